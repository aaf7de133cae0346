"""The main jobs and the example models, through qgis_process."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from examples import images, network, read_layer, read_raster, write_tif
from realdata import RASTERS, STATIONS
from running import ROOT, Refused, qgis_process


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_rain_gauges_match_the_authors_program(shared):
    folder = STATIONS / "murray_darling"
    qgis_process(
        "importseries", INPUT=folder / "series_cuberoot.csv", STATIONS=folder / "stations.csv", OUTPUT="rain.gpkg"
    )
    found = qgis_process(
        "stationcutoff", INPUT="rain.gpkg", OUTPUT="filled.gpkg", COMPLETE_ROWS=True, SCHEME=1, REPORT="r.html"
    )
    wanted = pd.read_csv(shared / "reference" / "cutoff.csv", dtype={"station": str}).dropna()
    both = wanted.assign(time=wanted["date"].str.replace("-", "/")).merge(read_layer("filled.gpkg"))
    assert (found["FILLED_COUNT"], found["UNFILLED_COUNT"], len(both)) == (1074, 0, len(wanted))
    assert (both["filled"] - both["r075"]).abs().max() < 1e-6
    assert found["CV_RMSE"] == pytest.approx(0.5623, abs=0.01)


def test_modis_matches_the_authors_program(shared):
    qgis_process(
        "rasterquantile",
        INPUT=RASTERS / "alaska_ndvi" / "stack.tif",
        OUTPUT="value.tif",
        LOWER="lower.tif",
        UPPER="upper.tif",
        INTERVALS=1,
        MIN_VALUE=-10,
        FILL_UNSEEN=True,
    )
    wanted = pd.read_csv(shared / "reference" / "quantile_ndvi.csv")
    for name in ("value", "lower", "upper"):
        assert (
            np.mean(
                np.abs(read_raster(f"{name}.tif")[wanted["band"] - 1, wanted["row"], wanted["col"]] - wanted[name])
                < 1e-4
            )
            >= 0.99
        )


def test_an_error_ends_with_a_status_and_no_traceback():
    Path("a.csv").write_text("station,time,value\nA,1,1\nA,2,wet\n")
    with pytest.raises(Refused, match="'wet' is not a number"):
        qgis_process("fillstations", INPUT="a.csv", OUTPUT="b.gpkg")


@pytest.mark.parametrize(
    "path, parameters, stations",
    [
        ("dwd_berlin", {"VALUE_COLUMN": "TXK"}, 4),
        ("bom", {}, 3),
        ("arpa_piemonte/Torino_Vallere_precipitazioni_2024.csv", {}, 1),
    ],
)
def test_agency_files_import_and_fill(run, shared, path, parameters, stations):
    imported = run("importseries", INPUT=shared / "data" / "agency_files" / path, OUTPUT="in.gpkg", **parameters)
    filled = run("fillstations", INPUT="in.gpkg", OUTPUT="memory:", VALIDATE=False)
    assert imported["STATION_COUNT"] == stations
    assert (filled["FILLED_COUNT"], filled["UNFILLED_COUNT"]) == (imported["MISSING_COUNT"], 0)


def test_two_instruments_are_told_apart_by_the_filter_that_the_message_gives(run, shared):
    path = shared / "data" / "agency_files" / "arpa_piemonte" / "Torino_Lingotto_PM10_2024.csv"
    with pytest.raises(Refused, match="tells them apart") as refusal:
        run("importseries", INPUT=path, OUTPUT="in.gpkg")
    run(
        "importseries",
        INPUT=path,
        OUTPUT="in.gpkg",
        FILTER=str(refusal.value).split("set FILTER to '")[1].split("' to keep")[0],
    )
    assert len(read_layer("in.gpkg")) == 366


def test_the_sea_is_filled_and_land_stays_empty(run, shared):
    folder = RASTERS / "alboran_sst"
    run("fillrasters", INPUT=folder / "alboranSST_small.nc", OUTPUT="sea.nc", STATUS="status.tif", VALIDATE=False)
    land, status = np.nan_to_num(read_raster(folder / "sea_mask.tif")[0]) == 0, read_raster("status.tif")
    assert (status[:, land] == 2).all()
    assert (status[:, ~land] <= 1).mean() > 0.99
    assert np.array_equal(read_raster("sea.nc")[:, land], read_raster(folder / "stack.tif")[:, land], equal_nan=True)


def test_cloudy_scenes_stay_open_with_their_reason(run, shared):
    folder = RASTERS / "s2_slovenia_ndvi"
    found = run(
        "rasterquantile",
        INPUT=folder / "unmasked.tif",
        QUALITY=folder / "cloud_mask.tif",
        GOOD_VALUES="0",
        OUTPUT="out.tif",
        STATUS="status.tif",
        VALIDATE=False,
    )
    status = read_raster("status.tif")
    assert np.array_equal(status == 0, ~np.isnan(read_raster(folder / "stack.tif")))
    assert (status == 4).all(axis=(1, 2)).sum() == 20
    assert found["UNFILLED_COUNT"] == (status > 2).sum()


def test_the_station_model():
    panel = network()[0]
    pd.DataFrame(panel.values, pd.Index(panel.times, name="date"), panel.stations).to_csv("wide.csv")
    outputs = {
        "describe:gaps": "gaps.gpkg",
        "describe:gap report": "gaps.html",
        "fill:filled series": "filled.gpkg",
        "fill:fill report": "fill.html",
        "export:wide table": "filled.csv",
    }
    qgis_process(str(ROOT / "models" / "import_describe_fill_export.model3"), table="wide.csv", **outputs)
    assert all(Path(path).exists() for path in outputs.values())
    assert pd.read_csv("filled.csv").notna().sum().tolist() == [240] * 7


def test_the_raster_model():
    stack, truth = images()
    clouds = np.isnan(stack.values)
    inputs = {
        "stack": write_tif("ndvi.tif", np.where(clouds, 0, truth), stack.dates),
        "quality": write_tif("flags.tif", clouds, stack.dates, None, np.uint8),
    }
    outputs = {
        "mask:gaps": "gaps.tif",
        "fill:filled stack": "filled.tif",
        "fill:uncertainty": "width.tif",
        "fill:report": "fill.html",
    }
    qgis_process(str(ROOT / "models" / "quality_mask_and_fill.model3"), good=0, **inputs, **outputs)
    assert np.array_equal(read_raster("width.tif") > 0, clouds)
    assert np.abs(read_raster("filled.tif") - truth)[clouds].mean() < 0.03


def test_qgis_process_multiplies_matrices_as_any_other_python_does(run):
    """It loads GSL before NumPy, and GSL's slow products would differ in their last digits."""
    run("sampledata", OUTPUT="sample.gpkg")
    run("stationsvd", INPUT="sample.gpkg", OUTPUT="here.gpkg", VALIDATE=False)
    qgis_process("stationsvd", INPUT="sample.gpkg", OUTPUT="there.gpkg", VALIDATE=False)
    here, there = (read_layer(path) for path in ("here.gpkg", "there.gpkg"))
    assert (here["status"] == "filled").sum() > 100
    assert here["filled"].equals(there["filled"])
