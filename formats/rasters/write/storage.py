"""How values go back into the input's data type without landing on nodata or wrapping round."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....algorithms.basics.arrays import Array, Floats, value_range
from ....algorithms.basics.errors import require
from ....algorithms.basics.missing_codes import CodeRange
from ..bands import Band
from ..discover.sources import Ranges

#: Double precision holds every whole number up to this.
_EXACT = 2**53
#: A bound that is a whole number may miss it by this after unpacking.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Storage:
    """A data type and its nodata value. ``avoided`` are more ranges of numbers that mean missing."""

    dtype: np.dtype[Any]
    nodata: float | None
    avoided: Ranges = ()

    def rounded(self, stored: Floats, bounds: tuple[float, float] = (-np.inf, np.inf)) -> Floats:
        """The nearest numbers that the type holds, within bounds, and that do not mean missing."""
        whole = self.dtype.kind in "iu"
        limits: Any = np.iinfo(self.dtype) if whole else np.finfo(self.dtype)
        most = min(float(limits.max), _EXACT) if whole else float(limits.max)
        low = max(bounds[0], float(limits.min), -most - 1)
        high = min(bounds[1], most)
        if whole:
            low, high = np.ceil(low - _ROUNDING), np.floor(high + _ROUNDING)
        nearest = (np.round(stored) if whole else stored).clip(low, high).astype(self.dtype)
        if not whole:  # single precision may round across a bound
            wide = nearest.astype(np.float64)
            beyond = (wide < low) | (wide > high)
            nearest[beyond] = np.nextafter(nearest, np.where(wide < low, np.inf, -np.inf).astype(self.dtype))[beyond]
        result = nearest.astype(np.float64)
        for below, above in self._free_sides():
            hit = (result > below) & (result < above)
            if hit.any():
                nearer_above = stored[hit] - below >= above - stored[hit]
                upward = (below < low) | ((above <= high) & nearer_above)
                result[hit] = np.where(upward, above, below)
        return result

    def _free_sides(self) -> list[tuple[float, float]]:
        """For each run of numbers that mean missing, the type's nearest numbers below and above it."""
        own = [] if self.nodata is None or np.isnan(self.nodata) else [(self.nodata, self.nodata)]
        sides: list[tuple[float, float]] = []
        for low, high in sorted([*own, *self.avoided]):
            if self.dtype.kind in "iu":
                below, above = float(np.ceil(low)) - 1, float(np.floor(high)) + 1
            else:
                with np.errstate(over="ignore", under="ignore"):
                    outward = np.array([-np.inf, np.inf], self.dtype)
                    below, above = np.nextafter(np.array([low, high]).astype(self.dtype), outward).tolist()
            if sides and below < sides[-1][1]:
                sides[-1] = sides[-1][0], max(above, sides[-1][1])
            else:
                sides.append((below, above))
        return sides

    def encode(self, stored: Array) -> Array:
        """In the data type, with nodata for NaN."""
        empty = np.isnan(stored)
        require(
            self.nodata is not None or not empty.any(),
            f"Some pixels stay empty, and the input's type ({self.dtype}) has no value left to mark "
            "them with. Give the input a nodata value, or convert it to a wider type.",
        )
        return np.where(empty, self.nodata or 0, stored).astype(self.dtype)


class NodataSearch:
    """Watches the stored numbers go by, to find a nodata value that none of them has."""

    def __init__(self, bands: Sequence[Band]) -> None:
        self.dtype: np.dtype[Any] = np.result_type(*{band.dtype for band in bands})
        own = [band.nodata for band in bands if band.nodata is not None]
        own += [low for band in bands for low, high in band.extra_nodata if low == high]
        own += [code for band in bands for code in band.valid.codes]
        self._declared = [value for value in dict.fromkeys(own) if self._holds(value)]
        self._ranges = {ends for band in bands for ends in (*band.extra_nodata, *band.outside_codes)}
        if self.dtype.kind == "f":
            spare = [np.nan]
        else:
            limits = np.iinfo(self.dtype)
            least, most = max(limits.min, -_EXACT), min(limits.max, _EXACT)
            spare = [least, most] if least else [most, least]
        self._free = self._declared + spare

    def _holds(self, value: float) -> bool:
        if self.dtype.kind == "f":
            return np.isnan(value) or abs(value) <= float(np.finfo(self.dtype).max) * (1 + 1e-7)
        return bool(np.iinfo(self.dtype).min <= value <= np.iinfo(self.dtype).max and value == int(value))

    def add(self, values: Array, summary: Floats) -> None:
        """Note a window; ``summary`` holds its least and greatest value."""
        low, high = value_range(summary)
        require(
            self.dtype.kind == "f" or not max(-low, high) >= _EXACT,
            "The stack holds whole numbers beyond 2^53, which cannot be kept exactly. Rescale it first.",
        )
        self._free = [v for v in self._free if not (low <= v <= high and (values == v).any())]

    def storage(self, codes: Sequence[float]) -> Storage:
        """The input's own nodata value if it has one; else a missing-value code or a free one."""
        coded = [float(code) for code in codes if self._holds(float(code))]
        choices = [value for value in self._free if value in self._declared] + coded + self._free
        ranges = {(code.low, code.high) for code in codes if isinstance(code, CodeRange)}
        singles = {(value, value) for value in (*self._declared, *coded) if not np.isnan(value)}
        return Storage(self.dtype, float(choices[0]) if choices else None, tuple(self._ranges | ranges | singles))
