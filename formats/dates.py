"""Times written as text or numbers, with their form decided over the whole column."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd

from ..algorithms.basics.arrays import Array, Bools, Floats, Ints
from ..algorithms.basics.errors import RowError
from ..algorithms.basics.times import DAY, HOUR, MINUTE, count_of, start_of, time_labels, whole_seconds
from .date_order import DateFormat as DateFormat
from .date_order import choose_order
from .words import month_number, plain

_SERIAL_ORIGIN = np.datetime64("1899-12-30", "s")
_CLOCK = (
    r"(?:(?:t|[\s,_]+)(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?P<half>[ap])?(?:\.?m\.?)?\s*(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)?)?"
)
_NAME = r"(?P<name>[a-z]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4,5}|\d\d)"
_PATTERNS = [
    re.compile(rf"^(?:[a-z]{{2,10}}\.?,\s+)?{date}$")
    for date in (
        r"(?P<year>\d{4,5})[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)\.?" + _CLOCK,
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)" + _CLOCK,
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d):?(?P<hour>\d\d):?(?P<minute>\d\d)",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<other>\d\d?)[-/.] ?" + _YEAR + _CLOCK,
        r"(?P<year>\d{4})[-/.m](?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/.](?P<year>\d{4})",
        rf"{_DAY}[-/ ]*{_NAME}[-/, ]*{_YEAR}{_CLOCK}",
        rf"{_NAME}[-/ ]+{_DAY}[-/, ]+{_YEAR}{_CLOCK}",
        rf"{_NAME}[-/, ]*{_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}(?:[-/ ]{_DAY}{_CLOCK})?",
    )
]
_FIELDS = ["year", "month", "day", "first", "other", "mark", "name", "hour", "minute", "second", "half", "zone"]
_NUMBER = re.compile(r"[+-]?\d+(?:[.,]\d+)?")
_DATE_WORDS = re.compile(r"date|datum|data|fecha|stamp|yyyymm|aaaamm")
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?")
_TEXT_FORMATS = [
    date + clock
    for date in ("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%Y-%m")
    for clock in ("", "T%H:%M:%S", " %H:%M:%S", "T%H:%M", " %H:%M", "T%H:%M:%SZ")
]


@dataclass(frozen=True)
class ReadTimes:
    """The times, how they were understood, and a way to write others in the same form."""

    times: Array
    description: str
    write: Callable[[Array], list[str]] = time_labels
    #: The reading rests on an assumption that the user should check.
    assumed: bool = False


def looks_like_date(text: str) -> bool:
    """Whether the text has the shape of a date with separators or a month's name."""
    text = plain(text)
    if _NUMBER.fullmatch(text):
        return False
    match = next(filter(None, (pattern.match(text) for pattern in _PATTERNS)), None)
    return bool(match and ("name" not in match.groupdict() or month_number(match["name"])))


def read_times(
    texts: Sequence[str],
    form: DateFormat = DateFormat.DETECT,
    name: str = "",
    usual_order: DateFormat = DateFormat.DETECT,
) -> ReadTimes:
    """Read the distinct texts of a time column, in the ``form`` that the user has said.

    The column's ``name`` tells whether plain numbers may be dates, and the provider's ``usual_order`` settles what the
    dates leave open. A ``RowError`` has the place of a text that cannot be read, or can be read in two ways.
    """
    if len(texts) and all(map(_ISO.fullmatch, texts)):
        # The commonest form is read at once. NumPy refuses 24:00 and impossible days, which are dealt with below.
        with suppress(ValueError):
            times = np.array(texts, "datetime64[s]")
            return ReadTimes(times, "dates", _writer_like(texts, times))
    cleaned = pd.Series([plain(text) for text in texts], dtype=object)
    numeric = cleaned.str.fullmatch(_NUMBER.pattern).to_numpy(bool)
    if numeric.all() and not cleaned.str.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])").all():
        return _read_numbers(cleaned.str.replace(",", ".").to_numpy(np.float64), texts, form, name)
    if numeric.mean() > 0.5 and not numeric.all():
        _refuse(texts, ~numeric, "is not a number, as the other times are")

    parts = pd.DataFrame(None, index=cleaned.index, columns=_FIELDS, dtype=object)
    for pattern in _PATTERNS:
        if (waiting := parts["year"].isna()).any():
            found = cleaned[waiting].str.extract(pattern)
            parts.loc[waiting, found.columns] = found
    if parts["year"].isna().any():
        _refuse(texts, parts["year"].isna().to_numpy(), "is not a date in a known form")
    clock, about_clock = _clock(parts, texts)
    days, description, assumed = _days(parts, texts, clock.astype("timedelta64[s]"), form, usual_order)
    times = _to_seconds(days + clock, texts)
    return ReadTimes(times, description + about_clock, _writer_like(texts, times), assumed)


