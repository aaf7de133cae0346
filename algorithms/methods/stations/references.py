"""The arithmetic of CUTOFF: carry the values of reference stations over to a gap (Feng et al. 2014)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Array, Bools, Floats, Ints, divide, split_gaps
from ...basics.notes import Note
from ...basics.progress import Progress
from ...data.estimate import Estimate
from .normals import Normals

#: A season's ratio C̄ / R̄ this many times the stations' overall one means that R̄ is near 0.
WILD_RATIO = 5.0
#: A seasonal mean R̄ below this share of the overall mean is zero but for rounding: a dry season.
_DRY_SHARE = 1e-12
#: Cells times references that are worked on at once, which bounds the memory.
_BLOCK = 200_000

# The rows of `Scaling.terms`, each of which is summed over the references.
_VALUE, _VALUE_COUNT, _SEASON, _SEASON_COUNT, _OVERALL, _OVERALL_COUNT, _NEGATIVE = range(7)


@dataclass(frozen=True)
class Ranking:
    """All stations in order of their correlation with each station to fill, which has a row."""

    #: The stations, the best correlated first, as rows × stations.
    order: Ints
    #: Their correlations and numbers of common times, in the same order and shape.
    correlation: Floats
    overlap: Floats
    #: For each row, how many of the first are references.
    count: Ints
    #: For each row, how many of the first correlate positively.
    usable: Ints
    #: For each row, whether the selection rule found none, so that the best one stands in.
    below_cutoff: Bools


@dataclass(frozen=True)
class Targets:
    """The cells to fill: each one's time, its station, and that station's row in the :class:`Ranking`."""

    time: Ints
    station: Ints
    row: Ints

    def take(self, which: Array | slice) -> Targets:
        """A selection of the cells."""
        return Targets(self.time[which], self.station[which], self.row[which])

    def blocks(self, references: int, progress: Progress) -> Iterator[slice]:
        """Slices of the cells that are small enough to work on with so many references each."""
        size = max(_BLOCK // references, 1)
        for start in range(0, len(self.time), size):
            progress(start / len(self.time))
            yield slice(start, start + size)


class Scaling:
    """Equation 2.3, x̂ = R · C̄ / R̄, with the difference C̄ + R - R̄ where a ratio is unsafe.

    ``split`` is from :func:`split_gaps`. If ``pooled``, R̄ is the mean of all the references' values (equation 2.1),
    and else the mean of their kernel means (section 2.3).
    """

    def __init__(self, split: Floats, normals: Normals, pooled: bool) -> None:
        self.split = split
        self._normals = normals
        self._pooled = pooled
        self._overall = np.nan_to_num(normals.overall)
        # One pass over the whole matrix is quicker than one by station, and settles it for rain or flow.
        self._negative = split[0].min(axis=0) < 0 if split[0].min() < 0 else np.zeros(split.shape[2], bool)

    def terms(self, time: Ints, references: Ints) -> Floats:
        """What each reference adds to the means of equation 2.3, as 7 × references × cells.

        The rows are the value at the time and its count, the seasonal sum and its count, the
        overall mean and 1, and whether the station has negative values.
        """
        terms = np.empty((7, *references.shape))
        terms[_VALUE:_SEASON] = self.split.reshape(2, -1).take(time * self.split.shape[2] + references, axis=1)
        normals = self._normals.at(time, references)
        terms[_SEASON:_OVERALL] = normals if self._pooled else split_gaps(divide(*normals))
        terms[_OVERALL] = self._overall.take(references)
        terms[_OVERALL_COUNT] = 1
        terms[_NEGATIVE] = self._negative.take(references)
        return terms

    def combine(self, targets: Targets, sums: Floats) -> tuple[Floats, Array]:
        """Estimates and notes, from the :meth:`terms` summed over the references; the last axis runs over cells."""
        reference_value = divide(sums[_VALUE], sums[_VALUE_COUNT])  # R
        reference_normal = divide(sums[_SEASON], sums[_SEASON_COUNT])  # R̄
        reference_overall = divide(sums[_OVERALL], sums[_OVERALL_COUNT])
        own_normal = divide(*self._normals.at(targets.time, targets.station))  # C̄
        own_overall = self._overall[targets.station]

        no_season = np.isnan(own_normal) | np.isnan(reference_normal)
        own_normal = np.where(no_season, own_overall, own_normal)
        reference_normal = np.where(no_season, reference_overall, reference_normal)

        dry = reference_normal <= _DRY_SHARE * reference_overall
        wild = own_normal * reference_overall > WILD_RATIO * own_overall * reference_normal
        negative = self._negative[targets.station] | (sums[_NEGATIVE] > 0)
        unsafe = dry | wild | negative
        by_ratio = reference_value * divide(own_normal, reference_normal)
        by_difference = own_normal + reference_value - reference_normal
        notes = np.where(unsafe, Note.DIFFERENCE, np.where(no_season, Note.ALL_SEASONS, Note.FILLED))
        return np.where(unsafe, by_difference, by_ratio), notes

    def estimate(self, targets: Targets, references: Ints, weights: Floats) -> tuple[Floats, Array, Bools]:
        """Estimates, notes, and which references had a value. That and both arguments are references × cells."""
        terms = self.terms(targets.time, references)
        values, notes = self.combine(targets, np.einsum("arc,rc->ac", terms, weights))
        return values, notes, (terms[_VALUE_COUNT] > 0) & (weights > 0)


def fill_from_references(
    scaling: Scaling, ranking: Ranking, weights: Floats, targets: Targets, progress: Progress
) -> Estimate:
    """CUTOFF's estimate of each target. ``weights`` is the ranking's rows × references, and 0 past the last."""
    estimate = Estimate.blank(len(targets.time))
    for part in targets.blocks(weights.shape[1], progress):
        found = _fill_block(scaling, ranking, weights, targets.take(part))
        estimate.values[part], estimate.notes[part], estimate.spread[part] = found
    return estimate


def _fill_block(scaling: Scaling, ranking: Ranking, weights: Floats, targets: Targets) -> tuple[Floats, Array, Floats]:
    """The estimates, notes and spreads of one block of cells."""
    row = targets.row
    references = ranking.order[:, : weights.shape[1]].T.take(row, axis=1)
    values, notes, present = scaling.estimate(targets, references, weights.T.take(row, axis=1))
    notes[(notes == Note.FILLED) & ranking.below_cutoff[row]] = Note.BEST_STATION
    used = present.sum(axis=0)
    best = present.argmax(axis=0)

    observed = scaling.split[1]
    unserved = np.flatnonzero(used == 0)
    if len(unserved):
        for cells in np.array_split(unserved, len(unserved) * observed.shape[1] // _BLOCK + 1):
            place, notes[cells] = _next_station(observed, ranking, targets.take(cells))
            found = notes[cells] == Note.NEXT_STATION
            served = cells[found]
            substitute = ranking.order[row[served], place[found]][None]
            values[served] = scaling.estimate(targets.take(served), substitute, np.ones(substitute.shape))[0]
            used[served] = 1
            best[served] = place[found]

    unexplained = 1 - ranking.correlation[row, best].clip(0, 1) ** 2
    return values, notes, np.sqrt(unexplained * (1 + divide(1, used)))


def _next_station(observed: Floats, ranking: Ranking, targets: Targets) -> tuple[Ints, Array]:
    """Where every reference is missing: the place in the ranking of the first station that is not, and a note."""
    has_value = observed[targets.time[:, None], ranking.order[targets.row]] > 0
    place = has_value.argmax(axis=1)
    usable = ranking.usable[targets.row]
    notes = np.select(
        [~has_value.any(axis=1), usable == 0, place >= usable],
        [Note.EMPTY_DATE, Note.NO_REFERENCE, Note.REFERENCES_MISSING],
        Note.NEXT_STATION,
    )
    return place, notes
