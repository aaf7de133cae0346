"""Totals, means, extremes and exceedances of a station layer, by period."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ...algorithms import AutoStations, Options, Period, Summarising, summarise
from ...algorithms.pipeline.summaries.summary import LEAST_DRAWS
from ...ui.reports.summary import main_statistic, summary_report
from ...ui.station_style import period_points
from ..support import common
from ..support.base import Algorithm
from ..support.destinations import layer_output, report_output
from ..support.run import Run
from ..support.settings import Choice, Group, Number, Whole
from ..support.sinks import write_table
from .drivers import DRIVER_FIELDS, DriverSource, raster_driver_parameters
from .features import write_completed
from .fill import EXTEND, name_variable
from .layer import READING, StationSource, station_parameters
from .variable import observed_field


class SummariseStations(Algorithm):
    """Gives each station's statistics by period, with intervals that allow for its gaps."""

    key = "summarisestations"
    title = "Summarise station series"
    section = "data"
    keywords = "station total sum mean monthly annual maximum exceedance threshold aggregate"
    summary = (
        "Gives each station's sum, mean, minimum, maximum and steps above a threshold by month, year or day, each "
        "with an interval that allows for the gaps.\n"
        "It fills the gaps as 'Fill station series' does, and draws many plausible completions around that fill, so "
        "that totals keep their size and extremes are not smoothed away. Of a filled layer it takes the observations.\n"
        "A period without gaps is exact. One with unfilled values, or that the record only partly covers, has no "
        "statistics and a note that says why."
    )
    _summarising = Group(
        Summarising,
        [
            Choice(
                "PERIOD",
                "Period",
                "Each step counts in the period in which it begins.",
                {period.text: period for period in Period},
                main=True,
            ),
            Number(
                "THRESHOLD",
                "Count the steps above",
                "In the input's units, such as 50 for the days over a limit. Left empty, nothing is counted.",
                main=True,
            ),
            Whole("START_MONTH", "First month of the year", "From 1 to 12, such as 10 for a water year.", 1, 12),
            Whole("DRAWS", "Draws", "The plausible completions. More make the intervals' ends steadier.", LEAST_DRAWS),
            Whole("KEPT_DRAWS", "Draws to write", "How many of them the completed series hold.", 1),
        ],
    )
    _options = Group(
        Options,
        [*(s for s in common.option_settings(True, None, "") if s.name not in ("VALIDATE", "INTERVALS")), EXTEND],
    )

    def declare(self) -> Iterable[Any]:
        return [
            *station_parameters(),
            self._summarising,
            self._options,
            DRIVER_FIELDS,
            *raster_driver_parameters(),
            *READING,
            layer_output(
                "OUTPUT",
                "Summary",
                "A feature for each station and period, with time, end, filled_share, note, and each statistic with "
                "its _lower and _upper.",
            ),
            layer_output(
                "COMPLETED",
                "Completed series",
                "A row for each station and step, with a field for each draw, for a model of your own.",
                wanted=False,
                table=True,
            ),
            report_output("A page with the yearly values and their bands, and how the intervals held."),
            *common.number_outputs(),
            QgsProcessingOutputNumber("INCOMPLETE_COUNT", "Periods without statistics"),
            common.break_output(),
        ]

    def open_inputs(self, run: Run) -> None:
        layer = self.parameterAsVectorLayer(run.parameters, "INPUT", run.context)
        if observed := observed_field(layer, self.parameterAsString(run.parameters, "VALUE_FIELD", run.context)):
            run.parameters["VALUE_FIELD"] = observed
        self._source = StationSource(run)
        self._drivers = DriverSource(run, self._source)
        name_variable(run, self._source)
        self._wanted = self._summarising.build(run.values)
        self._chosen = self._options.build(run.values)

    def execute(self, run: Run) -> dict[str, Any]:
        layer = self._drivers.read(run.progress.part(0, 0.1))
        settings = self._wanted if "COMPLETED" in run.destinations else replace(self._wanted, kept_draws=0)
        found = summarise(layer.panel, settings, self._chosen, AutoStations(), run.progress.part(0.1, 0.9))
        run.quantities = {run.values["VALUE_FIELD"]: found.result.data.quantity}
        run.write_report(
            lambda: summary_report(found, run.input_name, run.settings_in_words, run.warnings, run.progress)
        )

        periods = len(found.table) // len(layer.geometries)
        points = [point for point in layer.geometries for _ in range(periods)]
        write_table(run, "OUTPUT", found.table, points, self._source.shape, self._source.crs)
        shown = main_statistic(found)
        style = partial(period_points, field=shown, values=found.table[shown].to_numpy())
        run.present("OUTPUT", f"{shown} by {settings.period.text}", style)
        if "COMPLETED" in run.destinations:
            write_completed(run, layer.panel, settings.kept_draws, found.station_draws)
            run.present("COMPLETED", "completed series")
        return {**common.fill_numbers(found.result), "INCOMPLETE_COUNT": int(np.isnan(found.table["sum"]).sum())}
