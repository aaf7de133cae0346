"""The automatic raster fill where gaps or values are out of the ordinary, in memory and in tiles."""

from dataclasses import replace

import numpy as np
import pytest
import scenes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from stores import fill_in_tiles

from gapmend.algorithms import AutoRasters, Kind, Note, Options, Stack, Temporal, fill
from gapmend.algorithms.basics.flags import Flags
from gapmend.algorithms.data.situations import Trait
from gapmend.algorithms.evaluation.raster_folds import raster_folds
from gapmend.algorithms.evaluation.synthetic import smooth_noise

PLAIN = Options(validate=False, threads=1)
VALIDATED = Options(threads=1)


def in_tiles(*arguments):
    return fill_in_tiles(*arguments, tile_size=40)


both_ways = pytest.mark.parametrize("fill_with", [fill, in_tiles])


def held(result, truth):
    return (result.lower <= truth) & (truth <= result.upper)


def polar(dark_rows, count=46, shape=(30, 50)):
    """NDVI whose first rows are dark from November to February; and where it is dark."""
    rng = np.random.default_rng(0)
    truth = scenes.ndvi(rng, count, shape)
    dark = np.zeros(truth.values.shape, bool)
    dark[np.isin(truth.dates.astype("datetime64[M]").astype(int) % 12, (10, 11, 0, 1)), dark_rows] = True
    return scenes.under(truth, dark | scenes.clouds(rng, dark.shape, 0.3)), dark


@both_ways
@pytest.mark.parametrize("dark_rows", [slice(None), slice(0, 12)])
def test_a_season_that_nobody_observes_stays_unfilled(fill_with, dark_rows):
    stack, dark = polar(dark_rows)
    result = fill_with(stack, Temporal(), PLAIN)
    unseen = result.notes == Note.UNSEEN_SEASON
    assert unseen[dark].all()
    assert np.isnan(result.filled[unseen]).all()
    assert np.mean(unseen[np.isnan(stack.values) & ~dark]) < 0.02
    assert np.array_equal(unseen, fill(stack, Temporal(), PLAIN).notes == Note.UNSEEN_SEASON)


@both_ways
def test_an_unseen_season_is_extrapolated_on_request_but_claims_nothing(fill_with):
    stack, dark = polar(slice(0, 12))
    result = fill_with(stack, Temporal(), replace(VALIDATED, extrapolate=True))
    assert not np.isnan(result.filled).any()
    assert Flags.UNTESTED.is_set(result.marks)[dark].all()
    assert np.isnan(result.lower[dark]).all()


def test_one_year_shows_a_wide_dark_region():
    stack, dark = polar(slice(0, 20), count=23)
    assert np.mean(fill(stack, Temporal(), PLAIN).notes[dark] == Note.UNSEEN_SEASON) > 0.95


def test_a_small_patch_borrows_its_season_and_heavy_cloud_is_no_season():
    rng = np.random.default_rng(0)
    truth = scenes.ndvi(rng)
    gaps = np.zeros(truth.values.shape, bool)
    gaps[np.arange(46) % 23 < 7, 10:14, 10:14] = True
    patch = scenes.under(truth, gaps)
    assert not patch.unseen(np.flatnonzero(gaps)).any()
    assert (patch.situations(np.flatnonzero(gaps))[0] == Trait.OTHER_SEASON).all()
    gaps = scenes.clouds(rng, gaps.shape, 0.95)
    assert not scenes.under(truth, gaps).unseen(np.flatnonzero(gaps)).any()


@both_ways
def test_no_rain_is_invented(fill_with):
    rng = np.random.default_rng(0)
    values = scenes.rain(rng, 20, (16, 48)).values + np.arange(20)[:, None, None] % 4
    values[[8, 10, 15]] = 0
    values[9] = values[15, 4:12, 10:30] = np.nan
    filled = fill_with(Stack.from_array(values), AutoRasters(), PLAIN).filled
    assert not filled[[9, 15]].any()


