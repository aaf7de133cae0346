"""Solve a long banded system piece by piece (section 4.2).

A piece is only as wide as its own columns need, and stays in the processor's cache while it is worked on.
The factor is exactly that of the whole matrix. It has a triangle L_k for each piece, and a small block C_k
that ties the piece's last columns to the first ones of the next::

    | L_1             |
    | C_1   L_2       |
    |       C_2   L_3 |
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ....basics.arrays import Bools, Floats, Ints
from ....basics.band_lapack import factorise_band, solve_band

#: The entries of one piece: about a megabyte.
_PIECE_ENTRIES = 120_000
#: A piece is at least so many times as long as the band is wide, as it repeats that much of the next one's work.
_LEAST_WIDTHS = 6
#: LAPACK works in blocks only on a band of the second width or more. That is quicker from the first width on.
_SLOW_WIDTH = 50
_BLOCKED_WIDTH = 66


class _Piece(NamedTuple):
    """The columns ``own`` of the factor: the band of L_k, and C_k."""

    own: slice
    factor: Floats
    tie: Floats


@lru_cache(maxsize=256)
def _in_band(columns: int, rows: int, width: int) -> Bools:
    below_diagonal = np.arange(rows) - np.arange(columns)[:, None]
    return np.asarray((below_diagonal >= 0) & (below_diagonal < width))


def _as_matrix(band: Floats, rows: int) -> tuple[Floats, Bools]:
    """A view of a band's first rows whose entry [a, b] lies in row b of column a; and where that is in the band."""
    columns, width = band.shape
    view = as_strided(band, (columns, rows), ((width - 1) * band.itemsize, band.itemsize))
    return view, _in_band(columns, rows, width)


def _cuts(widths: Ints) -> list[int]:
    """Where the pieces start, and the end of the last."""
    entries = np.cumsum(widths)
    least = _LEAST_WIDTHS * int(widths.max())
    cuts = [0]
    while cuts[-1] < len(widths):
        full = int(np.searchsorted(entries, entries[cuts[-1]] + _PIECE_ENTRIES))
        cut = max(full, cuts[-1] + least)
        cuts.append(cut if cut + least < len(widths) else len(widths))
    return cuts


def solve_in_pieces(
    band_of: Callable[[slice, int], Floats], reach: Ints, right_sides: Floats, noise: Floats | None = None
) -> Floats:
    """Solve Q x = b for a positive definite, banded Q = L L'.

    Parameters
    ----------
    band_of : callable
        Gives a new band of some columns of Q, with a given width.
    reach : unknowns
        For each column of Q, the row from which it is 0. It never falls.
    right_sides : systems × unknowns
        Each b.
    noise : unknowns, optional
        White noise. If given, a draw from N(x, Q⁻¹) for the first system is appended (Rue 2001).

    Raises
    ------
    numpy.linalg.LinAlgError
        If Q is not positive definite.
    """
    widths = reach - np.arange(len(reach))
    cuts = _cuts(widths)
    solutions = right_sides.copy()
    pieces = []
    tie = np.zeros((0, 0))
    for start, stop in zip(cuts, cuts[1:]):
        end = int(reach[stop - 1])
        width = int(widths[start:end].max())
        band = band_of(slice(start, end), _BLOCKED_WIDTH if _SLOW_WIDTH <= width < _BLOCKED_WIDTH else width)
        corner, inside = _as_matrix(band[: len(tie)], len(tie))
        corner[inside] -= (tie @ tie.T)[inside]
        factorise_band(band)

        first_tied = int(np.searchsorted(reach, stop, side="right")) if end > stop else stop
        last, inside = _as_matrix(band[first_tied - start :], end - first_tied)
        tie = np.where(inside, last, 0.0)[: stop - first_tied, stop - first_tied :].T
        piece = _Piece(slice(start, stop), band[: stop - start], tie)
        solutions[:, piece.own] = solve_band(piece.factor, solutions[:, piece.own])
        solutions[:, stop:end] -= solutions[:, first_tied:stop] @ tie.T
        pieces.append(piece)

    if noise is not None:
        solutions = np.vstack([solutions, solutions[0] + noise])
    for own, factor, tie in reversed(pieces):
        solutions[:, own.stop - tie.shape[1] : own.stop] -= solutions[:, own.stop : own.stop + len(tie)] @ tie
        solutions[:, own] = solve_band(factor, solutions[:, own], transposed=True)
    return solutions
