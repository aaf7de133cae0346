"""The one loop over trial fills, which validation, tuning and the automatic methods all use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

from ..basics.arrays import Floats
from ..basics.memory import release_freed_memory
from ..basics.options import Options
from ..basics.progress import Outcome, Progress, run_jobs
from ..contract.method import Request
from ..data.dataset import Data, Dataset
from ..data.stack import Stack
from .folds import Fold

#: A panel with more values than this is not copied for each thread, as that would cost too much memory.
_MOST_COPIED_VALUES = 2_000_000


@dataclass(frozen=True)
class TrialFill(Generic[Data]):
    """One fold, ready to be filled.

    Attributes
    ----------
    number : int
        The fold's place among the folds.
    shown : Panel or Stack
        The data without the fold's hidden values. An estimate may depend on nothing else.
    request : Request
        The fold's scored cells, less those that the options would leave unfilled if they were real gaps.
    truth : array
        The hidden values of the requested cells, for scoring only.
    """

    number: int
    shown: Data
    request: Request
    truth: Floats


def run_trial_fills(
    data: Data,
    folds: Sequence[Fold],
    options: Options,
    work: Callable[[TrialFill[Data], Progress], Outcome],
    progress: Progress,
) -> list[Outcome]:
    """Hide each fold in turn, and hand it to ``work``.

    Returns
    -------
    list
        What ``work`` returned for each fold, in the folds' order, on any number of threads.
    """
    at_once, threads_each = split_threads(data, options)

    def try_fold(number: int, watch: Progress) -> Outcome:
        shown = data.hiding(folds[number].hidden)
        cells = folds[number].scored
        cells = cells[shown.ruled_out(cells, options) == 0]
        request = Request(cells, seed=options.seed, threads=threads_each)
        return work(TrialFill(number, shown, request, data.values.ravel()[cells]), watch)

    outcomes = run_jobs(try_fold, range(len(folds)), at_once, progress)
    release_freed_memory()
    return outcomes


def split_threads(data: Dataset, options: Options) -> tuple[int, int]:
    """How many trial fills run at once, and how many threads each of them has."""
    if isinstance(data, Stack) or data.values.size > _MOST_COPIED_VALUES:
        return 1, options.workers
    return options.workers, 1
