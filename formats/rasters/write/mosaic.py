"""A series' files as one virtual raster, to look at beside its fill."""

from __future__ import annotations

import html
import math

from osgeo import gdal

from ..bands import Band
from ..series import ImageSeries

#: A layer's source is kept in the project file, which should stay small.
_MOST_SCENES = 2_000


def stack_as_vrt(series: ImageSeries) -> str:
    """The XML of a VRT with a band for each date, in real units. GDAL opens it as it would a file's name.

    Quality flags are not applied. The text is empty if a scene would have to be resampled, or its file is gone.
    """
    bands = series.present
    grid = series.grid
    if len(bands) > _MOST_SCENES or not all(_can_show(band, series) for band in bands):
        return ""
    dataset = gdal.GetDriverByName("VRT").Create("", *grid.shape[::-1], len(series.images), gdal.GDT_Float32)
    if grid.is_placed:
        dataset.SetProjection(grid.working_crs)
        dataset.SetGeoTransform(grid.transform)
    for number, (image, date) in enumerate(zip(series.images, series.dates.astype(str)), 1):
        target = dataset.GetRasterBand(number)
        target.SetNoDataValue(math.nan)
        target.SetDescription(date.removesuffix("T00:00:00"))
        for band in reversed(image):  # the last is drawn on top
            target.SetMetadataItem("source", _source(band, series), "new_vrt_sources")
    return str(dataset.GetMetadata("xml:VRT")[0])


def _can_show(band: Band, series: ImageSeries) -> bool:
    return series.grid.window_of(band.grid) is not None and not band.turned and band.file.exists()


def _source(band: Band, series: ImageSeries) -> str:
    """GDAL takes a source only as XML. Its BuildVRT cannot give each scene a scale and a nodata value of its own."""
    window = series.grid.window_of(band.grid)
    rows, columns = band.grid.shape
    size = f'xSize="{columns}" ySize="{rows}"'
    left, top = (window.left, window.top) if window else (0, 0)
    nodata = "" if band.nodata is None else f"<NODATA>{float(band.nodata)!r}</NODATA>"
    return (
        f'<ComplexSource><SourceFilename relativeToVRT="0">{html.escape(band.path, False)}</SourceFilename>'
        f'<SourceBand>{band.number}</SourceBand><SrcRect xOff="0" yOff="0" {size}/>'
        f'<DstRect xOff="{left}" yOff="{top}" {size}/>{nodata}'
        f"<ScaleRatio>{float(band.scale)!r}</ScaleRatio><ScaleOffset>{float(band.offset)!r}</ScaleOffset>"
        "</ComplexSource>"
    )
