"""Reports, rasters and GeoPackages without QGIS, so that `make test-oldest` can run them."""

import base64
import re
from pathlib import Path

import numpy as np
import pytest
from examples import images, long_table, network, read_layer, read_raster, write_points

from gapmend import Cutoff, InputError, Progress, Rule, Simple, Temporal, compare, fill
from gapmend.algorithms.evaluation.description import Description
from gapmend.formats.gdal_calls import spatial_reference
from gapmend.formats.geopackage import require_writable, table_names, tables_added
from gapmend.formats.rasters.bands import RasterSource
from gapmend.formats.rasters.grid import Grid
from gapmend.formats.rasters.read.pixel import read_pixel
from gapmend.formats.rasters.write.outputs import write_stack
from gapmend.ui.reports.comparison import comparison_report
from gapmend.ui.reports.description import description_report
from gapmend.ui.reports.fill import fill_report

PANEL = network(6, 120)[0]
STACK = images()[0]
ABOUT = ("gauges <1>", {"SEED": 1}, ["a remark"], Progress())


def description():
    found = Description(PANEL.times)
    return description_report(found, found.add(PANEL.values, PANEL.stations), PANEL, *ABOUT)


REPORTS = {
    "stations": lambda: fill_report(fill(PANEL, Cutoff()), *ABOUT),
    "rasters": lambda: fill_report(fill(STACK, Temporal()), *ABOUT),
    "description": description,
    "comparison": lambda: comparison_report(compare(PANEL, [Simple(), Simple(Rule.LINEAR)]), PANEL.stations, *ABOUT),
}


@pytest.mark.parametrize("kind", REPORTS)
def test_a_report_is_drawn(kind):
    page = REPORTS[kind]().html()
    assert "gauges &lt;1&gt;" in page
    pictures = re.findall(r'src="data:image/\w+;base64,([^"]+)"', page)
    assert pictures
    assert all(len(base64.b64decode(picture)) > 1000 for picture in pictures)


@pytest.mark.parametrize("name", ["a.tif", "a.nc"])
def test_a_stack_is_written_and_read_with_its_dates(tmp_path, name):
    grid = Grid(STACK.values.shape[1:], (10, 0.01, 0, 49, 0, -0.01), spatial_reference("EPSG:4326").ExportToWkt())
    write_stack(tmp_path / name, STACK, grid, "ndvi", {})
    np.testing.assert_array_equal(read_raster(tmp_path / name), STACK.values.astype(np.float32))
    dates, pixel = read_pixel(RasterSource(str(tmp_path / name)), 7, 5)
    np.testing.assert_array_equal(dates, STACK.dates)
    np.testing.assert_array_equal(pixel["OUTPUT"], STACK.values[:, 7, 5].astype(np.float32))


def test_a_table_is_replaced_only_if_all_ends_well(tmp_path):
    target = Path(write_points(tmp_path / "a.gpkg", long_table(PANEL), PANEL))
    new = Path(write_points(tmp_path / "b.gpkg", long_table(PANEL)[:7], PANEL))
    require_writable(target, "a.gpkg")
    with pytest.raises(InputError, match="later"), tables_added(target, {"series": new, "more": new}, Progress()):
        raise InputError("a later failure")
    assert (table_names(target), len(read_layer(target))) == (["series"], 720)
    with tables_added(target, {"SERIES": new}, Progress()):
        pass
    assert table_names(target) == ["SERIES"]
    assert read_layer(target).equals(read_layer(new))
