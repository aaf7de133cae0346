"""How this QGIS and its GDAL write times and read empty cells. Versions differ, so each is tried once."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QDateTime, Qt

from ...formats.bulk.csv_writer import ISO_LENGTH
from ...formats.gdal_calls import checked
from ...ui import compat


@contextmanager
def _file_in_memory(suffix: str) -> Iterator[str]:
    folder = f"/vsimem/gapmend-{secrets.token_hex(4)}"
    gdal.Mkdir(folder, 0o700)
    try:
        yield f"{folder}/trial.{suffix}"
    finally:
        for name in gdal.ReadDir(folder) or ():
            gdal.Unlink(f"{folder}/{name}")
        gdal.Rmdir(folder)


@cache
def utc_ending(driver: str) -> str:
    """What follows the seconds of a time in UTC in a ``GPKG`` or ``CSV`` file, such as ``.000Z``."""
    fields = QgsFields()
    for name in ("time", "other"):  # a CSV file needs two columns
        fields.append(QgsField(name, compat.DATE_TIME))
    feature = QgsFeature(fields)
    feature.setAttribute(0, QDateTime.fromSecsSinceEpoch(0, Qt.TimeSpec.UTC))
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = driver
    options.layerName = "trial"
    with _file_in_memory(driver.lower()) as path:
        writer = QgsVectorFileWriter.create(
            path, fields, compat.NO_GEOMETRY, QgsCoordinateReferenceSystem(), QgsCoordinateTransformContext(), options
        )
        writer.addFeature(feature)
        sip.delete(writer)
        with checked(f"QGIS cannot write {driver} files", "Choose another format."):
            dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
            found = dataset.ExecuteSQL('SELECT CAST("time" AS character(40)) FROM trial')
            text = found.GetNextFeature().GetFieldAsString(0)
            dataset.ReleaseResultSet(found)
            del dataset
    return str(text[ISO_LENGTH:])


@cache
def empty_csv_cell() -> str | None:
    """What an empty cell of a CSV file is read as: an empty text, or ``None`` for NULL."""
    with _file_in_memory("csv") as path:
        gdal.FileFromMemBuffer(path, b"one,other\ntext,\n")
        layer = QgsVectorLayer(path, "trial", "ogr")
        cells = [feature.attribute(1) for feature in layer.getFeatures()]
        sip.delete(layer)
    return None if any(map(compat.is_null, cells)) else ""
