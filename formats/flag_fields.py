"""The fields in which a station layer keeps each value's flags."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..algorithms.basics.arrays import Array
from ..algorithms.basics.flags import FLAG_TYPE, JUDGED, Flags
from .provenance import Provenance

#: The weightiest flag's word, and the bits of all. A further variable's have its name and _ before them.
FLAG = "flag"
FLAG_BITS = "flag_bits"
#: What the field ``note`` of release 1.1.0, which had neither, said of each flag.
_NOTES_OF_1_1 = {
    "untested: ": Flags.UNTESTED,
    "suspect: ": Flags.SUSPECT,
    "suspect: far from its neighbours": Flags.SPIKE,
    "suspect: the sensor seems stuck": Flags.STUCK,
}
#: A cell's flags and another code are packed into one number, whose last bits are the flags.
_FLAG_WIDTH = 32

#: By the name of a field: each cell's place in a list of texts, and that list.
Texts = Mapping[str, tuple[Array, Sequence[str]]]


@dataclass(frozen=True)
class FlagFields:
    """What a layer says of the values in one of its fields."""

    #: The field that holds their flags, if one does.
    stored: str
    #: The field that tells fills from observations, if the values are both.
    status: str

    @classmethod
    def of(cls, field: str, names: Sequence[str], record: Provenance) -> FlagFields:
        """Find them for a field among a layer's ``names``."""
        main = record.settings.get("VALUE_FIELD", "value") if "filled" in names else "value"
        has_fills = f"_{field}".endswith("_filled")
        prefix = field.removesuffix("filled") if has_fills else "" if field == main else f"{field}_"
        status = f"{prefix}status" if f"{prefix}status" in names else ""
        stored = ""
        if {prefix + FLAG, prefix + FLAG_BITS} <= set(names):
            stored = prefix + FLAG_BITS
        elif status and {f"{prefix}filled", f"{prefix}note"} <= set(names):
            stored = f"{prefix}note"
        return cls(stored, status if has_fills else "")

    @property
    def names(self) -> list[str]:
        """The fields to read as text."""
        return [name for name in (self.stored, self.status) if name]

    def flags(self, texts: Texts) -> Array | None:
        """Each cell's flags; ``None`` if the layer keeps none."""
        if not self.stored:
            return None
        codes, distinct = texts[self.stored]
        bits = map(_bits_in if self.stored.endswith(FLAG_BITS) else _bits_in_note, distinct)
        # An observation that was replaced shares its cell with a fill, of which all but a suspect's flags speak.
        kept = sum(flag for flag in Flags if self.status or flag.word == "suspect" or not flag & JUDGED)
        return np.array([number & kept for number in bits], FLAG_TYPE)[codes]

    def for_next_run(self, texts: Texts) -> Array | None:
        """The flags that another fill of these values hands on.

        Observations are judged afresh, as the user may have corrected them. Fills keep all flags, and gain one.
        """
        flags = self.flags(texts)
        if not self.status:
            return None if flags is None else flags & ~FLAG_TYPE(JUDGED)
        codes, statuses = texts[self.status]
        earlier = np.array([Flags.EARLIER_FILL * (status == "filled") for status in statuses], FLAG_TYPE)[codes]
        return earlier if flags is None else flags | earlier


def _bits_in(text: str) -> int:
    """A spreadsheet may have saved 6 as 6.0."""
    whole = text.partition(".")[0]
    return int(whole) if whole.isdecimal() else 0


def _bits_in_note(note: str) -> int:
    return sum(flag for words, flag in _NOTES_OF_1_1.items() if words in note)


def distinct_cases(flags: Array, codes: Array | int = 0) -> tuple[Array, list[tuple[int, int]]]:
    """Each cell's place in a list of the pairs of a code and flags that occur, and that list."""
    places, cases = pd.factorize((np.asarray(codes, np.int64) << _FLAG_WIDTH | flags).ravel())
    pairs = [divmod(case, 1 << _FLAG_WIDTH) for case in cases.tolist()]
    return places.astype(np.min_scalar_type(len(pairs))).reshape(flags.shape), pairs
