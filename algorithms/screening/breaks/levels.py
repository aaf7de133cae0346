"""Shifts in a station's level or scale, by the standard normal homogeneity test on its difference series.

The test is Alexandersson's (1986). Its candidates come from moving windows, and each must show against most of the
neighbours singly, as in the pairwise method of Menne and Williams (2009).
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...basics.arrays import Bools, Floats, Ints, ceiling_division, mean_of_present, robust_deviation
from ...data.breaks import Break, Shift
from .differences import LEAST_YEARS, LOG_OFFSET, MONTHS, Differences

#: The windows on either side of a candidate, in blocks. Whole years cancel the seasons.
_WINDOWS = MONTHS, 8 * MONTHS
#: A stretch has at least so many blocks with readings. Between two breaks it lasts most of a year, and so many steps,
#: as one odd season is weather.
_LEAST_BLOCKS = 4
_LASTING_BLOCKS = 9
_LASTING_STEPS = 30
#: A candidate's windows differ by so many standard errors, and there are no more than so many.
_CANDIDATE_ERRORS = 3.5
_MOST_CANDIDATES = 16
#: The critical value of T. It is about 12 at 95% for independent noise, which real differences are far from.
_CRITICAL = 25.0
#: Rain is too noisy for the size of a shift to rule out chance, so it needs more.
_CRITICAL_FOR_RAIN = 40.0
#: The noise's memory from block to block is allowed for up to this correlation.
_MOST_MEMORY = 0.9
#: A shift matters if it is this many times the noise of single readings, as about so many of them show that...
_LEAST_SHIFT = 2.0
_NOISE_SAMPLE = 2000
#: ...and this share of the station's own deviation. Rain is far noisier, and any shift by this factor matters.
_LEAST_SHARE = 0.05
_TELLING_FACTOR = 1.3
#: This share of a shift shows in the so many blocks beside it, or it is a drift; and against each witness.
_SHOWN_SHARE = 0.5
_BESIDE = 4
#: A difference wanders, as between two wells, if it changes this many times as much in six blocks as in one. Any
#: stretch then differs from the next, so a shift must also be a jump of so many deviations of its usual changes.
_WANDERING = 1.5
_BEYOND_WANDERING = 4.0


def shifts_in(differences: Differences, station: int, neighbours: Ints, is_rain: bool) -> list[Break]:
    """A station's breaks, in the order of time. Of the candidates that fail, the weakest goes first."""
    if len(differences.series) < 2 * _LEAST_BLOCKS:
        return []
    least = np.log(_TELLING_FACTOR) if is_rain else _least_shift(differences)
    cuts = _candidates(differences.series, least)
    season = _season(differences, cuts)
    series, pairs = differences.series - season, differences.pairs - season[:, None]
    cuts = _best_placed(series, cuts)
    blocks = differences.blocks
    lasting = max(_LASTING_BLOCKS, 0 if blocks.are_months else _LASTING_STEPS / blocks.starts[1])
    while cuts:
        shifts, statistics = _snht(series, cuts)
        evidence = np.minimum(
            np.sqrt(statistics / (_CRITICAL_FOR_RAIN if is_rain else _CRITICAL)), np.abs(shifts) / least
        )
        brief = np.diff(cuts) < lasting
        stands = (_with_returns(evidence, shifts) >= 1) & ~np.append(brief, False) & ~np.append(False, brief)
        if stands.all():
            asked = [_witnesses(pairs, cuts, at, shift) for at, shift in enumerate(shifts)]
            stands = np.array([2 * shown.sum() > able.sum() for shown, able in asked]) & _is_abrupt(
                series, cuts, shifts
            )
            if stands.all():
                return _as_breaks(differences, season, cuts, station, [neighbours[shown] for shown, _ in asked])
        del cuts[int(np.where(stands, np.inf, statistics).argmin())]
        cuts = _best_placed(series, cuts)
    return []


