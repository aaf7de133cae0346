"""The spatial model of an image's residual, matched to its variogram.

The equations are in ``docs/methods/automatic-rasters.md``, under "The residual".
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import fft

from ....basics.arrays import Array, Floats

#: A pixel's neighbours, as rows down and columns right: east, south, south-east and south-west.
STEPS = ((0, 1), (1, 0), (1, 1), (1, -1))
#: The distances, in pixels, at which the variogram is measured.
LAGS = np.array([1, 2, 4, 8, 16, 32])

#: The candidates for ρ, κ and η, from a rough and noisy residual to a smooth one that reaches far.
_RANGES = (2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0)
_STIFFNESSES = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0)
_NUGGETS = (0.0, 0.15, 0.3, 0.5, 0.7, 0.9)
#: The candidates' variograms are worked out on a periodic grid of this side: twice the longest range.
_MODEL_GRID = 256
#: For an image too sparse to show a variogram: middling candidates.
_DEFAULT_RANGE = 16.0
_DEFAULT_NUGGET = 0.3
#: A lag with fewer pairs of pixels is not used.
_LEAST_PAIRS = 20
#: Rows are skipped to leave about this many pairs at a lag; more would not change the choice.
_ENOUGH_PAIRS = 60_000
#: Pairs within one lag of each other are alike, so a lag h has half weight at this many times h² pairs.
_HALF_WEIGHT_PAIRS = 30
#: Among settings that fit about equally a long range is the safer one. This is the cost of a short one.
_SHORT_RANGE_COST = 0.002
#: Lags of a few pixels understate the range, as the residual also varies over wider distances.
_RANGE_FACTOR = 3

_ISOTROPIC = (1.0, 1.0, 0.0, 0.0)
#: Directions are compared at this one of ``LAGS`` (4 pixels): beyond the noise, and still with many pairs.
_DIRECTION_LAG = 2
#: With fewer pairs in any direction, the field is the same in all.
_LEAST_DIRECTION_PAIRS = 200
#: The anisotropy that is found counts half with so many pairs.
_HALF_DIRECTION_PAIRS = 2000
#: The noise is the same in all directions and so masks the anisotropy, which is raised by this factor.
_ANISOTROPY_FACTOR = 1.5
#: A flatter variogram would turn chance differences between directions into a strong anisotropy.
_LEAST_SLOPE = 0.3
#: The greatest logarithm of the ratio of the ranges along and across: about 3 to 1.
_MOST_ANISOTROPY = 1.2
#: A diagonal link takes at most this share of the straight ones, which must stay positive.
_MOST_DIAGONAL = 0.9


@dataclass(frozen=True)
class MarkovField:
    """A Markov random field with the precision ``Q = 1 / ρ² + L + κ L²``, seen through noise.

    Attributes
    ----------
    range : float
        ρ, in pixels: how far a residual reaches into a gap.
    stiffness : float
        κ: 0 makes the field a membrane, and more makes it a plate, which also continues slopes.
    nugget : float
        η, the share of noise in the variogram between neighbours.
    links : tuple of float
        The weights of the Laplacian L towards each of ``STEPS``.
    variogram : array
        The fitted variogram at each of ``LAGS``.
    """

    range: float
    stiffness: float
    nugget: float
    links: tuple[float, ...]
    variogram: Floats


def fit_field(residual: Array) -> MarkovField:
    """The candidate field whose variogram has the shape of the residual's. ``residual`` is NaN in gaps."""
    # Lags × (east, south) × (value, pairs)
    table = np.array([[_variogram(residual, lag * down, lag * right) for down, right in STEPS[:2]] for lag in LAGS])
    pairs = table[:, :, 1].sum(axis=1)
    measured = (table[:, :, 0] * table[:, :, 1]).sum(axis=1) / np.maximum(pairs, 1)
    usable = (pairs >= _LEAST_PAIRS) & (measured > 0)
    if usable.sum() < 2:
        flat = np.full(len(LAGS), float(np.nanvar(residual)))
        return MarkovField(
            range=_DEFAULT_RANGE, stiffness=0.0, nugget=_DEFAULT_NUGGET, links=_ISOTROPIC, variogram=flat
        )
    settings, log_curves = _candidates()
    weights = np.where(usable, pairs / (pairs + _HALF_WEIGHT_PAIRS * LAGS**2), 0.0)
    misfit = np.log(np.where(usable, measured, 1)) - log_curves
    log_scales = misfit @ weights / weights.sum()
    shortness = np.log(_RANGES[-1] / np.array(settings)[:, 0])
    best = int(((misfit - log_scales[:, None]) ** 2 @ weights + _SHORT_RANGE_COST * shortness).argmin())
    fitted_range, stiffness, nugget = settings[best]
    return MarkovField(
        range=_RANGE_FACTOR * fitted_range,
        stiffness=stiffness,
        nugget=nugget,
        links=_links(residual, log_curves[best]),
        variogram=np.exp(log_curves[best] + log_scales[best]),
    )


