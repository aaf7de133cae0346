"""The library's speed, beside the authors' R packages where R has them, else beside plain loops; and whole runs."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import oracles
import pandas as pd
from common import head, row, run_parts, seconds
from examples import write_tif
from processes import OUTPUTS, TINY, alaska_like, last_release, measure, scratch, users_environment
from realdata import STATIONS, panel, stack
from running import ROOT

from gapmend.algorithms import (
    AutoRasters,
    Cutoff,
    Flknn,
    Intervals,
    Options,
    Part,
    Progress,
    Quantile,
    Scheme,
    Sdpd,
    Stack,
    cross_validate,
    fill,
)
from gapmend.algorithms.basics.arrays import Floats, split_gaps
from gapmend.algorithms.basics.blas import single_blas_thread
from gapmend.algorithms.evaluation.hiding import make_folds
from gapmend.algorithms.methods.registry import RASTER_METHODS, STATION_METHODS
from gapmend.algorithms.methods.stations.sdpd.bootstrap import bootstrap_errors
from gapmend.algorithms.methods.stations.sdpd.method import fit_model

ONE_CORE = Options(validate=False, threads=1)
#: The rows of ``whole_runs``.
WHOLE_RUNS = ("aqi36", "colorado_ppt", "danube_discharge", "slovenia", "alaska", "flknn")

#: Algorithms with their parameters, which are run one after another.
Steps = dict[str, dict[str, Any]]


def r_seconds(package: str, prepare: str, call: str) -> float | None:
    """The time of a call in R, on one core; ``None`` where R or the package is absent."""
    script = f"if (suppressMessages(require({package}))) {{ {prepare}; cat('TIME', system.time({call})[['elapsed']]) }}"
    if not shutil.which("Rscript"):
        return None
    done = subprocess.run(
        ["env", "OPENBLAS_NUM_THREADS=1", "Rscript", "-e", script], capture_output=True, text=True, check=True
    )
    return float(done.stdout.rpartition("TIME")[2]) if "TIME" in done.stdout else None


def peer_per_value(data: Stack, count: int = 300) -> tuple[str, float]:
    """Who the peer is, and its seconds for each missing value, timed on a random sample."""
    cells = np.random.default_rng(0).choice(np.flatnonzero(np.isnan(data.values)), count, replace=False)
    seasons, (_, rows, columns) = int(data.seasons.season.max()) + 1, data.values.shape
    with tempfile.TemporaryDirectory() as folder:
        data.values.tofile(path := Path(folder) / "stack")
        prepare = (
            f"z <- array(readBin('{path}', 'double', {data.values.size}), c({columns}, {rows}, {seasons}, "
            f"{len(data.values) // seasons})); "
            f"z[is.nan(z)] <- NA; few <- c({','.join(map(str, cells + 1))})"
        )
        # R's cost of handling the whole array, which it pays once, is taken off.
        both = [
            r_seconds("gapfill", prepare, f"Gapfill(z, subset={subset}, verbose=FALSE)") for subset in ("few", "few[1]")
        ]
    if both[0] and both[1] is not None:
        return "R gapfill", (both[0] - both[1]) / (count - 1)
    at = np.transpose(np.unravel_index(cells[:50], data.values.shape))
    return "the plain loop", seconds(lambda: [oracles.quantile_pixel(data, Quantile(), *cell) for cell in at]) / len(at)


def madrid() -> None:
    """Madrid with half of one image hidden, on one core."""
    data = stack("modis_lst_madrid", "gap_50.tif")
    (peer, theirs), count = peer_per_value(data), np.isnan(data.values).sum()
    head("run", "µs a value", f"times as fast as {peer}")
    row(peer, round(theirs * 1e6), 1)
    for name, work in (
        ("rasterquantile", lambda: fill(data, Quantile(), ONE_CORE)),
        (
            "… with its own intervals, against the peer without",
            lambda: fill(data, Quantile(), replace(ONE_CORE, intervals=Intervals.OWN)),
        ),
        ("fillrasters, with validation", lambda: fill(data, AutoRasters(), Options(threads=1))),
    ):
        ours = seconds(work, 3) / count
        row(name, round(ours * 1e6), round(theirs / ours))


def cutoff() -> None:
    """CUTOFF's 10 × 10 grid validation on Murray-Darling, on one core."""
    data, grid = panel("murray_darling", "series_cuberoot.csv"), replace(ONE_CORE, scheme=Scheme.GRID)
    prepare = (
        f"d <- read.csv('{STATIONS}/murray_darling/series_cuberoot.csv'); d <- data.frame(d[-1], date=as.Date(d[[1]]))"
    )

    def plain_loop() -> Iterator[float]:
        seasons = data.timeline.seasons
        for fold in make_folds(data, data.gaps(grid), grid):
            shown = data.without(fold.hidden).values
            found = np.ma.corrcoef(np.ma.masked_invalid(shown).T).filled(0) - np.eye(78)
            for time, station in zip(*data.locate(fold.hidden)):
                references = np.flatnonzero(found[station] >= min(0.75, found[station].max()))
                if not np.isnan(shown[time, references]).all():
                    yield oracles.cutoff_value(shown, seasons.slot, seasons.cycle, time, station, references)

    in_r = r_seconds("cutoffR", prepare, "capture.output(impCV(d))")
    theirs, ours = in_r or seconds(lambda: list(plain_loop())), seconds(lambda: cross_validate(data, Cutoff(), grid), 7)
    tuning = seconds(lambda: fill(data, Cutoff(), replace(grid, tune=True)), 3)
    head("run", "seconds", "ratio")
    row("R cutoffR" if in_r else "the plain loop", theirs, "")
    row("stationcutoff", ours, f"{theirs / ours:.0f} times as fast")
    row("TUNE over 41 cutoffs", tuning, f"{tuning / ours:.1f} validations")


