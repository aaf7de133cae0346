"""A quick estimate of how much a variable would help as a driver, for a hint in the log."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Floats, mean_of_present, standardised
from ...basics.blas import single_blas_thread
from ...basics.progress import Progress
from ...data.anomalies import fit_harmonics
from ...data.panel import Panel
from .inputs import Clock
from .learner import Training, nonlinear_fits
from .prediction import as_inputs
from .readings import cleaned

#: The estimate rests on so many stations, those with the most to learn from, and on so many values of each.
_STATIONS = 4
_VALUES = 2500
#: With fewer values, luck would pass for help.
_LEAST_VALUES = 60
#: The fill without the driver is imitated from so many of the most correlated stations.
_NEIGHBOURS = 4
#: Of a longer record, only the stretch of this many steps with the most values is looked at.
_MOST_STEPS = 20_000


@single_blas_thread()
def driver_gain(data: Panel, driver: Floats, progress: Progress | None = None) -> float:
    """The share by which a variable could cut the error in long gaps, if it were the only driver.

    A few stations are predicted out of fold from their season and their closest neighbours, with and
    without the variable. That takes a few tenths of a second. The variable gets no credit for the gaps
    in which it is missing too. Drivers that only help together, as dew point and humidity do for the
    temperature, each show less than they give.

    Parameters
    ----------
    data : Panel
        The values to be filled. Its own drivers are ignored.
    driver : times × stations
        The variable, in any unit, with NaN in its gaps.
    progress : Progress, optional
        Watched for Cancel.

    Returns
    -------
    float
        From 0, for no help, to 1. Above 0.1 the variable deserves a hint.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from gapmend.algorithms import Panel
    >>> from gapmend.algorithms.methods.stations.auto import driver_gain
    >>> rain, noise = np.random.default_rng(0).gamma(0.5, 4, (2, 500, 1))
    >>> river = Panel.from_frame(pd.DataFrame(rain).ewm(halflife=3).mean())
    >>> driver_gain(river, rain) > 0.5, driver_gain(river, noise) < 0.05
    (True, True)
    """
    progress = progress or Progress()
    clock = Clock.of(data.timeline)
    scores, _, scale = standardised(data.values)
    known = ~np.isnan(scores) & np.isfinite(driver) & (scale > 0)
    counts = known.sum(axis=0)
    departures = np.nan_to_num(scores - fit_harmonics(clock.basis, scores, ridge=1.0))
    ratios = []
    for station in np.argsort(-counts, kind="stable")[:_STATIONS]:
        if counts[station] < _LEAST_VALUES:
            break
        middle = int(np.median(np.flatnonzero(known[:, station])))
        start = max(min(middle - _MOST_STEPS // 2, len(scores) - _MOST_STEPS), 0)
        steps = slice(start, start + _MOST_STEPS)
        closeness = np.abs(departures[:, station] @ departures) / (np.linalg.norm(departures, axis=0) + 1e-12)
        closest = [other for other in np.argsort(-closeness, kind="stable") if other != station][:_NEIGHBOURS]
        without = np.hstack([np.zeros((len(scores), 1)), clock.phases, departures[:, closest]])[steps]
        ratios.append(_error_ratio(scores[steps, station], cleaned(driver[steps, [station]]), without, clock, progress))
    if not ratios:
        return 0.0
    gaps = np.isnan(data.values)
    available = float(np.isfinite(driver[gaps]).mean()) if gaps.any() else 1.0
    return float(max(1 - np.sqrt(1 - available * (1 - np.mean(ratios))), 0))


def _error_ratio(target: Floats, driver: Floats, without: Floats, clock: Clock, progress: Progress) -> float:
    """The squared error with the driver, given as times × 1, over that with the inputs ``without`` alone."""
    target = np.where(np.isnan(driver[:, 0]), np.nan, target)
    if (~np.isnan(target)).sum() < _LEAST_VALUES:
        return 1.0
    training = Training(target, np.ones(len(target)), _VALUES)
    memory = clock.with_memory(np.where(np.isnan(driver), mean_of_present(driver), driver))
    before, after = (
        training.loss(nonlinear_fits(training, inputs, 1, np.random.default_rng(0), progress)[0].errors)
        for inputs in (as_inputs(without), as_inputs(without, memory))
    )
    return after / before if before > 0 else 1.0
