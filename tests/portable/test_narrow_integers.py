"""Results are the same with the 32-bit default integers that NumPy 1 has on Windows."""

import importlib

import narrow_integers
import numpy as np
import pytest

pytestmark = pytest.mark.skipif(np.__version__ >= "2", reason="NumPy 2 has 64-bit integers on Windows too")


@pytest.fixture(scope="module")
def packages():
    return [importlib.import_module("gapmend"), narrow_integers.load("gapmend_narrow")]


def part(package, name):
    return importlib.import_module(f"{package.__name__}.{name}")


def test_the_narrow_integers_do_overflow():
    narrowed = narrow_integers.narrowed
    assert (narrowed(np.arange, 50_000) ** 2).min() < 0
    assert (narrowed(np.arange, 50_000, dtype=np.int64) ** 2).min() == 0
    assert narrowed(np.full(3, 2**30, np.int32).sum) < 0
    assert narrowed(np.ones(1).astype, int).dtype == np.int32


def test_the_fourier_fill_of_a_long_record(packages):
    series = np.sin(np.arange(50_000) / 7) + 2
    series[49_000:49_010] = np.nan
    wide, narrow = (package.fill_array(series, method=package.Flknn(package.Part.FOURIER)) for package in packages)
    np.testing.assert_array_equal(narrow, wide)


@pytest.mark.parametrize("step", ["16 days", "1 month", "1 year"])
def test_dates_over_more_than_68_years(packages, step):
    wide, narrow = (
        part(one, "formats.rasters.discover.names").parse_dates(f"1900-01-01 every {step}", 2000) for one in packages
    )
    np.testing.assert_array_equal(narrow, wide)


@pytest.mark.parametrize("method", ["AutoStations", "Cutoff", "AutoRasters", "Temporal"])
def test_fills_and_intervals_over_a_century(packages, method):
    dates = np.arange("1930-01", "2040-01", 6, dtype="datetime64[M]").astype("datetime64[s]")
    results = []
    for package in packages:
        if method in ("AutoRasters", "Temporal"):
            data = package.sample_stack(1, (8, 8), dates[::7])[0]
        else:
            values = package.sample_network(1, 4, len(dates))[0].values
            data = package.Panel(
                values, part(package, "algorithms.data.timeline").Timeline.covering(dates)[0], tuple("abcd")
            )
        result = package.fill(data, getattr(package, method)())
        results.append([result.filled, result.lower, result.upper])
    np.testing.assert_allclose(results[1], results[0], rtol=1e-9)
