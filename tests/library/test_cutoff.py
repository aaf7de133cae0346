from dataclasses import replace

import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gapmend.algorithms import Correlation, Cutoff, InputError, Note, Options, Panel, Progress, Selection, fill
from gapmend.algorithms.basics.arrays import split_gaps
from gapmend.algorithms.basics.correlation import correlate
from gapmend.algorithms.contract.method import Request
from gapmend.algorithms.methods.stations import normals

PLAIN = Options(validate=False)


def rain(seed=0, stations=8, missing=0.03):
    """Twenty years of months. Each station is noisier than the one before."""
    rng = np.random.default_rng(seed)
    common = (3 + np.sin(np.arange(240) * np.pi / 6) + rng.gamma(2, 1, 240))[:, None]
    values = (common + rng.random((240, stations)) * np.arange(1, stations + 1)) * rng.uniform(1, 2, stations)
    values[rng.random(values.shape) < missing] = np.nan
    return Panel.from_frame(pd.DataFrame(values, pd.date_range("1990", periods=240, freq="MS")))


@given(st.integers(0, 1000), st.integers(1, 5))
def test_matches_the_equation(seed, count):
    data = rain(seed)
    result, seasons = fill(data, Cutoff(Selection.NUMBER, neighbours=count), PLAIN), data.timeline.seasons
    ranking = pd.DataFrame(data.values).corr().to_numpy() - 2 * np.eye(8)
    cells = np.argwhere(result.notes == Note.FILLED)
    wanted = [
        oracles.cutoff_value(data.values, seasons.slot, seasons.cycle, *cell, np.argsort(-ranking[cell[1]])[:count])
        for cell in cells
    ]
    assert len(cells) > 20
    assert result.filled[tuple(cells.T)] == pytest.approx(wanted)


@pytest.mark.parametrize("measure", Correlation)
def test_correlations_match_pandas(measure):
    values = rain(missing=0.3).values.round(0)
    found, overlap = correlate(split_gaps(values), np.arange(8), measure, Progress())
    assert found == pytest.approx(pd.DataFrame(values).corr(measure.name.lower()).to_numpy(), abs=1e-9)
    assert overlap[0, 1] == (~np.isnan(values[:, :2]).any(axis=1)).sum()


def test_penalty_cuts_the_many_and_relaxation_adds_to_the_few():
    def filled(**settings):
        return fill(rain(), Cutoff(**settings), PLAIN).filled

    assert filled(selection=Selection.PENALTY, cutoff=0.1, penalty=2) == pytest.approx(
        filled(selection=Selection.NUMBER, neighbours=2)
    )
    assert filled(selection=Selection.PENALTY, cutoff=0.999, relaxation=3) == pytest.approx(
        filled(selection=Selection.NUMBER, neighbours=3)
    )


@pytest.mark.parametrize(
    "kernel", [normals.uniform, normals.epanechnikov, normals.gaussian, normals.cosine, lambda t: np.exp(-np.abs(t))]
)
def test_a_kernel_follows_a_drifting_ratio(kernel):
    truth = rain(missing=0).values * np.where(np.arange(8) == 0, np.linspace(1, 3, 240)[:, None], 1)
    data = rain().with_values(truth).without(np.arange(200, 212) * 8)
    errors = [
        np.abs(fill(data, Cutoff(kernel=k, bandwidth=b), PLAIN).filled - truth).sum()
        for k, b in ((kernel, 3), (None, 3), (kernel, 1e7))
    ]
    assert errors[0] < 0.6 * errors[1]
    assert errors[2] == pytest.approx(errors[1], rel=1e-4)


def test_weights_favour_the_closest_references():
    truth, data = rain(missing=0), rain(missing=0).without(np.arange(0, 240, 5) * 8)
    even, weighted = (
        np.abs(fill(data, Cutoff(Selection.NUMBER, neighbours=7, weighted=on), PLAIN).filled - truth.values).sum()
        for on in (False, True)
    )
    assert weighted < even


def test_values_around_zero_get_a_difference():
    common = np.random.default_rng(0).normal(0, 3, 240)[:, None]
    truth = common - common.mean() + np.linspace(-0.5, 0.5, 8)
    result = fill(rain().with_values(truth).without(np.array([80, 800])), Cutoff(), PLAIN)
    assert result.counts[Note.DIFFERENCE] == 2
    assert result.filled == pytest.approx(truth)


def test_the_next_station_steps_in_with_its_own_mean():
    data = rain(missing=0)
    best = int(np.argsort(-np.corrcoef(data.values.T)[0])[1])
    result = fill(data.without(np.array([800, 800 + best])), Cutoff(Selection.NUMBER, neighbours=1), PLAIN)
    assert result.notes[100, 0] == Note.NEXT_STATION
    assert result.filled[100, 0] == pytest.approx(data.values[100, 0], rel=0.3)


def test_a_sweep_equals_its_single_fills():
    data, method, values = rain(), Cutoff(), [0.55, 0.7, 0.95]
    request = Request(data.gaps(PLAIN))
    singles = [replace(method, cutoff=value).fill(data, request, Progress()).values for value in values]
    assert method.sweep(data, request, "cutoff", values, Progress()) == pytest.approx(np.array(singles))


def test_complete_rows_need_some():
    with pytest.raises(InputError, match="COMPLETE_ROWS"):
        fill(rain(missing=0.6), Cutoff(complete_rows=True))


@pytest.mark.parametrize("step, slots", [("MS", 12), ("QS", 4), ("7D", 52), ("D", 365), ("60min", 24), ("10min", 24)])
def test_seasons_follow_the_step(step, slots):
    assert (
        Panel.from_frame(
            pd.DataFrame(np.ones(800), pd.date_range("1990", periods=800, freq=step))
        ).timeline.seasons.slots
        == slots
    )
