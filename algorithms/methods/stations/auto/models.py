"""Gather every model's estimates of the gaps of one cluster, in the data's units (sections 6 and 10.4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....basics.arrays import Cells, Floats, standardised
from ....basics.gaps import interpolate
from ....basics.progress import Progress
from ....data.anomalies import RootScale
from ....data.timeline import Timeline
from ....drivers.stations import Prediction
from . import structural
from .candidates import Candidates, Gap, Model, usual_estimate
from .choices import Choices
from .clues import clues, situation
from .driven_share import driven_share
from .fits import Fits
from .showers import rain_ceiling

#: The share of a run's time that the anomalies take, for the progress bar.
_SCALING_SHARE = 0.12
#: Keeps the logarithm of an error of 0 finite.
_LEAST_SPREAD = 1e-3
#: If this share of a cell's deviation is left open by all stations and drivers, nobody observed its weather.
_UNOBSERVED = 0.95
#: These rows mean what their names say even in a run with drivers, as the report shows them.
_NEVER_DRIVEN = [Model.NORMALS, Model.LINE, Model.SAME_TIME, Model.WITHOUT_DRIVERS]


@dataclass(frozen=True)
class ClusterData:
    """One cluster's data.

    Attributes
    ----------
    series : times × stations
        The values, with NaN in the gaps. Every station has a value.
    timeline : Timeline
        The steps.
    basis : times × terms
        The harmonics of the normals.
    predictions : list of Prediction
        What the drivers say of these stations. A gap takes the first that is usable there.
    """

    series: Floats
    timeline: Timeline
    basis: Floats
    predictions: list[Prediction]


class _Run:
    """One run of all the models: on the values themselves, or on what a prediction leaves of them.

    Attributes
    ----------
    values : models × cells
        The estimates. The rows that this run has no model for hold its usual estimate.
    deviation : cells
        The same-time model's error, in x^λ.
    width : cells
        The distance between one such deviation below and above the estimate, in the data's units.
    """

    def __init__(
        self,
        record: ClusterData,
        prediction: Prediction | None,
        choices: Choices,
        gap: Gap,
        seed: int,
        progress: Progress,
    ) -> None:
        time, station = gap.time, gap.station
        drivers = () if prediction is None else (prediction.values, prediction.error_size)
        power, other_power = choices.powers
        self.scale = RootScale(record.series, record.basis, power, *drivers)
        progress.check()
        other_scale = (
            self.scale if other_power == power else RootScale(record.series, record.basis, other_power, *drivers)
        )
        progress(_SCALING_SHARE)
        self.fits = Fits(self.scale.anomalies.values, progress.part(_SCALING_SHARE, 1))
        anomalies, self.lags = self.fits.estimate(other_scale.anomalies.values, time, station, seed)

        self.values = np.empty((len(Model), len(time)))
        self.values[list(anomalies)] = self.scale.restore(np.array(list(anomalies.values())), time, station)
        self.values[Model.OTHER_SCALE] = other_scale.restore(anomalies[Model.OTHER_SCALE], time, station)
        self.values[[model for model in Model if model not in anomalies]] = usual_estimate(self.values)

        variance = self.fits.same_time.variances[time, station]
        self.unexplained = np.sqrt(variance / self.fits.same_time.covariance.diagonal()[station])
        sides = anomalies[Model.MAIN] + np.outer([-1, 1], np.sqrt(variance))
        self.values[Model.MEAN_CORRECTED] = self.scale.restore(sides, time, station).mean(axis=0)
        deviation = np.sqrt(variance + self.scale.anomalies.normals_variance(time, station))
        below, above = self.scale.restore(anomalies[Model.MAIN] + np.outer([-1, 1], deviation), time, station)
        self.deviation = deviation * self.scale.unit(time, station)
        self.volatility = self.fits.volatility()[time]
        self.width = (above - below) * self.volatility


def _mixed(plain: Floats, driven: Floats, share: Floats) -> Floats:
    """The models' estimates from those of the two runs, with this share for the one with drivers."""
    values = (1 - share) * plain + share * driven
    values[_NEVER_DRIVEN] = plain[_NEVER_DRIVEN]
    values[Model.WITH_DRIVERS] = driven[Model.WITH_DRIVERS]
    values[Model.DRIVERS_ALONE] = driven[Model.NORMALS]
    return np.asarray(values)


def _unit(series: Floats) -> Floats:
    """s: each station's deviation. One with a few equal readings is taken to vary like the others."""
    deviation = standardised(series)[2]
    return np.where(deviation > 0, deviation, np.median(deviation[deviation > 0]) if deviation.any() else 1.0)


def estimate_cluster(record: ClusterData, choices: Choices, cells: Cells, seed: int, progress: Progress) -> Candidates:
    """Every model's estimate of some gaps of one cluster, given as flat indices into ``record.series``."""
    series = record.series
    gap = Gap.of(series, cells)
    without_drivers, *with_drivers = progress.parts(1, *[1] * len(record.predictions))
    plain = _Run(record, None, choices, gap, seed, without_drivers)
    values, width, unexplained = plain.values, plain.width, plain.unexplained
    values[Model.LINE] = interpolate(series, np.arange(len(series), dtype=float), cells)
    if choices.structural and structural.suits(series):
        lone = structural.structural_fill(series[:, 0], record.timeline, progress)
        if lone is not None:
            values[Model.STRUCTURAL] = values[Model.WITHOUT_DRIVERS] = lone.values[gap.time]
            width = 2 * lone.deviation[gap.time]
    unobserved = unexplained > _UNOBSERVED

    waiting = np.ones(len(cells), bool)
    for prediction, watch in zip(record.predictions, with_drivers):
        own = np.flatnonzero(waiting & prediction.usable.take(cells))
        if not len(own):
            continue
        waiting[own] = False
        own_gap = Gap.of(series, cells[own])
        driven = _Run(record, prediction, choices, own_gap, seed, watch)
        residuals = plain.fits.same_time.residuals, driven.fits.same_time.residuals
        share = driven_share(series, residuals, (plain.deviation[own], driven.deviation), own_gap)
        values[:, own] = _mixed(values[:, own], driven.values, share)
        width[own] = width[own] ** (1 - share) * driven.width**share
        unexplained[own] = (1 - share) * unexplained[own] + share * driven.unexplained
        unobserved[own] &= driven.deviation > _UNOBSERVED * plain.deviation[own]

    ceiling = np.full(len(cells), np.inf)
    if choices.blend.intermittent and unobserved.any():
        ceiling[unobserved] = rain_ceiling(series, record.basis, cells[unobserved])
    unit = _unit(series)[gap.station]
    spread = width / unit + _LEAST_SPREAD
    crude = features = np.empty((0, len(cells)))
    if choices.with_clues:
        crude = clues(series, plain.scale, plain.fits.same_time, gap, values[Model.MAIN])
        sizes = [unexplained, spread, plain.volatility]
        features = situation(series, record.timeline, plain.fits.same_time, gap, sizes)
    return Candidates(
        values=values,
        unit=unit,
        distance=gap.distance,
        beyond=(gap.before < 0) | (gap.after == len(series)),
        unexplained=unexplained,
        spread=np.log(spread),
        lags=np.full(len(cells), plain.lags),
        ceiling=ceiling,
        clues=crude,
        situation=features,
    )
