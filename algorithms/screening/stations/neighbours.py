"""What a station's closest neighbours lead one to expect of it, by statistics that bad readings hardly move."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basics.arrays import (
    Bools,
    Floats,
    Ints,
    ceiling_division,
    divide,
    mean_of_present,
    std_of_present,
)
from ...basics.correlation import uncentred_correlations
from ...basics.flags import no_flags
from ...data.panel import Panel
from ...data.quantities import Quantity
from ...data.quantities.shape import OFTEN_DRY, SKEWED, STRAY_SHARE, dry_share, tail_ratio

#: A station is judged by this many others: enough that a sparse network has some present at most times.
_NEIGHBOURS = 8
#: A neighbour has at least this correlation, over at least so many common steps.
_LEAST_CORRELATION = 0.5
_LEAST_OVERLAP = 20
#: Correlations are taken from about this many values, and from this many steps at least.
_SAMPLE_VALUES = 2_000_000
_SAMPLE_STEPS = 600
#: This share of each station's values, at either end, may be bad without moving its statistics.
_CLIPPED_SHARE = 0.02
#: A skewed station is compared as log(x + c), where c is this share of its median positive value.
_LOG_OFFSET = 0.25
#: Fewer comparisons than this do not tell what is usual.
LEAST_READINGS = 24
#: A station's high level is this quantile of its positive readings, and never one of the few highest.
_HIGH_QUANTILE = 0.98
_NEVER_HIGHEST = 3
#: Where wet steps are few, strays could reach that quantile. So it is at most this multiple of their upper quartile.
_MOST_TIMES_QUARTILE = 12
#: A neighbour bears out a departure if its own is this share of it.
_WITNESSED_SHARE = 0.7


@dataclass(frozen=True)
class Neighbourhood:
    """A network's values on scales at which ordinary differences are of like size everywhere.

    Attributes
    ----------
    panel : Panel
        The readings.
    scaled : array
        Times × stations: the values, or their logarithms at a skewed station.
    clipped : array
        The same with each station's extremes pulled in.
    skewed, intermittent : array of bool
        Which stations are.
    """

    panel: Panel
    scaled: Floats
    clipped: Floats
    skewed: Bools
    intermittent: Bools

    @classmethod
    def of(cls, panel: Panel) -> Neighbourhood:
        """Rescale a network."""
        values = panel.values
        scaled = np.array(values, order="F")
        clipped = np.array(values, order="F")
        skewed, intermittent = np.zeros((2, values.shape[1]), bool)
        for station, series in enumerate(scaled.T):
            seen = series[~np.isnan(series)]
            if not len(seen):
                continue
            low, high = np.quantile(seen, [_CLIPPED_SHARE, 1 - _CLIPPED_SHARE])
            intermittent[station] = dry_share(seen) >= OFTEN_DRY
            skewed[station] = 0 <= low < high and (intermittent[station] or tail_ratio(seen[:, None]) > SKEWED)
            if skewed[station]:
                offset = _LOG_OFFSET * np.median(seen[seen > 0])
                series[:] = np.log(np.maximum(series, 0) + offset)
                low, high = np.log([low + offset, high + offset])
            clipped[:, station] = series.clip(low, high)
        return cls(panel, scaled, clipped, skewed, intermittent)

    @cached_property
    def closest(self) -> list[Ints]:
        """Each station's neighbours, the best correlated first."""
        return closest(self.clipped)

    @cached_property
    def high_levels(self) -> Floats:
        """Each station's high but ordinary value, by size. One with too few readings takes the network's highest.

        Storms fall anywhere, so an intermittent station's is no lower than the usual one of its like.
        """
        high = np.array([_high_level(np.abs(series)) for series in self.panel.values.T])
        known = ~np.isnan(high)
        if (known & self.intermittent).any():
            high[self.intermittent] = np.fmax(high[self.intermittent], np.median(high[known & self.intermittent]))
        return np.where(np.isnan(high), np.fmax.reduce(high), high)

    @cached_property
    def ceiling(self) -> float:
        """The end of the instruments' range: a value that several stations repeat, and only strays pass. Else NaN."""
        values = self.panel.values
        tops = values[values >= np.quantile(values[~np.isnan(values)], 1 - STRAY_SHARE)]
        levels, counts = np.unique(tops, return_counts=True)
        best = int(counts.argmax())
        is_shared = np.count_nonzero((values == levels[best]).any(axis=0)) > 1
        return float(levels[best]) if is_shared and counts[best + 1 :].sum() < counts[best] else np.nan

    def expectations(self, station: int, steps: Ints) -> tuple[Floats, Floats]:
        """What each neighbour suggests for a station at its observed steps; and their mean, without extremes.

        A neighbour's values are given the station's mean and deviation over their common steps. The
        first array is steps × neighbours. Both are NaN where no neighbour was observed.
        """
        # Each neighbour's values stay together in memory, which makes the sums over time quick.
        theirs: Floats = self.clipped.T[self.closest[station]].take(steps, axis=1).T
        scaled: Floats = self.scaled.T[self.closest[station]].take(steps, axis=1).T
        own = np.where(np.isnan(theirs), np.nan, self.clipped[steps, station, None])
        slope = divide(std_of_present(own), std_of_present(theirs))
        intercept = mean_of_present(own) - slope * mean_of_present(theirs)
        return intercept + slope * scaled, mean_of_present(intercept + slope * theirs, axis=1)


