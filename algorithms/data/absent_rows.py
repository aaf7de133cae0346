"""What a time without a row means. Many rain registers list only the wet days."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ..basics.arrays import Array, Bools, Floats
from ..basics.errors import InputError, counted, listing
from ..basics.gaps import runs
from ..basics.progress import Progress
from ..basics.times import DAY
from .quantities.sample import LEAST_VALUES, Specimen, successive
from .quantities.shape import HEAVY_TAILED, OFTEN_DRY, SOMETIMES_DRY
from .timeline import Step

#: Wet spells last no more than so many steps on average, unlike the stretches between a sensor's outages.
_LONGEST_SPELL = 10
#: Wet steps follow each other at least this share as often as chance would have it. Samples on a schedule do not.
_LEAST_SUCCESSION = 0.5
#: The ranks of successive amounts of rain correlate less than this, even by the minute. Those of flows correlate more.
_MOST_PERSISTENCE = 0.75
#: The least amounts are the commonest if the lowest quarter of them is no wider than the next. It starts above strays.
_LOWEST_QUARTERS = 0.01, 0.25, 0.5


class AbsentRows(IntEnum):
    """What the times are at which a station has no row.

    Attributes
    ----------
    ASK
        Gaps; but data that looks like a list of wet days is refused.
    GAPS
        Gaps.
    ZEROS
        Readings of 0, from about the station's first row to about its last. A row without a value stays a gap.

    Examples
    --------
    >>> import numpy as np
    >>> from gapmend import AbsentRows, Panel
    >>> days = np.array(["2024-01-01", "2024-01-02", "2024-01-04"], "datetime64[s]")
    >>> panel, _ = Panel.from_rows(["A"] * 3, days, np.array([1.5, 3.0, 0.2]), absent_rows=AbsentRows.ZEROS)
    >>> panel.values[:, 0].tolist()
    [1.5, 3.0, 0.0, 0.2]
    """

    ASK = 0
    GAPS = 1
    ZEROS = 2


def dry_cells(
    values: Floats, cells: Array, step: Step, stations: Sequence[str], rule: AbsentRows, progress: Progress
) -> Bools:
    """Where times × stations is to hold 0 for want of a row. ``cells`` are those that have one.

    Raises ``InputError`` if the rule is to ask, and some stations seem to list only their wet steps.
    """
    absent = np.isnan(values)
    absent.ravel()[cells] = False
    if rule == AbsentRows.ZEROS and absent.any():
        return _within_records(absent, progress)
    if rule == AbsentRows.ASK and (doubt := wet_steps_only(values, absent, step, stations)):
        raise InputError(
            f"{doubt} Taken as gaps, they would all be filled with rain. Set ABSENT_ROWS to 2 if the times without a "
            "row were dry, or to 1 if they are gaps."
        )
    return np.zeros(absent.shape, bool)


def _within_records(absent: Bools, progress: Progress) -> Bools:
    """The absent cells, but for an end of the period that is longer than any dry spell of its station."""
    station, start, length = runs(absent)
    outer = (start == 0) | (start + length == len(absent))
    longest = np.zeros(absent.shape[1], np.int64)
    np.maximum.at(longest, station[~outer], length[~outer])
    dry = absent.copy()
    for run in np.flatnonzero(outer & (length > longest[station])):
        dry[start[run] : start[run] + length[run], station[run]] = False
    left = int(absent.sum() - dry.sum())
    progress.info(
        f"Taken as 0 (ABSENT_ROWS): {counted(int(dry.sum()), 'time')} without a row, up to {longest.max():,} in a run."
        + (f" Another {left:,} lie far beyond their station's record, and stay gaps." if left else "")
    )
    return dry


def wet_steps_only(values: Floats, empty: Bools, step: Step, stations: Sequence[str]) -> str:
    """A sentence that names the stations whose ``empty`` cells seem to be their dry steps; none if there are none."""
    if not step.unit or step.seconds > DAY or not empty.any():
        return ""
    suspected = [station for station in range(len(stations)) if _comes_in_spells(values[:, station], empty[:, station])]
    if not suspected or not _like_wet_amounts(values[:, suspected]):
        return ""
    return (
        f"The values of {listing([stations[station] for station in suspected], 3)} look like rain that is listed for "
        f"wet steps only: there is hardly a zero, and {empty[:, suspected].mean():.0%} of the times are absent."
    )


def _comes_in_spells(series: Floats, empty: Bools) -> bool:
    """Whether a series lacks zeros, and has its empty steps where rain would have them."""
    steps = np.flatnonzero(~np.isnan(series))
    if len(steps) < 2 or np.mean(series[steps] <= 0) >= SOMETIMES_DRY:
        return False
    dry = np.count_nonzero(empty[steps[0] : steps[-1]])
    wet_share = len(steps) / (len(steps) + dry)
    spells = np.count_nonzero(empty[steps[:-1] + 1]) + 1
    succession = 1 - spells / len(steps)
    in_spells = len(steps) <= _LONGEST_SPELL * spells and succession >= _LEAST_SUCCESSION * wet_share
    return bool(1 - wet_share >= OFTEN_DRY and in_spells)


def _like_wet_amounts(series: Floats) -> bool:
    """Whether times × stations crowds toward its least values, has a long tail, and changes quickly."""
    specimen = Specimen(series / np.nanmedian(series, axis=0))
    if len(specimen.values) < LEAST_VALUES or specimen.tail_ratio <= HEAVY_TAILED:
        return False
    lowest, next_lowest = np.diff(np.quantile(specimen.values, _LOWEST_QUARTERS))
    ranks = [np.searchsorted(np.sort(own), own) for own in successive(specimen.series)]
    persistent = all(len(np.unique(own)) > 1 for own in ranks) and np.corrcoef(ranks)[0, 1] > _MOST_PERSISTENCE
    return bool(lowest <= next_lowest and not persistent)
