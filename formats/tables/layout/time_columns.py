"""Which columns hold a table's times, and each row's time as one text."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ....algorithms.basics.arrays import Array
from ....algorithms.basics.errors import require
from ....algorithms.basics.times import PARTS_OF_MONTH
from ...bulk.rows import map_distinct
from ...numbers import is_missing
from ...words import has_role, key, month_number, named
from ..containers.rows import Sheet
from ..settings import ImportSettings, listed
from .header import YEAR, kind_of
from .names import choices, look_up, require_named
from .sample import Sample

#: The parts of a time, each with its column: ``date``, ``year``, ``month``, ``day``, ``clock`` and so on.
TimeColumns = dict[str, int]

_RANGES = {
    "month": (1, 12),
    "day": (1, 366),
    "day_of_year": (1, 366),
    "dekad": (1, 36),
    "pentad": (1, 72),
    "minute": (0, 60),
    "clock": (0, 2400),
}
#: A spreadsheet puts a date of its own before a time of day.
_CLOCK = re.compile(
    r"(?:\S*(?:1899|1900|1970)\S* )?((?:[01]?\d|2[0-4])(?:[:.h]?[0-5]\d){0,2}(?:\.\d+)?h? ?"
    r"(?:[ap]\.?m\.?)? ?(?:z|utc|gmt|[+-]\d\d:?\d\d)?)",
    re.IGNORECASE,
)
_YEARS = re.compile(r"(\d{4})[-/]\d\d(?:\d\d)?")
_ZONES = {
    "UTC": 0,
    "GMT": 0,
    "AST": -4,
    "ADT": -3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
} | {"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "HDT": -9, "SST": -11, "GST": 10}


def is_clock(text: str) -> bool:
    """Tell whether a text can only be a time of day, such as ``07:30`` or ``0100 UTC``."""
    return bool(_CLOCK.fullmatch(text) and re.search("[:A-Za-z]", text))


def is_year(text: str) -> bool:
    """Tell whether a text is a year, or a pair of years such as ``1990/91``."""
    return kind_of(text.removesuffix(".0")) == YEAR or bool(_YEARS.fullmatch(text))


def holds_part(sample: Sample, column: int, role: str) -> bool:
    """Tell whether a column's values fit its being the year, the month or another part of the time."""
    if role == "year":
        return sample.share(column, is_year) >= 0.5 or sample.is_within(column, 0, 99)
    if role == "month" and sample.share(column, month_number) > 0.5:
        return True
    if (
        role == "clock"
        and sample.share(
            column, lambda text: (_CLOCK.match(text) and ":" in text) or _CLOCK.fullmatch(text.replace(",", "."))
        )
        > 0.5
    ):
        return True
    return sample.is_within(column, *_RANGES[role])


def named_time(sheet: Sheet, sample: Sample, settings: ImportSettings) -> TimeColumns:
    """Find the date, or its parts, by what the user, the format or the header says. The clock is found later."""
    header = sheet.header
    parts = _named_parts(sheet, sample)
    if given := settings.time_column:
        names = [given] if look_up(given, header) is not None else listed(given)
        columns = [require_named(name, header, "TIME_COLUMN", sheet.name) for name in names]
        require(
            0 < len(columns) <= 3, "TIME_COLUMN takes one column, or those of the year, month and day with ; between."
        )
        if len(columns) > 1:
            return _settled(dict(zip(("year", "month", "day"), columns)), sample)
        return _settled(parts, sample) if parts.get("year") == columns[0] else {"date": columns[0]}
    declared = sheet.known.column("date", header)
    dates = _named_dates(sample, parts) if declared is None else [declared]
    require(
        len(dates) <= 1,
        f"{sheet.name} has several columns of times: {choices(dates, header)}. Set TIME_COLUMN to one of them.",
    )
    if dates and {"year", "month"} <= set(parts) and sample.is_within(dates[0], 1, 31):
        return {"year": parts["year"], "month": parts["month"], "day": dates[0]}
    if dates:
        periods = {role: column for role, column in parts.items() if role == "dekad" and sheet.known.name}
        return {"date": dates[0], **periods}
    return _settled(parts, sample) if "year" in parts else {}


def _named_parts(sheet: Sheet, sample: Sample) -> TimeColumns:
    parts: TimeColumns = {}
    for role in ("year", "month", "day", "day_of_year", "dekad", "pentad"):
        fitting = [column for column in named(role, sheet.header) if holds_part(sample, column, role)]
        if fitting and sheet.known.roles.get(role) != "":
            parts[role] = fitting[0]
    return parts


