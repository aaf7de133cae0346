"""Names for the array types that the library passes around, and arithmetic that skips gaps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[Any]
    Floats = NDArray[np.float64]
    Ints = NDArray[np.int64]
    Bools = NDArray[np.bool_]
else:  # NumPy 1.20 has no NDArray
    Array = Floats = Ints = Bools = np.ndarray

#: Ascending flat indices into a dataset's ``values``: ``time * places + place``.
Cells = Ints

#: A deviation below this share of the mean is what rounding leaves of a constant series.
_ROUNDING_ERROR = 1e-12
#: The standard deviation of a normal variable, over its median absolute deviation.
_MAD_TO_DEVIATION = 1.4826


def divide(numerator: Any, denominator: Any) -> Floats:
    """Divide, with NaN and no warning where the denominator is zero."""
    return np.asarray(numerator / np.where(denominator == 0, np.nan, denominator))


def split_gaps(values: Floats) -> Floats:
    """The values with 0 in their gaps, and beside them 1 where they are present, else 0.

    Sums and matrix products of these two skip the gaps.
    """
    missing = np.isnan(values)
    both = np.empty((2, *values.shape))
    both[0] = values
    both[1] = ~missing
    both[0].ravel()[np.flatnonzero(missing)] = 0.0
    return both


def mean_of_present(values: Array, axis: int = 0) -> Floats:
    """The mean of what is not NaN; NaN, and no warning, where nothing is."""
    present = ~np.isnan(values)
    return divide(np.where(present, values, 0.0).sum(axis), present.sum(axis))


def row_medians(values: Floats) -> Floats:
    """The median of what each row has; NaN, and no warning, for an empty one."""
    ordered = np.sort(values, axis=1)
    count = np.count_nonzero(~np.isnan(ordered), axis=1)
    rows = np.arange(len(ordered))
    return np.asarray((ordered[rows, (count - 1).clip(0) // 2] + ordered[rows, count // 2]) / 2)


def std_of_present(values: Floats) -> Floats:
    """Each column's standard deviation over what is not NaN."""
    return np.sqrt(mean_of_present((values - mean_of_present(values)) ** 2))


def robust_deviation(values: Array) -> float:
    """A standard deviation that outliers do not sway, over what is not NaN; NaN if there is nothing."""
    known = values[~np.isnan(values)]
    return _MAD_TO_DEVIATION * float(np.median(np.abs(known - np.median(known)))) if len(known) else np.nan


def value_range(values: Array) -> tuple[float, float]:
    """The least and the greatest value that is not NaN; both NaN if there is none."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def groups(keys: Array) -> list[Ints]:
    """The positions of each distinct key, in the keys' sorted order."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def distinct(indices: Ints, size: int) -> tuple[Ints, Ints]:
    """``np.unique(indices, return_inverse=True)`` for indices below ``size``, without a sort."""
    used = np.zeros(size, bool)
    used[indices] = True
    return np.flatnonzero(used), (np.cumsum(used) - 1)[indices]


def stretches(count: int, size: int = 1_000_000) -> list[slice]:
    """Slices that cover a long array, so that no temporary is as long as it."""
    return [slice(start, start + size) for start in range(0, count, size)]


def patterns(mask: Bools) -> tuple[Bools, Ints]:
    """The distinct rows of a mask, and which of them each row is."""
    packed = np.ascontiguousarray(np.packbits(mask, axis=1))
    _, first, kind = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return mask[first], kind


def leading_vectors(gram: Floats, count: int) -> Floats:
    """A symmetric matrix's eigenvectors with the greatest eigenvalues, as columns."""
    return np.asarray(linalg.eigh(gram, subset_by_index=(max(len(gram) - count, 0), len(gram) - 1))[1])


def low_rank(matrix: Floats, rank: int) -> Floats:
    """The truncated SVD's reconstruction, from the eigenvectors of the smaller Gram matrix."""
    if matrix.shape[0] < matrix.shape[1]:
        return low_rank(matrix.T, rank).T
    basis = leading_vectors(matrix.T @ matrix, rank)
    return np.asarray(matrix @ basis @ basis.T)


def standardised(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column less its mean and over its deviation; and those two. A constant one gives 0."""
    centre = mean_of_present(values)
    scale = std_of_present(values)
    scale[scale <= _ROUNDING_ERROR * np.abs(centre)] = 0
    return (values - centre) / np.where(scale > 0, scale, np.inf), centre, scale


def spectral_radius(matrix: Floats) -> float:
    """The largest modulus of an eigenvalue: a process with 1 or more explodes."""
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def ceiling_division(count: int, size: int) -> int:
    """How many parts of ``size`` it takes to hold ``count`` things."""
    return (count + size - 1) // size
