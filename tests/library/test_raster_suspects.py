"""Bad pixels are found and steer no fill; real events are no suspects."""

from dataclasses import replace

import numpy as np
import pytest
import scenes
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from realdata import stack as real_stack
from scipy import ndimage
from stores import fill_in_tiles, store_of

from gapmend.algorithms import AutoRasters, Note, Options, Progress, Stack, Suspects, Temporal, fill
from gapmend.algorithms.basics.flags import Flags
from gapmend.algorithms.data.quantities.classes import ClassCode
from gapmend.algorithms.evaluation.synthetic import smooth_noise
from gapmend.algorithms.pipeline.tiling.surveys import describe_store
from gapmend.algorithms.screening.detection import describe
from gapmend.algorithms.screening.rasters import suspects as raster_suspects
from gapmend.algorithms.screening.rasters.suspects import find_suspects

PLAIN = Options(validate=False, threads=1)


def faults_of(stack, quantity=None):
    quantity = quantity or describe(stack.values, True, Options(kind=1), Progress())[0]
    return find_suspects(stack.described_as(quantity), Progress())


def cloudy(kind, seed=0, **size):
    rng = np.random.default_rng(seed)
    truth = kind(rng, **size)
    return scenes.under(truth, scenes.clouds(rng, truth.values.shape)), truth.values, rng


def dirty(seed=0, **size):
    """Cloudy temperatures with all three faults, and the cells that have one."""
    stack, truth, rng = cloudy(scenes.temperature, seed, **size)
    values, bad = stack.values, np.zeros(truth.shape, bool)
    for spoil in (scenes.haze, scenes.cloudy_scenes, scenes.spikes):
        values, more = spoil(rng, values)
        bad |= more
    return stack.with_values(values), truth, bad


@pytest.mark.parametrize("kind", [scenes.ndvi, scenes.temperature])
@pytest.mark.parametrize(
    "spoil, fault",
    [
        (scenes.spikes, Flags.SPIKE),
        (scenes.haze, Flags.HAZE),
        (lambda rng, values: scenes.haze(rng, values, width=1, size=1.0), Flags.HAZE),
        (lambda rng, values: scenes.haze(rng, values, width=4), Flags.HAZE),
        (scenes.cloudy_scenes, Flags.CLOUDY_SCENE),
    ],
)
def test_each_fault_is_found_and_named(kind, spoil, fault):
    stack, _, rng = cloudy(kind, count=30, shape=(48, 48))
    values, bad = spoil(rng, stack.values)
    faults = faults_of(stack.with_values(values))
    assert np.mean(faults[bad] == fault.bits) > 0.93
    assert np.mean(faults[~bad] > 0) <= (0.01 if fault == Flags.HAZE else 0)


def _patch(rng, shape):
    return smooth_noise(shape, 6, rng) > 0.8


def harvest(rng, values):
    values[20:, _patch(rng, values.shape[1:])] = 0.15


def flood_on_one_date(rng, values):
    values[12, ndimage.binary_opening(_patch(rng, values.shape[1:]))] = -0.3


def river_in_spate(_, values):
    values[12, np.arange(2, 26), np.arange(2, 26)] = -0.3


def snow_that_lies(rng, values):
    values[22:25] = rng.normal(0, 0.01, values[22:25].shape)


def snow_on_one_date_each_year(rng, values):
    values[[2, 25]] = rng.normal(0, 0.01, values[:2].shape)


def snow_among_trees(_, values):
    values[12] = np.where(values[0] > np.median(values[0]), values[12], 0.0)


def drought(_, values):
    values[12] -= 0.3


def one_pixel_built_over(_, values):
    values[15:, 9, 9] = -0.5


@pytest.mark.parametrize(
    "event",
    [
        harvest,
        flood_on_one_date,
        river_in_spate,
        snow_that_lies,
        snow_on_one_date_each_year,
        snow_among_trees,
        drought,
        one_pixel_built_over,
    ],
)
def test_a_real_event_is_no_suspect(event):
    stack, truth, rng = cloudy(scenes.ndvi)
    values = truth.copy()
    event(rng, values)
    faults = faults_of(stack.with_values(np.where(np.isnan(stack.values), np.nan, values)))
    assert not faults.any()


def test_a_lasting_change_beside_hazy_clouds_is_no_suspect():
    stack, _, rng = cloudy(scenes.ndvi, shape=(40, 40))
    values = stack.values.copy()
    values[20:, 10:30, 10:30] -= 0.4
    values, bad = scenes.haze(rng, values)
    faults = faults_of(stack.with_values(values))
    assert np.mean(faults[bad] > 0) > 0.9
    assert np.mean(faults[~bad] > 0) < 0.01


def test_storms_and_cloudbursts_are_no_suspects_but_a_slipped_decimal_is():
    stack, _, _ = cloudy(scenes.rain)
    values = stack.values.copy()
    heaviest = np.nanmax(values)
    values[5] = 2 * heaviest
    values[9, 10:15, 10:15] = 0.0
    values[9, 12, 12] = 3 * heaviest
    assert not faults_of(stack.with_values(values)).any()
    values[9, 12, 12] = 100 * heaviest
    assert np.argwhere(faults_of(stack.with_values(values))).tolist() == [[9, 12, 12]]


