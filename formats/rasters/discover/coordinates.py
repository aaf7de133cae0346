"""Grids that GDAL does not place: those given by plain lists of latitudes and longitudes, in either order."""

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


@dataclass(frozen=True)
class Turned:
    """An array that is read as it is stored, and then turned so that north is up.

    Attributes
    ----------
    container, name : str
        The file, and the array's full name in it.
    transposed : bool
        Whether its rows run along the longitudes, as in GPM's files.
    flipped : bool
        Whether its latitudes ascend.
    grid : Grid
        Its grid once turned.
    """

    container: str
    name: str
    transposed: bool
    flipped: bool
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


def turned_array(container: str, name: str) -> Turned | None:
    """How to read an array beside which lie even latitudes and longitudes; ``None`` if there are none.

    ``name`` is its path in the file, and may be empty for a file's only image.
    """
    with suppress(InputError), checked(container):
        root = open_dataset(container, gdal.OF_MULTIDIM_RASTER).GetRootGroup()
        for group, array in _images(root):
            # GDAL writes _ for a space in the names of subdatasets.
            if not name or array.GetFullName().strip("/").replace(" ", "_") == name.strip("/").replace(" ", "_"):
                return _turned(container, group, array)
    return None


def _turned(container: str, group: Any, array: Any) -> Turned | None:
    latitudes = _coordinates(group, "lat|latitude")
    longitudes = _coordinates(group, "lon|longitude")
    if latitudes is None or longitudes is None or longitudes[1] < longitudes[0]:
        return None
    down, across = array.GetDimensions()[-2:]
    shape = len(latitudes), len(longitudes)
    stored = down.GetSize(), across.GetSize()
    transposed = down.GetName().lower().startswith("lon") or stored != shape
    if stored != (shape[::-1] if transposed else shape):
        return None
    width = float(longitudes[1] - longitudes[0])
    height = abs(float(latitudes[1] - latitudes[0]))
    transform = float(longitudes[0]) - width / 2, width, 0.0, float(latitudes.max()) + height / 2, 0.0, -height
    grid = Grid(shape, transform, spatial_reference("EPSG:4326").ExportToWkt())
    return Turned(container, array.GetFullName(), transposed, bool(latitudes[1] > latitudes[0]), grid)
