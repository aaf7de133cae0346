"""A stack's working copy on disk, from which any window is quick to read without GDAL."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...basics.arrays import Array, Bools, Floats, Ints, ceiling_division
from ...basics.flags import Flags, no_flags
from ...data.quantities import Quantity
from ...data.seasons import ImageSeasons
from ...data.stack import Stack, Whole
from ...screening.rasters.suspects import SQUARE
from .windows import Window

#: A fingerprint has this many hexadecimal digits: ample against chance, and short enough for a path on Windows.
_FINGERPRINT_DIGITS = 24


def squares_of(window: Window) -> tuple[slice, slice]:
    """The squares that a window touches, as an index of the grid of squares."""
    rows, columns = (slice(part.start // SQUARE, ceiling_division(part.stop, SQUARE)) for part in window.slices)
    return rows, columns


@dataclass(frozen=True)
class Planes:
    """A bare file of planes × rows × columns."""

    path: Path
    shape: tuple[int, int, int]
    dtype: str

    def create(self) -> Planes:
        """Make the file, full of zeros."""
        with self.path.open("wb") as file:
            file.truncate(self._offset(self.shape[0]))
        return self

    def _offset(self, plane: int, row: int = 0, column: int = 0) -> int:
        _, rows, columns = self.shape
        return ((plane * rows + row) * columns + column) * np.dtype(self.dtype).itemsize

    def read(self, plane: int, window: Window) -> Array:
        """A copy of a window. Columns beyond the grid come from its other end."""
        # The map is dropped at once, so its pages do not stay resident.
        shape = window.shape[0], self.shape[2]
        rows = np.memmap(self.path, self.dtype, "r", self._offset(plane, window.top), shape)
        if window.left < 0 or window.right > self.shape[2]:
            return np.array(rows[:, np.arange(window.left, window.right) % self.shape[2]])
        return np.array(rows[:, window.left : window.right])

    def write(self, plane: int, window: Window, values: Array) -> None:
        """Write a window of one plane. Through a map, a full disk would kill the process rather than raise."""
        values = np.ascontiguousarray(values, self.dtype)
        pieces = [values] if window.shape[1] == self.shape[2] else values
        with self.path.open("r+b") as file:
            for row, piece in enumerate(pieces, window.top):
                file.seek(self._offset(plane, row, window.left))
                file.write(piece.data)


@dataclass(frozen=True, eq=False)
class Census:
    """What a pass over the whole stack found within the study area.

    ``observed`` counts by image; ``squares`` is 2 × rows × columns of squares, with their
    observed values and their gaps. ``digest`` changes with any value.
    """

    observed: Ints
    pixels: int
    squares: Ints
    limits: tuple[float, float]
    digest: str

    def around(self, window: Window) -> tuple[int, int]:
        """The observed values and the gaps in the squares that a window touches."""
        rows, columns = squares_of(window)
        observed, gaps = self.squares[:, rows, columns].sum(axis=(1, 2)).tolist()
        return observed, gaps


@dataclass(frozen=True)
class StoredDriver:
    """A driver on a store's grid and at its dates. ``digest`` changes with any value."""

    name: str
    planes: Planes
    digest: str


@dataclass(eq=False)
class SceneBands:
    """The spectral bands of some scenes, by colour. Their ``flags`` are kept once they are found, for all to share."""

    stores: dict[str, Store] = field(default_factory=dict)
    flags: Planes | None = None


