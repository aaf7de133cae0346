"""Angles, such as the direction of the wind."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...basics.arrays import Array, Cells, Floats
from ...basics.errors import require
from ...basics.gaps import nearest_in_time
from ...basics.notes import is_filled
from ...basics.options import Kind
from ..estimate import Estimate
from .quantity import FillAmounts, Quantity
from .sample import Specimen

#: A mean vector counts as no shorter than this, when its length tells how sure its direction is.
_SHORTEST_VECTOR = 0.05
#: Directions show by so many steps across north, which exceed this angle.
_LEAST_WRAPS = 4
_WRAP_DEGREES = 270
#: This share of them lie on the circle, the rest being bad readings, and without the outermost they
#: span so many degrees of it.
_ON_CIRCLE = 0.99
_CIRCLE_SPAN = 310
#: With more than this share off the circle, the values are no directions, whatever the user says.
_MOST_OFF_CIRCLE = 0.05


@dataclass(frozen=True)
class Direction(Quantity):
    """An angle in degrees. It is filled through its sine and cosine, and its interval may reach across north."""

    kind: ClassVar[Kind] = Kind.DIRECTION
    sign: ClassVar[str] = "The values jump between both ends of a circle, like directions in degrees"
    is_additive: ClassVar[bool] = False
    can_blend: ClassVar[bool] = False
    naive_name: ClassVar[str] = "the nearest value in time"

    @classmethod
    def recognise(cls, specimen: Specimen) -> bool | None:
        if not any(_spans_circle(specimen.values, start) for start in (0, -180)):
            return None
        jumps = np.abs(np.subtract(*specimen.successive))
        jumps = jumps[jumps <= 360]
        wraps = np.count_nonzero(jumps > _WRAP_DEGREES)
        if len(jumps) and not wraps:
            return None
        # In unrelated values, jumps of about half the range are four times as common as those across it.
        half_turns = np.count_nonzero(np.abs(jumps - 180) < 45)
        return bool(wraps >= _LEAST_WRAPS and 2 * wraps >= half_turns)

    @classmethod
    def check(cls, specimen: Specimen) -> None:
        values = specimen.values
        require(
            np.mean(np.abs(values) > 360) < _MOST_OFF_CIRCLE,
            f"KIND is a direction in degrees, but the values run from {values.min():g} to {values.max():g}. "
            "Give the codes among them in MISSING_CODES, or set KIND to 1, an amount.",
        )

    def as_amounts(self, matrix: Floats) -> Floats:
        return np.sin(np.radians(matrix))

    def as_drivers(self, name: str, matrix: Floats) -> dict[str, Floats]:
        return {f"{name} (east)": np.sin(np.radians(matrix)), f"{name} (north)": np.cos(np.radians(matrix))}

    def fill(self, matrix: Floats, times: Array, cells: Cells, fill: FillAmounts) -> Estimate:
        """Fill the sine and the cosine, and take their angle: from -180 to 180 if the input has negative ones."""
        east, north = (fill(part, cells, half / 2) for half, part in enumerate(self.as_drivers("", matrix).values()))
        angle = np.degrees(np.arctan2(east.values, north.values))
        length = np.hypot(east.values, north.values).clip(_SHORTEST_VECTOR, 1)
        east.notes = np.where(is_filled(north.notes), east.notes, north.notes)
        east.values = angle if self.bounds[0] < 0 else _on_circle(angle)
        east.spread = np.nan_to_num(east.spread + north.spread) / 2 - np.log(length)
        return east

    def naive_fill(self, matrix: Floats, positions: Floats, cells: Cells) -> Floats:
        return nearest_in_time(matrix, cells)

    @property
    def interval_bounds(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def longest_side(self, span: float) -> float:
        return 180.0

    def comparable(self, estimate: Floats, truth: Floats) -> Floats:
        """The error is the shorter way round the circle."""
        return truth + turn(truth, estimate)


def turn(start: Floats, end: Floats) -> Floats:
    """The shortest turn from one direction to another, from -180 to 180 degrees."""
    return _on_circle(end - start + 180) - 180


def _on_circle(degrees: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # NumPy 1.20 warns of NaN here
        return degrees % 360


def _spans_circle(values: Floats, start: float) -> bool:
    """Whether the values reach both ends of the circle that begins at this angle, and hardly any lie off it."""
    on_circle = values[(start <= values) & (values <= start + 360)]
    if len(on_circle) < _ON_CIRCLE * len(values):
        return False
    low, high = np.quantile(on_circle, [1 - _ON_CIRCLE, _ON_CIRCLE])
    return bool(high - low >= _CIRCLE_SPAN)
