"""Tables that have a column for each date, month, day or hour."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....algorithms.basics.arrays import Ints
from ....algorithms.basics.errors import InputError, listing, require
from ....algorithms.basics.times import DAY, HOUR, MINUTE
from ...dates import compose, looks_like_date
from ...words import has_role, key, month_number, named
from ..containers.rows import Sheet
from ..settings import ImportSettings, Shape
from .sample import Sample
from .time_columns import TimeColumns, is_year

_NUMBERED = re.compile(r"(\D*?) ?(\d\d?)(?: ?(\D*))?")
_CLOCK_NAME = re.compile(r"(?:\D{0,5}|\S*1899\S* )(\d\d?)[:h.]?(\d\d)(?::00)?(?: ?(am|pm|utc|h))?", re.IGNORECASE)
_HOUR_WORDS = frozenset("h hr hh hour hora ora heure stunde uur uhr he".split()) | {"hour ending"}
_DAY_WORDS = frozenset({"", "d", "day", "dia", "tag", "jour", "giorno", "value"})
_FLAG_WORDS = re.compile(r".*(flag|status|qual|qc|symbol).*|[vfq]")


@dataclass(frozen=True)
class PeriodColumns:
    """Columns that stand for the periods of one ``kind``: ``date``, ``month``, ``day`` or ``hour``."""

    kind: str
    #: The columns of each row's own part of the time.
    time: TimeColumns
    #: For each variable's name, which may be empty, its columns with their period: a date's text, a month counted from
    #: January of the row's year, a day's number, or seconds since midnight.
    families: dict[str, dict[int, Any]]


def dates_across(sheet: Sheet, sample: Sample, time: TimeColumns) -> PeriodColumns | None:
    """Find a column for each date."""
    header = {column: name for column, name in enumerate(sheet.header) if column not in time.values()}
    dated = {column: name for column, name in header.items() if looks_like_date(name)}
    if not dated and not time and not sample.is_dated(0) and not named("step", sheet.header):
        dated = {
            column: name for column, name in header.items() if re.fullmatch(r"(1[6-9]|2[01])\d\d(\d\d){0,3}", name)
        }
    return PeriodColumns("date", {}, {"": dated}) if len(dated) > 1 else None


def months_across(sheet: Sheet, sample: Sample, time: TimeColumns) -> PeriodColumns | None:
    """Find a column for each month, in a table with a row for each year or for each year and day."""
    if set(time) == {"date"} and sample.share(time["date"], is_year) > 0.8:
        time = {"year": time["date"]}
    if set(time) - {"year", "day_of_year"}:
        return None
    free = [column for column in range(len(sheet.header)) if column not in time.values()]
    months = {column: number for column in free if (number := month_number(sheet.header[column]))}
    if len(set(months.values())) < 3 and set(time) == {"year"}:
        numbered = _families(sheet.header, free, [set(range(1, 13))])
        months = next((columns for name, columns in numbered.items() if key(name) in ("", "m", "month", "value")), {})
    if len(set(months.values())) < 3 or len(months) > 12:
        return None
    if not time:
        years = [column for column in free if column not in months and sample.share(column, is_year) > 0.8]
        require(years, f"{sheet.name} has months but no years. Add a column 'year'.")
        days = [column for column in named("day", sheet.header) if sample.is_within(column, 1, 31)]
        time = {"year": years[0], **({"day": days[0]} if days else {})}
    time = {"day" if role == "day_of_year" else role: column for role, column in time.items()}
    return PeriodColumns("month", time, {"": _across_new_year(sheet, sample, months, time["year"])})


def _across_new_year(sheet: Sheet, sample: Sample, months: dict[int, int], year: int) -> dict[int, int]:
    """In a row from October to September, some months belong to another year than the one named."""
    numbers = np.array(list(months.values()))
    turns = np.flatnonzero(np.diff(numbers) < 0)
    if len(turns) == 1 and (np.diff(numbers) % 12 == 1).all():
        name = key(sheet.header[year])
        if name.startswith("start") or sample.share(year, lambda text: len(text) > 6) > 0.5:
            numbers[turns[0] + 1 :] += 12
        elif name.startswith(("end", "water", "wy")):
            numbers[: turns[0] + 1] -= 12
        else:
            skipped = ";" * year
            raise InputError(
                f"The months of {sheet.name} run across the new year, and '{sheet.header[year]}' may be the year in "
                f"which a row starts or ends. Set COLUMN_NAMES to '{skipped}start year' or '{skipped}end year'."
            )
    return dict(zip(months, numbers.tolist()))


def _families(header: Sequence[str], free: Sequence[int], wanted: Sequence[set[int]]) -> dict[str, dict[int, int]]:
    """Groups of columns such as P1 to P31 whose numbers are one of the ``wanted`` sets, without groups of flags."""
    groups: dict[str, dict[int, int]] = {}
    for column in free:
        if match := _NUMBERED.fullmatch(header[column]):
            name = " ".join(filter(None, (match[1].strip(" _.-"), (match[3] or "").strip(" _.-"))))
            groups.setdefault(name, {})[column] = int(match[2])
    whole = {name: group for name, group in groups.items() if any(sorted(group.values()) == sorted(w) for w in wanted)}
    return {name: group for name, group in whole.items() if len(whole) == 1 or not _FLAG_WORDS.fullmatch(key(name))}


def days_across(
    sheet: Sheet, sample: Sample, time: TimeColumns, shape: Shape, has_station: bool
) -> PeriodColumns | None:
    """Find a column for each day, in a table with a row for each month."""
    free = [column for column in range(len(sheet.header)) if column not in time.values()]
    families = _families(sheet.header, free, [set(range(1, 32))])
    months = _row_months(sample, time) if families else None
    if months is None:
        return None
    name, columns = next(iter(families.items()))
    if shape != Shape.DAY_COLUMNS and not has_station and not sheet.known.name:
        # Stations have readings in the cells of 30 February and 31 April, and days have none.
        unreal = [
            text
            for column, day in columns.items()
            for text in sample.cells[np.isnat(compose(*months, np.full(len(sample), day))) & (months[1] > 0), column]
        ]
        held = {text for text in unreal if not sample.is_gap(text)}
        if len(held) > 1:
            return None
        require(
            (unreal and not held) or len(unreal) > 2 or (key(name) in _DAY_WORDS and "year" in time),
            f"The columns {listing([sheet.header[column] for column in columns], 3)} of {sheet.name} may be days or "
            "stations. Set LAYOUT to 'a column for each day' or 'a column for each station'.",
        )
    return PeriodColumns("day", time, families)


def _row_months(sample: Sample, time: TimeColumns) -> tuple[Ints, Ints] | None:
    """Each row's year and month (0 where unreadable), if the rows stand for whole months."""
    if set(time) == {"year", "month"}:
        pairs = [
            (year, str(month_number(month) or month)) for year, month in sample.cells[:, [time["year"], time["month"]]]
        ]
    elif set(time) == {"date"}:
        pairs = [_year_and_month(text) for text in sample.cells[:, time["date"]]]
    else:
        return None
    numbers = np.array([[int(part) if part.isdigit() and len(part) < 5 else 0 for part in pair] for pair in pairs])
    return (numbers[:, 0], numbers[:, 1]) if np.mean(numbers[:, 1] > 0) > 0.9 else None


