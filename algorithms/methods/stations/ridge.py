"""The ridge regressions of regularised EM, each at the ridge with the least generalised cross-validation (GCV).

:func:`ridge_regression` is the paper's computation for one pattern of gaps. :func:`regress_period`
gives the same for all the patterns of a period, from one eigendecomposition.

For that, let u be the period's active stations and n its idle ones, G = (C_uu + h² I)⁻¹, and
B = G C_un the regression of n on u. A pattern lacks a few stations d of u. With H = (G_dd)⁻¹,
and 0 in the gaps of x, block inversion gives::

    x̂_d = -H (G x_u)_d                         x̂_n = B' x̂_u
    S_dd = H - h² H (G²)_dd H                   the covariance of the errors e_d
    e_n = (the error of B itself) + B_d' e_d    whose two parts have the covariance h² H (G B)_d
    trace((C_aa + h² I)⁻¹) = trace(G) - trace(H (G²)_dd)

So a pattern needs only matrices of the size of d.
"""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Bools, Floats, Ints, groups, stretches
from ...basics.progress import Progress
from .periods import TimeGroup

#: The squared ridge parameters h² among which GCV chooses: ten to a decade.
RIDGES = np.geomspace(1e-6, 1e3, 91)
#: GCV is smooth over a decade, so a period first tries every fifth ridge, and then those around the best.
_COARSE_STEP = 5
#: An eigenvalue below this share of the greatest is rounding error.
_NULL_EIGENVALUE = 1e-10
#: With an eigenvalue below this share of the greatest, block inversion would lose too many digits.
_SAFE_EIGENVALUE = 1e-7
#: The paper's guard against too small a ridge: this share of the variance stays unexplained.
_LEAST_RESIDUAL = 0.05
#: The ridges that are scored together, and the entries of the small matrices in one call: both bound the memory.
_RIDGES_AT_ONCE = 20
_BATCH_ENTRIES = 100_000


def ridge_regression(correlation: Floats, missing: Bools, freedom: int) -> tuple[Floats, Floats]:
    """Regress the ``missing`` stations on the available ones, for one pattern of gaps.

    ``correlation`` is C, and ``freedom`` the number of times less one. Returns B (available × missing) at the ridge
    with the least GCV, and S (missing × missing).
    """
    eigenvalues, vectors = np.linalg.eigh(correlation[np.ix_(~missing, ~missing)])
    kept = np.flatnonzero(eigenvalues > _NULL_EIGENVALUE * eigenvalues[-1])[-freedom:]
    eigenvalues, vectors = eigenvalues[kept], vectors[:, kept]
    # The paper's Fourier coefficients, and what no regression can explain.
    fourier = vectors.T @ correlation[np.ix_(~missing, missing)] / np.sqrt(eigenvalues)[:, None]
    unexplained = correlation[np.ix_(missing, missing)] - fourier.T @ fourier
    # One less the filter factors, as ridges × eigenvalues.
    damped = RIDGES[:, None] / (eigenvalues + RIDGES[:, None])
    residual = max(np.trace(unexplained), 0) + damped**2 @ (fourier**2).sum(axis=1)
    gcv = residual / (freedom - (1 - damped).sum(axis=1)) ** 2
    if _is_crowded(len(kept), freedom):
        gcv[residual < min(_LEAST_RESIDUAL * missing.sum(), residual[-1])] = np.inf
    best = int(gcv.argmin())
    coefficients = vectors @ (fourier * (np.sqrt(eigenvalues) / (eigenvalues + RIDGES[best]))[:, None])
    return coefficients, unexplained + fourier.T @ (damped[best, :, None] ** 2 * fourier)


def _is_crowded(predictors: int, freedom: int) -> bool:
    """Whether there are so many predictors for the times that GCV would run to a ridge of zero."""
    return 2 * predictors > freedom


def regress_period(values: Floats, period: TimeGroup, correlation: Floats, freedom: int, progress: Progress) -> Floats:
    """Write the regressions' estimates into the gaps of one period's rows of the standardised ``values``.

    Returns the sum of the residual covariance S over those rows, as stations × stations.
    """
    if len(period.missing) > 1 and not _is_crowded(len(period.active), freedom):
        eigenvalues, vectors = np.linalg.eigh(correlation[np.ix_(period.active, period.active)])
        if eigenvalues[0] > _SAFE_EIGENVALUE * eigenvalues[-1]:
            shared = _SharedRegression(period, correlation, eigenvalues, vectors)
            return shared.fill(values, shared.best_ridges(freedom, progress), progress)
    total = np.zeros(correlation.shape)
    for among_active, members in zip(period.missing, groups(period.pattern)):
        progress.check()
        missing = np.ones(len(correlation), bool)
        missing[period.active] = among_active
        if missing.any():
            rows = period.rows[members]
            coefficients, residual_covariance = ridge_regression(correlation, missing, freedom)
            values[np.ix_(rows, missing)] = values[np.ix_(rows, ~missing)] @ coefficients
            total[np.ix_(missing, missing)] += len(rows) * residual_covariance
    return total


