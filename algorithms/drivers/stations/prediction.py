"""Each station's values as its drivers predict them, and how sure that is at each step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Array, Bools, Floats, Ints, patterns
from ...basics.progress import Progress, run_jobs
from ...contract.method import Request
from ...data.cycles import seen_seasons
from ...data.panel import Panel
from . import pooled
from .adjustment import slow_errors
from .inputs import Clock, standard_scores
from .learner import Features, Training, learn
from .readings import FillSeries, StationDriver
from .stores import useful_stores

#: A station needs so many values to learn from: two for each fold.
LEAST_VALUES = 12
#: A station with fewer values than this also tries slopes that it shares with the others of its kind,
#: and with so many longer records.
_SHORT_RECORD = 100
_POOLED_LONG_RECORDS = 10
#: The drivers are used at a station if they cut the squared error of its normals to this share.
_CLEARLY_BETTER = 0.95
#: A step at which a driver had to be estimated counts this much in the fit.
_ESTIMATED_WEIGHT = 0.1
#: The error with some drivers estimated is drawn towards that of the normals, as by so many values.
_PRIOR_VALUES = 10
#: Drivers go out with the values if they are missing this many times as often in the gaps as elsewhere.
_OUT_TOGETHER = 2
#: A prediction can spare them if the observed steps that lack them have at most this multiple of the usual error.
_SPARED_ERROR = 2
#: If this share of the gaps lack such drivers, they are predicted anew from the drivers that nearly all have.
_LEAST_LEFT = 0.1
_NEARLY_ALL = 0.9
#: In a season that the station never saw, the error is taken to be this many times as large.
_UNSEEN_SEASON_ERROR = 2
#: A prediction may pass the station's observed range by this share of it, as the record flood may lie in a gap.
_BEYOND_RANGE = 0.5
#: The learner takes no stronger root than this: a cube root would neglect the floods.
_LEAST_POWER = 0.5


@dataclass(frozen=True)
class Prediction:
    """What the drivers say of some stations. No value has had a part in the slopes that predict it.

    Attributes
    ----------
    values : times × stations
        f, in the data's units; NaN at a station where the drivers tell nothing.
    error_size : times × stations
        η, the size of the error relative to the station's usual one: larger where a driver was missing.
    usable : times × stations
        False where it lacks drivers that go out with the values.
    """

    values: Floats
    error_size: Floats
    usable: Bools

    def at(self, stations: Ints) -> Prediction | None:
        """That of some of the stations; ``None`` if the drivers tell nothing at any of them."""
        if np.isnan(self.values[0, stations]).all():
            return None
        return Prediction(self.values[:, stations], self.error_size[:, stations], self.usable[:, stations])


def as_inputs(*columns: Floats) -> Array:
    """Blocks of columns side by side, in deviations and in single precision."""
    return np.hstack([standard_scores(block).astype(np.float32) for block in columns])


def predict_from_drivers(
    data: Panel, stations: Ints, power: float, fill: FillSeries, request: Request, progress: Progress
) -> list[Prediction]:
    """Learn these stations from all the panel's drivers; and again from fewer, if many requested cells lack some.

    ``power`` is λ of the main scale, and ``fill`` closes the drivers' own gaps. Each prediction has a column for
    every station of the panel. There is none if no driver varies.
    """
    completed = (StationDriver.completed(data.drivers[name], fill) for name in sorted(data.drivers))
    drivers = [driver for driver in completed if driver is not None]
    if not drivers:
        return []
    first = _predict_network(data, drivers, stations, power, request, progress)
    left = request.cells[~first.usable.take(request.cells)]
    if len(left) < _LEAST_LEFT * len(request.cells):
        return [first]
    staying = [driver for driver in drivers if np.mean(~driver.estimated.take(left)) >= _NEARLY_ALL]
    if len(staying) in (0, len(drivers)):
        return [first]
    return [first, _predict_network(data, staying, stations, power, request, progress.silent())]


def _predict_network(
    data: Panel, drivers: Sequence[StationDriver], stations: Ints, power: float, request: Request, progress: Progress
) -> Prediction:
    clock = Clock.of(data.timeline)
    complete = ~np.any([driver.estimated for driver in drivers], axis=0)
    prediction = Prediction(np.full(data.values.shape, np.nan), np.ones(data.values.shape), complete)
    seen = seen_seasons(~np.isnan(data.values), data.timeline)

    def work(station: int, watch: Progress) -> None:
        series = data.values[:, station]
        own_power = 1.0 if np.nanmin(series) < 0 else max(power, _LEAST_POWER)
        found = _predict_station(series**own_power, _Site.of(drivers, station, seen), clock, request.seed, watch)
        if found is not None:
            raised, prediction.error_size[:, station], prediction.usable[:, station] = found
            if own_power < 1:
                raised = np.maximum(raised, np.nanmin(series) ** own_power)
            prediction.values[:, station] = raised ** (1 / own_power)

    counts = (~np.isnan(data.values[:, stations])).sum(axis=0)
    run_jobs(work, stations[counts >= LEAST_VALUES].tolist(), request.threads, progress)
    short = stations[(counts >= pooled.LEAST_VALUES) & (counts < _SHORT_RECORD)]
    if len(short):
        pool = np.append(short, stations[counts >= _SHORT_RECORD][:_POOLED_LONG_RECORDS])
        line = pooled.pooled_line(data.values[:, pool], np.dstack([driver.values[:, pool] for driver in drivers]))
        for column, station in enumerate(short):
            _keep_the_better(prediction, station, line[:, column], data.values[:, station])
    return prediction


def _keep_the_better(prediction: Prediction, station: int, other: Floats, series: Floats) -> None:
    """Replace a station's prediction by another that has the smaller error. Either may be all NaN."""
    present = ~np.isnan(series)
    own_error, other_error = (
        ((values - series)[present] ** 2).sum() for values in (prediction.values[:, station], other)
    )
    if np.isnan(own_error) or other_error < own_error:
        prediction.values[:, station] = other
        prediction.error_size[:, station] = 1


