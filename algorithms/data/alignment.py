"""Bring a driver from its own times onto the steps of a network."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, Floats, Ints, divide
from ..basics.errors import InputError, require
from ..basics.times import DAY, count_of, is_calendar, start_of, time_labels
from .quantities.shape import OFTEN_DRY, STRAY_SHARE, dry_share
from .timeline import Step, Timeline

#: A driver's step counts as the same as the network's up to this multiple of it, as months differ in length.
_SAME_STEP = 1.2
#: A step's mean needs this share of the finer readings. A total needs more, as one shower can make most of it.
_LEAST_SHARE = 0.5
_LEAST_SHARE_OF_TOTAL = 0.8
#: No straight line is drawn across more than so many of the driver's usual steps.
_LONGEST_LINE = 4


@dataclass(frozen=True)
class Aligned:
    """A driver as times × stations, and in words how it got there."""

    values: Floats
    how: str


@dataclass(frozen=True)
class _Periods:
    """The time that each reading stands for, from ``start`` up to ``end``, in seconds or in step numbers."""

    start: Floats
    end: Floats

    @classmethod
    def of(cls, times: Array, step: Step | None) -> _Periods:
        """A month's reading stands for its month and a day's for its day, however they are stamped.

        Any other stands for the time around it. ``step`` is ``None`` for uneven times.
        """
        if step and step.follows_calendar:
            first = count_of(times, step.unit)
            if step.unit == "M" and step.size == 12:
                first -= first % 12
            edges = (count_of(start_of(count, step.unit), "s") for count in (first, first + step.size))
            return cls(*(seconds.astype(np.float64) for seconds in edges))
        ticks = times.astype(np.int64).astype(np.float64)
        length = step.seconds if step else float(np.median(np.diff(ticks)))
        if is_calendar(times) and length >= DAY:
            midnight = ticks - ticks % DAY
            start = midnight if step else midnight + (DAY - length) / 2
            return cls(start, start + length)
        return cls(ticks - length / 2, ticks + length / 2)

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2

    @property
    def length(self) -> Floats:
        return self.end - self.start


def on_timeline(name: str, times: Array, values: Floats, timeline: Timeline, is_total: bool = False) -> Aligned:
    """Bring a driver onto a timeline, with NaN where it does not reach.

    Finer readings are averaged over each step, and coarser ones are joined by straight lines. Amounts such as
    rain are added up, or spread evenly.

    Parameters
    ----------
    name : str
        The driver's, for messages.
    times : array
        ``datetime64[s]`` or step numbers, in any order. Readings of one time are averaged.
    values : array
        Those times × stations.
    timeline : Timeline
    is_total : bool
        Whether each reading is known to be an amount for its step. Many zeros and no negative value also show that.

    Raises
    ------
    InputError
        If the driver has no value within the timeline.
    """
    require(
        is_calendar(times) == is_calendar(timeline.times),
        f"Of the driver '{name}' and the values, one has dates and the other has step numbers. Give both dates.",
    )
    times, slot = np.unique(times, return_inverse=True)
    values = divide(*_sums(np.where(np.isfinite(values), values, np.nan), slot, len(times)))
    present = values[~np.isnan(values)]
    require(len(times) > 1 and len(present), f"The driver '{name}' has values for one time at most. Give a series.")
    is_total = dry_share(present) >= OFTEN_DRY or bool(is_total and np.mean(present < 0) <= STRAY_SHARE)
    own = _Periods.of(times, _even_step(times))
    steps = _Periods.of(timeline.times, timeline.step)
    ratio = float(np.median(own.length) / np.median(steps.length))
    if ratio > _SAME_STEP and is_total:
        aligned = Aligned(_spread(values, own, steps), "spread evenly over the shorter steps")
    elif ratio > _SAME_STEP:
        aligned = Aligned(_interpolated(values, own, steps), "interpolated to the shorter steps")
    elif ratio < 1 / _SAME_STEP:
        how = "added up over each step" if is_total else "averaged over each step"
        aligned = Aligned(_gathered(values, own, steps, is_total), how)
    else:
        aligned = Aligned(_gathered(values, own, steps, is_total=False), "on the same step")
    require(not np.isnan(aligned.values).all(), _no_overlap(name, times, timeline))
    return aligned


def near_timeline(name: str, times: Array, timeline: Timeline) -> Ints:
    """Which of a driver's ascending times can bear on a timeline, so that no others need be read."""
    ticks = times.astype(np.int64)
    first, last = timeline.times[[0, -1]].astype(np.int64)
    own_step = float(np.median(np.diff(ticks))) if len(ticks) > 1 else 0.0
    margin = _LONGEST_LINE * max(own_step, timeline.step.seconds)
    near = np.flatnonzero((ticks >= first - margin) & (ticks <= last + margin))
    require(len(near) >= min(len(times), 2), _no_overlap(name, times, timeline))
    return near


