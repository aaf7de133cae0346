"""Observations of a stack that look wrong: missed cloudy scenes, spikes, and haze on the rims of clouds.

What is usual is learnt once, on a sample of the grid. Each pixel is then judged by its near neighbours
alone, so that a stack has the same suspects in memory and in tiles.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...basics.arrays import Array, Floats, Ints
from ...basics.errors import counted
from ...basics.filters import block_sums
from ...basics.flags import Flags, no_flags
from ...basics.progress import Progress
from ...basics.times import time_labels
from ...data.estimate import Table
from ...data.stack import Stack
from ..check import Check
from .anomalies import Scenes, date_levels, even_shares
from .haze import Haze
from .impossible import ImpossiblePixels
from .scenes import CloudyScenes
from .spikes import SpikePixels

#: Every check of a stack's observations, in the order in which they learn.
CHECKS: tuple[type[Check[Scenes]], ...] = (SpikePixels, Haze, CloudyScenes)
_REASONS = sorted({check.flag for check in CHECKS} | {Flags.IMPOSSIBLE})
#: Pixels on a side of the squares in which observations are tallied, and of which the sample is made.
SQUARE = 32
#: The sample has about this many cells, so that learning takes the same time on any grid.
_SAMPLE_CELLS = 1_500_000
#: Even a long record is sampled in so many squares, or a local flood could pass for a whole scene.
_LEAST_SQUARES = 6
#: The report lists so many images.
_MOST_LISTED = 50

#: Gives the values of some rows and columns, at all dates.
Reader = Callable[[slice, slice], Floats]


@dataclass(frozen=True, eq=False)
class Screen:
    """The checks that apply to one stack, with their thresholds set; and each image's level."""

    levels: Floats
    checks: list[Check[Scenes]]

    @classmethod
    def learn(cls, sample: Stack, progress: Progress) -> Screen:
        """Set the checks on a stack's :func:`sample_of`. A large step in a class, direction or total is no flag."""
        sample = sample.with_values(sample.quantity.cleaned(sample.values))
        screen = cls(date_levels(sample.values), [ImpossiblePixels()])
        if sample.quantity.is_additive and not np.isnan(sample.values).all():
            scenes = screen._scenes(sample)
            for kind in CHECKS:
                if check := kind.learn(scenes, progress):
                    check.flag.set(scenes.flags, check.find(scenes, progress))
                    screen.checks.append(check)
        return screen

    def _scenes(self, stack: Stack) -> Scenes:
        return Scenes(stack.values, stack.dates, self.levels, stack.quantity, no_flags(stack.values.shape))

    @property
    def reach(self) -> int:
        """A pixel's verdict depends on the pixels this near to it."""
        return sum(check.reach for check in self.checks)

    def flags(self, stack: Stack, progress: Progress) -> Array:
        """Each cell's :class:`Flags`, in the stack or in a window of it that has all its dates.

        The checks that need no surroundings go first, and what they find is hidden from the others.
        """
        scenes = self._scenes(stack)
        for check in sorted(self.checks, key=lambda check: check.reach > 0):
            found = check.find(scenes, progress)
            check.flag.set(scenes.flags, found & (scenes.flags == 0))
            if not check.reach and found.any():
                scenes = replace(scenes, values=np.where(found, np.nan, scenes.values))
        return scenes.flags


