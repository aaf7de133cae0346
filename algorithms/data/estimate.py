"""What a method found for the cells that it was asked about."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..basics.arrays import Array, Floats
from ..basics.flags import Flags, no_flags
from ..basics.notes import Note

_PER_CELL = "values", "notes", "spread", "lower", "upper", "flags"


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
    """A method's answer, with one entry for each requested cell.

    Attributes
    ----------
    values : array
        The estimates; NaN where the note gives a reason.
    notes : array of uint8
        Each cell's :class:`Note`.
    spread : array
        Any number that grows with the expected error, relative to the place's own variation.
        Calibration learns how. NaN if the method has none.
    lower, upper : array
        The method's own interval, if the request has a level. Without one, values that the
        calibrated interval must reach, or NaN.
    flags : array
        Each cell's :class:`Flags` bits.
    draws : array, optional
        Imputations × cells, from a multiple imputation.
    tables, remarks : list
        For the report; the remarks also go to the log.
    """

    values: Floats
    notes: Array
    spread: Floats
    lower: Floats
    upper: Floats
    flags: Array
    draws: Floats | None = None
    tables: list[Table] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def blank(cls, count: int) -> Estimate:
        """An estimate to write into: no values yet, every note ``FILLED``."""
        values, spread, lower, upper = np.full((4, count), np.nan)
        notes = np.full(count, Note.FILLED, np.uint8)
        return cls(values, notes, spread=spread, lower=lower, upper=upper, flags=no_flags(count))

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

    def mark_baseless(self, positions: Array) -> None:
        """Mark these fills as untested and take their intervals away, as the data gives them no basis."""
        Flags.UNTESTED.set(self.flags, positions)
        self.lower[positions] = np.nan
        self.upper[positions] = np.nan

    def withdraw(self, positions: Array, reason: Note) -> None:
        """Leave these cells unfilled after all, for this reason."""
        self.notes[positions] = reason
        for plane in (self.values, self.lower, self.upper):
            plane[positions] = np.nan
        if self.draws is not None:
            self.draws[:, positions] = np.nan
