"""Which rows of a sheet are readings, and which of those ``FILTER`` keeps."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from ....algorithms.basics.arrays import Array, Bools, Ints
from ....algorithms.basics.errors import InputError, listing
from ....algorithms.basics.progress import Progress
from ...dates import looks_like_date
from ...numbers import is_number
from ...words import plain
from ..containers.rows import Chunk, Sheet
from ..reading import RowCounts, TableReading
from ..settings import listed
from .names import require_named
from .roles import TableLayout

_MOST_FOOTER_ROWS = 25
_SUMMARY = re.compile(r"(totale?s?|sum|summe|soma|mean|average|avg|mittel\w*|media|moyenne|min\w*|max\w*|count)\W*")


def where(texts: Array, test: Callable[[str], object]) -> Bools:
    """Apply a test to an array of text, once for each distinct text."""
    codes, distinct = pd.factorize(texts.ravel())
    return np.array([bool(test(text)) for text in distinct], bool)[codes].reshape(texts.shape)


def rows_of_readings(
    sheet: Sheet, layout: TableLayout, conditions_text: str, table: TableReading, progress: Progress
) -> Iterator[tuple[Ints, Array]]:
    """Hand over the line numbers and cells of a sheet's readings, and count the other rows in ``table``."""
    conditions = _conditions(conditions_text, sheet)
    tally = RowCounts()
    seen: set[str] = set()
    for chunk in sheet.chunks():
        progress.check()
        wanted = ~_not_readings(chunk, layout, tally)
        for column, allowed in conditions.items():
            refused = wanted & ~where(chunk.cells[:, column], partial(_is_among, allowed))
            count_rows(tally, "FILTER says", chunk.lines, chunk.cells, refused)
            wanted &= ~refused
            seen |= set(pd.unique(chunk.cells[:, column])[:20])
        table.left_out += chunk.left_out
        if wanted.all():
            yield chunk.lines, chunk.cells
        elif wanted.any():
            yield chunk.lines[wanted], chunk.cells[wanted]
    table.left_out += tally.entries
    if conditions and not table.rows:
        progress.warn(f"FILTER keeps no row of {sheet.name}, which has {listing(sorted(seen))}.")


def count_rows(tally: RowCounts, reason: str, lines: Ints, cells: Array, which: Bools, matters: bool = False) -> None:
    """Count the rows that ``which`` marks, if there are any."""
    if which.any():
        first = int(which.argmax())
        tally.add(reason, lines[first], cells[first], int(which.sum()), matters)


def _conditions(text: str, sheet: Sheet) -> dict[int, set[str]]:
    """``column=value; column=value``. A column named twice may have either value."""
    conditions: dict[int, set[str]] = {}
    for condition in listed(text):
        name, sign, value = (part.strip(" \"'") for part in condition.partition("="))
        if not sign:
            raise InputError(f"FILTER is '{text}'. Write it as column=value, with ; between several.")
        conditions.setdefault(require_named(name, sheet.header, "FILTER", sheet.name), set()).add(plain(value))
    return conditions


def _is_among(allowed: set[str], text: str) -> bool:
    return plain(text) in allowed


def _may_be_time(text: str) -> bool:
    return bool(re.match(r"[-+]?\d[\d\W]*($|[Tt]\d)|\d+\W\d", text) or looks_like_date(text))


def _not_readings(chunk: Chunk, layout: TableLayout, tally: RowCounts) -> Bools:
    """Rows without a time: a footer, sums, and text between the rows. Any other is refused later, with its line."""
    cells = chunk.cells
    if layout.time:
        keys = cells[:, layout.time.get("date", layout.time.get("year"))]
        undated = where(keys, lambda text: not text[:1].isdigit() and not _may_be_time(text))
        undated[-_MOST_FOOTER_ROWS:] = where(keys[-_MOST_FOOTER_ROWS:], lambda text: not _may_be_time(text))
    else:
        keys = cells[:, layout.station[0]]
        undated = where(keys, lambda text: plain(text) in ("", "total", "sum", "mean", "average"))
        undated |= where(keys, lambda text: re.search(r"\w:? \w", text)) & ~cells[:, 1:].astype(bool).any(axis=1)
    found = np.zeros(len(cells), bool)
    if not undated.any() or undated.all():
        return found
    footer = int((~undated[::-1]).argmax())
    if chunk.is_last and 0 < footer < _MOST_FOOTER_ROWS:
        found[-footer:] = True
        count_rows(tally, "a footer without readings", chunk.lines, cells, found, matters=True)
    if layout.time:
        inner = np.flatnonzero(undated & ~found)
        has_numbers = where(cells[inner], is_number).any(axis=1)
        is_sum = where(keys[inner], lambda text: _SUMMARY.fullmatch(plain(text)))
        for reason, rows in (
            ("text between the readings", inner[~has_numbers]),
            ("a summary", inner[has_numbers & is_sum]),
        ):
            found[rows] = True
            if len(rows):
                tally.add(reason, chunk.lines[rows[0]], cells[rows[0]], len(rows), matters=True)
    return found
