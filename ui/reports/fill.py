"""The report of a fill, and the table of its scores."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.basics.arrays import Ints, groups
from ...algorithms.basics.errors import counted
from ...algorithms.basics.flags import JUDGED, Flags
from ...algorithms.basics.notes import FIRST_FALLBACK, Note, is_filled
from ...algorithms.basics.options import Intervals, Scheme, Suspects
from ...algorithms.basics.progress import Progress
from ...algorithms.basics.times import YEAR, count_of, is_calendar
from ...algorithms.data.estimate import Table
from ...algorithms.data.panel import Panel
from ...algorithms.data.situations import in_words
from ...algorithms.evaluation.scores import Scores
from ...algorithms.evaluation.validation import Validation
from ...algorithms.pipeline.outcome import UNTESTED_WARNING
from ...algorithms.pipeline.result import Result
from ...formats.rasters.grid import Grid
from ..charts import fills, gaps, scores, suspects
from ..charts.maps import coordinates_in_words
from ..durations import Durations
from .facts import amount, data_facts, titled, unit_in_words, variable_in
from .methods import HIDDEN_HOW, methods_section
from .page import Page, Section, Share, settings_section, shown
from .stations import breaks_sections, stations_section

_QUARTERS = "December to February", "March to May", "June to August", "September to November"
_METRICS = "estimator", "subset", "hidden", "count", "rmse", "mae", "bias", "coverage", "width"


def metrics(result: Result[Any]) -> pd.DataFrame:
    """The method's scores on all hidden values, by gap length and by situation, and the naive fill's."""
    found, name = result.validation, result.method.name
    rows: list[tuple[str, str, Scores]] = []
    if found:
        rows = [(name, "all", found.scores), ("naive", "all", found.naive_scores)]
        rows += [(name, f"gap length {label}", own) for label, own in found.by_gap_length().items()]
        if len(found.by_situation) > 1:
            rows += [(name, in_words(traits), own) for traits, own in found.by_situation.items()]
    table = pd.DataFrame(
        [{"estimator": who, "subset": subset, **asdict(own)} for who, subset, own in rows], columns=_METRICS
    )
    return table.astype(dict.fromkeys(_METRICS[2:4], np.int64) | dict.fromkeys(_METRICS[4:], np.float64))


def fill_report(
    result: Result[Any],
    name: str,
    settings: Mapping[str, Any],
    remarks: Sequence[str],
    progress: Progress,
    grid: Grid | None = None,
) -> Page:
    """``name`` is the input's, and ``grid`` places a stack's maps."""
    sections = []
    for section in _sections(result, variable_in(settings), grid):
        progress.check()
        sections.append(section)
    verdict = fill_verdict(result)
    subtitle = f"Method: {result.method.label}, after {result.method.citation}."
    if result.method.automatic:
        subtitle = f"Method: {result.method.citation}."
    remarks = [remark for remark in remarks if not remark.endswith(UNTESTED_WARNING)]  # the verdict opens with it
    stations = result.data.stations if isinstance(result.data, Panel) else ()
    facts = data_facts(settings, result.options.unit, result.data.times, stations, grid)
    title = f"Gap filling of {name}" + ("" if result.method.automatic else f" by {result.method.label}")
    return Page(title, subtitle, verdict, remarks, [*sections, settings_section(settings)], facts)


def fill_verdict(result: Result[Any]) -> list[str]:
    """A few sentences on what was filled and how far it can be trusted, the most important first."""
    return [*_untested(result), _what_was_filled(result), *_set_apart(result), *_how_good(result)]


def _untested(result: Result[Any]) -> Iterator[str]:
    """The first thing to know: the fills that no score speaks for."""
    if result.options.validate and result.untested_count:
        where = "the field flag" if isinstance(result.data, Panel) else "the output FLAGS"
        yield (
            f"{result.untested_count:,} of {counted(result.filled_count, 'fill')} "
            f"{'is' if result.untested_count == 1 else 'are'} untested: the scores below do not speak for "
            f"such fills. They are marked in {where}, and have a wide interval or none."
        )


def _set_apart(result: Result[Any]) -> Iterator[str]:
    if count := result.beyond_record_count:
        yield f"{count:,} of the fills lie before or after their station's record. Turn EXTEND off to leave those open."
    if count := result.suspect_count:
        treatment = ("used like the others", "kept, but left out of the fills", "replaced")[
            result.options.suspects_in(result.method.automatic)
        ]
        yield f"{counted(count, 'observation')} looked wrong, and {'was' if count == 1 else 'were'} {treatment}."
        if not isinstance(result.data, Panel) and result.options.suspects == Suspects.FLAG:
            yield "They still show in the images. For a stack without them, set SUSPECTS to 2."
    if count := result.break_count:
        yield f"{counted(count, 'break')} in the stations' records {'is' if count == 1 else 'are'} listed below."
    came_flagged = isinstance(result.data, Panel) and result.data.flags is not None
    for flag, count in result.mark_counts.items():
        if came_flagged and count and not flag & JUDGED:
            yield f"{counted(count, 'value')} came flagged as {flag.word} ({flag.text}), and the output says which."


def _amount(value: float, result: Result[Any]) -> str:
    return amount(value, result.options.unit)


def _durations(result: Result[Any]) -> Durations:
    return Durations.of(result.data.times, "step" if isinstance(result.data, Panel) else "image")


def _what_was_filled(result: Result[Any]) -> str:
    done, left = result.filled_count, result.unfilled_count
    if not done + left:
        return "There was no gap to fill."
    total = sum(count for note, count in result.counts.items() if note != Note.OUTSIDE)
    share = f"{shown(Share((done + left) / total))} of the data"
    if not left:
        return f"All gaps were filled: {counted(done, 'value')}, {share}."
    return (
        f"{done:,} of {done + left:,} missing values ({share}) were filled. The other {left:,} are listed below with "
        "their reasons."
    )


def _how_good(result: Result[Any]) -> Iterator[str]:
    found = result.validation
    if not result.options.validate:
        yield "Validation was turned off, so the size of the errors is not known."
    elif not (found and found.scores.count):
        yield "No known value could be hidden and filled, so the size of the errors is not known."
    elif not result.data.quantity.has_intervals:
        yield (
            f"Of {counted(found.scores.count, 'known value')} hidden {HIDDEN_HOW[found.scheme]}, "
            f"{1 - found.scores.mae:.1%} got the right class. The nearest value in time was right for "
            f"{1 - found.naive_scores.mae:.1%}. Classes have no intervals."
        )
        return
    else:
        own, naive = found.scores, found.naive_scores
        line = (
            f"On {counted(own.count, 'known value')} hidden {HIDDEN_HOW[found.scheme]}, the typical error was "
            f"{_amount(own.mae, result)} (mean absolute; RMSE {_amount(own.rmse, result)})."
        )
        if naive.count:
            how = _naive_name(result)
            line += (
                f" A naive fill, {how}, was off by {_amount(naive.mae, result)} (RMSE {_amount(naive.rmse, result)})"
            )
            line += ": this method did no better here, so try another." if own.rmse >= naive.rmse > 0 else "."
        yield line
    yield _did_intervals_hold(result)
    for label, own in found.by_gap_length().items() if found else ():
        if own.count >= 200 and 1 - own.coverage > 1.7 * (1 - result.options.level) + 0.01:
            yield f"In gaps of {_durations(result).of_class(label)} they held only {own.coverage:.1%}."


def _naive_name(result: Result[Any]) -> str:
    return result.data.quantity.naive_name if len(result.filled) > 1 else "the mean"


def _did_intervals_hold(result: Result[Any]) -> str:
    level, own = result.options.level, result.options.intervals == Intervals.OWN
    found = result.validation.scores if result.validation else Scores(0)
    name = f"{100 * level:g}% {'joint regions' if own and result.method.joint_intervals else 'intervals'}"
    if math.isnan(found.coverage):
        if own or (result.validation and result.validation.calibration):
            return f"The {name} could not be checked."
        return "There are no intervals" + (
            ": too few values could be hidden to calibrate them." if result.options.validate else "."
        )
    held = (
        f"they held {found.coverage:.1%} of the hidden values, and were {_amount(found.width, result)} wide on average."
    )
    slack = max(0.3 * (1 - level), 2 * math.sqrt(level * (1 - level) / found.count))
    if result.untested_count and not own:
        name += " of the tested fills"
    if own and result.method.joint_intervals:
        return f"The {name} are meant to hold a whole gap at once, and so more than that share of single values: {held}"
    if found.coverage < level - slack:
        return f"The {name} are too narrow: {held}" + (" Calibrated ones (INTERVALS = 0) may do better." if own else "")
    return f"The {name} {'are on the safe side' if found.coverage > level + slack else 'can be trusted'}: {held}"


def _sections(result: Result[Any], variable: str, grid: Grid | None) -> Iterator[Section]:
    stations = isinstance(result.data, Panel)
    yield Section("The gaps", picture=(gaps.station_status if stations else gaps.date_status)(result))
    if reasons := _reasons(result):
        yield Section("Unfilled values and fallbacks", columns=("Outcome", "Values", "Why"), rows=reasons)
    label = titled(variable or "value", result.options.unit)
    if is_filled(result.notes).any():
        if stations:
            yield Section(
                "Filled series",
                "Examples, from a station with many gaps to one with few.",
                fills.filled_series(result, label),
            )
        else:
            land = " and grey is outside the study area, such as land" if Note.OUTSIDE in result.by_time else ""
            caption = f"Examples. White is a gap{land}. Only fills have a width. {coordinates_in_words(grid)}"
            picture = fills.filled_images(result, unit_in_words(result.options.unit), grid)
            yield Section("Filled images", caption.strip(), picture)
    if not stations and Flags.SUSPECT.is_set(result.flags).any():
        yield from _screening_sections(result, grid)
    if result.validation and result.validation.scores.count:
        yield from _validation_sections(result, result.validation)
    if stations:
        yield stations_section(result)
        yield from breaks_sections(result.data)
    yield from map(_table_section, result.tables)
    yield methods_section(result, variable)


def _screening_sections(result: Result[Any], grid: Grid | None) -> Iterator[Section]:
    caption = "The scenes whose suspects lie beside the most gaps. White is a gap."
    if result.options.suspects != Suspects.REPLACE:
        caption += " Suspects are written as they were given."
    picture = suspects.screened_images(result, unit_in_words(result.options.unit), grid)
    yield Section("What the screening found", caption, picture)
    yield Section("Suspects on each date", "White is what was missing.", suspects.suspect_shares(result))


def _table_section(table: Table) -> Section:
    """A method's own table. Its errors are on other values than the verdict's, and must not pass for those."""
    if table.title.startswith("Simple alternatives") and tuple(table.columns[1:]) == ("RMSE", "MAE"):
        used = table.rows[-1][1:]
        rows = [
            (name, *(Share(error / own) if own else None for error, own in zip(errors, used)))
            for name, *errors in table.rows
        ]
        caption = (
            "Each model's error as a share of that of the last, which was used. They were compared on one set of "
            "hidden values of their own, so only the scores above say how large the errors are."
        )
        return Section(table.title, caption, columns=(table.columns[0], "Relative RMSE", "Relative MAE"), rows=rows)
    curve = b"" if table.chosen is None else scores.tuning_curve(table)
    caption = table.caption
    if "RMSE" in table.columns:
        caption += " These errors differ from the scores above, as other values were hidden for them."
    return Section(table.title, caption, curve, table.columns, table.rows, table.chosen)


def _reasons(result: Result[Any]) -> list[tuple[str, int, str]]:
    return [
        (
            "filled" if note >= FIRST_FALLBACK else "unfilled",
            count,
            f"{note.text[0].upper()}{note.text[1:]}. {result.method.advice(note)}".strip(),
        )
        for note, count in result.counts.items()
        if note > Note.OUTSIDE
    ]


def _validation_sections(result: Result[Any], found: Validation) -> Iterator[Section]:
    caption = "Each point is a known value that was hidden and then filled. A perfect fill lies on the line."
    if result.data.quantity.has_intervals:
        yield Section(
            "Estimate against truth", caption, scores.estimate_against_truth(found, unit_in_words(result.options.unit))
        )
    unit = result.data.quantity.error_unit
    rmse, mae, bias, width, naive = (titled(name, unit) for name in ("RMSE", "MAE", "Bias", "Width", "Naive RMSE"))
    columns = "", "Values", rmse, mae, bias, "Coverage", width, naive
    rows = [_score_row("Naive fill", found.naive_scores), _score_row("This fill", found.scores, found.naive_scores)]
    parts = {f"gaps of {_durations(result).of_class(label)}": own for label, own in found.gap_classes().items()}
    for name, own in (parts | _seasons(result, found)).items():
        rows.append(_score_row(f"… in {name}", found.scores_of(own), found.naive_scores_of(own)))
    caption = "Coverage is the share of hidden values within their interval, and width is the interval's."
    caption += f" The last column is for {_naive_name(result)}, on the same values."
    if not result.data.quantity.has_intervals:
        caption = "A wrong class counts as an error of 1, so the MAE is the share of wrong ones."
    if found.scheme == Scheme.GRID:
        caption += " The first two RMSEs are means over the folds."
    yield Section("Scores", caption, columns=columns, rows=rows, chosen=1)
    if len(found.by_situation) > 1:
        caption = (
            "These show which situations are the harder. They also count values that were hidden beyond the real "
            "gaps' pattern, to try rare situations and to calibrate the intervals, so they need not agree with the "
            "scores above. Quote those."
        )
        rows = [
            _score_row(in_words(key), own, found.naive_by_situation[key]) for key, own in found.by_situation.items()
        ]
        yield Section("Scores by situation", caption, columns=columns, rows=rows)


def _seasons(result: Result[Any], found: Validation) -> dict[str, Ints]:
    """The hidden values of each quarter of the year, in a stack that spans most of one."""
    times = result.data.times
    if isinstance(result.data, Panel) or not is_calendar(times) or np.ptp(count_of(times, "s")) < 0.75 * YEAR:
        return {}
    quarter = (count_of(times, "M")[found.time] + 1) % 12 // 3
    return {_QUARTERS[quarter[members[0]]]: members for members in groups(quarter)}


def _score_row(name: str, own: Scores, naive: Scores | None = None) -> tuple[Any, ...]:
    return name, own.count, own.rmse, own.mae, own.bias, Share(own.coverage), own.width, naive.rmse if naive else None
