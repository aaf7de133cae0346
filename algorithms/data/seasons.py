"""Each image's season and year, from its date."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, Ints
from ..basics.errors import counted
from ..basics.times import calendar_day, count_of, day_of_month, day_of_year, is_calendar

_YEAR_DAYS = 365
#: Monthly images are dated within this many days of each other, as mid-month is the 14th to the 16th.
_MONTHLY_JITTER = 3
#: Days of the year recur if each was visited this often on average: half of them in a second year.
_LEAST_VISITS = 1.5
#: A pause longer than this many days, and than twice that over New Year, is the off season.
_LEAST_PAUSE = 90


@dataclass(frozen=True)
class ImageSeasons:
    """The season and the year of each image of a stack.

    Two images may share a season of one year, and a season may be empty.
    """

    #: Each image's season and year, both counted from 0.
    season: Ints
    year: Ints
    #: How they were derived, for the log.
    description: str

    def take(self, images: Ints) -> ImageSeasons:
        """The seasons and years of some of the images."""
        return ImageSeasons(self.season[images], self.year[images], self.description)

    @classmethod
    def counted(cls, position: Ints, length: int) -> ImageSeasons:
        """Seasons for ``length`` images a year, by each image's position in the input."""
        year, season = np.divmod(position, length)
        return cls(season, year, f"{length} images a year, counted in band order")

    @classmethod
    def of(cls, dates: Array) -> ImageSeasons:
        """Derive the seasons from ascending dates.

        Days that recur from year to year are the seasons. Irregular dates are put in equal
        parts of the year, sized to hold one image each on average. Without a second year
        there is one season, in which each image counts as a year.
        """
        if is_calendar(dates) and (found := _recurring(dates) or _irregular(dates)):
            return found
        count = len(dates)
        description = "one season, as the dates do not recur over the years"
        return cls(np.zeros(count, np.int64), np.arange(count), description)


def _recurring(dates: Array) -> ImageSeasons | None:
    """A season for each day of the year that recurs; ``None`` if too few do."""
    year = count_of(dates, "Y")
    # Composites recur by day of the year, other products by calendar day, or by month alone.
    labels = [day_of_year(dates), calendar_day(dates)]
    month = count_of(dates, "M")
    if (np.diff(month) > 0).all() and np.ptp(day_of_month(dates)) <= _MONTHLY_JITTER:
        labels.append(month % 12 * 30)
    day = min(labels, key=lambda label: len(np.unique(label)))
    days, season = np.unique(day, return_inverse=True)
    visits = len(np.unique(year * (_YEAR_DAYS + 1) + day))
    if visits < _LEAST_VISITS * len(days):
        return None
    # A southern summer runs over New Year: start the year after the longest pause.
    pauses = np.diff(days, prepend=days[-1] - _YEAR_DAYS)
    first = int(pauses.argmax()) if pauses.max() > max(2 * pauses[0], _LEAST_PAUSE) else 0
    year = np.where(season < first, year - 1, year)
    year -= year.min()
    description = f"{counted(len(days), 'season')} in each of {year.max() + 1} years"
    return ImageSeasons((season - first) % len(days), year, description)


def _irregular(dates: Array) -> ImageSeasons | None:
    """Equal parts of the year; ``None`` for a record shorter than two years."""
    days = np.unique(count_of(dates, "D"))
    span = days[-1] - days[0]
    if span < 2 * _YEAR_DAYS:
        return None
    seasons = int(np.clip(round(_YEAR_DAYS * (len(days) - 1) / span), 1, _YEAR_DAYS))
    year = count_of(dates, "Y")
    description = f"irregular dates, put in {seasons} seasons of {_YEAR_DAYS / seasons:.0f} days"
    return ImageSeasons(calendar_day(dates) * seasons // _YEAR_DAYS, year - year[0], description)
