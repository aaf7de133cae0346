"""Find a variable's quality flags, and the band of them that belongs to each of its scenes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....algorithms.basics.arrays import Array
from ....algorithms.basics.errors import InputError, require
from ....algorithms.basics.times import count_of, is_calendar, time_labels
from ..bands import Band
from ..discover.dating import find_dates
from ..discover.labels import same_place, words_of
from ..discover.variables import RasterVariable, finest, pick, titles
from ..settings import SeriesSettings
from .products import FlagLayer
from .recognition import completed, layer_of, name_in


@dataclass(frozen=True, eq=False)
class QualityLayer:
    """A layer of flags with its rule."""

    name: str
    layer: FlagLayer
    #: Where they were found.
    variables: tuple[RasterVariable, ...]
    #: For each band of values, the bands of flags that lie over it.
    bands: Mapping[Band, tuple[Band, ...]]
    #: ``dates``, ``order`` or ``files``.
    matched_by: str
    #: The bands of flags that belong to no image.
    unused: tuple[Band, ...]


def usual_flags(variable: RasterVariable) -> tuple[FlagLayer, ...]:
    """The layers that the variable's product would mask it with, the best first."""
    layer = layer_of(variable.product, variable.name)
    if variable.product is None or variable.is_known_flags:
        return ()
    return layer.flags if layer and layer.flags else variable.product.flags


def named(layer: FlagLayer, variables: Sequence[RasterVariable]) -> list[RasterVariable]:
    """The variables that are this layer of a product."""
    return finest([variable for variable in variables if name_in(layer.name, variable.title)])


def choose_flags(
    variable: RasterVariable, own: Sequence[RasterVariable], given: Sequence[RasterVariable], settings: SeriesSettings
) -> tuple[FlagLayer, list[RasterVariable]] | None:
    """The rule and the flags for a variable, among the input's ``own`` variables or those ``given`` in QUALITY."""
    wanted = settings.quality_variable.strip()
    if wanted.lower() == "none":
        return None
    usual = usual_flags(variable)
    offered = given or own
    kin = variable.product.flags if variable.product else ()
    offered = [other for other in offered if not other.product or other.product.flags == kin] or offered
    if wanted:
        found = [pick(wanted, offered, "QUALITY_VARIABLE")]
    elif len(given) == 1:
        found = list(given)
    else:
        found = next(filter(None, (named(layer, offered) for layer in usual)), [])
    if not found:
        require(not given, f"QUALITY holds several variables: {titles(given)}. Set QUALITY_VARIABLE to one of them.")
        require(
            not settings.rule,
            "GOOD_VALUES needs QUALITY layers or a QUALITY_VARIABLE. Choose one, or leave GOOD_VALUES empty.",
        )
        return None
    layer = next((layer for layer in usual if named(layer, found)), None)
    if settings.rule:
        return FlagLayer(found[0].title, (settings.rule,), fill=layer.fill if layer else None), found
    if layer is None:
        raise InputError(
            f"The flags '{found[0].title}' need GOOD_VALUES: the flags of usable pixels, such as 0, 1."
            + _legend(found[0])
        )
    return layer, found


def _legend(variable: RasterVariable) -> str:
    classes = variable.entries[0].bands[0].classes
    meanings = [f"{value} {name}" for value, name in enumerate(classes.names) if name] if classes else []
    return f" The file says: {', '.join(meanings)}." if meanings else ""


def match_flags(
    layer: FlagLayer, variables: Sequence[RasterVariable], bands: Sequence[Band], dates: Mapping[Band, Array]
) -> QualityLayer:
    """Match flags with the ``bands`` of values, in the input's order, of which those in ``dates`` are used."""
    entries = [entry for variable in variables for entry in variable.entries]
    flags = [completed(band, entry.product, None)[0] for entry in entries for band in entry.bands]
    name = variables[0].title
    ours = np.array(list(dates.values()))
    found = find_dates(flags) if is_calendar(ours) and len(flags) > 1 else None
    matched: dict[Band, tuple[Band, ...]]
    if _in_the_same_files(flags, bands):
        matched = {band: (flag,) for band, flag in zip(bands, flags)}
        how = "files"
    elif found:
        matched = _by_date(flags, found[0], dates, name)
        how = "dates"
    else:
        require(
            len(flags) in (1, len(bands)),
            f"The flags '{name}' have {len(flags)} bands without dates for {len(bands)} images. Give one for each, "
            "or one for all.",
        )
        if len(flags) == 1 and len(bands) > 1 and layer.meaning and len({band.source for band in bands}) > 1:
            raise InputError(_lacking(name, f"{len(bands) - 1} of the {len(bands)} images"))
        matched = {band: (flags[index % len(flags)],) for index, band in enumerate(bands)}
        how = "order"
    matched = {band: matched[band] for band in dates}
    for band, own in matched.items():
        require(
            (band.grid.is_placed and own[0].grid.is_placed) or own[0].grid.shape == band.grid.shape,
            f"The flags {own[0]} are not on the same grid as {band}, and one of them has no coordinates. Bring them "
            "onto one grid first.",
        )
    used = {flag for own in matched.values() for flag in own}
    return QualityLayer(name, layer, tuple(variables), matched, how, tuple(flag for flag in flags if flag not in used))


def _in_the_same_files(flags: Sequence[Band], bands: Sequence[Band]) -> bool:
    """Whether they are two variables of the same files, band for band."""
    return len(flags) == len(bands) and all(
        flag.source.container == band.source.container and flag.path != band.path and flag.number == band.number
        for flag, band in zip(flags, bands)
    )


def _lacking(name: str, what: str) -> str:
    return (
        f"The flags '{name}' have no band for {what}. Add them, remove those dates from INPUT, or set "
        "QUALITY_VARIABLE to 'none'."
    )


def _by_date(
    flags: Sequence[Band], theirs: Array, ours: Mapping[Band, Array], name: str
) -> dict[Band, tuple[Band, ...]]:
    """Those of the very time if there are any, else of the same day."""
    at: dict[tuple[str, int], list[Band]] = defaultdict(list)
    for unit in "sD":
        for flag, tick in zip(flags, count_of(theirs, unit).tolist()):
            at[unit, tick].append(flag)
    dates = np.array(list(ours.values()))
    seconds, days = (count_of(dates, unit).tolist() for unit in "sD")
    # The flags of one hour do not stand in for another's.
    exact = {flag for second in seconds for flag in at["s", second]}
    matched: dict[Band, tuple[Band, ...]] = {}
    taken: set[Band] = set()
    for band, second, day in zip(ours, seconds, days):
        candidates = at["s", second] or [flag for flag in at["D", day] if flag not in exact]
        matched[band] = _nearest(band, candidates, taken)
        taken.update(matched[band])
    if lacking := [index for index, band in enumerate(ours) if not matched[band]]:
        raise InputError(_lacking(name, f"{time_labels(dates)[lacking[0]]} ({len(lacking)} such dates)"))
    return matched


def _nearest(band: Band, candidates: Sequence[Band], taken: set[Band]) -> tuple[Band, ...]:
    """The flags of the same scene; or all of the date, where they are cut into other tiles than the values."""
    alike = [flag for flag in candidates if same_place(band.grid, flag.grid)]
    if len(alike) <= 1:
        return tuple(alike or candidates)
    words = set(words_of(band.name.stem))

    def likeness(flag: Band) -> tuple[bool, bool, int, bool]:
        shared = len(words & set(words_of(flag.name.stem)))
        return flag.source.container == band.source.container, flag.levels == band.levels, shared, flag not in taken

    return (max(alike, key=likeness),)