def sample_of(read: Reader, images: int, squares: Ints) -> Floats:
    """The whole grid if it is small. Else squares spread evenly over its observations, laid side by side.

    ``squares`` counts the observed values, over all dates, in each square of the grid.
    """
    count = max(_SAMPLE_CELLS // (images * SQUARE**2), _LEAST_SQUARES)
    if squares.size <= count:
        return read(slice(0, squares.shape[0] * SQUARE), slice(0, squares.shape[1] * SQUARE))
    running = np.cumsum(squares)
    chosen = np.unique(
        np.searchsorted(running, even_shares(count) * running[-1], side="right").clip(0, squares.size - 1)
    )
    values = np.full((images, SQUARE, len(chosen) * SQUARE), np.nan)
    for number, (row, column) in enumerate(zip(*np.unravel_index(chosen, squares.shape))):
        part = read(slice(row * SQUARE, (row + 1) * SQUARE), slice(column * SQUARE, (column + 1) * SQUARE))
        values[:, : part.shape[1], number * SQUARE : number * SQUARE + part.shape[2]] = part
    return values


class SuspectTally:
    """Counts a stack's suspects by date and flag, and keeps where they lie. Windows are added one by one."""

    def __init__(self, dates: Array) -> None:
        self._dates = dates
        #: For each image and flag: the count, and the first and last row and column.
        self._found: dict[tuple[int, Flags], tuple[int, int, int, int, int]] = {}

    def add(self, flags: Array, top: int = 0, left: int = 0) -> None:
        """Add the flags, as dates × rows × columns, of a window that starts at this row and column."""
        for image in np.flatnonzero(flags.any(axis=(1, 2))).tolist():
            for flag in _REASONS:
                rows, columns = np.nonzero(flag.is_set(flags[image]))
                if not len(rows):
                    continue
                box = top + rows.min(), top + rows.max(), left + columns.min(), left + columns.max()
                count, *earlier = self._found.get((image, flag), (0, *box))
                self._found[image, flag] = (
                    count + len(rows),
                    min(box[0], earlier[0]),
                    max(box[1], earlier[1]),
                    min(box[2], earlier[2]),
                    max(box[3], earlier[3]),
                )

    @property
    def count(self) -> int:
        """The number of suspects."""
        return sum(found[0] for found in self._found.values())

    def named(self) -> str:
        """A sentence with each reason's count, and its date and place or those of its worst image."""
        labels = time_labels(self._dates)
        parts = []
        for flag in _REASONS:
            images = [image for image, own in self._largest_first() if own == flag]
            if not images:
                continue
            total = sum(self._found[image, flag][0] for image in images)
            worst = f"image {labels[images[0]]}, {self._place(images[0], flag)}"
            if len(images) == 1:
                parts.append(f"{flag.text} ({counted(total, 'pixel')} of {worst})")
            else:
                most = self._found[images[0], flag][0]
                parts.append(f"{flag.text} ({total:,} pixels in {len(images):,} images; {most:,} of {worst})")
        return "; ".join(parts) + "."

    def tables(self) -> list[Table]:
        """The report's table of the images with the most suspects; none if there is no suspect."""
        if not self._found:
            return []
        labels = time_labels(self._dates)
        listed = sorted(self._largest_first()[:_MOST_LISTED])
        rows = [(labels[key[0]], key[1].text, self._found[key][0], self._place(*key)) for key in listed]
        caption = "Observations that disagree with their neighbours in space and time. Rows and columns count from 0."
        if len(listed) < len(self._found):
            caption += f" These are the {len(listed)} largest of {len(self._found):,} finds."
        return [Table("Suspects", caption, ("Image", "Looks like", "Pixels", "Where"), rows)]

    def _largest_first(self) -> list[tuple[int, Flags]]:
        return sorted(self._found, key=lambda key: (-self._found[key][0], key))

    def _place(self, image: int, flag: Flags) -> str:
        _, top, bottom, left, right = self._found[image, flag]
        rows = f"row {top}" if top == bottom else f"rows {top} to {bottom}"
        columns = f"column {left}" if left == right else f"columns {left} to {right}"
        return f"{rows}, {columns}"


def find_suspects(stack: Stack, progress: Progress) -> Array:
    """Judge every observation of a stack against its neighbours in space and time, and give its :class:`Flags`."""
    return Screen.learn(sample_in_memory(stack), progress).flags(stack, progress)


def sample_in_memory(stack: Stack) -> Stack:
    """The same sample as that of the stack on disk."""
    squares = block_sums(np.count_nonzero(~np.isnan(stack.values), axis=0), SQUARE)
    values = sample_of(lambda rows, columns: stack.values[:, rows, columns], len(stack.dates), squares)
    return Stack(values, stack.dates, stack.seasons, quantity=stack.quantity)


def list_suspects(stack: Stack, flags: Array) -> tuple[str, Table]:
    """A sentence for the log and a table for the report, which name a stack's suspects. There must be some."""
    tally = SuspectTally(stack.dates)
    tally.add(flags)
    return tally.named(), tally.tables()[0]
