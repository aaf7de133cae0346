"""Add rows to a CSV file in the form that GDAL gives them. GDAL writes the header."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.basics.arrays import Array
from ...algorithms.basics.progress import Progress
from ..spreadsheet_text import as_plain_text
from .rows import Rows, map_distinct

_NEEDS_QUOTES = re.compile('[",;\t\r\n]')
#: The length of an ISO date and time, up to its seconds.
ISO_LENGTH = 19
#: Each station has the same times, so their spellings are kept from batch to batch: some years of hours.
_REMEMBERED_TIMES = 1 << 16


def append_rows(path: Path, batches: Iterable[Rows], times: Collection[int], utc: str, progress: Progress) -> int:
    """Add rows to a file that holds only its header, and return their number.

    Numbers keep every digit, and no text can become a formula. The columns at the positions ``times`` hold ISO dates
    or times in whole seconds, and ``utc`` is written after one that ends with Z.
    """
    line_end = "\r\n" if path.read_bytes().endswith(b"\r\n") else "\n"
    time_cell = lru_cache(_REMEMBERED_TIMES)(partial(_time_cell, utc=utc))
    total = 0
    with path.open("a", encoding="utf-8", newline="") as file:
        for rows in batches:
            progress.check()
            cells = [
                map_distinct(time_cell, column, "") if position in times else _cells(column)
                for position, column in enumerate(rows.columns)
            ]
            file.write(line_end.join(map(",".join, zip(*(column.tolist() for column in cells)))) + line_end)
            total += len(rows)
    return total


def _cells(values: Array) -> Array:
    if pd.api.types.infer_dtype(values) in ("floating", "integer"):
        # One by one, since 0.0 and -0.0 would count as one distinct value.
        cells = np.full(len(values), "", object)
        given = ~pd.isna(values)
        cells[given] = list(map(repr, values[given].tolist()))
        return cells
    return map_distinct(text_cell, values, "")


def text_cell(value: Any) -> str:
    """A cell that is quoted if it needs to be, and that no spreadsheet runs as a formula."""
    text = as_plain_text(value) if isinstance(value, str) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _time_cell(iso: str, utc: str) -> str:
    return iso[:ISO_LENGTH].replace("-", "/").replace("T", " ") + (utc if iso.endswith("Z") else "")
