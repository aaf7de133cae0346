"""Make the working copy of a spectral index from those of its bands."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....algorithms.basics.errors import require
from ....algorithms.basics.progress import Progress
from ....algorithms.data.spectral import Index
from ....algorithms.pipeline.tiling.census import take_census
from ....algorithms.pipeline.tiling.store import Planes, Store
from ....algorithms.pipeline.tiling.windows import chunks
from ...cf_missing import CfMissing
from ..bands import Band
from ..series import ImageSeries

_SIDE = 1024
#: The brightest cloud or snow stays below this reflectance, and stored whole numbers lie far above it.
_MOST_REFLECTANCE = 10


def index_series(index: Index, like: ImageSeries) -> ImageSeries:
    """The series of an index: on the dates and the grid of one of its bands, in floats from -1 to 1."""

    def as_index(band: Band) -> Band:
        plain = replace(band, scale=1.0, offset=0.0, unit="", description="", classes=None)
        return replace(plain, dtype=np.dtype(np.float32), nodata=np.nan, valid=CfMissing(low=-1.0, high=1.0))

    return replace(like, name=index.name, images=tuple(tuple(map(as_index, image)) for image in like.images))


def index_store(index: Index, bands: Mapping[str, Store], folder: Path, progress: Progress) -> Store:
    """An index where all its bands have a value, over the study area of the first."""
    needed = {colour: bands[colour] for colour in index.colours}
    first = next(iter(needed.values()))
    require(
        index != Index.EVI or not first.census.limits[1] > _MOST_REFLECTANCE,
        f"EVI needs reflectances from 0 to 1, and the red band reaches {first.census.limits[1]:g}. Set SCALE and "
        "OFFSET, or PRODUCT.",
    )
    stored = Planes(folder / "index.bin", first.shape, "<f4").create()
    windows = chunks(first.shape, _SIDE, _SIDE)
    impossible = 0
    for number, window in enumerate(windows):
        for image in range(first.shape[0]):
            progress((number + image / first.shape[0]) / len(windows))
            reflectances = {colour: band.image(image, window) for colour, band in needed.items()}
            values = index.of(**reflectances)
            impossible += np.count_nonzero(np.isnan(values) & ~np.isnan(sum(reflectances.values())))
            stored.write(image, window, values)
    if impossible:
        progress.info(f"{impossible:,} values of {index.name} would lie outside -1 to 1, and are taken as gaps.")
    packing = np.tile([1.0, 0.0], (first.shape[0], 1))
    census, _ = take_census(stored, first.area, first.covariates, packing, (), False, progress.silent())
    return replace(first, stored=stored, packing=packing, census=census)
