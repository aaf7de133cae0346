"""NetCDF time axes: "days since 1950-01-01" in the CF calendars."""

from __future__ import annotations

import re

import numpy as np

from ..algorithms.basics.arrays import Array, Bools, Floats
from ..algorithms.basics.errors import InputError
from ..algorithms.basics.times import DAY, HOUR, MINUTE, WEEK
from .dates import utc_offset

_UNITS = re.compile(
    r"\s*(?P<unit>[a-z]+) +since +(-?\d+)-(\d+)-(\d+)(?:[t ]+(\d+)(?::(\d+))?(?::(\d+))?(?:\.\d*)?)?(?P<zone>.*)"
)
_SECONDS = {
    **dict.fromkeys(("ns", "nanosecond"), 1e-9),
    **dict.fromkeys(("us", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisec", "millisecond"), 1e-3),
    "s": 1,
    "sec": 1,
    "second": 1,
    "min": MINUTE,
    "minute": MINUTE,
    "h": HOUR,
    "hr": HOUR,
    "hour": HOUR,
    "d": DAY,
    "day": DAY,
    "week": WEEK,
}
_COMMON_YEAR = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAP_YEAR = _COMMON_YEAR + (np.arange(12) == 1)
_MODEL_CALENDARS = {
    "360_day": np.full(12, 30),
    "365_day": _COMMON_YEAR,
    "noleap": _COMMON_YEAR,
    "366_day": _LEAP_YEAR,
    "all_leap": _LEAP_YEAR,
}


def is_time_unit(units: str) -> bool:
    """Whether these are the units of a time axis."""
    return bool(_UNITS.match(units.lower()))


def decode(offsets: Floats, units: str, calendar: str = "") -> tuple[Array, Bools]:
    """Convert a time axis to ``datetime64[s]``, and find the times on days that only a model calendar has.

    Those, such as 30 February, go to the end of the month's last real day, in their order. An empty ``calendar`` is
    the standard one.
    """
    none = np.zeros(np.shape(offsets), bool)
    match = _UNITS.match(units.lower())
    unit = match["unit"] if match else ""
    unit = unit if unit in _SECONDS else unit.removesuffix("s")
    calendar = calendar.lower() or "standard"
    known = ("standard", "gregorian", "proleptic_gregorian", "julian", *_MODEL_CALENDARS)
    if not match or unit not in (*_SECONDS, "month", "year") or calendar not in known:
        raise InputError(
            f"The time axis '{units}' in the calendar '{calendar}' is not understood. Give the "
            "dates in DATES, or convert the axis to days since a date."
        )
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[1:7])
    clock = hour * HOUR + minute * MINUTE + second - utc_offset(match["zone"].strip())
    first = np.datetime64((year - 1970) * 12 + month - 1, "M")
    if unit not in _SECONDS:
        months = np.floor(offsets * (12 if unit == "year" else 1) + 1e-6).astype(np.int64)
        return (first + months).astype("datetime64[s]") + (min(day, 28) - 1) * DAY + clock, none
    seconds = np.round(offsets * _SECONDS[unit]).astype(np.int64) + (day - 1) * DAY + clock
    if calendar not in _MODEL_CALENDARS:
        # The standard calendar is Julian before 1582: "since 1-1-1" is two days off otherwise.
        if calendar == "julian" or (calendar != "proleptic_gregorian" and (year, month) < (1582, 10)):
            march_year = year - (month < 3)
            seconds += (march_year // 100 - march_year // 400 - 2) * DAY
        return first.astype("datetime64[s]") + seconds, none

    starts = np.append(0, _MODEL_CALENDARS[calendar].cumsum()) * DAY
    years, within = np.divmod(seconds + starts[month - 1], starts[-1])
    index = np.searchsorted(starts, within, "right") - 1
    months = ((year + years - 1970) * 12 + index).astype("datetime64[M]")
    times = months.astype("datetime64[s]") + (within - starts[index])
    ends = (months + 1).astype("datetime64[s]")
    return np.where(times < ends, times, ends - HOUR + (times - ends) // 48), times >= ends
