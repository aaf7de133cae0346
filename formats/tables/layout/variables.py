"""Which of a table's columns, or of its rows' elements, are the variables to import."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ....algorithms.basics.errors import InputError, listing, require
from ...spreadsheet_text import as_original_text
from ...words import has_role, key
from ..containers.rows import Sheet
from ..known.declaration import declared_for, fits
from ..settings import ImportSettings, Shape, listed
from .across import PeriodColumns
from .heading import Heading, units_in
from .names import are_variables, choices, is_unit, label_of, look_up, split_unit
from .sample import Sample


class NoSuchColumn(InputError):
    """The sheet lacks ``VALUE_COLUMN``: in a folder, it is another variable's file."""


@dataclass(frozen=True)
class TableVariable:
    """One variable of a table."""

    #: The name or the unit may be empty.
    name: str
    unit: str
    columns: Sequence[int]
    #: What the columns stand for, if there are several: a ``station``, ``date``, ``month``, ``day`` or ``hour``.
    across: str = ""
    #: Each column's station or period.
    labels: Sequence[Any] = ()
    #: In a table with a row for each variable, what its rows have in the element's column.
    element: str = ""
    is_text: bool = False


class VariableFinder:
    """Chooses among a table's variables. ``columns`` gives the columns of the ``element`` and the ``unit``, if any."""

    def __init__(
        self, sheet: Sheet, sample: Sample, settings: ImportSettings, heading: Heading, columns: Mapping[str, int]
    ) -> None:
        self._sheet = sheet
        self._sample = sample
        self._settings = settings
        self._heading = heading
        self._element = columns.get("element")
        self._is_located = "x" in columns or "x" in heading.facts
        self._header = sheet.header
        self._units = units_in(sheet.below, len(sheet.header))
        self._periods: PeriodColumns | None = None
        self._offered: list[TableVariable] = []

    def choose(self, free: list[int], periods: PeriodColumns | None, may_be_wide: bool) -> list[TableVariable]:
        """Choose the main variable, then those of ``OTHER_COLUMNS``, among the columns that have no other role."""
        self._periods = periods
        numeric = [column for column in free if self._sample.is_numeric(column)]
        self._offered = self._offer(numeric)
        wanted = self._settings.value_column
        is_wide = self._settings.layout == Shape.STATION_COLUMNS and not wanted
        if is_wide or (may_be_wide and not periods and not wanted and self._looks_wide(numeric, free)):
            require(
                self._settings.other_columns.strip() in ("", "*"),
                f"{self._sheet.name} is read with a column for each station, so it has no further variables. "
                "If its columns are variables, set VALUE_COLUMN; if not, leave OTHER_COLUMNS empty.",
            )
            return [self._stations_across(free)]
        named = self._find(wanted) if wanted else None
        if wanted and named is None and self._element is None:
            raise NoSuchColumn(self._no_such("VALUE_COLUMN", wanted))
        main = named or self._default(free, may_be_wide)
        if self._element is not None:
            main = self._of_element(main, "" if named else wanted)
        elif len(self._offered) <= 1 or self._sheet.known.value:
            main = self._described(main)
        return [main, *self._others(main)]

    def why_left(self, column: int) -> str:
        """The reason for leaving out a column that has no other role."""
        if any(column in variable.columns for variable in self._offered):
            if self._sample.is_complete and not self._sample.present(column):
                return "empty"
            return "other variables (VALUE_COLUMN or OTHER_COLUMNS takes them)"
        if self._periods and self._sample.is_numeric(column):
            return f"not the value of one {self._periods.kind}"
        return "text"

    def _offer(self, numeric: list[int]) -> list[TableVariable]:
        if self._periods:
            kind = self._periods.kind
            return [
                replace(
                    self._named(name, next(iter(family))),
                    columns=list(family),
                    across=kind,
                    labels=list(family.values()),
                )
                for name, family in self._periods.families.items()
            ]
        single = [self._named(self._header[column], column) for column in numeric]
        return self._by_station_above(single) if self._sheet.known.stations_above else single

    def _named(self, label: str, column: int) -> TableVariable:
        match = re.fullmatch(self._sheet.known.label, label) if self._sheet.known.label else None
        name, unit = (match["name"], match.groupdict().get("unit", "")) if match else split_unit(label)
        name = re.sub(r"</?su[bp]>", "", name)
        following = self._sample.cells[0, column + 1 : column + 3]
        if not unit and self._sheet.known.stations_above:  # the unit follows, alone or after the status
            unit = next((word for cell in following for word in cell.split() if len(word) > 2 and is_unit(word)), "")
        return TableVariable(name, self._unit_of(name) or unit or self._units[column], [column])

    def _unit_of(self, name: str) -> str:
        return next(iter(declared_for(name, self._sheet.known.units)), "") or self._heading.units.get(name, "")

    def _described(self, variable: TableVariable) -> TableVariable:
        """A table's only variable, with what the heading says of it."""
        facts = self._heading.facts
        return replace(variable, name=facts.get("variable", variable.name), unit=variable.unit or facts.get("unit", ""))

    def _by_station_above(self, single: list[TableVariable]) -> list[TableVariable]:
        names = self._sheet.above[-1][1] if self._sheet.above else []
        starts = [column for column, name in enumerate(names) if name]
        if len(starts) < 2 or not single or starts[0] != single[0].columns[0]:
            return single
        groups: dict[str, list[TableVariable]] = {}
        for variable in single:
            groups.setdefault(variable.name, []).append(variable)
        joined = []
        for group in groups.values():
            columns = [variable.columns[0] for variable in group]
            stations = [names[max(start for start in starts if start <= column)] for column in columns]
            joined.append(replace(group[0], columns=columns, across="station", labels=stations))
        return joined

    def _find(self, wanted: str) -> TableVariable | None:
        """By its column's name; or else by its own, without the unit."""
        column = look_up(wanted, self._header)
        if column is not None:
            is_text = not self._sample.is_numeric(column)
            own = replace(self._named(self._header[column], column), is_text=is_text)
            return next((variable for variable in self._offered if variable.columns[0] == column), own)
        short = key(self._named(wanted, 0).name)
        if len(self._offered) == 1 and short == key(self._described(self._offered[0]).name):
            return self._offered[0]
        fitting = [variable for variable in self._offered if key(variable.name) == short]
        require(
            len(fitting) <= 1,
            f"'{wanted}' fits several columns of {self._sheet.name}. Choose one of {self._listing(fitting)}.",
        )
        return fitting[0] if fitting else None

    def _listing(self, variables: Sequence[TableVariable]) -> str:
        return listing((v.name if v.across else label_of(v.columns[0], self._header) for v in variables), 250)

    def _no_such(self, parameter: str, wanted: str) -> str:
        offered = self._listing(self._offered) or choices(range(len(self._header)), self._header)
        if not any(variable.name for variable in self._offered) and self._periods:
            return f"{parameter} names '{wanted}', but {self._sheet.name} has one variable only. Leave it empty."
        return f"{parameter} names '{wanted}', which {self._sheet.name} does not have. Choose one of {offered}."

    def _called_value(self, columns: Sequence[int]) -> list[int]:
        return [column for column in columns if has_role(split_unit(self._header[column])[0], "value")]

    def _looks_wide(self, numeric: list[int], free: list[int]) -> bool:
        """Whether the columns of numbers are stations; they may also be one station's variables."""
        if len(numeric) < 2 or self._settings.layout == Shape.LONG:
            return False
        # Coordinates, or a text that is the same in every row, describe one station.
        texts = [column for column in free if column not in numeric]
        if self._is_located or (len(self._sample) > 1 and any(map(self._sample.is_constant, texts))):
            return False
        # Only the English word is no station's name or code, as VAL, Valor and Wert may be.
        called = self._called_value(numeric)
        others = [column for column in numeric if column not in called and self._sample.present(column)]
        if any(key(self._header[column]) == "value" for column in called) or (called and not others):
            return False
        labels = [self._header[column] for column in numeric]
        if are_variables(labels, [self._units[column] for column in numeric]):
            return False
        return not called or all(key(self._header[column]) == "val" for column in called)

    def _default(self, free: list[int], may_be_wide: bool) -> TableVariable:
        offered = self._offered
        declared = [
            v for v in offered if fits(self._sheet.known.value, v.name if v.across else self._header[v.columns[0]])
        ]
        if declared:
            return declared[0]
        called = [variable for variable in offered if has_role(variable.name, "value")]
        if may_be_wide and len(offered) > 1:
            called = [variable for variable in called if key(variable.name) == "value"] or (
                called if all(v in called or not self._sample.present(v.columns[0]) for v in offered) else []
            )
        kept = [self._find(name) for name in listed(self._settings.other_columns) if name != "*"]
        rest = [variable for variable in offered if variable not in kept] or offered
        filled = [v for v in rest if v.across or self._sample.present(v.columns[0]) or not self._sample.is_complete]
        fitting = called or filled or rest
        if not fitting and len(free) == 1:  # its text is reported later, with its line
            return self._named(self._header[free[0]], free[0])
        require(
            fitting or free,
            f"{self._sheet.name} has times, but no column that looks like values. Set VALUE_COLUMN if one of "
            f"{choices(range(len(self._header)), self._header)} holds them.",
        )
        require(
            len(fitting) == 1,
            f"{self._sheet.name} has {'several variables' if fitting else 'no column of numbers'}. "
            f"Set VALUE_COLUMN to one of {self._listing(fitting) or choices(free, self._header)}."
            + (
                " If each is a station, set LAYOUT to 'a column for each station'."
                if fitting and not self._sheet.known.name and not self._periods
                else ""
            ),
        )
        return fitting[0]

    def _stations_across(self, free: list[int]) -> TableVariable:
        name = self._sheet.name
        sample = self._sample
        worded = [column for column in free if not sample.is_numeric(column) and not sample.is_constant(column)]
        columns = [column for column in free if sample.is_numeric(column)]
        require(columns, f"{name} has times but no column of values. Choose another table.")
        unnamed = [column for column in columns if not self._header[column]]
        require(
            not unnamed,
            f"Column {min(unnamed, default=0) + 1} of {name} has values but no name. Name it in COLUMN_NAMES.",
        )
        examples = [sample.present(column)[0] for column in worded[:3]]
        require(
            not worded,
            f"{name} is not a table with a column for each station: {choices(worded, self._header)} holds text such as "
            f"{listing(examples)}. Set STATION_COLUMN if that is the station's id, or MISSING_CODES if it stands for a "
            f"gap, or set VALUE_COLUMN to one of {choices(columns, self._header)}.",
        )
        units = {split_unit(self._header[column])[1] or self._units[column] for column in columns}
        unit = units.pop() if len(units) == 1 else ""
        labels = [as_original_text(self._header[column]) for column in columns]
        return self._described(TableVariable("", unit, columns, "station", labels))

    def _elements(self) -> list[str]:
        """Every element of the table, which takes a pass over all its rows."""
        found = (text for chunk in self._sheet.chunks() for text in pd.unique(chunk.cells[:, self._element]))
        return [text for text in dict.fromkeys(found) if text]

    def _of_element(self, values: TableVariable, element: str) -> TableVariable:
        """The variable of those rows that hold an element; of all rows that ``FILTER`` keeps if none is named."""
        if not element:
            return values
        in_sample = self._sample.present(self._element or 0)
        elements = in_sample if key(element) in map(key, in_sample) else self._elements()
        spelt = next((text for form in (str, key) for text in elements if form(text) == form(element)), None)
        if spelt is None:
            raise NoSuchColumn(
                f"'{element}' is neither a column of {self._sheet.name} nor one of its variables. "
                f"Choose one of {listing(elements, 250)}."
            )
        return replace(values, name=spelt, unit=self._unit_of(spelt) or values.unit, element=spelt)

    def _others(self, main: TableVariable) -> list[TableVariable]:
        others = []
        for wanted in listed(self._settings.other_columns):
            if wanted == "*" and main.element:
                others += [self._of_element(replace(main, unit=""), element) for element in self._elements()]
            elif wanted == "*":
                others += self._offered
            elif found := self._find(wanted):
                others.append(replace(found, element=main.element))
            elif self._element is not None:
                others.append(self._of_element(replace(main, unit=""), wanted))
        by_cells = {(tuple(variable.columns), variable.element): variable for variable in others}
        by_cells.pop((tuple(main.columns), main.element), None)
        return list(by_cells.values())
