"""Write features and tables to a run's outputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingUtils,
    QgsVectorFileWriter,
)
from qgis.PyQt import sip

from ...algorithms.basics.arrays import Array
from ...algorithms.basics.errors import InputError, require
from ...algorithms.basics.progress import Progress
from ...algorithms.basics.times import distinct_times, has_clock
from ...formats.bulk.csv_writer import append_rows
from ...formats.bulk.geopackage_writer import fill_table, index_table
from ...formats.bulk.rows import BATCH, Rows, map_distinct, objects
from ...formats.gdal_calls import require_whole
from ...formats.provenance import stamp_geopackage
from ...formats.spreadsheet_text import as_plain_text
from ...ui import compat
from ...ui.layer_provenance import describe_layer, write_metadata
from ...ui.qt_times import qt_date_times, qt_dates
from .quirks import utc_ending
from .run import Run

#: Of the time that a long GeoPackage takes, this share goes to its rows and the rest to its indexes.
_SHARE_OF_ROWS = 0.75
#: The formats in which a text can become a formula. In .xlsx, each cell's type keeps it text.
_FORMULA_DRIVERS = ("CSV", "ODS")

_Add = Callable[[list[QgsFeature]], None]


@dataclass(frozen=True)
class Schema:
    """The fields of an output, and the ``shape`` and ``crs`` of its geometries.

    ``own_fid`` says that a field named fid, if there is one, can serve as a GeoPackage's key.

    ``indexed`` names the station and time fields of a long table. A GeoPackage gets an index on each. It gets no
    spatial index, which is slow to make and of little use where thousands of rows share each point.
    """

    fields: Sequence[QgsField]
    shape: Any = compat.NO_GEOMETRY
    crs: Any = None
    own_fid: bool = True
    indexed: Sequence[str] = ()

    @property
    def valid_crs(self) -> Any:
        """The CRS as QGIS's writers take it, also where there is none."""
        return self.crs or QgsCoordinateReferenceSystem()


def as_fields(fields: Iterable[QgsField]) -> QgsFields:
    """Put fields into the container that QGIS's writers take."""
    gathered = QgsFields()
    for field in fields:
        gathered.append(field)
    return gathered


def type_for(values: Array) -> Any:
    """The field type that holds these values."""
    if values.dtype.kind == "M":
        return compat.DATE_TIME if has_clock(values) else compat.DATE
    return {"f": compat.REAL, "i": compat.WHOLE, "u": compat.WHOLE}.get(values.dtype.kind, compat.TEXT)


def geometry_of(wkb: bytes | None) -> QgsGeometry:
    """The geometry that WKB describes."""
    geometry = QgsGeometry()
    if wkb:
        geometry.fromWkb(wkb)
    return geometry


def wkb_of(geometries: Sequence[QgsGeometry]) -> Array:
    """Each geometry as WKB, with ``None`` where there is none."""
    return objects([None if geometry.isNull() else bytes(geometry.asWkb()) for geometry in geometries])


def blank_feature(width: int, geometry: QgsGeometry) -> QgsFeature:
    """A feature with so many fields, all NULL."""
    feature = QgsFeature()
    feature.initAttributes(width)
    feature.setGeometry(geometry)
    return feature


def set_field(features: Array, index: int, values: Array) -> None:
    """Set one field of many features, leaving out the NULLs. A memory layer insists on plain Python or Qt values."""
    given = ~pd.isna(values)
    for feature, value in zip(features[given], values[given].tolist()):
        feature.setAttribute(index, value)


def bulk_driver(run: Run, output: str, schema: Schema) -> str:
    """``GPKG`` or ``CSV`` if the output can be written without making features, and else an empty text."""
    if output not in run.staged or not schema.indexed:
        return ""
    driver = vector_driver(output, run.staged[output])
    is_simple = schema.shape in (compat.POINT, compat.NO_GEOMETRY)
    return driver if driver == "CSV" or (driver == "GPKG" and is_simple) else ""


def write_rows(
    run: Run, output: str, schema: Schema, batches: Callable[[Progress], Iterable[Rows]], progress: Progress
) -> None:
    """Write rows to an output, in bulk where it can take them so. ``batches`` gives them, and reports how far it is."""
    driver = bulk_driver(run, output, schema)
    if not driver:
        write_features(
            run, output, schema, lambda part: (_as_features(schema, rows) for rows in batches(part)), progress
        )
        return
    path = run.staged[output]
    with _file_sink(run, output, schema):
        progress.check()  # QGIS makes the file, with its fields and no rows
    part = _progress_of_rows(run, output, schema, progress)
    spelt = (_with_iso_times(schema, rows, driver) for rows in batches(part))
    if driver == "GPKG":
        count = fill_table(path, [field.name() for field in schema.fields], spelt, _problem(run, output), progress)
    else:
        times = [at for at, field in enumerate(schema.fields) if compat.has_type(field, compat.DATE, compat.DATE_TIME)]
        count = append_rows(path, spelt, times, utc_ending(driver), progress)
    _finish_file(run, output, schema, count, progress)


