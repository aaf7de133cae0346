"""A nonlinear regression from linear algebra alone: ridge regression on random features (section 10.3).

Every observed value is predicted by a fit that left out its block of time. So the errors at the
observed steps are like those in the gaps, and later models can learn from them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from ...basics.arrays import Array, Floats, Ints, ceiling_division, stretches
from ...basics.progress import Progress

#: The observed values are cut into blocks of time, which are dealt into folds. Each fit sees five sixths of them.
_FOLDS = 6
_BLOCKS = 48
#: More values than this cost time, and hardly improve a few hundred slopes.
_MOST_VALUES = 12_000
#: A longer record is thinned in runs of so many steps: a prime, which keeps in step with no cycle.
_RUN = 47
#: The ridges, in values, strongest first. The search stops once the error rises.
_RIDGES: tuple[float, ...] = (3000.0, 1000.0, 300.0, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1)
#: The random features of each round. The first round only finds the directions that matter.
_FEATURES = (150, 250, 250)
#: A short record gets one feature for so many values.
_VALUES_PER_FEATURE = 6
#: New directions are drawn with the gradients' covariance to twice this power. At 0.5 they narrow too fast.
_FOCUS = 0.35
#: The gradients are taken at every so-manieth value.
_GRADIENT_STRIDE = 3
#: From the second round on, errors beyond this many root mean squares count less (Huber): a bad reading bends no fit.
_HUBER_LIMIT = 1.25
#: To rely on one nonlinear learner alone counts as this share more squared error: two that are about as good share.
_EVEN_MIX = 0.02
#: Inputs may pass the range that the fit saw by this share of it. Beyond that, the learner has no basis.
_EXTRAPOLATION = 0.5
#: Steps that are predicted at once.
_STEPS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Features:
    """φ(u) = (1, u, max(u V - c, 0)), with the ``directions`` V as inputs × features and the ``kinks`` c."""

    directions: Array
    kinks: Array

    @classmethod
    def linear(cls, inputs: int) -> Features:
        """The constant and the inputs alone."""
        return cls(np.zeros((inputs, 0), np.float32), np.zeros(0, np.float32))

    @classmethod
    def drawn(cls, sample: Array, focus: Floats, count: int, rng: np.random.Generator) -> Features:
        """Directions ``focus @ noise``, of deviation 1 over the sample, each with its kink at one of its rows."""
        directions = (focus @ rng.standard_normal((len(focus), count))).astype(np.float32)
        projected = sample @ directions
        deviation = projected.std(axis=0) + np.float32(1e-20)
        return cls(
            directions / deviation, projected[rng.integers(len(sample), size=count), np.arange(count)] / deviation
        )

    def __call__(self, inputs: Array) -> Array:
        """Rows × features, in single precision."""
        rectified = np.maximum(inputs @ self.directions - self.kinks, 0)
        return np.hstack([np.ones((len(inputs), 1), np.float32), inputs, rectified])

    def focus(self, sample: Array, slopes: Floats) -> Floats:
        """A root of the covariance of the fit's gradients, which is large in the directions that matter."""
        linear, rectified = np.split(slopes[1:], [len(self.directions)])
        active = np.where(sample @ self.directions > self.kinks, rectified, 0)
        gradients = linear + active @ self.directions.T
        eigenvalues, vectors = np.linalg.eigh(gradients.T @ gradients)
        return np.asarray(vectors * (eigenvalues.clip(0) / max(eigenvalues[-1], 1e-300)) ** _FOCUS)


@dataclass(frozen=True)
class RidgeFit:
    """``slopes`` is features × folds, each fitted without that fold. ``errors`` are those of the training rows."""

    features: Features
    slopes: Floats
    errors: Floats
    ridge: float


