"""One guarded call of a method: transform, fill, check, bound."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..basics.arrays import Cells, Floats
from ..basics.notes import Note, is_filled
from ..basics.options import Options, Suspects
from ..basics.progress import Progress
from ..data.breaks import Adjustment
from ..data.dataset import Data, Dataset
from ..data.estimate import Estimate
from ..data.panel import Panel
from ..data.quantities import Quantity
from .method import Method, Request
from .night import at_night

#: An estimate this many times the data's range beyond that range has diverged.
PLAUSIBLE_REACH = 3.0
#: Constant data has no range, and its estimates may be off by this share through rounding.
_ROUNDING_ERROR = 1e-9
#: An interval passes the level on a break's other side by this share of the shift, which is more than the noise.
_BEYOND_OTHER_SIDE = 0.5


def transformed(data: Data, options: Options) -> Data:
    """The data as a method sees it."""
    return data.with_values(options.scale.forward(data.values))


def is_indirect(method: Method[Data], data: Data) -> bool:
    """Whether the method fills other amounts than the values themselves."""
    return not data.quantity.is_additive and data.quantity.kind not in method.own_kinds


def to_learn_from(data: Data, method: Method[Data], options: Options) -> Data:
    """The amounts that a method will be given, or the first of several, for it to choose its settings on."""
    if is_indirect(method, data):
        return _with_amounts(data, data.quantity.as_amounts(data.matrix))
    return transformed(_evened(data) if _follows_breaks(data, method, options) else data, options)


def _follows_breaks(data: Data, method: Method[Data], options: Options) -> bool:
    return isinstance(data, Panel) and bool(data.breaks) and method.automatic and options.suspects != Suspects.TRUST


def _evened(data: Any) -> Any:
    """A panel as it would be without its breaks."""
    values = Adjustment(data.breaks, len(data.values)).evened(data.values)
    return replace(data, values=values.clip(*data.quantity.bounds), breaks=())


def _with_amounts(data: Data, amounts: Floats) -> Data:
    return data.with_values(amounts).described_as(data.quantity.amounts or Quantity())


def restored(values: Floats, data: Dataset, options: Options) -> Floats:
    """A method's values in the input's units and within the bounds; NaN where they diverged."""
    least, most = options.scale.forward(np.array(data.limits))
    reach = PLAUSIBLE_REACH * (most - least) + _ROUNDING_ERROR * max(abs(least), abs(most))
    plausible = (values >= least - reach) & (values <= most + reach)
    return _bounded(np.where(plausible, values, np.nan), data, options)


def _bounded(values: Floats, data: Dataset, options: Options) -> Floats:
    values = options.scale.inverse(values)
    return np.where(np.isfinite(values), values, np.nan).clip(*data.quantity.bounds)


def predict(data: Data, method: Method[Data], options: Options, request: Request, progress: Progress) -> Estimate:
    """Estimate the requested cells, in the input's units.

    The real fill and every trial fill come through here, and nothing but ``data`` is
    looked at: so a value hidden from ``data`` cannot reach its own estimate.
    """
    if not len(request.cells) or np.isnan(data.limits[0]):
        return Estimate.of(np.full(len(request.cells), np.nan))
    if isinstance(data, Panel) and _follows_breaks(data, method, options):
        return _fill_across_breaks(data, method, options, request, progress)
    if is_indirect(method, data):
        estimate = _fill_indirectly(data, method, request, progress)
    else:
        estimate = method.fill(transformed(data, options), request, progress)
    notes = estimate.notes
    notes[is_filled(notes) & np.isnan(estimate.values)] = Note.NO_ESTIMATE
    values = data.quantity.bounded(restored(estimate.values, data, options))
    notes[is_filled(notes) & np.isnan(values)] = Note.IMPLAUSIBLE
    if method.automatic and data.quantity.is_additive:
        dark = at_night(data, request.cells) & is_filled(notes)
        values[dark] = np.clip(0.0, *data.quantity.bounds)
        notes[dark] = Note.NIGHT
    estimate.values = np.where(is_filled(notes), values, np.nan)
    ends = _bounded(np.stack([estimate.lower, estimate.upper]), data, options)
    ends[:, np.isnan(ends).any(axis=0)] = np.nan
    estimate.lower = np.minimum(ends[0], estimate.values)
    estimate.upper = np.maximum(ends[1], estimate.values)
    if estimate.draws is not None:
        draws = data.quantity.bounded(_bounded(estimate.draws, data, options))
        estimate.draws = np.where(is_filled(notes), draws, np.nan)
    return estimate


def _fill_across_breaks(
    data: Panel, method: Method[Any], options: Options, request: Request, progress: Progress
) -> Estimate:
    """Fill the evened network, and give each fill the level, the scale and the clock of the stretch that it lies in."""
    adjustment = Adjustment(data.breaks, len(data.values))
    evened = _evened(data)
    time, station = data.locate(request.cells)
    cells, which = np.unique(adjustment.true_times(time, station) * len(data.stations) + station, return_inverse=True)
    # Where a clock was put forward, a gap's true time may have a reading.
    estimate = Estimate.of(evened.values.take(cells))
    missing = np.isnan(estimate.values)
    found = predict(evened, method, options, replace(request, cells=cells[missing]), progress)
    estimate.put(missing, found)
    estimate = replace(estimate.take(which), tables=found.tables, remarks=found.remarks)
    even = estimate.values
    estimate.values, estimate.lower, estimate.upper = (
        data.quantity.bounded(adjustment.as_read(own, time, station)) for own in (even, estimate.lower, estimate.upper)
    )
    for one in data.breaks:
        # Nobody knows when within a gap the change came, so the interval holds both sides.
        between = np.flatnonzero((station == one.station) & (time > one.last) & (time < one.first) & (one.last >= 0))
        for side in (one.last, one.first):
            other = adjustment.as_read(even[between], np.full(len(between), side), station[between])
            other += _BEYOND_OTHER_SIDE * (other - estimate.values[between])
            estimate.lower[between] = np.fmin(estimate.lower[between], data.quantity.bounded(other))
            estimate.upper[between] = np.fmax(estimate.upper[between], data.quantity.bounded(other))
    return estimate


def _fill_indirectly(data: Data, method: Method[Data], request: Request, progress: Progress) -> Estimate:
    """Directions through their sine and cosine, totals through their increments, classes through their indicators."""

    def fill(amounts: Floats, cells: Cells, done: float) -> Estimate:
        progress(done)
        found = method.fill(_with_amounts(data, amounts), replace(request, cells=cells), progress.silent())
        # A method's own ends, draws and tables are about these amounts, and say nothing of the values.
        plain = Estimate.of(found.values)
        plain.notes = found.notes
        plain.spread = found.spread
        return plain

    return data.quantity.fill(data.matrix, data.times, request.cells, fill)
