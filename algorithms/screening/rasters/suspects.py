"""Observations of a stack that look wrong: missed cloudy scenes, spikes, and haze on the rims of clouds.

What is usual is learnt once, on a sample of the grid. Each pixel is then judged by its near neighbours
alone, so that a stack has the same suspects in memory and in tiles.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...basics.arrays import Array, Bools, Floats, Ints
from ...basics.errors import counted
from ...basics.filters import block_sums
from ...basics.options import Kind
from ...basics.progress import Progress
from ...basics.times import time_labels
from ...data.estimate import Table
from ...data.stack import Stack
from .anomalies import date_levels, even_shares, is_intermittent, less_levels, present
from .haze import HAZE_REACH, HazeTest
from .scenes import cloudy_scenes
from .spikes import SPIKE_REACH, SpikeTest, is_skewed

#: Pixels on a side of the squares in which observations are tallied, and of which the sample is made.
SQUARE = 32
#: The sample has about this many cells, so that learning takes the same time on any grid.
_SAMPLE_CELLS = 1_500_000
#: Even a long record is sampled in so many squares, or a local flood could pass for a whole scene.
_LEAST_SQUARES = 6
#: The report lists so many images.
_MOST_LISTED = 50
#: A large step between two classes, directions or totals is no sign of a fault.
_UNSCREENED_KINDS = Kind.CLASS, Kind.DIRECTION, Kind.RUNNING_TOTAL

#: Gives the values of some rows and columns, at all dates.
Reader = Callable[[slice, slice], Floats]


class RasterFault(IntEnum):
    """Why a pixel is a suspect."""

    SPIKE = 1
    HAZE = 2
    CLOUDY_SCENE = 3

    @property
    def text(self) -> str:
        """Its name in the log and the report."""
        return ("spikes", "haze on cloud rims", "a cloudy scene without a mask")[self - 1]


@dataclass(frozen=True, eq=False)
class Screen:
    """The tests for suspects, with their thresholds set for one stack.

    Attributes
    ----------
    levels : array
        Each image's level, in the values' unit; NaN if the sample had none of its pixels.
    cloudy : array
        Which images are wholly cloudy.
    spikes : SpikeTest
        The test for single pixels.
    haze : HazeTest or None
        The test for the rims of gaps, if the stack has haze.
    """

    levels: Floats
    cloudy: Bools
    spikes: SpikeTest
    haze: HazeTest | None

    @classmethod
    def learn(cls, read: Reader, dates: Array, squares: Ints, kind: Kind, progress: Progress) -> Screen | None:
        """Set the tests on a sample of a stack; ``None`` if it has no values, or they are of a kind without suspects.

        ``squares`` counts the observed values, over all dates, in each square of the grid.
        """
        if kind in _UNSCREENED_KINDS or not squares.any():
            return None
        values = _sample(read, len(dates), squares)
        levels = date_levels(values)
        no_scene = np.zeros(len(dates), bool)
        anomalies = less_levels(values, levels)
        spikes = SpikeTest.learn(values, anomalies, progress)
        if is_intermittent(values):
            # A dry day has no pattern, and rain does lie beside the gaps that it causes.
            return cls(levels, no_scene, spikes, haze=None)
        gaps = _clouds(values)
        haze = HazeTest.learn(anomalies, gaps, (-1,) if is_skewed(present(values)) else (-1, 1), progress)
        # Spikes and haze would drown the ground's pattern.
        odd = spikes.find(anomalies, progress)
        if haze:
            odd |= haze.find(anomalies, gaps, odd, progress)
        values = np.where(odd, np.nan, values)
        return cls(levels, cloudy_scenes(values, dates, levels, progress), spikes, haze)

    @property
    def reach(self) -> int:
        """A pixel's verdict depends on the pixels this near to it."""
        return SPIKE_REACH + HAZE_REACH if self.haze else SPIKE_REACH

    def faults(self, stack: Stack, progress: Progress) -> Array:
        """Each cell's :class:`RasterFault`, or 0, in the stack or in a window of it that has all its dates."""
        faults = np.zeros(stack.values.shape, np.uint8)
        anomalies = less_levels(stack.values, np.where(self.cloudy, np.nan, self.levels))
        spikes = self.spikes.find(anomalies, progress)
        faults[spikes] = RasterFault.SPIKE
        if self.haze:
            faults[self.haze.find(anomalies, _clouds(stack.values), spikes, progress)] = RasterFault.HAZE
        for image in np.flatnonzero(self.cloudy):
            faults[image][~np.isnan(stack.values[image])] = RasterFault.CLOUDY_SCENE
        return faults


