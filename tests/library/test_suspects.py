"""Bad readings are found and steer nothing; floods and cloudbursts are left alone."""

import networks
import numpy as np
import pytest
from realdata import panel

from gapmend import AutoStations, Kind, Mark, Mice, Note, Options, Panel, Progress, Suspects, Svd, fill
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
    assert np.count_nonzero(screen(data, True, Options(), Progress()).flags) <= 0.002 * np.isfinite(data.values).sum()
