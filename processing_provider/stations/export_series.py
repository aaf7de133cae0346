"""Write a station layer out as a wide table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterFileDestination

from ...algorithms.basics.arrays import Array, Bools
from ...algorithms.basics.errors import counted, listing, require
from ...algorithms.basics.flags import counts_in_words, given_flags, no_flags
from ...algorithms.basics.progress import Progress
from ...algorithms.data.panel import Panel
from ...formats.flag_fields import FlagFields, distinct_cases
from ...formats.tables.write.precision import observed_decimals, rounded_fills
from ...formats.tables.write.wide import StatusTable, write_flags, write_wide
from ...formats.tables.write.workbook import write_workbook
from ...ui.layer_provenance import write_metadata
from ..support.base import Algorithm
from ..support.run import Run
from ..support.settings import Flag, explained
from .layer import READING, StationLayer, StationSource, station_parameters

_TEXT_ENDINGS = (".csv", ".txt")
_WORKBOOK_ENDING = ".xlsx"


class ExportSeries(Algorithm):
    """Writes a station layer as a wide table, in CSV or xlsx."""

    key, title, section = "exportseries", "Export station series", "data"
    keywords = "csv excel xlsx table wide round flags"
    multiplies = False
    summary = (
        "Writes a station layer as a wide table, in CSV or xlsx: a row for each time and a column for each station.\n"
        "From a filled layer it takes the field filled. For a further variable that was filled, choose its field, such "
        "as tmin_filled.\n"
        "In xlsx the fills are coloured, flagged values are framed, and further sheets give each cell's status and "
        "flags. For CSV, ask for the flag table."
    )

    def declare(self) -> Iterable[Any]:
        csv_files = "CSV files (*.csv)"
        table = QgsProcessingParameterFileDestination("OUTPUT", "Wide table", f"{csv_files};;Excel workbooks (*.xlsx)")
        flags = QgsProcessingParameterFileDestination("FLAGS", "Flag table", csv_files, None, True, False)
        return [
            *station_parameters("filled"),
            *READING,
            Flag(
                "ROUND",
                "Round the fills like the observations",
                "Each station's fills get as many decimals as its observations have. Observations are never changed.",
                main=True,
                default=False,
            ),
            Flag(
                "DETAILED_FLAGS",
                "Add each value's flags to its status",
                "The flag table and a workbook's sheet of flags then say such as 'observed suspect', 'filled replaced' "
                "or 'filled untested'.",
                default=False,
            ),
            explained(table, "CSV in UTF-8 with ISO times, or xlsx. Gaps are empty cells."),
            explained(flags, "Of the same shape as the wide table, with observed, filled or unfilled in each cell."),
        ]

    def open_inputs(self, run: Run) -> None:
        for output, endings in (("OUTPUT", (*_TEXT_ENDINGS, _WORKBOOK_ENDING)), ("FLAGS", _TEXT_ENDINGS)):
            if output in run.destinations:
                name = Path(run.destinations[output].text).name
                offered = ".csv or .xlsx" if _WORKBOOK_ENDING in endings else ".csv"
                require(
                    name.lower().endswith(endings),
                    f"{output} cannot be written as '{name}'. End its name with {offered}.",
                )
        self._source = StationSource(run, "filled")
        chosen = run.values["VALUE_FIELD"]
        self._flagged = self._source.flag_fields(chosen)
        fills = [field.name() for field in self._source.fields if self._source.flag_fields(field.name()).status]
        self._other_fills = [name for name in fills if name != chosen]
        remedy = f"Set VALUE_FIELD to one of {listing(fills)}" if fills else "Export a layer that GapMend filled"
        wants_flags = "FLAGS" in run.destinations and not (run["DETAILED_FLAGS"] and self._flagged.stored)
        for name, asked in (("ROUND", run["ROUND"]), ("FLAGS", wants_flags)):
            require(
                self._flagged.status or not asked,
                f"{name} must know which values are fills, and no field says so for '{chosen}'. {remedy}, or do "
                f"without {name}.",
            )

    def execute(self, run: Run) -> dict[str, Any]:
        path = run.staged["OUTPUT"]
        is_workbook = path.suffix.lower() == _WORKBOOK_ENDING
        needs_status = is_workbook or run["ROUND"] or "FLAGS" in run.staged
        words = [name for name in self._flagged.names if needs_status or name == self._flagged.stored]
        layer = self._source.read(run.progress.part(0, 0.55), words=words)
        panel = layer.panel
        flags = _status_table(self._flagged, layer) if needs_status else None
        detailed = run["DETAILED_FLAGS"]
        if self._other_fills:
            run.progress.info(
                f"The layer has more fills, in {listing(self._other_fills)}. VALUE_FIELD chooses among them."
            )
        if flags and run["ROUND"]:
            panel = _rounded(panel, flags.where("observed"), run.progress)
        if is_workbook:
            write_workbook(panel, flags, path, run.provenance.abstract, run.progress.part(0.55, 0.95), detailed)
        else:
            write_wide(panel, path, run.progress.part(0.55, 0.95))
            write_metadata(path, run.provenance)
        if flags and "FLAGS" in run.staged:
            write_flags(panel, flags, detailed, run.staged["FLAGS"], run.progress.part(0.95, 1))
        if not (is_workbook or (detailed and "FLAGS" in run.staged)):
            _warn_of_lost_flags(self._flagged.flags(layer.words), run.progress)
        return {}


def _warn_of_lost_flags(flags: Array | None, progress: Progress) -> None:
    if flags is not None and (counts := counts_in_words(flags)):
        progress.warn(
            f"This export does not show which values are flagged ({counts}). To keep that, ask for FLAGS with "
            "DETAILED_FLAGS, or for an .xlsx file."
        )


def _status_table(flagged: FlagFields, layer: StationLayer) -> StatusTable | None:
    """``None`` if the layer says nothing of its values. Those of a field without fills are observed or missing."""
    flags = flagged.flags(layer.words)
    if flagged.status:
        codes, statuses = layer.words[flagged.status]
    elif flags is not None:
        codes, statuses = np.isnan(layer.panel.values), ["observed", "unfilled"]
        flags = given_flags(flags, layer.panel.values)
    else:
        return None
    places, cases = distinct_cases(no_flags(codes.shape) if flags is None else flags, codes)
    return StatusTable(places, [statuses[code] for code, _ in cases], [bits for _, bits in cases])


def _rounded(panel: Panel, observed: Bools, progress: Progress) -> Panel:
    decimals = observed_decimals(np.where(observed, panel.values, np.nan), progress)
    for places, stations in Counter(decimals).most_common():
        where = counted(stations, "station")
        if places is None:
            progress.warn(
                f"At {where} the observations have no fixed number of decimals, so the fills keep all digits."
            )
        else:
            progress.info(f"At {where} the fills are rounded to {counted(places, 'decimal')}.")
    return replace(panel, values=rounded_fills(panel.values, observed, decimals))
