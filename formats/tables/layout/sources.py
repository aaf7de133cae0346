"""Sort an input's files and sheets into tables of series, station lists, and the rest."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ....algorithms.basics.errors import InputError, listing, require
from ....algorithms.basics.progress import Progress
from ...words import has_role, key, named
from ..containers.rows import Sheet
from ..containers.sheet import LAYER_SUFFIXES, TEXT_SUFFIXES, WORKBOOK_SUFFIXES, open_sheets
from ..containers.text import is_text
from ..known.catalogue import COMPANION_FILES
from ..reading import ImportAccount, Remark, RowCounts, TableReading
from ..settings import ImportSettings
from .header import DATE, NUMBER, kind_of
from .roles import TableLayout, detect_layout, find_position
from .variables import NoSuchColumn

_TABLE_SUFFIXES = (TEXT_SUFFIXES | WORKBOOK_SUFFIXES | LAYER_SUFFIXES) - {""}
_DOCUMENT = re.compile(r"read_?me|licen[cs]e|leeme|meta(?!daten_geo)|.*\.(prj|cpg|csvt|qmd|qml|md|html?|xml|pdf|py|r)$")


@dataclass(frozen=True)
class TableSource:
    """A table of series, with the file that holds it."""

    path: Path
    sheet: Sheet
    layout: TableLayout

    def lone_station(self, settings: ImportSettings, one_of_many: bool) -> str:
        """The id for a table that names no station: the heading's, its one column's name, or else its file's."""
        own = self.layout.heading.facts.get("id", "")
        if own and (one_of_many or own in self.path.stem):
            return own
        column = self.sheet.header[self.layout.variables[0].columns[0]]
        has_one_column = len(self.sheet.header) == len(self.layout.time) + 1
        by_column = has_one_column and not (one_of_many or settings.value_column or self.sheet.known.name)
        return column if by_column and column and not has_role(column, "value") else self.path.stem

    def describe(self) -> TableReading:
        """The table's form, its columns, and the rows before its data."""
        sheet = self.sheet
        tally = RowCounts()
        for place, rows in (("above", sheet.above), ("under", sheet.below)):
            for line, cells in rows:
                dated = (
                    sheet.date_column is not None
                    and len(cells) == len(sheet.header)
                    and kind_of(cells[sheet.date_column].lstrip("# ")) == DATE
                )
                numbers = (
                    place == "under"
                    and not cells[0].startswith("#")
                    and any(kind_of(cell) <= NUMBER for cell in cells)
                    and not has_role(cells[0], "x", "y")
                )
                if (dated or numbers) and not sheet.known.name:
                    tally.add(
                        "before the table's data, though like it. HEADER_LINE chooses another start",
                        line,
                        cells,
                        matters=True,
                    )
                else:
                    tally.add("the heading" if place == "above" else "units or notes under the header", line, cells)
        known = sheet.known
        return TableReading(sheet.name, sheet.description, known.name, known.note, self.layout.roles, 0, tally.entries)


@dataclass
class Sources:
    """The tables of series in an input, and the station lists beside them."""

    series: list[TableSource] = field(default_factory=list)
    station_lists: list[Sheet] = field(default_factory=list)


def sources_in_file(
    source: str, settings: ImportSettings, reading: ImportAccount, one_of_many: bool = False
) -> Sources:
    """Find a file's one table of series, and any station lists beside it."""
    found = Sources()
    errors = {}
    path = Path(source.partition("|")[0])
    sheets = open_sheets(source, settings)
    for sheet in sheets:
        try:
            if (one_of_many or len(sheets) > 1) and _is_station_list(sheet):
                found.station_lists.append(sheet)
            else:
                found.series.append(TableSource(path, sheet, detect_layout(sheet, settings, path.name, one_of_many)))
        except InputError as error:
            errors[sheet.name] = error
    if errors and not found.series:
        raise next(iter(errors.values()))
    for name, problem in errors.items():
        reading.skipped_files[name] = Remark(f"is left out, as it cannot be read: {problem}", True)
    require(
        len(found.series) <= 1,
        f"There are several tables of series: {'; '.join(item.sheet.name for item in found.series)}. "
        "Set LAYER to one of them.",
    )
    require(found.series or one_of_many, f"'{source}' lists stations, but has no series. Choose another.")
    return found


