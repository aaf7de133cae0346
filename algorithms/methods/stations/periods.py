"""Divide a record into periods in which nearly the same stations report.

Stations open and close, so a long record has many patterns of gaps, but those of one decade
differ in only a few stations. A method that solves a system for each pattern can solve one for
all the stations of a period, and correct it for the few that a pattern lacks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Bools, Ints, groups, patterns

# The cost of a division, in units of the cube of a matrix's size. These set only the speed, never a result.
#: A period's fixed cost, in Python's calls.
_PERIOD_COST = 1e6
#: Correcting for d stations costs in proportion to d² (d + _SMALL_MATRIX): small matrices are slow for their size.
_SMALL_MATRIX = 40
#: Enough jobs to share among threads, and few enough that each may keep a stations × stations sum.
_JOBS = 16


@dataclass(frozen=True)
class TimeGroup:
    """Times whose patterns of gaps are alike. They need not be successive."""

    #: The period's rows of the matrix for these times, by pattern.
    rows: Ints
    #: Each row's place in ``missing``, ascending.
    pattern: Ints
    #: The stations that have a value at some of these times, and those that have none.
    active: Ints
    idle: Ints
    #: True in the gaps, as patterns × active stations.
    missing: Bools


def periods(missing: Bools, correction_cost: float, most_intermittent: float = np.inf) -> list[TimeGroup]:
    """Divide the times of a times × stations mask of gaps into periods. Each time must have some value.

    ``correction_cost`` says how dear a method's correction for one pattern is, beside its solution
    for a whole period. A greater one gives shorter periods. No period has more than
    ``most_intermittent`` stations that come and go within it.
    """
    masks, pattern = patterns(missing)
    rows_of = groups(pattern)
    by_first_time = np.argsort([rows[0] for rows in rows_of])
    found = []
    for members in _cheapest_division(masks, by_first_time, correction_cost, most_intermittent)[1]:
        idle = masks[members].all(axis=0)
        rows = [rows_of[member] for member in members]
        period = TimeGroup(
            rows=np.concatenate(rows),
            pattern=np.repeat(np.arange(len(rows), dtype=np.int64), [len(own) for own in rows]),
            active=np.flatnonzero(~idle),
            idle=np.flatnonzero(idle),
            missing=masks[np.ix_(members, ~idle)],
        )
        found.append(period)
    return found


def dealt_into_jobs(all_periods: list[TimeGroup]) -> list[list[TimeGroup]]:
    """The periods in a fixed number of lists, so that the number of threads cannot change the order of a sum."""
    return [all_periods[first::_JOBS] for first in range(min(_JOBS, len(all_periods)))]


def _cheapest_division(
    masks: Bools, members: Ints, correction_cost: float, most_intermittent: float
) -> tuple[float, list[Ints]]:
    """Keep some patterns as one period, or halve them again and again, whichever costs less; and that cost."""
    missing = masks[members]
    missing = missing[:, ~missing.all(axis=0)]
    lacking = missing.sum(axis=1).astype(np.float64)
    shared_cost = _PERIOD_COST + float(missing.shape[1]) ** 2 * masks.shape[1]
    own_cost = correction_cost * float((lacking**2 * (lacking + _SMALL_MATRIX)).sum())
    if missing.any(axis=0).sum() > most_intermittent:
        own_cost = np.inf
    if own_cost > shared_cost:  # else a second period would cost more than it could save
        halves = np.split(members, [len(members) // 2])
        (first_cost, first), (second_cost, second) = (
            _cheapest_division(masks, half, correction_cost, most_intermittent) for half in halves
        )
        if first_cost + second_cost < shared_cost + own_cost:
            return first_cost + second_cost, first + second
    return shared_cost + own_cost, [members]
