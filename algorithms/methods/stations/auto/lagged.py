"""The lagged model: an autoregression fitted to a record with gaps, and again for each epoch (section 4.3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....basics.arrays import Floats
from ....basics.progress import Progress
from .autoregression import Autoregression, Moments
from .banded import conditional_means

#: Rounds of stochastic EM, before the epochs make one more. With more gaps than this, a second round costs much
#: and changes the error by under 0.5%.
_ROUNDS = 2
_MOST_GAPS_FOR_ROUNDS = 20_000
#: Steps whose squared innovations are below this share of the mean all count about alike.
_CALM_SHARE = 0.3
#: An epoch has this many steps for each term of an equation, and is sized for at least so many terms.
_EPOCH_STEPS_PER_TERM = 7
_LEAST_TERMS = 100
_MOST_EPOCHS = 24
#: The moments of an epoch k epochs away count exp(-1.2 k²): 0.3 for the next one, and hardly any beyond.
_EPOCH_DECAY = 1.2
#: The whole record counts as this much of an epoch besides, which steadies an epoch with few values.
_WHOLE_RECORD_WEIGHT = 0.6
#: An epoch's fill reaches this fraction (one in so many) of its length into the next, and fades out there.
_MARGIN_PARTS = 12
#: Keeps these random numbers apart from others that are drawn from the same seed.
_RANDOM_STREAM = 5


def _robust_weights(model: Autoregression, completed: Floats) -> Floats:
    """Weights of mean 1 that fall with the size of each step's innovations, so that no front sets the slopes."""
    squares = (model.innovations(completed) ** 2).mean(axis=1)
    weights = 1 / np.sqrt(_CALM_SHARE * squares.mean() + squares + 1e-300)
    return np.append(np.ones(model.order), weights / weights.mean())


@dataclass(frozen=True)
class Lagged:
    """One autoregression for the whole record, and the record completed under it.

    Attributes
    ----------
    model : Autoregression
        The process.
    weights : times
        Each step's weight in the fit: less where fewer stations than usual are observed, and for wild steps.
    mean, draw : times × stations
        The anomalies, with the conditional mean or with a random draw in their gaps.
    """

    model: Autoregression
    weights: Floats
    mean: Floats
    draw: Floats

    @classmethod
    def fit(cls, anomalies: Floats, start: Floats, order: int, seed: int, progress: Progress) -> Lagged:
        """Fit ``order`` lags by stochastic EM, from the completed record ``start``.

        Each round refits to a draw of the gaps. Their mean would be too smooth, and understate the noise.
        """
        steps, size = anomalies.shape
        rng = np.random.default_rng([seed, _RANDOM_STREAM])
        observed_share = (~np.isnan(anomalies)).mean(axis=1)
        weights = np.minimum(observed_share / np.median(observed_share[observed_share > 0]), 1)
        draw = start
        rounds = _ROUNDS if np.isnan(anomalies).sum() <= _MOST_GAPS_FOR_ROUNDS else 1
        for part in progress.parts(*[1] * rounds):
            model = Autoregression.fit(Moments.of(draw, order, weights, range(steps)), size)
            mean, draw = conditional_means(model, anomalies[None], part, rng)
        return cls(model, weights * _robust_weights(model, draw), mean, draw)

    def by_epoch(self, versions: Floats, progress: Progress) -> Floats:
        """Complete versions × times × stations, each stretch of time with an autoregression fitted around it."""
        _, steps, size = versions.shape
        order = self.model.order
        epoch_steps = _EPOCH_STEPS_PER_TERM * max(order * size, _LEAST_TERMS)
        count = int(np.clip(round(steps / epoch_steps), 1, _MOST_EPOCHS))
        edges = np.linspace(0, steps, count + 1).astype(np.int64).tolist()
        epochs = [range(start, end) for start, end in zip(edges, edges[1:])]
        moments = [Moments.of(self.draw, order, self.weights, epoch) for epoch in epochs]
        grams = np.array([own.gram for own in moments])
        rows = np.array([own.rows for own in moments])

        total = np.zeros(versions.shape)
        total_fade = np.zeros((steps, 1))
        for index, epoch in enumerate(epochs):
            shares = np.exp(-_EPOCH_DECAY * (np.arange(count) - index) ** 2) + _WHOLE_RECORD_WEIGHT / count
            shares /= shares.max()
            model = Autoregression.fit(Moments(np.tensordot(shares, grams, 1), float(shares @ rows)), size)
            margin = max(len(epoch) // _MARGIN_PARTS, 2 * order + 1)
            first = max(epoch.start - margin, 0)
            last = min(epoch.stop + margin, steps)
            middles = np.arange(first, last)[:, None] + 0.5
            fade = np.minimum(middles - first, last - middles).clip(0, 2 * margin) ** 2
            part = progress.part(index / count, (index + 1) / count)
            total[:, first:last] += fade * conditional_means(model, self._cut_out(versions, first, last), part)
            total_fade[first:last] += fade
        total /= total_fade
        return total

    def _cut_out(self, versions: Floats, first: int, last: int) -> Floats:
        """A stretch of the versions. Where it is cut inside a gap, the whole record's fill stands in for the rest."""
        stretch = versions[:, first:last].copy()
        rims = []
        if first > 0:
            rims.append(slice(0, self.model.order))
        if last < len(self.mean):
            rims.append(slice(-self.model.order, None))
        for rim in rims:
            stretch[:, rim] = np.where(np.isnan(stretch[:, rim]), self.mean[first:last][rim], stretch[:, rim])
        return stretch