def _year_and_month(text: str) -> tuple[str, str]:
    """Of a month, or of a date on the first of a month."""
    for pattern in (
        r"(?P<year>\d{4})[-/.]?(?P<month>\d\d?)(?:[-/.]?01)?",
        r"(?:0?1[-/.])?(?P<month>\d\d?)[-/.](?P<year>\d{4})",
        r"(?P<month>\d\d?)[-/.]0?1[-/.](?P<year>\d{4})",
    ):
        if match := re.fullmatch(rf"{pattern}(?:[ T]00:00(?::00)?)?", text):
            return match["year"], match["month"]
    return "", ""


def hours_across(
    sheet: Sheet, sample: Sample, time: TimeColumns, shape: Shape, has_station: bool
) -> PeriodColumns | None:
    """Find a column for each hour, or other time of day, in a table with a row for each day."""
    is_daily = "day" in time or "day_of_year" in time or ("date" in time and _has_days_only(sample, time["date"]))
    if not is_daily:
        return None
    free = [column for column in range(len(sheet.header)) if column not in time.values()]
    if clocks := _clock_names(sheet.header, free, shape):
        return PeriodColumns("hour", time, {"": clocks})
    families = _families(sheet.header, free, [set(range(24)), set(range(1, 25))])
    if not families:
        return None
    name, columns = next(iter(families.items()))
    is_sure = key(name) in _HOUR_WORDS or (not name and 0 in columns.values()) or has_station
    if not is_sure and shape != Shape.HOUR_COLUMNS:
        require(
            name,
            f"The columns 1 to 24 of {sheet.name} may be hours or stations. "
            "Set LAYOUT to 'a column for each hour' or 'a column for each station'.",
        )
        return None
    hours = {name: {column: hour * HOUR for column, hour in group.items()} for name, group in families.items()}
    return PeriodColumns(
        "hour", time, {"" if key(name) in _HOUR_WORDS else name: group for name, group in hours.items()}
    )


def _has_days_only(sample: Sample, column: int) -> bool:
    return sample.is_dated(column) and not sample.share(column, lambda text: re.search(r"[1-9]\d?:|\d{10}", text)) > 0


def _clock_names(header: Sequence[str], free: Sequence[int], shape: Shape) -> dict[int, int]:
    """The columns that are named like 07:00 or 0700, with their seconds since midnight."""
    found = {}
    for column in free:
        if (match := _CLOCK_NAME.fullmatch(header[column])) and not has_role(header[column], "station"):
            hour = int(match[1])
            if (half := (match[3] or "").lower()) in ("am", "pm"):
                hour = hour % 12 + (12 if half == "pm" else 0)
            found[column] = hour * HOUR + int(match[2]) * MINUTE
    seconds = list(found.values())
    if len(seconds) < 2 or max(seconds) > DAY:
        return {}
    steps = set(np.diff(seconds) % DAY)
    covers_day = len(steps) == 1 and len(seconds) * min(steps) == DAY
    if covers_day and seconds[-1] == 0:  # the day ends at 00:00
        found[list(found)[-1]] = DAY
    is_sure = all(":" in header[column] for column in found) or (covers_day and len(seconds) >= 8)
    return found if is_sure or shape == Shape.HOUR_COLUMNS else {}


def require_shape(found: PeriodColumns | None, sheet: Sheet, settings: ImportSettings) -> None:
    """Raise ``InputError`` if ``LAYOUT`` names periods that the header does not have."""
    require(
        found or settings.layout < Shape.DATE_COLUMNS,
        f"LAYOUT says that {sheet.name} has dates, months, days or hours as columns, but its header is "
        f"{listing(sheet.header)}. Change LAYOUT, or name the columns in COLUMN_NAMES.",
    )
