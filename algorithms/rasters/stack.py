"""Images of one grid at several dates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import (
    Array,
    Bools,
    Cells,
    Floats,
    Ints,
    distinct,
    groups,
    mean_of_present,
    std_of_present,
)
from ..dataset import Dataset
from ..errors import require
from ..options import Options
from ..times import as_times, time_labels
from .seasons import ImageSeasons

#: Pixels on a side of the tiles that are handed to a method, one job each.
TILE = 48


@dataclass(frozen=True, eq=False)
class Stack(Dataset):
    """``values`` is dates × rows × columns, the dates ascending; ``area`` is rows × columns."""

    dates: Array
    seasons: ImageSeasons
    area: Bools | None = None
    tile: int = TILE

    @classmethod
    def from_array(
        cls,
        values: Any,
        dates: Any = None,
        season_length: int | None = None,
        area: Bools | None = None,
    ) -> Stack:
        """From an array with NaN or masked gaps. Without dates, the images are numbered from 1."""
        values = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
        require(values.ndim == 3, "A stack needs three axes: dates, rows and columns.")
        dates = np.arange(1, len(values) + 1) if dates is None else as_times(dates)
        require(
            len(dates) == len(values) and (dates[1:] >= dates[:-1]).all(),
            f"Give one date for each of the {len(values)} images, in ascending order.",
        )
        require(
            area is None or area.shape == values.shape[1:], "The area must have the images' shape."
        )
        if season_length:
            seasons = ImageSeasons.counted(np.arange(len(values)), season_length)
        else:
            seasons = ImageSeasons.of(dates)
        return cls(values, dates, seasons, area)

    @property
    def times(self) -> Array:
        return self.dates

    def pixels(self, cells: Cells) -> tuple[Ints, Ints, Ints]:
        """The image, row and column of each cell."""
        image, place = self.locate(cells)
        row, column = np.divmod(place, self.values.shape[2])
        return image, row, column

    def describe(self, cell: int) -> str:
        image, row, column = np.unravel_index(cell, self.values.shape)
        return f"row {row}, column {column} of image {time_labels(self.dates)[image]}"

    def study_area(self, options: Options) -> Bools:
        if self.area is not None:
            return self.area.astype(bool).ravel()
        if options.fill_unseen or len(self.values) == 1:
            return np.ones(self.matrix.shape[1], bool)
        return ~np.isnan(self.matrix).all(axis=0)

    def batches(self, cells: Cells) -> list[Ints]:
        _, row, column = self.pixels(cells)
        return groups(row // self.tile * self.values.shape[2] + column // self.tile)

    def surroundings(self, cells: Cells) -> dict[str, Floats]:
        image, place = self.locate(cells)
        used, pixel = distinct(place, self.matrix.shape[1])
        series = self.matrix[:, used]
        distance = np.full(len(cells), float(max(self.values.shape[1:])))
        for members in groups(image):
            missing = np.isnan(self.values[image[members[0]]])
            if not missing.all():
                distance[members] = ndimage.distance_transform_edt(missing).flat[place[members]]
        image_means = mean_of_present(self.matrix, axis=1)
        usual = mean_of_present(image_means)
        anomalies = series - image_means[:, None]
        return {
            "centre": np.full(len(cells), usual),
            "scale": np.full(len(cells), std_of_present(self.matrix.reshape(-1, 1))[0]),
            "distance": np.log(distance),
            "variability": std_of_present(anomalies)[pixel],
            "oddness": np.abs(mean_of_present(anomalies))[pixel],
        }
