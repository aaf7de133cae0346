"""Which stored numbers of a NetCDF or HDF variable mean "missing", by the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algorithms.basics.arrays import Array, Bools

#: What the netCDF library leaves in cells that were never written. Bytes have no such default.
_DEFAULT_FILL = {
    "int16": -32767.0,
    "uint16": 65535.0,
    "int32": -2147483647.0,
    "uint32": 4294967295.0,
    "int64": -9223372036854775806.0,
    "uint64": 18446744073709551614.0,
    "float32": 9.969209968386869e36,
    "float64": 9.969209968386869e36,
}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|[-+]?inf|nan", re.IGNORECASE)
#: GDAL prints a single-precision attribute with seven or eight digits, which may miss the stored number by this share.
_PRINTING_ERROR = 1e-6


@dataclass(frozen=True)
class CfMissing:
    """The stored numbers that mean missing, before scale and offset."""

    #: Single numbers: the fill value first, then each ``missing_value``.
    codes: tuple[float, ...] = ()
    #: The least and the greatest valid number; infinite where there is no limit.
    low: float = -np.inf
    high: float = np.inf

    @property
    def ranges(self) -> tuple[tuple[float, float], ...]:
        """The same as ranges of missing numbers, each with both its ends."""
        found = [(code, code) for code in self.codes]
        if np.isfinite(self.low):
            found.append((-np.inf, float(np.nextafter(self.low, -np.inf))))
        if np.isfinite(self.high):
            found.append((float(np.nextafter(self.high, np.inf)), np.inf))
        return tuple(found)

    def mask(self, stored: Array) -> Bools:
        """True where a stored number is NaN, a code, or outside the valid range."""
        wide = np.asarray(stored, np.float64)
        return np.isnan(wide) | np.isin(wide, self.codes) | (wide < self.low) | (wide > self.high)


def cf_missing(
    attributes: Mapping[str, Any], dtype: Any, sample: Array | None = None, default_fill: bool = True
) -> CfMissing:
    """Read a variable's ``_FillValue``, ``missing_value``, ``valid_range``, ``valid_min`` and ``valid_max``.

    The conventions state a packed variable's range in stored numbers, but some archives state it in real units. It is
    taken as real units if it cannot be stored numbers, or if ``actual_range`` or a ``sample`` of the stored numbers
    fits only that way.

    The ``attributes`` include any ``scale_factor``, ``add_offset`` and ``_Unsigned``. Each is a number, a sequence, or
    text as in GDAL's metadata (``{-2000,10000}``). ``default_fill`` takes the netCDF library's default where there is
    no ``_FillValue``; turn it off for other formats.
    """
    dtype = np.dtype(dtype)
    named = {name.lower(): value for name, value in attributes.items()}
    fills = _numbers(named.get("_fillvalue"))
    if not fills and default_fill and dtype.name in _DEFAULT_FILL:
        fills = [_DEFAULT_FILL[dtype.name]]
    packing = _Packing(dtype, named)
    codes = [packing.stored_code(code) for code in fills + _numbers(named.get("missing_value"))]
    distinct = tuple(dict.fromkeys(code for code in codes if not np.isnan(code)))

    limits = _numbers(named.get("valid_range"))
    if len(limits) != 2:
        limits = (_numbers(named.get("valid_min")) or [-np.inf])[:1] + (_numbers(named.get("valid_max")) or [np.inf])[
            :1
        ]
    if sample is not None:
        sample = np.asarray(sample, np.float64)[~CfMissing(distinct).mask(sample)]
    low, high = packing.stored_limits(limits, sample)
    # A range that is the wrong way round, or holds one number, would hide the whole variable.
    return CfMissing(distinct, low, high) if low < high else CfMissing(distinct)


def _numbers(value: Any) -> list[float]:
    if value is None:
        return []
    if isinstance(value, (str, bytes)):
        text = value.decode(errors="replace") if isinstance(value, bytes) else value
        return [float(number) for number in _NUMBER.findall(text)]
    if np.ndim(value):
        return [number for item in value for number in _numbers(item)]
    return [float(value)]


class _Packing:
    """How a variable's real values are stored: real = stored × scale + offset."""

    def __init__(self, dtype: np.dtype[Any], attributes: Mapping[str, Any]) -> None:
        self._dtype = dtype
        self._scale = (_numbers(attributes.get("scale_factor")) or [1.0])[0] or 1.0
        self._offset = (_numbers(attributes.get("add_offset")) or [0.0])[0]
        self._is_packed = dtype.kind in "iu" and (self._scale, self._offset) != (1.0, 0.0)
        self._actual_range = _numbers(attributes.get("actual_range"))

    def _in_type(self, number: float) -> float:
        """Classic NetCDF has no unsigned attributes, so it writes 255 as -1."""
        if self._dtype.kind == "u" and -(2.0 ** (8 * self._dtype.itemsize - 1)) <= number < 0:
            return float(number + 2.0 ** (8 * self._dtype.itemsize))
        if self._dtype == np.float32:
            for usual in (_DEFAULT_FILL["float32"], float(np.finfo(np.float32).max)):
                if abs(abs(number) / usual - 1) < _PRINTING_ERROR:
                    return float(np.float32(np.copysign(usual, number)))
            with np.errstate(over="ignore"):
                return float(np.float32(number))
        return number

    def _can_be_stored(self, number: float) -> bool:
        limits = np.iinfo(self._dtype)
        return bool(np.isinf(number) or (number.is_integer() and limits.min <= self._in_type(number) <= limits.max))

    def _pack(self, real: Any) -> Array:
        return (np.asarray(real, np.float64) - self._offset) / self._scale

    def stored_code(self, code: float) -> float:
        if self._is_packed and not self._can_be_stored(code):
            return float(np.round(self._pack(code)))
        return self._in_type(code)

    def stored_limits(self, limits: list[float], sample: Array | None) -> tuple[float, float]:
        as_stored = self._in_type(limits[0]), self._in_type(limits[1])
        if self._dtype.kind == "u" and limits[0] < 0 < limits[1]:
            as_stored = 0.0, limits[1]
        if not self._is_packed or np.isinf(limits).all():
            return as_stored
        low, high = sorted(np.round(self._pack(limits)).tolist())
        if not all(map(self._can_be_stored, limits)):
            return low, high
        evidence = np.empty(0) if sample is None else sample
        if not evidence.size and self._actual_range:
            # Where actual_range is itself in stored numbers, it fits neither reading or both.
            evidence = np.round(self._pack(self._actual_range))
        if not evidence.size or not (self._can_be_stored(low) or self._can_be_stored(high)):
            return as_stored
        fits_stored = np.mean((evidence >= as_stored[0]) & (evidence <= as_stored[1]))
        fits_real = np.mean((evidence >= low) & (evidence <= high))
        type_holds_real = self._can_be_stored(low) and self._can_be_stored(high)
        return (low, high) if fits_stored < 0.5 < fits_real and (type_holds_real or not fits_stored) else as_stored
