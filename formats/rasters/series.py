"""From the bands of one variable to a series of dated images on one grid."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.basics.arrays import Array, Ints
from ...algorithms.basics.errors import InputError, require
from ...algorithms.basics.times import count_of, is_calendar
from ...algorithms.data.seasons import ImageSeasons
from .bands import Band
from .classes import Classes
from .discover.absent import absent_dates, regular_images
from .discover.dating import find_dates
from .discover.levels import VERSION_AXIS
from .discover.names import parse_dates
from .grid import Grid
from .known.quality_layers import QualityLayer
from .read.placing import footprint
from .settings import SeriesSettings

#: Neighbouring scenes of one pass are taken less than this many seconds apart.
_SAME_PASS = 60


@dataclass(frozen=True, eq=False)
class ImageSeries:
    """One variable's images, by ascending date."""

    #: The variable's name; empty if the input gives none.
    name: str
    #: The bands that make each image: one, the tiles of a mosaic, or none for a date that is created.
    images: tuple[tuple[Band, ...], ...]
    #: Without dates, it counts from 1.
    dates: Array
    #: Where the dates were found; empty if there are none.
    dated_from: str
    #: Each image's band in the outputs, from 0; -1 if it is not written.
    position: Ints
    #: The bands in the input's order.
    given: tuple[Band, ...]
    grid: Grid
    seasons: ImageSeasons
    #: The known products whose declarations were applied.
    products: tuple[str, ...] = ()
    #: The depth or other level, in words.
    level: str = ""
    #: The quality flags, and the product's flags of water or land.
    flags: QualityLayer | None = None
    outside: QualityLayer | None = None

    @property
    def present(self) -> list[Band]:
        """The bands that are read, by date."""
        return [band for image in self.images for band in image]

    @property
    def shape(self) -> tuple[int, int, int]:
        """Dates, rows and columns."""
        return len(self.images), *self.grid.shape

    @property
    def packing(self) -> Array:
        """Each image's scale and offset; a created one has the first's."""
        first = self.present[0]
        return np.array([(band.scale, band.offset) for band in ((*image, first)[0] for image in self.images)])

    @property
    def written(self) -> Ints:
        """The images that the outputs hold, in the order of their bands."""
        order = np.argsort(self.position, kind="stable")
        return np.asarray(order[self.position[order] >= 0])

    @property
    def unit(self) -> str:
        """The unit of the real values. Some products give an index's name as its unit."""
        unit = next((band.unit for band in self.present if band.unit), "")
        return "" if unit.lower() in ("none", "n/a") or (len(unit) > 2 and self.name.endswith(unit)) else unit

    @property
    def classes(self) -> Classes | None:
        """The colours and names of its classes, if it has them."""
        return next((band.classes for band in self.present if band.classes), None)

    @property
    def valid_range(self) -> tuple[float, float]:
        """The least and the greatest real value that any image can hold."""
        ends = [end * band.scale + band.offset for band in self.present for end in (band.valid.low, band.valid.high)]
        return min(ends), max(ends)


def _dates_of(bands: Sequence[Band], settings: SeriesSettings) -> tuple[Array, str]:
    if settings.dates.strip():
        return parse_dates(settings.dates, len(bands)), "DATES"
    if found := find_dates(bands):
        return found
    in_file = Counter(band.path for band in bands)
    if len(in_file) > 1 and (spectral := next((band for band in bands if in_file[band.path] > 1), None)):
        raise InputError(
            f"'{spectral.name.name}' has {spectral.siblings} bands without dates. If they are "
            "one date's, set BAND to the one to fill; if they are dates, give them in DATES."
        )
    return np.arange(1, len(bands) + 1, dtype=np.int64), ""


def _joins(band: Band, image: Sequence[Band]) -> bool:
    """Whether a band of the same moment is another part of this image, and not a second image."""

    def part(one: Band) -> tuple[Grid, str | None]:
        return one.grid, dict(one.levels).get(VERSION_AXIS)

    same_packing = (band.scale, band.offset) == (image[0].scale, image[0].offset)
    return same_packing and all(part(band)[1] != part(one)[1] or band.grid.difference(one.grid) for one in image)


def _mosaics(bands: Sequence[Band], dates: Array) -> list[list[int]]:
    """The bands of each image, by ascending date."""
    order = np.argsort(dates, kind="stable").tolist()
    if not is_calendar(dates):
        return [[index] for index in order]
    seconds = count_of(dates, "s")
    images: list[list[int]] = []
    recent: list[list[int]] = []
    for index in order:
        recent = [image for image in recent if seconds[index] - seconds[image[-1]] < _SAME_PASS]
        home = next((image for image in recent if _joins(bands[index], [bands[one] for one in image])), None)
        if home is None:
            home = []
            images.append(home)
            recent.append(home)
        home.append(index)
    return images


def make_series(name: str, bands: Sequence[Band], grid: Grid, settings: SeriesSettings) -> ImageSeries:
    """Date and order a variable's bands. Those that do not reach the grid are left out."""
    dates, dated_from = _dates_of(bands, settings)
    reaches = {own: footprint(own, grid).size > 0 for own in {band.grid for band in bands}}
    groups = [[index for index in group if reaches[bands[index].grid]] for group in _mosaics(bands, dates)]
    groups = [group for group in groups if group]
    require(groups, f"No image of '{name}' reaches the area to fill. Check MASK, and the CRS of the files.")
    firsts = np.array([group[0] for group in groups], np.int64)
    # The bands of a single file keep their order.
    one_file = len({band.path for band in bands}) == 1
    position = np.argsort(np.argsort(firsts)) if one_file else np.arange(len(groups))
    images = tuple(tuple(bands[index] for index in group) for group in groups)
    seasons = _seasons(dates[firsts], position, settings)
    series = ImageSeries(name, images, dates[firsts], dated_from, position, tuple(bands), grid, seasons)
    return _with_created(series, settings) if settings.create_dates.strip() else series


def _seasons(dates: Array, position: Ints, settings: SeriesSettings) -> ImageSeasons:
    length = settings.season_length
    return ImageSeasons.counted(position, length) if length else ImageSeasons.of(dates)


def _with_created(series: ImageSeries, settings: SeriesSettings) -> ImageSeries:
    require(is_calendar(series.dates), "CREATE_DATES needs the images' dates. Give them in DATES.")
    created = absent_dates(series.dates, settings.create_dates, settings.regular_only)
    if not len(created) and not settings.regular_only:
        return series
    dates = np.concatenate([series.dates, created])
    order = np.argsort(dates, kind="stable")
    images = (*series.images, *[()] * len(created))
    position = np.arange(len(order))
    seasons = _seasons(dates[order], position, settings)
    if settings.regular_only:
        regular = regular_images(dates[order], settings.create_dates, created)
        position = np.full(len(order), -1)
        position[regular] = np.arange(len(regular))
    return replace(
        series, images=tuple(images[index] for index in order), dates=dates[order], position=position, seasons=seasons
    )
