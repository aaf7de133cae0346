"""From a calibration to the intervals that users get: wide or none where untested, and of the values' kind."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..basics.arrays import Bools, Cells, Floats, distinct, mean_of_present, std_of_present
from ..basics.options import Options
from ..data.dataset import Dataset
from ..data.situations import Trait, has_trait
from ..evaluation.evidence import Evidence

#: An untested fill's interval is at least this many times as wide as a tested one's would be.
UNTESTED_FACTOR = 2.0
#: No side of an interval is shorter than this share of the observations' range.
_SHORTEST_SIDE = 1e-9


def final_intervals(
    data: Dataset, cells: Cells, evidence: Evidence, calibrated: Floats, untested: Bools, options: Options
) -> Floats:
    """The ends of the intervals of some fills, as 2 × cells; NaN where no honest one can be given."""
    values = evidence.estimate
    ends = calibrated.copy()
    if untested.any():
        ends[:, untested] = _widened(data, cells[untested], values[untested], ends[:, untested], options.level)
    span = data.limits[1] - data.limits[0]
    longest = data.quantity.longest_side(span)
    ends[0] = values - (values - ends[0]).clip(_SHORTEST_SIDE * span, longest)
    ends[1] = values + (ends[1] - values).clip(_SHORTEST_SIDE * span, longest)
    ends = data.quantity.bounded_ends(ends, values, data.matrix, data.times, cells)
    ends[:, untested & _is_unbounded(evidence)] = np.nan
    return ends


def _is_unbounded(evidence: Evidence) -> Bools:
    """Where not even the place's own range says how wrong a fill may be."""
    adrift = has_trait(evidence.traits, Trait.BEYOND_RECORD) & has_trait(evidence.traits, Trait.ALONE)
    return adrift | has_trait(evidence.traits, Trait.OTHER_SEASON | Trait.FEW_VALUES)


def _widened(data: Dataset, cells: Cells, values: Floats, ends: Floats, level: float) -> Floats:
    """Wider ends, which also hold what would be expected if nothing but the place's mean and deviation were known."""
    places, column = distinct(data.locate(cells)[1], data.matrix.shape[1])
    series = data.matrix[:, places]
    centre = mean_of_present(series)[column]
    reach = special.ndtri((1 + level) / 2) * std_of_present(series)[column]
    lower, upper = values + UNTESTED_FACTOR * (ends - values)
    return np.array([np.fmin(lower, centre - reach), np.fmax(upper, centre + reach)])
