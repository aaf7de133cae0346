"""A whole fill in memory: screen the data, settle the method, fill, validate, and calibrate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array, Cells, Floats
from ..basics.blas import single_blas_thread
from ..basics.errors import require
from ..basics.flags import JUDGED, Flags, count_flags, given_flags
from ..basics.memory import release_freed_memory
from ..basics.notes import Note, count_by_time, is_filled
from ..basics.options import Intervals, Options, Scheme, Suspects
from ..basics.progress import Progress, run_jobs
from ..contract.method import Method
from ..data.dataset import Data
from ..data.estimate import Estimate, Table
from ..data.panel import Panel
from ..data.stack import Stack
from ..evaluation.folds import FEW_FOLDS, FOLDS, Fold
from ..evaluation.trial_fills import split_threads
from ..evaluation.tuning import settle
from ..evaluation.validation import Validation, validate
from ..evaluation.widening import validation_folds
from ..screening.preparation import prepare
from ..screening.screen import Screened, screen
from .doubts import span_doubts
from .intervals import allow_for_suspects
from .outcome import log_outcome as log_outcome
from .plan import Plan
from .result import Result

#: For the progress bar, the time of each stage, where that of the real fill is 1.
_SCREENING_COST = 0.3
_SETTLING_COST = 2.0
_GRID_COST = 50.0
_INTERVALS_COST = 0.1


class _RealFill(NamedTuple):
    """The settled method, the tables that say how it was chosen, and its estimates of the gaps."""

    method: Method[Any]
    tables: list[Table]
    estimate: Estimate


def fill(
    data: Data,
    method: Method[Data],
    options: Options | None = None,
    progress: Progress | None = None,
) -> Result[Data]:
    """Fill the gaps of a network or a stack, and say how far each fill can be trusted.

    Known values are hidden and filled in the same way. Their errors give the scores, and
    calibrate the intervals (``docs/methods/calibration.md``).

    Parameters
    ----------
    data : Panel or Stack
        The values, with NaN or missing-value codes in the gaps.
    method : Method
        Such as :class:`AutoStations` for a panel, or :class:`AutoRasters` for a stack.
    options : Options, optional
        The settings that all methods share.
    progress : Progress, optional
        Receives the progress and the log, and can cancel the run.

    Returns
    -------
    Result
        The filled values with their intervals, notes and flags, and the validation.

    Raises
    ------
    InputError
        For data or settings that cannot work.
    Cancelled
        When ``progress`` asks to stop.

    Examples
    --------
    >>> import numpy as np
    >>> from gapmend import Svd, fill, sample_network
    >>> panel, truth = sample_network(stations=8, days=300)
    >>> result = fill(panel, Svd(rank=2))
    >>> held = (result.lower <= truth) & (truth <= result.upper)
    >>> bool(held.sum() > 0.8 * result.filled_count)
    True
    """
    return screen_and_fill(data, method, options or Options(), progress or Progress())


@single_blas_thread()
def screen_and_fill(
    data: Data,
    method: Method[Data],
    options: Options,
    progress: Progress,
    summing: bool = False,
    known: Array | None = None,
) -> Result[Data]:
    """:func:`fill`. For ``summing``, the kind that the data shows is taken with any method, and must be additive.

    ``known`` flags the suspects that other variables have shown.
    """
    remarks: list[str] = []
    progress = progress.keeping_warnings(remarks)
    check_intervals(method, options)
    data, observed = prepare(data, options, progress)
    given = given_flags(data.flags, observed) if isinstance(data, Panel) and data.flags is not None else None
    screening, filling, bounding = progress.parts(_SCREENING_COST, _cost(method, options), _INTERVALS_COST)
    options = replace(options, suspects=options.suspects_in(method.automatic))
    screened = screen(data, method.automatic or summing, options, screening, known=known)
    data = screened.data
    options = screened.options
    require(
        data.quantity.is_additive or not summing,
        f"Each value is {options.kind.text}, whose sums and means say nothing. Summarise amounts, such as a total's "
        "increments; or, if these are amounts, set KIND to 1.",
    )
    method.check(data)
    cells = data.gaps(options)

    (settled, tables, estimate), validation = _fill_and_validate(screened, method, cells, filling)
    coarse = screened.coarse.ravel()[cells]
    plan = Plan.validated(settled, options, validation)
    plan.add_intervals(data, cells, estimate, bounding)
    if isinstance(data, Stack):
        span_doubts(plan, data, cells, estimate, lambda image: (observed[image], screened.flags[image]), bounding)
    estimate.mark_baseless(coarse & is_filled(estimate.notes))
    if isinstance(data, Panel) and options.suspects == Suspects.FLAG:
        allow_for_suspects(estimate, cells, observed, data.values, screened.flags)

    planes = _planes(screened, observed, cells, estimate)
    counts = count_flags(planes["flags"])
    if given is not None:
        planes["flags"] |= given
        # The suspects and untested fills that are counted are this run's own.
        counts |= {flag: count for flag, count in count_flags(planes["flags"]).items() if not flag & JUDGED}
    result = Result(
        data=data,
        method=settled,
        options=options,
        by_time=count_by_time(planes["notes"]),
        validation=validation,
        tables=screened.tables + tables + estimate.tables,
        remarks=remarks,
        draws=estimate.draws,
        mark_counts=counts,
        estimate=estimate,
        **planes,
    )
    log_outcome(result, progress)
    progress(1.0)
    return result


def check_intervals(method: Method[Any], options: Options) -> None:
    """Raise ``InputError`` if the method cannot give the intervals asked for."""
    require(
        method.has_intervals or options.intervals != Intervals.OWN,
        f"{method.title} has no intervals of its own. Use the calibrated ones (INTERVALS = 0).",
    )


def _settling_cost(method: Method[Any], options: Options) -> float:
    return _SETTLING_COST if options.tune or method.automatic else 0.0


def _validating_cost(method: Method[Any], options: Options, folds: int) -> float:
    if not options.validate:
        return 0.0
    if options.scheme == Scheme.GRID:
        return _GRID_COST
    # Few folds share one settling, and more have two.
    return folds + _settling_cost(method, options) * (1 if folds <= FEW_FOLDS else 2)


def _cost(method: Method[Any], options: Options) -> float:
    return 1 + _settling_cost(method, options) + _validating_cost(method, options, FEW_FOLDS)


def _real_fill(screened: Screened[Data], method: Method[Data], cells: Cells, progress: Progress) -> _RealFill:
    options = screened.options
    settling, estimating = progress.parts(_settling_cost(method, options), 1)
    settled, tables = settle(screened.data, method, options, settling)
    estimate = Plan(settled, options).estimate(screened.data, cells, estimating)
    release_freed_memory()
    for remark in estimate.remarks:
        progress.warn(remark)
    if not options.extrapolate:
        estimate.withdraw(screened.coarse.ravel()[cells], Note.COARSER_STEP)
    return _RealFill(settled, tables, estimate)


def _fill_and_validate(
    screened: Screened[Data], method: Method[Data], cells: Cells, progress: Progress
) -> tuple[_RealFill, Validation | None]:
    """The real fill, and validation on values that are hidden like the gaps which it fills."""
    data, options = screened.data, screened.options
    if not options.validate:
        return _real_fill(screened, method, cells, progress), None
    # An automatic method fills every gap that it attempts, so its folds need not wait for the fill.
    folds = validation_folds(data, screened.fillable_gaps(), options) if method.automatic else None
    if folds is not None and len(folds) <= FEW_FOLDS and split_threads(data, options)[0] > 1:
        return _side_by_side(screened, method, cells, folds, progress)
    filling, validating = progress.parts(
        1 + _settling_cost(method, options), _validating_cost(method, options, len(folds) if folds else FOLDS)
    )
    real = _real_fill(screened, method, cells, filling)
    if folds is None:
        folds = validation_folds(data, cells[is_filled(real.estimate.notes) & screened.is_wanted(cells)], options)
    return real, validate(data, method, options, folds, validating)


def _side_by_side(
    screened: Screened[Data], method: Method[Data], cells: Cells, folds: list[Fold], progress: Progress
) -> tuple[_RealFill, Validation | None]:
    """With few folds, the real fill and validation take about as long, and neither alone keeps all threads busy."""
    half = replace(screened.options, threads=screened.options.workers // 2)
    jobs: tuple[Callable[[Progress], Any], ...] = (
        partial(_real_fill, replace(screened, options=half), method, cells),
        partial(validate, screened.data, method, half, folds),
    )
    real, validation = run_jobs(lambda job, watch: job(watch), jobs, len(jobs), progress)
    return real, validation


def _planes(screened: Screened[Any], observed: Floats, cells: Cells, estimate: Estimate) -> dict[str, Array]:
    """The result's arrays. ``observed`` becomes the filled one: only a suspect that is to be replaced changes in it."""
    data = screened.data
    notes = np.zeros(data.matrix.shape, np.uint8)
    notes[:, ~data.study_area(screened.options)] = Note.OUTSIDE
    suspect = Flags.SUSPECT.is_set(screened.flags)
    planes: dict[str, Array] = {
        "suspect_values": observed[Flags.SUSPECT.is_set(screened.flags)],
        "filled": observed,
        "notes": notes.reshape(observed.shape),
        "lower": np.full(observed.shape, np.nan),
        "upper": np.full(observed.shape, np.nan),
        "flags": screened.flags.copy(),
    }
    written = np.isnan(observed.ravel()[cells])
    if screened.options.suspects == Suspects.REPLACE:
        written |= suspect.ravel()[cells] & is_filled(estimate.notes)
    cells = cells[written]
    estimate = estimate.take(written)
    planes["filled"].ravel()[cells] = estimate.values
    planes["notes"].ravel()[cells] = estimate.notes
    planes["lower"].ravel()[cells] = estimate.lower
    planes["upper"].ravel()[cells] = estimate.upper
    planes["flags"].ravel()[cells] |= estimate.flags
    return planes
