"""A layer's station, time and value fields as compact arrays, gathered a batch of features or rows at a time."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsField
from qgis.PyQt.QtCore import QDate

from ...algorithms.basics.arrays import Array, Bools, Floats, Ints
from ...algorithms.basics.errors import InputError, RowError, listing, require
from ...algorithms.basics.progress import Progress
from ...algorithms.data.panel import Duplicates, Panel
from ...algorithms.data.timeline import Step
from ...formats.bulk.rows import Scanned
from ...formats.dates import DateFormat, ReadTimes, read_times
from ...formats.numbers import DecimalMark, NumberReader, is_missing
from ...ui import compat
from ...ui.qt_times import time_text
from .stored import StoredText


@dataclass(frozen=True)
class FieldPositions:
    """The positions of the fields to read. ``further`` ones hold numbers, and those in ``words`` hold text.

    The ``optional`` ones hold numbers too, and are left out without a word if they cannot be read.
    """

    station: int
    time: int
    value: int
    fid: int | None
    further: Sequence[int] = ()
    words: Sequence[int] = ()
    optional: Sequence[int] = ()

    @property
    def numbers(self) -> list[int]:
        """The fields that are read as numbers."""
        return [self.value, *self.further, *self.optional]

    @property
    def texts(self) -> list[int]:
        """The fields that are read as text."""
        return [self.station, self.time, *self.words]


class _Numbers:
    """One field's numbers, which it may hold as text."""

    def __init__(self, field: QgsField, decimal: DecimalMark) -> None:
        self._reader = None if field.isNumeric() else NumberReader(decimal)
        # It grows in place: a list of batches would be held twice when it is joined.
        self._values = array("d")

    def add(self, found: Sequence[Any]) -> None:
        kinds = set(map(type, found))
        if self._reader:
            texts = found if kinds == {str} else ["" if compat.is_null(value) else str(value) for value in found]
            self._reader.add(np.array(list(map(str.strip, texts)), object))
        elif kinds <= {float, int, type(None)}:
            self._values.frombytes(np.array(found, np.float64).tobytes())
        else:
            if str in kinds:
                self._refuse_words(found)
            self._values.fromlist([value if type(value) in (float, int) else np.nan for value in found])

    def _refuse_words(self, found: Sequence[Any]) -> None:
        """SQLite lets other programs store text in a field of numbers."""
        for row, value in enumerate(found, len(self._values)):
            if isinstance(value, str) and not is_missing(value):
                raise RowError(f"The value '{value[:60]}' is not a number. Correct it, or set it to NULL.", row)

    def finish(self, progress: Progress) -> Floats:
        return self._reader.finish(progress) if self._reader else np.frombuffer(self._values)


class _Codes(dict[Any, int]):
    """One field's texts, held as their numbers. It maps each value to its number, and spells each value only once."""

    def __init__(self, spell: Callable[[Any], str]) -> None:
        super().__init__()
        self._spell = spell
        self._codes = array("i")
        self.numbers: dict[str, int] = {}

    def __missing__(self, value: Any) -> int:
        self[value] = self.numbers.setdefault(self._spell(value), len(self.numbers))
        return self[value]

    def add(self, found: Sequence[Any]) -> None:
        self._codes.fromlist(list(map(self.__getitem__, found)))

    @property
    def codes(self) -> Array:
        return np.frombuffer(self._codes, np.int32)


