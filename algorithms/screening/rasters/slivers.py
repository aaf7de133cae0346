"""Find slivers: the few pixels that a mask leaves of a cloudy scene, when they look like no other date.

They would set the level of the whole image, and are far more often cloud than ground.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Bools
from ...basics.filters import square_sums
from ...basics.flags import Flags
from ...basics.progress import Progress
from ..check import Check
from .anomalies import Scenes
from .reference import FAR_FROM_CLOUD

#: What is clear of a scene is a sliver if it is less than this share of it, and than twice that of its surroundings.
_SLIVER_SHARE = 0.15
#: Fewer dates do not show what is usual.
_LEAST_DATES = 6
#: A sliver's pixel is judged with all those within so many rows and columns.
_TOGETHER = 12
#: This share of them must lie beyond the reference on one side, by so many times the noise, and further than
#: the ground itself goes.
_LEAST_SHARE = 0.6
_FAR_OUT = 8


@dataclass(frozen=True, eq=False)
class Slivers(Check[Scenes]):
    """It needs nothing but the stack's reference."""

    flag = Flags.SLIVER

    @classmethod
    def learn(cls, sample: Scenes, progress: Progress) -> Slivers | None:
        # One shower is unlike any other date.
        if np.count_nonzero(sample.reference.clear) < _LEAST_DATES or sample.quantity.intermittent:
            return None
        return cls()

    @property
    def reach(self) -> int:
        return FAR_FROM_CLOUD + _TOGETHER

    def find(self, part: Scenes, progress: Progress) -> Bools:
        found = np.zeros(part.values.shape, bool)
        least = max(_FAR_OUT, part.reference.furthest)
        for image in np.flatnonzero(part.reference.clear < _SLIVER_SHARE):
            progress.check()
            seen = ~np.isnan(part.values[image])
            if not seen.any():
                continue
            excess = part.excess(image)
            around = square_sums(seen, _TOGETHER)
            alike = np.maximum(*(square_sums(sign * excess > least, _TOGETHER) for sign in (-1, 1)))
            is_sliver = around < 2 * _SLIVER_SHARE * square_sums(part.ground, _TOGETHER)
            found[image] = seen & is_sliver & (alike > _LEAST_SHARE * around)
        return found
