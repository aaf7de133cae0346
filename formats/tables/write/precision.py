"""How many decimals observations were recorded with, and fills rounded to match."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....algorithms.basics.arrays import Bools, Floats
from ....algorithms.basics.progress import Progress

#: Values with more decimals were computed rather than read from an instrument.
_MOST_DECIMALS = 8
#: A few values with more decimals, such as the means of duplicates, do not set the precision.
_SHARE_THAT_FITS = 0.99
#: With fewer distinct values, as at a gauge that was nearly always dry, they could all be round by chance.
_LEAST_DISTINCT = 10
#: The relative error of a decimal number after a few sums and products, such as a change of unit.
_NOISE = 1e-13


def observed_decimals(observed: Floats, progress: Progress) -> list[int | None]:
    """Each station's number of decimals, or ``None`` if its observations have no fixed number.

    ``observed`` is times × stations, with NaN in the gaps. A station with too few distinct values to tell gets the
    usual number of the others, or its own if that is greater.
    """
    found = []
    is_sure = []
    for series in observed.T:
        progress.check()
        # Each distinct value counts once, or the zeros of a dry climate would pass for whole numbers.
        values = np.unique(series[np.isfinite(series)])
        found.append(_decimals(values))
        is_sure.append(len(values) >= _LEAST_DISTINCT)
    decimals = np.array(found)
    usual = np.ceil(np.median(decimals[is_sure])) if any(is_sure) else decimals.max()
    decimals = np.where(is_sure, decimals, np.maximum(decimals, usual))
    return [int(places) if np.isfinite(places) else None for places in decimals]


def _decimals(values: Floats) -> float:
    """The fewest decimals that hold nearly all values, also if they were once stored in 32 bits; or infinity."""
    for places in range(_MOST_DECIMALS + 1):
        with np.errstate(over="ignore"):
            rounded = np.round(values, places)
            fits = np.isclose(rounded, values, rtol=_NOISE, atol=_NOISE) | (rounded.astype(np.float32) == values)
        if fits.sum() >= _SHARE_THAT_FITS * len(values):
            return places
    return np.inf


def rounded_fills(values: Floats, observed: Bools, decimals: Sequence[int | None]) -> Floats:
    """A copy of times × stations ``values``, with all but the ``observed`` rounded to their station's ``decimals``."""
    rounded = values.copy()
    for station, places in enumerate(decimals):
        if places is not None:
            fills = ~observed[:, station]
            rounded[fills, station] = np.round(values[fills, station], places) + 0.0  # the sum turns -0.0 into 0.0
    return rounded
