"""The estimate of a date that has no pixel of its own, from the other dates and from the drivers.

No regression can mend a poor choice of covariance here, so many are averaged, each as far as it predicts
left-out dates. The equations are in ``docs/methods/automatic-rasters.md``, under "Wholly missing dates".
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import spatial

from ....basics.arrays import Array, Bools, Floats, Ints
from ....basics.progress import Progress
from ....drivers.rasters import RasterDriver
from .calendar import MOST_DATES, Calendar, Covariance, left_out_error

#: The yearly cycle is also tried twice as broad.
_WIDER_DECAY = 2
#: The candidates for g: a driver that says a little more than the calendar does, up to one that says nearly all.
_GAINS = 3.0, 30.0, 300.0
#: Beside a driver the calendar matters less, and only every so many of its moderate candidates are tried. It is
#: prime to the numbers of noises and cycles, so that all of those occur.
_CALENDAR_STRIDE = 5
#: A driver's state on a date is this many principal components of its image.
_COMPONENTS = 8
#: A date without the driver has this share of g as further noise.
_BRIDGED_NOISE = 0.3
#: The error of a covariance with a driver counts this much more, as the best of many gains a little by chance.
_DRIVER_PENALTY = 1.05
#: A member is left out of an average if it would count less than this beside the best one.
_LEAST_SHARE = 0.01
#: A driver's local coefficient is 0 up to this many standard errors, and shrunk beyond.
_LEAST_STANDARD_ERRORS = 2.5
#: No date's pattern counts more than so many usual ones in it, so that a wild patch cannot hide the slope.
_MOST_LEVERAGE = 2
#: It is not fitted on fewer dates.
_LEAST_DATES = 4
#: A date with less weight than this changes nothing, and is skipped.
_LEAST_WEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class _Member:
    """A covariance in time, to which ``gain`` times the likeness of a driver's ``states`` on two dates may be added.

    The likeness is their product if ``linear``, and else falls with their distance.
    """

    in_time: Covariance
    states: Floats | None = None
    available: Bools | None = None
    gain: float = 0.0
    linear: bool = True

    def likeness(self, images: Ints, others: Ints) -> Floats | float:
        if self.states is None:
            return 0.0
        if self.linear:
            return self.gain * self.states[images] @ self.states[others].T
        return self.gain * np.exp(-spatial.distance.cdist(self.states[images], self.states[others], "sqeuclidean") / 2)

    def among(self, images: Ints, times: Floats, clear: Floats) -> Floats:
        matrix = self.in_time.among(times[images], clear[images]) + self.likeness(images, images)
        if self.available is not None:
            matrix += np.diag(np.where(self.available[images], 0.0, _BRIDGED_NOISE * self.gain))
        return np.asarray(matrix)

    def serves(self, image: int) -> bool:
        return self.available is None or bool(self.available[image])


class EmptyDates:
    """Kriging in time of an image's level and, with weights of their own, of its pattern.

    Parameters
    ----------
    calendar : Calendar
        Gives the dates, their clear shares and the candidate covariances.
    sample : array
        Dates × some pixels, without gaps.
    sampled : array
        The flat indices of those pixels.
    drivers : sequence of RasterDriver
        What else is known of each date.
    progress : Progress
        Watched for Cancel.
    """

    def __init__(
        self, calendar: Calendar, sample: Array, sampled: Ints, drivers: Sequence[RasterDriver], progress: Progress
    ) -> None:
        self._calendar = calendar
        self._sampled = sampled
        self._drivers = drivers
        self._members = self._candidates()
        self._precisions: dict[_Member, Floats] = {}
        fitted = calendar.fitted_dates
        products = [part @ part.T / part.shape[1] for part in _level_and_pattern(sample[fitted])]
        #: (Level, pattern) × members.
        self._errors = np.empty((2, len(self._members)))
        for number, member in enumerate(self._members):
            progress.check()
            precision = self._precision(member)
            penalty = 1.0 if member.states is None else _DRIVER_PENALTY
            self._errors[:, number] = [
                penalty * left_out_error(precision, part, calendar.clear[fitted]) for part in products
            ]
        self._left_out = [self._leaving_out(errors) for errors in self._errors]
        self._slopes = self._local_slopes(sample) if drivers else np.zeros((2, 0))

    def missed(self, sample: Array) -> Floats:
        """What the kriging misses of each fitted date of the sample, when that date is left out."""
        level, pattern = _level_and_pattern(sample[self._calendar.fitted_dates])
        return np.asarray(self._left_out[0] @ level + self._left_out[1] @ pattern)

    def is_driven(self, image: int) -> bool:
        """Whether a driver has a say in an image's estimate beyond that in the kriging's weights."""
        return any(driver.available[image] and slopes.any() for driver, slopes in zip(self._drivers, self._slopes.T))

    def _leaving_out(self, errors: Floats) -> Floats:
        """The matrix that turns the fitted dates' values into their errors when each is left out."""
        precisions = [(self._precision(own), share) for own, share in self._average(errors, np.ones(len(errors), bool))]
        return np.sum([share * matrix / matrix.diagonal()[:, None] for matrix, share in precisions], axis=0)

    def _candidates(self) -> list[_Member]:
        plain = self._calendar.candidates
        in_time = [*plain, *(each.broadened(_WIDER_DECAY) for each in plain if each.cycle)]
        members = [_Member(each) for each in in_time]
        for driver in self._drivers:
            states = _states(self._at_sample(driver.values))
            choices = product([each for each in plain if each.is_moderate][::_CALENDAR_STRIDE], _GAINS, (True, False))
            members += [_Member(each, states, driver.available, gain, linear) for each, gain, linear in choices]
        return members

    def _at_sample(self, values: Array) -> Array:
        return values.reshape(len(values), -1)[:, self._sampled]

    def _precision(self, member: _Member) -> Floats:
        calendar = self._calendar
        return np.linalg.inv(member.among(calendar.fitted_dates, calendar.times, calendar.clear))

    def _solved(self, member: _Member, others: Ints, with_image: Floats) -> Floats:
        """The kriging's weights. In all but a long record, every empty date has the same other dates."""
        calendar = self._calendar
        if not np.array_equal(others, calendar.fitted_dates):
            return np.linalg.solve(member.among(others, calendar.times, calendar.clear), with_image)
        if member not in self._precisions:
            self._precisions[member] = self._precision(member)
        return np.asarray(self._precisions[member] @ with_image)

    def _average(self, errors: Floats, usable: Bools) -> list[tuple[_Member, float]]:
        """The best usable members and their shares, which go as their error to the power of minus the dates."""
        errors = np.where(usable, errors + np.finfo(float).tiny, np.inf)
        shares = (errors.min() / errors) ** len(self._calendar.fitted_dates)
        best = np.flatnonzero(shares >= _LEAST_SHARE)
        return [(self._members[number], shares[number] / shares[best].sum()) for number in best]

    def _local_slopes(self, sample: Array) -> Floats:
        """(Level, pattern) × drivers: the slopes b of what the kriging misses, on what it misses of each driver."""
        fitted = self._calendar.fitted_dates
        responses = _level_and_pattern(sample[fitted])
        explaining = [_level_and_pattern(self._at_sample(driver.values)[fitted]) for driver in self._drivers]
        weights = np.array([self._calendar.clear[fitted] * driver.available[fitted] for driver in self._drivers])
        slopes = np.zeros((2, len(self._drivers)))
        for part, leave_out in enumerate(self._left_out):
            missed = leave_out @ responses[part]
            innovations = [leave_out @ parts[part] for parts in explaining]
            # One driver at a time, the most telling first, so that two alike do not both count in full.
            waiting = list(range(len(innovations)))
            while waiting:
                found = {number: _shrunk_slope(missed, innovations[number], weights[number]) for number in waiting}
                chosen = waiting[int(np.argmax([removed for _, removed in found.values()]))]
                slopes[part, chosen] = found[chosen][0]
                missed = missed - slopes[part, chosen] * innovations[chosen]
                waiting.remove(chosen)
        return slopes

    def estimate(self, image: int, complete: Array) -> tuple[Array, float]:
        """An image from ``complete``, which is all images without their gaps; and the expected size of its error."""
        others, _, error = self._calendar.weights(image)
        usable = np.array([member.serves(image) for member in self._members])
        weights = np.array([self._weights(image, others, errors, usable) for errors in self._errors])
        level, pattern = self._kriged(complete, others, weights)
        found = level + pattern
        for driver, slopes in zip(self._drivers, self._slopes.T):
            if driver.available[image] and slopes.any():
                level, pattern = self._kriged(driver.values, others, weights)
                own_level = driver.values[image].ravel()[self._sampled].mean()
                found += slopes[0] * (own_level - level) + slopes[1] * (driver.values[image] - own_level - pattern)
        by_calendar = np.array([member.states is None for member in self._members])
        least, plain = (np.hypot(*self._errors[:, which].min(axis=1)) for which in (usable, by_calendar))
        return found, error * least / plain if plain else error

    def _weights(self, image: int, others: Ints, errors: Floats, usable: Bools) -> Floats:
        times = self._calendar.times
        own = np.array([image])
        total = np.zeros(len(others))
        for member, share in self._average(errors, usable):
            with_image = member.in_time.between(times[others], times[own]) + member.likeness(others, own)
            weights = self._solved(member, others, with_image[:, 0])
            total += share * weights / weights.sum()
        return total

    def _kriged(self, values: Array, others: Ints, weights: Floats) -> tuple[float, Array]:
        """The level, and the pattern about it, as ``weights`` of (level, pattern) × others make them."""
        levels = np.array([values[other].ravel()[self._sampled].mean() for other in others], np.float64)
        pattern = np.zeros(values.shape[1:], np.float32)
        used = np.abs(weights[1]) > _LEAST_WEIGHT
        for other, level, weight in zip(others[used], levels[used], weights[1, used]):
            pattern += np.float32(weight) * (values[other] - np.float32(level))
        return float(weights[0] @ levels), pattern


