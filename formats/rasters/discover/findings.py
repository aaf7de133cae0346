"""All that is found out about an input before any value is read."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....algorithms.basics.errors import InputError, listing, require
from ....algorithms.basics.progress import Progress
from ....algorithms.basics.times import time_labels
from ...cf_missing import CfMissing
from ..bands import Band
from ..grid import Grid
from ..known.products import Layer
from ..known.quality_layers import QualityLayer, choose_flags, match_flags, named, usual_flags
from ..known.recognition import completed, holds_stored_numbers, layer_of
from ..read.overlays import Polygons, mask_extent
from ..read.placing import common_grid, require_compact, require_no_swaths
from ..series import ImageSeries, make_series
from ..settings import SeriesSettings
from .labels import key_of
from .levels import one_level
from .names import natural_key
from .sources import LeftOut, RasterSource
from .spectral import colours_of, index_bands, telling_bands
from .variables import RasterVariable, choose, find_variables, pick


@dataclass(frozen=True)
class InputLayers:
    """The layers of a run. ``left_out`` holds the files that a folder or a wildcard gave and that are no rasters."""

    sources: Sequence[RasterSource]
    quality: Sequence[RasterSource] = ()
    mask: RasterSource | Polygons | None = None
    covariates: Sequence[RasterSource] = ()
    left_out: Sequence[LeftOut] = ()


@dataclass(frozen=True)
class Findings:
    """What an input holds, and how it will be read. It holds no open file and logs nothing."""

    #: The names of all the input's variables.
    variables: tuple[str, ...]
    #: Those that were chosen, with their product, dates, packing and flags. They share one grid.
    series: tuple[ImageSeries, ...]
    #: That grid before ``CROP``.
    uncropped: Grid
    #: Every file, variable and band that is not used, with the reason.
    left_out: tuple[LeftOut, ...]
    #: The guesses that the user should check.
    warnings: tuple[str, ...]
    #: The spectral bands that are screened together, by colour: those among ``series``, and any that only help.
    bands: Mapping[str, ImageSeries]


def examine(
    inputs: InputLayers, settings: SeriesSettings, progress: Progress, keep_codes: bool = True, screens: bool = False
) -> Findings:
    """Find the variables, products, dates, grid and flags of an input.

    Without ``keep_codes``, valid ranges and products' codes are not applied. With ``screens``, further bands
    are found that tell clouds. ``progress`` serves only to cancel.
    """
    require(inputs.mask or not settings.crop, "CROP needs a MASK, whose extent it keeps. Give one, or turn CROP off.")
    return _Examination(inputs, settings, progress, keep_codes).findings(screens)


class _Examination:
    def __init__(self, inputs: InputLayers, settings: SeriesSettings, progress: Progress, keep_codes: bool) -> None:
        self._inputs = inputs
        self._settings = settings
        self._progress = progress
        self._keep_codes = keep_codes
        self._warnings: list[str] = []
        # A wildcard for the values often takes in the files of the flags.
        flagged = {source.path for source in inputs.quality}
        sources = [source for source in inputs.sources if source.path not in flagged] or inputs.sources
        self._variables, unchosen = find_variables(sources, settings, progress)
        self._left_out = [*inputs.left_out, *unchosen]
        plain = SeriesSettings(product=settings.product, variable=settings.quality_variable)
        quality = find_variables(inputs.quality, plain, progress)[0]
        self._quality = [flags for flags in quality if settings.quality_variable or not flags.is_aside]

    def findings(self, screens: bool) -> Findings:
        index = self._settings.index
        coloured = index_bands(index, self._variables, self._settings.variable) if index else {}
        chosen = list(coloured.values()) or self._chosen()
        coloured = coloured or colours_of(chosen)
        levels = [self._bands(variable) for variable in chosen]
        bands = [band for own, _ in levels for band in own]
        require_no_swaths(bands)
        if index:  # it lies on the grid of its finest band
            bands = min((own for own, _ in levels), key=lambda own: abs(own[0].grid.transform[1]))
        grid = uncropped = common_grid(bands, self._settings.resample)
        if self._settings.crop and self._inputs.mask:
            grid = grid.over(mask_extent(self._inputs.mask, grid, self._progress))
        require_compact(grid, bands)
        series = [self._series(variable, own, level, grid) for variable, (own, level) in zip(chosen, levels)]
        spectral = {colour: series[chosen.index(variable)] for colour, variable in coloured.items()}
        for colour, variable in telling_bands(coloured, self._variables).items() if screens else ():
            if helper := self._helper(variable, grid):
                spectral[colour], coloured[colour] = helper, variable
        spectral = self._of_same_scenes(spectral)
        self._account_for_variables([*chosen, *(coloured[colour] for colour in spectral)], series)
        names = tuple(variable.title for variable in self._variables)
        warnings = tuple(dict.fromkeys(self._warnings))
        return Findings(names, tuple(series), uncropped, tuple(self._left_out), warnings, spectral)

    def _helper(self, variable: RasterVariable, grid: Grid) -> ImageSeries | None:
        """The series of a band that was not asked for. Nothing that is amiss with it stops or troubles the run."""
        said = list(self._warnings), list(self._left_out)
        try:
            bands, level = self._bands(variable)
            fits = all((band.grid.is_placed and grid.is_placed) or band.grid.shape == grid.shape for band in bands)
            return self._series(variable, bands, level, grid) if fits else None
        except InputError:
            return None
        finally:
            self._warnings, self._left_out = said

    def _of_same_scenes(self, spectral: dict[str, ImageSeries]) -> dict[str, ImageSeries]:
        """The bands that have the dates of the first. Those of an index must."""
        if not spectral:
            return {}
        first = next(iter(spectral.values()))
        same = {colour: own for colour, own in spectral.items() if np.array_equal(own.dates, first.dates)}
        index = self._settings.index
        if index and (other := next((spectral[colour] for colour in index.colours if colour not in same), None)):
            odd = time_labels(np.setxor1d(first.dates, other.dates))
            raise InputError(
                f"INDEX {index.name} needs '{first.name}' and '{other.name}' on the same dates, but they have "
                f"{len(first.dates):,} and {len(other.dates):,}. Add or remove the files of {listing(odd)}."
            )
        return same

    def _chosen(self) -> list[RasterVariable]:
        wanted = self._settings.variable.strip()
        flags = self._settings.quality_variable.strip()
        own_flags = flags and flags.lower() != "none" and not self._quality
        named_flags = [pick(flags, self._variables, "QUALITY_VARIABLE")] if own_flags else []
        only = self._variables[0]
        if len(self._variables) == 1 and not (only.name or only.mixed) and wanted not in ("", "*"):
            first = only.entries[0].bands[0]
            if not set(key_of(wanted)) <= set(key_of(f"{first.name.stem} {first.description}")):
                self._warnings.append(
                    f"VARIABLE is '{wanted}', but the input holds one variable, and no name in it says so. It is used "
                    "as it is."
                )
                return [only]
        return choose(self._variables, wanted, named_flags)

    def _bands(self, variable: RasterVariable) -> tuple[list[Band], str]:
        """With what their product and the user say of them, at one level."""
        settings = self._settings
        bands = []
        for entry in variable.entries:
            self._progress.check()
            layer = layer_of(entry.product, entry.name) or self._assumed_layer()
            own = entry.bands
            if settings.band and entry.axes:
                require(
                    settings.band <= len(own),
                    f"BAND is {settings.band}, but '{entry.source.inner.name}' has {len(own)}. Lower it, or leave "
                    "it empty.",
                )
                others = tuple(str(band) for band in own if band.number != settings.band)
                self._left_out += [LeftOut("band", others, f"BAND is {settings.band}")] if others else []
                own = [replace(own[settings.band - 1], siblings=1)]
            for band in own:
                band, warning = completed(band, entry.product, layer)
                if warning and settings.offset is None:
                    self._warnings.append(warning)
                if layer and layer.scale != 1 and band.scale == 1 and not holds_stored_numbers(band, layer):
                    self._note_unscaled(variable, band, layer.scale, layer.offset)
                bands.append(self._overridden(band))
        kept, level = one_level(bands, settings.z_level, variable.title)
        if len(kept) < len(bands):
            self._left_out.append(LeftOut("band", _names_but(bands, kept), f"they are not at {level}"))
        return kept, level

    def _assumed_layer(self) -> Layer | None:
        """Renamed files of one variable are the layer of ``PRODUCT`` that ``VARIABLE`` names, or else its first."""
        product = self._settings.product
        if not (product and product.layers) or sum(not other.looks_like_flags for other in self._variables) > 1:
            return None
        return layer_of(product, self._settings.variable) or product.layers[0]

    def _note_unscaled(self, variable: RasterVariable, band: Band, scale: float, offset: float) -> None:
        if self._settings.scale is None:
            self._warnings.append(
                f"'{variable.title}' is stored as {band.dtype}, unlike its provider's files, so its numbers are taken "
                f"as they are. If they are still the provider's, set SCALE to {scale:g} and OFFSET to {offset:g}."
            )

    def _overridden(self, band: Band) -> Band:
        scale, offset = self._settings.scale, self._settings.offset
        band = replace(band, scale=scale or band.scale, offset=band.offset if offset is None else offset)
        return band if self._keep_codes else replace(band, valid=CfMissing(), cloud_codes=(), outside_codes=())

    def _series(self, variable: RasterVariable, bands: list[Band], level: str, grid: Grid) -> ImageSeries:
        series = make_series(variable.name, bands, grid, self._settings)
        if not series.dated_from and (ordered := _in_natural_order(bands)) != bands:
            series = make_series(variable.name, ordered, grid, self._settings)
        if len(series.present) < len(bands):
            self._left_out.append(LeftOut("scene", _names_but(bands, series.present), "they lie beside the area"))
        if self._settings.band and len(series.images) == 1 and any(item.kind == "band" for item in self._left_out):
            self._warnings.append(
                f"BAND is {self._settings.band}, which leaves one image. If the bands are dates, leave it empty."
            )
        worded = {re.sub(r"\d", "", label) for label in variable.mixed}
        if len(worded) > 1 and series.dated_from and len({band.grid for band in bands}) == 1:
            self._warnings.append(
                f"The names differ ({listing(variable.mixed)}), but not on the same dates, so they are taken as one "
                "series. VARIABLE can pick one of them."
            )
        products = dict.fromkeys(entry.product.label for entry in variable.entries if entry.product)
        flags = self._flags(variable, series)
        return replace(series, products=tuple(products), level=level, flags=flags, outside=self._outside(variable))

    def _flags(self, variable: RasterVariable, series: ImageSeries) -> QualityLayer | None:
        others = [other for other in self._variables if other.entries != variable.entries]
        found = choose_flags(variable, others, self._quality, self._settings)
        if found:
            dates = {band: date for image, date in zip(series.images, series.dates) for band in image}
            flags = match_flags(*found, series.given, dates)
            if flags.unused:
                self._left_out.append(LeftOut("flag band", tuple(map(str, flags.unused)), "they belong to no image"))
            return flags
        if self._settings.quality_variable.strip():
            return None
        if usual := [layer for layer in usual_flags(variable) if layer.cloudy]:
            self._warnings.append(
                f"No quality flags came with '{variable.title}', so cloudy pixels count as observed unless they are "
                f"masked already. Add the product's flags to INPUT: they keep only {usual[0].meaning}."
            )
        elif unused := [other.title for other in others if other.looks_like_flags and other.title != "mask"]:
            self._warnings.append(
                f"{listing(unused)} may be quality flags, and none are applied. QUALITY_VARIABLE and GOOD_VALUES "
                "would apply them."
            )
        return None

    def _outside(self, variable: RasterVariable) -> QualityLayer | None:
        """The coast does not move, so one band of each tile is enough."""
        layer = variable.product.outside if variable.product else None
        found = named(layer, self._variables) if layer else []
        if not (layer and found and self._keep_codes):
            return None
        wanted = {band.grid: band.source.container for entry in variable.entries[::-1] for band in entry.bands[:1]}
        entries = [entry for entry in found[0].entries if entry.source.container in wanted.values()]
        bands = tuple(entry.bands[0] for entry in entries or found[0].entries[:1])
        return QualityLayer(found[0].title, layer, tuple(found), {band: (band,) for band in bands}, "files", ())

    def _account_for_variables(self, chosen: Sequence[RasterVariable], series: Sequence[ImageSeries]) -> None:
        flags = [variable for own in series for kind in (own.flags, own.outside) if kind for variable in kind.variables]
        used = {id(entry) for variable in (*chosen, *flags) for entry in variable.entries}
        whole = []
        for variable in (*self._variables, *self._quality):
            unused = [entry for entry in variable.entries if id(entry) not in used]
            if len(unused) == len(variable.entries):
                whole.append(variable.title)
            elif unused:
                names = tuple(dict.fromkeys(f"'{entry.source.inner.name}'" for entry in unused))
                self._left_out.append(LeftOut("file", names, "their names do not fit VARIABLE"))
        if whole:
            self._left_out.append(LeftOut("variable", tuple(f"'{name}'" for name in whole), "they were not chosen"))


def _names_but(bands: Sequence[Band], kept: Sequence[Band]) -> tuple[str, ...]:
    known = {(band.path, band.number) for band in kept}
    return tuple(str(band) for band in bands if (band.path, band.number) not in known)


def _in_natural_order(bands: list[Band]) -> list[Band]:
    """Undated files that came in alphabetical order, as a dialog lists them, go img_2 before img_10.

    Any other order is the user's own.
    """
    paths = [band.path.lower() for band in bands]
    if paths != sorted(paths):
        return bands
    order = np.array(sorted(range(len(bands)), key=lambda index: natural_key(paths[index])))
    return [bands[index] for index in order]
