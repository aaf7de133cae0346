"""What can be declared about a provider's format. Every pattern is a regular expression that ignores letter case."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from ....algorithms.basics.flags import Flags
from ...date_order import DateFormat

Declared = TypeVar("Declared")
#: As a flag's column: the one that follows the values, and their own.
NEXT_COLUMN = "<next>"
OWN_COLUMN = r"\g<0>"


class Flag(NamedTuple):
    """Values in the columns named ``of`` get the ``mark`` where the ``column`` beside them holds ``text``.

    ``column`` is a name, in which ``\\1`` stands for the first group of ``of``. If the flag has a ``fault``, which is
    for the log, the values are gaps unless the user keeps them.
    """

    of: str
    column: str
    text: str
    fault: str = ""
    mark: Flags = Flags.DOUBTFUL


class SecondChoice(NamedTuple):
    """Rows whose ``column`` holds ``text`` give way to other rows for the same station and time."""

    column: str
    text: str
    meaning: str


@dataclass(frozen=True, eq=False)
class Format:
    """What a provider's documentation says of its files, beyond what the general reader finds by itself."""

    name: str
    #: Recognises the format: it is searched for in the column names, joined by commas.
    header: str = ""
    #: If given, it must also be found in the lines above the header.
    heading: str = ""
    #: For a file without a header, the pattern that its rows start with, and its column names.
    first_row: str = ""
    columns: Sequence[str] = ()
    #: Its columns are split at this (``None`` for spaces), or cut at ``spans``, each a first and last character.
    separator: str | None = None
    spans: Sequence[tuple[int, int]] = ()
    #: The columns that together make a station's id.
    station: Sequence[str] = ()
    #: The column that has a role: ``date``, ``clock``, ``zone``, ``year``, ``month``, ``day``, ``station_name``,
    #: ``instrument``, ``element``, ``unit``, ``x`` or ``y``. An empty pattern says that no column has it.
    roles: Mapping[str, str] = field(default_factory=dict)
    #: The column that is read unless the user names another.
    value: str = ""
    #: Columns of numbers that are not measurements.
    not_values: str = ""
    #: Finds a variable's ``name`` and ``unit``, as named groups, in its column's name.
    label: str = ""
    #: Finds the number, as its first group, in a cell that also holds flags.
    packed: str = ""
    #: By a variable's name: its unit, its numbers for "missing" and its number for a trace.
    units: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, Sequence[float]] = field(default_factory=dict)
    traces: Mapping[str, float] = field(default_factory=dict)
    #: By a variable's name, its text for a day whose amount is part of the next reading.
    accumulated: Mapping[str, str] = field(default_factory=dict)
    #: Words that stand for a gap.
    words: Sequence[str] = ()
    flags: Sequence[Flag] = ()
    second_choices: Sequence[SecondChoice] = ()
    #: Searched for in the heading and the file's name. Their named groups give the station's ``id``, ``name``, ``x``
    #: and ``y``, and the ``variable`` and its ``unit``. With a group ``station``, a match is about that station only.
    facts: Sequence[str] = ()
    #: Finds the ``unit`` of each variable's ``name`` in the heading.
    legend: str = ""
    date_order: DateFormat = DateFormat.DETECT
    #: For files with a header for each station: the part of a column's name that differs between stations.
    sections: str = ""
    #: The row above the header names the station of each group of columns.
    stations_above: bool = False
    #: What the log should tell the user.
    note: str = ""

    def column(self, role: str, header: Sequence[str]) -> int | None:
        """The column that is declared to have a role, if the header has it."""
        return first_fitting(self.roles.get(role, ""), header)

    def flags_of(self, column: int, header: Sequence[str]) -> list[tuple[int, Flag]]:
        """The flags that apply to a column of values, each with its own column."""
        found = []
        names = [name.lower() for name in header]
        for flag in self.flags:
            match = re.fullmatch(flag.of, header[column], re.IGNORECASE)
            if match and flag.column == NEXT_COLUMN and column + 1 < len(header):
                found.append((column + 1, flag))
            elif match and (name := match.expand(flag.column).lower()) in names:
                found.append((names.index(name), flag))
        return found


#: A table that is in no known format.
GENERAL = Format("")


def fits(pattern: str, text: str) -> bool:
    """Tell whether a pattern is given and matches the whole text."""
    return bool(pattern and re.fullmatch(pattern, text, re.IGNORECASE))


def first_fitting(pattern: str, names: Sequence[str]) -> int | None:
    """Find the first name that a pattern matches."""
    return next((index for index, name in enumerate(names) if fits(pattern, name)), None)


def declared_for(name: str, by_pattern: Mapping[str, Declared]) -> list[Declared]:
    """Find all that is declared for a variable's name."""
    return [item for pattern, item in by_pattern.items() if fits(pattern, name)]
