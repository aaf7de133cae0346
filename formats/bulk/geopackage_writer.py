"""Fill and index a GeoPackage's table with SQLite. GDAL makes the file and the empty table."""

from __future__ import annotations

import math
import secrets
import sqlite3
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
from osgeo import ogr

from ...algorithms.basics.arrays import Array
from ...algorithms.basics.errors import InputError
from ...algorithms.basics.progress import Progress
from ..gdal_calls import checked
from .geopackage_reader import STEPS_BETWEEN_CHECKS, quoted, table_layout
from .rows import Rows, map_distinct

#: Before version 3.32, SQLite takes no more values in one statement.
_MOST_VALUES = 999
#: About so many steps of SQLite's program put one row into an index.
_STEPS_FOR_AN_INDEXED_ROW = 9
#: The flags of a geometry's header, and the start of a point's WKB: little-endian, and of type 1.
_LITTLE_ENDIAN = 0b1
_EMPTY = 0b10000
_POINT = struct.pack("<BI", 1, 1)


@contextmanager
def _editing(path: Path, problem: str, progress: Progress) -> Iterator[tuple[sqlite3.Connection, str]]:
    """One transaction on a staged file, with the name of its only table."""
    try:
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            # A staged file is thrown away after a failure, so it needs no journal.
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("BEGIN")
            query = "SELECT table_name FROM gpkg_contents WHERE table_name <> 'ogr_empty_table'"
            tables = connection.execute(query).fetchall()
            if not tables:
                raise InputError(f"{problem}: its table could not be made. Check that the fields' names differ.")
            yield connection, tables[0][0]
            connection.execute("COMMIT")
    except sqlite3.Error as error:
        error.__traceback__ = None  # from Python 3.12 on it is a cycle, which holds all that the callers have open
        progress.check()
        raise InputError(f"{problem}: {error}. Check that the disk is not full, or choose another format.") from None


class _Points:
    """Turns WKB into a GeoPackage's points, and keeps their extent."""

    def __init__(self, srs_id: int) -> None:
        self._srs_id = srs_id
        self._least = [math.inf, math.inf]
        self._greatest = [-math.inf, -math.inf]

    def encode(self, geometries: Array) -> Array:
        """A row without a geometry gets an empty point, as QGIS gives it."""
        return map_distinct(self._blob, geometries, self._at(math.nan, math.nan))

    @property
    def extent(self) -> list[float | None]:
        """The least x and y, and the greatest."""
        return [limit if math.isfinite(limit) else None for limit in (*self._least, *self._greatest)]

    def _blob(self, wkb: bytes) -> bytearray:
        if wkb.startswith(_POINT) and len(wkb) == len(_POINT) + 16:
            return self._at(*struct.unpack_from("<dd", wkb, len(_POINT)))
        with checked("A station's point cannot be read", "Repair the layer's geometries."):
            centre = ogr.CreateGeometryFromWkb(wkb).Centroid()
            return self._at(math.nan, math.nan) if centre.IsEmpty() else self._at(centre.GetX(), centre.GetY())

    def _at(self, x: float, y: float) -> bytearray:
        flags = _LITTLE_ENDIAN
        if math.isnan(x) or math.isnan(y):
            flags |= _EMPTY
        else:
            self._least = list(map(min, self._least, (x, y)))
            self._greatest = list(map(max, self._greatest, (x, y)))
        # Python's sqlite3 passes a bytearray on faster than bytes.
        return bytearray(struct.pack("<2sBBi5sdd", b"GP", 0, flags, self._srs_id, _POINT, x, y))


def fill_table(path: Path, names: Sequence[str], batches: Iterable[Rows], problem: str, progress: Progress) -> int:
    """Put rows, with their times as text, into a GeoPackage's one table, and return their number.

    The table must be empty, without a spatial index, and of points or no geometry. One of the columns' ``names`` may
    be its key. ``problem`` is the first words of an error.
    """
    with _editing(path, problem, progress) as (connection, table):
        geometry = table_layout(connection, table)[1]
        (srs_id,) = connection.execute("SELECT srs_id FROM gpkg_contents WHERE table_name = ?", [table]).fetchone()
        points = _Points(srs_id)
        # GDAL's triggers would count the rows one by one.
        query = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
        triggers = connection.execute(query, [table]).fetchall()
        for name, _ in triggers:
            connection.execute(f"DROP TRIGGER {quoted(name)}")
        total = 0
        for rows in batches:
            progress.check()
            # A column that is left out is NULL at no cost, and notes and flags often are throughout a batch.
            columns = {name: cells for name, cells in zip(names, rows.columns) if not _is_null(cells)}
            if geometry and rows.geometries is not None:
                columns[geometry] = points.encode(rows.geometries)
            _insert(connection, table, list(columns), list(columns.values()))
            total += len(rows)
        for _, definition in triggers:
            connection.execute(definition)
        connection.execute("UPDATE gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?", [total, table])
        connection.execute(
            "UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ? WHERE table_name = ?",
            [*points.extent, table],
        )
    return total


def _is_null(cells: Array) -> bool:
    return bool(pd.isna(cells[0]) and pd.isna(cells).all())


def _insert(connection: sqlite3.Connection, table: str, names: Sequence[str], columns: Sequence[Array]) -> None:
    """Insert many rows with each statement, which is about twice as fast as one. SQLite stores NaN as NULL."""
    cells = np.empty((len(columns[0]), len(columns)), object)
    for position, column in enumerate(columns):
        cells[:, position] = column
        if column.dtype == object:  # Python's sqlite3 passes NaN on many times faster than None
            cells[pd.isna(column), position] = math.nan
    together = max(_MOST_VALUES // len(columns), 1)
    in_groups = len(cells) - len(cells) % together
    start = f"INSERT INTO {quoted(table)} ({', '.join(map(quoted, names))}) VALUES "  # nosec B608
    one_row = f"({','.join('?' * len(columns))})"
    groups = cells[:in_groups].reshape(-1, together * len(columns))
    connection.executemany(start + ",".join([one_row] * together), groups.tolist())
    connection.executemany(start + one_row, cells[in_groups:].tolist())


def index_table(path: Path, names: Sequence[str], rows: int, problem: str, progress: Progress) -> None:
    """Give a GeoPackage's one table, which has so many ``rows``, an index on each of these columns."""
    checks = count(1)
    expected = max(len(names) * rows * _STEPS_FOR_AN_INDEXED_ROW / STEPS_BETWEEN_CHECKS, 1)

    def watch() -> bool:
        progress.report(min(next(checks) / expected, 1))
        return progress.cancelled()

    with _editing(path, problem, progress) as (connection, table):
        connection.set_progress_handler(watch, STEPS_BETWEEN_CHECKS)
        for name in names:
            connection.execute(index_statement(table, name))


def index_statement(table: str, column: str) -> str:
    """The SQL that gives a column an index."""
    # A table that is renamed keeps its indexes' names, so a later table of its old name needs others.
    name = f"idx_{table}_{column}_{secrets.token_hex(3)}"
    return f"CREATE INDEX {quoted(name)} ON {quoted(table)} ({quoted(column)})"
