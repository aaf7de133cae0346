"""Seasons that a part of a grid never sees, such as the polar night of its northern rows."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from scipy import ndimage

from ..basics.arrays import Array, Bools, Floats, Ints, divide
from ..basics.times import DAY, count_of, is_calendar

_YEAR_DAYS = 365.2425
#: A record must be about a year long to tell a season from a long gap.
_LEAST_RECORD_DAYS = 330
#: Steps of more than a season have none.
_LONGEST_STEP_DAYS = 122
#: The days of the year between a pixel's observations that make a season: two months if the record has it
#: in several years, and else a third of the year.
_RECURRING_DAYS = 55
_SINGLE_DAYS = 122
#: Clouds must be less likely than this to have hidden the pixel on all of that season's dates. Among a million pixels,
#: small patches turn up by chance far more often than regions do.
_REGION_BY_CHANCE = 1e-4
_PATCH_BY_CHANCE = 1e-7
#: The chance of a cloud is judged in a square of this side, and taken to be no less than this.
_CLOUD_SQUARE = 33
_LEAST_CLOUD = 0.1
#: A region holds a square of this side, in a recurring season and in a single one. A smaller patch can
#: borrow the season from the ground around it.
_RECURRING_SQUARE = 9
_SINGLE_SQUARE = 33
#: A pixel's verdict depends on the pixels this near to it.
SEASON_REACH = _SINGLE_SQUARE - 1


class UnseenExtent(IntEnum):
    """How much of the ground around a missing cell never saw its season: none, a small patch, or a region."""

    NONE = 0
    PATCH = 1
    REGION = 2


def has_seasons(dates: Array) -> bool:
    """Whether a stack with these dates can show that a season is never observed."""
    if not is_calendar(dates) or len(dates) < 2:
        return False
    days = np.unique(count_of(dates, "s")) / DAY
    return bool(np.ptp(days) >= _LEAST_RECORD_DAYS and np.median(np.diff(days)) <= _LONGEST_STEP_DAYS)


def unseen_seasons(seen: Bools, dates: Array, observed: Ints) -> Array | None:
    """Find the cells whose pixel was never observed in their season, although other pixels were.

    Parameters
    ----------
    seen : array
        Dates × rows × columns, true where there is an observation.
    dates : array
        Each image's date.
    observed : array
        Each image's number of observations on the whole grid.

    Returns
    -------
    array of uint8 or None
        Each cell's :class:`UnseenExtent`; ``None`` if that is 0 for all.
    """
    has_values = observed > 0
    if not has_seasons(dates) or not has_values.any():
        return None
    never_seen = ~seen.any(axis=0)
    recurs = _recurs(dates, has_values)
    dark = _in_holes(seen, dates, np.where(recurs, _RECURRING_DAYS, _SINGLE_DAYS)) & ~never_seen
    log_chance = _log_chance(seen, dark, observed)
    # A cloudier pixel within a dark region lacks the season like those around it.
    unlikely = ndimage.maximum_filter(log_chance < np.log(_REGION_BY_CHANCE), _RECURRING_SQUARE)
    unseen_extent = np.zeros(seen.shape, np.uint8)
    for image in range(len(seen)):
        own = dark[image] & unlikely
        if not own.any():
            continue
        if recurs[image]:
            unseen_extent[image][own & (log_chance < np.log(_PATCH_BY_CHANCE))] = UnseenExtent.PATCH
        side = _RECURRING_SQUARE if recurs[image] else _SINGLE_SQUARE
        cores = ndimage.minimum_filter(dark[image] | never_seen, side, mode="nearest")
        if cores.any():
            unseen_extent[image][own & ndimage.maximum_filter(cores, side, mode="nearest")] = UnseenExtent.REGION
    return unseen_extent if unseen_extent.any() else None


def _recurs(dates: Array, has_values: Bools) -> Bools:
    """Whether each date's month has been tried in two years or more. A month that nobody sees counts as tried."""
    months = count_of(dates, "M")
    years_seen = np.bincount(np.unique(months[has_values]) % 12, minlength=12)
    years_listed = np.bincount(np.unique(months) % 12, minlength=12)
    return np.asarray(np.where(years_seen > 0, years_seen, years_listed)[months % 12] >= 2)


def _in_holes(seen: Bools, dates: Array, least_days: Array) -> Bools:
    """Fold the years onto one, and find the cells between observations that lie ``least_days`` or more apart."""
    days = count_of(dates, "s") / DAY
    order = np.argsort(days % _YEAR_DAYS, kind="stable")
    phase = days[order] % _YEAR_DAYS
    # A part of the year in which the stack has no date at all is no hole of one pixel.
    steps = np.minimum(np.diff(phase, prepend=phase[-1] - _YEAR_DAYS), np.median(np.diff(np.unique(days))))
    position = np.cumsum(steps).astype(np.float32)
    year = position[-1]

    first = np.full(seen.shape[1:], np.nan, np.float32)
    last = first.copy()
    for image, place in zip(order, position):
        last[seen[image]] = place
    before = np.empty(seen.shape, np.float32)
    last -= year
    for image, place in zip(order, position):
        last[seen[image]] = place
        before[image] = last
    for image, place in zip(order[::-1], position[::-1]):
        first[seen[image]] = place
    first += year
    holes = np.empty(seen.shape, bool)
    for image, place in zip(order[::-1], position[::-1]):
        first[seen[image]] = place
        holes[image] = first - before[image] >= least_days[image]
    return holes


def _log_chance(seen: Bools, dark: Bools, observed: Ints) -> Floats:
    """The logarithm of the chance that clouds hid each pixel on all the images with values on which it is dark.

    The chance of one cloud is the greatest of three: that of a usual image, the pixel's own in its other seasons,
    and that of the ground around it on the date.
    The logarithm is 0 where the first two are already explanation enough.
    """
    has_values = observed > 0
    usual_cloud = max(1 - np.median(observed[has_values]) / observed.max(), _LEAST_CLOUD)
    seen_count = seen.sum(axis=0, dtype=np.int32)
    dark_count = dark[has_values].sum(axis=0, dtype=np.int32)
    tries = np.count_nonzero(has_values) - dark_count
    own_cloud = np.maximum(1 - seen_count / np.maximum(tries, 1), usual_cloud)
    unlikely = dark_count * np.log(own_cloud) < np.log(_REGION_BY_CHANCE)
    total = np.zeros(seen.shape[1:])
    for image in np.flatnonzero(has_values):
        rows, columns = np.nonzero(dark[image] & unlikely)
        if len(rows):
            sighted = _counts_around((seen_count > 0) & ~dark[image], rows, columns)
            cloud_around = 1 - divide(_counts_around(seen[image], rows, columns), sighted)
            total[rows, columns] += np.log(np.fmax(own_cloud[rows, columns], cloud_around))
    return total


def _counts_around(mask: Bools, rows: Ints, columns: Ints) -> Ints:
    """The number of true pixels in the square around each of some pixels, from a table of running sums."""
    half = _CLOUD_SQUARE // 2
    table = np.pad(mask, (half + 1, half)).cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)
    below = rows + _CLOUD_SQUARE
    right = columns + _CLOUD_SQUARE
    return np.asarray(table[below, right] - table[rows, right] - table[below, columns] + table[rows, columns])
