"""A few stray values change neither what the data is taken for nor the other fills; nor does the memory."""

import networks
import numpy as np
import pandas as pd
import pytest
import scenes
from hypothesis import given, settings
from hypothesis import strategies as st
from realdata import panel
from stores import fill_in_tiles

from gapmend import AutoRasters, AutoStations, Flags, Kind, Options, Panel, Progress, Stack, fill
from gapmend.algorithms.evaluation.synthetic import smooth_noise
from gapmend.algorithms.screening.screen import screen

PLAIN = Options(validate=False, threads=1, missing_codes=())


def humidity(rng, stations):
    return pd.DataFrame(np.minimum(88 + 15 * networks.weather(rng, 500, stations, 0.9), 100).round(1))


def weather_codes(rng, stations):
    state = np.digitize(networks.weather(rng, 600, stations, 0.97, 0.97), [-0.8, 0, 0.8])
    return pd.DataFrame(np.array([61.0, 2, 45, 10])[state])


def warm(rng, stations):
    return networks.temperature(rng, stations, 480) + 15


KINDS = networks.KINDS | {kind.__name__: kind for kind in (humidity, weather_codes, warm)}
#: Of either sign and any size, all alike or each its own.
STRAYS = st.tuples(st.sampled_from([-1, 1, 0]), st.floats(-2, 6), st.booleans(), st.floats(0.1, 1))


def with_strays(rng, values, sign, exponent, alike, share):
    """The values with up to 0.5% of strays, and where those are."""
    known = np.flatnonzero(~np.isnan(values))
    cells = rng.choice(known, max(int(0.005 * share * len(known)), 1), replace=False)
    count = 1 if alike else len(cells)
    spoilt = values.copy()
    spoilt.flat[cells] = (sign or rng.choice([-1, 1], count)) * 10**exponent * rng.uniform(0.5, 2, count)
    return spoilt, cells


def quantity_of(data):
    return screen(data, True, PLAIN, Progress()).data.quantity


@pytest.mark.parametrize("name", KINDS)
@settings(max_examples=25)
@given(st.integers(0, 99), STRAYS)
def test_strays_leave_the_quantity_as_it_was(name, seed, strays):
    rng = np.random.default_rng(seed)
    data = Panel.from_frame(KINDS[name](rng, 6))
    assert quantity_of(data.with_values(with_strays(rng, data.values, *strays)[0])) == quantity_of(data)


@pytest.mark.parametrize("name", KINDS)
@settings(max_examples=4)
@given(st.integers(0, 99), STRAYS)
def test_strays_leave_the_other_fills_much_as_blanks_would(name, seed, strays):
    rng = np.random.default_rng(seed)
    truth = KINDS[name](rng, 6)
    gaps = networks.scattered(rng, truth)
    data = Panel.from_frame(truth.mask(gaps))
    spoilt, cells = with_strays(rng, data.values, *strays)
    found, blanked = (fill(own, AutoStations(), PLAIN) for own in (data.with_values(spoilt), data.without(cells)))
    quantity = blanked.data.quantity

    def distance(one, other):
        return np.nanmean(np.abs(quantity.comparable(one, other) - other)[gaps])

    # A stray of a possible size cannot be told from a reading, and adds to the noise.
    unseen = not Flags.SUSPECT.is_set(found.flags).flat[cells].all()
    assert distance(found.filled, blanked.filled) <= (0.75 if unseen else 0.01) * distance(blanked.filled, truth.values)
    assert np.nanmin(found.filled[gaps]) >= quantity.bounds[0]


@pytest.mark.parametrize("name", ["midwest_ozone", "murray_darling"])
@pytest.mark.parametrize("stray", [-1, -4.1, -50, -9.99, 8888])
def test_three_bad_readings_in_a_real_network_are_as_three_blanks(shared, name, stray):
    data = panel(name)
    cells = np.random.default_rng(0).choice(np.flatnonzero(~np.isnan(data.values)), 3)
    values = data.values.copy()
    values.flat[cells] = stray
    found, blanked = (
        screen(own, True, PLAIN, Progress()).data for own in (data.with_values(values), data.without(cells))
    )
    assert found.quantity == blanked.quantity
    np.testing.assert_array_equal(found.values, blanked.values)


def test_a_frost_in_a_mild_place_and_a_river_below_its_datum_are_real():
    rng = np.random.default_rng(0)
    days = np.arange(3000)[:, None]
    mild = 10 - 6 * np.cos(2 * np.pi * days / 365.25) + 2.5 * networks.weather(rng, 3000, 1, 0.7)
    stage = np.exp(networks.weather(rng, 3000, 3, 0.98))
    for values in (mild, stage):
        values = values - np.quantile(values, 0.005)
        screened = screen(Panel.from_frame(pd.DataFrame(values)), True, PLAIN, Progress())
        assert screened.data.quantity.bounds[0] == -np.inf
        assert not Flags.IMPOSSIBLE.is_set(screened.flags).any()


@pytest.mark.parametrize("stations", [1, 3])
def test_a_few_frosts_are_seldom_taken_for_strays(stations):
    doubted = 0
    for seed in range(40):
        table = networks.climate(np.random.default_rng(seed), stations, 1000, "D")
        table -= np.sort(table.to_numpy(), axis=None)[1 + seed % 5]
        doubted += Flags.IMPOSSIBLE.is_set(screen(Panel.from_frame(table), True, PLAIN, Progress()).flags).any()
    assert doubted <= 4


