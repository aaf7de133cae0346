"""Departures from seasonal normals, which stay unbiased when stations cover different years (section 2)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, mean_of_present, standardised
from .cycles import borrow_seasons, borrowers, own_grams

#: With fewer readings than this, a station is taken to vary partly like the others.
FEW_READINGS = 8
#: The normals and the network's signal are fitted in turn; they have settled after so many rounds.
_ROUNDS = 4
#: Ridges on the waves, in readings: a station's own waves are damped more than the network's.
_NETWORK_RIDGE = 2.0
_STATION_RIDGE = 4.0
#: A station follows the network's signal at most this many times over.
_MOST_LOADING = 3
#: The least deviation of the anomalies, as a share of the station's: an exact cycle is not divided by 0.
_LEAST_DEVIATION = 1e-3
#: A fill may pass the most extreme anomaly of its cluster by this many deviations.
_BEYOND_EXTREMES = 1


def _coefficients(basis: Floats, values: Floats, grams: Floats, ridge: float) -> Floats:
    """Stations × terms: each column's ridge regression on the basis. The constant is not damped."""
    penalty = np.diag([1e-9] + [ridge] * (basis.shape[1] - 1))
    products = np.where(np.isnan(values), 0, values).T @ basis
    return np.asarray(np.linalg.solve(grams + penalty, products[:, :, None])[:, :, 0])


def fit_harmonics(basis: Floats, values: Floats, ridge: float) -> Floats:
    """Each column's ridge regression on the basis over its observed steps, evaluated at all steps."""
    return basis @ _coefficients(basis, values, own_grams(basis, ~np.isnan(values)), ridge).T


def _own_normals(basis: Floats, values: Floats, grams: Floats, borrowing: Bools) -> Floats:
    """Each station's coefficients g + g_i. The shape g comes from the stations that saw all seasons."""
    network = mean_of_present(values[:, ~borrowing], axis=1)[:, None]
    shape = _coefficients(basis, network, own_grams(basis, ~np.isnan(network)), _NETWORK_RIDGE)
    return shape + _coefficients(basis, values - basis @ shape.T, grams, _STATION_RIDGE)


