"""The E-step of every Gaussian model across stations: the gaps of each row, given the rest of it.

A row z has mean 0, covariance Σ and precision Q = Σ⁻¹. With m its missing and o its observed columns::

    E[z_m | z_o] = -Q_mm⁻¹ Q_mo z_o        Cov[z_m | z_o] = Q_mm⁻¹

or, which is the same::

    E[z_m | z_o] = Σ_mo Σ_oo⁻¹ z_o         Cov[z_m | z_o] = Σ_mm - Σ_mo Σ_oo⁻¹ Σ_om

Each row takes the form with the smaller matrix to invert, and rows with the same gaps share it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ...basics.arrays import Bools, Floats, Ints, groups, patterns
from ...basics.progress import Progress

#: Entries of the small matrices that are inverted in one call: a few megabytes, which stay in the cache.
_BATCH_ENTRIES = 400_000
#: With more entries than this, a pattern's matrix is not copied for each of its rows.
_MOST_COPIED_ENTRIES = 4 * _BATCH_ENTRIES
#: From this size on, Cholesky's one matrix at a time beats NumPy's batched inverse.
_LARGE_MATRIX = 16


def inverse(matrices: Floats) -> Floats:
    """The inverse of a positive definite matrix, or of each in a stack of them.

    A large matrix that proves to be singular gets its pseudo-inverse.
    """
    if matrices.shape[-1] < _LARGE_MATRIX:
        return np.linalg.inv(matrices)
    stack = matrices.reshape(-1, *matrices.shape[-2:])
    triangles = stack.astype(np.float64, order="C")
    for number, triangle in enumerate(triangles):
        # LAPACK takes the transpose for a matrix of its own order, and so works in place.
        factor, failed = lapack.dpotrf(triangle.T, lower=True, overwrite_a=True)
        if failed:
            triangle[:] = np.tril(np.linalg.pinv(stack[number]))
        else:
            lapack.dpotri(factor, lower=True, overwrite_c=True)
    inverses = np.add(triangles, triangles.transpose(0, 2, 1))
    _diagonals(inverses)[:] /= 2
    return inverses.reshape(matrices.shape)


def _diagonals(matrices: Floats) -> Floats:
    """A writable view of the diagonal of each matrix in a stack."""
    return np.einsum("kii->ki", matrices)


@dataclass(frozen=True)
class Expectation:
    """What a Gaussian model expects of a matrix with gaps."""

    #: The matrix, with the conditional means in its gaps, as rows × columns.
    values: Floats
    #: The sum over the rows of their gaps' conditional covariance, as columns × columns.
    uncertainty: Floats
    #: Each cell's conditional variance, as rows × columns; 0 where it is observed.
    variances: Floats | None = None
    #: Each observed value less its conditional mean given the rest of its row, likewise; 0 in the gaps.
    residuals: Floats | None = None

    def scatter(self) -> Floats:
        """The expected sum of z z' over the rows, from which the M-step takes the covariance."""
        return self.values.T @ self.values + self.uncertainty


@dataclass(frozen=True)
class _Batch:
    """Patterns with equally many chosen columns. Row ``rows[k]`` has the columns ``columns[pattern[k]]``."""

    columns: Ints
    rows: Ints
    pattern: Ints

    def times_own_matrix(self, matrices: Floats, vectors: Floats) -> Floats:
        """Each row's vector, multiplied by the symmetric matrix of the row's pattern."""
        if len(self.rows) * matrices[0].size <= _MOST_COPIED_ENTRIES:
            return (matrices[self.pattern] @ vectors[:, :, None])[:, :, 0]
        by_pattern = np.split(vectors, np.bincount(self.pattern).cumsum()[:-1])
        return np.concatenate([own @ matrix for own, matrix in zip(by_pattern, matrices)])


