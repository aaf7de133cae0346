"""Layers that are loaded from the files that a run replaces.

An open layer goes on showing the values of the older file, and on Windows it keeps that file from being replaced.
So each is closed for the moment of the commit and then opened again, with its place, name and style.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from qgis import utils
from qgis.core import QgsApplication, QgsDataProvider, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QThread

from ...algorithms.basics.errors import require
from ...formats.inputs import files_behind, identity, same_file
from ...formats.provenance import Provenance
from ...ui.layer_provenance import describe_layer
from ...ui.layer_times import has_times
from .destinations import Destination
from .guard import file_of, table_of
from .threads import call_on


class _Closed:
    """A layer's source, and what the user has set that QGIS forgets when the source changes."""

    def __init__(self, layer: Any) -> None:
        self.layer_id = layer.id()
        self._provider = layer.providerType()
        self._source = layer.source()
        self._metadata = layer.metadata()
        self._crs = None
        self._nodata = {}
        if layer.isValid():
            provider = layer.dataProvider()
            self._crs = layer.crs() if layer.crs() != provider.crs() else None
            self._nodata = {band: provider.userNoDataValues(band) for band in _bands(layer)}

    def reopen(self, layer: Any) -> None:
        _point_at(layer, self._provider, self._source)
        layer.setMetadata(self._metadata)
        if self._crs is not None:
            layer.setCrs(self._crs)
        for band in self._nodata.keys() & _bands(layer):
            layer.dataProvider().setUserNoDataValue(band, self._nodata[band])


def _bands(layer: Any) -> range:
    return range(1, layer.bandCount() + 1) if isinstance(layer, QgsRasterLayer) and layer.isValid() else range(0)


def _point_at(layer: Any, provider: str, source: str) -> None:
    options = QgsDataProvider.ProviderOptions()
    options.transformContext = layer.transformContext()
    layer.setDataSource(source, layer.name(), provider, options)


def _close_idle_readers(layer: Any) -> None:
    """QGIS keeps a pool of open readers for each vector file, which would outlast the layer."""
    if isinstance(layer, QgsVectorLayer) and layer.providerType() == "ogr" and layer.isValid():
        layer.dataProvider().reloadData()


def _let_the_map_finish() -> None:
    """A map that is being drawn has readers of its own open."""
    if utils.iface is not None and QThread.currentThread() == QgsApplication.instance().thread():
        utils.iface.mapCanvas().waitWhileRendering()


def _layers_of(store: Any, files: Sequence[Path]) -> Iterator[Any]:
    """The store's layers that read any of these files, be it through a VRT."""
    wanted = set(map(identity, files))
    for layer in store.mapLayers().values():
        file = file_of(layer) if isinstance(layer, (QgsVectorLayer, QgsRasterLayer)) else None
        if file:
            read = files_behind(str(file)) if file.suffix.lower() == ".vrt" else [file]
            if wanted.intersection(map(identity, read)):
                yield layer


def _is_edited(layer: Any) -> bool:
    return isinstance(layer, QgsVectorLayer) and bool(layer.isEditable())


class LoadedLayers:
    """The layers of the project and of the run's context that show one of the run's ``destinations``."""

    def __init__(self, context: Any, destinations: Mapping[str, Destination]) -> None:
        project = context.project() or QgsProject.instance()
        self._stores = [project.layerStore(), context.temporaryLayerStore()]
        self._destinations = {name: place for name, place in destinations.items() if place.is_file}
        self._replaces_files = any(Path(place.text).is_file() for place in self._destinations.values())
        #: The files of which layers may have stayed open, because their thread was busy.
        self._missed: list[Path] = []

    def require_none_edited(self) -> None:
        """Raise ``InputError`` if a layer that would be replaced is in edit mode, as its edits would be lost."""
        if self._replaces_files:
            for store in self._stores:
                call_on(store.thread(), partial(self._require_none_edited, store))

    def _require_none_edited(self, store: Any) -> None:
        for layer in filter(_is_edited, store.mapLayers().values()):
            output = self._output_shown_by(layer)
            require(
                not output,
                f"{output} would replace the layer '{layer.name()}', which is being edited. Turn its editing off, or "
                "choose another name.",
            )

    def _output_shown_by(self, layer: Any) -> str:
        file = file_of(layer)
        for name, place in self._destinations.items():
            if file and same_file(file, Path(place.text)):
                shown = table_of(layer.providerType(), layer.source())
                if not place.table or place.table.lower() == shown.lower():
                    return name
        return ""

    @contextmanager
    def closed(self, files: Sequence[Path]) -> Iterator[None]:
        """Close the layers of these files for the length of the block. It may be used on any thread."""
        closed: list[tuple[Any, list[_Closed]]] = [(store, []) for store in self._stores if files]
        try:
            for store, layers in closed:
                if not call_on(store.thread(), partial(self._close, store, files, layers)):
                    self._missed += files
            yield
        finally:
            for store, layers in closed:
                if layers:
                    call_on(store.thread(), partial(_reopen, store, layers), or_later=True)

    def _close(self, store: Any, files: Sequence[Path], closed: list[_Closed]) -> None:
        if any(True for _ in _layers_of(store, files)):
            _let_the_map_finish()
        self._require_none_edited(store)
        for layer in list(_layers_of(store, files)):
            if not _is_edited(layer):  # such a layer shows another table of the GeoPackage, which stays
                closed.append(_Closed(layer))
                _close_idle_readers(layer)
                # QGIS has no call that closes a layer's file, but a layer without a source has none open.
                _point_at(layer, "gdal" if isinstance(layer, QgsRasterLayer) else "ogr", "")
        if closed:
            # An open attribute table leaves a reader in the layer's pool, which QGIS has marked for later deletion.
            QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def finish(self, record: Provenance, styles: Mapping[str, Any]) -> None:
        """After the commit, on the thread that started the run: bring the layers of the outputs up to date.

        ``styles`` has the function that styles each output, or ``None``.
        """
        if not self._replaces_files:
            return
        with self.closed(list(self._missed)):
            self._missed.clear()
        for store in self._stores:
            call_on(store.thread(), partial(self._describe, store, record, styles), or_later=True)

    def release_inputs(self, layer_ids: Iterable[str]) -> None:
        """Close the readers of inputs that were loaded for the run alone, so that a later run can replace them."""
        store = self._stores[-1]
        if store.thread() == QThread.currentThread():
            for layer_id in layer_ids:
                _close_idle_readers(store.mapLayer(layer_id))

    def _describe(self, store: Any, record: Provenance, styles: Mapping[str, Any]) -> None:
        for layer in _layers_of(store, [Path(place.text) for place in self._destinations.values()]):
            if output := self._output_shown_by(layer):
                # A style of ours holds the older run's dates and shares.
                if styles.get(output) and has_times(layer) and layer.isValid():
                    styles[output](layer)
                    layer.triggerRepaint()
                if isinstance(layer, QgsVectorLayer):
                    layer.removeSelection()  # the same ids may be other rows
                describe_layer(layer, record)


def _reopen(store: Any, layers: list[_Closed]) -> None:
    while layers and not sip.isdeleted(store):
        closed = layers.pop(0)
        layer = store.mapLayer(closed.layer_id)
        if layer is not None:
            closed.reopen(layer)
