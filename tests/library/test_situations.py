"""A fill is vouched for only where validation tried its like, and has no value where the data gives no basis."""

from dataclasses import replace

import networks
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gapmend import (
    AutoStations,
    InputError,
    Note,
    Options,
    Panel,
    Progress,
    Rule,
    Scheme,
    Simple,
    Svd,
    cross_validate,
    fill,
)
from gapmend.algorithms.basics.flags import Flags
from gapmend.algorithms.basics.notes import is_filled
from gapmend.algorithms.data.quantities.direction import turn
from gapmend.algorithms.data.situations import Trait, has_trait
from gapmend.algorithms.evaluation.widening import validation_folds

PLAIN = Options(validate=False)
LINEAR = Simple(Rule.LINEAR)
#: The cells for which each pattern was made, from their traits and extents.
TYPICAL = {
    "scattered": lambda traits, extent: traits == 0,
    "long_gaps": lambda traits, extent: extent > 40,
    "outages": lambda traits, extent: has_trait(traits, Trait.ALONE),
    "short_records": lambda traits, extent: has_trait(traits, Trait.BEYOND_RECORD | Trait.OTHER_SEASON),
    "seasonal": lambda traits, extent: has_trait(traits, Trait.OTHER_SEASON),
}


def filled(table, method=LINEAR, options=None):
    log = []
    result = fill(Panel.from_frame(table), method, options, Progress(info=log.append, warn=log.append))
    return result, "\n".join(log)


@pytest.mark.parametrize("pattern", networks.PATTERNS)
@pytest.mark.parametrize("kind", networks.KINDS)
def test_intervals_hold_in_each_situation(kind, pattern):
    """Over a clean network and one with bad readings, as one long gap alone may fall short."""
    held = []
    for seed in (10, 11):
        rng = np.random.default_rng(seed)
        truth = networks.KINDS[kind](rng, 7)
        missing = networks.PATTERNS[pattern](rng, truth)
        table = networks.spoilt(rng, truth.mask(missing)) if seed % 2 else truth.mask(missing)
        result, _ = filled(table, AutoStations())
        cells = np.flatnonzero(missing)
        cells = cells[TYPICAL[pattern](*Panel.from_frame(table).situations(cells))]
        values, lower, upper, known = (
            plane.ravel()[cells] for plane in (result.filled, result.lower, result.upper, truth.to_numpy())
        )
        if kind == "direction":
            known = values + turn(values, known)
        claimed = ~np.isnan(lower)
        assert claimed.mean() > 0.5
        assert np.nanmax(upper - lower) <= 4 * np.ptp(truth.to_numpy())
        held.append(((lower <= known + 1e-9) & (known <= upper + 1e-9))[claimed])
    assert np.concatenate(held).mean() >= 0.8


def seasonal_network(stations=12):
    rng = np.random.default_rng(0)
    truth = networks.temperature(rng, stations)
    return truth.mask(networks.seasonal(rng, truth)), truth


def test_the_score_is_that_of_the_real_gaps_when_most_are_a_missing_season():
    table, truth = seasonal_network()
    result, _ = filled(table)
    real = np.sqrt(np.mean((result.filled - truth.to_numpy())[table.isna()] ** 2))
    assert real > 5
    assert result.validation.scores.rmse == pytest.approx(real, rel=0.25)
    assert cross_validate(Panel.from_frame(table), LINEAR).rmse == pytest.approx(result.validation.scores.rmse)


def test_a_season_that_validation_did_not_try_is_marked_and_has_no_interval():
    table, _ = seasonal_network()
    result, log = filled(table, options=Options(scheme=Scheme.RANDOM))
    winter = np.ix_(table.index.month == 1, [0, 1, 2])
    assert Flags.UNTESTED.is_set(result.marks)[winter].all()
    assert np.isnan(result.lower[winter]).all()
    assert f"{result.untested_count:,} of the fills are untested" in log
    assert np.isfinite(result.lower[is_filled(result.notes) & (result.marks == 0)]).all()


def test_a_gap_longer_than_any_tried_gets_a_wide_interval():
    truth = networks.flow(np.random.default_rng(1), 3)
    table = truth.copy()
    table.iloc[100:200, 0] = table.iloc[300, 1] = np.nan
    result, _ = filled(table, options=Options(scheme=Scheme.RANDOM))
    assert result.untested_count == 100
    assert ((result.lower <= truth) & (truth <= result.upper)).iloc[100:200, 0].mean() > 0.85


