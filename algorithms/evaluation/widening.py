"""Validation's folds, widened to the situations that a network's real gaps are in.

Moving gaps along time never takes a whole season from a station, nor the end of its record, and may miss
a rare long gap or outage. Those are made on purpose, at stations that have the values. A short record is also
tried on itself (:mod:`.overlaps`).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Bools, Cells, Ints, ceiling_division
from ..basics.gaps import runs
from ..basics.options import Options, Scheme
from ..data.dataset import Dataset
from ..data.panel import Panel
from ..data.situations import FEW_VALUES, Trait, has_trait, other_seasons
from ..data.stack import Stack
from .folds import FEW_FOLDS, Fold
from .hiding import LARGE_NETWORK, make_folds
from .overlaps import LEAST_CUT, Overlaps
from .raster_folds import raster_folds
from .shares import counted_cells

#: In each fold and situation, one station in so many loses values: enough to test, too few to thin the network.
_ONE_STATION_IN = 6
#: They are as many as half of the stations that are really in that situation, within these limits.
_STATION_LIMITS = 3, 12
#: With plenty of stations, cutting the short records takes about this share of a fold's values at most.
_MOST_CUT_SHARE = 0.03
#: A station stands in for one that has company only if it would be alone at no more than this share of its steps.
_MOST_ALONE = 0.2
#: So many of the values that one station loses are scored. Their errors are alike, so more would tell little.
_SCORED_EACH = 250
#: A gap or an outage is rare if the folds hold fewer than so many of half its length.
_ENOUGH_LONG_RUNS = 4
#: No more than this share of a record is taken for one long gap, and for one outage of all stations.
_LONGEST_GAP = 0.4
_LONGEST_OUTAGE = 0.15
#: Outages are hidden until a fold has so many of their steps, or one for so many steps of the record.
_OUTAGE_STEPS = 6
_STEPS_PER_OUTAGE_STEP = 40
#: Each is one event, so a record that can spare them gives at least so many to each fold.
_LEAST_OUTAGES = 3
#: With so many stations, and values in each fold, further folds would hardly move a score or an interval.
_PLENTY_OF_STATIONS = _ONE_STATION_IN * _STATION_LIMITS[0]
_PLENTY_OF_VALUES = 5_000
#: Rounds of folds are added until so many values are scored, or there are so many rounds.
_ENOUGH_SCORED = 150
_MOST_ROUNDS = 3
#: Settling uses the next seed, so those of the rounds keep further apart.
_SEEDS_APART = 100

#: Given a station, the steps that it loses and those of them to score; none if it is not suitable.
Loss = Callable[[int], tuple[Ints, Ints]]
_NOTHING = np.zeros(0, np.int64), np.zeros(0, np.int64)


def validation_folds(data: Dataset, gaps: Cells, options: Options, all_folds: bool = False) -> list[Fold]:
    """The folds on which a fill of these gaps is judged.

    For stations, no value of a constant station is scored, as it would flatter every method. With the
    default scheme, the folds also hold each situation of the real gaps that the network can reproduce.
    A large network gets fewer folds, unless ``all_folds`` is set for a test between trials.
    """
    if isinstance(data, Stack):
        return raster_folds(data, gaps, options)
    varies = data.ranges > 0
    if not isinstance(data, Panel) or not varies.any():
        return make_folds(data, gaps, options)
    gaps = gaps[varies[gaps % len(varies)]]
    traits, _ = data.situations(gaps)
    apart = has_trait(traits, Trait.BEYOND_RECORD | Trait.OTHER_SEASON) & (options.scheme == Scheme.LIKE_GAPS)
    folds = [
        Fold(fold.hidden, fold.scored[varies[fold.scored % len(varies)]])
        for fold in _enough_folds(data, gaps[~apart], options)
    ]
    folds = [fold for fold in folds if len(fold.scored)]
    if options.scheme != Scheme.LIKE_GAPS or not len(gaps) or not folds:
        return folds
    if not all_folds and len(varies) >= _PLENTY_OF_STATIONS and len(folds[0].scored) >= _PLENTY_OF_VALUES:
        folds = folds[:FEW_FOLDS]
    widener = _Widener(data, gaps, traits, folds, np.random.default_rng([options.seed, 6]))
    return widener.widened(folds)


def _enough_folds(data: Panel, gaps: Cells, options: Options) -> list[Fold]:
    """A short record gives few values to each fold, and can afford further rounds, which score the values left."""
    folds = make_folds(data, gaps, options)
    for number in range(1, _MOST_ROUNDS):
        scored = _joined([fold.scored for fold in folds])
        if len(scored) >= _ENOUGH_SCORED or options.scheme == Scheme.GRID:
            break
        more = make_folds(data, gaps, replace(options, seed=options.seed + number * _SEEDS_APART))
        folds += [Fold(fold.hidden, np.setdiff1d(fold.scored, scored)) for fold in more]
    return folds


class _StandIns(NamedTuple):
    """What other stations lose in one fold, those of its cells that each situation scores, and the stations left."""

    hidden: Cells
    seasonal: Cells
    outer: Cells
    seldom: Cells
    free: list[int]


class _Widener:
    """Adds to one fold after another, and scores no cell twice."""

    def __init__(self, data: Panel, gaps: Cells, traits: Ints, folds: list[Fold], rng: np.random.Generator) -> None:
        self._rng = rng
        self._present = ~np.isnan(data.values)
        self._steps, self._stations = self._present.shape
        self._first = self._present.argmax(axis=0)
        self._last = self._steps - 1 - self._present[::-1].argmax(axis=0)
        self._unscored = self._present & (data.ranges > 0)
        for fold in folds:
            self._unscored.ravel()[fold.scored] = False
        #: Where the fold at hand still has values.
        self._left = self._present.copy()
        self._overlaps = Overlaps(self._present)
        self._other_seasons = other_seasons(self._present, data.times)
        self._lost_a_season = np.zeros(self._stations, bool)
        #: For the start and for the end of each record, the steps that earlier folds have cut.
        self._cut = np.zeros((2, self._stations), np.int64)

        self._seasonal_gaps = gaps[has_trait(traits, Trait.OTHER_SEASON) & ~has_trait(traits, Trait.FEW_VALUES)]
        self._outer_gaps = gaps[has_trait(traits, Trait.BEYOND_RECORD) & ~has_trait(traits, Trait.FEW_VALUES)]
        self._accompanied_gaps = self._outer_gaps[self._present.any(axis=1)[self._outer_gaps // self._stations]]
        inner = ~has_trait(traits, Trait.BEYOND_RECORD | Trait.OTHER_SEASON)
        self._inner_gaps = gaps[inner]
        hidden = [self._mask(fold.hidden) for fold in folds]
        scored = [self._mask(fold.scored) for fold in folds]
        self._rare_gap = _rare_length(self._mask(gaps[inner]), scored)
        outages = self._mask(gaps[inner]).any(axis=1) & ~self._present.any(axis=1)
        emptied = [mask.any(axis=1) & ~(self._present & ~mask).any(axis=1) for mask in hidden]
        self._rare_outage = _rare_length(outages[:, None], [mask[:, None] for mask in emptied])

    def _mask(self, cells: Cells) -> Bools:
        mask = np.zeros(self._present.shape, bool)
        mask.ravel()[cells] = True
        return mask

    def widened(self, folds: list[Fold]) -> list[Fold]:
        """The folds with more situations. What the scores do not need for the real gaps' shares is their surplus."""
        # The stand-ins are drawn first, from all stations. The short records' own cuts take what is left.
        stand_ins = [self._stand_ins(fold) for fold in folds]
        wider, situations = zip(*(self._widen(fold, own) for fold, own in zip(folds, stand_ins)))
        counted = counted_cells(
            [_joined(cells) for cells in zip(*situations)],
            [self._inner_gaps, self._seasonal_gaps, self._outer_gaps],
            self._stations,
            self._rng,
        )
        return [replace(fold, surplus=np.setdiff1d(fold.scored, counted)) for fold in wider]

    def _stand_ins(self, fold: Fold) -> _StandIns:
        # In a large network a fold scores a few districts, so that only their models need fitting.
        stations = (
            np.unique(fold.scored % self._stations) if self._stations > LARGE_NETWORK else np.arange(self._stations)
        )
        free = self._rng.permutation(stations[self._unscored[:, stations].any(axis=0)]).tolist()
        self._left = self._present.copy()
        seasons = self._take(free, self._seasonal_gaps, self._lose_season)
        ends = self._take(free, self._outer_gaps, self._lose_end)
        rare = self._take(free, None, self._lose_long_run) if self._rare_gap else []
        if self._rare_outage and self._stations > 1:
            rare += self._outages()
        hidden = _joined([lost for lost, _ in seasons + ends + rare])
        seasonal, outer, seldom = (_joined([own for _, own in losses]) for losses in (seasons, ends, rare))
        return _StandIns(hidden, seasonal, outer, seldom, free)

    def _widen(self, fold: Fold, stand_ins: _StandIns) -> tuple[Fold, list[Cells]]:
        """One fold with more situations; and what it scores in ordinary gaps, in other seasons and beyond a record."""
        self._left = self._present & ~self._mask(stand_ins.hidden)
        cuts, extended = self._cut_overlaps(stand_ins.free)
        cut = _joined([lost for lost, _ in cuts])
        if len(self._accompanied_gaps) == len(self._outer_gaps):
            fold = self._sparing_last_values(fold, cut)
        outer = _joined([stand_ins.outer, *(own for _, own in cuts)])
        hidden = np.unique(np.concatenate([fold.hidden, stand_ins.hidden, cut]))
        scored = np.sort(np.concatenate([fold.scored, stand_ins.seasonal, outer, stand_ins.seldom]))
        ordinary = fold.scored[self._left.ravel()[fold.scored]]
        return Fold(hidden, scored, extended=extended), [ordinary, stand_ins.seasonal, outer]

    def _sparing_last_values(self, fold: Fold, cut: Cells) -> Fold:
        """The fold without the values that are all that a cut record can be filled from."""
        emptied = self._mask(cut).any(axis=1) & ~(self._left & ~self._mask(fold.hidden)).any(axis=1)
        spared = (self._left & emptied[:, None]).ravel()
        return Fold(fold.hidden[~spared[fold.hidden]], fold.scored[~spared[fold.scored]])

    def _cut_overlaps(self, free: list[int]) -> tuple[list[tuple[Cells, Cells]], Cells]:
        """Let short records among the ``free`` lose an end of their overlap. Also give the cells of the full cuts."""
        room = _MOST_CUT_SHARE * self._present.sum() if self._stations >= _PLENTY_OF_STATIONS else np.inf
        examples = self._accompanied_gaps
        taken, extended = [], []
        for example in self._rng.choice(examples, min(len(examples), _STATION_LIMITS[1])).tolist():
            if room <= 0 or example % self._stations not in free:
                continue
            if cut := self._overlaps.cut(example, self._left, room):
                scored = _joined([self._score(own) for own in cut.new if own[0] % self._stations in free])
                taken.append((cut.hidden, scored))
                extended += [cut.hidden] if cut.is_full else []
                self._left.ravel()[cut.hidden] = False
                room -= len(cut.hidden)
                cut_stations = set((cut.hidden % self._stations).tolist())
                free[:] = [station for station in free if station not in cut_stations]
        return taken, _joined(extended)

    def _take(self, free: list[int], examples: Cells | None, lose: Callable[[int], Loss]) -> list[tuple[Cells, Cells]]:
        """Let some of the ``free`` stations lose values as the station of one of the ``examples`` did."""
        if examples is not None and not len(examples):
            return []
        really = 0 if examples is None else len(np.unique(examples % self._stations))
        count = min(int(np.clip(really // 2, *_STATION_LIMITS)), max(self._stations // _ONE_STATION_IN, 1))
        taken = []
        for _ in range(count):
            example = 0 if examples is None else int(self._rng.choice(examples))
            loss = lose(example)
            # If other stations fill the example, the last one that has the values cannot stand in for it.
            needs_company = examples is not None and self._present[example // self._stations].any()
            is_last = (self._left.sum(axis=1) == 1) & needs_company
            for station in free:
                lost, wanted = loss(station)
                if np.count_nonzero(is_last[lost] & self._left[lost, station]) > _MOST_ALONE * len(lost):
                    continue
                if len(scored := self._score(wanted * self._stations + station)):
                    taken.append((lost[self._present[lost, station]] * self._stations + station, scored))
                    self._left[lost, station] = False
                    free.remove(station)
                    break
        return taken

    def _score(self, cells: Cells) -> Cells:
        """An even sample of those cells that have a value and are not scored yet."""
        cells = cells[self._unscored.ravel()[cells]]
        if len(cells) > _SCORED_EACH:
            cells = np.sort(self._rng.choice(cells, _SCORED_EACH, replace=False))
        self._unscored.ravel()[cells] = False
        return cells

    def _lose_season(self, example: int) -> Loss:
        """A station that knows the seasons that the example's station lacks loses them in every year."""
        model = example % self._stations
        lacked = self._other_seasons[:, model]
        kept = self._present[:, model].sum()

        def loss(station: int) -> tuple[Ints, Ints]:
            own = self._present[:, station]
            # A second time would repeat the first one's errors, and pass for more evidence.
            if self._lost_a_season[station] or self._other_seasons[lacked, station].mean() > 0.5:
                return _NOTHING
            # It keeps about as many values as the example's station has: a short record stays a short one.
            staying = np.flatnonzero(own & ~lacked)
            if len(staying) < FEW_VALUES:
                return _NOTHING
            start = self._rng.integers(max(len(staying) - kept, 0) + 1)
            self._lost_a_season[station] = True
            return np.setdiff1d(np.flatnonzero(own), staying[start : start + kept]), np.flatnonzero(lacked)

        return loss

    def _lose_end(self, example: int) -> Loss:
        """A station loses as much of one end of its record as the example's station lacks."""
        time, model = divmod(example, self._stations)
        at_end = int(time > self._last[model])
        absent = self._steps - 1 - self._last if at_end else self._first
        lacking = absent[model]
        record = np.where(self._present.any(axis=0), self._last - self._first + 1, 0)
        suitable = 2 * record >= record.max()
        # Those that have most of the lacking period are tried on that very period.
        if (suitable & (2 * absent <= lacking)).any():
            suitable &= 2 * absent <= lacking

        def loss(station: int) -> tuple[Ints, Ints]:
            # Each fold cuts further in than the one before, and scores the steps that it adds.
            earlier = self._cut[at_end, station]
            kept = max(min(record[model], record[station] // 2), FEW_VALUES)
            length = min(max(lacking, LEAST_CUT), record[station] - kept - earlier)
            if not suitable[station] or length < 1:
                return _NOTHING
            self._cut[at_end, station] += length
            inward = np.arange(earlier + length)
            lost = self._last[station] - inward if at_end else self._first[station] + inward
            return np.sort(lost), np.sort(lost[earlier:])

        return loss

    def _lose_long_run(self, _: int) -> Loss:
        """A station loses a run as long as the longest real gap, within its record."""

        def loss(station: int) -> tuple[Ints, Ints]:
            record = self._last[station] - self._first[station] + 1
            length = min(self._rare_gap, int(_LONGEST_GAP * record))
            if 2 * record < (self._last - self._first).max() or not 1 <= length < record - 1:
                return _NOTHING
            lost = self._first[station] + self._rng.integers(1, record - length) + np.arange(length)
            return lost, lost

        return loss

    def _outages(self) -> list[tuple[Cells, Cells]]:
        """All stations lose the same steps, as in the longest real outage."""
        length = min(self._rare_outage, int(_LONGEST_OUTAGE * self._steps))
        if length < 1:
            return []
        taken = []
        wanted = max(ceiling_division(_OUTAGE_STEPS, length), _LEAST_OUTAGES)
        for _ in range(min(wanted, ceiling_division(self._steps, _STEPS_PER_OUTAGE_STEP * length))):
            start = self._rng.integers(1, self._steps - length)
            cells = np.flatnonzero(self._present[start : start + length]) + start * self._stations
            taken.append((cells, self._score(cells)))
        return taken


def _joined(parts: Sequence[Cells]) -> Cells:
    return np.concatenate([np.zeros(0, np.int64), *parts])


def _rare_length(real: Bools, hidden: list[Bools]) -> int:
    """The longest run of a real mask, if the folds' masks have too few that come near it; else 0."""
    longest = int(runs(real)[2].max(initial=0))
    near = sum(np.count_nonzero(2 * runs(mask)[2] >= longest) for mask in hidden)
    return longest if near < _ENOUGH_LONG_RUNS else 0
