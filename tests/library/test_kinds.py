"""Directions, running totals, counts, classes, ceilings and night are filled as what they are."""

import networks
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gapmend import (
    AutoStations,
    InputError,
    Intervals,
    Kind,
    Options,
    Panel,
    Progress,
    Rule,
    Sdpd,
    Simple,
    Svd,
    Transform,
    fill,
)
from gapmend.algorithms.data.quantities.direction import turn
from gapmend.algorithms.screening.detection import describe

LINEAR = Simple(Rule.LINEAR)


def with_gaps(truth):
    missing = networks.scattered(np.random.default_rng(1), truth)
    return Panel.from_frame(truth.mask(missing)), truth.to_numpy(), missing


def made(kind):
    return with_gaps(networks.KINDS[kind](np.random.default_rng(0), 5))


def weather_codes():
    state = np.digitize(networks.weather(np.random.default_rng(0), 600, 5, 0.97, 0.97), [-0.8, 0, 0.8])
    return pd.DataFrame(np.array([61.0, 2, 45, 10])[state])


@pytest.mark.parametrize("bad_readings", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", networks.KINDS)
def test_the_kind_is_detected(name, seed, bad_readings):
    rng = np.random.default_rng(seed)
    table = networks.KINDS[name](rng)
    data = Panel.from_frame(networks.spoilt(rng, table) if bad_readings else table)
    right = {"direction": Kind.DIRECTION, "total": Kind.RUNNING_TOTAL, "count": Kind.COUNT}.get(name, Kind.AMOUNT)
    assert describe(data.values, True, Options(), Progress())[0].kind == right


@pytest.mark.parametrize("tip", [0.2, 1, 2])
def test_rain_in_tips_of_a_bucket_is_no_class(tip):
    wetness = networks.weather(np.random.default_rng(0), 5000, 3, 0.95)
    data = Panel.from_frame(pd.DataFrame(tip * np.round(3 * np.maximum(wetness - 1, 0) ** 1.5)))
    assert describe(data.values, True, Options(), Progress())[0].kind in (Kind.AMOUNT, Kind.COUNT)


def test_a_published_method_fills_amounts_and_names_the_kind():
    warnings = []
    result = fill(made("direction")[0], LINEAR, Options(validate=False), Progress(warn=warnings.append))
    assert result.options.kind == Kind.AMOUNT
    assert any("set KIND to 2" in warning for warning in warnings)


@pytest.mark.parametrize("start, before, after, middle", [(0, 350, 20, 5), (-180, 170, -160, -175)])
def test_a_direction_goes_the_short_way_round(start, before, after, middle):
    data = Panel.from_frame(pd.DataFrame({"a": [before, np.nan, after]}))
    assert fill(data, LINEAR, Options(kind=Kind.DIRECTION)).filled[1, 0] == pytest.approx(middle)


@pytest.mark.parametrize("method, tune", [(AutoStations(), False), (Svd(2), True)])
def test_directions_are_filled_and_scored_on_the_circle(method, tune):
    data, truth, missing = made("direction")
    result, as_amounts = (fill(data, method, Options(kind=kind, tune=tune)) for kind in (Kind.DIRECTION, Kind.AMOUNT))
    error, plain_error = (np.abs(turn(own.filled, truth))[missing].mean() for own in (result, as_amounts))
    assert 0 <= result.filled.min() <= result.filled.max() <= 360
    assert error < 0.7 * plain_error
    assert result.validation.scores.mae == pytest.approx(error, rel=0.35)


@given(st.lists(st.tuples(st.floats(0, 50), st.booleans()), min_size=3, max_size=40))
def test_a_running_total_never_falls(steps):
    totals = 100 + np.cumsum([rise for rise, _ in steps])
    values = np.where([False] + [missing for _, missing in steps[1:]], np.nan, totals)
    data = Panel.from_frame(pd.DataFrame({"a": values, "b": np.arange(len(values)) ** 2.0}))
    result = fill(data, LINEAR, Options(kind=Kind.RUNNING_TOTAL, validate=False, missing_codes=(), suspects=0))
    found = result.filled[:, 0]
    assert (np.diff(found[~np.isnan(found)]) >= -1e-6).all()
    assert np.isfinite(found[: np.flatnonzero(~np.isnan(values))[-1]]).all()


def test_a_total_rises_when_its_neighbours_do_and_restarts_with_them():
    truth = networks.total(np.random.default_rng(0), 5)
    table = truth.copy()
    table.iloc[355:375, 0] = table.iloc[100:160, 1] = np.nan
    result = fill(Panel.from_frame(table), AutoStations())
    assert np.flatnonzero((np.diff(result.filled, axis=0) < -1e-9).any(axis=1)).tolist() == [364]
    assert np.abs(result.filled - truth).iloc[355:375, 0].max() < 25
    assert np.abs(result.filled - truth)["S01"].sum() < 0.7 * np.abs(table.interpolate() - truth)["S01"].sum()
    assert table.iloc[99, 1] <= result.lower[100:160, 1].min() <= result.upper[100:160, 1].max() <= table.iloc[160, 1]


def test_a_lone_total_restarts_at_midnight_and_an_unknown_reset_stays_open():
    hours = pd.date_range("2020-01-01", periods=120, freq="60min")
    table = pd.DataFrame({"a": hours.hour + 1.0}, hours)
    table.iloc[45:51] = np.nan
    options = Options(kind=Kind.RUNNING_TOTAL, validate=False)
    assert fill(Panel.from_frame(table), LINEAR, options).filled[45:51, 0] == pytest.approx([22, 23, 24, 1, 2, 3])
    once = Panel.from_frame(pd.DataFrame({"a": [5, 6, 7, np.nan, np.nan, 1, 2]}))
    assert fill(once, LINEAR, options).unfilled_count == 2


def test_counts_and_their_intervals_are_whole():
    data, _, missing = made("count")
    result = fill(data, AutoStations())
    for plane in (result.filled, result.lower, result.upper):
        assert np.array_equal(plane[missing], plane[missing].round())
    assert (result.upper > result.lower)[missing].all()


def test_classes_stay_classes():
    data, truth, missing = with_gaps(weather_codes())
    result = fill(data, AutoStations(), Options(kind=Kind.CLASS))
    wrong = np.mean((result.filled != truth)[missing])
    assert set(result.filled.ravel()) == {2, 10, 45, 61}
    assert wrong < 0.25
    assert result.validation.scores.mae == pytest.approx(wrong, abs=0.1)
    assert np.isnan(result.lower).all()
    assert describe(data.values, True, Options(), Progress())[0].kind == Kind.CLASS


@pytest.mark.parametrize("sign", [1, -1])
def test_nothing_passes_the_end_at_which_values_pile_up(sign):
    humidity = np.minimum(88 + 15 * networks.weather(np.random.default_rng(0), 500, 4, 0.9), 100).round(1)
    data, _, _ = with_gaps(pd.DataFrame(200 + sign * humidity))
    result = fill(data, AutoStations())
    assert np.nanmax(sign * (np.array([result.filled, result.lower, result.upper]) - 200)) == 100


def test_light_is_zero_at_night():
    data, truth, missing = made("light")
    result = fill(data, AutoStations())
    assert (result.filled[truth == 0] == 0).all()
    assert (result.filled[truth > 100] > 0).all()
    assert result.upper[missing & (truth == 0)].max() < 0.01 * truth.max()


@pytest.mark.parametrize(
    "method, options, words",
    [
        (Sdpd(), Options(kind=Kind.DIRECTION, intervals=Intervals.OWN), "own intervals cannot take a direction"),
        (LINEAR, Options(kind=Kind.RUNNING_TOTAL, transform=Transform.LOG1P), "TRANSFORM cannot be applied"),
        (LINEAR, Options(kind=Kind.CLASS), "different values"),
    ],
)
def test_what_cannot_take_a_kind_says_so(method, options, words):
    with pytest.raises(InputError, match=words):
        fill(made("direction")[0], method, options)


@pytest.mark.parametrize("by_itself", [False, True])
def test_a_method_that_says_it_fills_classes_is_given_their_codes(by_itself):
    seen = set()

    class Watching(Simple):
        fills_classes = by_itself

        def fill(self, data, request, progress):
            seen.update(data.values[~np.isnan(data.values)].tolist())
            return super().fill(data, request, progress)

    cover = Panel.from_frame(pd.DataFrame({"plot": [10, 10, None, 10, 40, 40, 70, 70]}))
    result = fill(cover, Watching(Rule.LINEAR), Options(kind=Kind.CLASS, validate=False))
    assert result.filled[2, 0] == 10
    assert (seen == {10, 40, 70}) == by_itself
