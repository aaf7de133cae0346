"""The record of what made a layer, in QGIS's own metadata."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsLayerMetadata, QgsProviderRegistry
from qgis.PyQt.QtXml import QDomDocument

from ..formats.inputs import METADATA
from ..formats.provenance import HISTORY, MADE_BY, Provenance, read_provenance


def provenance_of(layer: Any) -> Provenance:
    """What made a vector layer. The record is blank if GapMend did not. Call it on the main thread."""
    if not layer or not layer.isValid():
        return Provenance("")
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    both = layer.metadata(), layer.dataProvider().layerMetadata()
    texts = [text for metadata in both for text in (*reversed(metadata.history()), metadata.abstract())]
    table = parts.get("layerName") or int(parts.get("layerId") or 0)
    return read_provenance(parts.get("path") or "", table, texts) or Provenance("")


def _with_record(metadata: Any, record: Provenance) -> Any:
    """The record replaces any older one. An abstract of the user's own stays."""
    metadata.setHistory([*(line for line in metadata.history() if not line.startswith(HISTORY)), record.history])
    if not metadata.abstract() or metadata.abstract().startswith(MADE_BY):
        metadata.setAbstract(record.abstract)
    return metadata


def describe_layer(layer: Any, record: Provenance) -> None:
    """Put the record into a layer's metadata, which a project keeps and an export copies."""
    layer.setMetadata(_with_record(layer.metadata(), record))


def write_metadata(path: Path, record: Provenance) -> None:
    """Write the record to QGIS's .qmd file beside a staged output, for a format that cannot hold it."""
    document = QDomDocument("qgis")
    root = document.createElement("qgis")
    document.appendChild(root)
    _with_record(QgsLayerMetadata(), record).writeMetadataXml(root, document)
    path.with_suffix(METADATA).write_text(document.toString(), "utf-8")
