"""From the user's values to those that a method sees."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError, require
from ..basics.missing_codes import coded_cells
from ..basics.options import Options
from ..basics.progress import Progress
from ..data.absent_rows import wet_steps_only
from ..data.dataset import Data, Dataset
from ..data.panel import Panel
from .driver_values import usable_drivers

NOTHING_OBSERVED = (
    "The input has no observed value to fill from. Check the field or bands chosen, "
    "MISSING_CODES, and any mask or quality layer."
)


def prepare(data: Data, options: Options, progress: Progress) -> tuple[Data, Floats]:
    """Apply missing-value codes and the study area.

    Returns the data as methods see it, and a writable copy of all observed values, those
    outside the area too.
    """
    require(data.values.size, "The input is empty. Choose one that has values.")
    coded = coded_cells(data.values, options.missing_codes, progress)
    observed = np.where(coded, np.nan, data.values)
    if coded.any():
        data = data.with_values(observed.copy())
    data = data.within(data.study_area(options))
    require(not np.isnan(data.limits[0]), NOTHING_OBSERVED)
    check_transform(data, options)
    if isinstance(data, Panel) and (
        doubt := wet_steps_only(data.values, np.isnan(data.values), data.timeline.step, data.stations)
    ):
        progress.warn(
            f"{doubt} They are all filled with rain. If they were dry, write 0 there, or remove their rows and set "
            "ABSENT_ROWS to 2."
        )
    if isinstance(data, Panel) and data.drivers:
        data = usable_drivers(data, options, progress)
    return data, observed


def check_transform(data: Dataset, options: Options) -> None:
    """Raise ``InputError`` at the first value outside the transform's domain."""
    refused = np.flatnonzero(options.scale.refuses(data.values))
    if len(refused):
        raise InputError(
            f"TRANSFORM '{options.scale.text}' cannot take the value "
            f"{data.values.flat[refused[0]]:g} at {data.describe(int(refused[0]))}. "
            "Choose the cube root or none."
        )
