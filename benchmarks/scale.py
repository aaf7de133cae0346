"""Whole runs of qgis_process on large generated data: their time, their peak memory, and how both grow."""

from __future__ import annotations

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
from common import head, row, run_parts
from examples import write_tif
from osgeo import gdal
from processes import DATES, OUTPUTS, TINY, alaska_like, measure, scratch, write_network
from realdata import STATIONS
from speed import peer_per_value

from gapmend.algorithms import Stack, sample_network, sample_stack
from gapmend.algorithms.basics.times import time_labels


def write_mosaic(path: str, stack: Stack, down: int, across: int, complete: float = 0.0) -> None:
    """The stack, mirrored into a larger one. A ``complete`` share of its rows of copies has no gaps."""
    images, rows, columns = stack.values.shape
    dataset = gdal.GetDriverByName("GTiff").Create(
        path, columns * across, rows * down, images, gdal.GDT_Float32, ["TILED=YES", "INTERLEAVE=BAND", "BIGTIFF=YES"]
    )
    for image, label in enumerate(time_labels(stack.dates)):
        band = dataset.GetRasterBand(image + 1)
        values = np.pad(
            stack.values[image].astype(np.float32), ((0, rows * (down - 1)), (0, columns * (across - 1))), "symmetric"
        )
        np.nan_to_num(values[: round(complete * down) * rows], copy=False, nan=0.5)
        band.SetDescription(label)
        band.WriteArray(values)
        band.FlushCache()


def alaska() -> None:
    """A stack of the gapfill paper's size: 520 × 520 × 48, 28% missing."""
    stack = alaska_like()
    (peer, theirs), count = peer_per_value(stack), int(np.isnan(stack.values).sum())
    print(f"{count:,} gaps. {peer} takes {theirs * 1e3:.1f} ms for each.\n")
    head("algorithm", "one thread, s", f"times as fast as {peer}", "two threads, s", "speed-up", "peak MB")
    with scratch():
        write_tif("stack.tif", stack.values, stack.dates)
        for name, validate in (("rasterquantile", False), ("fillrasters", True)):
            (one, _), (two, peak) = (
                measure(name, INPUT="stack.tif", THREADS=threads, VALIDATE=validate, **OUTPUTS) for threads in (1, 2)
            )
            row(
                name + ", with validation" * validate,
                round(one),
                round(theirs * count / one),
                round(two),
                f"{one / two:.2f}",
                peak,
            )


def memory() -> None:
    """Every raster algorithm with its defaults on 305 × 305 × 48, the largest stack that 1,000 MB takes untiled."""
    head("algorithm", "seconds", "peak MB")
    with scratch():
        stack = sample_stack(1, (305, 305), DATES, 0.28)[0]
        write_tif("stack.tif", stack.values, stack.dates)
        for name in (
            "fillrasters",
            "describerasters",
            "simulaterasters",
            "rastertemporal",
            "rasterneighbours",
            "rasterdct",
            "rastereof",
            "rasterquantile",
            "comparerasters",
        ):
            outputs = {"OUTPUT": "scores.csv", "REPORT": "report.html", "REPEATS": 1} if "compare" in name else OUTPUTS
            taken, peak = measure(name, INPUT="stack.tif", **outputs)
            row(name, round(taken), peak)


def growth() -> None:
    """Ten times the pixels, from 200 × 200 × 48."""
    stack = sample_stack(1, (200, 200), DATES, 0.28)[0]
    head("algorithm", "seconds", "with ten times the pixels", "ratio", "peak MB")
    with scratch():
        write_mosaic("small.tif", stack, 1, 1)
        write_mosaic("large.tif", stack, 2, 5)
        for name in ("fillrasters", "rasterquantile"):
            (small, _), (large, peak) = (measure(name, INPUT=path, **OUTPUTS) for path in ("small.tif", "large.tif"))
            row(name, round(small), round(large), f"{large / small:.1f}", peak)


def large() -> None:
    """A stack of 4.2 GB (14,040 × 1,560 × 48), with clouds in its last 520 rows. It needs 15 GB of disk."""
    head("algorithm", "seconds", "peak MB")
    with scratch():
        write_mosaic("large.tif", alaska_like(), 27, 3, complete=26 / 27)
        taken, peak = measure("fillrasters", INPUT="large.tif", **OUTPUTS)
        row("fillrasters", round(taken), peak)


