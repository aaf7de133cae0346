"""Whether a station layer shows just what its file holds, so that the file can be read in bulk."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from qgis.core import QgsField, QgsProcessingFeatureSourceDefinition, QgsProviderRegistry

from ...formats.bulk.csv_reader import CsvTable
from ...formats.bulk.csv_writer import ISO_LENGTH
from ...formats.bulk.geopackage_reader import GeoPackageTable
from ...formats.bulk.rows import IrregularTable, StoredTable
from ...ui import compat
from ...ui.qt_times import time_text
from ..support.guard import file_of, table_of
from ..support.quirks import empty_csv_cell
from ..support.settings import is_given

#: The parts of a layer's source that the bulk readers honour. Any other, such as an open option, rules them out.
_PLAIN_PARTS = {"path", "layerName", "layerId", "subset"}
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.000)?Z?")


def stored_table(layer: Any, parameter: Any) -> StoredTable | None:
    """The table behind a layer, given by the raw value ``parameter``. Call it on the main thread.

    There is none for a layer in memory or in a database, or one with a selection, a limit, edits, or joined or virtual
    fields. These are read feature by feature.
    """
    if layer is None or layer.providerType() != "ogr" or layer.isEditable() or _is_narrowed(parameter):
        return None
    names = layer.fields().names()
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    path = file_of(layer)
    if (
        names != layer.dataProvider().fields().names()
        or not {name for name, part in parts.items() if is_given(part)} <= _PLAIN_PARTS
        or path is None
    ):
        return None
    storage = layer.dataProvider().storageType(), path.suffix.lower()
    if storage == ("GPKG", ".gpkg") and (table := table_of("ogr", layer.source())):
        return GeoPackageTable(path.resolve(), table, names, layer.subsetString())
    if storage == ("CSV", ".csv") and not (layer.subsetString() or layer.isSpatial()):
        all_text = all(compat.has_type(field, compat.TEXT) for field in layer.fields())
        if all_text and layer.dataProvider().encoding().upper() == "UTF-8":
            return CsvTable(path.resolve(), names, empty_csv_cell())
    return None


def _is_narrowed(parameter: Any) -> bool:
    if not isinstance(parameter, QgsProcessingFeatureSourceDefinition):
        return False
    return bool(
        parameter.selectedFeaturesOnly or parameter.featureLimit >= 0 or getattr(parameter, "filterExpression", "")
    )


def is_plain(field: QgsField) -> bool:
    """Whether a field holds numbers or text."""
    return bool(field.isNumeric()) or compat.has_type(field, compat.TEXT)


class StoredText:
    """Gives a field's stored value the text that its feature's attribute would have.

    A ``sample`` of its attributes shows whether this QGIS keeps a time's zone.
    """

    def __init__(self, field: QgsField, sample: Sequence[Any] = ()) -> None:
        self._is_date = compat.has_type(field, compat.DATE)
        self._is_date_time = compat.has_type(field, compat.DATE_TIME)
        self._is_number = field.isNumeric()
        self._is_text = compat.has_type(field, compat.TEXT)
        self._zone = next((time_text(value)[ISO_LENGTH:] for value in sample if not compat.is_null(value)), "")
        self._ending: str | None = None

    def __call__(self, value: Any) -> str:
        """Raises ``IrregularTable`` for a value that does not fit the field, or a time with an offset or a fraction."""
        if value is None:
            return ""
        if not isinstance(value, str):
            if self._is_number and isinstance(value, (int, float)):
                return str(value).removesuffix(".0")
        elif self._is_text:
            return value.strip()
        elif self._is_date and _DATE.fullmatch(value):
            return value
        elif self._is_date_time and _DATE_TIME.fullmatch(value):
            if self._ending is None:
                self._ending = value[ISO_LENGTH:]
            if value[ISO_LENGTH:] == self._ending:
                return value[:ISO_LENGTH] + self._zone
        raise IrregularTable
