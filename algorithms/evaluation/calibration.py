"""Intervals learnt from the errors on hidden values.

The errors, divided by sizes that were predicted without them, give the two tails of a normalised,
cross-conformal interval. ``docs/methods/calibration.md`` has the equations, whose symbols are used here.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..basics.arrays import Floats, Ints, groups, stretches
from ..basics.gaps import length_classes
from ..basics.progress import Progress
from .error_size import ErrorSize
from .evidence import SITUATIONS, Evidence

#: More hidden values than this add time and no accuracy.
MOST_VALUES = 40_000
#: No interval is calibrated on fewer values than this, whatever its level.
_LEAST_VALUES = 40
#: A size is only fitted to the other trials if they have this many values.
_LEAST_FOR_A_SIZE = 20
#: A class's own tail counts as much as the common one when it has this many values.
_CLASS_PRIOR = 150
#: A class's tail is no shorter than this share of the common one.
_LEAST_CLASS_FACTOR = 0.1
#: The quantiles that part the classes of level. The outer tenths, where tails differ most, stand alone.
_LEVEL_EDGES = 0.1, 0.3, 0.7, 0.9
#: No kind of class has more members than this.
_MOST_CLASSES = 32
#: Neither side of an interval is shorter than this share of the usual error: no estimate is exact.
_LEAST_SIDE = 0.02
#: The size that is fitted without a trial is no smaller than this share of the one fitted to all.
_LEAST_MEAN_SHARE = 0.1
#: A situation with fewer hidden values than this has no tail of its own.
_LEAST_FOR_A_SITUATION = 10


def least_values(level: float) -> int:
    """The hidden values needed to calibrate: enough to expect five outside their intervals."""
    return max(_LEAST_VALUES, round(5 / (1 - level)))


class Calibration:
    """Turns the evidence on an estimate into its interval, ŷ - σ q⁻ to ŷ + σ q⁺.

    Parameters
    ----------
    evidence : Evidence
        The hidden values to learn from.
    errors : array
        Their truth minus their estimate.
    part : array of int
        The trial that each came from. The errors of one trial are alike, so each is divided by a
        size that was fitted to the other trials.
    level : float
        The share of true values that the intervals should hold.
    progress : Progress
        Watched for Cancel.
    """

    def __init__(self, evidence: Evidence, errors: Floats, part: Ints, level: float, progress: Progress) -> None:
        self._size = ErrorSize(evidence, errors)
        scores = errors / self._size(evidence)
        for members in groups(part):
            progress.check()
            others = np.flatnonzero(part != part[members[0]])
            if len(others) >= _LEAST_FOR_A_SIZE:
                size = ErrorSize(evidence.take(others), errors[others], _LEAST_MEAN_SHARE * self._size.mean)
                # A size that has not met a situation twice says nothing of it, and would inflate its scores.
                met = members[_events_in(evidence.take(others))[evidence.situation[members]] >= 2]
                own = evidence.take(met)
                scores[met] = errors[met] / np.maximum(size(own), _LEAST_MEAN_SHARE * self._size(own))
        self._level_edges = np.quantile(evidence.level, _LEVEL_EDGES)
        weights, events = evidence.weights()
        # With few events, the next one is more likely to lie beyond them all.
        tail_share = (1 - level) / 2 * events / (events + 1)
        self._sides = [self._fit_side(sign * scores, weights, evidence, tail_share) for sign in (-1, 1)]
        self._situation_factors = self._fit_situations(scores, weights, evidence, level)

    def intervals(self, evidence: Evidence, progress: Progress) -> Floats:
        """The lower and the upper ends, as 2 × values. They always hold the estimate."""
        ends = np.empty((2, len(evidence.estimate)))
        for stretch in stretches(ends.shape[1], MOST_VALUES):
            progress.check()
            some = evidence.take(stretch)
            sides = self._size(some) * self._quantiles(some) * self._situation_factors[some.situation]
            sides = np.maximum(np.where(some.certain, 0.0, sides), _LEAST_SIDE * self._size.usual(some))
            ends[0, stretch] = np.fmin(some.estimate - sides[0], some.least)
            ends[1, stretch] = np.fmax(some.estimate + sides[1], some.greatest)
        return ends

    def _quantiles(self, evidence: Evidence) -> Floats:
        """q⁻ and q⁺, as 2 × values."""
        classes = self._classes(evidence)
        return np.array(
            [np.prod([table[own] for table, own in zip(tables, classes)], axis=0) for tables in self._sides]
        )

    def _fit_situations(self, scores: Floats, weights: Floats, evidence: Evidence, level: float) -> Floats:
        """For each situation, the factor h that makes the intervals hold there too."""
        lower, upper = self._quantiles(evidence)
        # How far out each score lies, as a share of its side of the interval.
        outward = np.abs(scores) / np.maximum(np.where(scores < 0, lower, upper), _LEAST_SIDE)
        factors = np.ones(SITUATIONS)
        situation = evidence.situation
        situations = groups(situation)
        for members in situations if len(situations) > 1 else []:
            if len(members) < _LEAST_FOR_A_SITUATION:
                continue
            needed = _tail(outward[members], weights[members], 1 - level)
            if needed < 1:  # narrowing takes much evidence, and widening little
                count = weights[members].sum()
                needed = 1 + count / (count + _CLASS_PRIOR) * (needed - 1)
            allowance = _few_events_allowance(scores[members], evidence.event[members], level)
            factors[situation[members[0]]] = needed * allowance
        return factors

    def _classes(self, evidence: Evidence) -> list[Ints]:
        """Each value's class of level, and its class of gap length."""
        return [np.searchsorted(self._level_edges, evidence.level), length_classes(evidence.gap_length)]

    def _fit_side(self, scores: Floats, weights: Floats, evidence: Evidence, tail_share: float) -> list[Floats]:
        """One table of factors f for each kind of class. Their product is the side's quantile q."""
        tables = []
        for classes in self._classes(evidence):
            table = np.ones(_MOST_CLASSES)
            common = _tail(scores, weights, tail_share)
            for members in groups(classes) if common > 0 else []:
                count = weights[members].sum()
                ratio = max(_tail(scores[members], weights[members], tail_share) / common, _LEAST_CLASS_FACTOR)
                table[classes[members[0]]] = 1 + count / (count + _CLASS_PRIOR) * (ratio - 1)
            scores = scores / table[classes]
            tables.append(table)
        tables[0] *= max(_tail(scores, weights, tail_share), 0.0)
        return tables


