"""Small helpers for time axes, which are ``datetime64[s]`` arrays or ``int64`` step numbers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .arrays import Array, Bools, Ints
from .errors import InputError, RowError

MINUTE = 60
HOUR = 3_600
DAY = 86_400
WEEK = 604_800
#: The mean length of the Gregorian year, in seconds.
YEAR = 365.2425 * DAY
#: A polar satellite passes over one place at times of day up to this far apart.
_ONE_PASS = 2.5 * HOUR
#: Periods that divide each month, with the days on which they start. The last one runs to the month's end.
PARTS_OF_MONTH = {"half-month": (1, 16), "semi-month": (1, 15), "dekad": (1, 11, 21), "pentad": (1, 6, 11, 16, 21, 26)}
#: Periods that start afresh on each 1 January, with their days: satellite composites, and the year's 73 pentads.
PARTS_OF_YEAR = {"16-day composite": 16, "8-day composite": 8, "annual pentad": 5}
#: The number of periods in a year, for each unit that follows the calendar. ``M`` is the month.
PERIODS_IN_YEAR = {
    "M": 12,
    **{unit: 12 * len(days) for unit, days in PARTS_OF_MONTH.items()},
    **{unit: len(range(0, 365, days)) for unit, days in PARTS_OF_YEAR.items()},
}
_MONTHS = "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"
_DAYS_BEFORE_LEAP_DAY = 59
#: Rounding to whole seconds does no harm to readings at least this many seconds apart.
_SAFE_TO_ROUND = 30


def is_calendar(times: Array) -> bool:
    """Tell whether a time axis holds dates rather than step numbers."""
    return bool(times.dtype.kind == "M")


def as_times(times: object) -> Array:
    """Convert numbers to ``int64``, and dates, durations or ISO text to ``datetime64[s]``.

    Raises ``InputError`` if a number has a fraction, or fractions of a second are needed to keep the times apart.
    """
    array = np.asarray(times)
    if array.dtype.kind == "O" and pd.api.types.infer_dtype(array.ravel()) in ("integer", "floating"):
        array = array.astype(np.float64)
    if array.dtype.kind == "f" and (fractional := ~np.isfinite(array) | (array != np.round(array))).any():
        raise RowError(
            f"The time {array[fractional][0]:g} is neither a date nor a whole step number. "
            "Give dates, or number the steps 0, 1, 2 and so on.",
            int(fractional.argmax()),
        )
    if array.dtype.kind in "iuf":
        return array.astype(np.int64)
    if array.dtype.kind in "mM":
        return whole_seconds(np.datetime64(0, "s") + array if array.dtype.kind == "m" else array)
    try:
        exact = array.astype("datetime64[us]")
    except (TypeError, ValueError) as error:
        raise InputError(f"The times are not understood ({error}). Give dates, ISO text or whole numbers.") from None
    return whole_seconds(exact)


def whole_seconds(times: Array) -> Array:
    """Round times to ``datetime64[s]``. Raises ``RowError`` if that would merge some, or make their step uneven."""
    seconds = times.astype("datetime64[s]")
    if times.dtype == seconds.dtype:
        return seconds
    known = ~np.isnat(times)
    fractions = (times - seconds)[known] / np.timedelta64(1, "s")
    if not fractions.any():
        return seconds
    distinct = np.unique(times[known])
    intervals = np.diff(distinct) / np.timedelta64(1, "s")
    if np.ptp(fractions) > 0 and intervals.min() < _SAFE_TO_ROUND:
        closest = int(intervals.argmin())
        raise RowError(
            f"The times {distinct[closest]} and {distinct[closest + 1]} are {intervals[closest]:g} s apart, and "
            "times are kept to the whole second. Number the steps 0, 1, 2 and so on instead, or average the readings.",
            int((times == distinct[closest + 1]).argmax()),
        )
    seconds[known] += np.where(fractions < 0.5, 0, 1)
    return seconds


def distinct_times(times: Array) -> tuple[Array, Ints]:
    """The distinct times in ascending order, and each entry's place among them, without sorting all entries."""
    index, ticks = pd.factorize(times.view(np.int64), sort=True)
    return ticks.view(times.dtype), index


