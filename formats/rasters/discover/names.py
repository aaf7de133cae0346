"""Dates in the names of files and bands."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ....algorithms.basics.arrays import Array
from ....algorithms.basics.errors import InputError, RowError, require
from ....algorithms.basics.times import DAY, HOUR, MINUTE, PARTS_OF_MONTH, PERIODS_IN_YEAR, count_of, start_of
from ....algorithms.data.timeline import Step
from ...dates import looks_like_date, read_times

_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_MONTH_NAMES = "january february march april may june july august september october november december".split()
_MONTH_NAME = f"(?P<name>{'|'.join(f'{name[:3]}(?:{name[3:]})?' for name in _MONTH_NAMES)})(?![a-z])"
_DAY = r"(?P<day>[0-3]\d)"
_DOY = r"(?P<doy>[0-3]\d\d)"
_HOUR = r"(?P<hour>[01]\d|2[0-3])"
_MINUTE = r"(?P<minute>[0-5]\d)"
_SECOND = r"(?P<second>[0-5]\d)"
_CLOCK = rf"(?:(?:[T_ .]|-S?){_HOUR}(?:[:-]?{_MINUTE}(?:[:-]?{_SECOND})?|(?<=T\d\d)|(?=z)))?"
_PERIOD = r"(?:(?P<dekad>d|dk|dek|dekad|decad)|(?P<pentad>p|pt|pent|pentad))[-_.]?(?P<period>\d\d?)(?![a-z\d])"
#: The surest first. In each, the first match is taken: later ones are dates of processing.
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?:doy_?|_s){_YEAR}{_DOY}T?{_HOUR}{_MINUTE}{_SECOND}\d?(?!\d)",  # AppEEARS and GOES
        rf"(?:(?<![a-z0-9])A|doy_?){_YEAR}{_DOY}(?:\.{_HOUR}{_MINUTE}\.|(?!\d))",  # MODIS and VIIRS
        rf"^[A-Z]{_YEAR}{_DOY}(?:\d{{7}})?(?=\.)",  # NASA's ocean colour
        rf"(?<![a-z0-9])L[COTEM]\d{{7}}{_YEAR}{_DOY}[a-z]{{3}}",  # Landsat scene ids
        rf"(?<=\.T\d\d[a-z]{{3}}\.){_YEAR}{_DOY}T",  # HLS
        rf"(?<!\d){_YEAR}(?P<mark>[-_./]?){_MONTH}(?P=mark){_DAY}{_CLOCK}(?!\d)",
        rf"(?<!\d){_YEAR}{_MONTH}{_DAY}{_HOUR}(?:{_MINUTE}{_SECOND}?)?(?!\d)",
        rf"(?<!\d){_YEAR}[-_.]?{_MONTH}[-_.]?{_PERIOD}",
        rf"(?<!\d){_YEAR}[-_.]?(?![dp][-_.]?\d){_PERIOD}",
        rf"(?<!\d){_YEAR}(?P<mark>[-_.])(?P<month>0?[1-9]|1[0-2])(?P=mark)(?P<day>[0-3]?\d)(?![a-z\d])",
        rf"(?<!\d){_YEAR}[-_.]?{_DOY}(?!\d)",
        rf"(?<!\d)(?<!\d\d[-_.]){_YEAR}[-_.m]?{_MONTH}(?![-_.]?\d)",
        rf"(?<!\d){_YEAR}[-_. ]?{_MONTH_NAME}(?:[-_. ]?(?P<day>[0-3]?\d)(?!\d))?",
        rf"(?<!\d[-_./ ])(?<![a-z\d]){_MONTH_NAME}[-_. ]?{_YEAR}(?!\d)",
    )
]
_LONE_YEAR = re.compile(rf"(?<!\d){_YEAR}(?!\d)")
_DAY_AND_MONTH = re.compile(r"(?<!\d)\d\d?[-_./ ](?:\d\d?|[a-z]{3,9})[-_./ ]\d{4}(?!\d)", re.IGNORECASE)
#: As in chirps-v2.0.2019.01.3, where the 3 counts dekads or pentads.
_NUMBERED_PERIOD = re.compile(rf"(?<!\d){_YEAR}(?P<mark>[-_.]){_MONTH}(?P=mark)(?P<period>[1-6])(?![a-z\d])")
_NUMBERS = "year", "month", "day", "doy", "hour", "minute", "second", "period"


def _period_start(year: int, month: int | None, number: int, unit: str) -> np.datetime64 | None:
    """The start of a dekad or pentad, counted within a month or else within the year."""
    if month is None and unit == "pentad":
        unit = "annual pentad"
    if not 1 <= number <= (PERIODS_IN_YEAR[unit] if month is None else len(PARTS_OF_MONTH[unit])):
        return None
    first = np.array([f"{year}-{month or 1:02}"], "datetime64[M]").astype("datetime64[s]")
    return np.datetime64(start_of(count_of(first, unit) + number - 1, unit)[0], "s")


def _date_of(match: re.Match[str]) -> np.datetime64 | None:
    found = match.groupdict()
    parts = {name: int(found[name]) for name in _NUMBERS if found.get(name)}
    if found.get("name"):
        parts["month"] = [name[:3] for name in _MONTH_NAMES].index(found["name"][:3].lower()) + 1
    if "period" in parts:
        return _period_start(
            parts["year"], parts.get("month"), parts["period"], "dekad" if found["dekad"] else "pentad"
        )
    first = np.datetime64(f"{parts['year']}-{parts.get('month', 1):02}")
    day = first.astype("datetime64[D]") + parts.get("day", parts.get("doy", 1)) - 1
    unit = "datetime64[Y]" if "doy" in parts else "datetime64[M]"
    if day.astype(unit) != first.astype(unit):
        return None
    clock = parts.get("hour", 0) * HOUR + parts.get("minute", 0) * MINUTE + parts.get("second", 0)
    return np.datetime64(day, "s") + clock


@lru_cache(maxsize=2**14)
def _first_date(name: str) -> re.Match[str] | None:
    matches = (match for pattern in _PATTERNS for match in pattern.finditer(name))
    return next((match for match in matches if _date_of(match) is not None), None)


def date_in(name: str) -> np.datetime64 | None:
    """The date in a provider's or an ISO name, or a year that is the name's only number."""
    match = _first_date(name) or re.fullmatch(rf"\D*{_YEAR}\D*", name)
    return _date_of(match) if match else None


def without_dates(name: str) -> str:
    """The name with a space for each date and year in it."""
    name = _DAY_AND_MONTH.sub(" ", name) if not _first_date(name) else name
    while match := _first_date(name):
        name = f"{name[: match.start()]} {name[match.end() :]}"
    return _LONE_YEAR.sub(" ", name)


def share_a_date(names: Iterable[str]) -> bool:
    """Whether all these names hold one and the same date, or year."""
    stamps = [{match[0]} if (match := _first_date(name)) else set(_LONE_YEAR.findall(name)) for name in names]
    return bool(set.intersection(*stamps))


def numbered_periods(names: Sequence[str], folder: str = "") -> str:
    """``dekad`` or ``pentad`` if the last digit of such names as ``2019.01.3`` counts those; else empty."""
    matches = [match for name in names if (match := _NUMBERED_PERIOD.search(name))]
    if not matches or len(matches) < len(names):
        return ""
    said = f"{folder} {names[0]}".lower()
    # Who pads the month with a zero would pad a day too.
    if not (any(match["month"][0] == "0" for match in matches) or re.search("chirp|dekad|pentad", said)):
        return ""
    return "pentad" if "pentad" in said or max(match["period"] for match in matches) > "3" else "dekad"


def dates_in(names: Sequence[str], folder: str = "") -> Array:
    """Each name's date, NaT where it has none.

    Day or month first, and dekads or pentads, are decided over them all. The ``folder`` may say which.
    """
    if unit := numbered_periods(names, folder):
        matches = [match for name in names if (match := _NUMBERED_PERIOD.search(name))]
        starts = [_period_start(int(m["year"]), int(m["month"]), int(m["period"]), unit) for m in matches]
        return np.array(starts, "datetime64[s]")
    spelt = [found[0].replace("_", "-") if (found := _DAY_AND_MONTH.search(name)) else name for name in names]
    if all(map(looks_like_date, spelt)):
        try:
            return read_times(spelt).times
        except RowError as error:
            if date_in(names[error.rows[0]]) is None:
                raise InputError(
                    f"The date in '{names[error.rows[0]]}' is unclear or impossible. Give the "
                    "dates in DATES, as 2004-05-24."
                ) from None
    dates = np.array([date_in(name) for name in names], "datetime64[s]")
    return _years(names) if np.isnat(dates).all() else dates


def _years(names: Sequence[str]) -> Array:
    """Names with other numbers too are dated by a year if nothing else in them differs."""
    years = [_LONE_YEAR.findall(name) for name in names]
    alike = len(names) > 1 and len({_LONE_YEAR.sub("", name) for name in names}) == 1
    return np.array([found[0] if alike and len(set(found)) == 1 else "NaT" for found in years], "datetime64[s]")


def natural_key(name: str) -> list[tuple[int, str]]:
    """A key that sorts img_2 before img_10."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name.lower())]


