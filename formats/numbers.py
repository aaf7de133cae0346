"""Numbers written as text, with the decimal mark decided over all of them; and angles in degrees and minutes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from enum import IntEnum

import numpy as np
import pandas as pd

from ..algorithms.basics.arrays import Array, Floats
from ..algorithms.basics.errors import RowError
from ..algorithms.basics.progress import Progress
from .codes import can_be_listed

MISSING_WORDS = frozenset(
    "na n/a n.a. n.a nan -nan null none nil nd n.d. n/d nr m missing nodata no_data no-data "
    "#n/a #na #nv #n/d #value! #div/0! #num! #ref! <na> \\n lücke luecke s/d lacune".split()
) | {"", "no data", "sin datos", "sem dados", "keine daten"}
TRACE_WORDS = frozenset({"t", "tr", "tr.", "trace", "traces", "spur", "sp", "ip"})
_MARKS_ONLY = re.compile(r"[-–—_.:*?/x\s]+[#$]?")
#: A number with a footnote's sign, or with the E of "estimated".
_MARKED = re.compile(r"([-+<]?[\d.,]*\d) ?(?:[*#†‡^$|]+|e)|\*([-+]?[\d.,]*\d)")
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+(?:{re.escape(other)}\d+)?")
    for mark, other in (".,", ",.")
}
_MOST_WORDS_OFFERED = 8
_SEPARATED_ANGLE = re.compile(r"(\d{1,3})[°º: ] *(\d\d?(?:[.,]\d+)?)(?:['′: ] *(\d\d?(?:[.,]\d+)?)?(?:\"|″|'')?)?")
_PACKED_ANGLE = re.compile(r"(\d{2,3})([0-5]\d)([0-5]\d)")
_DECIMAL_ANGLE = re.compile(r"(\d{1,3}(?:[.,]\d+)?)[°º]?()()")
_HEMISPHERE = re.compile(r"([-+NSEW]?) *(.*?) *([NSEW]?)")


class DecimalMark(IntEnum):
    """The mark before a number's fraction."""

    DETECT = 0
    POINT = 1
    COMMA = 2


class _Kind(IntEnum):
    """What a text says about the decimal mark. ``1,234`` may be either 1.234 or 1234."""

    NEUTRAL = 0
    POINT = 1
    COMMA = 2
    MAYBE_POINT = 3
    MAYBE_COMMA = 4
    TRACE = 5
    UNREADABLE = 6


def is_missing(text: str) -> bool:
    """Whether the text is empty, or a word or sign for "missing"."""
    text = text.strip().lower()
    return text in MISSING_WORDS or bool(_MARKS_ONLY.fullmatch(text))


def is_number(text: str) -> bool:
    """Whether the text reads as a number in some convention."""
    value, kind = _read(text)
    return kind != _Kind.TRACE and not np.isnan(value)


def _read(text: str) -> tuple[float, int]:
    try:
        value = float(text)
    except ValueError:
        return _read_unusual(text.strip().lower().replace("−", "-"))
    if "_" in text:
        return np.nan, _Kind.UNREADABLE
    if "." not in text:
        return value, _Kind.NEUTRAL
    unsure = text[-4:-3] == "." and _GROUPED["."].fullmatch(text)
    return value, _Kind.MAYBE_POINT if unsure else _Kind.POINT


def _read_unusual(text: str) -> tuple[float, int]:
    if is_missing(text):
        return np.nan, _Kind.NEUTRAL
    if text in TRACE_WORDS:
        return 0.0, _Kind.TRACE
    if marked := _MARKED.fullmatch(text):
        return _read(marked[1] or marked[2])
    if text[0] == ">" and re.fullmatch(r">=? ?[\d.,]+", text):
        return _read(text.lstrip(">= "))
    if text[0] == "<":
        limit, kind = _read(text.lstrip("<= "))
        if not limit > 0:
            return np.nan, _Kind.UNREADABLE
        return limit / 2, {_Kind.MAYBE_POINT: _Kind.POINT, _Kind.MAYBE_COMMA: _Kind.COMMA}.get(_Kind(kind), kind)
    return _read_grouped(text)


