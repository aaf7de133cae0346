"""The settings that every fill shares, whatever its method."""

from __future__ import annotations

import os
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .errors import require
from .labels import LabelledCode
from .transforms import Transform


class Scheme(IntEnum):
    """How validation chooses the values to hide.

    Attributes
    ----------
    LIKE_GAPS
        The real gaps, moved to other times or laid over other images. Its errors are nearest to the real ones.
    GRID
        Times and places are dealt into folds at random (Feng et al. 2014, section 2.2).
    RANDOM
        Single values at random. This flatters a method if the real gaps are long.
    BLOCKS
        Runs from a :class:`BlockModel` that is fitted to the real gaps.

    Examples
    --------
    >>> from gapmend import Options, Scheme
    >>> Options(scheme=Scheme.GRID, row_folds=5).scheme.name
    'GRID'
    """

    LIKE_GAPS = 0
    GRID = 1
    RANDOM = 2
    BLOCKS = 3


class Intervals(IntEnum):
    """Where the intervals come from.

    Attributes
    ----------
    CALIBRATED
        They are learnt from the errors on hidden values, for any method.
    OWN
        They are the method's own, as published. :class:`Sdpd` and :class:`Quantile` have them.

    Examples
    --------
    >>> from gapmend import Intervals, Options
    >>> Options().intervals is Intervals.CALIBRATED
    True
    """

    CALIBRATED = 0
    OWN = 1


class Kind(LabelledCode):
    """What the values are, which decides how they may be filled.

    Attributes
    ----------
    DETECT
        The automatic methods take the kind that the data shows. The published ones fill amounts, and warn.
    AMOUNT
        A measurement on an ordinary scale.
    DIRECTION
        An angle in degrees, so that 359 lies beside 1.
    RUNNING_TOTAL
        A sum that only falls when it is reset.
    COUNT
        A whole number.
    CLASS
        A code, such as a land cover, between whose values nothing lies.

    Examples
    --------
    >>> from gapmend import Kind, Options
    >>> Options(kind=Kind.DIRECTION).kind.text
    'a direction in degrees'
    """

    DETECT = 0, "detect"
    AMOUNT = 1, "an amount"
    DIRECTION = 2, "a direction in degrees"
    RUNNING_TOTAL = 3, "a running total"
    COUNT = 4, "a whole count"
    CLASS = 5, "a class"


class Suspects(IntEnum):
    """What becomes of observations that look wrong.

    Attributes
    ----------
    TRUST
        They are used like any other, and the log warns of them.
    FLAG
        They come out unchanged and marked, and steer no fill.
    REPLACE
        They are filled like gaps, and marked.

    Examples
    --------
    >>> from gapmend import Options, Suspects
    >>> Options().suspects_in(automatic=True) is Suspects.FLAG
    True
    """

    TRUST = 0
    FLAG = 1
    REPLACE = 2


@dataclass(frozen=True)
class Options:
    """The settings that every fill shares: the algorithms' common parameters, in lower case.

    Parameters
    ----------
    max_gap : int, optional
        Gaps of more steps than this stay unfilled.
    min_value, max_value : float, optional
        Bounds on fills and intervals, in the input's units. Without ``min_value``, data with no
        negative value gets no negative fill.
    missing_codes : tuple of float, optional
        Numbers that stand for a gap. ``None`` looks for the usual ones; ``()`` takes every number as data.
    transform : Transform, optional
        Applied around the method. ``None`` is none, except that the automatic methods then choose.
    validate : bool
        Whether known values are hidden and filled, for the scores and the calibrated intervals.
    scheme : Scheme
        How those values are chosen.
    row_folds, column_folds : int
        The folds of times and of places in ``Scheme.GRID``.
    level : float
        The share of true values that the intervals should hold, between 0 and 1.
    intervals : Intervals
        Whether they are calibrated, or the method's own.
    seed : int
        The same input and seed give the same output.
    threads : int
        0 uses all cores. No result depends on it.
    tune : bool
        Whether the method's main setting is chosen by trial fills.
    extend : bool
        For stations: also fill before the first and after the last observation of each.
    fill_unseen : bool
        For rasters: also fill pixels that were never observed.
    kind : Kind
        What the values are.
    suspects : Suspects, optional
        What becomes of observations that look wrong. ``None`` flags them in the automatic methods,
        and trusts them in the others.
    extrapolate : bool
        Also fill seasons and hours that nobody observed, and between the readings of a coarser station.
    unit : str
        The values' unit, for messages and reports.

    Examples
    --------
    >>> from gapmend import Options
    >>> Options(max_value=100).bounds(least_observed=12.0)
    (0.0, 100)
    """

    max_gap: int | None = None
    min_value: float | None = None
    max_value: float | None = None
    missing_codes: tuple[float, ...] | None = None
    transform: Transform | None = None
    validate: bool = True
    scheme: Scheme = Scheme.LIKE_GAPS
    row_folds: int = 10
    column_folds: int = 10
    level: float = 0.9
    intervals: Intervals = Intervals.CALIBRATED
    seed: int = 1
    threads: int = 0
    tune: bool = False
    extend: bool = True
    fill_unseen: bool = False
    kind: Kind = Kind.DETECT
    suspects: Suspects | None = None
    extrapolate: bool = False
    unit: str = ""

    def __post_init__(self) -> None:
        require(0 < self.level < 1, f"LEVEL is {self.level:g}. Give a share, such as 0.9.")
        require(
            self.max_gap is None or self.max_gap >= 1,
            f"MAX_GAP is {self.max_gap}. Give 1 or more steps, or leave it empty for no limit.",
        )
        low = -np.inf if self.min_value is None else self.min_value
        high = np.inf if self.max_value is None else self.max_value
        require(low <= high, f"MIN_VALUE ({low:g}) is above MAX_VALUE ({high:g}). Swap them.")
        require(
            min(self.row_folds, self.column_folds) >= 2,
            "ROW_FOLDS and COLUMN_FOLDS must each be 2 or more.",
        )
        require(self.seed >= 0 and self.threads >= 0, "SEED and THREADS cannot be negative.")

    @property
    def scale(self) -> Transform:
        """The transform that is applied around the method."""
        return self.transform or Transform.NONE

    @property
    def workers(self) -> int:
        """The number of threads to use."""
        return self.threads or os.cpu_count() or 1

    def suspects_in(self, automatic: bool) -> Suspects:
        """What becomes of suspects in an automatic method, or in a published one."""
        if self.suspects is not None:
            return Suspects(self.suspects)
        return Suspects.FLAG if automatic else Suspects.TRUST

    def interval_bounds(self, least_observed: float) -> tuple[float, float]:
        """The bounds on intervals, as release 1.1.0 offered them. A fill takes them from its quantity."""
        return (-np.inf, np.inf) if self.kind == Kind.DIRECTION else self.bounds(least_observed)

    def bounds(self, least_observed: float) -> tuple[float, float]:
        """The bounds on fills: data with no negative value gets no negative fill."""
        high = np.inf if self.max_value is None else self.max_value
        if self.min_value is not None:
            return self.min_value, high
        if least_observed >= 0:
            return min(0.0, high), high
        return -np.inf, high
