"""Bayesian PCA (Oba et al. 2003): variational Bayes prunes the axes that the data does not need."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...basics.arrays import Floats
from ...basics.errors import require
from ...basics.progress import Progress, run_jobs
from ...contract.method import Request
from .across import AcrossStations
from .gaussian import Expectation, GapPatterns, inverse
from .periods import TimeGroup, dealt_into_jobs, periods

#: The shape of the vague gamma priors on the noise precision τ and the axes' precisions α.
_VAGUE = 1e-10
#: The noise variance, summed over the standardised stations, is held above this, so that τ stays finite.
_LEAST_NOISE = 1e-6
#: τ creeps, so its change is measured over this many iterations.
_SETTLING_ITERATIONS = 10
#: For :func:`periods`: each pattern costs one small inverse. It sets only the speed.
_CORRECTION_COST = 1


@dataclass(frozen=True)
class Bpca(AcrossStations):
    """Fill the gaps from principal axes whose number the data decides (Bayesian PCA).

    The standardised values y of all stations at one time are modelled as::

        y = W x + ε,    x ~ Normal(0, I),    ε ~ Normal(0, I / τ)

    Each column w_j of the loadings W has the prior Normal(0, I / (α_j τ)). Variational Bayes
    estimates W, the noise precision τ, the axes' precisions α and the gaps in turn. An axis that
    the data does not need gets a large α_j, and shrinks to nothing.

    Parameters
    ----------
    axes : int, optional
        The number of axes to start from. By default, one fewer than the stations.
    iterations : int
        The most rounds of estimation.
    tolerance : float
        It stops when log10 τ has moved by less than this in ten iterations.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from gapmend.algorithms import Bpca, Options, Panel, fill
    >>> flow = 10 + 5 * np.sin(np.arange(200) / 7)
    >>> rivers = pd.DataFrame({"upper": flow, "middle": 2 * flow, "lower": 3 * flow})
    >>> rivers.loc[50, "lower"] = np.nan
    >>> result = fill(Panel.from_frame(rivers), Bpca(), Options(validate=False))
    >>> print(f"filled {result.filled[50, 2]:.0f}, true {3 * flow[50]:.0f}")
    filled 41, true 41

    References
    ----------
    Oba et al. (2003), A Bayesian missing value estimation method for gene expression profile
    data, Bioinformatics 19. https://doi.org/10.1093/bioinformatics/btg287
    """

    name: ClassVar[str] = "stationbpca"
    title: ClassVar[str] = "Bayesian PCA"
    citation: ClassVar[str] = (
        "Oba et al. (2003), A Bayesian missing value estimation method for gene expression profile data"
    )

    axes: int | None = None
    iterations: int = 200
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        require(
            self.iterations >= 1 and (self.axes is None or self.axes >= 1), "AXES and ITERATIONS must be 1 or more."
        )

    def complete(self, values: Floats, scale: Floats, request: Request, progress: Progress) -> Floats:
        """Estimate the requested cells of the standardised matrix."""
        steps, stations = values.shape
        axes = max(min(self.axes or stations, stations - 1, steps - 1), 1)
        all_periods = periods(np.isnan(values), _CORRECTION_COST)
        jobs = [[_PeriodGaps(values, period) for period in job] for job in dealt_into_jobs(all_periods)]
        completed = np.nan_to_num(values)
        posterior = _Posterior.from_principal_axes(completed.T @ completed / steps, axes)
        precisions = [posterior.noise_precision]
        for done in range(self.iterations):
            progress(done / self.iterations)
            expected = _expect(jobs, completed, posterior.covariance(), request.threads, progress.silent())
            posterior = posterior.updated(expected.scatter() / steps, steps)
            precisions.append(posterior.noise_precision)
            if len(precisions) > _SETTLING_ITERATIONS:
                change = np.log10(precisions[-1] / precisions[-1 - _SETTLING_ITERATIONS])
                if abs(change) < self.tolerance:
                    break
        return completed.ravel()[request.cells][None]


class _PeriodGaps:
    """The E-step in one period: among its active stations first, and from those to the idle ones."""

    def __init__(self, values: Floats, period: TimeGroup) -> None:
        self._period = period
        self._active_values = values[np.ix_(period.rows, period.active)]
        self._intermittent = np.flatnonzero(period.missing.any(axis=0))
        self._gaps = GapPatterns(np.isnan(self._active_values))

    def expect(self, completed: Floats, covariance: Floats, total: Floats, progress: Progress) -> None:
        """Write the gaps' conditional means into ``completed``, and add their conditional covariance to ``total``."""
        rows, active, idle = self._period.rows, self._period.active, self._period.idle
        among_active = covariance[np.ix_(active, active)]
        with_idle = covariance[np.ix_(active, idle)]
        expected = self._gaps.expect(self._active_values, among_active, progress)
        coefficients = inverse(among_active) @ with_idle if len(idle) else with_idle
        completed[np.ix_(rows, active)] = expected.values
        completed[np.ix_(rows, idle)] = expected.values @ coefficients
        # An idle station's error is that of its regression, plus what the errors of the active ones pass on.
        intermittent = self._intermittent
        among_intermittent = expected.uncertainty[np.ix_(intermittent, intermittent)]
        unexplained = covariance[np.ix_(idle, idle)] - with_idle.T @ coefficients
        passed_on = among_intermittent @ coefficients[intermittent]
        among_idle = len(rows) * unexplained + coefficients[intermittent].T @ passed_on
        with_gaps = np.concatenate([active[intermittent], idle])
        total[np.ix_(with_gaps, with_gaps)] += np.block([[among_intermittent, passed_on], [passed_on.T, among_idle]])


