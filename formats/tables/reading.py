"""How an input was understood, as plain data and as lines for the log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...algorithms.basics.errors import counted, listing
from ...algorithms.basics.progress import Progress

_EXAMPLE_LENGTH = 60
#: Columns that are left out are all named, up to this many; a network's hundreds of stations need not be.
_MOST_LEFT_OUT = 250
_MOST_USED = 12


@dataclass(frozen=True)
class SkippedRows:
    """Rows that were passed over, or read in a special way, for one reason."""

    reason: str
    count: int
    first_line: int
    #: The start of the first such row.
    example: str
    #: They may hold readings, so the user is warned.
    matters: bool = False


class RowCounts:
    """Counts rows by the reason for which they were passed over."""

    def __init__(self) -> None:
        self._by_reason: dict[str, SkippedRows] = {}

    def add(self, reason: str, line: int, cells: Sequence[str], count: int = 1, matters: bool = False) -> None:
        """Count ``count`` rows, of which the first is on ``line`` and has these cells."""
        if known := self._by_reason.get(reason):
            self._by_reason[reason] = replace(known, count=known.count + count)
        else:
            example = " ".join(" ".join(cells).split())[:_EXAMPLE_LENGTH]
            self._by_reason[reason] = SkippedRows(reason, count, int(line), example, matters)

    @property
    def entries(self) -> list[SkippedRows]:
        """One for each reason."""
        return list(self._by_reason.values())


@dataclass(frozen=True)
class ColumnRole:
    """A column's name and what it was taken for. ``is_used`` is false if it was left out."""

    name: str
    role: str
    is_used: bool


@dataclass
class TableReading:
    """How one table was understood."""

    name: str
    #: The table's encoding, separator and header line.
    form: str
    #: The provider's format and what the user should know of it. Both may be empty.
    known_format: str
    note: str
    #: One for each column, in order.
    columns: list[ColumnRole]
    #: The rows that were read.
    rows: int = 0
    left_out: list[SkippedRows] = field(default_factory=list)


@dataclass(frozen=True)
class Remark:
    """A statement about the values or the times, such as a count of flagged values."""

    text: str
    is_warning: bool


@dataclass
class ImportAccount:
    """How a whole input was understood. It is filled in as the import goes, so it also tells how far a failure got."""

    tables: list[TableReading] = field(default_factory=list)
    #: For each file or sheet that is not read as a table of series, the reason.
    skipped_files: dict[str, Remark] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    #: The variable's name and unit are empty if the input does not say.
    variable: str = ""
    unit: str = ""


def remarking(reading: ImportAccount, progress: Progress) -> Progress:
    """Make a ``Progress`` whose messages go into the reading instead of the log."""
    return replace(
        progress,
        info=lambda text: reading.remarks.append(Remark(text, False)),
        warn=lambda text: reading.remarks.append(Remark(text, True)),
    )


def log_reading(reading: ImportAccount, progress: Progress) -> None:
    """Log each file, each column's role, the rows that were passed over, and the remarks."""
    for name, why in reading.skipped_files.items():
        (progress.warn if why.is_warning else progress.info)(f"{name} {why.text}")
    previous = None
    for table in reading.tables:
        _log_table(table, previous, progress)
        previous = table
    for remark in reading.remarks:
        (progress.warn if remark.is_warning else progress.info)(remark.text)


def _log_table(table: TableReading, previous: TableReading | None, progress: Progress) -> None:
    known = f"{table.known_format} format; " if table.known_format else ""
    rows = f"; {counted(table.rows, 'row')} read" if table.rows else ""
    if previous and previous.columns == table.columns:
        progress.info(f"{table.name}: {known}{table.form}{rows}; columns as above.")
    else:
        progress.info(f"{table.name}: {known}{table.form}{rows}. {table.note}".rstrip())
        groups: dict[tuple[bool, str], list[str]] = {}
        for column in sorted(table.columns, key=lambda column: not column.is_used):
            groups.setdefault((column.is_used, column.role), []).append(column.name)
        for (is_used, role), names in groups.items():
            heading = role[0].upper() + role[1:] if is_used else f"Left out, as {role}"
            progress.info(f"  {heading}: {listing(names, _MOST_USED if is_used else _MOST_LEFT_OUT)}.")
    for rows_left in table.left_out:
        where = "line" if rows_left.count == 1 else "from line"
        count = f"{counted(rows_left.count, 'row')} ({where} {rows_left.first_line}: '{rows_left.example}')"
        verdict = rows_left.reason if rows_left.reason.startswith("read ") else f"left out, as {rows_left.reason}"
        if rows_left.matters:
            progress.warn(f"{table.name}: {count} {verdict}.")
        else:
            progress.info(f"  {count} {verdict}.")
