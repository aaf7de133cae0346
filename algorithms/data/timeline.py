"""The regular time axis of a station panel, and its seasons."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import Array, Ints, ceiling_division
from ..basics.errors import InputError, RowError, counted, require
from ..basics.times import (
    DAY,
    HOUR,
    MINUTE,
    PERIODS_IN_YEAR,
    WEEK,
    YEAR,
    as_times,
    calendar_day,
    count_of,
    distinct_times,
    is_calendar,
    start_of,
    time_labels,
)

MOST_STEPS = 20_000_000
_UNEVEN_UNITS = sorted(PERIODS_IN_YEAR.keys() - {"M"}, key=lambda unit: (PERIODS_IN_YEAR[unit], unit))
#: For each unit, the names of its steps with their sizes, the longest first.
_NAMES = {
    "M": {"year": 12, "month": 1},
    "s": {"week": WEEK, "day": DAY, "hour": HOUR, "minute": MINUTE, "second": 1},
    "": {"step": 1},
    **{unit: {unit: 1} for unit in _UNEVEN_UNITS},
}
_OTHER_SPELLINGS = {
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
    "w": "week",
    "y": "year",
    "": "step",
    "half month": "half-month",
    "halfmonth": "half-month",
    "decad": "dekad",
}
#: Months have 28 to 31 days, so the stamps of one monthly series may differ by three days.
_MONTH_STAMP_SPREAD = 3
#: Times this many seconds off the whole minute are a logger's drift, whatever the step.
_CLOCK_DRIFT = 15
#: A finer step is inferred only if this share of the times needs it, and it is at most so many times finer.
_LEAST_SHARE_ON_FINER_STEP = 0.1
_MOST_REFINEMENT = 4
#: A few times are taken as mistyped if the pause before them is this many times the rest of the record.
_OUTLIER_PAUSE = 5


@dataclass(frozen=True)
class Step:
    """The interval between the times of a series: ``size`` times a ``unit``.

    The unit is seconds (``s``), plain numbers (empty), or a period of the calendar: months (``M``), ``dekad``,
    ``pentad``, ``half-month`` and the other keys of ``times.PERIODS_IN_YEAR``.
    """

    size: int
    unit: str

    @classmethod
    def parse(cls, text: str) -> Step:
        """Read ``15 minutes``, ``1 day``, ``dekad``, ``3 months``, or a bare number for numbered steps."""
        match = re.fullmatch(r"(\d+(?![\d-]))?\s*(.*)", text.lower().strip(), re.DOTALL)
        if match and (size := int(match[1] or 1)) > 0:
            name = match[2] if match[2] in _OTHER_SPELLINGS else match[2].removesuffix("s")
            name = _OTHER_SPELLINGS.get(name, name)
            for unit, sizes in _NAMES.items():
                if name in sizes:
                    return cls(size * sizes[name], unit)
        raise InputError(
            f"STEP '{text}' is not understood. Write a whole number and a unit, such as '15 minutes', "
            "'1 hour', '1 day', '1 week', '1 pentad', '1 dekad', '1 half-month', '1 month' or '1 year'."
        )

    @property
    def follows_calendar(self) -> bool:
        """Whether the steps are months or other periods of uneven length."""
        return self.unit in PERIODS_IN_YEAR

    @property
    def seconds(self) -> float:
        """The mean length of a step in seconds; for numbered steps, its size."""
        return self.size * YEAR / PERIODS_IN_YEAR[self.unit] if self.follows_calendar else float(self.size)

    def __str__(self) -> str:
        name, size = next(item for item in _NAMES[self.unit].items() if self.size % item[1] == 0)
        return counted(self.size // size, name).replace(",", "")


@dataclass(frozen=True)
class Seasons:
    """Each step's place within a cycle that repeats, such as its month within the year."""

    #: Each step's place in the cycle, and the number of that cycle, both from 0.
    slot: Ints
    cycle: Ints
    #: The number of places in a cycle.
    slots: int
    #: What a slot is, in words.
    name: str


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every step of a period, in order and with none left out: ``datetime64[s]``, or ``int64`` for numbered steps."""

    times: Array
    step: Step

    @classmethod
    def numbered(cls, count: int) -> Timeline:
        """Make the timeline of the steps 0, 1, 2 and so on."""
        return cls(np.arange(count, dtype=np.int64), Step(1, ""))

    @classmethod
    def covering(cls, times: object, step: Step | None = None) -> tuple[Timeline, Ints]:
        """The timeline that holds some dates or whole numbers, which may repeat in any order; and the place of each.

        With a ``step``, each time goes to the nearest step, or to its month or dekad. Without, the step is inferred,
        and a time that is more than seconds off it is refused.
        """
        stamps, index = distinct_times(_without_drift(as_times(times)))
        try:
            timeline, place = cls._through(stamps, step)
        except RowError as error:
            raise RowError(str(error), int((index == error.rows[0]).argmax())) from None
        return timeline, place[index]

    @classmethod
    def _through(cls, stamps: Array, step: Step | None) -> tuple[Timeline, Ints]:
        _refuse_outliers(stamps)
        step = step or _infer_step(stamps)
        if is_calendar(stamps):
            require(step.unit, "STEP needs a unit, such as '1 day', because the times are dates.")
        else:
            require(not step.unit, "STEP must be a bare number, because the times are plain numbers.")
        ticks = count_of(stamps, step.unit) if step.unit else stamps
        origin = _commonest(ticks % step.size)  # a tick on the grid that most times lie on
        index = (ticks - origin + step.size // 2) // step.size
        first_tick = origin + index[0] * step.size
        index = index - index[0]
        if index[-1] >= MOST_STEPS:
            first, last = time_labels(stamps[[0, -1]])
            raise RowError(
                f"From {first} to {last} there are {index[-1] + 1:,} steps of {step}, more than "
                f"the limit of {MOST_STEPS:,}. Look for a mistyped time, or set STEP.",
                _beyond_longest_pause(index)[0],
            )
        grid = first_tick + step.size * np.arange(index[-1] + 1, dtype=np.int64)
        if step.follows_calendar and (step.unit == "M" or np.diff(index).all()):
            grid = _stamped_like(grid, step.unit, stamps)
            grid[index] = stamps
        elif step.unit:
            grid = start_of(grid, step.unit)
        return cls(grid, step), index

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def seasons(self) -> Seasons:
        """The seasons that the step suggests; a single one for a record of under two cycles."""
        size = self.step.size
        if self.step.unit == "s" and size < DAY:
            return self._hours_of_day() if len(self) * size >= 2 * DAY else self.cycles_of(1)
        periods = PERIODS_IN_YEAR.get(self.step.unit, 0)
        if size < periods and periods % size == 0:
            year, period = np.divmod(count_of(self.times, self.step.unit), periods)
            name = "month" if self.step.unit == "M" else self.step.unit
            found = Seasons(period // size, year - year[0], periods // size, f"{name} of the year")
        elif self.step.unit == "s" and size <= 365 // 2 * DAY:
            found = self._days_of_year(size // DAY)
        else:
            return self.cycles_of(1)
        return found if len(self) >= 2 * found.slots else self.cycles_of(1)

    def _hours_of_day(self) -> Seasons:
        day, second = np.divmod(count_of(self.times, "s"), DAY)
        width = max(self.step.size, HOUR)
        return Seasons(second // width, day - day[0], ceiling_division(DAY, width), "hour of the day")

    def _days_of_year(self, days: int) -> Seasons:
        year = count_of(self.times, "Y")
        slots = 365 // days
        slot = np.minimum(calendar_day(self.times) // days, slots - 1)
        name = {1: "day", 7: "week"}.get(days, f"{days}-day period")
        return Seasons(slot, year - year[0], slots, f"{name} of the year")

    def cycles_of(self, length: int) -> Seasons:
        """Count off seasons in cycles of ``length`` steps. With a length of 1, each step is its own cycle."""
        cycle, slot = np.divmod(np.arange(len(self)), length)
        return Seasons(slot, cycle, length, f"step of {length}" if length > 1 else "whole record")


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _without_drift(times: Array) -> Array:
    """Move readings that are a few seconds off the whole minutes onto them."""
    if not is_calendar(times):
        return times
    seconds = count_of(times, "s")
    drift = (seconds + MINUTE // 2) % MINUTE - MINUTE // 2
    if np.ptp(drift) == 0:
        return times
    rounded = seconds - drift
    minutes = np.unique(rounded)
    if len(minutes) < len(np.unique(seconds)) and np.median(np.diff(np.unique(seconds))) < MINUTE // 2:
        return times  # the step itself is a matter of seconds
    long_step = len(minutes) > 1 and np.diff(minutes).min() >= 5 * MINUTE
    return rounded.astype("datetime64[s]") if long_step or np.abs(drift).max() < _CLOCK_DRIFT else times


def _beyond_longest_pause(ticks: Ints) -> Ints:
    """The positions on the side of the longest pause that has fewer of them."""
    return min(np.split(np.arange(len(ticks)), [np.diff(ticks).argmax() + 1]), key=len)


def _refuse_outliers(stamps: Array) -> None:
    """A mistyped year would pass as a huge gap, and be filled."""
    if len(stamps) < 6:
        return
    ticks = stamps.astype(np.int64)
    far = _beyond_longest_pause(ticks)
    rest = np.delete(ticks, far)
    pause = np.diff(ticks).max()
    may_be_mistyped = not is_calendar(stamps) or pause > 360 * DAY
    if len(far) <= max(1, len(ticks) // 100) and may_be_mistyped and pause > _OUTLIER_PAUSE * np.ptp(rest):
        odd, first, last = time_labels(np.array([ticks[far[0]], *rest[[0, -1]]]).view(stamps.dtype))
        raise RowError(
            f"The time {odd} lies far from the others, which run from {first} to {last}. "
            "Correct it if it is mistyped, or remove its row.",
            far[0],
        )


def _infer_step(stamps: Array) -> Step:
    unit = "s" if is_calendar(stamps) else ""
    if len(stamps) == 1:
        return Step(DAY if unit else 1, unit)
    if unit and _is_monthly(stamps):
        unit = "M"
    ticks = count_of(stamps, unit) if unit else stamps
    intervals = np.diff(ticks)
    usual = _commonest(intervals)
    finest = int(np.gcd.reduce(intervals))
    astray = ticks % usual != _commonest(ticks % usual)
    if not astray.any():
        return Step(finest, unit)
    if unit == "s" and (uneven := _uneven_unit(stamps)):
        return Step(1, uneven)
    # A few strays must not turn a daily series into an hourly one that is mostly gaps.
    if astray.mean() > _LEAST_SHARE_ON_FINER_STEP and finest in intervals and usual <= _MOST_REFINEMENT * finest:
        return Step(finest, unit)
    raise RowError(
        f"The times are mostly {Step(usual, unit)} apart, but {astray.sum():,} of them are off "
        f"that step, first {time_labels(stamps[astray])[0]}. Correct them, or set STEP to move "
        "each time to the nearest step.",
        int(astray.argmax()),
    )


def _days_within(stamps: Array, unit: str) -> tuple[Ints, Ints]:
    """The days from the start of each stamp's period to it, and from it to the start of the next period."""
    period = count_of(stamps, unit)
    day = count_of(stamps, "D")
    return day - count_of(start_of(period, unit), "D"), count_of(start_of(period + 1, unit), "D") - day


