"""The bands of users' rasters: how they are packed, and where their gaps are."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from osgeo import gdal

from ...algorithms.basics.arrays import Array, Bools
from ...algorithms.pipeline.tiling.windows import Window
from ..cf_missing import CfMissing
from ..gdal_calls import checked, configured
from .classes import Classes
from .discover.coordinates import TurnedArray
from .discover.sources import Ranges, RasterSource
from .grid import Grid

__all__ = ["Band", "RasterSource", "TimeAxis", "in_ranges", "open_raster"]

#: The least float is often written with too few digits.
_NEARLY_LEAST_FLOAT = -3.4e38


@dataclass(frozen=True)
class TimeAxis:
    """A band's place on a NetCDF time axis."""

    offset: float
    units: str
    calendar: str


@dataclass(frozen=True, eq=False)
class Band:
    """One band of one raster."""

    source: RasterSource
    #: GDAL's name for its dataset.
    path: str
    #: Its place in that dataset, from 1.
    number: int
    #: The number of bands that are images in that dataset.
    siblings: int
    grid: Grid
    dtype: np.dtype[Any]
    #: What is declared as missing: by the file, by the QGIS layer, and by a mask band.
    nodata: float | None = None
    extra_nodata: Ranges = ()
    masked: bool = False
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    #: The name that the file gives to its variable, if any.
    variable: str = ""
    description: str = ""
    #: The text of a date in its metadata.
    dated: str = ""
    axis: TimeAxis | None = None
    #: Its axis and place on each axis that is not time, such as depth.
    levels: tuple[tuple[str, str], ...] = ()
    #: The further codes and the valid range, from its attributes or its product.
    valid: CfMissing = field(default_factory=CfMissing)
    #: Ranges of stored numbers that mark a gap within the study area, and those that mark a pixel outside it.
    cloud_codes: Ranges = ()
    outside_codes: Ranges = ()
    classes: Classes | None = None
    #: How its array is turned, where GDAL does not place it.
    turned: TurnedArray | None = None
    #: The file's metadata that tells the product, in lower case.
    items: Mapping[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"band {self.number} of '{self.name.name}'" if self.siblings > 1 else f"'{self.name.name}'"

    @property
    def file(self) -> Path:
        """The file on disk."""
        return self.source.file

    @property
    def name(self) -> PurePosixPath:
        """Its path for messages, dates and variables."""
        return self.source.inner

    def open(self) -> Any:
        """The dataset for :meth:`read`."""
        return self.turned.open() if self.turned else open_raster(self.path)

    def read(self, dataset: Any, window: Window) -> tuple[Array, Bools]:
        """The stored numbers, and which of them are declared as nodata. :meth:`is_invalid` finds the other gaps."""
        window = self.turned.stored_window(window) if self.turned else window
        box = window.left, window.top, *window.shape[::-1]
        with checked(f"{self} cannot be read", "Check that the file is whole."):
            band = dataset.GetRasterBand(self.number)
            values = band.ReadAsArray(*box).view(self.dtype)
            values = self.turned.upright(values) if self.turned else values
            missing = self.is_nodata(values)
            if self.masked and not self.turned:
                missing |= band.GetMaskBand().ReadAsArray(*box) == 0
        return values, missing

    def is_nodata(self, values: Array) -> Bools:
        """Where stored numbers are its nodata value, or not finite."""
        ranges = self.extra_nodata if self.nodata is None else ((self.nodata, self.nodata), *self.extra_nodata)
        missing = in_ranges(values, ranges)
        return missing | ~np.isfinite(values) if self.dtype.kind == "f" else missing

    def is_invalid(self, values: Array) -> Bools:
        """Where stored numbers are a further code, or outside the valid range."""
        return self.valid.mask(values) if self.valid.ranges else np.zeros(values.shape, bool)


def in_ranges(values: Array, ranges: Ranges) -> Bools:
    """Where values lie in any of the ranges, whose ends are taken in the values' own precision."""
    found = np.zeros(values.shape, bool)
    for ends in ranges:
        with np.errstate(over="ignore"):
            low, high = np.array(ends, values.dtype if values.dtype.kind == "f" else np.float64)
        if values.dtype == np.float32 and low < _NEARLY_LEAST_FLOAT:
            low = -np.inf
            high = max(high, np.float32(_NEARLY_LEAST_FLOAT))
        found |= (values >= low) & (values <= high)
    return found


def open_raster(path: str) -> Any:
    """Open a dataset so that it gives its numbers as they are stored, and leaves no file beside it."""
    netcdf = re.search(r"(?i)^netcdf:|\.(nc4?|cdf)$", path)
    problem = checked(f"'{path}' cannot be opened", "Check that the file exists and is whole.")
    no_traces = {"CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO", "CPL_VSIL_GZIP_SAVE_INFO": "NO"} if "/vsi" in path else {}
    with problem, configured(**no_traces):
        options = ["HONOUR_VALID_RANGE=NO"] if netcdf else []
        return gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, open_options=options)
