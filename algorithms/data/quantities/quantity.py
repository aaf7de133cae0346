"""The plain amount, whose behaviour every other kind inherits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from ...basics.arrays import Array, Bools, Cells, Floats
from ...basics.gaps import interpolate
from ...basics.options import Kind
from ..estimate import Estimate
from .ends import is_never_negative, offset_at_rest, pile_at_top
from .sample import Specimen
from .shape import HEAVY_TAILED, OFTEN_DRY, SOMETIMES_DRY

#: Estimates some missing cells of a times × places matrix. The last argument is the share of the work that is done.
FillAmounts = Callable[[Floats, Cells, float], Estimate]
#: An offset is measured at a quantile, and its furthest readings lie within this multiple of that.
_OFFSET_REACH = 3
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
    possible : (float, float)
        An observation outside them is a suspect.
    sometimes_dry, intermittent : bool
        Whether 0 is the least value, and is met at times, as in monthly rain; or often, as in daily rain.
    heavy_tailed : bool
        Whether the values are never negative and have a long upper tail.
    offset : float
        Readings this near to 0 are a sensor's offset at rest, and a method sees 0.
    amounts : Quantity or None
        What :meth:`as_amounts` gives, for a kind that is not additive.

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
    possible: tuple[float, float] = field(default=(-np.inf, np.inf), compare=False)
    sometimes_dry: bool = False
    intermittent: bool = False
    heavy_tailed: bool = False
    offset: float = field(default=0.0, compare=False)
    amounts: Quantity | None = field(default=None, compare=False)

    @classmethod
    def recognise(cls, specimen: Specimen) -> bool | None:
        """``None`` if nothing speaks for this kind; else whether it is certain enough to act on."""
        return True

    @classmethod
    def shown_by(cls, specimen: Specimen) -> Quantity:
        """The quantity of this kind that some values show. Raises ``InputError`` if they cannot be of this kind."""
        if offset := offset_at_rest(specimen):
            specimen = Specimen(Quantity(offset=offset).without_offset(specimen.observed))
        never_negative = is_never_negative(specimen)
        dry_share = specimen.dry_share if never_negative else 0.0
        low, high = (pile_at_top(specimen.observed, sign) for sign in (-1, 1))
        low = max(low, 0.0) if never_negative else low
        # Values that merely have not been negative so far may be so beyond the sample.
        merely = low == 0 and dry_share < SOMETIMES_DRY and not (specimen.matrix < 0).any()
        return cls(
            bounds=(low, high),
            possible=(-np.inf if merely else low, high),
            sometimes_dry=dry_share >= SOMETIMES_DRY,
            intermittent=dry_share >= OFTEN_DRY,
            heavy_tailed=never_negative and specimen.tail_ratio > HEAVY_TAILED,
            offset=offset,
        )

    def with_amounts_of(self, specimen: Specimen) -> Quantity:
        """The quantity with a description of the amounts through which these values are filled."""
        amounts = Specimen(self.as_amounts(self.cleaned(specimen.matrix)).reshape(specimen.observed.shape))
        return replace(self, amounts=Quantity.shown_by(amounts) if len(amounts.values) else None)

    def without_offset(self, values: Floats) -> Floats:
        """The values with 0 where they only show the sensor's offset."""
        if not self.offset:
            return values
        return np.where((-_OFFSET_REACH * self.offset <= values) & (values <= self.offset), 0.0, values)

    def impossible(self, values: Floats) -> Bools:
        """Which values contradict the quantity."""
        return (values < self.possible[0]) | (values > self.possible[1])

    def cleaned(self, values: Floats) -> Floats:
        """The values without an offset, and with NaN for the impossible ones."""
        values = self.without_offset(values)
        return np.where(self.impossible(values), np.nan, values)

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
