"""Open the tables in a text file, a workbook, a vector layer or a JSON list."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from ....algorithms.basics.errors import InputError, listing, require
from ...gdal_calls import checked, configured, open_dataset
from ...words import has_role, key
from ..known.catalogue import format_by_header, format_by_rows
from ..known.declaration import Format
from ..layout.header import NUMBER, Header, extent, find_header, kind_of
from ..layout.heading import as_text
from ..settings import ImportSettings
from .rows import GEOMETRY_COLUMNS, Sheet
from .text import (
    GUESSED_ENCODINGS,
    SEPARATORS,
    Row,
    cut_rows,
    detect_encoding,
    is_text,
    read_lines,
    spaced_rows,
    split_rows,
)

TEXT_SUFFIXES = frozenset({".csv", ".txt", ".tsv", ".tab", ".dat", ".asc", ".prn", ""})
WORKBOOK_SUFFIXES = frozenset({".xlsx", ".xlsm", ".xls", ".ods"})
LAYER_SUFFIXES = frozenset({".gpkg", ".shp", ".geojson", ".json", ".fgb", ".sqlite", ".kml", ".gml"})
#: Vector formats that are plain text.
_TEXT_LAYERS = frozenset({".mif", ".gmt", ".dxf"})
#: The header is looked for above the first run of so many rows with numbers, within the first so many lines.
_ROWS_OF_DATA_IN_HEAD = 150
_MOST_HEAD_LINES = 5_000

RowSource = Callable[[], Iterator[Row]]


def open_sheets(source: str, settings: ImportSettings | None = None) -> list[Sheet]:
    """Open the one or more tables in a file. ``source`` is its path, perhaps with ``|layername=`` after it."""
    settings = settings or ImportSettings()
    name, _, options = source.partition("|")
    path = Path(name)
    require(path.is_file(), f"There is no file '{path}'. Check its path.")
    suffix = path.suffix.lower()
    if records := _json_sheet(path, settings):
        return [records]
    if suffix in TEXT_SUFFIXES or (suffix not in _TEXT_LAYERS and is_text(path)):
        return [_text_sheet(path, settings)]
    match = re.search("layername=([^|]+)", options)
    layer = settings.layer or (match[1] if match else "")
    with _raw_cells():
        dataset = open_dataset(str(path), gdal.OF_VECTOR)
        names = [dataset.GetLayer(index).GetName() for index in range(dataset.GetLayerCount())]
    chosen = [name for name in names if not layer or key(name) == key(layer)]
    require(chosen, f"'{path.name}' has no table '{layer}'. Set LAYER to one of {listing(names)}.")
    opened = [
        (_workbook_sheet if suffix in WORKBOOK_SUFFIXES else _layer_sheet)(path, name, settings) for name in chosen
    ]
    sheets = [sheet for sheet in opened if sheet]
    require(sheets, f"'{path.name}' has no table with a header and rows. Choose another file.")
    return sheets


def _head(lines: Iterator[str], header_line: int) -> list[str]:
    head = list(islice(lines, header_line))
    with_numbers = 0
    for line in islice(lines, _MOST_HEAD_LINES):
        head.append(line)
        if line[:1] != "#" and re.search(r"\d", line):
            with_numbers += 1
        if with_numbers >= 2 * _ROWS_OF_DATA_IN_HEAD:
            break
    return head


def _text_sheet(path: Path, settings: ImportSettings) -> Sheet:
    name = f"'{path.name}'"
    encoding = detect_encoding(path, settings.encoding)
    lines = partial(read_lines, path, encoding)
    head = _head(lines(), settings.header_line or 0)
    guessed = encoding in GUESSED_ENCODINGS and not settings.encoding
    if not settings.header_line and (found := format_by_rows("".join(line.rstrip() + "\n" for line in head))):
        sheet = _declared_sheet(name, lines, head, *found)
        names = _renamed(sheet.header, settings, name)
        return replace(
            sheet, header=names, description=f"{encoding} text {sheet.description}", guessed_encoding=guessed
        )

    separator, header, rows = _best_split(head, settings, name)
    sheet = _under_header(name, path, header, rows, settings, spaced=separator is None)
    width = len(sheet.header)

    def source() -> Iterator[Row]:
        if separator is None:
            return spaced_rows(lines(), header.line, header.start, width, name)
        return split_rows(lines(), separator, name)

    where = f"header on line {header.line}" if header.line else "no header"
    sheet = replace(
        sheet,
        rows=partial(_rows_from, source, header.start),
        description=f"{encoding} text with {SEPARATORS[separator]}, {where}",
        comma_locale=separator == ";" and not sheet.known.name,
        guessed_encoding=guessed,
        has_remarks=separator is None,
    )
    return _with_sections_joined(sheet) if sheet.known.sections and not settings.header_line else sheet


def _best_split(head: list[str], settings: ImportSettings, name: str) -> tuple[str | None, Header, list[Row]]:
    """The first separator that gives a table with a header; or else the first that gives a table."""
    text = "".join(head)
    given = len(settings.column_names.split(";")) if settings.column_names else 0
    fallback = None
    for separator in SEPARATORS:
        if separator is not None and separator not in text:
            continue
        rows = list(split_rows(head, separator, name))
        header = find_header(rows, separator, settings.header_line)
        if header is None or (separator is not None and _hides_columns(header, rows, separator)):
            continue
        if header.line and (fallback is None or header.names_time):
            return separator, header, rows
        if fallback is None or len(header.names) == given != len(fallback[1].names):
            fallback = separator, header, rows
    if fallback is None and settings.header_line:
        raise InputError(
            f"HEADER_LINE is {settings.header_line}, but that line of {name} is no header of two or more columns with "
            "rows of numbers under it. Count the lines from 1, empty ones too."
        )
    if fallback is None:
        raise InputError(
            f"{name} has no table in it: no two or more columns with times and numbers. "
            "Separate the columns with commas, semicolons, tabs or spaces."
        )
    return fallback


def _hides_columns(header: Header, rows: list[Row], separator: str) -> bool:
    """Whether a split leaves several columns in one cell, or takes padding for empty cells."""
    data = [cells for line, cells in rows if line >= header.start and any(cells)][:20]
    if separator == " ":
        return not header.line or any(len(cells) != len(header.names) or "\t" in "".join(cells) for cells in data)
    words = header.names[0].split()
    several_parts = len(words) > 1 and sum(has_role(word, "year", "month", "day", "station") for word in words) > 1
    several_numbers = bool(data and re.fullmatch(r"\s*(?:[-+.\d]+\s+){3,}[-+.\d]+\s*", data[0][0]))
    return separator == "\t" and (several_parts or several_numbers)


def _under_header(
    name: str, path: Path, header: Header, rows: list[Row], settings: ImportSettings, spaced: bool = False
) -> Sheet:
    """A sheet that still lacks its rows and its description."""
    filled = [(line, [cell.strip() for cell in cells]) for line, cells in rows if "".join(cells).strip()]
    above = [row for row in filled if row[0] < (header.line or header.start)]
    below = [row for row in filled if header.line and header.line < row[0] < header.start]
    names = header.names
    given = settings.column_names.split(";")
    if spaced and all(given) and len(given) != len(names):  # the header's names hold spaces
        names = []
    names = _renamed(names, settings, name)
    return Sheet(
        name,
        names,
        lambda: iter(()),
        "",
        known=format_by_header(names, as_text(above, path.name)),
        above=above,
        below=below,
        date_column=header.date_column if (header.date_column or 0) < len(names) else None,
        ends_at_next_table=bool(settings.header_line),
    )


def _renamed(names: list[str], settings: ImportSettings, source: str) -> list[str]:
    """With ``COLUMN_NAMES`` applied. An empty item keeps the column's own name."""
    if not settings.column_names:
        return names
    given = [name.strip() for name in settings.column_names.split(";")]
    require(
        len(given) > 1 or "," not in given[0],
        f"COLUMN_NAMES is '{settings.column_names}'. Put ; between the names of the columns of {source}.",
    )
    own = names + [""] * (extent(given) - len(names))
    return [new or old for new, old in zip(given + [""] * len(own), own)]


