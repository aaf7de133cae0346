"""Spikes and slipped decimals: readings far from all their neighbours, that begin and end abruptly.

A flood recedes, and a cloudburst stays within a multiple of what the network's storms bring: neither is found here.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...basics.arrays import Bools, Floats, Ints
from ...basics.flags import Flags
from ...basics.gaps import runs
from ...basics.options import Kind
from ...basics.progress import Progress
from ...basics.times import DAY
from ...data.quantities.shape import OFTEN_DRY, dry_share
from ...data.quantities.total import out_of_order
from ..check import Check
from .neighbours import LEAST_READINGS, Station

#: The usual difference is this quantile of all differences, which a few percent of bad readings hardly move.
_USUAL_QUANTILE = 0.95
#: A spike lies this many usual differences beyond its neighbours: about eight standard deviations.
_FAR = 4.0
#: It also lies this share of the station's own 10% to 90% range beyond them; on a log scale, this factor.
_LEAST_SHARE_OF_RANGE = 0.4
_LEAST_FACTOR = 5.0
#: With so many neighbours present, the most extreme one is left out, as it may be bad itself.
_ENOUGH_TO_OUTVOTE = 4
#: Without neighbours, a reading is set against the median of so many of the station's own around it.
_MEDIAN_OF = 7
#: Neighbours acquit a reading unless it lies beyond them by this share of its departure in time.
_UNSUPPORTED = 0.5
#: Beside a spike, the departure is back within this share of the spike's.
_BACK_TO_NORMAL = 0.3
#: The station's own series jumps by this share of the departure. If it does not, the fault is a neighbour's.
_OWN_JUMP = 0.5
#: No more than this share of a record, and than so many days, is one run of bad readings. A longer shift is a break.
_LONGEST_RUN_SHARE = 0.1
_LONGEST_RUN_DAYS = 300
#: No reading is this multiple of the high level. Within a day, a cloudburst stands out more.
_IMPOSSIBLE = 10.0
_IMPOSSIBLE_CLOUDBURST = 20.0
#: A downpour is rain that passes this quantile over so many days, within which a small river answers.
_DOWNPOUR_QUANTILE = 0.97
_RESPONSE_DAYS = 2


class Spikes(Check[Station]):
    """Rain is judged by its size alone, and a running total by its order."""

    flag = Flags.SPIKE

    def find(self, part: Station, progress: Progress) -> Bools:
        if part.quantity.kind == Kind.RUNNING_TOTAL:
            return _spikes_in_total(part.values)
        if not part.quantity.is_additive:
            return np.zeros(len(part.values), bool)
        if part.network.intermittent[part.number] or len(part.steps) < LEAST_READINGS:
            return _impossibly_high(part)
        return _impossibly_high(part) | _without_events(part, _far_from_others(part))


def _without_events(station: Station, spikes: Bools) -> Bools:
    """Less the peaks of an amount that one neighbour also has, as in a plume, or that follow a downpour in a driver."""
    if station.quantity.bounds[0] < 0:
        return spikes
    high = station.network.high_levels[station.number]
    _, starts, lengths = runs(spikes[:, None])
    for run in map(slice, starts, starts + lengths):
        peak = station.values[run].max()
        # Two slipped decimals may meet by chance, but not twice running.
        is_credible = peak > np.median(station.values) and (peak <= _IMPOSSIBLE * high or run.stop - run.start > 1)
        if is_credible and (station.is_witnessed(run) or _follows_downpour(station, station.steps[run.start])):
            spikes[run] = False
    return spikes


def _follows_downpour(station: Station, step: int) -> bool:
    panel = station.network.panel
    span = max(round(_RESPONSE_DAYS * DAY / panel.timeline.step.seconds), 1) if panel.timeline.step.unit else 1
    for driver in panel.drivers.values():
        rain = driver[:, station.number]
        if dry_share(rain) >= OFTEN_DRY:
            totals = np.convolve(np.nan_to_num(rain), np.ones(span + 1))[: len(rain)]
            if totals[step] > np.quantile(totals, _DOWNPOUR_QUANTILE):
                return True
    return False


def _far_from_others(station: Station) -> Bools:
    """Which readings lie far from the neighbours' or from the station's own around them, and only briefly."""
    series, expected = station.scaled, station.expected
    low, high = np.quantile(series, [0.1, 0.9])
    least = np.log(_LEAST_FACTOR) if station.network.skewed[station.number] else _LEAST_SHARE_OF_RANGE * (high - low)
    if not least:
        return np.zeros(len(series), bool)
    in_time, usual_change = _against_itself(series, station.steps)
    far_in_time = np.abs(in_time) > np.maximum(_FAR * usual_change, least)
    accompanied = ~np.isnan(expected)
    if accompanied.sum() < LEAST_READINGS:
        return _abrupt_runs(station, in_time, far_in_time)

    in_space = np.where(accompanied, series - expected, in_time)
    excess = np.full(len(series), np.nan)
    excess[accompanied] = _beyond(series[accompanied], station.suggested[accompanied])
    usual_difference = np.quantile(np.abs(in_space[accompanied]), _USUAL_QUANTILE)
    far_in_space = np.abs(excess) > max(_FAR * usual_difference, least)
    # Distant neighbours cannot convict a reading that stands out in time, but they can acquit it.
    acquitted = np.sign(in_time) * excess < _UNSUPPORTED * np.abs(in_time)
    return _abrupt_runs(station, in_space, far_in_space) | _abrupt_runs(station, in_time, far_in_time & ~acquitted)


def _abrupt_runs(station: Station, departure: Floats, far: Bools) -> Bools:
    """Those runs of ``far`` readings that are brief, and begin and end at once."""
    series, step = station.scaled, station.network.panel.timeline.step
    longest = min(
        _LONGEST_RUN_SHARE * len(far), max(_LONGEST_RUN_DAYS * DAY / step.seconds, 1) if step.unit else np.inf
    )
    spikes = np.zeros(len(series), bool)
    for sign in (1, -1):
        upward = sign * series, sign * departure
        _, starts, lengths = runs((far & (sign * departure > 0))[:, None])
        for start, end in zip(starts, starts + lengths):
            edges = [(inner, outer) for inner, outer in ((start, start - 1), (end - 1, end)) if 0 <= outer < len(far)]
            # A long run that has not ended is the station's new level.
            brief = end - start <= (longest if len(edges) == 2 else min(longest, LEAST_READINGS))
            spikes[start:end] = brief and all(_is_abrupt(*upward, *edge) for edge in edges)
    return spikes


def _against_itself(series: Floats, steps: Ints) -> tuple[Floats, Floats]:
    """Each reading's departure from the running median, and the usual change from one reading to the next."""
    departure = series - ndimage.median_filter(series, _MEDIAN_OF, mode="mirror")
    spacing = np.diff(steps) / np.median(np.diff(steps))
    # Across a gap a series changes more, like a random walk.
    wider_side = np.maximum(np.append(1, spacing), np.append(spacing, 1))
    return departure, np.quantile(np.abs(np.diff(series)), _USUAL_QUANTILE) * np.sqrt(wider_side.clip(1))


