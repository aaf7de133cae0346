"""Choose the hidden values that count in the scores, so that stations and situations weigh as in the real gaps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..basics.arrays import Cells, Floats, Ints, groups

#: A station with fewer hidden values than this in a situation cannot speak for its own gaps. All stations then do.
_LEAST_OWN = 50
#: Those with this share of the gaps may have fewer values than is their due, or the rarest would thin out all others.
_SHORT_SHARE = 0.1


def counted_cells(hidden: Sequence[Cells], real: Sequence[Cells], stations: int, rng: np.random.Generator) -> Cells:
    """A sample of the hidden cells, in which each station has its share of each situation's real gaps.

    Parameters
    ----------
    hidden, real : sequence of array
        For each situation, the hidden cells that are scored and the real gaps. The first is that of ordinary gaps,
        which are counted if no situation has both.
    stations : int
        The number of stations.
    rng : numpy.random.Generator
        The source of the sample.
    """
    strata = [own[members] for own in hidden for members in groups(own % stations)]
    due = np.concatenate(
        [_gaps_spoken_for(own % stations, gaps % stations, stations) for own, gaps in zip(hidden, real)]
    )
    if not due.any():
        return hidden[0]
    strata = [cells for cells, gaps in zip(strata, due) if gaps]
    due = due[due > 0]
    per_gap = np.array([len(cells) for cells in strata]) / due
    order = np.argsort(per_gap, kind="stable")
    affordable = per_gap[order[np.searchsorted(np.cumsum(due[order]), _SHORT_SHARE * due.sum())]]
    # Rounding the running total keeps the share of many small strata.
    counts = np.diff(np.round(affordable * np.cumsum(due)), prepend=0).astype(np.int64)
    return np.concatenate([rng.permutation(cells)[:count] for cells, count in zip(strata, counts)])


def _gaps_spoken_for(hidden: Ints, real: Ints, stations: int) -> Floats:
    """For each station with hidden values, the number of real gaps that they stand for. Both are given by station."""
    values, gaps = (np.bincount(own, minlength=stations) for own in (hidden, real))
    own_gaps = np.where(values >= _LEAST_OWN, gaps, 0)
    return np.asarray(own_gaps + (len(real) - own_gaps.sum()) * values / max(len(hidden), 1))[values > 0]
