"""What the frame asks of a method, and what it gets back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from typing import Any, ClassVar, Generic

import numpy as np

from .arrays import Array, Cells, Floats
from .dataset import Data
from .notes import Note
from .options import Options
from .progress import Progress

_PER_CELL = "values", "notes", "spread", "lower", "upper"


@dataclass(frozen=True)
class Request:
    """The missing cells to estimate.

    ``level`` asks for the method's own intervals. ``final`` marks the real fill, as against
    a trial: only that needs tables and draws. A method that draws random numbers takes them
    from ``seed``; ``threads`` never changes a result.
    """

    cells: Cells
    level: float | None = None
    final: bool = False
    seed: int = 1
    threads: int = 1


@dataclass(frozen=True)
class Table:
    """Something that a method found out, for the report.

    With ``chosen``, the first two columns are drawn as a curve with that row marked.
    """

    title: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    chosen: int | None = None


@dataclass
class Estimate:
    """One entry for each requested cell. A value is NaN where its note gives a reason.

    ``spread`` is any number that grows with the expected error, relative to the place's
    own variation; calibration learns how. ``draws`` is imputations × cells, for multiple
    imputation. ``remarks`` go to the log and the report.
    """

    values: Floats
    notes: Array
    spread: Floats
    lower: Floats
    upper: Floats
    draws: Floats | None = None
    tables: list[Table] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def blank(cls, count: int) -> Estimate:
        """An estimate to write into: no values yet, every note ``FILLED``."""
        values, spread, lower, upper = np.full((4, count), np.nan)
        return cls(values, np.full(count, Note.FILLED, np.uint8), spread, lower, upper)

    @classmethod
    def of(cls, values: Floats, otherwise: Note = Note.NO_ESTIMATE) -> Estimate:
        """These values, with a reason wherever one is NaN."""
        estimate = cls.blank(len(values))
        estimate.values[:] = values
        estimate.notes[np.isnan(values)] = otherwise
        return estimate

    def take(self, positions: Array) -> Estimate:
        """The estimate of some of the cells."""
        return Estimate(*(getattr(self, name)[positions] for name in _PER_CELL))

    def put(self, positions: Array, part: Estimate) -> None:
        """Write in the estimate of some of the cells."""
        for name in _PER_CELL:
            getattr(self, name)[positions] = getattr(part, name)


class Method(ABC, Generic[Data]):
    """A way to fill gaps: a frozen dataclass of settings with one entry point, :meth:`fill`.

    A method sees transformed values and knows nothing of bounds, files or validation.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    #: The Processing algorithm's id.
    name: ClassVar[str]
    title: ClassVar[str]
    citation: ClassVar[str]
    has_intervals: ClassVar[bool] = False
    #: Its own intervals are meant to hold a whole gap at once, not each value.
    joint_intervals: ClassVar[bool] = False
    #: It learns its settings from the data in :meth:`settle`.
    automatic: ClassVar[bool] = False

    @property
    def label(self) -> str:
        """Its name in comparisons and reports."""
        return self.title

    def settings(self) -> dict[str, Any]:
        """What the user can set, as plain values."""
        plain = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        return {
            name: value.name.lower() if isinstance(value, Enum) else getattr(value, "__name__", value)
            for name, value in plain.items()
        }

    def check(self, data: Data) -> None:
        """Raise ``InputError`` if these settings cannot work on data of this shape."""

    def advice(self, note: Note) -> str:
        """What the user can do about gaps left open for this reason."""
        return ""

    def candidates(self, data: Data) -> tuple[str, Sequence[Any]]:
        """The main setting, and the values that ``TUNE`` tries for it; none by default."""
        return "", ()

    def sweep(self, data: Data, request: Request, setting: str, values: Sequence[Any], progress: Progress) -> Floats:
        """The estimates under each value of a setting. Override it to share work among them."""
        tried = [replace(self, **{setting: value}) for value in values]
        return np.array([method.fill(data, request, progress.silent()).values for method in tried])

    def settle(self, data: Data, options: Options, progress: Progress) -> tuple[Method[Data], list[Table]]:
        """The method with what it learns by trial fills of its own, and tables that say why."""
        return self, []

    @abstractmethod
    def fill(self, data: Data, request: Request, progress: Progress) -> Estimate:
        """Estimate the requested cells from the observed ones."""
