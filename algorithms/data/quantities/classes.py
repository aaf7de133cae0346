"""Codes, such as land covers, between whose values nothing lies."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ...basics.arrays import Array, Bools, Cells, Floats
from ...basics.errors import require
from ...basics.gaps import nearest_in_time
from ...basics.notes import is_filled
from ...basics.options import Kind
from ..estimate import Estimate
from .quantity import FillAmounts, Quantity
from .sample import LEAST_VALUES, Specimen, is_fraction, successive
from .shape import STRAY_SHARE

#: More codes than this are no classes; the fullest land cover legends have about 45.
MOST_CLASSES = 64
#: Classes keep their code from one time to the next at least this much more than by chance (Cohen's kappa).
_CLASS_PERSISTENCE = 0.6
#: When they change, they move this share as far through the sorted codes as unordered ones would.
_UNORDERED = 0.8
#: That only tells if unordered codes would move well beyond the next one.
_TELLING_MOVE = 1.5
#: Fewer values of each code, or fewer changes, show nothing. A code with a smaller share is a rare one.
_FEW = 5
_RARE_SHARE = 0.005


@dataclass(frozen=True)
class ClassCode(Quantity):
    """A class. Its fill is one of the codes, and has no interval."""

    kind: ClassVar[Kind] = Kind.CLASS
    sign: ClassVar[str] = "The values are a few codes that seldom change, like classes"
    is_additive: ClassVar[bool] = False
    has_intervals: ClassVar[bool] = False
    can_blend: ClassVar[bool] = False
    naive_name: ClassVar[str] = "the nearest value in time"

    #: The codes, where strays would make too many. Else any whole number is one, as a sample may lack a rare class.
    codes: tuple[float, ...] = field(default=(), compare=False)
    read_whole: bool = True

    @classmethod
    def recognise(cls, specimen: Specimen) -> bool | None:
        codes = _common_codes(specimen) if specimen.is_whole else []
        if not 2 <= len(codes) <= MOST_CLASSES:
            return None
        certain = _is_class(specimen.series, codes)
        if certain or specimen.of_stations:
            return certain
        # A map of classes also keeps its code from one pixel to the next.
        in_space = _is_class(specimen.rows, codes)
        return certain if in_space is None else in_space

    @classmethod
    def shown_by(cls, specimen: Specimen) -> Quantity:
        codes = _common_codes(specimen)
        require(
            len(codes) <= MOST_CLASSES,
            f"KIND is a class, but there are {len(codes):,} different values, and {MOST_CLASSES} at most can be "
            "classes. Set KIND to 1, an amount.",
        )
        listed = tuple(codes) if len(np.unique(specimen.values)) > MOST_CLASSES else ()
        return cls(codes=listed, read_whole=specimen.is_whole).with_amounts_of(specimen)

    def impossible(self, values: Floats) -> Bools:
        if self.codes:
            return ~np.isin(values, self.codes) & ~np.isnan(values)
        return is_fraction(values) & self.read_whole

    def as_amounts(self, matrix: Floats) -> Floats:
        codes = _commonest_first(matrix)
        return _indicator(matrix, codes[0]) if len(codes) else matrix

    def fill(self, matrix: Floats, times: Array, cells: Cells, fill: FillAmounts) -> Estimate:
        """Fill each class's indicator, and take the class whose indicator is highest; the commoner one in a tie."""
        codes = _commonest_first(matrix)
        best = Estimate.of(np.full(len(cells), np.nan))
        highest = np.full(len(cells), -np.inf)
        for number, code in enumerate(codes):
            found = fill(_indicator(matrix, code), cells, number / len(codes))
            if number == 0:
                best.notes = found.notes
            higher = is_filled(found.notes) & (found.values > highest)
            highest[higher] = found.values[higher]
            best.values[higher] = code
            best.notes[higher] = found.notes[higher]
        return best

    def naive_fill(self, matrix: Floats, positions: Floats, cells: Cells) -> Floats:
        return nearest_in_time(matrix, cells)

    def comparable(self, estimate: Floats, truth: Floats) -> Floats:
        """The error is 1 for a wrong class, so that the MAE is the share of wrong ones."""
        return truth + np.abs(np.sign(estimate - truth))

    @property
    def error_unit(self) -> str:
        return ""


def _common_codes(specimen: Specimen) -> list[float]:
    """The distinct values, less the rarest ones as far as those together could be strays."""
    codes, counts = np.unique(specimen.values, return_counts=True)
    rarest_first = np.argsort(counts, kind="stable")
    strays = np.cumsum(counts[rarest_first]) <= STRAY_SHARE * counts.sum()
    return sorted(codes[rarest_first[~strays | (counts[rarest_first] >= _FEW)]].tolist())


def _commonest_first(values: Floats) -> Floats:
    codes, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    return codes[np.argsort(-counts, kind="stable")]


def _indicator(codes: Floats, code: float) -> Floats:
    """1 where a value is of this class, 0 where it is of another, and NaN in the gaps."""
    return np.where(np.isnan(codes), np.nan, codes == code)


def _is_class(series: Floats, common: list[float]) -> bool | None:
    """True or false for how certain it is; ``None`` if nothing speaks for classes."""
    known = np.isin(series, common)
    values = series[known]
    earlier, later = successive(np.where(known, series, np.nan))
    codes, counts = np.unique(values, return_counts=True)
    if len(codes) < 2 or len(values) < _FEW * len(codes) or not len(earlier):
        return None
    shares = counts / counts.sum()
    by_chance = shares @ shares
    if (np.mean(earlier == later) - by_chance) / (1 - by_chance) < _CLASS_PERSISTENCE:
        return None
    if len(codes) == 2:
        return True
    # A rounded amount mostly moves to the next value up or down. A class moves to any other.
    moves = np.abs(np.searchsorted(codes, later) - np.searchsorted(codes, earlier))
    moves = moves[moves > 0]
    ranks = np.arange(len(codes))
    unordered_move = shares @ np.abs(ranks[:, None] - ranks) @ shares / (1 - by_chance)
    unordered = len(moves) < _FEW or moves.mean() >= _UNORDERED * unordered_move
    # The amounts of rain and the like thin out towards their largest, and leave holes only there.
    thins_out = counts[0] == counts.max() and counts[-1] < _RARE_SHARE * len(values)
    if thins_out and np.diff(codes)[0] == np.diff(codes).min() == np.diff(codes)[1]:
        return None
    if len(np.unique(np.diff(codes[shares >= _RARE_SHARE]))) > 1 and unordered:
        return True
    if not unordered:
        return None
    return bool(unordered_move > _TELLING_MOVE and len(moves) >= LEAST_VALUES // 2)
