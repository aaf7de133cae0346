"""A series' files as one virtual raster, to look at beside its fill."""

from __future__ import annotations

import html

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
    parts = [f'<VRTDataset rasterXSize="{grid.shape[1]}" rasterYSize="{grid.shape[0]}">']
    if grid.is_placed:
        transform = ",".join(repr(float(number)) for number in grid.transform)
        parts.append(f"<SRS>{html.escape(grid.working_crs, False)}</SRS><GeoTransform>{transform}</GeoTransform>")
    for number, (image, date) in enumerate(zip(series.images, series.dates.astype(str)), 1):
        parts.append(f'<VRTRasterBand dataType="Float32" band="{number}"><NoDataValue>nan</NoDataValue>')
        parts.append(f"<Description>{date.removesuffix('T00:00:00')}</Description>")
        parts += [_source(band, series) for band in reversed(image)]  # the last is drawn on top
        parts.append("</VRTRasterBand>")
    return "".join([*parts, "</VRTDataset>"])


def _can_show(band: Band, series: ImageSeries) -> bool:
    return series.grid.window_of(band.grid) is not None and not band.turned and band.file.exists()


def _source(band: Band, series: ImageSeries) -> str:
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
