"""How the periods' intervals held on hidden values, each fold judged by a model that never saw it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...basics.arrays import Floats
from ...basics.progress import Progress
from ...evaluation.calibration import least_values
from ...evaluation.folds import FOLDS, first_groups
from ...evaluation.validation import HiddenValues
from .draws import Drawer, Fills
from .error_model import ErrorModel
from .periods import PeriodDraws

#: With 99 draws the ends of a 90% interval are the 5th from either side, so its coverage is not biased.
_DRAWS = 99
#: Whole periods with about this many hidden values in each fold show the coverage well enough.
_MOST_VALUES = 6_000
#: Sums in another order differ by this share.
_ROUNDING_ERROR = 1e-9
COLUMNS = "statistic", "periods", "coverage", "width", "bias"


def check_on_hidden(
    observed: Floats,
    hidden: HiddenValues,
    drawer: Drawer,
    new_tally: Callable[[Floats], PeriodDraws],
    level: float,
    rng: np.random.Generator,
    progress: Progress,
) -> pd.DataFrame:
    """A row for each statistic: the periods tried, the share that held the truth, and the mean width and error.

    Each period is summarised over its observed steps, once as they are and once with the hidden ones drawn.
    """
    exact = new_tally(observed)
    truths = exact.finish()
    outcomes: dict[str, list[Floats]] = {name: [] for name in truths}
    for part in range(FOLDS):
        progress(part / FOLDS)
        others = hidden.take(hidden.fold % FOLDS != part)
        own = hidden.take(hidden.fold == part)
        if np.count_nonzero(~others.evidence.certain) < least_values(level) // 2 or not len(own.truth):
            continue
        period = exact.periods.of_step[own.time]
        own = own.take(first_groups(np.arange(len(own.truth)), period, _MOST_VALUES, rng))
        model = ErrorModel(others, rng)
        shown = observed.copy()
        shown[own.time, own.place] = np.nan
        tally = new_tally(shown)
        for drawn in drawer.draw(model, Fills.of(model, own.time, own.place, own.evidence), _DRAWS, rng):
            progress.check()
            tally.add(*drawn)
        tried = tally.periods.total(np.isnan(shown) & ~np.isnan(observed)) > 0
        for name, found in tally.finish().items():
            outcomes[name].append(np.vstack([found[:, tried], truths[name][0, tried]]))
    rows = []
    for name, parts in outcomes.items():
        if parts:
            value, lower, upper, truth = np.concatenate(parts, axis=1)
            slack = _ROUNDING_ERROR * np.abs(truth)
            held = (lower - slack <= truth) & (truth <= upper + slack)
            rows.append((name, len(held), held.mean(), np.mean(upper - lower), np.mean(value - truth)))
    return pd.DataFrame(rows, columns=COLUMNS)
