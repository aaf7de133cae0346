"""The subset component: grow each window until criteria C1 and C2 hold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....basics.arrays import Array, Bools, Ints
from ....basics.notes import Note
from ....data.stack import Stack, Whole
from .windows import Windows, summed_area

#: The growth, in pixels, that is searched first, and the factor by which the search then widens.
#: Most windows need little, so most searches count only a small part of the images.
_FIRST_SEARCH = 16
_SEARCH_FACTOR = 3


@dataclass(frozen=True)
class GapGroup:
    """Missing cells that have the same ``images`` of the stack around them.

    ``image`` is each cell's position among those, and ``row`` and ``column`` are its pixel.
    """

    images: Ints
    image: Ints
    row: Ints
    column: Ints

    def take(self, which: Ints) -> GapGroup:
        """A selection of the cells."""
        return GapGroup(self.images, self.image[which], self.row[which], self.column[which])


@dataclass(frozen=True)
class Criteria:
    """The first window's half-widths in pixels, and the images (θ1) and own pixels (θ2) that a window needs."""

    half_rows: int
    half_columns: int
    min_images: int
    min_pixels: int

    def windows(self, row: Ints, column: Ints, growth: Ints, shape: tuple[int, ...]) -> Windows:
        """The windows around pixels after ``growth`` enlargements (i in equation 1), in images of this shape."""
        return Windows.around(row, column, self.half_rows + growth, self.half_columns + growth, shape)


def grow(stack: Stack, gaps: GapGroup, criteria: Criteria) -> tuple[Ints, Array]:
    """The least growth, in pixels, of each gap's window that meets the criteria; and a note, if none does.

    In a tile of a larger stack, a window that reaches past the tile gets ``WINDOW_TOO_LARGE``,
    which asks for a wider tile.
    """
    growth = np.zeros(len(gaps.row), np.int64)
    notes = np.full(len(gaps.row), Note.FILLED, np.uint8)
    waiting = np.arange(len(gaps.row))
    largest = max(stack.values.shape[1:])
    least, most = 0, _FIRST_SEARCH
    while len(waiting):
        growth[waiting] = _least_growth(stack, gaps.take(waiting), criteria, least, most)
        waiting = waiting[growth[waiting] > most]
        if least == 0 and len(waiting):
            # What the whole images cannot meet, no window can.
            counts = np.tile(_observed_in_whole(stack, gaps.images), (len(waiting), 1))
            notes[waiting] = _check_criteria(counts, gaps.image[waiting], criteria)
            waiting = waiting[notes[waiting] == Note.FILLED]
        if most >= largest:
            break
        least, most = most + 1, min(_SEARCH_FACTOR * most, largest)
    if stack.whole:
        whole = stack.whole
        windows = criteria.windows(gaps.row + whole.top, gaps.column + whole.left, growth, whole.shape)
        notes[_beyond_tile(windows, whole, stack.values.shape) & (notes == Note.FILLED)] = Note.WINDOW_TOO_LARGE
    return growth, notes


def _least_growth(stack: Stack, gaps: GapGroup, criteria: Criteria, least: int, most: int) -> Ints:
    """Each window's least growth from ``least`` to ``most`` that meets the criteria, or else ``most + 1``."""
    count = len(gaps.row)
    rows, columns, _ = criteria.windows(gaps.row, gaps.column, np.full(count, most), stack.values.shape).cropped()
    observed = ~np.isnan(stack.values[gaps.images, rows, columns])
    table = summed_area(observed)
    row, column = gaps.row - rows.start, gaps.column - columns.start

    too_small = np.full(count, least - 1)
    enough = np.full(count, most + 1)
    # Most windows need no growth: try the least first, and bisect for the others.
    trial = too_small + 1
    undecided = np.arange(count)
    while len(undecided):
        windows = criteria.windows(row[undecided], column[undecided], trial, observed.shape)
        met = _check_criteria(windows.sums(table), gaps.image[undecided], criteria) == Note.FILLED
        enough[undecided[met]] = trial[met]
        too_small[undecided[~met]] = trial[~met]
        undecided = np.flatnonzero(enough - too_small > 1)
        trial = (too_small[undecided] + enough[undecided]) // 2
    return enough


def _observed_in_whole(stack: Stack, images: Ints) -> Ints:
    """The number of observed pixels in each of the images, also beyond this tile."""
    if stack.whole:
        return stack.whole.observed[images]
    return np.array([np.count_nonzero(~np.isnan(stack.values[image])) for image in images], np.int64)


def _beyond_tile(windows: Windows, whole: Whole, shape: tuple[int, ...]) -> Bools:
    """Which windows, on the whole stack's grid, reach past a tile of this shape."""
    past_rows = (windows.top < whole.top) | (windows.bottom > whole.top + shape[1])
    past_columns = (windows.left < whole.left) | (windows.right > whole.left + shape[2])
    return past_rows | past_columns


def _check_criteria(counts: Ints, image: Ints, criteria: Criteria) -> Array:
    """From the observed pixels of windows × images: ``FILLED`` where C1 and C2 hold, and else the reason."""
    own = counts[np.arange(len(image)), image]
    few_images = np.count_nonzero(counts, axis=1) < criteria.min_images
    return np.select(
        [own == 0, own < criteria.min_pixels, few_images],
        [Note.EMPTY_DATE, Note.TOO_FEW_PIXELS, Note.TOO_FEW_IMAGES],
        Note.FILLED,
    )
