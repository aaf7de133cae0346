"""What is known about each value: one plane of bits beside the values, and one table that gives their meaning."""

from __future__ import annotations

from enum import IntEnum, IntFlag

import numpy as np

from .arrays import Array, Bools

#: Okabe and Ito's colours, which colour-blind readers tell apart.
_SKY, _VERMILION, _GREEN = "#56b4e9", "#d55e00", "#009e73"


class Flags(IntEnum):
    """What is to be said of a value. The bits add up, and are stored in users' layers: only ever append.

    Attributes
    ----------
    word : str
        One word for programs. All the reasons to doubt an observation share the word ``suspect``.
    text : str
        The words for notes, logs and reports.
    colour : str
        For maps and charts.

    Examples
    --------
    >>> from gapmend import Flags
    >>> [flag.text for flag in Flags.among(Flags.STUCK.bits)]
    ['it looks wrong', 'the sensor seems stuck']
    """

    UNTESTED = 1 << 0, "untested", "too few known values could be hidden in a like situation", _SKY
    SUSPECT = 1 << 1, "suspect", "it looks wrong", _VERMILION
    SPIKE = 1 << 2, "suspect", "far from its neighbours in space and time", _VERMILION
    STUCK = 1 << 3, "suspect", "the sensor seems stuck", _VERMILION
    HAZE = 1 << 4, "suspect", "haze on cloud rims", _VERMILION
    CLOUDY_SCENE = 1 << 5, "suspect", "a cloudy scene without a mask", _VERMILION
    IMPOSSIBLE = 1 << 6, "suspect", "not a value that this quantity can have", _VERMILION
    ESTIMATED = 1 << 7, "estimated", "the provider estimated it", _GREEN
    PROVISIONAL = 1 << 8, "provisional", "the provider has not yet checked it", _GREEN
    ACCUMULATED = 1 << 9, "accumulated", "the provider gives it as the total of several steps", _GREEN
    ASSUMED = 1 << 10, "assumed", "no station or driver tells whether it rained", _SKY

    word: str
    text: str
    colour: str

    def __new__(cls, bit: int, word: str = "", text: str = "", colour: str = "") -> Flags:
        flag = int.__new__(cls, bit)
        flag._value_ = bit
        flag.word, flag.text, flag.colour = word, text, colour
        return flag

    @property
    def bits(self) -> int:
        """Its own bit, with that of the first flag of the same word: a spike is also a ``SUSPECT``."""
        return self | next(flag for flag in Flags if flag.word == self.word)

    @classmethod
    def among(cls, bits: int) -> list[Flags]:
        """The flags that are set in a number."""
        return [flag for flag in cls if bits & flag]

    def is_set(self, plane: Array) -> Bools:
        """Where a plane has this flag."""
        return np.asarray(plane & FLAG_TYPE(self) > 0)

    def set(self, plane: Array, where: Array) -> None:
        """Add this flag to some cells of a plane."""
        plane[where] |= FLAG_TYPE(self.bits)


#: The smallest integer that holds every flag.
FLAG_TYPE = np.min_scalar_type(int(max(Flags))).type


class Mark(IntFlag):
    """The two :class:`Flags` that the raster ``FLAGS`` and ``Result.marks`` hold. The bits add up.

    Attributes
    ----------
    UNTESTED
        A fill in a situation that validation did not try.
    SUSPECT
        An observation that looks wrong, whether it was kept or replaced.

    Examples
    --------
    >>> from gapmend import Mark
    >>> Mark.SUSPECT in Mark(3)
    True
    """

    UNTESTED = Flags.UNTESTED.value
    SUSPECT = Flags.SUSPECT.value


def no_flags(shape: int | tuple[int, ...]) -> Array:
    """A plane in which no flag is set."""
    return np.zeros(shape, FLAG_TYPE)


def marks_of(plane: Array) -> Array:
    """The :class:`Mark` bits of a plane of flags, as bytes."""
    return np.asarray(plane & FLAG_TYPE(Mark.UNTESTED | Mark.SUSPECT), np.uint8)


def count_flags(plane: Array) -> dict[Flags, int]:
    """The number of cells with each flag."""
    flagged = plane[plane > 0]
    return {flag: int(np.count_nonzero(flag.is_set(flagged))) for flag in Flags}


def in_words(bits: int) -> list[str]:
    """What a value's note says of its flags, such as ``suspect: the sensor seems stuck``."""
    flags = Flags.among(bits)
    # A general flag goes unsaid where a reason for it is given.
    explained = {flag.bits - flag for flag in flags}
    said = sorted((flag for flag in flags if flag not in explained), key=lambda flag: flag.word != "suspect")
    return [f"{flag.word}: {flag.text}" for flag in said]
