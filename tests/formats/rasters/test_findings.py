"""What is found in an input is plain data, and needs no QGIS."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from downloads import SHAPE, axes_of, field, netcdf, scenes
from examples import read_raster, write_tif
from like_windows import open_inodes

from gapmend.algorithms import Options
from gapmend.algorithms.basics.progress import Progress
from gapmend.algorithms.pipeline.tiling.windows import Window
from gapmend.formats.rasters.discover.findings import InputLayers, examine
from gapmend.formats.rasters.discover.sources import RasterSource, find_files, unpack
from gapmend.formats.rasters.read.survey import survey
from gapmend.formats.rasters.settings import SeriesSettings
from gapmend.formats.rasters.write.mosaic import stack_as_vrt

VALUES = field(2000, 8000)


def read(pattern, folder, **settings):
    """The findings and the stored numbers."""
    sources = [RasterSource(path) for path in find_files(str(pattern), "INPUT")[0]]
    inputs = InputLayers(unpack(sources, folder / "unpacked", Progress())[0])
    findings = examine(inputs, SeriesSettings(**settings), Progress())
    store, _ = survey(findings.series[0], inputs, Options(), 0, folder, Progress())
    return findings, np.array([store.stored.read(image, Window.over(store.shape)) for image in range(store.shape[0])])


def test_findings_name_the_product_its_flags_and_what_is_left_out(tmp_path):
    name = f"{tmp_path}/in/T33TWM_%Y%m%dT100319_{{}}.tif"
    scenes(name.format("B04_10m"), VALUES, np.uint16, size=10)
    scenes(name.format("B08_10m"), VALUES, np.uint16, size=10)
    scenes(name.format("SCL_20m"), np.where(np.arange(8) < 2, 9, 4) * np.ones((6, 6, 8)), np.uint8, size=20)
    findings, stored = read(tmp_path / "in", tmp_path, variable="red")
    (series,) = findings.series
    assert findings.variables == ("B04_10m", "B08_10m", "SCL_20m")
    assert (series.products, series.flags.name, series.shape) == (("Sentinel-2",), "SCL_20m", SHAPE)
    assert [item.names for item in findings.left_out] == [("'B08_10m'",)]
    assert np.array_equal(stored, np.where(np.arange(16) < 4, np.nan, VALUES), equal_nan=True)


def test_no_file_stays_open(tmp_path):
    plain = netcdf(tmp_path / "a.nc", axes_of(), {"v": (("time", "lon", "lat"), VALUES.transpose(0, 2, 1), {})})
    (tmp_path / "a.nc.gz").write_bytes(gzip.compress(Path(plain).read_bytes()))
    for path in scenes(f"{tmp_path}/%Y%m%d.tif", VALUES):
        Path(f"{path}.gz").write_bytes(gzip.compress(Path(path).read_bytes()))
    kept = [read(tmp_path / pattern, tmp_path) for pattern in ("*.nc.gz", "*.tif.gz")]
    assert all(np.array_equal(stored, VALUES) for _, stored in kept)
    assert not {path.stat().st_ino for path in tmp_path.rglob("*")} & open_inodes()


@pytest.mark.parametrize("ending, clouds", [("hdf", 32_953), ("h5", 29_642)])
def test_real_granules_are_placed_scaled_and_masked(shared, tmp_path, ending, clouds):
    folder = shared / "data" / "rasters" / "nasa_granules"
    findings, stored = read(folder / f"*.{ending}", tmp_path, variable="NDVI")
    unmasked = read(folder / f"*.{ending}", tmp_path, variable="NDVI", quality_variable="none")[1]
    (series,) = findings.series
    assert series.grid.transform == pytest.approx((0, 926.625433, 0, 0, 0, -926.625433), abs=1e-5)
    assert "Sinusoidal" in series.grid.crs
    assert series.packing[0] == pytest.approx((1e-4, 0))
    assert np.isnan(stored).sum() - np.isnan(unmasked).sum() == clouds


def test_the_mosaic_shows_each_scene_in_its_place_and_in_real_units(tmp_path):
    folder = tmp_path / "a & b"
    folder.mkdir()
    for name, values, west, scale in (
        ("1_west", [1, np.nan], 0, 2),
        ("2_west", [2, np.nan], 0, 0.5),
        ("2_east", [8], 2, 0.5),
    ):
        place = 10 + 0.01 * west, 0.01, 0, 49, 0, -0.01
        write_tif(folder / f"a_2021030{name}.tif", [values], (), 9, np.int16, place, packing=(scale, 10))
    inputs = InputLayers([RasterSource(path) for path in find_files(str(folder), "INPUT")[0]])
    (series,) = examine(inputs, SeriesSettings(), Progress()).series
    mosaic = stack_as_vrt(series)
    np.testing.assert_array_equal(read_raster(mosaic), [[[12, np.nan, np.nan]], [[11, np.nan, 14]]])
