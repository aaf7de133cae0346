"""Folds for a stack that hold the situations of its real gaps, however rare.

Moved clouds imitate the ordinary gaps. Each fold also hides what else the stack has: whole dates and runs
of them, its first and last dates, its widest cloud, and pixels that are never observed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..basics.arrays import Array, Bools, Cells, Floats, Ints, ceiling_division
from ..basics.gaps import length_classes, runs
from ..basics.options import Options, Scheme
from ..basics.times import DAY, YEAR, is_calendar
from ..data.stack import Stack
from .folds import FOLDS, MOST_HIDDEN_SHARE, Fold
from .hiding import MOST_SCORED_PIXELS, make_folds, patches

#: With fewer observed dates, none can be spared whole.
_LEAST_DATES = 4
#: The errors of a whole image are alike, so a fold hides this many even if the stack lacks only one...
_WHOLE_DATES = 4
#: ...but no more than one date in so many, or the trial would be harder than the real fill.
_ONE_DATE_IN = 8
#: A hidden run, or the cut at one end of the record, takes at most one date in so many.
_RUN_DIVISOR = 3
_CUT_DIVISOR = 4
#: Errors differ with the season. A hidden run rather lies beside another empty date than this far from its own.
_LIKE_SEASON = 20 * DAY
#: A fold scores at most this many pixels of the images that it hides whole, and of each further situation.
_MOST_SCORED = MOST_SCORED_PIXELS // FOLDS // 2
#: A cloud is like the widest one if its middle is at least this share as far from data.
_LIKE_DEPTH = 0.5
#: Pixels that are never observed are moved by so many at least, in up to so many tries, until this share is clear.
_LEAST_MOVE = 2
_MOVES = 16
_MOSTLY_ON_GROUND = 0.8

#: The strata in which the overall scores keep the real gaps' proportions. Runs of empty dates have their
#: class of length, from 0 up. What is only hidden for the intervals' sake is in none.
_CLOUDS, _ENDS, _NEVER_SEEN, _NO_STRATUM = -1, -2, -3, -4
_NO_CELLS = np.zeros(0, np.int64)


class _Loss(NamedTuple):
    """Cells that a fold hides, those of them that stand for a situation, and that situation's stratum."""

    hidden: Cells
    telling: Cells
    stratum: int


