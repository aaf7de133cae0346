"""A stack's drivers as the fill uses them: standardised, without wild values, and without gaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, Bools, Floats, mean_of_present
from ..basics.filters import smooth_fill
from ..basics.progress import Progress
from ..data.stack import Stack
from ..screening.rasters.anomalies import present

#: A driver's image counts as there if it has this share of the study area.
_LEAST_SHARE = 0.3
#: Values are cut off at the bulk's own range beyond the bulk, so that a wild one cannot steer a fill.
_BULK = 0.02, 0.98


@dataclass(frozen=True, eq=False)
class RasterDriver:
    """``values`` is dates × rows × columns, of order 1. A date that is not ``available`` is interpolated in time.

    ``seen`` is false where a value is only interpolated.
    """

    values: Array
    available: Bools
    seen: Bools


def prepared_drivers(data: Stack, rooted: bool, progress: Progress) -> list[RasterDriver]:
    """Those of a stack's drivers that vary within its study area. With ``rooted``, amounts become their roots."""
    found = [_prepared(values, data, rooted, progress) for values in data.drivers.values()]
    return [driver for driver in found if driver]


def _prepared(raw: Array, data: Stack, rooted: bool, progress: Progress) -> RasterDriver | None:
    inside = data.inside
    counts = np.array([np.count_nonzero(inside & ~np.isnan(image)) for image in raw])
    available = counts >= max(_LEAST_SHARE * inside.sum(), 1)
    if not available.any():
        return None
    values = np.where(inside, raw, np.nan).astype(np.float32, copy=False)
    values[~available] = np.nan
    seen = ~np.isnan(values)
    if rooted and np.nanmin(values) >= 0:
        np.sqrt(values, out=values)
    sample = present(values).astype(np.float64)
    low, high = np.quantile(sample, _BULK)
    if not high > low:  # rare showers, say
        low, high = sample.min(), sample.max()
    if not high > low:
        return None
    limits = low - (high - low), high + (high - low)
    sample = sample.clip(*limits)
    np.clip(values, *limits, out=values)
    values -= sample.mean()
    values /= sample.std()
    pattern = smooth_fill(mean_of_present(values).astype(np.float32))
    for image in np.flatnonzero(available):
        progress.check()
        values[image] = pattern + smooth_fill(values[image] - pattern)
    _bridge(values, available, data.positions)
    return RasterDriver(values, available, seen)


def _bridge(values: Array, available: Bools, times: Floats) -> None:
    """Give the images that are not available a straight line in time, in place."""
    known = np.flatnonzero(available)
    for image in np.flatnonzero(~available):
        position = float(np.interp(times[image], times[known], np.arange(len(known))))
        share = position % 1
        values[image] = (1 - share) * values[known[int(position)]] + share * values[known[int(np.ceil(position))]]
