"""Name, describe and style the layers that a run loads, and put them into one group, the main result on top."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Optional

from qgis import utils
from qgis.core import (
    QgsLayerTreeLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsRuleBasedRenderer,
)

from ...formats.provenance import Provenance
from ...ui.clock import open_at
from ...ui.layer_provenance import describe_layer

#: From the top down. Other outputs follow in the order in which they load.
_ORDER = "OUTPUT", "INPUT", "UNCERTAINTY", "STATUS", "FLAGS", "LOWER", "UPPER"
#: These would cover the fill or the input, so they load unticked.
_UNTICKED = "UNCERTAINTY", "STATUS", "FLAGS", "LOWER", "UPPER", "HIDDEN"

#: Given the project, it returns a layer's id or a source that shows the run's input, and a function that styles
#: that layer after the main output.
InputLook = Callable[[Any], Optional[tuple[str, Callable[[Any, Any], None]]]]
#: A post-processor silently does nothing once Python has dropped its last reference.
_waiting: list[_PostProcessor] = []


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, finish: Callable[[Any], None]) -> None:
        super().__init__()
        self._finish = finish
        self.done = False

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self.done = True
        self._finish(layer)


def raster_layer_id(context: Any, source: str, name: str) -> str:
    """The id of a layer of this source, which is opened if none is loaded. Processing itself opens only whole files."""
    layer = QgsProcessingUtils.mapLayerFromString(source, context, False)
    if layer is None:
        layer = QgsRasterLayer(source, name)
        context.temporaryLayerStore().addMapLayer(layer)
    return str(layer.id())


class ResultGroup:
    """Takes a run's layers one by one, in any order, as QGIS loads them.

    A single layer needs no group, and one that was in the project before keeps its place. The ``superseded``
    layers are unticked, as the result shows all that they do.
    """

    def __init__(
        self, project: Any, name: str, record: Provenance, superseded: Iterable[str], input_look: InputLook | None
    ) -> None:
        self._project = project
        self._name = name
        self._record = record
        self._awaited = 0
        self._superseded = list(superseded)
        self._input_look = input_look
        self._known = set(project.mapLayers())
        self._layers: dict[str, str] = {}

    def load_later(
        self, context: Any, source: str, definition: Any, asked: Any, name: str, style: Callable[[Any], None] | None
    ) -> None:
        """Ask QGIS to load an output once the run has ended.

        ``definition`` is the output's parameter and ``asked`` its value, in which a model may give another name.
        """
        hints = QgsProcessingUtils.LayerHint
        hint = hints.Raster if definition.type() == "rasterDestination" else hints.Vector
        name = asked.destinationName or name
        details = QgsProcessingContext.LayerDetails(name, asked.destinationProject, definition.name(), hint)
        details.forceName = True
        processor = _PostProcessor(partial(self._add, definition.name(), style))
        _waiting[:] = [*(other for other in _waiting if not other.done), processor]
        details.setPostProcessor(processor)
        context.addLayerToLoadOnCompletion(source, details)
        self._awaited += 1

    def _add(self, output: str, style: Callable[[Any], None] | None, layer: Any) -> None:
        """Describe and style a layer that has been loaded. With the last, all are arranged."""
        describe_layer(layer, self._record)
        if style:
            style(layer)
            layer.triggerRepaint()  # it may be on the map already, from an earlier run
        self._layers[output] = layer.id()
        self._awaited -= 1
        if not self._awaited:
            self._add_input()
            self._arrange()
            self._show()

    def _add_input(self) -> None:
        main = self._project.mapLayer(self._layers.get("OUTPUT", ""))
        found = self._input_look(self._project) if self._input_look and main is not None else None
        if found is None:
            return
        source, style = found
        layers = self._project.mapLayers()
        layer = layers.get(source) or next((other for other in layers.values() if other.source() == source), None)
        if layer is None:
            layer = QgsRasterLayer(source, f"{main.name().rpartition(' – ')[0] or main.name()} – input", "gdal")
            if not self._project.addMapLayer(layer):
                return
        style(layer, main)
        layer.triggerRepaint()
        self._layers["INPUT"] = layer.id()

    def _arrange(self) -> None:
        root = self._project.layerTreeRoot()
        ranked = sorted(self._layers, key=lambda output: _ORDER.index(output) if output in _ORDER else len(_ORDER))
        found = {output: root.findLayer(self._layers[output]) for output in ranked}
        nodes = {output: node for output, node in found.items() if node and node.layerId() not in self._known}
        for node in filter(None, map(root.findLayer, set(self._superseded) - set(self._layers.values()))):
            node.setItemVisibilityChecked(False)
            node.setExpanded(False)
        # At the top: QGIS itself would add them to an earlier run's group while a layer of that is selected.
        group = root.insertGroup(0, self._name) if len(nodes) > 1 else root
        for place, (output, node) in enumerate(nodes.items()):
            moved = QgsLayerTreeLayer(node.layer())
            moved.setItemVisibilityChecked(output not in _UNTICKED)
            group.insertChildNode(place, moved)
            moved.setExpanded(output == "OUTPUT")
            node.parent().removeChildNode(node)

    def _show(self) -> None:
        main = self._project.mapLayer(self._layers.get("OUTPUT", ""))
        if main is not None and utils.iface is not None:
            node = self._project.layerTreeRoot().findLayer(main.id())
            if node is not None and isinstance(main.renderer(), QgsRuleBasedRenderer):
                node.setExpanded(False)  # the view misses an expansion from before the legend had entries
                node.setExpanded(True)
                rules = main.renderer().rootRule().children()
                node.setCustomProperty("expandedLegendNodes", [rule.ruleKey() for rule in rules])
            utils.iface.setActiveLayer(main)
            open_at(utils.iface.mapCanvas(), main)
