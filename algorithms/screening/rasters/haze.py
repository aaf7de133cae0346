"""Find haze: patches on the rims of clouds that the mask has missed, whatever the level of their date.

A flood or a harvest does not care where the clouds are. So pixels are judged only in a stack whose
outliers crowd on the rims of its gaps, and nearly all on one side.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...basics.arrays import Array, Bools, Floats, divide
from ...basics.filters import local_mean
from ...basics.flags import Flags
from ...basics.progress import Progress
from ..check import Check
from .anomalies import (
    Scenes,
    at_least_usual,
    brackets_in_time,
    date_levels,
    lag_deviation,
    median_and_deviation,
)
from .rims import rim_steps, some_of, with_rims
from .spikes import SPIKE_REACH

#: The widest rim that is looked for, in pixels.
WIDEST_RIM = 6
#: A rim pixel is compared with the clear ground up to this many pixels beyond the rim.
_BEYOND_RIM = 2
#: The ground that the rims are compared with is at least this share of all, so cloudier stacks show narrower rims.
_LEAST_FAR_SHARE = 0.2
#: A mild and a gross outlier lie so many deviations beyond both of their neighbours in time.
_OUTLIER_DEVIATIONS = 3, 10
#: Mild outliers show haze only if their share drops by this factor at its outer edge. A mild effect that fades
#: slowly may be real, as the ground beside a cloud is cooler.
_LEAST_DROP = 4
#: A ring around the gaps is hazy if this share of it are outliers to one side...
_LEAST_SHARE = 0.04
#: ...which is this many times their share on the other side, and on ground far from the gaps.
_LEAST_EXCESS = 4
#: The share of outliers in fewer pixels than this is too unsure.
_LEAST_PIXELS = 100
#: Haze must show on so many dates. On fewer, a real change may have lain beside a cloud by chance.
_LEAST_DATES = 3
#: The steps towards the clouds must lean one way by so many standard errors, which chance does once in a hundred.
_LEAST_STANDARD_ERRORS = 2.3
#: A step of less than this share of the noise leans neither way.
_LEAST_STEP = 0.5
#: Fewer dates with a rim could not show that.
_LEAST_RANKED = 8
#: In a hazy stack, a rim pixel is a suspect if it departs from the ground beside it by this many deviations.
_HAZE_DEVIATIONS = 2.5


@dataclass(frozen=True, eq=False)
class Haze(Check[Scenes]):
    """What the haze of a stack is like.

    Attributes
    ----------
    width : int
        How far it reaches from a gap, in pixels.
    sign : int
        -1 if it lowers the values, as in NDVI or temperature, and 1 if it raises them, as in reflectance.
    offsets : array
        For each date, how far its level lies from that of its pixels beyond the rims.
    thresholds : array
        For each date, the least departure of a suspect, in the values' unit.
    """

    flag = Flags.HAZE

    width: int
    sign: int
    offsets: Floats
    thresholds: Floats

    @classmethod
    def learn(cls, sample: Scenes, progress: Progress) -> Haze | None:
        if sample.quantity.intermittent:  # rain does lie beside the gaps that it causes
            return None
        if sample.colour and sample.bands.keys() >= {"red", "nir"}:  # their NDVI is judged, which snow upsets less
            return None
        anomalies, gaps = sample.anomalies, sample.clouds
        if np.count_nonzero(gaps.any(axis=(1, 2))) < _LEAST_DATES:
            return None
        pixels, outliers = _ring_counts(anomalies, _rings(gaps, ~np.isnan(anomalies), progress), progress)
        for sign in (-1,) if sample.quantity.heavy_tailed else (-1, 1):
            width = _haze_width(pixels, outliers[sign], outliers[-sign])
            if width and _steps_towards_clouds(sample, sign, progress):
                inner, offsets = _levelled(anomalies, _rims(gaps, width))
                deviations = [
                    lag_deviation(own - (low + high) / 2, width + 1)
                    for own, (low, high) in zip(inner, brackets_in_time(inner))
                ]
                return cls(width, sign, offsets, _HAZE_DEVIATIONS * at_least_usual(np.array(deviations)))
        return None

    @property
    def reach(self) -> int:
        return 2 * WIDEST_RIM + _BEYOND_RIM + SPIKE_REACH

    def find(self, part: Scenes, progress: Progress) -> Bools:
        """No pixel is compared with one that is a spike."""
        anomalies, gaps, spikes = part.anomalies, part.clouds, Flags.SPIKE.is_set(part.flags)
        hazy = _rims(gaps, self.width)
        inner = np.where(hazy | spikes, np.nan, anomalies)
        inner -= self.offsets[:, None, None]
        for image, (low, high) in enumerate(brackets_in_time(inner)):
            progress.check()
            if not hazy[image].any():
                continue
            own = anomalies[image] - self.offsets[image]
            expected = (low + high) / 2
            beside = local_mean(inner[image] - expected, 2 * (self.width + _BEYOND_RIM) + 1)
            in_space = self.sign * (own - expected - np.nan_to_num(beside))
            # A lasting change agrees with one of its neighbours in time, and so lies beyond neither.
            in_time = own - high if self.sign > 0 else low - own
            threshold = self.thresholds[image]
            hazy[image] &= (in_space > threshold) & (in_time > threshold / 2)
        return hazy


def _steps_towards_clouds(sample: Scenes, sign: int, progress: Progress) -> bool:
    """Whether the rims lean this way from date to date. A few harvests beside a cloud also crowd them with outliers."""
    means = []
    for image in some_of(with_rims(sample)):
        progress.check()
        if len(steps := sign * rim_steps(sample, image, sample.distance[image])):
            means.append(steps.clip(*np.quantile(steps, [0.05, 0.95])).mean())
    if len(means) < _LEAST_RANKED:
        return True
    # Wilcoxon's signed ranks, as a cloudy scene in a reference makes wild steps.
    ranks = np.argsort(np.argsort(np.abs(means))) + 1
    return bool(
        ranks @ (np.sign(means) * (np.abs(means) > _LEAST_STEP)) > _LEAST_STANDARD_ERRORS * np.sqrt(ranks @ ranks)
    )


def _rims(gaps: Bools, width: int) -> Bools:
    return np.asarray(ndimage.maximum_filter(gaps, (1, 2 * width + 1, 2 * width + 1)) & ~gaps)


def _levelled(anomalies: Array, rims: Bools) -> tuple[Array, Floats]:
    """The anomalies beyond the rims, about a level of their own; and that level, as much haze drags the usual one."""
    inner = np.where(rims, np.nan, anomalies)
    offsets = np.nan_to_num(date_levels(inner))
    inner -= offsets[:, None, None]
    return inner, offsets


def _rings(gaps: Bools, seen: Bools, progress: Progress) -> Array:
    """Each cell's ring around the gaps. Ring 0 touches one, and the last ring is all the ground beyond the others."""
    rings = np.full(gaps.shape, WIDEST_RIM, np.int8)
    for image in np.flatnonzero(gaps.any(axis=(1, 2)) & seen.any(axis=(1, 2))):
        progress.check()
        rings[image] = np.minimum(ndimage.distance_transform_cdt(~gaps[image]) - 1, WIDEST_RIM)
    beyond = np.cumsum(np.bincount(rings[seen], minlength=WIDEST_RIM + 1)[::-1])[::-1]
    return np.asarray(np.minimum(rings, int(np.flatnonzero(beyond >= _LEAST_FAR_SHARE * beyond[0])[-1])))


