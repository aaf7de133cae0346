"""The spatio-temporal residual bootstrap (Algorithms 2 and 3), in batches of replicates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....basics.arrays import Array, Floats, Ints, stretches
from ....basics.progress import Progress, run_jobs
from .model import RIDGES, Imputer, fitted_values, reduced_form

#: The steps that are simulated and dropped, so that a replicate forgets its start.
BURN_IN = 100
#: The values that one job simulates together, and the most replicates, so that threads have jobs to share.
_SIMULATED_VALUES = 4_000_000
_REPLICATES_PER_JOB = 125
#: The values that are refitted together: few enough to stay in the processor's cache.
_REFITTED_VALUES = 250_000
#: The simulated steps between two looks for Cancel.
_STEPS_PER_CHECK = 10_000
#: These keep our random numbers apart from others that are drawn from the same seed.
_RESIDUAL_STREAM = 2
_REPLICATE_STREAM = 3


@dataclass(frozen=True)
class SdpdFit:
    """The SDPD model as fitted to the data."""

    #: The data's gaps and the spatial matrix W.
    imputer: Imputer
    #: The completed data less its means, as times × stations.
    centred: Floats
    #: λ0, λ1 and λ2, as 3 × stations.
    coefficients: Floats
    #: The entry of ``RIDGES`` that the fit needed.
    ridge: float

    def residuals(self, rng: np.random.Generator) -> Floats:
        """The centred residuals from the second time on. A filled cell has none, and draws one of its station's."""
        residuals = self.centred - fitted_values(self.centred, self.imputer.weights, self.coefficients)
        for series, gaps in zip(residuals.T, self.imputer.missing.T):
            series[gaps] = rng.choice(series[~gaps], gaps.sum())
        return np.asarray(residuals[1:] - residuals[1:].mean(axis=0))


def bootstrap_errors(fit: SdpdFit, wanted: Ints, replicates: int, seed: int, threads: int, progress: Progress) -> Array:
    """Simulate records from the fitted model, give each the data's gaps, and fill it again.

    Returns truth minus fill, as replicates × ``wanted``, which are positions among the missing
    cells. The result depends on ``seed``, and not on ``threads``.
    """
    steps = len(fit.centred)
    transition, multiplier = reduced_form(fit.imputer.weights, fit.coefficients)
    shocks = (fit.residuals(np.random.default_rng([seed, _RESIDUAL_STREAM])) @ multiplier.T).astype(np.float32)
    transposed = transition.T.astype(np.float32)
    per_job = max(min(_SIMULATED_VALUES // fit.centred.size, _REPLICATES_PER_JOB), 1)
    per_refit = max(_REFITTED_VALUES // fit.centred.size, 1)
    errors = np.empty((replicates, len(wanted)), np.float32)

    def simulate_and_refill(start: int, watch: Progress) -> None:
        rng = np.random.default_rng([seed, _REPLICATE_STREAM, start])
        job_errors = errors[start : start + per_job]
        # Times × replicates × stations. Whole rows are drawn, which keeps the stations' correlation.
        paths = shocks[rng.integers(len(shocks), size=(BURN_IN + steps, len(job_errors)))]
        for time in range(1, len(paths)):
            paths[time] += paths[time - 1] @ transposed
            if time % _STEPS_PER_CHECK == 0:
                watch.check()
        for part in stretches(len(job_errors), per_refit):
            series = np.ascontiguousarray(paths[BURN_IN:, part].transpose(1, 0, 2))
            job_errors[part] = _refill_errors(fit, series, wanted, watch)

    run_jobs(simulate_and_refill, range(0, replicates, per_job), threads, progress)
    return errors


def _refill_errors(fit: SdpdFit, series: Array, wanted: Ints, progress: Progress) -> Array:
    """Truth minus fill in some replicates. One whose fills run away is filled again with the next ridge."""
    truth = series.reshape(len(series), -1)[:, np.flatnonzero(fit.imputer.missing)[wanted]]
    errors = np.empty_like(truth)
    waiting = np.arange(len(series))
    for ridge in RIDGES[RIDGES.index(fit.ridge) :]:
        fills, _, plausible = fit.imputer(series[waiting], ridge, progress)
        errors[waiting] = truth[waiting] - fills[:, wanted]
        waiting = waiting[~plausible]
        if not len(waiting):
            break
    return errors
