"""Gather the rows of one or more sheets, a chunk at a time, as numbers that stand for stations and times."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ....algorithms.basics.arrays import Array, Ints
from ....algorithms.basics.errors import InputError, RowError, listing
from ....algorithms.basics.flags import Flags
from ....algorithms.basics.progress import Progress
from ...numbers import GapWords, NumberReader, is_missing, read_numbers
from ...words import has_role, key
from ..containers.rows import Sheet
from ..known.declaration import Flag, declared_for, first_fitting, fits
from ..layout.roles import TableLayout
from ..layout.selection import count_rows, rows_of_readings, where
from ..layout.time_columns import time_texts
from ..layout.variables import TableVariable
from ..reading import RowCounts, TableReading
from ..settings import ImportSettings

#: Stands between a site's id and its instrument's number until it is known whether the site has several.
INSTRUMENT_MARK = "\x1f"
#: In any format, a row may call itself provisional.
_PROVISIONAL_ROW = Flag("", "", "", mark=Flags.PROVISIONAL)


class Vocabulary:
    """Numbers distinct texts as they come, so that a long column is held as small integers."""

    def __init__(self) -> None:
        self._numbers: dict[object, int] = {}

    def encode(self, texts: Array) -> Array:
        """The number of each entry, in the same shape."""
        codes, distinct = pd.factorize(texts.ravel())
        known = self._numbers
        numbers = np.array([known.setdefault(text, len(known)) for text in distinct], np.int32)
        return numbers[codes].reshape(texts.shape)

    @property
    def texts(self) -> list[str]:
        """The texts, by their numbers."""
        return [str(text) for text in self._numbers]


def tidy_id(text: str) -> str:
    """A station's id or name with ordinary spaces, and with accents written in one way."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", re.sub("[\xa0\u2007\u202f]", " ", text.replace("\u200b", ""))).strip()


@dataclass
class ChunkCells:
    """One variable's cells in one chunk of rows. They are numbered row by row, from ``start``."""

    sheet: Sheet
    layout: TableLayout
    variable: TableVariable
    lines: Ints
    start: int
    #: Station and time are numbers in the vocabularies, in a shape that broadcasts to rows × the variable's columns.
    station: Array
    time: Array
    #: Each of the provider's flags that occurs, with the places of its cells within the part.
    flagged: list[tuple[Flag, Ints]] = field(default_factory=list)
    #: The places of the cells whose amount is part of the station's next reading.
    accumulated: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    #: For each row, the number of days that its value covers.
    days_in_total: Array | None = None
    #: For each row; of several rows for a station and time, only those of the least rank count.
    ranks: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """Rows × the variable's columns."""
        return len(self.lines), len(self.variable.columns)

    @property
    def span(self) -> slice:
        """Its cells among all of the variable's."""
        return slice(self.start, self.start + self.shape[0] * self.shape[1])


class Entries:
    """All cells of one variable, and where each came from."""

    def __init__(self, variable: TableVariable, settings: ImportSettings) -> None:
        self.name = variable.name
        self.units: set[str] = set()
        self.numbers = NumberReader(settings.decimal, GapWords(settings.missing_words))
        #: For a variable of text: its distinct texts, and each part's numbers among them.
        self.words = Vocabulary() if variable.is_text else None
        self.word_numbers: list[Array] = []
        self.parts: list[ChunkCells] = []

    @property
    def count(self) -> int:
        """The cells so far."""
        return self.parts[-1].span.stop if self.parts else 0

    def find(self, entry: int) -> tuple[ChunkCells, int, int]:
        """A cell's part, line and column."""
        part = next(part for part in reversed(self.parts) if part.start <= entry)
        row, column = divmod(entry - part.start, part.shape[1])
        return part, int(part.lines[row]), part.variable.columns[column]

    def place(self, entry: int) -> str:
        """A cell's file and line, and its column where several are read."""
        part, line, column = self.find(entry)
        several = part.variable.across or len(part.layout.variables) > 1
        return f"{part.sheet.name}, line {line}" + (f", column '{part.sheet.header[column]}'" if several else "")


