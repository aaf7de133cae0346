"""What the learner sees at each step: the drivers now, their recent past, and the time of year and day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Floats
from ...basics.decay import fading_sums
from ...basics.times import DAY
from ...data.cycles import cycles, harmonics, waves
from ...data.timeline import Timeline

#: A driver is read at these lags. The next step is among them, as days of rain and of flow may end at other hours.
_LAGS = (-1, 0, 1, 2)
#: The half-lives of its running means, in steps. They grow threefold, so a mix of them makes any recession.
_HALF_LIVES = (1, 3, 10, 30, 90, 270, 800, 2400, 7200)
#: The brief memory has this half-life in steps, and one of a day.
_BRIEF_HALF_LIFE = 2
#: Catchments and soils remember about a season.
_LONGEST_MEMORY_DAYS = 100
#: A running mean must fit this many times into the record, or it would only tell the learner the date.
_LEAST_REPEATS = 20


def running_mean(values: Floats, half_life: float) -> Floats:
    """The exponentially weighted mean of each column up to each step. It starts from the column's mean."""
    kept = 0.5 ** (1 / half_life)
    inflow = (1 - kept) * values
    inflow[0] += kept * values.mean(axis=0)
    return fading_sums(inflow, kept)


def lagged(values: Floats, lag: int) -> Floats:
    """The values of ``lag`` steps before; the nearest ones at the record's ends."""
    return values[(np.arange(len(values)) - lag).clip(0, len(values) - 1)]


def standard_scores(columns: Floats) -> Floats:
    """Each column less its mean and over its deviation; a constant one gives 0."""
    deviation = columns.std(axis=0)
    varying = deviation > 1e-12 * np.abs(columns).max(axis=0, initial=0)
    return np.asarray((columns - columns.mean(axis=0)) / np.where(varying, deviation, np.inf))


@dataclass(frozen=True)
class Clock:
    """What the learner needs to know of a timeline.

    Attributes
    ----------
    basis : times × terms
        The harmonics of the normals.
    waves : times × terms
        The plain cosines and sines among them.
    phases : times × terms
        The cosine and sine of the year and of the day, even if the record is shorter than they are.
    steps_per_day : float
        Numbered steps count as days.
    half_lives : tuple of int
        Those of the running means that suit the step and the record.
    """

    basis: Floats
    waves: Floats
    phases: Floats
    steps_per_day: float
    half_lives: tuple[int, ...]

    @classmethod
    def of(cls, timeline: Timeline) -> Clock:
        """The clock of a timeline."""
        steps_per_day = DAY / timeline.step.seconds if timeline.step.unit else 1.0
        longest = min(max(_LONGEST_MEMORY_DAYS * steps_per_day, _HALF_LIVES[2]), len(timeline) / _LEAST_REPEATS)
        phases = [wave(2 * np.pi * cycle.phase) for cycle in cycles(timeline, rounds=0) for wave in (np.cos, np.sin)]
        return cls(
            basis=harmonics(timeline),
            waves=np.array(waves(timeline)).reshape(-1, len(timeline)).T,
            phases=np.array(phases).reshape(-1, len(timeline)).T,
            steps_per_day=steps_per_day,
            half_lives=tuple(half_life for half_life in _HALF_LIVES if half_life <= longest),
        )

    def with_memory(self, drivers: Floats) -> Floats:
        """Times × drivers without gaps, widened by their lags and running means."""
        lags = [lagged(drivers, lag) for lag in _LAGS]
        return np.hstack(lags + [running_mean(drivers, half_life) for half_life in self.half_lives])

    def with_brief_memory(self, drivers: Floats) -> Floats:
        """The same with two short running means alone. A flux answers at once, and long means only lead it astray."""
        half_lives = (_BRIEF_HALF_LIFE, max(self.steps_per_day, 2 * _BRIEF_HALF_LIFE))
        return np.hstack([drivers] + [running_mean(drivers, half_life) for half_life in half_lives])
