"""Hide known values, fill them, and see how far off the fills were."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..basics.arrays import Array, Bools, Floats, Ints, ceiling_division, groups
from ..basics.blas import single_blas_thread
from ..basics.gaps import class_label, length_classes
from ..basics.options import Intervals, Options, Scheme
from ..basics.progress import Progress, run_jobs
from ..contract.method import Method
from ..contract.predict import predict
from ..data.dataset import Data
from ..data.quantities import Quantity
from ..screening.preparation import prepare
from ..screening.screen import screen
from .calibration import MOST_VALUES, Calibration, least_values
from .evidence import Evidence
from .folds import FOLDS, Fold
from .scores import Scores, score
from .tested import Tested
from .trial_fills import TrialFill, run_trial_fills
from .trials import Trial, run_trials, settled_for
from .widening import validation_folds

#: The calibrations that only serve to check the coverage learn from no more values than this.
_MOST_FOR_CHECKING = 12_000
#: Thinning leaves each situation at least half of so many values.
_KEPT_OF_EACH = 1_000
#: Leaving out this part leaves out nothing.
_NO_PART = -1
#: The share of validation's time that the trials take, for the progress bar.
_TRIALS_SHARE = 0.95


@dataclass(frozen=True, eq=False)
class HiddenValues:
    """All hidden values that got an estimate, the folds' surplus too: what a model of the errors learns from."""

    evidence: Evidence
    truth: Floats
    time: Ints
    place: Ints
    fold: Ints
    quantity: Quantity

    def take(self, which: Array) -> HiddenValues:
        """A selection of the values."""
        arrays = {name: getattr(self, name)[which] for name in ("truth", "time", "place", "fold")}
        return replace(self, evidence=self.evidence.take(which), **arrays)


@dataclass(frozen=True, eq=False)
class Validation:
    """The errors on hidden values, with one entry for each of those that stand for the real gaps.

    Attributes
    ----------
    scheme : Scheme
        How they were hidden.
    time, place, fold, gap_length : array of int
        Where each lay, the trial that hid it, and the length of the gap that it then lay in.
    truth, estimate, naive : array
        Its value, the method's estimate or NaN, and the naive fill's.
    ends : array
        2 × values: intervals made without the value's own fold, so that their coverage is an honest one.
        NaN in a situation that counts as untested.
    calibration : Calibration or None
        Learnt from all folds, for the real fill. ``None`` if too few values could be hidden.
    tested : Tested
        The situations that the trials vouch for.
    by_situation, naive_by_situation : dict
        The scores in each combination of :class:`Trait` bits that was tried; and the naive fill's.
    hidden : HiddenValues
        The same values and the surplus, with the evidence on each.
    """

    scheme: Scheme
    time: Ints
    place: Ints
    fold: Ints
    truth: Floats
    estimate: Floats
    naive: Floats
    gap_length: Ints
    ends: Floats
    calibration: Calibration | None
    tested: Tested
    by_situation: dict[int, Scores]
    hidden: HiddenValues
    naive_by_situation: dict[int, Scores]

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
        return {label: self.scores_of(members) for label, members in self.gap_classes().items()}

    def gap_classes(self) -> dict[str, Ints]:
        """The hidden values in each class of gap length that occurs."""
        classes = length_classes(self.gap_length)
        return {class_label(int(classes[members[0]])): members for members in groups(classes)}

    def naive_scores_of(self, which: Array) -> Scores:
        """The naive fill's scores on those of a selection of the hidden values that the method filled."""
        return score(self.truth[which], np.where(np.isnan(self.estimate[which]), np.nan, self.naive[which]))


@single_blas_thread()
def cross_validate(
    data: Data,
    method: Method[Data],
    options: Options | None = None,
    progress: Progress | None = None,
) -> Scores:
    """Score a method on hidden values, as :func:`fill` does, but without the real fill and the intervals.

    Parameters
    ----------
    data : Panel or Stack
        The values, with NaN or missing-value codes in the gaps.
    method : Method
        The method to score.
    options : Options, optional
        Among them the scheme by which values are hidden.
    progress : Progress, optional
        Receives the progress and the log, and can cancel the run.

    Returns
    -------
    Scores
        With ``rmse``, ``mae`` and ``bias`` in the input's units, over ``count`` values.

    Examples
    --------
    >>> from gapmend import Rule, Simple, Svd, cross_validate, sample_network
    >>> panel, truth = sample_network(stations=8, days=200)
    >>> cross_validate(panel, Svd(rank=2)).rmse < cross_validate(panel, Simple(Rule.MEAN)).rmse
    True
    """
    progress = progress or Progress()
    screened = screen(
        prepare(data, options or Options(), progress)[0], method.automatic, options or Options(), progress
    )
    data = screened.data
    chosen = screened.options
    method.check(data)
    folds = validation_folds(data, screened.fillable_gaps(), chosen)
    if not folds:
        return Scores(0)
    methods = settled_for(data, method, chosen, folds, progress.silent())

    def estimate(trial: TrialFill[Data], watch: Progress) -> tuple[Floats, Floats]:
        values = predict(trial.shown, methods[trial.number], chosen, trial.request, watch).values
        counted = ~np.isin(trial.request.cells, folds[trial.number].surplus)
        return trial.truth[counted], data.quantity.comparable(values, trial.truth)[counted]

    truths, estimates = zip(*run_trial_fills(data, folds, chosen, estimate, progress))
    number = np.repeat(np.arange(len(folds)), [len(truth) for truth in truths])
    averaged = number if chosen.scheme == Scheme.GRID else None
    return score(np.concatenate(truths), np.concatenate(estimates), folds=averaged)


