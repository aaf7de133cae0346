"""Fills are right although the cloud mask is wrong, and real events stay."""

import numpy as np
import pytest
import scenes
from farmland import ASH, COLOURS, SNOW, WATER, farmland, ndvi
from stores import fill_in_tiles

from gapmend.algorithms import AutoRasters, Flags, Options, Progress, Stack, Suspects, Temporal, fill
from gapmend.algorithms.evaluation.synthetic import smooth_noise
from gapmend.algorithms.evaluation.trials import naive_fill
from gapmend.algorithms.screening.rasters.suspects import find_suspects

PLAIN = Options(validate=False, threads=1)


def stack_of(land, bands=False):
    stack = Stack.from_array(ndvi(land.seen), land.dates)
    return stack.with_bands(**dict(zip(COLOURS, land.seen))) if bands else stack


def suspects_in(stack):
    return find_suspects(stack, Progress()) > 0


def errors(stack, truth):
    """The RMSE in the gaps: of the automatic fill, and of a straight line."""
    cells = np.flatnonzero(np.isnan(stack.values))
    fills = fill(stack, AutoRasters(), PLAIN).filled.ravel()[cells], naive_fill(stack, cells)
    return [np.sqrt(np.mean((own - truth.ravel()[cells]) ** 2)) for own in fills]


@pytest.mark.parametrize("mown", [True, False])
def test_cloud_that_the_mask_misses_is_not_painted_into_the_gaps(mown):
    land = farmland(np.random.default_rng(0), mown, side=40)
    stack = stack_of(land)
    own, line = errors(stack, ndvi(land.ground))
    assert own < min(0.09, line)
    assert suspects_in(stack)[(land.opacity > 0.15) & ~np.isnan(stack.values)].mean() > 0.8
    assert not suspects_in(stack)[~land.opacity.any(axis=(1, 2))].any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mown", [True, False])
def test_mowing_and_harvests_under_a_good_mask_are_no_suspects(mown, seed):
    land = farmland(np.random.default_rng(seed), mown, leaky=False, side=40)
    assert suspects_in(stack_of(land, bands=seed == 0)).mean() < 0.002