def _events_in(evidence: Evidence) -> Ints:
    """The number of events in each situation."""
    return np.bincount(np.unique(evidence.event * SITUATIONS + evidence.situation) % SITUATIONS, minlength=SITUATIONS)


def _tail(scores: Floats, weights: Floats, tail_share: float) -> float:
    """The value that a new score exceeds with a chance of ``tail_share``."""
    order = np.argsort(scores, kind="stable")
    running = np.cumsum(weights[order])
    return float(np.interp((running[-1] + weights.mean()) * (1 - tail_share), running, scores[order]))


def _few_events_allowance(scores: Floats, event: Ints, level: float) -> float:
    """Student's t over the normal quantile: how much wider an interval must be for resting on few events.

    If a share ρ of the scores' variance is common to each of E events, it is known with E / ρ² degrees
    of freedom (Satterthwaite's approximation).
    """
    _, event, sizes = np.unique(event, return_inverse=True, return_counts=True)
    between = np.mean((np.bincount(event, scores) / sizes) ** 2)
    total = np.mean(np.bincount(event, scores**2) / sizes)
    if not between > 0:
        return 1.0
    freedom = min(len(sizes) * (total / between) ** 2, len(scores))
    return float(special.stdtrit(freedom, (1 + level) / 2) / special.ndtri((1 + level) / 2))