class Training:
    """One station's observed values, dealt into folds.

    Parameters
    ----------
    target : times
        The values in deviations about their mean, with NaN in the gaps.
    weights : times
        How much each step counts in a fit.
    most : int
        The most values to train on.
    """

    def __init__(self, target: Floats, weights: Floats, most: int = _MOST_VALUES) -> None:
        observed = np.flatnonzero(~np.isnan(target))
        steps = np.arange(len(target))
        nearest = np.interp(steps, observed, np.arange(len(observed))).round().astype(np.int64)
        #: Each step's distance from the nearest value, and that value's fold.
        self.distance: Ints = np.abs(steps - observed[nearest])
        self.fold: Ints = nearest * _BLOCKS // len(observed) % _FOLDS
        # Whole runs are kept or dropped, as every so-manieth step could always be the same hour.
        run = np.arange(len(observed)) // _RUN
        self.rows = observed[run % ceiling_division(len(observed), most) == 0]
        self.target = target[self.rows]
        self.weights = weights[self.rows]

    def loss(self, errors: Floats) -> float:
        """The weighted mean square of errors at the training rows."""
        return float(np.average(errors**2, weights=self.weights))

    def fit(self, inputs: Array, features: Features, earlier: RidgeFit | None = None) -> RidgeFit:
        """The ridge regression with the least error out of fold. An earlier fit tells the outliers and the ridge."""
        weights = self.weights
        ridges = _RIDGES
        if earlier is not None:
            limit = _HUBER_LIMIT * np.sqrt(self.loss(earlier.errors)) + 1e-12
            weights = weights * limit / np.maximum(np.abs(earlier.errors), limit)
            ridges = _RIDGES[max(_RIDGES.index(earlier.ridge) - 1, 0) :]
        design = features(inputs[self.rows])
        fold = self.fold[self.rows]
        # With the target as a last column, one product gives both sides of the normal equations.
        both = np.column_stack([design, self.target.astype(np.float32)])
        both *= np.sqrt(weights, dtype=np.float32)[:, None]
        grams = np.array([part.T @ part for part in (both[fold == k] for k in range(_FOLDS))], np.float64)
        without_each = grams.sum(axis=0) - grams

        fits: list[RidgeFit] = []
        for ridge in ridges:
            slopes = np.array([_ridge_slopes(gram, ridge) for gram in without_each]).T
            errors = self.target - (design @ slopes.astype(np.float32))[np.arange(len(fold)), fold]
            if fits and self.loss(errors) > self.loss(fits[-1].errors):
                break
            fits.append(RidgeFit(features, slopes, errors, ridge))
        return fits[-1]

    def predict(self, inputs: Array, fit: RidgeFit) -> Floats:
        """At an observed step, the prediction of the fit that left it out; far from any, the mean of all the fits.

        One fades into the other as the errors do. A gap's fill carries on the errors at its ends, which are that fit's.
        """
        lowest, highest = inputs[self.distance == 0].min(axis=0), inputs[self.distance == 0].max(axis=0)
        # A straight line may go on; the kinks of the random features say nothing of what lies beyond them.
        reach = _EXTRAPOLATION * (highest - lowest) if fit.features.kinks.size else np.inf
        slopes = fit.slopes.astype(np.float32)
        own_share = self._persistence(fit.errors) ** self.distance
        predicted = np.empty(len(inputs))
        for part in stretches(len(inputs), _STEPS_AT_ONCE):
            by_fold = fit.features(inputs[part].clip(lowest - reach, highest + reach)) @ slopes
            own = by_fold[np.arange(len(by_fold)), self.fold[part]]
            predicted[part] = own_share[part] * own + (1 - own_share[part]) * by_fold.mean(axis=1)
        return predicted

    def _persistence(self, errors: Floats) -> float:
        """The correlation of errors one step apart, from that of those at the training rows."""
        correlation = errors[1:] @ errors[:-1] / (errors @ errors + 1e-300)
        return float(max(correlation, 0) ** (1 / np.median(np.diff(self.rows))))


def _ridge_slopes(gram: Floats, ridge: float) -> Floats:
    """From the Gram matrix of the features and, last, the target. The constant is hardly damped."""
    normal = gram[:-1, :-1].copy()
    normal.ravel()[:: len(normal) + 1] += np.append(1e-3, np.full(len(normal) - 1, ridge))
    _, slopes, failed = lapack.dposv(normal.T, gram[:-1, -1], overwrite_a=True)
    return np.zeros(len(normal)) if failed else np.asarray(slopes)


def nonlinear_fits(
    training: Training, inputs: Array, rounds: int, rng: np.random.Generator, progress: Progress
) -> list[RidgeFit]:
    """One fit for each round. Each draws its features along the gradients of the one before."""
    sample = inputs[training.rows[::_GRADIENT_STRIDE]]
    focus = np.eye(inputs.shape[1])
    fits: list[RidgeFit] = []
    for count in _FEATURES[:rounds]:
        progress.check()
        features = Features.drawn(sample, focus, min(count, len(training.rows) // _VALUES_PER_FEATURE), rng)
        fits.append(training.fit(inputs, features, fits[-1] if fits else None))
        focus = features.focus(sample, fits[-1].slopes.mean(axis=1))
    return fits


def learn(training: Training, simple: Array, rich: Sequence[Array], seed: int, progress: Progress) -> Floats:
    """Predict every step by the best mix of a linear fit to ``simple`` and nonlinear fits to each of ``rich``.

    The linear fit serves a short record, and a driver that is the same variable with a bias.
    """
    rng = np.random.default_rng(seed)
    predictions = [training.predict(simple, training.fit(simple, Features.linear(simple.shape[1])))]
    for inputs in rich:
        later = nonlinear_fits(training, inputs, len(_FEATURES), rng, progress)[1:]
        predictions.append(np.mean([training.predict(inputs, fit) for fit in later], axis=0))
    design = np.column_stack(predictions)
    return np.asarray(design @ _mix(training, design[training.rows]))


def _mix(training: Training, predictions: Floats) -> Floats:
    """The non-negative weights of the predictions, given as rows × learners with the linear one first."""
    least_error = min(training.loss(training.target - own) for own in predictions.T)
    root_weights = np.sqrt(training.weights / training.weights.sum())
    # One more equation for each pair of nonlinear learners asks that their weights be equal.
    differences = np.diff(np.eye(predictions.shape[1])[1:], axis=0) * np.sqrt(_EVEN_MIX * least_error)
    design = np.vstack([predictions * root_weights[:, None], differences])
    return np.asarray(optimize.nnls(design, np.append(training.target * root_weights, np.zeros(len(differences))))[0])