def stepped(first: Array, step: Step, count: int) -> Array:
    """So many dates from the first."""
    steps = step.size * np.arange(count, dtype=np.int64)
    if not step.follows_calendar:
        return np.asarray(first + steps)
    own = count_of(first, step.unit)
    dates = start_of(own + steps, step.unit) + (first - start_of(own, step.unit))
    # The 31st falls on the last day of a shorter month.
    latest = start_of(own + steps + 1, step.unit) - DAY + (first - first.astype("datetime64[D]"))
    return np.asarray(np.minimum(dates, latest))


def parse_dates(text: str, count: int) -> Array:
    """``DATES``: one for each image, or the first with a step, as ``2004-01-01 every 16 days``."""
    listed, _, step = text.lower().partition("every")
    texts = [part.strip() for part in re.split(r"[,;\n]", listed) if part.strip()]
    try:
        named = np.array(
            [date_in(part) if re.fullmatch(r"\D*\d{7}", part) else None for part in texts], "datetime64[s]"
        )
        dates = read_times(texts, name="date").times if np.isnat(named).any() else named
    except RowError as error:
        raise InputError(f"DATES, entry {error.rows[0] + 1}: {error}") from None
    if step and len(dates) == 1:
        return stepped(dates, Step.parse(step), count)
    require(
        len(dates) == count,
        f"DATES has {len(dates)} dates for {count} images. Give one for each, in the input's "
        "order, or the first and a step, as '2004-01-01 every 16 days'.",
    )
    return dates
