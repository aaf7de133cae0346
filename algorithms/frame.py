"""The frame around every method: choose the gaps, fill them, validate, calibrate."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Array, Cells, Floats, value_range
from .dataset import Data
from .errors import InputError, require
from .evaluation.calibration import Evidence
from .evaluation.validation import Validation, validate
from .method import Method, Request
from .missing_codes import coded_cells
from .notes import FIRST_FALLBACK, Note, is_filled
from .options import Intervals, Options, Scheme
from .predict import predict
from .progress import Progress
from .result import Result


def fill(
    data: Data,
    method: Method[Data],
    options: Options | None = None,
    progress: Progress | None = None,
) -> Result[Data]:
    """Fill the gaps of a :class:`Panel` or a :class:`Stack` with a method.

    Raises :class:`InputError` for data or settings that cannot work, and
    :class:`Cancelled` when ``progress`` asks to stop.
    """
    options, remarks = options or Options(), []
    progress = _keeping_warnings(progress or Progress(), remarks)
    own_intervals = options.intervals == Intervals.OWN
    require(
        method.has_intervals or not own_intervals,
        f"{method.title} has no intervals of its own. Use the calibrated ones (INTERVALS = 0).",
    )
    data, filled, notes = prepare(data, options, progress)
    method.check(data)
    cells = gaps_to_fill(data, notes, options)

    share = 1.0 if not options.validate else 0.05 if options.scheme == Scheme.GRID else 0.3
    level = options.level if own_intervals else None
    request = Request(cells, level, explain=True, seed=options.seed, threads=options.workers)
    estimate = predict(data, method, options, request, progress.part(0, share))
    for remark in estimate.remarks:
        progress.warn(remark)
    filled.ravel()[cells], notes.ravel()[cells] = estimate.values, estimate.notes
    done = is_filled(estimate.notes)

    validation = None
    if options.validate:
        validation = validate(data, method, options, cells[done], progress.part(share, 0.98))
    lower, upper = np.full((2, *filled.shape), np.nan)
    if own_intervals:
        lower.ravel()[cells], upper.ravel()[cells] = estimate.lower, estimate.upper
    elif validation and validation.calibration and done.any():
        evidence = Evidence.gather(data, cells, estimate).take(done)
        ends = validation.calibration.intervals(evidence)
        bounds = options.bounds(value_range(data.values)[0])
        lower.ravel()[cells[done]], upper.ravel()[cells[done]] = np.clip(ends, *bounds)
    elif done.any():
        progress.warn(_why_no_intervals(validation, options))

    result = Result(
        data, method, options, filled, notes, lower, upper, validation, estimate.tables, remarks
    )
    _log_counts(result, progress)
    progress(1.0)
    return result


def prepare(data: Data, options: Options, progress: Progress) -> tuple[Data, Floats, Array]:
    """Apply missing-value codes and the study area.

    Returns the data as methods see it, a writable copy of all observed values (those
    outside the area too), and notes that say ``OBSERVED``, ``OUTSIDE`` or, in gaps, ``FILLED``.
    """
    require(data.values.size, "The input is empty. Choose one that has values.")
    observed = np.where(
        coded_cells(data.values, options.missing_codes, progress), np.nan, data.values
    )
    inside = data.with_values(observed).study_area(options)
    data = data.with_values(np.where(inside, observed.reshape(data.matrix.shape), np.nan))
    missing = np.isnan(data.matrix)
    require(
        not missing.all(),
        "The input has no observed value to fill from. Check the field or bands chosen, "
        "MISSING_CODES, and any mask or quality layer.",
    )
    refused = np.flatnonzero(options.transform.refuses(data.values))
    if len(refused):
        raise InputError(
            f"TRANSFORM '{options.transform.text}' cannot take the value "
            f"{data.values.flat[refused[0]]:g} at {data.describe(int(refused[0]))}. "
            "Choose the cube root or none."
        )
    notes = missing.astype(np.uint8)
    notes[:, ~inside] = Note.OUTSIDE
    return data, observed, notes.reshape(observed.shape)


def gaps_to_fill(data: Data, notes: Array, options: Options) -> Cells:
    """The gaps to hand to a method. The others get their reason in ``notes``."""
    cells = np.flatnonzero(notes == Note.FILLED)
    reasons = data.ruled_out(cells, options)
    notes.ravel()[cells[reasons > 0]] = reasons[reasons > 0]
    return cells[reasons == 0]


def _keeping_warnings(progress: Progress, kept: list[str]) -> Progress:
    def warn(message: str) -> None:
        kept.append(message)
        progress.warn(message)

    return replace(progress, warn=warn)


def _why_no_intervals(validation: Validation | None, options: Options) -> str:
    if validation is None:
        return "The filled values have no intervals, because VALIDATE is off."
    return (
        f"The filled values have no intervals: {validation.scores.count:,} hidden values are "
        f"too few to calibrate {100 * options.level:g}% intervals. A longer record, the grid "
        "scheme or a lower LEVEL may give enough."
    )


def _log_counts(result: Result[Any], progress: Progress) -> None:
    gaps = result.filled_count + result.unfilled_count
    progress.info(f"Filled {result.filled_count:,} of {gaps:,} missing values.")
    for note, count in result.counts.items():
        if note >= FIRST_FALLBACK:
            progress.info(f"{count:,} filled by a fallback: {note.text}.")
        elif note > Note.OUTSIDE:
            progress.info(f"{count:,} unfilled: {note.text}. {result.method.advice(note)}".strip())
        elif note == Note.OUTSIDE:
            progress.info(f"{count:,} cells lie outside the study area and are left as they are.")
