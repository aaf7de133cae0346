"""What one trial fill hides, and how much that may be."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..basics.arrays import Array, Cells, Ints

#: Trial fills of every scheme but the grid: validation then costs about four fills.
FOLDS = 4
#: Those of a large network: the least number that lets one fold's intervals be judged by another's errors.
FEW_FOLDS = 2
#: A fold hides this many values if the data can spare them, even when real gaps are fewer.
LEAST_HIDDEN = 500
#: A fold hides no more of the observed values than this, or the trial would be too hard.
MOST_HIDDEN_SHARE = 0.1


@dataclass(frozen=True)
class Fold:
    """The cells of one trial fill: ``hidden`` is taken out, and ``scored``, a part of it, is estimated.

    ``surplus`` are scored cells beyond the share that their situation has among the real gaps. They
    serve the intervals, and stay out of the overall scores.

    ``extended`` are hidden cells at a cut end of a short record that could spare no more. They stand for
    the fills at any distance from such a record, even if the cut took the only year of their season.
    """

    hidden: Cells
    scored: Cells
    surplus: Cells = field(default_factory=lambda: np.zeros(0, np.int64))
    extended: Cells = field(default_factory=lambda: np.zeros(0, np.int64))


def first_groups(cells: Ints, group: Array, most: int, rng: np.random.Generator) -> Ints:
    """A sample of ``most`` cells, taken in whole groups at random. ``group`` names each cell's."""
    names, member_of = np.unique(group, return_inverse=True)
    order = np.argsort(rng.random(len(names))[member_of], kind="stable")
    return np.sort(cells[order[:most]])