def _level_and_pattern(sample: Array) -> tuple[Floats, Floats]:
    """Dates × pixels less each pixel's mean, split into each date's mean (dates × 1) and the rest."""
    centred = (sample - sample.mean(axis=0)).astype(np.float64)
    level = centred.mean(axis=1, keepdims=True)
    return level, centred - level


def _states(sample: Array) -> Floats:
    """Dates × the leading principal components of a driver's sample, with a mean squared length of 1."""
    centred = (sample - sample.mean(axis=0)).astype(np.float64)
    axes = np.linalg.svd(centred[:: len(centred) // MOST_DATES + 1], full_matrices=False)[2][:_COMPONENTS]
    states = centred @ axes.T
    return np.asarray(states / (np.sqrt((states**2).sum(axis=1).mean()) or 1))


def _shrunk_slope(response: Floats, explaining: Floats, weights: Floats) -> tuple[float, float]:
    """The slope through 0 of dates × pixels on others, shrunk by its standard error; and the squares it removes.

    The errors of one date are alike, so the standard error comes from leaving out whole dates.
    """
    squares = (explaining**2).mean(axis=1)
    if explaining.shape[1] > 1 and squares.all():
        weights = weights * np.minimum(_MOST_LEVERAGE * np.median(squares) / squares, 1)
    products = weights * (response * explaining).mean(axis=1)
    squares = weights * squares
    rest = squares.sum() - squares
    if np.count_nonzero(weights) < _LEAST_DATES or not (rest > 0).all() or not products.sum():
        return 0.0, 0.0
    slope = products.sum() / squares.sum()
    variance = (((products.sum() - products) / rest - slope) ** 2).sum()
    slope *= max(1 - _LEAST_STANDARD_ERRORS**2 * variance / slope**2, 0.0)
    return float(slope), float(slope * products.sum())
