"""Find veils: the thin cloud that fades out around every cloud, where a mask has caught only the thick part.

A flood, a harvest or snow does not care where the clouds are. So pixels are judged only in a stack, and there only
in the scenes, whose values depart from their reference ever more towards the clouds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...basics.arrays import Array, Bools, Floats, ceiling_division, mean_of_present
from ...basics.filters import square_sums
from ...basics.flags import Flags
from ...basics.progress import Progress
from ..check import Check
from .anomalies import Scenes, median_and_deviation
from .reference import FAR_FROM_CLOUD, ODD, PIXEL_TRUST
from .spectra import shows_snow

#: A pixel on a cloud's rim is compared with the trusted ground within so many pixels.
_BESIDE_RIM = 7
#: A shorter rim, in pixels, may lie along one field.
_LEAST_RIM = 15
#: A scene surely has a veil if its rims step by so many times the noise on average, and this share of them that
#: way. The ground beside a cloud is cooler, but by less.
_SURE_STEP = 5
_SURE_SHARE_OF_RIM = 0.85
_SHARE_BEYOND_HAZE = 0.75
#: A stack has veils if so many scenes surely do, this share of those with a rim, and so many times as many as
#: step the other way.
_LEAST_DATES = 3
_LEAST_SHARE_OF_DATES = 0.1
_LEAST_EXCESS = 2
#: So many dates are enough to tell.
_MOST_DATES = 80
#: In such a stack, a scene has a veil if this share more of its rims are odd that way than the other.
_LEAST_SHARE_OF_RIM = 0.25
#: So has a scene of which less than this share is clear, and lies beyond its reference by up to so many noises.
_MOSTLY_CLOUD = 0.5
_MOST_EXCESS = 8
#: A veil covers all ground as far from a cloud as that usually departs by more than the noise, up to so many pixels.
_WIDEST_FRINGE = 5
#: A gap that does not fill a square of this side has no such fringe.
_LEAST_CLOUD = 3
#: Beyond that it is followed through odd pixels for so many more, and goes on unseen for so many.
_LONGEST_PATH = 8
_UNSEEN_EDGE = 2
#: What is left of the scene is not trusted either, where that is less than this share within so many pixels.
_LEAST_LEFT = 0.35
_LEFT_REACH = 16
#: Where all that would take more than this share of the observations, only the odd pixels are set aside.
_MOST_LOST = 0.5
_ALL_AROUND = np.ones((3, 3), bool)


@dataclass(frozen=True, eq=False)
class Veils(Check[Scenes]):
    """What the veils of a stack are like.

    Attributes
    ----------
    sign : int
        -1 if they lower the values, as in NDVI or temperature, and 1 if they raise them, as in reflectance.
    veiled : array of bool
        The scenes that have them, or whose rims in the sample are too short to tell.
    fringe : int
        So many pixels around a cloud are always under its veil; 0 if only odd pixels are to be set aside.
    """

    flag = Flags.HAZE

    sign: int
    veiled: Bools
    fringe: int

    @classmethod
    def learn(cls, sample: Scenes, progress: Progress) -> Veils | None:
        rimmed = np.flatnonzero(np.count_nonzero(sample.distance == 1, axis=(1, 2)) >= _LEAST_RIM)
        # Rain does lie beside the gaps that it causes.
        if len(rimmed) < _LEAST_DATES or sample.quantity.intermittent or np.isnan(sample.reference.noise):
            return None
        some = rimmed[:: ceiling_division(len(rimmed), _MOST_DATES)]
        steps = {image: _rim_steps(sample, image, sample.distance[image], progress) for image in some}
        sure = {sign: [image for image in some if _is_veil(sign * steps[image])] for sign in (-1, 1)}
        sign = max(sure, key=lambda sign: len(sure[sign]))
        sure[sign] = [image for image in sure[sign] if _goes_beyond_haze(sample, image, sign, progress)]
        if len(sure[sign]) < max(_LEAST_DATES, _LEAST_SHARE_OF_DATES * len(some), _LEAST_EXCESS * len(sure[-sign])):
            return None
        veiled = np.ones(len(sample.dates), bool)
        for image in rimmed:
            own = sign * (
                steps[image] if image in steps else _rim_steps(sample, image, sample.distance[image], progress)
            )
            veiled[image] = _may_be_veil(own) or _lies_under_veil(sample, image, sign)
            veiled[image] &= not shows_snow(sample, image)
        profiles = sign * np.array([_profile(sample, image) for image in sure[sign]])
        covered = [median_and_deviation(ring)[0] > 1 for ring in profiles.T]
        veils = cls(sign, veiled, max(int(np.argmin([*covered, False])), 1))
        lost = np.count_nonzero(veils.find(sample, progress)) / np.count_nonzero(sample.distance)
        return veils if lost <= _MOST_LOST else replace(veils, fringe=0)

    @property
    def reach(self) -> int:
        return FAR_FROM_CLOUD + _LONGEST_PATH + _UNSEEN_EDGE + _LEFT_REACH

    def find(self, part: Scenes, progress: Progress) -> Bools:
        found = np.zeros(part.values.shape, bool)
        ground = square_sums(part.ground, _LEFT_REACH)
        for image in np.flatnonzero(self.veiled & (part.distance == 1).any(axis=(1, 2))):
            progress.check()
            seen = part.distance[image] > 0
            odd = self.sign * part.expected(image).excess(part.values[image]) > ODD * part.reference.noise
            beside = part.distance[image] <= max(self.fringe, 1)
            found[image] = joined = ndimage.binary_dilation(odd & beside, _ALL_AROUND, _LONGEST_PATH, odd)
            if not self.fringe:
                continue
            clouds = ndimage.minimum_filter(part.ground & ~seen, _LEAST_CLOUD)
            fringe = ndimage.maximum_filter(clouds, _LEAST_CLOUD + 2 * self.fringe)
            left = seen & ~fringe & ~ndimage.maximum_filter(joined, 2 * _UNSEEN_EDGE + 1)
            found[image] = seen & ~(left & (square_sums(left, _LEFT_REACH) >= _LEAST_LEFT * ground))
        return found


def _departure(sample: Scenes, image: int) -> Array:
    """An image less its reference, in units of the noise."""
    return np.asarray((sample.values[image] - sample.expected(image).middle) / sample.reference.noise)


def _rim_steps(sample: Scenes, image: int, distance: Array, progress: Progress) -> Floats:
    """How much more each pixel on an image's rims departs than the ground beside it; a single 0 if none is known."""
    progress.check()
    departure = _departure(sample, image)
    known = ~np.isnan(departure) & ~Flags.SPIKE.is_set(sample.flags[image])
    weights = np.where(known & (distance > 1), PIXEL_TRUST[distance], 0)
    total = square_sums(weights * np.where(known, departure, 0), _BESIDE_RIM)
    count = square_sums(weights, _BESIDE_RIM)
    rim = known & (distance == 1) & (count > 0)
    return np.asarray(departure[rim] - total[rim] / count[rim]) if rim.sum() >= _LEAST_RIM else np.zeros(1)


