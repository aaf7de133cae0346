"""Plausible values for filled cells, drawn one time step after another, so that memory stays bounded."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...basics.arrays import Array, Bools, Floats, Ints, ceiling_division, groups, standardised
from ...basics.correlation import uncentred_correlations
from ...data.panel import Panel
from ...evaluation.evidence import Evidence
from .error_model import MEMORIES, SCORES, ErrorModel, length_class

#: The stations' correlations are taken from about this many values, and from this many steps at least.
_SAMPLE_VALUES = 2_000_000
_SAMPLE_STEPS = 600
#: A change counts as no more than so many deviations, so that a few storms do not decide a correlation.
_LARGEST_CHANGE = 4
#: A pair's own correlation counts as much as the network's mean one when it has this many common steps.
_OVERLAP_PRIOR = 30
#: No pattern of errors among the stations has less variance than this.
_LEAST_EIGENVALUE = 0.03


@dataclass(frozen=True)
class Fills:
    """What is needed to draw some cells, with one entry for each.

    ``size`` is the expected error, ``error_class`` and ``length_class`` are rows of an :class:`ErrorModel`'s
    tables, and ``event`` is the same for the cells of one gap.
    """

    time: Ints
    station: Ints
    estimate: Floats
    size: Floats
    error_class: Ints
    length_class: Ints
    event: Ints

    @classmethod
    def of(
        cls, model: ErrorModel, time: Ints, station: Ints, evidence: Evidence, widening: Floats | float = 1.0
    ) -> Fills:
        """From the evidence on each estimate. Its errors are multiplied by ``widening``."""
        sizes = model.size(evidence)
        return cls(
            time=time,
            station=station,
            estimate=evidence.estimate,
            size=np.where(evidence.certain, 0.0, widening * sizes),
            error_class=model.classes(evidence, sizes),
            length_class=length_class(evidence),
            event=evidence.event,
        )


class Drawer:
    """Draws the cells of one network.

    Parameters
    ----------
    data : Panel
        The observations, which say how the stations hang together and what values are possible.
    """

    def __init__(self, data: Panel) -> None:
        self._precision = np.linalg.inv(_correlations(data.values))
        self._quantity = data.quantity
        self._least_wet = float(data.values[data.values > 0].min(initial=np.inf))
        self._present = ~np.isnan(data.values)

    def draw(
        self, model: ErrorModel, fills: Fills, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[int, Ints, Floats]]:
        """For each time step with fills, in order: the step, its filled stations, and their values as stations × draws.

        A normal score is a sum of first-order autoregressions, one for each of ``MEMORIES``, that start
        afresh in each gap. Their innovations correlate as the missing stations do, given the observed ones.
        """
        stations = len(self._precision)
        fading = np.exp(-1 / MEMORIES).astype(np.float32)[:, None]
        parts = np.zeros((stations, len(MEMORIES), count), np.float32)
        amplitudes = np.sqrt(model.memory_shares).astype(np.float32)
        latest_event = np.full(stations, -1, np.int64)
        mixed_for = b""
        for cells in groups(fills.time):
            step = int(fills.time[cells[0]])
            own = fills.station[cells]
            if (pattern := own.tobytes() + self._present[step].tobytes()) != mixed_for:
                mixing = self._mixing(own, self._present[step])
                mixed_for = pattern
            innovations = mixing @ rng.standard_normal((len(own), len(MEMORIES) * count), np.float32)
            kept = np.where((fills.event[cells] == latest_event[own])[:, None, None], fading, np.float32(0))
            now = kept * parts[own] + np.sqrt(1 - kept**2) * innovations.reshape(len(own), len(MEMORIES), count)
            parts[own] = now
            latest_event[own] = fills.event[cells]
            scores = np.einsum("sm,smd->sd", amplitudes[fills.length_class[cells]], now)
            yield step, own, self._values(model, fills, cells, scores)

    def _mixing(self, drawn: Ints, present: Bools) -> Array:
        """A matrix M for which M M' is the correlation among these stations' errors, given the present stations.

        Their covariance is a block of the inverse of the precision among all missing stations.
        """
        if len(drawn) == 1:
            return np.ones((1, 1), np.float32)
        missing = np.append(np.setdiff1d(np.flatnonzero(~present), drawn), drawn)
        factor = linalg.cholesky(self._precision[np.ix_(missing, missing)], check_finite=False)
        # With the drawn stations last, the factor's last block is that of their own precision.
        mixing = linalg.solve_triangular(factor[-len(drawn) :, -len(drawn) :], np.eye(len(drawn)), check_finite=False)
        return np.asarray(mixing / np.linalg.norm(mixing, axis=1, keepdims=True), np.float32)

    def _values(self, model: ErrorModel, fills: Fills, cells: Ints, scores: Array) -> Floats:
        """From normal scores to values: ŷ + σ r(z), or 0 where the step is dry."""
        classes = fills.error_class[cells, None]
        position = ((scores - SCORES[0]) / (SCORES[1] - SCORES[0])).clip(0, len(SCORES) - 1.001)
        below = position.astype(np.int64)
        lower, upper = (model.quantiles.take(classes * len(SCORES) + below + side) for side in (0, 1))
        values = fills.estimate[cells, None] + fills.size[cells, None] * (lower + (position - below) * (upper - lower))
        if model.has_dry_steps:
            dry = (scores < model.dry_below[classes]) | (fills.size[cells, None] == 0)
            values = np.where(dry, 0.0, np.maximum(values, self._least_wet))
        return self._quantity.bounded(values)


def _correlations(values: Floats) -> Floats:
    """The stations' correlations, from their changes between steps, which leave out the seasons."""
    steps, stations = values.shape
    rows = np.arange(1, steps, ceiling_division(steps, max(_SAMPLE_VALUES // stations, _SAMPLE_STEPS)))
    changes = standardised(values[rows] - values[rows - 1])[0].clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
    pairwise, overlap, _ = uncentred_correlations(changes)
    np.fill_diagonal(overlap, 0)
    usual = (overlap * pairwise).sum() / max(overlap.sum(), 1)
    shrunk = (overlap * pairwise + _OVERLAP_PRIOR * usual) / (overlap + _OVERLAP_PRIOR)
    np.fill_diagonal(shrunk, 1)
    eigenvalues, vectors = np.linalg.eigh(shrunk)
    return np.asarray((vectors * eigenvalues.clip(_LEAST_EIGENVALUE)) @ vectors.T)
