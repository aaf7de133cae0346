"""What the other dates say of an image before any of its own pixels is seen: kriging in time.

The equations are in ``docs/methods/automatic-rasters.md``, under "Kriging in time".
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ....basics.arrays import Array, Bools, Floats, Ints
from ....basics.times import DAY, is_calendar, mixes_times_of_day

#: The covariance is chosen on this many dates at most, and a date is predicted from as many.
#: The cost grows with the cube of their number, and further dates get next to no weight.
MOST_DATES = 120
_YEAR = 365.2425 * DAY
#: A yearly cycle is tried only on a record so long that some of the year is seen twice.
_LEAST_YEARS = 1.2
#: The candidates for τ, in usual time steps: from weather to slow change, each about three times the last.
_MEMORY_STEPS = 1.5, 4, 12, 40
#: The candidates for ν: from a course without noise to dates that are nearly independent.
_NOISES = 0.003, 0.02, 0.2, 1.0, 5.0
#: The candidates for a: no yearly cycle, one as large as the slow course, and two that dominate.
_CYCLES = 0.0, 1.0, 4.0, 16.0
#: The candidates for b, where images are taken at different times of day.
_DAILY_CYCLES = 0.0, 16.0
#: The variance of a pixel's unknown mean. It is so large that the weights sum to 1, as in ordinary kriging.
_MEAN_VARIANCE = 1e3
#: The yearly cycle has a broad part, which halves in 7 weeks, and a narrow one a third as large, which halves in 2.
_BROAD_DECAY = 4
_NARROW_DECAY = 40
_BROAD_TO_NARROW = 3
#: The variance of the quick fill under a date's clouds, even where the data has no noise.
_CLOUD_VARIANCE = 0.2
#: Added to a date's clear share, so that an almost empty date has a large noise but a finite one.
_CLEAR_FLOOR = 0.1
#: Fewer dates do not show how far the level of a part holds for the whole.
_LEAST_DATES = 8
#: If it holds to this share, the rest is chance, and it holds in full.
_NEARLY_ALL = 0.95
#: A larger share of an image gives its level better than a few other dates could tell.
_CORNER_SHARE = 0.5


@dataclass(frozen=True)
class Covariance:
    """A covariance in time: ``memory`` is τ in seconds or steps, ``noise`` is ν, and ``cycle`` is a.

    ``broad_decay`` is that of the yearly cycle's broad part, and ``daily`` is b, the size of the daily cycle.
    """

    memory: float
    noise: float
    cycle: float
    daily: float = 0.0
    broad_decay: float = _BROAD_DECAY

    @property
    def is_moderate(self) -> bool:
        """Whether it has neither the least noise nor the largest yearly cycle."""
        return self.noise > _NOISES[0] and self.cycle < _CYCLES[-1]

    def broadened(self, decay: float) -> Covariance:
        """The same with another width of the yearly cycle."""
        return replace(self, broad_decay=decay)

    def between(self, times: Floats, other_times: Floats) -> Floats:
        """The matrix k(t - t'), without the noise."""
        apart = np.abs(times[:, None] - other_times)
        matrix = _MEAN_VARIANCE + np.exp(-apart / self.memory)
        if self.cycle:
            phase = np.sin(np.pi * apart / _YEAR) ** 2
            narrow = np.exp(-_NARROW_DECAY * phase) / _BROAD_TO_NARROW
            matrix += self.cycle * (np.exp(-self.broad_decay * phase) * (1 + narrow))
        if self.daily:
            matrix += self.daily * np.exp(-_BROAD_DECAY * np.sin(np.pi * apart / DAY) ** 2)
        return np.asarray(matrix)

    def among(self, times: Floats, clear: Floats) -> Floats:
        """The matrix K + N of some dates, whose noise grows with their cloud cover."""
        noise = self.noise + (_CLOUD_VARIANCE + self.noise) * (1 - clear) / (clear + _CLEAR_FLOOR)
        return self.between(times, times) + np.diag(noise)


def left_out_error(precision: Floats, products: Floats, clear: Floats) -> float:
    """The mean, by the dates' clear shares, of the RMS error of predicting each date from the others.

    ``products`` is dates × dates: the mean product of their values over the pixels.
    """
    errors = np.sqrt(((precision @ products) * precision).sum(axis=1).clip(0)) / precision.diagonal()
    return float(np.average(errors, weights=clear))


class Calendar:
    """Weights for the other dates, the same at every pixel.

    Every pixel is taken to follow the same mix of a slow course, a yearly cycle and noise.
    The mix is the one that best predicts each date from the others.

    Parameters
    ----------
    dates : array
        Each image's date, or its number.
    sample : array
        Dates × some pixels, without gaps.
    clear : array
        The share of each image that was observed.

    Attributes
    ----------
    times, clear : array
        Each image's time as a plain number, and its clear share.
    fitted_dates : array
        The images on which the covariance is chosen.
    candidates : list of Covariance
        Those that it is chosen among.
    missed : array
        The fitted dates × the sample's pixels: what the kriging misses when the date is left out.
    """

    def __init__(self, dates: Array, sample: Array, clear: Floats) -> None:
        self.times = dates.astype(np.int64).astype(np.float64)
        self.clear = clear
        self._observed = np.flatnonzero(clear > 0)
        middle = self._observed[max(len(self._observed) - MOST_DATES, 0) // 2 :][:MOST_DATES]
        centred = (sample[middle] - sample[middle].mean(axis=0)).astype(np.float64)
        products = centred @ centred.T / sample.shape[1]

        def precision_of(covariance: Covariance) -> Floats:
            return np.linalg.inv(covariance.among(self.times[middle], clear[middle]))

        def error_of(covariance: Covariance) -> float:
            return left_out_error(precision_of(covariance), products, clear[middle])

        self.fitted_dates = middle
        self.candidates = self._candidates(is_calendar(dates))
        self._covariance = min(self.candidates, key=error_of)
        # The covariance has no unit: scale it so that it expects the errors that were found.
        expected_error = np.sqrt(1 / precision_of(self._covariance).diagonal()).mean()
        self._error_scale = error_of(self._covariance) / expected_error
        precision = precision_of(self._covariance)
        self.missed = (precision @ centred / precision.diagonal()[:, None]).astype(np.float32)

    def level_share(self, image: int, seen: Bools) -> float:
        """How much of what the kriging misses at some pixels of the sample it misses elsewhere too, on other dates.

        The weather moves a whole image, so that a corner gives its level. A mown field says nothing of the others.
        """
        others = self.fitted_dates != image
        if not 0 < seen.mean() < _CORNER_SHARE or np.count_nonzero(others) < _LEAST_DATES:
            return 1.0
        here, elsewhere = (self.missed[others] @ (part / np.float32(part.sum())) for part in (seen, ~seen))
        weights = self.clear[self.fitted_dates[others]] ** 2
        squares = weights @ here**2
        return float(np.clip(weights @ (here * elsewhere) / squares / _NEARLY_ALL, 0, 1)) if squares else 1.0

    def _candidates(self, dated: bool) -> list[Covariance]:
        steps = np.diff(np.unique(self.times))
        step = float(np.median(steps)) if len(steps) else 1.0
        cycles = _CYCLES if dated and np.ptp(self.times) > _LEAST_YEARS * _YEAR else (0.0,)
        dailies = _DAILY_CYCLES if dated and mixes_times_of_day(self.times) else (0.0,)
        return [Covariance(*choice) for choice in product(step * np.array(_MEMORY_STEPS), _NOISES, cycles, dailies)]

    def weights(self, image: int) -> tuple[Ints, Floats, float]:
        """The other dates that predict an image, their weights w, which sum to 1, and the error's expected size."""
        covariance = self._covariance
        own_time = self.times[[image]]
        others = self._observed[self._observed != image]
        with_image = covariance.between(self.times[others], own_time)[:, 0]
        closest = np.sort(np.argsort(-with_image, kind="stable")[:MOST_DATES])
        others = others[closest]
        with_image = with_image[closest]
        weights = np.linalg.solve(covariance.among(self.times[others], self.clear[others]), with_image)
        variance = covariance.between(own_time, own_time)[0, 0] - weights @ with_image + covariance.noise
        return others, weights / weights.sum(), float(self._error_scale * np.sqrt(max(variance, 0)))
