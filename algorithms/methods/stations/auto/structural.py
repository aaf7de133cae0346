"""A structural model of a short lone series: a trend, a season that may grow, and noise (section 9).

A lone series has no neighbour to show its trend, and a short one too few steps for an autoregression
that reaches back a year. So the series is taken as a Gaussian process whose covariance at lag d is
``sum(θ_k K_k(d))`` over a few fixed shapes K, and the variances θ are fitted by maximum likelihood.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ....basics.arrays import Floats, Ints
from ....basics.progress import Progress
from ....data.cycles import cycles
from ....data.timeline import Timeline
from ..gaussian import inverse

#: The cost grows with the cube of the steps, and a longer record is served well by the lagged model.
MOST_STEPS = 720
#: With fewer values than this, the variances cannot be told apart.
LEAST_VALUES = 20
#: The variances are fitted to so many consecutive values, in so many rounds.
_FITTED_VALUES = 200
_ROUNDS = 20
#: The power on each round's ratio. At 0.5 the likelihood is sure to rise; 0.8 gets there in half the rounds.
_STEP = 0.8
#: The ranges of the noise that lasts, and of a smooth swell, in steps.
_NOISE_RANGES = (1.5, 8)
_SWELL_RANGE = 12
#: A season's shape may wander, and is forgotten over so many cycles.
_SEASON_MEMORY = 5
#: A fine season is this many steps wide, so that each month may have its own level.
_FINE_WIDTH = 0.4
#: Where the calendar gives no cycle, one of up to so many steps is taken if the changes repeat with this correlation.
_LONGEST_PERIOD = 60
_LEAST_REPETITION = 0.4
#: The powers that are tried; 0 is the logarithm, under which a season that grows with the level is constant.
_POWERS = (1.0, 0.5, 0.0)
#: The least variance of the white noise, which keeps the covariance of an exact curve invertible.
_LEAST_NOISE = 1e-7
#: A fill may pass the observed range by this share of it, as a trend does at the record's ends.
_BEYOND_RANGE = 0.5


class Structural(NamedTuple):
    """For each step, the estimate and the deviation of its error, in the series' units."""

    values: Floats
    deviation: Floats


def suits(series: Floats) -> bool:
    """Whether times × stations is one series that is short, but not too short."""
    return series.shape[1] == 1 and len(series) <= MOST_STEPS and int((~np.isnan(series)).sum()) >= LEAST_VALUES


