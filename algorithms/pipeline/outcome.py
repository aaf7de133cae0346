"""What the log says of a finished fill."""

from __future__ import annotations

from typing import Any

from ..basics.notes import FIRST_FALLBACK, Note
from ..basics.options import Intervals
from ..basics.progress import Progress
from .result import Result

#: Follows the number of such fills.
UNTESTED_WARNING = (
    "of the fills are untested: too few known values could be hidden in a like situation, so the scores do not "
    "speak for them. They are marked, and have a wide interval or none."
)


def log_outcome(result: Result[Any], progress: Progress) -> None:
    """Say what was filled, what was not and why, and how good the fill is."""
    gaps = result.filled_count + result.unfilled_count
    progress.info(f"Filled {result.filled_count:,} of {gaps:,} missing values.")
    if result.beyond_record_count:
        progress.info(
            f"{result.beyond_record_count:,} of the fills lie before or after their station's record. "
            "Turn EXTEND off to leave those open."
        )
    _log_notes(result, progress)
    scores = result.validation.scores if result.validation else None
    if scores and scores.count and not result.data.quantity.has_intervals:
        progress.info(f"Of {scores.count:,} hidden values, {1 - scores.mae:.1%} got the right class.")
    elif scores and scores.count:
        progress.info(f"On {scores.count:,} hidden values: RMSE {scores.rmse:.4g}, MAE {scores.mae:.4g}.")
    _log_missing_intervals(result, progress)
    if result.options.validate and result.untested_count:
        progress.warn(f"{result.untested_count:,} {UNTESTED_WARNING}")


def _log_notes(result: Result[Any], progress: Progress) -> None:
    for note, count in result.counts.items():
        if note >= FIRST_FALLBACK:
            progress.info(f"{count:,} filled by a fallback: {note.text}.")
        elif note == Note.UNSEEN_SEASON:
            progress.warn(f"{count:,} unfilled: {note.text}. The data gives no basis for them.")
        elif note > Note.OUTSIDE:
            progress.info(f"{count:,} unfilled: {note.text}. {result.method.advice(note)}".strip())
        elif note == Note.OUTSIDE:
            progress.info(f"{count:,} cells lie outside the study area and are left as they are.")


def _log_missing_intervals(result: Result[Any], progress: Progress) -> None:
    validation = result.validation
    options = result.options
    if not result.filled_count or options.intervals == Intervals.OWN:
        return
    if not result.data.quantity.has_intervals:
        progress.info("The filled values have no intervals, as nothing lies between two classes.")
    elif not options.validate:
        progress.warn("The filled values are untested and have no intervals, because VALIDATE is off.")
    elif not (validation and validation.calibration):
        progress.warn(
            f"The filled values have no intervals: {validation.scores.count if validation else 0:,} "
            f"hidden values are too few to calibrate {100 * options.level:g}% intervals. A longer "
            "record, the grid scheme or a lower LEVEL may give enough."
        )
