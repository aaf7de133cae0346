"""What the data shows of itself: its kind, and a ceiling or floor at which its values pile up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import Array, Floats, ceiling_division
from ..basics.errors import require
from ..basics.options import Intervals, Kind, Options
from ..basics.progress import Progress
from ..basics.transforms import Transform
from ..data.dataset import Dataset
from ..data.panel import Panel

#: These kinds are filled through other quantities, on which a transform or a method's own interval means nothing.
INDIRECT_KINDS = Kind.DIRECTION, Kind.RUNNING_TOTAL, Kind.CLASS
#: More codes than this are no classes; the fullest land cover legends have about 45.
MOST_CLASSES = 64
#: Some places' series, with about this many values, show the kind as well as all of them.
_SAMPLE = 500_000
#: Fewer values than this could look like any kind by chance.
_LEAST_VALUES = 50
#: Bounds that exclude more of the observations than this were given in other units.
_MOST_EXCLUDED = 0.95
#: A pile at the end of the range has this many values, this share of all, and this multiple of those beside it.
_PILE_VALUES = 5
_PILE_SHARE = 0.005
_PILE_RATIO = 2.5
#: Directions show by so many steps across north, which exceed this angle.
_LEAST_WRAPS = 4
_WRAP_DEGREES = 270
#: This share of them lie on the circle, the rest being bad readings, and without the outermost they
#: span so many degrees of it.
_ON_CIRCLE = 0.99
_CIRCLE_SPAN = 310
#: A running total has so many rises, hardly any small fall, and resets at no more than this share of its steps.
_LEAST_RISES = 10
_MOST_SMALL_FALLS = 0.02
_MOST_RESETS = 0.1
#: A total that falls below this share of its value was reset.
RESET_SHARE = 0.5
#: Rounding matters to counts whose 95th percentile is no larger than this.
_SMALL_COUNT = 50
#: Classes keep their code from one time to the next at least this much more than by chance (Cohen's kappa).
_CLASS_PERSISTENCE = 0.6
#: When they change, they move this share as far through the sorted codes as unordered ones would.
_UNORDERED = 0.8
#: That only tells if unordered codes would move well beyond the next one.
_TELLING_MOVE = 1.5

_SIGNS = {
    Kind.DIRECTION: "The values jump between both ends of a circle, like directions in degrees",
    Kind.RUNNING_TOTAL: "The values only fall when they are reset, like running totals",
    Kind.COUNT: "The values are whole numbers, like counts",
    Kind.CLASS: "The values are a few codes that seldom change, like classes",
}


def resolve_options(data: Dataset, automatic: bool, options: Options, progress: Progress) -> Options:
    """The options with the kind and the bounds that the data shows; see :func:`resolve_kind`."""
    return resolve_bounds(data, resolve_kind(data, automatic, options, progress), progress)


def _sample(data: Dataset) -> tuple[Floats, Floats]:
    """Some places' series, and the observed values in them."""
    sample = data.matrix[:, :: ceiling_division(data.matrix.size, _SAMPLE)]
    return sample, sample[~np.isnan(sample)]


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
    sample, values = _sample(data)
    if not len(values):
        return options
    _check_bounds(values, options)
    kind = Kind(options.kind)
    if kind == Kind.DETECT:
        kind = _detected(data, sample, automatic, options, progress)
    _check_kind(kind, values, options)
    return replace(options, kind=kind)


def _check_bounds(values: Floats, options: Options) -> None:
    low = -np.inf if options.min_value is None else options.min_value
    high = np.inf if options.max_value is None else options.max_value
    for name, bound, excluded in (("MIN_VALUE", low, values < low), ("MAX_VALUE", high, values > high)):
        require(
            excluded.mean() <= _MOST_EXCLUDED,
            f"{name} is {bound:g}, which excludes {excluded.mean():.0%} of the observations: they run from "
            f"{values.min():g} to {values.max():g}. Give it in those units, or leave it empty.",
        )


def _check_kind(kind: Kind, values: Floats, options: Options) -> None:
    if kind not in INDIRECT_KINDS:
        return
    require(options.scale == Transform.NONE, f"TRANSFORM cannot be applied to {kind.text}. Set it to none.")
    require(
        options.intervals != Intervals.OWN,
        f"The method's own intervals cannot take {kind.text}. Use the calibrated ones (INTERVALS = 0).",
    )
    if kind == Kind.CLASS:
        count = len(np.unique(values))
        require(
            count <= MOST_CLASSES,
            f"KIND is a class, but there are {count:,} different values, and {MOST_CLASSES} at most can be "
            "classes. Set KIND to 1, an amount.",
        )
    if kind == Kind.DIRECTION:
        require(
            np.mean(np.abs(values) > 360) < 1 - _MOST_EXCLUDED,
            f"KIND is a direction in degrees, but the values run from {values.min():g} to {values.max():g}. "
            "Give the codes among them in MISSING_CODES, or set KIND to 1, an amount.",
        )


def _detected(data: Dataset, sample: Floats, automatic: bool, options: Options, progress: Progress) -> Kind:
    """The kind to fill as, with a line in the log if the data looks like anything but amounts."""
    kind, certain = _likeliest(data, sample)
    if kind == Kind.AMOUNT:
        return kind
    conflicts = kind in INDIRECT_KINDS and options.scale != Transform.NONE
    if certain and automatic and not conflicts:
        progress.info(f"{_SIGNS[kind]}, and are filled as such. Set KIND to 1 to fill them as amounts.")
        return kind
    # Most whole numbers are rounded measurements, which are rightly filled as amounts.
    say = progress.info if kind == Kind.COUNT and not certain else progress.warn
    say(f"{_SIGNS[kind]}, but are filled as amounts. If each is {kind.text}, set KIND to {kind.value}.")
    return Kind.AMOUNT