def _ring_counts(anomalies: Array, rings: Array, progress: Progress) -> tuple[Floats, dict[int, Floats]]:
    """Counts by dates × rings: of all pixels, and for each sign of the (mild, gross) outliers.

    Only the last ring gives the neighbours in time and the deviations, as the others may be hazy.
    """
    count = max(int(rings.max()), 0) + 1
    pixels = np.zeros((len(anomalies), count))
    outliers = {sign: np.zeros((len(_OUTLIER_DEVIATIONS), *pixels.shape)) for sign in (-1, 1)}
    far, offsets = _levelled(anomalies, rings < count - 1)
    for image, (low, high) in enumerate(brackets_in_time(far)):
        progress.check()
        deviation = median_and_deviation(far[image] - (low + high) / 2)[1]
        if np.isnan(deviation):
            continue
        judged = ~np.isnan(anomalies[image] + low)
        ring = rings[image][judged]
        own = anomalies[image][judged] - offsets[image]
        pixels[image] = np.bincount(ring, minlength=count)
        for sign, excess in ((-1, low[judged] - own), (1, own - high[judged])):
            for counts, multiple in zip(outliers[sign], _OUTLIER_DEVIATIONS):
                counts[image] = np.bincount(ring[excess > multiple * deviation], minlength=count)
    return pixels, outliers


def _haze_width(pixels: Floats, outliers: Floats, opposite: Floats) -> int:
    """How many rings, from the gaps outward, are hazy; 0 if none is. The arguments are as ``_ring_counts`` gives."""
    mild, gross = (_crowded_rings(pixels, own, other) for own, other in zip(outliers, opposite))
    if gross or not mild:
        return max(mild, gross)
    share = divide(outliers[0].sum(axis=0), pixels.sum(axis=0))
    return mild if share[mild - 1] > _LEAST_DROP * share[mild] else 0


def _crowded_rings(pixels: Floats, outliers: Floats, opposite: Floats) -> int:
    """How many rings, from the gaps outward, have too many outliers. The arguments count by dates × rings."""
    usable = np.flatnonzero(pixels.sum(axis=0) >= _LEAST_PIXELS)
    if len(usable) < 2:
        return 0
    share = divide(outliers.sum(axis=0), pixels.sum(axis=0))
    opposite_share = divide(opposite.sum(axis=0), pixels.sum(axis=0))
    too_many = np.maximum(_LEAST_SHARE, _LEAST_EXCESS * np.maximum(opposite_share, share[usable[-1]]))
    if np.count_nonzero(outliers[:, 0] > too_many[0] * pixels[:, 0]) < _LEAST_DATES:
        return 0
    return int(np.argmin(share > too_many))