def _least_shift(differences: Differences) -> float:
    steps = np.flatnonzero(~np.isnan(differences.own))
    steps = steps[:: ceiling_division(len(steps), _NOISE_SAMPLE)]
    # A running median follows any shift, so that this does not pass for noise.
    course = ndimage.median_filter(differences.series, MONTHS + 1, mode="reflect")
    block = np.searchsorted(differences.blocks.starts[differences.known], steps, side="right") - 1
    own = differences.own[steps]
    deviation = np.std(np.log(own.clip(0) + LOG_OFFSET * own.mean()) if differences.logarithmic else own)
    noise = robust_deviation(differences.at_steps(steps) - course[block.clip(0)])
    return float(np.fmax(_LEAST_SHIFT * noise, _LEAST_SHARE * deviation)) or np.inf


def _candidates(series: Floats, least: float) -> list[int]:
    """The blocks at which the mean of the window after differs most from that of the window before."""
    running = np.append(0, np.cumsum(series))
    cut = np.arange(_LEAST_BLOCKS, len(series) - _LEAST_BLOCKS + 1)
    scores = np.zeros(len(cut))
    for window in _WINDOWS:
        start, stop = (cut - window).clip(0), (cut + window).clip(None, len(series))
        shift = np.abs((running[stop] - running[cut]) / (stop - cut) - (running[cut] - running[start]) / (cut - start))
        own = shift / np.sqrt(1 / (stop - cut) + 1 / (cut - start))
        is_peak = own == ndimage.maximum_filter(own, MONTHS + 1 if window == MONTHS else window, mode="constant")
        scores = np.maximum(scores, np.where(is_peak & (shift > _SHOWN_SHARE * least), own, 0))
    count = np.count_nonzero(scores > _CANDIDATE_ERRORS * _noise(series))
    cuts: list[int] = []
    for at in cut[np.argsort(-scores, kind="stable")[: min(count, _MOST_CANDIDATES)]].tolist():
        if all(abs(at - other) >= _LEAST_BLOCKS for other in cuts):
            cuts.append(at)
    return sorted(cuts)


def _noise(series: Floats) -> float:
    """The deviation of the blocks, from their changes, which a shift hardly touches."""
    return float(robust_deviation(np.diff(series)) / np.sqrt(2))


def _season(differences: Differences, cuts: list[int]) -> Floats:
    """What each block's month adds to the difference, fitted together with the levels of the stretches."""
    count = len(differences.series)
    if not (cuts and differences.blocks.are_months and count >= LEAST_YEARS * MONTHS):
        return np.zeros(count)
    months = np.eye(MONTHS)[differences.known % MONTHS]
    terms = np.hstack([months, np.eye(len(cuts) + 1)[np.searchsorted(cuts, np.arange(count), side="right")]])
    effects = np.linalg.lstsq(terms.T @ terms, terms.T @ differences.series, rcond=1e-9)[0][:MONTHS]
    return np.asarray(months @ (effects - effects.mean()))


def _stretches(series: Floats, cuts: list[int]) -> tuple[Floats, Ints]:
    """The mean and the length of each stretch."""
    lengths = np.diff([0, *cuts, len(series)])
    return np.add.reduceat(series, [0, *cuts]) / lengths, lengths


def _snht(series: Floats, cuts: list[int]) -> tuple[Floats, Floats]:
    """Each cut's shift, and its T = shift² / (σ² (1/n₁ + 1/n₂)), with σ² raised for the noise's memory."""
    means, lengths = _stretches(series, cuts)
    residuals = series - np.repeat(means, lengths)
    squares = residuals @ residuals + np.finfo(np.float32).tiny
    memory = np.clip(residuals[1:] @ residuals[:-1] / squares, 0, _MOST_MEMORY)
    # A stretch that varies more than the others, as around one odd month, has a variance of its own.
    variances = np.maximum(squares / (len(series) - len(means)), _stretches(residuals**2, cuts)[0])
    errors = variances / lengths * (1 + memory) / (1 - memory)
    return np.diff(means), np.diff(means) ** 2 / (errors[1:] + errors[:-1])


def _with_returns(evidence: Floats, shifts: Floats) -> Floats:
    """A shift and the return from it bear each other out: each has at least their mean evidence."""
    joint = np.where(shifts[1:] * shifts[:-1] < 0, np.sqrt(evidence[1:] * evidence[:-1]), 0)
    return np.maximum(evidence, np.maximum(np.append(0, joint), np.append(joint, 0)))


