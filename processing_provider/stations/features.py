"""From a panel back to features: one for each station and step."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsField, QgsGeometry, QgsPointXY
from qgis.PyQt.QtCore import QDateTime, Qt

from ...algorithms.basics.arrays import Array, Bools, Floats, Ints
from ...algorithms.basics.flags import flag_words
from ...algorithms.basics.notes import is_filled
from ...algorithms.basics.progress import Progress
from ...algorithms.data.panel import Panel
from ...formats.bulk.csv_writer import ISO_LENGTH
from ...formats.bulk.rows import BATCH, Rows, objects
from ...formats.flag_fields import FLAG, FLAG_BITS
from ...ui import compat
from ...ui.qt_times import qt_date_times, qt_dates
from ..support.run import Run
from ..support.sinks import (
    Schema,
    blank_feature,
    bulk_driver,
    iso_times,
    set_field,
    stored_times,
    type_for,
    unused_name,
    wkb_of,
    write_features,
    write_rows,
)
from .layer import StationLayer, StationSource
from .stored import is_plain

#: Beside numbers and text, a GeoPackage stores fields of these types just as they are read.
_COPIED_TYPES = ("Date", "DateTime", "Boolean", "Binary")


@dataclass(frozen=True)
class Column:
    """A new field's values, as times × stations. With ``words``, they are places in that list.

    The words are whole numbers unless ``is_text``.
    """

    values: Array
    words: Sequence[str | int | None] = ()
    is_text: bool = True

    @property
    def type(self) -> Any:
        """The type of the field that holds the column."""
        return compat.TEXT if self.words and self.is_text else type_for(self.values)

    @cached_property
    def _word_array(self) -> Array:
        return np.array(self.words, object)

    def at(self, cells: tuple[Ints, Ints]) -> Array:
        """Its values at some times and stations."""
        return self._word_array[self.values[cells]] if self.words else self.values[cells]


def flag_columns(places: Array, cases: Sequence[tuple[int, int]]) -> dict[str, Column]:
    """The fields flag and flag_bits, from each cell's place among ``cases`` of a :class:`Note` and flags."""
    words = [flag_words(bits, bool(is_filled(np.array(note)))) for note, bits in cases]
    return {
        FLAG: Column(places, [next(iter(said), None) for said in words]),
        FLAG_BITS: Column(places, [bits or None for _, bits in cases], is_text=False),
    }


def _cells(panel: Panel, progress: Progress) -> Iterator[tuple[Ints, Ints]]:
    """The times and stations of each batch: by station, then by time."""
    for start in range(0, panel.values.size, BATCH):
        progress(start / panel.values.size)
        station, time = np.divmod(np.arange(start, min(start + BATCH, panel.values.size)), len(panel.values))
        yield time, station


def write_series(
    run: Run, panel: Panel, xy: Floats | None, crs: str, progress: Progress, columns: Mapping[str, Column] | None = None
) -> None:
    """Write ``OUTPUT`` as a new layer with the fields station, time and value, and then any more ``columns``."""
    more = columns or {}
    fields = [QgsField("station", compat.TEXT), QgsField("time", type_for(panel.times)), QgsField("value", compat.REAL)]
    fields += [QgsField(name, column.type) for name, column in more.items()]
    places = np.full((len(panel.stations), 2), np.nan) if xy is None else xy
    points = [
        QgsGeometry() if np.isnan(x + y) else QgsGeometry.fromPointXY(QgsPointXY(x, y)) for x, y in places.tolist()
    ]
    geometries = wkb_of(points)
    stations = np.array(panel.stations, object)
    shape = compat.NO_GEOMETRY if xy is None else compat.POINT
    schema = Schema(fields, shape, QgsCoordinateReferenceSystem(crs), indexed=("station", "time"))
    times = stored_times(panel.times, fields[1], bulk_driver(run, "OUTPUT", schema))

    def batches(part: Progress) -> Iterator[Rows]:
        for time, station in _cells(panel, part):
            first = [stations[station], times[time], panel.values[time, station]]
            yield Rows(first + [column.at((time, station)) for column in more.values()], geometries[station])

    write_rows(run, "OUTPUT", schema, batches, progress)


