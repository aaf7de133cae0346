"""The parameters and outputs that several algorithms share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ...algorithms.basics.options import Intervals, Kind, Scheme, Suspects
from ...algorithms.basics.transforms import Transform
from ...algorithms.contract.method import Method
from ...algorithms.data.panel import Panel
from ...algorithms.evaluation.blocks import BlockModel
from ...algorithms.evaluation.comparison import Comparison
from ...algorithms.evaluation.description import Description
from ...algorithms.evaluation.simulation import Pattern, Simulation
from ...algorithms.pipeline.result import Result
from ...formats.codes import parse_codes
from ...formats.rasters.series import ImageSeries
from ...ui.reports.comparison import comparison_report
from ...ui.reports.fill import fill_report, metrics
from .destinations import layer_output, report_output
from .run import Run
from .settings import Choice, Choices, Flag, Group, Number, Setting, Text, Whole, labelled
from .sinks import write_table

MISSING_CODES = Text(
    "MISSING_CODES",
    "Values that mean missing",
    "Numbers or ranges with ; between them, such as -999; 249..255; <0. Write decimals with a point. Left empty, "
    "-999, -9999 and their like are taken as gaps where they stand far outside the other values. 'none' takes every "
    "number as data.",
    parse_codes,
)
SEED = Whole("SEED", "Random seed", "The same input and seed give the same output.", 0)
KIND = Choice(
    "KIND",
    "Kind of values",
    "Directions are filled on the circle, running totals never fall, counts are whole, and classes stay classes. "
    "The automatic fills detect the kind; the others fill amounts, and warn if the data looks otherwise.",
    {kind.text: kind for kind in Kind},
)
_BOUND = "in the input's units. Observed values are never changed."


def option_settings(automatic: bool, intervals: Intervals | None, tune: str, compared: bool = False) -> list[Setting]:
    """``intervals`` is the default of a method that has its own; ``tune`` names its main setting."""
    transforms: dict[str, Transform | None] = {transform.text: transform for transform in Transform}
    if automatic:
        transforms["automatic"] = None
    kinds = labelled(Intervals, "calibrated on hidden values", *(["the method's own"] if intervals is not None else []))
    schemes = labelled(Scheme, "like the real gaps", "grid of folds", "random cells", "simulated blocks")
    settings = [
        Flag(
            "TUNE",
            "Choose the main setting by cross-validation",
            f"Tries a range of {tune}, takes the best, and draws the curve in the report.",
            main=True,
        ),
        Whole(
            "MAX_GAP",
            "Longest gap to fill (steps)",
            "Longer gaps stay unfilled. Empty means no limit.",
            1,
            main=not compared,
        ),
        Number(
            "MIN_VALUE",
            "Least filled value",
            f"A bound on fills and intervals, {_BOUND} Left empty, data with no negative value gets no negative fill.",
        ),
        Number("MAX_VALUE", "Greatest filled value", f"A bound on fills and intervals, {_BOUND}"),
        MISSING_CODES,
        Choice(
            "TRANSFORM",
            "Transform",
            "Evens out skewed data, such as rain, before it is filled. Outputs are in the input's units.",
            transforms,
            default=None if automatic else Transform.NONE,
        ),
        KIND,
        Choice(
            "SUSPECTS",
            "Observations that look wrong",
            "Spikes, slipped decimals, stuck sensors and missed clouds, judged against their neighbours in space "
            "and time. The log and the report name them.",
            labelled(Suspects, "trust them", "keep and flag them, but let them steer no fill", "replace them"),
            default=Suspects.FLAG if automatic else Suspects.TRUST,
        ),
        Flag(
            "EXTRAPOLATE",
            "Fill seasons and hours that were never observed",
            "Also fills where the data gives no basis, and between the readings of a station with a coarser step. "
            "Such fills are marked as untested, and have no interval.",
        ),
        Text("UNIT", "Unit", "For layers, charts and reports, such as mm. Left empty, it is the input's own."),
        Flag(
            "VALIDATE",
            "Validate on hidden values",
            "Hides known values, fills them and scores them. The report's scores and the calibrated intervals need it.",
        ),
        Choice(
            "SCHEME",
            "How to hide values",
            "Hiding them like the real gaps gives the scores that are nearest to the real errors.",
            schemes,
            main=compared,
        ),
        Whole("ROW_FOLDS", "Folds of times in the grid", "For the grid scheme.", 2),
        Whole("COLUMN_FOLDS", "Folds of places in the grid", "For the grid scheme.", 2),
        Number(
            "LEVEL",
            "Coverage of the intervals",
            "The share of true values that the intervals should hold, such as 0.9.",
            0,
            1,
        ),
        Choice(
            "INTERVALS",
            "Intervals",
            "Calibrated intervals are learnt from the errors on hidden values.",
            kinds,
            default=intervals or Intervals.CALIBRATED,
        ),
        SEED,
        Whole("THREADS", "Threads", "0 uses all cores. The result does not depend on it.", 0),
    ]
    left_out = {"VALIDATE", "INTERVALS"} if compared else set()
    if not tune:
        left_out.add("TUNE")
    return [setting for setting in settings if setting.name not in left_out]


def fill_outputs() -> list[Any]:
    """The outputs of every fill, beside its layers."""
    return [
        report_output("A page that says what was filled and how far it can be trusted."),
        layer_output("METRICS", "Scores", "The report's scores as a table.", wanted=False, table=True),
        *number_outputs(),
    ]


def number_outputs() -> list[Any]:
    """The counts and scores that :func:`fill_numbers` gives."""
    return [
        QgsProcessingOutputNumber("FILLED_COUNT", "Values filled"),
        QgsProcessingOutputNumber("UNFILLED_COUNT", "Values left unfilled"),
        QgsProcessingOutputNumber("CV_RMSE", "RMSE on hidden values"),
        QgsProcessingOutputNumber("CV_MAE", "MAE on hidden values"),
        QgsProcessingOutputNumber("CV_COVERAGE", "Share of hidden values within their intervals"),
        QgsProcessingOutputNumber("UNTESTED_COUNT", "Fills that validation does not vouch for"),
        QgsProcessingOutputNumber("SUSPECT_COUNT", "Observations that look wrong"),
    ]


def break_output() -> Any:
    """The count of breaks, for the algorithms that screen stations."""
    return QgsProcessingOutputNumber("BREAK_COUNT", "Shifts in a station's level, scale or clock")


def series_in_words(run: Run, series: ImageSeries) -> dict[str, Any]:
    """The run's settings for a report, with the variable and the unit that were found in a stack."""
    settings = run.settings_in_words
    return {**settings, "VARIABLE": series.name or settings["VARIABLE"], "UNIT": settings.get("UNIT") or series.unit}


