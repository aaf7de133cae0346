"""Times without a basis for a fill: seasons and hours that nobody observes, and a coarser station's other steps."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array, Bools, Floats, Ints, mean_of_present, split_gaps
from ..basics.correlation import Correlation, correlate
from ..basics.gaps import runs
from ..basics.progress import Progress
from ..basics.times import DAY, calendar_day, count_of, is_calendar

_YEAR = 365.2425 * DAY
#: A hole this wide in a cycle is unseen even in a short record: no curve bridges a third of a year or of a day.
_WIDE_HOLE = 1 / 3
#: A narrower hole, down to a month of the year or two hours of the day, must recur.
_NARROW_HOLE = 1 / 12
_LEAST_RECURRENCES = 3
#: The same month or composite is dated a little differently in each year: by up to this share of a step.
_SAME_STEP = 0.1
#: Ordinary gaps must be less likely than this to have fallen on the same part of every cycle.
_BY_CHANCE = 0.005
#: So many readings in a row, none beside another, show a coarser step: in a whole record, and in a part of one.
_LEAST_IN_RECORD = 7
_LEAST_IN_PART = 20
#: This share of their spacings must be the usual one, give or take the tolerance that months need.
_REGULAR_SHARE = 0.7
_SPACING_TOLERANCE = 0.1
#: Samples of single days, up to so many days apart, are recognised by correlating this well with a station.
_LONGEST_SAMPLING_DAYS = 7
_SAMPLE_CORRELATION = 0.5
#: A mean fits better only if it does by so many standard errors of Fisher's z, which needs correlations short of 1.
_STANDARD_ERRORS = 1.5
_PERFECT = 0.999999
#: Readings are like totals from this share of the size that totals of the closest station would have.
_LIKE_A_TOTAL = 0.85


def unseen_steps(times: Array, observed: Bools) -> Bools:
    """Which steps lie in a season of the year, or an hour of the day, in which nothing was ever observed.

    Parameters
    ----------
    times : array
        The steps' dates, in order. Step numbers have no seasons.
    observed : array of bool
        Whether anything was observed at each step.

    Examples
    --------
    >>> import numpy as np
    >>> from gapmend.algorithms.data.unseen import unseen_steps
    >>> months = np.arange("2020-06", "2021-09", dtype="datetime64[M]").astype("datetime64[s]")
    >>> summer = np.isin(np.arange(15), [0, 1, 2, 12, 14])
    >>> unseen_steps(months, summer).astype(int).tolist()
    [0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0]
    """
    unseen = np.zeros(len(times), bool)
    if not is_calendar(times) or observed.all() or not observed.any():
        return unseen
    seconds = count_of(times, "s")
    step = float(np.median(np.diff(seconds)))
    span = seconds[-1] - seconds[0] + step
    if step <= _YEAR / 3:
        years = count_of(times, "Y") + calendar_day(times) / 365
        unseen |= _in_holes(years, observed, step / _YEAR, wide_passes=1)
    if step <= DAY / 2 and span >= 2 * DAY:
        unseen |= _in_holes(seconds / DAY, observed, step / DAY, wide_passes=2)
    return unseen


def _in_holes(cycles: Floats, observed: Bools, step: float, wide_passes: int) -> Bools:
    """Fold the times, given in cycles, onto one cycle, and find those in its holes."""
    seen = np.unique(cycles[observed] % 1)
    # Hole number i lies between edges i and i + 1; the last one wraps around.
    edges = np.append(seen, seen[0] + 1)
    widths = np.diff(edges)
    missing = np.flatnonzero(~observed)
    phase = (cycles[missing] - edges[0]) % 1 + edges[0]
    hole = (np.searchsorted(edges, phase, side="right") - 1).clip(0, len(widths) - 1)
    inside = np.minimum(phase - edges[hole], edges[hole + 1] - phase) > _SAME_STEP * step
    unseen = np.zeros(len(cycles), bool)
    for number in np.flatnonzero(widths >= 0.99 * _NARROW_HOLE):
        members = missing[inside & (hole == number)]
        if not len(members):
            continue
        passes = len(np.unique(np.floor(cycles[members] - edges[number])))
        # The record may begin or end in the hole, and then has only a part of it.
        wide = passes >= wide_passes and min(widths[number], (len(members) + 1) * step) >= _WIDE_HOLE
        missing_elsewhere = (len(missing) - len(members)) / (len(cycles) - len(members))
        unseen[members] = wide or (passes >= _LEAST_RECURRENCES and missing_elsewhere**passes < _BY_CHANCE)
    return unseen


def coarse_stretches(values: Floats, times: Array) -> Bools:
    """Where a station reports at a coarser step than the timeline's, such as daily among hourly ones.

    Its readings there may be totals or means of a longer time, so they are not comparable with the others.
    A station that the others show to sample single days is not counted.

    Returns
    -------
    array of bool
        Times × stations: true for the readings of such a stretch, and for the gaps among them.
    """
    coarse = np.zeros(values.shape, bool)
    if not is_calendar(times):
        return coarse
    present = ~np.isnan(values)
    followed_by_gap = (present[:-1] & ~present[1:]).sum(axis=0)
    for station in np.flatnonzero(followed_by_gap >= _LEAST_IN_RECORD - 1):
        steps = np.flatnonzero(present[:, station])
        spacings = np.diff(steps)
        _, starts, counts = runs(spacings[:, None] > 1)
        whole = counts == len(spacings)
        long_enough = counts + 1 >= np.where(whole, _LEAST_IN_RECORD, _LEAST_IN_PART)
        for start, count in zip(starts[long_enough], counts[long_enough]):
            readings = steps[start : start + count + 1]
            if _is_regular(np.diff(readings)) and not _is_sampled(values, times, station, readings):
                # A reading at which the finer step ends or begins belongs to the finer stretch.
                first = steps[start] + 1 if start > 0 else 0
                end = steps[start + count] if start + count < len(spacings) else len(values)
                coarse[first:end, station] = True
    return coarse


def _is_regular(spacings: Ints) -> bool:
    usual = np.median(spacings)
    return bool(np.mean(np.abs(spacings - usual) <= _SPACING_TOLERANCE * usual) >= _REGULAR_SHARE)


def _is_sampled(values: Floats, times: Array, station: int, readings: Ints) -> bool:
    """Whether the readings are samples of single days, as air quality networks take on every second or third one.

    They then follow the closest station's same day at least as well as its mean over the days between two
    readings, and are not larger by the number of those days. Such a station can be filled like any other.
    """
    spacing = int(np.median(np.diff(readings)))
    step = count_of(times[1:2], "s")[0] - count_of(times[:1], "s")[0]
    if step != DAY or spacing > _LONGEST_SAMPLING_DAYS or values.shape[1] == 1:
        return False
    own = values[readings, station]
    others = np.delete(values, station, axis=1)
    others = others[:, 2 * (~np.isnan(others[readings])).sum(axis=0) >= len(readings)]
    if not others.size:
        return False
    same_days = _correlations(own, others[readings])
    closest = others[:, same_days.argmax()]
    same_day = same_days.max()
    days = np.arange(spacing)[:, None]
    means = [mean_of_present(closest[(readings + sign * days).clip(0, len(closest) - 1)]) for sign in (-1, 1)]
    by_chance = _STANDARD_ERRORS / np.sqrt(len(readings))
    like_a_mean = np.arctanh(_correlations(own, np.column_stack(means)).max()) > np.arctanh(same_day) + by_chance
    like_a_total = np.abs(own).mean() > _LIKE_A_TOTAL * spacing * mean_of_present(np.abs(closest[readings]))
    return bool(same_day > _SAMPLE_CORRELATION and not like_a_mean and not like_a_total)


def _correlations(own: Floats, others: Floats) -> Floats:
    found, _ = correlate(split_gaps(np.column_stack([own, others])), np.array([0]), Correlation.PEARSON, Progress())
    return np.asarray(np.nan_to_num(found[0, 1:]).clip(-_PERFECT, _PERFECT))
