"""Describe the gaps of a station layer, punch new ones into it, and compare methods on it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from qgis.core import QgsProcessingOutputNumber

from ...algorithms import AutoStations, Cutoff, Flknn, Options, Rule, Sdpd, Simple, Svd, compare
from ...algorithms.basics.flags import Flags
from ...algorithms.basics.missing_codes import coded_cells
from ...algorithms.data.panel import Panel
from ...algorithms.evaluation.description import PLACE_FACTS, Description
from ...algorithms.methods.registry import STATION_METHODS
from ...algorithms.screening.screen import screen
from ...ui import styles
from ...ui.reports.description import description_report
from ..support import common
from ..support.base import Algorithm
from ..support.destinations import layer_output
from ..support.run import Run
from ..support.settings import Group
from ..support.sinks import write_table
from .drivers import DRIVER_FIELDS, DriverSource, raster_driver_parameters
from .features import Column, write_extended
from .fill import EXTEND, name_variable
from .layer import READING, StationSource, station_parameters
from .variable import UNIT

CODES = Group(Options, [common.MISSING_CODES])


def without_codes(panel: Panel, run: Run) -> Panel:
    """The panel with ``MISSING_CODES`` turned into gaps."""
    return panel.without(np.flatnonzero(coded_cells(panel.values, run["MISSING_CODES"], run.progress)))


class DescribeStations(Algorithm):
    key, title, section = "describestations", "Describe station gaps", "evaluate"
    summary = (
        "Shows where the gaps in station series are, before any filling.\n"
        "The report has the values and gaps as a heat map, the gaps' lengths, the missing share by time, season and "
        "station, and warnings. It also names the observations that look wrong, and the breaks. The layer "
        "maps each station's missing share and longest gap."
    )
    _options = Group(Options, [common.MISSING_CODES, common.KIND])

    def declare(self) -> Iterable[Any]:
        stations = layer_output(
            "OUTPUT",
            "Gaps by station",
            "A feature for each station, with missing_share, longest_gap, gap_count and suspect_count.",
        )
        return [
            *station_parameters(),
            self._options,
            *READING,
            stations,
            *common.description_outputs(),
            common.break_output(),
        ]

    def open_inputs(self, run: Run) -> None:
        self._source = StationSource(run)
        name_variable(run, self._source)
        self._settled = replace(self._options.build(run.values), unit=run.values[UNIT] or "")

    def execute(self, run: Run) -> dict[str, Any]:
        layer = self._source.read(run.progress.part(0, 0.7))
        panel = without_codes(layer.panel, run)
        description = Description(panel.times)
        facts = description.add(panel.values, panel.stations)
        screened = screen(panel, True, self._settled, run.progress, "'Fill station series' keeps them out of its fills")
        suspects = np.count_nonzero(Flags.SUSPECT.is_set(screened.flags), axis=0)
        numbers = common.finish_description(run, description, "station", int(suspects.sum()))
        run.write_report(
            lambda: description_report(
                description,
                facts,
                replace(panel, breaks=screened.data.breaks, quantity=screened.data.quantity),
                run.input_name,
                run.settings_in_words,
                run.warnings,
                run.progress,
                screened.tables,
            )
        )
        table = pd.DataFrame(
            {"station": panel.stations, **dict(zip(PLACE_FACTS, facts)), "suspect_count": suspects}
        ).astype(dict.fromkeys(PLACE_FACTS[1:], np.int64))
        write_table(run, "OUTPUT", table, layer.geometries, self._source.shape, self._source.crs)
        run.present("OUTPUT", "missing share", partial(styles.graded_points, field="missing_share", values=facts[0]))
        return {**numbers, "BREAK_COUNT": len(screened.data.breaks)}


class SimulateStations(Algorithm):
    key, title, section = "simulatestations", "Simulate station gaps", "evaluate"
    summary = (
        "Punches known gaps into station series, to try a method on them.\n"
        "The value is set to NULL where it is hidden. The field hidden is 1 there, and truth keeps every original "
        "value, so that a fill of this layer can be checked against it."
    )
    _simulation, _blocks = common.simulation_groups(clouds=False)

    def declare(self) -> Iterable[Any]:
        output = layer_output(
            "OUTPUT",
            "Series with new gaps",
            "A feature for each station and step, with the fields truth and hidden added.",
        )
        return [
            *station_parameters(),
            self._simulation,
            self._blocks,
            CODES,
            *READING,
            output,
            QgsProcessingOutputNumber("HIDDEN_COUNT", "Values hidden"),
        ]

    def open_inputs(self, run: Run) -> None:
        self._settled = self._simulation.build(run.values, blocks=self._blocks.build(run.values))
        self._source = StationSource(run)

    def execute(self, run: Run) -> dict[str, Any]:
        layer = self._source.read(run.progress.part(0, 0.4), keep=True)
        truth = without_codes(layer.panel, run).values
        hidden = self._settled.hide(~np.isnan(truth))
        run.progress.info(f"{hidden.sum():,} of {(~np.isnan(truth)).sum():,} observed values are hidden.")
        columns = {"truth": Column(truth), "hidden": Column(hidden.astype(np.uint8))}
        write_extended(run, self._source, layer, columns, run.progress.part(0.4, 1), hidden)
        run.present("OUTPUT", "simulated gaps")
        return {"HIDDEN_COUNT": int(hidden.sum())}


class CompareStations(Algorithm):
    key, title, section = "comparestations", "Compare station methods", "evaluate"
    summary = (
        "Hides the same known values from several methods, and says which fills them best.\n"
        "The report tests each method against the best, and shows the errors by gap length, season and station, and "
        "whether the fills keep the data's variance, extremes and dry days. A method that fails is listed "
        "with its reason."
    )
    _options = Group(
        Options, [*common.option_settings(True, None, "each method's main setting", compared=True), EXTEND]
    )

    def declare(self) -> Iterable[Any]:
        usual = AutoStations(), Cutoff(), Svd(), Flknn(), Sdpd(), Simple(Rule.LINEAR), Simple(Rule.NORMAL_RATIO)
        errors = layer_output(
            "ERRORS", "Errors by station", "A feature for each station and method, with count, rmse, mae and bias."
        )
        return [
            *station_parameters(),
            *common.comparison_settings(STATION_METHODS, usual),
            self._options,
            DRIVER_FIELDS,
            *raster_driver_parameters(),
            *READING,
            *common.comparison_outputs(),
            errors,
        ]

    def open_inputs(self, run: Run) -> None:
        self._source = StationSource(run)
        name_variable(run, self._source)
        self._settled = self._options.build(run.values)
        self._drivers = DriverSource(run, self._source)

    def execute(self, run: Run) -> dict[str, str]:
        layer = self._drivers.read(run.progress.part(0, 0.05))
        if layer.panel.drivers:
            run.progress.info(f"Of the methods, only {AutoStations.title} and {Flknn.title} learn from drivers.")
        comparison = compare(layer.panel, run["METHODS"], self._settled, run["REPEATS"], run.progress.part(0.05, 0.95))
        winner, table = common.finish_comparison(run, comparison, layer.panel.stations), comparison.by_place()
        places = table.pop("place")
        table.insert(0, "station", np.array(layer.panel.stations, object)[places])
        geometries = [layer.geometries[place] for place in places]
        write_table(run, "ERRORS", table, geometries, self._source.shape, self._source.crs)
        best = table["rmse"][table["method"] == winner["WINNER_NAME"]].to_numpy()
        run.present(
            "ERRORS",
            f"RMSE of {winner['WINNER_NAME']}",
            partial(styles.graded_points, field="rmse", values=best, only=("method", winner["WINNER_NAME"])),
        )
        return winner
