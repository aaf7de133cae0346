"""The hard station cases, and the summary by period, as users run them."""

from pathlib import Path

import networks
import numpy as np
import pandas as pd
import pytest
from examples import long_table, read_layer, write_points
from qgis.core import QgsDateTimeRange, QgsVectorLayer, QgsVectorLayerTemporalContext
from running import Refused

from gapmend import Panel, sample_network
from gapmend.ui.qt_times import qt_date_times
from gapmend.ui.station_style import period_points


@pytest.fixture
def case(run, shared):
    """Import and fill a case; gives the numbers, and the layer's rows."""

    def filled(name, **parameters):
        run("importseries", INPUT=shared / "cases" / "station_fills" / name / "input.csv", OUTPUT="in.gpkg")
        numbers = run("fillstations", INPUT="in.gpkg", OUTPUT="out.gpkg", REPORT="report.html", **parameters)
        return numbers, read_layer("out.gpkg")

    return filled


def test_a_spike_is_named_and_kept_or_replaced(run, case):
    numbers, rows = case("spike")
    spike = rows[rows["value"] == 850].iloc[0]
    assert (numbers["SUSPECT_COUNT"], spike["filled"], spike["status"]) == (1, 850, "observed")
    assert spike["note"].startswith("suspect")
    assert rows["upper"].max() < 30
    assert all("2018-04-11" in text for text in (run.log, Path("report.html").read_text("utf-8")))
    run("fillstations", INPUT="in.gpkg", OUTPUT="replaced.gpkg", SUSPECTS=2)
    spike = read_layer("replaced.gpkg").query("value == 850").iloc[0]
    assert (spike["status"], spike["note"][:7]) == ("filled", "suspect")
    assert 0 < spike["filled"] < 15


def test_a_description_names_a_stuck_sensor(run, case):
    case("stuck")
    numbers = run("describestations", INPUT="in.gpkg", OUTPUT="gaps.gpkg", REPORT="gaps.html")
    assert numbers["SUSPECT_COUNT"] == 81
    assert read_layer("gaps.gpkg").set_index("station")["suspect_count"].to_dict() == {
        "Alder": 0,
        "Birch": 81,
        "Cedar": 0,
    }
    assert "seems stuck" in Path("gaps.html").read_text("utf-8")


def test_winters_that_nobody_read_stay_open_or_are_untested(case):
    _, rows = case("summer_only")
    winter = ~pd.to_datetime(rows["time"]).dt.month.between(5, 9)
    assert set(rows["status"][winter]) == {"unfilled"}
    assert rows["note"][winter].str.contains("never observed").all()


def test_extrapolated_fills_open_the_verdict(case):
    numbers, rows = case("summer_only", EXTRAPOLATE=True)
    untested = rows["note"].fillna("").str.startswith("untested")
    assert numbers["UNTESTED_COUNT"] == untested.sum() >= 180
    assert f'<div class="verdict"><p>{untested.sum()} of 184 fills are untested' in Path("report.html").read_text(
        "utf-8"
    )


def test_a_daily_gauge_among_hourly_ones_stays_as_it_is(run, case):
    _, rows = case("daily_among_hourly")
    assert set(rows.query("station == 'Dunn'")["status"]) == {"observed", "unfilled"}
    assert "'Dunn' come at a coarser step" in run.log


@pytest.mark.parametrize("name, most", [("humidity_over_100", 100), ("huge_intervals", 60)])
def test_intervals_are_of_the_size_of_the_data(case, name, most):
    _, rows = case(name)
    assert 0 < rows["upper"].max() <= most


def test_running_totals_do_not_fall(case):
    _, rows = case("cumulative")
    assert rows.groupby("station")["filled"].diff().min() >= -1e-9


def test_directions_near_north_stay_near_north(case):
    _, rows = case("wind_direction")
    assert rows["filled"].between(0, 360).all()
    assert not rows["filled"].between(110, 270).any()


def test_a_filled_layer_is_summarised_from_its_observations(run):
    panel, _ = sample_network(2, 4, 400)
    source = write_points("in.gpkg", long_table(panel).rename(columns={"value": "celsius"}), panel)
    run("stationsimple", INPUT=source, OUTPUT="filled.gpkg")
    run("summarisestations", INPUT=source, OUTPUT="plain.gpkg", THRESHOLD=15, REPORT="report.html")
    numbers = run(
        "summarisestations",
        INPUT="filled.gpkg",
        OUTPUT="again.gpkg",
        THRESHOLD=15,
        COMPLETED="draws.gpkg",
        KEPT_DRAWS=3,
    )
    table, draws = read_layer("plain.gpkg"), read_layer("draws.gpkg")
    pd.testing.assert_frame_equal(table, read_layer("again.gpkg"))
    assert (len(table), numbers["INCOMPLETE_COUNT"]) == (4 * 14, 4)
    assert {
        f"{name}{end}" for name in ("sum", "mean", "minimum", "maximum", "above") for end in ("", "_lower", "_upper")
    } < set(table)
    missing = np.isnan(panel.values.T.ravel())
    assert np.array_equal(draws["value_3"][~missing], panel.values.T.ravel()[~missing])
    assert (draws["value_1"] != draws["value_2"])[missing].all()
    assert "How the intervals held" in Path("report.html").read_text("utf-8")

    layer = QgsVectorLayer("plain.gpkg")
    period_points(layer, "mean", table["mean"].to_numpy())
    context = QgsVectorLayerTemporalContext()
    context.setLayer(layer)
    for days in (["2021-03-01", "2021-04-01"], ["2021-03-20", "2021-03-21"]):
        shown = QgsDateTimeRange(*qt_date_times(np.array(days, "datetime64[s]")), True, False)
        features = layer.getFeatures(layer.temporalProperties().createFilterString(context, shown))
        assert [feature["time"].month() for feature in features] == [3] * 4


def test_a_summary_of_running_totals_is_refused(run):
    panel = Panel.from_frame(networks.total(np.random.default_rng(0), 2, 200))
    long_table(panel).to_csv("totals.csv", index=False)
    with pytest.raises(Refused, match="is a running total"):
        run("summarisestations", INPUT="totals.csv", OUTPUT="out.gpkg")