def _to_seconds(times: Array, texts: Sequence[str]) -> Array:
    try:
        return whole_seconds(times)
    except RowError as error:
        raise RowError(
            f"The time '{texts[error.rows[0]]}' needs fractions of a second, which are not kept. "
            "Number the rows in a column of their own and choose that as the time, or average the readings.",
            *error.rows,
        ) from None


def compose(year: Ints, month: Ints, day: Ints) -> Array:
    """Dates from their parts; NaT where there is no such day."""
    first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = first.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == first)
    return np.where(real, dates, np.datetime64("NaT")).astype("datetime64[s]")


def _refuse(texts: Sequence[str], bad: Bools, problem: str, remedy: str = "") -> NoReturn:
    row = int(bad.argmax())
    remedy = remedy or "Correct it; 2024-01-31 and 2024-01-31 18:00 are always understood."
    raise RowError(f"The time '{texts[row][:60]}' {problem}. {remedy}", row)


def _whole(column: pd.Series, default: int) -> Ints:
    return np.asarray(column.astype(float).fillna(default), dtype=np.int64)


def _days(
    parts: pd.DataFrame, texts: Sequence[str], clock: Array, form: DateFormat, usual_order: DateFormat
) -> tuple[Array, str, bool]:
    """The days, how they were read, and whether that rests on an assumption."""
    year = _whole(parts["year"], 0)
    day = _whole(parts["day"], 1)
    named = parts["name"].map(month_number, na_action="ignore")
    month = _whole(parts["month"].where(named.isna(), named), 0)
    if (odd := (year > 9999) | ((year < 1000) & (parts["year"].str.len() > 2).to_numpy())).any():
        _refuse(texts, odd, "has a year that cannot be right")

    unordered = parts["first"].notna().to_numpy()
    first = np.where(unordered, _whole(parts["first"], 0), day)
    other = np.where(unordered, _whole(parts["other"], 0), month)
    orders = {DateFormat.DAY_FIRST: (year, other, first)}
    if unordered.any():
        orders[DateFormat.MONTH_FIRST] = year, np.where(unordered, first, month), np.where(unordered, other, day)
    if unordered.all() and (year < 100).all():
        orders[DateFormat.YEAR_FIRST] = first, other, year
    readings = {order: compose(_with_centuries(years), *rest) for order, (years, *rest) in orders.items()}

    assumed = False
    if form not in readings:
        dotted = bool((parts["mark"][unordered] == ".").all())
        form, assumed = choose_order(
            {order: days + clock for order, days in readings.items()}, dotted, usual_order, texts
        )
    description = "dates"
    if (short := orders[form][0] < 100).any():
        if len(np.unique(orders[form][0][short])) == 100:
            _refuse(texts, short, "has a two-digit year in a record of a century", "Write four digits.")
        years = _with_centuries(orders[form][0])[short]
        description += f" with two-digit years, taken as {years.min()} to {years.max()}"
        assumed = True
    if unordered.any():
        description += f", {form.words}"
    if np.isnat(readings[form]).any():
        _refuse(texts, np.isnat(readings[form]), f"is no day of the calendar (read as {description})")
    return readings[form], description, assumed


