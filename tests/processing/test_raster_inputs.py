"""An input is dates × variables, on grids that may differ."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from downloads import DAYS, SHAPE, axes_of, bands_of, field, fill, netcdf, scene, scenes
from examples import images, read_raster, write_tif
from osgeo import gdal
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProcessingUtils, QgsProject
from running import Refused

from gapmend.formats.rasters.bands import RasterSource
from gapmend.formats.rasters.read.pixel import read_pixel

LOW, HIGH = field(100, 900), field(5000, 9000, seed=1)
CLOUD = np.zeros(SHAPE, bool)
CLOUD[2, 4:6, 6:9] = True
CUBE = "time", "lat", "lon"
PATTERNS = {
    "files": "in/site_%Y-%m-%d_{}_v2.tif",
    "folders": "in/%Y/%m/%d/{}.tif",
    "named folders": "in/{}/%Y/%Y%m%d.tif",
}


def cloudy(values):
    return np.where(CLOUD, np.nan, values)


def two_variables(form):
    """LOW is called wet, and HIGH is called dry."""
    both = np.stack([cloudy(LOW), cloudy(HIGH)], axis=1)
    if form in PATTERNS:
        for name, values in (("wet", LOW), ("dry", HIGH)):
            scenes(PATTERNS[form].format(name), cloudy(values), nodata=-1)
    elif form == "stacks":
        for name, values in (("wet", LOW), ("dry", HIGH)):
            scene(f"in/{name}.tif", cloudy(values), nodata=-1, names=DAYS.astype(str))
    elif form == "bands of each date":
        scenes("in/scene_%Y%m%d.tif", both, nodata=-1, names=("wet", "dry"))
    elif form in ("Earth Engine", "undated Earth Engine"):
        stamps = [f"{day:%Y_%m_%d}" for day in DAYS.tolist()] if form == "Earth Engine" else range(6)
        names = [f"{stamp}_{name}" for stamp in stamps for name in ("wet", "dry")]
        scene("in/export.tif", both.reshape(-1, *SHAPE[1:]), nodata=-1, names=names)
    else:
        Path("in").mkdir()
        variables = {name: (CUBE, both[:, index], {"units": "mm"}) for index, name in enumerate(("wet", "dry"))}
        netcdf("in/both.nc", axes_of(), variables)
    return "in"


@pytest.mark.parametrize(
    "form",
    [
        "files",
        "stacks",
        "folders",
        "named folders",
        "bands of each date",
        "Earth Engine",
        "undated Earth Engine",
        "NetCDF",
    ],
)
def test_variables_are_never_mixed(run, form):
    source = two_variables(form)
    with pytest.raises(Refused, match=r"several variables: .*(wet.*dry|dry.*wet)"):
        fill(run, source)
    with pytest.raises(Refused, match="VARIABLE is 'moist', but the input has"):
        fill(run, source, VARIABLE="moist")
    fill(run, source, VARIABLE="DRY")
    assert read_raster("out.tif") == pytest.approx(HIGH, abs=1)
    assert "1 variable (" in run.log


def test_several_variables_share_one_mask_and_keep_their_names(run):
    scenes("wet_%Y%m%d.tif", LOW)
    scenes("dry_%Y%m%d.tif", HIGH, np.uint16)
    scenes("qa_%Y%m%d.tif", CLOUD, np.uint8)
    flags = {"QUALITY_VARIABLE": "qa", "GOOD_VALUES": "0"}
    found = fill(run, "*_2020*", VARIABLE="wet;dry", REPORT="r.html", METRICS="m.csv", VALIDATE=True, **flags)
    assert found["FILLED_COUNT"] == 2 * CLOUD.sum() and found["CV_RMSE"] > 0
    assert [band[0] for band in bands_of("out.tif")[:3]] == ["2020-06-01_wet", "2020-06-01_dry", "2020-06-02_wet"]
    assert read_raster("out.tif")[::2] == pytest.approx(LOW, abs=1)
    assert read_raster("out.tif")[1::2] == pytest.approx(HIGH, abs=1)
    assert set(pd.read_csv("m.csv")["variable"]) == {"wet", "dry"}
    assert "dry: " in Path("r.html").read_text("utf-8")
    pixel = read_pixel(RasterSource("out.tif"), 4, 6, shown=2)[1]
    assert pixel["FILLED"].tolist() == pixel["STATUS"].tolist() == CLOUD[:, 4, 6].tolist()
    assert pixel["OUTPUT"] == pytest.approx(HIGH[:, 4, 6], abs=1)

    fill(run, "*_2020*", "out.nc", VARIABLE="*", STATUS="status.nc", **flags)
    assert read_raster("NETCDF:out.nc:dry") == pytest.approx(HIGH, abs=1)
    pixel = read_pixel(RasterSource("NETCDF:out.nc:wet"), 4, 6)[1]
    assert pixel["FILLED"].tolist() == pixel["STATUS"].tolist() == CLOUD[:, 4, 6].tolist()
    with pytest.raises(Refused, match="one variable at a time"):
        run("describerasters", INPUT="out.tif", OUTPUT="gaps.tif", VARIABLE="*")


@pytest.mark.parametrize(
    "names",
    [
        [f"img_{number}" for number in (1, 2, 9, 10, 11, 100)],
        [f"{'terra' if index % 2 else 'aqua'}_{day}" for index, day in enumerate(DAYS)],
        [f"{day}_{code}" for day, code in zip(DAYS, "ab3 xk1 qq2 r7 zz f00".split())],
        [f"ndvi_2020_{number}" for number in range(1, 7)],
        [f"export_20240101_img{number}" for number in range(8, 14)],
    ],
)
def test_names_that_differ_in_other_ways_are_one_series(run, names):
    paths = [scene(f"{name}.tif", plane) for name, plane in zip(names, LOW)]
    fill(run, sorted(paths))
    assert np.array_equal(read_raster("out.tif"), LOW)


def test_final_and_provisional_files_of_a_variable_are_one_record(run):
    for name, values in (("ppt", LOW), ("tmin", HIGH)):
        for index, day in enumerate(DAYS):
            scene(f"P_{name}_{'stable' if index < 4 else 'provisional'}_{day}.tif", values[index])
    fill(run, "P_*", VARIABLE="ppt")
    assert np.array_equal(read_raster("out.tif"), LOW)


def test_band_counts_within_each_date(run):
    fill(run, two_variables("Earth Engine"), BAND=2)
    assert read_raster("out.tif") == pytest.approx(HIGH, abs=1)


def test_a_depth_is_no_date_and_versions_merge(run):
    depth = {"depth": ([0.494025, 10], {"units": "m"})}
    values = np.stack([cloudy(LOW), cloudy(HIGH)], axis=1)
    path = netcdf("sea.nc", axes_of(**depth), {"thetao": (("time", "depth", "lat", "lon"), values, {})})
    with pytest.raises(Refused, match="Z_LEVEL"):
        fill(run, path)
    fill(run, path, Z_LEVEL="0.494")
    assert read_raster("out.tif") == pytest.approx(LOW, abs=1)
    values = np.full((6, 2, *SHAPE[1:]), np.nan)
    values[:4, 0], values[4:, 1] = LOW[:4], LOW[4:]
    fill(run, netcdf("e.nc", axes_of(expver=([1, 5], {})), {"t2m": (("time", "expver", "lat", "lon"), values, {})}))
    assert np.array_equal(read_raster("out.tif"), LOW)


def test_grib_elements_and_valid_times(run):
    with open("all.grib2", "wb") as file:
        for hour in range(3):
            for parameter, values in (("1 1", LOW), ("3 0", HIGH)):
                options = [
                    f"IDS=REF_TIME=2020-06-01T0{hour}:00:00Z",
                    "PDS_PDTN=0",
                    f"PDS_TEMPLATE_ASSEMBLED_VALUES={parameter} 0 0 0 0 0 1 0 1 0 0 255 0 0",
                ]
                gdal.Translate("one.grib2", write_tif("one.tif", values[hour], nodata=None), creationOptions=options)
                file.write(Path("one.grib2").read_bytes())
    with pytest.raises(Refused, match="'RH', 'PRES'"):
        fill(run, "all.grib2")
    fill(run, "all.grib2", VARIABLE="PRES")
    assert read_raster("out.tif") == pytest.approx(HIGH[:3])
    assert bands_of("out.tif")[2][0] == "2020-06-01T02:00:00"


@pytest.mark.parametrize("ending", ["nc4", "HDF5"])
def test_longitude_before_latitude_is_turned_upright(run, ending):
    axes = {**axes_of(), "lat": (39.0 + np.arange(12), {"units": "degrees_north"})}
    for index, day in enumerate(DAYS.tolist()):
        stored = cloudy(LOW)[[index], ::-1].transpose(0, 2, 1)
        own = {**axes, "time": ([index], axes["time"][1])}
        path = netcdf("day.nc", own, {"rain": (("time", "lon", "lat"), stored, {})})
        Path(path).rename(f"3B-DAY.{day:%Y%m%d}-S000000-E235959.{ending}")
    fill(run, "3B*")
    assert read_raster("out.tif") == pytest.approx(LOW, abs=1)
    assert gdal.Open("out.tif").GetGeoTransform() == (9.5, 1, 0, 50.5, 0, -1)


@pytest.mark.parametrize(
    "items, code", [({"valid_range": (0, 1000)}, 1001), ({"valid_min": 0}, -5), ({"missing_value": 950}, 950)]
)
def test_cf_attributes_in_any_file(run, items, code):
    values = np.where(CLOUD, code, LOW).astype(np.int16)
    fill(run, netcdf("a.nc", axes_of(), {"v": (CUBE, values, {"_FillValue": -999, **items})}))
    assert np.array_equal(read_raster("status.tif"), CLOUD)


def test_no_fill_lands_in_a_range_of_codes(run):
    fill(run, scene("a.tif", np.array([90, 101, 112])[:, None, None], np.uint8), MISSING_CODES="99..104")
    assert read_raster("out.tif").ravel().tolist() == [90, 98, 112]


def test_a_fourth_byte_band_that_is_all_nodata_is_an_image(run):
    dataset = gdal.GetDriverByName("GTiff").Create("a.tif", 16, 12, 4, gdal.GDT_Byte)
    for number, value in enumerate((10, 20, 30, 0), 1):
        band = dataset.GetRasterBand(number)
        band.Fill(value)
        band.SetNoDataValue(0)
        band.SetDescription(f"2020-0{number}-01")
    assert band.GetColorInterpretation() == gdal.GCI_AlphaBand
    del band, dataset
    assert fill(run, "a.tif")["FILLED_COUNT"] == 12 * 16


def test_a_buffer_widens_clouds_but_not_the_coast(run):
    values = LOW.copy()
    values[:, :, 0] = np.nan
    flags = scenes("qa_%Y%m%d.tif", CLOUD | np.isnan(values), np.uint8)
    wanted = CLOUD.astype(int)
    wanted[2, 3:7, 6:9] = wanted[2, 4:6, 5:10] = 1
    wanted[:, :, 0] = 2
    fill(run, scenes("a_%Y%m%d.tif", values, nodata=-1), QUALITY=flags, GOOD_VALUES="0", CLOUD_BUFFER=1)
    assert np.array_equal(read_raster("status.tif"), wanted)
    fill(run, scenes("b_%Y%m%d.tif", cloudy(values), nodata=-1), CLOUD_BUFFER=1)
    assert np.array_equal(read_raster("status.tif"), wanted)


def test_overlapping_tiles_form_a_mosaic_each_with_its_own_flags(run):
    for name, start, end, flags in (("west", 0, 10, CLOUD), ("east", 7, 16, np.zeros(SHAPE))):
        corner = 500_000 + 30 * start, 5_000_000
        scenes(f"a_{name}_%Y%m%d.tif", np.where(flags, 1, LOW)[:, :, start:end], corner=corner, nodata=-1)
        scenes(f"qa_{name}_%Y%m%d.tif", flags[:, :, start:end], np.uint8, corner=corner)
    fill(run, "a_*", QUALITY="qa_*", GOOD_VALUES="0")
    assert read_raster("out.tif") == pytest.approx(LOW, abs=1)
    assert np.array_equal(read_raster("status.tif"), CLOUD & (np.arange(16) < 7))
    assert gdal.Open("out.tif").GetGeoTransform()[0] == 500_000


def test_extents_are_united_and_other_grids_resampled_on_request(run):
    paths = scenes("a_%Y%m%d.tif", LOW, nodata=-1)
    scene(paths[0], LOW[0, 2:, 3:], nodata=-1, corner=(500_090, 4_999_940))
    scene(paths[3], LOW[3].repeat(2, 0).repeat(2, 1), nodata=-1, size=15)
    with pytest.raises(Refused, match=r"pixels of 15 against 30.*RESAMPLE"):
        fill(run, paths)
    assert fill(run, paths, RESAMPLE=True)["FILLED_COUNT"] == 12 * 16 - 10 * 13
    assert np.array_equal(read_raster("out.tif")[1:], LOW[1:])
    scene(paths[3], LOW[3], nodata=-1, corner=(800_000, 5_000_000))
    with pytest.raises(Refused, match="far apart"):
        fill(run, paths)


def test_crop_reads_and_writes_the_masks_extent(run):
    farm = np.zeros(SHAPE[1:])
    farm[3:7, 5:11] = 1
    far = scene("a_20200701.tif", LOW[0], corner=(800_000, 5_000_000))
    fill(run, [*scenes("a_%Y%m%d.tif", cloudy(LOW), nodata=-1), far], MASK=scene("farm.tif", farm), CROP=True)
    assert read_raster("out.tif") == pytest.approx(LOW[:, 3:7, 5:11], abs=1)
    assert gdal.Open("out.tif").GetGeoTransform() == (500_150, 30, 0, 4_999_910, 0, -30)
    assert "1 scene ('a_20200701.tif')" in run.log


def test_a_farm_in_utm_crops_a_world_map(run):
    world = write_tif("world.tif", np.ones((2, 180, 360)), transform=(-180, 1, 0, 90, 0, -1))
    fill(run, world, MASK=scene("farm.tif", np.ones((30, 30)), size=10_000), CROP=True)
    assert gdal.Open("out.tif").GetGeoTransform()[::3] == (15, 45)


def test_only_the_regular_dates_are_written(run):
    dates = np.datetime64("2020-06-01") + np.array([0, 3, 10, 17, 26, 30])
    line = np.ones(SHAPE) * (dates - dates[0]).astype(float)[:, None, None]
    found = fill(run, write_tif("a.tif", line, dates), CREATE_DATES="10 days", REGULAR_ONLY=True)
    assert [band[0] for band in bands_of("out.tif")] == ["2020-06-01", "2020-06-11", "2020-06-21", "2020-07-01"]
    assert read_raster("out.tif")[:, 0, 0] == pytest.approx([0, 10, 20, 30])
    assert found["FILLED_COUNT"] == found["UNTESTED_COUNT"] == 12 * 16
    assert read_pixel(RasterSource("out.tif"), 0, 0)[1]["FILLED"].tolist() == [0, 0, 1, 0]


def test_netcdf_keeps_names_and_units_and_unpacks_what_differs(run):
    for part, scale in ((slice(0, 3), 0.5), (slice(3, 6), 0.25)):
        variables = {"t2m": (CUBE, (LOW[part] / scale).astype(np.int16), {"scale_factor": scale, "units": "K"})}
        netcdf(f"part{part.start}.nc", axes_of(range(6)[part]), variables)
    fill(run, "part*.nc", "out.nc")
    assert np.array_equal(read_raster("NETCDF:out.nc:t2m"), LOW)
    assert bands_of("out.nc")[0][1:] == (1, 0, "K")
    names = [f"{day:%Y_%m_%d}_NDVI" for day in DAYS.tolist()]
    fill(run, scene("a.tif", LOW, names=names), "out.nc", UNIT="%")
    fill(run, "NETCDF:out.nc:NDVI")
    assert [(band[0], band[3]) for band in bands_of("out.tif")] == [(name, "%") for name in names]


def test_a_wildcard_accounts_for_every_file_and_passes_over_the_earlier_output(run):
    scenes("a_%Y%m%d.tif", cloudy(LOW), nodata=-1)
    gdal.Translate("a_20200607.rst", "a_20200606.tif", format="RST", outputSRS="EPSG:32633")
    Path("notes.txt").write_text("1 2 3\n")
    for _ in range(2):
        fill(run, "*")
    assert len(read_raster("out.tif")) == 7
    assert "'notes.txt'" in run.log and "earlier outputs" in run.log


def loaded(run, output):
    """The layer that the dialog would load, once it is styled."""
    details = run.context.layersToLoadOnCompletion()
    source = next(source for source in details if details[source].outputName == output)
    layer = QgsProcessingUtils.mapLayerFromString(source, run.context)
    details[source].postProcessor().postProcessLayer(layer, run.context, run.feedback)
    return layer


def to_project(name):
    return QgsProcessingOutputLayerDefinition(name, QgsProject.instance())


def test_classes_keep_their_colours_and_names(run):
    cover = np.where(np.arange(16) < 7, 10, 40) * np.ones(SHAPE)
    table = gdal.ColorTable()
    table.SetColorEntry(10, (0, 100, 0, 255))
    table.SetColorEntry(40, (240, 150, 255, 255))
    for path in scenes("cover_%Y%m%d.tif", cloudy(cover), np.uint8, nodata=0):
        dataset = gdal.Open(path, gdal.GA_Update)
        dataset.GetRasterBand(1).SetColorTable(table)
        dataset.GetRasterBand(1).SetCategoryNames([""] * 10 + ["Trees & shrubs"])
        del dataset
    run("fillrasters", INPUT="cover_*", OUTPUT=to_project("out.tif"), VALIDATE=False)
    assert np.array_equal(read_raster("out.tif"), cover)
    dataset = gdal.Open("out.tif")
    assert dataset.GetRasterBand(1).GetColorTable().GetColorEntry(40) == (240, 150, 255, 255)
    legend = [(one.value, one.label, one.color.name()) for one in loaded(run, "OUTPUT").renderer().classes()]
    assert legend == [(10, "Trees & shrubs", "#006400"), (40, "40", "#f096ff")]


def test_suspects_are_named_flagged_and_on_request_replaced(run):
    stack, truth = images()
    values = stack.values.copy()
    spike = tuple(np.argwhere(~np.isnan(values[5:]))[300] + (5, 0, 0))
    values[spike] = 40
    source = write_tif("a.tif", values, stack.dates)
    assert run("describerasters", INPUT=source, OUTPUT="gaps.tif", REPORT="gaps.html")["SUSPECT_COUNT"] >= 1
    for suspects, wanted in ((1, 40), (2, truth[spike])):
        found = run(
            "fillrasters",
            INPUT=source,
            OUTPUT="out.tif",
            FLAGS=to_project("flags.tif"),
            SUSPECTS=suspects,
            VALIDATE=False,
        )
        flags = read_raster("flags.tif").astype(int)
        assert flags[spike] & 2 and np.count_nonzero(flags & 2) == found["SUSPECT_COUNT"]
        assert (flags[np.isnan(values)] == 1).all()
        assert read_raster("out.tif")[spike] == pytest.approx(wanted, abs=0.2)
        assert read_pixel(RasterSource("out.tif"), *map(int, spike[1:]))[1]["FILLED"][spike[0]] == suspects - 1
    assert "untested fill" in [one.label for one in loaded(run, "FLAGS").renderer().classes()]


def test_swaths_are_refused_and_a_fixed_curved_grid_is_not(run):
    rows, columns = np.indices(SHAPE[1:])
    for name, drift in (("fixed", 0), ("swath", 3)):
        for index, day in enumerate(DAYS.tolist()):
            variables = {
                "lon": (("nj", "ni"), columns + 0.1 * rows + drift * index, {"units": "degrees_east"}),
                "lat": (("nj", "ni"), rows + 0.1 * columns, {"units": "degrees_north"}),
                "sst": (("nj", "ni"), cloudy(LOW)[index], {"coordinates": "lon lat"}),
            }
            netcdf(f"{name}_{day:%Y%m%d}.nc", {"nj": (rows[:, 0] ** 2, {}), "ni": (columns[0] ** 2, {})}, variables)
    assert fill(run, "fixed*")["FILLED_COUNT"] == CLOUD.sum()
    with pytest.raises(Refused, match="are swaths"):
        fill(run, "swath*")


def test_a_netcdf_of_several_variables_loads_its_first(run):
    fill(run, two_variables("NetCDF"), to_project("out.nc"), VARIABLE="dry;wet")
    assert loaded(run, "OUTPUT").source().endswith(":dry")


def test_a_true_alpha_band_is_a_mask_and_is_accounted_for(run):
    dataset = gdal.GetDriverByName("GTiff").Create("a.tif", 16, 12, 2, gdal.GDT_Byte, ["ALPHA=YES"])
    dataset.GetRasterBand(1).Fill(7)
    dataset.GetRasterBand(2).WriteArray(np.where(CLOUD[2], 0, 255))
    del dataset
    assert run("describerasters", INPUT="a.tif", OUTPUT="gaps.tif")["MISSING_COUNT"] == CLOUD.sum()
    assert "1 alpha band" in run.log


def test_a_covariate_of_several_variables_is_not_guessed(run):
    source = two_variables("NetCDF")
    with pytest.raises(Refused, match=r"COVARIATES: 'both\.nc' holds several"):
        run("fillrasters", INPUT=source, VARIABLE="wet", COVARIATES=["in/both.nc"], OUTPUT="out.tif")
