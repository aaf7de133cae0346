"""Exact quantile regression of values on image ranks, for many windows at once.

All values of an image share one rank, so the loss is a sum of one convex function for each
image, whose slope at a level is the count of values below it minus τ times their number.
A few Newton steps on those counts come close to the minimum. Turning the line about the
points that it touches then reaches it, as the simplex method does: a line is returned only
when no turn about any rank lowers the loss, which proves it optimal.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ....basics.arrays import Array, Floats, Ints
from ....basics.progress import Progress
from .order import Samples

#: The Newton steps and the offsets below set only the speed: the line that is returned is optimal with any.
_NEWTON_STEPS = 5
#: A guard against cycling. A problem that is not solved after so many turns gets NaN.
_MOST_TURNS = 400
#: The values that a turn looks at, counted from the line. The first are the next ones, so a
#: short turn is exact; sparse ones farther out let it go a long way without overshooting.
_NEAR_OFFSETS = np.array([0, 1, 2, 5], np.int64)
_FAR_OFFSETS = np.array([0, 1, 2, 3, 5, 8, 14, 26, 50, 100, 250, 800], np.int64)
#: The first turns look only at the near values, which is enough for most problems.
_NEAR_TURNS = 4
#: A value within this share of the window's largest is on the line, but for rounding.
_ON_LINE = 2e-13
#: A slope of the loss within this, for each value and image, is zero but for rounding.
_LEVEL_LOSS = 4e-15
#: A turn stops once the loss's slope has risen to within this share of zero.
_STOP_SHARE = 1e-12
#: The variance of ranks that are all the same, but for rounding.
_SAME_RANKS = 1e-9
#: A Newton step takes values to lie at least this share of their range apart, as ties would make a density infinite.
_LEAST_SPACING = 1e-4
#: The density at the line is taken from this many values on each side, and a share of the image's that
#: starts at 1 / 2³ and halves with each step.
_DENSITY_VALUES = 3
_DENSITY_HALVINGS = 3
#: For a window of zeros: the least tolerance, and the least spacing whose inverse cannot overflow a sum.
_TINY_TOLERANCE = 1e-300
_TINY_SPACING = 1e-100


@dataclass
class _Problems:
    """Regressions being solved. The last axis runs over them; ``ranks`` and ``sizes`` start with images."""

    #: Each one's place among all the problems, and its window among the samples.
    index: Ints
    window: Ints
    ranks: Floats
    #: The number of values of each image, and 0 for an image that stays out.
    sizes: Ints
    tau: Floats
    #: A value this near to the line counts as on it.
    tolerance: Floats
    intercept: Floats
    slope: Floats

    def take(self, which: Array) -> _Problems:
        """A selection of the problems."""
        return _Problems(**{field.name: getattr(self, field.name).take(which, axis=-1) for field in fields(self)})

    @property
    def line(self) -> Floats:
        """The present line's value at each image's rank."""
        return self.intercept + self.slope * self.ranks

    def count(self, samples: Samples, level: Floats) -> Ints:
        """How many of each image's values are at most a level; 0 for an image that stays out."""
        return np.where(self.sizes > 0, samples.count(self.window, level), 0)


@dataclass(frozen=True)
class _Move:
    """For each problem, a direction in which to move the line."""

    #: The rates at which the intercept and the slope change.
    shift: Floats
    tilt: Floats
    #: The rate at which the loss changes: negative, or 0 at the minimum.
    descent: Floats
    #: Each image's values below the line, and below or on it.
    below: Ints
    up_to: Ints

    def take(self, which: Array) -> _Move:
        """The moves of a selection of the problems."""
        return _Move(**{field.name: getattr(self, field.name).take(which, axis=-1) for field in fields(self)})


def _total(terms: Floats) -> Floats:
    """Sum over images in their order: NumPy's own order depends on the batch's size."""
    total = terms[0].copy()
    for term in terms[1:]:
        total += term
    return total


