"""What every check for suspects offers, for stations and rasters alike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

from ..basics.arrays import Bools
from ..basics.flags import Flags
from ..basics.progress import Progress

Part = TypeVar("Part")


class Check(ABC, Generic[Part]):
    """One reason to doubt an observation.

    It looks at one part of the input at a time: a ``Station`` with its neighbours, or the ``Scenes`` of a window.
    Whatever it must know of the whole input it learns beforehand, so that the parts' size changes no verdict.
    """

    #: What it marks its finds with.
    flag: ClassVar[Flags]

    @classmethod
    def learn(cls, sample: Part, progress: Progress) -> Check[Part] | None:
        """The check as it suits a station, or a sample of a whole stack; ``None`` if it does not apply to that."""
        return cls()

    @property
    def reach(self) -> int:
        """In a stack, the verdict on a pixel depends on the pixels this near to it, through other checks too."""
        return 0

    @abstractmethod
    def find(self, part: Part, progress: Progress) -> Bools:
        """Which of the part's values look wrong. Its ``flags`` hold what the checks before this one found."""
