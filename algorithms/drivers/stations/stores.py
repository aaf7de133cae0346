"""Two stores that a driver such as rain may pass through before it acts: a snow pack and a soil (section 10.2).

Running means are linear, and so cannot hold rain back until a thaw, or let a dry soil swallow it.
Nothing here knows a driver's name or unit. Each store is tried with every other driver in the
part of the temperature, and is kept only if it explains the station's values better.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...basics.arrays import Floats, Ints, ceiling_division
from ...basics.progress import Progress
from .inputs import Clock, lagged, running_mean, standard_scores

#: A driver comes in pulses if it is never negative, and its skewness is above this.
#: That of daily rain is 3 or more, and that of hourly sunlight about 2 at most.
_PULSE_SKEWNESS = 2.2
#: The shares of the time for which it may be freezing, from a mild lowland to high mountains.
_FROZEN_SHARES = (0.04, 0.1, 0.2, 0.35, 0.5)
#: Rain turns to snow over this range, in deviations of the temperature: about 3 °C.
_SLEET_RANGE = 0.5
#: One deviation above freezing melts this many times the mean rain: about 2 mm a day for each °C.
_MELT_RATE = 4
#: The half-lives of the soil's wetness, in days.
_DRYING_DAYS = (10, 30, 90)
#: One deviation of warmth makes the soil dry exp(0.5) times as fast. Warmth counts up to 3 deviations.
_DRYING_SENSITIVITY = 0.5
_MOST_WARMTH = 3
#: The rain that runs off grows with the wetness to one of these powers.
_RUNOFF_POWERS = (1, 2.5)
#: A store is kept if it cuts the squared error to this share, more than the best of its settings would by luck.
_CLEARLY_BETTER = 0.97
#: The settings are compared on at most so many of the station's values, and not on fewer than so many.
_MOST_VALUES = 3000
_LEAST_VALUES = 200


class Reservoir(NamedTuple):
    """What leaves a store at each step, and what it then holds."""

    outflow: Floats
    content: Floats


def snow_pack(rain: Floats, warmth: Floats, frozen_share: float) -> Reservoir:
    """A degree-day pack: S(t) = max(S(t-1) + snow - melt, 0). ``warmth`` is in deviations."""
    above_freezing = warmth - np.quantile(warmth, frozen_share)
    snow = rain * np.clip(0.5 - above_freezing / _SLEET_RANGE, 0, 1)
    balance = np.cumsum(snow - _MELT_RATE * rain.mean() * np.maximum(above_freezing, 0))
    # A sum that may not fall below 0 is the free sum less its lowest point so far.
    pack = balance - np.minimum(np.minimum.accumulate(balance), 0)
    return Reservoir(np.maximum(rain - np.diff(pack, prepend=0), 0), pack)


def soil_wetness(rain: Floats, warmth: Floats, half_life: float) -> Floats:
    """W(t) = k(t) W(t-1) + rain(t), over its mean. The share k that is kept falls with the warmth."""
    kept = 0.5 ** (np.exp(_DRYING_SENSITIVITY * warmth.clip(-_MOST_WARMTH, _MOST_WARMTH)) / half_life)
    inflow = rain.copy()
    inflow[0] += rain.mean() * half_life
    # The recursion is a lower bidiagonal system.
    wetness = lapack.dtbtrs(np.array([np.ones(len(rain)), -np.roll(kept, -1)]), inflow, uplo="L")[0]
    return np.asarray(wetness / wetness.mean())


class _Judge:
    """The squared error of a regression of the station's values on the roots of an outflow's running means."""

    def __init__(self, target: Floats, rows: Ints, clock: Clock) -> None:
        self._rows = rows
        self._target = target[rows] - target[rows].mean()
        self._clock = clock

    def __call__(self, outflow: Floats) -> float:
        means = [outflow, lagged(outflow, 1), *(running_mean(outflow, span) for span in self._clock.half_lives)]
        roots = np.sqrt(np.array([mean[self._rows] for mean in means]) / max(outflow.mean(), 1e-300))
        design = np.vstack([np.ones(len(self._rows)), roots, self._clock.phases[self._rows].T])
        products = design @ self._target
        explained = products @ np.linalg.solve(design @ design.T + 1e-6 * np.eye(len(design)), products)
        return float(self._target @ self._target - explained)


def _soil(rain: Floats, warmth: Floats, half_life: float, power: float) -> Reservoir:
    wetness = soil_wetness(rain, warmth, half_life)
    return Reservoir(rain * wetness**power, wetness)


def _best_stores(
    rain: Floats, warmths: list[Floats], judge: _Judge, clock: Clock, progress: Progress
) -> list[Reservoir]:
    """The stores that help, in the order in which the rain passes them. The soil is chosen first, then the snow."""
    half_lives = [max(days * clock.steps_per_day, 0.5) for days in _DRYING_DAYS]
    soils = [(warmth, half_life, power) for warmth in warmths for half_life in half_lives for power in _RUNOFF_POWERS]

    def error(inflow: Floats, soil: tuple[Floats, float, float]) -> float:
        progress.check()
        return judge(_soil(inflow, *soil).outflow)

    soil = min(soils, key=lambda soil: error(rain, soil))
    packs = (snow_pack(rain, warmth, share) for warmth in warmths for share in _FROZEN_SHARES)
    pack = min(packs, key=lambda pack: error(pack.outflow, soil))
    stores = [_soil(rain, *soil)]
    if error(pack.outflow, soil) < _CLEARLY_BETTER * judge(stores[0].outflow):
        stores = [pack, _soil(pack.outflow, *min(soils, key=lambda soil: error(pack.outflow, soil)))]
    return stores if judge(stores[-1].outflow) < _CLEARLY_BETTER * judge(rain) else []


def useful_stores(target: Floats, drivers: Floats, clock: Clock, progress: Progress) -> list[Reservoir]:
    """The stores of one station, for the pulsed driver that explains most of its values.

    ``target`` has NaN in its gaps, and ``drivers`` is times × drivers without any.
    """
    rows = np.flatnonzero(~np.isnan(target))
    scores = standard_scores(drivers)
    pulsed = (drivers.min(axis=0) >= 0) & ((scores * scores * scores).mean(axis=0) > _PULSE_SKEWNESS)
    if len(rows) < _LEAST_VALUES or not pulsed.any():
        return []
    judge = _Judge(target, rows[:: ceiling_division(len(rows), _MOST_VALUES)], clock)
    rain = min(np.ascontiguousarray(drivers.T[pulsed]), key=judge)
    return _best_stores(rain, _warmths(scores[:, ~pulsed], clock), judge, clock, progress)


def _warmths(other_drivers: Floats, clock: Clock) -> list[Floats]:
    """The series that are tried as the temperature, in deviations."""
    if other_drivers.size:
        return list(other_drivers.T)
    if clock.phases.size:  # the time of year stands in, with one sign for each hemisphere
        cosine = standard_scores(clock.phases[:, :1])[:, 0]
        return [cosine, -cosine]
    return [np.zeros(len(other_drivers))]
