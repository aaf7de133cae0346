"""Decide what a method may learn from: the kind of the values, and the observations to set aside."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Generic

import numpy as np

from ..basics.arrays import Array, Bools, Cells
from ..basics.errors import counted, listing
from ..basics.options import Options, Suspects
from ..basics.progress import Progress
from ..data.dataset import Data, Dataset
from ..data.estimate import Table
from ..data.panel import Panel
from ..data.stack import Stack
from ..data.unseen import coarse_stretches
from .detection import resolve_bounds, resolve_kind
from .rasters import suspects as raster_suspects
from .stations import suspects as station_suspects

#: What a warning says becomes of the suspects.
TREATMENTS = {
    Suspects.TRUST: "Suspects are used like any other: set SUSPECTS to 1 to keep them out of the fills",
    Suspects.FLAG: "Suspects are kept and marked, and steer no fill (SUSPECTS)",
    Suspects.REPLACE: "Suspects are replaced and marked (SUSPECTS)",
}


@dataclass(frozen=True)
class Screened(Generic[Data]):
    """The outcome of :func:`screen`. The arrays have the shape of the values.

    Attributes
    ----------
    data : Panel or Stack
        The data without the observations that were set aside.
    options : Options
        With the kind, the bounds and the treatment of suspects all decided.
    faults : array of uint8
        Above 0 for each suspect. For stations, it is the :class:`Fault`.
    coarse : array of bool
        Where a station reports at a coarser step than the others.
    tables : list of Table
        The suspects, for the report.
    """

    data: Data
    options: Options
    faults: Array
    coarse: Bools
    tables: list[Table] = field(default_factory=list)

    def is_wanted(self, cells: Cells) -> Bools:
        """Which missing cells are real gaps at the common step, or suspects that are to be replaced."""
        wanted = ~self.coarse.ravel()[cells]
        if self.options.suspects != Suspects.REPLACE:
            wanted &= self.faults.ravel()[cells] == 0
        return wanted

    def fillable_gaps(self) -> Cells:
        """The gaps that a fill would attempt, for validation to imitate."""
        gaps = self.data.gaps(self.options)
        gaps = gaps[self.is_wanted(gaps)]
        return gaps[self.data.ruled_out(gaps, self.options) == 0]


def screen(data: Data, automatic: bool, options: Options, progress: Progress, treatment: str = "") -> Screened[Data]:
    """Find the data's kind, its coarser stations and its suspects, and say so in the log.

    ``automatic`` tells whether the method is an automatic one, which decides the defaults. ``treatment`` ends
    the warning that names the suspects, where they are only described.
    """
    options = replace(resolve_kind(data, automatic, options, progress), suspects=options.suspects_in(automatic))
    coarse = _coarse(data, options, progress)
    comparable = data
    if coarse.any() and not np.isnan(data.values[~coarse]).all():
        comparable = data.without(np.flatnonzero(coarse))
    faults, tables = _suspects(comparable, options, progress, treatment or TREATMENTS[options.suspects_in(automatic)])
    if not options.extrapolate:
        data = comparable
    if faults.any() and options.suspects != Suspects.TRUST:
        data = data.without(np.flatnonzero(faults))
    return Screened(data, resolve_bounds(data, options, progress), faults, coarse, tables)


def _suspects(data: Dataset, options: Options, progress: Progress, treatment: str) -> tuple[Array, list[Table]]:
    """Each cell's fault, or 0; and a table of them if there are any. A warning names them, with their ``treatment``."""
    screener: Any = raster_suspects if isinstance(data, Stack) else station_suspects
    faults = screener.find_faults(data, options.kind, progress)
    if not faults.any():
        return faults, []
    named, table = screener.list_faults(data, faults)
    warn_of_suspects(np.count_nonzero(faults), named, treatment, progress)
    return faults, [table]


def warn_of_suspects(count: int, named: str, treatment: str, progress: Progress) -> None:
    """Log how many suspects there are, the sentence that names them, and what becomes of them."""
    progress.warn(f"{counted(count, 'suspect observation')}: {named} {treatment}.")


def _coarse(data: Dataset, options: Options, progress: Progress) -> Bools:
    if not isinstance(data, Panel):
        return np.zeros(data.values.shape, bool)
    coarse = coarse_stretches(data.values, data.times)
    if coarse.any():
        names = [name for name, found in zip(data.stations, coarse.any(axis=0)) if found]
        outcome = (
            "The steps between stay unfilled. If the readings are no totals or means, set EXTRAPOLATE to fill them"
        )
        if options.extrapolate:
            outcome = "As EXTRAPOLATE is on, they are taken as readings of one step; the fills between are untested"
        progress.warn(
            f"Readings at {listing(names)} come at a coarser step than {data.timeline.step}, and may be totals or "
            f"means of a longer time. {outcome}."
        )
    return coarse
