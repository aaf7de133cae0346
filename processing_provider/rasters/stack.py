"""From a run's raster layers to stored stacks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np
from qgis.core import QgsProcessingUtils, QgsVectorLayer

from ...algorithms.basics.errors import listing, require
from ...algorithms.basics.options import Kind, Options
from ...algorithms.pipeline.tiling.store import Store
from ...algorithms.pipeline.tiling.windows import Budget
from ...formats.rasters.discover.account import log_findings
from ...formats.rasters.discover.findings import InputLayers, examine
from ...formats.rasters.discover.sources import RASTER_SUFFIXES, RasterSource, discard, unpack
from ...formats.rasters.read.driver_stacks import find_drivers, lay_driver
from ...formats.rasters.read.overlays import Polygons
from ...formats.rasters.read.survey import survey
from ...formats.rasters.series import ImageSeries
from ...formats.rasters.write.outputs import StoredStack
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
        explained = run.algorithm.parameterDefinition("COVARIATES") is not None
        covariates = self._layers.sources("COVARIATES") if explained else []
        self._inputs = InputLayers(sources, self._layers.sources("QUALITY"), self._mask(), covariates)
        self._drivers = self._driver_sources() if explained else []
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
        folder = run.keep_until_commit(workspace(parent, place.name))
        with self._unpacked(folder / "unpacked") as inputs:
            findings = examine(inputs, self._settings, run.progress, keep_codes=options.missing_codes != ())
            names = [series.name for series in findings.series]
            require(
                self._fills or len(names) == 1,
                f"This algorithm takes one variable at a time. Set VARIABLE to one of {listing(names)}.",
            )
            log_findings(findings, run.progress)
            if len(names) == 1 < len(findings.variables) and names[0].lower() not in run.input_name.lower():
                run.input_name = f"{run.input_name} {names[0]}"
            drivers = self._find_drivers(folder / "unpacked" / "drivers", findings.series)
            run.drivers = [name for name, _ in drivers]
            stacks = []
            for index, series in enumerate(findings.series):
                if index:
                    folder = run.keep_until_commit(workspace(parent, f"{place.name}.{index + 1}"))
                progress = run.progress.part(share * index / len(names), share * (index + 1) / len(names))
                if len(names) > 1:
                    progress.info(f"Reading '{series.name}'.")
                # Reading the stack, and each of its drivers, takes about the same time.
                edges = np.linspace(0, 1, len(drivers) + 2).tolist()
                own, *parts = map(progress.part, edges, edges[1:])
                store, storage = survey(series, inputs, options, self._settings.cloud_buffer, folder, own)
                laid = [
                    lay_driver(name, driver, series, folder / f"driver-{number}.bin", part)
                    for number, ((name, driver), part) in enumerate(zip(drivers, parts))
                ]
                store = replace(store, drivers=tuple(laid))
                stacks.append(StoredStack(series, store, storage, self._options_for(series, store, options)))
        return stacks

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