def write_features(
    run: Run, output: str, schema: Schema, batches: Callable[[Progress], Iterable[list[QgsFeature]]], progress: Progress
) -> None:
    """Write features to an output. ``batches`` gives them, and reports how far it is."""
    sink = _file_sink if output in run.staged else _other_sink
    count = 0
    with sink(run, output, schema) as add:
        for batch in batches(_progress_of_rows(run, output, schema, progress)):
            progress.check()
            add(batch)
            count += len(batch)
    if output in run.staged:
        _finish_file(run, output, schema, count, progress)


def write_table(
    run: Run,
    output: str,
    table: pd.DataFrame,
    geometries: Sequence[Any] = (),
    shape: Any = compat.NO_GEOMETRY,
    crs: Any = None,
) -> None:
    """Write a DataFrame, if the output is wanted; with ``geometries``, one for each row."""
    if output not in run.destinations:
        return
    columns = [table[name].to_numpy() for name in table.columns]

    def batches(_: Progress) -> Iterator[Rows]:
        for start in range(0, len(table), BATCH):
            part = slice(start, start + BATCH)
            yield Rows([column[part] for column in columns], wkb_of(geometries[part]) if len(geometries) else None)

    fields = [QgsField(name, type_for(values)) for name, values in zip(table.columns, columns)]
    indexed = ("station", "time") if {"station", "time"} <= set(table.columns) else ()
    write_rows(run, output, Schema(fields, shape, crs, indexed=indexed), batches, run.progress.silent())


def _as_features(schema: Schema, rows: Rows) -> list[QgsFeature]:
    def blank(wkb: bytes | None) -> QgsFeature:
        return blank_feature(len(schema.fields), geometry_of(wkb))

    geometries = np.full(len(rows), None) if rows.geometries is None else rows.geometries
    features = objects(list(map(QgsFeature, map_distinct(blank, geometries, blank(None)))))
    for index, (field, values) in enumerate(zip(schema.fields, rows.columns)):
        if values.dtype.kind == "M":
            times, places = distinct_times(values)
            stamps = qt_dates(times) if compat.has_type(field, compat.DATE) else qt_date_times(times)
            set_field(features, index, objects(stamps)[places])
        else:
            set_field(features, index, values)
    return list(features.tolist())


def iso_times(times: Array, field: QgsField, ending: str) -> Array:
    """Times as a GeoPackage holds them in a field of dates, or with the ``ending`` in one of dates and times."""
    if compat.has_type(field, compat.DATE):
        return np.datetime_as_string(times, "D").astype(object)
    return np.datetime_as_string(times, "s").astype(object) + ending


def stored_times(times: Array, field: QgsField, driver: str) -> Array:
    """Times as the bulk writer of a format takes them; unchanged without a ``driver``, or if they are step numbers."""
    if not driver or times.dtype.kind != "M":
        return times
    return iso_times(times, field, utc_ending(driver) if driver == "GPKG" else "Z")


def _with_iso_times(schema: Schema, rows: Rows, driver: str) -> Rows:
    return replace(rows, columns=[stored_times(*pair, driver) for pair in zip(rows.columns, schema.fields)])


def _problem(run: Run, output: str) -> str:
    return f"{output} cannot be written to '{run.destinations[output].source}'"


def _gets_indexes(run: Run, output: str, schema: Schema) -> bool:
    return bool(schema.indexed) and output in run.staged and vector_driver(output, run.staged[output]) == "GPKG"


def _progress_of_rows(run: Run, output: str, schema: Schema, progress: Progress) -> Progress:
    return progress.part(0, _SHARE_OF_ROWS) if _gets_indexes(run, output, schema) else progress


def _finish_file(run: Run, output: str, schema: Schema, count: int, progress: Progress) -> None:
    """Check a closed file that should hold so many rows, and give it its indexes and its metadata."""
    path = run.staged[output]
    require_whole(path, count, _problem(run, output))
    if _gets_indexes(run, output, schema):
        index_table(path, schema.indexed, count, _problem(run, output), progress.part(_SHARE_OF_ROWS, 1))
    if vector_driver(output, path) == "GPKG":
        stamp_geopackage(path, run.provenance)
    else:
        write_metadata(path, run.provenance)


def _adder(sink: Any, problem: str) -> _Add:
    def add(features: list[QgsFeature]) -> None:
        if not sink.addFeatures(features, QgsFeatureSink.Flag.FastInsert):
            raise InputError(
                f"{problem}: {sink.lastError()[:300].strip()}. Check that the disk is not full, or choose "
                "another format."
            )

    return add


