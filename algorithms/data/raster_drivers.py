"""Bring a driver, which is another stack that explains the values, to a stack's dates and pixels."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..basics.arrays import Array, Bools, Floats, Ints
from ..basics.errors import require
from ..basics.times import DAY, count_of, has_clock, is_calendar, time_labels

#: Each driver costs a copy of the stack on disk and in memory, and its own share of the fitting.
MOST_DRIVERS = 8
#: A date is read between two of the driver's that lie no more than this many of its usual steps apart.
_WIDEST_BRACKET = 2.5
#: A pixel gets a value if at least this share of its weight falls on values of the driver.
_LEAST_WEIGHT = 0.25
#: A driver that shares less of a stack's gaps than this does so by chance.
_LEAST_SHARED = 0.1

#: For one date of the stack: the driver's images that give it, and their weights. Both are empty if none does.
Mix = tuple[Ints, Floats]


def mixes_in_time(own_dates: Array, dates: Array, name: str) -> list[Mix]:
    """For each of a stack's dates, the mix of a driver's images that stands for it.

    That is a straight line between the two nearest, or the nearest alone within one step. Where the stack has
    days and the driver has hours, it is the mean of the day. Without dates, images are paired in their order.

    Raises
    ------
    InputError
        If the driver gives no date of the stack.
    """
    if not (is_calendar(own_dates) and is_calendar(dates)):
        require(
            len(own_dates) == len(dates),
            f"The driver '{name}' has {len(own_dates):,} images and the stack {len(dates):,}, and one of them has no "
            "dates. Put dates in the file names or the bands' descriptions, or give one image for each.",
        )
        return [(np.array([image]), np.ones(1)) for image in range(len(dates))]
    own = count_of(own_dates, "s")
    steps = np.diff(np.unique(own))
    step = float(np.median(steps)) if len(steps) else DAY
    by_day = has_clock(own_dates) and step <= DAY and not has_clock(dates)
    mixes = [_of_day(own, time) if by_day else _at_moment(own, time, step) for time in count_of(dates, "s")]
    require(
        any(len(images) for images, _ in mixes),
        f"The driver '{name}' runs from {_period(own_dates)}, and has no image near a date of the stack, which runs "
        f"from {_period(dates)}. Give one that covers those dates.",
    )
    return mixes


def _period(dates: Array) -> str:
    return " to ".join(time_labels(dates[[0, -1]]))


def _of_day(own: Ints, start: int) -> Mix:
    images = np.arange(*np.searchsorted(own, [start, start + DAY]))
    return images, np.ones(len(images))


def _at_moment(own: Ints, time: int, step: float) -> Mix:
    after = int(np.searchsorted(own, time))
    if 0 < after < len(own) and own[after] > time and own[after] - own[after - 1] <= _WIDEST_BRACKET * step:
        share = (time - own[after - 1]) / (own[after] - own[after - 1])
        return np.array([after - 1, after]), np.array([1 - share, share])
    nearest = np.abs(own - time).argmin()
    images = np.flatnonzero((own == own[nearest]) & (abs(own[nearest] - time) < step))
    return images, np.ones(len(images))


def resampled(images: list[Floats], weights: Floats, places: Floats, pixels_across: float) -> Array:
    """The weighted mean of some images with gaps, read bilinearly at some places; NaN where too little is known.

    Parameters
    ----------
    images : list of array
        Rows × columns of the driver.
    weights : array
        One for each image.
    places : array
        (Row, column) × any shape, in the driver's pixels. A pixel's centre is a whole number. NaN lies nowhere.
    pixels_across : float
        How many of the driver's pixels span one of the stack's. A finer driver is averaged over so many.
    """
    total, known = np.zeros((2, *images[0].shape))
    for image, weight in zip(images, weights):
        present = ~np.isnan(image)
        total += np.where(present, weight * image, 0.0)
        known += np.where(present, weight, 0.0)
    # One image is enough for a pixel, so that a cloud on the other does not weaken it.
    planes = [total / np.where(known > 0, known, 1), (known > 0).astype(np.float64)]
    if (side := round(pixels_across)) > 1:
        planes = [ndimage.uniform_filter(plane, side | 1, mode="nearest") for plane in planes]
    edges = np.reshape(known.shape, (2,) + (1,) * (places.ndim - 1)) - 0.5
    covered = ((places >= -0.5) & (places <= edges)).all(axis=0)
    places = np.where(covered, places, 0.0)
    values, share = (ndimage.map_coordinates(plane, places, order=1, mode="nearest") for plane in planes)
    return np.asarray(values / np.where(covered & (share >= _LEAST_WEIGHT), share, np.nan), np.float32)


def on_same_extent(values: Floats, mixes: list[Mix], shape: tuple[int, ...]) -> Array:
    """A driver's images on a grid of another shape that covers the same ground, as dates × rows × columns."""
    ratios = np.divide(values.shape[1:], shape)
    places = (np.indices(shape) + 0.5) * ratios[:, None, None] - 0.5
    found = np.full((len(mixes), *shape), np.nan, np.float32)
    for plane, (images, weights) in zip(found, mixes):
        if len(images):
            plane[:] = resampled(list(values[images]), weights, places, float(ratios.min()))
    return found


def under_same_clouds(driver: Array, gaps: Bools, wider: Bools, inside: Bools) -> Array:
    """A driver as it would be if a stack's ``gaps`` were ``wider``, as far as it shares the stack's clouds.

    It loses the share of the new gaps that it lacks of the real ones, beyond what it lacks where the stack is
    clear: so many of the dates that are lost whole, and so much of the middle of the other clouds.
    """
    missing = np.isnan(driver)
    clear = inside & ~gaps
    anyway = np.count_nonzero(missing & clear) / max(np.count_nonzero(clear), 1)

    def shared(images: Bools) -> float:
        lacking = missing[images][gaps[images]]
        return float(max(lacking.mean() - anyway, 0) / (1 - anyway)) if len(lacking) and anyway < 1 else 0.0

    was_empty, is_empty = ((own | ~inside).all(axis=(1, 2)) for own in (gaps, wider))
    of_dates, of_clouds = shared(was_empty), shared(~was_empty)
    if max(of_dates, of_clouds) < _LEAST_SHARED:
        return driver
    driver = driver.copy()
    lost = np.flatnonzero(is_empty & ~was_empty)
    driver[lost[np.diff(np.rint(of_dates * np.arange(len(lost) + 1))) > 0]] = np.nan
    for image in np.flatnonzero(~is_empty & (wider & ~gaps).any(axis=(1, 2))) if of_clouds >= _LEAST_SHARED else ():
        new = wider[image] & ~gaps[image]
        depth = ndimage.distance_transform_edt(wider[image])
        driver[image][new & (depth >= np.quantile(depth[new], 1 - of_clouds))] = np.nan
    return driver
