"""Indices that are made of a scene's spectral bands."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import require

#: EVI's gain, its weights of the red and the blue against aerosols, and its term for the soil (Huete et al. 2002).
_GAIN, _RED_WEIGHT, _BLUE_WEIGHT, _SOIL = 2.5, 6.0, 7.5, 1.0


class Index(IntEnum):
    """A spectral index. The numbers are the choices of ``INDEX``: only ever append.

    Attributes
    ----------
    NDVI, NDMI, NBR
        The normalised difference of the near infrared with the red, the first and the second short-wave infrared.
    EVI
        The enhanced vegetation index. It needs reflectances from 0 to 1, where the others take any scale.

    Examples
    --------
    >>> from gapmend import Index
    >>> Index.NDVI.of(red=[0.05, 0.2], nir=[0.45, 0.2]).round(2).tolist()
    [0.8, 0.0]
    """

    NDVI = 1
    EVI = 2
    NDMI = 3
    NBR = 4

    @property
    def colours(self) -> tuple[str, ...]:
        """The bands that it is made of."""
        return _COLOURS[self]

    def of(self, **bands: Any) -> Floats:
        """The index of some reflectances, by colour. It is NaN where it would not lie from -1 to 1."""
        require(bands.keys() >= set(self.colours), f"{self.name} needs the bands {', '.join(self.colours)}.")
        other, nir, *blue = (np.asarray(bands[colour], np.float64) for colour in self.colours)
        divisor = (nir + _RED_WEIGHT * other - _BLUE_WEIGHT * blue[0] + _SOIL) / _GAIN if blue else nir + other
        index = (nir - other) / np.where(divisor > 0, divisor, np.nan)
        return np.where(np.abs(index) <= 1, index, np.nan)


_COLOURS = {
    Index.NDVI: ("red", "nir"),
    Index.EVI: ("red", "nir", "blue"),
    Index.NDMI: ("swir1", "nir"),
    Index.NBR: ("swir2", "nir"),
}
