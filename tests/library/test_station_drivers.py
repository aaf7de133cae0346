"""Drivers in the automatic station fill, and its nonlinear correction."""

from dataclasses import replace

import networks
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from gapmend.algorithms import AutoStations, Options, Panel, Progress, fill
from gapmend.algorithms.contract.method import Request
from gapmend.algorithms.drivers.stations.adjustment import slow_errors
from gapmend.algorithms.drivers.stations.learner import Features, Training
from gapmend.algorithms.drivers.stations.readings import impossible
from gapmend.algorithms.drivers.stations.stores import snow_pack, soil_wetness
from gapmend.algorithms.methods.stations.auto import driver_gain
from gapmend.algorithms.methods.stations.auto.blend import Blend
from gapmend.algorithms.methods.stations.auto.candidates import Candidates, Model
from gapmend.algorithms.screening.driver_values import usable_drivers
from gapmend.algorithms.screening.filled_drivers import without_own_fills

STEPS = 1100


def panel(values, step="D", **drivers):
    table = pd.DataFrame(values, pd.date_range("2001", periods=len(values), freq=step))
    return replace(Panel.from_frame(table), drivers=drivers)


def estimates(data, threads=1):
    cells = np.flatnonzero(np.isnan(data.values))
    return AutoStations().fill(data, Request(cells, threads=threads), Progress()).values


def error(truth, hidden, step="D", **drivers):
    return np.sqrt(np.mean((estimates(panel(np.where(hidden, np.nan, truth), step, **drivers)) - truth[hidden]) ** 2))


@pytest.fixture(scope="module")
def rivers():
    """Two distant catchments whose soil must fill before they answer, and gaps of 40 days."""
    rng = np.random.default_rng(0)
    rain = 7 * np.maximum(networks.weather(rng, STEPS, 2, 0.3, shared=0) - 0.1, 0) ** 1.6
    warmth = 10 - 8 * np.cos(np.arange(STEPS)[:, None] / 58.13) + 2 * networks.weather(rng, STEPS, 2, 0.7)
    soil, runoff = np.full(2, 50.0), np.empty(rain.shape)
    for day in range(STEPS):
        runoff[day] = rain[day] * np.minimum(soil / 100, 1) ** 2
        soil = (soil + rain[day] - runoff[day]) * (1 - 0.003 * warmth[day].clip(0))
    flow = (0.1 + signal.lfilter([0.3], [1, -0.7], runoff, axis=0)) * rng.lognormal(0, 0.03, rain.shape)
    hidden = (np.arange(STEPS)[:, None] + [0, 90]) % 230 >= 190
    return flow, hidden, rain, warmth


def test_rain_explains_a_river_even_with_gaps_and_absurd_readings(rivers):
    flow, hidden, rain, warmth = rivers
    rng = np.random.default_rng(1)
    spoilt_rain = np.where(rng.random(rain.shape) < 0.02, np.nan, rain)
    spoilt_warmth = np.where(rng.random(rain.shape) < 0.005, -9999, warmth)
    spoilt_rain[[100, 200, 500], 0] = 9999, np.inf, 2500
    alone = error(flow, hidden)
    assert error(flow, hidden, rain=rain, warmth=warmth) < 0.35 * alone
    assert error(flow, hidden, rain=spoilt_rain, warmth=spoilt_warmth) < 0.45 * alone


def test_useless_drivers_change_nothing(rivers):
    flow, hidden, rain, _ = rivers
    shown = np.where(hidden, np.nan, flow)
    useless = {
        "noise": np.random.default_rng(2).normal(size=rain.shape),
        "constant": np.ones(rain.shape),
        "empty": np.full(rain.shape, np.nan),
    }
    np.testing.assert_array_equal(estimates(panel(shown, **useless)), estimates(panel(shown)))


def test_a_driver_that_is_out_with_the_values_changes_nothing_and_the_others_still_help(rivers):
    flow, hidden, rain, warmth = (array[:, :1] for array in rivers)
    shown, logged_rain, logged_warmth = (np.where(hidden, np.nan, own) for own in (flow, rain, warmth))
    np.testing.assert_array_equal(estimates(panel(shown, rain=logged_rain)), estimates(panel(shown)))
    np.testing.assert_array_equal(
        estimates(panel(shown, rain=rain, warmth=logged_warmth)), estimates(panel(shown, rain=rain))
    )


