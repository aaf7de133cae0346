"""The same-time model: a shrunk Gaussian across the stations of one step, fitted by EM (section 3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....basics.arrays import Floats, Ints
from ....basics.progress import Progress
from ..gaussian import inverse
from .covariance import first_guess, shrunk
from .stretched import same_time_means, sorted_gaps

#: From the pairwise first guess, more steps of EM do not improve the fills.
_ITERATIONS = 5
#: ν of the Student distribution whose weights keep a few wild steps from setting the covariance.
_DEGREES_OF_FREEDOM = 8
#: An epoch has this many steps for each station, so that its own covariance is not all noise.
_EPOCH_STEPS_PER_STATION = 3
_MOST_EPOCHS = 8
#: An epoch's covariance draws on steps up to this many epochs from its middle, so neighbours overlap.
_EPOCH_REACH = 1.5


def _robust_weights(completed: Floats, covariance: Floats, observed_count: Ints) -> Floats:
    """w(t): the roots of Student's weights, scaled to leave the total variance as it is."""
    mahalanobis = (completed @ inverse(covariance) * completed).sum(axis=1) + 1e-9
    prior = _DEGREES_OF_FREEDOM * mahalanobis.sum() / observed_count.sum()
    weights = np.sqrt((observed_count + _DEGREES_OF_FREEDOM) / (mahalanobis + prior))
    return np.asarray(weights * (mahalanobis.sum() / (weights @ mahalanobis)))


@dataclass(frozen=True)
class SameTime:
    """z(t) ~ N(0, Σ), independent from step to step.

    Attributes
    ----------
    covariance : stations × stations
        Σ.
    completed : times × stations
        The anomalies, with their conditional means in the gaps.
    variances : times × stations
        The conditional variances v; 0 where a value is observed.
    residuals : times × stations
        r: each observed anomaly less what the other stations suggest; 0 in the gaps.
    weights : times
        Each step's weight w in the fit: less for wild ones, and 0 for empty ones.
    """

    covariance: Floats
    completed: Floats
    variances: Floats
    residuals: Floats
    weights: Floats

    @classmethod
    def fit(cls, anomalies: Floats, progress: Progress) -> SameTime:
        """Fit Σ to anomalies of variance 1, given as times × stations with NaN in the gaps."""
        observed_count = (~np.isnan(anomalies)).sum(axis=1)
        rows = np.flatnonzero(observed_count)
        seen = anomalies[rows]
        gaps = sorted_gaps(np.isnan(seen))
        covariance = first_guess(seen, progress)
        for done in range(_ITERATIONS):
            progress((done + 1) / (_ITERATIONS + 2))
            expected = gaps.expect(seen, covariance, progress)
            weights = _robust_weights(expected.values, covariance, observed_count[rows])
            covariance = shrunk((expected.values.T * weights) @ expected.values + expected.uncertainty, len(seen))
        expected = gaps.expect(seen, covariance, progress, by_cell=True)

        # At a step with no value at all, the model knows only its mean and its variances.
        model = cls(
            covariance=covariance,
            completed=np.zeros(anomalies.shape),
            variances=np.tile(covariance.diagonal(), (len(anomalies), 1)),
            residuals=np.zeros(anomalies.shape),
            weights=np.zeros(len(anomalies)),
        )
        model.completed[rows] = expected.values
        model.variances[rows] = expected.variances
        model.residuals[rows] = expected.residuals
        model.weights[rows] = weights
        return model

    def by_epoch(self, versions: Floats, progress: Progress) -> Floats:
        """Complete versions × times × stations, each stretch of time with a mean and a covariance of its own.

        Gauges are moved and instruments replaced, so stations do not keep their relations.
        """
        _, steps, size = versions.shape
        count = int(np.clip(steps // (_EPOCH_STEPS_PER_STATION * size), 1, _MOST_EPOCHS))
        position = (np.arange(steps) + 0.5) * count / steps
        completed = np.empty(versions.shape)
        for epoch, rows in enumerate(np.array_split(np.arange(steps), count)):
            progress(epoch / count)
            biweight = np.maximum(1 - ((position - epoch - 0.5) / _EPOCH_REACH) ** 2, 0) ** 2
            weights = self.weights * biweight
            if count > 1 and weights.sum() > size:
                mean, covariance = self._local_moments(weights)
            else:
                mean, covariance = np.zeros(size), self.covariance
            completed[:, rows] = same_time_means(versions[:, rows] - mean, covariance, progress) + mean
        return completed

    def _local_moments(self, weights: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance under these weights of the steps, shrunk towards the whole record's."""
        near = np.flatnonzero(weights)
        total = weights.sum()
        mean = weights @ self.completed / total
        centred = self.completed[near] - mean
        local = shrunk((centred.T * weights[near]) @ centred + np.diag(weights @ self.variances), total)
        local_weight = total / (total + len(mean))
        return local_weight * mean, local_weight * local + (1 - local_weight) * self.covariance