def _no_overlap(name: str, times: Array, timeline: Timeline) -> str:
    first, last = time_labels(times[[0, -1]])
    start, end = time_labels(timeline.times[[0, -1]])
    return (
        f"The driver '{name}' does not overlap the stations in time: it runs from {first} to {last}, and they run "
        f"from {start} to {end}. Give a driver that covers their steps."
    )


def _even_step(times: Array) -> Step | None:
    """The step of the times, if most of them follow one another by it."""
    with suppress(InputError):
        timeline, place = Timeline.covering(times)
        if np.median(np.diff(place)) == 1:
            return timeline.step
    return None


def _sums(values: Floats, slot: Array, slots: int) -> tuple[Floats, Floats]:
    """The sum and the number of the values in each slot, as slots × stations."""
    present = ~np.isnan(values)
    sums = [np.bincount(slot[own], series[own], slots) for series, own in zip(values.T, present.T)]
    counts = [np.bincount(slot[own], minlength=slots) for own in present.T]
    return np.array(sums, np.float64).T, np.array(counts, np.float64).T


def _holding(periods: _Periods, moments: Floats) -> tuple[Array, Array]:
    """The moments that lie in one of the periods, and that period for each."""
    period = np.searchsorted(periods.start, moments, "right") - 1
    inside = np.flatnonzero((period >= 0) & (moments < periods.end[period]))
    return inside, period[inside]


def _gathered(values: Floats, own: _Periods, steps: _Periods, is_total: bool) -> Floats:
    inside, step = _holding(steps, own.middle)
    sums, counts = _sums(values[inside], step, len(steps.start))
    expected = (steps.length / np.median(own.length))[:, None]
    enough = counts >= (_LEAST_SHARE_OF_TOTAL if is_total else _LEAST_SHARE) * expected
    means = np.where(enough, divide(sums, counts), np.nan)
    return means * expected if is_total else means


def _spread(values: Floats, own: _Periods, steps: _Periods) -> Floats:
    inside, reading = _holding(own, steps.middle)
    spread = np.full((len(steps.start), values.shape[1]), np.nan)
    spread[inside] = values[reading] * (steps.length[inside] / own.length[reading])[:, None]
    return spread


def _interpolated(values: Floats, own: _Periods, steps: _Periods) -> Floats:
    lines = np.full((len(steps.start), values.shape[1]), np.nan)
    moments = steps.middle
    longest = _LONGEST_LINE * np.median(own.length)
    for station, series in enumerate(values.T):
        known = ~np.isnan(series)
        if known.any():
            middles = own.middle[known]
            spans = np.diff(middles, prepend=-np.inf, append=np.inf)
            reached = spans[np.searchsorted(middles, moments)] <= longest
            reached[_holding(_Periods(own.start[known], own.end[known]), moments)[0]] = True
            lines[reached, station] = np.interp(moments[reached], middles, series[known])
    return lines
