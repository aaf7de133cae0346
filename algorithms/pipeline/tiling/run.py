"""The fill of a stored stack: screen it, settle and validate the method, fill the tiles, and join them."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...basics.blas import single_blas_thread
from ...basics.errors import require
from ...basics.options import Options
from ...basics.progress import Progress, one_ahead
from ...basics.version import BUILD
from ...contract.raster_method import RasterMethod
from ...data.estimate import Estimate, Table
from ...data.stack import Stack
from ...evaluation.tuning import settle
from ...evaluation.validation import summarise
from ...screening.preparation import NOTHING_OBSERVED
from ..filling import check_intervals
from ..outcome import log_outcome
from ..plan import Plan
from ..result import Result
from .cluster import DaskCluster
from .pieces import Joiner, Overview, Piece
from .samples import middle_window, sample_windows, trials_on
from .screening import screen_store
from .store import Store
from .tiles import Tile, TileWork
from .windows import Budget, Window, chunks

__all__ = ["PIECE", "Piece", "check_store", "fill_store"]

#: The side of the pieces that are handed out: a multiple of any file's blocks.
PIECE = 1024
#: The share of the progress that screening takes.
_SCREENED = 0.04
#: The rest is shared by the time that a pixel takes in each stage, where filling it takes 1.
_SETTLING_COST = 0.4
_VALIDATING_COST = 1.6
_JOINING_COST = 0.15
#: Each tile may have remarks of its own. The log gets this many different ones.
_MOST_REMARKS = 10


def check_store(store: Store, options: Options) -> None:
    """Raise ``InputError`` if no method could work on this stack."""
    least = store.census.limits[0]
    require(not np.isnan(least), NOTHING_OBSERVED)
    require(
        not options.scale.refuses(np.array(least)),
        f"TRANSFORM '{options.scale.text}' cannot take the value {least:g}, which the stack "
        "holds. Choose the cube root or none.",
    )


@single_blas_thread()
def fill_store(
    store: Store,
    method: RasterMethod,
    options: Options,
    budget: Budget,
    take: Callable[[Piece], None],
    progress: Progress,
    cluster: DaskCluster | None = None,
) -> Result[Stack]:
    """Fill a stack that lies on disk, tile by tile.

    Parameters
    ----------
    store : Store
        The stack. Finished tiles are kept beside it, for a later run to resume from.
    method : RasterMethod
        How to fill.
    options : Options
        The settings that all methods share.
    budget : Budget
        The memory, which decides the size of the tiles.
    take : callable
        Is handed every ``Piece`` of the filled stack.
    progress : Progress
        Gets the log and the share done, and is watched for Cancel.
    cluster : DaskCluster, optional
        Fills the tiles in place of this machine.

    Returns
    -------
    Result
        Its counts and its validation are the whole stack's. Its arrays are a thinned overview.
    """
    remarks: list[str] = []
    progress = progress.keeping_warnings(remarks)
    options = replace(options, threads=budget.threads(options.workers))
    budget = replace(budget, drivers=len(store.drivers))
    check_intervals(method, options)
    check_store(store, options)
    cores, halo = budget.cut(store.shape, method.halo, store.wraps)
    store, options, suspects = screen_store(store, method.automatic, options, budget, progress.part(0, _SCREENED))
    sample = store.stack(middle_window(store, budget))
    method.check(sample)
    sample = replace(sample, whole=None)

    # Only amounts can be faded into each other: half-way between two classes, counts or directions lies nonsense.
    margin = halo // 2 if store.quantity.can_blend and not method.exact_in_tiles else 0
    with_gaps = _cores_with_gaps(store, cores, margin)
    windows = sample_windows(store, budget) if options.validate else []
    settling, validating, filling, joining = progress.part(_SCREENED, 1).parts(
        _SETTLING_COST * _pixels(windows[:1]),
        _VALIDATING_COST * _pixels(windows),
        _pixels(with_gaps.values()),
        _JOINING_COST * _pixels(cores),
    )
    settled, tables = settle(sample, method, options, settling)
    del sample
    validation = None
    if options.validate:
        trials = trials_on(store, windows, method, options, validating)
        validation = summarise(trials, options, progress.silent())
        del trials
    work = TileWork(store, Plan.validated(settled, options, validation), budget)

    tiles = _tiles(work, with_gaps, halo, margin)
    estimates = _fill_tiles(work, tiles, cluster, filling)
    tables += _findings(estimates, len(cores), progress)
    overview = _hand_out(store, tiles, take, options.workers, joining)
    result = Result(
        data=overview.stack(),
        method=settled,
        options=options,
        filled=overview.filled,
        notes=overview.notes,
        lower=overview.lower,
        upper=overview.upper,
        by_time=overview.by_time(),
        validation=validation,
        tables=suspects.tables() + tables,
        remarks=remarks,
        flags=overview.flags,
        suspect_values=overview.suspect_values(),
        mark_counts=overview.flag_counts,
    )
    log_outcome(result, progress)
    return result


def _pixels(windows: Iterable[Window]) -> int:
    return sum(window.size for window in windows)


def _cores_with_gaps(store: Store, cores: list[Window], margin: int) -> dict[int, Window]:
    """The cores that have something to fill in them or in their margin, by their number."""
    gaps = [store.census.around(core.grown(margin, store.shape))[1] for core in cores]
    return {number: core for number, core in enumerate(cores) if gaps[number]}


def _tiles(work: TileWork, cores: dict[int, Window], halo: int, margin: int) -> list[Tile]:
    """A tile for each core, with its file in a folder named after the data and the settings."""
    store = work.store
    method = work.plan.method
    name = store.fingerprint(BUILD, method.name, vars(method), replace(work.plan.options, threads=0), work.budget)
    folder = _fresh_folder(store.stored.path.parent, f"tiles-{name}")
    return [Tile(core, margin, halo, folder / f"{number}.tile") for number, core in cores.items()]


def _fresh_folder(parent: Path, name: str) -> Path:
    """The folder of this run's tiles. Those of other inputs or settings are stale, and go."""
    for folder in parent.glob("tiles-*"):
        if folder.name != name:
            shutil.rmtree(folder)
    (parent / name).mkdir(exist_ok=True)
    return parent / name


