"""From ``DRIVER_RASTERS`` to a series for each station and variable, on the stations' own steps."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from ....algorithms.basics.arrays import Bools, Floats
from ....algorithms.basics.errors import InputError, counted, listing, require
from ....algorithms.basics.missing_codes import coded_cells
from ....algorithms.basics.progress import Progress
from ....algorithms.basics.times import HOUR, count_of, is_calendar
from ....algorithms.data.alignment import near_timeline, on_timeline
from ....algorithms.data.panel import Panel
from ....algorithms.screening.driver_values import about
from ..discover.findings import InputLayers, examine
from ..discover.labels import words_of
from ..discover.sources import RasterSource
from ..discover.variables import RasterVariable, choose, find_variables, pick, titles
from ..series import ImageSeries
from ..settings import SeriesSettings
from .points import REACH, Points, on_grid, read_points

#: Up to so many variables of one stack are all used. More would be slow, and are hardly all meant.
_MOST_UNCHOSEN = 8
#: The unit of an amount for each step, such as rain, as opposed to a rate or a state.
_AMOUNT_UNIT = re.compile(r"(?i)mm(/m(onth)?)?|kg ?m\W*2")
#: The reader's messages name the parameters of the raster fills, and this is what they are called here.
_OWN_WORDS = {
    r"\bINPUT\b": "DRIVER_RASTERS",
    r"\bVARIABLE\b": "DRIVER_VARIABLE",
    r"\bZ_LEVEL\b": "DRIVER_LEVEL",
    r"If they are one date's, set BAND.*": "Name each band after its date, such as 2020-01-31.",
    r",? or give all dates in DATES": "",
}


@dataclass(frozen=True)
class DriverSettings:
    """Each is the parameter of its name in capitals."""

    driver_variable: str = ""
    driver_level: str = ""
    driver_hours: float = 0.0


def read_drivers(
    sources: Sequence[RasterSource], settings: DriverSettings, points: Points, panel: Panel, progress: Progress
) -> dict[str, Floats]:
    """Each variable of some rasters by its name, as times × stations. The log says how it was read.

    Raises
    ------
    InputError
        If a variable has no dates, or does not overlap the stations in place or in time.
    """
    with _in_own_words():
        chosen = _chosen(sources, settings, progress)
    drivers: dict[str, Floats] = {}
    for number, (title, series) in enumerate(chosen):
        name = title if title not in drivers else f"{title} ({number + 1})"
        own = about(f"Driver '{name}'", progress.part(number / len(chosen), (number + 1) / len(chosen)))
        drivers[name] = _at_stations(name, _dated(name, series, settings, panel, own), points, panel, own)
    return drivers


def _reworded(message: str) -> str:
    for pattern, own in _OWN_WORDS.items():
        message = re.sub(pattern, own, message)
    return message


@contextmanager
def _in_own_words() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.__traceback__ = None  # from Python 3.12 on it is a cycle, which holds all that the callers have open
        raise InputError(_reworded(str(error))) from None


def _stacks(sources: Sequence[RasterSource], progress: Progress) -> list[list[RasterSource]]:
    """Files of several dates are one stack if their names are alike. Those of one date are told apart later."""
    alike: dict[tuple[str, ...], list[RasterSource]] = {}
    for source in sources:
        alike.setdefault(words_of(source.inner.stem), []).append(source)
    stacks: dict[tuple[str, ...] | None, list[RasterSource]] = {}
    for words, own in alike.items():
        variables = find_variables(own[:1], SeriesSettings(), progress)[0]
        images = max(sum(len(entry.bands) for entry in variable.entries) for variable in variables)
        stacks.setdefault(words if images > 1 else None, []).extend(own)
    return list(stacks.values())


def _chosen(
    sources: Sequence[RasterSource], settings: DriverSettings, progress: Progress
) -> list[tuple[str, ImageSeries]]:
    """A stack of one variable is always used. Of one with several, ``DRIVER_VARIABLE`` picks some."""
    wanted = [name.strip() for name in re.split("[;,]", settings.driver_variable) if name.strip() not in ("", "*")]
    stacks = [(own, find_variables(own, SeriesSettings(), progress)[0]) for own in _stacks(sources, progress)]
    for name in wanted:
        if not any(_picked([name], variables) for _, variables in stacks):
            pick(name, [variable for _, variables in stacks for variable in variables], "VARIABLE")
    chosen = []
    for own, variables in stacks:
        offered = choose(variables, "*")
        used = _picked(wanted, variables) or (offered if len(offered) == 1 or not wanted else [])
        require(
            len(used) <= _MOST_UNCHOSEN or settings.driver_variable.strip(),
            f"DRIVER_RASTERS holds {len(used)} variables: {titles(used)}. Set DRIVER_VARIABLE to those that explain "
            "the values, with ; between them, or to * for all.",
        )
        if unused := [variable for variable in offered if variable.name not in [one.name for one in used]]:
            progress.info(f"Left out of DRIVER_RASTERS, as DRIVER_VARIABLE does not name them: {titles(unused)}.")
        for variable in used:
            asked = SeriesSettings(variable.name, z_level=settings.driver_level, resample=True)
            findings = examine(InputLayers(own), asked, progress)
            for warning in findings.warnings:
                progress.warn(f"Driver '{variable.title}': {_reworded(warning)}")
            chosen.append((variable.title, findings.series[0]))
    return chosen


def _picked(names: Sequence[str], variables: Sequence[RasterVariable]) -> list[RasterVariable]:
    found = {}
    for name in names:
        with suppress(InputError):
            variable = pick(name, variables, "VARIABLE")
            found[variable.name] = variable
    return list(found.values())


def _dated(name: str, series: ImageSeries, settings: DriverSettings, panel: Panel, progress: Progress) -> ImageSeries:
    """The series with its times on the stations' clock."""
    if is_calendar(series.dates) and is_calendar(panel.times):
        # An image of a whole day or month keeps its date, which a few hours back would make the one before.
        if len(np.unique(count_of(series.dates, "D"))) == len(series.dates):
            return series
        return replace(series, dates=series.dates + np.timedelta64(round(settings.driver_hours * HOUR), "s"))
    lacking = "the stations have step numbers for times" if series.dated_from else "they have no dates"
    require(
        len(series.images) == len(panel.times),
        f"DRIVER_RASTERS: '{name}' has {counted(len(series.images), 'image')} for {len(panel.times):,} steps, and "
        f"{lacking}. Give one image for each step, or give both dates: name each band or file after its date, such "
        "as 2020-01-31.",
    )
    progress.warn(f"Its images are paired with the steps in their order, as {lacking}.")
    return replace(series, dates=panel.times)


