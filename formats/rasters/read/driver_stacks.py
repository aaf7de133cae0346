"""Lay other stacks over the one to fill: each variable of ``DRIVER_RASTERS``, on its grid and at its dates."""

from __future__ import annotations

import hashlib
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import osr

from ....algorithms.basics.arrays import Floats
from ....algorithms.basics.errors import InputError, listing, require
from ....algorithms.basics.options import Options
from ....algorithms.basics.progress import Progress
from ....algorithms.data.raster_drivers import MOST_DRIVERS, Mix, mixes_in_time, resampled
from ....algorithms.pipeline.tiling.store import Planes, Store, StoredDriver
from ....algorithms.pipeline.tiling.windows import Window, chunks
from ....algorithms.screening.driver_values import about
from ...gdal_calls import checked, spatial_reference
from ..discover.account import log_findings
from ..discover.findings import InputLayers, examine
from ..discover.sources import RasterSource
from ..discover.variables import RasterVariable, find_variables, pick
from ..grid import Grid
from ..series import ImageSeries
from ..settings import SeriesSettings
from .placing import OFF_THE_MAP
from .survey import survey

#: The stack is covered in windows of this side, or less in step with a finer driver, down to the least.
_SIDE = 512
_LEAST_SIDE = 16
#: The part of a driver that the stack needs is found from so many points along each side of the stack...
_PROBES = 64
#: ...and has this many pixels more around it, for the interpolation.
_MARGIN = 2
#: Files whose pixel sizes agree to so many digits, in one CRS, are dates or tiles of one stack.
_SIZE_DIGITS = 3
#: The share of a driver's progress that its reading takes.
_READING_SHARE = 0.5


def find_drivers(sources: Sequence[RasterSource], variables: str, progress: Progress) -> list[tuple[str, ImageSeries]]:
    """Each driver's name and series. ``variables`` has names with ; between them, or is empty for all."""
    try:
        found = _found(sources, [name.strip() for name in variables.split(";") if name.strip(" *")], progress)
    except InputError as error:
        raise InputError(f"DRIVER_RASTERS: {str(error).removeprefix('INPUT: ')}") from None
    require(
        len(found) <= MOST_DRIVERS,
        f"DRIVER_RASTERS holds {len(found)} variables ({listing([name for name, _ in found])}), and "
        f"{MOST_DRIVERS} is the most. Name some of them in DRIVER_VARIABLE.",
    )
    return found


def _found(sources: Sequence[RasterSource], wanted: list[str], progress: Progress) -> list[tuple[str, ImageSeries]]:
    stacks = [(own, find_variables(own, SeriesSettings(), progress)[0]) for own in _by_grid(sources, progress)]
    everything = [variable for _, variables in stacks for variable in variables]
    first_file = {name: pick(name, everything, "DRIVER_VARIABLE").entries[0].source.path for name in wanted}
    found: dict[str, ImageSeries] = {}
    for own, variables in stacks:
        chosen = [name for name in wanted if first_file[name] in {source.path for source in own}]
        if wanted and not chosen:
            continue
        settings = SeriesSettings(variable=";".join(chosen) or "*", resample=True)
        findings = examine(InputLayers(own), settings, progress)
        log_findings(findings, about("DRIVER_RASTERS", progress))
        for series in findings.series:
            name = series.name or _title(variables)
            found[f"{name} ({len(found) + 1})" if name in found else name] = series
    return list(found.items())


def _title(variables: Sequence[RasterVariable]) -> str:
    return next((variable for variable in variables if not variable.name), variables[0]).title


def _by_grid(sources: Sequence[RasterSource], progress: Progress) -> list[list[RasterSource]]:
    """The files of each stack. Flags may be coarser than their values, and stay with the file before them."""
    stacks: list[tuple[Grid, list[RasterSource]]] = []
    for source in sources:
        variable = find_variables([source], SeriesSettings(), progress)[0][0]
        grid = variable.entries[0].bands[0].grid
        home = next((files for other, files in stacks if _is_like(grid, other)), None)
        if home is None and stacks and variable.is_known_flags:
            home = stacks[-1][1]
        if home is None:
            stacks.append((grid, [source]))
        else:
            home.append(source)
    return [files for _, files in stacks]


def _is_like(grid: Grid, other: Grid) -> bool:
    return grid.same_crs(other) and bool(np.isclose(grid.transform[1], other.transform[1], 10.0**-_SIZE_DIGITS, 0))


def lay_driver(name: str, driver: ImageSeries, series: ImageSeries, path: Path, progress: Progress) -> StoredDriver:
    """Write a driver, on the grid and at the dates of the series to fill, into a file in the work folder.

    Raises
    ------
    InputError
        If it does not overlap the series in time or in place.
    """
    mixes = mixes_in_time(driver.dates, series.dates, name)
    needed = np.unique(np.concatenate([images for images, _ in mixes]))
    mixes = [(np.searchsorted(needed, images), weights) for images, weights in mixes]
    grid, pixels_across = _part_needed(name, driver.grid, series.grid)
    part = replace(
        driver,
        images=tuple(driver.images[image] for image in needed),
        dates=driver.dates[needed],
        position=np.arange(len(needed)),
        seasons=driver.seasons.take(needed),
        grid=grid,
    )
    # Read like any input, so that its product's codes, flags and scale apply.
    folder = path.with_suffix(".reading")
    folder.mkdir(exist_ok=True)
    try:
        reading = about(f"Driver '{name}'", progress.part(0, _READING_SHARE))
        store, _ = survey(part, InputLayers(()), Options(fill_unseen=True), 0, folder, reading)
        planes = Planes(path, series.shape, "<f4").create()
        counts, digest = _write(
            store, grid, mixes, planes, series.grid, pixels_across, progress.part(_READING_SHARE, 1)
        )
    finally:
        shutil.rmtree(folder)
    require(counts.any(), f"The driver '{name}' has no value over the stack on its dates. Check its place and its CRS.")
    progress.info(
        f"The driver '{name}' has values on {np.count_nonzero(counts):,} of the stack's {len(counts):,} dates, over "
        f"{counts[counts > 0].mean() / Window.over(series.shape).size:.0%} of its grid."
    )
    return StoredDriver(name, planes, digest)


