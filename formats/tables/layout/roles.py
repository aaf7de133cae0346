"""The role of each column of a sheet: station, time, values, or something that is left out."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from ....algorithms.basics.errors import require
from ...date_order import DateFormat
from ...numbers import GapWords, as_degrees
from ...words import has_role, key, named
from ..containers.rows import GEOMETRY_COLUMNS, Sheet
from ..known.declaration import first_fitting, fits
from ..reading import ColumnRole
from ..settings import ImportSettings, Shape, listed
from . import across
from .heading import Heading, read_heading
from .names import are_variables, choices, label_of, look_up, quantity_of, require_named
from .sample import Sample
from .time_columns import TimeColumns, clock_form, find_clock, holds_part, is_clock, named_time, time_by_content
from .variables import TableVariable, VariableFinder

_PART_ROLES = "year", "month", "day", "day_of_year", "clock", "minute", "dekad", "pentad"
#: A column of flags has no more distinct texts than this.
_MOST_FLAGS = 15
#: Columns of ids and variables' names are looked for among so many of the first.
_COLUMNS_SEARCHED = 40
_SHORTEST_BLOCK = 5
#: A column holds the stations only if it makes so many times more of the rows distinct.
_LEAST_PARTING = 1.3


@dataclass
class TableLayout:
    """Which columns of a table hold what."""

    #: The column of each part of the time.
    time: TimeColumns
    #: How plain numbers in the clock column are meant.
    clock_form: str = "text"
    #: The columns of the station's id. With none, and no stations across, the table is one station's.
    station: list[int] = field(default_factory=list)
    #: The main one, then those of ``OTHER_COLUMNS``.
    variables: list[TableVariable] = field(default_factory=list)
    #: The column, if any, of the ``station_name``, ``instrument``, ``element``, ``unit``, ``days_in_total``, ``x`` and
    #: ``y``.
    columns: dict[str, int] = field(default_factory=dict)
    #: The order that the layout or the format implies.
    date_order: DateFormat = DateFormat.DETECT
    heading: Heading = field(default_factory=Heading)
    roles: list[ColumnRole] = field(default_factory=list)


def find_position(header: list[str], settings: ImportSettings, source: str) -> tuple[int, int] | None:
    """Find the columns of the coordinates, if there are any."""
    if settings.x_column or settings.y_column:
        x = require_named(settings.x_column, header, "X_COLUMN", source)
        return x, require_named(settings.y_column, header, "Y_COLUMN", source)
    if header[-2:] == GEOMETRY_COLUMNS:
        return len(header) - 2, len(header) - 1
    xs = named("x", header)
    ys = named("y", header)
    return (xs[0], ys[0]) if xs and ys else None


def detect_layout(sheet: Sheet, settings: ImportSettings, file_name: str, one_of_many: bool = False) -> TableLayout:
    """Work out a table's layout from its names, and check it against its first rows.

    ``one_of_many`` says that the table lies in a folder, which has a file for each station. Raises ``InputError``
    where two readings fit.
    """
    return _Detector(sheet, settings, file_name, one_of_many).layout()


class _Detector:
    def __init__(self, sheet: Sheet, settings: ImportSettings, file_name: str, one_of_many: bool) -> None:
        self.sheet = sheet
        self.settings = settings
        self.one_of_many = one_of_many
        self.header = sheet.header
        self.known = sheet.known
        self.sample = Sample(sheet, GapWords([*settings.missing_words, *sheet.known.words]))
        self.heading = read_heading(sheet.above, sheet.known, file_name, sheet.has_remarks)
        self.used: dict[int, str] = {}
        self.left_out: dict[int, str] = {}

    def layout(self) -> TableLayout:
        self._name_columns()
        time = named_time(self.sheet, self.sample, self.settings)
        periods = self._periods_without_date(time)
        time = periods.time if periods else time or time_by_content(self.sheet, self.sample)
        station = self._named_station(time, periods)
        periods = periods or self._periods_within_date(time, bool(station))
        across.require_shape(periods, self.sheet, self.settings)
        in_periods = {column for family in periods.families.values() for column in family} if periods else set()
        self.used |= dict.fromkeys(in_periods, "")
        if time and (not periods or self.settings.clock_column):
            time = time | find_clock(self.sheet, self.sample, self.settings, time, station)
        self.used |= dict.fromkeys(time.values(), "time")

        layout = TableLayout(time, heading=self.heading, station=station)
        layout.clock_form = clock_form(self.sample, time["clock"]) if "clock" in time else "text"
        layout.date_order = self._date_order(time, periods)
        self.used |= dict.fromkeys(station, "station")
        self._find_element(layout)
        if not station and self.settings.layout != Shape.STATION_COLUMNS:
            layout.station = self._station_by_content(layout, periods)
            self.used |= dict.fromkeys(layout.station, "station")
        self._find_descriptions(layout)
        self._set_aside(layout)
        finder = VariableFinder(self.sheet, self.sample, self.settings, self.heading, layout.columns)
        is_one_variable = bool(layout.station or self.one_of_many or self.known.name or "element" in layout.columns)
        layout.variables = finder.choose(self._free(), periods, may_be_wide=not is_one_variable)
        layout.roles = self._roles(layout, finder)
        return layout

    def _free(self) -> list[int]:
        return [column for column in range(len(self.header)) if column not in self.used and column not in self.left_out]

    def _name_columns(self) -> None:
        """A table without a header can only be read unaided if it has a time and one value."""
        if any(self.header) or self.settings.time_column or self.settings.value_column:
            return
        rest = [column for column in range(1, len(self.header)) if not self.sample.share(column, is_clock) > 0.5]
        require(
            self.sample.is_dated(0) and len(rest) == 1,
            f"{self.sheet.name} starts with data ('{' '.join(self.sample.cells[0])[:60]}') and has no header. Name its "
            f"{len(self.header)} columns in COLUMN_NAMES, such as 'station;year;month;day;value'; or, if it has a "
            "header or a line to skip, set HEADER_LINE to that line.",
        )

    def _periods_without_date(self, time: TimeColumns) -> across.PeriodColumns | None:
        shape = self.settings.layout
        found = (
            across.dates_across(self.sheet, self.sample, time) if shape in (Shape.DETECT, Shape.DATE_COLUMNS) else None
        )
        if not found and shape in (Shape.DETECT, Shape.MONTH_COLUMNS):
            return across.months_across(self.sheet, self.sample, time)
        return found

    def _periods_within_date(self, time: TimeColumns, has_station: bool) -> across.PeriodColumns | None:
        shape = self.settings.layout
        found = None
        if shape in (Shape.DETECT, Shape.DAY_COLUMNS, Shape.DATE_COLUMNS, Shape.MONTH_COLUMNS):
            found = across.days_across(self.sheet, self.sample, time, shape, has_station)
        if not found and shape in (Shape.DETECT, Shape.HOUR_COLUMNS):
            return across.hours_across(self.sheet, self.sample, time, shape, has_station)
        return found

    def _date_order(self, time: TimeColumns, periods: across.PeriodColumns | None) -> DateFormat:
        if "year" in time:
            return DateFormat.YEAR_FIRST
        if periods and periods.kind == "day":  # each row is dated on the first of its month
            first_is_day = self.sample.share(time["date"], lambda text: re.match(r"0?1\D", text)) > 0.9
            return DateFormat.DAY_FIRST if first_is_day else DateFormat.MONTH_FIRST
        return DateFormat.DETECT

    def _named_station(self, time: TimeColumns, periods: across.PeriodColumns | None) -> list[int]:
        if self.settings.layout == Shape.STATION_COLUMNS:
            return []
        if given := self.settings.station_column:
            names = [given] if look_up(given, self.header) is not None else listed(given)
            return [require_named(name, self.header, "STATION_COLUMN", self.sheet.name) for name in names]
        declared = [first_fitting(pattern, self.header) for pattern in self.known.station]
        if declared and None not in declared:
            return [column for column in declared if column is not None]
        columns = [
            column
            for column, name in enumerate(self.header)
            if has_role(name, "station")
            and column not in time.values()
            and not fits(self.known.not_values, name)
            and self._can_be_station(column, time, periods)
        ]
        return [columns[index] for index in named("station", [self.header[column] for column in columns])[:1]]

    def _can_be_station(self, column: int, time: TimeColumns, periods: across.PeriodColumns | None) -> bool:
        """A column called "id" that counts the rows, or the readings of a station called "Site", are no ids."""
        sample = self.sample
        if not sample.present(column):  # a station may be called X or M, which as a value is a gap
            return all(len(text) == 1 and text.isalpha() for text in sample.cells[:, column])
        if self.known.name or (periods and periods.kind == "date") or not sample.is_numeric(column):
            return True
        if sample.is_constant(column):
            return True
        kinds = sample.distinct([column])
        if sample.repeats(list(time.values())):
            return not sample.is_counter(column) and (kinds <= len(sample) / 2 or bool(sample.whole_numbers(column)))
        # Stations that never share a time follow each other in long blocks, as readings do not.
        ids = sample.cells[:, column]
        in_blocks = int((ids[1:] != ids[:-1]).sum()) + 1 == kinds <= len(sample) / _SHORTEST_BLOCK
        is_named_as_id = " " in key(self.header[column]) and kinds <= len(sample) / 2
        return bool(sample.whole_numbers(column)) and (in_blocks or is_named_as_id)

    def _find_element(self, layout: TableLayout) -> None:
        """The column that says which variable a row holds."""
        if self.settings.layout == Shape.STATION_COLUMNS:
            return
        is_declared = "element" in self.known.roles
        found = self.known.column("element", self.header) if is_declared else self._likely_element(layout)
        if found is not None and found not in self.used:
            layout.columns["element"] = found
            self.used[found] = "the variable of each row"

    def _likely_element(self, layout: TableLayout) -> int | None:
        sample = self.sample
        free = self._free()[:_COLUMNS_SEARCHED]
        worded = [column for column in free if not sample.is_numeric(column)]
        coded = [column for column in free if column in worded or sample.whole_numbers(column)]
        if called := named("element", [self.header[column] for column in coded]):
            return coded[called[0]]
        if worded and sample.repeats([*layout.time.values(), *layout.station]):
            return next(filter(self._lists_variables, worded), None)
        return None

    def _lists_variables(self, column: int) -> bool:
        texts = self.sample.present(column)
        return (
            len(texts) <= len(self.sample) / 2
            and are_variables(texts)
            and not has_role(self.header[column], "flag", "unit")
        )

    def _station_by_content(self, layout: TableLayout, periods: across.PeriodColumns | None) -> list[int]:
        sample = self.sample
        free = self._free()
        if periods and periods.kind == "date":
            require(free, f"{self.sheet.name} has a column for each date, but none of station ids.")
            return free[:1]
        keys = [*layout.time.values(), *layout.columns.values()]
        if self.known.name or not (sample.repeats(keys) or self.settings.layout == Shape.LONG):
            return []
        apart = [
            column
            for column in free[:_COLUMNS_SEARCHED]
            if sample.distinct([*keys, column]) > _LEAST_PARTING * sample.distinct(keys)
            and sample.distinct([column]) <= len(sample) / 2
            and not has_role(self.header[column], "flag", "unit")
        ]
        worded = [column for column in apart if not sample.is_numeric(column)]
        # An id and a name part the rows in the same way.
        if worded and sample.distinct(worded) == sample.distinct(worded[:1]):
            return worded[:1]
        position = find_position(self.header, ImportSettings(), self.sheet.name) or ()
        if not worded and set(position) & set(apart) and not sample.repeats([*keys, *position]):
            return list(position)
        require(
            not apart or self.one_of_many or self.settings.filter,
            f"Times repeat in {self.sheet.name}, and it is not clear which column holds the stations. Set "
            f"STATION_COLUMN to one of {choices(worded or apart, self.header)}; or CLOCK_COLUMN, if one of them is the "
            "hour; or, if each column is a station, set LAYOUT.",
        )
        return []

    def _find_descriptions(self, layout: TableLayout) -> None:
        """The columns that describe a row's station or value."""
        free = self._free()
        worded = [column for column in free if not self.sample.is_numeric(column)]
        searched = {"station_name": worded, "unit": worded, "days_in_total": free, "instrument": []}
        for role, columns in searched.items():
            declared = self.known.column(role, self.header)
            called = named(role, [self.header[column] for column in columns]) if columns else []
            if declared is not None or called:
                layout.columns[role] = columns[called[0]] if declared is None else declared
                self.used[layout.columns[role]] = role.replace("_", " ")
        if position := self._position(layout):
            layout.columns["x"], layout.columns["y"] = position
            self.used |= dict.fromkeys(position, "coordinates")

    def _position(self, layout: TableLayout) -> tuple[int, int] | None:
        if given := self.settings.x_column:  # if the table lacks it, it belongs to the station list
            has_it = look_up(given, self.header) is not None
            return find_position(self.header, self.settings, self.sheet.name) if has_it else None
        position = find_position(self.header, self.settings, self.sheet.name)
        if not position or self.known.roles.get("x") == "" or self.settings.layout == Shape.STATION_COLUMNS:
            return None
        if not all(
            self.sample.share(column, lambda text: re.search(r"\d", as_degrees(text))) >= 0.5 for column in position
        ):
            return None
        if not re.search("[1-9]", "".join(text for column in position for text in self.sample.present(column))):
            return None
        # A station stays where it is: columns that vary are stations called X and Y, or two variables.
        moves = self.sample.distinct([*layout.station, *position]) - self.sample.distinct(layout.station)
        return position if moves <= (len(self.sample) // 2 if layout.station else len(self.sample) // 100) else None

    def _set_aside(self, layout: TableLayout) -> None:
        """Find the columns that hold no measurements. A name alone is not enough: the values must bear it out."""
        free = self._free()
        parts = [column for column in free if self._part_of_time(column)]
        for column in free:
            name = self.header[column]
            if fits(self.known.not_values, name):
                self.left_out[column] = "no measurements in this format"
            elif name in GEOMETRY_COLUMNS:
                self.left_out[column] = "the geometry of a row that has several stations"
            elif not name and not self.sample.present(column):
                self.left_out[column] = "empty"
            elif column in parts and (len(key(name)) > 2 or len(parts) > 1):
                self.left_out[column] = "part of a time that is given already"
            elif reason := self._other_than_measurement(column, layout):
                self.left_out[column] = reason

    def _part_of_time(self, column: int) -> bool:
        name = self.header[column]
        return has_role(name, *_PART_ROLES) and any(
            has_role(name, role) and holds_part(self.sample, column, role) for role in _PART_ROLES
        )

    def _other_than_measurement(self, column: int, layout: TableLayout) -> str:
        sample = self.sample
        name = self.header[column]
        first = sample.present(column)[:1]
        is_plain_number = not first or re.fullmatch(r"-?\d{0,7}([.,]\d*)?", first[0])
        if not is_plain_number and (sample.is_dated(column) or sample.share(column, is_clock, 20) > 0.5):
            return "a second time"
        leads = column < min(layout.time.values(), default=1)
        is_named_counter = bool(name) and has_role(name, "counter") and not quantity_of(name)
        if (is_named_counter or (leads and has_role(name, "counter"))) and sample.is_counter(column):
            return "a count of the rows"
        is_measured = sample.is_numeric(column) and bool(first) and not sample.whole_numbers(column)
        if (
            has_role(name, "flag")
            and not is_measured
            and (len(sample.present(column)) <= _MOST_FLAGS or not sample.is_numeric(column))
        ):
            return f"flags ({', '.join(sample.present(column)[:5])}) that GapMend does not know" if first else "empty"
        if has_role(name, "remark") and not is_measured:
            return "remarks"
        is_lone = not layout.station and not self.one_of_many
        describes = has_role(name, "x", "y") or (has_role(name, "extra") and not quantity_of(name))
        # A gauge called North may have been dry throughout.
        if (
            describes
            and re.search("[1-9]", "".join(first))
            and len(sample) > 1
            and sample.is_constant(column, layout.station)
        ):
            return "the same throughout" if is_lone else "the same for each station"
        return ""

    def _roles(self, layout: TableLayout, finder: VariableFinder) -> list[ColumnRole]:
        used = {column: role for column, role in self.used.items() if role}
        for condition in listed(self.settings.filter):
            if (column := look_up(condition.partition("=")[0].strip(" \"'"), self.header)) is not None:
                used.setdefault(column, "FILTER")
        for choice in self.known.second_choices:
            if (column := first_fitting(choice.column, self.header)) is not None:
                used[column] = "choice among rows for one time"
        for variable in reversed(layout.variables):
            is_main = variable is layout.variables[0]
            what = "values" if is_main else "further variable"
            for column in variable.columns:
                used[column] = f"{what}, with a column for each {variable.across}" if variable.across else what
                used |= {flag: "quality flags" for flag, _ in self.known.flags_of(column, self.header)}
        return [
            ColumnRole(label_of(column, self.header), used[column], True)
            if column in used
            else ColumnRole(label_of(column, self.header), self.left_out.get(column) or finder.why_left(column), False)
            for column in range(len(self.header))
        ]
