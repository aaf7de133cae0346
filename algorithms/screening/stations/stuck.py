"""A stuck sensor: one value, repeated for far longer than the station ever does, while the world moves on."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Bools, Floats, Ints
from ...basics.flags import Flags
from ...basics.gaps import runs
from ...basics.options import Kind
from ...basics.progress import Progress
from ..check import Check
from .neighbours import Station

#: Fewer equal readings than this are never called stuck.
_LEAST_RUN = 10
#: A stuck run is this many times as long as nearly all of the station's other runs.
_LONGER_THAN_USUAL = 4
_USUAL_QUANTILE = 0.99
#: If repeats were independent, the run would have a chance below exp(-this). They are not, hence so high a bar.
_SURPRISE = 25.0
#: The run is also set against so many runs on either side of it.
_RUNS_AROUND = 15
#: Without neighbours, the run must end in a jump of more than so many of the sensor's smallest steps.
_CATCHING_UP = 3.5
#: Over the run, the neighbours vary by at least this share of the station's own deviation.
_NEIGHBOURS_MOVE = 0.15
#: A rest at the end of the range, such as a dry spell, is judged by so many other steps at that value.
_LEAST_RESTS = 30
#: The neighbours must speak against it in so many separate spells.
_LEAST_SPELLS = 5
#: A feed is frozen if the chance that all its stations repeat their readings for so long is below exp(-_SURPRISE), and
#: they do so at least this often.
_LEAST_REPEATS = 2


class StuckSensor(Check[Station]):
    """A rest at the end of the instruments' range is no fault."""

    flag = Flags.STUCK

    @classmethod
    def learn(cls, sample: Station, progress: Progress) -> StuckSensor | None:
        return None if sample.quantity.kind == Kind.RUNNING_TOTAL else cls()

    def find(self, part: Station, progress: Progress) -> Bools:
        stuck = _stuck(part.values, part.scaled, part.expected) | _frozen_with_others(part)
        return stuck & (part.values != part.network.ceiling)


def _frozen_with_others(station: Station) -> Bools:
    """The readings that repeat together with every neighbour's, as a feed does that has lost its source.

    Rivers do that in a drought, so skewed stations are left out.
    """
    frozen = np.zeros(len(station.values), bool)
    if station.network.skewed[station.number] or not station.suggested.size:
        return frozen
    changes = np.abs(np.diff(np.column_stack([station.values, station.suggested]), axis=0))
    surprises = -np.log(((changes == 0).sum(axis=0) + 1) / ((changes >= 0).sum(axis=0) + 2))
    together = ~(changes > 0).any(axis=1) & ((changes == 0).sum(axis=1) > 1) & (station.values[1:] != 0)
    usual = np.median(changes[:, 0])
    for start, length in zip(*runs(together[:, None])[1:]):
        surprise = ((changes[start : start + length] == 0) @ surprises).sum()
        catches_up = start + length == len(changes) or changes[start + length, 0] > usual / 2
        frozen[start + 1 : start + 1 + length] = length >= _LEAST_REPEATS and surprise >= _SURPRISE and catches_up
    return frozen


def _stuck(readings: Floats, scaled: Floats, expected: Floats) -> Bools:
    repeated = readings[1:] == readings[:-1]
    starts = np.flatnonzero(np.append(True, ~repeated))
    lengths = np.diff(np.append(starts, len(readings)))
    # Series rest for good reason at their ends: no rain, no light, saturated air, a dry river.
    at_rest = np.isin(readings[starts], (readings.min(), readings.max(), 0))
    stuck = np.zeros(len(readings), bool)
    if not (lengths >= _LEAST_RUN).any() or len(starts) < _LEAST_RUN:
        return stuck
    deviation = float(np.std(scaled))
    for run in np.flatnonzero(lengths >= _LEAST_RUN):
        inside = slice(starts[run], starts[run] + lengths[run])
        same_value = readings[starts] == readings[starts[run]]
        if at_rest[run] and lengths[same_value].sum() - lengths[run] >= _LEAST_RESTS:
            if lengths[run] > _LONGER_THAN_USUAL * np.median(lengths[same_value]):
                stuck[inside] = _rests_against_neighbours(readings, expected, inside, deviation)
        elif readings[starts[run]] != 0 or readings.min() < 0 or _begins_with_a_fall(readings, inside):
            around = np.append(lengths[max(run - _RUNS_AROUND, 0) : run], lengths[run + 1 : run + 1 + _RUNS_AROUND])
            # A calm spell has many repeats around it too, and is left in a small step.
            stuck[inside] = (
                _is_improbable(lengths[run], np.delete(lengths, run))
                and _is_improbable(lengths[run], around)
                and _is_left_behind(readings, inside, expected[inside], deviation)
            )
    return stuck


def _begins_with_a_fall(readings: Floats, inside: slice) -> bool:
    """Whether a run of zeros is entered from an ordinary level. Snow and rivers dwindle to it."""
    return bool(inside.start > 0 and readings[inside.start - 1] > np.quantile(readings[readings > 0], 0.1))


def _is_improbable(length: int, other_lengths: Ints) -> bool:
    """Whether a run of equal readings is far too long to be one more of these others."""
    chance_of_repeat = (other_lengths.sum() - len(other_lengths) + 1) / (other_lengths.sum() + 2)
    usual = np.round(np.quantile(other_lengths, _USUAL_QUANTILE))
    return bool(length >= _LONGER_THAN_USUAL * usual and -(length - 1) * np.log(chance_of_repeat) >= _SURPRISE)


def _is_left_behind(readings: Floats, inside: slice, expected: Floats, deviation: float) -> bool:
    """Whether the world moved on during a run: the neighbours did, or else the station then jumps to catch up."""
    known = expected[~np.isnan(expected)]
    # Neighbours that do not move at all are frozen too.
    if 2 * len(known) >= len(expected) and np.ptp(known[1:]):
        return bool(known.std() >= _NEIGHBOURS_MOVE * deviation)
    if inside.stop == len(readings):
        return True
    changes = np.abs(np.diff(readings))
    return bool(changes[inside.stop - 1] > _CATCHING_UP * changes[changes > 0].min())


def _rests_against_neighbours(readings: Floats, expected: Floats, inside: slice, deviation: float) -> bool:
    """For a run at a usual resting value, such as a blocked rain gauge's: the neighbours must speak against it."""
    resting = readings == readings[inside.start]
    known = ~np.isnan(expected)
    if not (resting & known).any():
        return False
    # The steps at which the neighbours are well away from what they show when this station rests.
    against = np.abs(expected - np.median(expected[resting & known])) > deviation
    # Snow lies for weeks, so each spell counts once, however long it lasts.
    in_run = len(runs(against[inside, None])[0])
    against[inside] = False
    chance_of_rest = (np.count_nonzero(against & resting) + 1) / (np.count_nonzero(against) + 2)
    return bool(in_run >= _LEAST_SPELLS and -in_run * np.log(chance_of_rest) >= _SURPRISE)