def fit_lines(samples: Samples, window: Ints, ranks: Floats, tau: Floats, progress: Progress) -> tuple[Floats, Floats]:
    """β0 and β1 of equation 2, which minimise Σ ρ(value - β0 - β1 rank), with ρ(u) = u (τ - [u < 0]).

    Each problem has a ``window``, on whose values alone its result depends, and a quantile ``tau``. ``ranks`` is
    problems × images, with NaN for an image that stays out. If all images share one rank, the slope is 0.
    """
    sizes = np.where(np.isnan(ranks), 0, samples.sizes[window]).T.copy()
    # At τ = 1 every line above the data is a minimum; just below it, the one that touches is.
    just_below_one = 1 - 1 / (8 * len(sizes) * sizes.sum(axis=0))
    problems = _Problems(
        index=np.arange(len(tau)),
        window=window,
        ranks=np.nan_to_num(ranks).T.copy(),
        sizes=sizes,
        tau=np.minimum(tau, just_below_one),
        tolerance=np.zeros(len(tau)),
        intercept=np.zeros(len(tau)),
        slope=np.zeros(len(tau)),
    )
    _approach(samples, problems)

    intercepts, slopes = np.full((2, len(tau)), np.nan)
    for turn in range(_MOST_TURNS):
        progress.check()
        move = _steepest_move(samples, problems)
        solved = move.descent == 0
        intercepts[problems.index[solved]] = problems.intercept[solved]
        slopes[problems.index[solved]] = problems.slope[solved]
        if solved.all():
            break
        unsolved = np.flatnonzero(~solved)
        problems = problems.take(unsolved)
        _make_move(samples, problems, move.take(unsolved), _NEAR_OFFSETS if turn < _NEAR_TURNS else _FAR_OFFSETS)
    return intercepts, slopes


def _least_squares_line(ranks: Floats, weights: Floats, weighted_values: Floats) -> tuple[Floats, Floats]:
    """The intercept and slope of the weighted least squares line through ``weighted_values / weights``."""
    total = _total(weights)
    mean_rank = _total(weights * ranks) / total
    centred = ranks - mean_rank
    squares = _total(weights * centred**2)
    slope = _total(weighted_values * centred) / np.where(squares > _SAME_RANKS * total, squares, np.inf)
    return _total(weighted_values) / total - slope * mean_rank, slope


def _approach(samples: Samples, problems: _Problems) -> None:
    """Set each line close to its minimum: start through the images' own τ-quantiles, and take Newton steps."""
    sizes = problems.sizes
    present = sizes > 0
    wanted_below = problems.tau * sizes
    positions = np.array([np.zeros_like(sizes), wanted_below.astype(np.int64), sizes - 1])
    least, quantile, most = np.where(present, samples.select(problems.window, positions), 0.0)
    problems.tolerance = _ON_LINE * np.maximum(np.abs(least), np.abs(most)).max(axis=0) + _TINY_TOLERANCE
    problems.intercept, problems.slope = _least_squares_line(problems.ranks, sizes.astype(np.float64), sizes * quantile)
    spacing = _LEAST_SPACING * (most - least).max(axis=0) + problems.tolerance + _TINY_SPACING
    for step in range(_NEWTON_STEPS):
        # The loss's gradient is count - wanted_below, and its curvature the density of values at the line.
        line = problems.line
        count = problems.count(samples, line)
        reach = sizes // 2 ** (step + _DENSITY_HALVINGS) + _DENSITY_VALUES
        positions = np.array([np.maximum(count - reach, 0), np.minimum(count + reach, sizes - 1)])
        low, high = samples.select(problems.window, positions)
        density = (positions[1] - positions[0] + 1) / (np.maximum(high, line) - np.minimum(low, line) + spacing)
        # The slope of the chord to an image's own quantile tempers a step from far out.
        chord = np.abs(wanted_below - count) / (np.abs(quantile - line) + spacing)
        chord_share = 0.5 ** (step + 1)
        curvature = np.where(present, (1 - chord_share) * density + chord_share * chord, 0.0)
        shift, tilt = _least_squares_line(problems.ranks, curvature, wanted_below - count)
        problems.intercept += shift
        problems.slope += tilt


