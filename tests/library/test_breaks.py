"""Shifts in a station's level, scale and clock are found, and fills follow the stretch that they lie in."""

import networks
import numpy as np
import pandas as pd
import pytest

from gapmend import AutoStations, Options, Panel, Progress, Suspects, Svd, fill
from gapmend.algorithms.data.breaks import Shift
from gapmend.algorithms.screening.screen import screen

PLAIN = Options(validate=False, threads=1)


def breaks_of(table):
    return screen(Panel.from_frame(table), True, PLAIN, Progress()).data.breaks


@pytest.mark.parametrize("step, steps, year", [("D", 2200, 365), ("MS", 480, 12)])
def test_a_shift_of_three_times_the_noise_that_lasts_a_year_is_found(step, steps, year):
    found = blamed = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        table, start = networks.shifted(rng, networks.climate(rng, 6, steps, step), year)
        breaks = breaks_of(table)
        found += any(own.station == 0 and abs(own.first - start) <= year / 4 for own in breaks)
        blamed += len({own.station for own in breaks} - {0})
    assert found >= 18
    assert blamed <= 0.05 * 20 * 5


@pytest.mark.parametrize("stations", [2, 8])
@pytest.mark.parametrize("name", networks.KINDS)
def test_sound_networks_have_no_break(name, stations):
    tables = (networks.KINDS[name](np.random.default_rng(seed), stations, 1500) for seed in range(3))
    assert not any(map(breaks_of, tables))


def test_a_drift_and_a_seasonal_difference_are_no_breaks():
    table = networks.climate(np.random.default_rng(0), 6, 2200, "D")
    table["S00"] += np.linspace(0, 4, len(table))
    table["S01"] += 3 * np.sin(2 * np.pi * np.arange(len(table)) / 365.25)
    assert not breaks_of(table)


@pytest.mark.parametrize("memory", [0.95, 0.99])
def test_wells_that_wander_apart_seldom_have_a_break(memory):
    blamed = 0
    for seed in range(15):
        rng = np.random.default_rng(seed)
        heads = 50 + 3 * networks.weather(rng, 240, 1, 0.9) + 0.7 * networks.weather(rng, 240, 6, memory, shared=0)
        table = pd.DataFrame(heads, pd.date_range("2000", periods=240, freq="MS"))
        blamed += len({own.station for own in breaks_of(table)})
    assert blamed <= 0.05 * 15 * 6


def moved(table):
    return table.assign(S00=table["S00"] + 4 * (np.arange(len(table)) >= 900))


def sheltered(table):
    return table.assign(S00=table["S00"] * np.where(np.arange(len(table)) >= 900, 0.4, 1))


def delayed(steps):
    return lambda table: table.assign(S00=table["S00"].where(np.arange(len(table)) < 900, np.roll(table["S00"], steps)))


def days(rng):
    return networks.climate(rng, 5, 1500, "D")


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "make, spoil, shift, size",
    [
        (days, moved, Shift.LEVEL, 4),
        (lambda rng: networks.rain(rng, 5, 2500), sheltered, Shift.SCALE, 0.4),
        (lambda rng: networks.rain(rng, 5, 1500), delayed(1), Shift.CLOCK, 1),
        (lambda rng: networks.climate(rng, 5, 1500, "60min"), delayed(-3), Shift.CLOCK, -3),
    ],
)
def test_fills_follow_their_stretch_and_no_reading_changes(make, spoil, shift, size, seed):
    sound = make(np.random.default_rng(seed))
    truth = spoil(sound)
    gaps = np.zeros(truth.shape, bool)
    gaps[300:420, 0] = gaps[1200:1320, 0] = True
    data = Panel.from_frame(truth.mask(gaps))
    warnings = []
    result = fill(data, AutoStations(), PLAIN, Progress(warn=warnings.append))
    [found] = result.data.breaks
    assert (found.station, found.shift, result.break_count) == (0, shift, 1)
    assert abs(found.first - 900) < 60
    change = found.after / found.before if shift == Shift.SCALE else found.after - found.before
    assert change == pytest.approx(size, rel=0.2)
    assert any("1 break against the neighbours" in warning and "'S00'" in warning for warning in warnings)
    assert np.array_equal(result.filled[~gaps], data.values[~gaps])
    without_break = fill(Panel.from_frame(sound.mask(gaps)), AutoStations(), PLAIN).filled
    right_error = np.abs(spoil(pd.DataFrame(without_break, sound.index, sound.columns)) - truth).to_numpy()[gaps].mean()
    assert np.abs(result.filled - truth.values)[gaps].mean() < 1.15 * right_error


