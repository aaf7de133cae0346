"""What station panels and raster stacks have in common, so that the pipeline is written once."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from ..basics.arrays import Array, Bools, Cells, Floats, Ints, groups, value_range
from ..basics.gaps import flanks, gap_lengths
from ..basics.notes import Note
from ..basics.options import Options
from ..basics.progress import Progress
from .quantities import Quantity
from .situations import Trait
from .unseen import unseen_steps

Data = TypeVar("Data", bound="Dataset")
#: The cells in a batch: few enough that their features take little memory.
_BATCH = 100_000


@dataclass(frozen=True, eq=False)
class Dataset(ABC):
    """Values with time as their first axis and NaN in their gaps. A place is a station or pixel."""

    #: Batches keep whole times (0) or whole places (1) together.
    batch_axis: ClassVar[int] = 1

    values: Floats

    if TYPE_CHECKING:
        # Each subclass has it as its last field.
        @property
        def quantity(self) -> Quantity: ...

    def __post_init__(self) -> None:
        # A read-only view: no method can write to the caller's array, even by mistake.
        view = np.ascontiguousarray(self.values, dtype=np.float64).view()
        view.flags.writeable = False
        object.__setattr__(self, "values", view)

    @property
    def matrix(self) -> Floats:
        """The values as times × places."""
        return self.values.reshape(len(self.values), -1)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest observed value; NaN if there is none."""
        return value_range(self.values)

    @property
    def ranges(self) -> Floats:
        """For each place, the range by which its errors are normalised: that of all values."""
        return np.full(self.matrix.shape[1], self.limits[1] - self.limits[0])

    def locate(self, cells: Cells) -> tuple[Ints, Ints]:
        """The time and the place of each cell."""
        return np.divmod(cells, self.matrix.shape[1])

    def with_values(self: Data, values: Floats) -> Data:
        """The same times and places with other values."""
        return replace(self, values=values.reshape(self.values.shape))

    def described_as(self: Data, quantity: Quantity) -> Data:
        """The same data, taken for this quantity."""
        changes: dict[str, Any] = {"quantity": quantity}
        return replace(self, **changes)

    def without(self: Data, cells: Cells) -> Data:
        """A copy in which these cells are gaps."""
        values = self.values.copy()
        values.ravel()[cells] = np.nan
        return self.with_values(values)

    def hiding(self: Data, cells: Cells) -> Data:
        """What a trial fill may see when these cells are hidden from it."""
        return self.without(cells)

    @property
    @abstractmethod
    def times(self) -> Array:
        """Each step's ``datetime64[s]``, or its number where there is no calendar."""

    @property
    def positions(self) -> Floats:
        """The times as plain numbers, for interpolation."""
        return self.times.astype(np.int64).astype(np.float64)

    @abstractmethod
    def describe(self, cell: int) -> str:
        """Name a cell for a message."""

    @abstractmethod
    def study_area(self, options: Options) -> Bools:
        """Which places take part in a fill."""

    def within(self: Data, inside: Bools) -> Data:
        """The data without the places outside the study area."""
        return self

    def gaps(self, options: Options) -> Cells:
        """The missing cells in the study area."""
        return np.flatnonzero(np.isnan(self.matrix) & self.study_area(options))

    def gap_lengths(self, cells: Cells) -> Ints:
        """The length, in steps, of the gap that each missing cell lies in."""
        return gap_lengths(self.matrix, cells)

    def ruled_out(self, cells: Cells, options: Options) -> Array:
        """The note of each gap that no method is asked to fill, and 0 for the others."""
        notes = np.zeros(len(cells), np.uint8)
        if options.max_gap is not None:
            notes[self.gap_lengths(cells) > options.max_gap] = Note.GAP_TOO_LONG
        if not options.extrapolate:
            notes[self.unseen(cells)] = Note.UNSEEN_SEASON
        return notes

    def unseen(self, cells: Cells) -> Bools:
        """Which missing cells lie in a season or an hour that nobody observed."""
        observed = ~np.isnan(self.matrix).all(axis=1)
        return unseen_steps(self.times, observed)[self.locate(cells)[0]]

    def situations(self, cells: Cells) -> tuple[Array, Floats]:
        """Each missing cell's :class:`Trait` bits, and its extent: a number that grows as its fill gets harder.

        Here only times without any value stand out, and their extent is the length of their run.
        """
        empty = np.isnan(self.matrix).all(axis=1)
        before, after = flanks(np.where(empty, np.nan, 0.0)[:, None], np.arange(len(empty)))
        traits = np.where(empty, np.uint8(Trait.ALONE), np.uint8(0))
        traits[(before < 0) | (after == len(empty))] |= np.uint8(Trait.BEYOND_RECORD)
        time, _ = self.locate(cells)
        return traits[time], np.where(empty, after - before - 1, 1.0)[time]

    def batches(self, cells: Cells) -> list[Ints]:
        """Positions among the cells, in groups whose surroundings are cheap to find together."""
        key = self.locate(cells)[self.batch_axis]
        batch = np.cumsum(np.bincount(key)) // _BATCH
        return groups(batch.astype(np.min_scalar_type(batch.max()))[key])

    @abstractmethod
    def surroundings(self, cells: Cells, progress: Progress) -> dict[str, Floats]:
        """What is known around each missing cell that may bear on the size of its error.

        ``centre`` and ``scale`` are its place's usual value and variation.
        """