def _clouds(values: Floats) -> Bools:
    """The gaps that come and go. A pixel that is never observed is water, or outside, and has no hazy rim."""
    missing = np.isnan(values)
    return np.asarray(missing & ~missing.all(axis=0))


def _sample(read: Reader, images: int, squares: Ints) -> Floats:
    """The whole grid if it is small. Else squares spread evenly over its observations, laid side by side."""
    count = max(_SAMPLE_CELLS // (images * SQUARE**2), _LEAST_SQUARES)
    if squares.size <= count:
        return read(slice(0, squares.shape[0] * SQUARE), slice(0, squares.shape[1] * SQUARE))
    running = np.cumsum(squares)
    chosen = np.unique(np.searchsorted(running, even_shares(count) * running[-1], side="right"))
    values = np.full((images, SQUARE, len(chosen) * SQUARE), np.nan)
    for number, (row, column) in enumerate(zip(*np.unravel_index(chosen, squares.shape))):
        part = read(slice(row * SQUARE, (row + 1) * SQUARE), slice(column * SQUARE, (column + 1) * SQUARE))
        values[:, : part.shape[1], number * SQUARE : number * SQUARE + part.shape[2]] = part
    return values


class FaultTally:
    """Counts a stack's suspects by date and fault, and keeps where they lie. Windows are added one by one."""

    def __init__(self, dates: Array) -> None:
        self._dates = dates
        #: For each image and fault: the count, and the first and last row and column.
        self._found: dict[tuple[int, RasterFault], tuple[int, int, int, int, int]] = {}

    def add(self, faults: Array, top: int = 0, left: int = 0) -> None:
        """Add the faults, as dates × rows × columns, of a window that starts at this row and column."""
        for image in np.flatnonzero(faults.any(axis=(1, 2))).tolist():
            for fault in RasterFault:
                rows, columns = np.nonzero(faults[image] == fault)
                if not len(rows):
                    continue
                box = top + rows.min(), top + rows.max(), left + columns.min(), left + columns.max()
                count, *earlier = self._found.get((image, fault), (0, *box))
                self._found[image, fault] = (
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
        """A sentence with each fault's count, and its date and place or those of its worst image."""
        labels = time_labels(self._dates)
        parts = []
        for fault in RasterFault:
            images = [image for image, own in self._largest_first() if own == fault]
            if not images:
                continue
            total = sum(self._found[image, fault][0] for image in images)
            worst = f"image {labels[images[0]]}, {self._place(images[0], fault)}"
            if len(images) == 1:
                parts.append(f"{fault.text} ({counted(total, 'pixel')} of {worst})")
            else:
                most = self._found[images[0], fault][0]
                parts.append(f"{fault.text} ({total:,} pixels in {len(images):,} images; {most:,} of {worst})")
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

    def _largest_first(self) -> list[tuple[int, RasterFault]]:
        return sorted(self._found, key=lambda key: (-self._found[key][0], key))

    def _place(self, image: int, fault: RasterFault) -> str:
        _, top, bottom, left, right = self._found[image, fault]
        rows = f"row {top}" if top == bottom else f"rows {top} to {bottom}"
        columns = f"column {left}" if left == right else f"columns {left} to {right}"
        return f"{rows}, {columns}"


def find_faults(stack: Stack, kind: Kind, progress: Progress) -> Array:
    """Judge every observation of a stack against its neighbours in space and time.

    Parameters
    ----------
    stack : Stack
        The images.
    kind : Kind
        What the values are. Classes, directions and running totals have no suspects.
    progress : Progress
        Watched for Cancel.

    Returns
    -------
    array of uint8
        Each cell's :class:`RasterFault`, or 0.

    Examples
    --------
    >>> import numpy as np
    >>> from gapmend.algorithms import Options, Progress, sample_stack
    >>> from gapmend.algorithms.screening.rasters.suspects import find_faults
    >>> stack, truth = sample_stack(shape=(24, 32))
    >>> truth[5, 10, 20] *= 100
    >>> np.argwhere(find_faults(stack.with_values(truth), Options().kind, Progress())).tolist()
    [[5, 10, 20]]
    """
    squares = block_sums(np.count_nonzero(~np.isnan(stack.values), axis=0), SQUARE)
    screen = Screen.learn(lambda rows, columns: stack.values[:, rows, columns], stack.dates, squares, kind, progress)
    return screen.faults(stack, progress) if screen else np.zeros(stack.values.shape, np.uint8)


def list_faults(stack: Stack, faults: Array) -> tuple[str, Table]:
    """A sentence for the log and a table for the report, which name a stack's suspects. There must be some."""
    tally = FaultTally(stack.dates)
    tally.add(faults)
    return tally.named(), tally.tables()[0]
