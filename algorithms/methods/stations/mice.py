"""Chained equations with predictive mean matching (van Buuren and Groothuis-Oudshoorn 2011)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...basics.arrays import Floats, Ints, split_gaps
from ...basics.correlation import Correlation, correlate
from ...basics.errors import require
from ...basics.progress import Progress
from ...contract.method import Request
from ...data.panel import Panel
from .across import AcrossStations

#: The ridge for each observation, which keeps the regression solvable when two predictors are the same.
_RIDGE = 1e-5
#: With fewer common times than this, a high correlation is mostly chance.
_LEAST_OVERLAP = 5
#: A station gets no more than one predictor for so many observations, or the regression would fit noise.
_OBSERVATIONS_PER_PREDICTOR = 3
#: Even ``min_correlation=0`` takes no station whose correlation is zero or unknown.
_LEAST_CORRELATION = 1e-9
#: Correlations are compared to so many decimals, so that equal ones tie and the order of ids settles them.
_CORRELATION_DECIMALS = 12
#: Keeps these random numbers apart from others that are drawn from the same seed.
_RANDOM_STREAM = 4


@dataclass(frozen=True)
class Mice(AcrossStations):
    """Multiple imputation by chained equations, with predictive mean matching (MICE).

    Each chain starts from random observed values, and regresses every station y in turn on
    the stations X that correlate with it. With n observations and q coefficients::

        β̂ = (X'X)⁻¹ X'y
        σ*² = Σ (y - X β̂)² / χ²(n - q)         a draw of the residual variance
        β* ~ Normal(β̂, σ*² (X'X)⁻¹)            a draw of the coefficients

    A gap is predicted with β*, and the observations with β̂. The gap takes the observed value
    of one of the donors whose predictions are nearest to its own. The fill is the mean of the
    chains, and :meth:`Result.completed` gives each chain's data set.

    Parameters
    ----------
    imputations : int
        The number of chains, and so of completed data sets.
    iterations : int
        The passes of each chain over all stations.
    min_correlation : float
        The least absolute correlation of a predictor, from 0 to 1. If no station reaches it,
        the best one is used.
    max_predictors : int
        The most stations that one regression uses.
    donors : int
        The number of nearest observations from which one is drawn.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from gapmend.algorithms import Mice, Options, Panel, fill
    >>> flow = 10 + 5 * np.sin(np.arange(200) / 7)
    >>> rivers = pd.DataFrame({"upper": flow, "middle": 2 * flow, "lower": 3 * flow})
    >>> rivers.loc[50, "lower"] = np.nan
    >>> result = fill(Panel.from_frame(rivers), Mice(), Options(validate=False))
    >>> print(f"filled {result.filled[50, 2]:.0f}, true {3 * flow[50]:.0f}")
    filled 41, true 41
    >>> len(result.completed())
    5

    References
    ----------
    van Buuren and Groothuis-Oudshoorn (2011), mice: multivariate imputation by chained equations
    in R, Journal of Statistical Software 45(3). https://doi.org/10.18637/jss.v045.i03
    """

    name: ClassVar[str] = "stationmice"
    title: ClassVar[str] = "MICE"
    citation: ClassVar[str] = (
        "van Buuren and Groothuis-Oudshoorn (2011), mice: multivariate imputation by chained equations in R"
    )

    imputations: int = 5
    iterations: int = 5
    min_correlation: float = 0.5
    max_predictors: int = 25
    donors: int = 5

    def __post_init__(self) -> None:
        require(
            min(self.imputations, self.iterations, self.max_predictors, self.donors) >= 1,
            "IMPUTATIONS, ITERATIONS, MAX_PREDICTORS and DONORS must be 1 or more.",
        )
        require(0 <= self.min_correlation <= 1, "MIN_CORRELATION must be from 0 to 1.")

    def candidates(self, data: Panel) -> tuple[str, Sequence[float]]:
        """Tuning tries least correlations from 0.1 to 0.8."""
        return "min_correlation", (0.1, 0.3, 0.5, 0.6, 0.7, 0.8)

    def complete(self, values: Floats, scale: Floats, request: Request, progress: Progress) -> Floats:
        """Each chain's draw of the requested cells of the standardised matrix, as chains × cells."""
        rng = np.random.default_rng([request.seed, _RANDOM_STREAM])
        missing = np.isnan(values.T)
        predictors = self._predictors(values, progress)
        # Chains × stations × times, with a last station of ones for the intercept.
        chains = np.ones((self.imputations, len(missing) + 1, len(values)))
        chains[:, :-1] = values.T
        incomplete = np.flatnonzero(missing.any(axis=1))
        for station in incomplete:
            gaps = missing[station]
            chains[:, station, gaps] = rng.choice(values[~gaps, station], (len(chains), gaps.sum()))
        for iteration in range(self.iterations):
            for done, station in enumerate(incomplete):
                progress((iteration + done / len(incomplete)) / self.iterations)
                design = chains[:, np.append(predictors[station], -1)]
                chains[:, station, missing[station]] = self._draw(design, values[:, station], rng)
        time, station = np.divmod(request.cells, values.shape[1])
        return chains[:, station, time]

    def _predictors(self, values: Floats, progress: Progress) -> list[Ints]:
        """For each station, the stations that it is regressed on, the best correlated first."""
        stations = np.arange(values.shape[1])
        correlation, overlap = correlate(split_gaps(values), stations, Correlation.PEARSON, progress)
        strength = np.where(overlap >= _LEAST_OVERLAP, np.nan_to_num(np.abs(correlation)), 0.0)
        np.fill_diagonal(strength, 0)
        counts = (strength >= max(self.min_correlation, _LEAST_CORRELATION)).sum(axis=1)
        counts[(counts == 0) & strength.any(axis=1)] = 1
        most = np.minimum(self.max_predictors, overlap.diagonal() // _OBSERVATIONS_PER_PREDICTOR)
        counts = np.minimum(counts, most).astype(np.int64)
        order = np.argsort(-strength.round(_CORRELATION_DECIMALS), axis=1, kind="stable")
        return [ranked[:count] for ranked, count in zip(order, counts)]

    def _draw(self, design: Floats, series: Floats, rng: np.random.Generator) -> Floats:
        """New values for one station's gaps, as chains × gaps. ``design`` is chains × coefficients × times."""
        known = np.flatnonzero(~np.isnan(series))
        gaps = np.flatnonzero(np.isnan(series))
        observed = series[known]
        of_donors, drawn = _bayesian_regression(design.take(known, axis=2), observed, rng)
        of_gaps = (drawn.transpose(0, 2, 1) @ design.take(gaps, axis=2))[:, 0]
        if design.shape[1] == 1:  # without predictors, every value is as near as any other
            return np.array([rng.choice(observed, len(gaps)) for _ in design])
        return np.array([observed[self._match(*predictions, rng)] for predictions in zip(of_donors, of_gaps)])

    def _match(self, of_donors: Floats, of_gaps: Floats, rng: np.random.Generator) -> Ints:
        """Predictive mean matching: for each gap, one of the donors whose predictions are nearest to its own."""
        donors = min(self.donors, len(of_donors))
        # The nearest lie among the `donors` predictions just below the gap's and as many just above.
        width = min(2 * donors, len(of_donors))
        order = np.argsort(of_donors)
        first = (np.searchsorted(of_donors[order], of_gaps) - donors).clip(0, len(of_donors) - width)
        near = order[first[:, None] + np.arange(width)]
        by_distance = np.argsort(np.abs(of_donors[near] - of_gaps[:, None]), axis=1)
        gaps = np.arange(len(of_gaps))
        return near[gaps, by_distance[gaps, rng.integers(donors, size=len(of_gaps))]]


def _bayesian_regression(design: Floats, observed: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """For each chain, the fitted values X β̂, and a draw β* from the coefficients' posterior."""
    chains, terms, count = design.shape
    inverse = np.linalg.inv(design @ design.transpose(0, 2, 1) + _RIDGE * count * np.eye(terms))
    coefficients = inverse @ (design @ observed)[:, :, None]
    fitted = (coefficients.transpose(0, 2, 1) @ design)[:, 0]
    sigma = np.sqrt(((observed - fitted) ** 2).sum(axis=1) / rng.chisquare(max(count - terms, 1), chains))
    noise = sigma[:, None, None] * np.linalg.cholesky(inverse) @ rng.standard_normal((chains, terms, 1))
    return fitted, coefficients + noise
