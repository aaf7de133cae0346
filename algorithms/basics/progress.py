"""Progress, cancellation and the log, as one object that is handed down."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from .errors import Cancelled

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

#: The thread that waits for others passes on their progress after so many seconds.
_SECONDS_BETWEEN_REPORTS = 0.2


def _ignore(_: object) -> None:
    return None


def _never() -> bool:
    return False


@dataclass(frozen=True)
class Progress:
    """Receives a run's progress and log, and can stop it.

    Long work calls it with the share that is done, or calls :meth:`check`, at least twice a second.

    Parameters
    ----------
    report : callable
        Gets the share of the work done, from 0 to 1.
    cancelled : callable
        Returns true once the run should stop, which then raises :class:`Cancelled`.
    info, warn : callable
        Get the log's lines and its warnings.

    Examples
    --------
    >>> from gapmend import Progress
    >>> Progress(report=print).part(0.5, 1.0)(0.5)
    0.75
    """

    report: Callable[[float], None] = _ignore
    cancelled: Callable[[], bool] = _never
    info: Callable[[str], None] = _ignore
    warn: Callable[[str], None] = _ignore

    def __call__(self, done: float) -> None:
        self.report(done)
        self.check()

    def check(self) -> None:
        """Raise :class:`Cancelled` if the user has asked to stop."""
        if self.cancelled():
            raise Cancelled

    def part(self, start: float, end: float) -> Progress:
        """The progress of a step that takes this stretch of the whole."""
        return replace(self, report=lambda done: self.report(start + done * (end - start)))

    def parts(self, *costs: float) -> list[Progress]:
        """The progress of each of some steps in a row, whose times are in this proportion."""
        ends = [sum(costs[:count]) / (sum(costs) or 1) for count in range(len(costs) + 1)]
        return [self.part(start, end) for start, end in zip(ends, ends[1:])]

    def keeping_warnings(self, kept: list[str]) -> Progress:
        """A copy of this progress that also adds each warning to a list, for the report."""

        def warn(message: str) -> None:
            kept.append(message)
            self.warn(message)

        return replace(self, warn=warn)

    def silent(self) -> Progress:
        """A copy of this progress that only watches for Cancel."""
        return Progress(cancelled=self.cancelled)

    def without_log(self) -> Progress:
        """A copy of this progress that drops the log's lines and warnings: for trial fills."""
        return Progress(self.report, self.cancelled)


def run_jobs(
    work: Callable[[Job, Progress], Outcome],
    jobs: Sequence[Job],
    threads: int,
    progress: Progress,
) -> list[Outcome]:
    """Do independent jobs on threads and return their outcomes in the jobs' order.

    Threads, because a new process would start another QGIS on Windows and macOS.
    The first failure stops the jobs that are running or waiting. The jobs' progress and log reach
    ``progress`` on the calling thread, and the log in the jobs' order.
    """
    count = len(jobs)
    if threads <= 1 or count <= 1:
        outcomes = []
        for index, job in enumerate(jobs):
            progress(index / count)
            outcomes.append(work(job, progress.part(index / count, (index + 1) / count)))
        return outcomes

    stopped = False
    shares = [0.0] * count
    logs: list[list[Callable[[], None]]] = [[] for _ in jobs]

    def start(index: int) -> Outcome:
        watch = Progress(
            report=partial(shares.__setitem__, index),
            cancelled=lambda: stopped or progress.cancelled(),
            info=lambda line: logs[index].append(partial(progress.info, line)),
            warn=lambda line: logs[index].append(partial(progress.warn, line)),
        )
        watch.check()
        outcome = work(jobs[index], watch)
        shares[index] = 1.0
        return outcome

    with ThreadPoolExecutor(min(threads, count), thread_name_prefix="gapmend") as pool:
        futures = [pool.submit(start, index) for index in range(count)]
        try:
            while _are_under_way(futures):
                progress(sum(shares) / count)
            # Unless one has failed, all are done.
            outcomes = list(map(_outcome_of, filter(Future.done, futures)))
        finally:
            stopped = True
            futures.clear()  # with their error they would form a cycle, which holds all that the callers have open
    for log in logs:
        for write in log:
            write()
    progress(1.0)
    return outcomes


def _outcome_of(future: Future[Outcome]) -> Outcome:
    """``future.result()``, which before Python 3.9.3 leaves a cycle if the job has failed."""
    errors = [error for error in [future.exception()] if error]
    if errors:
        del future
        raise errors.pop()
    return future.result()


def _are_under_way(futures: list[Future[Outcome]]) -> bool:
    """Wait a moment, and tell whether some jobs are unfinished and none has failed."""
    done, unfinished = wait(futures, _SECONDS_BETWEEN_REPORTS, FIRST_EXCEPTION)
    return bool(unfinished) and not any(map(Future.exception, done))


def one_ahead(work: Callable[[Job], Outcome], jobs: Sequence[Job], threads: int) -> Iterator[Outcome]:
    """The outcomes of short jobs, in their order. Given a second thread, each is made while the last one is used."""
    if threads <= 1 or not jobs:
        yield from map(work, jobs)
        return
    with ThreadPoolExecutor(1, thread_name_prefix="gapmend") as pool:
        # A future in a variable would form a cycle with its error.
        coming = [pool.submit(work, jobs[0])]
        for job in jobs[1:]:
            outcome = _outcome_of(coming.pop())
            coming.append(pool.submit(work, job))
            yield outcome
        yield _outcome_of(coming.pop())
