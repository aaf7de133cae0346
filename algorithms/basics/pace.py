"""Tell the user early how long a long run will take."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

from .errors import counted
from .progress import Progress

#: The pace is judged once the run has lasted so many seconds, and has done this share of its work.
_LEAST_SECONDS = 8
_LEAST_SHARE = 0.03
#: With fewer seconds left than this, nobody plans around the run.
_WORTH_TELLING = 25
#: The estimate is told again if the run now seems this many times longer or shorter.
_MISJUDGED = 1.6


def rough_duration(seconds: float) -> str:
    """A time in words, no more exactly than it can be foreseen.

    Examples
    --------
    >>> from gapmend.algorithms.basics.pace import rough_duration
    >>> [rough_duration(seconds) for seconds in (33, 70, 1420, 9000)]
    ['30 seconds', '1 minute', '25 minutes', '2.5 hours']
    """
    minutes = round(seconds / 60)
    if seconds < 55:
        return counted(10 * round(seconds / 10), "second")
    if minutes < 90:
        return counted(minutes if minutes < 15 else 5 * round(minutes / 5), "minute")
    return f"{round(minutes / 30) / 2:g} hours"


def paced(progress: Progress, clock: Callable[[], float] = time.monotonic) -> Progress:
    """A progress that never moves back, and that logs the time left once it can tell. Its run starts now."""
    started = clock()
    furthest = 0.0
    told = 0.0

    def report(done: float) -> None:
        nonlocal furthest, told
        if done <= furthest:
            return
        furthest = done
        progress.report(done)
        taken = clock() - started
        whole = taken / done
        is_known = taken >= _LEAST_SECONDS and done >= _LEAST_SHARE
        if is_known and whole - taken >= _WORTH_TELLING and not told / _MISJUDGED < whole < told * _MISJUDGED:
            progress.info(f"At this pace, the run will take about {rough_duration(whole - taken)} more.")
            told = whole

    return replace(progress, report=report)
