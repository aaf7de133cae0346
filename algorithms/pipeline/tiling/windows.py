"""Rectangles of a grid, and how a grid is cut into tiles that fit a memory budget."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Floats, ceiling_division
from ...basics.errors import require

#: What QGIS, GDAL, NumPy, SciPy, pandas and matplotlib take before any data is read.
PROCESS_MEGABYTES = 400
#: The peak for each cell of a tile: its value, trial copies, estimates and a method's own arrays.
CELL_BYTES = 110
#: Each driver adds this to it: its value as read, and as prepared.
_DRIVER_BYTES = 8
#: What one more thread may hold while it works on an image or a patch.
THREAD_MEGABYTES = 100
#: Some costs grow with the pixels alone, so a short stack counts as this many more images.
EXTRA_IMAGES = 10
#: A smaller tile would hold too few pixels for a method to learn from.
_LEAST_SIDE = 32
#: A halo is at most a tile's side over this, which leaves a third of the tile's pixels to its core.
_SIDE_TO_HALO = 5
#: The least that a run needs beyond the process's own memory.
_LEAST_WORKING_MEGABYTES = 100


@dataclass(frozen=True)
class Window:
    """A rectangle of a grid, in pixels. ``bottom`` and ``right`` are the first row and column beyond it."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def over(cls, shape: tuple[int, ...]) -> Window:
        """The whole of a grid."""
        return cls(0, shape[-2], 0, shape[-1])

    @property
    def shape(self) -> tuple[int, int]:
        """The window's numbers of rows and columns."""
        return self.bottom - self.top, self.right - self.left

    @property
    def size(self) -> int:
        """The window's number of pixels."""
        return math.prod(self.shape)

    @property
    def slices(self) -> tuple[slice, slice]:
        """The window as an index of the grid."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def within(self, outer: Window) -> tuple[slice, slice]:
        """The window as an index of a larger one that holds it."""
        rows = slice(self.top - outer.top, self.bottom - outer.top)
        return rows, slice(self.left - outer.left, self.right - outer.left)

    def shared_with(self, other: Window) -> Window:
        """The overlap of two windows, which may be empty."""
        top = max(self.top, other.top)
        left = max(self.left, other.left)
        bottom = min(self.bottom, other.bottom)
        right = min(self.right, other.right)
        return Window(top, max(bottom, top), left, max(right, left))

    def grown(self, margin: int, shape: tuple[int, ...]) -> Window:
        """The window with a margin around it, as far as a grid of this shape reaches."""
        wider = Window(self.top - margin, self.bottom + margin, self.left - margin, self.right + margin)
        return wider.shared_with(Window.over(shape))

    def thinned(self, stride: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
        """Every n-th row and column of the grid: as an index of this window, and of the thinned grid."""
        own = tuple(slice(-part.start % stride, None, stride) for part in self.slices)
        thinned = Window(*(ceiling_division(edge, stride) for edge in (self.top, self.bottom, self.left, self.right)))
        return own, thinned.slices

    def feather(self, margin: int, shape: tuple[int, ...]) -> Floats:
        """Weights over the grown window that fade out across each edge that has a neighbour."""
        outer = self.grown(margin, shape)
        ramps = []
        for part, start, end, size in zip(outer.slices, (self.top, self.left), (self.bottom, self.right), shape[-2:]):
            centre = np.arange(part.start, part.stop) + 0.5
            inward = np.minimum(centre - start if start else np.inf, end - centre if end < size else np.inf)
            ramps.append(np.clip(0.5 + inward / max(2 * margin, 1), 0, 1) * np.ones(len(centre)))
        return np.outer(*ramps)


def chunks(shape: tuple[int, ...], rows: int, columns: int) -> list[Window]:
    """Windows of a fixed size from the top left corner; the last ones are cut short."""
    height, width = shape[-2:]
    return [
        Window(top, min(top + rows, height), left, min(left + columns, width))
        for top in range(0, height, rows)
        for left in range(0, width, columns)
    ]


@dataclass(frozen=True)
class Budget:
    """The memory that a raster run may take, and the tiles and threads that follow from it.

    Parameters
    ----------
    megabytes : int
        For the whole process.
    tile_size : int, optional
        The longest side of a tile's core, in pixels, if it is to be smaller than the memory allows.
    drivers : int
        How many drivers the stack has.
    """

    megabytes: int = 1000
    tile_size: int | None = None
    drivers: int = 0

    def __post_init__(self) -> None:
        least = PROCESS_MEGABYTES + _LEAST_WORKING_MEGABYTES
        require(self.megabytes >= least, f"MEMORY is {self.megabytes} MB. Give {least} or more.")
        require(self.tile_size is None or self.tile_size >= 4, "TILE_SIZE must be 4 or more.")

    def pixels(self, images: int) -> int:
        """The most pixels that can be worked on at once in a stack of so many images."""
        return self._pixels(images, self._cell_bytes)

    @property
    def _cell_bytes(self) -> int:
        return CELL_BYTES + self.drivers * _DRIVER_BYTES

    def _pixels(self, images: int, cell_bytes: int) -> int:
        return (self.megabytes - PROCESS_MEGABYTES) * 10**6 // (cell_bytes * (images + EXTRA_IMAGES))

    def side(self, images: int, cell_bytes: int) -> int:
        """The side of the largest square of so many images that fits, if each of its cells takes so many bytes."""
        return math.isqrt(self._pixels(images, cell_bytes))

    def threads(self, wanted: int) -> int:
        """As many of these threads as there is room for."""
        return min(wanted, max((self.megabytes - PROCESS_MEGABYTES) // THREAD_MEGABYTES, 2))

    def cut(self, shape: tuple[int, ...], halo: int, wraps: bool = False) -> tuple[list[Window], int]:
        """Tiles of nearly equal size that fit with their halo; and the halo, which may shrink.

        A tile has no halo beyond the grid's edge, except at the seam of a grid that ``wraps`` around.
        """
        images, rows, columns = shape
        pixels = self.pixels(images)
        if rows * columns <= pixels and not self.tile_size:
            return [Window.over(shape)], halo
        side = math.isqrt(pixels)
        needed = PROCESS_MEGABYTES + _LEAST_SIDE**2 * self._cell_bytes * (images + EXTRA_IMAGES) // 10**6 + 1
        require(
            side >= _LEAST_SIDE,
            f"{images:,} dates do not fit in MEMORY ({self.megabytes:,} MB). Give {needed:,} or "
            "more, or fill a few years at a time.",
        )
        halo = min(halo, side // _SIDE_TO_HALO)
        edges = []
        for size, across, has_seam in ((rows, columns, False), (columns, rows, wraps)):
            room = pixels // min(across, side)
            edges.append(self._edges(size, room - 2 * halo if size > room else size, 0 if has_seam else halo))
        spans = [list(zip(each, each[1:])) for each in edges]
        return [Window(*down, *along) for down in spans[0] for along in spans[1]], halo

    def _edges(self, size: int, core: int, spare: int) -> list[int]:
        """Cut one side of a grid into cores. The two outer ones may be longer by ``spare``."""
        if self.tile_size:
            core, spare = min(core, self.tile_size), 0
        count = ceiling_division(size, core)
        fewest = max(ceiling_division(size - 2 * spare, core), min(count, 2))
        if fewest == count:
            spare = 0
        inner = np.linspace(spare, size - spare, fewest + 1).astype(int).tolist()[1:-1]
        return [0, *inner, size]