@contextmanager
def _other_sink(run: Run, output: str, schema: Schema) -> Iterator[_Add]:
    """A memory layer or a database's table, which QGIS itself makes."""
    text = run.destinations[output].text
    fields = as_fields(schema.fields)
    sink, source = run.algorithm.parameterAsSink(
        {output: text}, output, run.context, fields, schema.shape, schema.valid_crs
    )
    require(sink is not None, f"{output} cannot be written to '{text}'. Choose another destination.")
    yield _adder(sink, f"{output} cannot be written")
    sink.flushBuffer()
    if layer := QgsProcessingUtils.mapLayerFromString(source, run.context, False):
        describe_layer(layer, run.provenance)
    run.results[output] = source


@contextmanager
def _file_sink(run: Run, output: str, schema: Schema) -> Iterator[_Add]:
    """A staged file, written by QGIS."""
    path = run.staged[output]
    destination = run.destinations[output]
    problem = _problem(run, output)
    options = QgsVectorFileWriter.SaveVectorOptions()
    driver = options.driverName = vector_driver(output, path)
    options.fileEncoding = "UTF-8"
    options.layerName = destination.table or path.stem
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(driver)
    options.layerOptions = _layer_options(driver, schema)
    if destination.geometry_column:
        options.layerOptions = [*options.layerOptions, f"GEOMETRY_NAME={destination.geometry_column}"]
    if driver == "ESRI Shapefile":
        run.progress.warn(
            "A shapefile cuts field names to ten letters and numbers to 15 decimals. A GeoPackage keeps both."
        )
    written, as_text = _fields_for(driver, schema.fields)
    # Without a geometry, GDAL would write the .dbf alone.
    shape = compat.POINT if path.suffix.lower() == ".shp" and schema.shape == compat.NO_GEOMETRY else schema.shape
    writer = QgsVectorFileWriter.create(
        str(path), as_fields(written), shape, schema.valid_crs, run.context.transformContext(), options
    )
    try:
        require(writer.hasError() == QgsVectorFileWriter.WriterError.NoError, f"{problem}: {writer.errorMessage()}")
        add = _adder(writer, problem)
        yield lambda features: add(_as_cells(features, as_text) if as_text else features)
    finally:
        sip.delete(writer)  # this closes the file


def vector_driver(output: str, path: Path) -> str:
    """The format that a file's name asks for."""
    driver = QgsVectorFileWriter.driverForExtension(path.suffix.lower())
    require(
        driver,
        f"{output} cannot be written as '{path.name}'. End its name with .gpkg, .csv or another vector "
        "format's ending.",
    )
    return str(driver)


def _layer_options(driver: str, schema: Schema) -> list[str]:
    if driver == "CSV":
        return ["STRING_QUOTING=IF_NEEDED"]
    if driver == "GPKG":
        options = ["SPATIAL_INDEX=NO"] if schema.indexed else []
        if not schema.own_fid:
            options.append(f"FID={unused_name('row_id', [field.name() for field in schema.fields])}")
        return options
    return list(QgsVectorFileWriter.defaultLayerOptions(driver))


def unused_name(name: str, taken: Iterable[str]) -> str:
    """The name, with a number after it if need be."""
    lowered = {other.lower() for other in taken}
    return next(
        tried for tried in (name, *(f"{name}{n}" for n in range(2, len(lowered) + 3))) if tried.lower() not in lowered
    )


def _fields_for(driver: str, fields: Sequence[QgsField]) -> tuple[list[QgsField], list[int]]:
    """The fields as a format gets them, and the positions of those whose values go through ``_as_cells``."""
    if driver not in _FORMULA_DRIVERS:
        return list(fields), []
    # GDAL would round numbers in a CSV file to 15 digits, so they are handed over as text.
    types = (compat.REAL, compat.TEXT) if driver == "CSV" else (compat.TEXT,)
    as_text = [index for index, field in enumerate(fields) if compat.has_type(field, *types)]
    written = [QgsField("", compat.TEXT) if index in as_text else QgsField(field) for index, field in enumerate(fields)]
    for copy, field in zip(written, fields):
        copy.setName(as_plain_text(field.name()))
    return written, as_text


def _as_cells(features: list[QgsFeature], columns: Sequence[int]) -> list[QgsFeature]:
    """Spell out the numbers in these columns with all their digits, and keep their texts from becoming formulas."""
    for feature in features:
        values = feature.attributes()
        for index in columns:
            value = values[index]
            if isinstance(value, float):
                feature.setAttribute(index, repr(value))
            elif isinstance(value, str) and (plain := as_plain_text(value)) != value:
                feature.setAttribute(index, plain)
    return features