def finish_fill(run: Run, result: Result[Any], series: ImageSeries | None = None) -> dict[str, Any]:
    """Write the report and the scores, and return the numbers. A stack comes with its ``series``."""
    settings = series_in_words(run, series) if series else run.settings_in_words
    grid = series.grid if series else None
    run.write_report(lambda: fill_report(result, run.input_name, settings, run.warnings, run.progress, grid))
    write_table(run, "METRICS", metrics(result))
    run.present("METRICS", "scores")
    return fill_numbers(result)


def fill_numbers(result: Result[Any]) -> dict[str, Any]:
    """A fill's counts and scores, for models. An unknown score is NULL."""
    scores = result.validation.scores if result.validation else None
    found = {f"CV_{name.upper()}": getattr(scores, name, math.nan) for name in ("rmse", "mae", "coverage")}
    counts = {
        "FILLED_COUNT": result.filled_count,
        "UNFILLED_COUNT": result.unfilled_count,
        "UNTESTED_COUNT": result.untested_count,
        "SUSPECT_COUNT": result.suspect_count,
    }
    if isinstance(result.data, Panel):
        counts["BREAK_COUNT"] = result.break_count
    return {**counts, **{name: None if math.isnan(value) else value for name, value in found.items()}}


def description_outputs() -> list[Any]:
    """The outputs of a description, beside its layer."""
    return [
        report_output("A page with pictures of the values and their gaps, and warnings."),
        QgsProcessingOutputNumber("MISSING_COUNT", "Values missing"),
        QgsProcessingOutputNumber("MISSING_SHARE", "Share of the values missing"),
        QgsProcessingOutputNumber("LONGEST_GAP", "Longest gap in steps"),
        QgsProcessingOutputNumber("SUSPECT_COUNT", "Observations that look wrong"),
    ]


