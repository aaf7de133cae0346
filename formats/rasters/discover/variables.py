"""An input is dates × variables: find the variables, and pick among them by name."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ....algorithms.basics.errors import InputError, listing, require
from ....algorithms.basics.progress import Progress
from ..bands import Band, open_raster
from ..known.products import Product
from ..known.recognition import by_layers, colour_of, declared_name, flag_layers, layer_of, name_in, recognise
from ..settings import SeriesSettings
from .dating import likely_dates
from .labels import key_of, tell_apart, words_of
from .listing import list_bands, product_items, subdatasets
from .sources import LeftOut, RasterSource

_FLAG_WORD = re.compile(r"\w*q[ac]|qf\d*|dqf|quality|reliability|\w*flags?|\w*mask|scl")
_RESOLUTION = re.compile(r"(.*)_(\d+)m")
_MOST_LISTED = 30


@dataclass(eq=False)
class ListedBands:
    """A band, or a variable of one file that is opened only when its bands are asked for.

    ``aside`` marks the other variables of a file of which the user chose one.
    """

    source: RasterSource
    path: str
    name: str
    product: Product | None
    axes: int = 0
    aside: bool = False
    opened: list[Band] = field(default_factory=list)

    @property
    def bands(self) -> list[Band]:
        """Its bands."""
        if not self.opened:
            # The nodata that QGIS holds is that of the layer's own variable.
            source = replace(self.source, nodata=()) if self.aside else self.source
            self.opened = [replace(band, variable=self.name) for band in list_bands(source, self.path)]
        return self.opened

    def singly(self) -> list[ListedBands]:
        """An entry for each of its bands."""
        return [replace(self, opened=[band]) for band in self.bands]


@dataclass(frozen=True)
class RasterVariable:
    """The entries of one name, which is empty if nothing names them.

    ``mixed`` holds the labels of files that differ in name and are taken as one series.
    """

    name: str
    entries: tuple[ListedBands, ...]
    mixed: tuple[str, ...] = ()

    @property
    def product(self) -> Product | None:
        """The product of its first file that has one."""
        return next((entry.product for entry in self.entries if entry.product), None)

    @property
    def title(self) -> str:
        """Its name, or else the words of its first file's."""
        return self.name or "_".join(words_of(self.entries[0].source.inner.stem)) or self.entries[0].source.inner.stem

    @property
    def is_aside(self) -> bool:
        """Whether it only lies in the files of which the user chose another variable."""
        return all(entry.aside for entry in self.entries)

    @property
    def is_known_flags(self) -> bool:
        """Whether its product declares it as a layer of flags."""
        return any(name_in(flags.name, self.name) for flags in flag_layers(self.product))

    @property
    def looks_like_flags(self) -> bool:
        """Whether its name is one that flags have."""
        return self.is_known_flags or any(map(_FLAG_WORD.fullmatch, key_of(self.title)))


def _inner_name(path: str) -> tuple[str, ...]:
    """What follows the file in the name of a subdataset, however that is quoted."""
    return key_of(path.rpartition(RasterSource(path).container)[2])


def _entries_of(source: RasterSource, settings: SeriesSettings, left_out: list[LeftOut]) -> list[ListedBands]:
    dataset = open_raster(source.path)
    whole = dataset
    if dataset.RasterCount and re.match(r"(?i)netcdf:|hdf[45]\w*:", source.path) and source.file.is_file():
        whole = open_raster(source.container)
    variables = [] if whole.RasterCount else subdatasets(whole)
    if whole is not dataset:  # QGIS has opened one variable of the file
        own = [path for _, path, _ in variables if _inner_name(path) == _inner_name(source.path)]
        variables = variables if own else []
    if variables:
        images = {path for _, path, _ in variables}
        if others := [f"'{' '.join(_inner_name(path))}'" for path, _ in whole.GetSubDatasets() if path not in images]:
            left_out.append(LeftOut("array", tuple(others), "they are coordinates or tables"))
        product = recognise(source, "", product_items(whole.GetMetadata()), settings.product)
        return [
            ListedBands(source, path, name, product, axes, aside=whole is not dataset and path not in own)
            for name, path, axes in variables
        ]
    entries = []
    bands = list_bands(source, dataset=dataset)
    if len(bands) < dataset.RasterCount:
        left_out.append(LeftOut("alpha band", (f"in '{source.inner.name}'",), "they only mark the gaps"))
    for band in bands:
        product = recognise(source, band.description, band.items, settings.product)
        texts = [
            band.description,
            source.inner.stem if band.siblings == 1 or (band.description and not words_of(band.description)) else "",
        ]
        declared = next(filter(None, (declared_name(product, " ".join(words_of(text))) for text in texts)), "")
        # GDAL calls the variable of a NetCDF file that it has converted Band1.
        own_name = "" if re.fullmatch(r"Band\d+", band.variable) else band.variable
        entries.append(ListedBands(source, source.path, own_name or declared, product, opened=[band]))
    return entries


