"""The part of an input from which its quantity is told."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basics.arrays import Floats, ceiling_division

#: Some places' series, with about this many values, show the quantity as well as all of them.
_SAMPLE_VALUES = 500_000
#: Fewer values than this could look like any kind by chance.
LEAST_VALUES = 50


@dataclass(frozen=True, eq=False)
class Specimen:
    """Some places' series, as times × places; and for a stack, some rows of its images."""

    series: Floats
    rows: Floats | None = None

    @classmethod
    def of(cls, values: Floats) -> Specimen:
        """From times × stations, or dates × rows × columns."""
        stride = ceiling_division(values.size, _SAMPLE_VALUES)
        rows = values.reshape(-1, values.shape[-1])[::stride] if values.ndim == 3 else None
        return cls(values.reshape(len(values), -1)[:, ::stride], rows)

    @property
    def of_stations(self) -> bool:
        """Whether it comes from a network, and not from a stack."""
        return self.rows is None

    @cached_property
    def values(self) -> Floats:
        """The observed values."""
        return self.series[~np.isnan(self.series)]

    @cached_property
    def successive(self) -> tuple[Floats, Floats]:
        """Each value that is followed by another, and that other."""
        return pairs(self.series[:-1], self.series[1:])

    @cached_property
    def is_whole(self) -> bool:
        """Whether the values are whole numbers."""
        return bool((self.values == np.round(self.values)).all())


def pairs(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The entries that both arrays have."""
    both = ~np.isnan(first + second)
    return first[both], second[both]
