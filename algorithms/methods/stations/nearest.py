"""The nearest rows of a table that has gaps: single precision makes a shortlist, and double precision decides."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Array, Bools, Floats, Ints, ceiling_division, patterns, stretches
from ...basics.progress import Progress
from .projection import shortlist_by_projection

#: The distances in a block: few enough to stay in the processor's cache.
_BLOCK = 300_000
#: A block has at least so many rows, as a matrix product with fewer is slow.
_FEWEST_BLOCK_ROWS = 64
#: The shortlist has this many more than asked for, which makes up for the rounding in single precision.
_SPARE = 2
#: Stands in for the infinite distance of a pair with too little in common.
_NEVER = np.float32(1e37)
#: Keeps a pair with nothing in common from having a distance of 0.
_TINY = np.float32(1e-20)
#: Sorting the candidates for a pattern of gaps costs as much as comparing about so many rows with them all.
_FEWEST_PROJECTED_ROWS = 32


def nearest_rows(
    wanted: Floats, candidates: Floats, count: int, progress: Progress, *, power: int, least_shared: int = 1
) -> tuple[Ints, Floats, Bools]:
    """For each wanted row, the nearest of the candidate rows.

    The squared distance is Σ (x - y)² / n^power, over the n columns that both rows have.

    Parameters
    ----------
    wanted, candidates : rows × columns
        Values of order 1, with NaN in the gaps.
    count : int
        The number of neighbours. With fewer candidates, all are returned.
    power : int
        1 or 2.
    least_shared : int
        Two rows with fewer columns in common are infinitely far apart.

    Returns
    -------
    nearest : wanted × count
        Positions among the candidates, the nearest first.
    distances : wanted × count
        Where one is infinite, the other two results mean nothing.
    shared : wanted × count × columns
        The columns that the row and its neighbour both have.
    """
    count = min(count, len(candidates))
    nearest = np.zeros((len(wanted), count), np.int64)
    distances = np.full((len(wanted), count), np.inf)
    shared = np.zeros((len(wanted), count, wanted.shape[1]), bool)
    comparable = np.flatnonzero((~np.isnan(wanted)).sum(axis=1) >= least_shared)
    if not len(comparable):
        return nearest, distances, shared
    wanted = wanted[comparable]
    shortlist = _shortlist(wanted, candidates, count, power, least_shared, progress)
    shortlist.sort(axis=1)  # so that of two at one distance, the earlier is taken
    candidates = np.ascontiguousarray(candidates)
    for block in stretches(len(wanted), max(_BLOCK // (shortlist.shape[1] * wanted.shape[1]), 1)):
        progress.check()
        rows = comparable[block]
        found = _decide(wanted[block], candidates, shortlist[block], count, power, least_shared)
        nearest[rows], distances[rows], shared[rows] = found
    return nearest, distances, shared


def _shortlist(
    wanted: Floats, candidates: Floats, count: int, power: int, least_shared: int, progress: Progress
) -> Ints:
    """A few more than ``count`` candidates for each row: by projection where that serves, and else from all."""
    length = min(count + _SPARE, len(candidates))
    columns = np.ascontiguousarray(candidates.T)
    shortlist = np.full((len(wanted), length), -1, np.int64)
    masks, pattern = patterns(~np.isnan(wanted))
    for common in np.flatnonzero(np.bincount(pattern) >= _FEWEST_PROJECTED_ROWS):
        rows = np.flatnonzero(pattern == common)
        mask = masks[common]
        shortlist[rows] = shortlist_by_projection(
            wanted[rows][:, mask], columns[mask], count, length, progress, power=power, least_shared=least_shared
        )
    left = np.flatnonzero(shortlist[:, 0] < 0)
    if len(left):
        shortlist[left] = _Comparison(columns, length, power, least_shared).shortlist(wanted[left], progress)
    return shortlist


def _decide(
    wanted: Floats, candidates: Floats, shortlist: Ints, count: int, power: int, least_shared: int
) -> tuple[Ints, Floats, Bools]:
    """The nearest on each shortlist, by the plain formula. An entry past the last candidate is padding."""
    is_candidate = shortlist < len(candidates)
    shortlist = np.minimum(shortlist, len(candidates) - 1)
    differences = candidates.take(shortlist, axis=0)
    differences -= wanted[:, None]
    unshared = np.isnan(differences)
    np.copyto(differences, 0.0, where=unshared)
    overlap = wanted.shape[1] - unshared.sum(axis=2, dtype=np.int32).astype(np.int64)
    squares = np.einsum("rkc,rkc->rk", differences, differences) / np.maximum(overlap, 1) ** power
    squares[(overlap < least_shared) | ~is_candidate] = np.inf
    best = np.arange(len(squares))[:, None], np.argsort(squares, axis=1, kind="stable")[:, :count]
    return shortlist[best], np.sqrt(squares[best]), ~unshared[best]


class _Comparison:
    """Compares rows with every candidate, whatever their gaps, by one matrix product.

    With 0 in the gaps, and h = 1 where a row has a value, the sum over the shared columns is
    Σ (x - y)² = x² · h_y - 2 x · y + h_x · y². ``columns`` is the candidates as columns × rows.
    """

    def __init__(self, columns: Floats, length: int, power: int, least_shared: int) -> None:
        self._width, self._total = columns.shape
        self._length = length
        self._power = power
        self._least_shared = least_shared
        # The candidates are padded to fill a number of groups, whose minima are searched first.
        group_size = max(min(int(np.sqrt(self._total / length)), self._total // length), 1)
        self._groups = ceiling_division(self._total, group_size)
        self._terms = np.zeros((3 * self._width + 1, group_size * self._groups), np.float32)
        present, values, squares = np.split(self._terms[:-1, : self._total], 3)
        present[:] = ~np.isnan(columns)
        values[:] = columns
        np.square(columns, out=squares, casting="same_kind")
        np.copyto(self._terms, 0, where=np.isnan(self._terms))
        self._terms[-1] = _TINY

    def shortlist(self, wanted: Floats, progress: Progress) -> Ints:
        """For each row, the candidates that are nearest in single precision, in no order."""
        present = ~np.isnan(wanted)
        values = np.where(present, wanted, 0.0)
        own_terms = np.hstack([values**2, -2 * values, present, np.ones((len(wanted), 1))]).astype(np.float32)
        masks, pattern = patterns(present)
        order = np.argsort(pattern, kind="stable")
        shortlist = np.empty((len(wanted), self._length), np.int64)
        prepared = None
        for block in stretches(len(wanted), max(_BLOCK // self._total, _FEWEST_BLOCK_ROWS)):
            progress.check()
            rows = order[block]
            first, last = pattern[rows[[0, -1]]].tolist()
            if prepared != (first, last):  # successive blocks often have the same pattern of gaps
                prepared = first, last
                factors = self._factors(masks[first : last + 1])
                used, terms = self._terms_for(masks[first]) if first == last else (slice(None), self._terms)
            squares = own_terms[rows][:, used] @ terms
            with np.errstate(over="ignore"):
                squares *= factors if len(factors) in (1, len(rows)) else factors[pattern[rows] - first]
            chosen = _smallest(squares, self._length, self._groups)
            # A pair with too little in common still comes first if it agrees there, as its sum rounds to 0 or less.
            misled = np.flatnonzero((factors[pattern[rows, None] - first, chosen] > 1).any(axis=1))
            if len(misled):
                too_little = factors[pattern[rows[misled]] - first] > 1
                chosen[misled] = _smallest(np.where(too_little, np.inf, squares[misled]), self._length, self._groups)
            shortlist[rows] = chosen
        return shortlist

    def _terms_for(self, mask: Bools) -> tuple[Ints | slice, Array]:
        """A shorter product for rows with one pattern of gaps: which of their terms it uses, and the candidates'."""
        columns = np.flatnonzero(mask)
        used = np.concatenate([columns, self._width + columns, [3 * self._width]])
        terms = self._terms[used]
        terms[-1] = mask.astype(np.float32) @ self._terms[2 * self._width : -1] + _TINY
        return used, terms

    def _factors(self, masks: Bools) -> Array:
        """1 / n^power for each pattern of gaps and each candidate; ``_NEVER`` where n is too small."""
        overlap = masks.astype(np.float32) @ self._terms[: self._width]
        if self._least_shared > 1:
            np.copyto(overlap, 0, where=overlap < self._least_shared)
        if self._power == 2:
            overlap *= overlap
        overlap += 1 / _NEVER
        return np.reciprocal(overlap, out=overlap)


def _smallest(squares: Array, count: int, group_count: int) -> Ints:
    """The columns of each row's smallest entries, which lie in the groups of columns that have the smallest minima."""
    rows = np.arange(len(squares), dtype=np.int64)[:, None]
    grouped = squares.reshape(len(squares), -1, group_count)
    best_groups = np.argpartition(grouped.min(axis=1), count - 1, axis=1)[:, :count]
    columns = (best_groups[:, :, None] + group_count * np.arange(grouped.shape[1])).reshape(len(squares), -1)
    chosen = np.argpartition(squares.take(columns + rows * squares.shape[1]), count - 1, axis=1)[:, :count]
    return np.asarray(columns[rows, chosen])
