"""From the times that pandas and xarray hold to those of a panel or a stack."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Array, Floats, Ints
from ..basics.errors import InputError, RowError, require
from ..basics.times import as_times
from ..data.timeline import Timeline

#: What a column or a dimension of times is usually called, in lower case.
TIME_NAMES = ("time", "date", "datetime", "timestamp", "step", "year", "month", "day", "hour")
#: An interval counts as a whole number of steps within this share of a step, which allows for a logger's jitter.
_JITTER = 0.25
#: Over a pause of more steps than this, the small error in the step's length adds up to more than the jitter.
_LONG_PAUSE = 10
#: Times are not on any step if the median interval is more than so many of the shortest.
_MOST_USUAL_STEPS = 2
_DATE_TEXT = r"\s*(?:\d{4}-\d\d$|\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4})"
#: Whole numbers such as 20240131 and 202401 are dates, each with its range and its form.
_DATES_AS_NUMBERS = ((1800_01_01, 2200_12_31, "%Y%m%d"), (1800_01, 2200_12, "%Y%m"))


def holds_dates(values: Any) -> bool:
    """Whether a column, an index or a coordinate holds dates or durations, be it as objects or as text."""
    index = pd.Index(values).dropna()
    if isinstance(index, pd.CategoricalIndex):
        index = index.categories
    if isinstance(index, (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)):
        return True
    if isinstance(index, pd.MultiIndex) or index.empty:
        return False
    if pd.api.types.infer_dtype(index) == "string":
        return bool(np.all(index.unique().str.match(_DATE_TEXT)))
    return hasattr(index[0], "year")


def read_index(values: Any, place: str) -> Array:
    """Convert pandas' or xarray's times, which may repeat in any order, to ``datetime64[s]`` or step numbers.

    Numbers, and readings within fractions of a second, get step numbers. ``place`` says what holds them, for messages,
    such as "the index".
    """
    index = pd.Index(values)
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    require(len(index), f"There is no time in {place}. Give data that has rows.")
    require(not index.hasnans, f"A time is missing in {place}, at position {index.isna().argmax()}. Drop that row.")
    if hasattr(index[0], "calendar"):
        return _model_times(index, place)
    times = _without_zone(index)
    try:
        return as_times(times)
    except RowError:
        elapsed = times - times.min()
        return _numbered(elapsed / np.timedelta64(1, "s") if elapsed.dtype.kind == "m" else elapsed, index, place)
    except InputError:
        raise InputError(
            f"'{index[0]}' and the other entries of {place} are not dates, ISO text or numbers. Convert them with "
            "pandas.to_datetime, or name the times with time=."
        ) from None


def timeline_of(values: Any, place: str) -> tuple[Timeline, Ints]:
    """The regular timeline that holds some times, and the step of each. The arguments are as in ``read_index``."""
    times = read_index(values, place)
    try:
        return Timeline.covering(times)
    except RowError as error:
        # Its remedy is a parameter of the Processing algorithms.
        cause = str(error).partition(". ")[0]
        raise InputError(f"{cause}. Correct {place}, or round its times to one step.") from None


def _without_zone(index: pd.Index) -> Array:
    """A daily series keeps its local dates. Any other goes to UTC, where no hour is skipped or repeated."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype == object and getattr(index[0], "tzinfo", None):
        index = pd.to_datetime(index, utc=True)
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        local = index.tz_localize(None)
        index = local if (local - local.normalize()).nunique() == 1 else index.tz_convert(None)
    times = np.asarray(index)
    if times.dtype == object and pd.api.types.infer_dtype(times) in ("integer", "floating", "mixed-integer-float"):
        times = np.array(times.tolist())
    if times.dtype.kind in "iu" and str(index.name).lower() != "step":
        return _dates_in_numbers(times)
    return times


def _dates_in_numbers(numbers: Array) -> Array:
    for least, most, form in _DATES_AS_NUMBERS:
        if least <= numbers.min() and numbers.max() <= most:
            with suppress(ValueError):
                dates = pd.to_datetime(numbers.astype(str), format=form)
                if (dates.strftime(form) == numbers.astype(str)).all():
                    return np.asarray(dates)
    return numbers


def _model_times(index: pd.Index, place: str) -> Array:
    """A climate model's dates, from cftime. With a 30 February among them, they are numbered."""
    with suppress(ValueError):
        return np.array([time.isoformat() for time in index], "datetime64[s]")
    return _numbered(np.array([(time - index[0]).total_seconds() for time in index]), index, place)


def _numbered(elapsed: Floats, labels: pd.Index, place: str) -> Ints:
    """Number evenly spaced times 0, 1, 2 and so on, leaving out the numbers of absent steps."""
    require(np.isfinite(elapsed).all(), f"A time in {place} is infinite. Drop that row.")
    distinct, first, position = np.unique(elapsed.astype(np.float64), return_index=True, return_inverse=True)
    if len(distinct) == 1:
        return np.zeros(len(elapsed), np.int64)
    intervals = np.diff(distinct)
    steps = intervals / np.median(intervals[intervals < 1.5 * intervals.min()])
    whole = np.round(steps)
    uneven = (np.abs(steps - whole) > _JITTER) & (whole <= _LONG_PAUSE)
    if uneven.any() or np.median(whole) > _MOST_USUAL_STEPS:
        at = int(uneven.argmax() if np.median(whole) <= _MOST_USUAL_STEPS else intervals.argmin())
        raise InputError(
            f"The times in {place} are not evenly spaced: see {labels[first[at]]} and {labels[first[at + 1]]}. "
            "Round or resample them to one step."
        )
    return np.concatenate([[0], np.cumsum(whole)]).astype(np.int64)[position]
