"""The job for one tile, and the file that it leaves. It runs here or on a cluster's worker."""

from __future__ import annotations

import os
import uuid
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...basics.arrays import Array, Bools, Cells, groups
from ...basics.blas import single_blas_thread
from ...basics.errors import require
from ...basics.flags import FLAG_TYPE
from ...basics.notes import Note
from ...basics.options import Suspects
from ...basics.progress import Progress
from ...basics.version import BUILD
from ...contract.raster_method import RasterMethod
from ...data.estimate import Estimate
from ...data.stack import Stack
from ..doubts import span_doubts
from ..plan import Plan
from .store import Store
from .windows import Budget, Window

#: A tile's file is its row of image starts, then one of these for each gap, by image.
RECORD = np.dtype(
    [("pixel", "<u4"), ("value", "<f8"), ("lower", "<f8"), ("upper", "<f8"), ("note", "u1"), ("flags", FLAG_TYPE)]
)
_START = np.dtype("<i8")
#: The share of a tile's progress that its fill takes; the rest goes to its intervals.
_FILLING_SHARE = 0.85
#: A window that is too small grows by this factor and by this many pixels more, so that few tries reach far.
_REACH_FACTOR = 1.5
_REACH_STEP = 8
#: A widened window may have this many times a tile's cells, as it needs no trial copies and few estimates.
_WIDEST = 3


@dataclass(frozen=True)
class Tile:
    """A part of the grid that is filled in one go.

    Attributes
    ----------
    core : Window
        Its share of the grid.
    margin : int
        It also fills so many pixels around its core, to blend with its neighbours.
    halo : int
        It reads so many pixels around its core.
    path : Path
        The file of its estimates.
    """

    core: Window
    margin: int
    halo: int
    path: Path

    def is_done(self, images: int) -> bool:
        """Whether the tile's file is there and whole."""
        if not self.path.is_file():
            return False
        starts = np.fromfile(self.path, _START, images + 1)
        return len(starts) > images and self.path.stat().st_size == starts.nbytes + starts[-1] * RECORD.itemsize

    def records(self, image: int, images: int) -> Array:
        """One image's estimates; ``pixel`` counts within the core and its margin."""
        with self.path.open("rb") as file:
            file.seek(_START.itemsize * image)
            start, end = np.frombuffer(file.read(2 * _START.itemsize), _START).tolist()
            file.seek(_START.itemsize * (images + 1) + start * RECORD.itemsize)
            return np.frombuffer(file.read((end - start) * RECORD.itemsize), RECORD)

    def write(self, images: int, kept: Bools, cells: Cells, estimate: Estimate) -> None:
        """Write the tile's file, whole or not at all. ``kept`` marks core and margin in the window that was read."""
        starts = np.searchsorted(cells, np.arange(images + 1, dtype=np.int64) * kept.size)
        pixel_of = np.cumsum(kept) - 1
        unfinished = self.path.with_name(f"{uuid.uuid4().hex}.part")
        with unfinished.open("wb") as file:
            file.write(starts.astype(_START).data)
            for part in map(slice, starts, starts[1:]):
                records = np.empty(part.stop - part.start, RECORD)
                records["pixel"] = pixel_of[cells[part] % kept.size]
                records["value"] = estimate.values[part]
                records["lower"] = estimate.lower[part]
                records["upper"] = estimate.upper[part]
                records["note"] = estimate.notes[part]
                records["flags"] = estimate.flags[part]
                file.write(records.tobytes())
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(self.path)


@dataclass(frozen=True)
class TileWork:
    """What all the tiles of a run share."""

    store: Store
    plan: Plan[Stack]
    budget: Budget
    build: str = BUILD

    @single_blas_thread()
    def __call__(self, tile: Tile, progress: Progress | None = None) -> Estimate:
        """Fill a tile and write its file. The estimate returned has only tables and remarks."""
        progress = progress or Progress()
        store = self.store
        require(self.build == BUILD, f"A worker has GapMend {BUILD}, not {self.build}. Install the same one there.")
        require(
            store.stored.path.exists(),
            f"A worker cannot see '{store.stored.path.parent}'. Set WORK_FOLDER to a folder that "
            "has the same path on every machine.",
        )
        outer = self._outer(tile)
        data = store.stack(outer)
        kept = np.zeros(outer.shape, bool)
        kept[tile.core.grown(tile.margin, store.shape).within(outer)] = True
        cells = np.flatnonzero(store.gaps(outer, data, self.plan.options.suspects == Suspects.REPLACE) & kept)
        estimate = self.plan.estimate(data, cells, progress.part(0, _FILLING_SHARE))
        self._widen(tile, data, cells, estimate, progress)
        self.plan.add_intervals(data, cells, estimate, progress)
        if store.hides_suspects:
            span_doubts(self.plan, data, cells, estimate, partial(store.with_flags, window=outer), progress)
        tile.write(store.shape[0], kept, cells, estimate)
        return replace(Estimate.blank(0), tables=estimate.tables, remarks=estimate.remarks)

    def _outer(self, tile: Tile) -> Window:
        """The window that is read for a tile. At the seam of a grid that wraps, it reaches beyond the grid."""
        outer = tile.core.grown(tile.halo, self.store.shape)
        method = self.plan.method
        wraps = self.store.wraps and isinstance(method, RasterMethod) and method.wraps_around
        if not wraps:
            return outer
        columns = self.store.shape[2]
        if tile.core.shape[1] + 2 * tile.halo >= columns:  # no column is read twice: the method sees the seam itself
            return replace(outer, left=0, right=columns)
        return replace(outer, left=tile.core.left - tile.halo, right=tile.core.right + tile.halo)

    def _widen(self, tile: Tile, data: Stack, cells: Cells, estimate: Estimate, progress: Progress) -> None:
        """Where a method's window outgrew the halo, read further around, in just the images needed."""
        store = self.store
        method = self.plan.method
        if not isinstance(method, RasterMethod):
            return
        # MAX_GAP and the unseen seasons have been applied already, and would be misjudged on some of the images alone.
        plan = replace(self.plan, options=replace(self.plan.options, max_gap=None, extrapolate=True))
        waiting = np.flatnonzero(estimate.notes == Note.WINDOW_TOO_LARGE)
        outer = self._outer(tile)
        image, row, column = data.pixels(cells[waiting])
        for members in groups(image):
            date = int(image[members[0]])
            images = method.images_around(store.seasons, date)
            reach = tile.halo
            while len(members):
                reach = int(reach * _REACH_FACTOR) + _REACH_STEP
                rows = row[members] + outer.top
                columns = column[members] + outer.left
                box = Window(int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1)
                window = box.grown(reach, store.shape)
                if window.size > _WIDEST * self.budget.pixels(len(images)):
                    break
                wider = store.stack(window, images)
                at = np.full(len(rows), images.index(date)), rows - window.top, columns - window.left
                found = plan.estimate(wider, np.ravel_multi_index(at, wider.values.shape), progress.silent())
                estimate.put(waiting[members], found)
                members = members[found.notes == Note.WINDOW_TOO_LARGE]