def layers() -> None:
    """A GeoPackage of a million rows, read and written."""
    head("algorithm", "seconds", "ratio", "peak MB")
    with scratch():
        measure("importseries", OUTPUT="in.gpkg", **write_network(sample_network(1, 100, 10_000)[0]))
        native = measure("native:savefeatures", INPUT="in.gpkg", OUTPUT="copy.gpkg")
        ours = measure("stationsimple", INPUT="in.gpkg", OUTPUT="out.gpkg", RULE=3)
        for name, (taken, peak) in (("native:savefeatures", native), ("stationsimple, with validation", ours)):
            row(name, round(taken), f"{taken / native[0]:.2f}", peak)


def network() -> None:
    """Time and accuracy on 2,000 stations × 10,000 days. It needs 8 GB of disk."""
    panel, truth = sample_network(1, 8, 400) if TINY else sample_network(1, 2000, 10_000)
    head("algorithm", "seconds", "peak MB")
    with scratch():
        for name, parameters in (
            ("importseries", {**write_network(panel), "OUTPUT": "in.gpkg"}),
            ("fillstations", {"INPUT": "in.gpkg", "OUTPUT": "out.gpkg", "REPORT": "report.html"}),
            ("exportseries", {"INPUT": "out.gpkg", "OUTPUT": "out.csv"}),
        ):
            taken, peak = measure(name, **parameters)
            row(name, round(taken), peak)
        with closing(sqlite3.connect("out.gpkg")) as connection:
            query = "SELECT station, time, filled, lower, upper FROM out WHERE status = 'filled'"
            fills = pd.read_sql(query, connection)
    cells = (
        pd.Index(time_labels(panel.times)).get_indexer(fills["time"]),
        pd.Index(panel.stations).get_indexer(fills["station"]),
    )
    true = truth[cells]
    line = pd.DataFrame(panel.values).interpolate(limit_direction="both").to_numpy()[cells]
    print()
    head("gaps", "filled", "RMSE", "RMSE of a straight line", "with an interval", "of these, covered at 90%")
    covered = (fills["lower"] <= true) & (true <= fills["upper"])
    bounded = fills["lower"].notna()
    errors = [float(np.sqrt(np.mean((values - true) ** 2))) for values in (fills["filled"], line)]
    row(np.isnan(panel.values).sum(), len(fills), *errors, bounded.sum(), f"{covered[bounded].mean():.1%}")


def tile_year() -> None:
    """A whole MODIS tile-year: 1,200 × 1,200 × 46 with 30% cloud over all of it, within the default MEMORY."""
    side = 40 if TINY else 1200
    dates = np.datetime64("2021-01-01") + np.arange(0, 365, 8)
    stack, truth = sample_stack(1, (side, side), dates, 0.3)
    gaps = np.isnan(stack.values)
    true = truth[gaps]
    head("algorithm", "seconds", "peak MB", "gaps", "filled", "RMSE")
    with scratch():
        write_tif("stack.tif", stack.values, stack.dates)
        del stack, truth
        taken, peak = measure("fillrasters", INPUT="stack.tif", **OUTPUTS)
        fills = gdal.Open(OUTPUTS["OUTPUT"]).ReadAsArray()[gaps]
    errors = (fills - true)[np.isfinite(fills) & (fills != -9999)]
    row("fillrasters", round(taken), peak, len(fills), len(errors), float(np.sqrt(np.mean(errors**2))))


def published() -> None:
    """The published methods that iterate, on the largest real networks, with validation and the report."""
    head("set", "algorithm", "seconds", "peak MB")
    with scratch():
        for name in ("colorado_ppt", "danube_discharge"):
            measure("importseries", INPUT=(STATIONS / name / "series.csv").resolve(strict=True), OUTPUT="in.gpkg")
            for algorithm in ("stationregem", "stationbpca"):
                taken, peak = measure(algorithm, INPUT="in.gpkg", OUTPUT="out.gpkg", REPORT="report.html")
                row(name, algorithm, round(taken), peak)


if __name__ == "__main__":
    run_parts(alaska, layers, published, growth, memory, large, tile_year, network)
