"""Covariances between stations that stay sound when records are short or barely overlap (section 3)."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ....basics.arrays import Floats, Ints, split_gaps
from ....basics.correlation import Correlation, correlate
from ....basics.progress import Progress
from ..gaussian import inverse

#: The sparse version counts as this many rows of data for each station.
_PRIOR_ROWS = 30
#: Each variance grows by this share for each station per row, so that twin stations leave Σ invertible.
_NUGGET = 0.02
#: In the sparse version a station depends on so many others: the farther ones are screened by them.
_CLOSEST = 10
#: Random orders of the stations, each taken forward and backward, so that no station is favoured.
_ORDERS = 6
#: A correlation over k shared steps has the weight (k - 3) / (k + 10): none up to 3 steps, a half at 16.
_USELESS_OVERLAP = 3
_OVERLAP_DAMPING = 10
#: The ranks by which unknown correlations are inferred, in turn. A high rank from the start would fit the holes.
_RANKS = (1, 1, 1, 1, 1, 2, 3, 3, 4, 4)
#: Negative eigenvalues measure how much the pairs disagree: none stays below this share of the worst.
_EIGENVALUE_FLOOR = 0.5
_LEAST_EIGENVALUE = 1e-4


@lru_cache(maxsize=16)
def _places(size: int) -> Ints:
    """Orders × stations: each station's place in each order."""
    rng = np.random.default_rng(0)
    forward = np.array([rng.permutation(size) for _ in range(_ORDERS)])
    return np.concatenate([forward, -forward])


def _regressions(correlations: Floats) -> tuple[Floats, Floats]:
    """The slopes of the last variable on the others, and the variance that they leave, by Gaussian elimination.

    The systems lie along the last axis: so many small ones are solved quicker together than LAPACK does one by one.
    ``correlations`` is overwritten.
    """
    count = len(correlations) - 1
    for pivot in range(count):
        ratios = correlations[pivot, pivot + 1 :] / correlations[pivot, pivot]
        correlations[pivot + 1 :, pivot + 1 :] -= ratios[:, None] * correlations[pivot, pivot + 1 :]
        correlations[pivot, pivot + 1 :] = ratios
    slopes = correlations[:count, count]
    for pivot in range(count - 1, 0, -1):
        slopes[:pivot] -= correlations[:pivot, pivot] * slopes[pivot]
    return slopes, correlations[count, count]


def _vecchia_precision(correlation: Floats) -> Floats:
    """The mean over the orders of (I - B)' D⁻¹ (I - B). Row i of B regresses station i on its closest earlier ones."""
    size = len(correlation)
    places = _places(size)
    by_closeness = np.argsort(-np.abs(correlation), axis=1, kind="stable")
    # From here on, a row stands for one station in one order.
    earlier = (places[:, by_closeness] < places[:, :, None]).reshape(-1, size)
    picked = np.argsort(~earlier, axis=1, kind="stable")[:, :_CLOSEST]
    row = np.arange(len(earlier))[:, None]
    # The first stations of an order have too few before them. Made-up ones, which correlate with nothing, fill in.
    closest = np.where(earlier[row, picked], by_closeness[row % size, picked], size + np.arange(_CLOSEST))
    padded = np.eye(size + _CLOSEST)
    padded[:size, :size] = correlation + 1e-9 * np.eye(size)
    members = np.ascontiguousarray(np.hstack([closest, row % size]).T)
    slopes, residual_variance = _regressions(padded.take(members[:, None] * len(padded) + members))
    factor = np.zeros((len(earlier), len(padded)))
    factor[row.T, members] = np.vstack([-slopes, np.ones(len(earlier))]) / np.sqrt(residual_variance.clip(1e-9))
    return np.asarray((factor.T @ factor)[:size, :size] / len(places))


def sparse_version(covariance: Floats) -> Floats:
    """V(Σ): the covariance if each station depended on its closest few alone.

    It is the approximation of Vecchia (1988), with the precision averaged over several orders of the stations.
    """
    size = len(covariance)
    if size <= _CLOSEST + 1:
        return covariance
    deviation = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(deviation, deviation)
    return inverse(_vecchia_precision(correlation)) * np.outer(deviation, deviation)


def shrunk(scatter: Floats, rows: float) -> Floats:
    """The covariance from a sum of z z' over so many rows, shrunk towards its sparse version."""
    size = len(scatter)
    rows = max(rows, 1.0)
    deviation = np.sqrt(scatter.diagonal()).clip(1e-6)
    sample = (scatter + np.diag(deviation**2) * (_NUGGET * size / rows + 1e-8)) / rows
    sample_weight = rows / (rows + _PRIOR_ROWS * size)
    return sample_weight * sample + (1 - sample_weight) * sparse_version(sample)


def first_guess(anomalies: Floats, progress: Progress) -> Floats:
    """The start of EM: pairwise correlations, those of pairs that barely overlap inferred through the others."""
    everyone = np.arange(anomalies.shape[1])
    pairwise, overlap = correlate(split_gaps(anomalies), everyone, Correlation.PEARSON, progress)
    weights = np.where(np.isnan(pairwise), 0, np.maximum(overlap - _USELESS_OVERLAP, 0) / (overlap + _OVERLAP_DAMPING))
    np.fill_diagonal(weights, 0)
    pairwise = np.nan_to_num(pairwise)

    inferred = np.full(pairwise.shape, (weights * pairwise).sum() / max(weights.sum(), 1e-9))
    for rank in _RANKS:
        eigenvalues, vectors = np.linalg.eigh(weights * pairwise + (1 - weights) * inferred)
        inferred = (vectors[:, -rank:] * eigenvalues[-rank:].clip(0)) @ vectors[:, -rank:].T

    weights = weights / max(weights.max(), 1e-9)
    mixed = weights * pairwise + (1 - weights) * inferred.clip(-1, 1)
    np.fill_diagonal(mixed, 1)
    eigenvalues, vectors = np.linalg.eigh(mixed)
    floor = max(-_EIGENVALUE_FLOOR * eigenvalues[0], _LEAST_EIGENVALUE)
    return np.asarray((vectors * eigenvalues.clip(floor)) @ vectors.T)
