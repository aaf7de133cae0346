"""The prediction component: rank the images, estimate τ, regress."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....basics.arrays import Floats, Ints, ceiling_division, divide, mean_of_present, stretches
from ....basics.progress import Progress
from ....data.estimate import Estimate
from .order import Samples, SortedRegion
from .regression import fit_lines
from .windows import ImageScores, Windows, summed_area

#: A batch holds about this many window values, and at most this many windows, which bounds the memory.
_BATCH_VALUES = 12_000_000
_BATCH_WINDOWS = 1_000
#: Even where the images agree on a pixel's quantile, its spread allows for an error of 0.1, whose square this is.
_LEAST_TAU_VARIANCE = 0.01


@dataclass(frozen=True)
class TargetPixels:
    """The values to predict: each one's window, in ascending order, and its image.

    One regression serves all the images that lack a window's pixel.
    """

    window: Ints
    image: Ints


def predict_region(
    region: Floats,
    windows: Windows,
    *,
    centres: tuple[Ints, Ints],
    targets: TargetPixels,
    min_neighbours: int,
    level: float | None,
    progress: Progress,
) -> Estimate:
    """Predict each target from its window; NaN where its image has no rank.

    ``region`` is the images × rows × columns that hold all ``windows``, and ``centres`` the row and the column of each
    window's missing pixel. ``min_neighbours`` is the paper's ν. Without a ``level`` there are no intervals.
    """
    scores = ImageScores(region, windows, progress)
    ordered = SortedRegion(region, windows)
    reach = _reach(region, windows, centres, min_neighbours)
    neighbourhoods = Windows.around(*centres, reach, reach, region.shape).within(windows)
    batches = max(float(np.mean(windows.areas)) * len(region) / _BATCH_VALUES, 1 / _BATCH_WINDOWS) * len(windows)
    estimate = Estimate.blank(len(targets.window))
    for batch in stretches(len(windows), ceiling_division(len(windows), int(np.ceil(batches)))):
        progress.check()
        samples = ordered.samples(batch)
        ranks = scores.ranks(batch)
        quantiles = _pixel_quantiles(region, samples, neighbourhoods.take(batch))
        served = np.arange(*np.searchsorted(targets.window, [batch.start, batch.stop]))
        served = served[~np.isnan(ranks[targets.window[served] - batch.start, targets.image[served]])]
        if len(served):
            in_batch = TargetPixels(targets.window[served] - batch.start, targets.image[served])
            estimate.put(served, _regress(samples, ranks, quantiles, in_batch, level, progress))
    return estimate


def _reach(region: Floats, windows: Windows, centres: tuple[Ints, Ints], min_neighbours: int) -> Ints:
    """Pseudocode 2's j: how many pixels around each centre the images hold ν values between them."""
    row, column = centres
    observed = ~np.isnan(region)
    reach = np.zeros(len(windows), np.int64)
    waiting = np.flatnonzero(observed[:, row, column].sum(axis=0) < min_neighbours)
    if not len(waiting):
        return reach
    table = summed_area(observed).sum(axis=2)
    needed = np.minimum(windows.sums(table), min_neighbours)
    while len(waiting):
        reach[waiting] += 1
        near = Windows.around(row[waiting], column[waiting], reach[waiting], reach[waiting], region.shape)
        waiting = waiting[near.within(windows.take(waiting)).sums(table) < needed[waiting]]
    return reach


def _pixel_quantiles(region: Floats, samples: Samples, neighbourhoods: Windows) -> Floats:
    """Pseudocode 2's V, as windows × images: the mean of the image's ECDF at the values near the pixel."""
    # List the pixels of all neighbourhoods, one window after the other.
    areas = neighbourhoods.areas
    window = np.repeat(np.arange(len(areas), dtype=np.int64), areas)
    within_window = np.arange(len(window)) - (areas.cumsum() - areas)[window]
    down, across = np.divmod(within_window, (neighbourhoods.right - neighbourhoods.left)[window])
    row, column = neighbourhoods.top[window] + down, neighbourhoods.left[window] + across
    ever_observed = ~np.isnan(region).all(axis=0)[row, column]
    window = window[ever_observed]
    values = region[:, row[ever_observed], column[ever_observed]]

    present = ~np.isnan(values)
    at_most = np.where(present, samples.count(window, np.where(present, values, 0.0)), 0)
    starts = np.searchsorted(window, np.arange(len(areas)))
    totals = np.add.reduceat(at_most, starts, axis=1).T
    counts = np.add.reduceat(present.astype(np.int64), starts, axis=1).T
    return divide(totals, counts * samples.sizes)