def _with_centuries(years: Ints) -> Ints:
    """Two-digit years become the latest run of years, in one piece and not in the future, that ends in them."""
    seen = np.unique(years[years < 100])
    if not len(seen):
        return years
    pauses = np.diff(seen, append=seen[0] + 100)
    this_year = dt.datetime.now(dt.timezone.utc).year
    last = this_year - (this_year - seen[pauses.argmax()]) % 100
    return np.where(years < 100, last - (last - years) % 100, years)


def _clock(parts: pd.DataFrame, texts: Sequence[str]) -> tuple[Array, str]:
    """What to add to each day, as ``timedelta64[ms]``, and what the log should say of it."""
    hour = _whole(parts["hour"], 0)
    minute = _whole(parts["minute"], 0)
    second = parts["second"].fillna("0").str.replace(",", ".").to_numpy(float)
    halves = parts["half"].notna().to_numpy()
    wrong = (minute > 59) | (second > 60) | (halves & (hour > 12))
    hour = np.where(halves, hour % 12 + np.where(parts["half"] == "p", 12, 0), hour)
    clock = hour * HOUR + minute * MINUTE + second
    if (wrong := wrong | (clock > DAY)).any():
        _refuse(texts, wrong, "has no such time of day")
    zoned = parts["zone"].notna().to_numpy()
    remark = ""
    if (clock == DAY).all():
        clock[:] = 0
        remark = "; 24:00 closes the day named"
    elif zoned.any() and not zoned.all():
        _refuse(texts, ~zoned, "has no UTC offset, while others have one", "Give all or none one.")
    elif zoned.any() and np.ptp(clock) == 0:
        # One reading a day: in UTC, local midnight would fall on the day before.
        remark = "; their UTC offsets are left out, as there is one time a day"
    elif zoned.any():
        clock -= parts["zone"].map({zone: utc_offset(zone) for zone in parts["zone"].unique()}).to_numpy(np.int64)
        remark = ", moved to UTC by their offsets"
    return np.round(clock * 1000).astype(np.int64).astype("timedelta64[ms]"), remark


def utc_offset(zone: str) -> int:
    """The seconds in an offset such as ``+05:30``; 0 for ``Z`` and ``UTC``."""
    match = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)
    return int(match[1] + "1") * (int(match[2]) * HOUR + int(match[3] or 0) * MINUTE) if match else 0


def _writer(pattern: str) -> Callable[[Array], list[str]]:
    return lambda times: [time.strftime(pattern) for time in times.tolist()]


def _writer_like(texts: Sequence[str], times: Array) -> Callable[[Array], list[str]]:
    some = np.unique(np.linspace(0, len(times) - 1, 20).astype(int))
    examples = [texts[row].strip() for row in some]
    writers = (_writer(pattern) for pattern in _TEXT_FORMATS)
    return next((write for write in writers if write(times[some]) == examples), time_labels)


def _read_numbers(numbers: Floats, texts: Sequence[str], form: DateFormat, name: str) -> ReadTimes:
    whole = numbers == np.round(numbers)
    called_date = bool(_DATE_WORDS.search(plain(name)))
    if form not in (DateFormat.SERIAL, DateFormat.STEPS):
        if whole.all() and (found := _read_digits(numbers.astype(np.int64), texts, called_date)):
            return found
        usual = np.median(np.diff(np.unique(numbers))) if len(numbers) > 1 else 0
        monthly = 28 <= usual <= 31 and np.ptp(np.diff(np.unique(numbers))) > 0
        years = whole.all() and numbers.min() >= 1500 and numbers.max() <= 2300
        if years and not monthly and (called_date or re.search("year|jahr|ann?o|annee", plain(name))):
            ones = np.ones(len(numbers), np.int64)
            return ReadTimes(compose(numbers.astype(np.int64), ones, ones), "years", _writer("%Y"))
        recent = numbers.min() > 20_000
        if 60 < numbers.min() <= numbers.max() < 80_000 and (called_date or monthly or recent):
            if not (called_date or monthly or not whole.all()):
                problem = "may be a spreadsheet date or a step number"
                _refuse(texts, whole, problem, "Set DATE_FORMAT to say which.")
            form = DateFormat.SERIAL
    if form == DateFormat.SERIAL:
        if (odd := (numbers < 1) | (numbers > 2_958_465)).any():
            _refuse(texts, odd, "is not a spreadsheet date", "Change DATE_FORMAT.")
        times = _SERIAL_ORIGIN + np.round(numbers * DAY).astype(np.int64)
        return ReadTimes(times, "spreadsheet serial dates", _serials)
    if not whole.all() or np.abs(numbers).max() > 2**53:
        _refuse(texts, ~whole | (np.abs(numbers) > 2**53), "is neither a date nor a whole step number")
    return ReadTimes(numbers.astype(np.int64), "step numbers")


