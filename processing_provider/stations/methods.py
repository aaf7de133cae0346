"""One algorithm for each station method: its words and its parameters."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...algorithms.basics.correlation import Correlation
from ...algorithms.basics.errors import require
from ...algorithms.basics.options import Intervals
from ...algorithms.data.estimate import Table
from ...algorithms.data.panel import Panel
from ...algorithms.methods.stations import normals
from ...algorithms.methods.stations.auto import AutoStations
from ...algorithms.methods.stations.bpca import Bpca
from ...algorithms.methods.stations.cutoff import Cutoff, Selection
from ...algorithms.methods.stations.flknn import Flknn, Part
from ...algorithms.methods.stations.forest import Forest
from ...algorithms.methods.stations.knn import Knn
from ...algorithms.methods.stations.mice import Mice
from ...algorithms.methods.stations.regem import Regem
from ...algorithms.methods.stations.sdpd import Region, Sdpd, Weights
from ...algorithms.methods.stations.simple import Rule, Simple
from ...algorithms.methods.stations.svd import Svd
from ...algorithms.pipeline import region_summaries
from ...algorithms.pipeline.result import Result
from ..support.destinations import layer_output
from ..support.run import Run
from ..support.settings import Choice, Flag, Group, Number, Whole, labelled
from ..support.sinks import write_table
from .features import Column, write_completed
from .fill import StationFill
from .layer import StationLayer

_ITERATIONS = Whole("ITERATIONS", "Most iterations", "It stops sooner if the fills have settled.", 1)
_TOLERANCE = Number("TOLERANCE", "Tolerance", "The relative change at which the fills count as settled.", 0)


class FillStations(StationFill):
    title = "Fill station series"
    summary = (
        "Fills the gaps in station series, and chooses how by itself. Start here.\n"
        "It learns from the other stations and from the times around each gap, and blends several models by "
        "trying them on values hidden like the real gaps. It needs no coordinates, and also fills a lone series.\n"
        "Each filled value gets an interval. The report says what was chosen and how far the result can be trusted."
    )
    method = Group(AutoStations, [])


class StationCutoff(StationFill):
    title = "Method: CUTOFF"
    summary = (
        "Fills a station from its best correlated stations, scaled by seasonal means (Feng et al. 2014).\n"
        "It suits monthly rain in a dense network, is very quick, and is easy to explain: the report lists each "
        "station's references. It cannot fill a time at which all stations are missing."
    )
    tuned = "CUTOFF, or of NEIGHBOURS when references are chosen by number"
    method = Group(
        Cutoff,
        [
            Choice(
                "SELECTION",
                "Choose references",
                "How a station's reference stations are chosen.",
                labelled(Selection, "by correlation", "by number", "with penalty and relaxation"),
            ),
            Number(
                "CUTOFF",
                "Least correlation of a reference",
                "A station that has none this close uses its best correlated one.",
                0,
                1,
                main=True,
            ),
            Whole(
                "NEIGHBOURS",
                "Number of references",
                "When they are chosen by number; with penalty and relaxation, the count that divides the two.",
                1,
            ),
            Whole(
                "PENALTY",
                "References after the penalty",
                "What a station with more than NEIGHBOURS references is cut down to.",
                1,
            ),
            Whole(
                "RELAXATION",
                "References after the relaxation",
                "What a station with fewer than NEIGHBOURS references is given. 0 leaves it as it is.",
                0,
            ),
            Whole("ADJACENT", "Adjacent seasons", "The seasons on each side that also count in the seasonal means.", 0),
            Choice(
                "CORRELATION",
                "Correlation",
                "The measure that ranks the stations.",
                labelled(Correlation, "Pearson", "Spearman", "Kendall"),
            ),
            Flag(
                "COMPLETE_ROWS",
                "Correlate over complete times only",
                "As the authors' program does. Otherwise each pair uses the times that both have.",
            ),
            Whole(
                "MIN_OVERLAP",
                "Least overlap of a pair (steps)",
                "Two stations with fewer times in common are not correlated.",
                3,
            ),
            Flag("WEIGHTED", "Weight references by correlation", "For a station with more than three references."),
            Choice(
                "KERNEL",
                "Kernel over the years",
                "Makes near years count more in the seasonal means.",
                {
                    "none": None,
                    "uniform": normals.uniform,
                    "Epanechnikov": normals.epanechnikov,
                    "Gaussian": normals.gaussian,
                    "cosine": normals.cosine,
                },
            ),
            Number(
                "BANDWIDTH", "Kernel bandwidth (cycles)", "A cycle is a year, or a day for steps shorter than a day.", 0
            ),
            Whole(
                "SEASON_LENGTH",
                "Steps in a cycle",
                "Left empty, it follows from the time step: 12 for months, and so on.",
                1,
            ),
        ],
    )


class StationSvd(StationFill):
    title = "Method: iterative SVD"
    summary = (
        "Fills from the few patterns that all stations share (Fuentes et al. 2006).\n"
        "It suits a network of one variable with scattered gaps. It cannot fill a time at which all stations "
        "are missing."
    )
    tuned = "RANK"
    method = Group(
        Svd,
        [
            Whole("RANK", "Rank", "The number of patterns. It must be below the number of stations.", 1, main=True),
            _ITERATIONS,
            _TOLERANCE,
        ],
    )


class StationFlknn(StationFill):
    title = "Method: FLk-NN"
    summary = (
        "Averages a lagged k-nearest-neighbour fill and a Fourier fill (Rahman et al. 2014).\n"
        "It suits series that follow one another with a delay, whatever their units. It needs no coordinates, "
        "and fills times at which every station is missing. The report shows the lags found."
    )
    tuned = "NEIGHBOURS"
    method = Group(
        Flknn,
        [
            Choice(
                "PART",
                "Estimate",
                "Which of the two fills to give.",
                labelled(Part, "mean of both", "lagged k-NN", "Fourier"),
                main=True,
            ),
            Whole("NEIGHBOURS", "Nearest times (k)", "The similar times whose values are averaged.", 1, main=True),
            Whole("LAGS", "Lags for each pair (p)", "The number of strongest lags that are used.", 1),
            Whole("MAX_LAG", "Longest lag (steps)", "Lags stay below it.", 1),
        ],
    )


class StationSdpd(StationFill):
    title = "Method: SDPD with joint prediction regions"
    summary = (
        "Fills with a spatial dynamic panel model, and gives regions that hold a whole gap at once.\n"
        "It suits daily or hourly air quality. With a threshold, such as 50 µg/m³ for PM10, each filled value is "
        "marked as below, above or undecided, and the exceedances are counted for each station and year."
    )
    intervals = Intervals.OWN
    method = Group(
        Sdpd,
        [
            Choice(
                "WEIGHTS",
                "Spatial weights",
                "Distances need coordinates.",
                labelled(Weights, "inverse distance", "correlation"),
                main=True,
            ),
            Choice(
                "REGION",
                "Prediction region",
                "How the bootstrap's errors are turned into a region.",
                labelled(Region, "maximum predictive root", "normal", "percentile"),
            ),
            Whole("K", "k", "A region holds all but k - 1 of a gap's values.", 1),
            Whole("REPLICATES", "Bootstrap replicates", "The paper's B.", 1),
            _ITERATIONS,
        ],
    )

    def more_parameters(self) -> list[Any]:
        return [
            Number(
                "THRESHOLD",
                "Threshold",
                "A limit in the input's units. It adds the field threshold: below, above or undecided.",
                main=True,
                default=None,
            )
        ]

    def more_outputs(self) -> list[Any]:
        return [
            layer_output("GAPS", "Gaps", "A row for each filled gap, with its region.", table=True),
            layer_output(
                "EXCEEDANCES",
                "Exceedances",
                "With THRESHOLD: the least and the most exceedances that the regions allow, by station and year.",
                wanted=False,
                table=True,
            ),
        ]

    def open_inputs(self, run: Run) -> None:
        super().open_inputs(run)
        require(
            run["THRESHOLD"] is not None or "EXCEEDANCES" not in run.destinations,
            "EXCEEDANCES needs a THRESHOLD. Give one, or skip that output.",
        )

    def more_results(self, run: Run, result: Result[Panel], layer: StationLayer) -> dict[str, Column]:
        k, threshold = run["K"] if result.options.intervals == Intervals.OWN else 1, run["THRESHOLD"]
        write_table(run, "GAPS", region_summaries.gap_table(result, k))
        run.present("GAPS", "gaps")
        if threshold is None:
            return {}
        table = region_summaries.exceedance_table(result, threshold, k)
        write_table(run, "EXCEEDANCES", table)
        run.present("EXCEEDANCES", "exceedances")
        caption = (
            f"Values above {threshold:g}: those observed, those with the fills, and the least and the most that the "
            "regions allow."
        )
        result.tables.append(
            Table(
                "Exceedances",
                caption,
                [name.capitalize() for name in table.columns],
                table.astype({"year": str}).to_numpy().tolist(),
            )
        )
        return {"threshold": Column(region_summaries.sides(result, threshold), region_summaries.SIDES)}


class StationKnn(StationFill):
    title = "Method: k nearest time steps"
    summary = (
        "Takes the station's values at the times when the others looked most alike (Troyanskaya et al. 2001).\n"
        "With k = 1 this is hot deck. It cannot fill a time at which all stations are missing."
    )
    tuned = "NEIGHBOURS"
    method = Group(
        Knn, [Whole("NEIGHBOURS", "Nearest times (k)", "The similar times whose values are averaged.", 1, main=True)]
    )


class StationMice(StationFill):
    title = "Method: MICE"
    summary = (
        "Chained equations with predictive mean matching (van Buuren and Groothuis-Oudshoorn 2011).\n"
        "The fill is the mean of several completed data sets, which can also be written out for pooled analyses."
    )
    tuned = "MIN_CORRELATION"
    method = Group(
        Mice,
        [
            Whole("IMPUTATIONS", "Completed data sets (m)", "The number of chains.", 1, main=True),
            Whole("ITERATIONS", "Iterations", "The rounds of each chain.", 1),
            Number(
                "MIN_CORRELATION",
                "Least correlation of a predictor",
                "Stations that correlate less are left out of a regression.",
                0,
                1,
            ),
            Whole("MAX_PREDICTORS", "Most predictors", "The best correlated are kept.", 1),
            Whole("DONORS", "Donors", "A gap takes one of this many observed values with the nearest predictions.", 1),
        ],
    )

    def more_outputs(self) -> list[Any]:
        return [
            layer_output(
                "COMPLETED",
                "Completed data sets",
                "A row for each station and step, with a field for each of the m data sets.",
                wanted=False,
                table=True,
            )
        ]

    def more_results(self, run: Run, result: Result[Panel], layer: StationLayer) -> dict[str, Column]:
        if "COMPLETED" in run.destinations:
            sets = result.completed() or [result.filled] * run["IMPUTATIONS"]
            write_completed(
                run, result.data, len(sets), lambda station: np.column_stack([values[:, station] for values in sets])
            )
            run.present("COMPLETED", "completed data sets")
        return {}


class StationForest(StationFill):
    title = "Method: missForest"
    summary = (
        "Predicts each station from all the others by random forests, in rounds (Stekhoven and Bühlmann 2012).\n"
        "It follows relations that are not linear, and is slow. It needs the Python package scikit-learn."
    )
    method = Group(
        Forest,
        [
            Whole("TREES", "Trees in a forest", "Fewer are quicker and a little less accurate.", 1, main=True),
            _ITERATIONS,
            Whole(
                "PREDICTORS",
                "Stations tried at each split",
                "The paper's mtry. Left empty, it is the square root of the number of stations. More are slower.",
                1,
            ),
        ],
    )


class StationRegem(StationFill):
    title = "Method: regularised EM"
    summary = (
        "Estimates the stations' covariance and the gaps in turn, by ridge regression (Schneider 2001).\n"
        "It suits climate records with many stations and few times."
    )
    method = Group(Regem, [_ITERATIONS, _TOLERANCE])


class StationBpca(StationFill):
    title = "Method: Bayesian PCA"
    summary = "Fills from principal components, of which it keeps as many as the data supports (Oba et al. 2003)."
    method = Group(
        Bpca, [Whole("AXES", "Most axes", "Left empty, one fewer than the stations.", 1), _ITERATIONS, _TOLERANCE]
    )


class StationSimple(StationFill):
    title = "Method: simple fills"
    summary = (
        "The textbook rules: a mean, a straight line in time, or the neighbouring stations.\n"
        "They are the yardstick that other methods have to beat. Inverse distance needs coordinates."
    )
    tuned = "NEIGHBOURS, for the rules that use several"
    method = Group(
        Simple,
        [
            Choice(
                "RULE", "Rule", "The first four use the station alone.", {rule.text: rule for rule in Rule}, main=True
            ),
            Whole(
                "NEIGHBOURS",
                "Neighbours",
                "The nearest stations with a value at the time; without coordinates, the best correlated.",
                1,
            ),
            Number("POWER", "Power of the distance", "For inverse distance.", 0),
        ],
    )
