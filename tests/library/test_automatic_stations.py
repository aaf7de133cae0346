"""The automatic station fill's algebra, against the slow and obvious forms of docs/methods/automatic-stations.md."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from gapmend.algorithms import Progress
from gapmend.algorithms.basics.decay import fading_sums
from gapmend.algorithms.methods.stations.auto import cholesky
from gapmend.algorithms.methods.stations.auto import covariance as covariances
from gapmend.algorithms.methods.stations.auto.autoregression import Autoregression, Moments
from gapmend.algorithms.methods.stations.auto.banded import conditional_means
from gapmend.algorithms.methods.stations.auto.smoothing import bridged
from gapmend.algorithms.methods.stations.auto.stretched import StretchedGaps
from gapmend.algorithms.methods.stations.gaussian import GapPatterns

FEW = settings(max_examples=25, deadline=None, derandomize=True)


def dense_precision(model, steps):
    """Q, summed window by window."""
    size, span = model.filter.shape
    precision = np.zeros((steps * size, steps * size))
    precision[: span - size, : span - size] = model.opening
    for start in range(0, steps * size - span + 1, size):
        precision[start : start + span, start : start + span] += model.filter.T @ model.filter
    return precision


def fitted(size, order, rng):
    record = signal.lfilter([1], [1, -0.7], rng.normal(size=(300, size)) + rng.normal(size=(300, 1)), axis=0)
    return Autoregression.fit(Moments.of(record, order, np.ones(300), range(300)), size), record


@FEW
@given(st.integers(1, 4), st.integers(1, 4), st.integers(1, 20), st.floats(0.05, 0.95), st.integers(0, 99))
def test_the_banded_solution_is_the_dense_one(size, order, spare, share, seed):
    rng = np.random.default_rng(seed)
    model, record = fitted(size, order, rng)
    values = record[: order + spare]
    missing = rng.random(values.size) < share
    precision = dense_precision(model, len(values))
    expected = values.ravel().copy()
    expected[missing] = np.linalg.solve(
        precision[missing][:, missing], -precision[missing][:, ~missing] @ expected[~missing]
    )
    found = conditional_means(model, np.where(missing.reshape(values.shape), np.nan, values)[None], Progress())
    assert found.ravel() == pytest.approx(expected, abs=1e-8)


@FEW
@given(st.integers(1, 30), st.integers(1, 3), st.floats(0.05, 0.95), st.integers(0, 99))
def test_a_solution_in_many_pieces_is_the_dense_one(size, order, share, seed):
    rng = np.random.default_rng(seed)
    model, record = fitted(size, order, rng)
    values = record[: min(1500 // size, 300)]
    # Outages of the whole network, and steps without a gap, make pieces of very different widths.
    missing = (rng.random(values.shape) < rng.choice([0, share, share, 1], (len(values), 1))).ravel()
    precision = dense_precision(model, len(values))
    expected = np.linalg.solve(
        precision[missing][:, missing], -precision[missing][:, ~missing] @ values.ravel()[~missing]
    )
    shown = np.where(missing.reshape(values.shape), np.nan, values)
    whole = conditional_means(model, shown[None], Progress(), np.random.default_rng(0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cholesky, "_PIECE_ENTRIES", 1)
        patch.setattr(cholesky, "_LEAST_WIDTHS", 1)
        pieces = conditional_means(model, shown[None], Progress(), np.random.default_rng(0))
    assert pieces[0].ravel()[missing] == pytest.approx(expected, abs=1e-7)
    assert pieces[1] == pytest.approx(whole[1], abs=1e-7)


def test_a_precision_that_is_not_positive_definite_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        cholesky.solve_in_pieces(lambda *_: np.array([[1.0, 2.0], [1.0, 0.0]]), np.array([2, 2]), np.ones((1, 2)))


@FEW
@given(st.integers(1, 600), st.sampled_from([(), (3,), (2, 3)]), st.floats(0.01, 0.9999), st.booleans())
def test_fading_sums_are_the_plain_sums(steps, shape, kept, both_ways):
    values = np.random.default_rng(0).normal(size=(steps, *shape))
    weights = kept ** np.abs(np.arange(steps) - np.arange(steps)[:, None])
    expected = np.tensordot(weights if both_ways else np.tril(weights), values, 1)
    assert fading_sums(values, kept, both_ways) == pytest.approx(expected, abs=1e-9)


@FEW
@given(st.integers(12, 40), st.integers(0, 99))
def test_the_sparse_version_regresses_each_station_on_its_closest_earlier_ones(size, seed):
    rng = np.random.default_rng(seed)
    correlation = np.corrcoef(rng.normal(size=(size, 3 * size)) + rng.normal(size=3 * size))
    precision = np.zeros((size, size))
    for place in covariances._places(size):
        for own in range(size):
            closest = [other for other in np.argsort(-np.abs(correlation[own])) if place[other] < place[own]][:10]
            row = np.eye(size)[own]
            row[closest] = -np.linalg.solve(correlation[np.ix_(closest, closest)], correlation[own, closest])
            precision += np.outer(row, row) / (row @ correlation[own]) / 12
    assert covariances.sparse_version(correlation) == pytest.approx(np.linalg.inv(precision), abs=1e-6)


@FEW
@given(st.integers(1, 40), st.integers(1, 200), st.floats(0, 0.9), st.integers(0, 99))
def test_the_e_step_in_stretches_is_the_plain_one(size, steps, share, seed):
    rng = np.random.default_rng(seed)
    covariance = np.atleast_2d(np.cov(rng.normal(size=(size, 3 * size + 2)) + rng.normal(size=3 * size + 2)))
    opens, closes = np.sort(rng.integers(-steps, 2 * steps, (2, size)), axis=0)
    time = np.arange(steps)[:, None]
    missing = (time < opens) | (time > closes) | (rng.random((steps, size)) < share)
    values = np.where(missing, np.nan, rng.normal(size=(steps, size)))
    expected = GapPatterns(missing).expect(values, covariance, Progress(), by_cell=True)
    found = StretchedGaps(missing).expect(values, covariance, Progress(), by_cell=True)
    for name in ("values", "uncertainty", "variances", "residuals"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=1e-8), name
    means = StretchedGaps(missing).means(np.array([values, -2 * values]), covariance, Progress())
    assert means == pytest.approx(np.array([expected.values, -2 * expected.values]), abs=1e-8)


def test_draws_have_the_conditional_covariance():
    rng = np.random.default_rng(0)
    model, record = fitted(2, 2, rng)
    values = record[:10].copy()
    values[4:6] = np.nan
    draws = [conditional_means(model, values[None], Progress(), rng)[1, 4:6].ravel() for _ in range(1500)]
    assert np.cov(np.transpose(draws)) == pytest.approx(np.linalg.inv(dense_precision(model, 10)[8:12, 8:12]), abs=0.2)


def test_the_bridge_is_the_mean_of_a_first_order_process():
    values = np.array([[np.nan], [2.0], [np.nan], [np.nan], [-1.0], [np.nan]])
    covariance = 0.6 ** np.abs(np.arange(6) - np.arange(6)[:, None])
    expected = covariance[:, [1, 4]] @ np.linalg.solve(covariance[[1, 4]][:, [1, 4]], [2.0, -1.0])
    assert bridged(values, 0.6)[:, 0] == pytest.approx(expected)


@FEW
@given(st.integers(2, 40), st.floats(0.05, 0.9), st.integers(0, 99))
def test_the_e_step_is_the_regression_on_the_observed_stations(size, share, seed):
    rng = np.random.default_rng(seed)
    covariance = np.cov(rng.normal(size=(size, 3 * size)) + rng.normal(size=3 * size))
    values = rng.normal(size=(12, size))
    missing = (rng.random((4, size)) < share)[rng.integers(4, size=12)]
    missing[:, 0] = False
    found = GapPatterns(missing).expect(np.where(missing, np.nan, values), covariance, Progress(), by_cell=True)
    uncertainty = np.zeros((size, size))
    for row, gaps in enumerate(missing):
        precision = np.linalg.inv(covariance[~gaps][:, ~gaps])
        slopes = covariance[gaps][:, ~gaps] @ precision
        conditional = covariance[gaps][:, gaps] - slopes @ covariance[~gaps][:, gaps]
        uncertainty[np.ix_(gaps, gaps)] += conditional
        assert found.values[row, gaps] == pytest.approx(slopes @ values[row, ~gaps])
        assert found.variances[row, gaps] == pytest.approx(conditional.diagonal())
        assert found.residuals[row, ~gaps] == pytest.approx(precision @ values[row, ~gaps] / precision.diagonal())
    assert found.uncertainty == pytest.approx(uncertainty)