def _serials(times: Array) -> list[str]:
    return [f"{days:.12g}" for days in (times - _SERIAL_ORIGIN).astype(np.int64) / DAY]


def _read_seven_digits(numbers: Ints, called_date: bool) -> ReadTimes | None:
    """1948013 is the third dekad or pentad of January; or, if the column is called a date, day 13 of the year."""
    year, within = np.divmod(numbers, 1000)
    month, part = np.divmod(within, 10)
    if year.min() < 1600 or year.max() > 2300:
        return None
    if 1 <= month.min() < month.max() <= 12 and part.min() >= 1 and part.max() in (3, 6):
        unit = "dekad" if part.max() == 3 else "pentad"
        times = start_of(((year - 1970) * 12 + month - 1) * part.max() + part - 1, unit)

        def write(times: Array) -> list[str]:
            parts = count_of(times, unit) % part.max() + 1
            return [f"{time:%Y%m}{number}" for time, number in zip(times.tolist(), parts)]

        return ReadTimes(times, f"{unit}s written as YYYYMMn", write)
    times = start_of(year - 1970, "Y") + (within - 1) * DAY
    if called_date and (count_of(times, "Y") == year - 1970).all():
        return ReadTimes(times, "days written as YYYYDDD", _writer("%Y%j"))
    return None


def _read_digits(numbers: Ints, texts: Sequence[str], called_date: bool) -> ReadTimes | None:
    """19480101 and its like, from 194801 to 19480101235959; and seconds since 1970."""
    digits = len(str(int(np.median(numbers))))
    if digits == 7 and len(numbers) > 1:
        return _read_seven_digits(numbers, called_date)
    if digits == 13 and not (numbers % (1000 * MINUTE)).any():
        return ReadTimes(
            (numbers // 1000).astype("datetime64[s]"),
            "milliseconds since 1970",
            lambda times: time_labels(times.astype(np.int64) * 1000),
        )
    if digits not in (6, 8, 9, 10, 12, 14):
        return None
    padded = numbers * 10 ** (14 - digits) + (1_000_000 if digits == 6 else 0)
    month, day, hour, minute, second = (padded // 10**power % 100 for power in (8, 6, 4, 2, 0))
    year = padded // 10**10
    times = compose(year, month, day) + (hour * HOUR + minute * MINUTE + second)
    real = ~np.isnat(times) & (year >= 1000) & (year <= 9999) & (hour <= 24) & (minute < 60)
    if real.mean() > 0.9 and np.median(year) < 2300 and digits != 9 and (digits > 6 or called_date or np.ptp(year)):
        if not real.all():
            _refuse(texts, ~real, "is no day of the calendar")
        pattern = "%Y%m%d%H%M%S"[: digits - 2]
        return ReadTimes(times, f"dates written as {'YYYYMMDDhhmmss'[:digits]}", _writer(pattern))
    if digits in (9, 10) and not (numbers % MINUTE).any():
        seconds = numbers.astype("datetime64[s]")
        return ReadTimes(seconds, "seconds since 1970", lambda t: time_labels(t.astype(np.int64)))
    return None
