"""The exact conditional mean of all gaps under an autoregression, from one banded system (section 4.2).

Lay the record out as one vector z, step after step, so that station i at step t is *cell* t n + i.
Its density is proportional to exp(-z' Q z / 2), where::

    z' Q z  =  (first p steps)' Q₀ (first p steps)  +  sum over t ≥ p of  u(t)' W u(t),      W = F' F

So Q is a sum of copies of W, each one step further down the diagonal. With p = 1 and four steps::

    | Q₀ + W00   W01                          |
    | W10        W11 + W00   W01              |
    |            W10         W11 + W00   W01  |
    |                        W10         W11  |

Cells more than p steps apart share no window, so Q is banded. So is Q_mm, its part among the
missing cells m, and their mean given the observed cells o solves Q_mm z_m = -Q_mo z_o.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....basics.arrays import Floats, Ints
from ....basics.progress import Progress
from .autoregression import Autoregression
from .cholesky import solve_in_pieces

#: Entries of the band that are factorised at once: about 100 MB.
_MOST_BAND_ENTRIES = 12_000_000
#: A stretch of a long record looks this fraction (one in so many) of its length beyond each end.
_MARGIN_PARTS = 8
#: A cell number beyond every record.
_FAR_CELL = 2**40


def _interior_rows(window_precision: Floats, size: int) -> Floats:
    """The rows of Q for one step far from both ends, from that step's first cell rightward.

    The step takes each of the p + 1 places in a window once, and each time gets that place's rows
    of W. Entry [i, d] links station i with the cell d after the step's first. One more column of
    zeros stands for every cell that is farther off.
    """
    span = len(window_precision)
    rows = np.zeros((size, span + 1))
    for start in range(0, span, size):
        rows[:, : span - start] += window_precision[start : start + size, start:]
    return rows


def _end_corrections(window_precision: Floats, opening: Floats, size: int) -> tuple[Floats, Floats]:
    """What Q differs by from the interior rows, among the first p steps and among the last p.

    The interior rows count windows that would stick out of the record: these are taken away again.
    """
    span, past = len(window_precision), len(opening)
    at_start = opening.copy()
    at_end = np.zeros((past, past))
    for cut in range(size, span, size):
        at_start[: span - cut, : span - cut] -= window_precision[cut:, cut:]
        at_end[past - cut :, past - cut :] -= window_precision[:cut, :cut]
    return at_start, at_end


class _MissingPrecision:
    """Q_mm, for the ascending missing ``cells`` of a record of so many ``steps``."""

    def __init__(self, model: Autoregression, cells: Ints, steps: int) -> None:
        size, span = model.filter.shape
        window_precision = model.filter.T @ model.filter
        station = cells % size
        first_of_step = cells - station
        self._cells = cells
        #: For each cell, the first one that lies more than p steps after it.
        self.reach = np.searchsorted(cells, first_of_step + span)
        # Q[a, b] is entry (cells[b] - first_of_step[a]) n + station[a] of this table, or 0 beyond its end.
        self._table = _interior_rows(window_precision, size).T.ravel()
        self._of_column = station - first_of_step * size
        self._of_row = cells * size
        at_start, at_end = _end_corrections(window_precision, model.opening, size)
        self._corrections = (at_start, 0), (at_end, steps * size - len(at_end))

    def band(self, columns: slice, width: int) -> Floats:
        """Q_mm among some cells, in band storage: entry [a, k] links the a-th of them with the (a + k)-th."""
        following = sliding_window_view(np.append(self._of_row[columns], np.full(width - 1, _FAR_CELL)), width)
        band = self._table.take(following + self._of_column[columns, None], mode="clip")
        cells = self._cells[columns]
        for correction, first_cell in self._corrections:
            start, stop = np.searchsorted(cells, [first_cell, first_cell + len(correction)])
            if stop > start:
                a, b = (start + side for side in np.triu_indices(stop - start))
                band[a, b - a] += correction[cells[a] - first_cell, cells[b] - first_cell]
        return band


def _solve(model: Autoregression, versions: Floats, rng: np.random.Generator | None) -> Floats:
    """:func:`conditional_means` of a record that fits in memory at once."""
    missing = np.isnan(versions[0])
    cells = np.flatnonzero(missing)
    observed = np.where(missing, 0.0, versions)
    completed = observed.copy() if rng is None else np.concatenate([observed, observed[:1]])
    if not len(cells):
        return completed
    precision = _MissingPrecision(model, cells, len(missing))
    # With zeros in the gaps, the missing cells of Q z are Q_mo z_o.
    right_sides = np.array([-model.precision_times(version).ravel()[cells] for version in observed])
    noise = None if rng is None else rng.standard_normal(len(cells))
    completed.reshape(len(completed), -1)[:, cells] = solve_in_pieces(
        precision.band, precision.reach, right_sides, noise
    )
    return completed


def conditional_means(
    model: Autoregression, versions: Floats, progress: Progress, rng: np.random.Generator | None = None
) -> Floats:
    """Complete each version of a record with the means of its gaps, given all that is observed.

    A record whose band would not fit in memory is taken in overlapping stretches.

    Parameters
    ----------
    model : Autoregression
        The process.
    versions : versions × times × stations
        Anomalies that all have NaN in the same cells, and so share one factorisation.
    progress : Progress
        Told the share done, and watched for Cancel.
    rng : Generator, optional
        If given, a random draw of the first version's gaps is appended as one more version.
    """
    gap_counts = np.isnan(versions[0]).sum(axis=1)
    width = np.convolve(gap_counts, np.ones(model.order + 1)).max()
    entries = np.cumsum(gap_counts) * width
    cuts = np.searchsorted(entries, np.arange(_MOST_BAND_ENTRIES, entries[-1], _MOST_BAND_ENTRIES))
    edges = np.unique([0, *cuts, len(gap_counts)])
    completed = np.empty((len(versions) + (0 if rng is None else 1), *versions.shape[1:]))
    for start, end in zip(edges, edges[1:]):
        progress(start / len(gap_counts))
        margin = max((end - start) // _MARGIN_PARTS, 2 * model.order + 1)
        first = max(start - margin, 0)
        stretch = _solve(model, versions[:, first : end + margin], rng)
        completed[:, start:end] = stretch[:, start - first : end - first]
    return completed
