"""Numbers that stand for "missing", such as -9999."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .arrays import Array, Bools, Floats, value_range
from .progress import Progress

_NINES = (999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 99999.9, 999999.0)
_FLOAT32_MAX = float(np.finfo(np.float32).max)
_NETCDF_FILL = 9.969209968386869e36
USUAL_CODES = (
    *(-code for code in (99.0, 99.9, 99.99, *_NINES, 32767.0, 32768.0, 1e20, 1e30, _FLOAT32_MAX)),
    *(*_NINES, 32767.0, 65535.0, 1e20, 1e30, _NETCDF_FILL, _FLOAT32_MAX),
)
#: A usual code is suspected if it lies beyond the other values by this many times their range.
_FAR_IN_RANGES = 2
#: Single precision moves a number by less than this share of it.
_SINGLE_PRECISION = 1e-6


class CodeRange(float):
    """All numbers from ``low`` to ``high``, both included, as one missing-value code. One end may be infinite.

    It can stand wherever a single code can. As a plain number it is one of its members. The log calls it ``text``.
    """

    low: float
    high: float
    text: str

    def __new__(cls, low: float, high: float, text: str = "") -> CodeRange:
        member = (
            high if np.isfinite(low) and np.isfinite(high) else np.ceil(low) if np.isfinite(low) else np.floor(high)
        )
        self = super().__new__(cls, member)
        self.low = float(low)
        self.high = float(high)
        self.text = text or f"{low:g}..{high:g}"
        return self

    def __getnewargs__(self) -> tuple[float, float, str]:  # type: ignore[override]
        return self.low, self.high, self.text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CodeRange) and (self.low, self.high) == (other.low, other.high)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((self.low, self.high))

    def __repr__(self) -> str:
        return f"CodeRange({self.low!r}, {self.high!r})"

    def __format__(self, specification: str) -> str:
        return self.text


def equals_code(values: Array, code: float) -> Bools:
    """Where values are a code or lie in its range, also if one such as -999.9 has passed through single precision."""
    if isinstance(code, CodeRange):
        wide = np.asarray(values, np.float64)
        found = (wide >= code.low) & (wide <= code.high)
        for end in (code.low, code.high):
            # An end that is left out, as in "<0", is held as the next number beside it, which has no short form.
            if np.isfinite(end) and end == float(f"{end:.15g}") and not 0 < abs(end) < np.finfo(np.float64).tiny:
                found |= equals_code(wide, end)
        return found
    with np.errstate(over="ignore"):
        return (values == code) | (values == float(np.float32(code)))


def digest(values: Array) -> Floats:
    """Reduce values to the few in which :func:`suspected_codes` finds what it would in all of them.

    They are the usual codes that occur, then the least and the greatest of the other values (NaN if there are none).
    """
    low, high = value_range(values)
    found = []
    others = np.isfinite(values)
    for code in USUAL_CODES:
        margin = abs(code) * _SINGLE_PRECISION
        if low - margin <= code <= high + margin and (hits := equals_code(values, code)).any():
            found.append(code)
            others &= ~hits
    if not others.any():
        return np.array([*found, np.nan, np.nan])
    if found or not np.isfinite(low + high):
        low, high = value_range(values[others])
    return np.array([*found, low, high])


def suspected_codes(values: Array) -> list[float]:
    """Find the usual codes that occur and stand far outside all other values.

    Far is twice the others' range beyond it, or below zero where nothing else is.
    """
    *found, low, high = digest(values).tolist()
    if np.isnan(low):
        return [code for code in found if code < 0]
    reach = _FAR_IN_RANGES * (high - low)
    return [code for code in found if code < 0 <= low or not low - reach <= code <= high + reach]


def log_code(code: float, count: int, suspected: bool, progress: Progress) -> None:
    """Say that so many values of a code are taken as gaps; with a warning if it was ``suspected``, and not given."""
    if suspected:
        progress.warn(
            f"{count:,} values of {code:g} stand far outside the others and are taken as gaps. "
            "If they are real, set MISSING_CODES to 'none'."
        )
    elif count:
        progress.info(f"{count:,} values of {code:g} are taken as gaps (MISSING_CODES).")


def coded_cells(values: Array, codes: Sequence[float] | None, progress: Progress) -> Bools:
    """Find the values that are infinite or a code, and log their counts. ``None`` looks for the usual codes."""
    coded = np.isinf(values)
    if coded.any():
        progress.warn(f"{coded.sum():,} infinite values are taken as gaps.")
    for code in suspected_codes(values) if codes is None else codes:
        hits = equals_code(values, code)
        coded |= hits
        log_code(code, int(hits.sum()), codes is None, progress)
    return coded
