"""Harmonic analysis of time series (HANTS; Roerink, Menenti and Verhoef 2000)."""

from __future__ import annotations

import numpy as np

from ....basics.arrays import Bools, Floats
from ....basics.progress import Progress

#: The damping of the amplitudes, which keeps a curve from swinging through a long gap.
_DAMPING = 0.1
#: The mean is damped only enough to give a pixel without values a solution.
_MEAN_DAMPING = 1e-12
#: The degree of overdetermination: the values that must remain beyond the coefficients.
_SPARE = 1
#: The fit error tolerance, as a share of the pixel's range.
_TOLERANCE = 0.05
#: Each period is fitted together with this share of those before and after it.
_OVERLAP = 0.25


def harmonic_basis(cycles: Floats, harmonics: int) -> Floats:
    """The terms of a harmonic curve at times given in periods, as dates × (a constant, the cosines, the sines)."""
    angles = 2 * np.pi * cycles[:, None] * np.arange(1, harmonics + 1)
    return np.column_stack([np.ones(len(cycles)), np.cos(angles), np.sin(angles)])


def coefficients(series: Floats, used: Bools, basis: Floats) -> Floats:
    """The damped least squares fit of a :func:`harmonic_basis` to the used dates × pixels, as terms × pixels."""
    terms = basis.shape[1]
    products = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
    normal = (used.T @ products).reshape(-1, terms, terms)
    normal += np.diag([_MEAN_DAMPING] + [_DAMPING] * (terms - 1))
    right_side = np.where(used, series, 0).T @ basis
    return np.asarray(np.linalg.solve(normal, right_side[:, :, None])[:, :, 0].T)


def hants(series: Floats, cycles: Floats, harmonics: int, reject_low: bool, progress: Progress) -> Floats:
    """Fit a harmonic curve to each period of dates × pixels; NaN in a period with too few values.

    ``cycles`` are the times in periods, and ``harmonics`` the frequencies beside the mean. With ``reject_low``, values
    far below the curve are dropped and it is fitted again, until there are none.
    """
    curves = np.full(series.shape, np.nan)
    period = np.floor(cycles)
    for number in np.unique(period):
        near = np.abs(cycles - number - 0.5) <= 0.5 + _OVERLAP
        fit = _fit_period(series[near], harmonic_basis(cycles[near], harmonics), reject_low, progress)
        curves[period == number] = fit[period[near] == number]
    return curves


def _fit_period(values: Floats, basis: Floats, reject_low: bool, progress: Progress) -> Floats:
    """The curves through the dates × pixels of one period and its overlap."""
    used = ~np.isnan(values)
    fewest = basis.shape[1] + _SPARE
    tolerance = _TOLERANCE * (np.fmax.reduce(values) - np.fmin.reduce(values))
    for _ in range(len(values)):
        progress.check()
        fit = basis @ coefficients(values, used, basis)
        if not reject_low:
            break
        # Values more than half as far below as the worst one go, the worst first, while enough remain.
        shortfall = np.where(used, fit - values, 0)
        worst = shortfall.max(axis=0)
        rank = np.argsort(np.argsort(-shortfall, axis=0, kind="stable"), axis=0)
        rejected = (worst > tolerance) & (shortfall > worst / 2) & (rank < used.sum(axis=0) - fewest)
        if not rejected.any():
            break
        used &= ~rejected
    return np.where(used.sum(axis=0) >= fewest, fit, np.nan)
