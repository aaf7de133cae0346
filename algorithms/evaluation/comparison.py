"""Several methods on the same hidden values."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Array, Bools, Floats, Ints, divide, groups
from ..basics.blas import single_blas_thread
from ..basics.errors import Cancelled, InputError, require
from ..basics.gaps import class_label, length_classes
from ..basics.options import Intervals, Options, Scheme
from ..basics.progress import Progress
from ..basics.times import broad_seasons
from ..contract.method import Method
from ..data.dataset import Data
from ..screening.preparation import prepare
from ..screening.screen import screen
from .scores import fold_rmse, score
from .trials import Trial, run_trials
from .tuning import LEAST_FILLED
from .validation import Validation, summarise
from .widening import validation_folds

#: With fewer trials a signed-rank test cannot reach 5%.
_LEAST_PAIRS = 6
#: Settling uses the next seed, so those of the repeats keep further apart.
_SEEDS_APART = 1000
SCORE_COLUMNS = (
    "rmse", "mae", "nmae", "bias", "rmse_se", "filled", "coverage", "width", "seconds", "common_rmse", "common_mae",
    "p_value", "variance", "p01", "p99", "dry_share",
)  # fmt: skip


@dataclass(frozen=True)
class Entry:
    """A method's trials over all repeats, or why it has none."""

    method: Method[Any]
    validation: Validation | None
    seconds: float
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several methods' errors on the same hidden values.

    ``ranges`` has, for each hidden value, the range by which its error is normalised.
    """

    entries: list[Entry]
    times: Array
    ranges: Floats
    options: Options
    repeats: int

    @cached_property
    def finished(self) -> list[tuple[Entry, Validation]]:
        """The methods that filled something."""
        return [(entry, entry.validation) for entry in self.entries if entry.validation and not entry.failure]

    @property
    def hidden(self) -> Validation:
        """Any method's trials, for what they all share: the hidden values and their places."""
        return self.finished[0][1]

    @cached_property
    def common(self) -> Bools:
        """The hidden values that every method filled."""
        return _filled_by_all([found for _, found in self.finished])

    @cached_property
    def winner(self) -> Entry:
        """The method with the least RMSE on the values that the contenders share.

        A method that leaves many values open contends only if it would be the best with a naive fill of those.
        """
        most = max(found.scores.count for _, found in self.finished)
        patched = [score(v.truth, np.where(np.isnan(v.estimate), v.naive, v.estimate)).rmse for _, v in self.finished]
        contenders = [
            pair
            for pair, rmse in zip(self.finished, patched)
            if pair[1].scores.count >= LEAST_FILLED * most or rmse == min(patched)
        ]
        shared = _filled_by_all([found for _, found in contenders])
        return min(contenders, key=lambda pair: self._rmse(pair[1], shared))[0]

    def _rmse(self, found: Validation, which: Bools) -> float:
        folds = found.fold[which] if self.options.scheme == Scheme.GRID else None
        return score(found.truth[which], found.estimate[which], folds=folds).rmse

    def scores(self) -> pd.DataFrame:
        """A row for each method, the winner first; ``docs/evaluation.md`` defines the columns."""
        rows = []
        for entry in self.entries:
            row: dict[str, Any] = {
                "method": entry.method.label,
                "algorithm": entry.method.name,
                "failure": entry.failure or None,
                "best": entry is self.winner,
            }
            if entry.validation and not entry.failure:
                row.update(self._scores(entry.validation), seconds=entry.seconds)
            rows.append(row)
        table = pd.DataFrame(rows).sort_values(
            ["best", "common_rmse", "rmse"], ascending=[False, True, True], ignore_index=True
        )
        return table[["method", "algorithm", *SCORE_COLUMNS, "failure"]]

    def _scores(self, found: Validation) -> dict[str, float]:
        own = found.scores
        filled = ~np.isnan(found.estimate)
        truth = found.truth[filled]
        estimate = found.estimate[filled]
        each = fold_rmse(estimate - truth, found.fold[filled])
        relative = divide(np.abs(estimate - truth), self.ranges[filled])
        return {
            "rmse": own.rmse,
            "mae": own.mae,
            "nmae": float(pd.Series(relative).mean()),
            "bias": own.bias,
            "rmse_se": float(pd.Series(each).sem()),
            "filled": own.count / own.hidden,
            "coverage": own.coverage,
            "width": own.width,
            "common_rmse": self._rmse(found, self.common),
            "common_mae": found.scores_of(self.common).mae,
            "p_value": self._against_winner(found),
            "variance": float(divide(estimate.var(), truth.var())),
            **self.shape_of(estimate),
        }

    def shape_of(self, values: Floats) -> dict[str, float]:
        """The extremes of some values, and their share of zeros if the data is like rain."""
        truth = self.hidden.truth
        rain = self.hidden.hidden.quantity.sometimes_dry
        low, high = np.quantile(values, [0.01, 0.99]).tolist()
        # An amount below half the least that was ever recorded would have been recorded as none.
        dry = float(np.mean(values < truth[truth > 0].min(initial=np.inf) / 2)) if rain else np.nan
        return {"p01": low, "p99": high, "dry_share": dry}

    def _against_winner(self, found: Validation) -> float:
        """Wilcoxon's test on each trial's RMSE: the values within one trial are not independent."""
        from scipy import stats  # slow to load, and seldom needed

        best = self.winner.validation or found
        both = _filled_by_all([found, best])
        ours, theirs = (fold_rmse((v.estimate - v.truth)[both], v.fold[both]) for v in (found, best))
        differences = (ours - theirs)[ours != theirs]
        if best is found or len(ours) < _LEAST_PAIRS:
            return np.nan
        return float(stats.wilcoxon(differences).pvalue) if len(differences) else 1.0

    def by_gap_length(self) -> pd.DataFrame:
        """The RMSE of each method in each class of gap length."""
        return self._by_class(length_classes(self.hidden.gap_length), class_label)

    def by_season(self) -> pd.DataFrame:
        """The RMSE of each method in each season."""
        season, names = broad_seasons(self.times)
        return self._by_class(season[self.hidden.time], names.__getitem__)

    def _by_class(self, classes: Ints, name: Callable[[int], str]) -> pd.DataFrame:
        columns = {
            name(int(classes[m[0]])): [found.scores_of(m).rmse for _, found in self.finished] for m in groups(classes)
        }
        return pd.DataFrame(columns, index=[entry.method.label for entry, _ in self.finished])

    def by_place(self) -> pd.DataFrame:
        """A row for each method and each place where it filled a hidden value."""
        places, index = np.unique(self.hidden.place, return_inverse=True)
        frames = []
        for entry, found in self.finished:
            filled = ~np.isnan(found.estimate)
            errors = (found.estimate - found.truth)[filled]
            count, *sums = (
                np.bincount(index[filled], part, len(places)) for part in (None, errors**2, np.abs(errors), errors)
            )
            squares, mae, bias = divide(np.array(sums), count)
            columns = {
                "place": places,
                "method": entry.method.label,
                "count": count,
                "rmse": np.sqrt(squares),
                "mae": mae,
                "bias": bias,
            }
            frames.append(pd.DataFrame(columns)[count > 0])
        return pd.concat(frames, ignore_index=True)