def validate(
    data: Data, method: Method[Data], options: Options, folds: Sequence[Fold], progress: Progress
) -> Validation | None:
    """Validate on these folds; ``None`` if they hold no value."""
    trials = run_trials(data, method, options, folds, progress.part(0, _TRIALS_SHARE))
    return summarise(trials, options, progress.part(_TRIALS_SHARE, 1))


def summarise(trials: Sequence[Trial], options: Options, progress: Progress) -> Validation | None:
    """Join the trials, calibrate on them, and judge each one's intervals by the others."""
    if not any(trial.counted.any() for trial in trials):
        return None
    time, place, truth, naive, ends, counted = (
        np.concatenate([getattr(trial, name) for trial in trials], axis=-1)
        for name in ("time", "place", "truth", "naive", "ends", "counted")
    )
    fold = np.repeat(np.arange(len(trials)), [len(trial.truth) for trial in trials])
    evidence = Evidence.join([trial.evidence for trial in trials])
    filled = ~np.isnan(evidence.estimate)
    tested = Tested.of(evidence.take(filled))
    calibration = None
    quantity = trials[0].quantity
    if options.intervals == Intervals.CALIBRATED and quantity.has_intervals:
        calibration, ends = _calibrate(evidence, truth, filled, fold % FOLDS, options, progress)
        ends = np.where(tested.covers(evidence.traits, evidence.extent), ends.clip(*quantity.interval_bounds), np.nan)
    return Validation(
        scheme=options.scheme,
        time=time[counted],
        place=place[counted],
        fold=fold[counted],
        truth=truth[counted],
        estimate=evidence.estimate[counted],
        naive=naive[counted],
        gap_length=evidence.gap_length[counted],
        ends=ends[:, counted],
        calibration=calibration,
        tested=tested,
        hidden=HiddenValues(evidence, truth, time, place, fold, quantity).take(filled),
        by_situation={
            int(evidence.traits[members[0]]): score(truth[members], evidence.estimate[members], ends[:, members])
            for members in groups(evidence.traits)
        },
        naive_by_situation={
            int(evidence.traits[members[0]]): score(truth[members], np.where(filled, naive, np.nan)[members])
            for members in groups(evidence.traits)
        },
    )


def _calibrate(
    evidence: Evidence, truth: Floats, filled: Bools, part: Ints, options: Options, progress: Progress
) -> tuple[Calibration | None, Floats]:
    """The calibration on all parts; and each value's interval from a calibration without its own part."""
    ends = np.full((2, len(truth)), np.nan)
    informative = filled & ~evidence.certain
    if informative.sum() < least_values(options.level):
        return None, ends
    errors = truth - evidence.estimate

    def learn(without: int, watch: Progress) -> Calibration | None:
        known = np.flatnonzero(informative & (part != without))
        if len(known) < least_values(options.level) // 2:
            return None
        kept = _thinned(known, evidence.traits[known], MOST_VALUES if without == _NO_PART else _MOST_FOR_CHECKING)
        found = Calibration(evidence.take(kept), errors[kept], part[kept], options.level, watch)
        judged = filled & (part == without)
        ends[:, judged] = found.intervals(evidence.take(judged), watch)
        return found

    jobs = [_NO_PART, *np.unique(part[filled]).tolist()]
    return run_jobs(learn, jobs, options.workers, progress.silent())[0], ends


def _thinned(positions: Ints, traits: Array, most: int) -> Ints:
    """About ``most`` of the positions, evenly. A rare situation keeps more than its share."""
    stride = ceiling_division(len(positions), most)
    parts = [positions[own[:: min(stride, ceiling_division(len(own), _KEPT_OF_EACH))]] for own in groups(traits)]
    return np.sort(np.concatenate(parts))
