"""From a provider's bands to a filled index, and cubes as xarray writes them."""

from pathlib import Path

import numpy as np
import pytest
from downloads import DAYS, SHAPE, bands_of, field, fill, netcdf, scene, scenes
from examples import read_raster
from farmland import farmland, ndvi
from osgeo import gdal, osr
from running import Refused

CLOUD = np.zeros(SHAPE, bool)
CLOUD[2, 4:8, 4:10] = True
RED, BLUE, NIR, SWIR = field(300, 900), field(200, 500, 1), field(2500, 4500, 2), field(1000, 2000, 3)


def cube(variables, days=range(6), y_up=False, order=("time", "y", "x"), **items):
    """With bare coordinates, and a CRS in a scalar that only ``items`` may point to."""
    rows, columns = next(iter(variables.values())).shape[1:]
    northings = 5_000_010 - 20.0 * np.arange(rows)
    axes = {
        "time": (list(days), {"units": "days since 2020-06-01"}),
        "y": (northings[::-1] if y_up else northings, {}),
        "x": (500_010 + 20.0 * np.arange(columns), {}),
    }
    turn = [("time", "y", "x").index(axis) for axis in order]
    arrays = {
        name: (order, (values[:, ::-1] if y_up else values).transpose(turn).astype(np.uint16), items)
        for name, values in variables.items()
    }
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(32633)
    arrays["spatial_ref"] = ((), np.array(0, np.int32), {"crs_wkt": reference.ExportToWkt()})
    return netcdf("cube.nc", axes, arrays)


@pytest.mark.parametrize(
    "layout", [{"grid_mapping": "spatial_ref"}, {"y_up": True}, {"order": ("time", "x", "y")}], ids=str
)
def test_a_cube_with_scl_needs_only_the_index_and_lands_in_its_place(run, layout):
    fill(run, cube({"B4": RED, "B8A": NIR, "SCL": np.where(CLOUD, 9, 4)}, **layout), INDEX=1)
    assert read_raster("out.tif")[~CLOUD] == pytest.approx(((NIR - RED) / (NIR + RED))[~CLOUD], abs=1e-6)
    assert np.array_equal(read_raster("status.tif"), CLOUD)
    written = gdal.Open("out.tif")
    assert written.GetGeoTransform() == (500_000, 20, 0, 5_000_020, 0, -20)
    assert written.GetSpatialRef().GetAuthorityCode(None) == "32633"
    assert bands_of("out.tif")[0] == ("2020-06-01", 1, 0, "")


def test_plain_longitudes_and_latitudes_are_wgs_84(run):
    axes = {
        "time": (range(6), {"units": "days since 2020-06-01"}),
        "lat": (50 - 0.1 * np.arange(12), {"units": "degrees_north"}),
        "lon": (10 + 0.1 * np.arange(16), {"units": "degrees_east"}),
    }
    fill(run, netcdf("a.nc", axes, {"v": (("time", "lat", "lon"), np.where(CLOUD, np.nan, RED), {})}))
    assert gdal.Open("out.tif").GetSpatialRef().GetAuthorityCode(None) == "4326"


