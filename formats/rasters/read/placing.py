"""Bring scenes of different extents onto one grid, and read them there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from osgeo import gdal

from ....algorithms.basics.arrays import Array, Bools
from ....algorithms.basics.errors import require
from ....algorithms.basics.progress import Progress
from ....algorithms.pipeline.tiling.windows import Window, chunks
from ...gdal_calls import checked
from ..bands import Band, open_raster
from ..grid import Grid

_READ_BYTES = 32_000_000
_READ_PIXELS = 2_000_000
_WARP_SIDE = 1024
#: What GDAL says of points that one projection has and another has not, as when a farm lies on a world map.
OFF_THE_MAP = (
    r"(?i)invalid (latitude|coordinate)|outside of projection|"
    r"tolerance condition|exceeded limits|reprojection failed"
)
#: Scenes whose common extent is this many times their own area are hardly meant as one stack.
_MOST_SPREAD = 16


def common_grid(bands: Sequence[Band], resample: bool) -> Grid:
    """The first band's lattice, over the extents of all that lie on it. The others must be resampled."""
    first = bands[0]
    lattice = replace(first.grid, crs=first.grid.crs or next((band.grid.crs for band in bands if band.grid.crs), ""))
    windows = set()
    for grid, band in {band.grid: band for band in bands}.items():
        if window := lattice.window_of(grid):
            windows.add(window)
            continue
        placed = lattice.is_placed and grid.is_placed
        remedy = "Turn on RESAMPLE, or use Align Rasters." if placed else "Without coordinates, all need one size."
        require(
            resample and placed,
            f"INPUT: {band} is not on the same grid as {first} ({lattice.difference(grid)}). {remedy}",
        )
    return lattice.over(enclosing(list(windows)))


def require_no_swaths(bands: Sequence[Band]) -> None:
    """Raise ``InputError`` if the pixels have coordinates of their own, and these change between files."""
    first, last = (band.items.get("longitudes") for band in (bands[0], bands[-1]))
    if first and last and first != last:
        with checked("The coordinates of INPUT cannot be read"):
            datasets = open_raster(first), open_raster(last)
            rows = [dataset.ReadAsArray(0, 0, dataset.RasterXSize, 1) for dataset in datasets]
        require(
            rows[0].shape == rows[1].shape and np.allclose(rows[0], rows[1], equal_nan=True),
            f"{bands[0]} and {bands[-1]} are swaths, whose pixels lie in other places on each date. Use the gridded "
            "(level 3) product, or warp them onto one grid first.",
        )


def require_compact(grid: Grid, bands: Sequence[Band]) -> None:
    """Raise ``InputError`` if the grid is mostly the emptiness between scenes."""
    covered = sum(footprint(own, grid).size for own in {band.grid for band in bands})
    require(
        Window.over(grid.shape).size <= _MOST_SPREAD * covered,
        f"INPUT: the scenes lie far apart, over {grid.shape[1]:,} × {grid.shape[0]:,} pixels. Fill each area by "
        "itself, or give a MASK and turn on CROP.",
    )


def enclosing(windows: Sequence[Window]) -> Window:
    """The least window that holds them all."""
    return Window(
        min(window.top for window in windows),
        max(window.bottom for window in windows),
        min(window.left for window in windows),
        max(window.right for window in windows),
    )


def footprint(own: Grid, grid: Grid) -> Window:
    """The window of ``grid`` that a raster on the grid ``own`` can reach. It may be empty."""
    whole = Window.over(grid.shape)
    if window := grid.window_of(own):
        return window.shared_with(whole)
    if not grid.same_crs(own) or len(grid.turns()) > 1:
        return whole
    columns, rows = grid.pixels_at(own.corners()).T
    around = Window(*(int(end) for axis in (rows, columns) for end in (np.floor(axis.min()), np.ceil(axis.max()))))
    return around.shared_with(whole)


@dataclass(frozen=True)
class PlacedBand:
    """A window of one band on the common grid. ``covered`` is false where the band does not reach."""

    image: int
    band: Band
    window: Window
    values: Array
    nodata: Bools
    covered: Bools


