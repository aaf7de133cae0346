"""Decide what the values are, once for the whole input: by the user's word first, and else by what they show."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import require
from ..basics.options import Intervals, Options
from ..basics.progress import Progress
from ..basics.transforms import Transform
from ..data.quantities import KINDS, Quantity
from ..data.quantities.sample import LEAST_VALUES, Specimen

#: Bounds that exclude more of the observations than this were given in other units.
_MOST_EXCLUDED = 0.95


def describe(observed: Floats, automatic: bool, options: Options, progress: Progress) -> tuple[Quantity, Options]:
    """The data's quantity, and the options with its kind and the bounds that it shows. The log says what was found.

    Parameters
    ----------
    observed : array
        A network's values, or a stack's sample.
    automatic : bool
        Whether the method is an automatic one. A published method fills amounts unless it is told otherwise.
    options : Options
        As the user gave them.
    progress : Progress
        Gets the log.

    Raises
    ------
    InputError
        If the bounds exclude nearly all observations, or the kind does not fit the data or the other options.
    """
    specimen = Specimen(observed)
    if not len(specimen.values):
        return Quantity(options.unit), options
    _check_bounds(specimen.values, options)
    kind = next((kind for kind in KINDS if kind.kind == options.kind), None)
    kind = kind or _detected(specimen, automatic, options, progress)
    if not kind.is_additive:
        require(options.scale == Transform.NONE, f"TRANSFORM cannot be applied to {kind.kind.text}. Set it to none.")
        require(
            options.intervals != Intervals.OWN,
            f"The method's own intervals cannot take {kind.kind.text}. Use the calibrated ones (INTERVALS = 0).",
        )
    quantity = replace(kind.shown_by(specimen), unit=options.unit)
    if quantity.offset and automatic:
        progress.info(f"Readings within {quantity.offset:.2g} of 0 are taken for a sensor's offset, and so for 0.")
    elif quantity.offset:
        quantity = replace(quantity, offset=0.0, possible=(-np.inf, quantity.possible[1]), bounds=(-np.inf, np.inf))
    return _with_bounds(quantity, replace(options, kind=kind.kind), progress)


def _check_bounds(values: Floats, options: Options) -> None:
    low, high = options.bounds(-np.inf)
    for name, bound, excluded in (("MIN_VALUE", low, values < low), ("MAX_VALUE", high, values > high)):
        require(
            excluded.mean() <= _MOST_EXCLUDED,
            f"{name} is {bound:g}, which excludes {excluded.mean():.0%} of the observations: they run from "
            f"{values.min():g} to {values.max():g}. Give it in those units, or leave it empty.",
        )


def _detected(specimen: Specimen, automatic: bool, options: Options, progress: Progress) -> type[Quantity]:
    """The kind to fill as, with a line in the log if the data looks like anything but amounts."""
    if len(specimen.values) < LEAST_VALUES or not np.ptp(specimen.values):
        return Quantity
    kind, certain = next((kind, found) for kind in KINDS if (found := kind.recognise(specimen)) is not None)
    if kind is Quantity:
        return kind
    if certain and automatic and (kind.is_additive or options.scale == Transform.NONE):
        progress.info(f"{kind.sign}, and are filled as such. Set KIND to 1 to fill them as amounts.")
        return kind
    # Most whole numbers are rounded measurements, which are rightly filled as amounts.
    say = progress.info if kind.is_additive and not certain else progress.warn
    say(f"{kind.sign}, but are filled as amounts. If each is {kind.kind.text}, set KIND to {kind.kind.value}.")
    return Quantity


def _with_bounds(quantity: Quantity, options: Options, progress: Progress) -> tuple[Quantity, Options]:
    """The user's bounds replace those that the data shows, and whatever lies within them is possible."""
    low, high = quantity.bounds
    if options.max_value is None and np.isfinite(high) and high >= options.bounds(-np.inf)[0]:
        progress.info(f"The values pile up at {high:g}, so no fill lies above it. MAX_VALUE sets another bound.")
        options = replace(options, max_value=high)
    if options.min_value is None and np.isfinite(low) and 0 != low <= options.bounds(-np.inf)[1]:
        progress.info(f"The values pile up at {low:g}, so no fill lies below it. MIN_VALUE sets another bound.")
        options = replace(options, min_value=low)
    bounds = options.bounds(low)
    possible = min(quantity.possible[0], bounds[0]), quantity.possible[1]
    if options.max_value is not None:
        possible = possible[0], max(possible[1], bounds[1])
    return replace(quantity, bounds=bounds, possible=possible), options


def with_least(quantity: Quantity, options: Options, least: float) -> Quantity:
    """The quantity once the least value of the whole input is known, without the suspects that were set aside.

    A stack's sample may have missed a lake, and the only negative values may have turned out to be spikes.
    """
    return replace(quantity, bounds=options.bounds(max(least, quantity.possible[0])))