def test_each_index_of_a_download_with_an_offset_and_two_resolutions(run):
    coarse = SWIR[:, ::2, ::2]
    for image, day in enumerate(DAYS.tolist()):
        product = Path(f"in/S2A_MSIL2A_{day:%Y%m%d}T100319_N0500_R122_T33TWM_20230101T000000.SAFE")
        name = f"{product}/GRANULE/L2A/IMG_DATA/R{{0}}m/T33TWM_{day:%Y%m%d}T100319_{{1}}_{{0}}m.tif"
        for band, values in {"B02": BLUE, "B04": RED, "B08": NIR, "B11": coarse, "B12": coarse // 2}.items():
            size = 10 * SHAPE[1] // values.shape[1]
            scene(name.format(size, band), values[image] + 1000, np.uint16, size=size)
        scene(name.format(20, "SCL"), np.where(CLOUD[image, ::2, ::2], 9, 4), np.uint8, size=20)
    swir = coarse.repeat(2, 1).repeat(2, 2)
    expected = {
        2: 2.5 * (NIR - RED) / (NIR + 6 * RED - 7.5 * BLUE + 10_000),
        3: (NIR - swir) / (NIR + swir),
        4: (NIR - swir // 2) / (NIR + swir // 2),
    }
    for index, values in expected.items():
        fill(run, "in", INDEX=index)
        assert read_raster("out.tif")[~CLOUD] == pytest.approx(values[~CLOUD], abs=1e-6)
        assert np.array_equal(read_raster("status.tif"), CLOUD)


def test_bands_that_cannot_make_the_index_are_refused_with_a_remedy_that_works(run):
    files = [
        path
        for name, values in {"a": RED, "b": NIR, "c": BLUE}.items()
        for path in scenes(f"{name}x_%Y%m%d.tif", values)
    ]
    with pytest.raises(Refused, match=r"needs the band 'red', 'nir'.*VARIABLE in the order red;nir"):
        fill(run, files, INDEX=1)
    fill(run, files, INDEX=1, VARIABLE="ax;bx")
    assert read_raster("out.tif") == pytest.approx((NIR - RED) / (NIR + RED), abs=1e-6)
    with pytest.raises(Refused, match=r"EVI needs reflectances from 0 to 1.*SCALE"):
        fill(run, files, INDEX=2, VARIABLE="ax;bx;cx")
    with pytest.raises(Refused, match=r"same dates.*2020-06-01"):
        fill(run, files[1:], INDEX=1, VARIABLE="ax;bx")


def test_an_index_and_its_bands_have_the_same_suspects_and_the_report_shows_them(run):
    land = farmland(np.random.default_rng(0), count=30, side=32)
    bands = dict(zip(("B04", "B08", "B11"), np.nan_to_num(land.seen * 10_000, nan=5000).round()))
    source = cube({**bands, "SCL": np.where(np.isnan(land.seen[0]), 8, 4)}, 5 * np.arange(30))
    run("fillrasters", INPUT=source, INDEX=1, SUSPECTS=2, OUTPUT="ndvi.tif", FLAGS="index.tif", REPORT="report.html")
    fill(run, source, VARIABLE="B04;B08", SUSPECTS=1, FLAGS="bands.tif")
    suspects = read_raster("index.tif") >= 2
    assert suspects.mean() > 0.02
    assert np.array_equal(read_raster("bands.tif") >= 2, suspects.repeat(2, axis=0))
    before, after = (
        np.abs(own - ndvi(land.ground))[suspects].mean() for own in (ndvi(land.seen), read_raster("ndvi.tif"))
    )
    assert after < before / 2
    report = Path("report.html").read_text("utf-8")
    assert all(title in report for title in ("What the screening found", "Suspects on each date", "Naive RMSE"))


@pytest.mark.parametrize(
    "step, dates", [("dekad", ["02-01", "02-11", "02-21", "03-01"]), ("1 month", ["02-01", "03-01"])]
)
def test_regular_periods_start_on_their_first_days(run, step, dates):
    taken = [f"2021-{day}" for day in ("01-27", "02-06", "02-11", "02-16", "02-26", "03-03")]
    fill(run, scene("a.tif", RED, names=taken), CREATE_DATES=step, REGULAR_ONLY=True)
    assert [band[0] for band in bands_of("out.tif")] == [f"2021-{day}" for day in dates]


def test_the_suspects_are_drawn_on_a_grid_in_degrees(run):
    values = np.where(CLOUD, np.nan, RED)
    values[3, 6, 6] *= 100
    source = scene("a.tif", values, np.float32, corner=(10, 50), size=0.1, crs=4326, names=DAYS.astype(str))
    assert fill(run, source, REPORT="report.html")["SUSPECT_COUNT"] == 1
    assert "What the screening found" in Path("report.html").read_text("utf-8")
