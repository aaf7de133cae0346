"""Sudden changes within a gap, such as a fire under cloud. Nobody saw when they happened."""

from __future__ import annotations

import numpy as np

from ....basics.arrays import Cells, Floats, groups
from ....basics.gaps import flanks
from ....basics.progress import Progress
from ....data.stack import Stack
from ....screening.rasters.anomalies import (
    date_levels,
    less_levels,
    median_and_deviation,
    neighbours_in_time,
    usual_range,
)

#: A step across a gap is sudden if it is this many deviations of the steps that the image's pixels take...
_LEAST_DEVIATIONS = 6
#: ...and this share of an image's usual range, which matters only where there is next to no noise.
_LEAST_SHARE_OF_RANGE = 0.25
#: The span reaches so many of those deviations further, as the hidden value has noise of its own.
_MARGIN_DEVIATIONS = 2


def sudden_spans(data: Stack, cells: Cells, progress: Progress) -> Floats:
    """The least and the greatest value, as 2 × cells, that a gap across a sudden change may have; NaN for other gaps.

    They are the pixel's values before and after the gap, both as they were and moved to the level of its date.
    """
    spans = np.full((2, len(cells)), np.nan)
    levels = date_levels(data.values)
    known = np.flatnonzero(~np.isnan(levels))
    if len(known) < 2:
        return spans
    anomalies = less_levels(data.values, levels)
    least_step = _LEAST_SHARE_OF_RANGE * usual_range(anomalies)
    usual_level_step = float(np.median(np.abs(np.diff(levels[known]))))
    image_of, pixel_of = data.locate(cells)
    wanted = {int(image_of[members[0]]): members for members in groups(image_of)}
    for image, (before, after) in enumerate(neighbours_in_time(anomalies)):
        if image not in wanted or not known[0] <= image <= known[-1]:
            continue
        progress.check()
        members = wanted[image]
        steps = (after - before).ravel()
        deviation = median_and_deviation(steps)[1]
        steps = steps[pixel_of[members]]
        level = levels[image]
        if np.isnan(level):  # no pixel of its own says whether the whole scene has changed yet
            following = np.searchsorted(known, image)
            earlier, later = known[following - 1 : following + 1]
            steps = steps + (levels[later] - levels[earlier])
            deviation = float(np.hypot(deviation, usual_level_step * (later - earlier) / 2))
            level = (levels[earlier] + levels[later]) / 2
        sudden = members[np.abs(steps) > max(_LEAST_DEVIATIONS * deviation, least_step)]
        moved = np.array([before.ravel()[pixel_of[sudden]], after.ravel()[pixel_of[sudden]]], np.float64) + level
        margin = _MARGIN_DEVIATIONS * deviation
        spans[:, sudden] = moved.min(axis=0) - margin, moved.max(axis=0) + margin
    sudden = np.flatnonzero(~np.isnan(spans[0]))
    if len(sudden):
        observed = data.matrix[np.array(flanks(data.matrix, cells[sudden])), pixel_of[sudden]]
        spans[0, sudden] = np.minimum(spans[0, sudden], observed.min(axis=0))
        spans[1, sudden] = np.maximum(spans[1, sudden], observed.max(axis=0))
    return spans