def test_a_noisy_driver_helps_a_smooth_series_in_long_gaps_and_spares_the_short_ones():
    rng = np.random.default_rng(0)
    head = signal.lfilter([1], [1, -0.9], networks.weather(rng, 2000, 1, 0.9), axis=0)
    driver = head + 0.3 * head.std() * rng.normal(size=head.shape)
    step = np.arange(2000)[:, None] % 200
    short, long = np.isin(step, [20, 40, 60, 80, 100]), step >= 150
    plain, driven = (
        fill(panel(np.where(short | long, np.nan, head), **own), AutoStations(), Options(validate=False)).filled - head
        for own in ({}, {"level": driver})
    )
    assert driven[short].std() < 1.15 * plain[short].std()
    assert driven[long].std() < 0.5 * plain[long].std()


FILLS = {
    "line": lambda stage: stage.interpolate(),
    "spline": lambda stage: stage.interpolate("cubic"),
    "held": lambda stage: stage.ffill(),
    "line through a rating curve": lambda stage: (stage**2).interpolate() ** 0.5,
}


@pytest.mark.parametrize("how", FILLS)
def test_a_driver_that_was_filled_in_the_gaps_counts_as_missing_there(rivers, how):
    flow, hidden, _, _ = rivers
    shown = np.where(hidden, np.nan, flow)
    stage = FILLS[how](pd.DataFrame(shown**0.5)).round(3).to_numpy()
    log = []
    data = usable_drivers(panel(shown, stage=stage), Options(), Progress(warn=log.append))
    assert np.array_equal(np.isnan(data.drivers["stage"]), hidden)
    assert "seems to have been filled" in log[0]


def test_real_drivers_are_kept_even_if_the_sensor_fails_at_night_or_in_dry_spells(rivers):
    flow, hidden, rain, warmth = rivers
    light = networks.light(np.random.default_rng(0), 2, STEPS).to_numpy()
    for driver, gaps in ((light, light == 0), (rain, rain == 0), (warmth.round(), hidden), (flow**0.5, hidden)):
        log = []
        kept = without_own_fills(np.where(gaps, np.nan, flow), driver, Progress(warn=log.append))
        assert np.array_equal(kept, driver)
    assert "all but equals the values" in log[0]


def test_stations_that_share_a_driver_lose_it_together_in_a_trial(rivers):
    flow, _, rain, _ = rivers
    shown, shared = flow.copy(), rain[:, [0, 0]]
    shown[100:110, 0] = shared[100:110] = np.nan
    trial = panel(shown, rain=shared).hiding(2 * np.arange(500, 510))
    assert np.isnan(trial.drivers["rain"][500:510]).all()


def test_neither_threads_nor_the_order_of_the_drivers_matter(rivers):
    flow, hidden, rain, warmth = (array[:400] for array in rivers)
    shown = np.where(hidden, np.nan, flow)
    one = estimates(panel(shown, rain=rain, warmth=warmth))
    np.testing.assert_array_equal(estimates(panel(shown, warmth=warmth, rain=rain), threads=2), one)


def test_a_biased_reanalysis_bridges_an_outage_of_all_stations():
    rng = np.random.default_rng(0)
    season = -np.cos(np.arange(800)[:, None] / 58.13)
    weather = 3 * networks.weather(rng, 800, 3, 0.7, shared=0.97)
    truth = [4, 10, 15] + 9 * season + weather
    kelvin = 283 + 7 * season + 0.8 * weather.mean(axis=1, keepdims=True) + rng.normal(0, 0.3, (800, 1))
    hidden = np.zeros(truth.shape, bool)
    hidden[300:340] = True
    assert error(truth, hidden, reanalysis=kelvin.repeat(3, axis=1)) < 0.7 < 2 < error(truth, hidden)


def test_a_year_of_months_is_enough_to_learn_each_stations_bias():
    rng = np.random.default_rng(0)
    reanalysis = rng.normal(10, 5, (12, 1)) + rng.normal(0, 1, (12, 15))
    truth = 0.9 * reanalysis + rng.normal(0, 3, 15) + rng.normal(0, 0.2, (12, 15))
    hidden = rng.random(truth.shape) < 0.1
    hidden[5:7] = True
    assert error(truth, hidden, "MS", reanalysis=reanalysis) < 0.35 < 2 < error(truth, hidden, "MS")