def _numbered_band(entries: list[ListedBands], number: int, left_out: list[str]) -> list[ListedBands]:
    """``BAND`` in one file: that band of each date where a date has several, else that band alone."""
    singles = [single for entry in entries for single in entry.singly()]
    dates = likely_dates([entry.bands[0] for entry in singles])
    groups = [singles]
    if not np.isnat(dates).any() and len(np.unique(dates)) < len(dates):
        groups = [[singles[index] for index in np.flatnonzero(dates == date)] for date in dict.fromkeys(dates)]
    fewest = min(map(len, groups))
    name = entries[0].source.inner.name
    require(
        number <= fewest,
        f"BAND is {number}, but '{name}' has {fewest}{' for each date' if len(groups) > 1 else ''}. Lower it, or "
        "leave it empty.",
    )
    chosen = [group[number - 1] for group in groups]
    left_out += [str(entry.bands[0]) for entry in singles if not (entry in chosen or _is_known_flags(entry))]
    if len(chosen) == 1:
        return [replace(chosen[0], opened=[replace(chosen[0].bands[0], siblings=1)])]
    return chosen


def _split(name: str, entries: list[ListedBands], settings: SeriesSettings) -> list[RasterVariable]:
    """Entries of one name, or of none, may still be several variables by their files' and bands' names."""
    # MODIS and VIIRS call their layers alike, but mean other things by their flags.
    families = {entry.product.flags: entry.product for entry in entries if entry.product}
    if name and len(families) > 1:
        return [
            variable
            for flags, product in families.items()
            for variable in _split(
                f"{name} {product.label.split()[0]}",
                [entry for entry in entries if (entry.product or next(iter(families.values()))).flags == flags],
                settings,
            )
        ]
    stems = [entry.source.inner.stem for entry in entries]
    in_two_folders = len(set(stems)) < len({entry.source.container for entry in entries})
    if name and not in_two_folders and len({key_of(" ".join(words_of(stem))) for stem in stems}) == 1:
        return [RasterVariable(name, tuple(entries))]
    singles = [single for entry in entries for single in entry.singly()]
    bands = [entry.bands[0] for entry in singles]
    one_series = bool(settings.dates.strip()) and not settings.variable.strip()
    labels, distinct = tell_apart(bands, descriptions=not name, one_series=one_series)
    if not (name or distinct) and settings.variable and _are_spectral(bands):
        labels = [band.description or f"band {band.number}" for band in bands]
        distinct = True
    if not distinct:
        return [RasterVariable(name, tuple(singles), tuple(dict.fromkeys(labels)) if any(labels) else ())]
    if name:
        shared = set.intersection(*(set(label.split("_")) for label in labels))
        labels = [" ".join([name, *(word for word in label.split("_") if word not in shared)]) for label in labels]
    return [RasterVariable(label, tuple(group)) for label, group in _grouped(zip(labels, singles))]


def _are_spectral(bands: Sequence[Band]) -> bool:
    """Whether each file has one date and several bands."""
    dates = likely_dates(bands)
    by_file = {(band.path, date) for band, date in zip(bands, dates.tolist())}
    return bands[0].siblings > 1 and not np.isnat(dates).any() and len(by_file) == len({b.path for b in bands})