@dataclass(frozen=True)
class _Site:
    """One station's drivers and where they were estimated, as times × drivers; and the steps whose season it saw."""

    drivers: Floats
    estimated: Bools
    seen_season: Bools

    @classmethod
    def of(cls, drivers: Sequence[StationDriver], station: int, seen: Bools) -> _Site:
        return cls(
            drivers=np.column_stack([driver.values[:, station] for driver in drivers]),
            estimated=np.column_stack([driver.estimated[:, station] for driver in drivers]),
            seen_season=seen[:, station],
        )


def _predict_station(
    series: Floats, site: _Site, clock: Clock, seed: int, progress: Progress
) -> tuple[Floats, Floats, Bools] | None:
    """One station's column of each field of :class:`Prediction`; ``None`` if it is no better than the normals."""
    centre, scale = np.nanmean(series), np.nanstd(series)
    if not scale > 0:
        return None
    target = (series - centre) / scale
    weights = np.where(site.estimated.any(axis=1), _ESTIMATED_WEIGHT, 1.0)
    training = Training(target, weights / weights[~np.isnan(target)].max())

    stores = useful_stores(target, site.drivers, clock, progress)
    outflows = np.column_stack([site.drivers, *(store.outflow for store in stores)])
    rich = as_inputs(clock.with_memory(outflows), clock.phases, *(store.content[:, None] for store in stores))
    brief = as_inputs(clock.with_brief_memory(site.drivers), clock.phases)
    seasons = as_inputs(clock.basis[:, 1:])
    predicted = learn(training, as_inputs(site.drivers, clock.waves), [rich, brief], seed, progress)
    normals_error = training.loss(training.fit(seasons, Features.linear(seasons.shape[1])).errors)
    if not training.loss((target - predicted)[training.rows]) < _CLEARLY_BETTER * normals_error:
        return None

    complete = ~np.isnan(target) & ~site.estimated.any(axis=1)
    predicted += slow_errors(target - predicted, predicted, complete)
    error_size = _error_size(target - predicted, site.estimated, normals_error)
    usable = _usable(site.estimated, np.isnan(target), error_size)
    if not site.seen_season.all():  # only a straight line in the drivers can be carried into another season
        present = as_inputs(site.drivers)
        straight = training.predict(present, training.fit(present, Features.linear(present.shape[1])))
        unseen_error = _UNSEEN_SEASON_ERROR * np.sqrt(np.nanmean((target - straight) ** 2))
        error_size = np.where(site.seen_season, error_size, np.maximum(error_size, unseen_error))
        predicted = np.where(site.seen_season, predicted, straight)
    reach = np.where(site.seen_season, _BEYOND_RANGE * (np.nanmax(target) - np.nanmin(target)), np.inf)
    predicted = predicted.clip(np.nanmin(target) - reach, np.nanmax(target) + reach)
    return centre + scale * predicted, error_size / np.median(error_size[~np.isnan(target)]), usable


def _usable(estimated: Bools, gaps: Bools, error_size: Floats) -> Bools:
    """The steps that lack no driver that goes out with the values, unless observed steps show that it can be spared.

    The models would magnify the errors at the ends of any other gap by the growth of the error's size.
    """
    masks, mask = patterns(estimated)
    in_gaps, elsewhere = (np.bincount(mask[own], minlength=len(masks)) for own in (gaps, ~gaps))
    out_together = masks.any(axis=1) & (in_gaps * elsewhere.sum() > _OUT_TOGETHER * elsewhere * in_gaps.sum())
    spared = (elsewhere >= _PRIOR_VALUES)[mask] & (error_size <= _SPARED_ERROR * np.median(error_size[~gaps]))
    return np.asarray(~out_together[mask] | spared)


def _error_size(errors: Floats, estimated: Bools, normals_error: float) -> Floats:
    """At each step, the root mean square error of the steps that lack the same drivers."""
    masks, mask = patterns(estimated)
    known = ~np.isnan(errors)
    squares = np.bincount(mask[known], errors[known] ** 2, len(masks))
    counts = np.bincount(mask[known], minlength=len(masks))
    # The steps that lack no driver need no prior, unless the station has hardly any of them.
    prior = np.where(masks.any(axis=1) | (counts < _PRIOR_VALUES), _PRIOR_VALUES, 0)
    return np.asarray(np.sqrt((squares + prior * normals_error) / (counts + prior) + 1e-12)[mask])