def _named_dates(sample: Sample, parts: TimeColumns) -> list[int]:
    """The columns that are named as dates in the surest way, among those that can be."""
    header = sample.header
    columns = [
        column
        for column, name in enumerate(header)
        if has_role(name, "date") and not sample.share(column, is_clock) > 0.5 and sample.present(column)
    ]
    dated = [column for column in columns if sample.is_dated(column)]
    if not dated:
        # "Data" is a date in Italian and a value in English; "time" beside a year is the time of day.
        columns = [column for column in columns if sample.share(column, lambda text: re.search(r"\d", text)) > 0.5]
        columns = [column for column in columns if not key(header[column]).startswith("data") or column == 0]
        columns = [column for column in columns if "year" not in parts or not has_role(header[column], "clock")]
    columns = dated or columns
    varying = [column for column in columns if not sample.is_constant(column)]
    columns = varying or columns
    best = [columns[index] for index in named("date", [header[column] for column in columns])]
    starts = [column for column in best if has_role(header[column], "start")]
    return starts if len(best) == 2 and len(starts) == 1 else best


def _settled(parts: TimeColumns, sample: Sample) -> TimeColumns:
    """Keep the parts that make up a date together."""
    day = parts.get("day")
    if day is not None and "month" in parts and sample.is_within(day, 1, 31):
        return {role: parts[role] for role in ("year", "month", "day")}
    if "day_of_year" in parts or day is not None:
        return {"year": parts["year"], "day_of_year": parts.get("day_of_year", day or 0)}
    return parts


def time_by_content(sheet: Sheet, sample: Sample) -> TimeColumns:
    """Find the time in a table whose header does not name it."""
    header = sheet.header
    found = [column for column in range(min(len(header), 30)) if sample.is_dated(column)]
    found = [column for column in found if not sample.is_constant(column)] or found
    starts = [column for column in found if has_role(header[column], "start")]
    found = starts if len(found) == 2 and len(starts) == 1 else found
    found = found or named("step", header)[:1]
    if (
        not found
        and not (has_role(header[0], "station") and sample.repeats([0]))
        and sample.share(0, str.isdigit) > 0.9
    ):
        has_ids = any(not sample.is_numeric(column) or has_role(name, "station") for column, name in enumerate(header))
        found = [0] if has_ids or not sample.repeats([0]) else []
    require(
        len(found) == 1,
        f"It is not clear which column of {sheet.name} holds the times. Set TIME_COLUMN to one of "
        f"{choices(found or range(len(header)), header)}, or to the year's, month's and day's with ; between them.",
    )
    return {"date": found[0]}


def find_clock(
    sheet: Sheet, sample: Sample, settings: ImportSettings, time: TimeColumns, station: Sequence[int]
) -> TimeColumns:
    """Find the columns of the time of day, the minute and the time zone, if the table needs them."""
    header = sheet.header
    zone = sheet.known.column("zone", header)
    found = {} if zone is None else {"zone": zone}
    if settings.clock_column:
        clock: int | None = require_named(settings.clock_column, header, "CLOCK_COLUMN", sheet.name)
    elif "date" in time and sample.share(time["date"], lambda text: re.search(r"[1-9]\d?:|:\d?[1-9]", text)) > 0:
        return found
    elif "clock" in sheet.known.roles:
        clock = sheet.known.column("clock", header)
    else:
        clock = _likely_clock(sample, time, station)
    if clock is None:
        return {}
    found["clock"] = clock
    after = range(clock + 1, min(clock + 3, len(header)))
    minutes = [
        column for column in after if has_role(header[column], "minute") and holds_part(sample, column, "minute")
    ]
    if minutes and sample.is_within(clock, 0, 24):
        found["minute"] = minutes[0]
    return found


def _likely_clock(sample: Sample, time: TimeColumns, station: Sequence[int]) -> int | None:
    header = sample.header
    dates = [*time.values(), *station]
    free = [column for column in range(min(len(header), 40)) if column not in dates]
    called = [column for column in free if has_role(header[column], "clock") and holds_part(sample, column, "clock")]
    shaped = [column for column in free if sample.share(column, is_clock, 20) > 0.5]
    if sample.distinct(dates) == len(sample):
        # With one row a day, a time that varies is that of a reading or of the day's maximum.
        is_daily = len(sample) > 2
        kept = [column for column in called if not is_daily or sample.is_constant(column)]
        return next((column for column in kept if column in shaped or len(header[column]) > 2 or "year" in time), None)
    counted = [column for column in free if _counts_hours(sample, column)]
    apart = [column for column in shaped + counted if sample.distinct([*dates, column]) > sample.distinct(dates)]
    # The times of each day's maximum at several stations part the rows too, but do not recur from day to day.
    most_in_a_day = np.bincount(sample.groups(dates)).max()
    recurring = [column for column in apart if len({text[:5] for text in sample.present(column)}) <= 3 * most_in_a_day]
    return next(iter(called + recurring), None)


def _counts_hours(sample: Sample, column: int) -> bool:
    """Whether a column runs through the hours from 0, or through times such as 0, 100, 2300. No ids look so."""
    numbers = set(sample.whole_numbers(column))
    is_hhmm = numbers >= set(range(100, 2400, 100)) and all(n <= 2400 and n % 100 < 60 and n % 5 == 0 for n in numbers)
    return is_hhmm or numbers == set(range(24))


