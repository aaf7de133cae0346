"""How close estimates came to the truth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Floats, Ints, divide

NAN = float("nan")


@dataclass(frozen=True)
class Scores:
    """Scores over the ``count`` values, of ``hidden``, that got an estimate; NaN if unknown.

    ``bias`` is the mean of estimate minus truth. ``coverage`` and ``width`` are those of
    the intervals, over the values that have one.
    """

    hidden: int
    count: int = 0
    rmse: float = NAN
    mae: float = NAN
    bias: float = NAN
    coverage: float = NAN
    width: float = NAN


def score(truth: Floats, estimate: Floats, ends: Floats | None = None, folds: Ints | None = None) -> Scores:
    """Score estimates; ``ends`` is 2 × values.

    With ``folds``, the RMSE is the mean of each fold's own, as Feng et al. (2014) define it.
    """
    filled = ~np.isnan(estimate)
    errors = (estimate - truth)[filled]
    if not len(errors):
        return Scores(len(truth))
    rmse = np.sqrt(np.mean(errors**2)) if folds is None else fold_rmse(errors, folds[filled]).mean()
    coverage = width = NAN
    if ends is not None and (given := ~np.isnan(ends[0])).any():
        lower, upper = ends[:, given]
        known = truth[given]
        coverage = float(np.mean((lower <= known) & (known <= upper)))
        width = float(np.mean(upper - lower))
    return Scores(
        hidden=len(truth),
        count=len(errors),
        rmse=float(rmse),
        mae=float(np.abs(errors).mean()),
        bias=float(errors.mean()),
        coverage=coverage,
        width=width,
    )


def fold_rmse(errors: Floats, folds: Ints) -> Floats:
    """The RMSE of each fold that has errors."""
    each = np.sqrt(divide(np.bincount(folds, errors**2), np.bincount(folds)))
    return each[~np.isnan(each)]
