"""Observations of a stack that look wrong: spikes, and the cloud, haze and shadow that a mask has missed.

What is usual is learnt once, on a sample of the grid. Each pixel is then judged by its near neighbours
alone, so that a stack has the same suspects in memory and in tiles. The bands of a scene are judged together:
what is wrong in one of them is a suspect in all.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Array, Floats, Ints
from ...basics.errors import counted
from ...basics.filters import block_sums
from ...basics.flags import Flags, no_flags
from ...basics.progress import Progress
from ...basics.times import time_labels
from ...data.estimate import Table
from ...data.quantities import Quantity
from ...data.spectral import Index
from ...data.stack import Stack
from ..check import Check
from .anomalies import Scenes, cloud_distances, date_levels, even_shares
from .haze import Haze
from .reference import FAR_FROM_CLOUD, Reference
from .scenes import CloudyScenes
from .slivers import Slivers
from .spectra import Spectra
from .spikes import SpikePixels
from .veils import Veils

#: Every check of a stack's observations, in the order in which they learn.
CHECKS: tuple[type[Check[Scenes]], ...] = (SpikePixels, Haze, Veils, Spectra, CloudyScenes, Slivers)
_REASONS = sorted({check.flag for check in CHECKS} | {Flags.IMPOSSIBLE})
#: What these mark may also be a real event, such as fresh snow.
UNSURE = Flags.CLOUDY_SCENE, Flags.SLIVER
#: Pixels on a side of the squares in which observations are tallied, and of which the sample is made.
SQUARE = 32
#: The sample has about this many cells, so that learning takes the same time on any grid.
_SAMPLE_CELLS = 1_500_000
#: Even a long record is sampled in so many squares, or a local flood could pass for a whole scene.
_LEAST_SQUARES = 6
#: The report lists so many images.
_MOST_LISTED = 50

#: The name of the layer that is the stack's own values, and no band.
_OWN = ""
#: They are one of the other layers if they differ from it by less than this share.
_SAME = 1e-3

#: Gives the values of some rows and columns, at all dates.
Reader = Callable[[slice, slice], Floats]


@dataclass(frozen=True, eq=False)
class Screen:
    """What was learnt of one stack. Its layers are its bands, their NDVI, and its own values if they are others.

    Attributes
    ----------
    levels, references : dict
        For each layer, its images' levels and its :class:`Reference`.
    checks : list
        Each check that applies to a layer, with its thresholds set, and that layer's name.
    """

    levels: dict[str, Floats]
    references: dict[str, Reference]
    checks: list[tuple[Check[Scenes], str]]

    @classmethod
    def learn(cls, sample: Stack, progress: Progress) -> Screen:
        """Set the checks on a stack's :func:`sample_of`. A large step in a class, direction or total is no flag."""
        screen = cls({}, {}, [])
        if not sample.quantity.is_additive:
            return screen
        layers = _layers(sample)
        own = layers.pop(_OWN)
        if not any(np.allclose(own, other, _SAME, _SAME**2, equal_nan=True) for other in layers.values()):
            layers[_OWN] = own
        for name, values in layers.items():
            if not np.isnan(values).all():
                screen.levels[name] = date_levels(values)
                screen.references[name] = Reference.learn(values, cloud_distances(values), sample.dates, progress)
        scenes = screen._scenes(sample)
        for kind in CHECKS:
            learnt = [(check, name) for name, layer in scenes.items() if (check := kind.learn(layer, progress))]
            for check, name in learnt:
                check.flag.set(scenes[name].flags, check.find(scenes[name], progress))
            screen.checks.extend(learnt)
        return screen

    def _scenes(self, stack: Stack) -> dict[str, Scenes]:
        """Each layer, all with one plane of flags."""
        flags = no_flags(stack.values.shape)
        layers = _layers(stack)
        bands: dict[str, Scenes] = {}
        scenes = {}
        for name, reference in self.references.items():
            colour = name if name in stack.bands else ""
            quantity = stack.quantity if name == _OWN else Quantity()
            scenes[name] = Scenes(
                layers[name], stack.dates, self.levels[name], quantity, flags, reference, colour, bands
            )
        bands.update({layer.colour: layer for layer in scenes.values() if layer.colour})
        return scenes

    @property
    def reach(self) -> int:
        """A pixel's verdict depends on the pixels this near to it."""
        return max(check.reach for check, _ in self.checks)

    def flags(self, stack: Stack, progress: Progress) -> Array:
        """Each cell's :class:`Flags`, in the stack or in a window of it that has all its dates.

        A cell gets the reason of the first check that finds it. Only a whole cloudy scene goes before its spikes.
        """
        flags = no_flags(stack.values.shape)
        scenes = self._scenes(stack)
        for check, name in self.checks:
            flags = scenes[name].flags
            found = check.find(scenes[name], progress)
            if not check.reach:
                flags[found & ~Flags.CLOUD_OR_SHADOW.is_set(flags)] = 0
            check.flag.set(flags, found & (flags == 0))
        return flags


def _layers(stack: Stack) -> dict[str, Array]:
    """A stack's values, its bands and their NDVI, which alone shows haze over a shadow."""
    layers = {_OWN: stack.quantity.cleaned(stack.values), **stack.bands}
    if layers.keys() >= {"red", "nir"}:
        layers[Index.NDVI.name] = Index.NDVI.of(**stack.bands).astype(np.float32)
    return layers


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
    # So far apart, the clouds of one square have no rim in the next.
    stride = SQUARE + FAR_FROM_CLOUD
    values = np.full((images, SQUARE, len(chosen) * stride), np.nan)
    for number, (row, column) in enumerate(zip(*np.unravel_index(chosen, squares.shape))):
        part = read(slice(row * SQUARE, (row + 1) * SQUARE), slice(column * SQUARE, (column + 1) * SQUARE))
        values[:, : part.shape[1], number * stride : number * stride + part.shape[2]] = part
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
    return own_flags(stack, Screen.learn(sample_in_memory(stack), progress).flags(stack, progress))


def own_flags(stack: Stack, found: Array) -> Array:
    """What was found in its scenes, for a stack's observations alone; and those that contradict its quantity."""
    impossible = stack.quantity.impossible(stack.values)
    found[np.isnan(stack.values) | impossible] = 0
    Flags.IMPOSSIBLE.set(found, impossible)
    return found


def sample_in_memory(stack: Stack) -> Stack:
    """The same sample as that of the stack on disk. With bands, the first of them decides where it lies."""
    first = next(iter(stack.bands.values()), stack.values)
    squares = block_sums(np.count_nonzero(~np.isnan(first), axis=0), SQUARE)

    def sampled(values: Array) -> Floats:
        return sample_of(lambda rows, columns: values[:, rows, columns], len(stack.dates), squares)

    bands = {colour: sampled(band) for colour, band in stack.bands.items()}
    return Stack(sampled(stack.values), stack.dates, stack.seasons, bands=bands, quantity=stack.quantity)


def list_suspects(stack: Stack, flags: Array) -> tuple[str, Table]:
    """A sentence for the log and a table for the report, which name a stack's suspects. There must be some."""
    tally = SuspectTally(stack.dates)
    tally.add(flags)
    return tally.named(), tally.tables()[0]