@pytest.mark.parametrize("surface, share", [(SNOW, 1.0), (WATER, 0.4), (ASH, 0.4)], ids=["snow", "flood", "fire"])
def test_the_bands_tell_an_event_of_one_date_from_a_cloud_that_no_mask_shows(surface, share):
    land = farmland(np.random.default_rng(1), mown=False, side=40, count=50)
    clear = np.flatnonzero(~land.opacity.any(axis=(1, 2)))
    event, cloud = clear[[len(clear) // 3, 2 * len(clear) // 3]]
    struck = slice(int(40 * share))
    land.seen[:, event, struck] = surface * (1 + np.random.default_rng(2).normal(0, 0.02, (3, 40, 40)))[:, struck]
    land.seen[:, cloud, 10:25, 10:25] = 0.5 * land.seen[:, cloud, 10:25, 10:25] + 0.3
    found = suspects_in(stack_of(land, bands=True))
    assert not found[event].any()
    assert found[cloud, 10:25, 10:25].mean() > 0.95


def test_a_pixel_is_a_suspect_in_all_bands_or_none_however_the_grid_is_cut():
    land = farmland(np.random.default_rng(0), count=30, side=72)
    bands = dict(zip(COLOURS, land.seen))
    red, nir = (Stack.from_array(bands[colour], land.dates).with_bands(**bands) for colour in ("red", "nir"))
    expected = suspects_in(red)
    assert expected.mean() > 0.02
    # So little memory that the screening takes several windows.
    options = Options(validate=False, threads=1, suspects=Suspects.FLAG)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gapmend.algorithms.pipeline.tiling.screening._LONGEST_SIDE", 32)
        tiled = fill_in_tiles(nir, Temporal(), options)
    assert np.array_equal(Flags.SUSPECT.is_set(tiled.flags), expected)


@pytest.mark.parametrize("fill_with", [fill, fill_in_tiles])
def test_an_odd_sliver_sets_no_level_and_the_interval_spans_both(fill_with):
    rng = np.random.default_rng(0)
    truth = 0.5 + 0.1 * smooth_noise((24, 24), 2, rng) + rng.normal(0, 0.01, (16, 24, 24))
    gaps = scenes.clouds(rng, truth.shape, 0.2)
    gaps[8] = True
    gaps[8, 4:8, 4:8] = False
    values = np.where(gaps, np.nan, truth)
    values[8] += 0.25
    result = fill_with(Stack.from_array(values, scenes.dates(16, 5)), AutoRasters(), Options(threads=1))
    assert np.array_equal(Flags.SLIVER.is_set(result.flags)[8], ~gaps[8])
    assert result.filled[8][gaps[8]] == pytest.approx(truth[8][gaps[8]], abs=0.06)
    beside = 8, slice(8, 10), slice(4, 8)
    assert (result.lower[beside] < truth[beside] + 0.02).all()
    assert (result.upper[beside] > truth[beside] + 0.15).all()
    assert Flags.UNTESTED.is_set(result.flags)[beside].all()
    assert result.suspect_values.tolist() == values[8][~gaps[8]].tolist()


def test_a_storm_of_dust_is_filled_as_one():
    rng = np.random.default_rng(0)
    truth = 0.15 * np.exp(0.6 * smooth_noise((32, 32), 3, rng) + 0.2 * scenes.fields(rng, 20, (32, 32), 8))
    truth[9] = 2 + 0.2 * smooth_noise((32, 32), 12, rng)
    gaps = scenes.clouds(rng, truth.shape, 0.3)
    result = fill(Stack.from_array(np.where(gaps, np.nan, truth), scenes.dates(20, 1)), AutoRasters(), PLAIN)
    assert result.filled[9] == pytest.approx(truth[9], abs=0.3)


@pytest.mark.parametrize("seed", range(2))
def test_pixels_that_each_go_their_own_way_are_filled_as_well_as_by_a_line(seed):
    rng = np.random.default_rng(seed)
    truth = np.cumsum(rng.normal(0, 0.02, (30, 24, 24)), axis=0)
    gaps = scenes.clouds(rng, truth.shape, 0.9)
    gaps[[7, 15, 16, 24]] = True
    own, line = errors(Stack.from_array(np.where(gaps, np.nan, truth), scenes.dates(30, 5)), truth)
    assert own < 1.04 * line


def test_a_morning_is_filled_from_mornings():
    rng = np.random.default_rng(0)
    hours = np.sort(np.r_[24 * np.arange(16) + 18, 24 * np.arange(0, 16, 3) + 8])
    truth = np.where(hours % 24 == 8, 298.0, 287.0)[:, None, None] + smooth_noise((12, 12), 3, rng)
    truth += rng.normal(0, 0.4, (len(hours), 1, 1))
    empty = np.flatnonzero(hours % 24 == 8)[3]
    values = truth.copy()
    values[empty] = np.nan
    filled = fill(Stack.from_array(values, np.datetime64("2021-07-01T00") + hours), AutoRasters(), PLAIN).filled
    assert filled[empty] == pytest.approx(truth[empty], abs=1.5)


def test_a_pixel_that_is_never_seen_is_not_taken_for_dry_on_an_empty_date():
    rng = np.random.default_rng(0)
    from_pole = np.hypot(*(np.indices((24, 24)) - 11.5))
    ice = (130 - 12 * from_pole + rng.normal(0, 2, (10, 24, 24))).clip(0, 100)
    gaps = (from_pole < 2) | (np.arange(10) == 5)[:, None, None]
    filled = fill(scenes.under(Stack.from_array(ice, scenes.dates(10, 1)), gaps), AutoRasters(), PLAIN).filled
    assert filled[5, from_pole < 2].min() > 85


def test_a_driver_under_the_same_clouds_neither_harms_nor_flatters():
    rng = np.random.default_rng(0)
    truth = scenes.temperature(rng, 20, (24, 24))
    gaps = scenes.clouds(rng, truth.values.shape, 0.6)
    stack = scenes.under(truth, gaps)
    driven = stack.with_driver("other band", stack.values + rng.normal(0, 0.05, gaps.shape))
    alone, helped = (fill(own, AutoRasters(), Options(threads=1)) for own in (stack, driven))
    assert helped.filled == pytest.approx(alone.filled, abs=1e-3)
    assert helped.validation.scores.mae == pytest.approx(alone.validation.scores.mae, rel=0.1)
