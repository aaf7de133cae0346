"""Give hidden values the gaps that the drivers have in the real gaps.

When a logger fails, all of its variables stop together. A trial that hid one and kept the others would be
far easier than the real fill, and its scores and intervals would be too good.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Bools, Cells, Floats, Ints, groups, patterns
from ..basics.gaps import length_classes, runs


@dataclass(frozen=True)
class _Gaps:
    """The runs of missing values of a network, by station and then by time.

    ``setting`` numbers the four cases of lying at a record's end or not, and with all stations out or not.
    """

    station: Ints
    start: Ints
    length: Ints
    setting: Ints

    @classmethod
    def of(cls, missing: Bools) -> _Gaps:
        station, start, length = runs(missing)
        all_out = np.append(0, np.cumsum(missing.all(axis=1)))
        alone = 2 * (all_out[start + length] - all_out[start]) > length
        outer = (start == 0) | (start + length == len(missing))
        return cls(station, start, length, np.ravel_multi_index((outer, alone), (2, 2)))

    def likenesses(self, stations: int) -> list[Ints]:
        """Numbers that like gaps share, from the closest likeness to none at all."""
        with_length = length_classes(self.length) * 4 + self.setting
        return [with_length * stations + self.station, with_length, self.setting, np.zeros_like(self.setting)]


def drivers_in_trial(values: Floats, drivers: Mapping[str, Floats], hidden: Cells) -> dict[str, Floats]:
    """The drivers as a trial fill may see them.

    Each gap that the hidden cells make is paired with a real gap like it, and loses the drivers that this one
    lacks, as do the stations that share them. A driver that is missing no more often in the real gaps than
    elsewhere loses nothing. The pairing depends on where values are, never on what they are.

    Parameters
    ----------
    values : times × stations
        With NaN in the real gaps alone.
    drivers : mapping of str to times × stations
    hidden : array of int
        The cells that the trial hides.
    """
    missing = np.isnan(values)
    shown = dict(drivers)
    # A station without any value is not filled, so its gaps are no example.
    real = missing & ~missing.all(axis=0)
    if not (len(hidden) and real.any()):
        return shown
    chances = {name: _chance_of_loss(np.isnan(driver), real, ~missing) for name, driver in drivers.items()}
    if not any(chances.values()):
        return shown
    examples, draws = _examples(missing, hidden)
    for name, driver in drivers.items():
        lost = hidden[np.isnan(driver.take(examples)) & (draws < chances[name])]
        if len(lost):
            shown[name] = np.array(driver, order="C")
            shown[name].ravel()[lost] = np.nan
            for stations in _sharing(np.isnan(driver)):
                time = lost[np.isin(lost % driver.shape[1], stations)] // driver.shape[1]
                shown[name][np.ix_(np.unique(time), stations)] = np.nan
    return shown


def _sharing(lacking: Bools) -> list[Ints]:
    """The groups of stations whose driver has the very same gaps, as when one rain gauge serves several rivers."""
    masks, mask = patterns(lacking.T)
    return [stations for stations in groups(mask) if len(stations) > 1 and masks[mask[stations[0]]].any()]


def _chance_of_loss(lacking: Bools, real: Bools, observed: Bools) -> float:
    """How often a real gap's lack of a driver is to be copied, as hidden cells have gaps in it already.

    With the missing shares g in the real gaps and o elsewhere, it is q in o + (1 - o) q g = g.
    """
    in_gaps = float(lacking[real].mean())
    elsewhere = float(lacking[observed].mean())
    return (in_gaps - elsewhere) / (in_gaps * (1 - elsewhere)) if in_gaps > elsewhere else 0.0


def _examples(missing: Bools, hidden: Cells) -> tuple[Cells, Floats]:
    """For each hidden cell, its counterpart in a like real gap; and a random number that its whole gap shares."""
    steps, stations = missing.shape
    in_trial = missing.copy()
    in_trial.ravel()[hidden] = True
    real = _Gaps.of(missing)
    trial = _Gaps.of(in_trial)
    rng = np.random.default_rng([len(hidden), int(hidden[0])])
    usable = np.flatnonzero(real.length < steps)
    partner = np.full(len(trial.start), -1, np.int64)
    for real_key, trial_key in zip(real.likenesses(stations), trial.likenesses(stations)):
        order = usable[np.argsort(real_key[usable], kind="stable")]
        first, end = (np.searchsorted(real_key[order], trial_key, side) for side in ("left", "right"))
        found = (partner < 0) & (end > first)
        partner[found] = order[rng.integers(first[found], end[found])]

    time, station = np.divmod(hidden.astype(np.int64), stations)
    gap = np.searchsorted(trial.station * steps + trial.start, station * steps + time, "right") - 1
    example = partner[gap]
    # The real gap is stretched to the length of the trial's.
    along = (time - trial.start[gap] + rng.random(len(partner))[gap]) / trial.length[gap]
    example_time = real.start[example] + (along * real.length[example]).astype(np.int64)
    return example_time * stations + real.station[example], rng.random(len(partner))[gap]
