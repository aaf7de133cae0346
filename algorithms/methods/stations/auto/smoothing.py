"""Smoothing along time, for series that are a slow signal under noise (section 5)."""

from __future__ import annotations

import numpy as np

from ....basics.arrays import Floats, Ints, groups, stretches
from ....basics.decay import nearby
from ....basics.gaps import flanks
from ....basics.progress import Progress

#: The spans of the running means, in steps, widest first. They double, so a mix of them makes any width.
_SPANS = (32, 16, 8, 4, 2, 1)
#: A station's quick change is its mean over the first of these spans less that over the second.
_QUICK_SPAN = 2
_SLOW_SPAN = 16
#: The next wider mean counts as this much of a reading, and so takes over inside a long gap.
_WIDER_WEIGHT = 0.05
#: The most correlated stations, whose quick changes are used. More add noise.
_PARTNERS = 6
#: Ridges, in units of the noise variance. A partner must show more evidence than the station's own means.
_OWN_RIDGE = 3
_PARTNER_RIDGE = 30
#: Errors beyond this many times the mean error count less (Huber), so that jumps do not shorten the means.
_HUBER_LIMIT = 2
_HUBER_ROUNDS = 3
#: Stations are smoothed together up to this many cells, which stay in the cache.
_CELLS_AT_ONCE = 40_000
#: The greatest lag-1 correlation: at 1, a bridge across a gap would divide by 0.
_MOST_MEMORY = 0.999


def memory(anomalies: Floats) -> float:
    """ρ: the correlation from one step to the next, over all stations; not below 0."""
    both = ~np.isnan(anomalies[1:] + anomalies[:-1])
    later, earlier = anomalies[1:][both], anomalies[:-1][both]
    correlation = later @ earlier / np.sqrt((later @ later + 1e-9) * (earlier @ earlier + 1e-9))
    return float(np.clip(correlation, 0, _MOST_MEMORY))


def bridged(anomalies: Floats, correlation: float) -> Floats:
    """Close each station's gaps as a first-order autoregression would: from both ends towards zero."""
    steps, size = anomalies.shape
    cells = np.flatnonzero(np.isnan(anomalies))
    time, station = np.divmod(cells, size)
    before, after = flanks(anomalies, cells)
    left = np.where(before < 0, 0, correlation ** (time - before))
    right = np.where(after == steps, 0, correlation ** (after - time))
    completed = np.nan_to_num(anomalies)
    from_left = left * (1 - right**2) * completed[before, station]
    from_right = right * (1 - left**2) * completed[after % steps, station]
    completed.ravel()[cells] = (from_left + from_right) / (1 - (left * right) ** 2)
    return completed


def _running_means(anomalies: Floats) -> tuple[Floats, Floats]:
    """The means that leave out their own step, as stations × spans × times; and each station's quick changes."""
    present = ~np.isnan(anomalies.T)
    sums_and_counts = np.array([np.where(present, anomalies.T, 0), present]).T
    means = np.empty((len(present), len(_SPANS), len(anomalies)))
    wider = np.zeros(present.shape)
    for row, span in enumerate(_SPANS):
        with_own_step = nearby(sums_and_counts, span)
        total, count = (with_own_step - sums_and_counts).T
        means[:, row] = wider = (total + _WIDER_WEIGHT * wider) / (count + _WIDER_WEIGHT)
        if span == _QUICK_SPAN:
            total, count = with_own_step.T
            quick = (total + _WIDER_WEIGHT * wider) / (count + _WIDER_WEIGHT)
    return means, quick - means[:, _SPANS.index(_SLOW_SPAN)]


def _robust_mix(design: Floats, observed: Floats, ridges: Floats) -> Floats:
    """Huber's ridge regression of the observed values on the rows of the design."""
    weights = np.ones(len(observed))
    noise = 1.0
    for _ in range(_HUBER_ROUNDS):
        penalty = np.diag(ridges * noise + 1e-9)
        mix = np.linalg.solve((design * weights) @ design.T + penalty, design @ (weights * observed))
        errors = np.abs(observed - mix @ design) + 1e-9
        weights = np.minimum(_HUBER_LIMIT * errors.mean() / errors, 1)
        noise = float(np.mean(weights * errors**2))
    return mix


def smoothed(anomalies: Floats, covariance: Floats, time: Ints, station: Ints, progress: Progress) -> Floats:
    """Estimate cells by their station's own mix of running means, with its closest partners' quick changes.

    The means leave out their own step, so the mix can be fitted to every observed value.
    """
    steps, size = anomalies.shape
    means = np.empty((size, len(_SPANS), steps), np.float32)
    quick_changes = np.empty((size, steps))
    for some in stretches(size, max(_CELLS_AT_ONCE // steps, 1)):
        progress(some.start / size)
        means[some], quick_changes[some] = _running_means(anomalies[:, some])
    estimates = np.empty(len(time))
    for members in groups(station):
        progress.check()
        own = station[members[0]]
        by_closeness = np.argsort(-np.abs(covariance[own]), kind="stable")
        partners = by_closeness[by_closeness != own][:_PARTNERS]
        design = np.vstack([means[own], quick_changes[partners]])
        ridges = np.repeat([_OWN_RIDGE, _PARTNER_RIDGE], [len(_SPANS), len(partners)])
        present = ~np.isnan(anomalies[:, own])
        mix = _robust_mix(design[:, present], anomalies[present, own], ridges)
        estimates[members] = mix @ design[:, time[members]]
    return estimates
