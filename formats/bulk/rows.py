"""What the bulk readers and writers exchange."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ...algorithms.basics.arrays import Array, Bools, Ints
from ...algorithms.basics.progress import Progress

#: Rows are read and written this many at a time.
BATCH = 10_000
CHANGED = "INPUT changed while it was being read. Save its edits, and run again."


class IrregularTable(Exception):
    """A file holds something that only GDAL can be relied on to read, so it must be read feature by feature."""


@dataclass(frozen=True)
class Rows:
    """Some rows of a table."""

    #: One for each field, with NaN or ``None`` for NULL. Times are ``datetime64``, or ISO text as a GeoPackage has it.
    columns: list[Array]
    #: Each row's geometry as WKB, or ``None`` where it has none.
    geometries: Array | None = None

    def __len__(self) -> int:
        return len(self.columns[0])


@dataclass(frozen=True)
class Scanned:
    """Some rows' feature ids, whether each has a geometry, and their values by the position of the field."""

    ids: Ints
    placed: Bools
    values: dict[int, Sequence[Any]]


class StoredTable(Protocol):
    """A table in a file. The file is open only while it is being read."""

    def scan(self, fields: Sequence[int], progress: Progress) -> Generator[Scanned, None, None]:
        """Some fields of all rows, in the order of their ids. It may raise :class:`IrregularTable`."""

    def rows(self, ids: Ints) -> Rows:
        """All fields of some rows that a scan has given, in the order asked for."""


def objects(items: Sequence[Any]) -> Array:
    """Put items into an array one by one. Given a list, NumPy would take a feature for a list of its attributes."""
    found = np.empty(len(items), object)
    for position, item in enumerate(items):
        found[position] = item
    return found


def map_distinct(convert: Callable[[Any], Any], values: Array, null: Any = None) -> Array:
    """Convert each distinct value once. NaN and ``None`` become ``null``."""
    codes, distinct = pd.factorize(values)
    return objects([*map(convert, distinct.tolist()), null])[codes]
