"""Find veils: the thin cloud that fades out around every cloud, where a mask has caught only the thick part.

A flood, a harvest or snow does not care where the clouds are. So pixels are judged only in a stack, and there only
in the scenes, whose values depart from their reference ever more towards the clouds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...basics.arrays import Bools, Floats, mean_of_present
from ...basics.flags import Flags
from ...basics.progress import Progress
from ..check import Check
from .anomalies import REMNANT_REACH, Scenes, median_and_deviation, with_remnants
from .reference import FAR_FROM_CLOUD, ODD
from .rims import departure, rim_steps, some_of, with_rims
from .spectra import shows_snow

#: A scene surely has a veil if its rims step by so many times the noise on average, and this share of them that
#: way. The ground beside a cloud is cooler, but by less.
_SURE_STEP = 5
_SURE_SHARE_OF_RIM = 0.85
#: Where patches of haze were found already, this share of the ground beside them must still step that way.
_SHARE_BEYOND_HAZE = 0.75
#: A stack has veils if so many scenes surely do, this share of those with a rim, and so many times as many as
#: step the other way.
_LEAST_DATES = 3
_LEAST_SHARE_OF_DATES = 0.1
_LEAST_EXCESS = 2
#: In such a stack, a scene has a veil if this share of its rims is odd, and this share more of them step that
#: way than the other.
_LEAST_SHARE_OF_RIM = 0.25
#: So has a scene of which less than this share is clear, and lies beyond its reference by up to so many noises.
_MOSTLY_CLOUD = 0.5
_MOST_EXCESS = 8
#: A veil covers all ground as far from a cloud as that usually departs by more than the noise, up to so many pixels.
_WIDEST_FRINGE = 5
#: A gap that does not fill a square of this side has no such fringe.
_LEAST_CLOUD = 3
#: Beyond the fringe a veil is followed through odd pixels for so many more, and goes on unseen for so many.
_LONGEST_PATH = 8
_UNSEEN_EDGE = 2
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
        The scenes that have them, or of which the sample shows too little to tell.
    fringe : int
        So many pixels around a cloud are always under its veil; 0 if only odd pixels are to be set aside.
    """

    flag = Flags.HAZE

    sign: int
    veiled: Bools
    fringe: int

    @classmethod
    def learn(cls, sample: Scenes, progress: Progress) -> Veils | None:
        # Rain does lie beside the gaps that it causes.
        if sample.quantity.intermittent or np.isnan(sample.reference.noise):
            return None
        if sample.colour not in ("", "red") and "red" in sample.bands:  # a veil shows best in the red
            return None
        sign, sure = _surely_veiled(sample, progress)
        if not sure:
            return None
        veiled = np.ones(len(sample.dates), bool)
        for image in with_rims(sample):
            progress.check()
            veiled[image] = _may_be_veiled(sample, image, sign) and not shows_snow(sample, image)
        profiles = sign * np.array([_profile(sample, image) for image in sure])
        covered = [median_and_deviation(ring)[0] > 1 for ring in profiles.T]
        veils = cls(sign, veiled, fringe=max(int(np.argmin([*covered, False])), 1))
        lost = np.count_nonzero(veils.find(sample, progress)) / np.count_nonzero(sample.distance)
        return veils if lost <= _MOST_LOST else replace(veils, fringe=0)

    @property
    def reach(self) -> int:
        return FAR_FROM_CLOUD + _LONGEST_PATH + _UNSEEN_EDGE + REMNANT_REACH

    def find(self, part: Scenes, progress: Progress) -> Bools:
        found = np.zeros(part.values.shape, bool)
        for image in np.flatnonzero(self.veiled & (part.distance == 1).any(axis=(1, 2))):
            progress.check()
            distance = part.distance[image]
            odd = self.sign * part.excess(image) > ODD
            veil = ndimage.binary_dilation(odd & (distance <= max(self.fringe, 1)), _ALL_AROUND, _LONGEST_PATH, odd)
            if self.fringe:
                seen = distance > 0
                clouds = ndimage.minimum_filter(part.ground & ~seen, _LEAST_CLOUD)
                fringe = ndimage.maximum_filter(clouds, _LEAST_CLOUD + 2 * self.fringe)
                veil = with_remnants(fringe | ndimage.maximum_filter(veil, 2 * _UNSEEN_EDGE + 1), seen, part.ground)
            found[image] = veil
        return found


def _surely_veiled(sample: Scenes, progress: Progress) -> tuple[int, list[int]]:
    """The sign of a stack's veils, and the scenes that show them beyond doubt; none unless enough of them do."""
    images = some_of(with_rims(sample)).tolist()
    sure: dict[int, list[int]] = {-1: [], 1: []}
    for image in images:
        progress.check()
        steps = rim_steps(sample, image, sample.distance[image])
        for sign, own in sure.items():
            if _is_veil(sign * steps) and _goes_beyond_haze(sample, image, sign):
                own.append(image)
    sign = max(sure, key=lambda sign: len(sure[sign]))
    least = max(_LEAST_DATES, _LEAST_SHARE_OF_DATES * len(images), _LEAST_EXCESS * len(sure[-sign]))
    return sign, sure[sign] if len(sure[sign]) >= least else []


def _is_veil(steps: Floats) -> bool:
    return bool(len(steps) and steps.mean() > _SURE_STEP and np.mean(steps > 0) > _SURE_SHARE_OF_RIM)


def _goes_beyond_haze(sample: Scenes, image: int, sign: int) -> bool:
    """Whether a step is left where the patches of haze end that were found already."""
    hazy = Flags.HAZE.is_set(sample.flags[image])
    if not hazy.any():
        return True
    steps = sign * rim_steps(sample, image, np.minimum(sample.distance[image], ndimage.distance_transform_cdt(~hazy)))
    return bool(len(steps) and np.mean(steps > 0) > _SHARE_BEYOND_HAZE)


def _may_be_veiled(sample: Scenes, image: int, sign: int) -> bool:
    """Whether a scene's rims step that way; or it is mostly cloud, and odd as a whole."""
    steps = sign * rim_steps(sample, image, sample.distance[image])
    if _is_veil(steps):
        return True
    excess = sign * sample.excess(image)
    clear = sample.reference.clear[image]
    least = max(_MOST_EXCESS * clear / _MOSTLY_CLOUD, sample.reference.furthest)
    if clear < _MOSTLY_CLOUD and mean_of_present(excess.ravel()) > least:
        return True
    if not len(steps):
        return False
    stepping = steps.mean() > _SURE_STEP or np.mean(steps > ODD) - np.mean(steps < -ODD) > _LEAST_SHARE_OF_RIM
    return bool(stepping and np.mean(excess[sample.distance[image] == 1] > ODD) > _LEAST_SHARE_OF_RIM)


def _profile(sample: Scenes, image: int) -> Floats:
    """How much more each ring around an image's clouds departs than the ground beyond them all."""
    own = departure(sample, image)
    rings = np.minimum(sample.distance[image], _WIDEST_FRINGE + 1)
    *near, beyond = (median_and_deviation(own[rings == ring])[0] for ring in range(1, _WIDEST_FRINGE + 2))
    return np.asarray(np.array(near) - beyond)