def _beyond(series: Floats, suggested: Floats) -> Floats:
    """How far each reading lies above the highest of its neighbours, or below the lowest; 0 among them."""
    ordered = np.sort(suggested, axis=1)
    count = (~np.isnan(suggested)).sum(axis=1)
    left_out = (count >= _ENOUGH_TO_OUTVOTE).astype(np.int64)
    rows = np.arange(len(series))
    return series - series.clip(ordered[rows, left_out], ordered[rows, count - 1 - left_out])


def _is_abrupt(series: Floats, departure: Floats, inner: int, outer: int) -> bool:
    """Whether a run of high readings ends at once, between its ``inner`` reading and the ``outer`` one beside it."""
    return bool(
        departure[outer] < _BACK_TO_NORMAL * departure[inner]
        and series[inner] - series[outer] > _OWN_JUMP * departure[inner]
    )


def _impossibly_high(station: Station) -> Bools:
    """Which readings lie beyond any storm or flood, while nothing near them comes close."""
    network = station.network
    neighbours = network.closest[station.number]
    # Each station's readings are taken as multiples of its own high level.
    readings = station.values / network.high_levels[station.number]
    theirs = network.panel.values[np.ix_(station.steps, neighbours)] / network.high_levels[neighbours]
    around = np.fmax.reduce(theirs, axis=1, initial=np.nan)
    step = network.panel.timeline.step
    cloudbursts = step.unit and step.seconds < DAY and network.intermittent[station.number]
    limit = _IMPOSSIBLE_CLOUDBURST if cloudbursts else _IMPOSSIBLE
    beside = np.pad(readings, 1)
    found = (readings > limit) & (readings > _LEAST_FACTOR * np.fmax(np.maximum(beside[:-2], beside[2:]), around))
    # A code may also come a few times running.
    for _, start, length in zip(*runs((readings > limit)[:, None])):
        run = slice(start, start + length)
        near = np.fmax.reduce([beside[start], beside[run.stop + 1], *around[run]])
        found[run] |= length < LEAST_READINGS and readings[run].min() > _LEAST_FACTOR * near
    return np.asarray(found)


def _spikes_in_total(totals: Floats) -> Bools:
    """Which readings of a running total lie far outside the two around them, which themselves agree."""
    rises = np.diff(totals)
    usual = np.quantile(np.abs(rises[rises != 0]), _USUAL_QUANTILE) if rises.any() else np.inf
    return np.asarray(out_of_order(totals) > usual)
