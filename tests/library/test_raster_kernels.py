"""The quick kernels of the automatic raster fill, against slow and obvious versions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from gapmend.algorithms import Progress, Stack
from gapmend.algorithms.basics.filters import block_sums, blur_details, pooled
from gapmend.algorithms.basics.gaps import gap_lengths
from gapmend.algorithms.methods.rasters.auto.field import _coarsening, interpolate_residual
from gapmend.algorithms.methods.rasters.auto.regression import _products_by_scale
from gapmend.algorithms.methods.rasters.auto.variogram import MarkovField
from gapmend.algorithms.pipeline.tiling.windows import Budget

shapes = st.tuples(st.integers(1, 70), st.integers(1, 70))
quickly = settings(max_examples=25, deadline=None, derandomize=True)


def slow_sums(images, side):
    rows, columns = (range(0, size, side) for size in images.shape[-2:])
    sums = [[images[..., r : r + side, c : c + side].sum(axis=(-2, -1)) for c in columns] for r in rows]
    return np.moveaxis(np.array(sums), (0, 1), (-2, -1))


@quickly
@given(shapes, st.booleans())
def test_sums_over_squares_and_blurs(shape, wraps):
    image = np.random.default_rng(0).normal(size=shape)
    assert np.allclose(pooled(image), slow_sums(image, 2))
    assert np.array_equal(block_sums(image > 0, 32), slow_sums(image > 0, 32))
    details = np.empty((2, 2, *shape))
    blur_details(np.array([-image, image]), wraps, out=details)
    for side, found in zip((3, 9), details[:, 1] + image):
        assert np.allclose(found, ndimage.uniform_filter(image, side, mode=("nearest", "wrap" if wraps else "nearest")))


@quickly
@given(shapes)
def test_the_scales_share_out_the_covariance_of_the_seen_pixels(shape):
    rng = np.random.default_rng(0)
    layers, seen = rng.normal(size=(3, *shape)).astype(np.float32), rng.random(shape) < 0.6
    seen[: shape[0] // 2] = False
    seen[-1, -1] = True
    products, freedom, means = _products_by_scale(layers, seen)
    centred = layers[:, seen] - layers[:, seen].mean(axis=1, keepdims=True)
    assert np.allclose(products.sum(axis=0), centred @ centred.T, atol=0.01)
    assert freedom.sum() == seen.sum() - 1
    assert np.allclose(means, layers[:, seen].mean(axis=1), atol=1e-5)


def test_the_coarse_lattice_of_a_wide_gap_is_small_and_holds_every_plane():
    unknown = np.zeros((70, 90), bool)
    unknown[3:-4, 5:-2] = True
    basis = _coarsening(unknown, ndimage.distance_transform_edt(unknown))
    assert basis.shape[1] < unknown.sum() / 3
    is_node = basis.max(axis=1).toarray().ravel() == 1
    plane = 2.0 + np.tensordot([3, -1], np.nonzero(unknown), 1)
    assert np.allclose(basis @ plane[is_node], plane)


@quickly
@given(st.sampled_from([1, 2, 7, 255, 256, 300]), st.floats(0.1, 1.0))
def test_a_stacks_gap_lengths_are_those_of_any_matrix(dates, share):
    values = np.where(np.random.default_rng(0).random((dates, 3, 4)) < share, np.nan, 1.0)
    values[:, 0, 0] = np.nan
    stack, cells = Stack.from_array(values), np.flatnonzero(np.isnan(values))
    assert np.array_equal(stack.gap_lengths(cells), gap_lengths(stack.matrix, cells))


@quickly
@given(st.integers(1, 2000), st.integers(1, 2000), st.integers(1, 200), st.booleans())
def test_tiles_cover_the_grid_and_fit_with_their_halo(rows, columns, images, wraps):
    shape = images, rows, columns
    cores, halo = Budget().cut(shape, 32, wraps)
    covered = np.zeros((rows, columns), int)
    for core in cores:
        covered[core.slices] += 1
        height, width = core.grown(halo, shape).shape
        assert core.size
        assert height * (min(core.shape[1] + 2 * halo, columns) if wraps else width) <= Budget().pixels(images)
    assert (covered == 1).all()


def test_outer_tiles_use_the_room_of_the_halo_that_they_lack():
    assert len(Budget().cut((48, 520, 520), 32)[0]) == 4


@pytest.mark.parametrize("stiffness", [0.0, 0.3, 10.0])
def test_the_residual_is_the_conditional_mean_of_its_field(stiffness):
    rng = np.random.default_rng(0)
    unknown = rng.random((9, 11)) < 0.3
    residual = np.where(unknown, np.nan, rng.normal(size=unknown.shape))
    field = MarkovField(range=12.0, stiffness=stiffness, nugget=0.0, links=(1.0, 1.0, 0.0, 0.0), variogram=np.ones(6))
    pixels = np.argwhere(np.ones(unknown.shape))
    linked = np.abs(pixels - pixels[:, None]).sum(axis=2) == 1
    laplacian = np.diag(linked.sum(axis=1)) - linked
    precision = (np.eye(unknown.size) / 144 + laplacian + stiffness * laplacian @ laplacian)[unknown.ravel()]
    expected = np.linalg.solve(precision[:, unknown.ravel()], -precision[:, ~unknown.ravel()] @ residual[~unknown])
    found = interpolate_residual(residual, unknown, ndimage.distance_transform_edt(unknown), field, Progress())
    assert found == pytest.approx(expected, abs=1e-3)