def clock_form(sample: Sample, column: int) -> str:
    """How plain numbers in a clock column are meant: as ``hhmm``, ``hours`` or a ``day fraction``."""
    texts = [text.replace(",", ".") for text in sample.present(column)]
    numbers = [float(text) for text in texts if re.fullmatch(r"\d+(\.\d+)?", text)]
    fractions = {text.partition(".")[2] for text in texts if "." in text}
    if not numbers or (
        fractions and all(len(digits) == 2 and digits < "60" for digits in fractions) and max(fractions) != "50"
    ):
        return "text"
    if max(numbers) > 24 or any(len(text) > 2 and text.isdigit() for text in texts):
        return "hhmm"
    return "day fraction" if max(numbers) < 1 and any(len(digits) > 2 for digits in fractions) else "hours"


def _two_digits(text: str) -> str:
    return "01" if is_missing(text) else str(month_number(text) or text.removesuffix(".0")).zfill(2)


def _year(text: str) -> str:
    return text[:4] if _YEARS.fullmatch(text) else text.removesuffix(".0").zfill(2)


def _from_day_of_year(text: str) -> str:
    year, _, day = text.removesuffix(".0").partition(" ")
    if len(year) == 4 and year.isdigit() and day.isdigit() and len(day) <= 3:
        date = str(np.datetime64(year, "D") + int(day) - 1)
        if date[:4] == year:
            return date
    return f"{year}, day {day}"


def _from_period(text: str, days: Sequence[int]) -> str:
    """``2020 03 2`` is the second dekad or pentad of March, and ``2020 01 8`` the eighth of the year."""
    match = re.fullmatch(r"(\d{4})\W?(\d\d) (\d+)(\.0)?", text)
    if not match or int(match[3]) < 1:
        return text
    months, part = divmod(int(match[3]) - 1, len(days))
    return f"{match[1]}-{months + 1 if months else int(match[2]):02d}-{days[part]:02d}"


def _clock(text: str, form: str) -> str:
    number = text.replace(",", ".")
    if is_missing(text):
        return ""
    if form == "text" or not re.fullmatch(r"\d+(\.\d+)?", number):
        match = _CLOCK.fullmatch(text)
        return f" {re.sub(r'h$', '', match[1]) if match else text}"
    if form == "hhmm":
        digits = number.partition(".")[0].zfill(4)
        return f" {digits[:2]}:{digits[2:]}" if len(digits) == 4 else f" {digits.zfill(6)}"
    hour, minute = divmod(round(float(number) * (1440 if form == "day fraction" else 60)), 60)
    return f" {hour:02d}:{minute:02d}"


def time_texts(cells: Array, time: Mapping[str, int], form: str) -> Array:
    """Join each row's parts of the time into one text. ``form`` is what :func:`clock_form` found."""
    parts = {role: cells[:, column] for role, column in time.items()}
    if "date" in parts:
        texts = parts["date"]
    elif "day_of_year" in parts:
        texts = map_distinct(_from_day_of_year, map_distinct(_year, parts["year"]) + " " + parts["day_of_year"])
    else:
        texts = (
            map_distinct(_year, parts["year"])
            + "-"
            + (map_distinct(_two_digits, parts["month"]) if "month" in parts else "01")
        )
    if period := next((role for role in ("dekad", "pentad") if role in parts), None):
        texts = map_distinct(lambda text: _from_period(text, PARTS_OF_MONTH[period]), texts + " " + parts[period])
    elif "year" in parts and "day_of_year" not in parts:
        texts = texts + "-" + (map_distinct(_two_digits, parts["day"]) if "day" in parts else "01")
    if "clock" in parts:
        texts = map_distinct(_day_alone, texts) + _clock_texts(parts, form)
    if "zone" in parts:
        texts = texts + map_distinct(
            lambda zone: f"{_ZONES[zone]:+03d}:00" if zone in _ZONES else f" {zone}", parts["zone"]
        )
    return np.asarray(texts)


def _day_alone(text: str) -> str:
    """A date that a time of day can follow: without a midnight of its own, and no spreadsheet's serial number."""
    text = re.sub(r"[ T]00:00(:00)?$|\.0$", "", text)
    return str(np.datetime64("1899-12-30") + int(text)) if re.fullmatch(r"[0-6]\d{4}", text) else text


def _clock_texts(parts: Mapping[str, Array], form: str) -> Array:
    clocks = map_distinct(lambda text: _clock(text, form), parts["clock"])
    if "minute" not in parts:
        return clocks
    minutes = map_distinct(lambda text: "00" if is_missing(text) else text.removesuffix(".0").zfill(2), parts["minute"])
    return np.where(clocks == "", "", map_distinct(lambda text: text[:-2], clocks) + minutes)
