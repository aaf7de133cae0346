"""A driver's own faults: its impossible readings and its gaps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Bools, Floats, mean_of_present, standardised
from ...data.quantities.shape import HEAVY_TAILED, tail_ratio

#: Gives times × stations with estimates in its gaps.
FillSeries = Callable[[Floats], Floats]
#: A driver's usual range lies between these quantiles, which a few bad readings cannot move.
_USUAL = (0.02, 0.98)
#: A reading is impossible if it lies this many usual ranges beyond that range.
#: On the root scale of rain, that is 16 times a very wet day, which spares every cloudburst.
_IMPOSSIBLE_RANGES = 3
#: With fewer readings, the usual range is not known well enough to condemn one.
_LEAST_READINGS = 20


def impossible(driver: Floats) -> Bools:
    """Which readings of a driver, given as times × stations, lie absurdly far from their station's others."""
    found = np.zeros(driver.shape, bool)
    for station, series in enumerate(driver.T):
        # Without the zeros, the range of hourly rain is that of its wet hours.
        readings = series[~np.isnan(series) & (series != 0)]
        if len(readings) < _LEAST_READINGS:
            continue
        low, high = np.quantile(readings, _USUAL)
        if low == high:
            continue
        reach = _IMPOSSIBLE_RANGES * (high - low)
        highest = high + reach
        if low > 0 and tail_ratio(readings[:, None]) > HEAVY_TAILED:
            highest = (np.sqrt(high) + _IMPOSSIBLE_RANGES * (np.sqrt(high) - np.sqrt(low))) ** 2
        found[:, station] = (series > highest) | (series < low - reach)
    return found


def cleaned(driver: Floats) -> Floats:
    """The driver with NaN for its infinite and impossible readings."""
    finite = np.where(np.isfinite(driver), driver, np.nan)
    return np.where(impossible(finite), np.nan, finite)


@dataclass(frozen=True)
class StationDriver:
    """One driver without gaps. ``values`` is times × stations, and ``estimated`` marks where its gaps were."""

    values: Floats
    estimated: Bools

    @classmethod
    def completed(cls, driver: Floats, fill: FillSeries) -> StationDriver | None:
        """Fill a driver from itself, as a network of its own. ``None`` if it varies at no station.

        A station that lacks it gets the mean of the others: one rain gauge may serve several rivers.
        """
        values = cleaned(driver)
        estimated = np.isnan(values)
        varying = standardised(values)[2] > 0
        if not varying.any():
            return None
        series = values[:, varying]
        if estimated[:, varying].any():
            series = fill(series)
        values[:, varying] = series
        values[:, ~varying] = mean_of_present(series, axis=1)[:, None]
        estimated[:, ~varying] = estimated[:, varying].all(axis=1, keepdims=True)
        return cls(values, estimated)
