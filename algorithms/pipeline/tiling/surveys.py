"""Describe, punch gaps into, and compare methods on a stored stack, within a memory budget."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...basics.arrays import Array, Bools, Floats, ceiling_division
from ...basics.errors import counted
from ...basics.options import Options, Suspects
from ...basics.progress import Progress
from ...contract.raster_method import RasterMethod
from ...evaluation.comparison import Comparison, run_entries, tuned_if_possible
from ...evaluation.description import PLACE_FACTS, Description
from ...evaluation.simulation import GapSimulator, Simulation
from ...evaluation.trials import Trial
from ...screening.detection import describe
from ...screening.rasters.suspects import SuspectTally
from .run import check_store
from .samples import sample_windows, trials_on
from .screening import find_suspects, sample_of_store, screen_store
from .store import Store
from .windows import Budget, Window, chunks

#: The side of the squares that are handed out: that of an output file's blocks.
_SIDE = 256
#: So many cells are held at a time: 32 MB, which the least MEMORY has room for.
_CELLS = 4_000_000
#: The longer side, in pixels, of the report's maps.
_MAP_SIDE = 600
#: The report shows the series of about this many pixels.
_SERIES = 300
#: The share of a description's progress that the search for suspects takes.
_SCREENED = 0.4


def _squares(store: Store, progress: Progress) -> Iterator[tuple[Window, list[Window]]]:
    """Squares that match an output's blocks, each in strips that are small enough to hold."""
    squares = chunks(store.shape, _SIDE, _SIDE)
    for done, square in enumerate(squares):
        progress(done / len(squares))
        rows = max(_CELLS // (store.shape[0] * _SIDE), 1)
        tops = range(square.top, square.bottom, rows)
        yield square, [replace(square, top=top, bottom=min(top + rows, square.bottom)) for top in tops]


class StackDescription(Description):
    """The gaps of a stack, and in ``suspects`` the tally of its observations that look wrong."""

    def __init__(self, times: Array, suspects: SuspectTally) -> None:
        super().__init__(times)
        self.suspects = suspects

    def warnings(self, place: str) -> list[str]:
        """What may trouble a fill, the suspects included. ``place`` is the word for a pixel."""
        found = super().warnings(place)
        if self.suspects.count:
            found.append(
                f"{counted(self.suspects.count, 'suspect observation')}: {self.suspects.named()} "
                "The automatic fill keeps them, and lets them steer no fill (SUSPECTS)."
            )
        return found


def describe_store(
    store: Store, take: Callable[[Window, Floats], None], progress: Progress, budget: Budget | None = None
) -> tuple[StackDescription, Floats, Floats]:
    """Describe a stack's gaps and suspects. ``take`` is handed the ``PLACE_FACTS`` of each square.

    Returns
    -------
    description : StackDescription
        The tallies of the whole stack.
    facts : array
        The facts at every n-th row and column; NaN outside the study area.
    series : array
        Dates × some pixels.
    """
    _, rows, columns = store.shape
    description = StackDescription(store.dates, _suspects_of(store, budget or Budget(), progress.part(0, _SCREENED)))
    progress = progress.part(_SCREENED, 1)
    stride = ceiling_division(max(rows, columns), _MAP_SIDE)
    overview = np.empty((len(PLACE_FACTS), ceiling_division(rows, stride), ceiling_division(columns, stride)))
    every = store.census.pixels // _SERIES + 1
    series = []
    for square, strips in _squares(store, progress):
        facts = np.full((len(PLACE_FACTS), *square.shape), np.nan)
        for strip in strips:
            progress.check()
            data = store.stack(strip)
            matrix = data.values[:, data.inside]
            series.append(matrix[:, -description.places % every :: every].copy())
            facts[:, strip.within(square)[0]][:, data.inside] = description.add(matrix)
        take(square, facts)
        some, to = square.thinned(stride)
        overview[:, to[0], to[1]] = facts[:, some[0], some[1]]
    return description, overview, np.concatenate(series, axis=1)


def _suspects_of(store: Store, budget: Budget, progress: Progress) -> SuspectTally:
    """The suspects that the automatic fill would find."""
    sample = sample_of_store(store)
    quantity, _ = describe(sample.values, True, Options(), progress.silent())
    return find_suspects(store.described_as(quantity), sample, Suspects.TRUST, budget, progress)[1]


def punch_store(store: Store, simulation: Simulation, take: Callable[[Window, Bools], None], progress: Progress) -> int:
    """Hand ``take`` each square's hidden cells, as dates × rows × columns; return their number."""
    check_store(store, Options())
    sample = store.stack(sample_windows(store, Budget())[0])
    punch = GapSimulator(simulation, store.census.observed, store.census.pixels, np.isnan(sample.matrix))
    del sample
    count = 0
    for square, strips in _squares(store, progress):
        hidden = np.empty((store.shape[0], *square.shape), bool)
        for strip in strips:
            progress.check()
            hidden[:, strip.within(square)[0]] = punch(~np.isnan(store.stack(strip).matrix)).reshape(-1, *strip.shape)
        count += int(hidden.sum())
        take(square, hidden)
    return count


def compare_store(
    store: Store, methods: Sequence[RasterMethod], options: Options, repeats: int, budget: Budget, progress: Progress
) -> Comparison:
    """Compare methods on the whole stack if it fits, else on sample windows of it."""
    check_store(store, options)
    options = replace(options, threads=budget.threads(options.workers))
    budget = replace(budget, drivers=len(store.drivers))
    automatic = any(method.automatic for method in methods)
    store, options, _ = screen_store(store, automatic, options, budget, progress.part(0, 0))
    windows = sample_windows(store, budget)
    corner = store.stack(Window(0, 1, 0, 1))

    def trials_of(method: RasterMethod, own: Options, watch: Progress) -> list[Trial]:
        method.check(corner)
        return trials_on(store, windows, method, tuned_if_possible(method, corner, own), watch)

    entries = run_entries(trials_of, methods, options, repeats, progress)
    count = next(len(entry.validation.truth) for entry in entries if entry.validation)
    return Comparison(entries, store.dates, np.full(count, np.ptp(store.census.limits)), options, repeats)
