"""Files that are read and written in bulk give the same layers as those that go feature by feature."""

import csv
import os
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from examples import long_table, network, read_layer, write_points
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal, ogr, osr
from osgeo_utils.samples import validate_gpkg
from qgis.core import (
    QgsField,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from running import Refused

from gapmend.algorithms import InputError, Progress
from gapmend.formats.bulk import csv_reader, geopackage_reader
from gapmend.formats.bulk.rows import IrregularTable
from gapmend.processing_provider.stations import features, fill
from gapmend.processing_provider.stations import layer as reading
from gapmend.processing_provider.support import sinks
from gapmend.ui import compat

LINEAR = {"RULE": 3, "VALIDATE": False}
DAYS = [f"2020-03-{day}" for day in range(26, 32)]
HOURS = [f"2020-03-29T0{hour}:00:00" for hour in range(6)]
REMARKS = ["plain", None, "", 'a "b", c', "=1+1", "two\nlines", "雨; é", " 7 "]


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    for module in (features, csv_reader, geopackage_reader):
        monkeypatch.setattr(module, "BATCH", 7)


@pytest.fixture
def ways(monkeypatch):
    """Notes each time that features are read or written."""
    seen = []

    def note(owner, name, way):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: (seen.append(way), original(*arguments))[1])

    note(reading.StationSource, "_read_features", "read")
    note(features, "write_features", "written")
    note(sinks, "write_features", "written")
    return seen


@contextmanager
def by_features():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reading, "stored_table", lambda *_: None)
        patch.setattr(sinks, "bulk_driver", lambda *_: "")
        yield


def sql(path, *statements):
    with closing(sqlite3.connect(path)) as connection, connection:
        return [connection.execute(statement).fetchall() for statement in statements][-1]


