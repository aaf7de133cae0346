"""Notice a mask that was written as a number, such as 0, and that nothing declares."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....algorithms.basics.arrays import Array, Floats
from ....algorithms.basics.missing_codes import equals_code

_WINDOW_SAMPLE = 2_000
_MOST_SAMPLED = 400_000
#: Fewer values than this share are no heap.
_LEAST_SHARE = 0.005
#: "Near zero" is within this share of the large values' size.
_NEAR = 0.03
#: Rain, snow and light, whose zeros are real, have more than this share of their other values near zero.
_MOST_NEAR_SHARE = 0.02
#: A heap has this many times more zeros than values near them.
_LEAST_EXCESS = 5
#: With fewer distinct values, they are classes or counts, and any of them may be common.
_LEAST_DISTINCT = 30
#: Products have at most about this many codes at one end of their numbers.
_MOST_CODES = 8
#: Codes lie beyond the values by at least this share of their range.
_LEAST_LEAP = 0.5


class MaskSearch:
    """Watches the stored numbers go by, and keeps an even sample of them."""

    def __init__(self) -> None:
        self._zeros = 0
        self._samples: list[Floats] = []
        self._skip = 1
        self._windows = 0

    def add(self, values: Array) -> None:
        """Note a window, with NaN in its gaps."""
        self._zeros += int(np.count_nonzero(values == 0))
        self._windows += 1
        if (self._windows - 1) % self._skip:
            return
        # An odd stride does not fall on the same columns of every row.
        sample = values.ravel()[:: values.size // _WINDOW_SAMPLE | 1]
        self._samples.append(sample[~np.isnan(sample)].astype(np.float64))
        if len(self._samples) * _WINDOW_SAMPLE > _MOST_SAMPLED:
            self._samples = self._samples[::2]
            self._skip *= 2

    def warnings(self, known_codes: Sequence[float], zero_is_real: bool) -> list[str]:
        """What looks like a mask, beside the codes that are taken as gaps already."""
        sample = np.concatenate([np.empty(0), *self._samples])
        for code in known_codes:
            sample = sample[~equals_code(sample, code)]
        distinct = np.unique(sample)
        varied = len(distinct) >= _LEAST_DISTINCT
        found = []
        if varied and not zero_is_real and _zeros_stand_apart(sample):
            found.append(
                f"{self._zeros:,} values are exactly 0, and hardly any lie near it. If 0 marks masked pixels, as in "
                "Earth Engine's exports, set MISSING_CODES=0."
            )
        codes = sorted({*_codes_below_zero(distinct), *(_codes_at_the_ends(distinct) if varied else ())} - {0})
        if codes and (share := np.isin(sample, codes).mean()) >= _LEAST_SHARE:
            listed = "; ".join(f"{code:.10g}" for code in codes)
            found.append(
                f"About {share:.1%} of the stored numbers are {listed}, and stand apart from the others. If they are "
                f"codes for cloud, water or no coverage, set MISSING_CODES={listed}."
            )
        return found


def _zeros_stand_apart(sample: Floats) -> bool:
    sizes = np.abs(sample[sample != 0])
    zeros = len(sample) - len(sizes)
    step = 0 if (sizes % 1).any() else 1
    near = np.count_nonzero(sizes <= max(_NEAR * np.quantile(sizes, 0.95), step))
    return bool(
        zeros >= _LEAST_SHARE * len(sample) and near < _MOST_NEAR_SHARE * len(sizes) and zeros > _LEAST_EXCESS * near
    )


def _codes_at_the_ends(distinct: Floats) -> list[float]:
    """A few whole numbers beyond a leap at either end."""
    codes: list[float] = []
    for ordered in (distinct, distinct[::-1]):
        for count in range(_MOST_CODES, 0, -1):
            ends = ordered[:count]
            leap = abs(ordered[count] - ends[-1])
            if leap >= _LEAST_LEAP * abs(ordered[-_MOST_CODES] - ordered[count]) and not (ends % 1).any():
                codes += ends.tolist()
                break
    return codes


def _codes_below_zero(distinct: Floats) -> list[float]:
    """The only negative numbers among values with fractions, if they are few and whole, as in radar rain."""
    negative = distinct[distinct < 0]
    return (
        negative.tolist() if len(negative) <= _MOST_CODES and (distinct % 1).any() and not (negative % 1).any() else []
    )
