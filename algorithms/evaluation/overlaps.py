"""Try the extension of a short record on that record itself, by hiding an end of its overlap with the long ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Bools, Cells, Ints
from ..data.situations import FEW_VALUES
from .folds import FOLDS

#: At least so many steps are cut from a record's end, so that a few folds hold enough values.
LEAST_CUT = 8
#: A station is only scored if it keeps this share of its values: about half, with room for unlike records.
_LEAST_KEPT = 0.4
#: An overlap of which the fold has left less than this share was cut already, as that of the other station.
_INTACT = 0.9


@dataclass(frozen=True)
class Cut:
    """The values that some short records lose together.

    Attributes
    ----------
    hidden : array of int
        Their cells.
    new : list of array
        For each station that is to be scored, the cells that no earlier fold has cut.
    is_full : bool
        Whether the overlap could spare no more, so that the cut has to stand for a longer gap.
    """

    hidden: Cells
    new: list[Cells]
    is_full: bool


class Overlaps:
    """Cuts one fold after another from the two ends in turn, each further in, until half of an overlap is hidden.

    Parameters
    ----------
    present : times × stations
        Where the network has values.
    """

    def __init__(self, present: Bools) -> None:
        self._present = present
        self._first = present.argmax(axis=0)
        self._last = len(present) - 1 - present[::-1].argmax(axis=0)
        self._times_cut = np.zeros(present.shape[1], np.int64)

    def cut(self, example: int, left: Bools, room: float) -> Cut | None:
        """A trial like the ``example``, a real gap beyond its station's record; ``None`` if the overlap can spare none.

        The other records that do not reach the example are cut too, as they would not help its fill either.
        ``left`` is where the fold still has values, and those others lose no more than ``room`` of them.
        """
        steps, stations = left.shape
        time, station = divmod(example, stations)
        whole, overlap = (
            np.flatnonzero(own[:, station] & own[:, self._present[time]].any(axis=1)) for own in (self._present, left)
        )
        if len(overlap) < max(2 * FEW_VALUES, _INTACT * len(whole)):
            return None
        at_end = bool(time > self._last[station])
        lacking = steps - 1 - self._last[station] if at_end else self._first[station]
        turn = self._times_cut[station] % FOLDS
        # Where the record goes on alone beyond the other end of the overlap, all cuts come from this one.
        alone = overlap[0] - self._first[station] if at_end else self._last[station] - overlap[-1]
        if FOLDS * alone <= len(overlap):
            turn, at_end = turn // 2, bool(turn % 2)
            spared = len(overlap) // FOLDS
        else:
            spared = len(overlap) // (2 * FOLDS)
        length = min(spared, max(lacking, LEAST_CUT))
        inward = (overlap[::-1] if at_end else overlap)[: (turn + 1) * length]
        step = np.arange(steps)
        outward = step >= inward[-1] if at_end else step <= inward[-1]
        within = (step >= inward.min()) & (step <= inward.max())

        short = ((time < self._first) | (time > self._last)) & left[within].any(axis=0)
        hidden: list[Cells] = []
        new = []
        for member in self._alike_first(station, np.flatnonzero(short), at_end):
            own = left[:, member]
            scored = (own & ~outward).sum() >= max(_LEAST_KEPT * own.sum(), FEW_VALUES)
            lost = np.flatnonzero(own & (outward if scored else within))
            room -= len(lost)
            if hidden and room < 0:
                break
            hidden.append(lost * stations + member)
            self._times_cut[member] += 1
            if scored:
                new.append(np.sort(inward[-length:]) * stations + member)
        return Cut(np.concatenate(hidden), new, is_full=spared < lacking)

    def _alike_first(self, station: int, members: Ints, at_end: bool) -> Ints:
        """The station, then the others by how near to its own their records end."""
        ends = self._last if at_end else self._first
        return members[np.lexsort([np.abs(ends[members] - ends[station]), members != station])]