def test_a_single_image_has_only_wild_spikes_and_classes_have_none():
    image = scenes.temperature(np.random.default_rng(0), 1).values.copy()
    image[0, 5, 5] += 8
    image[0, 20, 7] *= 10
    assert np.argwhere(faults_of(Stack.from_array(image))).tolist() == [[0, 20, 7]]
    assert not faults_of(Stack.from_array(image), ClassCode(read_whole=False)).any()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    arrays(
        np.float64,
        st.tuples(st.integers(1, 8), st.integers(1, 12), st.integers(1, 12)),
        elements=st.sampled_from([np.nan, 0.0, 1.0, -2.5, 3.25, 1e6, 1e35]),
    )
)
def test_only_observations_are_suspects_and_some_are_always_left(values):
    faults = faults_of(Stack.from_array(values))
    observed = ~np.isnan(values)
    assert not faults[~observed].any()
    assert not observed.any() or not faults[observed].all()


@pytest.mark.parametrize("fill_with", [fill, lambda *arguments: fill_in_tiles(*arguments, tile_size=24)])
def test_each_fate_of_the_suspects(fill_with):
    stack, truth, bad = dirty(count=12, shape=(24, 40))
    gaps, found, warnings = np.isnan(stack.values), {}, {}
    for fate in Suspects:
        warnings[fate] = []
        options = Options(validate=False, suspects=fate, threads=1)
        found[fate] = fill_with(stack, AutoRasters(), options, Progress(warn=warnings[fate].append))
    suspect = Flags.SUSPECT.is_set(found[Suspects.FLAG].marks)
    assert np.mean(suspect[bad]) > 0.95
    for fate, result in found.items():
        kept = ~gaps & ~(suspect & (fate == Suspects.REPLACE))
        assert np.array_equal(result.filled[kept], stack.values[kept])
        assert np.array_equal(result.notes == Note.OBSERVED, kept)
        assert np.array_equal(Flags.SUSPECT.is_set(result.marks), suspect)
        assert result.suspect_count == suspect.sum()
        assert result.tables[0].title == "Suspects"
        assert f"{suspect.sum():,} suspect observations" in warnings[fate][0]
        assert "a cloudy scene without a mask" in warnings[fate][0]
        assert any(row[:2] == ("2019-01-04", Flags.CLOUDY_SCENE.text) for row in result.tables[0].rows)
    errors = {fate: np.abs(result.filled - truth) for fate, result in found.items()}
    assert errors[Suspects.FLAG][gaps].mean() < errors[Suspects.TRUST][gaps].mean() / 5
    assert errors[Suspects.REPLACE][suspect].mean() < errors[Suspects.FLAG][suspect].mean() / 5


def test_a_suspect_reaches_no_fill_no_score_and_no_interval():
    stack, _, rng = cloudy(scenes.temperature, count=12)
    values, bad = scenes.spikes(rng, stack.values)
    one, other = (
        fill_in_tiles(
            stack.with_values(np.where(bad, factor * values, values)), AutoRasters(), Options(threads=threads)
        )
        for factor, threads in ((1, 1), (-7, 3))
    )
    assert one.suspect_count == other.suspect_count == bad.sum()
    assert one.validation.scores == other.validation.scores
    for name in ("filled", "lower", "upper"):
        assert np.array_equal(getattr(one, name)[~bad], getattr(other, name)[~bad], equal_nan=True)


def test_the_same_suspects_are_found_in_memory_in_tiles_and_in_a_description(tmp_path, monkeypatch):
    monkeypatch.setattr(raster_suspects, "_SAMPLE_CELLS", 150_000)  # so that this stack is sampled like a large one
    stack, _, bad = dirty(count=12, shape=(64, 600))
    faults = faults_of(stack)
    assert set(np.unique(faults)) == {0, Flags.SPIKE.bits, Flags.HAZE.bits, Flags.CLOUDY_SCENE.bits}
    assert np.mean(faults[bad] > 0) > 0.95
    result = fill_in_tiles(stack, Temporal(), replace(PLAIN, suspects=Suspects.FLAG), megabytes=500)
    assert np.array_equal(Flags.SUSPECT.is_set(result.marks), faults > 0)
    description = describe_store(store_of(stack, tmp_path), lambda *_: None, Progress())[0]
    assert description.suspects.count == np.count_nonzero(faults)
    assert description.suspects.tables() == result.tables[:1]
    assert "haze on cloud rims" in description.warnings("pixel")[-1]


@pytest.mark.parametrize(
    "name",
    ["alaska_ndvi", "alboran_sst", "heaton_lst", "modis_lst_madrid", "modis_mato_grosso_ndvi", "s2_slovenia_ndvi"],
)
def test_real_stacks_have_next_to_no_suspects(shared, name):
    stack = real_stack(name)
    stack = stack.within(stack.study_area(PLAIN))
    assert np.count_nonzero(faults_of(stack)) <= 0.002 * np.count_nonzero(~np.isnan(stack.values))


def test_real_missed_clouds_hardly_move_the_other_fills(shared):
    clean, unmasked = real_stack("s2_slovenia_ndvi"), real_stack("s2_slovenia_ndvi", "unmasked.tif")
    clouds = np.isnan(clean.values)
    missed = np.array([image & ~ndimage.binary_erosion(image, iterations=4, border_value=1) for image in clouds])
    missed[np.flatnonzero(clouds.all(axis=(1, 2)))[::5]] = True
    spoilt = clean.with_values(np.where(missed, unmasked.values, clean.values))
    moved = fill(spoilt, AutoRasters(), PLAIN).filled - fill(clean, AutoRasters(), PLAIN).filled
    assert np.sqrt(np.mean(moved[clouds & ~missed] ** 2)) <= 0.045
