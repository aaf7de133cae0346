"""Where a table starts among the first rows of a file, and which row names its columns."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...dates import looks_like_date
from ...numbers import is_missing
from ...words import has_role, month_number
from ..containers.text import Row
from ..known.catalogue import is_known_header
from .names import is_unit

#: The kinds of cell, from the one that tells most about a row to the one that tells least.
DATE, YEAR, NUMBER, TEXT, EMPTY = range(5)
_DIGIT_DATE = re.compile(r"(1[6-9]|2[01])\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\d\d){0,3}")
_YEAR = re.compile(r"(1[6-9]|2[01])\d\d")
_NUMBER_START = re.compile(r"[-+]?[.,]?\d")
#: Column widths and types, as under the header of an RDB file: ``5s 15s 20d``.
_FIELD_FORMAT = re.compile(r"\d+[sdn]")
_COLUMNS_SEARCHED = 30
_ROWS_PROFILED = 60
#: So many rows of text may interrupt a table without ending it.
_LONGEST_INTERRUPTION = 2
_MOST_HEADER_ROWS = 4
_TIME_ROLES = "date", "year", "step", "clock"


@dataclass(frozen=True)
class Header:
    """The start of a table."""

    #: The header's line, or 0 if the table has none.
    line: int
    #: Empty text for each column without a name.
    names: list[str]
    #: The line of the first row of data.
    start: int
    #: A column that has a date in each row of data.
    date_column: int | None = None
    #: The header has a known word for the time.
    names_time: bool = False


@lru_cache(maxsize=1 << 14)
def kind_of(cell: str) -> int:
    """Tell whether a cell is a ``DATE``, a ``YEAR``, a ``NUMBER``, other ``TEXT``, or ``EMPTY``."""
    cell = cell.removeprefix("##")
    if _YEAR.fullmatch(cell):
        return YEAR
    if _DIGIT_DATE.fullmatch(cell) or (len(cell) > 5 and re.search(r"\d\d", cell) and looks_like_date(cell)):
        return DATE
    if _NUMBER_START.match(cell):
        return NUMBER
    return EMPTY if is_missing(cell) else TEXT


def extent(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index]), 0)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "//")) and not re.match(r"##\d|#(N/?A|REF!|VALUE!|DIV/0!|NUM!)", cells[0])


def find_header(head: list[Row], separator: str | None = ",", line: int | None = None) -> Header | None:
    """Find the table in a file's first rows; ``None`` if, split at this ``separator``, they hold none.

    The rows of data are the longest run of rows that are alike. The header is the row above them that fits them best,
    unless the user has given its ``line``. A separator of ``None`` stands for runs of spaces.
    """
    trimmed = [(number, [cell.strip() for cell in cells]) for number, cells in head if number >= (line or 0)]
    rows = [(number, cells) for number, cells in trimmed if any(cells)]
    if not rows or (line and rows[0][0] != line):
        return None
    if found := _periods_header(rows[:2] if line else rows, separator):
        return found
    body = _Body.among(rows[1:] if line else rows, separator)
    if body is None:
        return None
    if line:
        return body.under(rows[0], rows[1:]) if len(rows[0][1]) > 1 else None
    scores = {
        index: body.score(cells, is_near=body.first - index <= _MOST_HEADER_ROWS)
        for index, (_, cells) in enumerate(rows[: body.first])
    }
    candidates = {index: score for index, score in scores.items() if score is not None}
    best = max(candidates, key=lambda index: (candidates[index], index), default=0)
    # Many rows that would serve alike are a list of properties, above a table without a header.
    rivals = {tuple(rows[index][1]) for index, score in candidates.items() if score >= candidates[best] - 1}
    if not candidates or (
        len(rivals) > _MOST_HEADER_ROWS and not body.under(rows[best], []).names_time and body.is_narrow
    ):
        return Header(0, [""] * body.widest, rows[body.first][0], body.date_column)
    # A header that is repeated for each page or station counts from its first appearance.
    names = rows[best][1]
    best = next(index for index in candidates if rows[index][1] == names or body.is_same_series(rows, index, names))
    return body.under(rows[best], rows[best + 1 :])


def _periods_header(rows: list[Row], separator: str | None) -> Header | None:
    """A header that is itself mostly dates or years, above rows that have numbers there."""
    for (line, cells), (start, below) in zip(rows[:100], rows[1:]):
        last = extent(cells) - 1
        if (
            last < 2
            or (_is_comment(cells) and _is_comment(below))
            or kind_of(cells[last - 1]) > YEAR
            or kind_of(cells[0]) <= NUMBER
        ):
            continue
        dated = [index for index in range(1, last + 1) if kind_of(cells[index]) == kind_of(cells[last - 1])]
        under = [kind_of(below[index]) for index in dated if index < len(below)]
        is_data = set(under) <= {NUMBER, EMPTY} and len(below) > dated[0] and kind_of(below[0]) != DATE
        is_new = len(below) <= dated[0] or kind_of(below[dated[0]]) != kind_of(cells[dated[0]])
        if len({cells[index] for index in dated}) == len(dated) >= max(2, last / 2) and is_data and is_new:
            return Header(line, _names(cells, separator), start)
    return None


def _names(cells: list[str], separator: str | None) -> list[str]:
    names = [name.replace("\xa0", " ") for name in cells[: extent(cells)]]
    if names[0] == "#" and separator in (None, " "):
        return names[1:]
    return [names[0].lstrip("#/ ") or names[0], *names[1:]]


def _signature(cells: list[str]) -> tuple[int, int]:
    """The most telling kind of cell in a row, and its first column."""
    best = EMPTY, 0
    for column, cell in enumerate(cells[:_COLUMNS_SEARCHED]):
        best = min(best, (kind_of(cell), column))
        if best[0] == DATE:
            break
    return best


class _Body:
    """The rows of data. Each has a cell of one ``kind`` in one ``column``; ``first`` is a place among all rows."""

    def __init__(self, rows: list[Row], separator: str | None, kind: int, column: int) -> None:
        self._separator = separator
        self._kind = kind
        self._column = column
        run = max(self._runs(rows), key=lambda run: (len(run), run[0]))
        if len(run) > 1 and self._names_columns(rows[run[0]][1], rows[run[1]][1]):
            run = run[1:]
        self.first = run[0]
        self._sample = [rows[index][1] for index in run]
        extents = [extent(cells) for cells in self._sample]
        self._lengths = {len(cells) for cells in self._sample}
        self.width = max(2, min(extents) if separator is None else int(np.median(extents)))
        self.widest = max(2, int(np.median(extents))) if separator is None else max(2, *extents)
        self.date_column = column if kind == DATE else None
        self.is_narrow = kind == DATE and self.widest <= 3
        after = self._sample[0][column + 1 : column + 2]
        #: Spaces part a date from its time of day, though the header may have one name for both.
        self._split_time = separator is None and bool(after and re.match(r"\d\d?:\d\d", after[0]))

    @classmethod
    def among(cls, rows: list[Row], separator: str | None) -> _Body | None:
        numeric = [
            (index, cells)
            for index, (_, cells) in enumerate(rows)
            if not _is_comment(cells) and any(re.search(r"\d", cell) for cell in cells)
        ]
        weights: Counter[tuple[int, int]] = Counter()
        for _, cells in numeric[-_ROWS_PROFILED:]:
            if len(cells) > 1 and (signature := _signature(cells))[0] <= NUMBER:
                weights[signature] += sum(kind_of(cell) <= NUMBER for cell in cells[:_COLUMNS_SEARCHED]) + (
                    _COLUMNS_SEARCHED if signature[0] == DATE else 0
                )
        if not weights:
            return None
        body = cls(rows, separator, *max(weights, key=lambda signature: (weights[signature], -signature[1])))
        # A separator that occurs only in the heading splits a few rows, and leaves the rest whole.
        below = [cells for index, cells in numeric if index >= body.first]
        return body if 2 * sum(len(cells) > 1 for cells in below) >= len(below) else None

    def _fits(self, cells: list[str]) -> bool:
        if len(cells) <= max(self._column, 1) or _is_comment(cells):
            return False
        kind = kind_of(cells[self._column])
        return kind == DATE if self._kind == DATE else kind <= NUMBER

    def _runs(self, rows: list[Row]) -> list[list[int]]:
        runs: list[list[int]] = []
        interruption = _LONGEST_INTERRUPTION + 1
        for index, (_, cells) in enumerate(rows):
            if self._fits(cells):
                if interruption > _LONGEST_INTERRUPTION:
                    runs.append([])
                runs[-1].append(index)
                interruption = 0
            elif not _is_comment(cells):
                is_names = len(cells) > self._column and kind_of(cells[self._column]) == TEXT and extent(cells) > 1
                interruption += _LONGEST_INTERRUPTION + 1 if is_names else 1
        return runs

    @staticmethod
    def _names_columns(cells: list[str], below: list[str]) -> bool:
        """Whether the first row of a run is a header after all, such as ``station, 1990, 1991``."""
        return cells[0] != below[0] and has_role(cells[0], "station", *_TIME_ROLES)

    def _names_time(self, names: list[str]) -> bool:
        searched = names[:_COLUMNS_SEARCHED] if self._kind != DATE else names[self._column : self._column + 1]
        return any(has_role(name, *_TIME_ROLES) for name in searched)

    def _is_exact(self, names: list[str]) -> bool:
        if self._separator is None:
            return len(names) in self._lengths or (self._split_time and len(names) + 1 in self._lengths)
        return self.widest <= len(names) <= max(self._lengths)

    def score(self, cells: list[str], is_near: bool) -> int | None:
        """How well a row would serve as the header; ``None`` if it cannot. ``is_near`` is near the data."""
        names = _names(cells, self._separator)
        if len(names) > 1 and is_known_header(names):
            return 10
        names_time = self._names_time(names)
        filled = [name for name in names if name]
        if not filled or (len(names) < 2 and not self._lacks_first_name(names)) or self._is_about_station(names):
            return None
        if self._separator == " " and ({len(names)} != self._lengths or "" in names):
            return None
        exact = self._is_exact(names) or self._lacks_first_name(names)
        is_prose = self._separator is None and not exact and (_is_comment(cells) or len(names) > 2 * self.width)
        is_prose |= self._separator in (None, " ") and not is_near and (_is_comment(cells) or not names_time)
        if is_prose or not (names_time or self._is_plausible(names, exact)):
            return None
        others = [name for index, name in enumerate(names) if name and index != self._column]
        points = {
            "names the time": 2 if names_time else 0,
            "has a name for each column": 2 if exact else 0,
            "has known words": 1 if any(has_role(name, "station", "value", "month") for name in filled[:40]) else 0,
            "is numbers": -1 if 2 * sum(kind_of(name) <= NUMBER for name in filled[:40]) > len(filled[:40]) else 0,
            "is units": -5
            if 2 * sum(is_unit(name) or name[0] + name[-1] in ("()", "[]") for name in others) > len(others)
            or len(set(others)) == 1 < len(others)
            else 0,
        }
        return sum(points.values())

    def _is_about_station(self, names: list[str]) -> bool:
        """A line such as ``Latitude, 52.1``."""
        return len(names) > 1 and has_role(names[0], "x", "y") and kind_of(names[1]) <= NUMBER

    def _is_plausible(self, names: list[str], exact: bool) -> bool:
        """Whether a row without a word for the time may still be the header."""
        if names[0].endswith(":") or (self._separator is None and not exact):
            return False
        margin = min(next(index for index, cell in enumerate(cells) if cell) for cells in self._sample)
        is_data = self._kind == DATE and len(names) > self._column and kind_of(names[self._column]) <= NUMBER
        return (exact or len(names) >= self.width) and names.count("") <= margin + 1 + len(names) // 4 and not is_data

    def _lacks_first_name(self, names: list[str]) -> bool:
        """R writes no name above its row names, and tables of months often have none above the years."""
        if self._lengths != {len(names) + 1} or self.widest != len(names) + 1 or self._split_time or len(names) < 2:
            return False
        if self._kind == YEAR and month_number(names[0]):
            return True
        if self._kind == DATE and self._column == 0:
            return self._separator is not None and not self._names_time(names)
        is_counted = all(cells[0] == str(number) for number, cells in enumerate(self._sample[:3], 1))
        return is_counted and (self._kind == DATE or not has_role(names[0], *_TIME_ROLES))

    def is_same_series(self, rows: list[Row], index: int, names: list[str]) -> bool:
        """Whether the row at ``index`` heads an earlier table with the same column of dates."""
        column = self._column
        cells = rows[index][1]
        same_name = self._kind == DATE and cells[: column + 1] == names[: column + 1] and self._names_time(names)
        return same_name and any(self._fits(below) for _, below in rows[index + 1 : index + 3])

    def under(self, header: Row, below: list[Row]) -> Header:
        """The table under a header. Rows of units and the like may come before its data."""
        line, cells = header
        names = _names(cells, self._separator)
        if self._lacks_first_name(names):
            names = ["", *names]
        searched = self._column + 1 if self._kind == DATE else None
        starts = (
            number
            for number, row in below
            if any(kind_of(cell) <= NUMBER for cell in row[:searched])
            and not (_is_comment(row) or all(map(_FIELD_FORMAT.fullmatch, row[: extent(row)])))
            and not has_role(row[0], "x", "y")
        )
        return Header(line, names, next(starts, line + 1), self.date_column, self._names_time(names))