def _declared_sheet(name: str, lines: Callable[[], Iterator[str]], head: list[str], known: Format, start: int) -> Sheet:
    def rows() -> Iterator[Row]:
        if known.spans:
            return cut_rows(lines(), known.spans)
        if known.separator is None:
            return spaced_rows(lines(), 0, start, len(known.columns), name)
        return split_rows(lines(), known.separator, name)

    above = [row for row in split_rows(head[: start - 1], known.separator, name) if any(row[1])]
    form = "in columns of fixed width" if known.spans else f"with {SEPARATORS[known.separator]}"
    return Sheet(
        name,
        list(known.columns),
        partial(_rows_from, rows, start),
        f"{form}, no header",
        known=known,
        has_remarks=known.separator is None and not known.spans,
        above=above,
    )


def _rows_from(rows: RowSource, start: int) -> Iterator[Row]:
    return (row for row in rows() if row[0] >= start)


def _with_sections_joined(sheet: Sheet) -> Sheet:
    """One table from a file in which each station has a header of its own, with its own choice of columns."""

    def common_names(header: list[str]) -> list[str]:
        short = [re.sub(sheet.known.sections, "", name) for name in header]
        return [name if short.count(name) == 1 else own for name, own in zip(short, header)]

    headers = [cells for _, cells in sheet.rows() if cells[:2] == sheet.header[:2]]
    if not headers:
        return sheet
    joined = list(dict.fromkeys(name for header in (sheet.header, *headers) for name in common_names(header)))

    def rows() -> Iterator[Row]:
        names = common_names(sheet.header)
        for line, cells in sheet.rows():
            if cells[:2] == sheet.header[:2]:
                names = common_names(cells)
                yield line, joined
            elif len(cells) < 2 or cells[0].startswith("#") or kind_of(cells[0]) == NUMBER:
                yield line, [f"# {' '.join(cells).lstrip('# ')}"] if any(cells) else []
            else:
                by_name = dict(zip(names, cells))
                yield line, [by_name.get(name, "") for name in joined]

    return replace(sheet, header=joined, rows=rows)


