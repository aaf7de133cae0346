"""Read a plain CSV file's cells as GDAL does, without making a feature of each line."""

from __future__ import annotations

import csv
import re
from array import array
from collections.abc import Generator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ...algorithms.basics.arrays import Ints
from ...algorithms.basics.errors import require
from ...algorithms.basics.progress import Progress
from .rows import BATCH, CHANGED, IrregularTable, Rows, Scanned

_DELIMITERS = ",;\t"


class CsvTable:
    """A CSV file whose header holds these ``names``, as a :class:`StoredTable`. An empty cell is read as ``empty``.

    It must be UTF-8, with each row on one line, as many cells in each row, and only regular quotes.
    """

    def __init__(self, path: Path, names: Sequence[str], empty: str | None = "") -> None:
        self._path = path
        self._names = list(names)
        self._empty = empty
        self._delimiter = ""
        #: Where the header and each row end in the file. Rows are numbered from 1.
        self._ends = array("q")
        self._state = (0, 0)

    def _size_and_time(self) -> tuple[int, int]:
        status = self._path.stat()
        return status.st_size, status.st_mtime_ns

    def scan(self, fields: Sequence[int], progress: Progress) -> Generator[Scanned, None, None]:
        """Some columns of all rows."""
        self._state = self._size_and_time()
        with self._path.open("rb") as file:
            header = file.readline()
            self._delimiter = self._delimiter_of(header.decode("utf-8-sig", "replace").rstrip("\r\n"))
            self._ends = array("q", [len(header)])
            while lines := list(islice(file, BATCH)):
                progress.check()
                ids = len(self._ends) + np.arange(len(lines), dtype=np.int64)
                lengths = np.fromiter(map(len, lines), np.int64)
                self._ends.frombytes((self._ends[-1] + lengths.cumsum()).tobytes())
                cells = self._cells(b"".join(lines))
                values = {index: cells[index :: len(self._names)] for index in fields}
                yield Scanned(ids, np.zeros(len(ids), bool), dict(values))

    def _delimiter_of(self, header: str) -> str:
        for delimiter in _DELIMITERS:
            if "\r" not in header and next(csv.reader([header], delimiter=delimiter), []) == self._names:
                return delimiter
        raise IrregularTable

    def _cells(self, block: bytes) -> list[str]:
        """The cells of some whole lines, row after row."""
        try:
            text = block.decode("utf-8").replace("\r\n", "\n").removesuffix("\n")
        except UnicodeDecodeError:
            raise IrregularTable from None
        if any(mark in text for mark in "\r\0\ufeff"):
            raise IrregularTable
        lines = text.split("\n")
        delimiter = self._delimiter
        more = len(self._names) - 1
        if '"' not in text:
            if {line.count(delimiter) for line in lines} != {more}:
                raise IrregularTable
            return text.replace("\n", delimiter).split(delimiter)
        cell = f'(?:"(?:[^"]|"")*"|[^"{delimiter}]*)'
        regular = re.compile(f"{cell}(?:{delimiter}{cell}){{{more}}}")
        if max(map(len, lines)) > csv.field_size_limit() or not all(map(regular.fullmatch, lines)):
            raise IrregularTable
        return [found for row in csv.reader(lines, delimiter=delimiter) for found in row]

    def rows(self, ids: Ints) -> Rows:
        """All cells of the rows with these numbers."""
        require(self._size_and_time() == self._state, CHANGED)
        ends = np.frombuffer(self._ends, np.int64)
        # Rows that follow one another are read in one piece.
        breaks = np.flatnonzero(np.diff(ids) != 1)
        starts = ends[ids[np.r_[0, breaks + 1]] - 1]
        stops = ends[ids[np.r_[breaks, -1]]]
        pieces = []
        with self._path.open("rb", buffering=0) as file:
            for start, stop in zip(starts.tolist(), stops.tolist()):
                file.seek(start)
                pieces.append(file.read(stop - start).removesuffix(b"\n") + b"\n")
        table = np.array(self._cells(b"".join(pieces)), object).reshape(len(ids), -1)
        if self._empty is None:
            table[table == ""] = None
        return Rows(list(table.T))
