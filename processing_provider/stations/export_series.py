"""Write a station layer out as a wide table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterFileDestination

from ...algorithms.basics.arrays import Bools
from ...algorithms.basics.errors import counted, listing, require
from ...algorithms.basics.progress import Progress
from ...algorithms.data.panel import Panel
from ...formats.tables.write.precision import observed_decimals, rounded_fills
from ...formats.tables.write.wide import StatusTable, write_flags, write_wide
from ...formats.tables.write.workbook import write_workbook
from ...ui.layer_provenance import write_metadata
from ..support.base import Algorithm
from ..support.run import Run
from ..support.settings import Flag, explained
from .layer import READING, StationSource, station_parameters

_TEXT_ENDINGS = (".csv", ".txt")
_WORKBOOK_ENDING = ".xlsx"


def _status_fields(names: list[str]) -> dict[str, str]:
    """Each field of fills, such as filled or tmin_filled, with the field of its status."""
    pairs = {name: name.removesuffix("filled") + "status" for name in names if f"_{name}".endswith("_filled")}
    return {filled: status for filled, status in pairs.items() if status in names}


class ExportSeries(Algorithm):
    """Writes a station layer as a wide table, in CSV or xlsx."""

    key, title, section = "exportseries", "Export station series", "data"
    keywords = "csv excel xlsx table wide round flags"
    multiplies = False
    summary = (
        "Writes a station layer as a wide table, in CSV or xlsx: a row for each time and a column for each station.\n"
        "From a filled layer it takes the field filled. For a further variable that was filled, choose its field, such "
        "as tmin_filled.\n"
        "In xlsx the fills are coloured, and a second sheet gives each cell's status. For CSV, ask for the flag table."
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
        statuses = _status_fields([field.name() for field in self._source.fields])
        chosen = run.values["VALUE_FIELD"]
        self._status = statuses.get(chosen)
        self._other_fills = [name for name in statuses if name != chosen]
        remedy = f"Set VALUE_FIELD to one of {listing(statuses)}" if statuses else "Export a layer that GapMend filled"
        for name, asked in (("ROUND", run["ROUND"]), ("FLAGS", "FLAGS" in run.destinations)):
            require(
                self._status or not asked,
                f"{name} must know which values are fills, and no field says so for '{chosen}'. {remedy}, or do "
                f"without {name}.",
            )

    def execute(self, run: Run) -> dict[str, Any]:
        path = run.staged["OUTPUT"]
        is_workbook = path.suffix.lower() == _WORKBOOK_ENDING
        needs_status = is_workbook or run["ROUND"] or "FLAGS" in run.staged
        status = self._status if needs_status else None
        layer = self._source.read(run.progress.part(0, 0.55), words=[status] if status else [])
        panel = layer.panel
        flags = StatusTable(*layer.words[status]) if status else None
        if self._other_fills:
            run.progress.info(
                f"The layer has more fills, in {listing(self._other_fills)}. VALUE_FIELD chooses among them."
            )
        if flags and run["ROUND"]:
            panel = _rounded(panel, flags.where("observed"), run.progress)
        if is_workbook:
            write_workbook(panel, flags, path, run.provenance.abstract, run.progress.part(0.55, 0.95))
        else:
            write_wide(panel, path, run.progress.part(0.55, 0.95))
            write_metadata(path, run.provenance)
        if flags and "FLAGS" in run.staged:
            write_flags(panel, flags, run.staged["FLAGS"], run.progress.part(0.95, 1))
        return {}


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
