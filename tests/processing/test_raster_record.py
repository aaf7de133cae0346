"""A filled stack knows which of its cells were filled."""

from pathlib import Path

import numpy as np
import pytest
from examples import images, read_raster, write_tif
from osgeo import gdal

from gapmend.formats.rasters.bands import RasterSource
from gapmend.formats.rasters.read.pixel import pixel_at, read_pixel
from gapmend.formats.rasters.write import record

STACK, _ = images()
PIXELS = [(0, 0), (5, 20), (23, 27), (12, 3)]


def filled_at(path):
    return np.array([read_pixel(RasterSource(path), *pixel)[1]["FILLED"] for pixel in PIXELS])


def fill(run, output, **more):
    run("rastertemporal", INPUT=write_tif("a.tif", STACK.values[::-1], STACK.dates[::-1]), OUTPUT=output, **more)
    gaps = np.array([np.isnan(STACK.values[::-1, row, column]) for row, column in PIXELS])
    assert 0 < gaps.mean() < 1
    return gaps


@pytest.mark.parametrize("name", ["out.tif", "out.nc"])
def test_the_record_travels_with_the_file_alone(run, name):
    gaps = fill(run, name, VALIDATE=False)
    Path("elsewhere").mkdir()
    moved = str(Path(name).rename(f"elsewhere/moved{Path(name).suffix}"))
    assert np.array_equal(filled_at(moved), gaps)
    dataset = gdal.OpenEx(moved)
    assert (dataset.RasterCount, dataset.GetSubDatasets()) == (12, [])
    assert not np.isnan(read_raster(moved)).any()


def test_the_record_outlasts_pyramids_and_a_copy_says_unknown(run):
    gaps = fill(run, "out.tif", VALIDATE=False)
    dataset = gdal.Open("out.tif", gdal.GA_Update)
    dataset.BuildOverviews("NEAREST", [2])
    del dataset
    assert np.array_equal(filled_at("out.tif"), gaps)
    gdal.Translate("copy.tif", "out.tif")
    assert np.isnan(filled_at("copy.tif")).all()
    assert not filled_at("a.tif").any()


def test_the_record_is_metadata_and_never_describes_other_cells(run, monkeypatch):
    monkeypatch.setattr(record, "_ATTRIBUTE_BYTES", 100)
    gaps = fill(run, "out.tif", VALIDATE=False)
    for name, window in (("whole.tif", None), ("clipped.tif", [0, 0, 30, 24])):
        gdal.Translate(name, "out.tif", srcWin=window).SetMetadata(
            gdal.Open("out.tif").GetMetadata("gapmend"), "gapmend"
        )
    assert np.array_equal(filled_at("whole.tif"), gaps)
    assert np.isnan(filled_at("clipped.tif")).all()


def test_a_long_record_lies_beside_the_file_until_that_is_replaced(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(record, "_MOST_METADATA_BYTES", 100)
        gaps = fill(run, "out.tif", VALIDATE=False)
    assert np.array_equal(filled_at("out.tif"), gaps)
    Path("out.tif.filled").write_bytes(Path("out.tif.filled").read_bytes() + b"more")
    assert np.isnan(filled_at("out.tif")).all()
    fill(run, "out.tif", VALIDATE=False)
    assert np.array_equal(filled_at("out.tif"), gaps)
    assert not Path("out.tif.filled").exists()


@pytest.mark.parametrize("companion", ["STATUS", "UNCERTAINTY"])
def test_a_file_without_a_record_asks_its_companions(run, companion):
    gaps = fill(run, "out.tif", **{companion: "other.tif"})
    gdal.Translate("old.tif", "out.tif")
    assert np.array_equal(filled_at("old.tif"), gaps)
    Path("other.tif").unlink()
    assert np.isnan(filled_at("old.tif")).all()


def test_a_point_finds_its_pixel_whichever_way_is_up(tmp_path):
    values = np.zeros((4, 6))
    north = RasterSource(write_tif(tmp_path / "north.tif", values, transform=(10, 1, 0, 54, 0, -1)))
    south = RasterSource(write_tif(tmp_path / "south.tif", values, transform=(10, 1, 0, 50, 0, 1)))
    assert pixel_at(north, 12.5, 53.5) == (0, 2)
    assert pixel_at(south, 12.5, 53.5) == (3, 2)
    assert pixel_at(south, 12.5, 54.5) is None
