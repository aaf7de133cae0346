"""A station's differences from its neighbours, averaged over months or shorter blocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Floats, Ints, divide, mean_of_present, row_medians
from ...basics.times import YEAR
from ...data.timeline import Timeline

MONTHS = 12
#: In a record of fewer years than this, seasons cannot be told from shifts. It is cut into so many blocks.
LEAST_YEARS = 2
_SHORT_BLOCKS = 72
#: A block counts if a pair has this share of its steps in common.
_LEAST_PRESENT = 0.25
#: Amounts are taken as log(x + c), where c is this share of the station's mean, so that a dry month has a logarithm.
LOG_OFFSET = 0.1
#: The neighbours' centres have settled after so many rounds.
_CENTRING_ROUNDS = 5
#: A large change is this many times the median one: about three standard deviations.
_LARGE_CHANGE = 4.5


@dataclass(frozen=True)
class Blocks:
    """The first step of each block, and whether twelve of them make a year."""

    starts: Ints
    are_months: bool

    @classmethod
    def of(cls, timeline: Timeline) -> Blocks:
        """Twelfths of a year in a long record, and never less than a step."""
        in_year = YEAR / timeline.step.seconds if timeline.step.unit else 0.0
        monthly = round(in_year) >= MONTHS and len(timeline) >= LEAST_YEARS * round(in_year)
        size = max(in_year / MONTHS if monthly else len(timeline) / _SHORT_BLOCKS, 1.0)
        return cls(np.unique(np.arange(0, len(timeline) - 0.5, size).round().astype(np.int64)), monthly)


class Differences:
    """A station less each of its neighbours, scaled to vary as it does.

    Parameters
    ----------
    own, theirs : array
        Its series, and times × neighbours.
    blocks : Blocks
        Over which they are averaged.
    logarithmic : bool
        Whether they are amounts, whose logarithms are compared.

    Attributes
    ----------
    known : array of int
        The blocks that have a difference.
    pairs, series : array
        Those blocks × neighbours, and the median over the neighbours.
    """

    def __init__(self, own: Floats, theirs: Floats, blocks: Blocks, logarithmic: bool) -> None:
        self.own = own
        self.blocks = blocks
        self.logarithmic = logarithmic
        self._theirs = theirs
        both = ~np.isnan(own[:, None] + theirs)
        counts = np.add.reduceat(both, blocks.starts, dtype=np.float64)
        counts[counts < _LEAST_PRESENT * np.diff(blocks.starts, append=len(own))[:, None]] = 0
        means = [
            divide(np.add.reduceat(np.where(both, side, 0.0), blocks.starts), counts) for side in (own[:, None], theirs)
        ]
        self._offsets = [LOG_OFFSET * mean_of_present(side) for side in means]
        mine, others = self._scaled(*means)
        # Changes from block to block give the slope, as a shift would add to the deviation of the values.
        slopes = divide(_usual_changes(mine), _usual_changes(others))
        self._slopes = np.where(np.isfinite(slopes), slopes, 1.0)
        pairs = mine - self._slopes * others
        self.known = np.flatnonzero(~np.isnan(pairs).all(axis=1))
        self._centres = _common_centres(pairs[self.known])
        self.pairs = pairs[self.known] - self._centres
        self.series = row_medians(self.pairs)

    def _scaled(self, mine: Floats, others: Floats) -> list[Floats]:
        if not self.logarithmic:
            return [mine, others]
        return [np.log(side.clip(0) + np.where(c > 0, c, np.nan)) for side, c in zip((mine, others), self._offsets)]

    def at_steps(self, steps: Ints) -> Floats:
        """The difference of the single readings at some steps; NaN where there is none."""
        mine, others = self._scaled(self.own[steps, None], self._theirs[steps])
        return row_medians(mine - self._slopes * others - self._centres)


def _usual_changes(series: Floats) -> Floats:
    """The mean size of each column's changes, of which the jump at a break counts as no more than a large one."""
    changes = np.abs(np.diff(series, axis=0))
    return mean_of_present(np.minimum(changes, _LARGE_CHANGE * row_medians(changes.T)))


def _common_centres(pairs: Floats) -> Floats:
    """A centre for each neighbour's differences, such that they agree where they overlap.

    Else the opening of a neighbour would hide a break, or make one.
    """
    centres = mean_of_present(pairs)
    for _ in range(_CENTRING_ROUNDS):
        centres = mean_of_present(pairs - mean_of_present(pairs - centres, axis=1)[:, None])
    return centres
