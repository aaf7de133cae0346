"""Made-up optical scenes of fields: their bands, the clouds over them, and a mask that may miss some."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

from gapmend.algorithms.evaluation.synthetic import smooth_noise

COLOURS = "red", "nir", "swir1"
LEAVES, SOIL, CLOUD = np.array([[0.025, 0.45, 0.17], [0.16, 0.25, 0.33], [0.6, 0.62, 0.45]])[..., None, None, None]
SNOW, WATER, ASH = np.array([[0.7, 0.65, 0.07], [0.05, 0.03, 0.01], [0.06, 0.1, 0.22]])[..., None, None]


class Farmland(NamedTuple):
    """``ground`` and ``seen`` are colours × dates × rows × columns, and ``opacity`` is that of the clouds."""

    dates: np.ndarray
    ground: np.ndarray
    seen: np.ndarray
    opacity: np.ndarray


def ndvi(bands):
    return (bands[1] - bands[0]) / (bands[1] + bands[0])


def _meadow(rng, days):
    """The green share of a field that is mown three or four times a year, and grows back within weeks."""
    green = 0.65 - 0.3 * np.cos(2 * np.pi * (days - 10) / 365)
    for year in range(days[-1] // 365 + 1):
        for cut in 365 * year + 95 + np.cumsum(rng.uniform(35, 55, 4)):
            green = green * np.where(days >= cut, 1 - 0.6 * np.exp(-np.abs(days - cut) / 12), 1)
    return green


def _crop(rng, days):
    """The same for a field with a winter or a summer crop, which is harvested in one day."""
    green = np.full(len(days), 0.08)
    for year in range(days[-1] // 365 + 1):
        rise = 365 * year + rng.choice([90, 160]) + rng.normal(0, 7)
        green += 0.85 / (1 + np.exp(-(days - rise) / 12)) * (days < rise + rng.uniform(95, 120))
    return green


def farmland(rng, mown=True, leaky=True, count=73, side=48, step=5, event=None, field_size=110):
    """Fields under clouds. A ``leaky`` mask misses thin cloud and shadows; ``event`` changes the ground in place."""
    days = step * np.arange(count) + 60
    shape = side, side
    centres = rng.uniform(0, side, (side * side // field_size, 2))
    field = spatial.cKDTree(centres).query(np.indices(shape).reshape(2, -1).T)[1].reshape(shape)
    green = np.array([(_meadow if mown else _crop)(rng, days) for _ in centres]).T[:, field]
    green = (green * (0.93 + 0.04 * smooth_noise(shape, 1.5, rng))).clip(0, 1)
    ground = (green * LEAVES + (1 - green) * SOIL) * (1 + 0.06 * smooth_noise(shape, 1, rng))
    if event:
        event(ground)
    ground *= 1 + rng.normal(0, 0.015, (3, count, 1, 1)) + rng.normal(0, 0.012, ground.shape)
    cover = rng.choice([-9, 0, 9], count, p=[0.4, 0.45, 0.15]) + rng.normal(0, 0.9, count)
    opacity = (0.5 * (np.array([smooth_noise(shape, 7, rng) for _ in days]) + cover[:, None, None])).clip(0, 1) ** 1.5
    shade = 1 - 0.6 * ndimage.shift(opacity, (0, -4, 3), order=0, mode="nearest")
    seen = ground * shade * (1 - opacity) + CLOUD * opacity
    masked = opacity > 0.25 if leaky else (opacity > 0.005) | (shade < 0.97)
    if leaky:  # the thickest cloud passes for snow
        masked &= ~((opacity == 1) & (np.array([smooth_noise(shape, 3, rng) for _ in days]) > 2))
    return Farmland(np.datetime64("2021-01-01") + days, ground, np.where(masked, np.nan, seen), opacity)
