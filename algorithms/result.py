"""The outcome of a fill."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Generic

from .arrays import Array, Floats
from .dataset import Data
from .evaluation.validation import Validation
from .method import Method, Table
from .notes import Note, count_notes, is_filled, is_unfilled
from .options import Options


@dataclass(frozen=True, eq=False)
class Result(Generic[Data]):
    """A filled dataset. The arrays have the shape of ``data.values``.

    ``data`` is what the method saw: missing-value codes and places outside the study area
    are NaN in it. ``filled`` holds the observed value, else the estimate, else NaN.
    ``lower`` and ``upper`` are NaN wherever there is no interval.
    """

    data: Data
    method: Method[Data]
    options: Options
    filled: Floats
    notes: Array
    lower: Floats
    upper: Floats
    validation: Validation | None
    tables: list[Table]
    remarks: list[str]

    @cached_property
    def counts(self) -> dict[Note, int]:
        """The number of cells with each note."""
        return count_notes(self.notes)

    @property
    def filled_count(self) -> int:
        """The number of gaps that got a value."""
        return int(is_filled(self.notes).sum())

    @property
    def unfilled_count(self) -> int:
        """The number of gaps in the study area that stay open."""
        return int(is_unfilled(self.notes).sum())
