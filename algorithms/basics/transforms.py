"""Transforms that make skewed data nearer to normal before a method sees it."""

from __future__ import annotations

import numpy as np

from .arrays import Bools, Floats
from .labels import LabelledCode


class Transform(LabelledCode):
    """A rising function that is applied before a method, with its inverse applied after.

    It has no fitted part, so no hidden value leaks through it.

    Attributes
    ----------
    NONE, SQUARE_ROOT, CUBE_ROOT, LOG1P
        y = x, y = √x, y = ∛x and y = ln(1 + x).

    Examples
    --------
    >>> import numpy as np
    >>> from gapmend import Transform
    >>> Transform.SQUARE_ROOT.forward(np.array([0.0, 9.0])).tolist()
    [0.0, 3.0]
    """

    NONE = 0, "none"
    SQUARE_ROOT = 1, "square root"
    CUBE_ROOT = 2, "cube root"
    LOG1P = 3, "log(1 + x)"

    def refuses(self, values: Floats) -> Bools:
        """Which values lie outside its domain."""
        if self == Transform.SQUARE_ROOT:
            return values < 0
        if self == Transform.LOG1P:
            return values <= -1
        return np.isneginf(values)

    def forward(self, values: Floats) -> Floats:
        """From the input's units to the method's."""
        if self == Transform.SQUARE_ROOT:
            return np.sqrt(values)
        if self == Transform.CUBE_ROOT:
            return np.cbrt(values)
        return np.log1p(values) if self == Transform.LOG1P else values

    def inverse(self, values: Floats) -> Floats:
        """From the method's units to the input's."""
        with np.errstate(over="ignore"):
            if self == Transform.SQUARE_ROOT:
                return np.maximum(values, 0.0) ** 2
            if self == Transform.CUBE_ROOT:
                return values**3
            return np.expm1(values) if self == Transform.LOG1P else values
