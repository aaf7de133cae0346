"""The one definition of "like rain" and of "skewed", from shares and quantiles that stray values hardly move."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Array, Floats, divide

#: Up to this share of the values may be strays, which have no say in what the data is taken for.
STRAY_SHARE = 0.01
#: With this share of zeros, 0 is a value of its own that draws and totals must keep, as in monthly rain.
SOMETIMES_DRY = 0.02
#: With this share, whether there is anything at all matters as much as how much, as in daily rain.
OFTEN_DRY = 0.15
#: A Gaussian model copes with a :func:`tail_ratio` up to this, which is a skewness of about 0.9.
SKEWED = 1.85
#: Beyond this, a skewness of about 1.5, one high value may well be real, as in a cloudburst or a bloom.
HEAVY_TAILED = 2.5
#: The tails end at these quantiles, which lie within any strays.
_TAIL_QUANTILES = np.array([2 * STRAY_SHARE, 0.5, 1 - 2 * STRAY_SHARE])


def dry_share(values: Array) -> float:
    """The share of exact zeros in what is not NaN; 0 if more than strays lie below them."""
    count = np.count_nonzero(~np.isnan(values))
    if not count or np.count_nonzero(values < 0) > STRAY_SHARE * count:
        return 0.0
    return np.count_nonzero(values == 0) / count


def tail_ratio(series: Floats) -> float:
    """How many times further the values reach above their median than below it, in the median column.

    Zeros are left out, as no transform evens them out. Without any column that varies, it is 1.
    """
    ordered = np.sort(np.where(series == 0, np.nan, series), axis=0)
    last = (np.count_nonzero(~np.isnan(ordered), axis=0) - 1).clip(0)
    low, middle, high = np.take_along_axis(ordered, np.outer(_TAIL_QUANTILES, last).round().astype(np.int64), axis=0)
    ratios = np.where(middle > low, divide(high - middle, middle - low), np.inf)[high > low]
    return float(np.median(ratios)) if len(ratios) else 1.0
