"""Find scenes that are wholly cloudy although no mask says so.

A cloud hides the ground's pattern, has another level than the ground, and is gone by the next date.
A cold day, a harvest, a flood or snow among trees leaves some of the pattern, or lasts.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Array, Bools, Floats, Ints, divide, groups
from ...basics.filters import local_mean
from ...basics.flags import Flags
from ...basics.progress import Progress
from ...basics.times import DAY, is_calendar
from ...data.quantities.shape import SKEWED, tail_ratio
from ..check import Check
from .anomalies import Scenes, median_and_deviation, present
from .reference import ODD
from .spectra import shows_snow

#: Fewer dates do not show how much one date usually differs from the next.
_LEAST_DATES = 6
#: The pattern is sought in the detail within squares of these sides: fields first, then landscapes. It lasts if
#: most images correlate so well with a nearby one. Broad features are few, and agree better by chance.
_LASTING_CORRELATIONS = {5: 0.65, 21: 0.85}
#: This share of an image's values is cut off at either end, so that a few spikes cannot pass for the pattern.
_CLIPPED_SHARE = 0.01
#: Its detail is cut off at so many deviations, so that what is left of the haze cannot hide the pattern.
_CLIPPED_DEVIATIONS = 3
#: Two images are compared if they share this many pixels, which give a correlation to about 0.15.
_LEAST_SHARED = 50
#: An image is compared with so many dates on either side.
_NEARBY = 3
#: Below this correlation, a slope of one image on another is chance.
_CHANCE_CORRELATION = 0.3
#: A scene hides the ground if less than this share of the pattern's contrast is left.
_MOST_CONTRAST = 1 / 3
#: Its level lies beyond both of its neighbours', and this many usual steps between dates from the line that joins them.
_LEAST_STEPS = 3
#: If more than this share of the images lack the pattern at a usual level, the ground itself loses it at times,
#: as farmland does. The level must then be off by this factor more.
_MOST_FEATURELESS_SHARE = 0.05
_CHANGEABLE_FACTOR = 2
#: Another date confirms that level if it comes within this share of the departure.
_CONFIRMING_SHARE = 1 / 3
#: Another year's date is of the same season within this many days.
_SAME_SEASON_DAYS = 16
_YEAR_DAYS = 365.2425


@dataclass(frozen=True, eq=False)
class CloudyScenes(Check[Scenes]):
    """``cloudy`` says which images show a cloud in place of the ground."""

    flag = Flags.CLOUDY_SCENE

    cloudy: Bools

    @classmethod
    def learn(cls, sample: Scenes, progress: Progress) -> CloudyScenes | None:
        if sample.quantity.intermittent:  # a dry day has no pattern
            return None
        if not sample.colour and "red" in sample.bands:  # the bands tell a cloud from a harvest, and an index does not
            return None
        # Spikes and haze would drown the ground's pattern.
        values = np.where(sample.flags > 0, np.nan, sample.values)
        rises = _cloudy(values, sample.dates, sample.levels, progress)
        for image in np.flatnonzero(rises):
            excess = np.sign(rises[image]) * median_and_deviation(sample.excess(image))[0]
            if excess < ODD or shows_snow(sample, image):
                rises[image] = 0
        if not rises.any():
            return None
        if sample.colour and not sample.colour.startswith("thermal"):  # a cloud is bright
            return cls(rises > 0)
        # Dust, smoke and blooms come as rare, high values, and also hide what lay there before.
        has_outbreaks = tail_ratio(present(values[rises == 0])[:, None]) > SKEWED
        return cls(rises < 0 if has_outbreaks else rises != 0)

    def find(self, part: Scenes, progress: Progress) -> Bools:
        return np.asarray(self.cloudy[:, None, None] & ~np.isnan(part.values))


def _cloudy(values: Array, dates: Array, levels: Floats, progress: Progress) -> Floats:
    """How far the level of each image that looks like a cloud lies above the ground's; 0 for the others."""
    cloudy = np.zeros(len(values))
    judged = np.flatnonzero(np.count_nonzero(~np.isnan(values), axis=(1, 2)) >= _LEAST_SHARED)
    if len(judged) < _LEAST_DATES:
        return cloudy
    featureless = _featureless(values, judged, progress)
    ground = judged[~featureless]
    if len(ground) < _LEAST_DATES - 1:
        return cloudy
    times = dates.astype(np.int64).astype(np.float64)
    rises = levels - np.interp(times, times[ground], levels[ground])
    departures = np.abs(rises)
    least = _LEAST_STEPS * np.median(np.abs(np.diff(levels[ground])))
    at_usual_level = np.count_nonzero(departures[judged[featureless]] <= least)
    if at_usual_level > max(_MOST_FEATURELESS_SHARE * len(judged), 1):
        least *= _CHANGEABLE_FACTOR
    for position in np.flatnonzero(featureless & (departures[judged] > least)):
        image = judged[position]
        following = np.searchsorted(ground, image)
        around = levels[ground[max(following - 1, 0) : following + 1]]
        alike = np.abs(levels - levels[image]) < _CONFIRMING_SHARE * departures[image]
        between = around.min() <= levels[image] <= around.max()
        lasts = alike[judged[max(position - 1, 0) : position + 2]].sum() > 1
        if not (between or lasts or _recurs(dates, judged, image, alike)):
            cloudy[image] = rises[image]
    return cloudy