def _part_needed(name: str, own: Grid, grid: Grid) -> tuple[Grid, float]:
    """The part of a driver's grid that lies over the stack's, and how many of its pixels span one of the stack's."""
    if not (own.is_placed and grid.is_placed):
        require(
            own.shape == grid.shape,
            f"The driver '{name}' or the stack has no map coordinates, and their sizes differ. Georeference both.",
        )
        return own, 1.0
    probes = [np.linspace(0, size - 1, min(size, _PROBES)) for size in grid.shape]
    places = _places(own, grid, *np.meshgrid(*probes, indexing="ij"))
    known = np.isfinite(places).all(axis=0)
    pixels_across = 1.0
    steps = np.hypot(*np.diff(places, axis=2)) / np.diff(probes[1])
    if np.isfinite(steps).any():
        pixels_across = float(np.nanmedian(steps))
    window = Window(0, 0, 0, 0)
    if known.any():
        margin = _MARGIN + pixels_across * max(grid.shape) / _PROBES
        ends = [end for axis in places[:, known] for end in (axis.min() - margin, axis.max() + margin + 1)]
        window = Window(*map(int, np.clip(ends, -1, max(own.shape) + 1))).shared_with(Window.over(own.shape))
    require(window.size, f"The driver '{name}' lies beside the stack. Check the place and the CRS of both.")
    return own.over(window), pixels_across


def _places(own: Grid, grid: Grid, rows: Floats, columns: Floats) -> Floats:
    """Where the centres of some of the stack's pixels lie among a driver's, as (row, column); NaN if off its map."""
    if not (own.is_placed and grid.is_placed):
        return np.array([rows, columns], np.float64)
    west, x_by_column, x_by_row, north, y_by_column, y_by_row = grid.transform
    x = west + x_by_column * (columns + 0.5) + x_by_row * (rows + 0.5)
    y = north + y_by_column * (columns + 0.5) + y_by_row * (rows + 0.5)
    if grid.working_crs and own.working_crs and grid.working_crs != own.working_crs:
        with checked("DRIVER_RASTERS cannot be laid over the stack", "Check the CRS of both.", OFF_THE_MAP):
            change = osr.CoordinateTransformation(*map(spatial_reference, (grid.working_crs, own.working_crs)))
            points = np.array(change.TransformPoints(np.column_stack([x.ravel(), y.ravel()]).tolist()))[:, :2]
        x, y = np.where(np.isfinite(points), points, np.nan).T.reshape(2, *x.shape)
    if len(own.turns()) > 1:  # longitudes may run to 360 or from -180
        middle = own.corners()[:, 0].mean()
        x = (x - middle + 180) % 360 + middle - 180
    inverse = np.linalg.inv([own.transform[4:], own.transform[1:3]])
    column, row = np.tensordot(inverse, [y - own.transform[3], x - own.transform[0]], 1)
    return np.array([row, column]) - 0.5


def _write(
    store: Store, own: Grid, mixes: list[Mix], planes: Planes, grid: Grid, pixels_across: float, progress: Progress
) -> tuple[Floats, str]:
    """Resample a driver's working copy into the planes. Return each date's number of values, and their digest."""
    counts = np.zeros(len(mixes))
    digest = hashlib.sha256()
    side = max(int(_SIDE / max(pixels_across, 1)), _LEAST_SIDE)
    windows = chunks(grid.shape, side, side)
    for number, window in enumerate(windows):
        places = _places(own, grid, *np.mgrid[window.slices])
        source = _around(places, _MARGIN + int(pixels_across), own.shape)
        places -= np.array([source.top, source.left])[:, None, None]
        for image, (images, weights) in enumerate(mixes):
            progress((number + image / len(mixes)) / len(windows))
            values = np.full(window.shape, np.nan, np.float32)
            if source.size and len(images):
                values = resampled([store.image(one, source) for one in images], weights, places, pixels_across)
            planes.write(image, window, values)
            counts[image] += np.count_nonzero(~np.isnan(values))
            digest.update(values.tobytes())
    return counts, digest.hexdigest()


def _around(places: Floats, margin: int, shape: tuple[int, int]) -> Window:
    """The window of a grid that holds those of the places that lie on it, with a margin; it may be empty."""
    on_grid = ((places > -1) & (places < np.array(shape)[:, None, None])).all(axis=0)
    if not on_grid.any():
        return Window(0, 0, 0, 0)
    ends = [end for axis in places[:, on_grid] for end in (int(axis.min()), int(axis.max()) + 1)]
    return Window(*ends).grown(margin, shape)
