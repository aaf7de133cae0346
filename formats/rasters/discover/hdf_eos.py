"""The georeferencing of HDF5 grids, which GDAL reads only from version 3.7 on."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

import numpy as np
from osgeo import gdal

from ....algorithms.basics.errors import InputError
from ...gdal_calls import checked, open_dataset, spatial_reference
from ..grid import Grid

_SINUSOIDAL_RADIUS = 6371007.181
#: The MODIS and VIIRS grid is 36 × 18 tiles of 10 degrees at the equator.
_TILE_METRES = np.pi * _SINUSOIDAL_RADIUS / 18
_TILE_SIDES = 1200, 2400, 3000, 4800


def _crs(text: str) -> str:
    return str(spatial_reference(text).ExportToWkt())


def _sinusoidal(radius: float = _SINUSOIDAL_RADIUS) -> str:
    return _crs(f"+proj=sinu +R={radius} +units=m +no_defs")


def _degrees(packed: float) -> float:
    """HDF-EOS writes an angle as DDDMMMSSS.SS."""
    degrees, rest = divmod(abs(packed), 1e6)
    minutes, seconds = divmod(rest, 1e3)
    return float(np.copysign(degrees + minutes / 60 + seconds / 3600, packed))


def grid_in_structure(structure: str, variable: str, shape: tuple[int, int]) -> Grid | None:
    """A variable's grid, from the text of ``StructMetadata.0``; ``None`` for a projection that is not known."""
    for text in re.split(r"(?<!END_)GROUP=GRID_\d+", structure)[1:]:
        items = dict(re.findall(r"(?m)^\s*(\w+)=(.*?)\s*$", text)[::-1])
        name = items.get("GridName", "").strip('"').replace(" ", "_")
        if f"/{name}/" not in variable.replace(" ", "_") or (items.get("YDim"), items.get("XDim")) != (
            str(shape[0]),
            str(shape[1]),
        ):
            continue
        left, top, right, bottom, *parameters = [
            float(number)
            for key in ("UpperLeftPointMtrs", "LowerRightMtrs", "ProjParams")
            for number in items.get(key, "0").strip("()").split(",")
        ]
        projection = items.get("Projection", "")
        if projection.endswith("_GEO"):
            corners = left, top, right, bottom
            left, top, right, bottom = map(_degrees, corners) if max(map(abs, corners)) > 360 else corners
            crs = _crs("EPSG:4326")
        elif projection.endswith("_SNSOID"):
            crs = _sinusoidal(parameters[0] or _SINUSOIDAL_RADIUS)
        else:
            return None
        return Grid(shape, (left, (right - left) / shape[1], 0.0, top, 0.0, (bottom - top) / shape[0]), crs)
    return None


def _from_structure(root: Any, variable: str, shape: tuple[int, int]) -> Grid | None:
    if "HDFEOS INFORMATION" not in (root.GetGroupNames() or ()):
        return None
    text = root.OpenGroup("HDFEOS INFORMATION").OpenMDArray("StructMetadata.0").Read()
    return grid_in_structure(text[0] if isinstance(text, list) else "", variable, shape)


def _from_tile_number(name: str, shape: tuple[int, int]) -> Grid | None:
    tile = re.search(r"^(?:M[OYC]D|VNP|VJ\d)(?!46|29)\w+\.A\d{7}\.h(\d\d)v(\d\d)\.", name)
    if not tile or shape[0] != shape[1] or shape[0] not in _TILE_SIDES:
        return None
    size = _TILE_METRES / shape[0]
    left = (int(tile[1]) - 18) * _TILE_METRES
    top = (9 - int(tile[2])) * _TILE_METRES
    return Grid(shape, (left, size, 0.0, top, 0.0, -size), _sinusoidal())


def hdf5_grid(container: str, name: str, variable: str, shape: tuple[int, int]) -> Grid | None:
    """The grid of a variable in an HDF5 file, from the file's own description or else the tile in its name."""
    grid = None
    # Older versions of GDAL cannot read an array of text, and fail in several ways.
    with suppress(InputError, ValueError, TypeError, AttributeError), checked(name):
        grid = _from_structure(open_dataset(container, gdal.OF_MULTIDIM_RASTER).GetRootGroup(), variable, shape)
    return grid or _from_tile_number(name, shape)