def _read_grouped(text: str) -> tuple[float, int]:
    """A number with a decimal comma, or with its thousands set apart."""
    if _SPACED.fullmatch(text):
        text = re.sub(r"[\s'’]", "", text)
    kind = _Kind.COMMA if "," in text else _Kind.POINT if "." in text else _Kind.NEUTRAL
    if _GROUPED[","].fullmatch(text):
        if text.count(",") == 1 and "." not in text:
            kind = _Kind.MAYBE_COMMA
        else:
            text = text.replace(",", "")
            kind = _Kind.POINT
    elif _GROUPED["."].fullmatch(text) and ("," in text or text.count(".") > 1):
        text = text.replace(".", "")
        kind = _Kind.COMMA
    try:
        return float(text.replace(",", ".").replace("_", "?")), kind
    except ValueError:
        return np.nan, _Kind.UNREADABLE


class GapWords:
    """Words that stand for a gap, in any letter case. A ``*`` beside other letters stands for any text."""

    def __init__(self, words: Iterable[str] = ()) -> None:
        self.words = frozenset(word.lower() for word in words)
        patterns = [".*".join(map(re.escape, word.split("*"))) for word in self.words if word.strip("*")]
        self._pattern = re.compile("|".join(patterns), re.DOTALL)

    def __contains__(self, text: str) -> bool:
        return bool(text and self._pattern.fullmatch(text.lower()))


