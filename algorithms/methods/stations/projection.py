"""A quick and exact search for near rows, for the many rows of a long record that have the same gaps.

Two rows are at least as far apart as their projections on any axis. Stations rise and fall
together, so along the first principal axis most rows lie far from any given one. The search
sorts the candidates along that axis, takes a radius that surely holds enough neighbours from
those next to a row, and compares the row only with those whose projections lie within it.
Candidates that lack some of the row's columns have no projection, and are all compared.
"""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Array, Bools, Floats, Ints, groups, leading_vectors, stretches
from ...basics.progress import Progress

#: Candidates and rows are compared in tiles of this many of each, which stay in the processor's cache.
_TILE = 512
#: A row's radius comes from so many candidates around it on the axis.
_FIRST_LOOK = 768
#: With fewer complete candidates, that first look alone would be most of the work.
_FEWEST_CANDIDATES = 2000
#: The first look finds the nearest in each of so many groups. A shortlist may be half as long.
_GROUPS = 32
#: The candidates that the axis is taken from. Any axis gives the same neighbours.
_AXIS_SAMPLE = 1000
#: A row with more candidates within its radius is given up, as on dry days, which are all alike.
_MOST_FOUND = 512
#: The rows that are searched together, which bounds the memory.
_ROWS_AT_ONCE = 8192
#: The error of a product in single precision, for each of its terms, as a share of the rows' squared lengths.
_ROUNDING = 2 * float(np.finfo(np.float32).eps)


def shortlist_by_projection(
    wanted: Floats, columns: Floats, count: int, length: int, progress: Progress, *, power: int, least_shared: int
) -> Ints:
    """For each wanted row, ``length`` candidates that hold its ``count`` nearest, as :func:`nearest_rows` measures.

    ``wanted`` is rows × columns without gaps, and ``columns`` is columns × candidates with NaN in the gaps. A row gets
    all -1 where this search does not serve: too few candidates are complete, or too many lie at about the same
    distance.
    """
    shortlist = np.full((len(wanted), length), -1, np.int64)
    overlap = len(columns) - np.isnan(columns).sum(axis=0, dtype=np.int32)
    complete = overlap == len(columns)
    if complete.sum() < _FEWEST_CANDIDATES or 2 * length > _GROUPS:
        return shortlist
    candidates = _Candidates(columns, complete, ~complete & (overlap >= least_shared), power)
    for part in stretches(len(wanted), _ROWS_AT_ONCE):
        search = _Search(wanted[part], candidates, length, progress)
        search.compare_complete(progress)
        search.compare_partial(progress)
        shortlist[part] = search.shortlist(count, length)
    return shortlist