def test_a_shower_goes_on_under_a_gap():
    rng = np.random.default_rng(0)
    truth = scenes.rain(rng, 20)
    gaps = scenes.clouds(rng, truth.values.shape, 0.3)
    filled = fill(scenes.under(truth, gaps), AutoRasters(), PLAIN).filled[gaps]
    assert np.mean((filled > 0) == (truth.values[gaps] > 0)) > 0.85
    assert filled.sum() == pytest.approx(truth.values[gaps].sum(), rel=0.1)


@pytest.mark.parametrize("seed, offset", [(0, 1), (1, 1000), (2, 0), (3, -0.01)])
def test_images_that_differ_by_a_constant_are_filled_exactly(seed, offset):
    rng = np.random.default_rng(seed)
    step = np.arange(12.0)[:, None, None]
    truth = offset * step + smooth_noise((24, 24), 2, rng)
    gaps = scenes.clouds(rng, truth.shape)
    filled = fill(Stack.from_array(np.where(gaps, np.nan, truth)), AutoRasters(), PLAIN).filled
    assert np.abs(filled - truth)[gaps].mean() < 0.002


@both_ways
def test_a_global_grid_is_filled_across_its_seam(fill_with):
    rough = scenes.fields(np.random.default_rng(0), 12, (24, 120), 10, memory=0.8)
    truth = ndimage.gaussian_filter(rough, (0, 2, 2), mode="wrap")
    values = truth.copy()
    values[::2, 4:20, :5] = np.nan
    flat, round_ = (fill_with(Stack.from_array(values, wraps=wraps), AutoRasters(), PLAIN) for wraps in (False, True))
    errors = np.abs(np.array([flat.filled, round_.filled]) - truth)[:, ::2, 4:20]
    assert errors[1].sum() < 0.5 * errors[0].sum()
    assert errors[1, :, :, 0].mean() < 0.5 * errors[0, :, :, 0].mean()


@both_ways
@pytest.mark.parametrize("cloud", [np.s_[9:12, 2:18, 2:18], np.s_[9:12]])
def test_an_interval_spans_a_change_under_cloud(fill_with, cloud):
    rng = np.random.default_rng(0)
    unburnt = 0.7 + 0.05 * smooth_noise((20, 44), 3, rng) + rng.normal(0, 0.01, (20, 20, 44))
    truth = unburnt.copy()
    truth[10:, 5:15, 5:15] -= 0.5
    gaps = scenes.clouds(rng, truth.shape, 0.2)
    gaps[cloud] = True
    result = fill_with(Stack.from_array(np.where(gaps, np.nan, truth)), AutoRasters(), VALIDATED)
    for possible in (unburnt, unburnt - 0.5):
        assert held(result, possible)[9:12, 5:15, 5:15].mean() > 0.9
    assert np.nanmedian((result.upper - result.lower)[:, :, 20:]) < 0.08


@both_ways
def test_classes_are_filled_with_classes_better_than_from_the_nearest_date(fill_with):
    rng = np.random.default_rng(0)
    truth = scenes.land_cover(rng, shape=(40, 60))
    gaps = scenes.clouds(rng, truth.values.shape)
    result = fill_with(scenes.under(truth, gaps), AutoRasters(), replace(VALIDATED, kind=Kind.CLASS))
    assert set(np.unique(result.filled)) == set(np.unique(truth.values))
    assert np.isnan(result.lower).all()
    assert np.mean(result.filled[gaps] == truth.values[gaps]) > 0.85
    assert result.validation.scores.mae < 0.9 * result.validation.naive_scores.mae


def test_a_single_map_of_classes_is_filled_from_its_neighbours_on_any_number_of_threads():
    rng = np.random.default_rng(0)
    truth = scenes.land_cover(rng, shape=(120, 120)).values[3:4]
    gaps = scenes.stripes(rng, truth.shape)
    stack = Stack.from_array(np.where(gaps, np.nan, truth))
    one, other = (fill(stack, AutoRasters(), replace(PLAIN, kind=Kind.CLASS, threads=n)).filled for n in (1, 3))
    assert np.array_equal(one, other)
    nearest = truth[tuple(ndimage.distance_transform_edt(gaps, return_indices=True)[1])]
    # Across stripes of two pixels the vote and the nearest pixel are equally good: seeds put either ahead by 0.01.
    assert np.mean(one[gaps] == truth[gaps]) > max(np.mean(nearest[gaps] == truth[gaps]) - 0.02, 0.75)


