"""Breaks in a station's record, and the record as it would be without them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from ..basics.arrays import Floats, Ints


class Shift(Enum):
    """What a break changes."""

    LEVEL = "level"
    SCALE = "scale"
    CLOCK = "clock"


@dataclass(frozen=True)
class Break:
    """A lasting change in how one station relates to its neighbours.

    Attributes
    ----------
    station : int
        Its column.
    last, first : int
        The step of its last reading before the change, and of its first one after. A station whose clock is off
        throughout has -1 and its first reading.
    shift : Shift
        What changes.
    before, after : float
        How the readings on either side differ from the station's main stretch: by an amount, by a factor, or by
        coming so many steps late.
    witnesses : tuple of int
        The neighbours against which it shows. With only one, the change may be that one's.
    curve : (array, array)
        For a chart: some steps, and at each the station's difference from its neighbours, its ratio to them, or
        the lag at which it agrees best with them.

    Examples
    --------
    >>> from gapmend import Options, Rule, Simple, fill, sample_network
    >>> panel, truth = sample_network(stations=6, days=1500)
    >>> moved = panel.values.copy()
    >>> moved[1000:, 2] += 10
    >>> [found] = fill(panel.with_values(moved), Simple(Rule.LINEAR), Options(validate=False)).data.breaks
    >>> found.station, abs(found.first - 1000) < 30
    (2, True)
    """

    station: int
    last: int
    first: int
    shift: Shift
    before: float
    after: float
    witnesses: tuple[int, ...] = ()
    curve: tuple[Ints, Floats] = field(default=(np.zeros(0, np.int64), np.zeros(0)), compare=False, repr=False)

    @property
    def step(self) -> int:
        """Where the change is taken to be: in the middle of any gap that hides it."""
        return (self.last + self.first + 1) // 2 if self.last >= 0 else 0


class Adjustment:
    """From a network's readings to those of each station's main stretch, and back.

    Parameters
    ----------
    breaks : sequence of Break
        Each station's in the order of time.
    steps : int
        The length of the record.
    """

    def __init__(self, breaks: Sequence[Break], steps: int) -> None:
        #: For each station with a break: at each step, its factor, its amount and its lag.
        self._courses: dict[int, dict[Shift, Floats]] = {}
        neutral = {Shift.SCALE: 1.0, Shift.LEVEL: 0.0, Shift.CLOCK: 0.0}
        begun = set()
        for found in breaks:
            courses = self._courses.setdefault(found.station, {})
            courses.update({shift: np.full(steps, value) for shift, value in neutral.items() if shift not in courses})
            if (found.station, found.shift) not in begun:
                begun.add((found.station, found.shift))
                courses[found.shift][:] = found.before
            courses[found.shift][found.step :] = found.after

    def evened(self, values: Floats) -> Floats:
        """Times × stations, with each reading at its true time and on the scale of its station's main stretch."""
        evened = values.copy()
        for station, courses in self._courses.items():
            steps = np.flatnonzero(~np.isnan(values[:, station]))
            own = (values[steps, station] - courses[Shift.LEVEL][steps]) / courses[Shift.SCALE][steps]
            evened[:, station] = np.nan
            evened[self.true_times(steps, np.full(len(steps), station)), station] = own
        return evened

    def true_times(self, time: Ints, station: Ints) -> Ints:
        """The step at which each of these cells happened."""
        true = time.copy()
        for number, courses in self._courses.items():
            own = station == number
            lags = courses[Shift.CLOCK]
            true[own] = (time[own] - lags[time[own]].astype(np.int64)).clip(0, len(lags) - 1)
        return true

    def as_read(self, evened: Floats, time: Ints, station: Ints) -> Floats:
        """Evened values, as their stations would have read them at these steps."""
        values = evened.copy()
        for number, courses in self._courses.items():
            own = station == number
            values[own] = evened[own] * courses[Shift.SCALE][time[own]] + courses[Shift.LEVEL][time[own]]
        return values