@single_blas_thread()
def batches() -> None:
    """Batched kernels beside plain loops, on one core."""
    head("kernel", "plain loop, s", "batched, s", "times as fast")
    data, method = panel("dsim", "p01_missing25.csv"), Flknn(Part.NEIGHBOURS)
    scaled = (data.values - np.nanmin(data.values, axis=0)) / data.ranges
    lags = [method.strongest_lags(split_gaps(scaled - np.nanmean(scaled, axis=0)), own) for own in range(16)]
    gaps = np.argwhere(np.isnan(scaled))
    loop = (
        seconds(lambda: [oracles.lagged_neighbours(scaled, own, time, *lags[own], 5) for time, own in gaps[::100]])
        * len(gaps)
        / len(gaps[::100])
    )
    ours = seconds(lambda: fill(data, method, ONE_CORE), 3)
    row("Lagged k-NN on one DSIM subject", loop, ours, round(loop / ours))

    rng = np.random.default_rng(0)
    weights, coefficients = oracles.sdpd_model(24, rng)
    missing = rng.random((658, 24)) < 0.05

    def series() -> Floats:
        return np.where(missing, np.nan, oracles.sdpd_series(weights, coefficients, rng.normal(size=(758, 24))))

    fit = fit_model(series(), weights, Sdpd().iterations, [], Progress())[0]
    loop = seconds(lambda: [oracles.sdpd_fill(series(), weights) for _ in range(111)]) * 9
    ours = seconds(lambda: bootstrap_errors(fit, np.arange(missing.sum()), 999, 1, 1, Progress()), 2)
    row("999 SDPD replicates of 24 stations × 658 days", loop, ours, round(loop / ours))