def _steepest_move(samples: Samples, problems: _Problems) -> _Move:
    """Of the turns about each image's rank and a lift of the whole line, the one that lowers the loss fastest."""
    ranks, sizes = problems.ranks, problems.sizes
    line = problems.line
    below = problems.count(samples, line - problems.tolerance)
    up_to = problems.count(samples, line + problems.tolerance)
    touching = (up_to - below).astype(np.float64)
    excess = (below + up_to) / 2 - problems.tau * sizes

    # Turning about rank j moves image k at the rate ±(r_k - r_j). The loss then changes by its gradient, and
    # by a kink: values on the line add to it either way. Ranks are multiples of 1/2, so that sum is exact.
    # The last row is the lift, which is all that can be done with a single rank.
    total_excess = _total(excess)
    gradient = np.vstack([_total(excess * ranks) - ranks * total_excess, total_excess])
    kink = np.vstack([np.einsum("jkn,kn->jn", np.abs(ranks - ranks[:, None]), touching), touching.sum(axis=0)]) / 2
    descent = kink - np.abs(gradient)
    descent[descent > -_LEVEL_LOSS * len(ranks) * sizes.sum(axis=0)] = 0.0
    descent[:-1][sizes == 0] = 0.0

    steepness = descent / _move_lengths(ranks, sizes)
    # A turn about a point on the line keeps it on the line, so two such turns meet a vertex.
    keeps_contact = np.vstack([touching > 0, ~touching.any(axis=0)])
    preferred = np.where(keeps_contact, steepness, 0.0)
    best = np.where(preferred.any(axis=0), preferred.argmin(axis=0), steepness.argmin(axis=0))
    each = np.arange(len(best))
    is_turn = best < len(ranks)
    downhill = -np.sign(gradient[best, each])
    pivot = ranks[np.minimum(best, len(ranks) - 1), each]
    return _Move(
        shift=np.where(is_turn, -downhill * pivot, downhill),
        tilt=np.where(is_turn, downhill, 0.0),
        descent=descent[best, each],
        below=below,
        up_to=up_to,
    )


def _move_lengths(ranks: Floats, sizes: Ints) -> Floats:
    """How far each turn, and last the lift, moves the line: the root of its squared rates over all values."""
    count = sizes.sum(axis=0)
    turns = _total(sizes * ranks**2) - 2 * ranks * _total(sizes * ranks) + ranks**2 * count
    return np.sqrt(np.vstack([turns, count]) + _SAME_RANKS)


def _make_move(samples: Samples, problems: _Problems, move: _Move, offsets: Ints) -> None:
    """Move each line until the loss may stop falling; it then touches one more value."""
    rate = np.where(problems.sizes > 0, move.shift + move.tilt * problems.ranks, 0.0)
    rising = rate > 0
    values_ahead = np.select([rising, rate < 0], [problems.sizes - move.up_to, move.below], 0)
    offset = offsets[:, None, None]
    met = samples.select(problems.window, np.where(rising, move.up_to + offset, move.below - 1 - offset))
    distance = np.where(offset < values_ahead, (met - problems.line) / np.where(rate != 0, rate, 1), np.inf)
    # Passing a value raises the loss's slope. Each value looked at stands for those up to the next one.
    next_offset = np.append(offsets[1:], np.iinfo(np.int64).max)[:, None, None]
    rise = np.maximum(np.minimum(next_offset, values_ahead) - offset, 0) * np.abs(rate)

    count = len(move.descent)
    each = np.arange(count)
    # For each problem, the flat indices of the values looked at, the nearest first.
    order = np.argsort(np.ascontiguousarray(distance.reshape(-1, count).T), axis=1) * count + each[:, None]
    levels_out = rise.take(order).cumsum(axis=1) >= -move.descent[:, None] * (1 - _STOP_SHARE)
    step = distance.take(order[each, levels_out.argmax(axis=1)])
    problems.intercept += step * move.shift
    problems.slope += step * move.tilt
