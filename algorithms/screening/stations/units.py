"""A stretch in other units, such as a month in tenths or in degrees Fahrenheit. It shows in a station's own record.

Either it lies between two jumps that one conversion explains, or it is suddenly ten or more times as rough.
Real extremes set in or die away gradually, or a neighbour sees them too.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import ndimage

from ...basics.arrays import Array, Bools, Floats, groups, robust_deviation
from ...basics.flags import Flags
from ...basics.gaps import runs
from ...basics.progress import Progress
from ...basics.times import YEAR, count_of, is_calendar
from ...data.panel import Panel
from ..check import Check
from .neighbours import LEAST_READINGS, Station

#: A reading in the other unit is ``factor * value + offset``. These are slipped decimals, and inches for millimetres.
_ROUGH_FACTORS = 10, 25.4, 100, 1000
#: Further, cubic feet, degrees Fahrenheit and kelvin; and each the other way.
_ONE_WAY = [*((factor, 0.0) for factor in (*_ROUGH_FACTORS, 35.3)), (1.8, 32.0), (1.0, 273.15)]
_FACTORS, _OFFSETS = np.array(_ONE_WAY + [(1 / factor, -offset / factor) for factor, offset in _ONE_WAY]).T
#: A stretch has at least so many readings, and at most this share of the record, or the rest would be the odd part.
_LEAST_LENGTH = 5
_LONGEST_SHARE = 0.35
#: Undoing the conversion makes its readings exp(this) times as likely, by Student's t with so many degrees of freedom.
_LEAST_GAIN = 12.0
_FREEDOM = 5
#: Between jumps it gains this much for each reading, as a long quiet spell would add up to the whole.
_LEAST_GAIN_EACH = 1.0
#: And this share of the readings gain. A sensor that fails now and then has sound readings in between.
_LEAST_GAINING = 0.8
#: A jump is so many times this quantile of the changes, which no cold front makes twice. So many are looked at.
_JUMP = 1.25
_RARE_QUANTILE = 0.995
_MOST_JUMPS = 16
#: The conversion explains all but this share of a jump, and leaves no more than so many rare changes of it.
_UNEXPLAINED = 0.4
_MOST_LEFT = 2
#: A river's roughness varies with its state, so in logarithms it need only agree within this factor.
_RIVER_SLACK = 6
#: Of the step in the median of up to so many readings on either side, it leaves no more than this share.
_LONGEST_SPAN = 100
_LEVEL_LEFT = 0.6
#: A rough stretch is sought at so many places, where the changes are at least this many times the usual ones.
_MOST_SEEDS = 6
_ROUGH = 3
#: Its first and its last quarter are rougher than the readings beside them by the factor, give or take this one.
_ROUGHNESS_SLACK = 2.5
#: To tell which conversion it is, they must agree better: tenths and inches differ by a factor of 2.5.
_SURE_SLACK = 1.75
#: Each month has a normal of its own in a record of so many years, where one bad year cannot set it.
_LEAST_YEARS = 3


class OtherUnits(Check[Station]):
    """It applies to amounts and counts."""

    flag = Flags.OTHER_UNITS

    @classmethod
    def learn(cls, sample: Station, progress: Progress) -> OtherUnits | None:
        return cls() if sample.quantity.is_additive and np.count_nonzero(sample.values) >= 2 * LEAST_READINGS else None

    def find(self, part: Station, progress: Progress) -> Bools:
        record = _OwnRecord(part)
        is_intermittent = part.network.intermittent[part.number]
        # A flood is rough too, and any shower is a jump.
        rough = record.rough_stretches(is_intermittent) if is_intermittent or not record.is_skewed else ()
        found = np.zeros(len(part.values), bool)
        for inside in (*rough, *(() if is_intermittent else record.stretches_between_jumps())):
            stretch = slice(record.positions[inside.start], record.positions[inside.stop - 1] + 1)
            found[stretch] |= not (record.is_skewed and part.is_witnessed(stretch))
        return found


def converted_back(panel: Panel, flags: Array) -> Floats:
    """Times × stations: each stretch in other units as it would read in the station's own; NaN elsewhere.

    That is only done where one conversion, and no other, joins the stretch to the readings on both sides.
    """
    converted = np.full(flags.shape, np.nan)
    odd = Flags.OTHER_UNITS.is_set(flags) & (not panel.quantity.intermittent)
    for station in np.flatnonzero(odd.any(axis=0)):
        steps = np.flatnonzero(~np.isnan(panel.values[:, station]) & (odd[:, station] | (flags[:, station] == 0)))
        values, is_odd = panel.values[steps, station], odd[steps, station]
        rare = np.quantile(np.abs(np.diff(values))[~is_odd[1:] & ~is_odd[:-1]], _RARE_QUANTILE)
        for _, start, length in zip(*runs(is_odd[:, None])):
            inside = slice(start, start + length)
            fitting = [own for own in zip(_FACTORS, _OFFSETS) if _joins(values, inside, *own, rare)]
            if len(fitting) == 1:
                converted[steps[inside], station] = (values[inside] - fitting[0][1]) / fitting[0][0]
    return converted


def _joins(values: Floats, inside: slice, factor: float, offset: float, rare: float) -> bool:
    """Whether undoing a conversion leaves no rare step at a stretch's ends, and the same roughness on both sides."""
    undone = values.copy()
    undone[inside] = (values[inside] - offset) / factor
    changes = np.abs(np.diff(undone))
    ends = [changes[end - 1] for end in (inside.start, inside.stop) if 0 < end < len(values)]
    span = min(inside.stop - inside.start - 1, _LONGEST_SPAN)
    return span > 0 and max(ends) <= rare and _is_rougher(changes, inside, span, 1.0, _SURE_SLACK)


