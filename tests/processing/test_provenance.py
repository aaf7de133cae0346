"""Every output says what made it, whatever becomes of its abstract."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from examples import images, long_table, network, write_points, write_tif
from osgeo import gdal
from qgis.core import QgsProcessingUtils, QgsVectorLayer

from gapmend.formats.provenance import Provenance, read_provenance
from gapmend.ui.layer_provenance import describe_layer, provenance_of

PANEL = network(4, 60)[0]
UNIT = 'µg/m³, "dry" <&>'


@pytest.fixture
def gauges(run):
    return write_points("in.gpkg", long_table(PANEL).assign(light=range(PANEL.values.size)), PANEL)


@pytest.mark.parametrize("output", ["out.gpkg", "in.gpkg|layername=out", "out.csv", "out.shp", "memory:"])
def test_the_record_is_read_back_after_the_abstract_was_rewritten(run, gauges, output):
    found = run("stationsimple", INPUT=gauges, OUTPUT=output, UNIT=UNIT, VALIDATE=False)
    layer = QgsProcessingUtils.mapLayerFromString(found["OUTPUT"], run.context)
    metadata = layer.metadata()
    metadata.setAbstract("Gauges of the upper valley")
    layer.setMetadata(metadata)
    record = provenance_of(layer)
    assert (record.version, record.algorithm, record.settings["UNIT"]) == (2, "gapmend:stationsimple", UNIT)
    assert provenance_of(QgsVectorLayer(gauges)) == Provenance("")


def test_it_names_the_drivers_and_the_quantity(run, gauges):
    run("fillstations", INPUT=gauges, OUTPUT="out.gpkg", DRIVER_FIELDS="light", MAX_VALUE=90, VALIDATE=False)
    assert read_provenance("out.gpkg").drivers == ["light"]
    quantity = read_provenance("out.gpkg").quantities["value"]
    assert (quantity["kind"], quantity["bounds"]) == ("amount", [0, 90])


@pytest.mark.parametrize("kind", ["tif", "nc"])
def test_every_raster_of_a_fill_holds_the_record(run, kind):
    stack = images((8, 9))[0]
    given = write_tif("in.tif", stack.values, stack.dates)
    run("rastertemporal", INPUT=given, OUTPUT=f"a.{kind}", STATUS=f"b.{kind}", UNIT=UNIT, MIN_VALUE=-1, VALIDATE=False)
    one, other = (Provenance.from_items(gdal.Open(f"{name}.{kind}").GetMetadata()) for name in "ab")
    assert one == other
    assert (one.version, one.algorithm, one.settings["UNIT"]) == (2, "gapmend:rastertemporal", UNIT)
    assert (one.quantities["value"]["unit"], one.quantities["value"]["bounds"]) == (UNIT, [-1, None])


def test_a_newer_record_replaces_the_older_and_leaves_the_users_words(qgis_app):
    layer = QgsVectorLayer("Point", "", "memory")
    describe_layer(layer, Provenance("gapmend:one"))
    metadata = layer.metadata()
    metadata.setAbstract("Gauges of the upper valley")
    metadata.addHistoryItem("Checked in May")
    layer.setMetadata(metadata)
    describe_layer(layer, Provenance("gapmend:two"))
    assert provenance_of(layer).algorithm == "gapmend:two"
    assert layer.metadata().abstract() == "Gauges of the upper valley"
    assert layer.metadata().history()[:-1] == ["Checked in May"]


def test_a_later_or_damaged_record_gives_what_can_be_understood(tmp_path):
    record = Provenance("gapmend:one", {"SEED": 1}, {"rain": {"kind": "amount"}}, ["light"], [{"action": "reject"}])
    assert Provenance.from_items(json.loads(json.dumps(record.items))) == record
    later = {**record.items, "GAPMEND_RECORD": "3", "GAPMEND_NEW": "[1]"}
    assert Provenance.from_items(later) == replace(record, version=3)
    assert Provenance.from_items({**record.items, "GAPMEND_SETTINGS": "[1"}) == replace(record, settings={})
    Path(tmp_path / "a.csv").write_text("a,b")
    Path(tmp_path / "a.qmd").write_text(f"# A Quarto document <abstract>{record.abstract}</abstract>")
    assert read_provenance(str(tmp_path / "a.csv")) is None
