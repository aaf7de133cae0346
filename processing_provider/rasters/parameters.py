"""The parameters with which every raster algorithm reads its stack."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFile,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
)

from ...algorithms.data.spectral import Index
from ...algorithms.pipeline.tiling.windows import Budget
from ...formats.rasters.known.products import NO_PRODUCT, PRODUCTS
from ...formats.rasters.settings import SeriesSettings
from ..support.settings import Choice, Flag, Group, Number, Setting, Text, Whole, explained, is_given

#: Wider rims would not fit beside a window in memory, and no cloud's rim is that wide.
_WIDEST_BUFFER = 200

FILL_UNSEEN = Flag(
    "FILL_UNSEEN",
    "Fill pixels that are never observed",
    "Without a mask they are taken as outside the study area, like land in a sea product.",
)
_QUALITY = [
    Text(
        "QUALITY_VARIABLE",
        "Quality variable",
        "The flags, where they lie among the input's own variables or files. Left empty, a known product's usual "
        "flags are applied. 'none' applies no flags.",
    ),
    Text("GOOD_VALUES", "Good quality flags", "Numbers or ranges, such as 0, 4-6. They replace a product's rule."),
    Text(
        "QUALITY_BITS",
        "Quality bits",
        "The bits that hold the flag, counted from 0, such as 0-1. Left empty, the whole number.",
    ),
    Whole(
        "CLOUD_BUFFER",
        "Buffer around clouds (pixels)",
        "Values this near to a flagged pixel, or without flags to any gap, become gaps too. Cloud rims are often hazy.",
        0,
        _WIDEST_BUFFER,
    ),
]
_READING = [
    Whole("BAND", "Band", "The one to use, where each date has several spectral bands.", 1),
    Text("Z_LEVEL", "Depth or level", "The one to use, where a variable has several, such as 10 or depth=10."),
    Choice(
        "PRODUCT",
        "Product",
        "A known product brings its scale, valid range, codes, unit and quality rule. Choose it if the files were "
        "renamed, or 'none' to read them as any other.",
        {"detect": None, "none": NO_PRODUCT, **{product.label: product for product in PRODUCTS}},
    ),
    Number("SCALE", "Scale", "Real value = stored number × scale + offset. Left empty, the file's or the product's."),
    Number("OFFSET", "Offset", "In real units. Left empty, the file's or the product's."),
    Flag(
        "RESAMPLE",
        "Resample other grids onto the first",
        "By nearest neighbour. Scenes on one lattice are combined without it, whatever their extents.",
    ),
    Flag("CROP", "Read and write only the study area's extent", "So that one farm does not cost a whole tile."),
    Text(
        "DATES",
        "Dates",
        "Overrides the dates found: one for each image, with commas between them, or such as '2004-01-01 "
        "every 16 days'.",
    ),
    Whole(
        "SEASON_LENGTH",
        "Images in a year",
        "Overrides the seasons found from the dates. They are then counted in band order.",
        1,
    ),
]
_CREATING = [
    Text(
        "CREATE_DATES",
        "Create absent dates",
        "A step such as '16 days' or 'dekad', or a list of dates. Those that the stack lacks are added and filled.",
    ),
    Flag(
        "REGULAR_ONLY",
        "Write only the regular dates",
        "With CREATE_DATES, the outputs hold its dates alone: a regular series from irregular scenes.",
    ),
]


def series_settings(fill: bool) -> Group[SeriesSettings]:
    """The settings that say how to read a stack. A ``fill`` takes several variables, and can create dates."""
    several = " Several with ; between them, or * for all, are each filled." if fill else ""
    variable = Text(
        "VARIABLE",
        "Variable",
        f"The one to use where the files, their names or their bands hold several, such as NDVI or SR_B4.{several}",
        main=True,
    )
    index = Choice(
        "INDEX",
        "Spectral index",
        "Made of the product's bands, whose colours also tell the clouds that the mask has missed. Bands of an unknown "
        "product are named in VARIABLE: the red or the short-wave infrared, the near infrared, and for EVI the blue.",
        {"none": None, **{index.name: index for index in Index}},
        main=fill,
    )
    return Group(SeriesSettings, [variable, index, *_QUALITY, *_READING, *(_CREATING if fill else [])])


class Layers(QgsProcessingParameterMultipleLayers):
    """QGIS would check a path by loading it: slow for hundreds, wrong for a NetCDF file of several
    variables, and it leaves statistics beside the input. We check it ourselves.
    """

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        return is_given(value) or self.name() != "INPUT"


class _Mask(QgsProcessingParameterMapLayer):
    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        return True


def _layers(name: str, label: str, help: str) -> Any:
    required = name == "INPUT"
    return explained(Layers(name, label, QgsProcessing.SourceType.TypeRaster, optional=not required), help, required)


def stack_parameters(fill: bool = False, covariates: bool = False) -> tuple[list[Any], list[Any]]:
    """Those that come first in a dialog, and those that come last."""
    kinds = QgsProcessing.SourceType
    mask = _Mask("MASK", "Study area", optional=True, types=[kinds.TypeRaster, kinds.TypeVectorPolygon])
    folder = QgsProcessingParameterFile(
        "WORK_FOLDER", "Work folder", QgsProcessingParameterFile.Behavior.Folder, optional=True
    )
    variable, index, *others = series_settings(fill).settings
    first = [
        _layers(
            "INPUT",
            "Raster stack",
            "One layer with a band for each date, one layer for each date, or a provider's files as they came.",
        ),
        Group(SeriesSettings, [variable, index]),
        explained(
            mask, "Polygons, or a raster that is 0 or nodata outside, in any CRS. Nothing outside is filled or used."
        ),
    ]
    explaining = [
        _layers("COVARIATES", "Covariates", "Rasters such as elevation, on any grid, that may explain the values."),
        _layers(
            "DRIVER_RASTERS",
            "Driver stacks",
            "Other stacks that explain the values, such as MODIS for Sentinel-2, on any grid and dates. They help "
            "most on wholly missing dates.",
        ),
        Text(
            "DRIVER_VARIABLE",
            "Driver variables",
            "Those to use, with ; between them, where the driver stacks hold several. Left empty, all.",
            default="",
        ),
    ]
    last: list[Any | Setting] = [
        _layers(
            "QUALITY",
            "Quality layers",
            "Flags on any grid, for each date or one for all. Pixels without a good flag become gaps.",
        ),
        Group(SeriesSettings, others),
        *(explaining if covariates else []),
        Whole(
            "MEMORY",
            "Memory (MB)",
            "The most for the whole process. A stack that does not fit is worked on in tiles.",
            1,
            default=Budget.megabytes,
        ),
        explained(
            folder,
            "For a working copy of the stack, and finished tiles to resume from. Left empty, the output's folder.",
            False,
        ),
    ]
    return first, last
