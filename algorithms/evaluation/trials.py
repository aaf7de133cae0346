"""Validation's trials: each fold is filled by a method that was settled without it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Bools, Cells, Floats, Ints, ceiling_division, mean_of_present
from ..basics.options import Intervals, Options, Scheme
from ..basics.progress import Progress, run_jobs
from ..contract.method import Method
from ..contract.predict import predict
from ..data.dataset import Data, Dataset
from ..data.quantities import Quantity
from .evidence import Evidence
from .folds import FEW_FOLDS, FOLDS, Fold
from .trial_fills import TrialFill, run_trial_fills, split_threads
from .tuning import settle

#: Settling costs several fills, so the folds share this many settled methods.
_SETTLED_GROUPS = 2
#: The share of the trials' time that settling takes, for the progress bar.
_SETTLING_SHARE = 0.4


@dataclass(frozen=True)
class Trial:
    """One fold's hidden values, with what became of them.

    ``naive`` is the naive fill, ``ends`` (2 × values) are the method's own intervals or NaN.
    The estimates are in ``evidence``, restated so that they
    can be subtracted from the truth. ``counted`` is false for the fold's surplus.
    """

    time: Ints
    place: Ints
    truth: Floats
    naive: Floats
    ends: Floats
    evidence: Evidence
    quantity: Quantity
    counted: Bools


def naive_fill(data: Dataset, cells: Cells) -> Floats:
    """The quantity's naive fill, which is the one to beat; or the date's mean where a place has no other value."""
    values = data.quantity.naive_fill(data.matrix, data.positions, cells)
    unknown = np.isnan(values)
    if unknown.any() and data.quantity.is_additive:
        time, _ = data.locate(cells[unknown])
        values[unknown] = mean_of_present(data.matrix, axis=1)[time]
    return values


def settled_for(
    data: Data, method: Method[Data], options: Options, folds: Sequence[Fold], progress: Progress
) -> list[Method[Data]]:
    """The method for each fold, with its settings chosen without that fold's values.

    Folds share a choice in a few groups, each made with the whole group hidden.
    """
    if not (options.tune or method.automatic):
        return [method] * len(folds)
    grid = options.scheme == Scheme.GRID
    count = min(FOLDS if grid else _SETTLED_GROUPS, ceiling_division(len(folds), FEW_FOLDS))
    at_once, threads_each = split_threads(data, options) if count > 1 else (1, options.workers)
    cheaper = replace(options, scheme=Scheme.RANDOM if grid else options.scheme, threads=threads_each, validate=False)

    def work(group: int, watch: Progress) -> Method[Data]:
        shown = data.hiding(np.concatenate([fold.hidden for fold in folds[group::count]]))
        return settle(shown, method.for_trials(), cheaper, watch.without_log())[0]

    found = run_jobs(work, range(count), at_once, progress)
    return [found[index % count] for index in range(len(folds))]


def run_trials(
    data: Data, method: Method[Data], options: Options, folds: Sequence[Fold], progress: Progress
) -> list[Trial]:
    """Fill each fold, and gather what calibration needs. A fold whose values the options all rule out is dropped."""
    share = _SETTLING_SHARE if options.tune or method.automatic else 0.0
    methods = settled_for(data, method, options, folds, progress.part(0, share))
    # A method's own intervals can cost far more than its fill: a few folds show their coverage.
    with_intervals: set[int] = set()
    if options.intervals == Intervals.OWN:
        with_intervals = set(np.linspace(0, len(folds) - 1, FOLDS).astype(int))

    def judge(trial: TrialFill[Data], watch: Progress) -> Trial:
        shown = trial.shown
        request = replace(trial.request, level=options.level if trial.number in with_intervals else None)
        estimate = predict(shown, methods[trial.number], options, request, watch)
        time, place = shown.locate(request.cells)
        evidence = Evidence.gather(shown, request.cells, estimate, watch, folds[trial.number].extended)
        return Trial(
            time=time,
            place=place,
            truth=trial.truth,
            naive=data.quantity.comparable(naive_fill(shown, request.cells), trial.truth),
            ends=np.stack([estimate.lower, estimate.upper]) if request.level else np.full((2, len(time)), np.nan),
            evidence=replace(evidence, estimate=data.quantity.comparable(estimate.values, trial.truth)),
            quantity=data.quantity,
            counted=~np.isin(request.cells, folds[trial.number].surplus),
        )

    trials = run_trial_fills(data, folds, options, judge, progress.part(share, 1))
    return [trial for trial in trials if len(trial.truth)]
