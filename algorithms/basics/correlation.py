"""Correlations between series that have gaps."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from .arrays import Bools, Floats, Ints, divide, split_gaps
from .progress import Progress

#: Any two points lie on a line, so a correlation needs three.
FEWEST_PAIRS = 3
#: A variance below this share of the sum of squares is rounding error: the series is constant.
_CONSTANT_SHARE = 1e-12
#: A variance below this share of the sum of squares has lost six of its sixteen digits.
_IMPRECISE_SHARE = 1e-6


class Correlation(IntEnum):
    """The measure by which two stations are correlated, over the times that both have.

    Attributes
    ----------
    PEARSON
        r = cov(x, y) / (sd(x) · sd(y)).
    SPEARMAN
        Pearson's r of the ranks, with ties at their mean rank. Single storms sway it less.
    KENDALL
        τ-b = (concordant - discordant pairs) / √(pairs untied in x · pairs untied in y).
        It is the slowest, and is lower than the other two for the same data.

    Examples
    --------
    >>> from gapmend.algorithms import Correlation, Cutoff
    >>> Cutoff(correlation=Correlation.SPEARMAN).settings()["correlation"]
    'spearman'

    References
    ----------
    Feng, Nowak, O'Neill and Welsh (2014), section 2.3. https://doi.org/10.1016/j.jhydrol.2014.11.012
    """

    PEARSON = 0
    SPEARMAN = 1
    KENDALL = 2


def correlate(split: Floats, chosen: Ints, measure: Correlation, progress: Progress) -> tuple[Floats, Floats]:
    """Correlate the chosen stations with all stations, each pair over the times that both have.

    ``split`` is from :func:`split_gaps`. Returns the correlations and the numbers of common times, each as chosen ×
    stations. A correlation is NaN where either series is constant over those times.
    """
    values, present = split
    overlap = present[:, chosen].T @ present
    if measure == Correlation.SPEARMAN and present.all():
        from scipy import stats  # slow to load, and seldom needed

        values = stats.rankdata(values, axis=0)
        measure = Correlation.PEARSON
    if measure == Correlation.PEARSON:
        correlations, precise = _pearson(values, present, chosen, overlap)
        if not precise:
            # Moving each series to one of its own values keeps the sums from cancelling.
            first = values[present.argmax(axis=0), np.arange(values.shape[1])]
            correlations, _ = _pearson(np.where(present, values - first, 0.0), present, chosen, overlap)
    else:
        by_ranks = _spearman if measure == Correlation.SPEARMAN else _kendall
        correlations = by_ranks(np.where(present, values, np.nan), present > 0, chosen, progress)
    return correlations.clip(-1, 1), overlap


def uncentred_correlations(departures: Floats, others: Floats | None = None) -> tuple[Floats, Floats, Floats]:
    """The correlations about 0 of some columns with ``others``, or with themselves, over the rows that both have.

    Returns
    -------
    correlations, overlaps, squares : columns × others
        With the number of those rows, and the sum of the other column's squares over them.
    """
    values, present = split_gaps(departures)
    other_values, other_present = (values, present) if others is None else split_gaps(others)
    own_squares = (values**2).T @ other_present
    squares = own_squares.T if others is None else present.T @ other_values**2
    correlations = divide(values.T @ other_values, np.sqrt(own_squares * squares))
    return np.nan_to_num(correlations), present.T @ other_present, squares


def _pearson(values: Floats, present: Floats, chosen: Ints, overlap: Floats) -> tuple[Floats, bool]:
    """r = (n Σxy - Σx Σy) / √((n Σx² - (Σx)²) (n Σy² - (Σy)²)), and whether all variances kept their digits."""
    x = values[:, chosen].T
    x_present = present[:, chosen].T
    sum_x, sum_xx = np.split(np.vstack([x, x * x]) @ present, 2)
    sum_y, sum_xy = np.split(np.vstack([x_present, x]) @ values, 2)
    sum_yy = x_present @ (values * values)
    squares = overlap * np.array([sum_xx, sum_yy])
    variances = squares - np.array([sum_x, sum_y]) ** 2
    deviations = np.sqrt(np.where(variances > _CONSTANT_SHARE * squares, variances, 0.0))
    precise = bool(((variances >= _IMPRECISE_SHARE * squares) | (overlap < FEWEST_PAIRS)).all())
    return divide(overlap * sum_xy - sum_x * sum_y, deviations.prod(axis=0)), precise


def _spearman(values: Floats, observed: Bools, chosen: Ints, progress: Progress) -> Floats:
    """Spearman's ρ. Each series is sorted once; its ranks within an overlap come from counting along that order."""
    series = np.ascontiguousarray(values.T)
    observed = np.ascontiguousarray(observed.T)
    stations, steps = series.shape
    order = np.argsort(series, axis=1)
    ascending = np.take_along_axis(series, order, axis=1)
    below = np.array([np.searchsorted(sorted_, own, "left") for sorted_, own in zip(ascending, series)])
    up_to = np.array([np.searchsorted(sorted_, own, "right") for sorted_, own in zip(ascending, series)])
    correlations = np.empty((len(chosen), stations))
    running = np.zeros((stations, steps + 1), np.int32)
    offsets = np.arange(stations, dtype=np.int64)[:, None] * (steps + 1)
    for row, station in enumerate(chosen):
        progress.check()
        times = np.flatnonzero(observed[station])
        both = observed[:, times]
        overlap = both.sum(axis=1, keepdims=True)
        # below + up_to - overlap is twice the mid-rank, centred on the overlap's mean rank.
        np.cumsum(observed[:, order[station]], axis=1, out=running[:, 1:])
        x = running[:, below[station, times]] + running[:, up_to[station, times]] - overlap
        np.cumsum(observed[station][order], axis=1, out=running[:, 1:])
        y = running.take(below[:, times] + offsets) + running.take(up_to[:, times] + offsets) - overlap
        x = np.where(both, x, 0.0)
        y = np.where(both, y, 0.0)
        correlations[row] = divide((x * y).sum(axis=1), np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1)))
    return correlations


def _kendall(values: Floats, observed: Bools, chosen: Ints, progress: Progress) -> Floats:
    """Kendall's τ-b, computed once for each pair of stations."""
    from scipy import stats  # slow to load, and seldom needed

    correlations = np.full((len(chosen), values.shape[1]), np.nan)
    row_of: dict[int, int] = {}
    for row, station in enumerate(chosen.tolist()):
        for other in range(values.shape[1]):
            progress.check()
            both = observed[:, station] & observed[:, other]
            if other in row_of:
                correlations[row, other] = correlations[row_of[other], station]
            elif both.sum() >= FEWEST_PAIRS:
                pair = values[both, station], values[both, other]
                correlations[row, other] = stats.kendalltau(*pair, method="asymptotic")[0]
        row_of[station] = row
    return correlations