class Columns:
    """Gathers a layer's readings.

    With a ``sample`` of the layer's attributes it takes stored rows (``add_rows``), and otherwise features (``add``).
    A ``RowError`` counts its rows over all batches.
    """

    def __init__(
        self,
        fields: Sequence[QgsField],
        wanted: FieldPositions,
        decimal: DecimalMark,
        sample: Sequence[Sequence[Any]] = (),
    ) -> None:
        self._fields = fields
        self._wanted = wanted
        self._numbers = {index: _Numbers(fields[index], decimal) for index in wanted.numbers}
        self._texts = {
            index: _Codes(StoredText(fields[index], [row[index] for row in sample]) if sample else str)
            for index in wanted.texts
        }
        self._day_text = cache(lambda day: time_text(QDate.fromJulianDay(day)))
        self._ids = array("q")
        self._placed = array("b")
        #: None for as long as each feature's key is its id.
        self._keys: array[int] | None = None
        #: Each further field as times × stations, once the panel is made.
        self.further: dict[str, Floats] = {}

    @property
    def count(self) -> int:
        """The number of features so far."""
        return len(self._ids)

    @property
    def feature_ids(self) -> Ints:
        """Each feature's id."""
        return np.frombuffer(self._ids, np.int64)

    @property
    def placed(self) -> Bools:
        """Whether each feature has a geometry."""
        return np.frombuffer(self._placed, bool)

    def add(self, features: list[QgsFeature]) -> None:
        """Add a batch of features."""
        wanted = self._wanted
        values: dict[int, Sequence[Any]] = {
            index: list(map(QgsFeature.attribute, features, repeat(index)))
            for index in (*wanted.texts, *wanted.numbers, wanted.fid)
            if index is not None
        }
        for index in wanted.texts:
            values[index] = self._spelt(values[index])
        ids = np.fromiter(map(QgsFeature.id, features), np.int64)
        self.add_rows(Scanned(ids, np.fromiter(map(QgsFeature.hasGeometry, features), bool), values))

    def _spelt(self, values: Sequence[Any]) -> list[str]:
        kinds = set(map(type, values))
        if kinds == {QDate}:
            return list(map(self._day_text, map(QDate.toJulianDay, values)))
        if kinds == {str}:
            return list(map(str.strip, values))
        return ["" if compat.is_null(value) else time_text(value).strip().removesuffix(".0") for value in values]

    def add_rows(self, rows: Scanned) -> None:
        """Add a batch of rows. If they leave out the field fid, it holds their ids."""
        wanted = self._wanted
        if wanted.fid in rows.values:
            keys = [key if type(key) is int else -1 for key in rows.values[wanted.fid]]
            if self._keys is None and keys != rows.ids.tolist():
                self._keys = self._ids[:]
            if self._keys is not None:
                self._keys.fromlist(keys)
        self._ids.frombytes(rows.ids.tobytes())
        self._placed.frombytes(rows.placed.tobytes())
        for index, texts in self._texts.items():
            texts.add(rows.values[index])
        self._refuse_empty(wanted.station, "station id")
        self._refuse_empty(wanted.time, "time")
        for index, numbers in list(self._numbers.items()):
            with nullcontext() if index == wanted.value else self._reading_further(index):
                numbers.add(rows.values[index])

    @contextmanager
    def _reading_further(self, index: int) -> Iterator[None]:
        """Say in which further field an error lies, or drop that field if it is optional."""
        try:
            yield
        except InputError as error:
            error.__traceback__ = None  # from Python 3.12 on it is a cycle, which holds all that the callers have open
            if index not in self._wanted.optional:
                rows = error.rows if isinstance(error, RowError) else ()
                raise type(error)(f"In the field '{self._fields[index].name()}': {error}", *rows) from None
            self._numbers.pop(index, None)

    def _refuse_empty(self, index: int, what: str) -> None:
        texts = self._texts[index]
        if "" in texts.numbers:
            name = self._fields[index].name()
            raise RowError(
                f"The {what} in the field '{name}' is missing. Fill it in, or remove the feature.",
                int((texts.codes == texts.numbers[""]).argmax()),
            )

    def words(self, index: int) -> tuple[Array, list[str]]:
        """A text field's distinct texts, and before them each feature's place among these."""
        return self._texts[index].codes, list(self._texts[index].numbers)

    def next_fid(self) -> int | None:
        """The first free key, if the field fid holds keys."""
        keys = np.frombuffer(self._ids if self._keys is None else self._keys, np.int64)
        repeated = self._keys is not None and len(np.unique(keys)) < len(keys)
        if self._wanted.fid is None or keys.min() < 0 or repeated:
            return None
        return int(keys.max()) + 1

    def panel(
        self, form: DateFormat, step: Step | None, duplicates: Duplicates, progress: Progress
    ) -> tuple[Panel, Array, Floats, ReadTimes]:
        """Return the panel, each feature's cell and value, and how the times were read. It can be called once."""
        wanted = self._wanted
        station, names = self.words(wanted.station)
        time, stamps = self.words(wanted.time)
        del self._texts[wanted.station], self._texts[wanted.time]
        values = self._numbers.pop(wanted.value).finish(progress)
        field = self._fields[wanted.time]
        try:
            read = read_times(stamps, form, field.name())
        except RowError as error:
            raise RowError(str(error), int((time == error.rows[0]).argmax())) from None
        if not compat.has_type(field, compat.DATE, compat.DATE_TIME):
            (progress.warn if read.assumed else progress.info)(f"Times are read as {read.description}.")
        require(
            len(names) < max(0.9 * len(station), 50),
            f"Nearly every feature has its own id ({listing(names, 3)}), so ID_FIELD cannot be the station's. Choose "
            "another field.",
        )
        panel, cells = Panel.from_codes(names, station, read.times, time, values, step, duplicates)
        for index in list(self._numbers):
            progress.check()
            with self._reading_further(index):
                numbers = self._numbers.pop(index).finish(progress.silent() if index in wanted.optional else progress)
                other, _ = Panel.from_codes(names, station, read.times, time, numbers, step, duplicates)
                self.further[self._fields[index].name()] = other.values
        return panel, cells, values, read