def _best_placed(series: Floats, cuts: list[int]) -> list[int]:
    """Each cut moved to where T is greatest between the cuts beside it."""
    edges = [0, *cuts, len(series)]
    for at in range(1, len(edges) - 1):
        part = series[edges[at - 1] : edges[at + 1]]
        before = np.arange(_LEAST_BLOCKS, len(part) - _LEAST_BLOCKS + 1)
        excess = np.cumsum(part - part.mean())[before - 1]
        edges[at] = edges[at - 1] + int(before[(excess**2 / (before * (len(part) - before))).argmax()])
    return edges[1:-1]


def _is_abrupt(series: Floats, cuts: list[int], shifts: Floats) -> Bools:
    at_once = np.array([series[cut : cut + _BESIDE].mean() - series[cut - _BESIDE : cut].mean() for cut in cuts])
    error = _noise(series) * np.sqrt(2 / _BESIDE)
    abrupt = np.sign(shifts) * at_once + error > _SHOWN_SHARE * np.abs(shifts)
    over_one, over_three, over_six = (robust_deviation(series[lag:] - series[:-lag]) for lag in (1, 3, 6))
    if over_six > _WANDERING * over_one:
        jumps = series[np.add(cuts, 1)] - series[np.subtract(cuts, 2)]
        abrupt &= np.abs(jumps) > _BEYOND_WANDERING * over_three
    return np.asarray(abrupt)


def _witnesses(pairs: Floats, cuts: list[int], at: int, shift: float) -> tuple[Bools, Bools]:
    """Which neighbours bear out a cut, and which have enough blocks on both sides of it to be asked."""
    before, after = np.split(pairs, cuts)[at : at + 2]
    able = np.minimum(*(np.count_nonzero(~np.isnan(side), axis=0) for side in (before, after))) >= _LEAST_BLOCKS
    return able & ((mean_of_present(after) - mean_of_present(before)) / shift > _SHOWN_SHARE), able


def _as_breaks(
    differences: Differences, season: Floats, cuts: list[int], station: int, witnesses: list[Ints]
) -> list[Break]:
    """With their exact steps, and each stretch's amount or factor against the longest one."""
    means, lengths = _stretches(differences.series - season, cuts)
    middles = (means[1:] + means[:-1]) / 2
    edges = [_exact_steps(differences, *own, season) for own in zip(cuts, middles, np.sign(np.diff(means)))]
    # A block in which a change came belongs to neither side.
    mixed = (
        np.searchsorted(differences.blocks.starts[differences.known], [first for _, first in edges], side="right") - 1
    )
    series = differences.series - season
    series[mixed] = np.nan
    means = np.array([np.nanmean(part) for part in np.split(series, cuts)])
    main = int(lengths.argmax())
    sizes, course = means - means[main], differences.series - season - means[main]
    if differences.logarithmic:
        # The offset within the logarithm has shrunk each factor.
        bounds = [0, *(first for _, first in edges), len(differences.own)]
        usual = np.nanmean(differences.own[bounds[main] : bounds[main + 1]])
        offset = LOG_OFFSET * np.nanmean(differences.own) / (usual or np.inf)
        sizes, course = (np.maximum(np.exp(own) * (1 + offset) - offset, np.exp(own) / 4) for own in (sizes, course))
    shift = Shift.SCALE if differences.logarithmic else Shift.LEVEL
    curve = differences.blocks.starts[differences.known], course
    return [
        Break(station, *edge, shift, before, after, tuple(own.tolist()), curve)
        for edge, before, after, own in zip(edges, sizes.tolist(), sizes[1:].tolist(), witnesses)
    ]


def _exact_steps(differences: Differences, cut: int, middle: float, sign: float, season: Floats) -> tuple[int, int]:
    """The readings between which the single differences pass the middle of two levels, within two blocks of a cut."""
    starts = differences.blocks.starts[differences.known]
    steps = np.arange(starts[cut - 2], starts[cut + 2])
    excess = differences.at_steps(steps) - season[np.searchsorted(starts, steps, side="right") - 1] - middle
    steps, excess = steps[~np.isnan(excess)], excess[~np.isnan(excess)]
    # Single amounts, with their many zeros, have another mean logarithm than their blocks.
    if differences.logarithmic and len(steps) > 2 * MONTHS:
        excess -= excess.mean()
    at = int(np.cumsum(sign * excess)[:-1].argmin())
    return int(steps[at]), int(steps[at + 1])
