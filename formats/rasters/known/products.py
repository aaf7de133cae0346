"""The products that are known by name: what their files leave unsaid, and the usual quality rule of each.

docs/products.md gives the sources. Patterns ignore letter case, and see ``_`` for every mark between words.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from .quality import QualityRule

_rule = QualityRule.parse


@dataclass(frozen=True)
class FlagLayer:
    """A layer of quality flags."""

    #: A pattern for its name.
    name: str
    #: A pixel is kept if all of them hold.
    good: tuple[QualityRule, ...]
    #: What is kept, in words.
    meaning: str = ""
    #: A value so flagged lies in the study area, even if its pixel is never clear.
    cloudy: QualityRule | None = None
    #: The flag where there is no scene.
    fill: int | None = None


@dataclass(frozen=True)
class Layer:
    """A measured variable. Its real value is stored × ``scale`` + ``offset``."""

    #: A pattern for its name.
    name: str
    #: The type that the provider stores it in. Scale and range hold for types that can take its place.
    dtype: str = ""
    scale: float = 1.0
    offset: float = 0.0
    #: The least and the greatest stored number that is a measurement.
    valid: tuple[float, float] | None = None
    #: Its nodata value.
    fill: float | None = None
    unit: str = ""
    #: The codes for a gap in the study area, and those for a pixel outside it. Any other code is a plain gap.
    clouds: str = ""
    outside: str = ""
    #: In place of the product's.
    flags: tuple[FlagLayer, ...] = ()
    #: Whether its values are classes.
    classes: bool = False


@dataclass(frozen=True)
class Product:
    """A family of files."""

    #: Its name in the dialog and the log.
    label: str
    #: A pattern that is found in its files' names, band names or metadata.
    mark: str
    layers: tuple[Layer, ...]
    #: The first of them that the input has is applied.
    flags: tuple[FlagLayer, ...] = ()
    #: Where its rule holds and nothing is ever observed, a pixel is outside even within ``MASK``.
    outside: FlagLayer | None = None
    #: The colour of each numbered band.
    colours: str = ""


_MODIS = r"M[OYC]D"
_VIIRS = r"(?:VNP|VJ\d)"

_RELIABILITY = r"pixel_reliability|SummaryQA"
_VI_QUALITY = FlagLayer(
    r"VI_Quality|DetailedQA", (_rule("0-1", "0-1"),), "pixels that are not cloudy", _rule("2", "0-1"), 65535
)
_MODIS_VEGETATION = Product(
    "MODIS vegetation indices",
    rf"{_MODIS}13[ACQ]\d",
    (
        Layer(r"NDVI|EVI", "int16", 1e-4, valid=(-2000, 10000), fill=-3000),
        Layer(r"(?:red|NIR|blue|MIR)_reflectance|sur_refl_b0\d", "int16", 1e-4, valid=(0, 10000), fill=-1000),
    ),
    (
        FlagLayer(_RELIABILITY, (_rule("0-1"),), "good and marginal pixels, without snow or cloud", _rule("3")),
        _VI_QUALITY,
    ),
    replace(_VI_QUALITY, good=(_rule("0, 5-7", "11-13"),), meaning="sea or deep water"),
)
_VIIRS_VEGETATION = Product(
    "VIIRS vegetation indices",
    rf"{_VIIRS}13[AC]\d",
    (
        Layer(r"NDVI|EVI2?", "int16", 1e-4, valid=(-10000, 10000), fill=-15000),
        Layer(r"(?:red|NIR|blue|green|SWIR\d)_reflectance", "int16", 1e-4, valid=(0, 10000), fill=-1000),
    ),
    (
        FlagLayer(_RELIABILITY, (_rule("0-6"),), "measured pixels without shadow, snow or cloud", _rule("7, 9")),
        _VI_QUALITY,
    ),
    FlagLayer(_RELIABILITY, (_rule("-4"),), "water"),
)


def _temperature(name: str, flags: str) -> Layer:
    produced = FlagLayer(flags, (_rule("0-1", "0-1"),), "pixels that are not cloudy")
    return Layer(name, "uint16", 0.02, valid=(7500, 65535), fill=0, unit="K", flags=(produced,))


_TEMPERATURE = Product(
    "MODIS and VIIRS land surface temperature",
    rf"(?:{_MODIS}|{_VIIRS})[12]1[ABC]\d[DN]?",
    (
        _temperature(r"LST_Day(?:_\dkm|_CMG)?", "QC_Day"),
        _temperature(r"LST_Night(?:_\dkm|_CMG)?", "QC_Night"),
        _temperature(r"LST_1km", "QC"),
    ),
)

_LEAF_LAYERS = tuple(
    Layer(name, "uint8", scale, valid=(0, 100), fill=255, unit=unit, outside="249-254")
    for name, scale, unit in ((r"Lai(?:_500m|_1km)?", 0.1, "m²/m²"), (r"Fpar(?:_500m|_1km)?", 0.01, ""))
)
_MODIS_LEAVES = Product(
    "MODIS LAI and FPAR",
    rf"{_MODIS}15A\dH?",
    _LEAF_LAYERS,
    (
        FlagLayer(
            "FparLai_QC",
            (_rule("0", "0"), _rule("0, 3", "3-4")),
            "clear pixels of the main algorithm",
            _rule("0-3", "5-7"),
            255,
        ),
    ),
)
_VIIRS_LEAVES = Product(
    "VIIRS LAI and FPAR",
    rf"{_VIIRS}15A\dH",
    _LEAF_LAYERS,
    (FlagLayer("FparLai_QC", (_rule("0-1", "0-2"),), "pixels of the main algorithm", _rule("2-3", "0-2"), 255),),
)

_SNOW = Product(
    "MODIS and VIIRS snow cover",
    rf"(?:{_MODIS}|{_VIIRS})10A[12]F?",
    (
        Layer(r"(?:CGF_)?NDSI_Snow_Cover", "uint8", valid=(0, 100), fill=255, clouds="250", outside="237, 239"),
        Layer(r"Snow_Albedo_Daily_Tile", "uint8", valid=(1, 100), fill=255, unit="%", outside="137, 139"),
        # 25 is no snow and 200 is snow.
        Layer(r"Maximum_Snow_Extent", "uint8", valid=(25, 200), clouds="50", outside="37, 39, 100", classes=True),
    ),
)

_STATE = FlagLayer(
    r"sur_refl_state_\d+m|state_1km(?:_1)?|StateQA|State|SurfReflect_State(?:_500m)?",
    (_rule("0, 3", "0-1"), _rule("0", "2"), _rule("0", "10")),
    "pixels without cloud or shadow",
    _rule("1-2", "0-1"),
    65535,
)
_MODIS_REFLECTANCE = Product(
    "MODIS surface reflectance",
    rf"{_MODIS}09(?:A1|Q1|GA|GQ)",
    (Layer(r"sur_refl_b0\d(?:_1)?", "int16", 1e-4, valid=(-100, 16000), fill=-28672),),
    (_STATE,),
    colours="B1 red, B2 nir, B3 blue, B4 green, B5 swir0, B6 swir1, B7 swir2",
)
_VIIRS_REFLECTANCE = Product(
    "VIIRS surface reflectance",
    rf"{_VIIRS}09(?:A1|H1|GA)",
    (Layer(r"SurfReflect_[IM]\d+(?:_1)?", "int16", 1e-4, valid=(-100, 16000), fill=-28672),),
    (
        _STATE,
        FlagLayer(r"(?:SurfReflect_)?QF1(?:_1)?", (_rule("0-1", "2-3"),), "clear pixels", _rule("2-3", "2-3"), 255),
    ),
    colours="B3 blue, B4 green, B5 red, B7 nir, B10 swir1, B11 swir2",
)

#: What follows the satellite in the names of USGS's scenes, of its tiles, and of Earth Engine's bands.
_COLLECTION_2 = r"(?=_L2S[PR]_|_(?:L1\w\w|[A-Z]{2})_\d+_\d+_\d+_02_|_\d{6}_\d{8}_)"
_LANDSAT_OLI = Product(
    "Landsat 8-9 Collection 2",
    rf"L[COT]0[89]{_COLLECTION_2}|L0[89]_002",
    (
        Layer(r"SR_B\d", "uint16", 2.75e-5, -0.2, (1, 65455), 0),
        Layer(r"ST_B\d+", "uint16", 0.00341802, 149.0, (1, 65535), 0, "K"),
    ),
    (FlagLayer("QA_PIXEL", (_rule("0", "0-4"),), "pixels without cloud, cirrus or shadow", _rule("1", "3"), 1),),
    colours="B1 coastal, B2 blue, B3 green, B4 red, B5 nir, B6 swir1, B7 swir2, B10 thermal",
)
_LANDSAT_TM = replace(
    _LANDSAT_OLI,
    label="Landsat 4-7 Collection 2",
    mark=rf"L[ET]0[457]{_COLLECTION_2}|L0[457]_002",
    colours="B1 blue, B2 green, B3 red, B4 nir, B5 swir1, B6 thermal, B7 swir2",
)

_MSI_COLOURS = (
    "B1 coastal, B2 blue, B3 green, B4 red, B5 rededge1, B6 rededge2, B7 rededge3, B9 vapour, B10 cirrus, "
    "B11 swir1, B12 swir2"
)
_HLS_BAND = Layer(r"B\d[\dA]?", "int16", 1e-4, fill=-9999)
_HLS_SENTINEL = Product(
    "HLS S30",
    r"HLS_?S30",
    (_HLS_BAND,),
    (FlagLayer("Fmask", (_rule("0", "1-3"),), "pixels away from cloud and shadow", _rule("1", "1"), 255),),
    colours=f"{_MSI_COLOURS}, B8 broadnir, B8A nir",
)
_HLS_LANDSAT = replace(
    _HLS_SENTINEL,
    label="HLS L30",
    mark=r"HLS_?L30",
    layers=(Layer(r"B1[01]", "int16", 0.01, fill=-9999, unit="°C"), _HLS_BAND),
    colours="B1 coastal, B2 blue, B3 green, B4 red, B5 nir, B6 swir1, B7 swir2, B9 cirrus, B10 thermal, B11 thermal2",
)

#: From processing baseline 04.00, 1000 is added to its numbers. See recognition.py.
SENTINEL_2 = Product(
    "Sentinel-2",
    r"MSIL(?:2A|1C)|S2[A-D]_\w+_L2A|T\d\d[A-Z]{3}_\d{8}T\d{6}|\d{8}T\d{6}_T\d\d[A-Z]{3}",
    (Layer(r"B\d[\dA]?(?:_\d0m)?", "uint16", 1e-4, valid=(1, 65534), fill=0),),
    (FlagLayer(r"SCL(?:_\d0m)?", (_rule("2, 4-7, 11"),), "pixels without cloud, cirrus or shadow", _rule("8-10"), 0),),
    colours=f"{_MSI_COLOURS}, B8 nir, B8A narrownir",
)

_GHRSST = Product(
    "GHRSST sea surface temperature",
    r"GHRSST",
    (
        Layer(
            r"(?:adjusted_)?sea_surface_temperature",
            unit="K",
            flags=(FlagLayer("quality_level", (_rule("4-5"),), "acceptable and best pixels"),),
        ),
        Layer(r"analysed_sst", unit="K"),
    ),
    outside=FlagLayer(r"l2p_flags|mask", (_rule("1", "1"),), "land"),
)

_CHIRPS = Product("CHIRPS rainfall", r"chirps?", (Layer(r"precip(?:itation)?|chirps?", fill=-9999, unit="mm"),))

#: Its files say all that is needed. What is special, the axis expver, is merged in any file.
_ERA5 = Product("ERA5", r"ERA5\w*", ())

#: The order is that of the choices of ``PRODUCT``: only ever append.
PRODUCTS = (
    _MODIS_VEGETATION,
    _VIIRS_VEGETATION,
    _TEMPERATURE,
    _MODIS_LEAVES,
    _VIIRS_LEAVES,
    _SNOW,
    _MODIS_REFLECTANCE,
    _VIIRS_REFLECTANCE,
    _LANDSAT_OLI,
    _LANDSAT_TM,
    _HLS_LANDSAT,
    _HLS_SENTINEL,
    SENTINEL_2,
    _GHRSST,
    _CHIRPS,
    _ERA5,
)
#: The choice that turns all of this off.
NO_PRODUCT = Product("none", r"(?!)", ())