def readings(parts: Sequence[tuple[int, Band]], grid: Grid, progress: Progress) -> Iterator[PlacedBand]:
    """All windows of these images' bands. A file's bands are read together, as they may share its blocks."""
    files: dict[str, list[tuple[int, Band]]] = {}
    for image, band in parts:
        files.setdefault(band.path, []).append((image, band))
    for number, members in enumerate(files.values()):
        first = members[0][1]
        dataset = first.open()
        shared = dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "PIXEL"
        place = grid.window_of(first.grid)
        if place:
            blocks = _blocks(dataset, first, dataset.RasterCount if shared else 1)
            windows = [_moved(block, place.top, place.left) for block in blocks]
        else:
            windows = chunks(grid.shape, _WARP_SIDE, _WARP_SIDE)
        reach = footprint(first.grid, grid)
        windows = [window.shared_with(reach) for window in windows if window.shared_with(reach).size]
        for done, window in enumerate(windows):
            for image, band in members:
                progress((number + done / len(windows)) / len(files))
                if place:
                    values, nodata = band.read(dataset, _moved(window, -place.top, -place.left))
                    yield PlacedBand(image, band, window, values, nodata, np.ones(window.shape, bool))
                else:
                    yield _resampled(image, band, dataset, grid, window)
                if not shared:  # GDAL's cache is the whole process's, and large
                    dataset.GetRasterBand(band.number).FlushCache()
            dataset.FlushCache()


def _moved(window: Window, down: int, right: int) -> Window:
    return Window(window.top + down, window.bottom + down, window.left + right, window.right + right)


def _blocks(dataset: Any, band: Band, together: int) -> list[Window]:
    rows, columns = band.grid.shape
    wide, high = dataset.GetRasterBand(band.number).GetBlockSize()
    pixels = min(_READ_BYTES // (together * band.dtype.itemsize), _READ_PIXELS)
    if band.turned and band.turned.transposed:
        return chunks((rows, columns), rows, max(pixels // rows, 1))
    if columns * high <= pixels:
        return chunks((rows, columns), pixels // columns // high * high, columns)
    if wide * high > _READ_PIXELS:  # one block for the whole image
        return chunks((rows, columns), max(_READ_PIXELS // columns, 1), columns)
    return chunks((rows, columns), high, max(pixels // high // wide, 1) * wide)


def warped(band: Band, dataset: Any, grid: Grid, window: Window, resampling: str, nodata: Any = None) -> Array:
    """A band's stored numbers over a window of another grid, NaN where it has none.

    ``nodata`` overrides the band's own; the text ``None`` takes every number as a value.
    """
    values = np.full(window.shape, np.nan)
    with checked(f"{band} cannot be laid over the stack", "Check the CRS of both.", OFF_THE_MAP):
        source = gdal.Translate("", dataset, format="VRT", bandList=[band.number])
        source.SetGeoTransform(band.turned.stored_transform if band.turned else band.grid.transform)
        source.SetProjection(band.grid.working_crs or grid.working_crs)
        for shift in grid.turns():
            canvas = grid.canvas(window, gdal.GDT_Float64, shift)
            canvas.GetRasterBand(1).Fill(np.nan)
            gdal.Warp(canvas, source, resampleAlg=resampling, srcNodata=nodata, dstNodata=np.nan, errorThreshold=0.01)
            values = np.where(np.isnan(values), canvas.ReadAsArray(), values)
            if not np.isnan(values).any():
                break
    return values


def _resampled(image: int, band: Band, dataset: Any, grid: Grid, window: Window) -> PlacedBand:
    """By nearest neighbour, so that every value is one that was observed, and codes and flags stay whole."""
    wide = warped(band, dataset, grid, window, "near", "None")
    covered = ~np.isnan(wide)
    # Through int64, so that a signed byte which GDAL takes as unsigned gets its sign back.
    whole_numbers = band.dtype.kind in "iu"
    values = np.where(covered, wide, 0).astype(np.int64 if whole_numbers else band.dtype).astype(band.dtype)
    return PlacedBand(image, band, window, values, band.is_nodata(values) | ~covered, covered)
