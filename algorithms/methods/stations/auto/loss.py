"""What the blend minimises on the hidden values, and how they are split to check it (section 7)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....basics.arrays import Array, Floats, Ints, stretches

#: Whatever the ridge, no correction counts as this many hidden values besides.
_PRIOR_VALUES = 20
#: Cross-validation gives each part so many stretches of time, as errors close in time are alike.
_STRETCHES_PER_PART = 4
#: The k errors of one step are alike, and each counts k to the power of minus this.
_SAME_STEP_DISCOUNT = 0.25
#: Rounds of reweighting towards the absolute error, and the share of the mean error below which weights level off.
_REWEIGHTINGS = 4
_SMALL_ERROR = 0.3
#: The penalty falls with the errors, but not below this share of the design's size: several models may be exact.
_LEAST_PENALTY = 1e-12
#: So many rows of a design stay in the processor's cache.
_ROWS_AT_ONCE = 2048


def parts_of_time(time: Ints, parts: int) -> Ints:
    """Deal cells at these steps into parts, in stretches of time that hold equally many."""
    edges = np.quantile(time, np.linspace(0, 1, parts * _STRETCHES_PER_PART + 1)[1:-1])
    return np.searchsorted(edges, time) % parts


@dataclass(frozen=True)
class Loss:
    """The geometric mean of the weighted RMSE and MAE. For rain it is the RMSE: the MAE would favour too little."""

    weights: Floats
    squared_only: bool

    @classmethod
    def at(cls, time: Ints, squared_only: bool) -> Loss:
        """The loss on cells at these steps."""
        return cls(1 / np.bincount(time)[time] ** _SAME_STEP_DISCOUNT, squared_only)

    def __call__(self, errors: Floats) -> float:
        rmse = np.sqrt(np.average(errors**2, weights=self.weights))
        if self.squared_only:
            return float(rmse)
        return float(np.sqrt(rmse * np.average(np.abs(errors), weights=self.weights)))

    def take(self, which: Array) -> Loss:
        """The loss on a selection of the values."""
        return replace(self, weights=self.weights[which])

    def regress(self, design: Floats, errors: Floats, ridge: float) -> Floats:
        """β: the ridge regression of the errors on the design that minimises this loss, by reweighting."""
        slopes = np.zeros(design.shape[1])
        if not (self.weights @ errors**2) > 0:
            return slopes
        for _ in range(1 if self.squared_only else _REWEIGHTINGS):
            left = np.abs(errors - design @ slopes) + 1e-12
            curvature = 1 / np.average(left**2, weights=self.weights)
            if not self.squared_only:
                mae = np.average(left, weights=self.weights)
                curvature = curvature + 1 / (mae * np.maximum(left, _SMALL_ERROR * mae))
            weights = self.weights * curvature
            penalty = (ridge + _PRIOR_VALUES / self.weights.sum()) * (weights @ left**2)
            normal = np.zeros((len(slopes), len(slopes)))
            for part in stretches(len(design), _ROWS_AT_ONCE):
                weighted = design[part] * np.sqrt(weights[part, None])
                normal += weighted.T @ weighted
            normal += max(penalty, _LEAST_PENALTY * normal.trace()) * np.eye(len(slopes))
            slopes = np.linalg.solve(normal, design.T @ (weights * errors))
        return slopes
