"""What an image should look like, judged without it: from the dates before, the dates after, and other years.

A lasting change agrees with the dates on one side, and snow with its season. A cloud agrees with none of the three.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array, Floats, Ints, ceiling_division
from ...basics.progress import Progress
from ...basics.times import DAY, YEAR, is_calendar

#: Beyond so many pixels from a cloud, an observation is trusted in full.
FAR_FROM_CLOUD = 8
#: A scene is trusted by this power of its clear share, so one that is half clear counts a sixteenth.
_TRUST_POWER = 4
#: A pixel is trusted by the same power of its distance from a cloud.
PIXEL_TRUST = np.linspace(0, 1, FAR_FROM_CLOUD + 1, dtype=np.float32) ** _TRUST_POWER
#: Keeps a scene that is not trusted at all as the last resort.
_LEAST_TRUST = 1e-6
#: Each of the three means takes so many dates, those of the greatest weight.
_MOST_DATES = 6
#: No date is more than so many usual steps away for its weight, which single precision could not hold.
_MOST_STEPS = 40
#: The weight of another year's date is a normal curve with this deviation in the season, cut off at three of them.
_SEASON_DAYS = 12
#: An image from two hours later in its day counts a third, and one of the night next to nothing for the day.
_TIME_OF_DAY_DECAY = 16
#: Values are cut off here, which leaves single precision room for their sums.
LARGEST = 1e30
#: A smaller share of a value is the rounding of single precision, and no noise.
_ROUNDING = 1e-6
#: The trust and the noise are learnt on about so many pixels.
_LEARNING_PIXELS = 1000
#: A value is odd if it lies so many times the noise beyond all three means.
ODD = 3
#: Events that befall this share of the trusted values are usual for the ground, and may be this much larger.
_EVENT_SHARE = 0.025
_BEYOND_EVENTS = 1.5


class Trusted(NamedTuple):
    """Each cell's weight by its distance from a cloud, and its value times that weight; both 0 in a gap."""

    weights: Array
    weighted: Array

    @classmethod
    def of(cls, values: Array, distance: Array) -> Trusted:
        """In single precision, which is quicker."""
        weights = PIXEL_TRUST[distance]
        weighted = np.empty(values.shape, np.float32)
        for plane, image, own in zip(weighted, values, weights):
            plane[:] = np.where(own > 0, image, 0).clip(-LARGEST, LARGEST) * own
        return cls(weights, weighted)


class Expected(NamedTuple):
    """The least, the middle and the greatest of the three means, at each pixel; NaN where no other date has it."""

    low: Array
    middle: Array
    high: Array

    def excess(self, image: Array) -> Array:
        """How far each value lies above all the means, or, if negative, below them all."""
        return np.asarray(image - np.clip(image, self.low, self.high))


@dataclass(frozen=True, eq=False)
class Reference:
    """How a stack's images vouch for each other.

    Attributes
    ----------
    dates, clear, trust : array
        Each image's date, its clear share, and the weight of its pixels that are far from clouds.
    step : float
        The usual time between two dates.
    noise : float
        How far trusted values usually lie beyond the three means, when they do; NaN if that is not known.
    furthest : float
        So many times the noise is about as far as the ground itself goes beyond them, as when a meadow is mown.
    """

    dates: Array
    clear: Floats
    trust: Floats
    step: float
    noise: float = np.nan
    furthest: float = np.nan

    @classmethod
    def learn(cls, values: Array, distance: Array, dates: Array, progress: Progress) -> Reference:
        """Learn from a sample that has observations, and its pixels' distances from a cloud.

        Scenes are first trusted by their clear share. Those that then prove odd lose their trust.
        """
        pixels = np.flatnonzero(~np.isnan(values).all(axis=0))
        clear = np.count_nonzero(~np.isnan(values), axis=(1, 2)) / len(pixels)
        pixels = pixels[:: ceiling_division(len(pixels), _LEARNING_PIXELS)]
        values, distance = (array.reshape(len(dates), -1)[:, pixels] for array in (values, distance))
        steps = np.diff(np.unique(dates.astype(np.int64)))
        first = cls(dates, clear, _trust(clear, clear), float(np.median(steps)) if len(steps) else 1.0)
        weighed = Trusted.of(values, distance)
        excess = np.full(values.shape, np.nan)
        for image in np.flatnonzero(clear):
            progress.check()
            excess[image] = first.expected(weighed, image).excess(values[image])
        trusted = excess[distance >= np.median(distance[distance > 0])]
        rounding = _ROUNDING * np.nanmedian(np.abs(values))
        # Clouds swell one side only.
        sides = [np.median(side[side > rounding]) for side in (trusted, -trusted) if (side > rounding).any()]
        if not sides:
            return first
        noise = float(min(sides))
        odd = np.count_nonzero(np.abs(excess) > ODD * noise, axis=1) / len(pixels)
        furthest = _BEYOND_EVENTS * float(np.nanquantile(np.abs(trusted), 1 - _EVENT_SHARE)) / noise
        return replace(first, trust=_trust(clear - odd, clear), noise=noise, furthest=furthest)

    def expected(self, window: Trusted, image: int) -> Expected:
        """What the other dates of a window say of one image."""
        means = []
        for others, weights in self._neighbours(image):
            total, count = np.zeros((2, *window.weights.shape[1:]), np.float32)
            for other, weight in zip(others, weights.astype(np.float32)):
                total += weight * window.weighted[other]
                count += weight * window.weights[other]
            means.append(total / np.where(count > 0, count, np.nan))
        before, after, season = means
        low = np.fmin(np.fmin(before, after), season)
        high = np.fmax(np.fmax(before, after), season)
        median = np.maximum(np.minimum(before, after), np.minimum(np.maximum(before, after), season))
        return Expected(low, np.where(np.isnan(median), (low + high) / 2, median), high)

    def _neighbours(self, image: int) -> list[tuple[Ints, Floats]]:
        """The dates and their weights for the mean before an image, for that after it, and for that of its season."""
        apart = (self.dates - self.dates[image]).astype(np.int64)
        order = np.arange(len(apart)) - image
        nearby = np.exp(-np.minimum(np.abs(apart) / self.step, _MOST_STEPS))
        in_season = np.zeros(len(apart))
        if is_calendar(self.dates):
            nearby *= np.exp(-_TIME_OF_DAY_DECAY * np.sin(np.pi * apart / DAY) ** 2)
            years = np.round(apart / YEAR)
            off = np.abs(apart - years * YEAR) / (_SEASON_DAYS * DAY)
            in_season = np.exp(-(off**2) / 2) * ((years != 0) & (off < 3))
        found = []
        for kernel in (nearby * (order < 0), nearby * (order > 0), in_season):
            weights = kernel * self.trust
            best = np.argsort(-weights, kind="stable")[: min(_MOST_DATES, np.count_nonzero(weights))]
            found.append((best, weights[best]))
        return found


def _trust(share: Floats, clear: Floats) -> Floats:
    return np.where(clear > 0, share.clip(0) ** _TRUST_POWER + _LEAST_TRUST, 0.0)
