"""GapMend: fills the gaps in station series and raster stacks. QGIS loads it from here."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """Create the plugin. Nothing heavy is imported before this call."""
    from .plugin import GapMendPlugin

    return GapMendPlugin(iface)
