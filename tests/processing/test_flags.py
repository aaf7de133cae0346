"""No mark is lost: from a provider's file, through two fills, to the inspector and the exports."""

import re
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from examples import network, read_layer
from qgis.core import QgsProcessingUtils, QgsVectorLayer

from gapmend.algorithms import Flags, InputError, Options, Panel, Rule, Simple, fill
from gapmend.ui.inspector.stations import Stations

ESTIMATED, PROVISIONAL, SPIKE, GAP = 20, 30, 50, 70
#: As release 1.1.0 wrote it.
OLD_LAYER = """station,time,value,filled,status,lower,upper,note
A,2020-01-01,1.0,1.0,observed,,,
A,2020-01-02,99.0,99.0,observed,,,suspect: the sensor seems stuck
A,2020-01-03,,1.2,filled,0.9,1.5,
A,2020-01-04,,1.3,filled,,,untested: too few known values could be hidden in a like situation
A,2020-01-05,88.0,1.4,filled,1.0,1.8,suspect: far from its neighbours in space and time
"""
DETAILED = ["observed", "observed suspect", "filled", "filled untested", "filled replaced"]


@pytest.fixture
def imported(run):
    """USGS's flow and temperature. The first station has one value of each sort."""
    panel, truth = network(4, 120)
    codes = np.full(truth.shape, "A", object)
    codes[[ESTIMATED, PROVISIONAL, GAP], 0] = "A:e", "P", "P"
    flow = truth.round(2).astype(object)
    flow[[SPIKE, GAP], 0] = 900, "Ice"
    rows = [
        f"USGS 0{station} {str(time)[:10]} {flow[step, station]} {codes[step, station]} {step % 7} {'AP'[step == 5]}"
        for station in range(4)
        for step, time in enumerate(panel.times)
    ]
    header = "agency_cd site_no datetime 1_00060 1_00060_cd 2_00010 2_00010_cd"
    Path("usgs.txt").write_text("\n".join([header, *rows]).replace(" ", "\t"))

    def as_layer(output, **more):
        return run("importseries", INPUT="usgs.txt", VALUE_COLUMN="00060", OUTPUT=output, **more)["OUTPUT"]

    return as_layer


def flagged(path, field="flag"):
    """The first station's flags, by step."""
    return {step: word for step, word in enumerate(read_layer(path)[field][:120].fillna("")) if word}


@pytest.mark.parametrize("kind", ["gpkg", "csv", "shp"])
def test_providers_flags_come_through_two_fills(run, imported, kind):
    given = {ESTIMATED: "estimated", PROVISIONAL: "provisional"}
    assert flagged(imported(f"in.{kind}")) == given
    run("stationsimple", INPUT=f"in.{kind}", OUTPUT=f"one.{kind}", SUSPECTS=2, VALIDATE=False)
    assert "is kept as" not in run.log
    assert flagged(f"one.{kind}") == {**given, SPIKE: "replaced", GAP: "untested"}
    assert int(read_layer(f"one.{kind}")["flag_bits"][SPIKE]) == Flags.SPIKE.bits | Flags.UNTESTED

    run("stationsimple", INPUT=f"one.{kind}", OUTPUT="two.gpkg", VALUE_FIELD="value", VALIDATE=False)
    assert flagged("two.gpkg") == {**given, SPIKE: "suspect", GAP: "untested"}
    found = run("stationsimple", INPUT=f"one.{kind}", OUTPUT="three.gpkg", VALUE_FIELD="filled", VALIDATE=False)
    assert flagged("three.gpkg") == {**given, SPIKE: "replaced", GAP: "untested"}
    assert read_layer("three.gpkg")["flag_bits"][GAP] == Flags.EARLIER_FILL | Flags.UNTESTED
    assert (found["SUSPECT_COUNT"], found["UNTESTED_COUNT"]) == (0, 0)


def test_each_variable_keeps_its_own_flags(run, imported):
    assert flagged(imported("in.gpkg", OTHER_COLUMNS="*"), "00010_flag") == {5: "provisional"}
    run("stationflknn", INPUT="in.gpkg", OUTPUT="both.gpkg", MORE_FIELDS="00010", VALIDATE=False, REPORT="a.html")
    assert flagged("both.gpkg", "00010_flag") == {5: "provisional"}
    assert flagged("both.gpkg")[ESTIMATED] == "estimated"
    assert "1 value came flagged as estimated" in Path("a.html").read_text("utf-8")
    run("stationsimple", INPUT="in.gpkg", OUTPUT="other.gpkg", VALUE_FIELD="00010", VALIDATE=False)
    assert flagged("other.gpkg") == {5: "provisional"}


