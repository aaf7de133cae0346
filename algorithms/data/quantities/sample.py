"""The values from which a quantity is told."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basics.arrays import Bools, Floats, ceiling_division
from .shape import STRAY_SHARE, dry_share, tail_ratio

#: Some places' series, with about this many values, show the quantity as well as all of them.
_SAMPLE_VALUES = 500_000
#: Fewer values than this could look like any kind by chance.
LEAST_VALUES = 50
#: What a place has on more steps than this, and than this share of them, is its habit and no stray.
_FEW_STRAYS = 3
_HABIT_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Specimen:
    """A whole network as times × stations, or a stack's sample as dates × rows × columns."""

    observed: Floats

    @property
    def of_stations(self) -> bool:
        """Whether it comes from a network, and not from a stack."""
        return self.observed.ndim == 2

    @property
    def matrix(self) -> Floats:
        """All of it, as times × places."""
        return self.observed.reshape(len(self.observed), -1)

    @cached_property
    def series(self) -> Floats:
        """Some of the places that have values, as times × places."""
        places = np.flatnonzero(~np.isnan(self.matrix).all(axis=0))
        return self.matrix[:, places[:: max(ceiling_division(len(places) * len(self.matrix), _SAMPLE_VALUES), 1)]]

    @property
    def rows(self) -> Floats:
        """A stack's rows of pixels, each as a column."""
        return self.observed.reshape(-1, self.observed.shape[-1]).T

    @cached_property
    def values(self) -> Floats:
        """The observed values of ``series``."""
        return self.series[~np.isnan(self.series)]

    @cached_property
    def dry_share(self) -> float:
        """The share of zeros among the values that are not negative. A place that never varies has no say."""
        series = np.where(self.series < 0, np.nan, self.series)
        return dry_share(series[:, np.fmin.reduce(series) < np.fmax.reduce(series)] if self.of_stations else series)

    @cached_property
    def tail_ratio(self) -> float:
        """That of the median station or image, as levels that differ among them are no skewness."""
        return tail_ratio(self.series if self.of_stations else self.series.T)

    @cached_property
    def is_whole(self) -> bool:
        """Whether the values are whole numbers, but for strays."""
        fractions = np.count_nonzero(is_fraction(self.values))
        # Zeros are whole in any unit, so they cannot outvote the other values.
        few = fractions <= min(STRAY_SHARE * len(self.values), np.count_nonzero(self.values) / 4)
        return bool(few and self.are_strays(is_fraction(self.matrix)))

    def are_strays(self, odd: Bools) -> bool:
        """Whether some cells of times × places are rare, in the whole and at each place."""
        counts = np.count_nonzero(odd, axis=0)
        readings = np.count_nonzero(~np.isnan(self.matrix), axis=0)
        habitual = counts > np.maximum(_FEW_STRAYS, _HABIT_SHARE * readings)
        return bool(counts.sum() <= STRAY_SHARE * readings.sum() and not habitual.any())


def is_fraction(values: Floats) -> Bools:
    """Which values are neither whole nor NaN."""
    return np.asarray(np.abs(values - np.round(values)) > 0)


def successive(series: Floats) -> tuple[Floats, Floats]:
    """Each value that is followed by another in its column, and that other."""
    both = ~np.isnan(series[:-1] + series[1:])
    return series[:-1][both], series[1:][both]
