"""The models of one cluster's anomalies, and their variants (section 6)."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ....basics.arrays import Floats, Ints
from ....basics.decay import nearby
from ....basics.progress import Progress
from .candidates import Model
from .lagged import Lagged
from .same_time import SameTime
from .smoothing import bridged, memory, smoothed

#: Below this lag-1 correlation of the anomalies, neighbouring times have nothing to add.
LEAST_MEMORY = 0.25
#: Terms in each equation of the lagged model. Its cost grows with their cube.
_TERMS = 110
#: Enough lags to reach the same hour of the day before.
_MOST_LAGS = 26
#: Each lag needs this many observed steps for each station, and a few more.
_STEPS_PER_TERM = 3
_STEPS_PER_LAG = 7
#: Spans in steps, and the imagined residuals of 0 that damp each mean: a sensor's slow drift, and its latest error.
_DRIFT_SPAN = 80
_DRIFT_DAMPING = 10
_RECENT_SPAN = 2
_RECENT_DAMPING = 0.7
#: A residual counts as a spike as far as it exceeds this many times the volatility around it.
_SPIKE_LIMIT = 1.5
#: Volatility is measured over this span, with so many imagined residuals of the usual size, above a floor.
_VOLATILITY_SPAN = 4
_VOLATILITY_DAMPING = 5
_LEAST_VOLATILITY_SQUARED = 0.05
#: For the progress bar, the time of the same-time model, the running means, the lagged model and the epochs.
_COSTS_WITH_LAGS = 1, 2, 3, 4
_COSTS_WITHOUT_LAGS = 6, 0, 0, 4


def _volatility(squares: Floats, present: Floats) -> Floats:
    """κ(t), as times × 1: the size of the network's residuals around each step, from their standardised squares."""
    total = nearby(squares.sum(axis=1, keepdims=True), _VOLATILITY_SPAN)
    count = nearby(present.sum(axis=1, keepdims=True), _VOLATILITY_SPAN)
    mean_square = (total + _VOLATILITY_DAMPING) / (count + _VOLATILITY_DAMPING)
    return np.asarray(np.sqrt(mean_square + _LEAST_VOLATILITY_SQUARED))


