"""One table of text cells under a header, handed over a chunk of rows at a time."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ....algorithms.basics.arrays import Array, Ints
from ....algorithms.basics.errors import InputError
from ..known.declaration import GENERAL, Format
from ..layout.header import DATE, NUMBER, kind_of
from ..reading import RowCounts, SkippedRows
from .text import Row

#: The columns in which a layer's geometry appears.
GEOMETRY_COLUMNS = ["x (geometry)", "y (geometry)"]
_CHUNK_CELLS = 200_000
_LEAST_CHUNK_ROWS = 100


@dataclass(frozen=True)
class Chunk:
    """Some rows: their line numbers, their trimmed cells (rows × columns), and what was passed over among them."""

    lines: Ints
    cells: Array
    left_out: Sequence[SkippedRows]
    is_last: bool


@dataclass(frozen=True)
class Sheet:
    """A table in a text file, a workbook or a vector layer."""

    #: As messages call it.
    name: str
    header: list[str]
    #: Starts a new pass over the rows of data.
    rows: Callable[[], Iterator[Row]]
    #: The form of the file, for the log.
    description: str
    #: A layer's own.
    crs: str = ""
    #: The file looks like one from where the comma is the decimal mark.
    comma_locale: bool = False
    guessed_encoding: bool = False
    known: Format = GENERAL
    #: The rows above the header, and those between it and the data.
    above: Sequence[Row] = field(default=(), repr=False)
    below: Sequence[Row] = field(default=(), repr=False)
    #: A column that has a date in each row of data.
    date_column: int | None = None
    #: A cell beyond the last column is a remark, and no sign of a stray separator.
    has_remarks: bool = False
    #: The user has chosen this table, so that another one below it is no reason to stop the run.
    ends_at_next_table: bool = False
    #: Those of the rows read so far that a mark before or a remark after them calls provisional.
    provisional_lines: set[int] = field(default_factory=set, repr=False)

    @cached_property
    def first_chunk(self) -> Chunk:
        """The first rows, by which the table is understood."""
        first = next(self._read(), None)
        if first is None:
            raise InputError(f"{self.name} has no rows under its header. Choose another table.")
        return first

    @property
    def sample(self) -> Array:
        """The first chunk's cells."""
        return self.first_chunk.cells

    def chunks(self) -> Iterator[Chunk]:
        """All rows of data, without empty and decorative ones."""
        return iter([self.first_chunk]) if self.first_chunk.is_last else self._read()

    def _read(self) -> Iterator[Chunk]:
        width = len(self.header)
        most_rows = max(2 * _CHUNK_CELLS // width, _LEAST_CHUNK_ROWS)
        key = self.date_column or 0
        lines: list[int] = []
        rows: list[list[str]] = []
        tally = RowCounts()
        for line, cells in self.rows():
            cells = [cell.strip() for cell in cells]
            if not any(cells):
                continue
            if len(cells) != width:
                cells += [""] * (width - len(cells))
            if cells[0][:1] in ("#", "-", "=") or cells[key] == self.header[key] or any(cells[width:]):
                if self._starts_next_table(line, cells):
                    tally.add("the start of another table, which is not read", line, cells, matters=True)
                    break
                if not self._is_data(line, cells, tally):
                    continue
            # The last chunk is never a short one, so that a footer always lies within it.
            if len(rows) >= most_rows:
                half = len(rows) // 2
                yield Chunk(np.array(lines[:half]), np.array(rows[:half], dtype=object), (), False)
                del lines[:half], rows[:half]
            lines.append(line)
            rows.append(cells[:width])
        if rows:
            yield Chunk(np.array(lines), np.array(rows, dtype=object), tally.entries, True)

    def _repeats_header(self, cells: list[str]) -> bool:
        return cells[1 : len(self.header)] == self.header[1:] and cells[0].lstrip("#/ ") == self.header[0].lstrip("#")

    def _starts_next_table(self, line: int, cells: list[str]) -> bool:
        key = self.date_column
        if key is None or not cells[key] or cells[key] != self.header[key] or self._repeats_header(cells):
            return False
        if not self.ends_at_next_table:
            raise InputError(
                f"{self.name} has another table, with other columns, from line {line} on. "
                "Set HEADER_LINE to the line of the header of the one to read."
            )
        return True

    def _is_data(self, line: int, cells: list[str], tally: RowCounts) -> bool:
        """Decide on a row that looks unusual, and count it if it is passed over."""
        first = cells[0]
        key = self.date_column or 0
        if self._repeats_header(cells):
            tally.add("a repeated header", line, cells)
        elif re.match(r"##\d", first):
            cells[0] = first[2:]
            self.provisional_lines.add(line)
            tally.add("read in spite of the mark ## for provisional data", line, cells)
            return True
        elif first[:1] == "#" and (not any(cells[1:]) or first[:2] in ("# ", "#", "##")):
            is_dated = kind_of(cells[key].lstrip("# ")) == DATE
            tally.add("data that is commented out" if is_dated else "a comment", line, cells, matters=is_dated)
        elif first[:3] in ("---", "===") and not "".join(cells).strip("-= "):
            tally.add("a ruled line", line, cells)
        else:
            return self._fits_header(line, cells, tally)
        return False

    def _fits_header(self, line: int, cells: list[str], tally: RowCounts) -> bool:
        width = len(self.header)
        searched = cells if self.date_column is None else cells[: self.date_column + 1]
        if not any(cells[width:]) or not any(kind_of(cell) <= NUMBER for cell in searched):
            return True
        if self.has_remarks and len(cells) == width + 1 and kind_of(cells[width]) > NUMBER:
            tally.add("read without the remark after the last column", line, cells[width:])
            if "provisional" in cells[width].lower():
                self.provisional_lines.add(line)
            return True
        raise InputError(
            f"{self.name}, line {line} has more cells than the {width} of the header. Look for a stray separator, or "
            "decimal commas in a comma-separated file. If the header is short or wrong, set COLUMN_NAMES or "
            "HEADER_LINE."
        )
