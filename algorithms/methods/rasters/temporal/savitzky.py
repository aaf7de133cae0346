"""The Savitzky-Golay filter on true dates, with the upper envelope of Chen et al. (2004)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ....basics.arrays import Floats

#: The most refits towards the upper envelope. A pixel stops earlier, once its fit gets worse.
_ENVELOPE_ITERATIONS = 20
#: A singular value below this share of the greatest counts as 0, as when two images share a date.
_SINGULAR = 1e-10
#: Keeps 0 / 0 out of a window whose dates are all the same, and a pixel that is fitted exactly.
_TINY = 1e-300


def _filter_matrix(times: Floats, half_window: int, degree: int) -> Any:
    """The sparse dates × dates matrix that gives each date the value of a polynomial through its window."""
    count = len(times)
    width = min(2 * half_window + 1, count)
    window = (np.arange(count) - half_window).clip(0, count - width)[:, None] + np.arange(width)
    offsets = times[window] - times[:, None]
    offsets /= np.abs(offsets).max(axis=1, keepdims=True) + _TINY
    powers = offsets[:, :, None] ** np.arange(min(degree, width - 1) + 1)
    # At the date itself the offset is 0, so the polynomial's value there is its constant term.
    weights = np.linalg.pinv(powers, _SINGULAR)[:, 0]
    return sparse.csr_matrix((weights.ravel(), window.ravel(), np.arange(count + 1) * width), (count, count))


def savitzky_golay(lines: Floats, times: Floats, half_window: int, degree: int, envelope: bool) -> Floats:
    """Smooth dates × pixels, whose gaps hold straight lines, by least squares polynomials in a moving window.

    With ``envelope``, the values below the fit are raised to it and fitted again, until the first minimum of the
    fitting-effect index Σ w |fit - value|. The weight w is 1 above the first fit, and falls with the distance below
    it.
    """
    smoother = _filter_matrix(times, half_window, degree)
    fit = smoother @ lines
    if not envelope:
        return np.asarray(fit)
    weights = 1 - np.maximum(fit - lines, 0) / (np.abs(fit - lines).max(axis=0) + _TINY)
    best = fit
    last_index = np.full(lines.shape[1], np.inf)
    improving = np.ones(lines.shape[1], bool)
    for _ in range(_ENVELOPE_ITERATIONS):
        fit = smoother @ np.maximum(lines, fit)
        index = (np.abs(fit - lines) * weights).sum(axis=0)
        improving &= index < last_index
        best = np.where(improving, fit, best)
        last_index = index
    return np.asarray(best)
