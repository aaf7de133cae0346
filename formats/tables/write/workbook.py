"""Write a panel as an xlsx workbook with coloured fills.

GDAL cannot colour cells, and QGIS ships no library that can, so the few parts of the file are written here.
"""

from __future__ import annotations

import html
import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from pathlib import Path

import numpy as np

from ....algorithms.basics.errors import require
from ....algorithms.basics.flags import WORD_FLAGS
from ....algorithms.basics.progress import Progress
from ....algorithms.basics.times import has_clock, is_calendar, time_labels
from ....algorithms.data.panel import Panel
from .wide import ROWS_BETWEEN_CHECKS, StatusTable, time_heading

_MOST_ROWS = 1_048_576
_MOST_COLUMNS = 16_384
#: Spreadsheets count days from here. Excel's count is wrong before March 1900, so earlier records get text.
_DAY_ZERO = np.datetime64("1899-12-30", "s")
_FIRST_SAFE_DAY = np.datetime64("1900-03-01", "s")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

_SCHEMAS = "http://schemas.openxmlformats.org"
_SHEET_SCHEMA = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_SHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SIDES = "left", "right", "top", "bottom"

#: The places of the cell formats in ``_STYLES``. Each flag's word then has two, for an observation and for a fill.
_PLAIN, _HEADING, _DATE, _DATE_TIME, _FILLED, _FIRST_FLAGGED = range(6)
_FRAMES = [
    "".join(f'<{side} style="medium"><color rgb="FF{flag.colour[1:].upper()}"/></{side}>' for side in _SIDES)
    for flag in WORD_FLAGS
]
_FRAMED = [
    f'<xf numFmtId="0" fillId="{fill}" borderId="{frame}" applyFill="1" applyBorder="1"/>'
    for frame in range(1, len(_FRAMES) + 1)
    for fill in (0, 2)
]
_STYLES = (
    f'<styleSheet xmlns="{_SHEET_SCHEMA}"><numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd"/>'
    '<numFmt numFmtId="165" formatCode="yyyy\\-mm\\-dd\\ hh:mm:ss"/></numFmts>'
    '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="3"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    '<fill><patternFill patternType="solid"><fgColor rgb="FFFFD9A0"/></patternFill></fill></fills>'
    f'<borders count="{len(_FRAMES) + 1}"><border/><border>{"</border><border>".join(_FRAMES)}</border></borders>'
    '<cellStyleXfs count="1"><xf/></cellStyleXfs>'
    f'<cellXfs count="{_FIRST_FLAGGED + len(_FRAMED)}"><xf numFmtId="0"/><xf numFmtId="0" fontId="1" applyFont="1"/>'
    '<xf numFmtId="164" applyNumberFormat="1"/><xf numFmtId="165" applyNumberFormat="1"/>'
    f'<xf numFmtId="0" fillId="2" applyFill="1"/>{"".join(_FRAMED)}</cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
#: The first row and column stay in view, and the first column is wide enough for a time.
_SHEET_START = (
    f'<worksheet xmlns="{_SHEET_SCHEMA}"><sheetViews><sheetView workbookViewId="0">'
    '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/></sheetView></sheetViews>'
    '<cols><col min="1" max="1" width="20" customWidth="1"/></cols><sheetData>'
)


def write_workbook(
    panel: Panel, flags: StatusTable | None, path: Path, description: str, progress: Progress, detailed: bool = False
) -> None:
    """Write the sheet "values", and with ``flags`` the sheet "flags", which has each cell's status.

    Fills are coloured, and flagged values framed. The flags' words follow the status if ``detailed``, and else in a
    third sheet, "marks".

    Raises
    ------
    InputError
        If the panel is larger than a sheet.
    """
    times, stations = panel.values.shape
    require(
        times < _MOST_ROWS and stations < _MOST_COLUMNS,
        f"{times:,} times of {stations:,} stations do not fit a sheet, which has {_MOST_ROWS:,} rows and "
        f"{_MOST_COLUMNS:,} columns. End OUTPUT's name with .csv.",
    )
    sheets = {"values": _value_cells(panel, flags)}
    if flags:
        sheets["flags"] = _word_cells(flags, detailed)
        if any(flags.flags) and not detailed:
            sheets["marks"] = _word_cells(flags, True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in _fixed_parts(list(sheets), description).items():
            archive.writestr(name, _DECLARATION + text)
        for index, rows in enumerate(sheets.values()):
            part = progress.part(index / len(sheets), (index + 1) / len(sheets))
            _write_sheet(archive, f"xl/worksheets/sheet{index + 1}.xml", panel, rows, part)


def _escaped(text: str) -> str:
    return html.escape(_NOT_IN_XML.sub("\ufffd", text))


def _text(text: str, style: int = _PLAIN) -> str:
    """A cell from its address on. Its type keeps it from being a formula."""
    return f' s="{style}" t="inlineStr"><is><t xml:space="preserve">{_escaped(text)}</t></is></c>'


def _number(number: float, style: int = _PLAIN) -> str:
    return f' s="{style}"><v>{number!r}</v></c>' if math.isfinite(number) else ""


def _style_of(status: str, bits: int) -> int:
    """A frame in the colour of the weightiest flag."""
    is_fill = status == "filled"
    frame = next((at for at, flag in enumerate(WORD_FLAGS) if bits & flag), None)
    if frame is None:
        return _FILLED if is_fill else _PLAIN
    return _FIRST_FLAGGED + 2 * frame + is_fill


def _value_cells(panel: Panel, flags: StatusTable | None) -> Iterator[list[str]]:
    styles = np.array(list(map(_style_of, flags.statuses, flags.flags)) if flags else [_PLAIN])
    for values, codes in zip(panel.values, flags.codes if flags else np.zeros(panel.values.shape, np.uint8)):
        yield list(map(_number, values.tolist(), styles[codes].tolist()))


def _word_cells(flags: StatusTable, detailed: bool) -> Iterator[list[str]]:
    """The detailed words look like their values, and so serve as the key to the colours."""
    styles = map(_style_of, flags.statuses, flags.flags) if detailed else repeat(_PLAIN)
    cells = np.array([_text(word, style) if word else "" for word, style in zip(flags.words(detailed), styles)], object)
    return (cells[row].tolist() for row in flags.codes)


def _time_cells(panel: Panel) -> list[str]:
    if not is_calendar(panel.times):
        return list(map(_number, panel.times.tolist()))
    if panel.times[0] < _FIRST_SAFE_DAY:
        return list(map(_text, time_labels(panel.times)))
    style = _DATE_TIME if has_clock(panel.times) else _DATE
    return [_number(days, style) for days in ((panel.times - _DAY_ZERO) / np.timedelta64(1, "D")).tolist()]


def _column_letters(index: int) -> str:
    """A for 0, Z for 25, AA for 26."""
    before, last = divmod(index, 26)
    return (_column_letters(before - 1) if before else "") + chr(ord("A") + last)


def _write_sheet(
    archive: zipfile.ZipFile, name: str, panel: Panel, rows: Iterable[list[str]], progress: Progress
) -> None:
    letters = [_column_letters(index) for index in range(len(panel.stations) + 1)]

    def row(number: int, cells: Sequence[str]) -> str:
        placed = [f'<c r="{letter}{number}"{cell}' for letter, cell in zip(letters, cells) if cell]
        return f'<row r="{number}">{"".join(placed)}</row>'

    # No cell takes 100 bytes. Some programs read only the zip format for small files, so the other is the exception.
    is_large = 100 * panel.values.size > zipfile.ZIP64_LIMIT
    with io.TextIOWrapper(archive.open(name, "w", force_zip64=is_large), "utf-8", newline="") as file:
        file.write(_DECLARATION + _SHEET_START)
        file.write(row(1, [_text(heading, _HEADING) for heading in (time_heading(panel), *panel.stations)]))
        for index, (time, cells) in enumerate(zip(_time_cells(panel), rows)):
            if index % ROWS_BETWEEN_CHECKS == 0:
                progress(index / len(panel.times))
            file.write(row(index + 2, [time, *cells]))
        file.write("</sheetData></worksheet>")


def _relationships(targets: Iterable[tuple[str, str]]) -> str:
    listed = "".join(
        f'<Relationship Id="rId{number}" Type="{kind}" Target="{target}"/>'
        for number, (kind, target) in enumerate(targets, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{listed}</Relationships>'


def _fixed_parts(sheets: Sequence[str], description: str) -> dict[str, str]:
    """All parts of the workbook but its sheets, by their names in the archive."""
    files = [f"worksheets/sheet{number}.xml" for number in range(1, len(sheets) + 1)]
    types = {
        "xl/workbook.xml": f"{_SHEET_TYPE}.sheet.main+xml",
        "xl/styles.xml": f"{_SHEET_TYPE}.styles+xml",
        "docProps/core.xml": "application/vnd.openxmlformats-package.core-properties+xml",
        **{f"xl/{file}": f"{_SHEET_TYPE}.worksheet+xml" for file in files},
    }
    overrides = "".join(f'<Override PartName="/{name}" ContentType="{kind}"/>' for name, kind in types.items())
    listed = "".join(
        f'<sheet name="{name}" sheetId="{number}" r:id="rId{number}"/>' for number, name in enumerate(sheets, 1)
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
            f'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>{overrides}</Types>'
        ),
        "_rels/.rels": _relationships(
            [
                (f"{_RELATIONS}/officeDocument", "xl/workbook.xml"),
                (f"{_SCHEMAS}/package/2006/relationships/metadata/core-properties", "docProps/core.xml"),
            ]
        ),
        "docProps/core.xml": (
            f'<cp:coreProperties xmlns:cp="{_SCHEMAS}/package/2006/metadata/core-properties" '
            f'xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:description>{_escaped(description)}</dc:description>'
            "</cp:coreProperties>"
        ),
        "xl/workbook.xml": (
            f'<workbook xmlns="{_SHEET_SCHEMA}" xmlns:r="{_RELATIONS}"><bookViews><workbookView/></bookViews>'
            f"<sheets>{listed}</sheets></workbook>"
        ),
        "xl/_rels/workbook.xml.rels": _relationships(
            [*((f"{_RELATIONS}/worksheet", file) for file in files), (f"{_RELATIONS}/styles", "styles.xml")]
        ),
        "xl/styles.xml": _STYLES,
    }
