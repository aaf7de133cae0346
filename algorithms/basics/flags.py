"""What is known about each value: one plane of bits beside the values, and one table that gives their meaning."""

from __future__ import annotations

from enum import IntEnum, IntFlag

import numpy as np

from .arrays import Array, Bools

#: Okabe and Ito's colours, which colour-blind readers tell apart.
_SKY, _VERMILION, _GREEN = "#56b4e9", "#d55e00", "#009e73"
_BLUE, _ORANGE, _PURPLE, _YELLOW = "#0072b2", "#e69f00", "#cc79a7", "#f0e442"
#: Where a flag comes from: each run sets it for itself, or the input brings it, with a reading or also with a gap.
_RUN, _WITH_READING, _WITH_GAP = "run", "reading", "gap"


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
    origin : str
        ``run`` if each fill sets it anew. Else an input brings it, with a ``reading`` or a ``gap``.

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
    ESTIMATED = 1 << 7, "estimated", "the provider estimated it", _GREEN, _WITH_READING
    PROVISIONAL = 1 << 8, "provisional", "the provider has not yet checked it", _YELLOW, _WITH_READING
    ACCUMULATED = 1 << 9, "accumulated", "the provider gives one total for several steps", _PURPLE, _WITH_GAP
    ASSUMED = 1 << 10, "assumed", "no station or driver tells whether it rained", _SKY
    DOUBTFUL = 1 << 11, "doubtful", "the provider doubts it", _PURPLE, _WITH_READING
    WITHHELD = 1 << 12, "withheld", "the reading was left out for its provider's flag", _BLUE, _WITH_GAP
    EARLIER_FILL = 1 << 13, "filled", "an earlier run filled it", _ORANGE, _WITH_READING
    SLIVER = 1 << 14, "suspect", "an odd sliver of a cloudy scene", _VERMILION
    CLOUD_OR_SHADOW = 1 << 15, "suspect", "cloud or shadow by its colours", _VERMILION
    OTHER_UNITS = 1 << 16, "suspect", "the readings seem to be in another unit", _VERMILION
    KEYED_ZERO = 1 << 17, "suspect", "0 seems to stand for a missing reading", _VERMILION
    OUT_OF_ORDER = 1 << 18, "suspect", "on the wrong side of a variable that otherwise bounds it", _VERMILION
    AMID_SUSPECTS = 1 << 19, "untested", "the readings around it are suspects, and it does not follow them", _SKY

    word: str
    text: str
    colour: str
    origin: str

    def __new__(cls, bit: int, word: str = "", text: str = "", colour: str = "", origin: str = _RUN) -> Flags:
        flag = int.__new__(cls, bit)
        flag._value_ = bit
        flag.word, flag.text, flag.colour, flag.origin = word, text, colour, origin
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
#: These words outweigh all others, which follow in the order of their bits.
_WEIGHTIEST = "suspect", "doubtful", "untested", "assumed"
#: The first flag of each word, which is set with any other of that word; the weightiest first.
WORD_FLAGS = sorted(
    (flag for flag in Flags if flag.bits == flag),
    key=lambda flag: _WEIGHTIEST.index(flag.word) if flag.word in _WEIGHTIEST else len(_WEIGHTIEST),
)
#: The bits that each run judges for itself. All others come with its input.
JUDGED = sum(flag for flag in Flags if flag.origin == _RUN)
#: The bits that say why a value is missing. All others that an input brings speak of a reading.
OF_GAPS = sum(flag for flag in Flags if flag.origin == _WITH_GAP)
#: The word for a suspect whose place a fill has taken.
REPLACED = "replaced"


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


def counts_in_words(plane: Array) -> str:
    """Such as ``2 suspect, 14 estimated``; empty if nothing is flagged."""
    counts = count_flags(plane)
    return ", ".join(f"{counts[flag]:,} {flag.word}" for flag in WORD_FLAGS if counts[flag])


def given_flags(plane: Array, values: Array) -> Array:
    """An input's flags, without those that speak of a reading where the ``values`` have none."""
    plane = np.asarray(plane, FLAG_TYPE)
    return np.where(np.isnan(values), plane & FLAG_TYPE(OF_GAPS), plane)


def flag_words(bits: int, is_fill: bool = False) -> list[str]:
    """A value's flags in one word each, the weightiest first."""
    is_replaced = is_fill or bits & Flags.EARLIER_FILL
    return [REPLACED if flag is Flags.SUSPECT and is_replaced else flag.word for flag in WORD_FLAGS if bits & flag]


def in_words(bits: int) -> list[str]:
    """What a value's note says of its flags, such as ``suspect: the sensor seems stuck``."""
    flags = Flags.among(bits)
    # A general flag goes unsaid where a reason for it is given.
    explained = {flag.bits - flag for flag in flags}
    said = sorted((flag for flag in flags if flag not in explained), key=lambda flag: flag.word != "suspect")
    return [f"{flag.word}: {flag.text}" for flag in said]