class _OwnRecord:
    """A station's readings against its own normals. Skewed ones are taken as logarithms, without their zeros."""

    def __init__(self, station: Station) -> None:
        self.is_skewed = bool(station.network.skewed[station.number])
        self.positions = np.flatnonzero(station.values > 0) if self.is_skewed else np.arange(len(station.values))
        self._values = station.values[self.positions]
        self._longest = int(_LONGEST_SHARE * len(self._values))
        scaled = self._scaled(self._values)
        self._changes = np.abs(np.diff(scaled))
        self._normals = np.full(len(scaled), np.median(scaled))
        times = station.network.panel.times[station.steps[self.positions]]
        if is_calendar(times) and np.ptp(count_of(times[[0, -1]], "s")) >= _LEAST_YEARS * YEAR:
            for month in groups((count_of(times, "M") % 12).astype(np.uint8)):
                self._normals[month] = np.median(scaled[month])
        self._deviation = robust_deviation(scaled - self._normals) or np.inf

    def _scaled(self, values: Floats) -> Floats:
        return np.log(values.clip(np.finfo(np.float64).tiny)) if self.is_skewed else values

    def _gains(self, where: slice, factor: float, offset: float = 0.0) -> Floats:
        """For each reading, the logarithm of how much likelier it is once a conversion is undone."""
        both = np.array([self._values[where], (self._values[where] - offset) / factor])
        as_read, undone = np.log1p(((self._scaled(both) - self._normals[where]) / self._deviation) ** 2 / _FREEDOM)
        # Any reading shrinks toward a normal near 0 when it is divided, which must not count for the conversion.
        return np.asarray((_FREEDOM + 1) / 2 * (as_read - undone) - (not self.is_skewed) * np.log(max(factor, 1)) / 2)

    def stretches_between_jumps(self) -> Iterator[slice]:
        """Those that one conversion explains at both ends. The record's own ends need no explaining."""
        largest = np.argsort(-self._changes, kind="stable")[:_MOST_JUMPS]
        rare = np.quantile(np.delete(self._changes, largest[:2]), _RARE_QUANTILE)
        jumps = np.sort(largest[self._changes[largest] > _JUMP * rare]) + 1
        before, after = self._values[jumps - 1, None], self._values[jumps, None]
        most = np.minimum(_UNEXPLAINED * self._changes[jumps - 1, None], _MOST_LEFT * rare)
        anyway = np.ones((1, len(_FACTORS)), bool)
        enters, leaves = (
            np.vstack([anyway, np.abs(self._scaled(sound) - self._scaled((odd - _OFFSETS) / _FACTORS)) < most, anyway])
            for sound, odd in ((before, after), (after, before))
        )
        ends = [0, *jumps.tolist(), len(self._values)]
        for first, last in combinations(range(len(ends)), 2):
            inside = slice(ends[first], ends[last])
            fitting = enters[first] & leaves[last]
            if _LEAST_LENGTH <= inside.stop - inside.start <= self._longest and any(
                self._fits(inside, *own) for own in zip(_FACTORS[fitting], _OFFSETS[fitting])
            ):
                yield inside

    def _fits(self, inside: slice, factor: float, offset: float) -> bool:
        """Whether a conversion gains enough, and matches the level and roughness on both sides of each end."""
        span = min((inside.stop - inside.start) // 2, _LONGEST_SPAN)
        for within, without in _sides(self._values, inside, span, 0):
            own, other = np.median(within), np.median(without)
            as_read, undone = np.abs(
                self._scaled(np.array([own, (own - offset) / factor])) - self._scaled(np.array(other))
            )
            if undone > _LEVEL_LEFT * as_read:
                return False
        gains = self._gains(inside, factor, offset)
        expected = (1.0, _RIVER_SLACK) if self.is_skewed else (factor, _ROUGHNESS_SLACK)
        is_as_rough = _is_rougher(self._changes, inside, span, *expected)
        holds_throughout = np.mean(gains > 0) >= _LEAST_GAINING
        return bool(is_as_rough and holds_throughout and gains.sum() >= max(_LEAST_GAIN, len(gains) * _LEAST_GAIN_EACH))

    def rough_stretches(self, is_intermittent: bool) -> Iterator[slice]:
        """Those that are as much rougher as a conversion would make them, from their first reading to their last."""
        changes = np.abs(np.diff(self._values))
        roughness = ndimage.median_filter(changes, _LEAST_LENGTH)
        least = _ROUGH * np.quantile(changes, 0.75)
        for _ in range(_MOST_SEEDS):
            seed = int(roughness.argmax())
            if roughness[seed] <= least:
                return
            tried = [(*self._likeliest_around(seed, factor), factor) for factor in _ROUGH_FACTORS]
            gain, inside, factor = max(tried, key=lambda one: one[0])
            roughness[max(inside.start - _LEAST_LENGTH, 0) : inside.stop + _LEAST_LENGTH] = 0
            length = inside.stop - inside.start
            if gain < _LEAST_GAIN or not _LEAST_LENGTH <= length <= self._longest:
                continue
            # A month has few wet days, so rain is judged whole; and it must pass nearly all else in the record.
            span = length - 1 if is_intermittent else min(max(length // 4, _LEAST_LENGTH - 1), _LONGEST_SPAN)
            if _is_rougher(changes, inside, span, factor) and (not is_intermittent or self._is_extreme(inside)):
                yield inside

    def _likeliest_around(self, seed: int, factor: float) -> tuple[float, slice]:
        """Of the stretches that hold one reading, that which gains most by a conversion; and its gain."""
        start = max(seed - self._longest, 0)
        running = np.append(0, np.cumsum(self._gains(slice(start, seed + self._longest), factor)))
        first = int(running[: seed - start + 1].argmin())
        last = seed - start + 1 + int(running[seed - start + 1 :].argmax())
        return float(running[last] - running[first]), slice(start + first, start + last)

    def _is_extreme(self, inside: slice) -> bool:
        return bool(np.quantile(self._values[inside], 0.75) > np.quantile(np.delete(self._values, inside), 0.99))


def _sides(values: Floats, inside: slice, span: int, skipped: int) -> list[tuple[Floats, Floats]]:
    """So many values within and without each end of a stretch, ``skipped`` apart. An end of the record has none."""
    start, stop = inside.start, inside.stop - skipped
    both = [
        (values[start:][:span], values[: max(start - skipped, 0)][-span:]),
        (values[:stop][-span:], values[stop + skipped :][:span]),
    ]
    return [side for side in both if len(side[1])]


def _is_rougher(changes: Floats, inside: slice, span: int, factor: float, slack: float = _ROUGHNESS_SLACK) -> bool:
    """Whether the changes within each end of a stretch are about this factor larger than those without.

    They are compared by their roots, so that the calm nights of a summer count as much as its lively days.
    """
    ratios = [
        (np.sqrt(own).mean() / (np.sqrt(others).mean() or np.inf)) ** 2
        for own, others in _sides(changes, inside, span, 1)
    ]
    return all(1 / slack < ratio / factor < slack for ratio in ratios)
