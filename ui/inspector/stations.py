"""The stations of a layer, and their series."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsDistanceArea, QgsExpression, QgsFeatureRequest, QgsPointXY, QgsRectangle
from qgis.PyQt.QtCore import QDate

from ...algorithms.basics.arrays import Array, Floats
from ...algorithms.basics.errors import InputError, require
from ...formats.dates import read_times
from ...formats.flag_fields import FlagFields
from ...formats.numbers import read_numbers
from ..compat import is_null
from ..layer_provenance import provenance_of
from ..layer_times import has_times
from ..qt_times import from_qt_dates, time_text
from ..station_style import at_first_time
from .series import InspectedSeries

_ADDED = "filled", "status", "lower", "upper", "note"
_STATISTICS = "mean", "sum", "minimum", "maximum", "above"


def _texts(cells: Sequence[Any]) -> Array:
    return np.array([cell if type(cell) is str else "" if is_null(cell) else time_text(cell) for cell in cells], object)


def _numbers(cells: Sequence[Any]) -> Floats:
    if any(type(cell) is str for cell in cells):
        return read_numbers(_texts(cells))
    return np.array([cell if isinstance(cell, (float, int)) else np.nan for cell in cells], np.float64)


def _times(cells: Sequence[Any], name: str) -> Array:
    if all(type(cell) is QDate and cell.isValid() for cell in cells):
        return from_qt_dates(cells)
    return read_times(_texts(cells).tolist(), name=name).times


class Stations:
    """A layer with a feature for each station and time. It raises ``InputError`` for any other."""

    def __init__(self, layer: Any) -> None:
        self._layer = layer
        self._record = provenance_of(layer)
        self._settings = self._record.settings
        self._names = layer.fields().names()
        self._id = self._settings.get("ID_FIELD", "station")
        self._time = self._settings.get("TIME_FIELD", "time")
        self._value = self._settings.get("VALUE_FIELD", "value")
        self._is_summary = "filled_share" in self._names and "end" in self._names
        if self._is_summary:
            self._id = "station"
            self._time = "time"
        require(
            {self._id, self._time} <= set(self._names) and {self._value, "filled", "filled_share"} & set(self._names),
            f"'{layer.name()}' is not a station layer. Select one that GapMend has imported or filled.",
        )

    @property
    def variables(self) -> dict[str, str]:
        """The name of each variable, with the prefix of its fields. The main variable has none."""
        if self._is_summary:
            return {name: f"{name}_" for name in _STATISTICS if name in self._names}
        main = str(self._settings.get("VARIABLE") or self._value)
        further = [name.removesuffix("_filled") for name in self._names if name.endswith("_filled")]
        return {main: "", **{name: f"{name}_" for name in further if f"{name}_status" in self._names}}

    def _places(self, around: QgsRectangle | None = None) -> dict[Any, QgsPointXY]:
        request = QgsFeatureRequest().setSubsetOfAttributes([self._id, self._time], self._layer.fields())
        # In a layer that GapMend has styled, every station has a feature at the first time.
        if has_times(self._layer) and not self._layer.subsetString():
            request.setFilterExpression(at_first_time(self._layer, self._time))
        elif around is not None:
            request.setFilterRect(around)
        placed = {feature[self._id]: feature for feature in self._layer.getFeatures(request) if feature.hasGeometry()}
        return {station: feature.geometry().centroid().asPoint() for station, feature in placed.items()}

    def pick(self, around: QgsRectangle) -> tuple[Any, QgsPointXY]:
        """The id and the place of the station nearest to the middle of a rectangle in the layer's CRS."""
        near = [entry for entry in self._places(around).items() if around.contains(entry[1])]
        if not near:
            raise InputError(f"There is no station of '{self._layer.name()}' here. Click on one.")
        return min(near, key=lambda entry: entry[1].distance(around.center()))

    def closest(self, station: Any, count: int) -> list[Any]:
        """The ids of the stations that lie closest to one."""
        places = self._places()
        own = places.pop(station, None)
        ruler = QgsDistanceArea()
        ruler.setSourceCrs(self._layer.crs(), self._layer.transformContext())
        if self._layer.crs().isGeographic():
            ruler.setEllipsoid("WGS84")
        return [] if own is None else sorted(places, key=lambda other: ruler.measureLine(own, places[other]))[:count]

    def series(self, station: Any, prefix: str = "") -> InspectedSeries:
        """One station's series of the variable whose fields have this prefix."""
        has_fills = f"{prefix}filled" in self._names
        fields = {part: prefix + part for part in _ADDED} if has_fills else {"filled": self._value}
        if self._is_summary:
            fields = {"filled": prefix[:-1], "lower": f"{prefix}lower", "upper": f"{prefix}upper", "note": "note"}
            fields["share"] = "filled_share"
        flagged = FlagFields.of(fields["filled"], self._names, self._record)
        cells = self._cells(station, {"time": self._time, "flags": flagged.stored, **fields})
        times = _times(cells["time"], self._time)
        order = np.argsort(times, kind="stable")
        blank = [None] * len(times)
        values, lower, upper = (_numbers(cells.get(part, blank))[order] for part in ("filled", "lower", "upper"))
        status, notes, stored = (_texts(cells.get(part, blank))[order] for part in ("status", "note", "flags"))
        if self._is_summary:
            status = np.where(_numbers(cells["share"])[order] > 0, "filled", "observed")
        settings = self._settings
        unit = (settings.get("FIELD_UNITS") or {}).get(prefix[:-1]) if prefix else settings.get("UNIT")
        if self._is_summary:
            unit = "steps" if prefix == "above_" else settings.get("UNIT")
        return InspectedSeries(
            name=str(station),
            times=times[order],
            values=values,
            filled=status == "filled",
            lower=lower,
            upper=upper,
            band=f"{100 * settings['LEVEL']:g}% interval" if "LEVEL" in settings else "interval",
            flags=flagged.flags({flagged.stored: (np.arange(len(stored)), stored.tolist())}),
            unknown=(status != "observed") & (status != "filled") if has_fills else False,
            unit=str(unit or ""),
            notes=notes,
        )

    def _cells(self, station: Any, fields: dict[str, str]) -> dict[str, Sequence[Any]]:
        """The station's values in each of these fields that the layer has."""
        columns = {part: self._names.index(name) for part, name in fields.items() if name in self._names}
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
        request.setFilterExpression(QgsExpression.createFieldEqualityExpression(self._id, station))
        request.setSubsetOfAttributes([*columns.values(), self._names.index(self._id)])
        rows = [feature.attributes() for feature in self._layer.getFeatures(request)]
        require(rows, f"'{self._layer.name()}' has no station '{station}'. Choose another layer.")
        return {part: [row[index] for row in rows] for part, index in columns.items()}
