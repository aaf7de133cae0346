"""A ridge vector autoregression of the anomalies (section 4.1).

With n stations and p lags, a *window* is u(t) = (z(t-p), ..., z(t)): p + 1 steps laid end to end, oldest first.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lapack

from ....basics.arrays import Floats, spectral_radius
from ..gaussian import inverse
from .covariance import shrunk

#: Prior precisions at lag 1 of the slope on a station's own past, and (times n) on another's.
#: Most of what another station's past could say, the station's own past and the present say already.
_OWN_PRECISION = 0.3
_CROSS_PRECISION = 20.0
#: The ridge, for each step, of the rough fit that only measures each station's noise.
_ROUGH_RIDGE = 1e-4
#: The process is kept just stationary, so that a long gap returns to the normals.
_MOST_RADIUS = 0.9995
#: A process that has not faded after so many squarings, or has grown so much, gets its roots computed.
_SQUARINGS = 13
_EXPLODED = 1e9
#: Added to the sums and to the covariance of the first p steps, which keeps that of twin stations invertible.
_OPENING_RIDGE = 1e-2
_OPENING_NUGGET = 1e-7
#: Windows that are copied at once.
_WINDOWS_AT_ONCE = 8192


@dataclass(frozen=True)
class Moments:
    """``gram`` is G, the weighted sum of u u' over some windows; ``rows`` is N, the sum of their weights."""

    gram: Floats
    rows: float

    @classmethod
    def of(cls, completed: Floats, order: int, weights: Floats, steps: range) -> Moments:
        """Sum over the windows that end at these steps of a series without gaps."""
        size = completed.shape[1]
        windows = sliding_window_view(completed.ravel(), (order + 1) * size)[::size]
        gram = np.zeros((windows.shape[1], windows.shape[1]))
        start = max(steps.start, order)
        for first in range(start, steps.stop, _WINDOWS_AT_ONCE):
            last = min(first + _WINDOWS_AT_ONCE, steps.stop)
            weighted = windows[first - order : last - order] * np.sqrt(weights[first:last, None])
            gram += weighted.T @ weighted
        return cls(gram, float(weights[start : steps.stop].sum()))


def _ridge_slopes(gram: Floats, rows: float, size: int) -> Floats:
    """A = (A_p, ..., A_1) as n × np. Far lags are damped more, and other stations more than a station's own past."""
    past = len(gram) - size
    among_past, with_present = gram[:past, :past], gram[:past, past:]
    rough = np.linalg.solve(among_past + (1 + _ROUGH_RIDGE * rows) * np.eye(past), with_present)
    noise = ((gram[past:, past:] - with_present.T @ rough).diagonal() / rows).clip(1e-8)
    slopes = np.empty((size, past))
    lags = _lags(past // size)
    step = np.arange(len(lags))
    for station in range(size):
        precision = np.full(size, _CROSS_PRECISION * size)
        precision[station] = _OWN_PRECISION
        # The inverse of diag(1 / precision) + 1 1' / n²: a slope that all stations share is damped little.
        prior = noise[station] * (np.diag(precision) - np.outer(precision, precision) / (size**2 + precision.sum()))
        normal = among_past.copy()
        normal.reshape(len(lags), size, len(lags), size)[step, :, step] += lags[:, None, None] ** 2 * prior
        slopes[station] = lapack.dposv(normal.T, with_present[:, station], overwrite_a=True, lower=True)[1]
    return slopes


def _lags(order: int) -> Floats:
    """The lag of each past step of a window: p, ..., 1."""
    return np.arange(order, 0, -1.0)


def _fades(matrix: Floats) -> bool:
    """Whether some power of a matrix has a norm below 1. That proves its roots to be, far quicker than finding them."""
    for _ in range(_SQUARINGS):
        matrix = matrix @ matrix
        norm = np.linalg.norm(matrix)
        if not 1 <= norm < _EXPLODED:
            break
    return bool(norm < 1)


def _stationary(slopes: Floats) -> Floats:
    """The slopes with A_k scaled by c^k, which scales every root of the process by c."""
    size, past = slopes.shape
    companion = np.vstack([np.eye(past)[size:], slopes])
    if _fades(companion / _MOST_RADIUS):
        return slopes
    radius = spectral_radius(companion)
    if radius <= _MOST_RADIUS:
        return slopes
    return slopes * np.repeat((_MOST_RADIUS / radius) ** _lags(past // size), size)


@dataclass(frozen=True)
class Autoregression:
    """z(t) = A_1 z(t-1) + ... + A_p z(t-p) + noise, written so that e(t) = F u(t) is white, of variance 1.

    Attributes
    ----------
    filter : n × n(p + 1)
        F = C⁻¹ (-A_p, ..., -A_1, I), where C C' is the covariance of the noise.
    opening : np × np
        Q₀, the precision of the first p steps, which have no window of their own.
    """

    filter: Floats
    opening: Floats

    @classmethod
    def fit(cls, moments: Moments, size: int) -> Autoregression:
        """Fit it to the moments of ``size`` stations."""
        gram = moments.gram
        rows = max(moments.rows, 1.0)
        past = len(gram) - size
        to_noise = np.hstack([-_stationary(_ridge_slopes(gram, rows, size)), np.eye(size)])
        noise_factor = np.linalg.cholesky(shrunk(to_noise @ gram @ to_noise.T, rows))
        opening_covariance = gram[:past, :past] / rows + (_OPENING_RIDGE / rows + _OPENING_NUGGET) * np.eye(past)
        return cls(np.linalg.solve(noise_factor, to_noise), inverse(opening_covariance))

    @property
    def order(self) -> int:
        """p, the number of lags."""
        return len(self.opening) // len(self.filter)

    @property
    def blocks(self) -> Floats:
        """F_0, ..., F_p, each n × n: e(t) is the sum of F_k z(t - p + k)."""
        size = len(self.filter)
        return self.filter.reshape(size, -1, size).transpose(1, 0, 2)

    def innovations(self, values: Floats) -> Floats:
        """e(t) from step p on, for a record without gaps."""
        windows = len(values) - self.order
        return np.asarray(sum(values[k : k + windows] @ block.T for k, block in enumerate(self.blocks)))

    def precision_times(self, values: Floats) -> Floats:
        """Q z for a whole record z without gaps, as times × stations. Q itself is never formed."""
        windows = len(values) - self.order
        innovations = self.innovations(values)
        product = np.zeros(values.shape)
        for k, block in enumerate(self.blocks):
            product[k : k + windows] += innovations @ block
        opening_cells = len(self.opening)
        product.ravel()[:opening_cells] += self.opening @ values.ravel()[:opening_cells]
        return product

    def residuals(self, completed: Floats) -> tuple[Floats, Floats]:
        """Each value less its mean given all others, in deviations; and that deviation for each station."""
        root_of_diagonal = np.sqrt((self.blocks**2).sum(axis=(0, 1)))
        return self.precision_times(completed) / root_of_diagonal, 1 / root_of_diagonal