@lru_cache(maxsize=1)
def _candidates() -> tuple[list[tuple[float, float, float]], Floats]:
    """Every combination of range, stiffness and nugget, and the logarithm of its variogram, which is 1 at lag 1."""
    along_axis = 2 - 2 * np.cos(2 * np.pi * np.arange(_MODEL_GRID) / _MODEL_GRID)
    laplacian = along_axis[:, None] + along_axis  # its eigenvalue at each pair of frequencies
    settings = []
    curves = []
    for field_range, stiffness in product(_RANGES, _STIFFNESSES):
        spectrum = 1 / (field_range**-2 + laplacian + stiffness * laplacian**2)
        covariance = fft.ifft(spectrum.mean(axis=0)).real
        curve = covariance[0] - covariance[LAGS]
        settings += [(field_range, stiffness, nugget) for nugget in _NUGGETS]
        curves += [nugget + (1 - nugget) * curve / curve[0] for nugget in _NUGGETS]
    return settings, np.log(curves)


def _variogram(residual: Array, down: int, right: int) -> tuple[float, int]:
    """The square of the mean absolute difference of pixels so far apart, and the number of their pairs.

    For a Gaussian field that is 4 / π times the semivariance. Edges and outliers weigh less in it than
    in a mean of squares.
    """
    rows, columns = residual.shape
    if down >= rows or abs(right) >= columns:
        return 0.0, 0
    stride = 1 + residual.size // _ENOUGH_PAIRS
    one = residual[down::stride, max(right, 0) : columns + min(right, 0)]
    other = residual[: rows - down : stride, max(-right, 0) : columns - max(right, 0)]
    differences = np.abs(one - other)
    differences = differences[~np.isnan(differences)]
    if not len(differences):
        return 0.0, 0
    return float(differences.mean()) ** 2, len(differences)


def _links(residual: Array, log_curve: Floats) -> tuple[float, ...]:
    """The Laplacian's weights: stronger in the direction in which the residual is drawn out, as along ridges."""
    lag = int(LAGS[_DIRECTION_LAG])
    measured, pairs = np.array([_variogram(residual, lag * down, lag * right) for down, right in STEPS]).T
    if pairs.min() < _LEAST_DIRECTION_PAIRS or measured.min() <= 0:
        return _ISOTROPIC
    # The variogram grows as distance^slope, so its ratios give those of the field's own metric.
    rise = float(log_curve[_DIRECTION_LAG + 1] - log_curve[_DIRECTION_LAG - 1])
    slope = max(rise / np.log(4), _LEAST_SLOPE)
    factor = _ANISOTROPY_FACTOR * pairs.min() / (pairs.min() + _HALF_DIRECTION_PAIRS) / slope
    stretch = factor * np.log([measured[1] / measured[0], measured[3] / measured[2]])
    length = float(np.hypot(*stretch))
    anisotropy = min(length, _MOST_ANISOTROPY)
    along, skew = np.sinh(anisotropy) * stretch / max(length, 1e-9)
    east = np.cosh(anisotropy) + along
    south = np.cosh(anisotropy) - along
    diagonal = min(abs(skew), _MOST_DIAGONAL * min(east, south))
    if skew > 0:
        return east - diagonal, south - diagonal, diagonal, 0.0
    return east - diagonal, south - diagonal, 0.0, diagonal