class Station:
    """One station as the checks see it. Each array has an entry for each of its readings.

    Attributes
    ----------
    network : Neighbourhood
        All the stations.
    number : int
        Its column in them.
    steps, values, scaled : array
        When it was read; and its readings, as they are and on the network's scale.
    suggested, expected : array
        Readings × neighbours, and their mean; see :meth:`Neighbourhood.expectations`.
    flags : array
        What the checks have found so far.
    """

    def __init__(self, network: Neighbourhood, number: int) -> None:
        self.network = network
        self.number = number
        self.steps = np.flatnonzero(~np.isnan(network.panel.values[:, number]))
        self.values = network.panel.values[self.steps, number]
        self.scaled = network.scaled[self.steps, number]
        self.suggested, self.expected = network.expectations(number, self.steps)
        self.flags = no_flags(len(self.steps))

    @property
    def quantity(self) -> Quantity:
        """What the values are."""
        return self.network.panel.quantity

    def is_witnessed(self, readings: slice) -> bool:
        """Whether a neighbour strays from this station's usual level as it does, at most of these readings."""
        usual = np.median(self.scaled)
        shared = divide(self.suggested[readings] - usual, self.scaled[readings, None] - usual) > _WITNESSED_SHARE
        return bool((2 * shared.sum(axis=0) > len(shared)).any())


def _high_level(readings: Floats) -> float:
    """A high but ordinary value among a station's positive readings; NaN if it has too few."""
    positive = np.sort(readings[readings > 0])
    if len(positive) < LEAST_READINGS // 2:
        return np.nan
    high = positive[min(int(_HIGH_QUANTILE * len(positive)), len(positive) - 1 - _NEVER_HIGHEST)]
    often_dry = len(positive) < (1 - OFTEN_DRY) * np.count_nonzero(~np.isnan(readings))
    return float(min(high, _MOST_TIMES_QUARTILE * positive[3 * len(positive) // 4]) if often_dry else high)


def closest(clipped: Floats) -> list[Ints]:
    """For each column of times × stations, the others that follow it, the best correlated first."""
    steps, stations = clipped.shape
    wanted = max(_SAMPLE_VALUES // stations, _SAMPLE_STEPS)
    sample = np.ascontiguousarray(clipped[:: ceiling_division(steps, wanted)])
    correlation, overlap, _ = uncentred_correlations(sample - mean_of_present(sample))
    correlation[overlap < _LEAST_OVERLAP] = 0
    np.fill_diagonal(correlation, 0)
    # Rounded, so that the order of summing cannot decide a tie.
    ranked = np.argsort(-correlation.round(9), axis=1, kind="stable")[:, :_NEIGHBOURS]
    return [others[row[others] >= _LEAST_CORRELATION] for row, others in zip(correlation, ranked)]
