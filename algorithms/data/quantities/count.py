"""Whole numbers, such as visitors or lightning strikes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np

from ...basics.arrays import Array, Bools, Cells, Floats
from ...basics.options import Kind
from .ends import is_never_negative
from .quantity import Quantity
from .sample import Specimen, is_fraction

#: Rounding matters to counts whose 95th percentile is no larger than this.
_SMALL_COUNT = 50


@dataclass(frozen=True)
class Count(Quantity):
    """An amount whose fills and interval ends are whole. If its readings are too, a fraction is a suspect."""

    kind: ClassVar[Kind] = Kind.COUNT
    sign: ClassVar[str] = "The values are whole numbers, like counts"
    can_blend: ClassVar[bool] = False

    read_whole: bool = True

    @classmethod
    def recognise(cls, specimen: Specimen) -> bool | None:
        if not (specimen.is_whole and specimen.of_stations and is_never_negative(specimen)):
            return None
        return bool(np.quantile(specimen.values, 0.95) <= _SMALL_COUNT)

    @classmethod
    def shown_by(cls, specimen: Specimen) -> Quantity:
        return replace(cast(Count, super().shown_by(specimen)), read_whole=specimen.is_whole)

    def impossible(self, values: Floats) -> Bools:
        return super().impossible(values) | (is_fraction(values) & self.read_whole)

    def bounded(self, values: Floats) -> Floats:
        return np.round(values).clip(np.ceil(self.bounds[0]), np.floor(self.bounds[1]))

    def bounded_ends(self, ends: Floats, fills: Floats, matrix: Floats, times: Array, cells: Cells) -> Floats:
        """The whole numbers that each interval holds; where that is only one, the next ones out."""
        lower, upper = ends.clip(*self.bounds)
        inner = np.array([np.ceil(lower), np.floor(upper)])
        return np.where(inner[0] < inner[1], inner, [np.floor(lower), np.ceil(upper)]).clip(*self.bounds)