def short_records(seed, days):
    """One long record, and three short ones that are close to each other and 0.6 °C from it."""
    rng = np.random.default_rng(seed)
    long = 10 - 8 * np.cos(np.arange(2500)[:, None] / 58.13) + 3 * networks.weather(rng, 2500, 1, 0.7)
    short = long + rng.normal(0, 0.6, (2500, 1)) + rng.normal([1, 2, -1], 0.1, (2500, 3))
    truth = pd.DataFrame(np.hstack([long, short]).round(2), pd.date_range("2001", periods=2500))
    table = truth.copy()
    table.iloc[:-days, 1:] = np.nan
    return table, truth


@pytest.mark.parametrize("days, largest_error, widest", [(730, 0.7, 1.5), (370, 0.8, 2.5)])
def test_short_records_are_extended_from_one_long_one_and_tested_on_their_overlap(days, largest_error, widest):
    table, truth = short_records(0, days)
    result, _ = filled(table, AutoStations(), Options(threads=1))
    gaps = table.isna().to_numpy()
    errors = (result.filled - truth.to_numpy())[gaps]
    assert np.sqrt(np.mean(errors**2)) < largest_error
    assert result.untested_count == 0
    assert ((result.lower <= truth) & (truth <= result.upper)).to_numpy()[gaps].mean() > 0.85
    assert np.mean((result.upper - result.lower)[gaps]) < widest * 2 * np.quantile(np.abs(errors), 0.9)
    assert 0.55 < result.validation.scores.rmse < 0.6 * widest


def test_two_records_that_overlap_in_the_middle_keep_some_of_it_in_every_fold():
    table = short_records(0, 1500)[0].iloc[:, :2].copy()
    table.iloc[1400:, 0] = np.nan
    data = Panel.from_frame(table)
    folds = validation_folds(data, data.gaps(PLAIN), PLAIN)
    assert all((~np.isnan(data.without(fold.hidden).values)).all(axis=1).sum() >= 140 for fold in folds)
    assert filled(table, Svd(1))[0].untested_count == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_scores_weigh_the_stations_as_the_real_gaps_do(seed):
    table = short_records(seed, 1500)[0]
    table.iloc[[100, 900], 0] = table.iloc[1500:1700, 1] = table.iloc[:2000, 3] = np.nan
    data = Panel.from_frame(table)
    folds = validation_folds(data, data.gaps(PLAIN), replace(PLAIN, seed=seed))
    counted = np.concatenate([np.setdiff1d(fold.scored, fold.surplus) for fold in folds])
    real = table.isna().sum().to_numpy()
    assert np.bincount(counted % 4) / len(counted) == pytest.approx(real / real.sum(), abs=0.03)


def test_fills_beyond_a_record_are_counted_apart():
    table = networks.flow(np.random.default_rng(1), 3)
    table.iloc[:30, 0] = table.iloc[-12:, 1] = table.iloc[50:55, 2] = np.nan
    result, log = filled(table)
    assert (result.beyond_record_count, result.filled_count) == (42, 47)
    assert "42 of the fills lie before or after" in log


@pytest.mark.parametrize(
    "kind, closed",
    [
        ("temperature", lambda times: times.month > 9),
        ("temperature", lambda times: times.month == 2),
        ("flow", lambda times: (times.month < 5) | (times.month > 9)),
        ("direction", lambda times: times.hour < 6),
    ],
)
def test_what_nobody_observes_is_only_filled_on_request(kind, closed):
    table = networks.KINDS[kind](np.random.default_rng(2), 3)
    off = closed(table.index)
    table[off] = np.nan
    ordinary = np.flatnonzero(~off)[20]
    table.iloc[ordinary] = np.nan
    result, _ = filled(table, options=PLAIN)
    assert np.array_equal((result.notes == Note.UNSEEN_SEASON).all(axis=1), off)
    assert result.filled_count == 3
    result, _ = filled(table, options=Options(extrapolate=True))
    assert result.unfilled_count == 0
    assert Flags.UNTESTED.is_set(result.marks)[off].all()
    assert np.isnan(result.lower[off]).all()


