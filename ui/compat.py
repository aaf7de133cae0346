"""Every difference between the versions of QGIS and Qt that GapMend runs on."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import Any

from qgis import core
from qgis.core import Qgis, QgsDateTimeRange, QgsField
from qgis.PyQt import QtCore, QtGui, QtWidgets

_VERSION = Qgis.QGIS_VERSION_INT
QAction = getattr(QtGui, "QAction", None) or QtWidgets.QAction

if _VERSION >= 33800:
    TEXT, DATE, DATE_TIME = QtCore.QMetaType.Type.QString, QtCore.QMetaType.Type.QDate, QtCore.QMetaType.Type.QDateTime
    WHOLE, REAL = QtCore.QMetaType.Type.LongLong, QtCore.QMetaType.Type.Double
else:
    TEXT, DATE, DATE_TIME, WHOLE, REAL = (
        getattr(QtCore.QVariant, name) for name in ("String", "Date", "DateTime", "LongLong", "Double")
    )

if _VERSION >= 33000:
    POINT, NO_GEOMETRY = Qgis.WkbType.Point, Qgis.WkbType.NoGeometry
    INSTANT = Qgis.VectorTemporalMode.FeatureDateTimeInstantFromField
    EXPRESSIONS = Qgis.VectorTemporalMode.FeatureDateTimeStartAndEndFromExpressions
else:
    POINT, NO_GEOMETRY = core.QgsWkbTypes.Type.Point, core.QgsWkbTypes.Type.NoGeometry
    INSTANT = core.QgsVectorLayerTemporalProperties.ModeFeatureDateTimeInstantFromField
    EXPRESSIONS = core.QgsVectorLayerTemporalProperties.ModeFeatureDateTimeStartAndEndFromExpressions

SECONDS, MINUTES, HOURS, DAYS, MONTHS, YEARS, IRREGULAR = (
    getattr(Qgis.TemporalUnit, name) if _VERSION >= 33000 else getattr(core.QgsUnitTypes, f"Temporal{name}")
    for name in ("Seconds", "Minutes", "Hours", "Days", "Months", "Years", "IrregularStep")
)

if _VERSION >= 33600:
    ANIMATED, FIXED_RANGE = Qgis.TemporalNavigationMode.Animated, Qgis.TemporalNavigationMode.FixedRange
    NO_NAVIGATION = Qgis.TemporalNavigationMode.Disabled
    FILL_COLOUR = core.QgsSymbolLayer.Property.FillColor
else:
    ANIMATED, FIXED_RANGE = core.QgsTemporalNavigationObject.Animated, core.QgsTemporalNavigationObject.FixedRange
    NO_NAVIGATION = core.QgsTemporalNavigationObject.NavigationOff
    FILL_COLOUR = core.QgsSymbolLayer.PropertyFillColor


def has_type(field: QgsField, *types: Any) -> bool:
    """Whether the field has one of these types, whichever enum either side uses."""
    return _number(field.type()) in map(_number, types)


def _number(member: Any) -> int:
    return int(getattr(member, "value", member))


def is_null(value: Any) -> bool:
    """Whether a field's value is NULL, which is an object under Qt5 and ``None`` under Qt6."""
    return value is None or (isinstance(value, (QtCore.QVariant, QtCore.QDate, QtCore.QDateTime)) and value.isNull())


def date_bands(layer: Any, ranges: Mapping[int, tuple[QtCore.QDateTime, QtCore.QDateTime]]) -> None:
    """Give each band its time range, or in older QGIS the layer that of them all."""
    properties = layer.temporalProperties()
    if _VERSION >= 33800:
        properties.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
        properties.setFixedRangePerBand({band: QgsDateTimeRange(*pair, True, False) for band, pair in ranges.items()})
    else:
        properties.setMode(Qgis.RasterTemporalMode.FixedTemporalRange)
        starts, ends = zip(*ranges.values())
        properties.setFixedTemporalRange(QgsDateTimeRange(min(starts), max(ends), True, False))
    properties.setIsActive(True)


def show_band(layer: Any, band: int) -> None:
    """Draw another band of a raster, in the same colours. A renderer of several bands is left as it is."""
    renderer = layer.renderer()
    if renderer is None or renderer.usesBands() == [band] or band > layer.bandCount():
        return
    if _VERSION >= 33800:
        if len(renderer.usesBands()) == 1:
            renderer.setInputBand(band)
    elif isinstance(renderer, core.QgsPalettedRasterRenderer):
        other = core.QgsPalettedRasterRenderer(layer.dataProvider(), band, renderer.classes())
        other.copyCommonProperties(renderer)
        layer.setRenderer(other)
    elif isinstance(renderer, core.QgsSingleBandPseudoColorRenderer):
        renderer.setBand(band)
    elif isinstance(renderer, core.QgsSingleBandGrayRenderer):
        renderer.setGrayBand(band)
    show_new_style(layer)


def show_new_style(layer: Any) -> None:
    """Bring the legend and the map up to date with a renderer that was changed in place."""
    if layer.legend() is not None:
        layer.legend().itemsChanged.emit()
    layer.emitStyleChanged()
    layer.triggerRepaint()


def save_style_in_database(layer: Any, name: str) -> None:
    """Make a layer's style the default of its table."""
    # Older QGIS would stop to ask before it replaces a style. The table's own styles come first in its list.
    own, ids, names, *_ = layer.listStylesInDatabase()
    for style_id, other in list(zip(ids, names))[: max(own, 0)]:
        if other == name:
            layer.deleteStyleFromDatabase(style_id)
    save = getattr(layer, "saveStyleToDatabaseV2", None) or layer.saveStyleToDatabase
    save(name, "", True, "")


def chart_backend() -> Any:
    """matplotlib's module for charts in a Qt window. Before matplotlib 3.5 it was named for Qt5."""
    try:
        return importlib.import_module("matplotlib.backends.backend_qtagg")
    except ModuleNotFoundError:
        return importlib.import_module("matplotlib.backends.backend_qt5agg")


def format_and_extension(driver: str, extension: str) -> Any:
    """A raster format as QGIS 4's providers list it: a tuple in 4.0, and a class of its own where there is one."""
    pair = getattr(core, "QgsProcessingFormatExtensionPair", None)
    return pair(driver, extension) if pair else (driver, extension)