def _batches(chosen: Bools) -> Iterator[_Batch]:
    """The rows that have a chosen column, grouped by pattern, and the patterns by their number of columns."""
    masks, mask_of_row = patterns(chosen)
    counts = masks.sum(axis=1)[mask_of_row]
    for rows in groups(counts):
        count = int(counts[rows[0]])
        if not count:
            continue
        rows = rows[np.argsort(mask_of_row[rows], kind="stable")]
        used, pattern = np.unique(mask_of_row[rows], return_inverse=True)
        size = max(_BATCH_ENTRIES // count**2, 1)
        for first in range(0, len(used), size):
            columns = np.nonzero(masks[used[first : first + size]])[1].reshape(-1, count)
            part = slice(*np.searchsorted(pattern, [first, first + size]))
            yield _Batch(columns, rows[part], pattern[part] - first)


@dataclass(frozen=True)
class _Solution:
    """With P the inverse of a matrix M among a row's chosen columns, and 0 outside them.

    ``solved`` holds P times each row's vector, and ``total`` is the sum of P over the rows.
    ``diagonal`` is each row's diagonal of P, and ``remainder`` that of M - M P M.
    """

    solved: Floats
    total: Floats
    diagonal: Floats
    remainder: Floats


def _solve(batches: list[_Batch], matrix: Floats, vectors: Floats, diagonals: bool, progress: Progress) -> _Solution:
    """Invert the matrix among each row's chosen columns. Without ``diagonals``, those two fields are left empty."""
    size = len(matrix)
    solved = np.zeros(vectors.shape)
    total = np.zeros(size * size)
    diagonal = np.zeros((len(vectors) if diagonals else 0, size))
    remainder = diagonal + matrix.diagonal()
    for batch in batches:
        progress.check()
        entries = batch.columns[:, :, None] * size + batch.columns[:, None]
        inverses = inverse(matrix.take(entries))
        chosen = (batch.rows[:, None], batch.columns[batch.pattern])
        solved[chosen] = batch.times_own_matrix(inverses, vectors[chosen])
        if diagonals:
            diagonal[chosen] = _diagonals(inverses)[batch.pattern]
            across = matrix[batch.columns]
            remainder[batch.rows] -= np.einsum("kmn,kmn->kn", inverses @ across, across)[batch.pattern]
        inverses *= np.bincount(batch.pattern)[:, None, None]
        total += np.bincount(entries.ravel(), inverses.ravel(), size * size)
    return _Solution(solved, total.reshape(size, size), diagonal, remainder)


class GapPatterns:
    """The ``missing`` cells of a matrix, sorted once for all the E-steps of a fit.

    Examples
    --------
    Two stations correlate by 0.8, and one reads 1:

    >>> import numpy as np
    >>> from gapmend.algorithms import Progress
    >>> from gapmend.algorithms.methods.stations.gaussian import GapPatterns
    >>> row = np.array([[1.0, np.nan]])
    >>> expected = GapPatterns(np.isnan(row)).expect(row, np.array([[1, 0.8], [0.8, 1]]), Progress(), by_cell=True)
    >>> expected.values.round(2).tolist(), expected.variances.round(2).tolist()
    ([[1.0, 0.8]], [[0.0, 0.36]])
    """

    def __init__(self, missing: Bools) -> None:
        self.missing = missing
        #: The rows that are mostly gaps, and so take the form with Σ_oo.
        self._sparse = missing.mean(axis=1) > 0.5
        self._by_missing = list(_batches(missing[~self._sparse]))
        self._by_observed = list(_batches(~missing[self._sparse]))

    def expect(self, centred: Floats, covariance: Floats, progress: Progress, by_cell: bool = False) -> Expectation:
        """The gaps' conditional distribution under a Gaussian of mean zero and a positive definite ``covariance``.

        What the gaps of ``centred`` hold is ignored. ``by_cell`` finds each cell's variance and residual too.
        """
        precision = inverse(covariance)
        sparse = self._sparse
        values = np.where(self.missing, 0.0, centred)
        # With zeros in the gaps, the missing columns of z Q are Q_mo z_o.
        by_missing = _solve(self._by_missing, precision, values[~sparse] @ precision, by_cell, progress)
        by_observed = _solve(self._by_observed, covariance, values[sparse], by_cell, progress)
        values[~sparse] -= by_missing.solved
        values[sparse] = np.where(self.missing[sparse], by_observed.solved @ covariance, values[sparse])
        uncertainty = by_missing.total + sparse.sum() * covariance - covariance @ by_observed.total @ covariance
        if not by_cell:
            return Expectation(values, uncertainty)

        variances = np.empty(values.shape)
        variances[~sparse] = by_missing.diagonal
        variances[sparse] = np.where(self.missing[sparse], by_observed.remainder.clip(0), 0)
        # A residual is its entry of Σ_oo⁻¹ z_o over that of the diagonal of Σ_oo⁻¹ = Q_oo - Q_om Q_mm⁻¹ Q_mo.
        diagonal = np.empty(values.shape)
        diagonal[~sparse] = by_missing.remainder
        diagonal[sparse] = by_observed.diagonal
        residuals = values @ precision / np.where(self.missing, np.inf, diagonal)
        return Expectation(values, uncertainty, variances, residuals)