def test_one_outage_of_two_months_is_no_unseen_season():
    table = networks.flow(np.random.default_rng(2), 1, 365)
    table.iloc[100:160] = np.nan
    assert filled(table, options=PLAIN)[0].unfilled_count == 0


@pytest.mark.parametrize("days, summed", [(2, "sum"), (7, "mean"), (30, "sum")])
def test_a_coarser_station_stays_unfilled_and_steers_nothing(days, summed):
    table = networks.rain(np.random.default_rng(3), 4)
    table.iloc[40:60, 0] = np.nan
    without, _ = filled(table.assign(S03=np.nan), Svd(1), PLAIN)
    table["S03"] = table["S03"].rolling(days).agg(summed).iloc[days::days]
    result, log = filled(table, Svd(1), PLAIN)
    assert np.array_equal(result.filled[:, 3], table["S03"], equal_nan=True)
    assert set(result.notes[:, 3]) == {Note.OBSERVED, Note.COARSER_STEP}
    assert np.array_equal(result.filled[:, 0], without.filled[:, 0])
    assert "Readings at 'S03' come at a coarser step" in log
    assert filled(table, Svd(1), replace(PLAIN, extrapolate=True))[0].unfilled_count == 0


def test_only_the_coarser_years_of_a_station_stay_unfilled():
    table = networks.light(np.random.default_rng(3), 3, 1200)
    table.iloc[np.flatnonzero(table.index[:720].hour != 12), 2] = np.nan
    table.iloc[900:905, 2] = np.nan
    result, _ = filled(table, options=PLAIN)
    assert result.filled_count == 5
    assert result.counts[Note.COARSER_STEP] == 690


def test_a_station_that_samples_every_third_day_is_filled():
    table = networks.rain(np.random.default_rng(3), 4)
    table["S03"] = table["S03"].iloc[::3]
    assert filled(table, Svd(1), PLAIN)[0].unfilled_count == 0


@pytest.mark.parametrize("method", [AutoStations(), LINEAR], ids=lambda method: method.name)
@pytest.mark.parametrize("constants", [1, 6])
def test_constant_stations_neither_flatter_the_score_nor_bend_the_intervals(method, constants):
    rng = np.random.default_rng(4)
    table = networks.rain(rng, 2 + constants, 365)
    table = table.mask(networks.scattered(rng, table))
    table.iloc[:, 2:] *= 0
    result, _ = filled(table, method)
    alone, _ = filled(table.iloc[:, :2], method)
    assert set(result.validation.place) == {0, 1}
    assert result.validation.scores.rmse > 0.6 * alone.validation.scores.rmse
    widths = (result.upper - result.lower)[:, :2][table.iloc[:, :2].isna()]
    assert 0 < widths.min() <= widths.max() < 2 * table.max().max()
    assert np.nanmax(result.upper) < 3 * table.max().max()


@pytest.mark.parametrize("bound", [{"max_value": 0.1}, {"min_value": 5000}])
def test_a_bound_in_other_units_is_refused(bound):
    with pytest.raises(InputError, match=r"M(IN|AX)_VALUE is .* excludes 100% of the observations"):
        filled(networks.flow(np.random.default_rng(0), 2), options=Options(**bound))


def test_cross_validation_takes_codes_as_gaps():
    table, _ = seasonal_network()
    plain, coded = (cross_validate(Panel.from_frame(own), LINEAR) for own in (table, table.fillna(-9999)))
    assert (coded.count, coded.rmse) == (plain.count, plain.rmse)


@given(arrays(bool, st.tuples(st.integers(1, 60), st.integers(1, 7))), st.sampled_from(["MS", "D", "360min"]))
def test_widened_folds_hide_only_observed_values_and_score_each_once(missing, step):
    values = np.where(missing, np.nan, np.random.default_rng(0).random(missing.shape))
    data = Panel.from_frame(pd.DataFrame(values, pd.date_range("2020-01-01", periods=len(values), freq=step)))
    folds = validation_folds(data, data.gaps(PLAIN), PLAIN)
    scored = [cell for fold in folds for cell in fold.scored]
    assert len(set(scored)) == len(scored)
    for fold in folds:
        assert not missing.ravel()[fold.hidden].any()
        assert set(fold.surplus) <= set(fold.scored) <= set(fold.hidden)
