"""Find the files and tables behind QGIS's layers and parameters, to name them and to keep outputs off them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from ...algorithms.basics.errors import counted, require
from ...formats.geopackage import table_names
from ...formats.inputs import Inputs, file_in
from .settings import is_given

#: The types of the parameters that name data. Those of the first kind are read through QGIS's own vector layers.
_VECTOR_TYPES = ("source", "vector")
_DATA_TYPES = (*_VECTOR_TYPES, "layer", "multilayer", "raster", "file")
_DATABASE_FILES = (".gpkg", ".sqlite", ".db")
_MOST_NAMED = 3


def _decoded(provider: str, source: str) -> dict[str, Any]:
    parts = QgsProviderRegistry.instance().decodeUri(provider, source)
    return {name: value for name, value in parts.items() if is_given(value)}


def source_name(provider: str, source: str) -> str:
    """A layer's source as GDAL would name it. Other providers wrap the path in a URL or a connection string."""
    return source if provider in ("gdal", "ogr") else str(_decoded(provider, source).get("path", ""))


def file_of(layer: Any) -> Path | None:
    """The file that holds a layer, if one does."""
    return file_in(source_name(layer.providerType(), layer.source()))


def table_of(provider: str, source: str) -> str:
    """The table that a vector layer shows of a GeoPackage or an SQLite file. It is empty where that is not one."""
    file = file_in(source_name(provider, source))
    if provider not in ("ogr", "spatialite") or file is None or file.suffix.lower() not in _DATABASE_FILES:
        return ""
    parts = _decoded(provider, source)
    if re.match(r"\s*select\s", parts.get("subset", ""), re.IGNORECASE):
        return ""
    if "layerName" in parts:
        return str(parts["layerName"])
    # QGIS opens the first table of a file, whatever it is called.
    return next(iter(table_names(file)[int(parts.get("layerId", 0)) :]), "")


def _database_table(source: str) -> tuple[str, str, str]:
    """The database, the schema and the table. The host is left out, as one server has many names."""
    uri = QgsDataSourceUri(source)
    return uri.database() or uri.service(), uri.schema() or "public", uri.table().lower()


def _items(value: Any, context: Any) -> Iterator[Any]:
    """The layers and texts in a parameter's raw value."""
    if isinstance(value, (list, tuple)):
        for item in value:
            yield from _items(item, context)
    elif isinstance(value, QgsProcessingFeatureSourceDefinition):
        yield from _items(value.source, context)
    elif isinstance(value, QgsProcessingOutputLayerDefinition):
        yield from _items(value.sink, context)
    elif isinstance(value, QgsProperty):
        yield from _items(value.value(context.expressionContext())[0], context)
    elif isinstance(value, QgsMapLayer):
        yield value
    elif is_given(value):
        layer = QgsProcessingUtils.mapLayerFromString(str(value), context, False)
        yield str(value) if layer is None else layer


class Guard:
    """What a run reads: ``inputs`` has the files, and the tables in them. Tables on servers are kept apart."""

    def __init__(self) -> None:
        self.inputs = Inputs()
        self._database_tables: set[tuple[str, str, str]] = set()
        self.layer_ids: set[str] = set()

    def add_parameters(self, algorithm: Any, parameters: Mapping[str, Any], context: Any) -> None:
        """Add the layers and files that any of an algorithm's input parameters name."""
        for definition in algorithm.parameterDefinitions():
            if definition.type() in _VECTOR_TYPES:
                layer = algorithm.parameterAsVectorLayer(parameters, definition.name(), context)
                if layer is not None:
                    self.add(layer, context.project())
                    continue
            if definition.type() in _DATA_TYPES:
                for item in _items(parameters.get(definition.name()), context):
                    self.add(item, context.project())

    def add(self, source: Any, project: Any = None) -> None:
        """Add a path, a GDAL name, or a layer with those that it is joined to or queries in the ``project``."""
        if not isinstance(source, QgsMapLayer):
            self._add_source("ogr" if "|layer" in str(source) else "gdal", str(source))
        elif source.id() not in self.layer_ids:
            self.layer_ids.add(source.id())
            self._add_source(source.providerType(), source.source())
            for layer in filter(None, _layers_behind(source, project)):
                self.add(layer, project)

    def _add_source(self, provider: str, source: str) -> None:
        if provider == "virtual":
            for member in _virtual_members(source):
                if not member.isReferenced():
                    self._add_source(member.provider(), member.source())
        elif name := source_name(provider, source):
            self.inputs.add(name, table_of(provider, source))
        elif provider != "memory":
            self._database_tables.add(_database_table(source))

    def require_other_table(self, output: str, destination: str) -> None:
        """Raise ``InputError`` if a destination in a database, such as ``postgres://…``, is a table that is read."""
        provider, _, source = destination.partition(":")
        database, schema, table = _database_table(source.removeprefix("//"))
        if provider == "memory" or not table:
            return
        if self.inputs.include(Path(database), table):
            read = table in map(str.lower, table_names(Path(database)))
        else:
            read = (database, schema, table) in self._database_tables
        require(
            not read,
            f"{output} cannot be written to the table '{table}': that is an input, and inputs are never overwritten. "
            "Choose another name.",
        )


def _virtual_members(source: str) -> list[Any]:
    return list(QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(source.encode())).sourceLayers())


def _layers_behind(layer: Any, project: Any) -> Iterator[Any]:
    if isinstance(layer, QgsVectorLayer):
        yield from (join.joinLayer() for join in layer.vectorJoins())
        if project:
            yield from (project.mapLayer(dependency.layerId()) for dependency in layer.dependencies())


def source_in_words(value: Any, context: Any) -> str:
    """The names of the files, or else of the layers, in a parameter's value. Call it on the main thread.

    It is for a report, which may go to people who should not see the input's folders.
    """
    items = list(_items(value, context))
    if len(items) > _MOST_NAMED:
        return f"{counted(len(items), 'file')}, from {_name_of(items[0])} to {_name_of(items[-1])}"
    return ", ".join(filter(None, map(_name_of, items)))


def _name_of(item: Any) -> str:
    if isinstance(item, QgsMapLayer):
        file = file_of(item)
        is_lasting = file and Path(QgsProcessingUtils.tempFolder()) not in file.parents
        return file.name if file and is_lasting else f"the layer '{item.name()}'"
    if "://" in item or "=" in item.partition("|")[0]:
        return ""  # the address of a server may hold a password
    return (file_in(item) or Path(item)).name
