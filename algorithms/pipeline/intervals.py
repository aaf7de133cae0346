"""From a calibration to the intervals that users get: wide or none where untested, and of the values' kind."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..basics.arrays import Array, Bools, Cells, Floats, distinct, mean_of_present, std_of_present
from ..basics.flags import Flags
from ..basics.gaps import flanks
from ..basics.notes import is_filled
from ..basics.options import Options
from ..data.dataset import Dataset
from ..data.estimate import Estimate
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


def allow_for_suspects(estimate: Estimate, cells: Cells, observed: Floats, shown: Floats, flags: Array) -> None:
    """Mark the fills within a stretch of odd readings, and let their intervals reach those readings.

    A release from a dam can look just like a slipped decimal, and then the readings are right and the fill is not.
    ``observed`` has all of times × stations, and ``shown`` what the method saw.
    """
    odd = Flags.SPIKE.is_set(flags) | Flags.OTHER_UNITS.is_set(flags)
    station = cells % odd.shape[1]
    gaps = np.flatnonzero(odd.any(axis=0)[station] & np.isnan(observed.take(cells)) & is_filled(estimate.notes))
    before, after = flanks(observed, cells[gaps])
    sides = np.array([before, after]).clip(0, len(odd) - 1), station[gaps]
    amid = odd[sides].all(axis=0)
    Flags.AMID_SUSPECTS.set(estimate.flags, gaps[amid])
    # Readings that were converted did steer the fill.
    ignored = amid & np.isnan(shown[sides]).all(axis=0)
    readings = observed[sides][:, ignored]
    estimate.lower[gaps[ignored]] = np.minimum(estimate.lower[gaps[ignored]], readings.min(axis=0))
    estimate.upper[gaps[ignored]] = np.maximum(estimate.upper[gaps[ignored]], readings.max(axis=0))
