"""Tell a known product by its names, and complete its bands from its declaration."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ... import cf_time
from ...cf_missing import CfMissing
from ..bands import Band
from ..classes import Classes
from ..discover.names import date_in
from ..discover.sources import RasterSource
from .products import NO_PRODUCT, PRODUCTS, SENTINEL_2, FlagLayer, Layer, Product
from .quality import parse_ranges

#: After a layer's name, these words make it another layer: NDVI_std_dev is not NDVI.
_DERIVED = re.compile(
    r"(?i)(?:^|_)(?:q[ac]|quality|flags?|mask|class|std\w*|sd|dev|err\w*|unc\w*|anom\w*|count|diff\w*|ratio|fill|"
    r"[a-z]{1,3}[vwmd]i)(?:_|$)"
)
#: Since this day, and in all that was processed again later, Sentinel-2's numbers are raised by 1000.
_SENTINEL_OFFSET_DAY = np.datetime64("2022-01-25")
_SENTINEL_OFFSET_BASELINE = 4
_SENTINEL_OFFSET = -0.1
_SAFE_DEPTH = 5
#: Bands that are called by their colour, also as STAC's catalogues and MODIS's vegetation indices do.
_COLOUR_NAMES = {
    **{colour: colour for colour in ("blue", "green", "red", "nir", "narrownir", "broadnir", "swir1", "swir2")},
    "nir08": "narrownir",
    "swir16": "swir1",
    "swir22": "swir2",
    "mir": "swir2",
}
_MARKS = [(product, re.compile(rf"(?i)(?<![a-z0-9])(?:{product.mark})(?![a-z0-9])")) for product in PRODUCTS]


def underscored(text: str) -> str:
    """The text with ``_`` for every run of marks between its words."""
    return re.sub(r"[\W_]+", "_", text).strip("_")


def recognise(
    source: RasterSource, description: str, items: Mapping[str, str], chosen: Product | None
) -> Product | None:
    """The product that the user has ``chosen``, or else the one that the names and metadata tell."""
    if chosen:
        return None if chosen is NO_PRODUCT else chosen
    if "gapmend_algorithm" in items:  # our own outputs say all in their metadata
        return None
    name = source.inner
    # Some archives name only the folder after the scene.
    folder = name.parent.name if date_in(name.stem) is None and date_in(name.parent.name) is not None else ""
    said = " ".join(text for key, text in items.items() if key != "longitudes") + (
        " GHRSST" if "gds_version_id" in items else ""
    )
    return next(filter(None, map(_product_in, (description, name.stem, folder, said))), None)


@lru_cache(maxsize=256)
def _product_in(text: str) -> Product | None:
    text = underscored(text)
    return next((product for product, mark in _MARKS if mark.search(text)), None)


def name_in(pattern: str, text: str) -> str:
    """The part of a text that is this layer's name; empty if there is none."""
    text = underscored(text)
    match = re.search(rf"(?i)(?<![a-z0-9])(?:{pattern})(?![a-z0-9])", text)
    return match[0] if match and not _DERIVED.search(text[match.end() :]) else ""


def layer_of(product: Product | None, text: str) -> Layer | None:
    """The product's measured layer that a text names."""
    return next((layer for layer in product.layers if name_in(layer.name, text)), None) if product else None


def flag_layers(product: Product | None) -> list[FlagLayer]:
    """All the product's layers of flags."""
    if product is None:
        return []
    own = [flags for layer in product.layers for flags in layer.flags]
    return [*product.flags, *own, *([product.outside] if product.outside else [])]


def declared_name(product: Product | None, text: str) -> str:
    """The name of the product's layer, of flags or of values, that a file's or a band's name holds."""
    patterns = [flags.name for flags in flag_layers(product)]
    patterns += [layer.name for layer in product.layers] if product else []
    return next(filter(None, (name_in(pattern, text) for pattern in patterns)), "")


def by_layers(names: Sequence[str]) -> Product | None:
    """The product that a cube's variables tell where nothing else does: only Sentinel-2 has a layer called SCL."""
    has_flags = any(re.fullmatch(SENTINEL_2.flags[0].name, name, re.IGNORECASE) for name in names)
    return SENTINEL_2 if has_flags and len(names) > 1 else None


