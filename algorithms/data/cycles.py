"""The cycles of a record, and the seasons that a station never saw but others did (section 2)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Bools, Floats, mean_of_present, stretches
from ..basics.correlation import uncentred_correlations
from ..basics.times import DAY, YEAR, count_of
from .timeline import Timeline

#: Three waves draw a monsoon or a rush hour. More would follow the weather of a short record.
_MOST_HARMONICS = 3
#: A cycle needs three steps to show, and two rounds to be told from a trend. The 1% allows for uneven months.
_LEAST_STEPS_IN_CYCLE = 3 / 1.01
_LEAST_ROUNDS = 1.99
#: So many of the day's waves may change through the year, in a record of at least this share of a year.
_CHANGING_HARMONICS = 2
_LEAST_SHARE_OF_YEAR = 0.5
#: Those terms are made small, so that a ridge damps them 25 times as much: a few weeks cannot set them.
_PRODUCT_SIZE = 0.2
#: Steps whose products h h' are formed at once.
_STEPS_AT_ONCE = 10_000
#: A cycle is cut into so many seasons: months, or pairs of hours.
_SEASONS = 12
#: A station has seen a season if it has this share of the values that its best-read season has.
_SEEN_SHARE = 0.05
#: The normals at a step are a guess if their variance is this many times that at the station's own steps.
_GUESSED = 30
#: Before its own values are seen, the normals of a station that borrows its seasons may differ from the others'
#: by these shares of its deviation: in the size of the swing, and in each wave.
_SWING_DEVIATION = 0.06
_WAVE_DEVIATION = 0.025
#: Every normal is off by this many deviations of the anomalies, however long the record: three waves are not exact.
_MISFIT = 0.07
#: A donor whose deviation is within about exp(0.6) of the station's lends its curve as it is, as thermometers do.
#: One of another size, such as a larger river, lends it in proportion.
_SAME_SIZE = 0.6
#: A correlation over so many shared steps counts half.
_USELESS_OVERLAP = 3


class Cycle(NamedTuple):
    """The year or the day: its name, each step's phase from 0 to 1, and its length in steps."""

    name: str
    phase: Floats
    steps: float


def cycles(timeline: Timeline, rounds: float = _LEAST_ROUNDS) -> list[Cycle]:
    """Those of the year and the day that the step resolves, and that the record holds so many times."""
    step = timeline.step
    if not step.unit:
        return []
    elapsed: Array = count_of(timeline.times, step.unit) * (step.seconds / step.size)
    return [
        Cycle(name, elapsed / period % 1, period / step.seconds)
        for name, period in (("year", YEAR), ("day", DAY))
        if period / step.seconds >= _LEAST_STEPS_IN_CYCLE and len(timeline) * step.seconds >= rounds * period
    ]


def harmonics(timeline: Timeline) -> Floats:
    """The basis h(t) of the normals, as times × terms: a constant, the waves, and products of the waves."""
    return np.array([np.ones(len(timeline)), *waves(timeline), *_day_through_the_year(timeline)]).T


def waves(timeline: Timeline) -> list[Floats]:
    """The cosines and sines of each cycle that the record holds twice."""
    terms = []
    for cycle in cycles(timeline):
        resolved = round(cycle.steps - 1) // 2
        for order in range(1, min(_MOST_HARMONICS, resolved) + 1):
            terms += [wave(2 * np.pi * order * cycle.phase) for wave in (np.cos, np.sin)]
    return terms