def write_extended(
    run: Run,
    source: StationSource,
    layer: StationLayer,
    columns: Mapping[str, Column],
    progress: Progress,
    emptied: Bools | None = None,
) -> list[QgsField]:
    """Write ``OUTPUT`` as the input's features with more fields, and new ones for its absent rows.

    The value is set to NULL in the ``emptied`` cells. Returns the output's fields.
    """
    fields = _with_room_for(source.fields, list(columns), progress) + [
        QgsField(name, column.type) for name, column in columns.items()
    ]
    own_fid = source.fid is None or layer.next_fid is not None
    indexed = fields[source.id].name(), fields[source.time].name()
    schema = Schema(fields, source.shape, source.crs, own_fid, indexed)
    extension = _Extension(source, layer, list(columns.values()), emptied)
    if layer.stored and _can_copy(source, bulk_driver(run, "OUTPUT", schema)):
        write_rows(run, "OUTPUT", schema, partial(extension.rows, layer.stored), progress)
    else:
        write_features(run, "OUTPUT", schema, extension.features, progress)
    return fields


def _can_copy(source: StationSource, driver: str) -> bool:
    """Whether the input's stored values can go to a file of this format without being converted by QGIS."""
    others = [field for index, field in enumerate(source.fields) if index != source.time and not is_plain(field)]
    if driver == "GPKG":
        return all(field.typeName() in _COPIED_TYPES for field in others)
    return driver == "CSV" and not others


@dataclass(frozen=True)
class _Extension:
    """A layer with more ``columns`` and with its absent rows, as stored rows or as features."""

    source: StationSource
    layer: StationLayer
    columns: Sequence[Column]
    emptied: Bools | None

    @property
    def _zero(self) -> int | str:
        """The value of an absent row that stands for a dry step."""
        return 0 if self.source.fields[self.source.value].isNumeric() else "0"

    def rows(self, stored: Callable[[Ints], Rows], progress: Progress) -> Iterator[Rows]:
        source = self.source
        layer = self.layer
        stations = objects(layer.ids)
        places = wkb_of(layer.geometries)
        stamps = self._stamps(partial(self._stored_times, stored))
        next_fid = layer.next_fid
        for time, station in _cells(layer.panel, progress):
            numbers = layer.rows[time, station]
            absent = numbers < 0
            values = [np.full(len(time), None) for _ in source.fields]
            geometries = places[station]
            if not absent.all():
                found = stored(numbers[~absent])
                for column, given in zip(values, found.columns):
                    column[~absent] = given
                if found.geometries is not None:
                    geometries[~absent] = found.geometries
            values[source.id][absent] = stations[station[absent]]
            values[source.time][absent] = stamps[time[absent]]
            values[source.value][absent & (layer.panel.values[time, station] == 0)] = self._zero
            if source.fid is not None and next_fid is not None:
                values[source.fid][absent] = next_fid + np.arange(absent.sum(), dtype=np.int64)
                next_fid += int(absent.sum())
            if self.emptied is not None:
                values[source.value][self.emptied[time, station]] = None
            yield Rows(values + [column.at((time, station)) for column in self.columns], geometries)

    def features(self, progress: Progress) -> Iterator[list[QgsFeature]]:
        source = self.source
        layer = self.layer
        width = len(source.fields) + len(self.columns)
        blanks = objects([blank_feature(width, geometry) for geometry in layer.geometries])
        set_field(blanks, source.id, objects(layer.ids))
        stamps = self._stamps(_time_writer(source, layer))
        next_fid = layer.next_fid
        fetched = layer.fetch(rows[rows >= 0] for rows in map(layer.rows.__getitem__, _cells(layer.panel, Progress())))
        for (time, station), found in zip(_cells(layer.panel, progress), fetched):
            absent = layer.rows[time, station] < 0
            features = np.empty(len(time), object)
            features[~absent] = existing = objects(found)
            features[absent] = new = objects(list(map(QgsFeature, blanks[station[absent]])))
            for feature in existing:
                feature.padAttributes(len(self.columns))
            set_field(new, source.time, stamps[time[absent]])
            for feature in features[absent & (layer.panel.values[time, station] == 0)]:
                feature.setAttribute(source.value, self._zero)
            if source.fid is not None and next_fid is not None:
                set_field(new, source.fid, next_fid + np.arange(len(new), dtype=np.int64))
                next_fid += len(new)
            for index, column in enumerate(self.columns, len(source.fields)):
                set_field(features, index, column.at((time, station)))
            for feature in () if self.emptied is None else features[self.emptied[time, station]]:
                feature.setAttribute(source.value, None)
            yield features.tolist()

    def _stamps(self, write: Callable[[Array], Any]) -> Array:
        """The time of each step, for the absent rows."""
        if (self.layer.rows < 0).any():
            return objects(write(self.layer.panel.times))
        return np.empty(len(self.layer.rows), object)

    def _stored_times(self, stored: Callable[[Ints], Rows], times: Array) -> Any:
        field = self.source.fields[self.source.time]
        if is_plain(field):
            return _time_writer(self.source, self.layer)(times)
        example = stored(np.zeros(1, np.int64)).columns[self.source.time][0]
        return iso_times(times, field, example[ISO_LENGTH:])


