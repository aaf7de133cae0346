"""DRIVER_FIELDS, DRIVER_RASTERS and MORE_FIELDS, as users run them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from drivers_data import gaps_in, panel_of, temperatures, weather
from examples import long_table, read_layer, write_points, write_tif
from osgeo import gdal, osr
from qgis.core import QgsVectorLayer
from running import Refused

from gapmend import Panel, Progress
from gapmend.formats.gdal_calls import spatial_reference
from gapmend.formats.rasters.discover.sources import RasterSource
from gapmend.formats.rasters.read.points import Points
from gapmend.formats.rasters.read.station_drivers import DriverSettings, read_drivers
from gapmend.processing_provider.stations.variable import variable_of
from gapmend.ui.layer_provenance import provenance_of

DAYS = np.datetime64("2020-01-01") + np.arange(200)
#: Pixels of 0.1°. The stations of ``panel_of`` stand in the first row, in every second column.
GRID = (10, 0.1, 0, 49, 0, -0.1)
DEGREES = spatial_reference("EPSG:4326").ExportToWkt()


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


def table_of(values, **fields):
    return long_table(panel_of(values)).assign(**{name: own.T.ravel() for name, own in fields.items()})


@pytest.fixture
def site(run):
    """Two stations that follow a raster, each with its own bias, and are both out for 20 days."""
    rng = np.random.default_rng(0)
    images = 3 * weather(rng, 200, 12).reshape(200, 3, 4)
    air = images[:, 0, ::2]
    truth = air * [1.0, 0.7] + [15, 8] + 0.1 * rng.normal(size=air.shape)
    gaps = gaps_in(rng, air.shape, 3, 4)
    gaps[100:120] = True
    values = np.where(gaps, np.nan, truth)
    coded = np.where(rng.random(air.shape) < 0.05, -999, air)
    table = table_of(values, air=np.where(gaps, air, coded), noise=rng.normal(size=air.shape))
    table.to_csv("in.csv", index=False)
    write_points("in.gpkg", table[table["value"].notna()], panel_of(values))
    write_tif("air.tif", images, DAYS, transform=GRID)
    return images, truth.T.ravel(), gaps.T.ravel()


def test_the_log_points_to_a_field_and_that_field_helps(run, site):
    _, truth, gaps = site
    run("fillstations", INPUT="in.csv", OUTPUT="a.csv", VALIDATE=False)
    assert "add air to DRIVER_FIELDS" in run.log
    run("fillstations", INPUT="in.csv", OUTPUT="b.gpkg", DRIVER_FIELDS="AIR; noise", VALIDATE=False, REPORT="b.html")
    assert (
        rmse((read_layer("b.gpkg")["filled"] - truth)[gaps])
        < 0.3
        < 2
        < rmse((pd.read_csv("a.csv")["filled"] - truth)[gaps])
    )
    assert "values of -999 stand far outside" in run.log
    assert "DRIVER_FIELDS" not in run.log
    assert "How much the drivers helped" in Path("b.html").read_text("utf-8")


def test_a_fault_in_an_unused_field_stops_nothing(run, site):
    table = pd.read_csv("in.csv").astype({"noise": object})
    table.loc[300, "noise"] = "broken sensor"
    table.to_csv("in.csv", index=False)
    assert run("fillstations", INPUT="in.csv", OUTPUT="a.csv", VALIDATE=False)["FILLED_COUNT"] == site[2].sum()


def test_summaries_and_comparisons_take_drivers(run, site):
    run("summarisestations", INPUT="in.csv", OUTPUT="s.csv", DRIVER_FIELDS=["air"], PERIOD=3)
    assert pd.read_csv("s.csv")["mean"].tolist() == pytest.approx(site[1].reshape(2, -1).mean(axis=1), abs=0.02)
    run("comparestations", INPUT="in.gpkg", OUTPUT="c.csv", DRIVER_RASTERS="air.tif", METHODS=[0], REPEATS=1)
    assert pd.read_csv("c.csv")["rmse"][0] < 0.3


def test_a_raster_is_corrected_for_its_bias_and_bridges_an_outage_of_all(run, site):
    _, truth, gaps = site
    run("fillstations", INPUT="in.gpkg", OUTPUT="a.gpkg", DRIVER_RASTERS="air.tif", VALIDATE=False)
    assert rmse((read_layer("a.gpkg").sort_values(["station", "time"])["filled"] - truth)[gaps]) < 0.2


def at_points(paths, xy, **settings):
    panel = panel_of(np.zeros((len(DAYS), len(xy))))
    log = []
    progress = Progress(info=log.append, warn=log.append)
    sources = [RasterSource(str(path)) for path in paths]
    found = read_drivers(sources, DriverSettings(**settings), Points(np.array(xy), DEGREES), panel, progress)
    return found, "\n".join(log)


def test_rasters_are_read_in_any_crs_and_on_any_step(tmp_path):
    rng = np.random.default_rng(0)
    world = rng.normal(size=(200, 18, 36)).astype(np.float32)
    utm = rng.integers(-500, 500, (800, 4, 4))
    to_utm = osr.CoordinateTransformation(spatial_reference("EPSG:4326"), spatial_reference("EPSG:32618"))
    x, y, _ = to_utm.TransformPoint(-74.0, 41.0)
    quarters = DAYS[0] + np.arange(800) * np.timedelta64(6, "h")
    paths = [
        write_tif(tmp_path / "world.tif", world, DAYS, transform=(0, 10, 0, 90, 0, -10)),
        write_tif(
            tmp_path / "local.tif",
            utm,
            quarters,
            dtype=np.int16,
            transform=(x - 1500, 1000, 0, y + 2500, 0, -1000),
            crs=32618,
            packing=(0.1, 5),
        ),
    ]
    found, log = at_points(paths, [(-74.0, 41.0), (15.0, -5.0)])
    assert np.array_equal(found["world"], world[:, [4, 9], [28, 1]])
    assert found["local"][:, 0] == pytest.approx(utm[:, 2, 1].reshape(200, 4).mean(axis=1) * 0.1 + 5)
    assert np.isnan(found["local"][:, 1]).all()
    assert "no data at or near 'B'" in log
    later, _ = at_points(paths, [(-74.0, 41.0)], driver_hours=24)
    assert np.array_equal(later["world"][:, 0], found["world"][:, 0])
    assert later["local"][1:, 0] == pytest.approx(found["local"][:-1, 0])


def test_a_station_at_the_coast_takes_the_nearest_pixel_with_data(tmp_path):
    images = np.random.default_rng(0).normal(size=(200, 5, 6)).astype(np.float32)
    images[:, :, :2] = np.nan
    found, log = at_points([write_tif(tmp_path / "land.tif", images, DAYS, transform=GRID)], [(10.12, 48.76)])
    assert np.array_equal(found["land"][:, 0], images[:, 2, 2])
    assert "no data at 'A', so the nearest pixel" in log


def test_a_folder_of_daily_files_of_two_variables(tmp_path):
    paths = [
        write_tif(tmp_path / f"{name}_{day}.tif", np.full((2, 2), base + number), transform=GRID)
        for name, base in (("rain", 1), ("heat", 100))
        for number, day in enumerate(DAYS[:12])
    ]
    found, _ = at_points(paths, [(10.05, 48.95)])
    assert [own[[0, 11], 0].tolist() for own in found.values()] == [[1, 12], [100, 111]]
    assert np.isnan(found["rain"][12:]).all()
    found, log = at_points(paths, [(10.05, 48.95)], driver_variable="heat")
    assert list(found) == ["heat"]
    assert "does not name them: 'rain'" in log


def test_real_monthly_grids_bridge_a_month_without_any_station(run, shared):
    path = shared / "data" / "rasters" / "bcsd" / "bcsd_obs_1999.nc"
    dataset = gdal.Open(f'NETCDF:"{path}":tas')
    images = dataset.ReadAsArray()
    rng = np.random.default_rng(0)
    rows, columns = rng.permutation(np.argwhere(np.abs(images).max(axis=0) < 100))[:12].T
    truth = images[:, rows, columns] + rng.normal(0, 2, 12) + rng.normal(0, 0.1, (12, 12))
    places = np.array(
        [gdal.ApplyGeoTransform(dataset.GetGeoTransform(), x + 0.5, y + 0.5) for x, y in zip(columns, rows)]
    )
    months = pd.DataFrame(truth.copy(), np.arange("1999-01", "2000-01", dtype="datetime64[M]"), list("ABCDEFGHIJKL"))
    months.iloc[[2, 6]] = np.nan
    panel = replace(Panel.from_frame(months), coordinates=places)
    write_points("in.gpkg", long_table(panel), panel)
    run("fillstations", INPUT="in.gpkg", OUTPUT="a.gpkg", DRIVER_RASTERS=path, DRIVER_VARIABLE="tas", VALIDATE=False)
    filled = read_layer("a.gpkg")["filled"].to_numpy().reshape(12, 12).T
    assert rmse((filled - truth)[[2, 6]]) < 0.3


@pytest.mark.parametrize(
    "parameters, message",
    [
        ({"DRIVER_RASTERS": "far.tif"}, "'far' does not overlap the stations in place.*x 50 to 50.4"),
        ({"DRIVER_RASTERS": "old.tif"}, "'old' does not overlap the stations in time.*2001"),
        ({"DRIVER_RASTERS": "sea.tif"}, "only nodata"),
        ({"DRIVER_RASTERS": "undated.tif"}, "no dates"),
        ({"DRIVER_RASTERS": "absent.tif"}, "DRIVER_RASTERS: there is no file"),
        ({"DRIVER_RASTERS": "air.tif", "INPUT": "in.csv"}, "INPUT has no points"),
        ({"DRIVER_RASTERS": "air.tif", "DRIVER_VARIABLE": "tp"}, "DRIVER_VARIABLE is 'tp'.*'air'"),
        ({"DRIVER_RASTERS": "*r.tif", "REPORT": "air.tif"}, "never overwritten"),
        ({"DRIVER_FIELDS": "air;snow"}, "DRIVER_FIELDS names 'snow'"),
        ({"MORE_FIELDS": "value"}, "MORE_FIELDS names 'value'"),
        ({"MORE_FIELDS": "air", "MORE_SETTINGS": "air.KIND=9"}, "number that KIND takes"),
        ({"MORE_FIELDS": "air", "MORE_SETTINGS": "noise.UNIT=m"}, "not among MORE_FIELDS"),
    ],
)
def test_mistakes_are_named(run, site, parameters, message):
    images = site[0][:9]
    write_tif("far.tif", images, DAYS[:9], transform=(50, *GRID[1:]))
    write_tif("old.tif", images, DAYS[:9] - 6900, transform=GRID)
    write_tif("sea.tif", images * np.nan, DAYS[:9], transform=GRID)
    write_tif("undated.tif", images, transform=GRID)
    with pytest.raises(Refused, match=message):
        run("fillstations", **{"INPUT": "in.gpkg", "OUTPUT": "out.gpkg", **parameters})
    assert not Path("out.gpkg").exists()


def test_several_variables_each_get_their_fields_scores_and_settings(run):
    rng = np.random.default_rng(0)
    truth = temperatures(days=200, stations=1)
    given = {key: np.where(gaps_in(rng, own.shape, 8, 3), np.nan, own) for key, own in truth.items()}
    table_of(given["tmax"], Tmin=given["tmin"], tmean=given["tmean"]).to_csv("in.csv", index=False)
    parameters = {"MORE_FIELDS": "tmin;tmean", "MORE_SETTINGS": "tmin.UNIT=°C; tmean.min_value=7", "UNIT": "K"}
    run("stationflknn", INPUT="in.csv", MAX_LAG=5, OUTPUT="a.gpkg", REPORT="a.html", METRICS="m.csv", **parameters)
    rows = read_layer("a.gpkg")
    parts = "filled", "status", "lower", "upper", "note"
    groups = parts, ("flag", "flag_bits")
    assert list(rows)[-21:] == [start + part for own in groups for start in ("", "Tmin_", "tmean_") for part in own]
    assert np.array_equal(rows["Tmin_status"] == "filled", np.isnan(given["tmin"][:, 0]))
    assert ((rows["Tmin_filled"] <= rows["tmean_filled"]) & (rows["tmean_filled"] <= rows["filled"])).all()
    assert not ((rows["Tmin_upper"] > rows["filled"]) & (rows["status"] == "observed")).any()
    assert rows["tmean_lower"][rows["filled"] > 7].min() == 7 > rows["Tmin_lower"].min()
    assert pd.read_csv("m.csv")["variable"].unique().tolist() == ["value", "Tmin", "tmean"]
    assert "tmean: Filled" in run.log
    assert all(text in Path("a.html").read_text("utf-8") for text in ("Tmin: Scores", "°C", "Tmin &lt;= tmean"))
    assert variable_of(provenance_of(QgsVectorLayer("a.gpkg")), "Tmin_filled") == ("Tmin", "°C")


def test_tmin_stays_below_tmax_in_the_shared_case(run, shared):
    path = shared / "cases" / "station_fills" / "tmin_over_tmax" / "input.csv"
    run("fillstations", INPUT=path, OUTPUT="a.gpkg", VALUE_FIELD="tmax", MORE_FIELDS="tmin", VALIDATE=False)
    rows = read_layer("a.gpkg")
    assert (rows["tmin_filled"] <= rows["filled"]).all()
    assert "The observations keep tmin <= tmax" in run.log
