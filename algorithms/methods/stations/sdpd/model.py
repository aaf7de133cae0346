"""The model y[t] = D(λ0) W y[t] + D(λ1) y[t-1] + D(λ2) W y[t-1] + e[t], for many series at once.

Series are replicates × times × stations, and their coefficients replicates × 3 × stations.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....basics.arrays import Array, Bools, Cells, Floats
from ....basics.progress import Progress

#: Ridges, as shares of the trace of X'X, in the order tried. The first is the paper's estimator.
RIDGES = (0.0, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 1e3)
#: A fill this share of the data's range beyond that range has run away.
_REACH = 0.25
#: A runaway fill is held this many ranges beyond the data, so that nothing overflows.
_RUNAWAY_REACH = 100
#: The fills have settled when none changes by more than this share of the data's range.
_TOLERANCE = 1e-4
#: The least ridge, as a share of the trace and absolutely, keeps a constant station's equations solvable.
_LEAST_RIDGE_SHARE = 1e-13
_LEAST_RIDGE = 1e-200
#: A process whose transition matrix has a spectral radius of this or more counts as explosive.
MOST_RADIUS = 0.999


def estimate_coefficients(centred: Array, weights: Floats, ridge: float) -> Floats:
    """λ0, λ1 and λ2 of complete, centred series, by the generalised Yule-Walker estimator (equation 3).

    With Σ0 = Σ y[t] y[t]' and Σ1 = Σ y[t+1] y[t]', station i's coefficients are the least squares fit of
    Σ1' e_i on X = (Σ1' w_i, Σ0 e_i, Σ0 w_i), where w_i is its row of W and e_i its unit vector. ``ridge`` is the share
    of the trace of X'X that is added to its diagonal.
    """
    by_station = centred.transpose(0, 2, 1)
    sigma0 = (by_station @ centred).astype(np.float64)
    sigma1 = (by_station[:, :, 1:] @ centred[:, :-1]).astype(np.float64)
    # For each station, the three columns of X and then the response.
    columns = np.stack([weights @ sigma1, sigma0, weights @ sigma0, sigma1], axis=2)
    moments = columns[:, :, :3] @ columns.transpose(0, 1, 3, 2)
    normal = moments[..., :3]
    trace = np.trace(normal, axis1=2, axis2=3)[..., None, None]
    penalty = (ridge + _LEAST_RIDGE_SHARE) * trace + _LEAST_RIDGE
    solved = np.linalg.solve(normal + penalty * np.eye(3), moments[..., 3:])
    return np.asarray(solved[..., 0].transpose(0, 2, 1))


def fitted_values(centred: Floats, weights: Floats, coefficients: Floats) -> Floats:
    """The model's right-hand side without its error (equation 4), for one series of times × stations."""
    lambda0, lambda1, lambda2 = coefficients
    neighbours = centred @ weights.T
    fitted = lambda0 * neighbours
    fitted[1:] += lambda1 * centred[:-1] + lambda2 * neighbours[:-1]
    return fitted


def reduced_form(weights: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """The model solved for y[t]: the matrices A and B in y[t] = A y[t-1] + B e[t]."""
    lambda0, lambda1, lambda2 = coefficients
    multiplier = np.linalg.pinv(np.eye(len(weights)) - lambda0[:, None] * weights)
    return multiplier @ (np.diag(lambda1) + lambda2[:, None] * weights), multiplier


@dataclass(frozen=True)
class Imputer:
    """Algorithm 1, which estimates the coefficients and the gaps in turn, for series that all lack the same cells."""

    #: The gaps, as times × stations.
    missing: Bools
    #: The spatial matrix W, as stations × stations.
    weights: Floats
    #: The most times that the gaps are refilled.
    iterations: int

    def __call__(self, series: Array, ridge: float, progress: Progress) -> tuple[Array, Floats, Bools]:
        """Fill replicates × times × stations, in their own precision. What they hold in the gaps is ignored.

        Returns the fills (replicates × missing cells), the coefficients, and for each replicate
        whether its fills are plausible.
        """
        count, steps, stations = series.shape
        cells = np.flatnonzero(self.missing)
        ones = np.ones(steps, series.dtype)
        centred = series.copy()
        flat = centred.reshape(count, -1)
        flat[:, cells] = 0
        means = (ones @ centred / (~self.missing).sum(axis=0)).astype(series.dtype)
        centred -= means[:, None]
        flat[:, cells] = 0
        low = flat.min(axis=1, keepdims=True)
        high = flat.max(axis=1, keepdims=True)
        span = high - low
        fills = np.zeros((count, len(cells)), series.dtype)
        for _ in range(self.iterations):
            progress.check()
            coefficients = estimate_coefficients(centred, self.weights, ridge)
            before = fills
            fills = self._predict(centred, coefficients, cells)
            fills = fills.clip(low - _RUNAWAY_REACH * span, high + _RUNAWAY_REACH * span)
            flat[:, cells] = fills
            filled = fills + means.take(cells % stations, axis=1)
            if (np.abs(fills - before) <= _TOLERANCE * span).all():
                break
            # Observed values move with the mean (equations 5 and 6); fills are centred already.
            shift = ones @ centred / series.dtype.type(steps)
            means += shift
            centred -= shift[:, None]
            flat[:, cells] = fills
        plausible = ((fills >= low - _REACH * span) & (fills <= high + _REACH * span)).all(axis=1)
        return filled, coefficients, plausible

    def _predict(self, centred: Array, coefficients: Floats, cells: Cells) -> Array:
        """Equation 4 at the missing cells alone, as replicates × cells."""
        count, _, stations = centred.shape
        lambda0, lambda1, lambda2 = coefficients.astype(centred.dtype).take(cells % stations, axis=2).transpose(1, 0, 2)
        own = centred.reshape(count, -1)
        neighbours = (centred.reshape(-1, stations) @ self.weights.T.astype(centred.dtype)).reshape(count, -1)
        step_before = np.maximum(cells - stations, 0)
        lagged = lambda1 * own.take(step_before, axis=1) + lambda2 * neighbours.take(step_before, axis=1)
        lagged[:, cells < stations] = 0  # the first time has no step before it
        return np.asarray(lambda0 * neighbours.take(cells, axis=1) + lagged)
