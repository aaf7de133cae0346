"""The outcome of a fill."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from ..basics.arrays import Array, Floats, Ints
from ..basics.flags import Flags, marks_of, no_flags
from ..basics.notes import Note, is_filled, is_unfilled
from ..basics.options import Options
from ..contract.method import Method
from ..data.dataset import Data
from ..data.estimate import Estimate, Table
from ..data.panel import Panel
from ..evaluation.validation import Validation


@dataclass(frozen=True, eq=False)
class Result(Generic[Data]):
    """A filled dataset. Its arrays have the shape of ``data.values``.

    Attributes
    ----------
    data : Panel or Stack
        What the method saw. Missing-value codes, places outside the study area and suspects that
        were set aside are NaN in it.
    method : Method
        The method, with the settings that tuning chose.
    options : Options
        The options, with the kind and the bounds that the data showed.
    filled : array
        The observed value, else the estimate, else NaN.
    notes : array of uint8
        Each cell's :class:`Note`.
    lower, upper : array
        The ends of each fill's interval; NaN wherever there is none.
    by_time : dict
        For each note, the number of cells that have it at each time.
    validation : Validation or None
        The errors on hidden values; ``validation.scores`` sums them up.
    tables, remarks : list
        What the method found out, and the run's warnings.
    draws : array, optional
        Imputations × gaps, from a multiple imputation; see :meth:`completed`.
    marks : array of uint8
        Each cell's :class:`Mark` bits, which follow from ``flags``.
    mark_counts : dict
        The number of cells with each flag.
    faults : array of uint8
        Follows from ``flags`` too: 2 for a stuck sensor or haze, 3 for a cloudy scene, and 1 for any other suspect.
    estimate : Estimate, optional
        The method's answer for each of ``data.gaps(options)``, from a fill in memory.
    flags : array
        Each cell's :class:`Flags`: all that is known about it beside its note.
    suspect_values : array
        The suspects as they were given, in the order of their cells, whether or not they were replaced.

    Examples
    --------
    >>> from gapmend import Rule, Simple, fill, sample_network
    >>> panel, truth = sample_network(stations=4, days=100)
    >>> result = fill(panel, Simple(Rule.LINEAR))
    >>> result.filled.shape, result.unfilled_count
    ((100, 4), 0)
    """

    data: Data
    method: Method[Data]
    options: Options
    filled: Floats
    notes: Array
    lower: Floats
    upper: Floats
    by_time: dict[Note, Ints]
    validation: Validation | None
    tables: list[Table]
    remarks: list[str]
    draws: Floats | None = None
    marks: Array = field(default_factory=lambda: np.zeros(0, np.uint8))
    mark_counts: dict[Flags, int] = field(default_factory=dict)
    faults: Array | None = None
    estimate: Estimate | None = None
    flags: Array = field(default_factory=lambda: no_flags(0))
    suspect_values: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not self.flags.size:
            return
        faults = Flags.SUSPECT.is_set(self.flags).astype(np.uint8)
        for flag, code in ((Flags.STUCK, 2), (Flags.HAZE, 2), (Flags.CLOUDY_SCENE, 3)):
            faults[flag.is_set(self.flags)] = code
        object.__setattr__(self, "marks", marks_of(self.flags))
        object.__setattr__(self, "faults", faults)

    @property
    def counts(self) -> dict[Note, int]:
        """The number of cells with each note."""
        return {note: int(counts.sum()) for note, counts in self.by_time.items()}

    @property
    def filled_count(self) -> int:
        """The number of gaps that got a value."""
        return sum(count for note, count in self.counts.items() if is_filled(np.array(note)))

    @property
    def unfilled_count(self) -> int:
        """The number of gaps in the study area that stay open."""
        return sum(count for note, count in self.counts.items() if is_unfilled(np.array(note)))

    @property
    def untested_count(self) -> int:
        """The number of fills that validation does not vouch for: all of them if it was off."""
        return self.mark_counts.get(Flags.UNTESTED, 0) if self.options.validate else self.filled_count

    @property
    def suspect_count(self) -> int:
        """The number of observations that look wrong."""
        return self.mark_counts.get(Flags.SUSPECT, 0)

    @property
    def break_count(self) -> int:
        """The number of shifts in a station's level, scale or clock, which ``data.breaks`` lists; 0 for a stack."""
        return len(self.data.breaks) if isinstance(self.data, Panel) else 0

    @property
    def beyond_record_count(self) -> int:
        """The number of fills before the first or after the last observation of their station; 0 for a stack."""
        if not isinstance(self.data, Panel):
            return 0
        observed = self.notes == Note.OBSERVED
        within = np.logical_or.accumulate(observed) & np.logical_or.accumulate(observed[::-1])[::-1]
        return int(np.count_nonzero(is_filled(self.notes) & ~within))

    def completed(self) -> list[Floats]:
        """The completed datasets of a multiple imputation; none from other methods."""
        if self.draws is None:
            return []
        gaps = self.data.gaps(self.options)
        # A suspect that was kept is a gap to the method, and an observation here.
        drawn = self.notes.ravel()[gaps] != Note.OBSERVED
        copies = [self.filled.copy() for _ in self.draws]
        for copy, draw in zip(copies, self.draws):
            copy.ravel()[gaps[drawn]] = draw[drawn]
        return copies