def _is_monthly(stamps: Array) -> bool:
    """One stamp a month at most, all near the same day of the month or all at its end."""
    if not np.diff(count_of(stamps, "M")).all():
        return False
    since_start, until_end = _days_within(stamps, "M")
    apart = np.diff(count_of(stamps, "D"))
    if len(apart) > 1 and len(set(apart)) == 1 and apart[0] % 7 == 0 and np.ptp(since_start) > 0:
        return False  # every four weeks
    return bool(min(np.ptp(since_start), until_end.max()) <= _MONTH_STAMP_SPREAD)


def _uneven_unit(stamps: Array) -> str:
    """The dekad or like period in which all stamps have the same place, with one stamp in each; else empty."""
    if len(stamps) < 4 or np.diff(stamps).min() < np.timedelta64(2, "D"):
        return ""
    for spread in (0, 1):  # a stamp in the middle of a period moves by a day with the period's length
        for unit in _UNEVEN_UNITS:
            apart = np.diff(count_of(stamps, unit))
            if apart.all() and _commonest(apart) == 1 and min(map(np.ptp, _days_within(stamps, unit))) <= spread:
                return unit
    return ""


def _stamped_like(periods: Ints, unit: str, examples: Array) -> Array:
    """Stamp months or dekads as the examples are stamped: at their end, or so long after their start."""
    starts = count_of(start_of(periods, unit), "s")
    ends = count_of(start_of(periods + 1, unit), "s")
    own = count_of(examples, unit)
    until_end = (start_of(own + 1, unit) - examples).astype(np.int64)
    if until_end.max() <= DAY:
        return (ends - _commonest(until_end)).astype("datetime64[s]")
    since_start = _commonest((examples - start_of(own, unit)).astype(np.int64))
    return np.minimum(starts + since_start, ends - DAY + since_start % DAY).astype("datetime64[s]")
