"""The months, years or days of a timeline, and each one's statistics over many draws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Array, Bools, Floats, Ints, divide
from ...basics.errors import require
from ...basics.labels import LabelledCode
from ...basics.times import DAY, count_of, is_calendar, start_of
from ...data.timeline import Timeline

#: The statistics that add up over a period's steps; the others are its extremes.
_ADDED = "sum", "above"
#: A step may be this much longer than a period's mean length, as months and years differ.
_UNEVEN = 1.02


class Period(LabelledCode):
    """The stretch of time that each row of a summary stands for.

    Attributes
    ----------
    MONTH, YEAR, DAY
        Those of the calendar. A year may begin in any month.
    RECORD
        The whole record.

    Examples
    --------
    >>> from gapmend import Period
    >>> Period(1).text
    'year'
    """

    MONTH = 0, "month"
    YEAR = 1, "year"
    DAY = 2, "day"
    RECORD = 3, "whole record"


_SECONDS = {Period.MONTH: 30.436875 * DAY, Period.YEAR: 365.2425 * DAY, Period.DAY: DAY}


@dataclass(frozen=True)
class Periods:
    """The periods that a timeline touches. A step belongs to the one in which it begins.

    Attributes
    ----------
    starts, ends : array
        When each begins, and when the next one does.
    of_step : array of int
        Each step's period.
    partial : array of bool
        Whether the timeline covers only a part of it.
    """

    starts: Array
    ends: Array
    of_step: Ints
    partial: Bools

    @staticmethod
    def fit(timeline: Timeline, period: Period) -> bool:
        """Whether a timeline has such periods."""
        if period == Period.RECORD:
            return True
        return is_calendar(timeline.times) and timeline.step.seconds <= _UNEVEN * _SECONDS[period]

    @classmethod
    def of(cls, timeline: Timeline, period: Period, start_month: int = 1) -> Periods:
        """Raises ``InputError`` if the timeline has no calendar, or steps longer than the period."""
        times = timeline.times
        require(1 <= start_month <= 12, f"START_MONTH is {start_month}. Give a month from 1 to 12.")
        require(
            cls.fit(timeline, period),
            f"A record in steps of {timeline.step} cannot be summarised by {period.text}. Choose a longer PERIOD, "
            "or the whole record (PERIOD = 3).",
        )
        if period == Period.RECORD:
            step = np.diff(times[-2:]) if len(times) > 1 else 1
            return cls(times[:1], times[-1:] + step, np.zeros(len(times), np.int64), np.zeros(1, bool))
        unit = "D" if period == Period.DAY else "M"
        length = 12 if period == Period.YEAR else 1
        counts = count_of(times, unit)
        firsts, of_step = np.unique(counts - (counts - (start_month - 1)) % length, return_inverse=True)
        starts, ends = (
            edge.astype(f"datetime64[{unit}]").astype("datetime64[s]") for edge in (firsts, firsts + length)
        )
        partial = np.zeros(len(starts), bool)
        # The step before the record, or after it, would still have begun within the period.
        partial[0] |= _neighbour(timeline, times[0], -1) >= starts[0]
        partial[-1] |= _neighbour(timeline, times[-1], 1) < ends[-1]
        return cls(starts, ends, of_step, partial)

    def total(self, values: Array) -> Floats:
        """Times × stations summed to periods × stations."""
        return np.asarray(np.add.reduceat(values, self.first_steps, axis=0, dtype=np.float64))

    @property
    def first_steps(self) -> Ints:
        """The first step of each period."""
        return np.flatnonzero(np.diff(self.of_step, prepend=-1))


def _neighbour(timeline: Timeline, time: np.datetime64, direction: int) -> np.datetime64:
    """When the step before or after this one begins."""
    step = timeline.step
    return start_of(count_of(np.array([time]), step.unit) + direction * step.size, step.unit)[0]


def exact_statistics(values: Floats, periods: Periods, threshold: float | None) -> dict[str, Floats]:
    """Each statistic of the values that are not NaN, as periods × stations; the mean is left to the caller."""
    found = {
        "sum": periods.total(np.nan_to_num(values)),
        "minimum": np.fmin.reduceat(values, periods.first_steps),
        "maximum": np.fmax.reduceat(values, periods.first_steps),
    }
    if threshold is not None:
        found["above"] = periods.total(values > threshold)
    return found


class PeriodDraws:
    """Gathers the draws of one step after another, and closes each period with its value and its interval.

    Parameters
    ----------
    observed : array
        Times × stations, NaN where a value is drawn or missing.
    periods : Periods
        The timeline's periods.
    threshold : float, optional
        The steps above it are counted.
    level : float
        The share of the draws that an interval holds.
    """

    def __init__(self, observed: Floats, periods: Periods, threshold: float | None, level: float) -> None:
        self.periods = periods
        self._threshold = threshold
        self._level = level
        self._exact = exact_statistics(observed, periods, threshold)
        self._found = {name: np.array([exact] * 3) for name, exact in self._exact.items()}
        self._steps = periods.total(~np.isnan(observed))
        self._period = -1
        self._drawn = np.zeros(observed.shape[1], bool)
        self._running: dict[str, Floats] = {}

    def add(self, step: int, stations: Ints, values: Floats) -> None:
        """Take some stations' draws at a step. The steps must come in order."""
        if self.periods.of_step[step] != self._period:
            self._close()
            self._period = self.periods.of_step[step]
        if not self._running:
            self._running = {name: np.empty((len(self._drawn), values.shape[1])) for name in self._exact}
        new = stations[~self._drawn[stations]]
        self._drawn[new] = True
        self._steps[self._period, stations] += 1
        running = self._running
        for name, exact in self._exact.items():
            running[name][new] = exact[self._period, new, None]
        running["sum"][stations] += values
        running["minimum"][stations] = np.fmin(running["minimum"][stations], values)
        running["maximum"][stations] = np.fmax(running["maximum"][stations], values)
        if self._threshold is not None:
            running["above"][stations] += values > self._threshold

    def _close(self) -> None:
        stations = np.flatnonzero(self._drawn)
        self._drawn[:] = False
        for name, running in self._running.items():
            ordered = np.sort(running[stations], axis=1)
            count = ordered.shape[1]
            # A new draw falls below the k-th smallest of n with the chance k / (n + 1).
            outer = max(round((count + 1) * (1 - self._level) / 2) - 1, 0)
            # Sums are the draws' means, so that they add up over periods; extremes are their medians.
            value = ordered.mean(axis=1) if name in _ADDED else ordered[:, count // 2]
            self._found[name][:, self._period, stations] = (
                value,
                np.minimum(ordered[:, outer], value),
                np.maximum(ordered[:, count - 1 - outer], value),
            )

    def finish(self) -> dict[str, Floats]:
        """Each statistic as 3 × periods × stations: its value, and its interval's lower and upper end."""
        self._close()
        found = self._found
        return {"sum": found["sum"], "mean": divide(found["sum"], self._steps), **found}