def _with_room_for(fields: Sequence[QgsField], new: Sequence[str], progress: Progress) -> list[QgsField]:
    """Copy fields, renamed where a new one needs the name. Constraints go, as absent rows leave fields empty."""
    copies = [QgsField(field) for field in fields]
    # Our own flags come out again in the new fields, so there is nothing to warn of.
    prefixes = [field.name().removesuffix(FLAG_BITS) for field in fields if field.name().endswith(FLAG_BITS)]
    ours = {prefix + name for prefix in prefixes for name in (FLAG, FLAG_BITS)}
    for field in copies:
        field.setConstraints(type(field.constraints())())
        if field.name().lower() in map(str.lower, new):
            name = unused_name(f"{field.name()}_in", [*new, *(other.name() for other in copies)])
            if field.name() not in ours:
                progress.warn(
                    f"The input's field '{field.name()}' is kept as '{name}', since the output has one of that name."
                )
            field.setName(name)
    return copies


def _time_writer(source: StationSource, layer: StationLayer) -> Callable[[Array], list[Any]]:
    """A function that gives times the type and the form of the layer's own."""
    field = source.fields[source.time]
    example = source.example_time
    if compat.has_type(field, compat.DATE):
        return qt_dates
    if isinstance(example, QDateTime):
        moved = "moved to UTC" in layer.times.description
        return (
            qt_date_times if moved else lambda times: [_on_clock_of(example, stamp) for stamp in qt_date_times(times)]
        )
    convert = type(example) if field.isNumeric() else str
    return lambda times: [convert(text) for text in layer.times.write(times)]


def _on_clock_of(example: QDateTime, stamp: QDateTime) -> QDateTime:
    own = QDateTime(stamp)
    if example.timeSpec() == Qt.TimeSpec.LocalTime:
        own.setTimeSpec(Qt.TimeSpec.LocalTime)
    else:
        own.setOffsetFromUtc(example.offsetFromUtc())
    return own


def write_completed(run: Run, panel: Panel, count: int, versions: Callable[[int], Floats]) -> None:
    """Write ``COMPLETED``: a row for each station and step, with the fields value_1 to value_``count``.

    ``versions`` gives one station's series, as times × ``count``.
    """

    def batches(_: Progress) -> Iterator[Rows]:
        for station, name in enumerate(panel.stations):
            values = versions(station)
            for start in range(0, len(values), BATCH):
                times = panel.times[start : start + BATCH]
                yield Rows([np.full(len(times), name, object), times, *values[start : start + BATCH].T])

    fields = [QgsField("station", compat.TEXT), QgsField("time", type_for(panel.times))]
    fields += [QgsField(f"value_{number + 1}", compat.REAL) for number in range(count)]
    write_rows(run, "COMPLETED", Schema(fields, indexed=("station", "time")), batches, run.progress.silent())
