"""The E-step of the same-time model, for a network whose stations open and close (section 3).

In a short stretch of time only some stations a are *active*, and a step lacks just a few of those, m. So the large
matrix Q = Σ_aa⁻¹ is inverted once for the stretch, and only the small C = Q_mm⁻¹ for each step. All stations
follow from the active ones, through the slopes B = Q Σ_a·::

    E[z_m | z_o] = -C Q_mo z_o        E[z | z_o] = B' E[z_a | z_o]        Cov[z | z_o] = Σ - Σ_·a B + B_m' C B_m

Made-up stations, which correlate with nothing, bring the matrices to a few sizes, so that they are worked on together.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....basics.arrays import Array, Bools, Floats, Ints, ceiling_division, groups, patterns
from ....basics.progress import Progress
from ..gaussian import Expectation, GapPatterns, inverse

# These set only the speed and the memory, never a result.
#: The steps in a stretch; and the number of stations that a step lacks is made a multiple of this.
_LENGTH = 64
_SIZE_STEP = 4
#: Inverting a matrix of size d takes a time in proportion to d² + the first, and each further size adds the second.
_MATRIX_COST = 50
_SIZE_COST = 5_000
#: The matrices of all stretches and steps have no more entries than this: about 30 MB.
_MOST_ENTRIES = 4_000_000


def _in_stretches(rows: Array, filler: float) -> Array:
    """Steps × stations as stretches × steps × stations. The last stretch is made up with the ``filler``."""
    padded = np.full((ceiling_division(len(rows), _LENGTH) * _LENGTH, rows.shape[1]), filler, rows.dtype)
    padded[: len(rows)] = rows
    return padded.reshape(-1, _LENGTH, rows.shape[1])


def _active(missing: Bools) -> tuple[Bools, Ints]:
    """Each stretch's active stations, and how many of them each step lacks."""
    active = ~_in_stretches(missing, True).all(axis=1)
    return active, (missing & active.repeat(_LENGTH, axis=0)[: len(missing)]).sum(axis=1)


