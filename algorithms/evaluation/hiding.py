"""Schemes that choose known values to hide. What is hidden depends on where values are, never on what they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, Bools, Cells, Ints, groups
from ..dataset import Dataset
from ..gaps import runs
from ..options import Options, Scheme
from ..rasters.stack import Stack
from ..stations.distances import districts
from ..stations.panel import Panel
from .blocks import BlockModel

#: Trial fills of every scheme but the grid: validation then costs about four fills.
FOLDS = 4
#: A fold hides this many values if the data can spare them, even when real gaps are fewer.
LEAST_HIDDEN = 500
#: A fold hides no more of the observed values than this, or the trial would be too hard.
MOST_HIDDEN_SHARE = 0.1
#: Raster methods pay for each value, so only this many of the hidden pixels are scored.
MOST_SCORED_PIXELS = 40_000
#: More station values than this cost memory, and sharpen no score.
MOST_SCORED_VALUES = 400_000
_PATCH = 8


@dataclass(frozen=True)
class Fold:
    """One trial fill: ``hidden`` is taken out, and ``scored``, a part of it, is estimated."""

    hidden: Cells
    scored: Cells


def make_folds(data: Dataset, gaps: Cells, options: Options) -> list[Fold]:
    """The folds of the chosen scheme; no cell is scored in two. ``gaps`` are the cells to imitate."""
    rng = np.random.default_rng([options.seed, 1])
    observed = ~np.isnan(data.matrix)
    if not observed.any():
        return []
    pattern = np.zeros(observed.shape, bool)
    pattern.ravel()[gaps] = True
    budget = int(min(max(len(gaps), LEAST_HIDDEN), np.ceil(MOST_HIDDEN_SHARE * observed.sum())))

    if options.scheme == Scheme.GRID:
        hidden = grid(observed, options.row_folds, options.column_folds, rng)
    elif options.scheme == Scheme.RANDOM or not len(gaps):
        drawn = rng.permutation(np.flatnonzero(observed))[: FOLDS * budget]
        hidden = [np.sort(drawn[fold::FOLDS]) for fold in range(FOLDS)]
    elif options.scheme == Scheme.BLOCKS:
        simulated = BlockModel.fitted_to(pattern).simulate(observed.shape, rng)
        hidden = moved_runs(observed, simulated if simulated.any() else pattern, budget, rng)
    elif isinstance(data, Stack):
        shape = data.values.shape
        hidden = moved_clouds(observed.reshape(shape), pattern.reshape(shape), rng)
    else:
        hidden = moved_runs(observed, pattern, budget, rng)

    hidden = [cells for cells in hidden if len(cells)]
    if not hidden:
        return []
    if isinstance(data, Stack):
        most = min(max(len(gaps), LEAST_HIDDEN), max(MOST_SCORED_PIXELS // len(hidden), 1))
        folds, unscored = [], observed.ravel()
        for cells in hidden:
            folds.append(Fold(cells, _patches(data, cells[unscored[cells]], most, rng)))
            unscored[folds[-1].scored] = False
        return [fold for fold in folds if len(fold.scored)]
    most = max(MOST_SCORED_VALUES // len(hidden), 1)
    return [Fold(cells, _stretches(data, cells, most, rng)) for cells in hidden]


def split_threads(data: Dataset, options: Options) -> tuple[int, int]:
    """How many trial fills run at once, and the threads of each.

    A stack or a large panel is not copied for each thread: they work within one fill.
    """
    within = isinstance(data, Stack) or data.values.size > 2_000_000
    return (1, options.workers) if within else (options.workers, 1)


def grid(observed: Bools, row_folds: int, column_folds: int, rng: np.random.Generator) -> list[Cells]:
    """Times and places are each dealt into folds at random (Feng et al. 2014, section 2.2)."""
    steps, places = observed.shape
    fold = (rng.permutation(steps) % row_folds * column_folds)[:, None] + (rng.permutation(places) % column_folds)
    cells = np.flatnonzero(observed)
    keys = fold.ravel()[cells].astype(np.min_scalar_type(row_folds * column_folds))
    return [cells[members] for members in groups(keys)]


def moved_runs(observed: Bools, pattern: Bools, budget: int, rng: np.random.Generator) -> list[Cells]:
    """Move the real gaps along time, keeping their stations and their lengths.

    All move by the same offset and are kept or dropped by period, so an outage of many
    stations stays one. Where gaps are few they are repeated, in the end at other stations.
    """
    steps, places = observed.shape
    place, start, length = runs(pattern)
    run = np.repeat(np.arange(len(place)), length)
    time = start[run] + np.arange(len(run)) - (np.cumsum(length) - length)[run]
    period = max(steps // 50, 1)
    brief = length <= period
    copies = min(-(-2 * budget // len(run)), 2 * LEAST_HIDDEN)
    free = observed.copy().ravel()
    folds = []
    for _ in range(FOLDS):
        quota = observed.sum(axis=0) // FOLDS
        chosen: list[Cells] = []
        room = budget
        for copy in range(2 * copies):
            by_period = rng.random(steps // period + 1)[(start + length // 2) // period]
            order = np.argsort(np.where(brief, by_period, rng.random(len(place)))[run], kind="stable")
            station = place if copy < copies else rng.permutation(places)[place]
            cells = ((time + rng.integers(steps)) % steps * places + station[run])[order]
            cells = cells[free[cells]]
            cells = cells[_count_so_far(cells % places) < quota[cells % places]][:room]
            free[cells] = False
            quota -= np.bincount(cells % places, minlength=places)
            chosen.append(cells)
            room -= len(cells)
            if room <= budget // 10:
                break
        folds.append(np.sort(np.concatenate(chosen)))
    return folds


def _count_so_far(keys: Ints) -> Ints:
    """How many earlier entries have the same key."""
    order = np.argsort(keys, kind="stable")
    ranks = np.empty(len(keys), np.int64)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return ranks


def moved_clouds(observed: Bools, pattern: Bools, rng: np.random.Generator) -> list[Cells]:
    """Lay each date's real gaps over another date, the widest over the clearest.

    The dates are dealt to the folds in turn, so that the neighbours of a hidden image stay
    whole. With too few dates or gaps for that, the shapes are also moved in space.
    """
    _, rows, columns = observed.shape
    clear, cloudy = observed.sum(axis=(1, 2)), pattern.sum(axis=(1, 2))
    targets = np.flatnonzero(clear)
    donors = np.resize(rng.permutation(np.flatnonzero(cloudy)), len(targets))
    donor_of = dict(
        zip(
            targets[np.lexsort([rng.random(len(targets)), clear[targets]])],
            donors[np.argsort(cloudy[donors], kind="stable")],
        )
    )
    scarce = len(targets) < FOLDS
    free = observed.copy()
    folds: list[list[Cells]] = [[] for _ in range(FOLDS)]
    for fold, chosen in enumerate(folds):
        own = targets[[fold % len(targets)]] if scarce else targets[fold::FOLDS]
        for date in own:
            shape = pattern[donor_of[date]]
            least = min(LEAST_HIDDEN / len(own), MOST_HIDDEN_SHARE * clear[date])
            cover = np.zeros_like(shape) if scarce else shape & free[date]
            for _ in range(100):
                if cover.sum() >= least:
                    break
                cover |= np.roll(shape, rng.integers([rows, columns]), (0, 1)) & free[date]
            pixels = np.flatnonzero(cover)
            if scarce:
                pixels = _some_clouds(cover, int(np.ceil(2 * MOST_HIDDEN_SHARE * clear[date])), rng)
            free[date].flat[pixels] = False
            chosen.append(date * rows * columns + pixels)
    # The errors of one image are alike, so images are what calibration is short of. One that was
    # hidden whole is used again in another fold, under part of a cloud.
    partial = np.flatnonzero((cloudy > 0) & (clear > 0))
    chances = np.sqrt(cloudy[partial])
    for at, date in enumerate(targets if len(partial) and not scarce else targets[:0]):
        if not free[date].any():
            cover = pattern[rng.choice(partial, p=chances / chances.sum())] & observed[date]
            folds[(at + FOLDS // 2) % FOLDS].append(date * rows * columns + np.flatnonzero(cover))
    return [np.sort(np.concatenate(chosen)) for chosen in folds]


def _some_clouds(cover: Bools, most: int, rng: np.random.Generator) -> Ints:
    labels = ndimage.label(cover)[0]
    return _first_groups(np.flatnonzero(cover), labels[cover], most, rng)


def _patches(stack: Stack, cells: Cells, most: int, rng: np.random.Generator) -> Cells:
    """A sample of the cells in small squares, within which a method can share its work."""
    image, row, column = stack.pixels(cells)
    patch = np.ravel_multi_index((image, row // _PATCH, column // _PATCH), stack.values.shape)
    return _first_groups(cells, patch, most, rng)


def _stretches(data: Dataset, cells: Cells, most: int, rng: np.random.Generator) -> Cells:
    """A sample of the cells: stretches of time, or in a large network whole districts."""
    if len(cells) <= most:
        return cells
    time, station = data.locate(cells)
    places = data.matrix.shape[1]
    if isinstance(data, Panel) and places > 200:
        return _first_groups(cells, districts(data, 25)[station], most, rng)
    return _first_groups(cells, time // 32 * places + station, most, rng)


def _first_groups(cells: Ints, group: Array, most: int, rng: np.random.Generator) -> Ints:
    """Take whole groups at random until ``most`` cells are reached."""
    names, member_of = np.unique(group, return_inverse=True)
    order = np.argsort(rng.random(len(names))[member_of], kind="stable")
    return np.sort(cells[order[:most]])