def _network_signal(departures: Floats, present: Bools, basis: Floats) -> Floats:
    """b_i c_i(t): what the other stations' departures from their normals explain of each station's."""
    others_present = present.sum(axis=1, keepdims=True) - present
    others = (departures.sum(axis=1, keepdims=True) - departures) / np.maximum(others_present, 1)
    # What recurs with the seasons belongs to the normals.
    others -= basis @ np.linalg.solve(basis.T @ basis + _NETWORK_RIDGE * np.eye(basis.shape[1]), basis.T @ others)
    # About their mean over the station's own times, so that a bias in its normals cannot flatten the loading.
    own_mean = np.where(present, others, 0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    centred = np.where(present, others - own_mean, 0)
    # One imagined reading with a loading of 1 steadies a short record.
    loading = ((centred * departures).sum(axis=0) + 1) / ((centred**2).sum(axis=0) + 1)
    return np.asarray(loading.clip(0, _MOST_LOADING) * others)


@dataclass(frozen=True)
class Anomalies:
    """A series split as ``normals + scale * values``.

    Attributes
    ----------
    values : times × stations
        The anomalies z, of variance 1, with NaN in the gaps.
    normals : times × stations
        μ, in the series' units.
    scale : stations
        σ, the deviation about the normals, in the series' units.
    borrowed : dict of int to array
        For each station that borrows seasons from the others, the variance of its normals at each step, over σ².
    """

    values: Floats
    normals: Floats
    scale: Floats
    borrowed: dict[int, Floats]

    @classmethod
    def of(cls, series: Floats, basis: Floats) -> Anomalies:
        """Fit each station's normals after taking out what the whole network did at its times.

        So a station that only ran in wet years does not get wet normals.
        """
        present = ~np.isnan(series)
        count = present.sum(axis=0)
        _, centre, scale = standardised(series)
        lacking = np.maximum(FEW_READINGS - count, 0) / FEW_READINGS
        usual_scales = scale[(lacking == 0) & (scale > 0)]
        if usual_scales.size:
            scale = np.sqrt((1 - lacking) * scale**2 + lacking * np.median(usual_scales) ** 2)
        scaled = (series - centre) / np.where(scale > 0, scale, np.inf)

        grams = own_grams(basis, present)
        borrowing = borrowers(grams)
        signal = np.zeros(series.shape)
        lent = {}
        for round_ in range(_ROUNDS):
            local = scaled - signal
            coefficients = _own_normals(basis, local, grams, borrowing)
            if borrowing.any():
                lent = borrow_seasons(scaled, local, scale, coefficients, basis, borrowing)
                coefficients[borrowing] = [own.coefficients for own in lent.values()]
            normals = basis @ coefficients.T
            departures = np.where(present, scaled - normals, 0)
            if round_ < _ROUNDS - 1:
                signal = _network_signal(departures, present, basis)

        squares = (departures**2).sum(axis=0)
        squares += lacking * FEW_READINGS * squares.sum() / count.sum()
        deviation = np.sqrt(squares / np.maximum(count, FEW_READINGS)).clip(_LEAST_DEVIATION)
        borrowed = {
            station: (basis @ own.covariance * basis).sum(axis=1) / deviation[station] ** 2
            for station, own in lent.items()
        }
        return cls((scaled - normals) / deviation, centre + scale * normals, scale * deviation, borrowed)

    def normals_variance(self, time: Ints, station: Ints) -> Floats:
        """The variance that borrowed normals add to the anomaly of each of these cells."""
        variance = np.zeros(len(time))
        for borrower, by_step in self.borrowed.items():
            own = station == borrower
            variance[own] = by_step[time[own]]
        return variance


class RootScale:
    """The anomalies of a series raised to a power λ, and the way back to the series' units.

    Parameters
    ----------
    series : times × stations
        The values x. A station with negative ones keeps the power 1.
    basis : times × terms
        The harmonics of the normals.
    power : float
        λ.
    predicted, error_size : times × stations, optional
        What the drivers predict, f, and the relative size of its error, η. The anomalies are then
        those of (x^λ - f^λ) / η. Where f is NaN, nothing is taken away.
    """

    def __init__(
        self,
        series: Floats,
        basis: Floats,
        power: float,
        predicted: Floats | None = None,
        error_size: Floats | None = None,
    ) -> None:
        self._power = np.where(np.fmin.reduce(series) < 0, 1.0, power)
        raised = self._raised(series)
        self._offset = np.broadcast_to(
            0.0 if predicted is None else np.nan_to_num(self._raised(predicted)), raised.shape
        )
        self._error_size = np.broadcast_to(1.0 if error_size is None else error_size, raised.shape)
        self.anomalies = Anomalies.of((raised - self._offset) / self._error_size, basis)
        self._lowest = np.fmin.reduce(self.anomalies.values, axis=None) - _BEYOND_EXTREMES
        self._highest = np.fmax.reduce(self.anomalies.values, axis=None) + _BEYOND_EXTREMES

    def _raised(self, values: Floats) -> Floats:
        if (self._power == 1).all():
            return values
        return np.where(self._power == 1, values, np.maximum(values, 0) ** self._power.min())

    def unit(self, time: Ints, station: Ints) -> Floats:
        """η σ: what an anomaly of 1 is in x^λ at these cells."""
        return np.asarray(self._error_size[time, station] * self.anomalies.scale[station])

    def restore(self, anomalies: Floats, time: Ints, station: Ints) -> Floats:
        """x = (f^λ + η (μ + σ z))^(1/λ) for the anomalies z of these cells, which lie along the last axis."""
        expected = self._offset[time, station] + self._error_size[time, station] * self.anomalies.normals[time, station]
        raised = expected + self.unit(time, station) * anomalies.clip(self._lowest, self._highest)
        if (self._power == 1).all():
            return np.asarray(raised)
        # Roots are square or cube ones, and a product is far quicker than a power.
        rooted = np.maximum(raised, 0)
        return np.where(self._power[station] == 1, raised, reduce(np.multiply, [rooted] * round(1 / self._power.min())))