class StretchedGaps:
    """Gives what :class:`GapPatterns` gives, for the ``missing`` cells of times × stations."""

    def __init__(self, missing: Bools) -> None:
        self.missing = missing
        steps, size = missing.shape
        active, counts = _active(missing)
        width = int(active.sum(axis=1).max()) + _SIZE_STEP - 1
        is_real = np.arange(width) < active.sum(axis=1)[:, None]
        #: Stretches × width: the active stations, and then made-up ones.
        self._members = np.tile(size + np.arange(width), (len(active), 1))
        self._members[is_real] = np.nonzero(active)[1]
        self._stretch = np.arange(steps) // _LENGTH
        #: Steps × width: the members' cells in a matrix that has the made-up stations too.
        self._cells = np.arange(steps)[:, None] * (size + width) + self._members[self._stretch]
        lacking = self._of_members(missing)
        lacking[:, width - _SIZE_STEP + 1 :] |= np.arange(_SIZE_STEP - 1) < (-counts % _SIZE_STEP)[:, None]
        self._batches = [
            (rows, np.nonzero(lacking[rows])[1].reshape(len(rows), -1))
            for rows in groups(lacking.sum(axis=1))
            if counts[rows[0]]
        ]

    def _of_members(self, matrix: Array) -> Array:
        """Steps × stations as steps × members, with 0 for the made-up ones."""
        return np.hstack([matrix, np.zeros(self._cells.shape, matrix.dtype)]).take(self._cells)

    def _times_own(self, rows: Floats, matrices: Floats) -> Floats:
        """Each step's row, multiplied by its stretch's matrix."""
        return (_in_stretches(rows, 0) @ matrices).reshape(-1, matrices.shape[2])[: len(rows)]

    def _matrices(self, covariance: Floats) -> tuple[Floats, Floats]:
        """Q and Σ_a· of each stretch."""
        size = len(covariance)
        padded = np.eye(size + self._members.shape[1])
        padded[:size, :size] = covariance
        among = padded.take(self._members[:, :, None] * len(padded) + self._members[:, None])
        return inverse(among), padded[self._members, :size]

    def _complete(self, versions: list[Floats], precisions: Floats) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
        """Fill the gaps of each version's steps × members in place, a batch of steps at a time.

        Gives each batch's steps, the lines m and the entries mm that they have in the stacked matrices, and C.
        """
        width = precisions.shape[1]
        weighted = [self._times_own(version, precisions) for version in versions]
        for rows, columns in self._batches:
            lines = self._stretch[rows, None] * width + columns
            entries = lines[:, :, None] * width + columns[:, None]
            inverses = inverse(precisions.take(entries))
            cells = rows[:, None] * width + columns
            for version, pull in zip(versions, weighted):
                version.put(cells, -np.einsum("kij,kj->ki", inverses, pull.take(cells)))
            yield rows, lines, entries, inverses

    def means(self, versions: Floats, covariance: Floats, progress: Progress) -> Floats:
        """Versions × times × stations, with the conditional means in their gaps."""
        precisions, across = self._matrices(covariance)
        own = [self._of_members(np.where(self.missing, 0.0, version)) for version in versions]
        for _ in self._complete(own, precisions):
            progress.check()
        means = [self._times_own(self._times_own(version, precisions), across) for version in own]
        return np.where(self.missing, means, versions)

    def expect(self, centred: Floats, covariance: Floats, progress: Progress, by_cell: bool = False) -> Expectation:
        """The gaps' conditional distribution under a Gaussian of mean zero; see :meth:`GapPatterns.expect`."""
        size = len(covariance)
        precisions, across = self._matrices(covariance)
        slopes = precisions @ across
        own = self._of_members(np.where(self.missing, 0.0, centred))
        variances = (covariance.diagonal() - np.einsum("san,san->sn", across, slopes))[self._stretch]
        own_precision = np.einsum("saa->sa", precisions)[self._stretch]
        places, terms = [np.zeros(0, np.int64)], [np.zeros(0)]
        for rows, lines, entries, inverses in self._complete([own], precisions):
            progress.check()
            places.append(entries.ravel())
            terms.append(inverses.ravel())
            if by_cell:
                variances[rows] += _diagonal_through(slopes, lines, inverses)
                own_precision[rows] -= _diagonal_through(precisions, lines, inverses)
        values = np.where(self.missing, self._times_own(own, slopes), centred)

        # Each stretch's sum of C, and then of the conditional covariance.
        lacking = np.bincount(np.concatenate(places), np.concatenate(terms), precisions.size).reshape(precisions.shape)
        passed_on = lacking @ slopes - np.bincount(self._stretch)[:, None, None] * across
        uncertainty = len(values) * covariance + slopes.reshape(-1, size).T @ passed_on.reshape(-1, size)
        uncertainty = (uncertainty + uncertainty.T) / 2
        if not by_cell:
            return Expectation(values, uncertainty)
        residuals = np.zeros((len(own), size + own.shape[1]))
        observed = self._of_members(~self.missing)
        residuals.put(self._cells, self._times_own(own, precisions) / np.where(observed, own_precision, np.inf))
        return Expectation(values, uncertainty, np.where(self.missing, variances.clip(0), 0), residuals[:, :size])


def _diagonal_through(matrices: Floats, lines: Ints, inverses: Floats) -> Floats:
    """For each step, the diagonal of M_m' C M_m."""
    chosen = matrices.reshape(-1, matrices.shape[2])[lines]
    return np.asarray(np.einsum("kmn,kmn->kn", inverses @ chosen, chosen))


def _stretches_pay(missing: Bools) -> bool:
    """Whether an E-step is quicker in stretches."""
    size = missing.shape[1]
    counts = patterns(missing)[0].sum(axis=1)
    inverted = np.minimum(counts, size - counts)
    without = (inverted**2 + _MATRIX_COST).sum() + _SIZE_COST * len(np.unique(counts))
    active, lacking = _active(missing)
    entries = len(active) * size**2 + (lacking**2 + _MATRIX_COST).sum()
    return bool(entries <= _MOST_ENTRIES and entries + _SIZE_COST * (lacking.max() // _SIZE_STEP + 1) < without)


def sorted_gaps(missing: Bools) -> GapPatterns | StretchedGaps:
    """The gaps of times × stations, in the form that makes their E-steps quicker."""
    return StretchedGaps(missing) if _stretches_pay(missing) else GapPatterns(missing)


def same_time_means(versions: Floats, covariance: Floats, progress: Progress) -> Floats:
    """Complete versions × times × stations, which all have NaN in the same cells, under a Gaussian of mean zero."""
    missing = np.isnan(versions[0])
    if _stretches_pay(missing):
        return StretchedGaps(missing).means(versions, covariance, progress)
    rows = versions.reshape(-1, len(covariance))
    return GapPatterns(np.isnan(rows)).expect(rows, covariance, progress).values.reshape(versions.shape)
