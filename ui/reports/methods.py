"""A paragraph on a fill for the methods section of a paper, with its references."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from ...algorithms.basics.errors import counted
from ...algorithms.basics.notes import Note
from ...algorithms.basics.options import Intervals, Scheme, Suspects
from ...algorithms.basics.version import VERSION
from ...algorithms.data.panel import Panel
from ...algorithms.pipeline.result import Result
from ..durations import Durations
from .facts import amount, period_in_words
from .page import Section

HIDDEN_HOW = {
    Scheme.LIKE_GAPS: "in the pattern of the real gaps",
    Scheme.GRID: "in a grid of folds",
    Scheme.RANDOM: "at random",
    Scheme.BLOCKS: "in simulated blocks",
}
#: For each automatic method: what it does, and the works that it builds on.
_AUTOMATIC = {
    "fillstations": (
        "a blend of Gaussian models of the stations' departures from their normals, across stations and in time, "
        "fitted by expectation maximisation (Dempster et al., 1977) with settings chosen from the data",
        "Dempster, Laird and Rubin (1977), Maximum likelihood from incomplete data via the EM algorithm, Journal of "
        "the Royal Statistical Society B 39, https://doi.org/10.1111/j.2517-6161.1977.tb01600.x",
    ),
    "fillrasters": (
        "a regression of each image on other dates, whose residual was interpolated as a Gaussian Markov random "
        "field (Lindgren et al., 2011), with settings chosen from the data",
        "Lindgren, Rue and Lindström (2011), An explicit link between Gaussian fields and Gaussian Markov random "
        "fields: the stochastic partial differential equation approach, Journal of the Royal Statistical Society B 73",
    ),
}
_CONFORMAL = "Shafer and Vovk (2008), A tutorial on conformal prediction, Journal of Machine Learning Research 9"


def methods_section(result: Result[Any], variable: str) -> Section:
    """What was done, in the past tense and with this run's figures."""
    how, source = _method(result)
    sentences = [_filling(result, variable, how), *_limits(result), *_validation(result)]
    references = [source] if source else []
    if result.validation and result.validation.calibration:
        references.append(_CONFORMAL)
    paragraphs = [" ".join(sentences), *(f"{reference}." for reference in references)]
    return Section("Methods, for a paper", "Ready to paste, with its references.", paragraphs=paragraphs)


def _method(result: Result[Any]) -> tuple[str, str]:
    """The method in a few words, and its reference."""
    method = result.method
    if method.automatic and not result.data.quantity.has_intervals:
        return "its automatic method for classes", ""
    if method.name in _AUTOMATIC:
        return _AUTOMATIC[method.name]
    authors, bracket, _ = method.citation.partition("), ")
    if bracket and method.citation.count("(") == 1:
        return f"the method '{method.label}' of {authors})", method.citation
    return f"the method '{method.label}', after {method.citation}", ""


def _filling(result: Result[Any], variable: str, how: str) -> str:
    data = result.data
    of = f" of {variable}" if variable else ""
    what = f"the images{of}"
    if isinstance(data, Panel):
        what = f"the series{of} at {counted(len(data.stations), 'station')}"
    total = sum(count for note, count in result.counts.items() if note != Note.OUTSIDE)
    missing = result.filled_count + result.unfilled_count
    return (
        f"Gaps in {what} ({period_in_words(data.times)}) were filled with GapMend {VERSION}, using {how}. Of "
        f"{counted(total, 'value')}, {missing:,} ({missing / max(total, 1):.1%}) were missing, and "
        f"{result.filled_count:,} of these were filled."
    )


def _limits(result: Result[Any]) -> Iterator[str]:
    options = result.options
    if options.max_gap:
        longest = Durations.of(result.data.times).words(options.max_gap)
        yield f"Gaps longer than {longest} were left open."
    if isinstance(result.data, Panel) and result.data.drivers:
        yield f"These variables were offered as drivers: {', '.join(result.data.drivers)}."
    treatment = options.suspects_in(result.method.automatic)
    if result.suspect_count and treatment != Suspects.TRUST:
        done = "replaced, and count as missing" if treatment == Suspects.REPLACE else "kept, but not used for the fills"
        yield f"Observations that were flagged as suspect ({result.suspect_count:,}) were {done}."


def _validation(result: Result[Any]) -> Iterator[str]:
    found = result.validation
    if not (found and found.scores.count):
        yield "The fills were not validated."
        return
    options = result.options
    scores = found.scores
    hidden = f"For validation, {scores.count:,} observed values were hidden {HIDDEN_HOW[found.scheme]} and filled"
    if not result.data.quantity.has_intervals:
        yield f"{hidden}; {1 - scores.mae:.1%} got the right class."
    else:
        rmse, mae, bias = (amount(value, options.unit) for value in (scores.rmse, scores.mae, scores.bias))
        yield f"{hidden}; the root mean square error was {rmse}, the mean absolute error {mae} and the bias {bias}."
    if not math.isnan(scores.coverage):
        origin = "were calibrated on these errors, in the manner of conformal prediction (Shafer and Vovk, 2008)"
        if options.intervals == Intervals.OWN:
            origin = "were the method's own"
        yield (
            f"The {100 * options.level:g}% prediction intervals {origin}; they held {scores.coverage:.1%} of hidden "
            "values that had no part in making them."
        )
    if result.untested_count:
        yield f"These figures do not cover {counted(result.untested_count, 'fill')} in situations that were not tried."
