"""Passes over a stored stack that find its suspects, and the seasons that its regions never see."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...basics.arrays import Array, Floats, value_range
from ...basics.filters import block_sums
from ...basics.flags import FLAG_TYPE
from ...basics.options import Options, Suspects
from ...basics.progress import Progress
from ...data.raster_seasons import SEASON_REACH, has_seasons, unseen_seasons
from ...data.stack import Stack
from ...screening.detection import describe, with_least
from ...screening.rasters.suspects import SQUARE, Screen, SuspectTally, own_flags, sample_of
from ...screening.screen import TREATMENTS, warn_of_suspects
from .store import Planes, Store, squares_of
from .windows import Budget, Window, chunks

#: The peak for each cell of a window that is screened: its value, two anomalies and some masks...
_CELL_BYTES = 24
#: ...and for each band, or the values themselves, what its reference is made of.
_LAYER_BYTES = 17
#: A larger window is no quicker.
_LONGEST_SIDE = 512
#: The share of the progress that the search for suspects takes.
_SUSPECTS_SHARE = 0.8
#: Of that, the checks take this share, and counting their finds the rest.
_FLAGGING_SHARE = 0.9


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

    squares = next(iter(store.bands.stores.values()), store).census.squares[0]

    def sampled(values_in: Callable[[Window], Array]) -> Floats:
        def read(rows: slice, columns: slice) -> Floats:
            window = Window(rows.start, rows.stop, columns.start, columns.stop)
            return values_in(window.shared_with(Window.over(store.shape)))

        return sample_of(read, len(store.dates), squares)

    bands = {colour: sampled(band.band) for colour, band in store.bands.stores.items()}
    return Stack(sampled(lambda window: store.stack(window).values), store.dates, store.seasons, bands=bands)


def _flag(store: Store, sample: Stack, budget: Budget, progress: Progress) -> Planes:
    """A file of what the checks find in a store or in any of its bands."""
    screen = Screen.learn(sample.described_as(store.quantity), progress)
    planes = _planes_beside(store, "found.bin", FLAG_TYPE)
    if not screen.checks:
        return planes
    bands = store.bands.stores
    for window, outer in _windows(store, screen.reach, budget, progress, len(screen.references)):
        data = replace(store.stack(outer), bands={colour: band.band(outer) for colour, band in bands.items()})
        for image, flags in enumerate(screen.flags(data, progress)):
            if flags.any():
                planes.write(image, window, flags[window.within(outer)])
    return planes


def find_suspects(
    store: Store, sample: Stack, treatment: Suspects, budget: Budget, progress: Progress
) -> tuple[Store, SuspectTally]:
    """The store with a file of its flags, and a census without any suspects that are set aside; and their tally."""
    tally = SuspectTally(store.dates)
    found = store.bands.flags or _flag(store, sample, budget, progress.part(0, _FLAGGING_SHARE))
    if store.bands.stores:
        store.bands.flags = found
    planes = _planes_beside(store, "flags.bin", FLAG_TYPE)
    observed = store.census.observed.copy()
    squares = store.census.squares.copy()
    limits = np.nan, np.nan
    for window, _ in _windows(store, 0, budget, progress.part(_FLAGGING_SHARE, 1)):
        data = store.stack(window)
        flags = own_flags(data, np.array([found.read(image, window) for image in range(len(data.values))]))
        tally.add(flags, window.top, window.left)
        for image, (values, own) in enumerate(zip(data.values, flags)):
            if own.any():
                planes.write(image, window, own)
                values = np.where(own > 0, np.nan, values)
                counts = block_sums(own > 0, SQUARE)
                observed[image] -= counts.sum()
                squares[0][squares_of(window)] -= counts
                if treatment == Suspects.REPLACE:
                    squares[1][squares_of(window)] += counts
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


def _windows(
    store: Store, reach: int, budget: Budget, progress: Progress, layers: int = 0
) -> Iterator[tuple[Window, Window]]:
    """The windows of whole squares that have observations, each also with ``reach`` pixels around it."""
    side = min(budget.side(store.shape[0], _CELL_BYTES + layers * _LAYER_BYTES) - 2 * reach, _LONGEST_SIDE)
    side = max(side // SQUARE, 1) * SQUARE
    windows = chunks(store.shape, side, side)
    for number, window in enumerate(windows):
        progress(number / len(windows))
        if any(own.census.around(window)[0] for own in (store, *store.bands.stores.values())):
            yield window, window.grown(reach, store.shape)
