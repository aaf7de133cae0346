"""Decide what a method may learn from: the kind of the values, and the observations to set aside."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Generic

import numpy as np

from ..basics.arrays import Array, Bools, Cells, Floats
from ..basics.errors import counted, listing
from ..basics.flags import Flags
from ..basics.options import Options, Suspects
from ..basics.progress import Progress
from ..data.dataset import Data, Dataset
from ..data.estimate import Table
from ..data.panel import Panel
from ..data.stack import Stack
from ..data.unseen import coarse_stretches
from .breaks.search import breaks_in_words, find_breaks
from .detection import describe, with_least
from .rasters import suspects as raster_suspects
from .stations import suspects as station_suspects
from .stations.units import converted_back

#: What a warning says becomes of the suspects.
TREATMENTS = {
    Suspects.TRUST: "Suspects are used like any other: set SUSPECTS to 1 to keep them out of the fills",
    Suspects.FLAG: "Suspects are kept and marked, and steer no fill: set SUSPECTS to 2 to replace them",
    Suspects.REPLACE: "Suspects are replaced and marked (SUSPECTS)",
}
_BREAKS_FOLLOWED = "No reading is changed, and automatic fills follow the stretch that they lie in."
_BREAKS_IGNORED = "These fills take no account of them. The automatic fill does, unless SUSPECTS is 0."


@dataclass(frozen=True)
class Screened(Generic[Data]):
    """The outcome of :func:`screen`. The arrays have the shape of the values.

    Attributes
    ----------
    data : Panel or Stack
        The data without the observations that were set aside, and with its quantity.
    options : Options
        With the kind, the bounds and the treatment of suspects all decided.
    flags : array
        Each cell's :class:`Flags`.
    coarse : array of bool
        Where a station reports at a coarser step than the others.
    tables : list of Table
        The suspects, for the report.
    """

    data: Data
    options: Options
    flags: Array
    coarse: Bools
    tables: list[Table] = field(default_factory=list)

    def is_wanted(self, cells: Cells) -> Bools:
        """Which missing cells are real gaps at the common step, or suspects that are to be replaced."""
        wanted = ~self.coarse.ravel()[cells]
        if self.options.suspects != Suspects.REPLACE:
            wanted &= ~Flags.SUSPECT.is_set(self.flags.ravel()[cells])
        return wanted

    def fillable_gaps(self) -> Cells:
        """The gaps that a fill would attempt, for validation to imitate."""
        gaps = self.data.gaps(self.options)
        gaps = gaps[self.is_wanted(gaps)]
        return gaps[self.data.ruled_out(gaps, self.options) == 0]


def screen(
    data: Data, automatic: bool, options: Options, progress: Progress, treatment: str = "", known: Array | None = None
) -> Screened[Data]:
    """Find the data's kind, its coarser stations, its suspects and its breaks, and say so in the log.

    ``automatic`` tells whether the method is an automatic one, which decides the defaults. ``treatment`` ends
    the warning that names the suspects, where they are only described. ``known`` flags the suspects that other
    variables have shown.
    """
    sample = raster_suspects.sample_in_memory(data) if isinstance(data, Stack) else data
    quantity, options = describe(sample.values, automatic, options, progress)
    options = replace(options, suspects=options.suspects_in(automatic))
    data = data.with_values(quantity.without_offset(data.values)).described_as(quantity)
    coarse = _coarse(data, options, progress)
    comparable = data
    if coarse.any() and not np.isnan(data.values[~coarse]).all():
        comparable = data.without(np.flatnonzero(coarse))
    flags, tables = _suspects(
        comparable, known, progress.part(0, 0.5), treatment or TREATMENTS[options.suspects_in(automatic)]
    )
    if not options.extrapolate:
        data = comparable
    if isinstance(comparable, Panel):
        data = _with_breaks(data, comparable.without(np.flatnonzero(flags)), automatic, options, progress.part(0.5, 1))
    if flags.any() and options.suspects != Suspects.TRUST:
        data = data.with_values(np.where(flags > 0, _in_their_place(data, flags, options, progress), data.values))
    return Screened(data.described_as(with_least(quantity, options, data.limits[0])), options, flags, coarse, tables)


def _suspects(data: Dataset, known: Array | None, progress: Progress, treatment: str) -> tuple[Array, list[Table]]:
    """Each cell's flags, and a table of the suspects, if any. A warning names them, with their ``treatment``."""
    screener: Any = raster_suspects if isinstance(data, Stack) else station_suspects
    flags = screener.find_suspects(data, progress)
    if known is not None:
        flags = np.where(flags > 0, flags, known)
    if not flags.any():
        return flags, []
    named, table = screener.list_suspects(data, flags)
    warn_of_suspects(np.count_nonzero(flags), named, treatment, progress)
    return flags, [table]


def _in_their_place(data: Dataset, flags: Array, options: Options, progress: Progress) -> Floats | float:
    """What a method sees of the suspects: nothing, but for kept readings whose other unit can be told."""
    if not (isinstance(data, Panel) and options.suspects == Suspects.FLAG and Flags.OTHER_UNITS.is_set(flags).any()):
        return np.nan
    converted = converted_back(data, flags)
    if count := np.count_nonzero(~np.isnan(converted)):
        progress.info(f"The fills learn from {counted(count, 'reading')} as converted to their station's usual unit.")
    return converted


def _with_breaks(data: Any, sound: Panel, automatic: bool, options: Options, progress: Progress) -> Any:
    """The panel with the breaks that its sound readings show. A warning names them."""
    data = replace(data, breaks=find_breaks(sound, progress))
    if data.breaks:
        followed = automatic and options.suspects != Suspects.TRUST
        progress.warn(f"{breaks_in_words(data)} {_BREAKS_FOLLOWED if followed else _BREAKS_IGNORED}")
    return data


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
