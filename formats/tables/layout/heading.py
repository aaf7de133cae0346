"""What the lines above a table say of its station and its variable."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...numbers import as_degrees
from ...words import has_role
from ..containers.text import Row
from ..known.declaration import Format
from .header import NUMBER, TEXT, kind_of
from .names import is_unit

_FLAGS = re.IGNORECASE | re.MULTILINE
_ANGLE = r"[-+]?\d+(?:[.,]\d+|(?:[°:] ?\d+[':]? ?[\d.]*\"?))?°? ?(?:[NSEW]\b)?"
_BETWEEN = r"\.?(?: ?[(\[][^)\]\n]*[)\]])?[ \t:=]+"
_GENERAL_FACTS = (
    rf"\b(?:lat|latitude?|latitudine){_BETWEEN}(?P<y>{_ANGLE})",
    rf"\b(?:lon|long|longitude?|longitudine){_BETWEEN}(?P<x>{_ANGLE})",
    r"^\W*(?:(?:station|site)(?:[ _]?name)?|stationsname|messstelle|name) *[:=\t][ \t]*(?P<name>[^\t\n]+?)\t*$",
    r"^\W*(?:units?|einheit|unit[eé]|unidade?) *[:=\t][ \t]*(?P<unit>[^\t\n]+?)\t*$",
)
#: A run of nines anywhere after the word for "missing"; any negative number straight after it.
_MISSING_CODE = re.compile(
    r"(?:missing|no.?data|fehlwert|fill.?value|inval)"
    r"(?:[^\n\d]{0,120}?(-9{2,}(?:\.9+)?|9{3,}(?:\.9+)?)|(?:id)?[ _]?(?:values?|data|code)?[ \t:=]*(-\d+(?:\.\d+)?))\b",
    _FLAGS,
)


@dataclass
class Heading:
    """The facts found above a table."""

    #: Any of the station's ``id``, ``name``, ``x`` and ``y``, and the ``variable`` and its ``unit``.
    facts: dict[str, str] = field(default_factory=dict)
    #: The same for each of several stations, by its id.
    stations: dict[str, dict[str, str]] = field(default_factory=dict)
    #: Each variable's unit, from a legend.
    units: dict[str, str] = field(default_factory=dict)
    #: Numbers that are said to mean missing.
    codes: tuple[float, ...] = ()


def as_text(rows: Sequence[Row], file_name: str = "") -> str:
    """Join rows into lines with tabs between their cells, whatever the file's separator; the file's name comes last."""
    lines = ["\t".join(cell.strip() for cell in cells).rstrip() for _, cells in rows]
    return "\n".join([*lines, file_name] if file_name else lines)


def read_heading(rows: Sequence[Row], known: Format, file_name: str, spaced: bool) -> Heading:
    """Gather the facts in the rows above a table: those that its format declares, then the usual ones.

    ``spaced`` says that the rows were split at spaces, so that their cells are only words.
    """
    text = html.unescape(as_text(rows))
    text = text.replace("\t", " ") if spaced else text
    heading = Heading(codes=tuple(dict.fromkeys(float("".join(code)) for code in _MISSING_CODE.findall(text))))
    for pattern in known.facts:
        for match in (*re.finditer(pattern, text, _FLAGS), *re.finditer(pattern, file_name, _FLAGS)):
            found = {name: _tidy(value) for name, value in match.groupdict().items() if value}
            facts = heading.stations.setdefault(found.pop("station"), {}) if "station" in found else heading.facts
            facts.update({**found, **facts})
    general = "\n".join([text, *_pairs_of_small_tables(rows)])
    for pattern in _GENERAL_FACTS:
        # Several latitudes are those of several stations, or of one that has moved.
        matches = {tuple(match.groupdict().items()) for match in re.finditer(pattern, general, _FLAGS)}
        if len(matches) == 1:
            heading.facts = {**dict(matches.pop()), **heading.facts}
    if not _is_on_globe(heading.facts) or known.roles.get("x") == "":
        heading.facts = {name: value for name, value in heading.facts.items() if name not in ("x", "y")}
    if known.legend:
        heading.units = {match["name"]: _tidy(match["unit"]) for match in re.finditer(known.legend, text, _FLAGS)}
    return heading


def _tidy(text: str) -> str:
    return re.sub(r"\s*\t\s*", ", ", text.strip())


def _pairs_of_small_tables(rows: Sequence[Row]) -> list[str]:
    """A row of names above one row of values, as lines of a name and its value."""
    pairs = []
    for (_, names), (_, values) in zip(rows, rows[1:]):
        is_table = len(names) == len(values) and all(kind_of(name) > NUMBER for name in names)
        if is_table and any(has_role(name, "y") for name in names):
            pairs += [f"{name}\t{value}" for name, value in zip(names, values)]
    return pairs


def _is_on_globe(facts: dict[str, str]) -> bool:
    try:
        x, y = (float(as_degrees(facts[axis]).replace(",", ".")) for axis in "xy")
    except (KeyError, ValueError):
        return False
    return abs(x) <= 360 and abs(y) <= 90


def units_in(rows: Sequence[Row], width: int) -> list[str]:
    """Each column's unit, from the first of the rows under the header that is one of units; else empty text."""
    for _, cells in rows:
        words = [cell for cell in cells if kind_of(cell) == TEXT or is_unit(cell)]
        if len(cells) >= width and words and 3 * sum(map(is_unit, words)) >= len(words):
            return [cell.strip("()[] ") for cell in cells[:width]]
    return [""] * width