@dataclass(frozen=True, eq=False)
class Store:
    """A stack on disk.

    Attributes
    ----------
    stored : Planes
        The numbers as the input's files have them, and NaN in gaps.
    area : Planes
        One plane, true in the study area.
    covariates : Planes or None
        Layers that explain the values.
    packing : array
        Images × (scale, offset). A value is ``stored * scale + offset``.
    dates : array
        Each image's date or number, ascending.
    seasons : ImageSeasons
        Each image's season and year.
    census : Census
        The counts and the range of the observed values.
    wraps : bool
        Whether the last column adjoins the first, as on a grid that spans all longitudes.
    flags : Planes or None
        Each cell's ``Flags``, if screening has found any.
    hides_suspects : bool
        Whether the suspects are gaps in :meth:`stack`, and left out of the census.
    unseen_extent : Planes or None
        Each cell's ``UnseenExtent``, if screening has found any.
    drivers : tuple of StoredDriver
        Other variables that explain the values.
    bands : SceneBands
        What is screened with it.
    quantity : Quantity
        What the values are, once screening has decided it.
    """

    stored: Planes
    area: Planes
    covariates: Planes | None
    packing: Floats
    dates: Array
    seasons: ImageSeasons
    census: Census
    wraps: bool = False
    flags: Planes | None = None
    hides_suspects: bool = False
    unseen_extent: Planes | None = None
    drivers: tuple[StoredDriver, ...] = ()
    bands: SceneBands = field(default_factory=SceneBands)
    quantity: Quantity = field(default_factory=Quantity)

    @property
    def shape(self) -> tuple[int, int, int]:
        """Dates, rows and columns."""
        return self.stored.shape

    def described_as(self, quantity: Quantity) -> Store:
        """The same stack, taken for this quantity."""
        low, high = quantity.without_offset(np.array(self.census.limits)).tolist()
        return replace(self, quantity=quantity, census=replace(self.census, limits=(low, high)))

    def inside(self, window: Window) -> Bools:
        """Which pixels of a window lie in the study area."""
        return self.area.read(0, window)

    def image(self, image: int, window: Window) -> Floats:
        """One image's values, outside the study area too."""
        scale, offset = self.packing[image]
        return np.asarray(self.stored.read(image, window).astype(np.float64) * scale + offset)

    def flags_in(self, image: int, window: Window) -> Array:
        """What screening has found in a window of one image."""
        return self.flags.read(image, window) if self.flags else no_flags(window.shape)

    def with_flags(self, image: int, window: Window) -> tuple[Floats, Array]:
        """One image's values with its suspects, and its flags."""
        return self.image(image, window), self.flags_in(image, window)

    def band(self, window: Window) -> Array:
        """The values of a window in single precision, as another band's screening reads them."""
        values = np.empty((self.shape[0], *window.shape), np.float32)
        area = self.inside(window)
        for image, plane in enumerate(values):
            plane[:] = np.where(area, self.image(image, window), np.nan)
        return values

    def suspects(self, image: int, window: Window) -> Bools:
        """Which pixels of a window of one image look wrong."""
        return Flags.SUSPECT.is_set(self.flags_in(image, window))

    def _usable(self, image: int, window: Window, area: Bools) -> Bools:
        return area & ~self.suspects(image, window) if self.hides_suspects else area

    def seen(self, window: Window) -> Bools:
        """Dates × rows × columns of a window, true where :meth:`stack` would have a value."""
        area = self.inside(window)
        seen = np.empty((self.shape[0], *window.shape), bool)
        for image, plane in enumerate(seen):
            plane[:] = ~np.isnan(self.stored.read(image, window)) & self._usable(image, window, area)
        return seen

    def stack(self, window: Window, images: Sequence[int] | None = None, alone: bool = False) -> Stack:
        """A window of all images or of some, as a tile of the whole; or ``alone``, knowing nothing of the rest."""
        chosen = np.arange(self.shape[0]) if images is None else np.array(images)
        area = self.inside(window)
        values = np.empty((len(chosen), *window.shape))
        for plane, image in zip(values, chosen.tolist()):
            plane[:] = np.where(self._usable(image, window, area), self.image(image, window), np.nan)
        covariates = None
        if layers := self.covariates:
            covariates = np.array([layers.read(layer, window) for layer in range(layers.shape[0])], np.float64)
        return Stack(
            self.quantity.without_offset(values),
            self.dates[chosen],
            self.seasons.take(chosen),
            area=area,
            covariates=covariates,
            whole=None if alone else self._whole(window, chosen),
            wraps=self.wraps and window.shape[1] == self.shape[2],
            drivers={
                driver.name: np.array([driver.planes.read(image, window) for image in chosen.tolist()])
                for driver in self.drivers
            },
            quantity=self.quantity,
        )

    def gaps(self, window: Window, data: Stack, with_suspects: bool) -> Bools:
        """The gaps in the study area of a window's :meth:`stack`, with or without the suspects that it hides."""
        gaps = np.isnan(data.values) & data.inside
        if self.hides_suspects and not with_suspects:
            for image, plane in enumerate(gaps):
                plane &= ~self.suspects(image, window)
        return gaps

    def _whole(self, window: Window, images: Ints) -> Whole:
        unseen_extent = None
        if planes := self.unseen_extent:
            unseen_extent = np.array([planes.read(image, window) for image in images.tolist()])
        observed = self.census.observed[images]
        return Whole(self.shape[1:], window.top, window.left, observed, self.census.limits, unseen_extent)

    def fingerprint(self, *more: object) -> str:
        """A name for this very data together with some settings."""
        seasons = self.seasons.season.tolist(), self.seasons.year.tolist()
        facts = self.census.digest, self.shape, self.packing.tolist(), self.dates.tolist(), seasons, self.wraps
        others = [driver.digest for driver in self.drivers], [band.fingerprint() for band in self.bands.stores.values()]
        return hashlib.sha256(repr((facts, others, more)).encode()).hexdigest()[:_FINGERPRINT_DIGITS]
