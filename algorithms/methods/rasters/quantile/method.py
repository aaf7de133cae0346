"""The settings of quantile gap filling, and how its work is divided."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....basics.arrays import Cells, Floats, Ints, groups
from ....basics.errors import require
from ....basics.notes import Note
from ....basics.progress import Progress, run_jobs
from ....contract.method import Request
from ....contract.raster_method import RasterMethod
from ....data.estimate import Estimate
from ....data.seasons import ImageSeasons
from ....data.stack import Stack
from .prediction import TargetPixels, predict_region
from .subsets import Criteria, GapGroup, grow

#: Pixels on a side of the patches whose windows share their sorting: one job each.
_PATCH = 48
#: The pixels by which a window can grow within a tile's halo. One that needs more is filled from a wider tile.
_GROWTH_IN_HALO = 22
#: Windows are grouped by their growth in pixels: below this, below three times it, below seven times it, and so on.
_GROWTH_CLASS = 24


@dataclass(frozen=True)
class Quantile(RasterMethod):
    """Predict a pixel by quantile regression on the images around it in space and season (gapfill).

    A missing pixel gets a window in space, seasons and years, which grows in space until it
    holds enough data (equation 1). Each of the window's images gets a rank r, by how often it
    lies above the others (Pseudocode 1). The pixel's usual quantile τ within an image is the
    mean over the images that have it (Pseudocode 2). Then::

        Q(τ | r) = β0(τ) + β1(τ) r        equation 2, fitted to all the window's values
        x̂ = Q(τ | the rank of the pixel's own image)    equation 3

    Parameters
    ----------
    half_columns, half_rows : int
        λx and λy: the first window's half-widths, in pixels.
    half_seasons : int
        λs: the seasons on each side of the date's own, within its year.
    half_years : int
        λa: the years on each side.
    min_images : int
        θ1: the window grows until so many of its images have a value.
    min_pixels : int
        θ2: and until the pixel's own image has so many values in it.
    min_neighbours : int
        ν: the values from which τ is estimated. If the pixel has fewer, those around it are added.

    Examples
    --------
    Each summer is greener than the last, and every pixel keeps its place among the others.

    >>> import numpy as np
    >>> from gapmend.algorithms import Options, Quantile, Stack, fill
    >>> field = np.random.default_rng(0).uniform(0.3, 0.6, (15, 15))
    >>> field[7, 7] = 0.4
    >>> ndvi = field + 0.05 * np.arange(6)[:, None, None]
    >>> ndvi[2, 7, 7] = np.nan
    >>> stack = Stack.from_array(ndvi, [f"{year}-07-01" for year in range(2001, 2007)])
    >>> print(fill(stack, Quantile(), Options(validate=False)).filled[:, 7, 7].round(2))
    [0.4  0.45 0.5  0.55 0.6  0.65]

    References
    ----------
    Gerber, de Jong, Schaepman, Schaepman-Strub and Furrer (2018), Predicting missing values in
    spatio-temporal remote sensing data, IEEE Transactions on Geoscience and Remote Sensing 56.
    https://doi.org/10.1109/TGRS.2017.2785240
    """

    name: ClassVar[str] = "rasterquantile"
    title: ClassVar[str] = "Quantile regression (gapfill)"
    citation: ClassVar[str] = (
        "Gerber, de Jong, Schaepman, Schaepman-Strub and Furrer (2018), Predicting missing "
        "values in spatio-temporal remote sensing data"
    )
    has_intervals: ClassVar[bool] = True
    exact_in_tiles: ClassVar[bool] = True

    half_columns: int = 10
    half_rows: int = 10
    half_seasons: int = 1
    half_years: int = 5
    min_images: int = 5
    min_pixels: int = 25
    min_neighbours: int = 2

    def __post_init__(self) -> None:
        require(
            min(self.half_columns, self.half_rows, self.half_seasons, self.half_years) >= 0,
            "The window's half-widths cannot be negative.",
        )
        require(self.min_images >= 2, "MIN_IMAGES must be 2 or more: images are ranked.")
        require(
            min(self.min_pixels, self.min_neighbours) >= 1,
            "MIN_PIXELS and MIN_NEIGHBOURS must be 1 or more.",
        )

    def check(self, data: Stack) -> None:
        """Raise ``InputError`` if no date has ``min_images`` images around it."""
        most = max(len(self.images_around(data.seasons, image)) for image in range(len(data.values)))
        require(
            most >= self.min_images,
            f"This method needs {self.min_images} images around a date (MIN_IMAGES), and the "
            f"stack of {len(data.values)} offers at most {most} ({data.seasons.description}). Add "
            "dates, raise HALF_SEASONS or HALF_YEARS, or lower MIN_IMAGES.",
        )

    def advice(self, note: Note) -> str:
        """What may fill the gaps left open for this reason, if anything."""
        return {
            Note.EMPTY_DATE: "This method needs some clear pixels on the date itself.",
            Note.TOO_FEW_IMAGES: "Raising HALF_SEASONS or lowering MIN_IMAGES would fill more.",
            Note.TOO_FEW_PIXELS: "Lowering MIN_PIXELS would fill more.",
            Note.WINDOW_TOO_LARGE: "Raising MEMORY would fill them.",
        }.get(note, "")

    @property
    def halo(self) -> int:
        """The pixels that a tile needs around it: the first window, and some room to grow."""
        return max(self.half_rows, self.half_columns) + _GROWTH_IN_HALO

    def candidates(self, data: Stack) -> tuple[str, Sequence[int]]:
        """Tuning tries θ2 from 5 to 200 pixels."""
        return "min_pixels", (5, 10, 25, 50, 100, 200)

    def images_around(self, seasons: ImageSeasons, image: int) -> list[int]:
        """The images in one image's window: those within λs seasons and λa years of it, itself included."""
        near_season = np.abs(seasons.season - seasons.season[image]) <= self.half_seasons
        near_year = np.abs(seasons.year - seasons.year[image]) <= self.half_years
        return list(np.flatnonzero(near_season & near_year).tolist())

    def fill(self, data: Stack, request: Request, progress: Progress) -> Estimate:
        """Estimate the requested cells and, if a level is asked for, their intervals. Each job is a patch of pixels."""
        _, row, column = data.pixels(request.cells)
        patches = groups(row // _PATCH * data.values.shape[2] + column // _PATCH)

        def fill_patch(patch: Ints, watch: Progress) -> Estimate:
            return self._fill_patch(data, request.cells[patch], request.level, watch)

        estimate = Estimate.blank(len(row))
        for patch, part in zip(patches, run_jobs(fill_patch, patches, request.threads, progress)):
            estimate.put(patch, part)
        return estimate

    @property
    def _criteria(self) -> Criteria:
        return Criteria(self.half_rows, self.half_columns, self.min_images, self.min_pixels)

    def _fill_patch(self, data: Stack, cells: Cells, level: float | None, progress: Progress) -> Estimate:
        image, row, column = data.pixels(cells)
        estimate = Estimate.blank(len(cells))

        # Dates with the same images around them share their sorting, scores and regressions.
        image_sets: dict[tuple[int, ...], int] = {}
        set_of_date = np.zeros(len(data.values), np.int64)
        for date in np.unique(image).tolist():
            set_of_date[date] = image_sets.setdefault(tuple(self.images_around(data.seasons, date)), len(image_sets))
        for done, (around, members) in enumerate(zip(image_sets, groups(set_of_date[image]))):
            progress(done / len(image_sets))
            images = np.array(around, np.int64)
            gaps = GapGroup(images, np.searchsorted(images, image[members]), row[members], column[members])
            growth, notes = grow(data, gaps, self._criteria)
            estimate.notes[members] = notes
            usable = np.flatnonzero(notes == Note.FILLED)
            # Small windows are kept apart from large ones, whose region would slow them down.
            for alike in groups(np.log2(growth[usable] / _GROWTH_CLASS + 1).astype(np.int64)):
                chosen = usable[alike]
                part = self._predict(data.values, gaps.take(chosen), growth[chosen], level, progress)
                estimate.put(members[chosen], part)
        return estimate

    def _predict(
        self, values: Floats, gaps: GapGroup, growth: Ints, level: float | None, progress: Progress
    ) -> Estimate:
        """Estimate gaps whose windows have grown so far. Those at one pixel with one growth share a window."""
        key = (gaps.row * values.shape[2] + gaps.column) * (growth.max() + 1) + growth
        _, first, window = np.unique(key, return_index=True, return_inverse=True)
        row, column = gaps.row[first], gaps.column[first]
        rows, columns, windows = self._criteria.windows(row, column, growth[first], values.shape).cropped()
        order = np.argsort(window, kind="stable")
        in_order = predict_region(
            values[gaps.images, rows, columns],
            windows,
            centres=(row - rows.start, column - columns.start),
            targets=TargetPixels(window[order], gaps.image[order]),
            min_neighbours=self.min_neighbours,
            level=level,
            progress=progress,
        )
        return in_order.take(np.argsort(order))
