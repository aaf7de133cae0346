"""The banded solver is right through SciPy's private entry points, and without them."""

import numpy as np
import pytest
from scipy.linalg import cython_lapack

from gapmend.algorithms.basics import band_lapack


@pytest.fixture(params=["private", "public"])
def entry_points(request, monkeypatch):
    if request.param == "public":
        monkeypatch.delattr(cython_lapack, "__pyx_capi__")
    band_lapack._routine.cache_clear()
    yield
    band_lapack._routine.cache_clear()


@pytest.mark.parametrize(("size", "width"), [(30, 4), (5, 1), (3, 6)])
def test_it_factorises_and_solves_as_dense_algebra_does(entry_points, size, width):
    random = np.random.default_rng(size)
    band = random.uniform(-1, 1, (size, width))
    band[:, 0] = 2 * width
    lower = sum(np.diag(band[: size - below, below], -below) for below in range(min(width, size)))
    factor = np.linalg.cholesky(lower + np.tril(lower, -1).T)
    sides = random.normal(size=(2, size))
    band_lapack.factorise_band(band)
    assert band_lapack.solve_band(band, sides) == pytest.approx(np.linalg.solve(factor, sides.T).T)
    assert band_lapack.solve_band(band, sides, transposed=True) == pytest.approx(np.linalg.solve(factor.T, sides.T).T)


def test_it_refuses_a_matrix_that_is_not_positive_definite(entry_points):
    with pytest.raises(np.linalg.LinAlgError):
        band_lapack.factorise_band(np.array([[1.0, 2.0], [1.0, 0.0]]))
