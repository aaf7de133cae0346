"""What the models hand to the blend: several estimates of each cell, and the cell's situation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from ....basics.arrays import Array, Bools, Cells, Floats, Ints
from ....basics.gaps import flanks


class Model(IntEnum):
    """The rows of :attr:`Candidates.values`. Most are the main model with one thing changed (section 6)."""

    #: The lagged model by epochs; without lags, the same-time model by epochs.
    MAIN = 0
    #: The lagged model with one fit for the whole record.
    WHOLE_RECORD = 1
    #: The same-time model with one fit for the whole record.
    SAME_TIME = 2
    #: The main model, on values whose spikes are clipped.
    DESPIKED = 3
    #: The main model, with each station's slow drift from the others taken out and put back.
    DRIFT = 4
    #: The main model on the second power.
    OTHER_SCALE = 5
    #: The same-time model, plus its residuals of the nearest few steps.
    RECENT = 6
    #: The seasonal normals alone.
    NORMALS = 7
    #: The mix of running means.
    SMOOTHED = 8
    #: A straight line across the gap.
    LINE = 9
    #: The main model as a mean: taking a root back gives a median.
    MEAN_CORRECTED = 10
    #: The structural model of a short lone series; else the usual estimate.
    STRUCTURAL = 11
    #: The usual estimate of the models that do not see the drivers, and of those that do.
    WITHOUT_DRIVERS = 12
    WITH_DRIVERS = 13
    #: What the drivers predict, with no help from neighbouring times or stations.
    DRIVERS_ALONE = 14


def usual_estimate(values: Floats) -> Floats:
    """The mix of the rows of :class:`Model` that does well on most networks."""
    return np.asarray((values[Model.DESPIKED] + values[Model.DRIFT]) / 2)


@dataclass(frozen=True)
class Gap:
    """Where each of some missing cells lies in its gap.

    ``before`` and ``after`` are the station's observed steps on each side; -1 and the number of steps
    if there is none. ``since`` and ``until`` are the distances to them, or the record's length.
    """

    time: Ints
    station: Ints
    before: Ints
    after: Ints
    since: Ints
    until: Ints

    @classmethod
    def of(cls, series: Floats, cells: Cells) -> Gap:
        """For flat indices into times × stations."""
        steps, size = series.shape
        time, station = np.divmod(cells, size)
        before, after = flanks(series, cells)
        since = np.where(before < 0, steps, time - before)
        until = np.where(after == steps, steps, after - time)
        return cls(time=time, station=station, before=before, after=after, since=since, until=until)

    @property
    def distance(self) -> Ints:
        """d: the steps to the station's nearest value."""
        return np.minimum(self.since, self.until)


@dataclass(frozen=True)
class Candidates:
    """The models' estimates of some cells. The cells lie along the last axis of every field.

    Attributes
    ----------
    values : models × cells
        The estimates, in the data's units, in the order of :class:`Model`.
    unit : cells
        s: the standard deviation of the cell's station, in the data's units; above 0.
    distance : cells
        d: the steps to the station's nearest value.
    beyond : cells
        Whether it lies before the station's first value or after its last.
    unexplained : cells
        q: the share of the anomaly's deviation that the other stations leave open, from 0 to 1.
    spread : cells
        The logarithm of the expected error in units of s, from which the intervals are calibrated.
    lags : cells
        p of the cell's lagged model; 0 if it has none.
    ceiling : cells
        The most rain that the cell may get; infinite unless nobody observed at its time.
    clues, situation : rows × cells
        What the nonlinear correction sees besides; no rows if it is not used.
    """

    values: Floats
    unit: Floats
    distance: Ints
    beyond: Bools
    unexplained: Floats
    spread: Floats
    lags: Ints
    ceiling: Floats
    clues: Floats
    situation: Floats

    def take(self, which: Array | slice) -> Candidates:
        """Those of some of the cells."""
        return Candidates(**{field.name: getattr(self, field.name)[..., which] for field in fields(self)})

    @classmethod
    def joined(cls, parts: Sequence[Candidates]) -> Candidates:
        """The cells of all the parts, one part after the other."""
        names = [field.name for field in fields(cls)]
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in names})
