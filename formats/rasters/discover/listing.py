"""List a raster's variables and bands, with all that their metadata says."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ....algorithms.basics.errors import InputError, listing, require
from ... import cf_time
from ...cf_missing import CfMissing, cf_missing
from ...gdal_calls import checked
from ..bands import Band, TimeAxis, open_raster
from ..classes import Classes
from ..grid import Grid
from .coordinates import TurnedArray, turned_array
from .hdf_eos import hdf5_grid
from .sources import RasterSource

#: NetCDF has no names for bands. Our outputs keep them a line each, in an attribute of this name and the variable's.
BAND_NAMES = "band_names_of_"
#: Metadata items that hold a band's or a file's date, in lower case, the surest first.
_DATE_ITEMS = (
    "grib_valid_time start_time date datetime time timestamp acquisition_date acquisitiondatetime acquisition_time "
    "date_acquired sensing_time product_start_time rangebeginningdate time_coverage_start system:time_start"
).split()
#: Metadata items that may name the product, in lower case.
_PRODUCT_ITEMS = "shortname short_name localgranuleid id product_uri landsat_product_id".split()
#: Axes beside the grid that are no series of dates, even where a file has no time axis.
_LEVEL_AXIS = re.compile(
    r"depth\w*|\w*lev(el)?s?|height\w*|alt(itude)?|z|zlev|pressure|isobaric\w*|sigma|s_rho|\w*layers?|"
    r"number|member|ensemble|realization|expver|wavelength",
    re.IGNORECASE,
)
_LEVEL_UNITS = "m", "meter", "meters", "metres", "cm", "km", "pa", "hpa", "mb", "mbar", "millibar", "millibars", "dbar"
_CF_ITEMS = "_fillvalue missing_value valid_range valid_min valid_max scale_factor add_offset actual_range".split()
#: An array with less than this share of the largest's pixels is a palette or a table, and no image.
_LEAST_PIXEL_SHARE = 0.002
_BEYOND_THE_POLE = 95
#: Enough pixels on a side to tell in which units a valid range is given.
_SAMPLE_SIDE = 64


def subdatasets(dataset: Any) -> list[tuple[str, str, int]]:
    """The name, the GDAL path and the number of axes of each variable in a file of several."""
    found = []
    pixels = []
    for path, text in dataset.GetSubDatasets():
        shape, _, words = text.partition("] ")
        name = re.split(r"[:/]", path)[-1].strip('"')
        if name.isdecimal():  # HDF4 numbers its plain variables
            name = words.rpartition(" (")[0] or name
        if not re.search(r"(?i)(bnds|bounds)$|^(nav_)?(lat|lon|latitude|longitude)$", name):
            sizes = [int(size) for size in re.findall(r"\d+", shape)] if shape.startswith("[") else [1, 1]
            found.append((name, path, len(sizes)))
            pixels.append(math.prod(sizes[-2:]))
    # Two groups of a file may each have a variable of one name.
    repeated = Counter(name for name, _, _ in found)
    found = [(_with_groups(path) if repeated[name] > 1 else name, path, axes) for name, path, axes in found]
    return [variable for variable, size in zip(found, pixels) if size >= _LEAST_PIXEL_SHARE * max(pixels)]


def _with_groups(path: str) -> str:
    return " ".join(re.findall(r'[^:/"]+', path.rpartition(RasterSource(path).container)[2]))


def product_items(common: Mapping[str, str]) -> dict[str, str]:
    """The items of a file's metadata that tell its product, with names in lower case."""
    lowered = {name.lower().removeprefix("nc_global#"): text for name, text in common.items()}
    wanted = *_PRODUCT_ITEMS, "gds_version_id", "processing_baseline", "gapmend_algorithm"
    return {name: lowered[name] for name in wanted if name in lowered}


def list_bands(source: RasterSource, path: str = "", dataset: Any = None) -> list[Band]:
    """The bands of a source, or of its variable at ``path``, but for an alpha band.

    Of a file with several variables and no ``path``, they are the first variable's.
    """
    path = path or source.path
    dataset = dataset or open_raster(path)
    if not dataset.RasterCount:
        variables = subdatasets(dataset)
        require(variables, f"'{source.inner.name}' holds no raster. Choose another file.")
        return list_bands(source, variables[0][1])
    with checked(f"'{source.inner.name}' cannot be read"):
        reader = _Reader(source, path, dataset)
        bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
        # Bands must not be compared with each other: in new GDALs, that compares their pixels.
        is_alpha = [band.GetColorInterpretation() == gdal.GCI_AlphaBand for band in bands]
        # GDAL calls the fourth of four byte bands alpha unasked.
        false_alpha = any(is_alpha) and len(bands) == 4 and _is_image(bands[3])
        if not false_alpha:
            bands = [band for band, alpha in zip(bands, is_alpha) if not alpha] or bands
        found = [reader.describe(band, len(bands)) for band in bands]
        return [replace(band, masked=False) for band in found] if false_alpha else found


