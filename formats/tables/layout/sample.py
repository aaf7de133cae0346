"""What the first rows of a table show about each of its columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ....algorithms.basics.arrays import Array, Ints
from ...numbers import TRACE_WORDS, GapWords, is_missing, is_number
from ..containers.rows import Sheet
from .header import DATE, NUMBER, kind_of

_TEXTS_TESTED = 200
_LONGEST_FOOTER = 30
_WHOLE = re.compile(r"[-+]?\d+(\.0*)?")


def _without_footer(cells: Array, date_column: int | None) -> Array:
    last_rows = cells[::-1][:_LONGEST_FOOTER]
    searched = last_rows if date_column is None else last_rows[:, [date_column]]
    footer = next((index for index, row in enumerate(searched) if any(kind_of(text) <= NUMBER for text in row)), 0)
    return cells[: len(cells) - footer]


class Sample:
    """A table's first chunk of ``cells``, as rows × columns of text. It ``is_complete`` if these are all its rows."""

    def __init__(self, sheet: Sheet, words: GapWords) -> None:
        self.header = sheet.header
        self.cells = _without_footer(sheet.sample, sheet.date_column)
        self.is_complete = sheet.first_chunk.is_last
        self._words = words
        self._present: dict[int, list[str]] = {}
        self._numeric: dict[int, bool] = {}

    def __len__(self) -> int:
        return len(self.cells)

    def is_gap(self, text: str) -> bool:
        """Whether a cell is empty or a word for "missing"."""
        return is_missing(text) or text in self._words

    def present(self, column: int) -> list[str]:
        """A column's first distinct texts, without those for gaps."""
        if column not in self._present:
            distinct = pd.unique(self.cells[:, column])[:_TEXTS_TESTED]
            self._present[column] = [text for text in distinct if text[-1:].isdigit() or not self.is_gap(text)]
        return self._present[column]

    def share(self, column: int, test: Callable[[str], object], most: int = _TEXTS_TESTED) -> float:
        """The share of a column's distinct texts that pass a test; NaN for an empty column."""
        texts = self.present(column)[:most]
        return sum(bool(test(text)) for text in texts) / len(texts) if texts else np.nan

    def is_dated(self, column: int) -> bool:
        """Whether a column is mostly dates."""
        return self.share(column, lambda text: kind_of(text) == DATE, 20) > 0.5

    def is_numeric(self, column: int) -> bool:
        """Whether a column is mostly numbers, or empty so far. A stray word is reported later, with its line."""
        if column not in self._numeric:
            texts = [text for text in self.present(column)[:40] if text.lower() not in TRACE_WORDS]
            self._numeric[column] = 2 * sum(map(is_number, texts)) >= len(texts)
        return self._numeric[column]

    def whole_numbers(self, column: int) -> list[int]:
        """A column's distinct values if all are whole numbers; else none."""
        texts = self.present(column)
        return [int(text.partition(".")[0]) for text in texts] if all(map(_WHOLE.fullmatch, texts)) else []

    def is_within(self, column: int, low: int, high: int) -> bool:
        """Whether a column holds whole numbers from ``low`` to ``high``, but for a stray text."""
        return self.share(column, lambda text: _WHOLE.fullmatch(text) and low <= float(text) <= high) > 0.8

    def is_counter(self, column: int) -> bool:
        """Whether a column numbers the rows: whole numbers that do not repeat and nearly always rise."""
        numbers = self.whole_numbers(column)
        distinct = len(numbers) == min(len(self), _TEXTS_TESTED)
        return distinct and (len(numbers) == 1 or float(np.mean(np.diff(numbers) > 0)) > 0.9)

    def groups(self, columns: Sequence[int]) -> Ints:
        """Number the rows by their texts in some columns."""
        groups: Array = np.zeros(len(self), np.int64)
        for column in columns:
            codes, distinct = pd.factorize(self.cells[:, column])
            groups = pd.factorize(groups * len(distinct) + codes)[0].astype(np.int64)
        return groups

    def distinct(self, columns: Sequence[int]) -> int:
        """The number of distinct combinations of texts in some columns."""
        return int(self.groups(columns).max()) + 1

    def repeats(self, columns: Sequence[int]) -> bool:
        """Whether more than a few rows agree with another in these columns."""
        return self.distinct(columns) < 0.9 * len(self)

    def is_constant(self, column: int, within: Sequence[int] = ()) -> bool:
        """Whether a column has one text throughout, or one for each combination of the columns ``within``."""
        return self.distinct([*within, column]) == self.distinct(within)