class Fits:
    """The models of some anomalies, given as times × stations. The same-time model is fitted at once."""

    def __init__(self, anomalies: Floats, progress: Progress) -> None:
        self._anomalies = anomalies
        self._size = anomalies.shape[1]
        self._present = np.where(np.isnan(anomalies), 0.0, 1.0)
        self._empty_step = ~self._present.any(axis=1)
        # The residual of a station that is alone is its whole anomaly, which is neither a drift nor a wild step.
        self._in_company = self._present.sum(axis=1, keepdims=True) > 1
        self._memory = memory(anomalies)
        fitting, self._smoothing, self._lagging, self._by_epoch = progress.parts(
            *(_COSTS_WITH_LAGS if self._order() else _COSTS_WITHOUT_LAGS)
        )
        self.same_time = SameTime.fit(anomalies, fitting)

    def volatility(self) -> Floats:
        """κ(t) of the same-time model's residuals."""
        covariance = self.same_time.covariance
        precision = np.where(self._in_company, np.linalg.inv(covariance).diagonal(), 1 / covariance.diagonal())
        squares = self.same_time.residuals**2 * precision
        return _volatility(squares, self._present)[:, 0]

    def quick_fill(self, seed: int) -> Floats:
        """All the anomalies, completed by one model for the whole record."""
        completed = self._same_time_fill()
        if order := self._order():
            with suppress(np.linalg.LinAlgError):
                return Lagged.fit(self._anomalies, completed, order, seed, self._lagging).mean
        return completed

    def estimate(self, other: Floats, time: Ints, station: Ints, seed: int) -> tuple[dict[Model, Floats], int]:
        """The anomalies of some cells under each model that has them, and the number of lags that was used.

        ``other`` holds the anomalies on the second power.
        """
        completed = self._same_time_fill()
        drift = self._mean_residual(self._present * self._in_company, _DRIFT_SPAN, _DRIFT_DAMPING)
        same_time = completed[time, station]
        estimates = {
            Model.NORMALS: np.zeros(len(time)),
            Model.SAME_TIME: same_time,
            Model.RECENT: same_time + self._mean_residual(self._present, _RECENT_SPAN, _RECENT_DAMPING)[time, station],
            Model.SMOOTHED: same_time,
        }
        if self._memory >= LEAST_MEMORY:
            covariance = self.same_time.covariance
            estimates[Model.SMOOTHED] = smoothed(self._anomalies, covariance, time, station, self._smoothing)

        fills = None
        order = self._order()
        if order:
            with suppress(np.linalg.LinAlgError):  # the same-time model then serves alone
                fills = self._lagged_fills(other, completed, drift, order, seed)
        if fills is None:
            order = 0
            fills = self._fills_without_lags(other, completed)
        estimates.update({model: fill[time, station] for model, fill in fills.items()})
        estimates[Model.DRIFT] += drift[time, station]
        return estimates, order

    def _order(self) -> int:
        """p: as many lags as the cost and the record allow; 0 if neighbouring times have nothing to add."""
        if self._memory < LEAST_MEMORY and self._size > 1:
            return 0
        affordable = max(round(_TERMS / self._size), 1)
        supported = int((~self._empty_step).sum()) // (_STEPS_PER_TERM * self._size + _STEPS_PER_LAG)
        return min(affordable, supported, _MOST_LAGS)

    def _same_time_fill(self) -> Floats:
        """The same-time model's fill, with a bridge across the steps at which no station has a value."""
        empty = self._empty_step[:, None]
        if self._size == 1:
            ends = self._anomalies
        else:  # what the other stations suggest is less noisy than the station's own last value
            ends = np.where(empty, np.nan, self.same_time.completed - self.same_time.residuals)
        return np.where(empty, bridged(ends, self._memory), self.same_time.completed)

    def _mean_residual(self, used: Floats, span: float, damping: float) -> Floats:
        """Each station's running mean of the same-time model's residuals, over the cells where ``used`` is 1."""
        return nearby(used * self.same_time.residuals, span) / (nearby(used, span) + damping)

    def _lagged_fills(self, other: Floats, start: Floats, drift: Floats, order: int, seed: int) -> dict[Model, Floats]:
        """The completed anomalies under the variants of the lagged model. ``DRIFT`` still lacks the drift."""
        lagged = Lagged.fit(self._anomalies, start, order, seed, self._lagging)
        models = Model.MAIN, Model.DESPIKED, Model.DRIFT, Model.OTHER_SCALE
        versions = np.array([self._anomalies, self._anomalies, self._anomalies, other])
        versions[models.index(Model.DESPIKED)] -= self._spikes(lagged)
        versions[models.index(Model.DRIFT)] -= drift
        return {Model.WHOLE_RECORD: lagged.mean, **dict(zip(models, lagged.by_epoch(versions, self._by_epoch)))}

    def _spikes(self, lagged: Lagged) -> Floats:
        """How far each observed anomaly lies beyond what the lagged model allows."""
        residuals, deviation = lagged.model.residuals(lagged.mean)
        residuals *= self._present
        limit = _SPIKE_LIMIT * _volatility(residuals**2, self._present)
        return np.asarray((residuals - residuals.clip(-limit, limit)) * deviation)

    def _fills_without_lags(self, other: Floats, completed: Floats) -> dict[Model, Floats]:
        """What stands in for :meth:`_lagged_fills` when there is no lagged model."""
        by_epoch = self.same_time.by_epoch(np.array([self._anomalies, other]), self._by_epoch)
        main, on_other_scale = np.where(self._empty_step[:, None], completed, by_epoch)
        return {
            Model.WHOLE_RECORD: completed,
            Model.MAIN: main,
            Model.DESPIKED: main,
            Model.DRIFT: completed,
            Model.OTHER_SCALE: on_other_scale,
        }