def count_of(times: Array, unit: str) -> Ints:
    """Count the whole periods from 1 January 1970 to each time.

    ``unit`` is years (``Y``), months (``M``), days (``D``), seconds (``s``), or a key of ``PERIODS_IN_YEAR``.
    """
    if unit in PARTS_OF_MONTH:
        part = np.searchsorted(PARTS_OF_MONTH[unit], day_of_month(times), "right") - 1
        return np.asarray(count_of(times, "M") * len(PARTS_OF_MONTH[unit]) + part)
    if unit in PARTS_OF_YEAR:
        day = calendar_day(times) if unit == "annual pentad" else day_of_year(times)
        return count_of(times, "Y") * PERIODS_IN_YEAR[unit] + day // PARTS_OF_YEAR[unit]
    return times.astype(f"datetime64[{unit}]").astype(np.int64)


def start_of(counts: Ints, unit: str) -> Array:
    """Find when periods start, as ``datetime64[s]``: the inverse of :func:`count_of`, with the same units."""
    counts = np.asarray(counts, np.int64)
    if unit in PARTS_OF_MONTH:
        month, part = np.divmod(counts, len(PARTS_OF_MONTH[unit]))
        return np.asarray(start_of(month, "M") + (np.array(PARTS_OF_MONTH[unit], np.int64)[part] - 1) * DAY)
    if unit in PARTS_OF_YEAR:
        year, part = np.divmod(counts, PERIODS_IN_YEAR[unit])
        day = part * PARTS_OF_YEAR[unit]
        if unit == "annual pentad":  # the twelfth pentad of a leap year has six days
            day = np.where(_is_leap(year + 1970) & (day >= _DAYS_BEFORE_LEAP_DAY), day + 1, day)
        return np.asarray(start_of(year, "Y") + day * DAY)
    return counts.astype(f"datetime64[{unit}]").astype("datetime64[s]")


def day_of_year(times: Array) -> Ints:
    """Count the days since 1 January of each time's year, from 0."""
    return count_of(times, "D") - count_of(times.astype("datetime64[Y]"), "D")


def day_of_month(times: Array) -> Ints:
    """Number the days of each time's month, from 1."""
    return count_of(times, "D") - count_of(times.astype("datetime64[M]"), "D") + 1


def _is_leap(year: Ints) -> Bools:
    return np.asarray((year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0)))


def calendar_day(times: Array) -> Ints:
    """Number the days 0 to 364, the same for a month and day in every year. 29 February counts as the 28th."""
    day = day_of_year(times)
    shifted = _is_leap(count_of(times, "Y") + 1970) & (day >= _DAYS_BEFORE_LEAP_DAY)
    return np.where(shifted, day - 1, day)


def has_clock(times: Array) -> bool:
    """Tell whether any time lies within a day rather than at its start."""
    return is_calendar(times) and bool((count_of(times, "s") % DAY).any())


def time_labels(times: Array) -> list[str]:
    """Write times as ISO text, with the time of day only if some entry has one."""
    if not is_calendar(times):
        return [str(step) for step in times.tolist()]
    return list(np.datetime_as_string(times, unit="s" if has_clock(times) else "D").tolist())


def broad_seasons(times: Array) -> tuple[Ints, list[str]]:
    """Put times into a few classes for a report: each time's class, and the names of the classes.

    These are months; or three-hour periods for a record within two months; or quarters of a numbered record.
    """
    if not is_calendar(times):
        return np.arange(len(times)) * 4 // len(times), [f"quarter {number}" for number in (1, 2, 3, 4)]
    month = count_of(times, "M") % 12
    if len(np.unique(month)) > 2 or not has_clock(times):
        return month, list(_MONTHS)
    hour = count_of(times, "s") % DAY // HOUR
    return hour // 3, [f"{start}-{start + 3} h" for start in range(0, 24, 3)]


def mixes_times_of_day(seconds: Array) -> bool:
    """Whether some times lie further apart in their days than the passes of one satellite do."""
    of_day = np.sort(seconds % DAY)
    return bool(DAY - np.diff(of_day, append=of_day[0] + DAY).max() > _ONE_PASS)
