"""The report, the scores and the numbers of a raster fill, which may be of several variables."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.basics.notes import is_filled, is_unfilled
from ...algorithms.data.stack import Stack
from ...algorithms.pipeline.result import Result
from ...formats.rasters.series import ImageSeries
from ...ui.reports.fill import fill_report, metrics
from ...ui.reports.page import Page
from ..support.common import fill_numbers, finish_fill, series_in_words
from ..support.run import Run
from ..support.sinks import write_table


class FillSummary:
    """Takes each variable's result in turn, and keeps only its page, scores and numbers."""

    def __init__(self, run: Run, variables: int) -> None:
        self._run = run
        self._several = variables > 1
        self._pages: dict[str, Page] = {}
        self._scores: list[pd.DataFrame] = []
        self._numbers: dict[str, Any] = {}

    def add(self, series: ImageSeries, result: Result[Stack]) -> None:
        """The counts add up over the variables. The scores for models are the first's, as units differ."""
        run = self._run
        if self._several:
            numbers = fill_numbers(result)
            self._scores.append(metrics(result).assign(variable=series.name))
            if "REPORT" in run.staged:
                self._pages[series.name] = fill_report(
                    result, series.name, series_in_words(run, series), (), run.progress, series.grid
                )
        else:
            numbers = finish_fill(run, result, series)
        written = {note: int(counts[series.written].sum()) for note, counts in result.by_time.items()}
        numbers["FILLED_COUNT"] = sum(count for note, count in written.items() if is_filled(np.array(note)))
        numbers["UNFILLED_COUNT"] = sum(count for note, count in written.items() if is_unfilled(np.array(note)))
        for name, value in numbers.items():
            if name.endswith("_COUNT"):
                self._numbers[name] = self._numbers.get(name, 0) + value
            else:
                self._numbers.setdefault(name, value)

    def finish(self) -> dict[str, Any]:
        """Write what is left to write, and return the numbers."""
        if self._several:
            self._run.write_report(self._page)
            write_table(self._run, "METRICS", pd.concat(self._scores, ignore_index=True))
            self._run.present("METRICS", "scores")
        return self._numbers

    def _page(self) -> Page:
        pages = self._pages
        first = next(iter(pages.values()))
        verdict = [f"{len(pages)} variables were filled: {', '.join(pages)}."]
        verdict += [f"{name}: {' '.join(page.verdict)}" for name, page in pages.items()]
        sections = [
            replace(section, title=f"{name}: {section.title}")
            for name, page in pages.items()
            for section in page.sections[:-1]  # the last has the settings, which all share
        ]
        return replace(
            first,
            title=f"Gap filling of {self._run.input_name}",
            verdict=verdict,
            facts={
                **first.facts,
                "Variable": ", ".join(pages),
                "Unit": ", ".join(page.facts["Unit"] for page in pages.values()),
            },
            remarks=self._run.warnings,
            sections=[*sections, first.sections[-1]],
        )