def _pairs(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The entries that both arrays have."""
    both = ~np.isnan(first + second)
    return first[both], second[both]


def _likeliest(data: Dataset, sample: Floats) -> tuple[Kind, bool]:
    """The kind that a sample of the data's series looks like, and whether that is certain enough to act on."""
    of_stations = isinstance(data, Panel)
    earlier, later = _pairs(sample[:-1], sample[1:])
    values = sample[~np.isnan(sample)]
    if len(values) < _LEAST_VALUES or values.min() == values.max():
        return Kind.AMOUNT, True
    if len(sample) >= 2 * _LEAST_RISES and _is_running_total(earlier, later):
        # Every pixel of a stack may well rise for a season.
        return Kind.RUNNING_TOTAL, of_stations
    whole = bool((values == np.round(values)).all())
    if whole:
        certain = _is_class(values, earlier, later)
        if not certain and not of_stations:
            # A map of classes also keeps its code from one pixel to the next.
            rows = data.values.reshape(-1, data.values.shape[-1])[:: ceiling_division(data.values.size, _SAMPLE)]
            in_space = _is_class(values, *_pairs(rows[:, :-1], rows[:, 1:]))
            certain = certain if in_space is None else in_space
        if certain is not None:
            return Kind.CLASS, certain
    if (certain := _is_direction(values, np.abs(later - earlier))) is not None:
        return Kind.DIRECTION, certain
    if whole and of_stations and values.min() >= 0:
        return Kind.COUNT, bool(np.quantile(values, 0.95) <= _SMALL_COUNT)
    return Kind.AMOUNT, True


def _is_running_total(earlier: Floats, later: Floats) -> bool:
    rises = np.count_nonzero(later > earlier)
    resets = np.count_nonzero((later < RESET_SHARE * earlier) & (later >= 0))
    small_falls = np.count_nonzero(later < earlier) - resets
    return bool(
        rises >= _LEAST_RISES
        and small_falls <= _MOST_SMALL_FALLS * rises
        and resets <= min(_MOST_RESETS * np.count_nonzero(earlier > 0), RESET_SHARE * rises)
    )


def _is_direction(values: Floats, jumps: Floats) -> bool | None:
    """True or false for how certain it is; ``None`` if nothing speaks for directions."""
    if not any(_spans_circle(values, start) for start in (0, -180)):
        return None
    jumps = jumps[jumps <= 360]
    wraps = np.count_nonzero(jumps > _WRAP_DEGREES)
    if len(jumps) and not wraps:
        return None
    # In unrelated values, jumps of about half the range are four times as common as those across it.
    half_turns = np.count_nonzero(np.abs(jumps - 180) < 45)
    return bool(wraps >= _LEAST_WRAPS and 2 * wraps >= half_turns)


def _spans_circle(values: Floats, start: float) -> bool:
    """Whether the values reach both ends of the circle that begins at this angle, and hardly any lie off it."""
    on_circle = values[(start <= values) & (values <= start + 360)]
    if len(on_circle) < _ON_CIRCLE * len(values):
        return False
    low, high = np.quantile(on_circle, [1 - _ON_CIRCLE, _ON_CIRCLE])
    return bool(high - low >= _CIRCLE_SPAN)


def _is_class(values: Floats, earlier: Floats, later: Floats) -> bool | None:
    """True or false for how certain it is; ``None`` if nothing speaks for classes."""
    codes, counts = np.unique(values, return_counts=True)
    if not 2 <= len(codes) <= MOST_CLASSES or len(values) < _PILE_VALUES * len(codes) or not len(earlier):
        return None
    shares = counts / counts.sum()
    by_chance = shares @ shares
    if (np.mean(earlier == later) - by_chance) / (1 - by_chance) < _CLASS_PERSISTENCE:
        return None
    if len(codes) == 2:
        return True
    # A rounded amount mostly moves to the next value up or down. A class moves to any other.
    moves = np.abs(np.searchsorted(codes, later) - np.searchsorted(codes, earlier))
    moves = moves[moves > 0]
    ranks = np.arange(len(codes))
    unordered_move = shares @ np.abs(ranks[:, None] - ranks) @ shares / (1 - by_chance)
    unordered = len(moves) < _PILE_VALUES or moves.mean() >= _UNORDERED * unordered_move
    # The amounts of rain and the like thin out towards their largest, and leave holes only there.
    thins_out = counts[0] == counts.max() and counts[-1] < _PILE_SHARE * len(values)
    if thins_out and np.diff(codes)[0] == np.diff(codes).min() == np.diff(codes)[1]:
        return None
    if len(np.unique(np.diff(codes[shares >= _PILE_SHARE]))) > 1 and unordered:
        return True
    if not unordered:
        return None
    return bool(unordered_move > _TELLING_MOVE and len(moves) >= _LEAST_VALUES // 2)


def resolve_bounds(data: Dataset, options: Options, progress: Progress) -> Options:
    """The options with a bound at each end of the range at which values pile up, as humidity does at 100."""
    values = _sample(data)[1]
    limits = data.limits
    levels, counts = np.unique(values, return_counts=True)
    if options.kind in INDIRECT_KINDS or len(levels) < 2 * _PILE_VALUES:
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