def validation() -> None:
    """What default validation and its intervals add to a fill: on AQI-36 and on Madrid, with all cores."""
    head("method", "fill, s", "with validation, s", "added, in fills")
    stations, rasters = panel("aqi36"), stack("modis_lst_madrid", "gap_50.tif")
    cases: list[tuple[Any, Any]] = [(stations, method) for method in STATION_METHODS[:6]]
    cases += [(rasters, method) for method in RASTER_METHODS[:3]]
    for data, method in cases:
        plain, validated = (partial(fill, data, method, Options(validate=on)) for on in (False, True))
        alone = seconds(plain)
        alone, both = (seconds(plain, 3), seconds(validated, 3)) if alone < 1 else (alone, seconds(validated))
        row(method.name, alone, both, f"{both / alone - 1:.1f}")


def _station_files(name: str) -> dict[str, Any]:
    series = (STATIONS / name / "series.csv").resolve(strict=True)
    if TINY:
        pd.read_csv(series, dtype=str).iloc[-150:, :7].to_csv("few.csv", index=False)
    return {"INPUT": "few.csv" if TINY else series, "STATIONS": series.with_name("stations.csv")}


def _prepared(name: str) -> Steps:
    """Write the inputs of a row of ``whole_runs``, and return the steps that are timed."""
    if name == "alaska":
        data = alaska_like()
        write_tif("stack.tif", data.values, data.dates)
    elif name == "slovenia":
        data = stack("s2_slovenia_ndvi")
        _, rows, columns = data.values.shape
        mirrored = np.pad(data.values, ((0, 0), (0, 400 - rows), (0, 400 - columns)), "symmetric")
        write_tif("stack.tif", mirrored[:, :30, :30] if TINY else mirrored, data.dates)
    elif name == "flknn":
        measure("importseries", OUTPUT="in.gpkg", **_station_files("danube_discharge"))
        return {"stationflknn": {"INPUT": "in.gpkg", "OUTPUT": "out.gpkg"}}
    else:
        return {
            "importseries": {**_station_files(name), "OUTPUT": "in.gpkg"},
            "fillstations": {"INPUT": "in.gpkg", "OUTPUT": "out.gpkg", "REPORT": "report.html"},
            "exportseries": {"INPUT": "out.gpkg", "OUTPUT": "out.csv"},
        }
    return {"fillrasters": {"INPUT": "stack.tif", **OUTPUTS}}


def whole_runs() -> None:
    """Whole runs of qgis_process, beside the last release. ROW in the environment chooses rows, such as ROW=aqi36."""
    chosen = os.environ.get("ROW", "").replace(",", " ").split() or WHOLE_RUNS
    if not set(chosen) <= set(WHOLE_RUNS):
        raise SystemExit(f"ROW must be among {', '.join(WHOLE_RUNS)}.")
    trees = last_release(), ROOT
    for tree in trees:  # the first start makes a profile and compiles the source
        subprocess.run(
            [tree / "tools" / "qgis_process", "list"], env=users_environment(), capture_output=True, check=True
        )
    head("row", "algorithm", "last release, s", "checkout, s", "times as fast", "last release, MB", "checkout, MB")
    for name in chosen:
        with scratch():
            steps = _prepared(name)
            found = []
            fills = []
            for tree in trees:
                found.append([measure(algorithm, tree, **parameters) for algorithm, parameters in steps.items()])
                if name == "flknn":
                    measure("exportseries", INPUT="out.gpkg", OUTPUT="out.csv")
                    fills.append(pd.read_csv("out.csv", index_col=0, float_precision="round_trip").to_numpy())
        taken, peaks = np.transpose(found)  # each is steps × trees
        lines = list(zip(steps, taken, peaks))
        if len(steps) > 1:
            lines.append(("all", taken.sum(axis=0), peaks.max(axis=0)))
        for algorithm, (before, after), peak in lines:
            row(name, algorithm, f"{before:.1f}", f"{after:.1f}", f"{before / after:.2f}", *map(int, peak))
        if fills:
            differing = ~np.isclose(fills[0], fills[1], rtol=1e-9, atol=0, equal_nan=True)
            row(name, f"{differing.sum():,} values differ by more than a billionth", *[""] * 5)


if __name__ == "__main__":
    run_parts(madrid, cutoff, batches, validation, whole_runs)
