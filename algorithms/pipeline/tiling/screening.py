"""Passes over a stored stack that find its suspects, and the seasons that its regions never see."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...basics.arrays import Floats, value_range
from ...basics.filters import block_sums
from ...basics.flags import FLAG_TYPE
from ...basics.options import Options, Suspects
from ...basics.progress import Progress
from ...data.raster_seasons import SEASON_REACH, has_seasons, unseen_seasons
from ...data.stack import Stack
from ...screening.detection import describe, with_least
from ...screening.rasters.suspects import SQUARE, Screen, SuspectTally, sample_of
from ...screening.screen import TREATMENTS, warn_of_suspects
from .store import Planes, Store, squares_of
from .windows import Budget, Window, chunks

#: The peak for each cell of a window that is screened: its value, two anomalies and some masks.
_CELL_BYTES = 24
#: A larger window is no quicker.
_LONGEST_SIDE = 512
#: The share of the progress that the search for suspects takes.
_SUSPECTS_SHARE = 0.8


def screen_store(
    store: Store, automatic: bool, options: Options, budget: Budget, progress: Progress
) -> tuple[Store, Options, SuspectTally]:
    """Decide what a method may learn from, as :func:`screen` does in memory, and say so in the log.

    Returns
    -------
    store : Store
        With its suspects noted and, unless they are trusted, set aside; and with its unseen seasons.
    options : Options
        With the kind, the bounds and the treatment of suspects all decided.
    tally : SuspectTally
        The suspects' counts and places.
    """
    drivers = store.drivers
    store = replace(store, drivers=())  # they need not be read for this
    sample = sample_of_store(store)
    quantity, options = describe(sample.values, automatic, options, progress)
    treatment = options.suspects_in(automatic)
    store = store.described_as(quantity)
    store, tally = find_suspects(store, sample, treatment, budget, progress.part(0, _SUSPECTS_SHARE))
    if tally.count:
        warn_of_suspects(tally.count, tally.named(), TREATMENTS[treatment], progress)
    store = _with_unseen_seasons(store, budget, progress.part(_SUSPECTS_SHARE, 1))
    options = replace(options, suspects=treatment)
    return (
        replace(store, drivers=drivers, quantity=with_least(quantity, options, store.census.limits[0])),
        options,
        tally,
    )


def sample_of_store(store: Store) -> Stack:
    """The sample from which all is learnt that holds for the whole stack. No budget of memory changes it."""

    def read(rows: slice, columns: slice) -> Floats:
        window = Window(rows.start, rows.stop, columns.start, columns.stop)
        return store.stack(window.shared_with(Window.over(store.shape))).values

    return Stack(sample_of(read, len(store.dates), store.census.squares[0]), store.dates, store.seasons)


def find_suspects(
    store: Store, sample: Stack, treatment: Suspects, budget: Budget, progress: Progress
) -> tuple[Store, SuspectTally]:
    """The store with a file of its flags, and a census without any suspects that are set aside; and their tally."""
    tally = SuspectTally(store.dates)
    screen = Screen.learn(sample.described_as(store.quantity), progress)
    planes = _planes_beside(store, "flags.bin", FLAG_TYPE)
    observed = store.census.observed.copy()
    squares = store.census.squares.copy()
    limits = np.nan, np.nan
    for window, outer in _windows(store, screen.reach, budget, progress):
        data = store.stack(outer)
        core = slice(None), *window.within(outer)
        flags = screen.flags(data, progress)[core]
        tally.add(flags, window.top, window.left)
        for image, (values, own) in enumerate(zip(data.values[core], flags)):
            if own.any():
                planes.write(image, window, own)
                values = np.where(own > 0, np.nan, values)
                found = block_sums(own > 0, SQUARE)
                observed[image] -= found.sum()
                squares[0][squares_of(window)] -= found
                if treatment == Suspects.REPLACE:
                    squares[1][squares_of(window)] += found
            limits = value_range(np.array([*limits, *value_range(values)]))
    if not tally.count:
        return store, tally
    census = store.census
    if treatment != Suspects.TRUST:
        census = replace(census, observed=observed, squares=squares, limits=limits)
    return replace(store, census=census, flags=planes, hides_suspects=treatment != Suspects.TRUST), tally


def _with_unseen_seasons(store: Store, budget: Budget, progress: Progress) -> Store:
    """The store with a file of each cell's ``UnseenExtent``, if any has one."""
    if not has_seasons(store.dates):
        return store
    planes = None
    for window, outer in _windows(store, SEASON_REACH, budget, progress):
        unseen_extent = unseen_seasons(store.seen(outer), store.dates, store.census.observed)
        if unseen_extent is None:
            continue
        planes = planes or _planes_beside(store, "unseen_extent.bin", np.uint8)
        for image in np.flatnonzero(unseen_extent.any(axis=(1, 2))).tolist():
            planes.write(image, window, unseen_extent[image][window.within(outer)])
    return replace(store, unseen_extent=planes)


def _planes_beside(store: Store, name: str, dtype: type) -> Planes:
    return Planes(store.stored.path.with_name(name), store.shape, np.dtype(dtype).str).create()


def _windows(store: Store, reach: int, budget: Budget, progress: Progress) -> Iterator[tuple[Window, Window]]:
    """The windows of whole squares that have observations, each also with ``reach`` pixels around it."""
    side = min(budget.side(store.shape[0], _CELL_BYTES) - 2 * reach, _LONGEST_SIDE)
    side = max(side // SQUARE, 1) * SQUARE
    windows = chunks(store.shape, side, side)
    for number, window in enumerate(windows):
        progress(number / len(windows))
        observed, _ = store.census.around(window)
        if observed:
            yield window, window.grown(reach, store.shape)