def _day_through_the_year(timeline: Timeline) -> list[Floats]:
    """Products of the day's first waves with the year's, as a summer day has another course than a winter day."""
    found = cycles(timeline, _LEAST_SHARE_OF_YEAR)
    if len(found) < 2:
        return []
    year, day = found
    orders = range(1, min(_CHANGING_HARMONICS, round(day.steps - 1) // 2) + 1)
    return [
        _PRODUCT_SIZE * daily(2 * np.pi * order * day.phase) * yearly(2 * np.pi * year.phase)
        for order in orders
        for daily in (np.cos, np.sin)
        for yearly in (np.cos, np.sin)
    ]


def seen_seasons(present: Bools, timeline: Timeline) -> Bools:
    """Times × stations: whether the station was read in that step's season of the year and of the day."""
    seen = np.ones(present.shape, bool)
    for cycle in cycles(timeline):
        seasons = min(_SEASONS, round(cycle.steps))
        # A step's phase may lie a rounding error before the start of its season.
        season = (cycle.phase * seasons + 1e-3).astype(np.int64) % seasons
        counts = np.array([present[season == index].sum(axis=0) for index in range(seasons)])
        seen &= (counts > _SEEN_SHARE * counts.max(axis=0))[season]
    return seen


def own_grams(basis: Floats, present: Bools) -> Floats:
    """Stations × terms × terms: the sum of h h' over each station's observed steps."""
    terms = basis.shape[1]
    grams = np.zeros((present.shape[1], terms * terms))
    for part in stretches(len(basis), _STEPS_AT_ONCE):
        products = (basis[part, :, None] * basis[part, None]).reshape(-1, terms * terms)
        grams += present[part].T.astype(np.float64) @ products
    return grams.reshape(-1, terms, terms)


def borrowers(grams: Floats) -> Bools:
    """Which stations leave their normals open in seasons that another station's values pin down.

    With G the mean of h h' over some steps, trace(G_i⁻¹ G_all) / terms compares the variance of station i's
    fitted normals at the steps of the whole network with that at its own. It is 1 if it covers the same seasons.
    """
    terms = grams.shape[1]
    means = grams / np.maximum(grams[:, :1, :1], 1)
    inflation = np.einsum("kij,ij->k", np.linalg.inv(means + 1e-6 * np.eye(terms)), means.mean(axis=0)) / terms
    return np.asarray(inflation > _GUESSED * max(inflation.min(), 1))


class Borrowed(NamedTuple):
    """The coefficients of one station's normals, and their covariance."""

    coefficients: Floats
    covariance: Floats


def borrow_seasons(
    scaled: Floats, local: Floats, scale: Floats, coefficients: Floats, basis: Floats, borrowing: Bools
) -> dict[int, Borrowed]:
    """The normals of the stations that saw only some seasons, with the others' curves as their prior.

    Parameters
    ----------
    scaled, local : times × stations
        y, the standardised series, and the same less the network's signal.
    scale : stations
        What each series was divided by.
    coefficients : stations × terms
        Each station's own normals, which hold only in the seasons that it saw.
    basis : times × terms
        The harmonics.
    borrowing : stations
        Which stations borrow. The others are the donors.
    """
    departures = scaled - basis @ coefficients.T
    weights, variances = _likeness(departures[:, borrowing], departures[:, ~borrowing])
    borrowed = {}
    for row, station in enumerate(np.flatnonzero(borrowing).tolist()):
        seen = ~np.isnan(local[:, station])
        own_basis, own_values = basis[seen], local[seen, station]
        # Standardise each donor's curve as if the donor had been read at this station's steps alone.
        curves = coefficients[~borrowing]
        curves[:, 0] -= curves @ own_basis.mean(axis=0)
        gram = own_basis.T @ own_basis / len(own_basis)
        deviation = np.sqrt(np.einsum("ki,ij,kj->k", curves, gram, curves) + variances[row] + 1e-12)
        log_ratio = np.log((deviation * scale[~borrowing] + 1e-100) / (scale[station] + 1e-100))
        curves *= (np.exp(log_ratio * np.exp(-((log_ratio / _SAME_SIZE) ** 2))) / deviation)[:, None]
        noise = np.mean((own_values - own_basis @ coefficients[station]) ** 2) + 1 / len(own_values) ** 2
        precision = 1 / (noise * (1 / len(own_values) + _MISFIT**2))

        usual, prior = _prior(curves, weights[row])
        covariance = np.linalg.inv(np.linalg.inv(prior) + precision * gram)
        unexplained = own_basis.T @ (own_values - own_basis @ usual) / len(own_values)
        borrowed[station] = Borrowed(usual + precision * covariance @ unexplained, covariance)
    return borrowed


def _likeness(own: Floats, donors: Floats) -> tuple[Floats, Floats]:
    """From departures, as borrowers × donors: each donor's weight, and its variance at the borrower's steps."""
    correlation, overlap, squares = uncentred_correlations(own, donors)
    explained = correlation.clip(0, 1) ** 2 * overlap / (overlap + _USELESS_OVERLAP)
    weights = 1 / (1 - explained) ** 2
    # The donor's variance over its whole record counts as one more step, and serves where there is no overlap.
    return weights / weights.sum(axis=1, keepdims=True), (squares + mean_of_present(donors**2)) / (overlap + 1)


def _prior(curves: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of a station's coefficients, from the donors' curves and their weights."""
    usual = weights @ curves
    # A few donors have most of the weight, but all show how curves may differ.
    covariance = ((curves - usual).T * (weights + 1 / len(weights)) / 2) @ (curves - usual)
    covariance += _SWING_DEVIATION**2 * np.outer(usual, usual) + _WAVE_DEVIATION**2 * np.eye(len(usual))
    covariance[0, 0] += 1  # the station's level is its own
    return usual, covariance
