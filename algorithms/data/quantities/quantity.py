"""The plain amount, whose behaviour every other kind inherits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...basics.arrays import Array, Cells, Floats
from ...basics.gaps import interpolate
from ...basics.options import Kind
from ..estimate import Estimate
from .sample import Specimen

#: Estimates some missing cells of a times × places matrix. The last argument is the share of the work that is done.
FillAmounts = Callable[[Floats, Cells, float], Estimate]
#: No side of an interval is longer than this multiple of the observations' range.
_LONGEST_SIDE = 2.0


@dataclass(frozen=True)
class Quantity:
    """What the values are. It is decided once, for the whole input, and travels with it as ``data.quantity``.

    This class is a measurement on an ordinary scale. Each other kind is a subclass.

    Attributes
    ----------
    unit : str
        For messages and reports.
    bounds : (float, float)
        No fill lies outside them.

    Examples
    --------
    >>> from gapmend import Rule, Simple, fill, sample_network
    >>> panel, truth = sample_network(stations=4, days=100)
    >>> fill(panel, Simple(Rule.LINEAR)).data.quantity.kind.text
    'an amount'
    """

    kind: ClassVar[Kind] = Kind.AMOUNT
    #: How the log says that data looks like this kind.
    sign: ClassVar[str] = ""
    #: Values can be added, averaged, ordered and transformed. Other kinds are filled through amounts that can.
    is_additive: ClassVar[bool] = True
    #: Something lies between two values, so that a fill has an interval, and an error has a size.
    has_intervals: ClassVar[bool] = True
    #: A mix of two values is a value, so that tiles can be faded into each other.
    can_blend: ClassVar[bool] = True
    #: How reports name :meth:`naive_fill`.
    naive_name: ClassVar[str] = "a straight line in time"

    unit: str = ""
    bounds: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def recognise(cls, specimen: Specimen) -> bool | None:
        """``None`` if nothing speaks for this kind; else whether it is certain enough to act on."""
        return True

    @classmethod
    def check(cls, specimen: Specimen) -> None:
        """Raise ``InputError`` if the values cannot be of this kind."""

    def as_amounts(self, matrix: Floats) -> Floats:
        """The amounts that a method is given, or the first of several, for it to choose its settings on."""
        return matrix

    def as_drivers(self, name: str, matrix: Floats) -> dict[str, Floats]:
        """The named amounts that stand for this variable where it explains another."""
        return {name: matrix}

    def fill(self, matrix: Floats, times: Array, cells: Cells, fill: FillAmounts) -> Estimate:
        """Estimate missing cells of times × places, with a method that only knows amounts."""
        return fill(matrix, cells, 0.0)

    def naive_fill(self, matrix: Floats, positions: Floats, cells: Cells) -> Floats:
        """The fill to beat; NaN where a place has no value."""
        return interpolate(matrix, positions, cells)

    def bounded(self, values: Floats) -> Floats:
        """The nearest values that the quantity can have."""
        return values.clip(*self.bounds)

    @property
    def interval_bounds(self) -> tuple[float, float]:
        """No interval reaches beyond them."""
        return self.bounds

    def longest_side(self, span: float) -> float:
        """How far an interval may reach from its fill, if the observations have this range."""
        return _LONGEST_SIDE * span

    def bounded_ends(self, ends: Floats, fills: Floats, matrix: Floats, times: Array, cells: Cells) -> Floats:
        """The ends of the intervals of some fills, as 2 × cells, kept to what those cells can have held."""
        return ends.clip(*self.interval_bounds)

    def comparable(self, estimate: Floats, truth: Floats) -> Floats:
        """Estimates restated so that their difference from the truth is their error."""
        return estimate

    @property
    def error_unit(self) -> str:
        """The unit of such an error."""
        return self.unit
