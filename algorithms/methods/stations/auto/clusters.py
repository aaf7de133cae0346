"""Local models for a large network: groups of stations, each with the others that tell most of it (section 8)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....basics.arrays import Bools, Floats, Ints, ceiling_division, split_gaps
from ....basics.correlation import Correlation, correlate
from ....basics.progress import Progress
from ....data.anomalies import Anomalies

#: Up to this many stations share one model. Its cost grows with their cube.
MOST_STATIONS = 110
#: A cluster fills so many stations, and looks at so many in all: the helpers surround those at its edge.
_CORE = 36
_MEMBERS = 90
#: A small core needs fewer: this many for each of its stations, and a few more.
_MEMBERS_PER_STATION = 8
_EXTRA_MEMBERS = 20
#: Each station's closest so many are kept, in place of the whole correlation matrix.
_REMEMBERED = 150
#: Correlations come from a sample of the steps with about this many cells, but not from fewer steps than this.
_SAMPLE_CELLS = 2_500_000
_LEAST_SAMPLE_STEPS = 600
_STATIONS_AT_ONCE = 200
#: A correlation is lowered by this many standard errors of Fisher's z, so that a short overlap cannot win by luck.
_STANDARD_ERRORS = 1.5
#: Every so-manieth gap of a station is enough to judge its helpers.
_GAP_STRIDE = 3
#: A close station scores this much even if it is never there in a gap, as it steadies the covariance.
_CLOSENESS_SCORE = 0.1


class Cluster(NamedTuple):
    """``core`` are the stations that one model fills. ``members`` are all that it looks at, with the core first."""

    core: Ints
    members: Ints


def find_clusters(series: Floats, basis: Floats, progress: Progress) -> list[Cluster]:
    """Cut a network, given as times × stations, into clusters. Each station is in the core of one."""
    steps, stations = series.shape
    if stations <= MOST_STATIONS:
        return [Cluster(np.arange(stations), np.arange(stations))]
    sample_steps = max(_SAMPLE_CELLS // stations, _LEAST_SAMPLE_STEPS)
    rows = np.sort(np.random.default_rng(0).permutation(steps)[:sample_steps])
    sample = series[rows]
    present = ~np.isnan(sample)
    observed = np.flatnonzero(present.any(axis=0))
    sample[:, observed] = Anomalies.of(sample[:, observed], basis[rows]).values
    closest, correlations = _closest_stations(sample, progress)

    free = np.ones(stations, bool)
    clusters = []
    while free.any():
        # Start where few free stations are left nearby, so that none is stranded.
        first = int(np.where(free, free[closest[:, :_CORE]].sum(axis=1), np.inf).argmin())
        core = np.append(first, closest[first, free[closest[first]]][: _CORE - 1])
        free[core] = False
        clusters.append(Cluster(core, np.append(core, _helpers(core, closest, correlations, present))))
    return clusters


def _closest_stations(anomalies: Floats, progress: Progress) -> tuple[Ints, Floats]:
    """Each station's most correlated others, best first, and a lower bound on the size of those correlations."""
    stations = anomalies.shape[1]
    split = split_gaps(anomalies)
    kept = min(_REMEMBERED, stations - 1)
    closest = np.empty((stations, kept), np.int64)
    correlations = np.empty((stations, kept))
    for chosen in np.array_split(np.arange(stations), ceiling_division(stations, _STATIONS_AT_ONCE)):
        progress.check()
        pairwise, overlap = correlate(split, chosen, Correlation.PEARSON, progress)
        fisher_z = np.arctanh(np.nan_to_num(np.abs(pairwise)).clip(0, 0.9999))
        bound = np.tanh(fisher_z - _STANDARD_ERRORS / np.sqrt(np.maximum(overlap - 3, 0.1)))
        bound[np.arange(len(chosen)), chosen] = -np.inf
        # Rounded, so that the last digits of a matrix product cannot decide a tie.
        closest[chosen] = np.argsort(-bound.round(9), axis=1, kind="stable")[:, :kept]
        correlations[chosen] = np.take_along_axis(bound, closest[chosen], axis=1).clip(0)
    return closest, correlations


def _helpers(core: Ints, closest: Ints, correlations: Floats, present: Bools) -> Ints:
    """The best stations outside the core. Each gap adds 1 / k² to the k-th closest station with a value there."""
    score = np.zeros(len(closest))
    closeness = _CLOSENESS_SCORE / np.arange(1, closest.shape[1] + 1) ** 2
    for station in core:
        gaps = np.flatnonzero(~present[:, station])[::_GAP_STRIDE]
        available = present[np.ix_(gaps, closest[station])]
        rank = np.where(available, available.cumsum(axis=1), np.inf)
        in_gaps = (1 / rank**2).sum(axis=0) / max(len(gaps), 1)
        score[closest[station]] += correlations[station] * (in_gaps + closeness)
    score[core] = -1
    members = min(_MEMBERS, _MEMBERS_PER_STATION * len(core) + _EXTRA_MEMBERS)
    return np.argsort(-score, kind="stable")[: members - len(core)]