def test_the_report_says_how_much_they_helped_and_a_hidden_value_reaches_no_learner():
    rng = np.random.default_rng(0)
    driver, noise = rng.normal(size=(2, 300, 1))
    values = np.where(rng.random((300, 1)) < 0.1, np.nan, 2 * np.abs(driver) + 0.5 * noise)
    result = fill(panel(values, wind=driver), AutoStations(), Options(validate=False, threads=1))
    tables = {table.title: table for table in result.tables}
    (_, without, _), (_, with_drivers, _) = tables["How much the drivers helped"].rows
    # Nothing can predict the noise: a smaller error would be a leak.
    assert 0.45 < with_drivers < 0.6 * without
    assert tables["The drivers"].rows[0][:3] == ("wind", "0.0%", 0)


def test_no_value_has_a_part_in_the_slopes_that_predict_it():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(240, 40)).astype(np.float32)
    target = inputs.sum(axis=1) + np.where(np.arange(240) == 100, 30.0, 0.0)
    training = Training(target, np.ones(240))
    fit = training.fit(inputs, Features.linear(40))
    assert target[100] - training.predict(inputs, fit)[100] == pytest.approx(30, abs=0.5)


def test_the_hint_tells_a_useful_driver_from_a_useless_or_absent_one(rivers):
    flow, hidden, rain, _ = rivers
    data = panel(np.where(hidden, np.nan, flow))
    assert driver_gain(data, rain) > 0.3
    assert driver_gain(data, rain[::-1]) < 0.05
    assert driver_gain(data, np.where(hidden, np.nan, rain)) == 0


def test_a_cloudburst_is_possible_and_a_missing_code_is_not(rivers):
    rain = rivers[2].copy()
    rain[[10, 20, 30], 0] = 4 * rain.max(), 9999, -999
    assert np.argwhere(impossible(rain)).tolist() == [[20, 0], [30, 0]]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.floats(0.05, 0.6), st.floats(0.5, 90))
def test_the_stores_are_their_recursions(seed, frozen_share, half_life):
    rng = np.random.default_rng(seed)
    rain, warmth = rng.gamma(0.4, 5, 80), rng.normal(size=80).clip(-3, 3)
    pack, wetness, packs, wetnesses = 0.0, 0.0, [], []
    for day, above in enumerate(warmth - np.quantile(warmth, frozen_share)):
        pack = max(pack + rain[day] * np.clip(0.5 - 2 * above, 0, 1) - 4 * rain.mean() * max(above, 0), 0)
        kept = 0.5 ** (np.exp(warmth[day] / 2) / half_life)
        wetness = rain[day] + (kept * wetness if day else rain.mean() * half_life)
        packs.append(pack)
        wetnesses.append(wetness)
    found = snow_pack(rain, warmth, frozen_share)
    assert found.content == pytest.approx(packs, abs=1e-9)
    assert found.outflow.sum() + found.content[-1] == pytest.approx(rain.sum())
    assert soil_wetness(rain, warmth, half_life) == pytest.approx(wetnesses / np.mean(wetnesses))


def test_a_slow_change_of_gain_is_carried_into_a_gap():
    rng = np.random.default_rng(0)
    predicted = rng.normal(size=4000)
    errors = 0.3 * np.sin(np.arange(4000) / 300) * predicted
    usable = np.arange(4000) % 400 < 370
    found = slow_errors(np.where(usable, errors + rng.normal(0, 0.1, 4000), np.nan), predicted, usable)
    assert np.std((found - errors)[~usable]) < 0.3 * np.std(errors[~usable])


@pytest.mark.parametrize("learnable", [True, False])
def test_the_correction_is_used_only_if_it_helps(learnable):
    rng = np.random.default_rng(0)
    count = 12_000
    situation, other = rng.normal(size=(2, count))
    values = np.zeros((len(Model), count))
    values[Model.SMOOTHED] = other
    ones = np.ones(count)
    candidates = Candidates(
        values=values,
        unit=ones,
        distance=ones,
        beyond=np.zeros(count, bool),
        unexplained=ones / 2,
        spread=ones,
        lags=ones,
        ceiling=ones * np.inf,
        clues=np.zeros((1, count)),
        situation=situation[None],
    )
    exact = np.sign(situation) * other if learnable else np.zeros(count)
    blend = Blend.learn(candidates, exact + rng.normal(0, 0.3, count), np.arange(count), False, Progress())
    assert (blend.correction is not None) == learnable
    # No linear blend can get below 1 where the sign turns.
    assert np.std(blend(candidates) - exact) < (2 / 3 if learnable else 0.03)