def period_of(series: Floats, timeline: Timeline) -> float | None:
    """The steps in one cycle: the calendar's, or else the first lag at which the series' changes repeat."""
    if found := cycles(timeline):
        return found[-1].steps
    changes = np.diff(series)
    if np.isnan(changes).all():
        return None
    changes = np.nan_to_num(changes - np.nanmean(changes))
    lags = np.arange(1, min(_LONGEST_PERIOD, len(series) // 3) + 2)
    repetition = np.array([changes[lag:] @ changes[:-lag] for lag in lags]) / (changes @ changes + 1e-300)
    peaks = np.where((repetition[1:-1] > repetition[:-2]) & (repetition[1:-1] > repetition[2:]), repetition[1:-1], 0)
    return float(lags[1 + peaks.argmax()]) if peaks.max(initial=0) > _LEAST_REPETITION else None


def _shapes(steps: int, period: float | None) -> Floats:
    """K, as shapes × lags. The first is white noise."""
    lag = np.arange(steps, dtype=np.float64)

    def smooth(reach: float) -> Floats:  # Matérn 3/2: a curve that keeps its slope for a while
        return np.asarray((1 + lag / reach) * np.exp(-lag / reach))

    shapes = [np.where(lag == 0, 1.0, 0.0), *(np.exp(-lag / reach) for reach in (*_NOISE_RANGES, steps))]
    shapes += [smooth(_SWELL_RANGE), smooth(steps)]
    if period:
        apart = np.sin(np.pi * lag / period) ** 2
        seasons = (
            np.cos(2 * np.pi * lag / period),
            np.exp(-2 * apart),
            np.exp(-apart * (period / np.pi / _FINE_WIDTH) ** 2 / 2),
        )
        for season in seasons:
            shapes += [season * smooth(2 * steps), season * np.exp(-lag / (_SEASON_MEMORY * period))]
    return np.array(shapes)


def _fit_variances(values: Floats, times: Ints, shapes: Floats, progress: Progress) -> tuple[Floats, float]:
    """The covariance at each lag, and the log likelihood, for standardised values at these steps.

    At the maximum, a' K_k a = trace(C⁻¹ K_k) for each shape, where C is the values' covariance and
    a = C⁻¹ y. Each round multiplies θ_k by a power of the ratio of the two sides.
    """
    lags = np.abs(times - times[:, None])
    # The changes from step to step bound the noise, and so give every shape but the trend a start of the right size.
    variances = np.full(len(shapes), np.mean(np.diff(values) ** 2) / len(shapes) + _LEAST_NOISE)
    for _ in range(_ROUNDS):
        progress.check()
        precision = inverse(1 + (variances @ shapes)[lags])  # the 1 is the variance of the unknown mean
        solved = precision @ values
        observed = shapes @ np.bincount(lags.ravel(), np.outer(solved, solved).ravel(), shapes.shape[1])
        expected = shapes @ np.bincount(lags.ravel(), precision.ravel(), shapes.shape[1])
        variances *= (observed.clip(1e-12) / expected.clip(1e-12)) ** _STEP
        variances[0] = max(variances[0], _LEAST_NOISE)
    covariance = 1 + variances @ shapes
    factor = linalg.cholesky(covariance[lags], lower=True)
    whitened = linalg.solve_triangular(factor, values, lower=True)
    return covariance, float(-np.log(factor.diagonal()).sum() - whitened @ whitened / 2)


def _on_power(series: Floats, power: float, shapes: Floats, progress: Progress) -> tuple[Floats, float]:
    """The estimate of each step, with one deviation below and above it; and the likelihood of the series itself."""
    times = np.flatnonzero(~np.isnan(series))
    raised = series[times] ** power if power else np.log(series[times])
    centre, scale = raised.mean(), raised.std()
    values = (raised - centre) / scale
    fitted = slice(-_FITTED_VALUES, None)
    covariance, likelihood = _fit_variances(values[fitted], times[fitted], shapes, progress)
    # The Jacobian of the transform makes the likelihoods of different powers comparable.
    likelihood += len(times[fitted]) * np.log((power or 1) / scale)
    if power != 1:
        likelihood += (power - 1) * np.log(series[times[fitted]]).sum()

    towards = covariance[np.abs(times[:, None] - np.arange(len(series)))]
    weights = linalg.cho_solve(linalg.cho_factor(towards[:, times]), towards)
    deviation = np.sqrt((covariance[0] - (weights * towards).sum(axis=0)).clip(0))
    ends = centre + scale * (values @ weights + np.outer([0, -1, 1], deviation))
    if power == 1:
        return ends, likelihood
    return (np.maximum(ends, 0) ** (1 / power) if power else np.exp(ends)), likelihood


def structural_fill(series: Floats, timeline: Timeline, progress: Progress) -> Structural | None:
    """Estimate every step of one series that varies. The powers are averaged by their likelihoods.

    Returns ``None`` if the covariance proves to be singular.
    """
    lowest, highest = np.nanmin(series), np.nanmax(series)
    shapes = _shapes(len(series), period_of(series, timeline))
    try:
        fits = [_on_power(series, power, shapes, progress) for power in (_POWERS if lowest > 0 else _POWERS[:1])]
    except np.linalg.LinAlgError:
        return None
    likelihoods = np.array([likelihood for _, likelihood in fits])
    middle, below, above = np.average(
        [ends for ends, _ in fits], axis=0, weights=np.exp(likelihoods - likelihoods.max())
    )
    reach = _BEYOND_RANGE * (highest - lowest)
    # Halfway between the median, which has the least absolute error, and the mean.
    values = (middle + (below + above) / 2) / 2
    return Structural(values.clip(lowest - reach, highest + reach), (above - below) / 2)
