"""Layers laid over a stack: the study area and covariates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from osgeo import gdal, ogr

from ....algorithms.basics.arrays import Array
from ....algorithms.basics.errors import require
from ....algorithms.basics.progress import Progress
from ....algorithms.pipeline.tiling.windows import Window, chunks
from ...gdal_calls import checked, spatial_reference
from ..bands import Band, open_raster
from ..discover.listing import list_bands, single_variable, subdatasets
from ..discover.sources import RasterSource
from ..grid import Grid
from .placing import enclosing, warped

MASK_MISSES = "MASK covers no pixel of the stack. Check its place and its CRS; a raster mask is 0 or nodata outside."
_SCAN_SIDE = 2048
#: A file's own mask is checked in one piece, against a few images.
_MOST_MASK_PIXELS = 4_000_000
_TRIED_IMAGES = 5
_LEAST_SHARE_INSIDE = 0.99
#: A polygon's edges are cut into so many pieces, as straight edges bend in another CRS.
_EDGE_PIECES = 100


@dataclass(frozen=True)
class Polygons:
    """Shapes as WKB. Without a ``crs`` they are in the stack's."""

    shapes: tuple[bytes, ...]
    crs: str


class PolygonMask:
    """A pixel is inside if its centre is."""

    def __init__(self, polygons: Polygons, grid: Grid) -> None:
        self._grid = grid
        crs = polygons.crs or grid.working_crs
        with checked("MASK cannot be read"):
            driver = gdal.GetDriverByName("Memory") or gdal.GetDriverByName("MEM")
            self._dataset = driver.Create("", 0, 0, 0, gdal.GDT_Unknown)
            self._layer = self._dataset.CreateLayer("mask", spatial_reference(crs) if crs else None)
            for wkb in polygons.shapes:
                shape = ogr.CreateGeometryFromWkb(wkb).GetLinearGeometry()
                feature = ogr.Feature(self._layer.GetLayerDefn())
                west, east, south, north = shape.GetEnvelope()
                if extent := max(east - west, north - south):
                    shape.Segmentize(extent / _EDGE_PIECES)
                feature.SetGeometry(shape)
                self._layer.CreateFeature(feature)

    def read(self, window: Window) -> Array:
        """1 inside and 0 outside."""
        inside = np.zeros(window.shape, np.uint8)
        with checked("MASK cannot be laid over the stack", "Check the CRS of both."):
            for shift in self._grid.turns():
                canvas = self._grid.canvas(window, gdal.GDT_Byte, shift)
                gdal.RasterizeLayer(canvas, [1], self._layer, burn_values=[1])
                inside |= canvas.ReadAsArray()
        return inside


class Overlay:
    """One band of any raster, as it falls on the stack's grid."""

    def __init__(self, band: Band, grid: Grid, resampling: str) -> None:
        self._band = band
        self._grid = grid
        self._resampling = resampling

    def read(self, window: Window) -> Array:
        """Its stored numbers, NaN where it has none."""
        band = self._band
        dataset = band.open()
        if not self._grid.difference(band.grid):
            values, missing = band.read(dataset, window)
            return np.where(missing | band.is_invalid(values), np.nan, values)
        nodata = band.extra_nodata[0][0] if band.extra_nodata and band.nodata is None else band.nodata
        return warped(band, dataset, self._grid, window, self._resampling, nodata).astype(np.float32)


def open_mask(mask: RasterSource | Polygons, grid: Grid) -> PolygonMask | Overlay:
    """What it reads is inside where it is neither 0 nor NaN."""
    if isinstance(mask, Polygons):
        return PolygonMask(mask, grid)
    return Overlay(single_variable(mask, "MASK")[0], grid, "near")


def mask_extent(mask: RasterSource | Polygons, grid: Grid, progress: Progress) -> Window:
    """The least window of the grid that holds all of the mask."""
    reader = open_mask(mask, grid)
    windows = []
    for window in chunks(grid.shape, _SCAN_SIDE, _SCAN_SIDE):
        progress.check()
        inside = np.nan_to_num(reader.read(window)) != 0
        if inside.any():
            rows = window.top + np.flatnonzero(inside.any(axis=1))
            columns = window.left + np.flatnonzero(inside.any(axis=0))
            windows.append(Window(int(rows[0]), int(rows[-1]) + 1, int(columns[0]), int(columns[-1]) + 1))
    require(windows, MASK_MISSES)
    return enclosing(windows)


def own_mask(bands: Sequence[Band], grid: Grid, progress: Progress) -> Overlay | None:
    """A NetCDF file's own mask, such as DINEOF's files have, if the observations bear it out."""
    first = bands[0]
    if not first.path.upper().startswith("NETCDF:") or np.prod(grid.shape, dtype=np.int64) > _MOST_MASK_PIXELS:
        return None
    variables = subdatasets(open_raster(first.source.container))
    path = next((path for name, path, _ in variables if re.fullmatch(r"(?i)(sea_?)?mask", name)), None)
    found = list_bands(RasterSource(path)) if path and path != first.path else []
    if len(found) != 1 or any(grid.difference(own) for own in {band.grid for band in (*found, *bands)}):
        return None
    mask = Overlay(found[0], grid, "near")
    window = Window.over(grid.shape)
    inside = np.nan_to_num(mask.read(window)) != 0
    counts = np.zeros(2)
    for band in bands[:: len(bands) // _TRIED_IMAGES + 1]:
        counts += np.bincount(inside[~band.read(band.open(), window)[1]], minlength=2)
    if inside.all() or not counts[1] > _LEAST_SHARE_INSIDE * counts.sum():
        return None
    progress.info(f"The file's variable '{found[0].variable}' is taken as the study area. MASK would override it.")
    return mask


def open_covariates(sources: Sequence[RasterSource], grid: Grid) -> list[Overlay]:
    """One for each band."""
    return [Overlay(band, grid, "bilinear") for source in sources for band in single_variable(source, "COVARIATES")]
