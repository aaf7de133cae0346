"""Tell clouds and their shadows from changes on the ground by a scene's colours, after Zhu and Woodcock's Tmask.

Against the other dates, a cloud is brighter in the red and no darker in the infrared, and a shadow is darker in
the infrared and still green. Snow is dark in the short-wave infrared. A harvest, a fire and a flood lose their
near infrared, and with it their green.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...basics.arrays import Array, Bools
from ...basics.flags import Flags
from ...basics.progress import Progress
from ..check import Check
from .anomalies import REMNANT_REACH, Scenes, with_remnants
from .reference import FAR_FROM_CLOUD, ODD

_COLOURS = "red", "nir", "swir1"
#: A cloud's red is this many times the brightest of the three means: under a mask that is known to miss thin
#: cloud, and under any other, where a field in flower is the likelier cause.
_THIN_CLOUD, _THICK_CLOUD = 1.6, 3.0
#: A harvest takes more from the near infrared than it adds to the red. A cloud takes at most this share of that.
_MOST_LOSS = 0.4
#: A band is dark if it has less than this share of its reference.
_DARK = 0.7
#: Leaves in the shade still have this many times as much near infrared as red. Water and ash have not.
_GREEN = 3.0
#: A cloud or a shadow fills a square of this side, and fades out over so many pixels around it.
_LEAST_SIDE = 5
_UNSEEN_EDGE = 2
#: A scene that is less clear than this may show the top of an ice cloud, which has the colours of snow.
_LEAST_SNOWY = 0.25


@dataclass(frozen=True, eq=False)
class Spectra(Check[Scenes]):
    """``leaky`` says whether the mask has been found to miss haze. Only then are thin cloud and shadows sought."""

    flag = Flags.CLOUD_OR_SHADOW

    leaky: bool

    @classmethod
    def learn(cls, sample: Scenes, progress: Progress) -> Spectra | None:
        if sample.colour != "red" or not sample.bands.keys() >= set(_COLOURS):
            return None
        return cls(leaky=bool(Flags.HAZE.is_set(sample.flags).any()))

    @property
    def reach(self) -> int:
        return FAR_FROM_CLOUD + _LEAST_SIDE + _UNSEEN_EDGE + REMNANT_REACH

    def find(self, part: Scenes, progress: Progress) -> Bools:
        found = np.zeros(part.values.shape, bool)
        for image in np.flatnonzero(part.distance.any(axis=(1, 2))):
            progress.check()
            cores = ndimage.minimum_filter(self._cloud_or_shadow(part, image), _LEAST_SIDE)
            if cores.any():
                seen = part.distance[image] > 0
                covered = ndimage.maximum_filter(cores, _LEAST_SIDE + 2 * _UNSEEN_EDGE)
                found[image] = with_remnants(covered, seen, part.ground)
        return found

    def _cloud_or_shadow(self, part: Scenes, image: int) -> Bools:
        red, nir, swir = (part.bands[colour].values[image] for colour in _COLOURS)
        usual_red, usual_nir, usual_swir = (part.bands[colour].expected(image) for colour in _COLOURS)
        rise = red - usual_red.middle
        bright = red > (_THIN_CLOUD if self.leaky else _THICK_CLOUD) * usual_red.high
        bright &= part.excess(image) > 2 * ODD
        # Soil that dries gains most in the short-wave infrared.
        white = (nir - usual_nir.middle > -_MOST_LOSS * rise) & (swir - usual_swir.middle < rise)
        cloud = bright & white & ~_is_snow(red, swir, usual_swir.high)
        shadow = (nir < _DARK * usual_nir.low) & (swir < _DARK * usual_swir.low) & (nir > _GREEN * red)
        return np.asarray(cloud | shadow if self.leaky else cloud)


def _is_snow(red: Array, swir: Array, usual_swir: Array) -> Bools:
    """Where a surface is about as bright in the red as in the short-wave infrared, and has lost in that."""
    return np.asarray((red > _DARK * swir) & ((swir < _DARK * usual_swir) | (swir < np.minimum(usual_swir, red / 2))))


def shows_snow(sample: Scenes, image: int) -> bool:
    """Whether there are bands to tell that most of an image is snow."""
    if not sample.bands.keys() >= {"red", "swir1"} or sample.reference.clear[image] < _LEAST_SNOWY:
        return False
    red, swir = sample.bands["red"], sample.bands["swir1"]
    snow = _is_snow(red.values[image], swir.values[image], swir.expected(image).high)
    return 2 * np.count_nonzero(snow) > np.count_nonzero(swir.distance[image])
