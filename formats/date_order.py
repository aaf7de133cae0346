"""Which of day, month and year comes first in dates such as 04.08.21: the order that gives a regular step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import IntEnum

import numpy as np

from ..algorithms.basics.arrays import Array
from ..algorithms.basics.errors import RowError
from ..algorithms.basics.times import count_of, day_of_month

#: A reading is regular if its times take up at least this share of the steps from the first to the last.
_REGULAR = 0.6
#: One reading rules out another if its share is so many times greater.
_CLEARLY_BETTER = 3
#: Fewer times than this can look regular by chance.
_LEAST_TIMES = 6
_UNBROKEN = 0.9
#: The days on which monthly and yearly values are stamped.
_USUAL_STAMP_DAYS = 1, 15, 16, 28, 29, 30, 31


class DateFormat(IntEnum):
    """How to read times that could be read in more than one way."""

    DETECT = 0
    DAY_FIRST = 1
    MONTH_FIRST = 2
    SERIAL = 3
    STEPS = 4
    YEAR_FIRST = 5

    @property
    def words(self) -> str:
        """Such as ``day first``."""
        return self.name.lower().replace("_", " ")


def choose_order(
    readings: Mapping[DateFormat, Array], dotted: bool, usual: DateFormat, texts: Sequence[str]
) -> tuple[DateFormat, bool]:
    """The order in which to read some dates, and whether another gives real days too.

    ``readings`` has the times under each order, with NaT where there is no such day. ``dotted`` dates seldom have the
    month first, and ``usual`` is the provider's order, if it is known. If two orders fit alike, a ``RowError`` quotes
    one of the ``texts``.
    """
    impossible = {order: int(np.isnat(times).sum()) for order, times in readings.items()}
    possible: dict[DateFormat, Array] = {}
    for order, times in readings.items():
        if not impossible[order] and not any(np.array_equal(times, other) for other in possible.values()):
            possible[order] = times
    fewest_faults = min(impossible, key=impossible.__getitem__)
    if list(possible) == [DateFormat.YEAR_FIRST] and _filled_share(possible[DateFormat.YEAR_FIRST]) < _REGULAR:
        # More likely one mistyped date in the usual order, which is then reported.
        return min(list(impossible)[:2], key=impossible.__getitem__), False
    if len(possible) <= 1:
        return fewest_faults, False

    left = _most_regular(possible)
    if len(left) > 1 and usual in left:
        return usual, False
    if len(left) > 1 and DateFormat.YEAR_FIRST in left:
        left = _weigh_year_first(possible, left)
    if len(left) == 1:
        return left[0], left[0] != usual
    if dotted and left == [DateFormat.DAY_FIRST, DateFormat.MONTH_FIRST]:
        return DateFormat.DAY_FIRST, True
    row = int((possible[left[0]] != possible[left[1]]).argmax())
    raise RowError(
        f"The time '{texts[row][:60]}' may have the {' or the '.join(order.words.split()[0] for order in left)} "
        f"first, and no other date tells. Set DATE_FORMAT to {' or '.join(repr(order.words) for order in left)}.",
        row,
    )


def _most_regular(possible: Mapping[DateFormat, Array]) -> list[DateFormat]:
    """The orders that no other rules out."""
    shares = {order: _filled_share(times) for order, times in possible.items()}
    best = max(shares.values())
    if best < _REGULAR or len(np.unique(next(iter(possible.values())))) < _LEAST_TIMES:
        return list(possible)
    return [order for order, share in shares.items() if share * _CLEARLY_BETTER > best]


def _filled_share(times: Array) -> float:
    """The share of steps that have a time, at the median step."""
    distinct = np.unique(times)
    if len(distinct) < 2:
        return 1.0
    months = count_of(distinct, "M")
    intervals = np.diff(months if np.diff(months).all() else distinct.astype(np.int64))
    return min(1.0, float(np.median(intervals) * len(intervals) / intervals.sum()))


def _is_monthly_or_yearly(times: Array) -> bool:
    distinct = np.unique(times)
    return len(distinct) > 1 and bool(np.median(np.diff(count_of(distinct, "D"))) >= 28)


def _weigh_year_first(possible: Mapping[DateFormat, Array], left: list[DateFormat]) -> list[DateFormat]:
    """The year comes first only if that gives an unbroken run of days where the other orders give months or years.

    Those orders are out if they stamp each month on an odd day, such as the 21st.
    """
    others: list[DateFormat] = [order for order in left if order != DateFormat.YEAR_FIRST]
    year_first = possible[DateFormat.YEAR_FIRST]
    unbroken_days = not _is_monthly_or_yearly(year_first) and _filled_share(year_first) > _UNBROKEN
    if not unbroken_days or not all(_is_monthly_or_yearly(possible[order]) for order in others):
        return others
    usual = [order for order in others if np.isin(day_of_month(possible[order]), _USUAL_STAMP_DAYS).all()]
    return [*usual, DateFormat.YEAR_FIRST]