def _json_sheet(path: Path, settings: ImportSettings) -> Sheet | None:
    """A JSON list of flat records, as web services give it."""
    with path.open("rb") as file:
        if not re.match(rb"(\xef\xbb\xbf)?\s*\[\s*\{", file.read(200)):
            return None
    text = "".join(read_lines(path, detect_encoding(path, settings.encoding)))
    try:
        records = [record for record in json.loads(text, parse_float=str, parse_int=str) if isinstance(record, dict)]
    except (ValueError, RecursionError) as error:
        raise InputError(f"'{path.name}' is not sound JSON ({error}). Download it again.") from None
    names = list(dict.fromkeys(name for record in records for name in record))
    require(len(names) > 1, f"'{path.name}' has no records with a time and a value. Choose another file.")

    def rows() -> Iterator[Row]:
        for number, record in enumerate(records, 1):
            yield number, ["" if record.get(name) is None else str(record[name]) for name in names]

    header = _renamed(names, settings, f"'{path.name}'")
    return Sheet(f"'{path.name}'", header, rows, "JSON records", known=format_by_header(header, path.name))


def _raw_cells() -> Any:
    """Have GDAL hand over a workbook's cells as text, its first row included."""
    kinds = "XLSX", "XLS", "ODS"
    return configured(
        **{f"OGR_{kind}_HEADERS": "DISABLE" for kind in kinds},
        **{f"OGR_{kind}_FIELD_TYPES": "STRING" for kind in kinds},
    )


def _feature_rows(path: Path, name: str) -> Iterator[Row]:
    with _raw_cells(), checked(f"'{path.name}' cannot be read"):
        dataset = open_dataset(str(path), gdal.OF_VECTOR)
        layer = dataset.GetLayerByName(name)
        kinds = [field.GetType() for field in layer.schema]
        located = layer.GetGeomType() != ogr.wkbNone
    workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    for count, feature in enumerate(layer, 1):
        cells = [
            repr(feature.GetFieldAsDouble(index))
            if kind == ogr.OFTReal and feature.IsFieldSetAndNotNull(index)
            else feature.GetFieldAsString(index)
            for index, kind in enumerate(kinds)
        ]
        shape = feature.GetGeometryRef() if located else None
        if shape and not shape.IsEmpty():
            point = shape.Centroid()
            cells += [repr(point.GetX()), repr(point.GetY())]
        yield (feature.GetFID() if workbook else count), cells


def _workbook_sheet(path: Path, name: str, settings: ImportSettings) -> Sheet | None:
    rows = partial(_feature_rows, path, name)
    head = list(islice(rows(), 2 * _ROWS_OF_DATA_IN_HEAD + (settings.header_line or 0)))
    header = find_header(head, line=settings.header_line)
    if header is None:
        return None
    # A date typed into the header comes back with the time of day.
    header = replace(header, names=[cell.removesuffix(" 00:00:00") for cell in header.names])
    sheet = _under_header(f"'{path.name}', sheet '{name}'", path, header, head, settings)
    where = f"header in row {header.line}" if header.line else "no header"
    return replace(sheet, rows=partial(_rows_from, rows, header.start), description=f"a workbook's sheet, {where}")


def _layer_sheet(path: Path, name: str, settings: ImportSettings) -> Sheet | None:
    dataset = open_dataset(str(path), gdal.OF_VECTOR)
    layer = dataset.GetLayerByName(name)
    called = f"'{path.name}', layer '{name}'"
    header = _renamed([field.GetName() for field in layer.schema], settings, called)
    if layer.GetGeomType() != ogr.wkbNone:
        header += GEOMETRY_COLUMNS
    if not header:
        return None
    reference = layer.GetSpatialRef()
    crs = reference.ExportToWkt(["FORMAT=WKT2"]) if reference else ""
    rows = partial(_feature_rows, path, name)
    return Sheet(called, header, rows, "a vector layer", crs, known=format_by_header(header, path.name))