class _SharedRegression:
    """The regressions of one period, in the symbols of this module, from the eigenvectors V of C_uu.

    Only the active stations with gaps, the intermittent ones, can be in d. A dummy station, whose row
    of V is zero, follows them. It pads the patterns to one length, so that they are solved together.
    """

    def __init__(self, period: TimeGroup, correlation: Floats, eigenvalues: Floats, vectors: Floats) -> None:
        self._period = period
        self._eigenvalues = eigenvalues
        self._vectors = vectors
        self._idle_correlation = correlation[np.ix_(period.idle, period.idle)]
        self._idle_in_eigenbasis = vectors.T @ correlation[np.ix_(period.active, period.idle)]
        self._intermittent = np.flatnonzero(period.missing.any(axis=0))
        self._dummy = len(self._intermittent)
        self._intermittent_vectors = np.vstack([vectors[self._intermittent], np.zeros(len(vectors))])
        missing = period.missing[:, self._intermittent]
        self._counts = missing.sum(axis=1)
        #: Each pattern's stations d, and then the dummy.
        self._lacking = np.sort(np.where(missing, np.arange(self._dummy, dtype=np.int64), self._dummy), axis=1)

    def best_ridges(self, freedom: int, progress: Progress) -> Ints:
        """For each pattern, the place in ``RIDGES`` with the least GCV."""
        gcv = np.full((len(RIDGES), len(self._counts)), np.inf)
        coarse = np.arange(0, len(RIDGES), _COARSE_STEP)
        gcv[coarse] = self._gcv(RIDGES[coarse], np.ones((len(coarse), len(self._counts)), bool), freedom, progress)
        near_best = np.abs(np.arange(len(RIDGES))[:, None] - gcv.argmin(axis=0)) < _COARSE_STEP
        near_best[coarse] = False
        fine = np.flatnonzero(near_best.any(axis=1))
        for part in stretches(len(fine), _RIDGES_AT_ONCE):
            gcv[fine[part]] = self._gcv(RIDGES[fine[part]], near_best[fine[part]], freedom, progress)
        return np.asarray(gcv.argmin(axis=0))

    def _gcv(self, ridges: Floats, wanted: Bools, freedom: int, progress: Progress) -> Floats:
        """GCV for the wanted pairs of ridges × patterns, and infinity for the others."""
        spectrum = 1 / (self._eigenvalues + ridges[:, None])  # G's eigenvalues
        idle_squares = (self._idle_in_eigenbasis**2).sum(axis=1)
        idle_residual = np.trace(self._idle_correlation) - (spectrum + ridges[:, None] * spectrum**2) @ idle_squares
        # For each ridge, among the intermittent stations: G, G², B B' and G B B'.
        vectors = self._intermittent_vectors
        g, g_squared, b_b, g_b_b = np.empty((4, len(ridges), len(vectors), len(vectors)))
        for number, own in enumerate(spectrum):
            progress.check()
            once, twice = vectors * own, vectors * own**2
            b = once @ self._idle_in_eigenbasis
            g[number] = once @ vectors.T
            g_squared[number] = once @ once.T
            b_b[number] = b @ b.T
            g_b_b[number] = twice @ self._idle_in_eigenbasis @ b.T

        gcv = np.full(wanted.shape, np.inf)
        all_ridge, all_pattern = np.nonzero(wanted)
        for batch in self._batches(all_pattern):
            progress.check()
            ridge, pattern = all_ridge[batch], all_pattern[batch]
            h2 = ridges[ridge]
            lacking, entries = self._entries(pattern)
            entries += (ridge * g[0].size)[:, None, None]
            inverse = self._inverse(g.take(entries), lacking)  # H
            inverse_g_squared = inverse @ g_squared.take(entries)
            covariance = inverse - h2[:, None, None] * (inverse_g_squared @ inverse)  # S_dd
            residual = idle_residual[ridge] + np.einsum("kii->k", covariance)
            residual += np.einsum("kij,kij->k", covariance, b_b.take(entries))
            residual += 2 * h2 * np.einsum("kij,kij->k", inverse, g_b_b.take(entries))
            trace = spectrum.sum(axis=1)[ridge] - np.einsum("kii->k", inverse_g_squared)
            parameters = len(self._eigenvalues) - self._counts[pattern] - h2 * trace
            gcv[ridge, pattern] = residual / (freedom - parameters) ** 2
        return gcv

    def fill(self, values: Floats, best_ridges: Ints, progress: Progress) -> Floats:
        """Write the estimates into ``values``, and return the sum of S over the period's rows."""
        period = self._period
        with_gaps = np.concatenate([period.active[self._intermittent], period.idle])
        total = np.zeros((values.shape[1], values.shape[1]))
        for members in groups(best_ridges[period.pattern]):
            progress.check()
            rows, pattern = period.rows[members], period.pattern[members]
            h2 = RIDGES[best_ridges[pattern[0]]]
            spectrum = 1 / (self._eigenvalues + h2)
            active = np.where(period.missing[pattern], 0.0, values[np.ix_(rows, period.active)])
            fills, inverse_sum, covariance_sum = self._fill_intermittent(active, pattern, h2, progress)
            active[:, self._intermittent] += fills
            b_in_eigenbasis = spectrum[:, None] * self._idle_in_eigenbasis
            values[np.ix_(rows, period.active)] = active
            values[np.ix_(rows, period.idle)] = active @ self._vectors @ b_in_eigenbasis

            vectors = self._intermittent_vectors[:-1]
            b = vectors @ b_in_eigenbasis
            own_error = self._idle_correlation - self._idle_in_eigenbasis.T @ (
                (1 + h2 * spectrum)[:, None] * b_in_eigenbasis
            )
            between_parts = h2 * inverse_sum @ (vectors * spectrum @ b_in_eigenbasis)
            cross = between_parts + covariance_sum @ b
            idle = len(rows) * own_error + b.T @ cross + between_parts.T @ b
            total[np.ix_(with_gaps, with_gaps)] += np.block([[covariance_sum, cross], [cross.T, idle]])
        return total

    def _fill_intermittent(
        self, active: Floats, pattern: Ints, h2: float, progress: Progress
    ) -> tuple[Floats, Floats, Floats]:
        """For rows at one ridge: x̂_d as rows × intermittent stations, 0 where observed; and the sums of H and S_dd."""
        once = self._intermittent_vectors / (self._eigenvalues + h2)
        g = once @ self._intermittent_vectors.T
        g_squared = once @ once.T
        g_x = active @ (self._vectors @ once.T)
        fills = np.zeros(g_x.shape)
        inverse_sum, covariance_sum = np.zeros((2, g.size))
        for rows in self._batches(pattern):
            progress.check()
            used, of_row, repeats = np.unique(pattern[rows], return_inverse=True, return_counts=True)
            lacking, entries = self._entries(used)
            inverse = self._inverse(g.take(entries), lacking)
            covariance = inverse - h2 * (inverse @ g_squared.take(entries) @ inverse)
            gaps = rows[:, None], lacking[of_row]
            fills[gaps] = -np.einsum("kij,kj->ki", inverse[of_row], g_x[gaps])
            inverse_sum += np.bincount(entries.ravel(), (inverse * repeats[:, None, None]).ravel(), g.size)
            covariance_sum += np.bincount(entries.ravel(), (covariance * repeats[:, None, None]).ravel(), g.size)
        return fills[:, :-1], inverse_sum.reshape(g.shape)[:-1, :-1], covariance_sum.reshape(g.shape)[:-1, :-1]

    def _batches(self, pattern: Ints) -> list[Ints]:
        """Positions in a list of patterns, in batches that lack about equally many stations."""
        counts = self._counts[pattern]
        batches = []
        for alike in groups(np.ceil(3 * np.log2(counts + 1))):  # three classes to a doubling
            size = max(_BATCH_ENTRIES // (int(counts[alike].max()) + 1) ** 2, 1)
            batches += [alike[part] for part in stretches(len(alike), size)]
        return batches

    def _entries(self, pattern: Ints) -> tuple[Ints, Ints]:
        """Each pattern's stations d, padded with the dummy; and where its block dd lies in a flattened matrix."""
        lacking = self._lacking[pattern, : max(self._counts[pattern].max(), 1)]
        return lacking, lacking[:, :, None] * (self._dummy + 1) + lacking[:, None]

    def _inverse(self, blocks: Floats, lacking: Ints) -> Floats:
        """The inverse of each block among its true stations, with 0 for the padding."""
        block, padding = np.nonzero(lacking == self._dummy)
        blocks[block, padding, padding] = 1
        inverse = np.linalg.inv(blocks)
        inverse[block, padding, padding] = 0
        return inverse
