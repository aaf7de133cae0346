"""Rules that tell good pixels from their quality flags."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ....algorithms.basics.arrays import Array, Bools
from ....algorithms.basics.errors import InputError, require
from ..discover.sources import Ranges

_WIDEST_FLAG = 64


@dataclass(frozen=True)
class QualityRule:
    """A flag is good if it, or its bits ``bits[0]`` to ``bits[1]`` as a number, is in a range."""

    ranges: Ranges
    bits: tuple[int, int] | None = None

    @classmethod
    def parse(cls, good_values: str, bits: str = "") -> QualityRule:
        """From ``GOOD_VALUES`` such as ``0, 4-6`` and ``QUALITY_BITS`` such as ``0-1``."""
        ranges = parse_ranges(good_values, "GOOD_VALUES")
        require(ranges, "QUALITY_BITS needs GOOD_VALUES: the flags of usable pixels, such as 0, 1.")
        spans = parse_ranges(bits, "QUALITY_BITS")
        require(
            len(spans) <= 1 and all(0 <= low <= high < _WIDEST_FLAG for low, high in spans),
            f"QUALITY_BITS is '{bits}'. Give one bit or one run of bits, counted from 0, such as 0-1.",
        )
        return cls(ranges, (int(spans[0][0]), int(spans[0][1])) if spans else None)

    def __str__(self) -> str:
        if not self.bits:
            return f"it is {ranges_in_words(self.ranges)}"
        subject = "bit {} is" if self.bits[0] == self.bits[1] else "bits {}-{} are"
        return f"{subject.format(*self.bits)} {ranges_in_words(self.ranges)}"

    def holds(self, flags: Array) -> Bools:
        """Where the flags meet the rule."""
        known = ~np.isnan(flags)
        if self.bits:
            low, high = self.bits
            width = min(high - low + 1, _WIDEST_FLAG - 1)
            flags = (np.where(known, flags, 0).astype(np.int64) >> low) & ((1 << width) - 1)
        return np.asarray(known & np.any([(flags >= low) & (flags <= high) for low, high in self.ranges], axis=0))


def parse_ranges(text: str, parameter: str) -> Ranges:
    """Read numbers and ranges such as ``0, 4-6``."""
    number = r"(-?\d+(?:\.\d+)?)"
    ranges = []
    for part in filter(None, re.split(r"[,;\s]+", re.sub(r"(?<=\d)\s*-\s+|\.\.", "-", text))):
        match = re.fullmatch(f"{number}(?:-{number})?", part)
        if not match:
            raise InputError(
                f"{parameter} is '{text}'. Give numbers or ranges with commas between them, such as 0, 4-6."
            )
        ranges.append((float(match[1]), float(match[2] or match[1])))
    return tuple(ranges)


def ranges_in_words(ranges: Ranges) -> str:
    """Such as ``0, 4-6``."""
    return ", ".join(f"{low:g}" if low == high else f"{low:g}-{high:g}" for low, high in ranges)
