"""The automatic station fill: learn a blend on trial fills, then fill with it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from ....basics.arrays import Cells, Ints, ceiling_division
from ....basics.flags import Flags
from ....basics.options import Options, Scheme
from ....basics.progress import Progress
from ....contract.method import Method, Request
from ....data.estimate import Estimate, Table
from ....data.panel import Panel
from ....evaluation.folds import Fold
from ....evaluation.hiding import make_folds
from ....evaluation.trial_fills import TrialFill, run_trial_fills
from . import correction
from .blend import LEAST_VALUES, Blend
from .candidates import Candidates
from .choices import Choices, constant_stations
from .explanation import alternatives_table, choices_table, drivers_table, dry_remark, help_table
from .network import for_each_cluster

#: Once all the folds hide this many values, two of them are enough to learn the blend's few dozen weights.
_PLENTY_HIDDEN = 8000
_FOLDS_WHEN_PLENTY = 2
#: For the progress bar: learning the blend takes as long as so many trial fills.
_LEARNING_COST = 0.4
#: More values than this from one fold cost memory, and do not change the blend.
_MOST_LEARNT = 60_000
#: To bound its cost, the blend learns on as many clusters as hold this many steps between them, and on a few at least.
_LEARNT_STEPS = 60_000
_LEAST_CLUSTERS = 3


@dataclass(frozen=True)
class AutoStations(Method[Panel]):
    """The automatic station fill: Gaussian models across stations and over time, blended by trial fills.

    A value x of station i at step t is split into a seasonal normal and an anomaly z::

        x[t, i] ** λ = μ[t, i] + σ[i] z[t, i]

    The anomalies of all stations follow a vector autoregression::

        z[t] = A_1 z[t-1] + ... + A_p z[t-p] + noise,      noise ~ N(0, C C')

    and a gap's estimate is its exact mean given every observed value, before and after it.
    Variants of this model and a few simpler ones are blended, with weights that are learnt on known
    values hidden like the real gaps. The power λ, the number of lags p and the weights all come from
    the data. Coordinates are not needed, and a single series will do.

    If the panel has ``drivers``, such as rain for a river, a nonlinear learner with memory predicts each
    station from them, and the same models also run on its errors. A driver that tells nothing is ignored.

    Parameters
    ----------
    choices : Choices, optional
        What :meth:`settle` has learnt. Leave it out: :func:`fill` settles the method itself.
    brief : bool
        Whether to settle without the comparisons that only the report shows. Validation sets it.

    Notes
    -----
    Fills are in the units of the input, and stations may differ in their units. A fill is a best
    estimate, and so varies less than real values do. Data that is often exactly 0, such as daily
    rain, keeps its share of dry steps, and gets no rain where nobody observed unless both ends of the gap
    support it. A station that is never read in some season takes its shape from the others.
    docs/methods/automatic-stations.md has the derivation.

    References
    ----------
    Dempster, Laird and Rubin (1977), https://doi.org/10.1111/j.2517-6161.1977.tb01600.x (EM).
    Vecchia (1988), https://doi.org/10.1111/j.2517-6161.1988.tb01729.x (the sparse covariance).
    Rue (2001), https://doi.org/10.1111/1467-9868.00288 (means and draws from a banded precision).

    Examples
    --------
    A hill station is 3 °C colder than the valley, and was out for ten days:

    >>> import numpy as np, pandas as pd
    >>> from gapmend.algorithms import AutoStations, Options, Panel, fill
    >>> valley = np.random.default_rng(0).normal(15, 4, 200)
    >>> table = pd.DataFrame({"valley": valley, "hill": valley - 3}, pd.date_range("2020-01-01", periods=200))
    >>> table.loc["2020-03-01":"2020-03-10", "hill"] = np.nan
    >>> result = fill(Panel.from_frame(table), AutoStations(), Options(validate=False))
    >>> result.filled_count
    10
    >>> bool(np.abs(result.filled[:, 1] - (valley - 3)).max() < 0.1)
    True
    """

    name: ClassVar[str] = "fillstations"
    title: ClassVar[str] = "Automatic"
    citation: ClassVar[str] = "GapMend's own blend of Gaussian models"
    automatic: ClassVar[bool] = True

    choices: Choices | None = field(default=None, repr=False)
    brief: bool = field(default=False, repr=False)

    def for_trials(self) -> AutoStations:
        """Validation's blend is learnt like the real one, but is not reported."""
        return replace(self, brief=True)

    def settle(self, data: Panel, options: Options, progress: Progress) -> tuple[AutoStations, list[Table]]:
        """Choose the scale, and learn the blend on known values that are hidden like the real gaps."""
        choices = Choices.for_data(data, may_transform=options.transform is None)
        folds = _learning_folds(data, options)
        trying, learning = progress.parts(len(folds), _LEARNING_COST)
        plenty = sum(len(fold.scored) for fold in folds) >= correction.LEAST_VALUES and not choices.blend.intermittent
        parts = _trial_candidates(data, folds, replace(choices, with_clues=plenty), options, trying)
        if not parts:
            return replace(self, choices=choices), [choices_table(data, choices, lags=0, hidden=0)]
        cells = np.concatenate([own_cells for own_cells, _ in parts])
        candidates = Candidates.joined([own_candidates for _, own_candidates in parts])
        truth = data.values.ravel()[cells]
        time, _ = data.locate(cells)
        extending = options.extend and bool(np.isnan(data.values[[0, -1]]).any())
        blend = Blend.learn(candidates, truth, time, choices.blend.intermittent, learning, extending)
        choices = replace(choices, blend=blend, with_clues=blend.correction is not None)
        tables = [choices_table(data, choices, lags=int(candidates.lags.max(initial=0)), hidden=len(cells))]
        if len(cells) >= LEAST_VALUES and not self.brief:
            tables.append(alternatives_table(candidates, truth, blend, options))
            if data.drivers:
                tables.append(help_table(candidates, truth, options))
        return replace(self, choices=choices), tables

    def fill(self, data: Panel, request: Request, progress: Progress) -> Estimate:
        """Fit the models to the data, and blend their estimates of the requested cells."""
        choices = self.choices or Choices.for_data(data, may_transform=True)
        estimate = Estimate.blank(len(request.cells))
        _, station = data.locate(request.cells)
        constants = np.where(constant_stations(data.values), np.fmin.reduce(data.values), np.nan)
        estimate.values[:] = constants[station]

        def blend(positions: Ints, candidates: Candidates) -> None:
            estimate.values[positions] = choices.blend(candidates)
            estimate.spread[positions] = candidates.spread
            # Where nobody observed, any step may have been dry.
            unobserved = np.isfinite(candidates.ceiling)
            estimate.lower[positions[unobserved]] = 0.0
            estimate.upper[positions[unobserved]] = 0.0
            # Only rain that goes on from the step beside it rests on a reading.
            continues = (estimate.values[positions] > 0) & (candidates.distance == 1)
            Flags.ASSUMED.set(estimate.flags, positions[unobserved & ~continues])

        for_each_cluster(data, request, choices, blend, progress)
        assumed_dry = Flags.ASSUMED.is_set(estimate.flags) & (estimate.values == 0)
        if request.final and assumed_dry.any():
            estimate.remarks.append(dry_remark(int(assumed_dry.sum())))
        if request.final and data.drivers:
            estimate.tables.append(drivers_table(data, progress))
        return estimate


def _learning_folds(data: Panel, options: Options) -> list[Fold]:
    """The values to hide for the blend. They are drawn from another seed than validation's."""
    gaps = data.gaps(options)
    gaps = gaps[data.ruled_out(gaps, options) == 0]
    scheme = Scheme.RANDOM if options.scheme == Scheme.GRID else options.scheme
    folds = make_folds(data, gaps, replace(options, scheme=scheme, seed=options.seed + 1))
    if sum(len(fold.scored) for fold in folds) > _PLENTY_HIDDEN:
        folds = folds[:_FOLDS_WHEN_PLENTY]
    return [Fold(fold.hidden, fold.scored[:: ceiling_division(len(fold.scored), _MOST_LEARNT)]) for fold in folds]


def _trial_candidates(
    data: Panel, folds: list[Fold], choices: Choices, options: Options, progress: Progress
) -> list[tuple[Cells, Candidates]]:
    """For each trial fill and cluster, the hidden cells and the models' estimates of them."""
    most_clusters = max(_LEARNT_STEPS // len(data.values), _LEAST_CLUSTERS)

    def work(trial: TrialFill[Panel], watch: Progress) -> list[tuple[Cells, Candidates]]:
        def keep(positions: Ints, candidates: Candidates) -> tuple[Cells, Candidates]:
            return trial.request.cells[positions], candidates

        return for_each_cluster(trial.shown, trial.request, choices, keep, watch, most_clusters)

    trials = run_trial_fills(data, folds, options, work, progress)
    return [part for parts in trials for part in parts]
