"""How much rain a fill may put where nobody observed (section 7.3).

A Gaussian model carries a downpour at a gap's edge far into the gap. Showers do not last like that.
"""

from __future__ import annotations

import numpy as np

from ....basics.arrays import Cells, Floats
from ....data.anomalies import fit_harmonics
from .candidates import Gap

#: If the calendar explains this share of whether a step is 0, the data is no rain, but light or lying snow.
_MOST_EXPLAINED = 0.5
#: Neither a wet nor a dry step is ever certain.
_LEAST_CHANCE = 0.01
_MOST_PERSISTENCE = 0.999


def rain_ceiling(series: Floats, basis: Floats, cells: Cells) -> Floats:
    """The most that each gap may get from its own station's record alone; infinite if the data is not like rain.

    Wet and dry steps follow a Markov chain. A step that is more likely dry, given both ends of its
    gap, gets 0. A wet one gets no more than both ends support.
    """
    steps = len(series)
    wet = np.where(np.isnan(series), np.nan, series > 0)
    usual_chance = fit_harmonics(basis, wet, ridge=1.0).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    departures = wet - usual_chance
    if np.nansum(departures**2) < (1 - _MOST_EXPLAINED) * np.nansum((wet - np.nanmean(wet, axis=0)) ** 2):
        return np.full(len(cells), np.inf)
    pairs = departures[1:] * departures[:-1]
    persistence = 0.0
    if not np.isnan(pairs).all():
        persistence = float(np.clip(np.nanmean(pairs) / np.nanmean(departures**2), 0, _MOST_PERSISTENCE))

    gap = Gap.of(series, cells)
    time, station = gap.time, gap.station
    before, after = gap.before, gap.after
    usual = usual_chance[time, station]
    # Beyond the record, the one end that there is stands for both.
    first = series[np.where(before < 0, after, before), station]
    last = series[np.where(after == steps, before, after), station]
    usual_odds = usual / (1 - usual)
    odds = usual_odds
    for end, distance, exists in ((first, time - before, before >= 0), (last, after - time, after < steps)):
        chance = usual + np.where(exists, persistence**distance, 0) * (np.where(end > 0, 1, 0) - usual)
        odds = odds * chance / (1 - chance) / usual_odds

    lesser = np.minimum(first, last)
    line = first + (last - first) * (time - before) / (after - before)
    # The lesser end counts as far as its spell is likely to last, and the greater as far as one spans the whole gap.
    ceiling = lesser * persistence ** (gap.distance - 1) + (line - lesser) * persistence ** (after - before - 2)
    # Where most steps are wet, as in a monsoon, the usual amount is no invention.
    usual_amount = np.where(usual > 0.5, fit_harmonics(basis, series, ridge=1.0)[time, station], 0)
    return np.where(odds > 1, np.maximum(ceiling, usual_amount), 0.0)
