"""The rasters that a parameter names: layers of the project, files, folders and wildcards."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingUtils, QgsProperty, QgsRasterLayer, QgsVectorLayer

from ...algorithms.basics.errors import InputError, require
from ...formats.inputs import same_file
from ...formats.rasters.bands import open_raster
from ...formats.rasters.discover.listing import product_items
from ...formats.rasters.discover.sources import RASTER_SUFFIXES, LeftOut, RasterSource, find_files, is_collection
from ..support.run import Run
from ..support.settings import is_given


class RasterLayers:
    """Lists a run's rasters, on the main thread. ``left_out`` gathers the files that are passed over."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.left_out: list[LeftOut] = []

    def sources(self, name: str) -> list[RasterSource]:
        """All rasters of a parameter."""
        return [self.source(item, name) for item in self.items(name)]

    def items(self, name: str) -> Iterator[Any]:
        """A parameter's layers of the project, and the paths of those that are not loaded."""
        context = self._run.context
        value = self._run.parameters.get(name)
        for item in value if isinstance(value, (list, tuple)) else [value]:
            found = item if isinstance(item, QgsMapLayer) else getattr(item, "sink", getattr(item, "source", item))
            found = found.value(context.expressionContext())[0] if isinstance(found, QgsProperty) else found
            for one in found if isinstance(found, list) else [found]:
                if isinstance(one, QgsMapLayer):
                    yield one
                elif is_given(one):
                    layer = QgsProcessingUtils.mapLayerFromString(str(one), context, False)
                    if isinstance(layer, (QgsRasterLayer, QgsVectorLayer)):
                        yield layer
                    else:
                        yield from self._paths(layer.source() if layer else str(one), name)

    def _paths(self, text: str, name: str) -> list[str]:
        """A file; or the rasters in a folder, under a wildcard, or in a list with ; between them."""
        if ";" in text and not _exists(text):
            return [found for part in text.split(";") if part.strip() for found in self._paths(part.strip(), name)]
        if is_collection(text):
            files, others = find_files(text, name)
            self.left_out += [no_rasters(others)] if others else []
            return self._without_earlier_outputs(files)
        require(
            ":" in text[2:] or text.startswith("/vsi") or _exists(text.partition("|")[0]),
            f"{name}: there is no file or layer '{text}'. Check its path.",
        )
        return [text]

    def _without_earlier_outputs(self, files: list[str]) -> list[str]:
        """A second run into the download folder finds the first run's outputs among the downloads."""
        outputs = [Path(destination.text) for destination in self._run.destinations.values() if destination.is_file]
        earlier = [file for file in files if any(same_file(Path(file), path) for path in outputs) and _is_ours(file)]
        others = [file for file in files if file not in earlier]
        if not (earlier and others) or _is_ours(others[0]):
            return files
        names = tuple(f"'{Path(file).name}'" for file in earlier)
        self.left_out.append(LeftOut("file", names, "they are earlier outputs that this run replaces"))
        return others

    def source(self, item: Any, name: str) -> RasterSource:
        """One of the :meth:`items` of the parameter ``name``, as GDAL reads it. No output can replace it."""
        if isinstance(item, str):
            source = RasterSource(item)
        elif isinstance(item, QgsRasterLayer) and item.providerType() == "gdal":
            provider = item.dataProvider()
            nodata = tuple(
                tuple(_ends(extra) for extra in provider.userNoDataValues(band + 1)) for band in range(item.bandCount())
            )
            source = RasterSource(
                path=item.source(),
                label=Path(item.name()).stem if Path(item.name()).suffix in RASTER_SUFFIXES else item.name(),
                crs=item.crs().toWkt() if item.crs() != provider.crs() else "",
                nodata=nodata,
            )
        else:
            raise InputError(f"{name}: '{item.name()}' is not a raster file. Export it to GeoTIFF first.")
        self._run.reads(source.path)
        return source


def _exists(text: str) -> bool:
    with suppress(OSError):  # a list of paths is too long for a path
        return Path(text).exists()
    return False


def _is_ours(path: str) -> bool:
    with suppress(InputError):
        return "gapmend_algorithm" in product_items(open_raster(path).GetMetadata())
    return False


def no_rasters(paths: list[str]) -> LeftOut:
    """The log's entry for the files of a folder or an archive that are no rasters."""
    names = tuple(f"'{Path(path).name}{'/' if path.endswith('/') else ''}'" for path in paths)
    return LeftOut("file", names, "they are side files, subfolders or no rasters")


def _ends(extra: Any) -> tuple[float, float]:
    low, high = extra.min(), extra.max()
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
