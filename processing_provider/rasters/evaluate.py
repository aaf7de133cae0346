"""Describe the gaps of a stack, punch new ones into it, and compare methods on it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ...algorithms import AutoRasters, Eof, Neighbours, Options, Quantile, Temporal
from ...algorithms.evaluation.description import PLACE_FACTS
from ...algorithms.methods.registry import RASTER_METHODS
from ...algorithms.pipeline.tiling.surveys import compare_store, describe_store, punch_store
from ...formats.rasters.write.outputs import SimulationOutputs, map_writer, write_errors
from ...ui import styles
from ...ui.charts.canvas import stretch
from ...ui.reports.description import description_report
from ..support import common
from ..support.base import Algorithm
from ..support.destinations import raster_output
from ..support.run import Run
from ..support.settings import Group
from .parameters import FILL_UNSEEN, stack_parameters
from .stack import StackSource

_READING = Group(Options, [common.MISSING_CODES, FILL_UNSEEN])


class DescribeRasters(Algorithm):
    key, title, section = "describerasters", "Describe raster gaps", "evaluate"
    summary = (
        "Shows where the gaps in a raster stack are, before any filling.\n"
        "The report has some pixels' values and gaps as a heat map, the gaps' lengths, the missing share by date, "
        "season and place, and warnings. The raster maps each pixel's missing share and longest gap."
    )

    def declare(self) -> Iterable[Any]:
        first, last = stack_parameters()
        output = raster_output(
            "OUTPUT",
            "Gaps by pixel",
            "Three bands: the missing share, the longest gap in images, and the number of gaps.",
        )
        return [*first, _READING, *last, output, *common.description_outputs()]

    def open_inputs(self, run: Run) -> None:
        self._options = _READING.build(run.values)
        self._source = StackSource(run)

    def execute(self, run: Run) -> dict[str, Any]:
        (stack,) = self._source.stored(self._options, 0.4)
        progress = run.progress.part(0.4, 0.95)
        with map_writer(run.staged["OUTPUT"], stack.series.grid, PLACE_FACTS, run.provenance.items) as writer:
            description, facts, series = describe_store(stack.store, writer.write_all, progress, self._source.budget)
        numbers = common.finish_description(run, description, "pixel", description.suspects.count)
        run.write_report(
            lambda: description_report(
                description,
                facts,
                series,
                run.input_name,
                common.series_in_words(run, stack.series),
                run.warnings,
                run.progress,
                description.suspects.tables(),
                stack.series.grid,
            )
        )
        run.present("OUTPUT", "missing share", partial(styles.size_raster, band=1, most=stretch(facts[0])[1]))
        return numbers


class SimulateRasters(Algorithm):
    key, title, section = "simulaterasters", "Simulate raster gaps", "evaluate"
    summary = (
        "Punches known gaps into a raster stack, to try a method on them.\n"
        "Real clouds moved from other dates make the fairest test: random pixels are far easier to fill than real gaps."
    )
    _simulation, _blocks = common.simulation_groups(clouds=True)

    def declare(self) -> Iterable[Any]:
        first, last = stack_parameters()
        return [
            *first,
            self._simulation,
            self._blocks,
            _READING,
            *last,
            raster_output("OUTPUT", "Stack with new gaps", "The input, with nodata where it is hidden."),
            raster_output("HIDDEN", "Hidden pixels", "1 where a value was hidden, else 0.", wanted=False),
            QgsProcessingOutputNumber("HIDDEN_COUNT", "Values hidden"),
        ]

    def open_inputs(self, run: Run) -> None:
        self._settled = self._simulation.build(run.values, blocks=self._blocks.build(run.values))
        self._options = _READING.build(run.values)
        self._source = StackSource(run)

    def execute(self, run: Run) -> dict[str, Any]:
        (stack,) = self._source.stored(self._options, 0.4)
        with SimulationOutputs(run.staged, stack, run.provenance.items, run.progress) as outputs:
            count = punch_store(stack.store, self._settled, outputs.take, run.progress.part(0.4, 1))
        run.progress.info(f"{count:,} of {stack.store.census.observed.sum():,} observed values are hidden.")
        dates = stack.series.dates[stack.series.written]
        run.present(
            "OUTPUT",
            "simulated gaps",
            partial(styles.value_raster, band=1, dates=dates, limits=stack.store.census.limits, name=run.input_name),
        )
        run.present("HIDDEN", "hidden pixels", partial(styles.size_raster, band=1, dates=dates, most=1))
        return {"HIDDEN_COUNT": count}


class CompareRasters(Algorithm):
    key, title, section = "comparerasters", "Compare raster methods", "evaluate"
    summary = (
        "Hides the same known pixels from several methods, and says which fills them best.\n"
        "The report tests each method against the best, and shows the errors by gap length and season, and whether "
        "the fills keep the data's variance and extremes. A stack that does not fit in memory is tried in "
        "sample windows."
    )
    _options = Group(
        Options, [*common.option_settings(True, None, "each method's main setting", compared=True), FILL_UNSEEN]
    )

    def declare(self) -> Iterable[Any]:
        first, last = stack_parameters(covariates=True)
        methods = common.comparison_settings(
            RASTER_METHODS, (AutoRasters(), Quantile(), Eof(), Temporal(), Neighbours())
        )
        errors = raster_output(
            "ERRORS",
            "Errors by pixel",
            "A band for each method, with its RMSE wherever pixels were hidden.",
            wanted=False,
        )
        return [*first, *methods, self._options, *last, *common.comparison_outputs(), errors]

    def open_inputs(self, run: Run) -> None:
        self._settled = self._options.build(run.values)
        self._source = StackSource(run)

    def execute(self, run: Run) -> dict[str, str]:
        (stack,) = self._source.stored(self._settled, 0.03)
        progress = run.progress.part(0.03, 0.95)
        budget = self._source.budget
        comparison = compare_store(stack.store, run["METHODS"], stack.options, run["REPEATS"], budget, progress)
        winner = common.finish_comparison(run, comparison, series=stack.series)
        if "ERRORS" in run.staged:
            table = comparison.by_place()
            names = list(table["method"].unique())
            write_errors(run.staged["ERRORS"], stack.series.grid, table, run.provenance.items, run.progress)
            style = partial(
                styles.size_raster,
                band=names.index(winner["WINNER_NAME"]) + 1,
                most=stretch(table["rmse"].to_numpy())[1],
            )
            run.present("ERRORS", f"RMSE of {winner['WINNER_NAME']}", style)
        return winner
