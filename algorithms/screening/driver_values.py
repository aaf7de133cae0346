"""From the user's drivers to those that a method sees: without missing-value codes, and as amounts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..basics.arrays import Floats, value_range
from ..basics.errors import counted
from ..basics.missing_codes import USUAL_CODES, CodeRange, coded_cells, equals_code, suspected_codes
from ..basics.options import Options
from ..basics.progress import Progress
from ..data.panel import Panel
from .detection import describe
from .filled_drivers import without_own_fills

Network = TypeVar("Network", bound=Panel)
#: Another variable's code counts in this one if it lies beyond the other values by this share of their range.
_APART = 0.5


def about(name: str, progress: Progress) -> Progress:
    """A copy of the progress whose messages begin with a variable's name."""
    return replace(
        progress,
        info=lambda message: progress.info(f"{name}: {message}"),
        warn=lambda message: progress.warn(f"{name}: {message}"),
    )


def codes_in(values: Floats, given: Sequence[float] | None, progress: Progress) -> tuple[float, ...] | None:
    """The missing-value codes of a further variable, when ``given`` are those of the main one.

    A flow's code 0 or ``<0`` is a real value of rain or of temperature. So a given code only counts where it
    is a usual one or stands apart from the variable's other values. The usual codes are looked for as well.
    """
    if given is None:
        return None
    if not given:
        return ()
    codes = [code for code in suspected_codes(values) if code not in given]
    for code in given:
        hits = equals_code(values, code)
        if not hits.any():
            continue
        others = values[~hits & np.isfinite(values) & ~np.isin(values, [*codes, *given])]
        if not len(others) or _stands_apart(code, values[hits], others):
            codes.append(code)
        else:
            progress.info(f"{hits.sum():,} values of {code:g} are kept, as they lie among this variable's others.")
    return tuple(codes)


def _stands_apart(code: float, hits: Floats, others: Floats) -> bool:
    low, high = value_range(others)
    if not isinstance(code, CodeRange) and (code in USUAL_CODES or code < 0 <= low):
        return True
    reach = _APART * (high - low)
    return bool(((hits < low - reach) | (hits > high + reach)).all())


def usable_drivers(data: Network, options: Options, progress: Progress) -> Network:
    """The panel with its drivers ready for a method. The log names each that is left out, and why."""
    usable: dict[str, Floats] = {}
    gaps = np.isnan(data.values)
    for name, driver in data.drivers.items():
        progress.check()
        own = about(f"Driver '{name}'", progress)
        coded = coded_cells(driver, codes_in(driver, options.missing_codes, own), own)
        values = np.where(coded, np.nan, driver) if coded.any() else driver
        if not (np.fmax.reduce(values) > np.fmin.reduce(values)).any():
            own.warn("It is left out, as it is empty or does not change over time at any station.")
            continue
        if gaps.any() and np.isnan(values[gaps]).all():
            own.info("It is missing in every gap too, so it can help little.")
        values = without_own_fills(data.values, values, own)
        quantity, _ = describe(values, True, Options(), progress.silent())
        values = quantity.without_offset(values)
        if (impossible := quantity.impossible(values)).any():
            own.warn(
                f"Left out as impossible: {counted(int(impossible.sum()), 'value')}, such as {values[impossible][0]:g}."
            )
            values = np.where(impossible, np.nan, values)
        parts = quantity.as_drivers(name, values)
        if name not in parts:
            own.info(f"It looks like {quantity.kind.text}, and is used as such.")
        usable.update(parts)
    return replace(data, drivers=usable)
