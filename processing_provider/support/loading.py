"""Name, describe and style results as QGIS loads them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingLayerPostProcessorInterface, QgsProcessingUtils, QgsRasterLayer

from ...formats.provenance import Provenance
from ...ui.layer_provenance import describe_layer
from .result_group import ResultGroup

#: A post-processor silently does nothing once Python has dropped its last reference.
_waiting: list[_Finisher] = []


@dataclass(frozen=True)
class Look:
    """The name, the style and the record that an output gets when it is loaded."""

    name: str
    style: Callable[[Any], None] | None
    record: Provenance


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look, output: str, group: ResultGroup) -> None:
        super().__init__()
        self._look = look
        self._output = output
        self._group = group
        self.done = False

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        describe_layer(layer, self._look.record)
        if self._look.style:
            self._look.style(layer)
            layer.triggerRepaint()  # it may be on the map already, from an earlier run
        self.done = True
        self._group.add(self._output, layer)


def raster_layer_id(context: Any, source: str, name: str) -> str:
    """The id of a layer of this source, which is opened if none is loaded. Processing itself opens only whole files."""
    layer = QgsProcessingUtils.mapLayerFromString(source, context, False)
    if layer is None:
        layer = QgsRasterLayer(source, name)
        context.temporaryLayerStore().addMapLayer(layer)
    return str(layer.id())


def load_later(context: Any, source: str, definition: Any, asked: Any, look: Look, group: ResultGroup) -> None:
    """Ask QGIS to load an output once the run has ended.

    ``definition`` is the output's parameter and ``asked`` its value, in which a model may give another name.
    """
    hints = QgsProcessingUtils.LayerHint
    hint = hints.Raster if definition.type() == "rasterDestination" else hints.Vector
    name = asked.destinationName or look.name
    details = QgsProcessingContext.LayerDetails(name, asked.destinationProject, definition.name(), hint)
    details.forceName = True
    _waiting[:] = [*(finisher for finisher in _waiting if not finisher.done), _Finisher(look, definition.name(), group)]
    details.setPostProcessor(_waiting[-1])
    context.addLayerToLoadOnCompletion(source, details)
