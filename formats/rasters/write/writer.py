"""Write rasters a window at a time: tiled, compressed GeoTIFF, or NetCDF with a time axis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ....algorithms.basics.arrays import Array, Bools, ceiling_division
from ....algorithms.basics.errors import InputError, require
from ....algorithms.basics.times import time_labels
from ....algorithms.pipeline.tiling.windows import Window
from ...gdal_calls import checked, spatial_reference
from .. import classes
from ..classes import Classes
from ..discover.listing import BAND_NAMES
from ..grid import Grid
from .record import FillRecord

_REMEDY = "Check that the disk is not full."
_MOST_BANDS = 65_535
#: The side of a file's blocks.
BLOCK = 256


@dataclass(frozen=True)
class RasterLayout:
    """One variable of a new raster."""

    grid: Grid
    dtype: np.dtype[Any]
    nodata: float | None
    #: Each band's name.
    descriptions: Sequence[str]
    #: Its name in NetCDF.
    variable: str
    unit: str = ""
    #: Each band's scale and offset.
    packing: Sequence[Sequence[float]] = ()
    #: Each band's date, in ISO form.
    dates: Sequence[str] = ()
    #: A NetCDF time axis' values, units and calendar.
    times: tuple[Sequence[float], str, str] | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)
    #: Whether the file keeps a record of its filled cells.
    recorded: bool = False
    #: The name that the input gave to the variable.
    name: str = ""
    classes: Classes | None = None


def band_numbers(layouts: Sequence[RasterLayout]) -> list[list[int]]:
    """For each variable, its bands in a GeoTIFF, from 1. Several variables go date by date."""
    places = [(variable, band) for variable, layout in enumerate(layouts) for band in range(len(layout.descriptions))]
    if len(layouts) > 1:
        dated = all(layout.dates for layout in layouts)
        places.sort(key=lambda place: layouts[place[0]].dates[place[1]] if dated else f"{place[1]:09}")
    numbers = {place: number for number, place in enumerate(places, 1)}
    return [[numbers[index, band] for band in range(len(layout.descriptions))] for index, layout in enumerate(layouts)]


def check_format(output: str, path: Path) -> None:
    """Raise ``InputError`` unless the name ends like a format that is written."""
    require(
        path.suffix.lower() in (".tif", ".tiff", ".nc"),
        f"{output} cannot be written as '{path.name}'. End its name with .tif or .nc.",
    )


def is_netcdf(path: Path) -> bool:
    """Whether an output of this name is NetCDF."""
    return path.suffix.lower() == ".nc"


class RasterWriter:
    """A new raster with a variable for each layout. In a GeoTIFF, they must share their type and nodata value.

    Use it as a context. A failure, also one that shows only on closing, is an ``InputError``.
    """

    def __init__(self, path: Path, layouts: Sequence[RasterLayout], threads: int = 1) -> None:
        self._problem = f"'{path.name}' cannot be written"
        self._layouts = layouts
        with checked(self._problem, _REMEDY):
            self._file = _NetCdf(path, layouts) if is_netcdf(path) else _GeoTiff(path, layouts, threads)
        self._record = FillRecord(path.parent, layouts[0].grid.shape) if layouts[0].recorded else None

    def __enter__(self) -> RasterWriter:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            with checked(self._problem, _REMEDY):
                self._file.close(self._record if failure is None else None)
        except InputError:
            if failure is None:
                raise
        finally:
            if self._record:
                self._record.close()

    def write(self, band: int, window: Window, values: Array, variable: int = 0) -> None:
        """Write a window of one band. ``band`` and ``variable`` count from 0."""
        with checked(self._problem, _REMEDY):
            self._file.write(variable, band, window, np.ascontiguousarray(values, self._layouts[variable].dtype))

    def write_all(self, window: Window, planes: Array) -> None:
        """Write a window of every band."""
        for band, values in enumerate(planes):
            self.write(band, window, values)

    def annotate(self, items: Mapping[str, str]) -> None:
        """Add new items to the file's metadata."""
        with checked(self._problem, _REMEDY):
            self._file.annotate(items)

    def mark_filled(self, band: int, window: Window, filled: Bools, variable: int = 0) -> None:
        """Add a window to the file's record of filled cells, if it keeps one."""
        if self._record:
            self._record.add(*self._file.place(variable, band), window, filled)