@pytest.mark.parametrize(
    "pattern", [scenes.lone_dates, scenes.run_of_dates, scenes.ends, scenes.wide_cloud, scenes.never_seen]
)
def test_validation_hides_each_situation_and_scores_it_in_proportion(pattern):
    rng = np.random.default_rng(0)
    truth = scenes.temperature(rng)
    stack = scenes.under(truth, pattern(rng, truth.values.shape))
    result = fill(stack, Temporal(), VALIDATED)
    filled = np.flatnonzero(result.notes == Note.FILLED)
    traits, extent = stack.situations(stack.gaps(VALIDATED))
    hidden = [
        (*stack.without(fold.hidden).situations(fold.scored), ~np.isin(fold.scored, fold.surplus))
        for fold in raster_folds(stack, stack.gaps(VALIDATED), VALIDATED)
    ]
    hidden_traits, hidden_extent, counted = np.concatenate(hidden, axis=1)
    for situation in np.unique(traits):
        like = hidden_traits == situation
        assert hidden_extent[like].max() >= (1 if situation else 0.5) * extent[traits == situation].max()
        assert np.mean(like[counted > 0]) == pytest.approx(np.mean(traits == situation), abs=0.05)
    assert not Flags.UNTESTED.is_set(result.marks).ravel()[filled].any()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0.0, 0.1, 0.6, 1.0]), min_size=1, max_size=14), st.integers(1, 6), st.integers(0, 99))
def test_folds_hide_only_observations_and_score_each_once(cloud_shares, side, seed):
    gaps = np.random.default_rng(seed).random((len(cloud_shares), side, 5)) < np.array(cloud_shares)[:, None, None]
    stack = Stack.from_array(np.where(gaps, np.nan, 1.0), area=np.ones((side, 5), bool))
    folds = raster_folds(stack, np.flatnonzero(gaps), Options(seed=seed))
    scored = [cell for fold in folds for cell in fold.scored]
    assert len(scored) == len(set(scored))
    for fold in folds:
        assert not gaps.ravel()[fold.hidden].any()
        assert set(fold.surplus) <= set(fold.scored) <= set(fold.hidden)


#: Each kind of data meets each pattern of gaps, and each fault meets each pattern.
KINDS = scenes.ndvi, scenes.temperature, scenes.rain
PATTERNS = scenes.stripes, scenes.lone_dates, scenes.run_of_dates, scenes.ends, scenes.wide_cloud, scenes.never_seen


@pytest.mark.parametrize("number, pattern", list(enumerate(PATTERNS)), ids=[each.__name__ for each in PATTERNS])
def test_intervals_hold_in_each_situation(number, pattern):
    """The errors of a whole image are one event, so a rare situation is judged over the three kinds together."""
    rare = []
    for kind, spoil in zip(KINDS, [*np.roll([scenes.haze, scenes.cloudy_scenes], number), scenes.spikes]):
        rng = np.random.default_rng([number, len(rare)])
        truth = kind(rng, 20, (20, 20))
        gaps = pattern(rng, truth.values.shape)
        stack = scenes.under(truth, gaps)
        result = fill(stack.with_values(spoil(rng, stack.values)[0]), AutoRasters(), VALIDATED)
        claimed = gaps & ~np.isnan(result.lower)
        assert claimed.sum() > 0.9 * gaps.sum()
        unusual = (gaps.mean(axis=(1, 2), keepdims=True) > 0.75) | gaps.all(axis=0)
        assert held(result, truth.values)[claimed & ~unusual].mean() >= 0.8
        rare.append(held(result, truth.values)[claimed & unusual])
    rare = np.concatenate(rare)
    assert rare.sum() >= 0.8 * len(rare)
