"""Find spikes: single pixels far from their neighbours both in space and in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...basics.arrays import Array, Bools, Floats
from ...basics.flags import Flags
from ...basics.progress import Progress
from ..check import Check
from .anomalies import Scenes, at_least_usual, brackets_in_time, lag_deviation, present, usual_range

#: A spike is this many times the usual difference between adjacent pixels' changes. Real images have long tails.
_LEAST_DEVIATIONS = 8
#: It is also this share of an image's usual range: a smaller one harms no fill.
_LEAST_SHARE_OF_RANGE = 0.5
#: It is this many times the range of its neighbours, so that rough ground has none.
_LEAST_TIMES_LOCAL_RANGE = 2
#: This share of its height above its neighbours is new. A town's lights stand out on every date.
_LEAST_NEW_SHARE = 0.75
#: Fewer observed neighbours, of the eight, cannot tell a spike from the tip of a patch.
_LEAST_NEIGHBOURS = 4
#: More pixels than this that change alike, within so many rows and columns of one, are an event such as a flood.
_MOST_ALIKE = 3
SPIKE_REACH = 3
#: In rain, one high pixel may be a cloudburst, so a spike is this many times the positive values' 99th centile.
_LEAST_TIMES_HEAVY = 10
#: A value that is this many times the bulk's range from its date's level is wild, however few its neighbours...
_WILD_WIDTHS = 10
#: ...unless more of them than this are wild too, or its pixel is on more dates than this and than this share.
_MOST_WILD = 2
_MOST_WILD_SHARE = 0.1
_AROUND = np.array([(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right]).T


@dataclass(frozen=True, eq=False)
class SpikePixels(Check[Scenes]):
    """How far out a pixel must lie to be a spike. All sizes are in the values' unit.

    Attributes
    ----------
    thresholds : array
        For each date, the least distance from its neighbours.
    least_rise, least_fall : float
        A further floor on that distance, upward and downward.
    width : float
        The range of the bulk of the values, which stands in for the dates that a pixel lacks.
    """

    flag = Flags.SPIKE

    thresholds: Floats
    least_rise: float
    least_fall: float
    width: float

    @classmethod
    def learn(cls, sample: Scenes, progress: Progress) -> SpikePixels:
        values, anomalies = sample.values, sample.anomalies
        noise = np.full(len(values), np.nan)
        for image, (low, high) in enumerate(brackets_in_time(anomalies)):
            progress.check()
            noise[image] = lag_deviation(anomalies[image] - np.nan_to_num(low + high) / 2, 1)
        found = present(values)
        steps = np.diff(np.unique(found))
        # Rounded values may mostly agree exactly, and are still no surer than their rounding.
        resolution = steps.min() if len(steps) else np.inf
        thresholds = _LEAST_DEVIATIONS * np.maximum(at_least_usual(noise), resolution)
        thresholds = np.maximum(thresholds, _LEAST_SHARE_OF_RANGE * usual_range(anomalies))
        least_rise = 0.0
        if sample.quantity.intermittent or sample.quantity.heavy_tailed:
            positive = present(values[values > 0])
            least_rise = _LEAST_TIMES_HEAVY * float(np.quantile(positive, 0.99)) if len(positive) else np.inf
        return cls(
            thresholds=thresholds,
            least_rise=least_rise,
            least_fall=least_rise if sample.quantity.intermittent else 0.0,
            width=float(np.ptp(np.quantile(found, [0.01, 0.99]))),
        )

    @property
    def reach(self) -> int:
        return SPIKE_REACH

    def find(self, part: Scenes, progress: Progress) -> Bools:
        anomalies = part.anomalies
        spikes = self._wild(anomalies)
        for image, (low, high) in enumerate(brackets_in_time(anomalies)):
            progress.check()
            own = anomalies[image]
            alone = np.isnan(low)
            rise = own - np.where(alone, self.width, high)
            fall = np.where(alone, -self.width, low) - own
            for sign, excess, floor in ((1, rise, self.least_rise), (-1, fall, self.least_fall)):
                threshold = max(self.thresholds[image], floor)
                candidates = excess > threshold
                if candidates.any():
                    spikes[image][candidates] |= _stand_alone(sign * own, candidates, excess[candidates], threshold)
        return spikes

    def _wild(self, anomalies: Array) -> Bools:
        """The lone values that are out of all proportion, as after a slipped decimal point."""
        limits = np.maximum(self.thresholds, max(_WILD_WIDTHS * self.width, self.least_rise))
        wild = np.array([np.abs(image) > limit for image, limit in zip(anomalies, limits)])
        if not wild.any():
            return wild
        rare = wild.sum(axis=0) <= max(_MOST_WILD, _MOST_WILD_SHARE * len(anomalies))
        for image in wild:
            if image.any():
                with_neighbours = ndimage.convolve(image.astype(np.uint8), np.ones((3, 3), np.uint8), mode="constant")
                image &= rare & (with_neighbours <= _MOST_WILD + 1)
        return wild


def _stand_alone(image: Array, candidates: Bools, excess: Array, threshold: float) -> Bools:
    """Which candidates lie far above all of their eight neighbours but one. A patch of any shape has more alike."""
    row, column = np.nonzero(candidates)
    padded = np.pad(image, 1, constant_values=np.nan)
    around = np.sort(padded[row[:, None] + 1 + _AROUND[0], column[:, None] + 1 + _AROUND[1]], axis=1)
    count = np.count_nonzero(~np.isnan(around), axis=1)
    second_highest = around[np.arange(len(row)), np.maximum(count - 2, 0)]
    near = np.arange(2 * SPIKE_REACH + 1)
    alike = np.pad(candidates, SPIKE_REACH)[row[:, None, None] + near[:, None], column[:, None, None] + near]
    height = image[candidates] - second_highest
    local_range = second_highest - around[:, 1]
    return np.asarray(
        (count >= _LEAST_NEIGHBOURS)
        & (alike.sum(axis=(1, 2)) <= _MOST_ALIKE)
        & (height > np.maximum(threshold, _LEAST_TIMES_LOCAL_RANGE * local_range))
        & (excess > _LEAST_NEW_SHARE * height)
    )
