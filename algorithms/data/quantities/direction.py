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
from .sample import Specimen, successive
from .shape import STRAY_SHARE

#: A mean vector counts as no shorter than this, when its length tells how sure its direction is.
_SHORTEST_VECTOR = 0.05
#: Directions show by so many steps across north, which exceed this angle.
_LEAST_WRAPS = 4
_WRAP_DEGREES = 270
#: Without their outermost, they span so many degrees.
_CIRCLE_SPAN = 310
#: They come from so many of the eight points of the compass, or cross north in turns of no more than this multiple of
#: their usual large one. A machine that is on or off does neither.
_LEAST_POINTS = 5
_LARGEST_WRAP = 3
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

    #: The size of the circle, in the values' unit. Weather reports use tens of degrees.
    circle: int = 360

    @classmethod
    def recognise(cls, specimen: Specimen) -> bool | None:
        start, circle = _circle_of(specimen)
        on_circle = (start <= specimen.series) & (specimen.series <= start + circle)
        degrees = np.where(on_circle, specimen.series, np.nan) * (360 / circle)
        if not _spans_circle(degrees[on_circle], len(specimen.values)):
            return None
        certain = _crosses_north(degrees)
        # Many small whole numbers run from 0 to 36 and are not worth a warning.
        return certain if certain or circle == 360 else None

    @classmethod
    def shown_by(cls, specimen: Specimen) -> Quantity:
        values = specimen.values
        require(
            np.mean(np.abs(values) > 360) < _MOST_OFF_CIRCLE,
            f"KIND is a direction in degrees, but the values run from {values.min():g} to {values.max():g}. "
            "Give the codes among them in MISSING_CODES, or set KIND to 1, an amount.",
        )
        start, circle = _circle_of(specimen)
        on_one_circle = np.mean((values < start) | (values > start + circle)) <= STRAY_SHARE
        possible = (start, start + circle) if on_one_circle else (-360, 360)
        found = cls(bounds=(-np.inf if start else 0.0, np.inf), possible=possible, circle=circle)
        return found.with_amounts_of(specimen)

    @property
    def _degrees(self) -> float:
        """The degrees in one unit of the values."""
        return 360 / self.circle

    def as_amounts(self, matrix: Floats) -> Floats:
        return np.sin(np.radians(matrix * self._degrees))

    def as_drivers(self, name: str, matrix: Floats) -> dict[str, Floats]:
        return {
            f"{name} (east)": self.as_amounts(matrix),
            f"{name} (north)": np.cos(np.radians(matrix * self._degrees)),
        }

    def fill(self, matrix: Floats, times: Array, cells: Cells, fill: FillAmounts) -> Estimate:
        """Fill the sine and the cosine, and take their angle: from -180 to 180 if the input has negative ones."""
        east, north = (fill(part, cells, half / 2) for half, part in enumerate(self.as_drivers("", matrix).values()))
        angle = np.degrees(np.arctan2(east.values, north.values))
        length = np.hypot(east.values, north.values).clip(_SHORTEST_VECTOR, 1)
        east.notes = np.where(is_filled(north.notes), east.notes, north.notes)
        east.values = (angle if self.bounds[0] < 0 else _on_circle(angle)) / self._degrees
        east.spread = np.nan_to_num(east.spread + north.spread) / 2 - np.log(length)
        return east

    def naive_fill(self, matrix: Floats, positions: Floats, cells: Cells) -> Floats:
        return nearest_in_time(matrix, cells)

    @property
    def interval_bounds(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def longest_side(self, span: float) -> float:
        return self.circle / 2

    def comparable(self, estimate: Floats, truth: Floats) -> Floats:
        """The error is the shorter way round the circle."""
        return truth + turn(truth * self._degrees, estimate * self._degrees) / self._degrees


def turn(start: Floats, end: Floats) -> Floats:
    """The shortest turn from one direction to another, from -180 to 180 degrees."""
    return _on_circle(end - start + 180) - 180


def _on_circle(degrees: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # NumPy 1.20 warns of NaN here
        return degrees % 360


def _circle_of(specimen: Specimen) -> tuple[int, int]:
    """The start and the size of the circle on which the values are written."""
    low, high = np.quantile(specimen.values, [STRAY_SHARE, 1 - STRAY_SHARE])
    if low < 0:
        return -180, 360
    in_tens = specimen.is_whole and high <= 36 and 10 * (high - low) >= _CIRCLE_SPAN
    return (0, 36) if in_tens else (0, 360)


def _spans_circle(degrees: Floats, count: int) -> bool:
    """Whether these, of so many values, are all but the strays, and reach both ends of their circle."""
    if len(degrees) < (1 - STRAY_SHARE) * count:
        return False
    return bool(np.ptp(np.quantile(degrees, [STRAY_SHARE, 1 - STRAY_SHARE])) >= _CIRCLE_SPAN)


def _crosses_north(degrees: Floats) -> bool | None:
    """``None`` if times × places never turn across north; else whether they do so as only directions would."""
    earlier, later = successive(degrees)
    jumps = np.abs(later - earlier)
    wraps = jumps > _WRAP_DEGREES
    if len(jumps) and not wraps.any():
        return None
    known = degrees[~np.isnan(degrees)]
    points = np.bincount((_on_circle(known + 22.5) // 45).astype(np.int64)) > STRAY_SHARE * len(known)
    if points.sum() < _LEAST_POINTS:
        moving = (earlier != 0) & (later != 0)  # 0 also stands for a calm, and for off
        across, others = 360 - jumps[wraps & moving], jumps[~wraps & moving]
        if min(len(across), len(others)) < _LEAST_WRAPS or np.median(across) > _LARGEST_WRAP * np.quantile(others, 0.9):
            return None
    # In unrelated values, jumps of about half the range are four times as common as those across it.
    half_turns = np.count_nonzero(np.abs(jumps - 180) < 45)
    return bool(wraps.sum() >= _LEAST_WRAPS and 2 * wraps.sum() >= half_turns)