def _fill_tiles(work: TileWork, tiles: list[Tile], cluster: DaskCluster | None, progress: Progress) -> list[Estimate]:
    """Fill the tiles that an earlier run has not, and return their tables and remarks."""
    waiting = [tile for tile in tiles if not tile.is_done(work.store.shape[0])]
    if len(waiting) < len(tiles):
        progress.info(f"Resuming: {len(tiles) - len(waiting):,} of {len(tiles):,} tiles are already filled.")
    elif len(tiles) > 1:
        progress.info(
            f"Filling {len(tiles):,} tiles of about {tiles[0].core.shape[1]} × {tiles[0].core.shape[0]} pixels."
        )
    if cluster:
        alone = replace(work.plan, options=replace(work.plan.options, threads=1))
        return cluster.run(replace(work, plan=alone), waiting, progress)
    count = len(waiting)
    return [work(tile, progress.part(n / count, (n + 1) / count)) for n, tile in enumerate(waiting)]


def _findings(estimates: list[Estimate], tile_count: int, progress: Progress) -> list[Table]:
    """Log the tiles' remarks, and return the tables of the middle one."""
    remarks = dict.fromkeys(remark for estimate in estimates for remark in estimate.remarks)
    for remark in list(remarks)[:_MOST_REMARKS]:
        progress.warn(remark)
    tables = estimates[len(estimates) // 2].tables if estimates else []
    if tile_count == 1:
        return tables
    return [replace(table, title=f"{table.title} (in one tile)") for table in tables]


def _hand_out(
    store: Store, tiles: list[Tile], take: Callable[[Piece], None], threads: int, progress: Progress
) -> Overview:
    """Join the finished tiles into pieces, hand each to ``take``, and return the overview of them all."""
    images = store.shape[0]
    overview = Overview(store)
    windows = chunks(store.shape, PIECE, PIECE)
    for number, window in enumerate(windows):
        joiner = Joiner(store, window, tiles)
        for piece in one_ahead(joiner.piece, range(images), threads):
            progress((number + piece.image / images) / len(windows))
            overview.add(piece)
            take(piece)
    return overview
