"""The slow errors of a prediction, in its level and in its gain (section 10.3).

A drying soil or a new rating curve changes how much the same weather does, and the drivers do not
show it. The errors on both sides of a gap do.
"""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Bools, Floats
from ...basics.decay import nearby

#: The span, as a share of the station's values: about 3 days for a year, and 2 months for 20 years.
_SPAN = 0.01
#: A shorter span would follow the noise, which the lagged model does better.
_LEAST_SPAN = 10
#: The level and the gain are damped by imagined errors of 0, as many as this share of the span.
_DAMPING = 0.1
#: To check the adjustment, runs as long as the span are dealt into so many parts, and each is left out in turn.
_PARTS = 3


def _local_line(errors: Floats, scores: Floats, used: Bools, span: float) -> Floats:
    """a(t) + b(t) scores(t): the line fitted around each step to the ``used`` errors of the other steps."""
    terms = np.where(used, [np.ones(len(scores)), scores, scores**2, errors, scores * errors], 0).T
    count, total, squares, error_total, products = (nearby(terms, span) - terms).T
    count += _DAMPING * span
    squares += _DAMPING * span
    level = squares * error_total - total * products
    gain = count * products - total * error_total
    return np.asarray((level + gain * scores) / (count * squares - total**2))


def slow_errors(errors: Floats, predicted: Floats, usable: Bools) -> Floats:
    """What to add to the prediction at each step: as much of the local line as helps in runs that are left out.

    Parameters
    ----------
    errors, predicted : times
        The observed values less the prediction, and the prediction. Both are in deviations of the station.
    usable : times
        The steps to learn from: those with a value and all their drivers.
    """
    span = _SPAN * usable.sum()
    left_out = np.zeros(len(errors))
    if span < _LEAST_SPAN:
        return left_out
    part = np.arange(len(errors)) // round(span) % _PARTS
    for index in range(_PARTS):
        own = part == index
        left_out[own] = _local_line(errors, predicted, usable & ~own, span)[own]
    strength = left_out[usable] @ errors[usable] / (left_out[usable] @ left_out[usable] + 1e-300)
    return np.asarray(np.clip(strength, 0, 1) * _local_line(errors, predicted, usable, span))
