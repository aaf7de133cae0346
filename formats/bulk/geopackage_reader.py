"""Read a GeoPackage's table with SQLite, without making a feature of each row."""

from __future__ import annotations

import sqlite3
from array import array
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ...algorithms.basics.arrays import Bools, Ints
from ...algorithms.basics.errors import InputError, require
from ...algorithms.basics.progress import Progress
from .rows import BATCH, CHANGED, IrregularTable, Rows, Scanned, map_distinct

#: SQLite looks for Cancel after so many steps of its program, which take about a hundredth of a second.
STEPS_BETWEEN_CHECKS = 200_000
#: A geometry starts with a header, and then with an envelope whose bytes depend on three bits of the header.
_HEADER_BYTES = 8
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
#: Another program's lock is waited for no longer than Cancel may take.
_SECONDS_FOR_A_LOCK = 1.5


def quoted(name: str) -> str:
    """A table's or a column's name as it must stand in SQL."""
    return '"' + name.replace('"', '""') + '"'


def table_layout(connection: sqlite3.Connection, table: str) -> tuple[str, str, list[str]]:
    """A table's key, its geometry column, and its other columns. The first two are empty if it has none."""
    columns = connection.execute("SELECT name, type, pk FROM pragma_table_info(?)", [table]).fetchall()
    keys = [(name, kind) for name, kind, is_key in columns if is_key]
    key = keys[0][0] if len(keys) == 1 and keys[0][1].upper() == "INTEGER" else ""
    geometry = ""
    if connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_geometry_columns'").fetchall():
        query = "SELECT column_name FROM gpkg_geometry_columns WHERE lower(table_name) = lower(?)"
        geometry = next((name for (name,) in connection.execute(query, [table]).fetchall()), "")
    return key, geometry, [name for name, _, _ in columns if name not in (key, geometry)]


class GeoPackageTable:
    """A table of a GeoPackage, filtered by the SQL in ``where``, as a :class:`StoredTable`. It is never written to.

    ``names`` are the fields that it is expected to have: its key, and then its columns without the geometry.
    """

    def __init__(self, path: Path, table: str, names: Sequence[str], where: str = "") -> None:
        self._path = path
        self._table = table
        self._names = list(names)
        self._where = where
        self._geometry = ""
        self._last_change: list[Any] = []

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        # With the slashes escaped, SQLite does not take a Windows share's server for a URI's host.
        uri = f"file:{quote(str(self._path), safe='', errors='surrogateescape')}?mode=ro"
        with closing(sqlite3.connect(uri, timeout=_SECONDS_FOR_A_LOCK, uri=True)) as connection:
            yield connection

    def _changed_at(self, connection: sqlite3.Connection) -> list[Any]:
        query = "SELECT last_change FROM gpkg_contents WHERE lower(table_name) = lower(?)"
        return connection.execute(query, [self._table]).fetchall()

    def _select(self, columns: Sequence[str], where: str) -> str:
        key = quoted(self._names[0])
        # Every name is quoted, and the filter is the layer's own SQL.
        source = f"{quoted(self._table)} NOT INDEXED"
        return f"SELECT {', '.join(columns)} FROM {source} WHERE ({where}\n) ORDER BY {key}"  # nosec B608

    def scan(self, fields: Sequence[int], progress: Progress) -> Generator[Scanned, None, None]:
        """Some fields of all rows that pass the filter, in the order of their keys."""
        try:
            with self._connected() as connection:
                key, self._geometry, others = table_layout(connection, self._table)
                if [key, *others] != self._names:
                    raise IrregularTable
                self._last_change = self._changed_at(connection)
                connection.set_progress_handler(progress.cancelled, STEPS_BETWEEN_CHECKS)
                placed = f"{quoted(self._geometry)} IS NOT NULL" if self._geometry else "0"
                # Each further column slows the scan, so whether a row is placed comes as the last bit of its key.
                columns = [f"2 * {quoted(key)} + ({placed})", *(quoted(self._names[index]) for index in fields)]
                with closing(connection.execute(self._select(columns, self._where or "1"))) as cursor:
                    while cells := _cells_of(islice(cursor, BATCH)):
                        keys, *values = (cells[at :: len(columns)] for at in range(len(columns)))
                        yield Scanned(*_ids_and_placed(keys), dict(zip(fields, values)))
        except (sqlite3.Error, sqlite3.Warning):
            progress.check()
            raise IrregularTable from None

    def rows(self, ids: Ints) -> Rows:
        """All fields of the rows with these keys, and their geometries."""
        first = int(ids.min())
        last = int(ids.max())
        close_together = last - first < 2 * len(ids)
        among = f"BETWEEN {first} AND {last}" if close_together else f"IN ({','.join(map(str, ids.tolist()))})"
        columns = [*map(quoted, self._names), quoted(self._geometry) if self._geometry else "NULL"]
        found = self._fetch(self._select(columns, f"{quoted(self._names[0])} {among}"))
        require(found, CHANGED)
        table = np.array(found, object).reshape(-1, len(columns))
        keys = table[:, 0].astype(np.int64)
        order = np.searchsorted(keys, ids).clip(max=len(keys) - 1)
        require(np.array_equal(keys[order], ids), CHANGED)
        *values, geometries = table[order].T
        return Rows(values, map_distinct(_wkb, geometries) if self._geometry else None)

    def _fetch(self, query: str) -> list[Any]:
        try:
            with self._connected() as connection:
                require(self._changed_at(connection) == self._last_change, CHANGED)
                try:
                    return _cells_of(connection.execute(query))
                except sqlite3.OperationalError:  # as for a text that is not UTF-8, which QGIS too reads as it can
                    connection.text_factory = lambda text: text.decode("utf-8", "replace")
                    return _cells_of(connection.execute(query))
        except sqlite3.Error as error:
            raise InputError(
                f"'{self._path}' cannot be read: {error}. Close it in other programs, and run again."
            ) from None


def _cells_of(rows: Iterable[Sequence[Any]]) -> list[Any]:
    """The values of some rows in one list. Keeping the rows themselves would set off Python's garbage collector."""
    return list(chain.from_iterable(rows))


def _ids_and_placed(keys: list[Any]) -> tuple[Ints, Bools]:
    try:
        packed = np.frombuffer(array("q", keys), np.int64)
    except TypeError:  # SQLite gives a real number for a key that is too great to double
        raise IrregularTable from None
    return packed >> 1, (packed & 1).astype(bool)


def _wkb(blob: Any) -> bytes | None:
    """The WKB in a GeoPackage's geometry. A damaged one counts as none, as it does in QGIS."""
    if not isinstance(blob, bytes) or len(blob) <= _HEADER_BYTES or not blob.startswith(b"GP"):
        return None
    envelope = (blob[3] >> 1) & 0b111
    return blob[_HEADER_BYTES + _ENVELOPE_BYTES[envelope] :] if envelope < len(_ENVELOPE_BYTES) else None
