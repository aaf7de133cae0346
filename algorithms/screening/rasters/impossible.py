"""Pixels that contradict their quantity, such as negative rain."""

from __future__ import annotations

from ...basics.arrays import Bools
from ...basics.flags import Flags
from ...basics.progress import Progress
from ..check import Check
from .anomalies import Scenes


class ImpossiblePixels(Check[Scenes]):
    """It applies to every kind."""

    flag = Flags.IMPOSSIBLE

    def find(self, part: Scenes, progress: Progress) -> Bools:
        return part.quantity.impossible(part.values)
