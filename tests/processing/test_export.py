"""Export rounds the fills, marks them, and takes each variable that was filled."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from examples import read_layer
from hypothesis import given
from hypothesis import strategies as st
from qgis.core import QgsProcessingContext
from running import Refused

from gapmend.algorithms import Panel, Progress
from gapmend.formats.tables.write.precision import observed_decimals
from gapmend.formats.tables.write.workbook import write_workbook

FILLED = """station,time,filled,status,tmin,tmin_filled,tmin_status
=A<,2020-01-01,1.5,observed,3,3,observed
=A<,2020-01-02,-0.0123,filled,4,4,observed
=A<,2020-01-03,2.5,observed,,4.6,filled
B,2020-01-01,,unfilled,1,1,observed
B,2020-01-02,7.2777,filled,2,2,observed
B,2020-01-03,7,observed,3,3,observed
"""


@pytest.fixture
def filled(run):
    Path("filled.csv").write_text(FILLED)
    return "filled.csv"


def cells(path):
    return [line.split(",")[1:] for line in Path(path).read_text().splitlines()[1:]]


def test_fills_are_rounded_and_flagged(run, filled):
    run("exportseries", INPUT=filled, OUTPUT="out.csv", ROUND=True, FLAGS="flags.csv")
    assert cells("out.csv") == [["1.5", ""], ["0.0", "7.3"], ["2.5", "7.0"]]
    assert cells("flags.csv") == [["observed", "unfilled"], ["filled", "filled"], ["observed", "observed"]]
    assert "tmin_filled" in run.log
    run("exportseries", INPUT=filled, OUTPUT="out.csv")
    assert cells("out.csv")[1] == ["-0.0123", "7.2777"]


def test_a_further_variable_has_its_own_precision_and_flags(run, filled):
    run("exportseries", INPUT=filled, VALUE_FIELD="tmin_filled", OUTPUT="out.csv", ROUND=True, FLAGS="flags.csv")
    assert cells("out.csv")[2] == ["5.0", "3.0"]
    assert cells("flags.csv")[2] == ["filled", "observed"]
    with pytest.raises(Refused, match=r"ROUND.*'tmin'.*'filled', 'tmin_filled'"):
        run("exportseries", INPUT=filled, VALUE_FIELD="tmin", OUTPUT="out.csv", ROUND=True)


def test_a_workbook_colours_just_the_fills_and_can_be_imported(run, filled):
    run("exportseries", INPUT=filled, OUTPUT="out.xlsx")
    with zipfile.ZipFile("out.xlsx") as archive:
        values, flags = (archive.read(f"xl/worksheets/sheet{number}.xml").decode() for number in (1, 2))
    assert re.findall(r'<c r="(\w+)" s="4"', values) == ["B3", "C3"]
    assert re.findall(r'<c r="(\w+)"[^>]*><is><t[^>]*>filled<', flags) == ["B3", "C3"]
    run("importseries", INPUT="out.xlsx", LAYER="values", OUTPUT="again.gpkg")
    again = read_layer("again.gpkg")
    assert again["station"].unique().tolist() == ["=A<", "B"]
    assert np.array_equal(again["value"], [1.5, -0.0123, 2.5, np.nan, 7.2777, 7], equal_nan=True)


@pytest.mark.parametrize("start, step", [("1899-12-25", "1D"), ("2020-01-01", "10min"), ("1900-03-01", "1D")])
def test_a_workbook_keeps_its_times_and_columns(run, start, step):
    table = pd.DataFrame(np.arange(600.0).reshape(20, 30), pd.date_range(start, periods=20, freq=step))
    table.columns = [f"S{number:02}" for number in table.columns]
    write_workbook(Panel.from_frame(table), None, Path("out.xlsx"), "", Progress())
    run("importseries", INPUT="out.xlsx", OUTPUT="again.gpkg")
    run("exportseries", INPUT="again.gpkg", OUTPUT="again.csv")
    again = pd.read_csv("again.csv", index_col=0, parse_dates=True)
    assert again.index.equals(table.index)
    assert np.array_equal(again, table)


@given(st.integers(0, 3), st.sampled_from([np.float32, np.float64]), st.integers(0, 1000))
def test_the_precision_is_found_for_each_station(places, stored_as, seed):
    exact = np.random.default_rng(seed).normal(0, 50, (300, 4))
    observed = np.round(exact, places).astype(stored_as).astype(np.float64)
    observed[:, 2] = 0  # always dry
    observed[:, 3] = exact[:, 3]
    observed[0, 0] = 0.123456789
    assert observed_decimals(observed, Progress()) == [places, places, places, None]


def test_imports_dialog_takes_a_folder_without_a_dot(provider, tmp_path):
    definition = provider.algorithm("importseries").parameterDefinition("INPUT")
    assert definition.checkValueIsAcceptable(str(tmp_path / "gauges"), QgsProcessingContext())
