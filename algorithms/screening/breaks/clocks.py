"""Stretches in which a station's clock is off by hours, or its readings are booked a day early or late."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Floats, Ints, divide
from ...basics.times import DAY, HOUR
from ...data.breaks import Break, Shift
from ...data.timeline import Step

#: Agreement is measured in blocks of so many days, and of so many steps at least.
_BLOCK_DAYS = 4
_BLOCK_STEPS = 30
#: No clock is off by more hours than this.
_MOST_HOURS = 12
#: Each block votes for the lags by the logarithm of the variance that they leave, and no block has more say than this.
_MOST_SAY = 1.5
#: A change of the lag costs so many votes.
_CHANGE_COST = 2.5
#: In each stretch, its own lag leaves less than this share of the variance that the lag next to it in time does.
_CLEARLY_BETTER = 0.6
#: And at its own lag, it correlates this well with the neighbours.
_LEAST_CORRELATION = 0.6


def lags_for(step: Step) -> Ints:
    """The lags to try, in steps: whole hours up to half a day, or one day. None for longer steps."""
    if step.unit != "s" or step.seconds > DAY:
        return np.zeros(0, np.int64)
    stride = max(int(HOUR // step.seconds), 1)
    most = max(int(_MOST_HOURS * HOUR // (stride * step.seconds)), 1)
    return stride * np.arange(-most, most + 1)


class Agreement:
    """How well a station follows its neighbours at each lag, block by block.

    Parameters
    ----------
    own, expected : array
        Its series, and what its neighbours suggest at each step.
    step : Step
        That of the series.
    """

    def __init__(self, own: Floats, expected: Floats, step: Step) -> None:
        self._own, self._expected = own, expected
        self._lags = lags_for(step)
        self._size = max(_BLOCK_STEPS, int(_BLOCK_DAYS * DAY // step.seconds))
        blocks = self._in_blocks(own)
        correlations = np.array([_correlations(blocks, self._in_blocks(self._late(lag))) for lag in self._lags]).T
        self._known = np.flatnonzero(~np.isnan(correlations).any(axis=1))
        #: Blocks × lags.
        self._unexplained = 1.001 - correlations[self._known].clip(0) ** 2

    def _late(self, lag: int) -> Floats:
        """What the station would read if it came so many steps late."""
        late = np.roll(self._expected, lag)
        late[slice(lag) if lag >= 0 else slice(lag, None)] = np.nan
        return late

    def _in_blocks(self, series: Floats) -> Floats:
        return np.append(series, np.full(-len(series) % self._size, np.nan)).reshape(-1, self._size)

    def breaks(self, station: int, neighbours: Ints, has_no_delay: bool) -> list[Break]:
        """The changes of the lag. If the quantity ``has_no_delay`` from place to place, any lag but 0 is a fault."""
        if not len(self._known):
            return []
        costs = np.log(self._unexplained)
        path = _cheapest_path((costs - costs.min(axis=1, keepdims=True)).clip(0, _MOST_SAY))
        while (merged := self._without_weakest(path)) is not None:
            path = merged
        cuts = np.flatnonzero(np.diff(path)) + 1
        lags = self._lags[path[np.append(0, cuts)]]
        on_time = len(self._lags) // 2
        if not len(cuts) and not (has_no_delay and self._merit(slice(None), path[0], on_time) > 1):
            return []
        main = 0 if has_no_delay else lags[np.abs(lags).argmin()]
        witnesses = tuple(neighbours.tolist())
        curve = self._known * self._size, (self._lags[costs.argmin(axis=1)] - main).astype(np.float64)
        if not len(cuts):
            first = int(np.flatnonzero(~np.isnan(self._own))[0])
            return [Break(station, -1, first, Shift.CLOCK, 0.0, float(lags[0]), witnesses, curve)]
        return [
            Break(
                station,
                *self._exact_steps(cut, old, new),
                Shift.CLOCK,
                float(old - main),
                float(new - main),
                witnesses,
                curve,
            )
            for cut, old, new in zip(cuts, lags, lags[1:])
        ]

    def _merit(self, blocks: slice, own: int, other: int) -> float:
        """Above 1 if some blocks clearly prefer one lag to another."""
        mine, theirs = self._unexplained[blocks][:, [own, other]].mean(axis=0)
        return float(_CLEARLY_BETTER * theirs / mine) if mine < 1 - _LEAST_CORRELATION**2 else 0.0

    def _without_weakest(self, path: Ints) -> Ints | None:
        """The path with its least distinct stretch joined to the one beside it; ``None`` if all are distinct."""
        edges = [0, *(np.flatnonzero(np.diff(path)) + 1).tolist(), len(path)]
        joins = [
            (self._merit(slice(start, stop), path[start], path[beside]), start, stop, beside)
            for start, stop in zip(edges, edges[1:])
            for beside in (start - 1, stop)
            if 0 <= beside < len(path)
        ]
        if not joins or min(joins)[0] > 1:
            return None
        _, start, stop, beside = min(joins)
        merged = path.copy()
        merged[start:stop] = path[beside]
        return merged

    def _exact_steps(self, cut: int, old: int, new: int) -> tuple[int, int]:
        """The readings between which the new lag begins to fit better than the old one."""
        near = slice(self._known[cut - 1] * self._size, (self._known[cut] + 1) * self._size)
        residuals = np.array([(self._own - self._late(lag))[near] for lag in (old, new)])
        known = np.flatnonzero(~np.isnan(residuals).any(axis=0))
        squares = (residuals[:, known] - residuals[:, known].mean()) ** 2
        at = int(np.cumsum(squares[0] - squares[1])[:-1].argmin())
        return int(near.start + known[at]), int(near.start + known[at + 1])


def _correlations(first: Floats, second: Floats) -> Floats:
    """Row by row, over the entries that both have; NaN where those are fewer than half, or do not vary."""
    both = ~np.isnan(first + second)
    count = np.count_nonzero(both, axis=1)
    first, second = np.where(both, first, 0.0), np.where(both, second, 0.0)
    first, second = (own - both * (own.sum(axis=1) / count.clip(1))[:, None] for own in (first, second))
    products = [np.einsum("ij,ij->i", *pair) for pair in ((first, second), (first, first), (second, second))]
    varies = (2 * count >= both.shape[1]) & (np.minimum(*products[1:]) > 1e-12)
    return np.where(varies, divide(products[0], np.sqrt(products[1] * products[2])), np.nan)


def _cheapest_path(costs: Floats) -> Ints:
    """Viterbi's algorithm: a column for each row, at the least sum of their costs and those of the changes."""
    best = int(costs.sum(axis=0).argmin())
    # Most stations keep one lag. That is so if no stretch at any other would pay for even one change.
    saved = np.cumsum(np.vstack([np.zeros(costs.shape[1]), costs[:, [best]] - costs]), axis=0)
    if (saved - np.minimum.accumulate(saved)).max() <= _CHANGE_COST:
        return np.full(len(costs), best)
    totals = costs.copy()
    for row in range(1, len(costs)):
        totals[row] += np.minimum(totals[row - 1], totals[row - 1].min() + _CHANGE_COST)
    path = np.full(len(costs), totals[-1].argmin())
    for row in range(len(costs) - 2, -1, -1):
        stays = totals[row, path[row + 1]] <= totals[row].min() + _CHANGE_COST
        path[row] = path[row + 1] if stays else totals[row].argmin()
    return path
