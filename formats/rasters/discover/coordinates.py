"""Grids that GDAL does not place: those given by plain lists of coordinates, in either order, as xarray writes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal

from ....algorithms.basics.arrays import Array
from ....algorithms.basics.errors import InputError
from ....algorithms.pipeline.tiling.windows import Window
from ...gdal_calls import checked, open_dataset, spatial_reference
from ..grid import Grid

#: Coordinates are evenly spaced if none is further than this share of a pixel from its place.
_EVEN = 0.05
#: The names of the coordinates down and across, and the CRS that those names imply.
_AXES = (("lat|latitude", "lon|longitude", "EPSG:4326"), ("y|northing", "x|easting", ""))
#: The attributes in which CF, rioxarray and stackstac keep a CRS.
_CRS_ATTRIBUTES = "crs_wkt", "spatial_ref", "crs"
#: A code, WKT or PROJ's text. GDAL would take anything else for a file or an address to fetch.
_DEFINITION = re.compile(r"(?i)epsg:\d+$|[a-z_]+\[|\+(proj|init)=")


@dataclass(frozen=True)
class TurnedArray:
    """An array that is read as it is stored, and then turned so that north is up."""

    #: The file, and the array's full name in it.
    container: str
    name: str
    #: Whether its rows run from west to east, as in GPM's files.
    transposed: bool
    #: Whether it runs from south to north.
    flipped: bool
    #: Its grid once turned.
    grid: Grid

    def open(self) -> Any:
        """The array as a dataset, in its stored order."""
        with checked(f"'{self.container}' cannot be read"):
            root = open_dataset(self.container, gdal.OF_MULTIDIM_RASTER).GetRootGroup()
            array = root.OpenMDArrayFromFullname(self.name)
            axes = array.GetDimensionCount()
            return array.AsClassicDataset(axes - 1, axes - 2)

    def stored_window(self, window: Window) -> Window:
        """Where a window of the turned grid lies in the array."""
        rows = self.grid.shape[0]
        top, bottom = (rows - window.bottom, rows - window.top) if self.flipped else (window.top, window.bottom)
        if self.transposed:
            return Window(window.left, window.right, top, bottom)
        return Window(top, bottom, window.left, window.right)

    def upright(self, stored: Array) -> Array:
        """Turn what was read from such a window."""
        values = stored.T if self.transposed else stored
        return np.ascontiguousarray(values[::-1] if self.flipped else values)

    @property
    def stored_transform(self) -> tuple[float, ...]:
        """The geotransform of the array as it is stored."""
        west, width, _, start, _, height = self.grid.transform
        if self.flipped:
            start += height * self.grid.shape[0]
            height = -height
        return (west, 0.0, width, start, height, 0.0) if self.transposed else (west, width, 0.0, start, 0.0, height)


def _coordinates(group: Any, pattern: str) -> Array | None:
    name = next((name for name in group.GetMDArrayNames() or () if re.fullmatch(pattern, name, re.IGNORECASE)), None)
    array = group.OpenMDArray(name) if name else None
    if array is None or array.GetDimensionCount() != 1 or array.GetTotalElementsCount() < 2:
        return None
    values = np.asarray(array.ReadAsArray(), np.float64)
    even = np.linspace(values[0], values[-1], len(values))
    return even if np.abs(values - even).max() < _EVEN * abs(even[1] - even[0]) else None


def _images(group: Any) -> Iterator[tuple[Any, Any]]:
    """Each array of two or more axes, with its group."""
    for name in group.GetMDArrayNames() or ():
        array = group.OpenMDArray(name)
        if array is not None and array.GetDimensionCount() >= 2:
            yield group, array
    for name in group.GetGroupNames() or ():
        yield from _images(group.OpenGroup(name))


def turned_array(container: str, name: str) -> TurnedArray | None:
    """How to read an array beside which lie even coordinates; ``None`` if there are none.

    ``name`` is its path in the file, and may be empty for a file's only image.
    """
    with suppress(InputError), checked(container):
        root = open_dataset(container, gdal.OF_MULTIDIM_RASTER).GetRootGroup()
        for group, array in _images(root):
            # GDAL writes _ for a space in the names of subdatasets.
            if not name or array.GetFullName().strip("/").replace(" ", "_") == name.strip("/").replace(" ", "_"):
                return next(filter(None, (_turned(container, group, array, *axes) for axes in _AXES)), None)
    return None


def _turned(
    container: str, group: Any, array: Any, down_name: str, across_name: str, implied: str
) -> TurnedArray | None:
    northings, eastings = _coordinates(group, down_name), _coordinates(group, across_name)
    if northings is None or eastings is None:
        return None
    counts_pixels = not implied and eastings[0] in (0, 1) and eastings[1] - eastings[0] == 1
    down, across = array.GetDimensions()[-2:]
    shape = len(northings), len(eastings)
    stored = down.GetSize(), across.GetSize()
    transposed = bool(re.fullmatch(rf"(?i)lon.*|{across_name}", down.GetName())) or stored != shape
    if counts_pixels or eastings[1] < eastings[0] or stored != (shape[::-1] if transposed else shape):
        return None
    width = float(eastings[1] - eastings[0])
    height = abs(float(northings[1] - northings[0]))
    transform = float(eastings[0]) - width / 2, width, 0.0, float(northings.max()) + height / 2, 0.0, -height
    crs = spatial_reference(implied).ExportToWkt() if implied else _stated_crs(group, array)
    return TurnedArray(
        container, array.GetFullName(), transposed, bool(northings[1] > northings[0]), Grid(shape, transform, crs)
    )


def _stated_crs(group: Any, array: Any) -> str:
    """The CRS in an attribute of an array, of its group or of a scalar beside it; empty if there is none."""
    # GDAL lists a scalar that no array names as its grid mapping only on request.
    beside = (group.OpenMDArray(name) for name in group.GetMDArrayNames(["SHOW_ALL=YES"]) or ())
    for holder in (array, *(other for other in beside if other and not other.GetDimensionCount()), group):
        for attribute in holder.GetAttributes() or ():
            if attribute.GetName() in _CRS_ATTRIBUTES and _DEFINITION.match(text := attribute.ReadAsString() or ""):
                with suppress(InputError, RuntimeError):
                    return str(spatial_reference(text).ExportToWkt())
    return ""