def _is_station_list(sheet: Sheet) -> bool:
    """Coordinates, and one row for each station or for each of its sites, without a column for each date."""
    ids = named("station", sheet.header)
    dated = sum(bool(re.match(r"\d{4}|\d\d?\W\d", name)) for name in sheet.header) > 1
    position = find_position(sheet.header, ImportSettings(), sheet.name)
    if not ids or dated or not position or sheet.known.header:
        return False
    return len(pd.unique(sheet.sample[:, ids[0]])) > 0.8 * len(sheet.sample) or "geographie" in sheet.name.lower()


def sources_in_folder(
    folder: str, files: list[Path], settings: ImportSettings, reading: ImportAccount, progress: Progress
) -> Sources:
    """Find the tables in the files of a folder or an archive, which ``folder`` names."""
    found = Sources()
    unreadable: dict[Path, InputError] = {}
    has_usual_suffix = any(file.suffix.lower() in _TABLE_SUFFIXES for file in files)
    for file in files:
        progress.check()
        is_usual = file.suffix.lower() in _TABLE_SUFFIXES
        is_document = _DOCUMENT.match(file.name.lower()) or COMPANION_FILES.match(file.name)
        if is_document or not (is_usual or is_text(file)):
            reading.skipped_files[f"'{file.name}'"] = Remark("is not a table of series, and is left out.", False)
            continue
        try:
            own = sources_in_file(str(file), settings, reading, one_of_many=True)
        except InputError as error:
            unreadable[file] = error
            continue
        found.series += own.series
        found.station_lists += own.station_lists
    if has_usual_suffix:
        _leave_out_copies(found, reading)
    _account_for_unreadable(unreadable, found, reading)
    require(found.series, f"'{folder}' has no table of series. Choose one with CSV, text, xlsx or ods files.")
    _require_one_variable(folder, found)
    return found


def _leave_out_copies(found: Sources, reading: ImportAccount) -> None:
    """Beside a.csv, a.bak or a.csv.old is an older copy."""
    usual = {item.path.stem for item in found.series if item.path.suffix.lower() in _TABLE_SUFFIXES}
    for item in list(found.series):
        if item.path.suffix.lower() not in _TABLE_SUFFIXES and {item.path.stem, Path(item.path.stem).stem} & usual:
            found.series.remove(item)
            reading.skipped_files[item.sheet.name] = Remark("is left out, as a copy of the table of that name.", True)


def _account_for_unreadable(unreadable: dict[Path, InputError], found: Sources, reading: ImportAccount) -> None:
    """A provider packs notes and inventories with its series. Among other tables, a fault stops the run."""
    is_delivery = bool(found.series) and all(item.sheet.known.name for item in found.series)
    shapes = {re.sub(r"\d+", "0", item.path.name) for item in found.series}
    # The error of a file that has what was asked for tells more than that of one that lacks it.
    for file, error in sorted(
        unreadable.items(), key=lambda item: (isinstance(item[1], NoSuchColumn), -item[0].stat().st_size)
    ):
        is_like_series = re.sub(r"\d+", "0", file.name) in shapes
        is_table = is_like_series or (file.suffix.lower() in _TABLE_SUFFIXES and not is_delivery)
        if not found.series:
            lacking = [other for path, other in unreadable.items() if isinstance(other, NoSuchColumn)]
            raise error if is_table or not lacking else lacking[0]
        if is_table and not isinstance(error, NoSuchColumn):
            raise error
        reading.skipped_files[f"'{file.name}'"] = Remark(f"is left out: {error}", True)


def _require_one_variable(folder: str, found: Sources) -> None:
    names = {}
    for item in found.series:
        main = item.layout.variables[0]
        is_station = not item.sheet.known.name and key(main.name) in key(item.path.stem)
        if main.name and not is_station:
            names[key(main.name)] = main.name
    require(
        len(names) <= 1,
        f"The files in '{folder}' hold different things: {listing(names.values())}. Set VALUE_COLUMN to one of them.",
    )
