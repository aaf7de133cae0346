"""The expected size of an error, from what surrounds its gap."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Floats, Ints
from .evidence import SITUATIONS, Evidence

#: A feature's spline gets one more knot for so many values, from two knots up to the most.
_VALUES_PER_KNOT = 200
_MOST_KNOTS = 6
#: The outer knots lie at these quantiles, so that a stray feature does not stretch a spline.
_OUTER_KNOTS = 0.01, 0.99
#: The penalty λ, in values: a knot with fewer than this near it hardly moves.
_RIDGE = 5.0
#: Errors count as no less and no more than these multiples of their mean. The floor keeps exact hits,
#: such as dry days, from driving the model to zero; the ceiling keeps one wild value from bending it.
_SIZE_LIMITS = 0.01, 50
#: Fisher scoring has converged after these steps, none of which lets a residual exceed the limit.
_SCORING_STEPS = 8
_LARGEST_RESIDUAL = 20
#: A station's own errors count as much as the common model when it has this many.
_STATION_PRIOR = 40
#: A situation's own count as much with this many: its errors may be ten times those of ordinary gaps.
_SITUATION_PRIOR = 3
#: Stands for a mean error of 0, by which nothing can be divided.
_TINY = 1e-150


class ErrorSize:
    """A gamma regression of the absolute error, with a log link, on linear splines.

    The expected size is σ = m · s · g · exp(B(x) β): the mean relative error m, the station's deviation s,
    the factors g of its situation and its station, and splines B of the features x.
    ``docs/methods/calibration.md`` derives it.

    Parameters
    ----------
    evidence : Evidence
        The hidden values to learn from.
    errors : array
        Their truth minus their estimate.
    least_mean : float
        A floor for m, in case these errors happen to be all 0.
    """

    def __init__(self, evidence: Evidence, errors: Floats, least_mean: float = _TINY) -> None:
        weights, _ = evidence.weights()
        knot_count = int(np.clip(weights.sum() // _VALUES_PER_KNOT + 2, 2, _MOST_KNOTS))
        shares = np.linspace(*_OUTER_KNOTS, knot_count)
        self._knots = [_knots(column, shares) for column in evidence.features.T]
        varying = evidence.scale[evidence.scale > 0]
        self._usual_scale = float(np.median(varying)) if len(varying) else 1.0
        sizes = np.abs(errors) / self._scale(evidence)
        self.mean = max(float(sizes.mean()), least_mean)
        sizes = np.clip(sizes / self.mean, *_SIZE_LIMITS)

        basis = self._basis(evidence)
        self._coefficients = _gamma_regression(basis, sizes, weights)
        unexplained = sizes * np.exp(-(basis @ self._coefficients))
        self._situation_factors = _factors(evidence.situation, SITUATIONS, unexplained, weights, _SITUATION_PRIOR)
        unexplained /= self._situation_factors[evidence.situation]
        # The last factor serves the stations beyond those that had hidden values.
        stations = evidence.station.max() + 2
        self._station_factors = _factors(evidence.station, stations, unexplained, weights, _STATION_PRIOR)

    def __call__(self, evidence: Evidence) -> Floats:
        """The expected absolute error σ of each estimate."""
        factor = self._station_factors[np.minimum(evidence.station, len(self._station_factors) - 1)]
        factor *= self._situation_factors[evidence.situation]
        return self.usual(evidence) * factor * np.exp(self._splines(evidence))

    def usual(self, evidence: Evidence) -> Floats:
        """The mean error m · s at each estimate's place, whatever surrounds its gap."""
        return self.mean * self._scale(evidence)

    def _scale(self, evidence: Evidence) -> Floats:
        # A station with one reading, or all alike, says nothing of how it varies.
        return np.where(evidence.scale > 0, evidence.scale, self._usual_scale)

    def _splines(self, evidence: Evidence) -> Floats:
        """B(x) β without forming B: each feature's coefficients are the values of a broken line at its knots."""
        total = np.full(len(evidence.estimate), self._coefficients[0])
        first = 1
        for column, knots in zip(evidence.features.T, self._knots):
            if len(knots) > 1:
                at_knots = self._coefficients[first : first + len(knots)]
                total += np.interp(np.fmin(column, knots[-1]), knots, at_knots)  # NaN counts as the last knot
                first += len(knots)
        return total

    def _basis(self, evidence: Evidence) -> Floats:
        """B(x), as values × terms: a constant, then a hat function for each knot of each feature."""
        hats = [np.ones((1, len(evidence.estimate)))]
        for column, knots in zip(evidence.features.T, self._knots):
            if len(knots) > 1:
                peaks = np.arange(len(knots), dtype=np.float64)
                position = np.interp(np.where(np.isnan(column), knots[-1], column), knots, peaks)
                hats.append(np.maximum(1 - np.abs(position - peaks[:, None]), 0))
        return np.concatenate(hats).T


def _factors(group: Ints, count: int, ratios: Floats, weights: Floats, prior: float) -> Floats:
    """Each group's weighted mean ratio, drawn toward 1 as if it had ``prior`` more values of 1."""
    return (np.bincount(group, weights * ratios, count) + prior) / (np.bincount(group, weights, count) + prior)


def _knots(column: Floats, shares: Floats) -> Floats:
    known = column[~np.isnan(column)]
    if np.isin(known, (0, 1)).all():  # a yes or a no, however rare
        return np.unique(known)
    return np.unique(np.quantile(known, shares))


def _gamma_regression(basis: Floats, sizes: Floats, weights: Floats) -> Floats:
    """The coefficients β, by Fisher scoring. With a log link the information matrix never changes."""
    inverse_information = np.linalg.inv((basis.T * weights) @ basis + _RIDGE * np.eye(basis.shape[1]))
    coefficients = np.zeros(basis.shape[1])
    for _ in range(_SCORING_STEPS):
        residuals = np.minimum(sizes * np.exp(-(basis @ coefficients)) - 1, _LARGEST_RESIDUAL)
        coefficients += inverse_information @ (basis.T @ (weights * residuals) - _RIDGE * coefficients)
    return coefficients
