"""Say in the log what was found in an input, and what became of each part of it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....algorithms.basics.errors import counted, listing
from ....algorithms.basics.progress import Progress
from ....algorithms.basics.times import time_labels
from ..known.quality import ranges_in_words
from ..series import ImageSeries
from .findings import Findings
from .levels import VERSION_AXIS
from .sources import LeftOut

_MOST_NAMED = 20


def log_findings(findings: Findings, progress: Progress) -> None:
    """Log each series, what was left out, and the warnings."""
    said: set[str] = set()
    for series in findings.series:
        # What holds for all of a scene's bands is said of the first.
        for line in (*_what(series), *_where(series), *_numbers(series), *_flags(series), *_when(series)):
            if line not in said or series not in findings.bands.values():
                progress.info(line)
            said.add(line)
        for line in _doubts(series):
            progress.warn(line)
    if len(findings.bands) > 1:
        bands = listing(band.name for band in findings.bands.values())
        progress.info(f"The bands {bands} are screened together: what is wrong in one is a suspect in all.")
    grid = findings.series[0].grid
    if grid != findings.uncropped:
        progress.info(
            "CROP: only the mask's extent is read, of {1:,} × {0:,} pixels.".format(*findings.uncropped.shape)
        )
    merged: dict[tuple[str, str], dict[str, None]] = {}
    for item in findings.left_out:
        merged.setdefault((item.kind, item.reason), {}).update(dict.fromkeys(item.names))
    for (kind, reason), names in merged.items():
        progress.info(_left_out(LeftOut(kind, tuple(names), reason)))
    for warning in findings.warnings:
        progress.warn(warning)


def _left_out(item: LeftOut) -> str:
    rest = len(item.names) - _MOST_NAMED
    names = ", ".join(item.names[:_MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")
    return f"Left out, as {item.reason}: {counted(len(item.names), item.kind)} ({names})."


def _size(series: ImageSeries) -> str:
    images = counted(sum(map(bool, series.images)), "image")
    files = counted(len({band.source.container for band in series.present}), "file")
    return f"{images} of {series.grid.shape[1]:,} × {series.grid.shape[0]:,} pixels in {files}"


def _what(series: ImageSeries) -> Iterator[str]:
    if series.name:
        level = f" at {series.level}" if series.level else ""
        yield f"The variable is '{series.name}'{level}" + (f", in {series.unit}." if series.unit else ".")
    if series.products:
        yield f"Known product: {' and '.join(series.products)}. PRODUCT can change this, or turn it off."
    if series.dated_from:
        dates = series.dates[[bool(image) for image in series.images]]
        first, last = time_labels(dates[[0, -1]])
        yield f"{_size(series)}, from {first} to {last}; dates from {series.dated_from}."
    elif len(series.images) == 1:
        yield f"{_size(series)}."


def _where(series: ImageSeries) -> Iterator[str]:
    bands = series.present
    windows = {grid: series.grid.window_of(grid) for grid in {band.grid for band in bands}}
    if len(set(windows.values()) - {None}) > 1:
        yield "The scenes lie on one lattice with different extents. Together they make the grid."
    if resampled := sum(windows[band.grid] is None for band in bands):
        yield f"RESAMPLE: {counted(resampled, 'scene')} on other grids are laid over the first by nearest neighbour."
    mosaics = [image for image in series.images if len(image) > 1]
    if mosaics and VERSION_AXIS in dict(mosaics[0][0].levels):
        yield f"The versions along '{VERSION_AXIS}' are merged: each time takes the first that has a value."
    elif mosaics:
        scenes = counted(sum(map(len, mosaics)), "scene")
        yield f"{scenes} form {counted(len(mosaics), 'mosaic')}. Where they overlap, the first good value is taken."


def _numbers(series: ImageSeries) -> Iterator[str]:
    first = series.present[0]
    packings = np.unique(series.packing, axis=0)
    if len(packings) > 1:
        yield f"The images are packed in {len(packings)} ways; each is read with its own scale and offset."
    elif (first.scale, first.offset) != (1, 0):
        sign = "-" if first.offset < 0 else "+"
        yield (
            f"Stored numbers are read × {first.scale:g} {sign} {abs(first.offset):g}; bounds and scores are in those "
            "units. SCALE and OFFSET can change this."
        )
    valid = first.valid
    said = []
    if np.isfinite(valid.low) or np.isfinite(valid.high):
        said.append(f"stored numbers outside {valid.low:g} to {valid.high:g} are gaps, and no fill lies there")
    if valid.codes:
        said.append(f"{', '.join(f'{code:g}' for code in valid.codes)} means missing too")
    if first.outside_codes:
        said.append(f"pixels with {ranges_in_words(first.outside_codes)} are outside the study area")
    if said:
        yield f"Valid range and codes: {'; '.join(said)}. MISSING_CODES=none turns this off."


def _flags(series: ImageSeries) -> Iterator[str]:
    if flags := series.flags:
        rule = " and ".join(map(str, flags.layer.good))
        usual = f" ({flags.layer.meaning}). GOOD_VALUES can change this" if flags.layer.meaning else ""
        yield f"Quality flags: '{flags.name}' keeps a pixel where {rule}{usual}."
        yield f"Quality bands are matched with the images by their {flags.matched_by}."
        if any(series.grid.window_of(grid) is None for grid in {own[0].grid for own in flags.bands.values()}):
            yield "The flags are on another grid, and are laid over the stack by nearest neighbour."
    if outside := series.outside:
        yield f"'{outside.name}' tells {outside.layer.meaning}, which stays outside where it is never observed."


def _when(series: ImageSeries) -> Iterator[str]:
    if created := sum(not image for image in series.images):
        yield f"{created:,} absent dates are created."
    if unwritten := len(series.images) - len(series.written):
        yield (
            f"REGULAR_ONLY: {counted(len(series.written), 'date')} will be written. The other "
            f"{counted(unwritten, 'image')} steer the fills, and count in the report."
        )
    yield f"Seasons: {series.seasons.description}."


def _doubts(series: ImageSeries) -> Iterator[str]:
    bands = series.present
    if not series.dated_from and len(series.images) > 1:
        yield (
            f"{_size(series)}. They have no dates, so they are taken as evenly spaced, from {bands[0]} to "
            f"{bands[-1]}. DATES can give them."
        )
    elif repeated := len(series.dates) - len(np.unique(series.dates)):
        yield (
            f"The date of {counted(repeated, 'image')} is another's too. Each stays an image of its own; remove "
            "those that are duplicates or other variables."
        )
    if len(units := dict.fromkeys(band.unit for band in bands if band.unit)) > 1:
        yield f"The images state different units ({', '.join(units)}), and none is converted. Check that they agree."
    if not series.grid.is_placed and (bands[0].variable or bands[0].path != bands[0].source.container):
        yield "No regular grid of map coordinates was found in the files, so the outputs have none."
