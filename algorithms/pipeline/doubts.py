"""Where the data cannot tell a cloud from a real event, the intervals of that image reach to both."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..basics.arrays import Array, Cells, Floats
from ..basics.flags import Flags
from ..basics.progress import Progress
from ..data.estimate import Estimate
from ..data.stack import Stack
from ..screening.rasters.suspects import UNSURE
from .plan import Plan

#: No validation has tried such an event, so its fill may be off by this share of its size.
_EVENT_ERROR = 0.2


def span_doubts(
    plan: Plan[Stack],
    data: Stack,
    cells: Cells,
    estimate: Estimate,
    read: Callable[[int], tuple[Floats, Array]],
    progress: Progress,
) -> None:
    """Widen the intervals to what the fills would be if the suspects that may be real were.

    A fill whose interval did not reach that far is marked as untested.

    Parameters
    ----------
    plan : Plan
        What filled the cells.
    data : Stack
        Without its suspects.
    cells : array of int
        The cells that the ``estimate`` is of. Its intervals are written to.
    read : callable
        Gives an image's values with its suspects, and its flags.
    progress : Progress
        Watched for Cancel.
    """
    image_of, _ = data.locate(cells)
    values = None
    doubted = np.zeros(len(data.values), bool)
    for image in np.unique(image_of[~np.isnan(estimate.lower)]).tolist():
        observed, flags = read(image)
        unsure = np.any([flag.is_set(flags) for flag in UNSURE], axis=0) & np.isnan(data.values[image])
        if unsure.any():
            values = data.values.copy() if values is None else values
            values[image][unsure] = observed[unsure]
            doubted[image] = True
    if values is None:
        return
    own = np.flatnonzero(doubted[image_of] & ~np.isnan(estimate.lower))
    other = values.ravel()[cells[own]]
    gaps = np.isnan(other)
    # A tile's limits, which are those without the suspects, would rule the event out.
    believed = replace(data, values=values, whole=None)
    other[gaps] = plan.estimate(believed, cells[own[gaps]], progress.silent()).values
    shift = (1 + _EVENT_ERROR) * np.nan_to_num(other - estimate.values[own])
    Flags.UNTESTED.set(estimate.flags, own[(other < estimate.lower[own]) | (other > estimate.upper[own])])
    low, high = data.quantity.interval_bounds
    estimate.lower[own] = np.maximum(estimate.lower[own] + np.minimum(shift, 0), low)
    estimate.upper[own] = np.minimum(estimate.upper[own] + np.maximum(shift, 0), high)
