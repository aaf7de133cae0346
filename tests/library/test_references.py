"""The authors' own results, and the papers' figures, on the real data."""

import numpy as np
import pandas as pd
import pytest
from realdata import frame, panel, stack

from gapmend.algorithms import (
    AutoRasters,
    AutoStations,
    Correlation,
    Cutoff,
    Flknn,
    Intervals,
    Knn,
    Options,
    Quantile,
    Rule,
    Scheme,
    Sdpd,
    Selection,
    Simple,
    Svd,
    cross_validate,
    fill,
)

GRID = Options(scheme=Scheme.GRID)
UNBOUNDED = Options(validate=False, min_value=-1e9, fill_unseen=True)


@pytest.fixture(scope="module")
def murray(shared):
    return panel("murray_darling", "series_cuberoot.csv")


@pytest.mark.parametrize(
    "file, column, method, tolerance",
    [
        ("cutoff", "r075", Cutoff(complete_rows=True), 1e-6),
        ("cutoff", "number4", Cutoff(Selection.NUMBER, complete_rows=True), 1e-6),
        ("cutoff", "number4_adjacent2", Cutoff(Selection.NUMBER, adjacent=2, complete_rows=True), 1e-6),
        ("cutoff", "r075_spearman", Cutoff(correlation=Correlation.SPEARMAN, complete_rows=True), 1e-6),
        ("svd", "rank4", Svd(4), 1e-5),
        ("svd", "rank10", Svd(10), 1e-5),
    ],
)
def test_station_fills_match_the_authors(shared, murray, file, column, method, tolerance):
    wanted = pd.read_csv(shared / "reference" / f"{file}.csv", dtype={"station": str}).dropna(subset=[column])
    result = fill(murray, method, UNBOUNDED)
    at = (
        np.searchsorted(murray.times, wanted["date"].to_numpy().astype("datetime64[s]")),
        wanted["station"].map(murray.stations.index),
    )
    assert result.filled_count == 1074
    assert np.abs(result.filled[at] - wanted[column]).max() < tolerance


@pytest.mark.parametrize(
    "file, name, raster", [("ndvi", "alaska_ndvi", "stack.tif"), ("madrid", "modis_lst_madrid", "gap_50.tif")]
)
def test_quantile_fills_and_intervals_match_the_authors(shared, file, name, raster):
    wanted = pd.read_csv(shared / "reference" / f"quantile_{file}.csv")
    options = Options(validate=False, min_value=-1e9, fill_unseen=True, intervals=Intervals.OWN)
    result = fill(stack(name, raster), Quantile(), options)
    for column, found in (("value", result.filled), ("lower", result.lower), ("upper", result.upper)):
        assert np.mean(np.abs(found[wanted["band"] - 1, wanted["row"], wanted["col"]] - wanted[column]) < 1e-4) >= 0.99


@pytest.mark.parametrize(
    "method, published", [(Cutoff(), 0.5623), (Svd(10), 0.5671), (Knn(), 0.6562), (Simple(Rule.MEAN), 1.1654)]
)
def test_grid_validation_gives_the_papers_scores(murray, method, published):
    assert cross_validate(murray, method, GRID).rmse == pytest.approx(published, abs=0.01)


def test_tuning_finds_the_papers_cutoff(murray):
    result = fill(murray, Cutoff(), Options(scheme=Scheme.GRID, tune=True, validate=False))
    assert 0.70 <= result.method.cutoff <= 0.80
    assert [row[0] for row in result.tables[0].rows] == pytest.approx(np.arange(0.55, 0.955, 0.01))


def test_flknn_is_as_good_as_published(shared):
    errors = []
    for subject in range(1, 11):
        data, truth = (
            panel("dsim", f"p{subject:02}_missing25.csv"),
            frame("dsim", f"p{subject:02}_truth.csv").to_numpy(),
        )
        errors.append(
            (np.abs(fill(data, Flknn(), UNBOUNDED).filled - truth) / np.ptp(truth, axis=0))[
                np.isnan(data.values)
            ].mean()
        )
    assert np.mean(errors) == pytest.approx(0.044, abs=0.001)


@pytest.mark.parametrize("method, most", [(Sdpd(), 17), (AutoStations(), 10.1)])
def test_beijing_air_quality(shared, method, most):
    errors = fill(panel("aqi36"), method, Options(validate=False)).filled - frame("aqi36", "truth.csv").to_numpy()
    assert np.abs(errors[frame("aqi36", "eval_mask.csv").to_numpy() == 1]).mean() <= most


@pytest.mark.parametrize("name", ["de_pm10", "midwest_ozone"])
def test_sdpd_stays_plausible(shared, name):
    data = panel(name)
    result = fill(data, Sdpd(), Options(validate=False))
    assert result.unfilled_count == 0
    assert 0 <= result.filled.min() <= result.filled.max() <= 1.25 * data.limits[1]


def test_heatons_single_image(shared):
    data, truth = stack("heaton_lst"), stack("heaton_lst", "truth.tif").values
    result, hidden = fill(data, AutoRasters()), np.isnan(data.values) & ~np.isnan(truth)
    assert np.sqrt(np.mean((result.filled - truth)[hidden] ** 2)) <= 1.60
    assert 0.85 <= np.mean(((result.lower <= truth) & (truth <= result.upper))[hidden]) <= 0.95