class _Candidates:
    """The candidates, as the terms of the matrix products that compare them with rows.

    Their distances are all measured as the sum of squares that a complete candidate would have at
    the same distance. So a partial one's sum over n of the p columns is scaled by (p / n)^power.
    """

    def __init__(self, columns: Floats, complete: Bools, partial: Bools, power: int) -> None:
        positions = np.flatnonzero(complete)
        sample = columns[:, positions[:: len(positions) // _AXIS_SAMPLE]]
        self.axis = leading_vectors(np.atleast_2d(np.cov(sample)), 1)[:, 0]
        projections = (self.axis @ columns)[positions]
        order = np.argsort(projections)
        self.complete = positions[order]
        self.projections = projections[order]
        # Σ (x - y)² - radius² is the product of (y, Σ y², 1) and (-2 x, 1, Σ x² - radius²).
        terms = np.ones((len(columns) + 2, columns.shape[1]), np.float32)
        terms[:-2] = columns
        terms[-2] = np.einsum("cr,cr->r", terms[:-2], terms[:-2])
        self.complete_terms = terms.T[self.complete]

        # With h = 1 where y has a value, it is that of (y, Σ y², h, 1), scaled, and (-2 x, 1, x², -radius²).
        self.partial = np.flatnonzero(partial)
        present = ~np.isnan(columns[:, self.partial].T)
        values = np.where(present, columns[:, self.partial].T, 0.0)
        scale = (len(columns) / present.sum(axis=1, keepdims=True)) ** power
        scaled = scale * np.column_stack([values, (values**2).sum(axis=1), present])
        self.partial_terms = np.column_stack([scaled, np.ones(len(scaled))]).astype(np.float32)


class _Search:
    """For some rows, all the candidates within a radius that holds at least ``length`` of them."""

    def __init__(self, wanted: Floats, candidates: _Candidates, length: int, progress: Progress) -> None:
        self._wanted = wanted
        self._candidates = candidates
        self._projections = wanted @ candidates.axis
        squared_lengths = np.einsum("rc,rc->r", wanted, wanted)
        self._terms = np.column_stack([-2 * wanted, np.ones(len(wanted)), squared_lengths]).astype(np.float32)
        first_look = self._first_look(length, progress)
        self._rounding = _ROUNDING * self._terms.shape[1] * (squared_lengths + np.abs(first_look))
        self._squared_radius = np.maximum(first_look, 0) + 2 * self._rounding
        self._terms[:, -1] = squared_lengths - self._squared_radius
        self._found_count = np.zeros(len(wanted), np.int64)
        #: For each pair within the radius: the row, the candidate, and Σ (x - y)² - radius².
        self._found: list[tuple[Ints, Ints, Array]] = []

    def _first_look(self, length: int, progress: Progress) -> Floats:
        """Each row's squared distance to the ``length``-th nearest of some candidates beside it on the axis."""
        terms = self._candidates.complete_terms
        tile = np.searchsorted(self._candidates.projections, self._projections) // _TILE
        nearest_in_group = np.empty((len(tile), _GROUPS), np.float32)
        for rows in groups(tile):
            progress.check()
            start = int(np.clip(tile[rows[0]] * _TILE - (_FIRST_LOOK - _TILE) // 2, 0, len(terms) - _FIRST_LOOK))
            for part in stretches(len(rows), _TILE // 2):
                squares = terms[start : start + _FIRST_LOOK] @ self._terms[rows[part]].T
                nearest_in_group[rows[part]] = squares.reshape(-1, _GROUPS, squares.shape[1]).min(axis=0).T
        return np.partition(nearest_in_group, length - 1, axis=1)[:, length - 1].astype(np.float64)

    def compare_complete(self, progress: Progress) -> None:
        """Compare each tile of complete candidates with the rows whose radius reaches it along the axis."""
        candidates = self._candidates
        radius = np.sqrt(self._squared_radius)
        lowest, highest = self._projections - radius, self._projections + radius
        for tile in stretches(len(candidates.complete), _TILE):
            progress.check()
            projections = candidates.projections[tile]
            reached = (lowest <= projections[-1]) & (highest >= projections[0])
            self._compare(reached, self._terms, candidates.complete[tile], candidates.complete_terms[tile])

    def compare_partial(self, progress: Progress) -> None:
        """Compare all rows with the candidates that lack some of their columns."""
        candidates = self._candidates
        terms = np.column_stack([self._terms[:, :-1], self._wanted**2, -self._squared_radius]).astype(np.float32)
        for tile in stretches(len(candidates.partial), _TILE):
            progress.check()
            self._compare(np.ones(len(terms), bool), terms, candidates.partial[tile], candidates.partial_terms[tile])

    def _compare(self, chosen: Bools, row_terms: Array, tile: Ints, tile_terms: Array) -> None:
        """Keep the pairs of a chosen row and a candidate of the tile that lie within the row's radius."""
        rows = np.flatnonzero(chosen & (self._found_count <= _MOST_FOUND))
        for part in stretches(len(rows), _TILE // 2):
            block = rows[part]
            excess = row_terms[block] @ tile_terms.T
            within = np.flatnonzero(excess <= 0)
            row, candidate = np.divmod(within, len(tile))
            self._found.append((block[row], tile[candidate], excess.take(within)))
            self._found_count[block] += np.bincount(row, minlength=len(block))

    def shortlist(self, count: int, length: int) -> Ints:
        """Each row's ``length`` nearest among those found; all -1 unless they surely hold its ``count`` nearest."""
        row, candidate, excess = (np.concatenate(column) for column in zip(*self._found))
        # The excess runs from -radius² to 0, so this key sorts by row, and within a row by distance.
        order = np.argsort(row + excess / (2 * self._squared_radius[row] + np.finfo(np.float32).tiny))
        served = np.flatnonzero((self._found_count >= length) & (self._found_count <= _MOST_FOUND))
        first = np.cumsum(self._found_count) - self._found_count
        nearest = order[first[served, None] + np.arange(length)]
        clear_cut = excess[nearest[:, -1]] - excess[nearest[:, count - 1]] > 2 * self._rounding[served]
        shortlist = np.full((len(self._wanted), length), -1, np.int64)
        shortlist[served[clear_cut]] = candidate[nearest[clear_cut]]
        return shortlist
