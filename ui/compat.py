"""Every difference between the versions of QGIS and Qt that GapMend runs on."""

from __future__ import annotations

from collections.abc import Sequence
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


def has_type(field: QgsField, *types: Any) -> bool:
    """Whether the field has one of these types, whichever enum either side uses."""
    return _number(field.type()) in map(_number, types)


def _number(member: Any) -> int:
    return int(getattr(member, "value", member))


def is_null(value: Any) -> bool:
    """NULL is an object under Qt5 and ``None`` under Qt6."""
    return value is None or (isinstance(value, (QtCore.QVariant, QtCore.QDate, QtCore.QDateTime)) and value.isNull())


def date_bands(layer: Any, ranges: Sequence[tuple[QtCore.QDateTime, QtCore.QDateTime]]) -> None:
    """Give each band its time range, where QGIS can hold one."""
    if _VERSION >= 33800:
        properties = layer.temporalProperties()
        properties.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
        properties.setFixedRangePerBand(
            {band: QgsDateTimeRange(*pair, True, False) for band, pair in enumerate(ranges, 1)}
        )
        properties.setIsActive(True)
