"""The log's hint at fields that a run did not use, and that could have helped it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...algorithms.basics.arrays import Floats
from ...algorithms.basics.missing_codes import coded_cells
from ...algorithms.basics.progress import Progress
from ...algorithms.data.panel import Panel
from ...algorithms.methods.stations.auto import driver_gain
from ...algorithms.pipeline.result import Result
from ...algorithms.screening.filled_drivers import repeats
from ...formats.words import has_role
from ..support.run import Run
from .layer import StationSource

#: Each field takes a few tenths of a second to try, so only the first of them are.
_MOST_FIELDS = 8
#: The fields that are tried hold no more values than this together, as each must be read and kept.
_MOST_VALUES = 4_000_000
#: A smaller estimated gain may be chance.
_LEAST_GAIN = 0.1
#: Fields of these kinds say where or when a reading was taken, or how good it is.
_NO_READINGS = "x", "y", "extra", "flag", "counter", "year", "month", "day", "day_of_year", "step"
#: The fields that GapMend adds, alone or after a variable's name.
_OWN_FIELDS = "filled", "lower", "upper", "truth", "hidden"


def fields_to_try(run: Run, source: StationSource, used: Sequence[str]) -> list[str]:
    """The unused fields that may hold readings, as many as are cheap to try."""
    fields = [
        name
        for name in source.other_number_fields
        if name not in used
        and not has_role(name, *_NO_READINGS)
        and set(name.lower().split("_")).isdisjoint(_OWN_FIELDS)
    ]
    features = run.algorithm.parameterAsSource(run.parameters, "INPUT", run.context).featureCount() if fields else 0
    return fields[: min(_MOST_FIELDS, _MOST_VALUES // max(features, 1))]


def hint_at_drivers(result: Result[Panel], fields: Mapping[str, Floats], progress: Progress) -> None:
    """Name the fields that would probably have cut the error."""
    if not result.filled_count or not result.data.quantity.is_additive:
        return
    gains = {}
    for name, values in fields.items():
        driver = np.where(coded_cells(values, None, progress.silent()), np.nan, values)
        if (np.fmax.reduce(driver) > np.fmin.reduce(driver)).any() and not repeats(result.data.values, driver):
            gains[name] = driver_gain(result.data, driver, progress.silent())
    helpful = sorted((name for name in gains if gains[name] > _LEAST_GAIN), key=lambda name: -gains[name])
    if helpful:
        shares = ", ".join(f"'{name}' by about {gains[name]:.0%}" for name in helpful)
        others = " They may tell no more than the drivers in use." if result.data.drivers else ""
        progress.info(
            f"Unused fields could cut the error in long gaps, each by itself: {shares}.{others} To use them, add "
            f"{';'.join(helpful)} to DRIVER_FIELDS."
        )
