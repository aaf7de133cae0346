"""One pixel's series in a filled stack, with what the rasters of the same run say of it."""

from __future__ import annotations

import math

import numpy as np
from osgeo import gdal

from ....algorithms.basics.arrays import Array, Floats
from ....algorithms.basics.notes import Note
from ....algorithms.pipeline.tiling.windows import Window
from ...provenance import Provenance
from ..bands import Band, RasterSource, open_raster
from ..discover.dating import find_dates
from ..discover.listing import list_bands, subdatasets
from ..write.record import filled_bands

_COMPANIONS = "UNCERTAINTY", "LOWER", "UPPER", "STATUS", "FLAGS"
#: The algorithms whose rasters hold no fills.
_NO_FILLS = "sampledata", "simulaterasters", "describerasters", "comparerasters"


def _items(source: RasterSource) -> dict[str, str]:
    return {name.removeprefix("NC_GLOBAL#"): text for name, text in open_raster(source.path).GetMetadata().items()}


def _values(bands: list[Band], window: Window) -> Floats:
    dataset = bands[0].open()
    values = np.full(len(bands), np.nan)
    for index, band in enumerate(bands):
        stored, missing = band.read(dataset, window)
        if not (missing | band.is_invalid(stored))[0, 0]:
            values[index] = float(stored[0, 0]) * band.scale + band.offset
    return values


def _companion_bands(other: RasterSource, output: str, bands: list[Band]) -> list[Band]:
    """Those that belong to ``bands``. In NetCDF, a run of several variables has a variable for each."""
    variables = {name: path for name, path, _ in subdatasets(open_raster(other.path))}
    theirs = list_bands(other, variables.get(f"{bands[0].variable}_{output.lower()}", ""))
    if len(theirs) != bands[0].siblings or bands[0].grid.difference(theirs[0].grid):
        return []
    return [theirs[band.number - 1] for band in bands]


def pixel_at(source: RasterSource, x: float, y: float) -> tuple[int, int] | None:
    """The row and column at a point of the raster's map; ``None`` beside the raster."""
    grid = list_bands(source)[0].grid
    # QGIS draws a raster without coordinates downward from the origin.
    across, down = gdal.ApplyGeoTransform(gdal.InvGeoTransform(grid.transform), x, y) if grid.is_placed else (x, -y)
    rows, columns = grid.shape
    if not (0 <= down <= rows and 0 <= across <= columns):
        return None
    return min(math.floor(down), rows - 1), min(math.floor(across), columns - 1)


def unit_at(source: RasterSource, band: int) -> str:
    """The unit that a raster states for a band, counted from 1."""
    dataset = open_raster(source.path)  # a band does not keep its dataset open
    return str(dataset.GetRasterBand(band).GetUnitType() or "")


def _filled(bands: list[Band], window: Window, record: Provenance | None, found: dict[str, Floats]) -> Floats:
    if not record or record.algorithm.rpartition(":")[2] in _NO_FILLS:
        return np.zeros(len(bands))
    recorded = filled_bands(bands[0], window.top, window.left)
    if recorded is not None:
        return np.isin([band.number - 1 for band in bands], recorded).astype(np.float64)
    if "STATUS" in found:
        return (found["STATUS"] == Note.FILLED).astype(np.float64)
    width = found.get("UNCERTAINTY", found.get("UPPER", np.nan) - found.get("LOWER", np.nan))
    # A value without an interval may be a fill that was not validated, or lie outside the study area.
    filled = np.where(np.isnan(width), np.nan, np.greater(np.nan_to_num(width), 0))
    return np.where(np.isnan(found["OUTPUT"]), 0.0, filled)


def read_pixel(source: RasterSource, row: int, column: int, shown: int = 1) -> tuple[Array, dict[str, Floats]]:
    """The bands' dates or numbers; and by output name, the pixel in this raster and in its companions.

    ``FILLED`` is always among them: 1 for a fill, 0 for none, and NaN where that is unknown.
    Where the bands are of several variables, the series is that of the band ``shown``, counted from 1.
    """
    window = Window(row, row + 1, column, column + 1)
    bands = list_bands(source)
    variable = bands[min(shown, len(bands)) - 1].variable
    bands = [band for band in bands if band.variable == variable]
    items = _items(source)
    record = Provenance.from_items(items)
    found = {"OUTPUT": _values(bands, window)}
    for name in _COMPANIONS:
        other = RasterSource(str(source.file.parent / items.get(f"GAPMEND_{name}", "")))
        # A file of that name may have been written since, by another run.
        if other.file.is_file() and Provenance.from_items(_items(other)) == record:
            theirs = _companion_bands(other, name, bands)
            if theirs:
                found[name] = _values(theirs, window)
    found["FILLED"] = _filled(bands, window, record, found)
    dates = find_dates(bands)
    return dates[0] if dates else np.arange(1, len(bands) + 1), found
