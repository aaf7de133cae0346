"""Interpolate an image's residual: the conditional mean of a sparse Markov random field.

The equations are in ``docs/methods/automatic-rasters.md``, under "The residual".
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage, sparse

from ....basics.arrays import Array, Bools, Floats, Ints
from ....basics.filters import local_mean
from ....basics.progress import Progress
from .variogram import STEPS, MarkovField

#: The solver stops at this share of its first misfit, which is far below the error of any fill.
_TOLERANCE = 1e-4
#: A guard against a system that does not converge.
_MOST_ITERATIONS = 1000
#: A lattice is thinned where the data is more than this many of its strides away.
_DEPTH = 2
#: L² ties a pixel to those two steps away, so only this square around an unknown pixel enters its equation.
_STENCIL = 5
#: The nugget is taken out of the rim by a mean over this square, the smallest that is centred.
_NUGGET_SQUARE = 3


def interpolate_residual(
    residual: Array, unknown: Bools, distance: Floats, field: MarkovField, progress: Progress
) -> Floats:
    """Carry an image's residual from its observed pixels into its gaps.

    With the field's precision Q and the coarsening B, it solves ``B' Q_uu B z = -B' Q_uk r_k``
    and returns ``r_u = B z``, where u stands for the unknown pixels and k for the known ones.

    Parameters
    ----------
    residual : array
        Rows × columns, NaN where the image was not observed.
    unknown : array
        The pixels to estimate. Those neither known nor unknown are outside: nothing is carried across them.
    distance : array
        Each pixel's distance from the nearest known one, in pixels.
    field : MarkovField
        The residual's spatial model.
    progress : Progress
        Watched for Cancel.

    Returns
    -------
    array
        The residual at the unknown pixels, row by row.
    """
    known = ~np.isnan(residual)
    if field.nugget:
        residual = residual + field.nugget * (local_mean(residual, _NUGGET_SQUARE) - residual)
    involved = (known | unknown) & ndimage.maximum_filter(unknown, _STENCIL)
    rim = np.where(known, residual, 0.0)[involved].astype(np.float64)
    laplacian = _laplacian(involved, field.links)
    basis = _coarsening(unknown, distance)
    # The same with a row of zeros for each known pixel.
    row_ends = basis.indptr[np.append(0, np.cumsum(unknown[involved]))]
    spread = sparse.csr_matrix((basis.data, basis.indices, row_ends), (len(rim), basis.shape[1]))
    first, second = _factors(field)
    left = _shifted(laplacian, first, 1.0) @ spread if first else spread
    right = _shifted(laplacian, second, field.range**-2)
    left = left.T.tocsr()
    solution = conjugate_gradients(left @ (right @ spread), -(left @ (right @ rim)), progress)
    return np.asarray(basis @ solution)


def _factors(field: MarkovField) -> tuple[float, float]:
    """a and b for which Q = (1 + a L) (1 / ρ² + b L). So the system takes fewer products of sparse matrices.

    No such pair exists for the stiffest field of the shortest range, which gets the nearest one.
    """
    second = (1 + np.sqrt(max(1 - 4 * field.stiffness / field.range**2, 0))) / 2
    return field.stiffness / second, second


def _shifted(laplacian: Any, factor: float, diagonal: float) -> Any:
    """``factor`` times L, with a number added to its diagonal. That is the first entry of each row."""
    entries = factor * laplacian.data
    entries[laplacian.indptr[:-1]] += diagonal
    return sparse.csr_matrix((entries, laplacian.indices, laplacian.indptr), laplacian.shape)


def _numbered(mask: Bools) -> Array:
    """Each pixel's place among those of the mask, -1 off it, with a border of -1."""
    numbers = np.full((mask.shape[0] + 2, mask.shape[1] + 2), -1, np.int32)
    numbers[1:-1, 1:-1][mask] = np.arange(mask.sum())
    return numbers


