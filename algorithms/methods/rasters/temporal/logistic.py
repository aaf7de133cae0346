"""A double logistic for each growing season, as in TIMESAT (Jönsson and Eklundh 2004)."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from ....basics.arrays import Floats, divide
from ....basics.progress import Progress
from .harmonics import coefficients, harmonic_basis

#: The first guess and the bounds of the base, the amplitude, and the time and width of the rise and of the fall.
#: Values are scaled to the season's range, and times to the period. The bounds keep a curve through few
#: values to one hump, which rises before it falls and is neither a step nor flat.
_START = np.array([0.0, 1.0, 0.25, 0.05, 0.75, 0.05])
_LEAST = np.array([-0.5, 0.0, -0.1, 0.015, 0.3, 0.015])
_MOST = np.array([1.0, 1.6, 0.7, 0.15, 1.1, 0.15])
#: Every pixel takes this many steps, so that its curve does not depend on the others in its batch.
_ITERATIONS = 15
#: Marquardt's damping: at the start, and its factors after a step that lowers the error and one that does not.
_FIRST_DAMPING = 0.1
_DAMPING_AFTER_SUCCESS = 0.3
_DAMPING_AFTER_FAILURE = 5.0
#: Keeps the equations solvable when a parameter has no effect, as with an amplitude of 0.
_RIDGE = 1e-6
#: Each season is fitted with this share of a period before and after it, which steadies its base.
_OVERLAP = 0.1
#: The values must span this share of a period to show a season's shape.
_LEAST_SPAN = 0.5
#: For the upper envelope, values below the first fit weigh this much in the second.
_WEIGHT_BELOW = 0.25


def _evaluate(parameters: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The curves as pixels × dates, and their Jacobian as pixels × parameters × dates."""
    base, amplitude, rise_time, rise_width, fall_time, fall_width = parameters.T[:, :, None]
    since_rise = (times - rise_time) / rise_width
    since_fall = (times - fall_time) / fall_width
    risen = expit(since_rise)
    fallen = expit(since_fall)
    by_rise_time = -amplitude * risen * (1 - risen) / rise_width
    by_fall_time = amplitude * fallen * (1 - fallen) / fall_width
    derivatives = [
        np.ones(times.shape),
        risen - fallen,
        by_rise_time,
        by_rise_time * since_rise,
        by_fall_time,
        by_fall_time * since_fall,
    ]
    return base + amplitude * (risen - fallen), np.stack(derivatives, axis=1)


def _fit(values: Floats, weights: Floats, times: Floats, progress: Progress) -> Floats:
    """The weighted least squares curves of pixels × dates, by Levenberg-Marquardt within bounds."""
    parameters = np.tile(_START, (len(values), 1))
    damping = np.full(len(values), _FIRST_DAMPING)
    curves, jacobian = _evaluate(parameters, times)
    for _ in range(_ITERATIONS):
        progress.check()
        weighted = jacobian * weights[:, None]
        normal = weighted @ jacobian.transpose(0, 2, 1)
        normal += np.eye(len(_START)) * (damping[:, None, None] * normal + _RIDGE)
        step = np.linalg.solve(normal, weighted @ (values - curves)[:, :, None])[:, :, 0]
        tried = (parameters + step).clip(_LEAST, _MOST)
        tried_curves, tried_jacobian = _evaluate(tried, times)
        better = (weights * ((values - tried_curves) ** 2 - (values - curves) ** 2)).sum(axis=1) < 0
        parameters[better] = tried[better]
        curves[better] = tried_curves[better]
        jacobian[better] = tried_jacobian[better]
        damping *= np.where(better, _DAMPING_AFTER_SUCCESS, _DAMPING_AFTER_FAILURE)
    return curves


def _fit_season(values: Floats, times: Floats, envelope: bool, progress: Progress) -> Floats:
    """One season's curves, as pixels × dates; NaN for a pixel whose values cannot show the season's shape."""
    observed = ~np.isnan(values)
    observed_times = np.where(observed, times, np.nan)
    time_span = np.nan_to_num(np.fmax.reduce(observed_times, axis=1) - np.fmin.reduce(observed_times, axis=1))
    usable = (observed.sum(axis=1) > len(_START)) & (time_span >= _LEAST_SPAN)
    least = np.fmin.reduce(values[usable], axis=1, keepdims=True)
    value_span = np.fmax.reduce(values[usable], axis=1, keepdims=True) - least
    scaled = np.nan_to_num(divide(values[usable] - least, value_span))
    weights = observed[usable].astype(np.float64)
    fit = _fit(scaled, weights, times[usable], progress)
    if envelope:
        fit = _fit(scaled, np.where(scaled < fit, _WEIGHT_BELOW * weights, weights), times[usable], progress)
    curves = np.full(values.shape, np.nan)
    curves[usable] = least + value_span * fit
    return curves


def double_logistic(series: Floats, cycles: Floats, envelope: bool, progress: Progress) -> Floats:
    """Fit a double logistic to each growing season of dates × pixels; NaN where too few values show its shape.

    A pixel's seasons run from one trough of its first harmonic to the next. ``cycles`` are the times in periods. With
    ``envelope``, it is fitted again with less weight on the values below the first fit.
    """
    _, cosine, sine = coefficients(series, ~np.isnan(series), harmonic_basis(cycles, 1))
    peak = np.arctan2(sine, cosine) / (2 * np.pi)
    trough = (peak + 0.5) % 1
    since_trough = cycles - trough[:, None]
    season = np.floor(since_trough)
    curves = np.full(series.T.shape, np.nan)
    for number in np.unique(season):
        # Whatever a pixel's trough, this season lies within the two periods from `number` on.
        near = np.flatnonzero(np.abs(cycles - number - 1) <= 1 + _OVERLAP)
        times = since_trough[:, near] - number
        values = np.where(np.abs(times - 0.5) <= 0.5 + _OVERLAP, series.T[:, near], np.nan)
        fit = _fit_season(values, times, envelope, progress)
        curves[:, near] = np.where(season[:, near] == number, fit, curves[:, near])
    return curves.T
