"""Stray readings, bad stretches, real events and breaks, through the algorithms."""

import networks
import numpy as np
import pandas as pd
import pytest
from examples import long_table

from gapmend import Panel


@pytest.fixture
def case(shared, run):
    """Fill one of the shared inputs; give the results, and the output beside its truth."""

    def fill(name, **parameters):
        folder = shared / "faults" / "stations" / name
        found = run("fillstations", INPUT=next(folder.glob("in*.csv")), OUTPUT="out.csv", VALIDATE=False, **parameters)
        table = pd.read_csv("out.csv")
        if (folder / "truth.csv").exists():
            truth = pd.read_csv(folder / "truth.csv")
            truth = truth.rename(columns={truth.columns[-1]: "truth"})
            for own in (table, truth):
                own["time"] = pd.to_datetime(own["time"])
            table = table.merge(truth[["station", "time", "truth"]], on=["station", "time"])
        return found, table

    return fill


@pytest.mark.parametrize(
    "name, parameters, suspects, breaks",
    [
        ("bare_summer_is_stuck", {}, 0, 0),
        ("flood_is_suspect", {"VALUE_FIELD": "flow", "DRIVER_FIELDS": "rain"}, 0, 0),
        ("plume_two_witnesses", {}, 0, 0),
        ("wind_tens_of_degrees", {}, 0, 0),
        ("whole_network_frozen", {}, 480, 0),
        ("zeros_keyed_for_missing", {}, 56, 0),
        ("tmin_above_tmax_unflagged", {"VALUE_FIELD": "tmax", "MORE_FIELDS": "tmin"}, 3, 0),
        ("level_shift_unnoticed", {}, 0, 1),
    ],
)
def test_each_case_has_its_suspects_and_breaks(case, name, parameters, suspects, breaks):
    found, _ = case(name, **parameters)
    assert (found["SUSPECT_COUNT"], found["BREAK_COUNT"]) == (suspects, breaks)


@pytest.mark.parametrize("name, most", [("month_in_tenths", 0.6), ("onoff_as_direction", 12)])
def test_each_case_is_filled_as_without_its_fault(case, name, most):
    fills = case(name)[1].query("status == 'filled'")
    assert (fills["filled"] - fills["truth"]).abs().mean() < most


def test_rain_that_is_booked_late_is_filled_late(case):
    fills = case("rain_one_day_late")[1].query("status == 'filled' and station == 'Ashby' and '2017' <= time < '2019'")
    assert fills["filled"].sum() == pytest.approx(121, rel=0.2)


@pytest.mark.parametrize("name", ["describestations", "fillstations"])
def test_a_break_is_counted_logged_and_drawn(run, name):
    table = networks.climate(np.random.default_rng(0), 4, 1100, "D")
    table.iloc[600:, 1] += 4
    table.iloc[100:110, 2] = np.nan
    long_table(Panel.from_frame(table)).to_csv("in.csv", index=False)
    found = run(name, INPUT="in.csv", OUTPUT="out.gpkg", REPORT="report.html")
    assert found["BREAK_COUNT"] == 1
    assert "from 2016-08-23, 'S01' rises by" in run.log
    with open("report.html", encoding="utf-8") as file:
        section = file.read().partition("Breaks</h2>")[2].partition("<h2")[0]
    assert "2016-08-23" in section
    assert "<img" in section