@pytest.mark.parametrize("since", [1500, 2140])
@pytest.mark.parametrize("datum", [0.5, 5, 100])
def test_a_new_datum_is_no_suspect_and_fills_follow_it(datum, since):
    table = networks.climate(np.random.default_rng(0), 6, 2200, "D") / 30 + 1.5
    table.iloc[since:, 0] += datum
    gaps = np.zeros(table.shape, bool)
    gaps[2170:2173, 0] = True
    result = fill(Panel.from_frame(table.mask(gaps)), AutoStations(), PLAIN)
    assert not result.suspect_count
    assert result.filled[gaps] == pytest.approx(table.to_numpy()[gaps], abs=0.05 + datum / 5)
    if since == 1500:
        [found] = result.data.breaks
        assert (found.station, found.first) == (0, since)
        assert found.after - found.before == pytest.approx(datum, rel=0.003, abs=0.02)
        assert result.filled[gaps] == pytest.approx(table.to_numpy()[gaps], abs=0.1)


def test_a_gauge_that_is_always_a_day_late_is_named():
    table = networks.rain(np.random.default_rng(0), 5, 1000)
    table["S02"] = table["S02"].shift(1)
    assert [(own.station, own.last, own.after) for own in breaks_of(table)] == [(2, -1, 1)]


def test_of_two_stations_the_one_whose_own_series_jumps_is_blamed():
    for station in (0, 1):
        table = networks.climate(np.random.default_rng(0), 2, 2200, "D")
        table.iloc[1095:, station] += 5
        assert [(own.station, own.witnesses) for own in breaks_of(table)] == [(station, (1 - station,))]


def test_the_interval_of_a_gap_that_hides_a_break_holds_both_levels():
    truth = moved(days(np.random.default_rng(0)))
    table = truth.copy()
    table.iloc[880:1000, 0] = table.iloc[200:400, 1] = np.nan
    result = fill(Panel.from_frame(table), AutoStations())
    held = (result.lower <= truth.values) & (truth.values <= result.upper)
    assert (result.upper - result.lower)[880:1000, 0].min() > 3.5
    assert held[880:1000, 0].mean() > 0.8


def test_a_published_method_names_a_break_and_fills_as_published():
    table = moved(days(np.random.default_rng(0)))
    table.iloc[1200:1250, 0] = np.nan
    warnings = []
    result = fill(Panel.from_frame(table), Svd(2), PLAIN, Progress(warn=warnings.append))
    trusting = fill(Panel.from_frame(table), Svd(2), Options(validate=False, suspects=Suspects.FLAG))
    assert "take no account" in warnings[0]
    assert np.array_equal(result.filled, trusting.filled)


def test_the_berlin_gauge_that_booked_its_rain_a_day_early(shared):
    files = (shared / "data" / "agency_files" / "dwd_berlin").rglob("produkt*")
    rows = pd.concat(pd.read_csv(file, sep=";", skipinitialspace=True, na_values=[-999]) for file in files)
    rows["time"] = pd.to_datetime(rows["MESS_DATUM"].astype(str))
    table = rows.pivot(index="time", columns="STATIONS_ID", values="RSK")
    [found] = breaks_of(table)
    assert (table.columns[found.station], found.before, found.after) == (424, -1, 0)
    assert abs(table.index[0] + pd.Timedelta(days=found.first) - pd.Timestamp("1971-01-01")).days < 10
