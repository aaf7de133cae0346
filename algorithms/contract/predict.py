"""One guarded call of a method: transform, fill, check, bound."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import Cells, Floats
from ..basics.notes import Note, is_filled
from ..basics.options import Kind, Options
from ..basics.progress import Progress
from ..data.dataset import Data, Dataset
from ..data.estimate import Estimate
from ..screening.detection import INDIRECT_KINDS
from .kinds import fill_classes, fill_directions, indicator, sines
from .method import Method, Request
from .night import at_night
from .totals import fill_totals, increments

#: An estimate this many times the data's range beyond that range has diverged.
PLAUSIBLE_REACH = 3.0
#: Constant data has no range, and its estimates may be off by this share through rounding.
_ROUNDING_ERROR = 1e-9


def transformed(data: Data, options: Options) -> Data:
    """The data as a method sees it."""
    return data.with_values(options.scale.forward(data.values))


def is_indirect(method: Method[Data], options: Options) -> bool:
    """Whether the method fills other quantities than the values themselves."""
    return options.kind in INDIRECT_KINDS and not (options.kind == Kind.CLASS and method.fills_classes)


def to_learn_from(data: Data, method: Method[Data], options: Options) -> Data:
    """The amounts that a method will be given, or the first of several, for it to choose its settings on."""
    if not is_indirect(method, options):
        return transformed(data, options)
    if options.kind == Kind.DIRECTION:
        return data.with_values(sines(data.matrix))
    if options.kind == Kind.RUNNING_TOTAL:
        return data.with_values(increments(data.matrix))
    codes, counts = np.unique(data.matrix[~np.isnan(data.matrix)], return_counts=True)
    return data.with_values(indicator(data.matrix, codes[counts.argmax()])) if len(codes) else data


def restored(values: Floats, data: Dataset, options: Options) -> Floats:
    """A method's values in the input's units and within the bounds; NaN where they diverged."""
    least, most = options.scale.forward(np.array(data.limits))
    reach = PLAUSIBLE_REACH * (most - least) + _ROUNDING_ERROR * max(abs(least), abs(most))
    plausible = (values >= least - reach) & (values <= most + reach)
    return _bounded(np.where(plausible, values, np.nan), data, options)


def _bounded(values: Floats, data: Dataset, options: Options) -> Floats:
    values = options.scale.inverse(values)
    return np.where(np.isfinite(values), values, np.nan).clip(*options.bounds(data.limits[0]))


def _whole(values: Floats, data: Dataset, options: Options) -> Floats:
    """Counts are rounded to the nearest whole number within the bounds."""
    if options.kind != Kind.COUNT:
        return values
    low, high = options.bounds(data.limits[0])
    return np.round(values).clip(np.ceil(low), np.floor(high))


def predict(data: Data, method: Method[Data], options: Options, request: Request, progress: Progress) -> Estimate:
    """Estimate the requested cells, in the input's units.

    The real fill and every trial fill come through here, and nothing but ``data`` is
    looked at: so a value hidden from ``data`` cannot reach its own estimate.
    """
    if not len(request.cells) or np.isnan(data.limits[0]):
        return Estimate.of(np.full(len(request.cells), np.nan))
    if is_indirect(method, options):
        estimate = _fill_indirectly(data, method, options, request, progress)
    else:
        estimate = method.fill(transformed(data, options), request, progress)
    notes = estimate.notes
    notes[is_filled(notes) & np.isnan(estimate.values)] = Note.NO_ESTIMATE
    values = _whole(restored(estimate.values, data, options), data, options)
    notes[is_filled(notes) & np.isnan(values)] = Note.IMPLAUSIBLE
    if method.automatic and options.kind not in INDIRECT_KINDS:
        dark = at_night(data, request.cells) & is_filled(notes)
        values[dark] = np.clip(0.0, *options.bounds(data.limits[0]))
        notes[dark] = Note.NIGHT
    estimate.values = np.where(is_filled(notes), values, np.nan)
    ends = _bounded(np.stack([estimate.lower, estimate.upper]), data, options)
    ends[:, np.isnan(ends).any(axis=0)] = np.nan
    estimate.lower = np.minimum(ends[0], estimate.values)
    estimate.upper = np.maximum(ends[1], estimate.values)
    if estimate.draws is not None:
        draws = _whole(_bounded(estimate.draws, data, options), data, options)
        estimate.draws = np.where(is_filled(notes), draws, np.nan)
    return estimate


def _fill_indirectly(
    data: Data, method: Method[Data], options: Options, request: Request, progress: Progress
) -> Estimate:
    """Directions through their sine and cosine, totals through their increments, classes through their indicators."""

    def fill(amounts: Floats, cells: Cells, done: float) -> Estimate:
        progress(done)
        found = method.fill(
            data.with_values(amounts), replace(request, cells=cells, kind=Kind.AMOUNT), progress.silent()
        )
        # A method's own ends, draws and tables are about these amounts, and say nothing of the values.
        plain = Estimate.of(found.values)
        plain.notes = found.notes
        plain.spread = found.spread
        return plain

    if options.kind == Kind.DIRECTION:
        return fill_directions(data.matrix, request.cells, data.limits[0] < 0, fill)
    if options.kind == Kind.RUNNING_TOTAL:
        return fill_totals(data.matrix, data.times, request.cells, fill)
    return fill_classes(data.matrix, request.cells, fill)