def _at_stations(name: str, series: ImageSeries, points: Points, panel: Panel, progress: Progress) -> Floats:
    _require_overlap(name, series, points)
    images = near_timeline(name, series.dates, panel.timeline)
    found = read_points(series, images, points, progress)
    values = np.where(coded_cells(found.values, None, progress), np.nan, found.values)
    empty = np.isnan(values).all(axis=0)
    require(
        not empty.all(),
        f"DRIVER_RASTERS: '{name}' has only nodata at the stations and within {REACH} pixels of them, in their "
        "period. Check the CRS of both, or choose a raster that covers them.",
    )
    aligned = on_timeline(name, series.dates[images], values, panel.timeline, bool(_AMOUNT_UNIT.fullmatch(series.unit)))
    covered = float(np.mean(~np.isnan(aligned.values[:, ~empty])))
    files = len({band.source.container for image in images for band in series.images[image]})
    progress.info(
        f"{len(images):,} of {counted(len(series.images), 'image')}, in {counted(files, 'file')}, are read at "
        f"{counted(int((~empty).sum()), 'station')}, {aligned.how}. They cover {covered:.0%} of the steps."
    )
    if found.moved.any():
        progress.info(f"It has no data at {_named(panel, found.moved)}, so the nearest pixel with data is used there.")
    if empty.any():
        progress.warn(f"It has no data at or near {_named(panel, empty)}. The mean of the other stations stands in.")
    return aligned.values


def _named(panel: Panel, stations: Bools) -> str:
    return listing(name for name, chosen in zip(panel.stations, stations) if chosen)


def _require_overlap(name: str, series: ImageSeries, points: Points) -> None:
    grid = series.grid
    require(
        grid.is_placed,
        f"DRIVER_RASTERS: '{name}' has no regular grid of map coordinates, so the stations cannot be found on it. "
        "Georeference it, or warp it onto a grid.",
    )
    require(
        on_grid(points.pixels_on(grid), grid).any(),
        f"DRIVER_RASTERS: '{name}' does not overlap the stations in place. It covers {_extent(grid.corners())} in its "
        f"CRS, and they lie within {_extent(points.xy)} in theirs. Check the CRS of both, or choose a raster that "
        "covers them.",
    )


def _extent(xy: Floats) -> str:
    left, bottom = np.fmin.reduce(xy)
    right, top = np.fmax.reduce(xy)
    return f"x {left:.7g} to {right:.7g}, y {bottom:.7g} to {top:.7g}"
