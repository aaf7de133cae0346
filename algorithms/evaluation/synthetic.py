"""Made-up data to try GapMend on: a network of thermometers, and cloudy NDVI."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..basics.arrays import Array, Floats
from ..basics.times import day_of_year
from ..data.panel import Panel
from ..data.stack import Stack
from ..data.timeline import Timeline
from .blocks import BlockModel

#: The longitude and latitude of the network's south-west corner.
CORNER = 10.0, 48.0


def sample_network(seed: int = 1, stations: int = 20, days: int = 730) -> tuple[Panel, Floats]:
    """Make up a network of thermometers: a yearly cycle, weather that neighbours share, and gaps.

    Parameters
    ----------
    seed : int
        The same seed gives the same network.
    stations, days : int
        Its size. The record begins on 1 January 2021.

    Returns
    -------
    panel : Panel
        Daily temperatures in °C, with gaps.
    truth : array
        The same without the gaps, as days × stations.

    Examples
    --------
    >>> from gapmend import sample_network
    >>> panel, truth = sample_network(stations=3, days=60)
    >>> panel.stations
    ('S1', 'S2', 'S3')
    """
    from scipy import signal  # slow to load, and seldom needed

    rng = np.random.default_rng([seed, 3])
    places = rng.random((stations, 2)) * (1.5, 1.0) * max(stations / 20, 1) ** 0.5
    apart = np.hypot(*(places[:, None] - places).T)
    mixing = np.linalg.cholesky(np.exp(-apart / 4) + 1e-6 * np.eye(stations))
    weather = signal.lfilter([1], [1, -0.75], 2.2 * rng.normal(size=(days, stations)) @ mixing.T, axis=0)
    timeline = Timeline.covering(np.datetime64("2021-01-01") + np.arange(days))[0]
    summer = -np.cos(2 * np.pi * (day_of_year(timeline.times) - 15) / 365.25)[:, None]
    truth = rng.normal(9, 1.5, stations) + rng.normal(9, 0.6, stations) * summer + weather
    truth = (truth + rng.normal(0, 0.35, truth.shape)).round(1)

    missing = BlockModel(0.004, 40, 400, 1).simulate(truth.shape, rng) | (rng.random(truth.shape) < 0.015)
    missing[: days // 6, -1] = True  # a station that opened late
    missing[days // 2 : days // 2 + 2] = True  # an outage of the whole network
    names = tuple(f"S{number + 1:0{len(str(stations))}}" for number in range(stations))
    return Panel(np.where(missing, np.nan, truth), timeline, names, places + CORNER), truth


def smooth_noise(shape: tuple[int, int], size: float, rng: np.random.Generator) -> Floats:
    """A random field of unit variance whose features are about ``size`` pixels wide, and rough at their edges."""
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    field = fft.irfft2(fft.rfft2(rng.normal(size=shape)) / (1 + (4 * size * frequency) ** 2), shape)
    return np.asarray((field - field.mean()) / (field.std() or 1))


def sample_stack(
    seed: int = 1, shape: tuple[int, int] = (96, 128), dates: Array | None = None, missing: float = 0.25
) -> tuple[Stack, Floats]:
    """Make up a stack of NDVI over woods, meadows and fields, under clouds.

    Parameters
    ----------
    seed : int
        The same seed gives the same stack.
    shape : tuple of int
        Its rows and columns.
    dates : array of datetime64, optional
        By default, the middle of each month from 2020 to 2022.
    missing : float
        About the share of the pixels that clouds cover.

    Returns
    -------
    stack : Stack
        The images, with gaps.
    truth : array
        The same without the clouds, as dates × rows × columns.

    Examples
    --------
    >>> from gapmend import sample_stack
    >>> stack, truth = sample_stack(shape=(8, 10))
    >>> truth.shape
    (36, 8, 10)
    """
    rng = np.random.default_rng([seed, 4])
    if dates is None:
        dates = np.arange("2020-01", "2023-01", dtype="datetime64[M]").astype("datetime64[D]") + 14
    wood = 1 / (1 + np.exp(3 - 6 * smooth_noise(shape, 20, rng)))
    parcel = np.ix_(np.cumsum(rng.random(shape[0]) < 0.12), np.cumsum(rng.random(shape[1]) < 0.09))
    peak = rng.normal(185, 25, shape)[parcel] * (1 - wood) + 195 * wood
    vigour = rng.uniform(0.3, 0.55, shape)[parcel] * (1 - wood) + 0.4 * wood + 0.02 * smooth_noise(shape, 2, rng)
    truth, values = np.empty((2, len(dates), *shape))
    weather = smooth_noise(shape, 30, rng)
    cover = rng.beta(1, max(1 / missing - 1, 1e-3), len(dates)) if missing else np.zeros(len(dates))
    cover = np.minimum(cover * missing / (cover.mean() or 1), 0.95)
    for image, day in enumerate(day_of_year(dates)):
        weather = 0.7 * weather + 0.7 * smooth_noise(shape, 30, rng)
        green = np.exp(-(((day - peak) / (70 + 30 * wood)) ** 2))
        truth[image] = (
            0.2 + 0.22 * wood + vigour * green * (1 + 0.1 * weather) + 0.015 * weather + rng.normal(0, 0.012, shape)
        )
        cloud = smooth_noise(shape, 14, rng)
        values[image] = np.where(cloud > np.quantile(cloud, 1 - cover[image]), np.nan, 0)
    truth = truth.clip(0, 0.98).round(4)
    return Stack.from_array(values + truth, dates), truth