def test_a_memory_layer_is_inspected_and_exported_with_its_flags(run, imported):
    layer = QgsProcessingUtils.mapLayerFromString(imported("memory:"), run.context)
    assert Stations(layer).series("00").summary.endswith("1 estimated, 1 provisional")
    run("exportseries", INPUT=layer, OUTPUT="a.csv", FLAGS="flags.csv", DETAILED_FLAGS=True)
    words = pd.read_csv("flags.csv")["00"]
    assert words[[0, ESTIMATED, GAP]].tolist() == ["observed", "observed estimated", "unfilled"]


def test_the_flag_table_has_its_released_words_unless_it_is_detailed(run):
    Path("old.csv").write_text(OLD_LAYER)
    run("exportseries", INPUT="old.csv", OUTPUT="a.csv", FLAGS="flags.csv")
    assert pd.read_csv("flags.csv")["A"].tolist() == ["observed"] * 2 + ["filled"] * 3
    assert "flagged (2 suspect, 1 untested)" in run.log
    run("exportseries", INPUT="old.csv", OUTPUT="a.csv", FLAGS="flags.csv", DETAILED_FLAGS=True)
    assert pd.read_csv("flags.csv")["A"].tolist() == DETAILED
    assert "are flagged" not in run.log
    flags = Stations(QgsVectorLayer("old.csv")).series("A").flags
    assert flags.tolist() == [0, Flags.STUCK.bits, 0, Flags.UNTESTED, Flags.SPIKE.bits]


@pytest.mark.parametrize("detailed", [False, True])
def test_a_workbook_frames_the_flagged_values_and_names_their_flags(run, detailed):
    Path("old.csv").write_text(OLD_LAYER)
    run("exportseries", INPUT="old.csv", OUTPUT="a.xlsx", DETAILED_FLAGS=detailed)
    with zipfile.ZipFile("a.xlsx") as archive:
        values, words, styles = (
            archive.read(f"xl/{name}.xml").decode()
            for name in ("worksheets/sheet1", f"worksheets/sheet{2 if detailed else 3}", "styles")
        )
    assert re.findall(r'<c r="B\d"[^>]*><is><t[^>]*>([^<]*)', words) == ["A", *DETAILED]
    formats = re.findall(r"<xf .*?/>", styles.partition("<cellXfs")[2])
    frames = ["", *re.findall(r'<border><left style="medium"><color rgb="FF(\w+)', styles)]
    looks = [formats[int(style)] for style in re.findall(r'<c r="B[2-6]" s="(\d+)"', values)]
    assert ['fillId="2"' in look for look in looks] == [False, False, True, True, True]
    colours = [frames[int((re.findall(r'borderId="(\d+)', look) or [0])[0])].lower() for look in looks]
    assert colours == ["", Flags.SUSPECT.colour[1:], "", Flags.UNTESTED.colour[1:], Flags.SUSPECT.colour[1:]]


def test_the_library_hands_on_a_panels_flags():
    plain = Panel.from_frame(pd.DataFrame({"A": [1.0, np.nan, 3, np.nan, 5]}))
    flags = np.array([[Flags.ESTIMATED], [Flags.PROVISIONAL], [0], [Flags.ACCUMULATED], [0]])
    result = fill(replace(plain, flags=flags), Simple(Rule.LINEAR), Options(validate=False))
    assert result.flags.ravel().tolist() == [Flags.ESTIMATED, 0, 0, Flags.ACCUMULATED, 0]
    assert result.mark_counts[Flags.ESTIMATED] == 1
    with pytest.raises(InputError, match="shape of the values"):
        replace(plain, flags=flags[:2])


def test_each_day_of_a_real_total_is_marked(run, shared):
    path = shared / "data" / "agency_files" / "bom" / "KurandaRailwayStation.csv"
    run("importseries", INPUT=path, OUTPUT="bom.gpkg")
    table = pd.read_csv(path).set_axis([*"abcde", "rain", "days", "quality"], axis=1)
    covered = np.zeros(len(table), bool)
    for row, days in table["days"][(table["days"] > 1) & (table["rain"] > 0)].items():
        covered[row - int(days) + 1 : row + 1] = True
    found = read_layer("bom.gpkg")["flag"]
    assert (found == "accumulated").tolist() == covered.tolist()
    assert (found == "provisional").tolist() == ((table["quality"] == "N") & table["rain"].notna() & ~covered).tolist()