def finish_description(run: Run, description: Description, place: str, suspects: int = 0) -> dict[str, Any]:
    """Log the warnings, and return the numbers."""
    for warning in description.warnings(place):
        run.progress.warn(warning)
    return {
        "MISSING_COUNT": description.missing_count,
        "MISSING_SHARE": description.missing_share,
        "LONGEST_GAP": description.longest_gap,
        "SUSPECT_COUNT": suspects,
    }


def simulation_groups(clouds: bool) -> tuple[Group[Simulation], Group[BlockModel]]:
    """The settings of a simulation, and those of its blocks."""
    patterns = labelled(
        Pattern,
        "random cells",
        "whole dates",
        "blocks",
        "blocks like the data's own gaps",
        *(["real clouds from other dates"] if clouds else []),
    )
    settings = [
        Choice(
            "PATTERN",
            "Shape of the gaps",
            "Blocks follow Algorithm 1 of the CUTOFF paper, with the settings below or fitted to the data.",
            patterns,
            main=True,
        ),
        Number(
            "SHARE",
            "Share of the values to hide",
            "From 0 to 1. Blocks ignore it; dates and clouds come as near to it as whole ones can.",
            0,
            1,
            main=True,
        ),
        SEED,
    ]
    blocks = [
        Number("PROB", "Blocks: chance that a gap starts", "For each block of steps: the paper's prob.", 0, 1),
        Whole(
            "MAXLEN",
            "Blocks: longest gap (blocks)",
            "Beyond it a gap goes on only as often as a new one starts: the paper's maxlen.",
            1,
        ),
        Number(
            "CNST",
            "Blocks: constant",
            "The greater it is, the more gaps reach the longest length: the paper's cnst.",
            0,
        ),
        Whole(
            "BLOCK",
            "Blocks: size (steps)",
            "The steps that each element of the paper's vector stands for. Its n follows from the record's length.",
            1,
        ),
    ]
    return Group(Simulation, settings), Group(BlockModel, blocks)


def comparison_settings(methods: Sequence[Method[Any]], usual: Sequence[Method[Any]]) -> list[Setting]:
    """Which methods to compare, and how often."""
    return [
        Choices(
            "METHODS",
            "Methods",
            "Each runs with its default settings.",
            {method.label: method for method in methods},
            main=True,
            default=usual,
        ),
        Whole(
            "REPEATS",
            "Repeats",
            "How many times the hiding is drawn afresh. More tell close methods apart.",
            1,
            default=3,
        ),
    ]


def comparison_outputs() -> list[Any]:
    """The outputs of a comparison, beside its map of errors."""
    return [
        layer_output("OUTPUT", "Scores", "A row for each method, the best first.", table=True),
        report_output("A page that ranks the methods, and shows their errors by gap length, season and place."),
        QgsProcessingOutputString("WINNER", "The best method's algorithm"),
        QgsProcessingOutputString("WINNER_NAME", "The best method's name"),
    ]


def finish_comparison(
    run: Run, comparison: Comparison, stations: Sequence[str] = (), series: ImageSeries | None = None
) -> dict[str, str]:
    """Write the report and the scores, and return the winner. A stack comes with its ``series``."""
    settings = series_in_words(run, series) if series else run.settings_in_words
    run.write_report(
        lambda: comparison_report(comparison, stations, run.input_name, settings, run.warnings, run.progress)
    )
    write_table(run, "OUTPUT", comparison.scores())
    run.present("OUTPUT", "methods compared")
    best = comparison.winner.method
    run.progress.info(f"The best method here is {best.label}.")
    return {"WINNER": best.name, "WINNER_NAME": best.label}
