"""What the data shows of itself: its kind, and a ceiling or floor at which its values pile up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import Array, Floats
from ..basics.errors import require
from ..basics.options import Intervals, Kind, Options
from ..basics.progress import Progress
from ..basics.transforms import Transform
from ..data.dataset import Dataset
from ..data.quantities import KINDS, Quantity
from ..data.quantities.sample import LEAST_VALUES, Specimen

#: Bounds that exclude more of the observations than this were given in other units.
_MOST_EXCLUDED = 0.95
#: A pile at the end of the range has this many values, this share of all, and this multiple of those beside it.
_PILE_VALUES = 5
_PILE_SHARE = 0.005
_PILE_RATIO = 2.5


def resolve_kind(data: Dataset, automatic: bool, options: Options, progress: Progress) -> Options:
    """The options with the kind that the data shows. The log says what was found.

    Parameters
    ----------
    data : Panel or Stack
        The values, or a sample of them whose ``limits`` are those of all.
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
    specimen = Specimen.of(data.values)
    if not len(specimen.values):
        return options
    _check_bounds(specimen.values, options)
    kind = _detected(specimen, automatic, options, progress) if options.kind == Kind.DETECT else _class_of(options)
    _check_kind(kind, specimen, options)
    return replace(options, kind=kind.kind)


def _class_of(options: Options) -> type[Quantity]:
    return next((kind for kind in KINDS if kind.kind == options.kind), Quantity)


def quantity_of(options: Options, least_observed: float) -> Quantity:
    """The quantity that options stand for, once their kind and bounds are decided."""
    return _class_of(options)(options.unit, options.bounds(least_observed))


def _check_bounds(values: Floats, options: Options) -> None:
    low = -np.inf if options.min_value is None else options.min_value
    high = np.inf if options.max_value is None else options.max_value
    for name, bound, excluded in (("MIN_VALUE", low, values < low), ("MAX_VALUE", high, values > high)):
        require(
            excluded.mean() <= _MOST_EXCLUDED,
            f"{name} is {bound:g}, which excludes {excluded.mean():.0%} of the observations: they run from "
            f"{values.min():g} to {values.max():g}. Give it in those units, or leave it empty.",
        )


def _check_kind(kind: type[Quantity], specimen: Specimen, options: Options) -> None:
    if not kind.is_additive:
        require(options.scale == Transform.NONE, f"TRANSFORM cannot be applied to {kind.kind.text}. Set it to none.")
        require(
            options.intervals != Intervals.OWN,
            f"The method's own intervals cannot take {kind.kind.text}. Use the calibrated ones (INTERVALS = 0).",
        )
    kind.check(specimen)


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


def resolve_bounds(data: Dataset, options: Options, progress: Progress) -> Options:
    """The options with a bound at each end of the range at which values pile up, as humidity does at 100."""
    values = Specimen.of(data.values).values
    limits = data.limits
    levels, counts = np.unique(values, return_counts=True)
    if not _class_of(options).is_additive or len(levels) < 2 * _PILE_VALUES:
        return options

    def is_pile(from_the_end: Array) -> bool:
        beside = from_the_end[1 : 1 + _PILE_VALUES].mean()
        return bool(from_the_end[0] >= max(_PILE_VALUES, _PILE_SHARE * len(values), _PILE_RATIO * beside))

    if options.max_value is None and levels[-1] == limits[1] and is_pile(counts[::-1]):
        progress.info(f"The values pile up at {limits[1]:g}, so no fill lies above it. MAX_VALUE sets another bound.")
        options = replace(options, max_value=limits[1])
    if options.min_value is None and levels[0] == limits[0] != 0 and is_pile(counts):
        progress.info(f"The values pile up at {limits[0]:g}, so no fill lies below it. MIN_VALUE sets another bound.")
        options = replace(options, min_value=limits[0])
    return options