class NumberReader:
    """Takes text a batch at a time, and gives all the numbers at the end.

    A trace reads as 0, ``<0.5`` as half its limit, ``>90`` as its limit, and ``33.7*`` without its mark.

    Parameters
    ----------
    mark : DecimalMark
    words : GapWords, optional
        Further words for a gap. If given, an error offers ``MISSING_CODES`` as a remedy.

    Attributes
    ----------
    comma_locale : bool
        Set it if the file looks like one from where ``1.234`` could be a thousand.
    word_counts : Counter
        How often each of the ``words`` was met.
    """

    def __init__(self, mark: DecimalMark = DecimalMark.DETECT, words: GapWords | None = None) -> None:
        self._mark = mark
        self._values: list[Floats] = []
        self._kinds: list[Array] = []
        self._examples: dict[int, tuple[str, int]] = {}
        self._count = 0
        #: For each way of reading a value that is not a plain number, its count and an example.
        self._special_counts: Counter[str] = Counter()
        self._special_examples: dict[str, str] = {}
        self.words = words
        self.word_counts: Counter[str] = Counter()
        self.comma_locale = False

    def add(self, texts: Array) -> None:
        """Read a one-dimensional array of text. Raises ``RowError``, counting over all batches."""
        codes, distinct = pd.factorize(texts)
        read = np.array([_read(text) for text in distinct]).reshape(-1, 2)
        special = [index for index, text in enumerate(distinct) if not text[-1:].isdigit() or text[0] in "<>*"]
        counts = np.bincount(codes, minlength=len(distinct))
        for index in {*special, *np.flatnonzero(read[:, 1] == _Kind.UNREADABLE).tolist()}:
            if self.words is not None and distinct[index] in self.words:
                read[index] = np.nan, _Kind.NEUTRAL
                self.word_counts[distinct[index]] += int(counts[index])
            elif not np.isnan(read[index, 0]):
                self._note_special(distinct[index], int(counts[index]))
        kinds = read[:, 1].astype(np.uint8)
        for kind in set(np.unique(kinds).tolist()) - set(self._examples):
            first = int((kinds == kind).argmax())
            self._examples[kind] = distinct[first], self._count + int((codes == first).argmax())
        if _Kind.UNREADABLE in self._examples:
            unreadable = kinds == _Kind.UNREADABLE
            self._refuse_unreadable(
                distinct[unreadable], counts[unreadable].sum() > counts[~np.isnan(read[:, 0])].sum()
            )
        self._values.append(read[codes, 0])
        self._kinds.append(kinds[codes])
        self._count += len(codes)

    def _note_special(self, text: str, count: int) -> None:
        how = {"<": "as half their limit", ">": "as their limit"}.get(text[0], "")
        if how or _MARKED.fullmatch(text.lower()):
            how = how or "without their mark"
            self._special_counts[how] += count
            self._special_examples.setdefault(how, text)

    def _refuse_unreadable(self, texts: Array, are_most: bool) -> None:
        text, row = self._examples[_Kind.UNREADABLE]
        remedy = "Correct it, or leave the cell empty if it is missing."
        if are_most and re.search(r"\d", text):  # as gaps, nearly all readings would be lost
            remedy = "Write the numbers without units or other text, or choose another column."
        elif self.words is not None and can_be_listed(text):
            words = dict.fromkeys(re.sub(r"^[-+]?[\d.,]+(?=\D+$)", "*", word) for word in texts)
            listed = "; ".join([word for word in words if can_be_listed(word)][:_MOST_WORDS_OFFERED])
            remedy = f"Correct it; or, if such cells are gaps, add '{listed or text}' to MISSING_CODES."
        raise RowError(f"The value '{text[:60]}' is not a number. {remedy}", row)

    def finish(self, progress: Progress) -> Floats:
        """All the numbers, NaN where missing."""
        values = np.concatenate([np.empty(0), *self._values])
        kinds = np.concatenate([np.empty(0, np.uint8), *self._kinds])
        self._values.clear()
        self._kinds.clear()
        comma = self._uses_comma(values[kinds == _Kind.NEUTRAL])
        thousands = kinds == (_Kind.MAYBE_POINT if comma else _Kind.MAYBE_COMMA)
        values[thousands] = np.round(values[thousands] * 1000)
        if comma:
            progress.info("Numbers have a decimal comma.")
        if thousands.any():
            text = self._examples[int(kinds[thousands][0])][0]
            progress.warn(f"Numbers such as '{text}' are read as thousands.")
        if traces := int((kinds == _Kind.TRACE).sum()):
            progress.warn(f"{traces:,} trace marks are read as 0.")
        for how, count in self._special_counts.items():
            progress.warn(f"{count:,} values such as '{self._special_examples[how]}' are read {how}.")
        return values

    def _uses_comma(self, whole_numbers: Floats) -> bool:
        seen = self._examples
        if _Kind.POINT in seen and _Kind.COMMA in seen:
            raise RowError(
                f"Some numbers have a decimal point ('{seen[_Kind.POINT][0]}') and some a decimal "
                f"comma ('{seen[_Kind.COMMA][0]}'). Write them all in one way.",
                max(seen[_Kind.POINT][1], seen[_Kind.COMMA][1]),
            )
        if _Kind.POINT in seen or _Kind.COMMA in seen:
            found = _Kind.COMMA if _Kind.COMMA in seen else _Kind.POINT
            if self._mark not in (DecimalMark.DETECT, found):
                raise RowError(
                    f"'{seen[found][0]}' does not fit the DECIMAL mark chosen. Change DECIMAL.",
                    seen[found][1],
                )
            return found == _Kind.COMMA
        if self._mark != DecimalMark.DETECT:
            return self._mark == DecimalMark.COMMA
        # Had the mark grouped thousands, no number of four digits would be without it.
        grouped_maybe = not (np.abs(whole_numbers) >= 1000).any()
        unsure = seen.get(_Kind.MAYBE_COMMA) or (self.comma_locale and seen.get(_Kind.MAYBE_POINT))
        if unsure and (grouped_maybe or {_Kind.MAYBE_COMMA, _Kind.MAYBE_POINT} <= set(seen)):
            raise RowError(
                f"'{unsure[0]}' may have decimals or thousands, and no other number tells. "
                "Set DECIMAL to the mark that comes before decimals.",
                unsure[1],
            )
        return _Kind.MAYBE_COMMA in seen


def read_numbers(texts: Array, mark: DecimalMark = DecimalMark.DETECT) -> Floats:
    """Read one array of text."""
    reader = NumberReader(mark)
    reader.add(np.asarray(texts, dtype=object))
    return reader.finish(Progress())


def as_degrees(text: str) -> str:
    """Write ``+56:52:00``, ``52°30'N``, ``431825N`` or ``8.5 W`` as signed decimal degrees. Other text is kept."""
    match = _HEMISPHERE.fullmatch(text.strip().upper())
    if not match:
        return text
    before, angle, after = match.groups()
    has_letter = (before + after).strip("+-")
    parts = _SEPARATED_ANGLE.fullmatch(angle)
    if not parts and (has_letter or angle.endswith(("°", "º"))):
        parts = _DECIMAL_ANGLE.fullmatch(angle) or _PACKED_ANGLE.fullmatch(angle)
    if not parts:
        return text
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts.groups())
    size = degrees + minutes / 60 + seconds / 3600
    return repr(-size if set(before + after) & set("-SW") else size)