def colour_of(product: Product | None, name: str) -> str:
    """Such as ``nir`` for Landsat 8's ``SR_B5``, or for a band called so; empty for what is no spectral band."""
    if named := re.search(rf"(?i)(?:^|days_)({'|'.join(_COLOUR_NAMES)})(?:_reflectance)?$", underscored(name)):
        return _COLOUR_NAMES[named[1].lower()]
    match = re.fullmatch(r"(?i)(?:(?:S[RT]_|sur_refl_)?B|SurfReflect_M)0?(\d+A?)(?:_\d0m|_1)?", name)
    colours = dict(pair.split() for pair in product.colours.split(", ")) if product and product.colours else {}
    return colours.get(f"B{match[1].upper()}", "") if match else ""


def holds_stored_numbers(band: Band, layer: Layer) -> bool:
    """Whether the band has the provider's own numbers. Floats are taken as already scaled."""
    if layer.scale == 1:
        return band.scale == 1 or not layer.dtype
    return band.dtype.kind in "iu" and bool(np.can_cast(layer.dtype, band.dtype))


def completed(band: Band, product: Product | None, layer: Layer | None) -> tuple[Band, str]:
    """The band with what its product declares; and a warning, if something had to be guessed."""
    if product is None:
        return band, ""
    if band.scale > 1 and band.dtype.kind in "iu" and product.label.startswith("MODIS"):
        band = replace(band, scale=1 / band.scale)  # their scale_factor of 10000 is a divisor
    if band.axis and band.axis.calendar == "julian":  # AppEEARS says so of ordinary dates
        band = replace(band, axis=replace(band.axis, calendar="standard"))
    if layer is None:
        return band, ""
    band = replace(band, unit=band.unit or layer.unit)
    if not holds_stored_numbers(band, layer):
        return band, ""
    warning = ""
    if (band.scale, band.offset) == (1, 0):
        offset, warning = _sentinel_offset(band) if product is SENTINEL_2 else (layer.offset, "")
        band = replace(band, scale=layer.scale, offset=offset)
    elif layer.dtype and not math.isclose(band.scale, layer.scale, rel_tol=1e-4):
        return band, ""  # someone has packed it anew
    return _with_codes(band, layer), warning


def _with_codes(band: Band, layer: Layer) -> Band:
    codes = band.valid.codes
    nodata = band.nodata
    if layer.fill is not None and nodata is None:
        nodata = layer.fill
    elif layer.fill is not None and layer.fill != nodata:
        codes = (*codes, layer.fill)
    low, high = layer.valid or (band.valid.low, band.valid.high)
    return replace(
        band,
        nodata=nodata,
        valid=CfMissing(tuple(code for code in dict.fromkeys(codes) if code != nodata), low, high),
        cloud_codes=parse_ranges(layer.clouds, "clouds"),
        outside_codes=parse_ranges(layer.outside, "outside"),
        # A snow product's colour table does not make its percentages classes.
        classes=(band.classes or Classes((), ())) if layer.classes else None,
    )


def _baseline(band: Band) -> int | None:
    """The major number of a Sentinel-2 product's processing baseline."""
    if stated := re.match(r"\d+", band.items.get("processing_baseline", "")):
        return int(stated[0])
    if named := re.findall(r"MSIL\w\w_\d{8}T\d{6}_N(\d\d)\d\d", str(band.name)):
        return int(named[-1])
    for folder in list(Path(band.source.container).parents)[:_SAFE_DEPTH]:
        with suppress(OSError):
            text = (folder / "MTD_MSIL2A.xml").read_text("utf-8", "replace")
            if stated := re.search(r"<PROCESSING_BASELINE>(\d+)", text):
                return int(stated[1])
    return None


def _sentinel_offset(band: Band) -> tuple[float, str]:
    baseline = _baseline(band)
    if baseline is not None:
        return _SENTINEL_OFFSET if baseline >= _SENTINEL_OFFSET_BASELINE else 0.0, ""
    dates = (date_in(text) for text in (band.description, band.name.stem, band.name.parent.name))
    date = next((date for date in dates if date is not None), None)
    if date is None and band.axis:
        date = cf_time.decode(np.array([band.axis.offset]), band.axis.units, band.axis.calendar)[0][0]
    recent = date is not None and date >= _SENTINEL_OFFSET_DAY
    if band.name.suffix.lower() == ".jp2" and recent:
        return _SENTINEL_OFFSET, ""
    if band.name.suffix.lower() != ".jp2" and not recent:
        return 0.0, ""
    return 0.0, (
        "The processing baseline of some Sentinel-2 images is not known, so they are read without an offset, as "
        "Earth Engine's harmonized ones need. ESA's own files have 1000 added from baseline 04.00: keep them in their "
        ".SAFE folders, or set OFFSET to -0.1."
    )
