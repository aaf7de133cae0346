"""The automatic station fill where the gaps are unlike the observed values."""

import networks
import numpy as np
import pandas as pd
import pytest

from gapmend.algorithms import AutoStations, Flags, Options, Panel, Progress, fill
from gapmend.algorithms.contract.method import Request
from gapmend.algorithms.methods.stations.auto.showers import rain_ceiling
from gapmend.algorithms.methods.stations.auto.structural import period_of
from gapmend.algorithms.screening.detection import describe

OPTIONS = Options(validate=False, threads=1)


def estimated(table, settle=True):
    """The method's own fill and spread, without the screening around it."""
    data = Panel.from_frame(table)
    data = data.described_as(describe(data.values, True, OPTIONS, Progress())[0])
    method = AutoStations().settle(data, OPTIONS, Progress())[0] if settle else AutoStations()
    cells = np.flatnonzero(np.isnan(data.values))
    estimate = method.fill(data, Request(cells, final=True), Progress())
    filled, spread = data.values.copy(), np.full(data.values.shape, np.nan)
    filled.ravel()[cells], spread.ravel()[cells] = estimate.values, estimate.spread
    return filled, spread, estimate.remarks


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def temperatures(step, steps, per_cycle):
    rng = np.random.default_rng(0)
    swing = -np.cos(2 * np.pi * (np.arange(steps)[:, None] + 0.5) / per_cycle)
    values = rng.normal(9, 3, 8) + rng.normal(9, 0.4, 8) * swing + 1.5 * networks.weather(rng, steps, 8, 0.5)
    return pd.DataFrame(values, pd.date_range("2001", periods=steps, freq=step))


@pytest.mark.parametrize("step, steps, per_cycle", [("MS", 240, 12), ("D", 1100, 365.25), ("60min", 720, 24)])
def test_an_unseen_season_or_hour_is_borrowed(step, steps, per_cycle):
    table = temperatures(step, steps, per_cycle)
    hidden = networks.seasonal(np.random.default_rng(1), table)
    filled, spread, _ = estimated(table.mask(hidden), settle=False)
    errors = (filled - table.to_numpy())[:, :3][hidden[:, :3]]
    assert abs(errors.mean()) < 0.7
    assert rms(errors) < 1.2
    assert np.nanmean(spread[:, :3]) > np.nanmean(spread[:, 3:])


def test_a_river_of_another_size_borrows_in_proportion():
    table = (temperatures("MS", 240, 12) + 25) * [100, 1, 2, 1, 3, 1, 2, 1]
    hidden = np.zeros(table.shape, bool)
    hidden[(table.index.month < 5) | (table.index.month > 9), 0] = True
    filled = estimated(table.mask(hidden), settle=False)[0]
    assert filled[hidden].mean() == pytest.approx(table.to_numpy()[hidden].mean(), rel=0.05)


def showers(seed):
    rng = np.random.default_rng(seed)
    wetness = networks.weather(rng, 400, 3, 0.9, 0.95)
    return pd.DataFrame((4 * np.maximum(wetness - 0.5, 0)).round(1), pd.date_range("2020", periods=400, freq="60min"))


@pytest.mark.parametrize("seed, stations, rain_after", [(0, 3, 0.0), (1, 2, 1.0), (2, 1, 0.5)])
def test_a_storm_is_not_carried_into_a_day_that_nobody_observed(seed, stations, rain_after):
    table = showers(seed).iloc[:, :stations].copy()
    table.iloc[192:200] = np.linspace(2, 13, 8)[:, None].repeat(stations, axis=1)
    table.iloc[200:224] = np.nan
    table.iloc[224] = rain_after
    filled, _, remarks = estimated(table)
    assert filled[200:224].sum(axis=0).max() < 8
    assert not filled[208:216].any()
    assert "too low" in remarks[0]


def test_the_ceiling_falls_away_from_the_only_end_of_a_leading_gap():
    series = np.where(np.arange(600) % 40 < 30, 1.0, 0.0)[:, None]
    series[:100], series[100] = np.nan, 150
    ceiling = rain_ceiling(series, np.ones((600, 1)), np.arange(100))
    assert ceiling[-1] == 150
    assert ceiling[0] < 2


def test_one_missing_hour_in_a_storm_is_wet():
    table = showers(0)
    table.iloc[195:205] = 6.0
    table.iloc[200] = np.nan
    assert estimated(table)[0][200] == pytest.approx([6, 6, 6], abs=1.5)


def test_rain_that_nobody_observed_is_marked_as_assumed():
    table = networks.rain(np.random.default_rng(0), 2)
    table.iloc[100:160, 0] = table.iloc[300:400] = np.nan
    result = fill(Panel.from_frame(table), AutoStations(), OPTIONS)
    assumed = Flags.ASSUMED.is_set(result.flags)
    assert assumed[301:399].all()
    assert not assumed[:300].any()


@pytest.mark.parametrize("seed", range(3))
def test_straight_lines_are_filled(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(50 + np.outer(np.arange(200), [-0.5, 0.3]), pd.date_range("2015", periods=200))
    assert estimated(table.mask(networks.scattered(rng, table)))[0] == pytest.approx(table.to_numpy(), abs=0.15)


def test_a_day_that_nobody_observed_still_gets_its_light():
    table = networks.light(np.random.default_rng(0), stations=2)
    shown = table.copy()
    shown.iloc[240:288] = np.nan
    assert estimated(shown)[0][240:288].mean() == pytest.approx(table.to_numpy().mean(), rel=0.3)


@pytest.mark.parametrize("constant", [0.0, -7.5])
def test_constant_stations_change_nothing_at_the_others(constant):
    rng = np.random.default_rng(0)
    table = networks.flow(rng, stations=4, steps=300)
    table = table.mask(networks.outages(rng, table))
    steady = pd.DataFrame(constant, table.index, ["a", "b", "c"])
    steady.iloc[5:9] = np.nan
    alone, alone_spread, _ = estimated(table, settle=False)
    filled, spread, _ = estimated(pd.concat([table, steady], axis=1), settle=False)
    np.testing.assert_allclose(filled[:, :4], alone)
    np.testing.assert_allclose(spread[:, :4], alone_spread)
    assert (filled[:, 4:] == constant).all()


def growing_season(noise):
    """Twelve years of a trend, with a jagged season that grows with it."""
    rng = np.random.default_rng(0)
    exact = (100 + 2.5 * np.arange(144)) * np.tile(1 + rng.normal(0, 0.15, 12), 12)
    return pd.Series(exact * rng.normal(1, noise, 144), pd.date_range("1990", periods=144, freq="MS"))


@pytest.mark.parametrize("dated", [True, False])
def test_a_short_lone_series_keeps_its_trend_and_its_growing_season(dated):
    series = growing_season(0.02) if dated else growing_season(0.02).reset_index(drop=True)
    hidden = np.isin(np.arange(144), [0, 9, 30, 31, 32, 33, 70, 88, 101, 102, 120, 135, 142, 143])
    filled = estimated(series.mask(hidden).to_frame())[0][:, 0]
    assert rms((filled / series.to_numpy() - 1)[hidden]) < 0.03


def test_noise_has_no_period():
    noise = np.random.default_rng(0).normal(size=200)
    assert period_of(noise, Panel.from_frame(pd.DataFrame(noise)).timeline) is None