def _laplacian(mask: Bools, links: tuple[float, ...]) -> Any:
    """The sparse matrix L over the mask's pixels: minus the link between neighbours, and rows that sum to 0."""
    numbers = _numbered(mask)
    offsets = [0]
    strengths = [0.0]
    for (down, right), link in zip(STEPS, links):
        if link:
            offset = down * numbers.shape[1] + right
            offsets += [offset, -offset]
            strengths += [link, link]
    neighbours = numbers.take(np.flatnonzero(numbers >= 0)[:, None] + offsets)
    entries = np.where(neighbours >= 0, -np.array(strengths), 0.0)
    entries[:, 0] = -entries.sum(axis=1)
    # Every row keeps the same length: a missing neighbour becomes a further 0 on the diagonal.
    columns = np.where(neighbours >= 0, neighbours, neighbours[:, :1])
    count, per_row = columns.shape
    return sparse.csr_matrix((entries.ravel(), columns.ravel(), np.arange(count + 1) * per_row), (count, count))


def _coarsening(unknown: Bools, distance: Floats) -> Any:
    """The sparse matrix B: unknown pixels as bilinear mixes of a lattice that gets coarser away from the data.

    The solution is smooth there, so this loses little, and keeps the system small and well
    conditioned however wide the gap.
    """
    basis = sparse.identity(int(unknown.sum()), format="csr")
    nodes = unknown.copy()
    stride = 1
    while True:
        deep = nodes[::stride, ::stride] & (distance[::stride, ::stride] > _DEPTH * stride + 1)
        if not deep.any():
            return basis
        deep[::2, ::2] = False  # these make the next coarser lattice
        row, column = (stride * index for index in np.nonzero(deep))
        corners = _corners(row, column, stride, nodes.shape)
        dropped = nodes.ravel()[corners].all(axis=0)
        before = np.flatnonzero(nodes)
        nodes[row[dropped], column[dropped]] = False
        step = _interpolation(before, nodes.ravel(), corners[:, dropped])
        basis = step if stride == 1 else basis @ step
        stride *= 2


def _corners(row: Ints, column: Ints, stride: int, shape: tuple[int, ...]) -> Ints:
    """The flat indices, as 4 × nodes, of the nodes around these on the lattice with twice the stride."""
    # Each is the stride for a node between two of the coarser lattice, and else 0.
    down = row & stride
    right = column & stride
    above = row - down
    west = column - right
    # At the image's edge, the lattice's last row or column serves alone.
    below = np.where(row + down < shape[0], row + down, above)
    east = np.where(column + right < shape[1], column + right, west)
    return np.array([rows * shape[1] + columns for rows in (above, below) for columns in (west, east)])


def _interpolation(before: Ints, is_node: Bools, corners: Ints) -> Any:
    """The sparse matrix from the nodes that are left to those ``before``. A dropped one is its corners' mean."""
    number = np.cumsum(is_node, dtype=np.int32) - 1
    kept = is_node[before]
    counts = np.where(kept, 1, len(corners))
    of_kept = np.repeat(kept, counts)
    columns = np.empty(len(of_kept), np.int32)
    columns[of_kept] = number[before[kept]]
    columns[~of_kept] = number[corners.T.ravel()]
    entries = np.where(of_kept, 1, 1 / len(corners))
    return sparse.csr_matrix((entries, columns, np.append(0, np.cumsum(counts))), (len(before), number[-1] + 1))


def conjugate_gradients(system: Any, target: Floats, progress: Progress) -> Floats:
    """Solve ``system @ x = target`` for a sparse positive definite system, preconditioned by its diagonal.

    SciPy's solver names its tolerance differently across the supported versions.
    """
    preconditioner = 1 / system.diagonal()
    solution = np.zeros(len(target))
    remainder = target.copy()
    direction = preconditioner * remainder
    first_misfit = float(remainder @ direction)
    misfit = first_misfit
    for _ in range(_MOST_ITERATIONS):
        if misfit <= _TOLERANCE**2 * first_misfit:
            break
        progress.check()
        change = system @ direction
        step = misfit / float(direction @ change)
        solution += step * direction
        remainder -= step * change
        preconditioned = preconditioner * remainder
        last_misfit = misfit
        misfit = float(remainder @ preconditioned)
        direction = preconditioned + misfit / last_misfit * direction
    return solution
