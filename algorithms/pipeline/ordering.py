"""Keep an order among variables, such as tmin <= tmean <= tmax, that their observations keep."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np

from ..basics.arrays import Array, Bools, Cells, Floats
from ..basics.flags import Flags, no_flags
from ..basics.notes import is_filled
from ..basics.progress import Progress
from ..data.panel import Panel
from ..data.quantities.ends import is_never_negative
from ..data.quantities.sample import Specimen
from ..data.quantities.shape import STRAY_SHARE
from .result import Result

#: Fewer pairs of values than this could be in order by chance.
_LEAST_PAIRS = 20
#: Any order holds in spite of this share of exceptions, as long records have a few slips of the pen.
_MOST_EXCEPTIONS = 0.001
#: Variables that correlate this well are of one nature. Others may be in order for nothing but their unit.
_LEAST_CORRELATION = 0.5


def is_below(low: Floats, high: Floats) -> bool:
    """Whether the observations of one variable keep at or below those of another, at the same station and time."""
    both = ~np.isnan(low) & ~np.isnan(high)
    low = low[both]
    high = high[both]
    if len(low) < _LEAST_PAIRS or np.mean(low > high) > _MOST_EXCEPTIONS or not (np.ptp(low) and np.ptp(high)):
        return False
    return bool(low.max() > high.min() or np.corrcoef(low, high)[0, 1] >= _LEAST_CORRELATION)


def out_of_order(observations: Mapping[str, Panel]) -> dict[str, Array]:
    """For each variable, flags where it is on the wrong side of one of its nature, such as a minimum above its maximum.

    Nothing tells which of the two is wrong, so both are suspects. Two variables that cross for a spell, or
    gently, have no order.
    """
    flags = {name: no_flags(panel.values.shape) for name, panel in observations.items()}
    for low, high in permutations([name for name, panel in observations.items() if panel.quantity.is_additive], 2):
        margin = observations[high].values - observations[low].values
        both = ~np.isnan(margin)
        if not 0 < np.count_nonzero(margin < 0) <= STRAY_SHARE * both.sum():
            continue
        sound = observations[low].values[margin >= 0], observations[high].values[margin >= 0]
        if is_below(*sound) and np.corrcoef(*sound)[0, 1] >= _LEAST_CORRELATION and is_never_negative(Specimen(margin)):
            Flags.OUT_OF_ORDER.set(flags[low], margin < 0)
            Flags.OUT_OF_ORDER.set(flags[high], margin < 0)
    return flags


def find_order(results: Mapping[str, Result[Panel]]) -> list[tuple[str, str]]:
    """The pairs of names, the lower first, whose observations are in order. Only amounts and counts have one."""
    names = [name for name, result in results.items() if result.data.quantity.is_additive]
    return [
        (low, high)
        for pair in combinations(names, 2)
        for low, high in (pair, pair[::-1])
        if is_below(results[low].data.values, results[high].data.values)
    ]


def order_in_words(pairs: list[tuple[str, str]]) -> str:
    """The sentence for the log and the report."""
    order = ", ".join(f"{low} <= {high}" for low, high in pairs)
    return f"The observations keep {order}, and so do the fills and their intervals."


@dataclass(frozen=True)
class _Order:
    """``at_or_below[i, j]`` says that variable i cannot exceed variable j. Arrays are variables × cells."""

    at_or_below: Bools

    @classmethod
    def of(cls, names: list[str], pairs: list[tuple[str, str]]) -> _Order:
        below = np.eye(len(names), dtype=bool)
        for low, high in pairs:
            below[names.index(low), names.index(high)] = True
        for middle in range(len(names)):  # what follows from a chain
            below |= below[:, [middle]] & below[middle]
        return cls(below)

    def greatest_below(self, values: Floats) -> Floats:
        """For each variable, the greatest of its own value and those that must not exceed it."""
        return np.array([np.fmax.reduce(values[lower]) for lower in self.at_or_below.T])

    def least_above(self, values: Floats) -> Floats:
        """For each variable, the least of its own value and those that it must not exceed."""
        return np.array([np.fmin.reduce(values[higher]) for higher in self.at_or_below])

    def imposed(self, values: Floats, floors: Floats, ceilings: Floats) -> Floats:
        """The values within everyone's limits, where those that are out of order meet halfway. NaN stays NaN."""
        floor = self.greatest_below(floors)
        ceiling = self.least_above(ceilings)
        values = values.clip(floor, ceiling)
        halfway = (self.greatest_below(values) + self.least_above(values)) / 2
        return np.where(np.isnan(values), np.nan, halfway.clip(floor, ceiling))


def keep_order(results: Mapping[str, Result[Panel]], progress: Progress) -> dict[str, Result[Panel]]:
    """The results with their fills and intervals in the order that the observations keep.

    A fill that passes an observation is set to it, and two fills that cross meet halfway. The ends of the
    intervals are put in order in the same way. No observation changes, and a suspect limits nothing.
    """
    pairs = find_order(results)
    names = [name for name in results if any(name in pair for pair in pairs)]
    if not names:
        return dict(results)
    chosen = [results[name] for name in names]
    cells = np.flatnonzero(np.any([is_filled(result.notes) for result in chosen], axis=0))
    filled = np.array([is_filled(result.notes.take(cells)) for result in chosen])
    before = np.where(filled, [result.filled.take(cells) for result in chosen], np.nan)
    planes = _in_order(_Order.of(names, pairs), chosen, cells, before)

    moved = np.count_nonzero(filled & (planes["filled"] != before))
    progress.info(f"{order_in_words(pairs)} {moved:,} of the fills had to be moved.")
    ordered = dict(results)
    for index, name in enumerate(names):
        changed = {plane: getattr(results[name], plane).copy() for plane in planes}
        for plane, values in planes.items():
            changed[plane].ravel()[cells[filled[index]]] = values[index, filled[index]]
        ordered[name] = replace(results[name], **changed)
    return ordered


def _in_order(order: _Order, results: list[Result[Panel]], cells: Cells, fills: Floats) -> dict[str, Floats]:
    """The fills and the ends of their intervals at some cells, each as variables × cells."""
    observed = np.array([result.data.values.take(cells) for result in results])
    bounds = np.array([result.data.quantity.bounds for result in results])
    floors = np.where(np.isnan(observed), bounds[:, [0]], observed)
    ceilings = np.where(np.isnan(observed), bounds[:, [1]], observed)
    # Of the additive kinds, only counts cannot be blended.
    counts = np.array([[not result.data.quantity.can_blend] for result in results])

    def imposed(values: Floats) -> Floats:
        values = order.imposed(values, floors, ceilings)
        whole = np.round(values).clip(np.ceil(order.greatest_below(floors)), np.floor(order.least_above(ceilings)))
        # Once the counts are whole again, the amounts give way to them.
        fixed = counts & ~np.isnan(values)
        return order.imposed(values, np.where(fixed, whole, floors), np.where(fixed, whole, ceilings))

    moved = imposed(fills)
    # The far end moves with its fill, or an interval that lay wholly beyond an observation would shrink to a point.
    shift = moved - fills
    lower = np.array([result.lower.take(cells) for result in results]) + np.minimum(shift, 0)
    upper = np.array([result.upper.take(cells) for result in results]) + np.maximum(shift, 0)
    return {"filled": moved, "lower": np.minimum(imposed(lower), moved), "upper": np.maximum(imposed(upper), moved)}
