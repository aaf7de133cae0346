"""Bad readings are found and steer nothing; floods and cloudbursts are left alone."""

import networks
import numpy as np
import pandas as pd
import pytest
from realdata import panel

from gapmend import AutoStations, Kind, Mark, Mice, Note, Options, Panel, Progress, Suspects, Svd, fill, fill_variables
from gapmend.algorithms.basics.flags import Flags
from gapmend.algorithms.screening.screen import screen


def network(kind, stations=6, seed=0):
    return networks.KINDS[kind](np.random.default_rng(seed), stations)


def faults(table, kind=Kind.AMOUNT):
    return screen(Panel.from_frame(table), True, Options(kind=kind), Progress()).flags


@pytest.mark.parametrize("stations", [1, 2, 8])
@pytest.mark.parametrize("name", networks.KINDS)
def test_clean_data_has_no_suspect(name, stations):
    kind = {"direction": Kind.DIRECTION, "total": Kind.RUNNING_TOTAL}.get(name, Kind.AMOUNT)
    assert not any(faults(network(name, stations, seed), kind).any() for seed in range(4))


@pytest.mark.parametrize("stations", [1, 2, 8])
@pytest.mark.parametrize("name", networks.KINDS)
def test_a_slipped_decimal_is_found_and_no_neighbour_is_blamed(name, stations):
    kind = {"direction": Kind.DIRECTION, "total": Kind.RUNNING_TOTAL}.get(name, Kind.AMOUNT)
    table = network(name, stations)
    step = int(np.argsort(table["S00"].to_numpy())[-len(table) // 10])
    table.iloc[step, 0] *= 100
    assert np.argwhere(faults(table, kind)).tolist() == [[step, 0]]


def test_a_week_in_other_units_is_found():
    table = network("flow")
    table.iloc[200:207, 2] *= 1000
    assert np.argwhere(faults(table)).tolist() == [[step, 2] for step in range(200, 207)]


@pytest.mark.parametrize("name, value", [("temperature", 11.3), ("temperature", 0), ("flow", 0), ("rain", 0)])
def test_a_stuck_sensor_is_found(name, value):
    table = network(name)
    length = len(table) // 5
    table.iloc[100 : 100 + length, 1] = value
    found = faults(table)
    assert (found[100 : 100 + length, 1] == Flags.STUCK.bits).all()
    assert np.count_nonzero(found) < length + 20


@pytest.mark.parametrize("stations", [1, 6])
def test_a_record_flood_on_one_river_is_no_suspect(stations):
    table = network("flow", stations)
    table.iloc[300:320, 0] += 30 * table["S00"].max() * 0.5 ** np.arange(20)
    assert not faults(table).any()


@pytest.mark.parametrize("stations", [1, 6])
def test_a_cloudburst_on_one_gauge_is_no_suspect(stations):
    table = network("rain", stations)
    table.iloc[np.flatnonzero(table.sum(axis=1) == 0)[50], 0] = 3.5 * table.max().max()
    assert not faults(table).any()


def test_a_long_stay_at_the_top_of_the_instruments_range_is_no_suspect():
    table = network("flow").rank(pct=True)
    table.iloc[200:225, 0] = table.iloc[210:213, 1] = 1.5
    assert Flags.STUCK.bits not in faults(table)
    table.iloc[[50, 90], [2, 3]] = 88888
    assert Flags.STUCK.bits not in faults(table)
    table.iloc[210:213, 1] = 1.4
    assert Flags.STUCK.bits in faults(table)


def test_a_cold_snap_that_all_stations_see_is_no_suspect():
    table = network("temperature")
    table.iloc[100] -= 40
    assert not faults(table).any()


@pytest.fixture
def spiked():
    table = network("temperature")
    table.iloc[50:54, 1] = np.nan
    clean = table.copy()
    clean.iloc[51, 0] = np.nan
    table.iloc[51, 0] = 850
    return Panel.from_frame(table), Panel.from_frame(clean)


def test_a_flagged_suspect_is_kept_named_and_steers_nothing(spiked):
    warnings = []
    result = fill(spiked[0], AutoStations(), Options(validate=False), Progress(warn=warnings.append))
    without = fill(spiked[1], AutoStations(), Options(validate=False))
    assert (result.filled[51, 0], result.notes[51, 0]) == (850, Note.OBSERVED)
    assert np.argwhere(Flags.SUSPECT.is_set(result.marks)).tolist() == [[51, 0]]
    assert (result.suspect_count, result.filled_count) == (1, 4)
    assert np.array_equal(result.filled[:, 1], without.filled[:, 1])
    assert "'S00' reads 850 at 2019-04-01" in warnings[0]
    assert result.tables[0].rows[0][:2] == ("S00", "2019-04-01")


def test_a_replaced_suspect_is_a_marked_fill(spiked):
    result = fill(spiked[0], Svd(2), Options(suspects=Suspects.REPLACE))
    assert result.lower[51, 0] < result.filled[51, 0] < result.upper[51, 0] < 30
    assert (result.notes[51, 0], result.marks[51, 0]) == (Note.FILLED, Mark.SUSPECT)


def test_a_published_method_trusts_a_suspect_and_warns(spiked):
    warnings = []
    result = fill(spiked[0], Svd(2), Options(validate=False), Progress(warn=warnings.append))
    assert result.data.values[51, 0] == 850
    assert "set SUSPECTS to 1" in warnings[0]


def test_multiple_imputations_keep_a_flagged_suspect(spiked):
    copies = fill(spiked[0], Mice(), Options(validate=False, suspects=Suspects.FLAG)).completed()
    assert {copy[51, 0] for copy in copies} == {850}
    assert len({copy[51, 1] for copy in copies}) > 1


@pytest.mark.parametrize(
    "name", ["murray_darling", "aqi36", "de_pm10", "colorado_ppt", "midwest_ozone", "danube_discharge"]
)
def test_real_networks_have_few_suspects(shared, name):
    data = panel(name)
    flags = screen(data, True, Options(), Progress()).flags
    if name == "midwest_ozone":  # this station reads 85, then 0 for eight days, then 72
        keyed = np.s_[71:79, data.stations.index("291831002")]
        assert (flags[keyed] == Flags.KEYED_ZERO.bits).all()
        flags[keyed] = 0
    assert np.count_nonzero(flags) <= 0.002 * np.isfinite(data.values).sum()


@pytest.mark.parametrize("stations", [1, 5])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("factor, offset", [(10, 0), (100, 0), (1.8, 32), (1, 273.15)])
def test_a_month_of_temperatures_in_other_units_is_found(stations, seed, factor, offset):
    table = networks.climate(np.random.default_rng(seed), stations, 1200, "D")
    table.iloc[520:551, 0] = factor * table.iloc[520:551, 0] + offset
    assert np.argwhere(faults(table)).tolist() == [[step, 0] for step in range(520, 551)]


@pytest.mark.parametrize("factor", [35.3, 0.001])
def test_a_lone_rivers_month_in_other_units_is_found(factor):
    table = network("flow", 1)
    table.iloc[300:330] *= factor
    assert np.flatnonzero(faults(table) == Flags.OTHER_UNITS.bits).tolist() == list(range(300, 330))


@pytest.mark.parametrize("factor, offset", [(10, 0), (1.8, 32)])
def test_gaps_within_a_stretch_in_other_units_are_filled_as_without_the_fault(factor, offset):
    sound = networks.climate(np.random.default_rng(0), 1, 3000, "60min")
    sound.iloc[1010:1700:50] = np.nan
    spoilt = sound.copy()
    spoilt.iloc[1000:1700] = factor * sound.iloc[1000:1700] + offset
    found, right = (fill(Panel.from_frame(own), AutoStations(), Options(validate=False)) for own in (spoilt, sound))
    gaps = sound.isna().to_numpy()
    assert found.filled[gaps] == pytest.approx(right.filled[gaps], abs=0.01)
    assert np.array_equal(found.filled[~gaps], spoilt.to_numpy()[~gaps])


@pytest.mark.parametrize("stations", [1, 5])
@pytest.mark.parametrize("code", [888.8, 8888])
@pytest.mark.parametrize("name", ["rain", "flow"])
def test_a_code_that_comes_three_times_running_is_found(name, code, stations):
    table = network(name, stations) / (1 if name == "rain" else 5)
    table.iloc[295:310, 0] = np.nan
    table.iloc[300:303, 0] = code
    assert np.argwhere(faults(table)).tolist() == [[300, 0], [301, 0], [302, 0]]


@pytest.mark.parametrize("release", [12, 21, 50])
def test_the_interval_within_a_release_from_a_dam_holds_it(release):
    flow = pd.DataFrame(2 * np.exp(0.05 * networks.weather(np.random.default_rng(0), 2000, 1, 0.9)))
    flow.iloc[1000:1072] += release - 2
    gaps = networks.scattered(np.random.default_rng(0), flow)
    gaps[1000:1072] = np.abs(np.arange(72) - 36)[:, None] < 5
    result = fill(Panel.from_frame(flow.mask(gaps)), AutoStations())
    assert result.upper[1036, 0] > 0.9 * flow.iloc[1036, 0]
    assert result.filled[1036, 0] > 0.8 * release or Flags.UNTESTED.is_set(result.flags)[1036, 0]


def test_a_summer_that_is_livelier_than_its_winter_is_in_no_other_unit():
    rng = np.random.default_rng(0)
    hours = np.arange(8760)[:, None]
    day = np.maximum(-np.cos(2 * np.pi * hours / 24), 0) * (1 + 25 * np.sin(np.pi * hours / 8760) ** 4)
    flux = pd.DataFrame(1 - day * rng.uniform(0.5, 1, day.shape) + rng.normal(0, 0.6, day.shape))
    assert not faults(flux.mask(networks.scattered(rng, flux))).any()


@pytest.mark.parametrize("stations", [1, 5])
@pytest.mark.parametrize("name", ["climate", "flow"])
def test_zeros_keyed_for_missing_are_found(name, stations):
    rng = np.random.default_rng(0)
    table = networks.climate(rng, stations, 1500, "D") if name == "climate" else networks.flow(rng, stations, 1500)
    keyed = (rng.choice(140, 8, replace=False)[:, None] * 10 + 20 + np.arange(6)).ravel()
    table.iloc[keyed, 0] = 0
    found = faults(table) == Flags.KEYED_ZERO.bits
    assert found[keyed, 0].mean() >= 0.85
    assert found.sum() <= len(keyed) + 1


def test_calms_and_freezing_water_are_real_zeros():
    rng = np.random.default_rng(0)
    wind = 4 * np.exp(0.6 * networks.weather(rng, 3000, 3, 0.8))
    water = 6 - 7 * np.cos(2 * np.pi * np.arange(3000)[:, None] / 365.25) + networks.weather(rng, 3000, 3, 0.9)
    for values in (np.where(wind < 1.5, 0, wind), np.where(np.abs(water) < 0.4, 0, water)):
        assert not Flags.KEYED_ZERO.is_set(faults(pd.DataFrame(values.round(1)))).any()


@pytest.mark.parametrize("length", [4, 40])
def test_a_feed_that_freezes_at_all_stations_is_found(length):
    table = networks.climate(np.random.default_rng(0), 4, 1000, "60min")
    table.iloc[500 : 500 + length] = table.iloc[499].to_numpy()
    found = faults(table)
    assert (found[500 : 500 + length] == Flags.STUCK.bits).all()
    assert (table == table.iloc[499]).to_numpy()[found > 0].all()


def test_a_plume_is_real_if_a_second_station_sees_it():
    table = pd.DataFrame(20 * np.exp(0.3 * networks.weather(np.random.default_rng(0), 400, 8, 0.6)))
    table.iloc[200:203, 0] = 400, 430, 380
    assert np.count_nonzero(faults(table)) == 3
    table.iloc[200:203, 1] = 350, 460, 410
    assert not faults(table).any()


def test_a_flash_flood_is_real_if_a_driver_shows_the_rain():
    rng = np.random.default_rng(0)
    rain = networks.rain(rng, 1)
    flow = 1 + rain.ewm(halflife=15).mean().shift(1, fill_value=0)
    flow.iloc[400] *= 12
    for downpour, count in ((0, 1), (80, 0)):
        rain.iloc[397:401] = 0
        rain.iloc[399] = downpour
        assert (
            np.count_nonzero(screen(Panel.from_frame(flow, {"rain": rain}), True, Options(), Progress()).flags) == count
        )


def test_a_site_whose_snow_melts_early_is_not_stuck():
    rng = np.random.default_rng(0)
    winter = np.cos(2 * np.pi * np.arange(1500)[:, None] / 365.25) + 0.1 * networks.weather(rng, 1500, 5, 0.95)
    depth = pd.DataFrame((100 * (winter - [0.7, 0.1, 0.1, 0.2, 0.2])).clip(0).round())
    depth.iloc[:, 1:3] = depth.iloc[:, 1:3].replace(0, np.nan)
    assert not faults(depth).any()


def test_a_minimum_above_its_maximum_is_a_suspect_and_fills_keep_the_order():
    rng = np.random.default_rng(0)
    tmax = networks.climate(rng, 2, 500, "D")
    tmin = tmax - rng.uniform(2, 10, tmax.shape)
    days = [50, 200, 333]
    tmin.iloc[days, 0] = tmax.iloc[days, 0] + 4
    tables = {"tmax": tmax, "tmin": tmin}
    panels = {
        name: Panel.from_frame(own.mask(networks.scattered(rng, own) & ~np.isin(np.arange(500), days)[:, None]))
        for name, own in tables.items()
    }
    results = fill_variables(panels, options=Options(validate=False, suspects=Suspects.REPLACE))
    assert np.argwhere(Flags.OUT_OF_ORDER.is_set(results["tmin"].flags)).tolist() == [[day, 0] for day in days]
    assert (results["tmin"].filled <= results["tmax"].filled).all()
