"""What the tests for odd pixels share: each date's level, and each pixel's neighbours in time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...basics.arrays import Array, Bools, Floats, ceiling_division, mean_of_present, robust_deviation
from ...basics.filters import square_sums
from ...basics.flags import Flags
from ...data.quantities import Quantity
from .reference import FAR_FROM_CLOUD, LARGEST, Expected, Reference, Trusted

#: A median of about so many values is sure to 2% of their deviation.
_MEDIAN_SAMPLE = 4000
#: Steps of the golden ratio are even, and never fall in with the length of a row or of an image.
_EVEN_SHARES = (np.arange(_MEDIAN_SAMPLE) + 0.5) * (np.sqrt(5) - 1) / 2 % 1
#: Levels and pattern are fitted in turn so many times, by which the levels have settled.
_LEVEL_ROUNDS = 3
#: What is left of a scene is a remnant where that is less than this share of the ground within so many pixels.
_LEAST_LEFT = 0.35
REMNANT_REACH = 16


@dataclass(eq=False)
class Scenes:
    """A window of a stack, or a sample of one, as the checks see it.

    Attributes
    ----------
    values : array
        Dates × rows × columns.
    dates, levels : array
        Each image's date; and its level in the whole stack, which is NaN if the sample had none of its pixels.
    quantity : Quantity
        What the values are.
    flags : array
        What the checks have found so far, in any band of the scenes.
    reference : Reference
        How the images vouch for each other.
    colour : str
        Such as ``red``, if the values are the reflectance in a band.
    bands : dict
        All the bands of the same scenes, by colour.
    """

    values: Floats
    dates: Array
    levels: Floats
    quantity: Quantity
    flags: Array
    reference: Reference
    colour: str = ""
    bands: dict[str, Scenes] = field(default_factory=dict)
    _last: tuple[int, Expected] | None = None

    @cached_property
    def anomalies(self) -> Array:
        """The values less their date's level."""
        return less_levels(self.values, self.levels)

    @cached_property
    def ground(self) -> Bools:
        """The pixels that some date shows. The others are water, or outside, and no cloud."""
        return np.asarray(~np.isnan(self.values).all(axis=0))

    @property
    def clouds(self) -> Bools:
        """The gaps that come and go."""
        return np.asarray(np.isnan(self.values) & self.ground)

    @cached_property
    def distance(self) -> Array:
        """Each cell's distance from a cloud; see :func:`cloud_distances`."""
        return cloud_distances(self.values)

    @cached_property
    def _trusted(self) -> Trusted:
        return Trusted.of(self.values, np.where(Flags.SPIKE.is_set(self.flags), np.uint8(0), self.distance))

    def expected(self, image: int) -> Expected:
        """What the other dates say of an image."""
        if self._last is None or self._last[0] != image:  # the checks often ask for one image several times
            self._last = image, self.reference.expected(self._trusted, image)
        return self._last[1]

    def excess(self, image: int) -> Array:
        """How far an image lies above all that the other dates say, or below it, in units of the noise."""
        return np.asarray(self.expected(image).excess(self.values[image]) / self.reference.noise)


def with_remnants(found: Bools, seen: Bools, ground: Bools) -> Bools:
    """An image's cloudy pixels, and what little they leave of it: that would steer the fill of all the rest."""
    left, lost, whole = (square_sums(part, REMNANT_REACH) for part in (seen & ~found, seen & found, ground))
    little = (left < _LEAST_LEFT * whole) & (lost > left / 2)
    return np.asarray(seen & (found | little))


def cloud_distances(values: Array) -> Array:
    """The pixels from each observation to a gap that comes and goes, up to ``FAR_FROM_CLOUD``; 0 in any gap."""
    missing = np.isnan(values)
    ground = ~missing.all(axis=0)
    distances = np.where(missing, np.uint8(0), np.uint8(FAR_FROM_CLOUD))
    for distance, gaps in zip(distances, missing):
        if distance.any() and (gaps & ground).any():
            distance[:] = np.minimum(distance, ndimage.distance_transform_cdt(~(gaps & ground)))
    return distances