def raster_folds(stack: Stack, gaps: Cells, options: Options) -> list[Fold]:
    """The folds on which a fill of a stack's gaps is judged. No cell is scored in two.

    Parameters
    ----------
    stack : Stack
        The values to hide some of.
    gaps : array of int
        The real gaps that the hidden values are to resemble.
    options : Options
        Gives the scheme and the seed. Only the default scheme imitates situations.
    """
    seen = ~np.isnan(stack.values)
    if options.scheme != Scheme.LIKE_GAPS or not len(gaps) or seen.any(axis=(1, 2)).sum() < _LEAST_DATES:
        return make_folds(stack, gaps, options)
    rng = np.random.default_rng([options.seed, 7])
    wanted = np.zeros(seen.shape, bool)
    wanted.ravel()[gaps] = True
    empty = ~seen.any(axis=(1, 2))
    clouds = wanted & ~empty[:, None, None]
    never_seen = clouds.any(axis=0) & ~seen.any(axis=0)
    real_counts = {_NEVER_SEEN: int(np.count_nonzero(clouds[:, never_seen]))}
    clouds[:, never_seen] = False
    real_counts[_CLOUDS] = int(np.count_nonzero(clouds))
    ordinary = make_folds(stack, np.flatnonzero(_with_rims(clouds, seen)), options) if clouds.any() else []
    ordinary += [Fold(_NO_CELLS, _NO_CELLS)] * (FOLDS - len(ordinary))

    real_runs = []
    cut_length = 0
    _, starts, lengths = runs(empty[:, None])
    for start, length in zip(starts.tolist(), lengths.tolist()):
        count = int(np.count_nonzero(wanted[start : start + length]))
        if not count:  # a season that stays unfilled, or a suspect scene
            continue
        at_end = start == 0 or start + length == len(empty)
        stratum = _ENDS if at_end else int(length_classes(np.array(length)))
        real_counts[stratum] = real_counts.get(stratum, 0) + count
        if at_end:
            cut_length = max(cut_length, length)
        else:
            real_runs.append((length, _seasons_apart(stack.dates, start + length // 2)))

    by_kind = [
        _runs(seen, real_runs, rng),
        _cuts(seen, cut_length),
        _wide(seen, clouds, rng),
        _holes(seen, never_seen, rng),
    ]
    losses = [[loss for kind in by_kind for loss in kind[number]] for number in range(FOLDS)]
    return _joined(stack, ordinary, losses, real_counts, rng)


def _with_rims(clouds: Bools, seen: Bools) -> Bools:
    """The clouds with the hazy rims that were set aside, which put their fills further from data."""
    grown = clouds.copy()
    ever_seen = seen.any(axis=0)
    for image in np.flatnonzero(clouds.any(axis=(1, 2))):
        set_aside = ever_seen & ~seen[image] & ~clouds[image]
        if set_aside.any():
            grown[image] = ndimage.binary_propagation(clouds[image], mask=clouds[image] | set_aside)
    return grown


def _whole(seen: Bools, images: Ints) -> Cells:
    """The observed cells of some images, which ascend."""
    return np.concatenate([_NO_CELLS, *(image * seen[0].size + np.flatnonzero(seen[image]) for image in images)])


def _seasons_apart(dates: Array, image: int) -> Floats:
    """How far each date lies from the season of one, in units of ``_LIKE_SEASON``."""
    if not is_calendar(dates):
        return np.zeros(len(dates))
    apart = (dates - dates[image]).astype(np.int64) % YEAR
    return np.asarray(np.minimum(apart, YEAR - apart) / _LIKE_SEASON)


def _runs(seen: Bools, real_runs: list[tuple[int, Floats]], rng: np.random.Generator) -> list[list[_Loss]]:
    """For each fold, runs of whole dates with the real runs' lengths and seasons, away from other empty dates."""
    losses: list[list[_Loss]] = [[] for _ in range(FOLDS)]
    if not real_runs:
        return losses
    lengths = [length for length, _ in real_runs]
    has_values = seen.any(axis=(1, 2))
    dates = np.flatnonzero(has_values)
    longest = max(len(dates) // _RUN_DIVISOR, 1)
    budget = max(min(_WHOLE_DATES, len(dates) // _ONE_DATE_IN), min(ceiling_division(sum(lengths), FOLDS), longest), 1)
    order = np.lexsort([rng.random(len(lengths)), -np.array(lengths)])
    uses = np.zeros(len(seen), np.int64)
    for number, fold in enumerate(losses):
        shown = has_values.copy()
        # The longest run is the hardest, and every fold has it. The others are dealt out in turn.
        dealt = np.resize(order, FOLDS * budget)[number::FOLDS].tolist()
        for run in [order[0], *(dealt[1:] if number == 0 else dealt)]:
            real, off_season = real_runs[run]
            length = min(real, longest)
            if len(dates) - shown.sum() >= budget:
                break
            start = _best_start(shown, uses, length, off_season, rng)
            images = start + np.flatnonzero(shown[start : start + length])
            shown[images] = False
            uses[images] += 1
            cells = _whole(seen, images)
            fold.append(_Loss(cells, cells, int(length_classes(np.array(real)))))
    return losses


def _best_start(shown: Bools, uses: Ints, length: int, off_season: Floats, rng: np.random.Generator) -> int:
    """Where a run would lie within the record and in season, lengthen no other run, and repeat the fewest dates."""
    dates = np.flatnonzero(shown)
    starts = np.arange(dates[0] + 1, max(dates[-1] - length + 1, dates[0] + 2))
    window = (starts[:, None] + np.arange(-1, length + 1)).clip(0, len(shown) - 1)
    cost = (~shown[window]).sum(axis=1) + 2 * uses[window[:, 1:-1]].sum(axis=1) + rng.random(len(starts))
    cost += off_season[window[:, 1 + length // 2]]
    return int(starts[np.where(shown[window[:, 1:-1]].any(axis=1), cost, np.inf).argmin()])


def _cuts(seen: Bools, length: int) -> list[list[_Loss]]:
    """For each fold, dates cut from the ends of the record. A deeper cut scores the dates that it adds."""
    losses: list[list[_Loss]] = [[] for _ in range(FOLDS)]
    if not length:
        return losses
    dates = np.flatnonzero(seen.any(axis=(1, 2)))
    deepest = max(len(dates) // _CUT_DIVISOR, 2 if len(dates) > _LEAST_DATES + 1 else 1)
    length = min(length, deepest)
    depths = min(deepest // length, FOLDS)
    for depth in range(depths):
        for end, inward in enumerate((dates, dates[::-1])):
            lost = inward[: (depth + 1) * length]
            number = depth if depths > FOLDS // 2 else 2 * depth + end
            losses[number].append(_Loss(_whole(seen, np.sort(lost)), _whole(seen, np.sort(lost[-length:])), _ENDS))
    return losses


def _wide(seen: Bools, clouds: Bools, rng: np.random.Generator) -> list[list[_Loss]]:
    """For each fold, the widest cloud over one of the clearest dates; none if moved clouds give enough like it."""
    losses: list[list[_Loss]] = [[] for _ in range(FOLDS)]
    cloudy = np.flatnonzero(clouds.any(axis=(1, 2)))
    depths = np.array([ndimage.distance_transform_cdt(~seen[image])[clouds[image]].max() for image in cloudy])
    if not len(cloudy) or np.count_nonzero(depths >= _LIKE_DEPTH * depths.max()) >= FOLDS:
        return losses
    widest = clouds[cloudy[depths.argmax()]]
    # The date must keep some of what the cloud leaves clear, or it would be hidden whole.
    scores = np.minimum(seen[:, widest].mean(axis=1), seen[:, seen[cloudy[depths.argmax()]]].mean(axis=1))
    for fold, image in zip(losses, np.lexsort([rng.random(len(seen)), -scores])):
        if scores[image] > 0:
            cells = image * widest.size + np.flatnonzero(widest & seen[image])
            fold.append(_Loss(cells, cells, _NO_STRATUM))
    return losses


def _holes(seen: Bools, never_seen: Bools, rng: np.random.Generator) -> list[list[_Loss]]:
    """For each fold, the shape of the pixels that are never observed, moved aside and hidden on all dates.

    It stays near, as the ground there is most like theirs.
    """
    losses: list[list[_Loss]] = [[] for _ in range(FOLDS)]
    if not never_seen.any():
        return losses
    ever_seen = seen.any(axis=0)
    dates = np.flatnonzero(seen.any(axis=(1, 2)))
    first_angle = rng.uniform(0, 2 * np.pi)
    for number, fold in enumerate(losses):
        holes = _moved_aside(never_seen, ever_seen, first_angle + 2 * np.pi * number / FOLDS)
        holes.ravel()[np.flatnonzero(holes)[int(np.ceil(MOST_HIDDEN_SHARE * ever_seen.sum())) :]] = False
        lost = seen & holes
        # They are scored on the dates that the fold's clouds lie on, which have to be filled anyway.
        fold.append(_Loss(np.flatnonzero(lost), _whole(lost, dates[number::FOLDS]), _NEVER_SEEN))
    return losses


def _moved_aside(shape: Bools, ground: Bools, angle: float) -> Bools:
    """The ground under a shape that is moved in one direction, just so far that most of it lies on ground."""
    moved = []
    for distance in np.geomspace(_LEAST_MOVE, max(*shape.shape, _LEAST_MOVE), _MOVES):
        shift = np.rint(distance * np.array([np.sin(angle), np.cos(angle)])).astype(np.int64)
        moved.append(np.roll(shape, shift, (0, 1)) & ground)
        if moved[-1].sum() >= _MOSTLY_ON_GROUND * shape.sum():
            break
    return max(moved, key=np.count_nonzero)


def _joined(
    stack: Stack, ordinary: list[Fold], losses: list[list[_Loss]], real_counts: dict[int, int], rng: np.random.Generator
) -> list[Fold]:
    """The ordinary folds with their further losses, and with as surplus what exceeds its stratum's real share."""
    unscored = ~np.isnan(stack.values).ravel()
    hidden = []
    scored: list[list[tuple[int, Cells]]] = []
    for fold, own in zip(ordinary, losses):
        lost = np.zeros(len(unscored), bool)
        for loss in own:
            lost[loss.hidden] = True
        # A cloud on a date that is hidden whole no longer stands for a cloud.
        scored.append([(_CLOUDS, fold.scored[~lost[fold.scored]])])
        unscored[scored[-1][0][1]] = False
        lost[fold.hidden] = True
        hidden.append(np.flatnonzero(lost))
    for parts, own in zip(scored, losses):
        for loss in own:
            most = ceiling_division(_MOST_SCORED, sum(other.stratum == loss.stratum for other in own))
            cells = patches(stack, loss.telling[unscored[loss.telling]], most, rng)
            unscored[cells] = False
            parts.append((loss.stratum, cells))
    kept = _counted_shares([part for parts in scored for part in parts], real_counts)
    folds = []
    for cells, parts in zip(hidden, scored):
        surplus = [rng.permutation(own)[int(np.ceil(kept.get(stratum, 0) * len(own))) :] for stratum, own in parts]
        folds.append(Fold(cells, np.sort(np.concatenate([own for _, own in parts])), np.sort(np.concatenate(surplus))))
    return [fold for fold in folds if len(fold.scored)]


def _counted_shares(parts: list[tuple[int, Cells]], real_counts: dict[int, int]) -> dict[int, float]:
    """The share of each stratum's scored cells that may count, for the strata to keep the real gaps' proportions."""
    per_real_gap = {}
    for stratum, real in real_counts.items():
        if real and (count := sum(len(cells) for own, cells in parts if own == stratum)):
            per_real_gap[stratum] = count / real
    return {stratum: min(per_real_gap.values()) / ratio for stratum, ratio in per_real_gap.items()}
