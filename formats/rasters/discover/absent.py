"""The dates that the user wants a series to have, and those of them that it skips."""

from __future__ import annotations

import re

import numpy as np

from ....algorithms.basics.arrays import Array, Ints
from ....algorithms.basics.errors import require
from ....algorithms.basics.times import DAY, PARTS_OF_MONTH, count_of, day_of_year, start_of
from ....algorithms.data.timeline import Step
from .names import parse_dates, stepped

MOST_CREATED = 20_000


def _wanted_dates(dates: Array, wanted: str, regular: bool) -> tuple[Array, str]:
    """The dates, and the unit within which an image counts as being on one of them."""
    if not re.fullmatch(r"\s*[\d\s-]*[A-Za-z][A-Za-z\s-]*", wanted):
        count = len([part for part in re.split(r"[,;\n]", wanted) if part.strip()])
        return np.unique(parse_dates(wanted, count)), "D"
    step = Step.parse(wanted)
    ticks = count_of(dates, step.unit)
    count = int(ticks[-1] - ticks[0]) // step.size + 2
    require(
        count <= MOST_CREATED,
        f"CREATE_DATES '{wanted}' would make {count:,} images, more than {MOST_CREATED:,}. Give a longer step.",
    )
    grid = stepped(dates[:1], step, count)
    days = step.size // DAY if step.unit == "s" else 0
    if days > 1 and not (day_of_year(dates) % days).any():
        # Composites such as MODIS's start afresh on each 1 January.
        first_year, last_year = count_of(dates[[0, -1]], "Y")
        years = np.arange(first_year, last_year + 1, dtype=np.int64).astype("datetime64[Y]")
        grid = (years.astype("datetime64[s]")[:, None] + np.arange(0, 365, days, dtype=np.int64) * DAY).ravel()
    unit = "D" if days else step.unit
    # Scenes that merely lie within a period do not stand for it, as composites would.
    if regular and step.follows_calendar and (step.unit in PARTS_OF_MONTH or len(np.unique(ticks)) < len(ticks)):
        clock = dates[0] - dates[0].astype("datetime64[D]")
        grid, unit = start_of(count_of(grid, step.unit), step.unit) + clock, "D"
    first, last = count_of(dates[[0, -1]], unit)
    return grid[(count_of(grid, unit) >= first) & (count_of(grid, unit) <= last)], unit


def absent_dates(dates: Array, wanted: str, regular: bool = False) -> Array:
    """``wanted`` is a step such as ``16 days``, or a list of dates. ``dates`` ascend.

    In a ``regular`` series, a calendar's periods are dated by their first days.
    """
    grid, unit = _wanted_dates(dates, wanted, regular)
    return np.asarray(grid[~np.isin(count_of(grid, unit), count_of(dates, unit))])


def regular_images(dates: Array, wanted: str, created: Array) -> Ints:
    """For each wanted date, the image that stands for it: the nearest one on that day, or in that month.

    ``dates`` ascend, and include those that were ``created``.
    """
    grid, unit = _wanted_dates(dates[~np.isin(dates, created)], wanted, True)
    ticks = count_of(dates, unit)
    chosen = []
    for date, tick in zip(grid, count_of(grid, unit)):
        within = np.arange(np.searchsorted(ticks, tick), np.searchsorted(ticks, tick, "right"))
        chosen.append(within[np.abs(dates[within] - date).argmin()])
    return np.unique(np.array(chosen, np.int64))
