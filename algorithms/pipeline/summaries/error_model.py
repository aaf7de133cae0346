"""How a fill's errors are distributed, and how long they last, as the hidden values show.

An error is the expected size σ times a standardised error r. Its rank among the like ones gives a
normal score z, and the scores are what hangs together in time. See ``docs/summaries.md``.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, special

from ...basics.arrays import Bools, Floats, Ints, groups
from ...evaluation.error_size import ErrorSize
from ...evaluation.evidence import Evidence
from ...evaluation.validation import HiddenValues

#: The standardised errors are tabulated at these normal scores. Beyond them lies one value in 16,000.
SCORES = np.linspace(-4, 4, 257)
#: The times, in steps, over which the parts of an error fade: from at once to not within the gap.
MEMORIES = np.array([1e-3, 1.5, 6, 30, 200, np.inf])
#: Classes of level part at these quantiles, as many as leave each class so many values. They are finer at
#: the top, where the totals are made.
_LEVEL_QUANTILES = 0.5, 0.8, 0.2, 0.92, 0.65, 0.35, 0.97, 0.08, 0.86
_VALUES_PER_CLASS = 300
#: A class of level with enough values is cut into this many by the expected size, which tells how sure a dry day is.
_SIZE_CLASSES = 3
#: Errors last longer in longer gaps, so their memory is fitted apart in gaps of up to these lengths, and beyond.
_LENGTH_EDGES = 9, 40, 200
#: Correlations are measured at these lags, where there are so many pairs.
_LAGS = 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233
_LEAST_PAIRS = 30
#: The weight of the condition that the parts' variances add up to 1.
_SUM_TO_ONE = 1e3


class ErrorModel:
    """Turns normal scores into plausible values, and says how the scores correlate in time.

    Parameters
    ----------
    hidden : HiddenValues
        The values to learn from.
    rng : numpy.random.Generator
        Breaks the ties among dry steps.
    """

    def __init__(self, hidden: HiddenValues, rng: np.random.Generator) -> None:
        hidden = hidden.take(~hidden.evidence.certain)
        evidence = hidden.evidence
        errors = hidden.truth - evidence.estimate
        self.size = ErrorSize(evidence, errors)
        sizes = self.size(evidence)
        self.has_dry_steps = hidden.quantity.sometimes_dry
        dry = (hidden.truth == 0) & self.has_dry_steps

        wanted = min(len(errors) // _VALUES_PER_CLASS - 1, len(_LEVEL_QUANTILES))
        self._level_edges = np.unique(np.quantile(self._level(evidence), _LEVEL_QUANTILES[: max(wanted, 1)]))
        by_level = np.searchsorted(self._level_edges, self._level(evidence))
        self._size_edges = np.full((len(self._level_edges) + 1, _SIZE_CLASSES - 1), np.inf)
        relative = sizes / self.size.usual(evidence)
        for members in groups(by_level):
            if len(members) >= _SIZE_CLASSES * _VALUES_PER_CLASS:
                shares = np.arange(1, _SIZE_CLASSES) / _SIZE_CLASSES
                self._size_edges[by_level[members[0]]] = np.quantile(relative[members], shares)

        classes = self.classes(evidence, sizes)
        common, dry_below, scores = _tabulate(errors / sizes, dry, rng)
        #: For each class: the standardised error at each of ``SCORES``, and the score below which a step is dry.
        self.quantiles = np.tile(common, (self._size_edges.shape[0] * _SIZE_CLASSES, 1))
        self.dry_below = np.full(len(self.quantiles), dry_below)
        for members in groups(classes):
            own = classes[members[0]]
            self.quantiles[own], self.dry_below[own], scores[members] = _tabulate(
                errors[members] / sizes[members], dry[members], rng
            )
        #: For each class of gap length: the share of a score's variance that has each of ``MEMORIES``.
        self.memory_shares = _fit_memories(hidden, scores)

    def _level(self, evidence: Evidence) -> Floats:
        """With dry steps, the estimate over its station's deviation: so that all dry estimates are alike."""
        return evidence.estimate / self.size.usual(evidence) if self.has_dry_steps else evidence.level

    def classes(self, evidence: Evidence, sizes: Floats) -> Ints:
        """Each estimate's row in ``quantiles``, from its level and its expected error ``sizes``."""
        by_level = np.searchsorted(self._level_edges, self._level(evidence))
        relative = sizes / self.size.usual(evidence)
        return np.asarray(by_level * _SIZE_CLASSES + (relative[:, None] > self._size_edges[by_level]).sum(axis=1))


def length_class(evidence: Evidence) -> Ints:
    """Each estimate's row in ``memory_shares``."""
    return np.searchsorted(_LENGTH_EDGES, evidence.gap_length)


def _tabulate(standardised: Floats, dry: Bools, rng: np.random.Generator) -> tuple[Floats, float, Floats]:
    """The standardised error at each of ``SCORES``; the score below which a step is dry; and each value's score."""
    order = np.lexsort([rng.random(len(dry)), np.where(dry, -np.inf, standardised)])
    shares = (np.arange(len(order)) + 0.5) / len(order)
    scores = np.empty(len(order))
    scores[order] = special.ndtri(shares)
    wet = ~dry[order]
    table = np.interp(special.ndtr(SCORES), shares[wet], standardised[order][wet]) if wet.any() else 0 * SCORES
    return table, float(special.ndtri(dry.mean())), scores


def _fit_memories(hidden: HiddenValues, scores: Floats) -> Floats:
    """Classes of gap length × ``MEMORIES``: the shares whose fading best matches the scores' correlations in a gap.

    A class without enough pairs takes the shares of the class before it.
    """
    # An outage is one event at all stations, and a gap at each.
    gap = hidden.evidence.event * (hidden.place.max() + 1) + hidden.place
    order = np.lexsort([hidden.time, gap])
    keys = (gap * (hidden.time.max() + max(_LAGS) + 1) + hidden.time)[order]
    scores = scores[order]
    classes = length_class(hidden.evidence)[order]
    shares = np.eye(len(MEMORIES))[0]
    fitted = []
    for number in range(len(_LENGTH_EDGES) + 1):
        members = np.flatnonzero(classes == number)
        rows, targets = [_SUM_TO_ONE * np.ones(len(MEMORIES))], [_SUM_TO_ONE]
        for lag in _LAGS:
            later = np.searchsorted(keys, keys[members] + lag).clip(0, len(keys) - 1)
            paired = keys[later] == keys[members] + lag
            if paired.sum() >= _LEAST_PAIRS:
                one, other = scores[members[paired]], scores[later[paired]]
                weight = np.sqrt(paired.sum() / len(members))
                rows.append(weight * np.exp(-lag / MEMORIES))
                targets.append(weight * (one @ other) / np.sqrt((one @ one) * (other @ other) + 1e-12))
        if len(rows) > 1:
            shares = optimize.nnls(np.array(rows), np.array(targets))[0]
        fitted.append(shares / shares.sum())
    return np.array(fitted)