def single_variable(source: RasterSource, parameter: str) -> list[Band]:
    """The bands of a raster that must hold one variable, or one with more axes than the others."""
    dataset = open_raster(source.path)
    variables = [] if dataset.RasterCount else subdatasets(dataset)
    variables = [variable for variable in variables if variable[2] == max(axes for _, _, axes in variables)]
    require(
        len(variables) <= 1,
        f"{parameter}: '{source.inner.name}' holds several variables: {listing(name for name, _, _ in variables)}. "
        "Load one of them as a layer, and choose that.",
    )
    return list_bands(source, variables[0][1]) if variables else list_bands(source, dataset=dataset)


def _is_image(band: Any) -> bool:
    """Whether a band that is called alpha has a name or a date of its own, or other values than an alpha band's."""
    named = band.GetDescription().lower() not in ("", "alpha") or _date_item(band.GetMetadata())
    return bool(named) or not set(np.unique(band.ReadAsArray(buf_xsize=256, buf_ysize=256))) <= {0, 255}


class _Reader:
    """Describes the bands of one dataset."""

    def __init__(self, source: RasterSource, path: str, dataset: Any) -> None:
        self._source = source
        self._path = path
        self._common = dataset.GetMetadata()
        self._driver = dataset.GetDriver().ShortName
        self._items = product_items(self._common)
        self._date = _date_item(self._common)
        self._grid = Grid.of(dataset, source.crs)
        self._count = dataset.RasterCount
        self._band_names: dict[str, list[str]] = {}
        self._valid: dict[tuple[Any, ...], CfMissing] = {}
        #: What HDF5 puts before the names of a variable's attributes.
        self._prefix = ""
        if self._driver == "HDF5Image":
            inner = path.rpartition("://")[2] if "://" in path else ""
            self._prefix = re.sub(r"[/ ]", "_", inner) + "_" if inner else ""
            if not self._grid.is_placed:
                placed = hdf5_grid(source.container, source.inner.name, f"/{inner}", self._grid.shape)
                self._grid = replace(placed, crs=source.crs or placed.crs) if placed else self._grid
        listed = self._listed_grid(dataset)
        self._turned = listed if listed and (listed.transposed or not self._grid.is_placed) else None
        if listed:
            self._grid = replace(listed.grid if self._turned else self._grid, crs=self._grid.crs or listed.grid.crs)
        elif not self._grid.is_placed and (longitudes := dataset.GetMetadataItem("X_DATASET", "GEOLOCATION")):
            self._items["longitudes"] = longitudes
        # Beside its variables, HDF and a GeoTIFF made from it keep a variable's attributes with the file's.
        shared = (*_CF_ITEMS, "units", "_unsigned", "flag_values", "flag_meanings", "gapmend_classes")
        self._shared = {
            name.removeprefix("NC_GLOBAL#"): text
            for name, text in self._common.items()
            if name.lower() in shared or name == "NC_GLOBAL#GAPMEND_CLASSES"
        }

    def _listed_grid(self, dataset: Any) -> TurnedArray | None:
        """What the file's own lists of coordinates say, where GDAL may have missed or mistaken it."""
        if self._driver not in ("HDF5Image", "netCDF"):
            return None
        # GDAL may take the latitudes for x, if they come last.
        if self._grid.is_placed and self._grid.crs and np.abs(self._grid.corners()[:, 0]).max() > _BEYOND_THE_POLE:
            return None
        own = dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME") or ""
        name = self._path.rpartition(":")[2] if self._path != self._source.container else own
        return turned_array(self._source.container, name)

    def describe(self, band: Any, siblings: int) -> Band:
        own = {name.removeprefix(self._prefix): text.strip() for name, text in band.GetMetadata().items()}
        items = {**self._shared, **own}
        number = band.GetBand()
        dtype = self._dtype(band, items)
        scale, offset = self._packing(band, own)
        valid = self._valid_numbers(band, items, dtype)
        nodata = band.GetNoDataValue()
        if nodata is not None and dtype == np.int8 and 127 < nodata < 256:
            nodata -= 256
        if nodata is None and self._driver == "HDF5Image" and valid.codes:
            nodata = valid.codes[0]
        return Band(
            source=self._source,
            path=self._path,
            number=number,
            siblings=siblings,
            grid=self._grid,
            dtype=dtype,
            nodata=nodata,
            extra_nodata=self._source.nodata[number - 1] if number <= len(self._source.nodata) else (),
            masked=not band.GetMaskFlags() & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA),
            scale=scale,
            offset=offset,
            unit=band.GetUnitType() or items.get("units") or own.get("GRIB_UNIT", "").strip("[]"),
            variable=own.get("GAPMEND_VARIABLE") or own.get("NETCDF_VARNAME") or own.get("GRIB_ELEMENT", ""),
            description=self._description(band, own),
            dated=_date_item(own) or self._date,
            axis=self._time_axis(own),
            levels=self._levels(own),
            valid=replace(valid, codes=tuple(code for code in valid.codes if code != nodata)),
            classes=Classes.of(band, items) if (scale, offset) == (1, 0) else None,
            turned=self._turned,
            items={**self._items, "shared_date": self._date},
        )

    def _description(self, band: Any, own: dict[str, str]) -> str:
        if "GRIB_ELEMENT" in own:  # there it describes the level
            return ""
        variable = own.get("NETCDF_VARNAME", "")
        if variable not in self._band_names:
            self._band_names[variable] = self._common.get(f"NC_GLOBAL#{BAND_NAMES}{variable}", "").split("\n")
        names = self._band_names[variable]
        return str(band.GetDescription() or (names[band.GetBand() - 1] if len(names) == self._count else ""))

    def _dtype(self, band: Any, items: dict[str, str]) -> np.dtype[Any]:
        if gdal.DataTypeIsComplex(band.DataType):
            raise InputError(f"'{self._source.inner.name}' holds complex numbers. Convert it to real ones first.")
        if band.DataType == gdal.GDT_Byte:
            # Before version 3.7, GDAL does not say that the bytes of HDF5 are signed.
            negative = self._driver == "HDF5Image" and "-" in items.get("_FillValue", "") + items.get("valid_range", "")
            if negative or band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
                return np.dtype(np.int8)
        return np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))

    def _packing(self, band: Any, own: dict[str, str]) -> tuple[float, float]:
        packing = band.GetScale() or 1.0, band.GetOffset() or 0.0
        if packing == (1, 0) and self._driver == "HDF5Image":
            return _number(own.get("scale_factor")) or 1.0, _number(own.get("add_offset")) or 0.0
        return packing

    def _valid_numbers(self, band: Any, items: dict[str, str], dtype: np.dtype[Any]) -> CfMissing:
        attributes = {name.lower(): text for name, text in items.items()}
        attributes.setdefault("_fillvalue", attributes.get("fillvalue", ""))
        key = dtype, *(attributes.get(name) for name in _CF_ITEMS)
        if key not in self._valid:
            sample = None
            if {"valid_range", "valid_min", "valid_max"} & attributes.keys() and self._driver == "netCDF":
                rows, columns = (min(size, _SAMPLE_SIDE) for size in self._grid.shape)
                top = (self._grid.shape[0] - rows) // 2
                sample = band.ReadAsArray(0, top, self._grid.shape[1], rows, columns, rows).view(dtype)
            valid = cf_missing(attributes, dtype, sample, default_fill=False)
            if dtype.kind in "iu" and valid.low <= np.iinfo(dtype).min and valid.high >= np.iinfo(dtype).max:
                valid = CfMissing(valid.codes)  # a range that excludes nothing
            self._valid[key] = valid
        return self._valid[key]

    def _axes(self, own: dict[str, str]) -> dict[str, str]:
        return {name[len("NETCDF_DIM_") :]: text for name, text in own.items() if name.startswith("NETCDF_DIM_")}

    def _time_axis(self, own: dict[str, str]) -> TimeAxis | None:
        times = [axis for axis in self._axes(own) if cf_time.is_time_unit(self._common.get(f"{axis}#units", ""))]
        if not times:
            return None
        # A forecast has a single time of issue beside its times of validity.
        axis = min(times, key=self._is_single)
        calendar = self._common.get(f"{axis}#calendar", "")
        return TimeAxis(float(self._axes(own)[axis]), self._common[f"{axis}#units"], calendar)

    def _is_single(self, axis: str) -> bool:
        return bool(self._common.get(f"NETCDF_DIM_{axis}_DEF", "{1,").startswith("{1,"))

    def _levels(self, own: dict[str, str]) -> tuple[tuple[str, str], ...]:
        if "GRIB_SHORT_NAME" in own:
            return (("level", own["GRIB_SHORT_NAME"]),)
        axes = self._axes(own)
        units = {axis: self._common.get(f"{axis}#units", "") for axis in axes}
        others = [axis for axis in axes if not cf_time.is_time_unit(units[axis])]
        levels = [
            axis
            for axis in others
            if _LEVEL_AXIS.fullmatch(axis) or units[axis].lower() in _LEVEL_UNITS or f"{axis}#positive" in self._common
        ]
        # Without a time axis, one other axis is left to stand for the images' order.
        unknown = [axis for axis in others if axis not in levels and not self._is_single(axis)]
        if len(others) == len(axes):
            unknown = sorted(unknown, key=lambda axis: "time" not in axis.lower())[1:]
        return tuple((axis, axes[axis]) for axis in levels + unknown)


def _number(text: str | None) -> float | None:
    try:
        return float(text or "")
    except ValueError:
        return None


def _date_item(items: Mapping[str, str]) -> str:
    lowered = {name.lower().removeprefix("nc_global#"): text.strip() for name, text in items.items()}
    name = next((name for name in _DATE_ITEMS if name in lowered), "")
    text = lowered.get(name, "")
    if name == "grib_valid_time":
        return str(np.datetime64(int(text.split()[0]), "s"))
    if re.fullmatch(r"\d{12,13}", text) and "system:time_start" in lowered:
        return str(np.datetime64(int(text) // 1000, "s"))
    return text
