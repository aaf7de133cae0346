"""Fill a running total through its increments, so that it never falls and meets the reading after each gap."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from ...basics.arrays import Array, Bools, Cells, Floats, Ints, divide
from ...basics.gaps import flanks
from ...basics.options import Kind
from ...basics.times import DAY, count_of, is_calendar
from ..estimate import Estimate
from .quantity import FillAmounts, Quantity
from .sample import Specimen, successive
from .shape import HEAVY_TAILED, STRAY_SHARE, tail_ratio

#: A running total has so many rises, hardly any small fall, and resets at no more than this share of its steps.
_LEAST_RISES = 10
_MOST_SMALL_FALLS = 0.02
_MOST_RESETS = 0.1
#: A total that falls below this share of its value was reset.
_RESET_SHARE = 0.5
#: A total starts from nothing if it has been below this share of its highest.
_NEAR_NOTHING = 0.1
#: Every step rises by at least this share of the largest total, so that a rise that nothing explains is spread evenly.
_LEAST_RISE = 1e-9
#: An amount below this share of the mean increment says nothing of a fill's error.
_NEGLIGIBLE = 0.1
#: Resets follow the calendar if this share of the totals that could be seen to fall at such a time did.
_REGULAR_RESETS = 0.8


@dataclass(frozen=True)
class RunningTotal(Quantity):
    """A sum that only falls when it is reset, such as that of a storage gauge."""

    kind: ClassVar[Kind] = Kind.RUNNING_TOTAL
    sign: ClassVar[str] = "The values only fall when they are reset, like running totals"
    is_additive: ClassVar[bool] = False
    can_blend: ClassVar[bool] = False

    @classmethod
    def recognise(cls, specimen: Specimen) -> bool | None:
        earlier, later = successive(_without_strays(specimen.series))
        rises = np.count_nonzero(later > earlier)
        resets = np.count_nonzero(_was_reset(earlier, later))
        small_falls = np.count_nonzero(later < earlier) - resets
        if len(specimen.series) < 2 * _LEAST_RISES or rises < _LEAST_RISES or small_falls > _MOST_SMALL_FALLS * rises:
            return None
        if resets > min(_MOST_RESETS * np.count_nonzero(earlier > 0), _RESET_SHARE * rises):
            return None
        # A water table may well rise for years, and every pixel of a stack for a season. A total also starts from
        # nothing, or rises in bursts.
        from_nothing = earlier.min() <= _NEAR_NOTHING * later.max()
        in_bursts = tail_ratio((later - earlier).clip(0)[:, None]) > HEAVY_TAILED
        return bool(specimen.of_stations and (from_nothing or in_bursts))

    @classmethod
    def shown_by(cls, specimen: Specimen) -> Quantity:
        ends = (0.0 if np.mean(specimen.values < 0) <= STRAY_SHARE else -np.inf), np.inf
        return cls(bounds=ends, possible=ends).with_amounts_of(Specimen(_without_strays(specimen.observed)))

    def as_amounts(self, matrix: Floats) -> Floats:
        return _increments(matrix)

    def as_drivers(self, name: str, matrix: Floats) -> dict[str, Floats]:
        rises = np.diff(matrix, axis=0, prepend=np.nan)
        return {f"{name} (rise)": np.where(rises >= 0, rises, np.nan)}

    def fill(self, matrix: Floats, times: Array, cells: Cells, fill: FillAmounts) -> Estimate:
        return _fill_totals(matrix, times, cells, fill)

    def bounded_ends(self, ends: Floats, fills: Floats, matrix: Floats, times: Array, cells: Cells) -> Floats:
        return ends.clip(*self.bounds).clip(*_bracket(matrix, times, cells, fills))


def out_of_order(totals: Floats) -> Floats:
    """How far each reading lies outside the ones before and after it, where those two are in order; else 0."""
    readings = pd.DataFrame(totals.reshape(len(totals), -1))
    before, after = (
        side.to_numpy().reshape(totals.shape) for side in (readings.ffill().shift(), readings.bfill().shift(-1))
    )
    return np.where(before <= after, np.nan_to_num(np.abs(totals - totals.clip(before, after))), 0.0)


def _without_strays(totals: Floats) -> Floats:
    """NaN for the readings that are out of order, if they are rare."""
    strays = out_of_order(totals) > 0
    return np.where(strays, np.nan, totals) if strays.sum() <= STRAY_SHARE * np.isfinite(totals).sum() else totals


def _increments(totals: Floats) -> Floats:
    """The rise since the step before; after a reset, the total itself. NaN unless both steps are known."""
    rises = np.full(totals.shape, np.nan)
    rises[1:] = np.where(_was_reset(totals[:-1], totals[1:]), totals[1:], np.diff(totals, axis=0)).clip(0)
    return rises


def _was_reset(earlier: Floats, later: Floats) -> Bools:
    return (later < _RESET_SHARE * earlier) & (later >= 0)


def _fill_totals(totals: Floats, times: Array, cells: Cells, fill: FillAmounts) -> Estimate:
    """Estimate missing cells of times × places.

    The method fills the increments. Within a gap they are scaled to add up to the known rise across it.
    A gap that hides a reset is only filled if other stations or the calendar show when that was.
    """
    steps, places = totals.shape
    time, place = np.divmod(cells, places)
    risen, negligible = _estimated_sums(totals, place, fill)
    before, after = flanks(totals, cells)
    first = totals[before.clip(0), place]
    last = totals[after.clip(0, steps - 1), place]

    resets = np.flatnonzero(_reset_steps(totals, times))
    following = np.searchsorted(resets, time, side="right")
    ever_reset = _ever_reset(totals)[place]
    latest_reset = np.where(ever_reset, np.append(-1, resets)[following], -1)
    next_reset = np.where(ever_reset, np.append(resets, steps)[following], steps)
    restarted = latest_reset > before
    # A fill counts up from its origin: the reading before its gap, or 0 just before a reset.
    origin = np.where(restarted, latest_reset - 1, before)
    base = np.where(restarted, 0.0, first)
    ends_in_reading = after < next_reset

    so_far = risen[time, place] - risen[origin.clip(0), place]
    still_to_come = risen[after.clip(0, steps - 1), place] - risen[time, place]
    scaled = base + (last - base) * divide(so_far, so_far + still_to_come)
    values = np.where(ends_in_reading, scaled, base + so_far)
    values = np.where(ends_in_reading & (origin < 0), last - still_to_come, values)
    values[ends_in_reading & _was_reset(base, last)] = np.nan
    estimate = Estimate.of(values)
    # The error is least beside a reading, and grows with the amount that had to be placed.
    placed = np.where(ends_in_reading & (origin >= 0), np.abs(last - base), so_far + still_to_come)
    estimate.spread = np.log(np.nan_to_num(placed) + negligible)
    return estimate


def _estimated_sums(totals: Floats, place: Ints, fill: FillAmounts) -> tuple[Floats, float]:
    """The running sums of the observed and the estimated increments; and a rise that is too small to matter."""
    rises = _increments(totals)
    asked = np.isnan(rises) & np.isin(np.arange(totals.shape[1]), place) & ~np.isnan(rises).all(axis=0)
    filled = rises.copy()
    if asked.any():
        filled[asked] = fill(rises, np.flatnonzero(asked), 0.0).values
    filled = np.nan_to_num(filled).clip(0)
    least = _LEAST_RISE * (float(np.nanmax(np.abs(totals))) or 1.0)
    return np.cumsum(filled + least, axis=0), max(_NEGLIGIBLE * float(filled.mean()), least)


def _ever_reset(totals: Floats) -> Bools:
    """Which places ever fall to a fraction of their highest total so far."""
    return np.asarray(_was_reset(np.fmax.accumulate(totals)[:-1], totals[1:]).any(axis=0))


def _reset_steps(totals: Floats, times: Array) -> Bools:
    """The steps at which the totals start again: where most were seen to, and at like times of the calendar."""
    resetting = totals[:, _ever_reset(totals)]
    fell = np.append(0, _was_reset(resetting[:-1], resetting[1:]).sum(axis=1))
    could_fall = np.append(0, ((resetting[:-1] > 0) & ~np.isnan(resetting[1:])).sum(axis=1))
    resets = 2 * fell > could_fall
    if not resets.any() or not is_calendar(times):
        return resets
    seconds = count_of(times, "s")
    in_month = seconds - count_of(times.astype("datetime64[M]"), "s")
    in_year = count_of(times, "M") % 12 * (31 * DAY) + in_month
    for moment in (seconds % DAY, in_month, in_year):
        alike = moment == np.median(moment[resets])
        if alike.any() and not alike.all() and fell[alike].sum() >= _REGULAR_RESETS * max(could_fall[alike].sum(), 1):
            return resets | alike
    return resets


def _bracket(totals: Floats, times: Array, cells: Cells, values: Floats) -> tuple[Floats, Floats]:
    """The bounds on each filled total: the readings around it, unless a reset may lie between."""
    before, after = flanks(totals, cells)
    place = cells % totals.shape[1]
    first = totals[before.clip(0), place]
    last = totals[after.clip(0, len(totals) - 1), place]
    resets_so_far = np.cumsum(_reset_steps(totals, times))
    none_between = resets_so_far[before.clip(0)] == resets_so_far[after.clip(0, len(totals) - 1)]
    steady = none_between | ~_ever_reset(totals)[place]
    return np.where(steady & (first <= values), first, -np.inf), np.where(steady & (last >= values), last, np.inf)