def test_the_users_bound_makes_a_negative_value_possible():
    table = networks.flow(np.random.default_rng(0), 3)
    table.iloc[np.argmin(table["S00"]), 0] = -0.1
    for least, count in ((None, 1), (-1, 0)):
        flags = screen(Panel.from_frame(table), True, Options(min_value=least), Progress()).flags
        assert Flags.IMPOSSIBLE.is_set(flags).sum() == count


def test_a_sensors_offset_at_night_is_no_negative_light():
    rng = np.random.default_rng(0)
    truth = networks.light(rng, 3)
    gaps = networks.scattered(rng, truth)
    read = truth.mask(truth == 0, rng.normal(-2, 0.7, truth.shape)).mask(gaps)
    result = fill(Panel.from_frame(read), AutoStations(), PLAIN)
    assert result.data.quantity == quantity_of(Panel.from_frame(truth))
    assert (result.filled[gaps & (truth == 0)] == 0).all()
    assert np.array_equal(result.filled[~gaps], read.to_numpy()[~gaps])
    assert not result.suspect_count


def test_frost_is_no_offset_beside_wild_readings():
    table = networks.climate(np.random.default_rng(0), 1, 1200, "D")
    table.iloc[520:551] += 273.15
    assert quantity_of(Panel.from_frame(table)).offset == 0


def test_on_and_off_is_no_direction():
    rng = np.random.default_rng(0)
    running = np.arange(960)[:, None] % 24 > 8
    for level, standby in ((325, 0), (350, 0), (330, 3)):
        values = np.where(running, level + 2 * networks.weather(rng, 960, 2, 0.8), standby)
        assert quantity_of(Panel.from_frame(pd.DataFrame(values))).kind == Kind.AMOUNT


def test_tens_of_degrees_are_filled_on_their_own_circle():
    truth = (networks.direction(np.random.default_rng(0), 4) / 10).round().replace(0, 36)
    gaps = networks.scattered(np.random.default_rng(1), truth)
    result = fill(Panel.from_frame(truth.mask(gaps)), AutoStations())
    errors = np.abs((result.filled - truth.values + 18) % 36 - 18)[gaps]
    assert result.options.kind == Kind.DIRECTION
    assert 0 <= result.filled.min() <= result.filled.max() <= 36
    assert errors.mean() < 2
    assert result.validation.scores.mae == pytest.approx(errors.mean(), rel=0.4)


def test_a_rising_water_table_is_no_running_total():
    depth = 20 + np.cumsum(np.random.default_rng(0).gamma(6, 0.02, (120, 5)), axis=0).round(2)
    assert quantity_of(Panel.from_frame(pd.DataFrame(depth))).kind == Kind.AMOUNT
    assert quantity_of(Panel.from_frame(pd.DataFrame(depth - 20))).kind == Kind.RUNNING_TOTAL


def rain_over_half(rng, shape=(12, 40, 160)):
    """Daily rain that is dry by turns in the west, and never in the east."""
    wetness = np.array([smooth_noise(shape[1:], 6, rng) for _ in range(shape[0])])
    wetness += np.where(np.arange(shape[2]) < shape[2] // 2, -0.5, 4)
    stack = Stack.from_array(np.maximum(wetness, 0) ** 2, np.datetime64("2020-06-01") + np.arange(shape[0]))
    return scenes.under(stack, scenes.clouds(rng, shape))


@pytest.mark.parametrize("share", [0.0005, 0.2])
def test_rounding_errors_do_not_stop_a_grid_from_being_rain(share):
    rng = np.random.default_rng(0)
    clean = rain_over_half(rng, (12, 40, 60))
    rounded = clean.with_values(
        np.where((clean.values == 0) & (rng.random(clean.values.shape) < share), -1e-6, clean.values)
    )
    gaps = np.isnan(clean.values)
    found, right = (fill_in_tiles(stack, AutoRasters(), PLAIN) for stack in (rounded, clean))
    assert found.data.quantity == right.data.quantity
    assert found.filled[gaps].min() == 0
    assert np.mean(found.filled[gaps] == 0) == pytest.approx(np.mean(right.filled[gaps] == 0), abs=0.01)


@pytest.mark.parametrize("make", [scenes.ndvi, scenes.temperature, scenes.rain])
@settings(max_examples=2)
@given(st.integers(0, 99), st.integers(48, 80))
def test_the_output_is_much_the_same_for_any_memory(make, seed, tile_size):
    """The memory sets the tiles' size. The tolerance is that of docs/scale.md."""
    rng = np.random.default_rng(seed)
    truth = make(rng, 8, (48, 160))
    stack = scenes.under(truth, scenes.clouds(rng, truth.values.shape))
    whole, tiled = (fill_in_tiles(stack, AutoRasters(), PLAIN, tile_size=size) for size in (None, tile_size))
    assert tiled.data.quantity == whole.data.quantity
    assert np.array_equal(tiled.flags, whole.flags)
    moved, error = (np.sqrt(np.nanmean((whole.filled - other) ** 2)) for other in (tiled.filled, truth.values))
    assert moved <= 0.3 * error


def test_no_window_of_a_stack_decides_what_it_is():
    stack = rain_over_half(np.random.default_rng(0), (6, 200, 440))
    small, large = (fill_in_tiles(stack, AutoRasters(), PLAIN, megabytes=size) for size in (500, 2000))
    assert small.data.quantity == large.data.quantity
    assert small.method == large.method
    assert small.method.intermittent
