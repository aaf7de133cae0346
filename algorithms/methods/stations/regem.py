"""Regularised EM (Schneider 2001), with one ridge regression for each pattern of gaps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...basics.arrays import Floats
from ...basics.errors import require
from ...basics.progress import Progress, run_jobs
from ...contract.method import Request
from .across import AcrossStations
from .periods import TimeGroup, dealt_into_jobs, periods
from .ridge import regress_period

#: For :func:`periods`: each pattern is corrected for at about thirty ridges. It sets only the speed.
_CORRECTION_COST = 30
#: A period keeps matrices of the stations that come and go for each ridge, so this bounds its memory.
_MOST_INTERMITTENT = 200


@dataclass(frozen=True)
class Regem(AcrossStations):
    """Fill each time by ridge regression on the stations that have a value (regularised EM).

    The stations' means and correlations C are estimated from the completed data, and the
    gaps from those, in turn. For a time with the available stations a and the missing ones m::

        B = (C_aa + h² I)⁻¹ C_am        the ridge regression
        x̂_m = x_a B                     on standardised values
        S = C_mm - C_ma B - h² B'B      the residual covariance, which enters the next C

    Each pattern of gaps gets the ridge h that minimises generalised cross-validation::

        GCV(h) = trace(S) / (n - trace(C_aa (C_aa + h² I)⁻¹))²

    where n is the number of times less one.

    Parameters
    ----------
    iterations : int
        The most times that the gaps are refilled.
    tolerance : float
        It stops when the RMS change of the standardised fills is at most this share of their RMS.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from gapmend.algorithms import Options, Panel, Regem, fill
    >>> flow = 10 + 5 * np.sin(np.arange(200) / 7)
    >>> rivers = pd.DataFrame({"upper": flow, "middle": 2 * flow, "lower": 3 * flow})
    >>> rivers.loc[50, "lower"] = np.nan
    >>> result = fill(Panel.from_frame(rivers), Regem(), Options(validate=False))
    >>> print(f"filled {result.filled[50, 2]:.0f}, true {3 * flow[50]:.0f}")
    filled 41, true 41

    References
    ----------
    Schneider (2001), Analysis of incomplete climate data: estimation of mean values and covariance
    matrices and imputation of missing values, Journal of Climate 14.
    https://doi.org/10.1175/1520-0442(2001)014<0853:AOICDE>2.0.CO;2
    """

    name: ClassVar[str] = "stationregem"
    title: ClassVar[str] = "Regularised EM"
    citation: ClassVar[str] = "Schneider (2001), Analysis of incomplete climate data, Journal of Climate 14"

    iterations: int = 30
    tolerance: float = 0.01

    def __post_init__(self) -> None:
        require(self.iterations >= 1, "ITERATIONS must be 1 or more.")

    def complete(self, values: Floats, scale: Floats, request: Request, progress: Progress) -> Floats:
        """Estimate the requested cells of the standardised matrix."""
        missing = np.isnan(values)
        completed = np.nan_to_num(values)
        jobs = dealt_into_jobs(periods(missing, _CORRECTION_COST, _MOST_INTERMITTENT))
        residual_sum = np.zeros((values.shape[1], values.shape[1]))
        for done in range(self.iterations):
            before = completed
            share = progress.part(done / self.iterations, (done + 1) / self.iterations)
            refilled, residual_sum = _em_step(before, residual_sum, jobs, request.threads, share)
            completed = np.where(missing, refilled, values)
            if np.linalg.norm(completed - before) <= self.tolerance * np.linalg.norm(completed[missing]):
                break
        return completed.ravel()[request.cells][None]


def _em_step(
    completed: Floats, residual_sum: Floats, jobs: list[list[TimeGroup]], threads: int, progress: Progress
) -> tuple[Floats, Floats]:
    """Estimate the means and covariances, and from those the gaps and the sum of S over all times."""
    freedom = max(len(completed) - 1, 1)
    mean = completed.mean(axis=0)
    centred = completed - mean
    covariance = (centred.T @ centred + residual_sum) / freedom
    deviation = np.sqrt(covariance.diagonal())
    standardised = centred / deviation
    correlation = covariance / np.outer(deviation, deviation)

    def regress(job: list[TimeGroup], watch: Progress) -> Floats:
        total = np.zeros(correlation.shape)
        for period in job:
            total += regress_period(standardised, period, correlation, freedom, watch.silent())
        return total

    totals = run_jobs(regress, jobs, threads, progress)
    return standardised * deviation + mean, np.sum(totals, axis=0) * np.outer(deviation, deviation)