def _filled_by_all(validations: Sequence[Validation]) -> Bools:
    return np.asarray(~np.isnan([found.estimate for found in validations]).any(axis=0))


def _joined(parts: Sequence[Validation]) -> Validation:
    starts = np.cumsum([0, *(part.fold.max() + 1 for part in parts)])
    parts = [replace(part, fold=part.fold + start) for part, start in zip(parts, starts)]
    names = "time", "place", "fold", "truth", "estimate", "naive", "gap_length", "ends"
    columns: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in names}
    return replace(parts[0], calibration=None, **columns)


@single_blas_thread()
def run_entries(
    trials_of: Callable[[Any, Options, Progress], list[Trial]],
    methods: Sequence[Method[Any]],
    options: Options,
    repeats: int,
    progress: Progress,
) -> list[Entry]:
    """Try each method. What is hidden must depend on the options' seed alone."""
    require(methods, "METHODS is empty. Choose one or more.")
    require(repeats >= 1, "REPEATS must be 1 or more.")
    entries = []
    steps = len(methods) * repeats
    for number, method in enumerate(methods):
        parts: list[Validation] = []
        seconds = 0.0
        failure = ""
        try:
            for repeat in range(repeats):
                step = number * repeats + repeat
                own = replace(options, seed=options.seed + _SEEDS_APART * repeat, intervals=Intervals.CALIBRATED)
                started = time.perf_counter()
                trials = trials_of(method, own, progress.part(step / steps, (step + 1) / steps))
                seconds += time.perf_counter() - started
                parts += filter(None, [summarise(trials, own, progress)])
            require(parts, "There are too few values to hide any.")
            require(any(part.scores.count for part in parts), "It filled none of the hidden values.")
        except Cancelled:
            raise
        except Exception as error:  # one method's failure must not end the comparison
            failure = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        entry = Entry(method, None if failure else _joined(parts), seconds, failure)
        if entry.validation:
            progress.info(f"{method.label}: RMSE {entry.validation.scores.rmse:.4g}.")
        else:
            progress.warn(f"{method.label} failed: {failure}")
        entries.append(entry)
    require(
        any(entry.validation for entry in entries),
        f"No method could run. {entries[0].method.label}: {entries[0].failure}",
    )
    return entries


def tuned_if_possible(method: Method[Data], data: Data, options: Options) -> Options:
    """In a comparison, ``tune`` applies to those methods that have a main setting."""
    return replace(options, tune=options.tune and bool(method.candidates(data)[0]))


def compare(
    data: Data,
    methods: Sequence[Method[Data]],
    options: Options | None = None,
    repeats: int = 3,
    progress: Progress | None = None,
) -> Comparison:
    """Hide the same values from several methods, and score them.

    Parameters
    ----------
    data : Panel or Stack
        The values, with NaN or missing-value codes in the gaps.
    methods : sequence of Method
        The methods to compare. One that fails is listed with its reason.
    options : Options, optional
        The same for all. With an automatic method among them, the kind and the suspects are
        decided for all as they are for that one.
    repeats : int
        How many times the hiding is drawn afresh.
    progress : Progress, optional
        Receives the progress and the log, and can cancel the run.

    Returns
    -------
    Comparison
        Its ``scores()`` are a table with the ``winner`` first.

    Examples
    --------
    >>> from gapmend import Rule, Simple, Svd, compare, sample_network
    >>> panel, truth = sample_network(stations=8, days=200)
    >>> compare(panel, [Simple(Rule.MEAN), Svd(rank=2)], repeats=1).winner.method.name
    'stationsvd'
    """
    options = options or Options()
    progress = progress or Progress()
    automatic = any(method.automatic for method in methods)
    screened = screen(prepare(data, options, progress)[0], automatic, options, progress)
    data = screened.data
    options = screened.options
    gaps = screened.fillable_gaps()

    def trials_of(method: Method[Data], own: Options, watch: Progress) -> list[Trial]:
        method.check(data)
        return run_trials(
            data, method, tuned_if_possible(method, data, own), validation_folds(data, gaps, own, all_folds=True), watch
        )

    entries = run_entries(trials_of, methods, options, repeats, progress)
    place = next(entry.validation.place for entry in entries if entry.validation)
    return Comparison(entries, data.times, data.ranges[place], options, repeats)
