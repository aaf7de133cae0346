"""How an input was understood, as plain data. ``log.py`` puts it into words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

_EXAMPLE_LENGTH = 60


@dataclass(frozen=True)
class SkippedRows:
    """Rows that were passed over, or read in a special way, for one reason.

    Attributes
    ----------
    reason : str
    count : int
    first_line : int
    example : str
        The start of the first such row.
    matters : bool
        They may hold readings, so the user is warned.
    """

    reason: str
    count: int
    first_line: int
    example: str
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
    """How one table was understood.

    Attributes
    ----------
    name, form : str
        The table, and its encoding, separator and header line.
    known_format, note : str
        The provider's format and what the user should know of it. Both may be empty.
    columns : list of ColumnRole
        One for each column, in order.
    rows : int
        The rows that were read.
    left_out : list of SkippedRows
    """

    name: str
    form: str
    known_format: str
    note: str
    columns: list[ColumnRole]
    rows: int = 0
    left_out: list[SkippedRows] = field(default_factory=list)


@dataclass(frozen=True)
class Remark:
    """A statement about the values or the times, such as a count of flagged values."""

    text: str
    is_warning: bool


@dataclass
class ImportAccount:
    """How a whole input was understood. It is filled in as the import goes, so it also tells how far a failure got.

    Attributes
    ----------
    tables : list of TableReading
    skipped_files : dict
        For each file or sheet that is not read as a table of series, the reason.
    remarks : list of Remark
    variable, unit : str
        Empty if the input does not say.
    stations : tuple of str
    first, last, step : str
        The period and its step.
    """

    tables: list[TableReading] = field(default_factory=list)
    skipped_files: dict[str, Remark] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    variable: str = ""
    unit: str = ""
    stations: tuple[str, ...] = ()
    first: str = ""
    last: str = ""
    step: str = ""
