"""Joint prediction regions: all but k - 1 of a gap's values lie in them, at the level asked for."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from scipy import special

from ....basics.arrays import Array, Floats


class Region(IntEnum):
    """How :class:`Sdpd` makes a gap's joint prediction region from the bootstrap errors e.

    For a gap of H values, α is the chance of missing one value at which fewer than k of H
    independent values are missed with the chance ``level``.

    Attributes
    ----------
    MAXIMUM_ROOT
        Fill ± q, where q is the ``level`` quantile, over the replicates, of the gap's k-th
        largest |e|. The paper's MPR, equation 9.
    NORMAL
        Fill ± z(1 - α/2) · sd(e), for each value. The paper's NB, equation 10.
    PERCENTILE
        The fill plus the α/2 and 1 - α/2 quantiles of each value's e. The paper's PER, equation 11.

    Examples
    --------
    >>> from gapmend.algorithms import Region, Sdpd
    >>> Sdpd(region=Region.PERCENTILE, k=2).settings()["region"]
    'percentile'
    """

    MAXIMUM_ROOT = 0
    NORMAL = 1
    PERCENTILE = 2


def marginal_size(length: int, k: int, level: float) -> float:
    """The chance α of missing one value at which fewer than k of ``length`` are missed with the chance ``level``."""
    return float(special.betaincinv(k, length - k + 1, 1 - level))


def region(errors: Array, kind: Region, k: int, level: float) -> Floats:
    """The joint prediction regions of gaps of one length (equations 9 to 11), as offsets from the fill.

    ``errors`` is truth minus fill, as replicates × gaps × length, and the result 2 × gaps × length. A region holds all
    but k - 1 of a gap's values with the chance ``level``; k is capped at the length.
    """
    length = errors.shape[2]
    k = min(k, length)
    if kind == Region.PERCENTILE:
        tail = marginal_size(length, k, level) / 2
        return np.array([weibull_quantile(errors, tail), weibull_quantile(errors, 1 - tail)])
    if kind == Region.MAXIMUM_ROOT:
        roots = np.partition(np.abs(errors), length - k, axis=2)[:, :, length - k]
        half_width = np.repeat(weibull_quantile(roots, level)[:, None], length, axis=1)
    else:
        half_width = special.ndtri(1 - marginal_size(length, k, level) / 2) * errors.std(axis=0, ddof=1)
    return np.array([-half_width, half_width])


def weibull_quantile(samples: Array, probability: float) -> Floats:
    """The quantile along the first axis, with the i-th smallest of n samples at the probability i / (n + 1).

    These are Weibull's plotting positions, which NumPy offers only from version 1.22.
    """
    count = len(samples)
    position = min(max(count * probability + probability - 1, 0), count - 1)
    below = int(position)
    above = min(below + 1, count - 1)
    ordered = np.partition(samples, [below, above], axis=0)
    step = (ordered[above] - ordered[below]).astype(np.float64)
    fraction = position - below
    # Starting from the nearer sample keeps the result between the two in spite of rounding.
    if fraction < 0.5:
        return np.asarray(ordered[below] + step * fraction)
    return np.asarray(ordered[above] - step * (1 - fraction))
