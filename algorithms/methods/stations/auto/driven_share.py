"""How much the run with drivers counts in each gap (section 10.4).

Drivers that explain a well's slow swings still add noise from day to day. So they count for much in the middle of a
long gap, and for little beside a reading.
"""

from __future__ import annotations

import numpy as np

from ....basics.arrays import Floats, Ints, groups
from .candidates import Gap

#: The errors with and without drivers are taken to correlate at most so much, or their mix would hang on noise.
_MOST_CORRELATION = 0.97
#: A reach is only tried if so many bridges of it fit into the record: fewer would measure luck.
_LEAST_BRIDGES = 16
#: Keeps an error of 0 from being divided by.
_TINY = 1e-300


def driven_share(
    series: Floats, residuals: tuple[Floats, Floats], deviations: tuple[Floats, Floats], gap: Gap
) -> Floats:
    """ω: the weight of the run with drivers that gives the mix of the two runs its least variance.

    Parameters
    ----------
    series : times × stations
        The values, with NaN in the gaps.
    residuals : two of times × stations
        Those of the same-time models, without the drivers and with them.
    deviations : two of cells
        The errors that these models expect.
    gap : Gap
        Where the cells lie.
    """
    reach = np.log(_reach(gap.since, gap.until))
    found = np.empty((3, len(reach)))
    for station in np.unique(gap.station):
        steps = np.flatnonzero(~np.isnan(series[:, station]))
        tried, *columns = _bridging_errors(steps, np.array([run[steps, station] for run in residuals])).T
        own = gap.station == station
        found[:, own] = [np.interp(reach[own], np.log(tried), column) for column in columns]
    plain, driven = found[:2] * deviations
    covariance = found[2].clip(0, _MOST_CORRELATION) * plain * driven
    return np.asarray(((plain**2 - covariance) / (plain**2 + driven**2 - 2 * covariance + _TINY)).clip(0, 1))


def _reach(since: Ints, until: Ints) -> Floats:
    """The harmonic mean of the distances to a gap's ends, with which the error of a bridge grows."""
    return np.asarray(2 / (1 / since + 1 / until))


def _bridging_errors(steps: Ints, residuals: Floats) -> Floats:
    """What is left of a station's residuals, given as runs × values, after a bridge from k = 1, 2, 4 … values away.

    Each row has the reach, the share of each run's deviation that is left, and the correlation of what is left.
    """
    rows = []
    apart = 1
    while _LEAST_BRIDGES * apart <= len(steps):
        before, middle, after = slice(-2 * apart), slice(apart, -apart), slice(2 * apart, None)
        since, until = steps[middle] - steps[before], steps[after] - steps[middle]
        lines = (residuals[:, before] * until + residuals[:, after] * since) / (since + until)
        reach = _reach(since, until)
        # Irregular readings also show what a bridge does over less than their usual distance.
        for own in groups(np.log2(reach).round() if apart == 1 else np.zeros(len(reach))):
            if len(own) >= _LEAST_BRIDGES:
                line, known = lines[:, own], residuals[:, middle][:, own]
                slope = (line * known).sum(axis=1, keepdims=True) / ((line**2).sum(axis=1, keepdims=True) + _TINY)
                rows.append([np.median(reach[own]), *_compared(known - slope.clip(0) * line, known)])
        apart *= 2
    # From as far away as the record is long, a bridge tells nothing.
    rows.append([steps[-1] - steps[0] + 1, *_compared(residuals, residuals)])
    return np.array(sorted(rows))


def _compared(errors: Floats, residuals: Floats) -> list[float]:
    """Each run's errors as a share of its residuals, and the correlation of the two runs' errors."""
    sizes = np.sqrt((errors**2).sum(axis=1) + _TINY)
    return [*(sizes / np.sqrt((residuals**2).sum(axis=1) + _TINY)), errors[0] @ errors[1] / sizes.prod()]
