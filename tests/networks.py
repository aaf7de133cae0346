"""Seeded networks of several kinds, and patterns of gaps and bad readings to cross them with."""

import numpy as np
import pandas as pd
from scipy import signal


def weather(rng, steps, stations, memory, shared=0.85):
    """Noise of variance 1 that lasts in time, and of which the stations share a part."""
    noise = np.sqrt(shared) * rng.normal(size=(steps, 1)) + np.sqrt(1 - shared) * rng.normal(size=(steps, stations))
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def _table(values, step):
    times = pd.date_range("2015-01-01", periods=len(values), freq=step)
    return pd.DataFrame(values, times, [f"S{number:02}" for number in range(values.shape[1])])


def _summer(steps, per_year):
    return -np.cos(2 * np.pi * (np.arange(steps)[:, None] + 0.5) / per_year)


def temperature(rng, stations=10, steps=240):
    """Monthly means, with a yearly swing of each station's own."""
    course = rng.normal(9, 2, stations) + rng.normal(9, 0.8, stations) * _summer(steps, 12)
    return _table((course + 1.5 * weather(rng, steps, stations, 0.3)).round(1), "MS")


def rain(rng, stations=10, steps=730):
    wetness = weather(rng, steps, stations, 0.3) + 0.3 * _summer(steps, 365.25)
    return _table((rng.uniform(5, 8, stations) * np.maximum(wetness - 0.2, 0) ** 1.6).round(1), "D")


def flow(rng, stations=10, steps=730):
    """Rivers that rise in a day and recede slowly."""
    runoff = signal.lfilter([0.3], [1, -0.8], rain(rng, stations, steps).to_numpy(), axis=0)
    return _table((rng.lognormal(2, 1, stations) * (0.5 + runoff)).round(2), "D")


def direction(rng, stations=10, steps=480):
    east, north = (weather(rng, steps, stations, 0.9, 0.95) for _ in range(2))
    return _table(np.degrees(np.arctan2(east, north + 0.5)).round() % 360, "60min")


def count(rng, stations=10, steps=480):
    return _table(rng.poisson(np.exp(1.3 + 0.6 * weather(rng, steps, stations, 0.7))).astype(float), "D")


def total(rng, stations=10, steps=730):
    """Rain that is summed up from each 1 January."""
    daily = rain(rng, stations, steps)
    return daily.groupby(daily.index.year).cumsum().round(1)


def light(rng, stations=10, steps=480):
    sun = np.maximum(-np.cos(2 * np.pi * np.arange(steps)[:, None] / 24) - 0.05, 0)
    return _table((800 * sun / (1 + np.exp(-1 - weather(rng, steps, stations, 0.8)))).round(1), "60min")


KINDS = {kind.__name__: kind for kind in (temperature, rain, flow, direction, count, total, light)}


def scattered(rng, table):
    """Runs of 1 to 10 steps."""
    missing = np.zeros(table.shape, bool)
    for _ in range(table.size // 80):
        start = rng.integers(1, len(table) - 11)
        missing[start : start + rng.integers(1, 11), rng.integers(table.shape[1])] = True
    return missing


def long_gaps(rng, table):
    missing = scattered(rng, table)
    for station in range(3):
        start = rng.integers(5, len(table) // 2)
        missing[start : start + len(table) // 4, station] = True
    return missing


def outages(rng, table):
    missing = scattered(rng, table)
    for start in rng.integers(5, len(table) - 10, 5):
        missing[start : start + rng.integers(1, 6)] = True
    return missing


def short_records(rng, table):
    missing = scattered(rng, table)
    missing[: len(table) // 3, :2] = True
    missing[-len(table) // 3 :, 2] = True
    return missing


def seasonal(rng, table):
    """Three stations are read only from May to September, or by day in a record of hours."""
    missing, times = scattered(rng, table), table.index
    off = (times.hour < 8) | (times.hour > 14) if times.hour.any() else (times.month < 5) | (times.month > 9)
    missing[off, :3] = True
    return missing


PATTERNS = {pattern.__name__: pattern for pattern in (scattered, long_gaps, outages, short_records, seasonal)}


def spoilt(rng, table):
    """A few slipped decimals, and one sensor that is stuck for a twentieth of the record."""
    values = table.to_numpy().copy()
    values[rng.random(values.shape) < 0.002] *= 100
    start = rng.integers(len(values) // 2)
    stuck = values[start : start + len(values) // 20, -1]
    stuck[~np.isnan(stuck)] = np.nanmedian(stuck)
    return pd.DataFrame(values, table.index, table.columns)


def climate(rng, stations, steps, step):
    """Temperatures at any step, with seasons of each station's own, and local weather that lasts a few steps."""
    per_cycle = {"D": 365.25, "MS": 12, "60min": 24}[step]
    course = rng.normal(9, 2, stations) + rng.normal(8, 0.4, stations) * _summer(steps, per_cycle)
    local = 0.6 * weather(rng, steps, stations, 0.3, shared=0)
    return _table((course + 3 * weather(rng, steps, 1, 0.6) + local).round(1), step)


def shifted(rng, table, year):
    """The first station moved by three times the noise of its difference from the others, for a year or more.

    Returns the table, and the step at which that began.
    """
    difference = table.iloc[:, 0] - table.iloc[:, 1:].mean(axis=1)
    noise = (difference - difference.groupby(table.index.month).transform("mean")).std()
    start = int(rng.integers(year, len(table) - year))
    table = table.copy()
    table.iloc[start : start + year * int(rng.choice([1, 1, 3, 100])), 0] += rng.choice([-3, 3]) * noise
    return table, start
