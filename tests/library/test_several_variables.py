"""Drivers and several variables in the library: honest validation, order, and other steps."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from drivers_data import gaps_in, panel_of, temperatures, weather
from hypothesis import given, settings
from hypothesis import strategies as st

from gapmend import AutoStations, Flknn, InputError, Kind, Options, Panel, Progress, Rule, Simple, fill, fill_frame
from gapmend.algorithms.basics.missing_codes import CodeRange
from gapmend.algorithms.data.alignment import on_timeline
from gapmend.algorithms.data.situations import Trait, has_trait
from gapmend.algorithms.data.timeline import Timeline
from gapmend.algorithms.pipeline.ordering import is_below
from gapmend.algorithms.pipeline.variables import fill_variables
from gapmend.algorithms.screening.driver_values import codes_in

QUICK = Options(validate=False, threads=1)


def driven(seed=0, days=400, stations=2):
    """True values that closely follow a driver, the driver, and a mask of gaps."""
    rng = np.random.default_rng(seed)
    driver = weather(rng, days, stations)
    return 20 + 3 * driver + 0.2 * rng.normal(size=driver.shape), driver, gaps_in(rng, driver.shape, 14, 5)


def blanked(values, mask):
    return np.where(mask, np.nan, values)


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("together", [0.0, 0.5, 1.0])
def test_hidden_values_lack_a_driver_as_often_as_the_real_gaps(together):
    rng = np.random.default_rng(1)
    gaps = gaps_in(rng, (20_000, 3), 400, 4)
    with_gap = rng.random((200, 3)).repeat(100, axis=0) < together
    lacking = (gaps & with_gap) | gaps_in(rng, gaps.shape, 1000, 4)
    panel = panel_of(blanked(np.ones(gaps.shape), gaps), rain=blanked(np.ones(gaps.shape), lacking))
    hidden = np.flatnonzero(gaps_in(rng, gaps.shape, 400, 4) & ~gaps)
    shown = np.isnan(panel.hiding(hidden).drivers["rain"])
    assert shown.take(hidden).mean() == pytest.approx(lacking[gaps].mean(), abs=0.05)
    assert np.array_equal(np.delete(shown, hidden), np.delete(lacking, hidden))
    assert np.array_equal(np.isnan(panel.drivers["rain"]), lacking)


def test_only_the_long_hidden_gaps_lack_drivers_if_only_the_long_real_ones_do():
    short, long = np.zeros((2, 1000, 1), bool)
    short[5:400:20] = True
    long[420:460] = True
    panel = panel_of(blanked(np.ones(short.shape), short | long), rain=blanked(np.ones(short.shape), long))
    lost = np.isnan(panel.hiding(np.r_[500, 520, 700:740]).drivers["rain"][:, 0])
    assert np.flatnonzero(lost[480:]).tolist() == list(range(220, 260))


@pytest.mark.parametrize("outage", [False, True], ids=["sensor out", "logger out"])
def test_scores_and_intervals_hold_whether_or_not_the_driver_is_out_too(outage):
    truth, driver, gaps = driven(days=800, stations=1)
    result = fill(
        panel_of(blanked(truth, gaps), air=blanked(driver, gaps & outage)), AutoStations(), Options(threads=1)
    )
    error = rmse((result.filled - truth)[gaps])
    assert error > 2 if outage else error < 0.4
    assert result.validation.scores.rmse == pytest.approx(error, rel=0.3)
    assert 0.8 < ((result.lower <= truth) & (truth <= result.upper))[gaps].mean() < 0.98
    assert {bool(traits & Trait.UNDRIVEN) for traits in result.validation.by_situation} == {outage}


def test_fills_without_their_drivers_are_untested_unless_such_were_tried():
    truth, driver, gaps = driven()
    panel = panel_of(blanked(truth, gaps), air=driver)
    tested = fill(panel, Simple(Rule.LINEAR)).validation.tested
    cells = np.flatnonzero(gaps)
    assert tested.covers(*panel.situations(cells)).mean() > 0.8
    assert not tested.covers(*replace(panel, drivers={"air": blanked(driver, gaps)}).situations(cells)).any()


def test_one_month_out_in_a_single_year_is_a_long_gap_and_no_other_season():
    def in_other_season(days, months):
        month = pd.date_range("2020-01-01", periods=days).month.to_numpy()
        panel = panel_of(blanked(np.arange(days), np.isin(month, months))[:, None])
        return set(has_trait(panel.situations(panel.gaps(QUICK))[0], Trait.OTHER_SEASON))

    assert in_other_season(366, [8]) == {False}
    assert in_other_season(366, [7, 8]) == in_other_season(731, [8]) == {True}


@pytest.mark.parametrize("several", [False, True], ids=["drivers", "several variables"])
@pytest.mark.parametrize("method", [AutoStations(), Flknn(max_lag=5)], ids=lambda method: method.name)
def test_a_hidden_value_reaches_no_learner_that_predicts_it(method, several):
    truth, driver, gaps = driven(days=180, stations=1)
    other_gaps = gaps & (np.arange(180) < 90)[:, None]
    options = Options(threads=1, suspects=0, kind=Kind.AMOUNT)

    def validation(values):
        panel = panel_of(blanked(values, gaps))
        other = blanked(driver, other_gaps)
        if not several:
            return fill(replace(panel, drivers={"air": other}), method, options).validation
        chosen = {"x": options, "air": replace(options, validate=False)}
        return fill_variables({"air": panel.with_values(other), "x": panel}, method, chosen)["x"].validation

    before = validation(truth)
    first = before.fold == 0
    changed = truth.copy()
    changed[before.time[first], before.place[first]] += 5
    after = validation(changed)
    assert first.sum() > 10
    assert np.allclose(after.truth[first], before.truth[first] + 5)
    assert np.array_equal(after.estimate[first], before.estimate[first], equal_nan=True)
    assert not np.allclose(after.estimate[~first], before.estimate[~first], equal_nan=True)


@dataclass(frozen=True)
class Wild(Simple):
    """Its fills are far off, in either direction."""

    def fill(self, data, request, progress):
        estimate = super().fill(data, request, progress)
        rng = np.random.default_rng(len(request.cells))
        estimate.values += rng.normal(0, 5, len(request.cells))
        return estimate


@settings(max_examples=6)
@given(st.integers(0, 1000), st.booleans())
def test_a_chain_is_kept_by_fills_and_intervals(seed, whole):
    rng = np.random.default_rng(seed)
    truth = temperatures(seed, 100)
    if whole:
        truth["tmax"] = np.ceil(truth["tmax"])
    panels = {name: panel_of(blanked(values, rng.random(values.shape) < 0.3)) for name, values in truth.items()}
    plain = Options(threads=1, kind=Kind.AMOUNT)
    options = dict.fromkeys(truth, plain) | {"tmax": replace(plain, kind=Kind.COUNT if whole else Kind.AMOUNT)}
    results = fill_variables(panels, Wild(Rule.LINEAR), options)
    for name, result in results.items():
        observed = ~np.isnan(panels[name].values)
        assert np.array_equal(result.filled[observed], truth[name][observed])
        assert not ((result.lower > result.filled) | (result.upper < result.filled)).any()
        assert np.isnan(result.lower[observed]).all()
    for plane in ("filled", "lower", "upper"):
        low, middle, high = (
            np.where(result.notes == 0, result.filled, getattr(result, plane)) for result in results.values()
        )
        assert not ((low > middle) | (middle > high) | (low > high)).any()
    assert not whole or not (results["tmax"].filled % 1 > 0).any()


def test_an_interval_beyond_an_observation_keeps_a_width_and_a_bound_holds_for_the_chain():
    truth = temperatures(days=400)
    gaps = gaps_in(np.random.default_rng(0), (400, 2), 10, 6)
    top_gaps = gaps & (np.arange(400) < 200)[:, None]
    panels = {"tmin": panel_of(blanked(truth["tmin"], gaps)), "tmax": panel_of(blanked(truth["tmax"], top_gaps))}
    low, high = fill_variables(panels, Simple(Rule.LINEAR), {"tmax": Options(max_value=12)}).values()
    assert (low.filled == high.filled)[gaps & ~top_gaps].sum() > 5
    assert np.nanmin(low.upper - low.lower) > 0.5
    assert np.nanmax(low.upper[top_gaps]) == np.max(high.filled[top_gaps]) == 12


def test_an_order_is_not_read_into_other_data():
    rng = np.random.default_rng(0)
    air, other = rng.normal(10, 3, (2, 500))
    assert is_below(air - rng.random(500), air)
    assert not is_below(air - rng.normal(1, 0.7, 500), air)
    assert not is_below(air, 1000 + other)
    assert not is_below(air[:10] - 1, air[:10])


def test_variables_help_one_another_in_a_long_table_and_a_direction_helps_as_one():
    rng = np.random.default_rng(0)
    direction = (180 + 70 * weather(rng, 500, 1, 0.8)[:, 0]) % 360
    air = 10 - 5 * np.cos(np.radians(direction))
    gaps = gaps_in(rng, (500, 1), 6, 8)[:, 0]
    days = pd.date_range("2020-01-01", periods=500)
    table = pd.DataFrame({"station": "A", "time": days, "air": blanked(air, gaps), "wind": direction})
    log = []
    for names in ({"value": ["air", "wind"]}, {"value": "air", "drivers": ["wind"]}):
        filled = fill_frame(table, **names, threads=1, progress=Progress(info=log.append))
        assert rmse((filled["air"] - air)[gaps]) < 0.2
        assert filled["wind"].equals(table["wind"])
    assert "Driver 'wind': It looks like a direction in degrees, and is used as such." in log


def test_flknn_takes_variables_as_the_paper_takes_its_series():
    rng = np.random.default_rng(0)
    wave = weather(rng, 303, 1)[:, 0]
    table = blanked(np.column_stack([wave[3:], 5 * wave[:-3], -wave[1:-2]]), rng.random((300, 3)) < 0.1)
    method = Flknn(max_lag=6)
    as_stations = fill(panel_of(table), method, QUICK).filled
    results = fill_variables({name: panel_of(table[:, [at]]) for at, name in enumerate("xyz")}, method, QUICK)
    assert np.allclose(np.hstack([result.filled for result in results.values()]), as_stations, equal_nan=True)


def test_a_code_of_the_main_variable_spares_real_values_of_another():
    air = np.array([-5.0, -1.0, 0.0, 1.0, 30.0, -999.0])
    assert codes_in(air, (0.0, -1.0, CodeRange(-np.inf, 0)), Progress()) == (-999.0,)
    assert codes_in(np.array([0.0, 3.0, 50.0, -1.0, 255.0]), (0.0, -1.0, 255.0), Progress()) == (-1.0, 255.0)
    assert codes_in(air, (), Progress()) == ()


def test_a_copy_of_the_values_and_an_empty_driver_are_named():
    truth, driver, gaps = driven(days=100)
    panel = panel_of(
        blanked(truth, gaps), old=truth, none=np.full(truth.shape, np.nan), air=np.where(gaps, -999, driver)
    )
    result = fill(panel, Simple(Rule.LINEAR), QUICK)
    assert list(result.data.drivers) == ["old", "air"]
    assert np.array_equal(np.isnan(result.data.drivers["air"]), gaps)
    assert [remark.split(":")[0] for remark in result.remarks[:3]] == ["Driver 'old'", "Driver 'none'", "Driver 'air'"]


def aligned(times, values, onto, **more):
    timeline = Timeline.covering(np.array(onto, "datetime64[s]"))[0]
    return on_timeline("x", np.array(times, "datetime64[s]"), np.c_[values], timeline, **more).values[:, 0]


def test_finer_drivers_are_averaged_and_rain_is_added_up():
    days = pd.date_range("2021-01-01", "2021-04-05")
    months = ["2021-01-31", "2021-02-28", "2021-03-31", "2021-04-30"]
    assert aligned(days, days.day - 5.0, months) == pytest.approx([11, 9.5, 11, np.nan], nan_ok=True)
    assert aligned(days, 2.0 * (days.day > 10), months) == pytest.approx([42, 36, 42, np.nan], nan_ok=True)


def test_coarser_drivers_are_interpolated_and_rain_is_spread():
    months = ["2021-01-15", "2021-02-15", "2021-03-15"]
    days = pd.date_range("2021-01-01", "2021-04-02")
    rain = pd.Series(aligned(months, [31.0, 56.0, 0.0], days), days)
    assert rain.groupby(days.month).sum().tolist() == pytest.approx([31, 56, 0, 0])
    air = pd.Series(aligned(months, [-1.0, 58.0, 58.0], days), days)
    assert air[["2021-01-01", "2021-01-16", "2021-01-17", "2021-03-31"]].tolist() == pytest.approx([-1, -1, 1, 58])
    assert air["2021-04-01":].isna().all()
    hours = np.arange("2021-01-01T00", "2021-01-01T07", dtype="datetime64[h]")
    assert aligned(hours[::3], [-3.0, 3.0, 0.0], hours) == pytest.approx([-3, -1, 1, 3, 2, 1, 0])


@given(st.integers(0, 23), st.integers(0, 23))
def test_days_match_however_they_are_stamped(own_hour, driver_hour):
    days = np.arange("2021-01-01", "2021-01-06", dtype="datetime64[D]")
    found = aligned(days + np.timedelta64(driver_hour, "h"), [1.0, 5, 2, 7, 3], days + np.timedelta64(own_hour, "h"))
    assert found.tolist() == [1, 5, 2, 7, 3]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda d: Panel.from_frame(d.flow, {"rain": d.flow.shift(900, "D")}), "'rain' does not overlap.*2022-06-19"),
        (lambda d: Panel.from_frame(d.flow, {"rain": d.flow.add_prefix("x")}), "Name a column after each station"),
        (lambda d: Panel.from_frame(d.flow, {"rain": d.flow.reset_index(drop=True)}), "step numbers"),
        (lambda d: fill_frame(d.flow, drivers="rain"), "drivers='rain' names no column"),
        (lambda d: fill_frame(d.flow, drivers=d.flow), "by name"),
        (lambda d: fill_variables({"a": d.panel, "b": Panel.from_frame(d.flow[:5])}), "'b' and 'a' differ"),
        (lambda d: fill_variables({"a": d.panel, "b": Panel.from_frame(d.flow * np.nan)}), "^b: .*no observed value"),
    ],
)
def test_mistakes_are_named(call, message):
    flow = pd.DataFrame({"A": np.arange(9.0)}, pd.date_range("2020-01-01", periods=9))
    with pytest.raises(InputError, match=message):
        call(SimpleNamespace(flow=flow, panel=Panel.from_frame(flow)))