def _regress(
    samples: Samples, ranks: Floats, quantiles: Floats, targets: TargetPixels, level: float | None, progress: Progress
) -> Estimate:
    """Equation 3 and the interval of section II-C. ``ranks`` and ``quantiles``, which is V, are windows × images."""
    used, window = np.unique(targets.window, return_inverse=True)
    ranks = ranks[used]
    quantiles = np.ascontiguousarray(quantiles[used])
    own_rank = ranks[window, targets.image]
    tau = mean_of_present(quantiles, axis=1)

    # The first line is the estimate's. With a level, one for each end of the interval follows.
    taus = [tau]
    if level is not None:
        tails = (1 - level) / 2, (1 + level) / 2
        once_each = (~np.isnan(quantiles)).astype(np.int64)
        taus.append(np.minimum(tau, _weighted_quantile(quantiles, once_each, tails[0])))
        taus.append(np.maximum(tau, _weighted_quantile(quantiles, once_each, tails[1])))
    lines = fit_lines(samples, np.tile(used, len(taus)), np.tile(ranks, (len(taus), 1)), np.concatenate(taus), progress)
    intercept, slope = np.reshape(lines, (2, len(taus), -1))
    at_own_rank = intercept[:, window] + slope[:, window] * own_rank

    estimate = Estimate.blank(len(window))
    estimate.values = at_own_rank[0]
    estimate.spread = _spreads(samples, used, quantiles, tau)[targets.image, window]
    if level is not None:
        # An end is a quantile of its line over the window's values, unless the target's image is the outermost.
        sizes = np.where(np.isnan(ranks), 0, samples.sizes[used])
        lower_line, upper_line = intercept[1:, :, None] + slope[1:, :, None] * ranks
        is_lowest = own_rank == np.fmin.reduce(ranks, axis=1)[window]
        is_highest = own_rank == np.fmax.reduce(ranks, axis=1)[window]
        estimate.lower = np.where(is_lowest, at_own_rank[1], _weighted_quantile(lower_line, sizes, tails[0])[window])
        estimate.upper = np.where(is_highest, at_own_rank[2], _weighted_quantile(upper_line, sizes, tails[1])[window])
    return estimate


def _spreads(samples: Samples, used: Ints, quantiles: Floats, tau: Floats) -> Floats:
    """Images × used windows: the range of each image's values between the quantiles τ ± the deviation of V."""
    deviation = np.sqrt(mean_of_present((quantiles - tau[:, None]) ** 2, axis=1) + _LEAST_TAU_VARIANCE)
    levels = np.clip([tau - deviation, tau + deviation], 0, 1)[:, None]
    low, high = samples.select(used, (levels * (samples.sizes[used].T - 1)).astype(np.int64))
    return high - low


def _weighted_quantile(values: Floats, counts: Ints, share: float) -> Floats:
    """Each row's quantile, interpolated linearly, with each value repeated by its count."""
    order = np.argsort(values, axis=1)
    values = np.take_along_axis(values, order, axis=1)
    running = np.take_along_axis(counts, order, axis=1).cumsum(axis=1)
    position = (running[:, -1] - 1) * share
    rows = np.arange(len(values))
    low = values[rows, (running > np.floor(position)[:, None]).argmax(axis=1)]
    high = values[rows, (running > np.ceil(position)[:, None]).argmax(axis=1)]
    return low + (position - np.floor(position)) * (high - low)