def _featureless(values: Array, judged: Ints, progress: Progress) -> Bools:
    """Which of the judged images lack the pattern that the others share; none if they share none."""
    for square, lasting in _LASTING_CORRELATIONS.items():
        correlation, slope = _likeness(values, judged, square, progress)
        best = np.fmax.reduce(correlation, axis=1)
        compared = ~np.isnan(best)
        contrast = np.where(correlation >= _CHANCE_CORRELATION, slope, 0.0).max(axis=1)
        featureless = compared & (contrast < _MOST_CONTRAST)
        patterned = best[compared & ~featureless]
        if len(patterned) > featureless.sum() and np.median(patterned) >= lasting:
            return np.asarray(featureless)
    return np.zeros(len(judged), bool)


def _likeness(values: Array, judged: Ints, square: int, progress: Progress) -> tuple[Floats, Floats]:
    """The correlation and the slope of each judged image's detail on that of each nearby one; NaN without overlap."""
    correlation, slope = np.full((2, len(judged), 2 * _NEARBY), np.nan)
    recent: list[Array] = []
    for position, image in enumerate(judged):
        progress.check()
        detail = _detail(values[image], square)
        for lag, earlier in enumerate(recent):
            shared = ~np.isnan(detail + earlier)
            if np.count_nonzero(shared) < _LEAST_SHARED:
                continue
            pair = np.array([detail[shared], earlier[shared]], np.float64)
            products = pair @ pair.T
            both_ways = [position, position - lag - 1], [lag, _NEARBY + lag]
            correlation[both_ways] = np.nan_to_num(divide(products[0, 1], np.sqrt(products.diagonal().prod())))
            slope[both_ways] = np.nan_to_num(divide(products[0, 1], products.diagonal()[::-1]))
        recent = [detail, *recent[: _NEARBY - 1]]
    return correlation, slope


def _detail(image: Array, square: int) -> Array:
    low, high = np.quantile(present(image), [_CLIPPED_SHARE, 1 - _CLIPPED_SHARE])
    image = image.clip(low, high) - low
    detail = np.asarray(image - local_mean(image, square)).ravel()
    most = _CLIPPED_DEVIATIONS * median_and_deviation(detail)[1] or np.inf
    return detail.clip(-most, most)


def _recurs(dates: Array, judged: Ints, image: int, alike: Bools) -> bool:
    """Whether every other year that saw this season had a like level in it, as with snow."""
    if not is_calendar(dates):
        return False
    years = (dates[judged] - dates[image]).astype(np.int64) / (_YEAR_DAYS * DAY)
    year = np.round(years)
    days_off = np.abs(years - year) * _YEAR_DAYS
    in_season = np.flatnonzero((year != 0) & (days_off <= _SAME_SEASON_DAYS))
    closest = [in_season[own[days_off[in_season[own]].argmin()]] for own in groups(year[in_season])]
    return bool(closest and alike[judged[closest]].all())
