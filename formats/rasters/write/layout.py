"""What a new raster holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..classes import Classes
from ..grid import Grid

#: The side of a file's blocks.
BLOCK = 256


@dataclass(frozen=True)
class RasterLayout:
    """One variable of a new raster.

    Attributes
    ----------
    descriptions : sequence of str
        Each band's name.
    variable : str
        Its name in NetCDF.
    packing : sequence
        Each band's scale and offset.
    dates : sequence of str
        Each band's date, in ISO form.
    times : tuple, optional
        A NetCDF time axis' values, units and calendar.
    recorded : bool
        Whether the file keeps a record of its filled cells.
    name : str
        The name that the input gave to the variable.
    """

    grid: Grid
    dtype: np.dtype[Any]
    nodata: float | None
    descriptions: Sequence[str]
    variable: str
    unit: str = ""
    packing: Sequence[Sequence[float]] = ()
    dates: Sequence[str] = ()
    times: tuple[Sequence[float], str, str] | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)
    recorded: bool = False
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
