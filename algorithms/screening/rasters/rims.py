"""How an image changes towards its clouds, which the ground itself has no reason to."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Array, Floats, Ints, ceiling_division
from ...basics.filters import square_sums
from ...basics.flags import Flags
from .anomalies import Scenes
from .reference import PIXEL_TRUST

#: A pixel on a cloud's rim is compared with the trusted ground within so many pixels.
_BESIDE_RIM = 7
#: A shorter rim, in pixels, may lie along one field.
_LEAST_RIM = 15
#: So many dates are enough to tell what a stack's rims are like.
_MOST_DATES = 80


def with_rims(sample: Scenes) -> Ints:
    """The images whose clouds have rims that are long enough to judge."""
    return np.flatnonzero(np.count_nonzero(sample.distance == 1, axis=(1, 2)) >= _LEAST_RIM)


def some_of(images: Ints) -> Ints:
    """Enough of some images, evenly spread."""
    return images[:: max(ceiling_division(len(images), _MOST_DATES), 1)]


def departure(sample: Scenes, image: int) -> Array:
    """An image less its reference, in units of the noise."""
    return np.asarray((sample.values[image] - sample.expected(image).middle) / sample.reference.noise)


def rim_steps(sample: Scenes, image: int, distance: Array) -> Floats:
    """How much more each pixel at a ``distance`` of 1 departs than the ground beside it; none if few are known."""
    own = departure(sample, image)
    known = ~np.isnan(own) & ~Flags.SPIKE.is_set(sample.flags[image])
    weights = np.where(known & (distance > 1), PIXEL_TRUST[distance], 0)
    total = square_sums(weights * np.where(known, own, 0), _BESIDE_RIM)
    count = square_sums(weights, _BESIDE_RIM)
    rim = known & (distance == 1) & (count > 0)
    return np.asarray(own[rim] - total[rim] / count[rim]) if rim.sum() >= _LEAST_RIM else np.zeros(0)
