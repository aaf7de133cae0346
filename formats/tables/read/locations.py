"""Where the stations are: from a station list, or from the table itself."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from osgeo import osr

from ....algorithms.basics.arrays import Array, Floats
from ....algorithms.basics.errors import InputError, RowError, listing, require
from ....algorithms.basics.progress import Progress
from ...gdal_calls import checked, spatial_reference
from ...numbers import DecimalMark, as_degrees, is_missing, read_numbers
from ...words import named, plain
from ..containers.rows import GEOMETRY_COLUMNS, Sheet
from ..layout.roles import find_position
from ..settings import ImportSettings
from .collect import tidy_id

WGS84 = "EPSG:4326"


@dataclass(frozen=True)
class Locations:
    """``xy`` is stations × 2, NaN where unknown. ``ids`` are spelt as in the station list, which may give ``names``."""

    ids: tuple[str, ...]
    xy: Floats
    crs: str
    names: Mapping[str, str] = field(default_factory=dict)


def loose(station: str) -> str:
    """An id without what spreadsheets change in it: case, leading zeros, a trailing ``.0``."""
    text = plain(station).removesuffix(".0")
    return text.lstrip("0") or text if text.isdigit() else text


def from_table(
    stations: Sequence[str],
    positions: Mapping[str, set[tuple[str, str]]],
    crs: str,
    source: str,
    progress: Progress,
) -> Locations:
    """From each station's coordinates as text; ``crs`` is empty if nobody has said."""
    pairs = [(name, *pair) for name in stations for pair in sorted(positions.get(name, ()))]
    texts = np.array([as_degrees(text) for pair in pairs for text in pair[1:]], dtype=object)
    # Coordinates have no thousands marks, so 52,467 is not in doubt.
    texts = np.array(
        [text.replace(",", ".") if text.count(",") == 1 and "." not in text else text for text in texts], object
    )
    try:
        numbers = read_numbers(
            texts, DecimalMark.COMMA if any(re.search(r"\..*,", text) for text in texts) else DecimalMark.POINT
        )
    except RowError as error:
        raise InputError(f"{source}, coordinates of '{pairs[error.rows[0] // 2][0]}': {error}") from None
    found: dict[str, Floats] = {}
    moved = []
    for (name, _, _), point in zip(pairs, numbers.reshape(-1, 2)):
        if not np.allclose(found.setdefault(name, point), point, rtol=1e-7):
            moved.append(name)
    if moved:
        progress.warn(f"{source} gives several places for {listing(dict.fromkeys(moved))}; one is used.")
    xy = np.array([found.get(name, (np.nan, np.nan)) for name in stations], np.float64)
    if lost := [name for name in stations if name not in found]:
        progress.warn(
            f"{source} has no coordinates for {len(lost):,} of {len(stations):,} stations: "
            f"{listing(lost)}. They are imported without a point."
        )
    degrees = not crs or spatial_reference(crs).IsGeographic()
    if degrees and (odd := (np.abs(xy) > (360, 90)).any(axis=1)).any():
        x, y = xy[odd][0]
        raise InputError(
            f"{source} puts station '{stations[int(odd.argmax())]}' at {x:g}, {y:g}, which is not "
            "a longitude and a latitude. Set CRS to that of the coordinates."
        )
    if not crs:
        progress.info("The coordinates are taken as longitude and latitude in WGS 84.")
    if degrees:
        xy[:, 0] -= 360 * (xy[:, 0] > 180)
    return Locations(tuple(stations), xy, crs or WGS84)


def from_lists(
    stations: Sequence[str], sheets: Sequence[Sheet], settings: ImportSettings, progress: Progress
) -> Locations:
    """From station lists with one header. The id column is the one in which most of the stations are found."""
    sheet = sheets[0]
    position = find_position(sheet.header, settings, sheet.name)
    if position is None:
        raise InputError(
            f"{sheet.name} has no coordinates that are known by name, such as lon and lat. "
            f"Set X_COLUMN and Y_COLUMN to two of {listing(sheet.header, 25)}."
        )
    cells = np.concatenate([chunk.cells for each in sheets for chunk in each.chunks()])
    cells = np.frompyfunc(tidy_id, 1, 1)(cells)
    stations = _ids_within_file_names(stations, sheet, cells)
    wanted = {loose(name) for name in stations}
    others = [column for column in range(len(sheet.header)) if column not in position]
    hits = {column: len(wanted & set(map(loose, cells[:, column]))) for column in others}
    # A row counter holds 1, 2, 3 just as ids may: at a tie, it loses.
    column = max(hits, key=lambda c: (hits[c], plain(sheet.header[c]) != "fid"), default=None)
    if column is None or not hits[column]:
        raise InputError(
            f"No station of the data ({listing(stations, 4)}) is in {sheet.name}. Check that it "
            "is the right list, or set STATION_COLUMN to the data's column of ids."
        )
    progress.info(f"Stations are matched with the column '{sheet.header[column]}' of {sheet.name}.")

    exact: dict[str, set[tuple[str, str]]] = {}
    spellings: dict[str, set[str]] = {}
    for name, x, y in cells[:, [column, *position]]:
        spellings.setdefault(loose(name), set()).add(name)
        exact.setdefault(name, set()).update([] if is_missing(x) or is_missing(y) else [(x, y)])
    ids = []
    for name in stations:
        like = {name} if name in exact else spellings.get(loose(name), {name})
        require(
            len(like) == 1, f"Station '{name}' could be {listing(sorted(like))} in {sheet.name}. Spell it as there."
        )
        ids.append(min(like))
    # The longer spelling is the one that has not lost its zeros.
    names = [name if len(name) > len(listed) and name.isdigit() else listed for name, listed in zip(stations, ids)]
    crs = sheet.crs if sheet.header[position[0]] == GEOMETRY_COLUMNS[0] else ""
    located = from_table(ids, exact, crs or settings.crs, sheet.name, progress)
    called = [c for c in named("station_name", sheet.header) if c != column]
    by_id = dict(cells[:, [column, called[0]]].tolist()) if called else {}
    return Locations(
        tuple(names), located.xy, located.crs, {own: by_id.get(listed, "") for own, listed in zip(names, ids)}
    )


def _ids_within_file_names(stations: Sequence[str], sheet: Sheet, cells: Array) -> Sequence[str]:
    """A station that is named after its file, such as ``flow_10002_1970``, takes the one listed id in that name."""
    listed = {loose(name) for column in named("station", sheet.header)[:1] for name in cells[:, column]}
    if set(map(loose, stations)) & set(map(loose, cells.ravel())):
        return stations
    within = [
        [word for word in re.split(r"[\W_]+", name) if len(word) > 2 and loose(word) in listed] for name in stations
    ]
    ids = [words[0] if len(words) == 1 else name for name, words in zip(stations, within)]
    return ids if len(set(ids)) == len(set(stations)) else stations


def to_degrees(xy: Floats, crs: str) -> Floats:
    """Longitudes and latitudes in WGS 84; NaN stays NaN."""
    known = ~np.isnan(xy).any(axis=1)
    degrees = np.full(xy.shape, np.nan)
    if known.any():
        with checked("The stations cannot be placed on the globe", "Check the layer's CRS."):
            transform = osr.CoordinateTransformation(spatial_reference(crs), spatial_reference(WGS84))
            degrees[known] = np.array(transform.TransformPoints(xy[known].tolist()))[:, :2]
    return degrees
