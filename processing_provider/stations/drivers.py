"""The drivers of a station run: other fields of its layer, and rasters that are read at each station."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProcessing, QgsProcessingParameterField, QgsProcessingUtils

from ...algorithms.basics.arrays import Floats
from ...algorithms.basics.errors import listing, require
from ...algorithms.basics.progress import Progress
from ...formats.gdal_calls import spatial_reference
from ...formats.rasters.discover.sources import discard, unpack
from ...formats.rasters.read.points import Points
from ...formats.rasters.read.station_drivers import DriverSettings, read_drivers
from ...formats.tables.settings import listed
from ...ui import compat
from ..rasters.layers import RasterLayers, no_rasters
from ..rasters.parameters import Layers
from ..support.run import Run
from ..support.settings import Group, Number, Text, explained
from .layer import StationLayer, StationSource

#: The share of the reading that the layer takes when there are rasters too, for the progress bar.
_LAYER_SHARE = 0.5
_NO_POINTS = (
    "DRIVER_RASTERS are read at the stations' places, and INPUT has no points. Import it with the stations' "
    "coordinates in 'Import station series', or make points with 'Create points layer from table'."
)


class Fields(Text):
    """Any number of the fields of ``INPUT``: a list, or text with ; between them."""

    def definition(self, default: Any) -> Any:
        return QgsProcessingParameterField(self.name, self.label, None, "INPUT", allowMultiple=True, optional=True)

    def meaning(self, value: str) -> list[str]:
        return listed(value)


DRIVER_FIELDS = Fields(
    "DRIVER_FIELDS",
    "Fields that explain the values",
    "Such as rain and temperature for a river's flow, or light for a flux. They may have gaps of their own, and one "
    "that tells nothing does no harm.",
    main=True,
)
_RASTER_SETTINGS = Group(
    DriverSettings,
    [
        Text(
            "DRIVER_VARIABLE",
            "Variables of the driver rasters",
            "Those to use where a stack has several, with ; between them, such as tp;t2m. Left empty, all are used.",
        ),
        Text("DRIVER_LEVEL", "Depth or level of the driver rasters", "Where a variable has several, such as 850."),
        Number(
            "DRIVER_HOURS",
            "Hours to add to the driver rasters' times",
            "Brings those with several images a day onto the stations' clock, such as -5 from UTC to New York.",
            -48,
            48,
        ),
    ],
)


def raster_driver_parameters() -> list[Any]:
    """``DRIVER_RASTERS``, and the settings that say how to read them."""
    layers = Layers(
        "DRIVER_RASTERS", "Rasters that explain the values", QgsProcessing.SourceType.TypeRaster, optional=True
    )
    help = (
        "Dated stacks such as ERA5 or CHIRPS, in any CRS and on any step. Each is read at the stations and corrected "
        "for its bias there, and also bridges the times at which every station is out."
    )
    return [explained(layers, help, main=False), _RASTER_SETTINGS]


def chosen_fields(run: Run, source: StationSource, parameter: str) -> list[str]:
    """The fields that a parameter names, as the layer spells them; none if the algorithm lacks the parameter."""
    if parameter not in run.values:
        return []
    fields = source.further_fields(run[parameter], parameter)
    run.values[parameter] = ";".join(fields)
    return fields


class DriverSource:
    """A run's drivers. It is opened on the main thread, and read on any."""

    def __init__(self, run: Run, source: StationSource) -> None:
        self._run = run
        self._source = source
        self.fields = chosen_fields(run, source, "DRIVER_FIELDS")
        self._layers = RasterLayers(run)
        takes_rasters = run.algorithm.parameterDefinition("DRIVER_RASTERS") is not None
        self._rasters = self._layers.sources("DRIVER_RASTERS") if takes_rasters else []
        if self._rasters:
            require(source.shape != compat.NO_GEOMETRY, _NO_POINTS)
            self._settings = _RASTER_SETTINGS.build(run.values)

    def read(
        self, progress: Progress, keep: bool = False, further: Sequence[str] = (), optional: Sequence[str] = ()
    ) -> StationLayer:
        """The layer, with drivers and flags in its panel. It holds the ``further`` fields, and perhaps ``optional``."""
        share = _LAYER_SHARE if self._rasters else 1.0
        fields = list(dict.fromkeys([*self.fields, *further]))
        flagged = [self._source.flag_fields(name) for name in (self._run.values["VALUE_FIELD"], *further)]
        words = [name for own in flagged for name in own.names]
        layer = self._source.read(progress.part(0, share), keep, fields, words, optional)
        drivers = {name: layer.further[name] for name in self.fields if name not in further}
        if self._rasters:
            for name, values in self._read_rasters(layer, progress.part(share, 1)).items():
                drivers[f"{name} (raster)" if name in [field.name() for field in self._source.fields] else name] = (
                    values
                )
        self._run.drivers = list(drivers)
        if drivers:
            progress.info(f"The drivers are {listing(drivers, len(drivers))}.")
        return replace(layer, panel=replace(layer.panel, drivers=drivers, flags=flagged[0].for_next_run(layer.words)))

    def _read_rasters(self, layer: StationLayer, progress: Progress) -> dict[str, Floats]:
        points = self._points(layer, progress)
        folder = Path(QgsProcessingUtils.generateTempFilename("drivers"))
        try:
            sources, others = unpack(self._rasters, folder, progress)
            for item in [*self._layers.left_out, *([no_rasters(others)] if others else [])]:
                names = listing(name.strip("'") for name in item.names)
                progress.info(f"Left out of DRIVER_RASTERS, as {item.reason}: {names}.")
            return read_drivers(sources, self._settings, points, layer.panel, progress)
        finally:
            discard(folder)

    def _points(self, layer: StationLayer, progress: Progress) -> Points:
        xy = np.full((len(layer.geometries), 2), np.nan)
        for index, geometry in enumerate(layer.geometries):
            if not geometry.isEmpty():
                point = geometry.centroid().asPoint()
                xy[index] = point.x(), point.y()
        require(not np.isnan(xy).all(), _NO_POINTS)
        if self._source.crs.isValid():
            return Points(xy, self._source.crs.toWkt())
        if (np.abs(xy) > (360, 90)).any():
            progress.warn("The stations have no CRS, so they are taken to have that of DRIVER_RASTERS.")
            return Points(xy, "")
        return Points(xy, spatial_reference("EPSG:4326").ExportToWkt())
