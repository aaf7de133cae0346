"""Save each output's style with its file, so that it comes back when the file is added to a project again."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsMapLayer, QgsRasterLayer, QgsVectorLayer

from ...formats.geopackage import table_names
from ...formats.rasters.bands import open_raster
from ...formats.rasters.discover.sources import RASTER_SUFFIXES
from ...ui import compat
from .destinations import Destination

#: A style file with this property is one of ours, and may be replaced.
_OURS = "gapmend/style"
_CATEGORY = QgsMapLayer.StyleCategory
_SAVED = _CATEGORY.Symbology | _CATEGORY.Temporal | _CATEGORY.CustomProperties
#: QGIS would give the style to any of these files that has the output's name.
_MAP_SUFFIXES = {*RASTER_SUFFIXES, ".gpkg", ".shp", ".geojson", ".fgb"}


def save_style(destination: Destination, raster: str, style: Callable[[Any], None], is_loaded: bool) -> str:
    """Save the style of a file that has been written. ``raster`` is its GDAL name, or empty for a vector layer.

    Returns why it was not saved, or else an empty text.
    """
    path = Path(destination.text)
    if not raster and path.suffix.lower() not in _MAP_SUFFIXES:
        return ""
    side_file = path.with_suffix(".qml")
    obstacle = _obstacle(path, side_file)
    if path.suffix.lower() == ".gpkg" and (destination.table or obstacle):
        # A table of styles changes the GeoPackage for other programs, so it is begun only for the desktop.
        if is_loaded or "layer_styles" in table_names(path):
            compat.save_style_in_database(_styled(_vector(destination.source), style), "GapMend")
        return ""
    if obstacle:
        return f"The style of '{path.name}' is not saved, as {obstacle}."
    if not raster:
        return _written(_styled(_vector(destination.source), style), side_file)
    # A stand-in of two pixels, as QGIS reads a raster that it opens for its statistics.
    name = f"/vsimem/gapmend-style-{id(destination)}.tif"
    stand_in = gdal.GetDriverByName("GTiff").Create(name, 2, 1, open_raster(raster).RasterCount, gdal.GDT_Byte)
    stand_in.SetGeoTransform((0, 1, 0, 1, 0, -1))
    stand_in.WriteRaster(0, 0, 2, 1, bytes((0, 1)) * stand_in.RasterCount)
    del stand_in  # this closes the file
    try:
        return _written(_styled(QgsRasterLayer(name, "", "gdal"), style), side_file)
    finally:
        for file in (name, f"{name}.aux.xml"):
            if gdal.VSIStatL(file):
                gdal.Unlink(file)


def _vector(source: str) -> Any:
    return QgsVectorLayer(source, "", "ogr", QgsVectorLayer.LayerOptions(False))


def _styled(layer: Any, style: Callable[[Any], None]) -> Any:
    if layer.isValid():
        style(layer)
        layer.setCustomProperty(_OURS, True)
        if isinstance(layer, QgsVectorLayer):
            layer.dataProvider().reloadData()  # this closes the readers that QGIS would keep open
    return layer


def _written(layer: Any, side_file: Path) -> str:
    if not (layer.isValid() and layer.isSpatial()):
        return ""
    message, saved = layer.saveNamedStyle(str(side_file), _SAVED)
    return "" if saved else f"'{side_file.name}' cannot be written: {message}"


def _obstacle(path: Path, side_file: Path) -> str:
    """Why a style file may not be written beside an output."""
    if side_file.exists() and not (side_file.is_file() and _OURS.encode() in side_file.read_bytes()):
        return f"'{side_file.name}' is not GapMend's and is left as it is"
    twins = [other for other in map(path.with_suffix, _MAP_SUFFIXES - {"", path.suffix.lower()}) if other.is_file()]
    if twins:
        side_file.unlink(missing_ok=True)  # it is ours, and would mislead beside this output
        return f"'{min(twins).name}' would get it too"
    return ""