def _grouped(named: Iterable[tuple[str, ListedBands]]) -> list[tuple[str, list[ListedBands]]]:
    groups: dict[tuple[str, ...], tuple[str, list[ListedBands]]] = {}
    for name, entry in named:
        groups.setdefault(key_of(name), (name, []))[1].append(entry)
    return list(groups.values())


def find_variables(
    sources: Sequence[RasterSource], settings: SeriesSettings, progress: Progress
) -> tuple[list[RasterVariable], list[LeftOut]]:
    """The variables of some rasters, in the order in which they come; and what belongs to none."""
    entries: list[ListedBands] = []
    unchosen: list[str] = []
    left_out: list[LeftOut] = []
    for source in dict.fromkeys(sources):
        progress.check()
        found = _entries_of(source, settings, left_out)
        # A file's own flags, and a file of flags, are not among the bands to count.
        if settings.band and found[0].opened and (len(found) > 1 or not _is_flags(found[0])):
            flags = [entry for entry in found if len(found) > 1 and _is_known_flags(entry)]
            chosen = _numbered_band(found, settings.band, unchosen)
            found = chosen + [entry for entry in flags if not _is_known_flags(chosen[0])]
        entries += found
    # Two layers of one file bring each other's variables.
    in_front = {entry.path for entry in entries if not entry.aside}
    unique = {(entry.path, id(entry) if not entry.axes else 0): entry for entry in entries if not entry.aside}
    aside = {entry.path: entry for entry in entries if entry.aside and entry.path not in in_front}
    variables = []
    for name, group in _grouped((entry.name, entry) for entry in (*unique.values(), *aside.values())):
        progress.check()
        variables += _split(name, group, settings)
    unknown = settings.product is None and not any(variable.product for variable in variables)
    if unknown and (product := by_layers([variable.name for variable in variables])):
        for variable in variables:
            for entry in variable.entries:
                entry.product, entry.name = product, variable.name
    if unchosen:
        left_out.append(LeftOut("band", tuple(unchosen), f"BAND is {settings.band}"))
    return variables, left_out


def _is_known_flags(entry: ListedBands) -> bool:
    return RasterVariable(entry.name, (entry,)).is_known_flags


def _is_flags(entry: ListedBands) -> bool:
    return RasterVariable(entry.name, (entry,)).looks_like_flags


def finest(variables: Sequence[RasterVariable]) -> list[RasterVariable]:
    """Of those that differ only in resolution, as B04_10m and B04_20m, the finest."""
    sizes = [(match[1], int(match[2])) if (match := _RESOLUTION.fullmatch(v.name)) else None for v in variables]
    return [
        variable
        for variable, size in zip(variables, sizes)
        if not (size and variable.product) or size == min(other for other in sizes if other and other[0] == size[0])
    ]


def _filtered(
    variables: Sequence[RasterVariable], name: str, keeps: Callable[[ListedBands], bool]
) -> list[RasterVariable]:
    found = [RasterVariable(variable.name or name, tuple(filter(keeps, variable.entries))) for variable in variables]
    return finest([variable for variable in found if variable.entries])


def _joined(name: str, variables: Sequence[RasterVariable]) -> list[RasterVariable]:
    """As one, if they are parts of one record with different dates, such as its final and provisional files."""
    entries = [entry for variable in variables for entry in variable.entries]
    if len(variables) < 2 or any(entry.name for entry in entries):
        return []
    bands = [entry.bands[0] for entry in entries]
    dates = likely_dates(bands)
    if np.isnat(dates).any() or len(np.unique(dates)) < len(dates) or tell_apart(bands)[1]:
        return []
    return [RasterVariable(name, tuple(entries), tuple(variable.name for variable in variables))]