class Collector:
    """Reads sheets into the ``main`` variable's entries and those of ``others``.

    Attributes
    ----------
    stations, times : Vocabulary
    positions : dict
        Each station's distinct coordinates, as text.
    names : dict
        Each station's name.
    """

    def __init__(self, main: TableVariable, settings: ImportSettings, progress: Progress) -> None:
        self._settings = settings
        self._progress = progress
        self.stations = Vocabulary()
        self.times = Vocabulary()
        self.main = Entries(replace(main, is_text=False), settings)
        self.others: dict[str, Entries] = {}
        self.positions: dict[str, set[tuple[str, str]]] = {}
        self.names: dict[str, str] = {}
        self._element = ""

    def add(self, sheet: Sheet, layout: TableLayout, lone_station: str, table: TableReading) -> None:
        """Read a sheet, and count its rows in ``table``. ``lone_station`` is the id to use if it names none."""
        tally = RowCounts()
        entries = [self.main, *self._entries_of_others(layout)]
        for each in entries:
            each.numbers.comma_locale |= sheet.comma_locale
            each.numbers.words = GapWords([*self._settings.missing_words, *sheet.known.words])
        for lines, cells in rows_of_readings(sheet, layout, self._settings.filter, table, self._progress):
            used = np.zeros(len(cells), bool)
            shared: dict[str, tuple[Array, Array]] = {}
            for variable, each in zip(layout.variables, entries):
                rows = cells[:, layout.columns["element"]] == variable.element if variable.element else slice(None)
                used[rows] = True
                if len(lines[rows]):
                    if variable.element not in shared:
                        shared[variable.element] = self._keys(sheet, layout, lines[rows], cells[rows], lone_station)
                    part = ChunkCells(sheet, layout, variable, lines[rows], each.count, *shared[variable.element])
                    self._add_part(each, self._with_labels(part, cells[rows]), cells[rows])
            table.rows += int(used.sum())
            count_rows(tally, "another variable's (OTHER_COLUMNS takes it)", lines, cells, ~used)
        table.left_out += tally.entries
        self._note_heading(sheet, layout, lone_station)

    def _entries_of_others(self, layout: TableLayout) -> list[Entries]:
        found: list[Entries] = []
        for variable in layout.variables[1:]:
            name = variable.name or f"column {variable.columns[0] + 1}"
            while self.others.get(name) in found:  # two columns of one name
                name += " 2"
            found.append(self.others.setdefault(name, Entries(replace(variable, name=name), self._settings)))
        return found

    def _keys(
        self, sheet: Sheet, layout: TableLayout, lines: Ints, cells: Array, lone_station: str
    ) -> tuple[Array, Array]:
        """The numbers of the rows' stations and times, each as one column."""

        def refuse_empty(texts: Array, what: str) -> None:
            if (empty := texts == "").any():
                raise InputError(
                    f"{sheet.name}, line {lines[empty.argmax()]}: The {what} is missing. Fill it in, or remove the row."
                )

        ids = np.array([lone_station], object)
        if layout.station:
            ids = cells[:, layout.station[0]]
            refuse_empty(ids, "station id")
            for column in layout.station[1:]:
                ids = ids + ("" if sheet.known.station else "_") + cells[:, column]
        if "instrument" in layout.columns:
            ids = ids + INSTRUMENT_MARK + cells[:, layout.columns["instrument"]]
        self._note_stations(layout, np.broadcast_to(ids, len(cells)), cells)
        if not layout.time:
            return self.stations.encode(ids[:, None]), np.zeros((1, 1), np.int32)
        refuse_empty(cells[:, layout.time.get("date", layout.time.get("year"))], "time")
        times = self.times.encode(time_texts(cells, layout.time, layout.clock_form)[:, None])
        if all(variable.across == "station" for variable in layout.variables):
            return np.zeros((1, 1), np.int32), times
        return self.stations.encode(ids[:, None]), times

    def _with_labels(self, part: ChunkCells, cells: Array) -> ChunkCells:
        labels = np.array([part.variable.labels], object)
        if part.variable.across == "station":
            part.station = self.stations.encode(labels)
        elif part.variable.across == "date":
            part.time = self.times.encode(labels)
        if "element" in part.layout.columns and not part.variable.element and part.variable is part.layout.variables[0]:
            self._require_one_element(part, cells[:, part.layout.columns["element"]])
        return part

    def _require_one_element(self, part: ChunkCells, texts: Array) -> None:
        self._element = self._element or next(filter(None, texts), "")
        column = part.layout.columns["element"]
        if (others := texts[(texts != self._element) & (texts != "")]).size:
            every = (text for chunk in part.sheet.chunks() for text in pd.unique(chunk.cells[:, column]) if text)
            name = part.sheet.header[column]
            as_stations = "" if part.layout.station else f" If they are stations, set STATION_COLUMN to '{name}'."
            by_name = "" if self._settings.value_column else "VALUE_COLUMN to one of them, or "
            raise InputError(
                f"The column '{name}' of {part.sheet.name} shows that its rows hold several variables: "
                f"{listing(dict.fromkeys([self._element, others[0], *every]), 250)}. "
                f"Set {by_name}FILTER to '{name}={self._element}'.{as_stations}"
            )
        unit = next(iter(declared_for(self._element, part.sheet.known.units)), part.variable.unit)
        name = part.variable.name
        if self._element and (has_role(name, "value") or fits(part.sheet.known.value, name)):
            name = self.main.name = self._element
        part.variable = replace(part.variable, name=name, unit=unit)

    def _add_part(self, entries: Entries, part: ChunkCells, cells: Array) -> None:
        entries.parts.append(part)
        texts = cells[:, part.variable.columns].ravel()
        if entries.words is not None:
            entries.word_numbers.append(entries.words.encode(texts))
            return
        if packed := part.sheet.known.packed:
            texts = np.array([re.sub(packed, r"\1", text) for text in texts], object)
        try:
            entries.numbers.add(texts)
        except RowError as error:
            raise InputError(f"{entries.place(error.rows[0])}: {error}") from None
        columns = part.layout.columns
        is_main = entries is self.main
        if part.variable.unit:
            entries.units.add(part.variable.unit)
        elif "unit" in columns and (is_main or "element" in columns):
            entries.units |= {unit for unit in pd.unique(cells[:, columns["unit"]]) if unit}
        if is_main and "days_in_total" in columns and not part.variable.across:
            part.days_in_total = read_numbers(cells[:, columns["days_in_total"]])
        _apply_declarations(part, cells, texts)

    def _note_stations(self, layout: TableLayout, ids: Array, cells: Array) -> None:
        columns = layout.columns
        if "x" in columns:
            for name, x, y in set(zip(ids, cells[:, columns["x"]], cells[:, columns["y"]])):
                if not (is_missing(x) or is_missing(y)):
                    self.positions.setdefault(name, set()).add((x, y))
        if "station_name" in columns:
            self.names |= {
                station: name for station, name in dict(zip(ids, cells[:, columns["station_name"]])).items() if name
            }

    def _note_heading(self, sheet: Sheet, layout: TableLayout, lone_station: str) -> None:
        """Take the places and names that stand above the data."""
        about = dict(layout.heading.stations)
        main = layout.variables[0]
        if main.across == "station":
            rows = {
                role: cells for _, cells in (*sheet.above, *sheet.below) for role in "xy" if has_role(cells[0], role)
            }
            if len(rows) == 2 and min(map(len, rows.values())) > max(main.columns):
                about = {label: {"x": rows["x"][c], "y": rows["y"][c]} for label, c in zip(main.labels, main.columns)}
        elif not layout.station:
            facts = layout.heading.facts
            name = facts.get("name") or facts.get("id", "")
            about[lone_station] = {**facts, "name": "" if key(name) == key(lone_station) else name}
        for station, facts in about.items():
            if facts.get("name"):
                self.names.setdefault(station, facts["name"])
            if not (is_missing(facts.get("x", "")) or is_missing(facts.get("y", ""))):
                self.positions.setdefault(station, {(facts["x"], facts["y"])})


def _apply_declarations(part: ChunkCells, cells: Array, texts: Array) -> None:
    """Note the cells that the format's flags, marks and choices of rows apply to."""
    known = part.sheet.known
    header = part.sheet.header
    width = part.shape[1]
    for index, column in enumerate(part.variable.columns if known.flags else ()):
        for flag_column, flag in known.flags_of(column, header):
            rows = np.flatnonzero(where(cells[:, flag_column], partial(fits, flag.text)))
            if len(rows):
                part.flagged.append((flag, rows * width + index))
    if part.sheet.provisional_lines:
        provisional = np.array([line in part.sheet.provisional_lines for line in part.lines.tolist()])
        part.flagged.append((_PROVISIONAL_ROW, np.flatnonzero(np.repeat(provisional, width))))
    for mark in declared_for(part.variable.name, known.accumulated):
        part.accumulated = np.flatnonzero(texts == mark)
    for choice in known.second_choices:
        if (found := first_fitting(choice.column, header)) is not None:
            is_second = where(cells[:, found], partial(fits, choice.text))
            # An earlier declaration outweighs all later ones.
            part.ranks = is_second.astype(np.int8) + (0 if part.ranks is None else 2 * part.ranks)
