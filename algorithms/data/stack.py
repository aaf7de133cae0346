"""Images of one grid at several dates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from ..basics.arrays import Array, Bools, Cells, Floats, Ints, divide, groups, value_range
from ..basics.errors import require
from ..basics.filters import across_seam, local_mean
from ..basics.gaps import flanks
from ..basics.options import Options
from ..basics.progress import Progress
from ..basics.times import as_times, time_labels
from .dataset import Dataset
from .quantities import Quantity
from .raster_drivers import MOST_DRIVERS, mixes_in_time, on_same_extent, under_same_clouds
from .raster_seasons import UnseenExtent, has_seasons, unseen_seasons
from .seasons import ImageSeasons
from .situations import Trait
from .unseen import unseen_steps

#: Distances from data, in pixels, are not told apart beyond this: twice a tile's usual halo.
FAR = 64.0
#: A pixel's texture is its departure from the mean of a square with this side: about one field or one lake.
_TEXTURE_SQUARE = 7
#: The clear share around a gap is that of a square with this side, which lies within a tile's halo.
_CLEAR_SQUARE = 31
#: A fill looks this many columns across the seam of a grid that wraps around: a tile's usual halo.
_SEAM_MARGIN = 32
#: With so few dates, a pixel that none of them has observed is nothing unusual.
_FEW_DATES = 3
#: A running mean leaves rounding errors that depend on where its tile starts. So many decimals are free of them.
_CLEAR_DECIMALS = 9


@dataclass(frozen=True)
class Whole:
    """What a tile knows of the stack that it was cut from.

    Attributes
    ----------
    shape : tuple of int
        The whole grid's rows and columns.
    top, left : int
        The tile's first row and column on that grid.
    observed : array
        The number of observed pixels on the whole grid, for each of the tile's images.
    limits : tuple of float
        The least and the greatest observed value of the whole stack.
    unseen_extent : array or None
        The ``UnseenExtent`` of each of the tile's cells, as judged on the whole grid; ``None`` if no cell has any.
    """

    shape: tuple[int, int]
    top: int
    left: int
    observed: Ints
    limits: tuple[float, float]
    unseen_extent: Array | None = None


@dataclass(frozen=True, eq=False)
class Stack(Dataset):
    """Images of one grid at several dates, with NaN in their gaps. Make one with :meth:`from_array`.

    A cell is one pixel of one image. Its number is its flat index in ``values``::

        cell = (image * rows + row) * columns + column

    Attributes
    ----------
    values : array
        Dates × rows × columns, in the variable's own unit. It cannot be written to.
    dates : array
        Each image's ``datetime64[s]``, or its number where there is no calendar; ascending.
    seasons : ImageSeasons
        Each image's season and year, by which Gerber et al. (2018) arrange a stack.
    area : array or None
        Rows × columns, true in the study area. Without it, that is the pixels which were observed at least once.
    covariates : array or None
        Layers × rows × columns that explain the values and do not change, such as elevation.
    whole : Whole or None
        For a tile, what it knows of the stack that it was cut from.
    wraps : bool
        Whether the last column adjoins the first, as on a grid that spans all longitudes.
    drivers : mapping
        Other variables that explain the values, by name, with the shape of ``values``; see :meth:`with_driver`.
    bands : mapping
        The reflectances of the same scenes, by colour, which the search for suspects reads; see :meth:`with_bands`.
    quantity : Quantity
        What the values are. A fill decides that, and its result's ``data`` has it.

    References
    ----------
    Gerber, F., de Jong, R., Schaepman, M. E., Schaepman-Strub, G. and Furrer, R. (2018). Predicting missing
    values in spatio-temporal remote sensing data. IEEE Transactions on Geoscience and Remote Sensing 56, 2841-2853.
    https://doi.org/10.1109/TGRS.2017.2785240

    Examples
    --------
    >>> import numpy as np
    >>> from gapmend.algorithms import Options, Stack
    >>> values = np.ones((2, 3, 4))
    >>> values[1, 2, 0] = np.nan
    >>> stack = Stack.from_array(values, ["2021-06-01", "2021-06-17"])
    >>> stack.gaps(Options()).tolist()
    [20]
    >>> stack.describe(20)
    'row 2, column 0 of image 2021-06-17'
    """

    batch_axis: ClassVar[int] = 0

    dates: Array
    seasons: ImageSeasons
    area: Bools | None = None
    covariates: Floats | None = None
    whole: Whole | None = None
    wraps: bool = False
    drivers: Mapping[str, Array] = field(default_factory=dict)
    bands: Mapping[str, Array] = field(default_factory=dict)
    quantity: Quantity = field(default_factory=Quantity)

    @classmethod
    def from_array(
        cls,
        values: Any,
        dates: Any = None,
        season_length: int | None = None,
        area: Bools | None = None,
        covariates: Any = None,
        wraps: bool = False,
    ) -> Stack:
        """Make a stack from an array.

        Parameters
        ----------
        values : array_like
            Dates × rows × columns, with NaN or masked cells as gaps.
        dates : array_like, optional
            One date for each image, ascending, as ISO text or ``datetime64``. Without them, the images
            are numbered from 1.
        season_length : int, optional
            The number of images in a year. Without it, the seasons follow from the dates.
        area : array, optional
            Rows × columns, true in the study area.
        covariates : array_like, optional
            One layer of rows × columns that explains the values, or several.
        wraps : bool
            Whether the last column adjoins the first, as on a grid that spans all longitudes.

        Raises
        ------
        InputError
            If the shapes do not agree, or the dates do not ascend.
        """
        values = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
        require(values.ndim == 3, "A stack needs three axes: dates, rows and columns.")
        dates = np.arange(1, len(values) + 1) if dates is None else as_times(dates)
        require(
            len(dates) == len(values) and (dates[1:] >= dates[:-1]).all(),
            f"Give one date for each of the {len(values)} images, in ascending order.",
        )
        require(area is None or area.shape == values.shape[1:], "The area must have the images' shape.")
        if covariates is not None:
            covariates = np.array(covariates, dtype=np.float64, ndmin=3)
            require(covariates.shape[1:] == values.shape[1:], "Covariates must have the images' shape.")
        if season_length:
            seasons = ImageSeasons.counted(np.arange(len(values)), season_length)
        else:
            seasons = ImageSeasons.of(dates)
        return cls(values, dates, seasons, area, covariates, wraps=wraps)

    def with_driver(self, name: str, values: Any, dates: Any = None) -> Stack:
        """The stack with one more driver: another stack of the same ground, which :class:`AutoRasters` learns from.

        Parameters
        ----------
        name : str
            For messages and the report.
        values : array_like
            Dates × rows × columns, in any unit, with NaN or masked cells as gaps. Its grid may be coarser or
            finer, and has the same outer edges.
        dates : array_like, optional
            Its dates, ascending. Without them, it has one image for each of the stack's.

        Raises
        ------
        InputError
            If it has no value near any date of the stack.

        Examples
        --------
        >>> from gapmend.algorithms import sample_stack
        >>> cloudy, truth = sample_stack(shape=(24, 32))
        >>> coarse = truth.reshape(-1, 3, 8, 4, 8).mean(axis=(2, 4))
        >>> cloudy.with_driver("coarse NDVI", coarse).drivers["coarse NDVI"].shape
        (36, 24, 32)
        """
        require(len({*self.drivers, name}) <= MOST_DRIVERS, f"A stack takes {MOST_DRIVERS} drivers at most.")
        driver = Stack.from_array(values, dates)
        finite = np.where(np.isfinite(driver.values), driver.values, np.nan)
        aligned = on_same_extent(finite, mixes_in_time(driver.dates, self.dates, name), self.values.shape[1:])
        require(not np.isnan(aligned).all(), f"The driver '{name}' has no value on the stack's dates. Give another.")
        return replace(self, drivers={**self.drivers, name: aligned})

    def with_bands(self, **bands: Any) -> Stack:
        """The stack with the spectral bands of its scenes, so that a pixel is a suspect in all of them or in none.

        Parameters
        ----------
        **bands : array_like
            Reflectances with the shape of ``values``, by colour. Name the stack's own values too, if they are one.
            With ``red``, ``nir`` and ``swir1``, clouds and shadows are also told by their colours.

        Examples
        --------
        >>> import numpy as np
        >>> from gapmend.algorithms import Stack
        >>> red, nir = np.full((4, 2, 2), 0.05), np.full((4, 2, 2), 0.45)
        >>> ndvi = Stack.from_array((nir - red) / (nir + red)).with_bands(red=red, nir=nir)
        >>> list(ndvi.bands)
        ['red', 'nir']
        """
        arrays = {colour: np.ma.filled(np.ma.asarray(band, dtype=np.float32), np.nan) for colour, band in bands.items()}
        for colour, band in arrays.items():
            require(band.shape == self.values.shape, f"The band '{colour}' must have the stack's shape.")
        return replace(self, bands={**self.bands, **arrays})

    def hiding(self, cells: Cells) -> Stack:
        """What a trial fill may see: nor does it see a driver that would be missing under a real cloud there."""
        shown = self.without(cells)
        gaps = np.isnan(self.values) & self.inside
        drivers = {
            name: under_same_clouds(driver, gaps, np.isnan(shown.values) & self.inside, self.inside)
            for name, driver in self.drivers.items()
        }
        return replace(shown, drivers=drivers)

    @property
    def times(self) -> Array:
        """The dates, under the name that stations share."""
        return self.dates

    def pixels(self, cells: Cells) -> tuple[Ints, Ints, Ints]:
        """The image, row and column of each cell."""
        image, place = self.locate(cells)
        row, column = np.divmod(place, self.values.shape[2])
        return image, row, column

    def describe(self, cell: int) -> str:
        """Name a cell's row, column and date for a message."""
        image, row, column = np.unravel_index(cell, self.values.shape)
        return f"row {row}, column {column} of image {time_labels(self.dates)[image]}"

    def require_dates(self, least: int, method: str) -> None:
        """Raise ``InputError`` on behalf of the named method unless there are ``least`` dates."""
        require(
            len(self.values) >= least,
            f"{method} fills an image from other dates and needs {least} or more; the input has "
            f"{len(self.values)}. Add dates, or use 'Fill raster stack'.",
        )

    def study_area(self, options: Options) -> Bools:
        """Which pixels take part in a fill, row by row: those of ``area``, or else those that were ever observed."""
        if self.area is not None:
            return self.area.astype(bool).ravel()
        if options.fill_unseen or len(self.values) == 1:
            return np.ones(self.matrix.shape[1], bool)
        return ~np.isnan(self.matrix).all(axis=0)

    def within(self, inside: Bools) -> Stack:
        """The stack with this study area, and NaN outside it."""
        area = inside.reshape(self.values.shape[1:])
        if area.all():
            return replace(self, area=area)
        bands = {colour: np.where(area, band, np.nan) for colour, band in self.bands.items()}
        return replace(self, values=np.where(area, self.values, np.nan), area=area, bands=bands)

    @property
    def inside(self) -> Bools:
        """The study area as rows × columns; everything if none has been set."""
        return np.ones(self.values.shape[1:], bool) if self.area is None else self.area

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest observed value; for a tile, those of the whole stack."""
        return self.whole.limits if self.whole else value_range(self.values)

    @property
    def seam_margin(self) -> int:
        """How many columns of its other end a fill looks at, on either side; 0 unless the grid wraps around."""
        return min(_SEAM_MARGIN, self.values.shape[2] // 2) if self.wraps else 0

    @cached_property
    def _has_values(self) -> Bools:
        """Whether each image has an observation."""
        return np.array([not np.isnan(image).all() for image in self.values])

    @cached_property
    def _unseen_extent(self) -> Array | None:
        if self.whole:
            return self.whole.unseen_extent
        if not has_seasons(self.dates):
            return None
        seen = ~np.isnan(self.values)
        return unseen_seasons(seen, self.dates, np.count_nonzero(seen, axis=(1, 2)))

    def unseen(self, cells: Cells) -> Bools:
        """Which missing cells lie in a season or hour that nobody observed, or in a season that their region lacks."""
        has_values = self.whole.observed > 0 if self.whole else self._has_values
        unseen = unseen_steps(self.dates, has_values)[cells // self.matrix.shape[1]]
        if self._unseen_extent is not None:
            unseen |= self._unseen_extent.ravel()[cells] == UnseenExtent.REGION
        return unseen

    @cached_property
    def _gap_lengths(self) -> Array:
        """Dates × pixels, counted an image at a time, which is quick where images are large. 0 where observed."""
        lengths = np.isnan(self.matrix).astype(np.min_scalar_type(len(self.values)))
        for earlier, later in zip(lengths, lengths[1:]):
            later *= earlier + 1
        # The last date of each gap now holds its length.
        for later, earlier in zip(lengths[::-1], lengths[-2::-1]):
            np.maximum(earlier, later * (earlier > 0), out=earlier)
        return lengths

    def gap_lengths(self, cells: Cells) -> Ints:
        """The length, in dates, of the gap that each missing cell lies in."""
        return self._gap_lengths.ravel()[cells].astype(np.int64)

    @cached_property
    def _never_seen(self) -> Bools:
        return np.isnan(self.matrix).all(axis=0)

    def situations(self, cells: Cells) -> tuple[Array, Floats]:
        """Each missing cell's :class:`Trait` bits, and its extent: a number that grows as its fill gets harder.

        The extent is the distance, in pixels, from the image's nearest observation. In an empty image it is the
        length of the run of empty images, or their number as far as the record if it lies before or after that.
        """
        image, place = self.locate(cells)
        empty = ~self._has_values
        images = np.arange(len(empty))
        before, after = flanks(np.where(empty, np.nan, 0.0)[:, None], images)
        extents = np.select([before < 0, after == len(empty)], [after - images, images - before], after - before - 1)
        traits = np.where(empty, np.uint8(Trait.ALONE), np.uint8(0))
        traits[(before < 0) | (after == len(empty))] |= np.uint8(Trait.BEYOND_RECORD)
        traits = traits[image]
        extent = extents[image].astype(np.float64)
        for members in groups(image):
            if not empty[image[members[0]]]:
                gaps, at = self._gaps_around(image[members[0]], place[members])
                extent[members] = np.minimum(ndimage.distance_transform_cdt(gaps)[at], FAR)
        if self._has_values.sum() > _FEW_DATES:
            traits[self._never_seen[place] & ~empty[image]] |= np.uint8(Trait.FEW_VALUES)
        if self._unseen_extent is not None:
            traits[self._unseen_extent.ravel()[cells] != UnseenExtent.NONE] |= np.uint8(Trait.OTHER_SEASON)
        return traits, extent

    def _gaps_around(self, image: int, places: Ints) -> tuple[Bools, tuple[Ints, Ints]]:
        """An image's gaps, continued across any seam; and the rows and columns of some places among them."""
        row, column = np.divmod(places, self.values.shape[2])
        return across_seam(np.isnan(self.values[image]), self.seam_margin), (row, column + self.seam_margin)

    @cached_property
    def _texture(self) -> Floats:
        """How much each pixel departs from those around it, as 2 × pixels: on average, and from date to date."""
        count, total, squares = np.zeros((3, self.matrix.shape[1]))
        for values in self.values:
            seen = ~np.isnan(values)
            detail = np.where(seen, values - local_mean(values, _TEXTURE_SQUARE), 0.0).ravel()
            count += seen.ravel()
            total += detail
            squares += detail**2
        mean = divide(total, count)
        variance = divide(squares - mean * total, count - 1)
        return np.array([np.abs(mean), np.sqrt(np.maximum(variance, 0))])

    def surroundings(self, cells: Cells, progress: Progress) -> dict[str, Floats]:
        """What is known around each missing cell that may bear on the size of its error.

        ``distance`` is the logarithm of the pixels to its image's nearest observation, and ``clear``
        the observed share around it. ``contrast`` is how far its pixel usually lies from its
        neighbours, and ``variability`` how much that changes between dates. All of them are
        local, so that they do not jump at a tile's border.
        """
        image, place = self.locate(cells)
        contrast, variability = self._texture[:, place]
        distance = np.full(len(cells), FAR)
        clear = np.zeros(len(cells))
        for members in groups(image):
            progress.check()
            gaps, at = self._gaps_around(image[members[0]], place[members])
            if not gaps.all():
                distance[members] = ndimage.distance_transform_edt(gaps)[at]
                clear[members] = ndimage.uniform_filter((~gaps).astype(np.float64), _CLEAR_SQUARE)[at]
        return {
            "centre": np.zeros(len(cells)),
            "scale": np.ones(len(cells)),
            "distance": np.log(np.minimum(distance, FAR)),
            "clear": clear.round(_CLEAR_DECIMALS),
            "variability": variability,
            "contrast": contrast,
        }
