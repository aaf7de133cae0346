"""From a run's raster layers to stored stacks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, count, takewhile
from pathlib import Path

import numpy as np
from qgis.core import QgsProcessingUtils, QgsVectorLayer

from ...algorithms.basics.errors import InputError, listing, require
from ...algorithms.basics.options import Kind, Options, Suspects
from ...algorithms.basics.progress import Progress
from ...algorithms.pipeline.tiling.store import SceneBands, Store
from ...algorithms.pipeline.tiling.windows import Budget
from ...formats.rasters.discover.account import log_findings
from ...formats.rasters.discover.findings import Findings, InputLayers, examine
from ...formats.rasters.discover.sources import RASTER_SUFFIXES, RasterSource, discard, unpack
from ...formats.rasters.read.driver_stacks import find_drivers, lay_driver
from ...formats.rasters.read.indices import index_series, index_store
from ...formats.rasters.read.overlays import Polygons
from ...formats.rasters.read.survey import survey
from ...formats.rasters.series import ImageSeries
from ...formats.rasters.write.outputs import StoredStack
from ...formats.rasters.write.storage import Storage
from ...formats.workspace import workspace
from ..support.run import Run
from .layers import RasterLayers, no_rasters
from .parameters import series_settings


class StackSource:
    """Opened on the main thread, where it takes what only QGIS knows of the layers; then read by GDAL alone."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._layers = RasterLayers(run)
        self._fills = "CREATE_DATES" in run.values
        self._settings = series_settings(self._fills).build(run.values)
        sources = self._layers.sources("INPUT")
        require(sources, "INPUT has no layer. Choose one with a band for each date, or one layer for each date.")
        names = [source.label or source.inner.stem for source in sources]
        run.input_name = names[0] if len(names) == 1 else _shared_start(names) or f"{len(names)} rasters"
        self._automatic = run.algorithm.parameterDefinition("COVARIATES") is not None
        covariates = self._layers.sources("COVARIATES") if self._automatic else []
        self._inputs = InputLayers(sources, self._layers.sources("QUALITY"), self._mask(), covariates)
        self._drivers = self._driver_sources() if self._automatic else []
        self.budget = Budget(run["MEMORY"], run.values.get("TILE_SIZE"))
        self._folder = run.algorithm.parameterAsString(run.parameters, "WORK_FOLDER", run.context)

    def _driver_sources(self) -> list[RasterSource]:
        drivers = self._layers.sources("DRIVER_RASTERS")
        named = self._run["DRIVER_VARIABLE"].strip(" *")
        require(drivers or not named, "DRIVER_VARIABLE needs DRIVER_RASTERS. Choose them, or leave it empty.")
        return drivers

    def stored(self, options: Options, share: float) -> list[StoredStack]:
        """The working copy of each variable, whose making takes this share of the progress.

        The copies, and the tiles that are filled from them, are kept until the run's outputs are in place.
        """
        run = self._run
        output = run.destinations["OUTPUT"]
        place = Path(output.text if output.is_file else QgsProcessingUtils.generateTempFilename("stack"))
        parent = Path(self._folder or place.parent)
        names = (f"{place.name}.{number}" if number > 1 else place.name for number in count(1))
        folders = (run.keep_until_commit(workspace(parent, name)) for name in names)
        folder = next(folders)
        screens = options.suspects_in(self._automatic or not self._fills) != Suspects.TRUST
        with self._unpacked(folder / "unpacked") as inputs:
            findings = examine(inputs, self._settings, run.progress, options.missing_codes != (), screens)
            index = self._settings.index
            filled = [index_series(index, findings.series[0])] if index else list(findings.series)
            self._announce(findings, filled)
            drivers = self._find_drivers(folder / "unpacked" / "drivers", filled)
            run.drivers = [name for name, _ in drivers]
            reading, laying = run.progress.part(0, share).parts(1, len(drivers))
            copies = self._copies(findings, inputs, options, chain([folder], folders), reading)
            bands = SceneBands({colour: copies[band][0] for colour, band in findings.bands.items() if band in copies})
            if index:
                store = index_store(index, bands.stores, next(folders), run.progress.part(share, share))
                copies[filled[0]] = store, Storage(np.dtype(np.float32), np.nan)
            stacks = []
            for series, progress in zip(filled, laying.parts(*[1] * len(filled))):
                store, storage = copies[series]
                laid = [
                    lay_driver(name, driver, series, store.stored.path.with_name(f"driver-{number}.bin"), part)
                    for number, ((name, driver), part) in enumerate(zip(drivers, progress.parts(*[1] * len(drivers))))
                ]
                is_spectral = index or series in findings.bands.values()
                store = replace(store, drivers=tuple(laid), bands=bands if is_spectral else SceneBands())
                stacks.append(StoredStack(series, store, storage, self._options_for(series, store, options)))
        return stacks

    def _announce(self, findings: Findings, filled: Sequence[ImageSeries]) -> None:
        """Log what was found, and name the run after its one variable."""
        run = self._run
        names = [series.name for series in filled]
        require(
            self._fills or len(names) == 1,
            f"This algorithm takes one variable at a time. Set VARIABLE to one of {listing(names)}.",
        )
        log_findings(findings, run.progress)
        if index := self._settings.index:
            parts = (f"'{findings.bands[colour].name}' as {colour}" for colour in index.colours)
            run.progress.info(f"{index.name} is made of {', '.join(parts)}.")
        if len(names) == 1 < len(findings.variables) and names[0].lower() not in run.input_name.lower():
            run.input_name = f"{run.input_name} {names[0]}"

    def _copies(
        self, findings: Findings, inputs: InputLayers, options: Options, folders: Iterator[Path], progress: Progress
    ) -> dict[ImageSeries, tuple[Store, Storage]]:
        """The working copy of each variable, and of each band that only helps to screen them and can be read."""
        everything = list(dict.fromkeys([*findings.series, *findings.bands.values()]))
        buffer = self._settings.cloud_buffer
        copies = {}
        for series, folder, part in zip(everything, folders, progress.parts(*[1] * len(everything))):
            if series in findings.series:
                if len(findings.series) > 1:
                    part.info(f"Reading '{series.name}'.")
                copies[series] = survey(series, inputs, options, buffer, folder, part)
                continue
            try:
                copies[series] = survey(
                    series, replace(inputs, covariates=()), options, buffer, folder, part.without_log()
                )
            except InputError as error:
                part.info(f"'{series.name}' is left out of the screening. {error}")
        return copies

    def _find_drivers(self, folder: Path, filled: Sequence[ImageSeries]) -> list[tuple[str, ImageSeries]]:
        """The drivers' names and series. Archives are unpacked into the folder."""
        if not self._drivers:
            return []
        progress = self._run.progress
        drivers = find_drivers(unpack(self._drivers, folder, progress)[0], self._run["DRIVER_VARIABLE"], progress)
        own = {(band.file.resolve(), band.variable, band.number) for series in filled for band in series.present}
        for name, driver in drivers:
            require(
                not any((band.file.resolve(), band.variable, band.number) in own for band in driver.present),
                f"The driver '{name}' is the stack to fill itself, and would give away every value that validation "
                "hides. Take it out of DRIVER_RASTERS, or name the other variables in DRIVER_VARIABLE.",
            )
        return drivers

    @contextmanager
    def _unpacked(self, folder: Path) -> Iterator[InputLayers]:
        try:
            found = {}
            left_out = list(self._layers.left_out)
            for name in ("sources", "quality", "covariates"):
                found[name], others = unpack(getattr(self._inputs, name), folder / name, self._run.progress)
                left_out += [no_rasters(others)] if others else []
            yield InputLayers(found["sources"], found["quality"], self._inputs.mask, found["covariates"], left_out)
        finally:
            discard(folder)

    def _options_for(self, series: ImageSeries, store: Store, options: Options) -> Options:
        """With the unit, the kind and the bounds that the input states, where the user gives none."""
        options = replace(options, unit=options.unit or series.unit)
        if series.classes and options.kind == Kind.DETECT:
            self._run.progress.info("The input has a colour table or names of classes, so KIND is taken as a class.")
            options = replace(options, kind=Kind.CLASS)
        if options.kind == Kind.CLASS:
            return options
        valid_low, valid_high = series.valid_range
        low, high = options.bounds(store.census.limits[0])
        if options.min_value is None and low < valid_low <= high:
            options = replace(options, min_value=valid_low)
        if options.max_value is None and low <= valid_high < high:
            options = replace(options, max_value=valid_high)
        return options

    def _mask(self) -> RasterSource | Polygons | None:
        item = next(self._layers.items("MASK"), None)
        if isinstance(item, str) and Path(item).suffix.lower() not in RASTER_SUFFIXES:
            hint = QgsProcessingUtils.LayerHint.Vector
            item = QgsProcessingUtils.mapLayerFromString(item, self._run.context, True, hint) or item
        if not isinstance(item, QgsVectorLayer):
            return None if item is None else self._layers.source(item, "MASK")
        shapes = [feature.geometry() for feature in item.getFeatures() if not feature.geometry().isEmpty()]
        require(
            any(shape.area() > 0 for shape in shapes),
            f"MASK ('{item.name()}') has no polygon. Choose polygons or a raster.",
        )
        return Polygons(tuple(bytes(shape.asWkb()) for shape in shapes), item.crs().toWkt())


def _shared_start(names: list[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names))
    return "".join(letters[0] for letters in shared).rstrip("0123456789._- ")
