"""A list of wet days is asked about, and is not filled with rain."""

import networks
import numpy as np
import pandas as pd
import pytest
from examples import read_layer
from running import Refused

from gapmend import AbsentRows, InputError, Options, Panel, Progress, Rule, Simple, fill, fill_frame


def long(table):
    return table.rename_axis(index="time", columns="station").stack().dropna().rename("value").reset_index()


@pytest.fixture
def rain():
    """Three gauges, of which the last opens after 200 days, and the rows of their wet days."""
    table = networks.rain(np.random.default_rng(0), 3, 500)
    table.iloc[[0, 200, -1]] = 1.0
    table.iloc[:200, 2] = np.nan
    return table, long(table.where(table > 0))


@pytest.mark.parametrize("algorithm", ["importseries", "fillstations"])
def test_wet_days_are_asked_about_and_both_answers_work(run, rain, algorithm):
    table, rows = rain
    rows.to_csv("in.csv", index=False)
    quick = {"VALIDATE": False} if algorithm == "fillstations" else {}
    with pytest.raises(Refused, match=r"wet steps only.*Set ABSENT_ROWS to 2"):
        run(algorithm, INPUT="in.csv", OUTPUT="out.csv", **quick)
    run(algorithm, INPUT="in.csv", OUTPUT="gaps.csv", ABSENT_ROWS=1, **quick)
    assert pd.read_csv("gaps.csv")["value"].count() == len(rows)
    for output in ("zeros.csv", "zeros.gpkg"):
        run(algorithm, INPUT="in.csv", OUTPUT=output, ABSENT_ROWS=2, **quick)
        values = pd.to_numeric(read_layer(output)["value"]).to_numpy(float)
        np.testing.assert_array_equal(values, table.to_numpy().T.ravel())


def test_the_library_asks_too_and_an_empty_value_stays_a_gap(rain):
    table, rows = rain
    with pytest.raises(InputError, match="ABSENT_ROWS"):
        fill_frame(rows)
    rows.loc[20, "value"] = np.nan
    panel, cells = Panel.from_rows(
        rows["station"], rows["time"], rows["value"].to_numpy(), absent_rows=AbsentRows.ZEROS
    )
    expected = table.to_numpy().copy()
    expected.ravel()[cells[20]] = np.nan
    np.testing.assert_array_equal(panel.values, expected)


def test_a_fill_warns_if_the_empty_cells_look_like_the_dry_days(rain):
    log = []
    fill(
        Panel.from_frame(rain[0].replace(0, np.nan)),
        Simple(Rule.LINEAR),
        Options(validate=False),
        Progress(warn=log.append),
    )
    assert "wet steps only" in log[0]


@pytest.mark.parametrize("kind", ["rain", "flow", "light", "total", "count"])
@pytest.mark.parametrize("kept", ["at random", "on a schedule"])
def test_other_data_with_many_absent_rows_is_not_asked_about(kind, kept):
    rng = np.random.default_rng(0)
    table = networks.KINDS[kind](rng, 3)
    shown = rng.random(table.shape) < 0.5 if kept == "at random" else np.isin(np.indices(table.shape)[0] % 7, (0, 3))
    rows = long(table.where(shown))
    step = Panel.from_frame(table).timeline.step
    panel, _ = Panel.from_rows(rows["station"], rows["time"], rows["value"].to_numpy(), step)
    assert np.isfinite(panel.values).sum() == len(rows)