def _is_veil(steps: Floats) -> bool:
    return bool(steps.mean() > _SURE_STEP and np.mean(steps > 0) > _SURE_SHARE_OF_RIM)


def _goes_beyond_haze(sample: Scenes, image: int, sign: int, progress: Progress) -> bool:
    """Whether a step is left where the patches of haze end that were found already."""
    hazy = Flags.HAZE.is_set(sample.flags[image])
    if not hazy.any():
        return True
    distance = np.minimum(sample.distance[image], ndimage.distance_transform_cdt(~hazy))
    return bool(np.mean(sign * _rim_steps(sample, image, distance, progress) > 0) > _SHARE_BEYOND_HAZE)


def _may_be_veil(steps: Floats) -> bool:
    return bool(steps.mean() > _SURE_STEP or np.mean(steps > ODD) - np.mean(steps < -ODD) > _LEAST_SHARE_OF_RIM)


def _lies_under_veil(sample: Scenes, image: int, sign: int) -> bool:
    """Whether a scene that is mostly cloud is odd as a whole. The less there is of it, the less it takes."""
    clear = sample.reference.clear[image]
    if clear >= _MOSTLY_CLOUD:
        return False
    excess = sign * sample.expected(image).excess(sample.values[image]) / sample.reference.noise
    return bool(mean_of_present(excess.ravel()) > _MOST_EXCESS * clear / _MOSTLY_CLOUD)


def _profile(sample: Scenes, image: int) -> Floats:
    """How much more each ring around an image's clouds departs than the ground beyond them all."""
    departure = _departure(sample, image)
    rings = np.minimum(sample.distance[image], _WIDEST_FRINGE + 1)
    *near, beyond = (median_and_deviation(departure[rings == ring])[0] for ring in range(1, _WIDEST_FRINGE + 2))
    return np.asarray(np.array(near) - beyond)
