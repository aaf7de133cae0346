"""Depths, heights and ensemble members, which are no dates."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ....algorithms.basics.errors import listing, require
from ..bands import Band

#: ERA5's final (1) and provisional (5) data. Each time is in one of them, so they are merged like tiles.
VERSION_AXIS = "expver"
#: A depth such as 0.494025 may be typed as 0.494.
_TYPED_PRECISION = 5e-3


def _leading_number(text: str) -> float:
    match = re.match(r"\s*[-+]?\d*\.?\d+(?:e[-+]?\d+)?", text)
    return float(match[0]) if match else math.nan


def _meant(typed: str, places: Sequence[str]) -> list[str]:
    exact = [place for place in places if place.lower() == typed.lower()]
    number = _leading_number(typed)
    near = [place for place in places if math.isclose(_leading_number(place), number, rel_tol=_TYPED_PRECISION)]
    return exact or near


def _with_members(bands: Sequence[Band]) -> list[Band]:
    """GDAL does not number the members of a GRIB ensemble, which show as messages that repeat every time."""
    seen: Counter[tuple[object, ...]] = Counter()
    numbers = []
    for band in bands:
        numbers.append(seen[band.path, band.dated, band.levels])
        seen[band.path, band.dated, band.levels] += 1
    if min(seen.values()) == 1 or not all(band.dated and band.levels and not band.axis for band in bands):
        return list(bands)
    return [replace(band, levels=(*band.levels, ("member", str(number)))) for band, number in zip(bands, numbers)]


def one_level(bands: Sequence[Band], wanted: str, name: str) -> tuple[list[Band], str]:
    """The bands at the level that ``Z_LEVEL`` gives, and that level in words."""
    bands = _with_members(bands)
    axes: dict[str, dict[str, None]] = {}
    for band in bands:
        for axis, place in band.levels:
            axes.setdefault(axis, {})[place] = None
    axes.pop(VERSION_AXIS, None)
    typed = [[side.strip() for side in part.rpartition("=")[::2]] for part in wanted.split(";") if part.strip()]
    require(axes or not typed, f"Z_LEVEL is '{wanted}', but '{name}' has no levels. Leave it empty.")
    # A bare number is for the first axis that leaves a choice.
    main = next((axis for axis, places in axes.items() if len(places) > 1), next(iter(axes), ""))
    chosen = {}
    for axis, places in axes.items():
        given = [value for key, value in typed if key.lower() == axis.lower()]
        given = given or [value for key, value in typed if not key and axis == main]
        matches = [place for value in given for place in _meant(value, list(places))] if given else list(places)
        require(
            len(matches) == 1,
            f"'{name}' has {listing(places, 50)} along '{axis}', and a level is not a date. Set Z_LEVEL to one "
            f"of them, such as {axis}={next(iter(places))}, with ; between those of several axes.",
        )
        chosen[axis] = matches[0]
    kept = [band for band in bands if all(chosen.get(axis, place) == place for axis, place in band.levels)]
    return kept, ", ".join(f"{axis} {place}" for axis, place in chosen.items())