def _expect(
    jobs: list[list[_PeriodGaps]], completed: Floats, covariance: Floats, threads: int, progress: Progress
) -> Expectation:
    """The E-step over all periods, which refills the gaps of ``completed`` in place."""

    def expect_job(job: list[_PeriodGaps], watch: Progress) -> Floats:
        total = np.zeros(covariance.shape)
        for period in job:
            watch.check()
            period.expect(completed, covariance, total, watch)
        return total

    return Expectation(completed, np.sum(run_jobs(expect_job, jobs, threads, progress), axis=0))


@dataclass(frozen=True)
class _Posterior:
    """What is known of the parameters: the mean of W (stations × axes), τ, and Σ_W = τ (E[W'W] - E[W]'E[W])."""

    loadings: Floats
    noise_precision: float
    loading_covariance: Floats

    @classmethod
    def from_principal_axes(cls, covariance: Floats, axes: int) -> _Posterior:
        """The start: ordinary PCA, with the variance beyond its axes as the noise."""
        eigenvalues, vectors = np.linalg.eigh(covariance)
        return cls(
            loadings=vectors[:, -axes:] * np.sqrt(np.maximum(eigenvalues[-axes:], 0)),
            noise_precision=1 / max(eigenvalues[:-axes].sum(), _LEAST_NOISE),
            loading_covariance=np.zeros((axes, axes)),
        )

    def covariance(self) -> Floats:
        """The stations' covariance with the scores x integrated out: W (I + Σ_W)⁻¹ W' + I / τ."""
        stations, axes = self.loadings.shape
        score_prior = inverse(np.eye(axes) + self.loading_covariance)
        return self.loadings @ score_prior @ self.loadings.T + np.eye(stations) / self.noise_precision

    def updated(self, scatter: Floats, steps: int) -> _Posterior:
        """One variational update, from the expected mean of y y' over so many time steps."""
        stations, axes = self.loadings.shape
        tau = self.noise_precision
        axis_sizes = tau * (self.loadings**2).sum(axis=0) + self.loading_covariance.diagonal()
        alpha = (2 * _VAGUE + stations) / (axis_sizes + 2 * _VAGUE)
        # Given y, the scores x have this covariance, and the mean y @ projection.
        score_covariance = inverse(np.eye(axes) + self.loading_covariance + tau * self.loadings.T @ self.loadings)
        projection = tau * self.loadings @ score_covariance
        # The loadings are the regression of y on x, with α as its ridge.
        cross_moment = scatter @ projection
        inverse_moment = inverse(score_covariance + projection.T @ cross_moment + np.diag(alpha) / steps)
        loadings = cross_moment @ inverse_moment
        noise = np.trace(scatter) - (cross_moment * loadings).sum()
        return _Posterior(
            loadings=loadings,
            noise_precision=stations / max(noise, _LEAST_NOISE),
            loading_covariance=inverse_moment * stations / steps,
        )
