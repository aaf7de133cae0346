"""What the frame asks of a method, and what it gets back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic

import numpy as np

from .arrays import Array, Cells, Floats
from .dataset import Data
from .notes import Note
from .progress import Progress


@dataclass(frozen=True)
class Request:
    """The missing cells to estimate.

    ``level`` asks for the method's own intervals, ``explain`` for its tables. A method
    that draws random numbers takes them from ``seed``; ``threads`` never changes a result.
    """

    cells: Cells
    level: float | None = None
    explain: bool = False
    seed: int = 1
    threads: int = 1


@dataclass(frozen=True)
class Table:
    """Something that a method found out, for the report."""

    title: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass
class Estimate:
    """One entry for each requested cell. A value is NaN where its note gives a reason.

    ``spread`` is any number that grows with the expected error, relative to the place's
    own variation; calibration learns how. ``remarks`` go to the log and the report.
    """

    values: Floats
    notes: Array
    lower: Floats | None = None
    upper: Floats | None = None
    spread: Floats | None = None
    tables: list[Table] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def blank(cls, request: Request) -> Estimate:
        """An estimate to write into: no values yet, every note ``FILLED``."""
        count = len(request.cells)
        estimate = cls(np.full(count, np.nan), np.full(count, Note.FILLED, np.uint8))
        if request.level is not None:
            estimate.lower, estimate.upper = np.full((2, count), np.nan)
        return estimate


class Method(ABC, Generic[Data]):
    """A way to fill gaps: a frozen dataclass of settings with one entry point.

    A method sees transformed values and knows nothing of bounds, masks, tiles or validation.
    """

    #: The Processing algorithm's id.
    name: ClassVar[str]
    title: ClassVar[str]
    citation: ClassVar[str]
    has_intervals: ClassVar[bool] = False

    def check(self, data: Data) -> None:  # noqa: B027
        """Raise ``InputError`` if these settings cannot work on data of this shape."""

    def advice(self, note: Note) -> str:
        """What the user can do about gaps left open for this reason."""
        return ""

    @abstractmethod
    def fill(self, data: Data, request: Request, progress: Progress) -> Estimate:
        """Estimate the requested cells from the observed ones."""
