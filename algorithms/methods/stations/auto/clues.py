"""What the nonlinear correction sees of a cell besides the models' estimates (section 7.2)."""

from __future__ import annotations

import numpy as np

from ....basics.arrays import Floats, Ints
from ....data.anomalies import RootScale
from ....data.cycles import cycles
from ....data.timeline import Timeline
from .candidates import Gap
from .same_time import SameTime

#: A cell's neighbours are the first so many with a value, among its station's so many most correlated.
_NEIGHBOURS = 5
_SEARCHED = 12
#: Beyond this many steps, it no longer matters how far a gap's end is.
_FAR = 200


def _neighbours(series: Floats, covariance: Floats, gap: Gap) -> Ints:
    """Neighbours × cells, closest first. Where too few have a value, the last ones have none."""
    closeness = covariance / np.sqrt(covariance.diagonal())
    np.fill_diagonal(closeness, -np.inf)
    closest = np.argsort(-closeness, axis=1, kind="stable")[:, :_SEARCHED][gap.station]
    with_values_first = np.argsort(np.isnan(series[gap.time[:, None], closest]), axis=1, kind="stable")
    return np.take_along_axis(closest, with_values_first[:, :_NEIGHBOURS], axis=1).T


def clues(series: Floats, scale: RootScale, same_time: SameTime, gap: Gap, main: Floats) -> Floats:
    """Nine crude estimates of each cell, in the data's units. ``main`` stands in for a value that is missing.

    They are the closest neighbour's value; the neighbours' least, median and greatest; their median after
    matching each to the station at the gap's ends; the same-time fill plus its residual at each end;
    and the station's own value at each end.
    """
    time, station = gap.time, gap.station
    neighbours = _neighbours(series, same_time.covariance, gap)
    absent = np.isnan(series[time, neighbours])
    readings = np.where(absent, main, series[time, neighbours])
    ordered = np.sort(readings, axis=0)
    middle = len(neighbours) // 2

    anomalies = same_time.completed
    ends = (np.maximum(gap.before, 0), np.minimum(gap.after, len(series) - 1))
    at_start, at_end = (anomalies[end, station] - anomalies[end, neighbours] for end in ends)
    share_of_end = gap.since / (gap.since + gap.until)
    matched = anomalies[time, neighbours] + (1 - share_of_end) * at_start + share_of_end * at_end
    with_residuals = [anomalies[time, station] + same_time.residuals[end, station] for end in ends]
    restored = scale.restore(np.array([np.sort(matched, axis=0)[middle], *with_residuals]), time, station)
    own_ends = [np.where(np.isnan(series[end, station]), main, series[end, station]) for end in ends]
    return np.vstack([readings[0], ordered[0], ordered[middle], ordered[-1], restored, own_ends])


def situation(series: Floats, timeline: Timeline, same_time: SameTime, gap: Gap, sizes: list[Floats]) -> Floats:
    """Features × cells.

    They are the logarithms of the distances to the gap's ends and of some ``sizes``, the anomaly, the share
    of the stations that have a value, and the phase of the shortest cycle.
    """
    distances = np.minimum([gap.since, gap.until, gap.distance], _FAR)
    observed_share = (~np.isnan(series)).mean(axis=1)[gap.time]
    anomaly = same_time.completed[gap.time, gap.station]
    found = cycles(timeline)
    angle = 2 * np.pi * found[-1].phase[gap.time] if found else np.zeros(len(gap.time))
    logarithms = np.log(np.vstack([distances, np.maximum(sizes, 1e-6)]))
    return np.vstack([logarithms, anomaly, observed_share, np.cos(angle), np.sin(angle)])