class _GeoTiff:
    def __init__(self, path: Path, layouts: Sequence[RasterLayout], threads: int) -> None:
        self._path = path
        self._numbers = band_numbers(layouts)
        first = layouts[0]
        rows, columns = first.grid.shape
        count = sum(map(len, self._numbers))
        require(count <= _MOST_BANDS, f"A GeoTIFF cannot hold {count:,} bands. Write NetCDF (.nc) instead.")
        self._classes = first.classes if len(layouts) == 1 else None
        wide, high = (min(ceiling_division(size, 16) * 16, BLOCK) for size in (columns, rows))
        options = "TILED=YES COMPRESS=DEFLATE ZLEVEL=1 INTERLEAVE=BAND PHOTOMETRIC=MINISBLACK BIGTIFF=IF_SAFER".split()
        options += [f"BLOCKXSIZE={wide}", f"BLOCKYSIZE={high}", f"NUM_THREADS={threads}"]
        if first.dtype.itemsize < 8 or first.dtype.kind == "f":
            options.append(f"PREDICTOR={3 if first.dtype.kind == 'f' else 2}")
        kind = gdal_array.NumericTypeCodeToGDALTypeCode(first.dtype.type)
        if first.dtype == np.int8 and kind in (None, gdal.GDT_Byte):  # before GDAL 3.7
            kind = gdal.GDT_Byte
            options.append("PIXELTYPE=SIGNEDBYTE")
        self._dataset = gdal.GetDriverByName("GTiff").Create(str(path), columns, rows, count, kind, options)
        if first.grid.is_placed:
            self._dataset.SetGeoTransform(first.grid.transform)
        self._dataset.SetProjection(first.grid.crs)
        self._dataset.SetMetadata({**first.metadata, **({classes.ITEM: self._classes.text()} if self._classes else {})})
        for layout, numbers in zip(layouts, self._numbers):
            for index, number in enumerate(numbers):
                self._describe(self._dataset.GetRasterBand(number), layout, index)

    @staticmethod
    def _describe(band: Any, layout: RasterLayout, index: int) -> None:
        band.SetDescription(layout.descriptions[index])
        band.SetUnitType(layout.unit)
        if layout.nodata is not None:
            band.SetNoDataValue(layout.nodata)
        if layout.packing and tuple(layout.packing[index]) != (1, 0):
            band.SetScale(layout.packing[index][0])
            band.SetOffset(layout.packing[index][1])
        if layout.dates:
            band.SetMetadataItem("DATE", layout.dates[index])
        if layout.name:
            band.SetMetadataItem("GAPMEND_VARIABLE", layout.name)

    def annotate(self, items: Mapping[str, str]) -> None:
        self._dataset.SetMetadata({**self._dataset.GetMetadata(), **items})

    def place(self, variable: int, band: int) -> tuple[str, int]:
        return "", self._numbers[variable][band] - 1

    def write(self, variable: int, band: int, window: Window, values: Array) -> None:
        target = self._dataset.GetRasterBand(self._numbers[variable][band])
        signed = values.dtype == np.int8 and target.DataType == gdal.GDT_Byte
        target.WriteArray(values.view(np.uint8) if signed else values, window.left, window.top)
        target.FlushCache()

    def close(self, record: FillRecord | None) -> None:
        try:
            self._dataset.FlushCache()
        finally:
            self._dataset = None
        if self._classes and (self._classes.colours or self._classes.names):
            side_file = self._path.with_name(f"{self._path.name}.aux.xml")
            side_file.write_text(self._classes.side_file(len(self._numbers[0])), "utf-8")
        if record:  # last, as GDAL before 3.4.2 adds long metadata to that side file
            record.into_geotiff(self._path)