def even_shares(count: int) -> Floats:
    """Up to 4,000 numbers that are spread evenly between 0 and 1."""
    return _EVEN_SHARES[:count]


def present(values: Array) -> Array:
    """An even sample of the values that are not NaN, large enough for a median."""
    found = values[~np.isnan(values)]
    if len(found) <= _MEDIAN_SAMPLE:
        return found
    return found[(_EVEN_SHARES * len(found)).astype(np.int64)]


def median_and_deviation(values: Array) -> tuple[float, float]:
    """The median of what is not NaN, and a standard deviation that outliers do not sway; NaN if there is nothing."""
    found = present(values)
    if not len(found):
        return np.nan, np.nan
    return float(np.median(found)), robust_deviation(found)


def usual_range(anomalies: Array) -> float:
    """The range of the middle 90% of an image, from values less their date's level; 0 if there are none."""
    found = present(anomalies)
    return float(np.ptp(np.quantile(found, [0.05, 0.95]))) if len(found) else 0.0


def date_levels(values: Array) -> Floats:
    """Each image's level in ``value = level of the date + pattern of the pixel``; NaN for an empty image.

    The levels are medians, so that a change in a part of the image does not move them.
    """
    matrix = values.reshape(len(values), -1)
    observed = np.flatnonzero(~np.isnan(matrix).all(axis=0))
    matrix = matrix[:, observed[:: max(ceiling_division(len(observed), _MEDIAN_SAMPLE), 1)]]
    levels = np.full(len(matrix), np.nan)
    pattern = np.zeros(matrix.shape[1])
    for _ in range(_LEVEL_ROUNDS):
        for image, row in enumerate(matrix):
            departures = present(row - pattern)
            levels[image] = np.median(departures) if len(departures) else np.nan
        pattern = mean_of_present(matrix - levels[:, None])
    return levels


def less_levels(values: Floats, levels: Floats) -> Array:
    """The values less their date's level, in single precision. An image whose level is NaN becomes empty."""
    anomalies = np.empty(values.shape, np.float32)
    for plane, image, level in zip(anomalies, values, levels):
        plane[:] = (image - level).clip(-LARGEST, LARGEST)
    return anomalies


def neighbours_in_time(values: Array) -> Iterator[tuple[Array, Array]]:
    """For each image in turn, every pixel's last value before it and its first one after; NaN where it has none."""
    after = np.empty_like(values)
    nearest = np.full(values.shape[1:], np.nan, values.dtype)
    for image in reversed(range(len(values))):
        after[image] = nearest
        nearest = np.where(np.isnan(values[image]), nearest, values[image])
    nearest = np.full(values.shape[1:], np.nan, values.dtype)
    for image in range(len(values)):
        yield nearest, after[image]
        nearest = np.where(np.isnan(values[image]), nearest, values[image])


def brackets_in_time(values: Array) -> Iterator[tuple[Array, Array]]:
    """For each image in turn, the lower and the higher of every pixel's neighbours in time. One alone is both."""
    for before, after in neighbours_in_time(values):
        yield np.fmin(before, after), np.fmax(before, after)


def lag_deviation(image: Array, lag: int) -> float:
    """The robust standard deviation of the difference between pixels that lie ``lag`` rows or columns apart."""
    differences = present(image[lag:] - image[:-lag]), present(image[:, lag:] - image[:, :-lag])
    return median_and_deviation(np.concatenate(differences))[1]


def at_least_usual(deviations: Floats) -> Floats:
    """Each date's deviation, or the median one if that is larger: a date with few pixels may look calm by chance."""
    known = deviations[~np.isnan(deviations)]
    return np.fmax(deviations, np.median(known) if len(known) else np.inf)
