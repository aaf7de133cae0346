"""The provider, and the list of its algorithms."""

from __future__ import annotations

from functools import cache
from typing import Any

from qgis.core import QgsProcessingProvider
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QIcon

from ..algorithms.basics.version import VERSION
from ..ui.compat import format_and_extension
from .rasters import evaluate as raster_evaluation
from .rasters import methods as rasters
from .sample import SampleData
from .stations import evaluate as station_evaluation
from .stations import methods as stations
from .stations.export_series import ExportSeries
from .stations.import_series import ImportSeries
from .stations.summarise import SummariseStations
from .support.base import ICON, Algorithm
from .support.gsl_option import add_gsl_option, remove_gsl_option
from .support.run import cancel_runs

ALGORITHMS: tuple[type[Algorithm], ...] = (
    stations.FillStations,
    stations.StationCutoff,
    stations.StationSvd,
    stations.StationFlknn,
    stations.StationSdpd,
    stations.StationKnn,
    stations.StationMice,
    stations.StationForest,
    stations.StationRegem,
    stations.StationBpca,
    stations.StationSimple,
    rasters.FillRasters,
    rasters.RasterQuantile,
    rasters.RasterEof,
    rasters.RasterTemporal,
    rasters.RasterDct,
    rasters.RasterNeighbours,
    station_evaluation.DescribeStations,
    raster_evaluation.DescribeRasters,
    station_evaluation.CompareStations,
    raster_evaluation.CompareRasters,
    station_evaluation.SimulateStations,
    raster_evaluation.SimulateRasters,
    ImportSeries,
    ExportSeries,
    SampleData,
    SummariseStations,
)
#: GDAL's name and the extension of each format that rasters can be written in. The first is the default.
_RASTER_FORMATS = (("GTiff", "tif"), ("GTiff", "tiff"), ("netCDF", "nc"))


class Provider(QgsProcessingProvider):
    """GapMend's place in the toolbox."""

    def id(self) -> str:
        return "gapmend"

    def name(self) -> str:
        return "GapMend"

    def versionInfo(self) -> str:
        return VERSION

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        """QGIS 3 asks for this."""
        return [extension for _, extension in _RASTER_FORMATS]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[Any]:
        """QGIS 4 asks for this."""
        return [format_and_extension(*pair) for pair in _RASTER_FORMATS]

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm(_lasting_provider()))

    def load(self) -> bool:
        add_gsl_option(self.name())
        return bool(super().load())

    def unload(self) -> None:
        remove_gsl_option()
        cancel_runs()


@cache
def _lasting_provider() -> Provider:
    """The provider of the copies of algorithms that dialogs, models and running tasks hold.

    QGIS deletes the registered provider when the plugin is unloaded, and crashes if a copy still points to it.
    """
    provider = Provider()
    sip.transferto(provider, provider)  # it is never deleted
    return provider