class _NetCdf:
    def __init__(self, path: Path, layouts: Sequence[RasterLayout]) -> None:
        first = layouts[0]
        grid = first.grid
        require(
            not (grid.transform[2] or grid.transform[4]),
            "NetCDF cannot hold a rotated grid. Write a GeoTIFF (.tif) instead.",
        )
        self._names = [layout.variable for layout in layouts]
        self._dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
        group = self._dataset.GetRootGroup()
        axes = {_steps(first): _first_axis(group, first, "")}
        rows, columns = grid.shape
        x = grid.transform[0] + (np.arange(columns) + 0.5) * grid.transform[1]
        y = grid.transform[3] + (np.arange(rows) + 0.5) * grid.transform[5]
        if grid.working_crs and spatial_reference(grid.working_crs).IsGeographic():
            down = _axis(group, "lat", y, units="degrees_north", standard_name="latitude")
            across = _axis(group, "lon", x, units="degrees_east", standard_name="longitude")
        else:
            down = _axis(group, "y", y, standard_name="projection_y_coordinate")
            across = _axis(group, "x", x, standard_name="projection_x_coordinate")
        self._arrays = []
        for layout in layouts:
            if _steps(layout) not in axes:
                axes[_steps(layout)] = _first_axis(group, layout, str(len(axes) + 1))
            self._arrays.append(_variable(group, layout, [axes[_steps(layout)], down, across]))
        _annotate(group, first.metadata)

    def annotate(self, items: Mapping[str, str]) -> None:
        _annotate(self._dataset.GetRootGroup(), items)

    def place(self, variable: int, band: int) -> tuple[str, int]:
        return self._names[variable], band

    def write(self, variable: int, band: int, window: Window, values: Array) -> None:
        stored = values.astype(np.int16) if values.dtype == np.int8 else values
        self._arrays[variable].WriteArray(stored[None], array_start_idx=[band, window.top, window.left])

    def close(self, record: FillRecord | None) -> None:
        try:
            if record:
                record.into_netcdf(self._dataset.GetRootGroup())
        finally:
            self._arrays = []
            self._dataset = None


def _steps(layout: RasterLayout) -> tuple[tuple[float, ...], str, str]:
    offsets, units, calendar = layout.times or (range(1, len(layout.descriptions) + 1), "", "")
    return tuple(offsets), units, calendar


def _first_axis(group: Any, layout: RasterLayout, suffix: str) -> Any:
    offsets, units, calendar = _steps(layout)
    if units:
        return _axis(group, f"time{suffix}", offsets, units=units, calendar=calendar, axis="T")
    return _axis(group, f"band{suffix}", offsets)


def _variable(group: Any, layout: RasterLayout, axes: list[Any]) -> Any:
    rows, columns = layout.grid.shape
    dtype = np.int16 if layout.dtype == np.int8 else layout.dtype.type
    kind = gdal.ExtendedDataType.Create(gdal_array.NumericTypeCodeToGDALTypeCode(dtype))
    options = ["COMPRESS=DEFLATE", "ZLEVEL=1", f"BLOCKSIZE=1,{min(rows, BLOCK)},{min(columns, BLOCK)}"]
    array = group.CreateMDArray(layout.variable, axes, kind, options)
    if layout.nodata is not None:
        array.SetNoDataValueDouble(layout.nodata)
    if layout.packing and tuple(layout.packing[0]) != (1, 0):
        array.SetScale(layout.packing[0][0])
        array.SetOffset(layout.packing[0][1])
    if layout.grid.crs:
        array.SetSpatialRef(spatial_reference(layout.grid.crs))
    _annotate(array, {"units": layout.unit, "long_name": layout.name})
    if layout.classes:
        _annotate(array, {classes.ITEM: layout.classes.text()})
    plain = layout.dates or time_labels(np.arange(1, len(layout.descriptions) + 1))
    if list(layout.descriptions) != list(plain):
        names = (" ".join(name.splitlines()) for name in layout.descriptions)
        _annotate(group, {f"{BAND_NAMES}{layout.variable}": "\n".join(names)})
    return array


def _annotate(owner: Any, items: Mapping[str, str]) -> None:
    for name, text in items.items():
        if text:
            owner.CreateAttribute(name, [], gdal.ExtendedDataType.CreateString()).Write(text)


def _axis(group: Any, name: str, values: Any, **items: str) -> Any:
    dimension = group.CreateDimension(name, None, None, len(values))
    variable = group.CreateMDArray(name, [dimension], gdal.ExtendedDataType.Create(gdal.GDT_Float64))
    variable.WriteArray(np.array(values, np.float64))
    _annotate(variable, items)
    return dimension
