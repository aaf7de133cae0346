"""Where the dates of bands are found, and which place is believed first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ....algorithms.basics.arrays import Array
from ....algorithms.basics.errors import require
from ....algorithms.basics.times import DAY, HOUR
from ... import cf_time
from ..bands import Band
from .names import date_in, dates_in, numbered_periods

AXIS = "the NetCDF time axis"
_FOLDERS = "the folder names"
#: A Sentinel-2 product's images lie this many folders below its name.
_FOLDER_DEPTH = 5


def _axis_dates(bands: Sequence[Band]) -> Array:
    dates = np.full(len(bands), np.datetime64("NaT"), "datetime64[s]")
    members: dict[tuple[str, str], list[tuple[int, float]]] = {}
    for index, band in enumerate(bands):
        if band.axis:
            members.setdefault((band.axis.units, band.axis.calendar), []).append((index, band.axis.offset))
    for (units, calendar), places in members.items():
        indices, offsets = zip(*places)
        dates[list(indices)] = cf_time.decode(np.array(offsets), units, calendar)[0]
    return dates


def _dated_folder(band: Band) -> str:
    folders = band.name.parts[-2::-1][:_FOLDER_DEPTH]
    nested = "-".join(band.name.parts[-4:-1])  # as in 2020/01/17
    if nested.replace("-", "").isdecimal() and date_in(nested) is not None:
        return nested
    return next((folder for folder in folders if date_in(folder) is not None), "")


def _starts_the_evening_before(stated: Array, names: Sequence[str]) -> bool:
    """A day or a month of ocean colour starts at the date line, some hours before the date in its name."""
    if np.isnat(stated).any():
        return False
    early = (np.array([date_in(name) for name in names], "datetime64[s]") - stated) / np.timedelta64(1, "D")
    return bool(np.isfinite(early).all() and (np.abs(early) < 1).all() and early.max() * DAY >= HOUR)


def _candidates(bands: Sequence[Band], whole_files: bool) -> Iterator[tuple[str, Array]]:
    """The dates in each place, the surest first. A file's date is a band's if it is alone, or with ``whole_files``."""
    in_file = Counter(band.path for band in bands)

    def of_files(texts: list[str]) -> list[str]:
        return [text if whole_files or in_file[band.path] == 1 else "" for band, text in zip(bands, texts)]

    yield AXIS, _axis_dates(bands)
    yield "the band descriptions", dates_in([band.description for band in bands])
    shared = [band.items.get("shared_date", "") for band in bands]
    own = [band.dated if band.dated != text else "" for band, text in zip(bands, shared)]
    stated = dates_in([first or second for first, second in zip(own, of_files(shared))])
    stems = of_files([band.name.stem for band in bands])
    folder = bands[0].name.parent.name
    if not _starts_the_evening_before(stated, stems):
        yield "the metadata", stated
    periods = numbered_periods(stems, folder)
    yield f"the file names, read as {periods}s" if periods else "the file names", dates_in(stems, folder)
    yield "the layer names", dates_in(of_files([band.source.label for band in bands]))
    yield _FOLDERS, dates_in(of_files([_dated_folder(band) for band in bands]))


def likely_dates(bands: Sequence[Band]) -> Array:
    """Each band's own date or else its file's, NaT where there is none. The bands may be of several variables."""
    merged = np.full(len(bands), np.datetime64("NaT"), "datetime64[s]")
    for _, dates in _candidates(bands, whole_files=len({band.path for band in bands}) > 1):
        if len(np.unique(dates)) > 1:
            merged = np.where(np.isnat(merged), dates, merged)
        if not np.isnat(merged).any():
            break
    return merged


def find_dates(bands: Sequence[Band]) -> tuple[Array, str] | None:
    """The dates of one variable's bands, and where they were found; ``None`` if they have none."""
    merged = np.full(len(bands), np.datetime64("NaT"), "datetime64[s]")
    # One date on all is no image's own, unless they are the tiles or the versions of one image.
    one_image = len({(band.grid, band.levels) for band in bands}) == len(bands)
    same: tuple[Array, str] | None = None
    for where, dates in _candidates(bands, whole_files=False):
        complete = not np.isnat(dates).any()
        if complete and len(bands) > 1 and len(np.unique(dates)) == 1:
            same = same or ((dates, where) if one_image and where != _FOLDERS else None)
        elif complete:
            return dates, where
        elif where != _FOLDERS:
            merged = np.where(np.isnat(merged), dates, merged)
    if np.isnat(merged).all():
        return same
    require(
        not np.isnat(merged).any(),
        f"No date was found for {bands[int(np.isnat(merged).argmax())]}, though other images have "
        "one. Remove it from INPUT, or give all dates in DATES.",
    )
    return merged, "their names and metadata"