def of_colour(colour: str, variables: Sequence[RasterVariable]) -> RasterVariable | None:
    """The bands of one colour as one variable, whatever each sensor calls them."""
    found = _filtered(variables, colour, lambda entry: colour_of(entry.product, entry.name) == colour)
    found = found or [variable for variable in variables if colour_of(None, variable.name) == colour]
    return RasterVariable(colour, tuple(entry for variable in found for entry in variable.entries)) if found else None


def _matches(wanted: str, variables: Sequence[RasterVariable]) -> list[RasterVariable]:
    key = key_of(wanted)
    if exact := [variable for variable in variables if key_of(variable.name) == key]:
        return exact
    if len(key) == 1 and (coloured := of_colour(key[0], variables)):
        return [coloured]
    holding = finest([variable for variable in variables if set(key) <= set(key_of(variable.name))])
    # NDVI means "16 days NDVI" rather than "16 days NDVI std dev".
    keys = [key_of(variable.name) for variable in holding]
    plainest = [one for one, own in zip(holding, keys) if all(other[: len(own)] == own for other in keys)]
    if holding:
        return _joined(wanted, holding) or plainest or holding

    def is_named(entry: ListedBands) -> bool:
        description = entry.opened[0].description if entry.opened else ""
        return set(key) <= set(key_of(f"{entry.name} {entry.source.inner.stem} {description}"))

    return _filtered(variables, wanted, is_named)


def pick(wanted: str, variables: Sequence[RasterVariable], parameter: str) -> RasterVariable:
    """The one variable that a name means."""
    matches = _matches(wanted, variables) if key_of(wanted) else []
    if len(matches) > 1:
        raise InputError(f"{parameter} '{wanted}' fits several variables: {titles(matches)}. Give one in full.")
    require(matches, f"{parameter} is '{wanted}', but the input has {titles(variables)}. Give one of these.")
    return matches[0]


def titles(variables: Iterable[RasterVariable]) -> str:
    """Their names for a message."""
    return listing((variable.title for variable in variables), _MOST_LISTED)


def _require_one_colour(variable: RasterVariable) -> None:
    meanings = {colour_of(entry.product, entry.name): entry.product for entry in variable.entries}
    said = [f"{colour} in {product.label}" for colour, product in meanings.items() if colour and product]
    require(
        len(said) <= 1,
        f"'{variable.name}' is {' but '.join(said)}. Set VARIABLE to a colour, such as {next(iter(meanings))}, which "
        "takes the right band of each.",
    )


def choose(
    variables: Sequence[RasterVariable], wanted: str, flags: Sequence[RasterVariable] = ()
) -> list[RasterVariable]:
    """The variables that ``VARIABLE`` asks for. ``flags`` are those that the user has named as flags."""
    offered = [v for v in variables if v not in flags and not v.is_aside]
    offered = [variable for variable in offered if not variable.is_known_flags] or offered
    require(offered, "INPUT holds only the quality flags. Add the files of the variable to fill.")
    most_axes = max(variable.entries[0].axes for variable in offered)
    offered = [variable for variable in offered if variable.entries[0].axes in (0, most_axes)]
    if wanted.strip() == "*":
        measured = [variable for variable in offered if layer_of(variable.product, variable.name)]
        chosen = finest(measured or [variable for variable in offered if not variable.looks_like_flags] or offered)
    elif wanted.strip():
        chosen = [pick(name.strip(), variables, "VARIABLE") for name in _names_in(wanted, variables)]
        chosen = list({variable.name: variable for variable in chosen}.values())
    else:
        chosen = offered
        require(
            len(chosen) == 1,
            f"INPUT holds several variables: {titles(chosen)}. Set VARIABLE to one of them, to several with ; "
            "between them, or to * for all." + (" INDEX makes NDVI of them." if of_colour("red", chosen) else ""),
        )
    for variable in chosen:
        _require_one_colour(variable)
    return chosen


def _names_in(wanted: str, variables: Sequence[RasterVariable]) -> list[str]:
    """Commas separate names too, unless a variable has them in its own."""
    marks = ";" if any("," in variable.name for variable in variables) else "[;,]"
    return [name for name in re.split(marks, wanted) if name.strip()]
