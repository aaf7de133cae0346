"""Write a panel as a wide table: a row for each time, a column for each station."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....algorithms.basics.arrays import Array, Bools
from ....algorithms.basics.flags import flag_words
from ....algorithms.basics.progress import Progress
from ....algorithms.basics.times import is_calendar, time_labels
from ....algorithms.data.panel import Panel
from ...bulk.csv_writer import text_cell
from ...spreadsheet_text import as_plain_text

#: Progress is reported after so many rows.
ROWS_BETWEEN_CHECKS = 50


@dataclass(frozen=True)
class StatusTable:
    """Each cell's status and flags. ``codes`` is times × stations, and holds places in ``statuses`` and ``flags``."""

    codes: Array
    statuses: Sequence[str]
    flags: Sequence[int]

    def where(self, status: str) -> Bools:
        """The cells that have this status."""
        return np.array([other == status for other in self.statuses])[self.codes]

    def words(self, detailed: bool) -> list[str]:
        """For each code its status; if ``detailed``, with the word of each flag after it."""
        return [
            " ".join([status, *flag_words(bits if detailed else 0, status == "filled")]).strip()
            for status, bits in zip(self.statuses, self.flags)
        ]


def time_heading(panel: Panel) -> str:
    """The name of a wide table's first column."""
    return "time" if is_calendar(panel.times) else "step"


def write_wide(panel: Panel, path: Path, progress: Progress) -> None:
    """UTF-8 CSV with ISO times, every digit of each value, and empty cells for gaps."""
    _write(panel, (",".join(map(repr, row.tolist())).replace("nan", "") for row in panel.values), path, progress)


def write_flags(panel: Panel, flags: StatusTable, detailed: bool, path: Path, progress: Progress) -> None:
    """A table of the same shape as :func:`write_wide`'s, with each cell's status."""
    cells = np.array([text_cell(word) for word in flags.words(detailed)], object)
    _write(panel, (",".join(cells[row].tolist()) for row in flags.codes), path, progress)


def _write(panel: Panel, lines: Iterable[str], path: Path, progress: Progress) -> None:
    labels = time_labels(panel.times)
    # Excel takes a file without a mark to be in the local code page.
    encoding = "utf-8" if "".join(panel.stations).isascii() else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerow([time_heading(panel), *map(as_plain_text, panel.stations)])
        for index, (label, line) in enumerate(zip(labels, lines)):
            if index % ROWS_BETWEEN_CHECKS == 0:
                progress(index / len(labels))
            file.write(f"{label},{line}\n")