def make(times=DAYS, time_type=ogr.OFTDate, key="fid", shape="POINT ({} 5e6)", odd_fields=False):
    """Three stations in shuffled rows with sparse keys. Some are absent, one station moves and one has no place."""
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource("in.gpkg")
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(32632)
    kind = ogr.CreateGeometryFromWkt(shape.format(0)).GetGeometryType() if shape else ogr.wkbNone
    layer = dataset.CreateLayer("my 'series'", reference, kind, [f"FID={key}", "SPATIAL_INDEX=NO"])
    types = {"station": ogr.OFTString, "time": time_type, "value": ogr.OFTReal, "status": ogr.OFTString}
    types |= {"big count": ogr.OFTInteger64, "small": ogr.OFTInteger}
    if odd_fields:
        types |= {"visited": ogr.OFTDate, "checked": ogr.OFTInteger}
    for name, field_type in types.items():
        field = ogr.FieldDefn(name, field_type)
        if name == "checked":
            field.SetSubType(ogr.OFSTBoolean)
        layer.CreateField(field)
    cells = [(station, step) for station in range(3) for step in range(6) if (station + step) % 5 != 3]
    for row, cell in enumerate(np.random.default_rng(0).permutation(len(cells)).tolist()):
        station, step = cells[cell]
        feature = ogr.Feature(layer.GetLayerDefn())
        value = None if cell == 7 else (-0.0, 1e-7, cell / 7, 1e17)[cell % 4]
        values = [("007", " é ", "-b")[station], times[step], value, REMARKS[row % 8], 2**53 + row, row or None]
        for index, item in enumerate([*values, DAYS[row % 6], row % 2][: len(types)]):
            if item is not None:
                feature.SetField(index, item)
        if shape and station < 2:
            feature.SetGeometry(ogr.CreateGeometryFromWkt(shape.format(5e5 + 1e3 * station + step // 4)))
        feature.SetFID(3 * row + 2)
        layer.CreateFeature(feature)
    return "in.gpkg"


def contents(path):
    """All that a user can see of a file."""
    if path.endswith(".csv"):
        return Path(path).read_bytes()
    layer = QgsVectorLayer(path)
    fields = [(field.name(), field.typeName(), field.length()) for field in layer.fields()]
    rows = [(one.id(), repr(one.attributes()), one.geometry().asWkt()) for one in layer.getFeatures()]
    return fields, rows, layer.crs().authid(), layer.wkbType(), layer.featureCount(), layer.extent().toString()


def assert_same(run, name, suffix, **parameters):
    run(name, OUTPUT=f"bulk{suffix}", **parameters)
    with by_features():
        run(name, OUTPUT=f"features{suffix}", **parameters)
    assert contents(f"bulk{suffix}") == contents(f"features{suffix}")


@pytest.mark.parametrize("suffix", [".gpkg", ".csv"])
@pytest.mark.parametrize(
    "made",
    [
        {},
        {"times": HOURS, "time_type": ogr.OFTDateTime, "key": "id"},
        {"times": [f"{hour}Z" for hour in HOURS], "time_type": ogr.OFTDateTime},
        {"times": [f"{day}.03.2020" for day in range(26, 32)], "time_type": ogr.OFTString, "shape": ""},
        {"times": list(range(10, 40, 5)), "time_type": ogr.OFTInteger},
    ],
)
def test_a_geopackage_is_filled_alike_in_bulk_and_by_features(run, ways, made, suffix):
    assert_same(run, "stationsimple", suffix, INPUT=make(**made), **LINEAR)
    assert ways == ["read", "written"]  # by the second run alone


@pytest.mark.parametrize(
    "made, suffix, first_run",
    [
        ({"odd_fields": True}, ".gpkg", []),
        ({"odd_fields": True}, ".csv", ["written"]),
        ({"shape": "POINT Z ({} 5e6 7)"}, ".gpkg", ["written"]),
        ({"shape": "LINESTRING ({} 5e6, 5e5 5.1e6)"}, ".gpkg", ["written"]),
        ({"times": [f"{hour}+02:00" for hour in HOURS], "time_type": ogr.OFTDateTime}, ".gpkg", ["read", "written"]),
    ],
)
def test_what_needs_qgis_goes_by_features(run, ways, made, suffix, first_run):
    assert_same(run, "stationsimple", suffix, INPUT=make(**made), **LINEAR)
    assert ways == [*first_run, "read", "written"]


@pytest.mark.parametrize("suffix", [".gpkg", ".csv"])
@pytest.mark.parametrize(
    "text, in_bulk",
    [
        ("station,time,value,fid\nB,3,1.5,x\nA,1,,\nA,2,NA,=a\nB,1,-0.25,y\nA,4,2, z \nA,3,7,", True),
        ('\ufeff"station";"time";"value";say\r\n"A;1";1;1,5;"a ""b"""\r\n"A;1";2;2;""\r\n"A;1";4;2,5;é\r\n', True),
        ('station,time,value,say\nA,1,1,"two\nlines"\nA,2,2,b\nA,4,3,c\n', False),
        ("station,time,value,say\nA,1,1\n\nA,2,2,b\nA,4,3,c,d\n", False),
    ],
)
def test_a_csv_file_is_filled_alike(run, ways, text, in_bulk, suffix):
    Path("in.csv").write_bytes(text.encode())
    assert_same(run, "stationsimple", suffix, INPUT="in.csv", **LINEAR)
    assert ways == ["read", "written"] * (1 if in_bulk else 2)


@given(st.lists(st.lists(st.text('a1 ,;"\té', max_size=4), min_size=3, max_size=3), min_size=1, max_size=20), st.data())
def test_csv_cells_come_back_in_any_order(tmp_path_factory, rows, data):
    path = tmp_path_factory.mktemp("csv") / "table.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=data.draw(st.sampled_from(",;\t"))).writerows([list("abc"), *rows])
    table = csv_reader.CsvTable(path, list("abc"))
    assert [cell for batch in table.scan([1], Progress()) for cell in batch.values[1]] == [row[1] for row in rows]
    order = np.array(data.draw(st.permutations(range(len(rows)))))
    assert np.transpose(table.rows(order + 1).columns).tolist() == [rows[at] for at in order]
    with pytest.raises(IrregularTable):
        next(csv_reader.CsvTable(path, list("abd")).scan([1], Progress()))
    path.write_text("a,b,c\n")
    with pytest.raises(InputError, match="changed"):
        table.rows(order + 1)


@pytest.mark.parametrize("suffix", [".gpkg", ".csv"])
@pytest.mark.parametrize("times", [DAYS, HOURS, range(6)])
def test_import_and_simulate_write_alike(run, times, suffix):
    pd.DataFrame({"time": times, "=A": np.arange(6) / 7, "B,1": [1, 2, None, 4, 5, 6]}).to_csv("wide.csv", index=False)
    Path("places.csv").write_text("id,lon,lat\n=A,8.5,47.25\n")
    assert_same(run, "importseries", suffix, INPUT="wide.csv", STATIONS="places.csv")
    os.replace(f"bulk{suffix}", f"imported{suffix}")
    assert_same(run, "simulatestations", suffix, INPUT=f"imported{suffix}", SHARE=0.3)


def test_summaries_are_written_alike(run):
    panel = network(3, 60)[0]
    write_points("in.gpkg", long_table(panel), panel)
    run("summarisestations", INPUT="in.gpkg", OUTPUT="a.gpkg", COMPLETED="a_sets.gpkg", PERIOD=1, KEPT_DRAWS=2)
    with by_features():
        run("summarisestations", INPUT="in.gpkg", OUTPUT="b.gpkg", COMPLETED="b_sets.gpkg", PERIOD=1, KEPT_DRAWS=2)
    assert contents("a.gpkg") == contents("b.gpkg")
    assert contents("a_sets.gpkg") == contents("b_sets.gpkg")


@pytest.mark.parametrize("destination", ["out.gpkg", "ogr:dbname='out.gpkg' table=\"out\" (shape)"])
def test_the_geopackage_is_valid_indexed_closed_and_can_be_edited(run, destination):
    source = make(HOURS, ogr.OFTDateTime)
    # GDAL 3.6's validator looks at the wrong bit for an empty point, and refuses GDAL's own.
    sql(source, "DELETE FROM \"my 'series'\" WHERE geom IS NULL")
    before = Path(source).read_bytes()
    gdal.VectorTranslate("out.gpkg", source, layerName="older")
    run("stationsimple", INPUT=source, OUTPUT=destination, **LINEAR)
    assert Path(source).read_bytes() == before
    style = ["out.qml"] if destination == "out.gpkg" else []
    assert sorted(os.listdir()) == ["in.gpkg", "out.gpkg", *style]
    open_files = map(os.path.realpath, Path("/proc/self/fd").glob("*"))
    assert not [file for file in open_files if "out.gpkg" in file and file.startswith(os.getcwd() + os.sep)]
    validate_gpkg.check("out.gpkg")
    for field in ("time", "station"):
        assert "USING INDEX" in sql("out.gpkg", f"EXPLAIN QUERY PLAN SELECT * FROM out WHERE {field} = '1'")[0][-1]
    assert not sql("out.gpkg", "SELECT name FROM sqlite_master WHERE name LIKE 'rtree_out%'")
    count = "SELECT feature_count FROM gpkg_ogr_contents WHERE table_name = 'out'"
    assert sql("out.gpkg", "DELETE FROM out WHERE station = '007'", count) == [(6,)]


@pytest.mark.parametrize(
    "subset, in_bulk", [("station <> '007'", True), ("station <> '007' AND ST_IsEmpty(geom) = 0", False)]
)
def test_a_filter_is_honoured(run, ways, subset, in_bulk):
    assert_same(run, "stationsimple", ".gpkg", INPUT=f"{make()}|layername=my 'series'|subset={subset}", **LINEAR)
    assert "007" not in set(read_layer("bulk.gpkg")["station"])
    assert ways.count("read") == (1 if in_bulk else 2)


@pytest.mark.parametrize("shift, in_bulk", [(-1000, True), (2**61, True), (2**62, False)])
def test_any_key_is_read_with_whether_its_row_is_placed(tmp_path, monkeypatch, shift, in_bulk):
    monkeypatch.chdir(tmp_path)
    sql(make(), f"UPDATE \"my 'series'\" SET fid = fid + {shift}")
    expected = sql("in.gpkg", "SELECT fid, geom IS NOT NULL FROM \"my 'series'\" ORDER BY fid")
    table = geopackage_reader.GeoPackageTable(
        Path("in.gpkg"), "my 'series'", QgsVectorLayer("in.gpkg").fields().names()
    )
    batches = table.scan([], Progress())
    if in_bulk:
        assert [row for rows in batches for row in zip(rows.ids.tolist(), rows.placed.tolist())] == expected
    else:
        with pytest.raises(IrregularTable):
            next(batches)


def test_selections_edits_and_virtual_fields_are_not_read_from_the_file(run):
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(make(), "series"))

    def filled(source):
        run("stationsimple", INPUT=source, OUTPUT="out.gpkg", **LINEAR)
        return read_layer("out.gpkg")

    layer.selectByExpression("station = '007'")
    assert set(filled(QgsProcessingFeatureSourceDefinition(layer.id(), True))["station"]) == {"007"}
    layer.startEditing()
    layer.changeAttributeValue(2, layer.fields().indexOf("value"), 123.0)
    assert 123 in set(filled(layer)["filled"])
    layer.rollBack()
    layer.addExpressionField("'x' || station", QgsField("virtual", compat.TEXT))
    assert "x007" in set(filled(layer)["virtual"])
    QgsProject.instance().removeMapLayer(layer)


def test_a_word_in_a_field_of_numbers_is_not_read_as_zero(run):
    sql(make(), "UPDATE \"my 'series'\" SET value = 'NA' WHERE fid = 5")
    assert run("describestations", INPUT="in.gpkg", OUTPUT="out.gpkg")["MISSING_COUNT"] == 5
    sql("in.gpkg", "UPDATE \"my 'series'\" SET value = 'ice' WHERE fid = 5")
    with pytest.raises(Refused, match="feature 5: The value 'ice' is not a number"):
        run("describestations", INPUT="in.gpkg", OUTPUT="out.gpkg")


def test_an_input_that_changes_during_the_fill_is_refused(run, monkeypatch):
    original = fill.write_extended

    def edit_first(*arguments):
        sql("in.gpkg", "UPDATE gpkg_contents SET last_change = '2001-01-01T00:00:00.000Z'")
        return original(*arguments)

    monkeypatch.setattr(fill, "write_extended", edit_first)
    with pytest.raises(Refused, match="changed while"):
        run("stationsimple", INPUT=make(), OUTPUT="out.gpkg", **LINEAR)


@pytest.mark.parametrize("percent", [50, 86])
def test_cancel_while_rows_or_indexes_are_written_leaves_nothing(run, monkeypatch, percent):
    monkeypatch.setattr(features, "BATCH", 10_000)
    pd.DataFrame(np.ones((3000, 30)), pd.date_range("2000", periods=3000, name="date")).add_prefix("S").to_csv("in.csv")
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda done: done > percent and feedback.cancel())
    with pytest.raises(Refused, match="cancelled"):
        run("importseries", feedback, INPUT="in.csv", OUTPUT="out.gpkg")
    assert feedback.progress() < percent + 8
    assert os.listdir() == ["in.csv"]
