"""How the rasters of a fill, and its input, are named and styled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsProject, QgsRasterLayer

from ...algorithms.basics.notes import Note, is_unfilled
from ...algorithms.data.stack import Stack
from ...algorithms.pipeline.result import Result
from ...formats.rasters.bands import Band
from ...formats.rasters.series import ImageSeries
from ...formats.rasters.write.mosaic import stack_as_vrt
from ...formats.rasters.write.outputs import FillOutputs
from ...ui import styles
from ...ui.charts.canvas import stretch
from ...ui.layer_times import INPUT_OF
from ...ui.reports.facts import titled
from ..support.run import Run

#: The input's own style stays among the layer's styles, beside one of this name.
_INPUT_STYLE = "like the GapMend fill"


def present(run: Run, result: Result[Stack], series: ImageSeries, outputs: FillOutputs) -> None:
    """All open on the same date of the first variable: one that shows observed and filled pixels side by side."""
    written = series.written
    filled, seen = (result.by_time.get(note, np.zeros(len(series.dates))) for note in (Note.FILLED, Note.OBSERVED))
    shown = int(np.minimum(filled, seen)[written].argmax())
    values: Any = partial(styles.value_raster, limits=stretch(result.filled), name=f"{run.input_name} {series.name}")
    if not result.data.quantity.has_intervals:
        named = [value for value, name in enumerate(series.classes.names) if name] if series.classes else []
        found = np.union1d(result.filled[~np.isnan(result.filled)], named).tolist()
        values = partial(styles.class_raster, values=found, known=series.classes)
    what = titled("filled" if result.method.automatic else f"filled by {result.method.label}", result.options.unit)
    reasons = [note for note in result.counts if is_unfilled(np.array(note))]
    looks = {
        "OUTPUT": (what, values),
        "LOWER": ("lower ends", values),
        "UPPER": ("upper ends", values),
        "UNCERTAINTY": ("uncertainty", partial(styles.size_raster, most=stretch(result.upper - result.lower)[1])),
        "STATUS": ("status", partial(styles.status_raster, reasons=reasons)),
        "FLAGS": ("flags", styles.flags_raster),
    }
    for output, (name, style) in looks.items():
        variable, bands = outputs.first_variable(output)
        dates = styles.band_times(series.dates[written], bands)
        run.present(output, name, partial(style, band=bands[shown], dates=dates))
        if variable and output in run.results:
            run.parts_to_load[output] = f'NETCDF:"{run.results[output]}":{variable}'
    run.input_look = partial(_input_layer, series, values, series.dates[written[shown]])


def _input_layer(
    series: ImageSeries, values: Callable[..., None], date: Any, project: QgsProject
) -> tuple[str, Callable[[Any, Any], None]] | None:
    """The source of a layer with the input's images, and its style, which takes that layer and the filled one."""
    bands = series.present
    present = np.array([bool(image) for image in series.images])
    layer = _loaded(project, bands) if len(bands) == present.sum() else None
    if layer is not None:
        source = layer.id()
        dates = styles.band_times(series.dates[present], [band.number for band in bands])
    else:
        source = stack_as_vrt(series)
        dates = styles.band_times(series.dates)

    def style(layer: Any, filled: Any) -> None:
        manager = layer.styleManager()
        if layer.id() == source:
            manager.addStyleFromLayer(_INPUT_STYLE)
            manager.setCurrentStyle(_INPUT_STYLE)
        values(layer, band=dates.bands[dates.index_at(date)], dates=dates)
        layer.setCustomProperty(INPUT_OF, filled.id())

    return (source, style) if source else None


def _loaded(project: QgsProject, bands: Sequence[Band]) -> Any:
    """The project's layer that holds all these bands, if QGIS reads it as the same real values."""
    for layer in project.mapLayers().values():
        if isinstance(layer, QgsRasterLayer) and layer.isValid() and all(band.path == layer.source() for band in bands):
            provider = layer.dataProvider()
            theirs = [(provider.bandScale(band.number), provider.bandOffset(band.number)) for band in bands]
            if np.allclose(theirs, [(band.scale, band.offset) for band in bands]):
                return layer
    return None
