"""Smoothing of single images that have gaps."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .arrays import Array, Floats, Ints, ceiling_division

#: A quick fill is smoothed so often at each size, which hides the edges of the coarser squares.
_SMOOTHINGS = 2
#: A square of 9 pixels reaches so far from its middle.
_REACH = 4


def local_mean(image: Array, size: int) -> Array:
    """The mean of the observed pixels in a square around each pixel; NaN where there is none."""
    seen = ~np.isnan(image)
    total = ndimage.uniform_filter(np.where(seen, image, 0), size, mode="constant")
    share = ndimage.uniform_filter(seen.astype(image.dtype), size, mode="constant")
    half_a_pixel = 0.5 / size**2  # an empty square's share is 0 only up to rounding
    return total / np.where(share > half_a_pixel, share, np.nan)


def square_sums(image: Array, reach: int) -> Floats:
    """The sum over the square within ``reach`` of each pixel. Unlike a running sum, it is the same in any window."""
    if image.dtype == bool:  # whole numbers have no rounding errors, so the quicker running sum will do
        side = 2 * reach + 1
        return np.rint(ndimage.uniform_filter(image.astype(np.float64), side, mode="constant") * side**2)
    ones = np.ones(2 * reach + 1)
    down = ndimage.correlate1d(image, ones, 0, np.float64, "constant")
    return np.asarray(ndimage.correlate1d(down, ones, 1, mode="constant"))


def pooled(images: Array) -> Array:
    """Sums over squares of 2 × 2 pixels, along the last two axes."""
    rows, columns = images.shape[-2:]
    # Rows first, as those are added in long runs.
    halved = np.empty((*images.shape[:-2], ceiling_division(rows, 2), columns), images.dtype)
    np.add(images[..., : rows - 1 : 2, :], images[..., 1::2, :], out=halved[..., : rows // 2, :])
    halved[..., rows // 2 :, :] = images[..., rows - rows % 2 :, :]
    sums = np.empty((*halved.shape[:-1], ceiling_division(columns, 2)), images.dtype)
    np.add(halved[..., : columns - 1 : 2], halved[..., 1::2], out=sums[..., : columns // 2])
    sums[..., columns // 2 :] = halved[..., columns - columns % 2 :]
    return sums


def blur_details(images: Array, wraps: bool, out: Array) -> None:
    """Write into ``out[0]`` and ``out[1]`` each image's means over squares of 3 and of 9 pixels, less the image.

    The images have no gaps. Their edge pixels continue outward, unless they ``wrap`` from the last column to the
    first. Nine squares of 3 make one of 9, which is several times quicker than two running means.
    """
    _, rows, columns = images.shape
    width = columns + 2 * _REACH
    outside = np.r_[:_REACH, columns + _REACH : width]
    source = _REACH + np.arange(columns).take(outside - _REACH, mode="wrap" if wraps else "clip")
    # One more row lets the last one's means be cut out like the others'.
    padded = np.zeros((rows + 2 * _REACH + 1, width), images.dtype)
    for number, image in enumerate(images):
        padded[_REACH : _REACH + rows, _REACH:-_REACH] = image
        padded[:_REACH, _REACH:-_REACH] = image[0]
        padded[_REACH + rows :, _REACH:-_REACH] = image[-1]
        padded[:, outside] = padded[:, source]
        small = _mean_of_nine(padded.ravel(), 1, width)
        for detail, means in zip(out[:, number], (small[3 * width + 3 :], _mean_of_nine(small, 3, 3 * width))):
            np.subtract(means[: rows * width].reshape(rows, width)[:, :columns], image, out=detail)


def _mean_of_nine(flat: Array, right: int, down: int) -> Array:
    """In a flattened image, the mean of 3 × 3 pixels that lie so many entries apart, in the place of the first."""
    columns = flat[: -2 * down] + flat[down:-down]
    columns += flat[2 * down :]
    total = columns[: -2 * right] + columns[right:-right]
    total += columns[2 * right :]
    total *= 1 / 9
    return np.asarray(total)


def doubled(coarse: Array, shape: tuple[int, ...]) -> Array:
    """Each pixel repeated as a square of 2 × 2, and the result cut to a shape: the way back from :func:`pooled`."""
    return coarse.repeat(2, axis=-2).repeat(2, axis=-1)[..., : shape[-2], : shape[-1]]


def smooth_fill(image: Array) -> Array:
    """Close gaps quickly with means from ever larger squares. An empty image gives zeros."""
    seen = ~np.isnan(image)
    if seen.all() or not seen.any():
        return np.nan_to_num(image)
    total, count = pooled(np.stack([np.where(seen, image, 0), seen.astype(image.dtype)]))
    coarse = smooth_fill(total / np.where(count > 0, count, np.nan))
    filled = np.where(seen, image, doubled(coarse, image.shape))
    for _ in range(_SMOOTHINGS):
        filled = np.where(seen, image, ndimage.uniform_filter(filled, 3, mode="nearest"))
    return filled


def across_seam(image: Array, margin: int) -> Array:
    """An image whose last column adjoins its first, with so many columns of its other end added on either side."""
    return np.pad(image, ((0, 0), (margin, margin)), mode="wrap") if margin else image


def within_seam(image: Array, margin: int) -> Array:
    """An image without the columns that :func:`across_seam` added."""
    return image[:, margin : image.shape[1] - margin]


def block_sums(image: Array, side: int) -> Ints:
    """The sums of whole numbers over squares of this side, from the top left corner. The last ones are cut short."""
    rows, columns = (np.arange(0, size, side) for size in image.shape)
    if image.dtype == bool and side <= np.iinfo(np.uint8).max:  # summing bytes is several times quicker
        across = np.add.reduceat(image.view(np.uint8), columns, axis=1, dtype=np.uint8)
    else:
        across = np.add.reduceat(image, columns, axis=1, dtype=np.int64)
    return np.asarray(np.add.reduceat(across, rows, dtype=np.int64))
