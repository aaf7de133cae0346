"""Text files as rows of cells: their encoding and their separator."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ....algorithms.basics.errors import InputError

Row = tuple[int, list[str]]

#: In the order tried. ``None`` is any run of spaces.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "single spaces", None: "spaces"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TOKEN = re.compile(r'"[^"]*"|\d\S*[-/.]\d+ +\d\d?:\d\d\S*|\S+')
_BARE_TOKEN = re.compile(r'"[^"]*"|\S+')
#: UTF-8 with some letters in Windows-1252, as when exports are pasted together.
_MIXED = "mixed utf-8 and cp1252"
#: What text without a mark is read as when it is not UTF-8.
GUESSED_ENCODINGS = ("cp1252", _MIXED)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("gapmend.cp1252", _as_cp1252)


def detect_encoding(path: Path, given: str = "") -> str:
    """By the file's mark, else as given, else UTF-16 or UTF-8 as far as it reads so, else Windows-1252."""
    with path.open("rb") as file:
        start = file.read(4096)
        if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
            return marked
        if given:
            try:
                return codecs.lookup(given).name
            except LookupError:
                raise InputError(
                    f"ENCODING '{given}' is not known. Give one such as utf-8, cp1250 or cp1251."
                ) from None
        even = start[::2].count(0)
        odd = start[1::2].count(0)
        if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
            return "utf-16-be" if even > odd else "utf-16-le"
        if b"\0" in start.rstrip(b"\0"):
            raise InputError(f"'{path.name}' is not a text table. Save it as CSV, xlsx or ods.")
    letters, stray = _count_utf8(path)
    if not stray:
        return "utf-8"
    # A code page's bytes form a UTF-8 letter by chance now and then.
    return _MIXED if letters > stray / 4 else "cp1252"


def _count_utf8(path: Path) -> tuple[int, int]:
    """The file's UTF-8 letters beyond ASCII, and its bytes that are not UTF-8."""
    letters = stray = 0
    with path.open(encoding="utf-8", errors="surrogateescape", newline="") as file:
        while block := file.read(1 << 20):
            if not block.isascii():
                valid = block.encode("utf-8", "ignore").decode()
                stray += len(block) - len(valid)
                letters += len(valid) - len(valid.encode("ascii", "ignore"))
    return letters, stray


def read_lines(path: Path, encoding: str) -> Iterator[str]:
    """A file's lines with their endings, without the control characters that old programs leave in them."""
    codec, errors = ("utf-8", "gapmend.cp1252") if encoding == _MIXED else (encoding, "strict")
    with path.open(encoding=codec, errors=errors, newline="") as file:
        try:
            for line in file:
                yield line.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
        except UnicodeError:
            raise InputError(f"'{path.name}' is not text in {encoding}. Set ENCODING to its code page.") from None


def is_text(path: Path) -> bool:
    """Tell whether a file is plain text, and not binary, XML or JSON."""
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith(tuple(mark for mark, _ in _MARKS if mark != codecs.BOM_UTF8)):
        return True
    start = start.removeprefix(codecs.BOM_UTF8)
    return b"\0" not in start.rstrip(b"\0") and not start.lstrip().startswith((b"<", b"{", b"[", b"%PDF"))


def split_rows(lines: Iterable[str], separator: str | None, source: str) -> Iterator[Row]:
    """Each line's number and cells. ``source`` names the file in a message."""
    if separator is None:
        for number, line in enumerate(lines, 1):
            yield number, [token.strip('"') for token in _BARE_TOKEN.findall(line)]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}. Look for an unclosed quote.") from None


def cut_rows(lines: Iterable[str], spans: Sequence[tuple[int, int]]) -> Iterator[Row]:
    """Each line's number and cells, in columns of fixed width. A span gives the first and last character, from 1."""
    slices = [slice(first - 1, last) for first, last in spans]
    for number, line in enumerate(lines, 1):
        yield number, [line[part] for part in slices]


def spaced_rows(lines: Iterable[str], header_line: int, start: int, width: int, source: str) -> Iterator[Row]:
    """The rows from line ``start`` on, split at runs of spaces and tabs, where an empty cell leaves no trace.

    A short row is placed by the header's columns. Text at the end may hold spaces; after a number it is a remark,
    and becomes one more cell.
    """
    spans: list[tuple[int, int]] = []
    for number, line in enumerate(lines, 1):
        if number == header_line:
            spans = [token.span() for token in _BARE_TOKEN.finditer(line) if token[0] != "#"]
        if number < start:
            continue
        if line.lstrip()[:2].rstrip() == "#":
            yield number, [line]
            continue
        found = list(_BARE_TOKEN.finditer(line))
        if len(found) != width and ":" in line:
            found = list(_TOKEN.finditer(line))
        cells = [token[0].strip('"') for token in found]
        if len(cells) > width and re.search("[A-Za-z]{2}", " ".join(cells[width - 1 :])):
            first_word = width - 1 if cells[width - 1][:1].isalpha() else width
            cells[first_word:] = [" ".join(cells[first_word:])]
        elif len(cells) < width and sum(cell[:1].isdigit() for cell in cells) > len(cells) / 3:
            cells = _aligned(found, spans if len(spans) == width else [], width, f"{source}, line {number}")
        yield number, cells


def _aligned(tokens: list[re.Match[str]], spans: list[tuple[int, int]], width: int, place: str) -> list[str]:
    cells = [""] * width
    for token in tokens:
        under = [index for index, (start, end) in enumerate(spans) if token.start() < end and start < token.end()]
        flush = [index for index in under if token.start() == spans[index][0] or token.end() == spans[index][1]]
        if len(under) != 1 or under != flush or cells[under[0]]:
            raise InputError(
                f"{place} has {len(tokens)} cells under {width} columns, and spaces do not show which are empty. "
                "Write NA in empty cells, or save the table with commas. If the header's names hold spaces, give "
                "them in COLUMN_NAMES; if the data starts after this line, set HEADER_LINE to it."
            )
        cells[under[0]] = token[0].strip('"')
    return cells
