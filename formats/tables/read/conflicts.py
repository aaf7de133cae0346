"""Why two rows give different values for one station and time, and the parameter that mends it."""

from __future__ import annotations

import re

import pandas as pd

from ....algorithms.basics.errors import Conflict
from ...numbers import GapWords
from ...words import has_role
from ..layout.names import label_of, quantity_of
from ..layout.sample import Sample
from ..layout.time_columns import is_clock
from ..settings import ImportSettings
from .collect import ChunkCells, Entries

#: The small hours of the months in which clocks go back, as a conflict's message names them.
_CLOCK_CHANGE = re.compile(r" at (\d{4}-(?:03|04|09|10|11)-\d\dT0[0-3]:\d\d:\d\d):")
_SUNDAY = 6
#: A column that sorts the rows into kinds has no more distinct texts than this.
_MOST_KINDS = 20


def explain_conflict(error: Conflict, entries: Entries, settings: ImportSettings) -> str:
    """Write the message for a conflict between two of a variable's entries."""
    places = " and ".join(entries.place(row) for row in error.rows)
    part, line, column = entries.find(error.rows[0])
    other, other_line, other_column = entries.find(error.rows[1])
    night = _CLOCK_CHANGE.search(str(error))
    remedy = ""
    if part.sheet is not other.sheet:
        remedy = (
            "If the files overlap, choose a rule in DUPLICATES. If they are of different stations or steps, import "
            "them apart: LAYER chooses files by a part of their name."
        )
    elif line == other_line and part.sheet.header[column] == part.sheet.header[other_column]:
        remedy = "Two columns have one name. Tell them apart in COLUMN_NAMES, or choose a rule in DUPLICATES."
    elif line != other_line:
        remedy = _by_difference(part, line, other_line, settings)
    if night and not settings.time_zone and pd.Timestamp(night[1]).dayofweek == _SUNDAY and "_COLUMN" not in remedy:
        remedy = (
            f"If the clocks went back that night, set TIME_ZONE. {remedy or 'If not, choose a rule in DUPLICATES.'}"
        )
    if not remedy and settings.step:
        remedy = "STEP puts both on one step. Choose a rule in DUPLICATES to join them, or set a shorter STEP."
    return f"{error} They are in {places}. {remedy or 'Correct them, or choose a rule in DUPLICATES.'}"


def _by_difference(part: ChunkCells, line: int, other_line: int, settings: ImportSettings) -> str:
    """The remedy that a column in which the two rows differ suggests, if any does."""
    header = part.sheet.header
    rows = [[cell.strip() for cell in cells] for number, cells in part.sheet.rows() if number in (line, other_line)]
    skipped = {*part.variable.columns, *part.layout.time.values(), *part.layout.station}
    differing = {c: (one, two) for c, (_, one, two) in enumerate(zip(header, *rows)) if one != two and c not in skipped}
    same_time = all(rows[0][column] == rows[1][column] for column in part.layout.time.values())
    if not same_time:
        return ""
    sample = Sample(part.sheet, GapWords())
    for column, (one, two) in differing.items():
        name = label_of(column, header)
        told = f"The column '{name}' tells them apart ('{one}' and '{two}')"
        if "clock" not in part.layout.time and is_clock(one) and is_clock(two):
            return f"{told}: set CLOCK_COLUMN to '{name}'."
        if has_role(name, "station") or re.fullmatch(r"(?i)(climate|wmo|logger|device).?id", name):
            return f"{told}: if it holds the stations, set STATION_COLUMN to '{name}'."
    for column, (one, two) in differing.items():
        name = label_of(column, header)
        told = f"The column '{name}' tells them apart ('{one}' and '{two}')"
        is_whole = bool(sample.whole_numbers(column)) and not quantity_of(name) and not has_role(name, "counter")
        if (
            is_whole
            and "clock" not in part.layout.time
            and sample.is_within(column, 0, 24)
            and len(sample.present(column)) > 3
        ):
            return f"{told}: set CLOCK_COLUMN to '{name}' if it is the hour, or STATION_COLUMN if it is the station."
        if one and two and (is_whole or not sample.is_numeric(column)) and len(sample.present(column)) <= _MOST_KINDS:
            conditions = "; ".join(filter(None, (settings.filter, f"{name}={one}")))
            as_station = "" if part.layout.station else f" If it holds the stations, set STATION_COLUMN to '{name}'."
            return f"{told}: set FILTER to '{conditions}' to keep one kind, or choose a rule in DUPLICATES.{as_station}"
    return ""
