"""One pass over a fresh copy: turn codes into gaps, settle the study area, and count."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

import numpy as np

from ...basics.arrays import Array, Floats, Ints, ceiling_division, value_range
from ...basics.filters import block_sums
from ...basics.missing_codes import equals_code
from ...basics.progress import Progress
from ...screening.rasters.suspects import SQUARE
from .store import Census, Planes, squares_of
from .windows import Window, chunks

#: The rows and columns read at a time: multiples of ``SQUARE``, and 16 MB at most.
_CHUNK = 1024, 2048


def take_census(
    stored: Planes,
    area: Planes,
    covariates: Planes | None,
    packing: Floats,
    codes: Sequence[float],
    drop_unseen: bool,
    progress: Progress,
) -> tuple[Census, list[int]]:
    """Count a stack's values and gaps, turning missing-value codes into gaps on the way.

    Parameters
    ----------
    stored, area, covariates, packing
        As in :class:`Store`. The first two are written to.
    codes : sequence of float
        The stored numbers that mean "missing".
    drop_unseen : bool
        Whether to take the pixels that were never observed out of the area.
    progress : Progress
        Told the share done, and watched for Cancel.

    Returns
    -------
    census : Census
        What was found.
    code_counts : list of int
        How often each code occurred.
    """
    images, rows, columns = stored.shape
    observed = np.zeros(images, np.int64)
    code_counts = np.zeros(len(codes), np.int64)
    squares = np.zeros((2, ceiling_division(rows, SQUARE), ceiling_division(columns, SQUARE)), np.int64)
    limits = np.nan, np.nan
    pixels = 0
    digest = hashlib.sha256()
    windows = chunks(stored.shape, *_CHUNK)
    for number, window in enumerate(windows):
        inside = area.read(0, window)
        ever_seen = np.zeros(window.shape, bool)
        observed_by_square, gaps_by_square = (table[squares_of(window)] for table in squares)
        for image, (scale, offset) in enumerate(packing):
            progress((number + image / images) / len(windows))
            values, found = _without_codes(stored, image, window, codes)
            code_counts += found
            digest.update(values.data)
            present = ~np.isnan(values) & inside
            ever_seen |= present
            tally = block_sums(present, SQUARE)
            observed_by_square += tally
            observed[image] += tally.sum()
            own = np.array(value_range(values if inside.all() else np.where(inside, values, np.nan)))
            limits = value_range(np.append(limits, own * scale + offset))
        if drop_unseen:
            inside = ever_seen
            area.write(0, window, inside)
        gaps_by_square += images * block_sums(inside, SQUARE) - observed_by_square
        pixels += int(inside.sum())
        digest.update(inside.data)
        if covariates:
            for layer in range(covariates.shape[0]):
                digest.update(covariates.read(layer, window).data)
    census = Census(observed=observed, pixels=pixels, squares=squares, limits=limits, digest=digest.hexdigest())
    return census, code_counts.tolist()


def _without_codes(stored: Planes, image: int, window: Window, codes: Sequence[float]) -> tuple[Array, Ints]:
    """A window's values with NaN for the codes, as they are also written back; and how often each code occurred."""
    values = stored.read(image, window)
    counts = np.zeros(len(codes), np.int64)
    for index, code in enumerate(codes):
        coded = equals_code(values, code)
        counts[index] = np.count_nonzero(coded)
        if counts[index]:
            values[coded] = np.nan
    if counts.any():
        stored.write(image, window, values)
    return values, counts
