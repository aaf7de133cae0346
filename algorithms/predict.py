"""One guarded call of a method: transform, batch, check, bound."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .arrays import Ints, value_range
from .dataset import Data
from .method import Estimate, Method, Request
from .notes import Note, is_filled
from .options import Options
from .progress import Progress, run_jobs

#: An estimate this many times the data's range beyond that range has diverged.
PLAUSIBLE_REACH = 3.0


def predict(
    data: Data, method: Method[Data], options: Options, request: Request, progress: Progress
) -> Estimate:
    """Estimate the requested cells, in the input's units.

    The real fill and every trial fill come through here, and nothing but ``data`` is
    looked at: so a value hidden from ``data`` cannot reach its own estimate.
    """
    working = data.with_values(options.transform.forward(data.values))
    estimate = _in_batches(working, method, request, progress)

    least, most = value_range(working.values)
    reach = PLAUSIBLE_REACH * (most - least) + 1e-9 * max(abs(least), abs(most))
    values, notes = estimate.values, estimate.notes
    notes[is_filled(notes) & np.isnan(values)] = Note.NO_ESTIMATE
    plausible = (values >= least - reach) & (values <= most + reach)
    values = options.transform.inverse(values)
    notes[is_filled(notes) & ~(plausible & np.isfinite(values))] = Note.IMPLAUSIBLE

    # Every transform keeps the sign, so the least working value tells whether data is negative.
    bounds = options.bounds(least)
    estimate.values = np.where(is_filled(notes), values, np.nan).clip(*bounds)
    if estimate.lower is not None and estimate.upper is not None:
        ends = options.transform.inverse(np.stack([estimate.lower, estimate.upper]))
        ends[:, ~np.isfinite(ends).all(axis=0)] = np.nan
        estimate.lower = np.minimum(ends[0], estimate.values).clip(*bounds)
        estimate.upper = np.maximum(ends[1], estimate.values).clip(*bounds)
    return estimate


def _in_batches(data: Data, method: Method[Data], request: Request, progress: Progress) -> Estimate:
    batches = data.batches(request.cells) if len(request.cells) else []
    if len(batches) == 1:
        return method.fill(data, request, progress)

    def work(batch: Ints, watch: Progress) -> Estimate:
        return method.fill(data, replace(request, cells=request.cells[batch], threads=1), watch)

    whole = Estimate.blank(request)
    for batch, part in zip(batches, run_jobs(work, batches, request.threads, progress)):
        for name in ("values", "notes", "lower", "upper", "spread"):
            if getattr(part, name) is not None:
                if getattr(whole, name) is None:
                    setattr(whole, name, np.full(len(request.cells), np.nan))
                getattr(whole, name)[batch] = getattr(part, name)
        whole.remarks += [remark for remark in part.remarks if remark not in whole.remarks]
        whole.tables = whole.tables or part.tables
    return whole
