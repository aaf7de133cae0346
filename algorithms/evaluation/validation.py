"""Hide known values, fill them, and see how far off the fills were."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Cells, Floats, Ints, groups, mean_of_present, value_range
from ..dataset import Data, Dataset
from ..gaps import class_label, interpolate, length_classes
from ..method import Estimate, Method, Request
from ..options import Intervals, Options, Scheme
from ..predict import predict
from ..progress import Progress, run_jobs
from ..rasters.stack import Stack
from .calibration import Calibration, Evidence, least_values
from .hiding import FOLDS, Fold, make_folds
from .scores import Scores, score


@dataclass(frozen=True, eq=False)
class Validation:
    """One entry for each hidden value; ``estimate`` is NaN where the method gave none.

    ``ends`` (2 × values) are intervals made without the value's own fold, so their coverage
    is an honest one. ``calibration`` has learnt from all folds and serves the real fill.
    """

    scheme: Scheme
    cells: Cells
    fold: Ints
    truth: Floats
    estimate: Floats
    naive: Floats
    gap_length: Ints
    ends: Floats
    calibration: Calibration | None

    @cached_property
    def scores(self) -> Scores:
        """The method's scores."""
        return score(self.truth, self.estimate, self.ends, self._averaged_folds)

    @cached_property
    def naive_scores(self) -> Scores:
        """The naive fill's scores, on the values that the method filled."""
        naive = np.where(np.isnan(self.estimate), np.nan, self.naive)
        return score(self.truth, naive, folds=self._averaged_folds)

    @property
    def _averaged_folds(self) -> Ints | None:
        return self.fold if self.scheme == Scheme.GRID else None

    def scores_of(self, which: Array) -> Scores:
        """The method's scores on a selection of the hidden values."""
        return score(self.truth[which], self.estimate[which], self.ends[:, which])

    def by_gap_length(self) -> dict[str, Scores]:
        """The method's scores in each class of gap length that occurs."""
        classes = length_classes(self.gap_length)
        return {class_label(int(classes[m[0]])): self.scores_of(m) for m in groups(classes)}


def naive_fill(data: Dataset, cells: Cells) -> Floats:
    """A straight line in time; the date's mean where a place has no other value."""
    values = interpolate(data.matrix, data.positions, cells)
    if (open_ := np.isnan(values)).any():
        values[open_] = mean_of_present(data.matrix, axis=1)[data.locate(cells[open_])[0]]
    return values


def cross_validate(
    data: Data,
    method: Method[Data],
    options: Options | None = None,
    progress: Progress | None = None,
) -> Scores:
    """A method's errors under the options' scheme, without the real fill and the intervals."""
    options, progress = options or Options(), progress or Progress()
    method.check(data)
    inside = np.isnan(data.matrix) & data.study_area(options)
    folds = make_folds(data, np.flatnonzero(inside), options)
    if not folds:
        return Scores(0)

    def work(fold: Fold, watch: Progress) -> Floats:
        request = Request(fold.scored, seed=options.seed)
        return predict(data.without(fold.hidden), method, options, request, watch).values

    estimates = np.concatenate(run_jobs(work, folds, options.workers, progress))
    truth = data.values.ravel()[np.concatenate([fold.scored for fold in folds])]
    number = np.repeat(np.arange(len(folds)), [len(fold.scored) for fold in folds])
    return score(truth, estimates, folds=number if options.scheme == Scheme.GRID else None)


@dataclass(frozen=True)
class _Trial:
    cells: Cells
    estimate: Estimate
    naive: Floats
    evidence: Evidence
    bounds: tuple[float, float]


def validate(
    data: Data, method: Method[Data], options: Options, gaps: Cells, progress: Progress
) -> Validation | None:
    """Validate on values hidden like ``gaps``; ``None`` if the data can spare none."""
    folds = make_folds(data, gaps, options)
    # A stack's threads are better spent on its tiles, and it is too large to copy for each.
    outer, inner = (1, options.workers) if isinstance(data, Stack) else (options.workers, 1)
    own = options.intervals == Intervals.OWN
    # A method's own intervals can cost far more than its fill: a few folds show their coverage.
    with_intervals = set(np.linspace(0, len(folds) - 1, FOLDS).astype(int)) if own else set()

    def work(index: int, watch: Progress) -> _Trial:
        shown = data.without(folds[index].hidden)
        cells = folds[index].scored
        cells = cells[shown.ruled_out(cells, options) == 0]
        level = options.level if index in with_intervals else None
        request = Request(cells, level, seed=options.seed, threads=inner)
        estimate = predict(shown, method, options, request, watch)
        evidence = Evidence.gather(shown, cells, estimate)
        bounds = options.bounds(value_range(shown.values)[0])
        return _Trial(cells, estimate, naive_fill(shown, cells), evidence, bounds)

    trials = run_jobs(work, range(len(folds)), outer, progress.part(0, 0.95))
    trials = [trial for trial in trials if len(trial.cells)]
    return _summarise(data, trials, options, progress) if trials else None


def _summarise(
    data: Dataset, trials: Sequence[_Trial], options: Options, progress: Progress
) -> Validation:
    cells = np.concatenate([trial.cells for trial in trials])
    fold = np.repeat(np.arange(len(trials)), [len(trial.cells) for trial in trials])
    truth = data.values.ravel()[cells]
    evidence = Evidence.join([trial.evidence for trial in trials])
    ends, calibration = np.full((2, len(cells)), np.nan), None
    filled = ~np.isnan(evidence.estimate)

    if options.intervals == Intervals.OWN:
        for index, trial in enumerate(trials):
            if trial.estimate.lower is not None:
                ends[:, fold == index] = trial.estimate.lower, trial.estimate.upper
    elif filled.sum() >= least_values(options.level):
        errors, part = truth - evidence.estimate, fold % FOLDS

        def learn(which: Array) -> Calibration:
            progress.check()
            return Calibration(evidence.take(which), errors[which], part[which], options.level)

        calibration = learn(filled)
        for index in range(FOLDS):
            judged, others = filled & (part == index), filled & (part != index)
            if judged.any() and others.sum() >= least_values(options.level) // 2:
                ends[:, judged] = learn(others).intervals(evidence.take(judged))
        ends = ends.clip(*np.array([trial.bounds for trial in trials])[fold].T)

    naive = np.concatenate([trial.naive for trial in trials])
    return Validation(
        options.scheme,
        cells,
        fold,
        truth,
        evidence.estimate,
        naive,
        evidence.gap_length,
        ends,
        calibration,
    )
