"""Read a stack at some points, and nowhere else."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np
from osgeo import gdal, osr

from ....algorithms.basics.arrays import Array, Bools, Floats, Ints, groups
from ....algorithms.basics.errors import InputError
from ....algorithms.basics.progress import Progress
from ....algorithms.pipeline.tiling.windows import Window
from ...gdal_calls import checked, spatial_reference
from ..bands import Band, in_ranges
from ..grid import Grid
from ..series import ImageSeries

#: Points within one square of this many pixels are read together, as each call to GDAL costs more than that.
_SQUARE = 64
#: A point on a pixel without data, as at a coast, takes the nearest one with data up to so many pixels away.
REACH = 2
#: That pixel must have this share of the values that the fullest one around has.
_FULL_ENOUGH = 0.5


@dataclass(frozen=True)
class Points:
    """Places as n × 2 map coordinates, NaN where unknown. An empty ``crs`` stands for that of any raster."""

    xy: Floats
    crs: str

    def pixels_on(self, grid: Grid) -> Floats:
        """Each point's column and row, with fractions. Longitudes count from 0 or from -180, as the grid's do."""
        xy = self._in_crs(grid.working_crs)
        tried = np.array([grid.pixels_at(xy + np.array([turn, 0])) for turn in grid.turns()])
        from_middle = np.nan_to_num(np.abs(tried[:, :, 0] - grid.shape[1] / 2))
        pixels = tried[from_middle.argmin(axis=0), np.arange(len(xy))]
        # The last edge belongs to the last pixel, as the pole does on a global grid.
        return np.where(pixels == grid.shape[::-1], pixels - 0.5, pixels)

    def _in_crs(self, crs: str) -> Floats:
        if not (crs and self.crs) or crs == self.crs:
            return self.xy
        with checked("The stations cannot be brought into the raster's CRS", "Check the CRS of both."):
            transform = osr.CoordinateTransformation(spatial_reference(self.crs), spatial_reference(crs))
        moved = np.full(self.xy.shape, np.nan)
        for index in np.flatnonzero(np.isfinite(self.xy).all(axis=1)):
            with suppress(InputError), checked("A projection need not hold the whole globe"):
                moved[index] = transform.TransformPoint(*self.xy[index].tolist())[:2]
        return np.where(np.isfinite(moved), moved, np.nan)


@dataclass(frozen=True)
class PointSeries:
    """Real values as images × points, NaN in the gaps; and the points that took a pixel beside their own."""

    values: Floats
    moved: Bools


def on_grid(pixels: Floats, grid: Grid) -> Bools:
    """Which of n × 2 columns and rows lie within a grid."""
    return np.asarray(((pixels >= 0) & (pixels < grid.shape[::-1])).all(axis=1))


def read_points(series: ImageSeries, images: Ints, points: Points, progress: Progress) -> PointSeries:
    """Read some of a series' images at each point's pixel, with their scale, their codes and their flags.

    A point keeps one pixel throughout, so that its series has one bias.
    """
    values = _values(series, images, points, progress.part(0, 0.8))
    pixels = points.pixels_on(series.grid)
    empty = np.flatnonzero(np.isnan(values).all(axis=0) & np.isfinite(pixels).all(axis=1))
    moved = np.zeros(len(pixels), bool)
    if not len(empty):
        return PointSeries(values, moved)
    side = np.arange(-REACH, REACH + 1)
    offsets = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    centres = np.floor(pixels[empty, None]) + 0.5 + offsets
    xy = np.array([gdal.ApplyGeoTransform(series.grid.transform, *centre) for centre in centres.reshape(-1, 2)])
    around = _values(series, images, Points(xy, series.grid.working_crs), progress.part(0.8, 1))
    around = around.reshape(len(images), len(empty), len(offsets))
    counts = (~np.isnan(around)).sum(axis=0)
    distances = np.linalg.norm(centres - pixels[empty, None], axis=2)
    nearest = np.where(counts >= _FULL_ENOUGH * counts.max(axis=1, keepdims=True), distances, np.inf).argmin(axis=1)
    values[:, empty] = around[:, np.arange(len(empty)), nearest]
    moved[empty] = counts.any(axis=1)
    return PointSeries(values, moved)


def _values(series: ImageSeries, images: Ints, points: Points, progress: Progress) -> Floats:
    """Where scenes overlap, the first good value is taken."""
    row_of = {band: row for row, image in enumerate(images) for band in series.images[image]}
    good = _good_by_flags(series, list(row_of), points, progress.silent())
    values = np.full((len(images), len(points.xy)), np.nan)
    for band, members, stored, nodata in _stored(list(row_of), points, progress):
        usable = ~(nodata | band.is_invalid(stored) | in_ranges(stored, (*band.cloud_codes, *band.outside_codes)))
        usable &= np.isnan(values[row_of[band], members])
        if band in good:
            usable &= good[band][members]
        values[row_of[band], members[usable]] = stored[usable].astype(np.float64) * band.scale + band.offset
    return values


def _good_by_flags(series: ImageSeries, bands: Sequence[Band], points: Points, progress: Progress) -> dict[Band, Bools]:
    flags = series.flags
    if flags is None:
        return {}
    passed = {flag: np.zeros(len(points.xy), bool) for band in bands for flag in flags.bands[band]}
    for flag, members, stored, _ in _stored(list(passed), points, progress):
        passed[flag][members] = np.all([rule.holds(stored) for rule in flags.layer.good], axis=0)
    return {band: np.any([passed[flag] for flag in flags.bands[band]], axis=0) for band in bands if flags.bands[band]}


def _stored(bands: Sequence[Band], points: Points, progress: Progress) -> Iterator[tuple[Band, Ints, Array, Bools]]:
    """For each band and group of points on it: those points, their stored numbers, and which of them are nodata."""
    files: dict[str, list[Band]] = {}
    for band in bands:
        files.setdefault(band.path, []).append(band)
    squares = {grid: _squares(points, grid) for grid in {band.grid for band in bands}}
    for number, own in enumerate(files.values()):
        on_file = squares[own[0].grid]
        if not on_file:
            continue
        dataset = own[0].open()
        bands_share_blocks = dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "PIXEL"
        # Reads from one block follow one another, so that it is unpacked once and need not be kept.
        rounds = [(own, [square]) for square in on_file] if bands_share_blocks else [([band], on_file) for band in own]
        for done, (some_bands, some_squares) in enumerate(rounds):
            for band, (window, members, within) in product(some_bands, some_squares):
                progress((number + done / len(rounds)) / len(files))
                stored, nodata = band.read(dataset, window)
                yield band, members, stored[within], nodata[within]
            for band in some_bands:
                dataset.GetRasterBand(band.number).FlushCache()


def _squares(points: Points, grid: Grid) -> list[tuple[Window, Ints, tuple[Ints, Ints]]]:
    """The points on a grid in groups, each with its window and their rows and columns in it."""
    pixels = points.pixels_on(grid)
    inside = np.flatnonzero(on_grid(pixels, grid))
    if not len(inside):
        return []
    columns, rows = pixels[inside].astype(np.int64).T
    found = []
    for own in groups(rows // _SQUARE * grid.shape[1] + columns // _SQUARE):
        top = int(rows[own].min())
        left = int(columns[own].min())
        window = Window(top, int(rows[own].max()) + 1, left, int(columns[own].max()) + 1)
        found.append((window, inside[own], (rows[own] - top, columns[own] - left)))
    return found
