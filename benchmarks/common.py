"""What the benchmarks share: choosing parts, timing, and printing tables."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

from realdata import SHARED


def run_parts(*parts: Callable[[], None]) -> None:
    """Those named on the command line, or else all."""
    for part in parts:
        if len(sys.argv) == 1 or part.__name__ in sys.argv[1:]:
            print(f"\n## {part.__name__}: {(part.__doc__ or '').splitlines()[0]}\n", flush=True)
            try:
                part()
            except FileNotFoundError as error:
                if SHARED.is_dir():
                    raise
                print(f"Skipped: it needs the real data ({error.filename}).")


def row(*cells: Any) -> None:
    """One line of a Markdown table."""
    print("|", " | ".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def head(*names: str) -> None:
    """Its first two lines."""
    row(*names)
    print("|" + "---|" * len(names))


def rows(lines: Iterable[Iterable[Any]]) -> None:
    """Many lines."""
    for line in lines:
        row(*line)


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least wall-clock time of some runs."""
    found = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        found.append(time.perf_counter() - started)
    return min(found)
