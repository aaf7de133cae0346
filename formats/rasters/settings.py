"""The parameters that say how to read a stack."""

from __future__ import annotations

from dataclasses import dataclass

from ...algorithms.basics.errors import require
from ...algorithms.data.spectral import Index
from .known.products import Product
from .known.quality import QualityRule


@dataclass(frozen=True)
class SeriesSettings:
    """Each is the parameter of its name in capitals. ``product=None`` detects the product."""

    variable: str = ""
    band: int | None = None
    dates: str = ""
    season_length: int | None = None
    create_dates: str = ""
    regular_only: bool = False
    z_level: str = ""
    product: Product | None = None
    scale: float | None = None
    offset: float | None = None
    quality_variable: str = ""
    good_values: str = ""
    quality_bits: str = ""
    cloud_buffer: int = 0
    resample: bool = False
    crop: bool = False
    index: Index | None = None

    def __post_init__(self) -> None:
        require(
            self.create_dates.strip() or not self.regular_only,
            "REGULAR_ONLY needs CREATE_DATES, such as '10 days'. Give it, or turn REGULAR_ONLY off.",
        )
        require(self.scale != 0, "SCALE is 0. Give the factor from stored numbers to real values, or leave it empty.")
        _ = self.rule  # a mistyped rule is refused before any file is opened

    @property
    def rule(self) -> QualityRule | None:
        """The user's own quality rule."""
        given = self.good_values.strip() or self.quality_bits.strip()
        return QualityRule.parse(self.good_values, self.quality_bits) if given else None
