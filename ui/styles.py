"""How results look when they are loaded."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Union

import matplotlib as mpl
import numpy as np
from matplotlib import cm
from qgis.core import (
    QgsColorRampShader,
    QgsExpression,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsRasterShader,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
)
from qgis.PyQt.QtGui import QColor

from ..algorithms.basics.arrays import Array, Floats
from ..algorithms.basics.flags import Flags, Mark
from ..algorithms.basics.notes import Note
from ..algorithms.basics.times import is_calendar
from ..formats.rasters.classes import Classes
from . import compat
from .layer_times import LayerTimes, keep_times
from .palette import BLACK, GREEN, LIGHT_GREY, ORANGE, PURPLE, SKY, VERMILION
from .qt_times import qt_date_times

#: The date of each band in turn, the times of some bands, or none.
Dates = Union[LayerTimes, Array, None]
#: The size and the outline's width of each shape, in millimetres.
_MARKERS = {"circle": ("3.4", "0"), "diamond": ("5", "0.6"), "cross2": ("1.6", "0"), "square": ("6", "0.6")}


def _colour_map(name: str) -> Any:
    return mpl.colormaps[name] if hasattr(mpl, "colormaps") else cm.get_cmap(name)  # before matplotlib 3.5


def ramp_colours(ramp: str, count: int) -> list[QColor]:
    """So many colours, evenly along one of matplotlib's colour maps."""
    return [QColor.fromRgbF(*colour) for colour in _colour_map(ramp)(np.linspace(0, 1, count)).tolist()]


def point_symbol(layer: Any, colour: QColor, shape: str = "circle") -> Any:
    """A symbol for a station, whatever its geometry."""
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    if isinstance(symbol, QgsMarkerSymbol):
        size, outline = _MARKERS.get(shape, _MARKERS["circle"])
        symbol = QgsMarkerSymbol.createSimple(
            {"name": shape, "size": size, "outline_color": BLACK, "outline_width": outline}
        )
    symbol.setColor(colour)
    return symbol


def graded_points(layer: Any, field: str, values: Floats, only: tuple[str, str] | None = None) -> None:
    """In five classes of a field; ``only`` names a field and the value of the features to draw."""
    if not layer.isSpatial():
        return
    edges = np.linspace(0, float(values.max(initial=0)) or 1.0, 6).tolist()
    classes = [
        QgsRendererRange(low, high * (1 + 1e-9), point_symbol(layer, colour), f"{low:.3g} – {high:.3g}")
        for low, high, colour in zip(edges, edges[1:], ramp_colours("magma_r", 6))
    ]
    shown = (
        f"if({QgsExpression.createFieldEqualityExpression(*only)}, {QgsExpression.quotedColumnRef(field)}, NULL)"
        if only
        else field
    )
    layer.setRenderer(QgsGraduatedSymbolRenderer(shown, classes))


def _ramped(layer: Any, band: int, ramp: str, low: float, high: float, clear_low: bool = False) -> None:
    """Fixed ends, so that every date has the same stretch."""
    colours = ramp_colours(ramp, 9)
    places = np.linspace(0, 1, len(colours)).tolist()
    if clear_low:
        # The clear end is part of the ramp, from which QGIS makes new classes when the user chooses another band.
        places.insert(1, 0.001)
        colours.insert(0, QColor(255, 255, 255, 0))
    inner = [QgsGradientStop(place, colour) for place, colour in zip(places[1:-1], colours[1:-1])]
    function = QgsColorRampShader(low, high, QgsGradientColorRamp(colours[0], colours[-1], False, inner))
    shader = QgsRasterShader(low, high)
    stops = [(low + place * (high - low), colour) for place, colour in zip(places, colours)]
    function.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(value, colour, f"{value:.4g}") for value, colour in stops]
    )
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def _rounded(low: float, high: float) -> tuple[float, float]:
    """Outward, to figures that a legend can show."""
    digits = 1 - int(np.floor(np.log10(high - low or 1.0)))
    return round(np.floor(low * 10.0**digits) / 10.0**digits, digits), round(
        np.ceil(high * 10.0**digits) / 10.0**digits, digits
    )


def band_times(dates: Array, bands: Sequence[int] = ()) -> LayerTimes:
    """The times of a raster whose ``bands`` have these dates, in any order. Left out, the bands count from 1."""
    order = np.argsort(dates, kind="stable")
    return LayerTimes(dates[order], bands=tuple(int(bands[at]) if len(bands) else at + 1 for at in order.tolist()))


def _dated(layer: Any, dates: Dates) -> None:
    """Record each band's date. The map's clock then chooses the band, in every version of QGIS."""
    if dates is None:
        return
    found = dates if isinstance(dates, LayerTimes) else band_times(dates)
    keep_times(layer, found)
    date_bands(layer, found)


def date_bands(layer: Any, found: LayerTimes) -> None:
    """Tell the Temporal Controller when a raster's bands are current."""
    if is_calendar(found.times) and len(found.times) > 1:
        ranges = zip(qt_date_times(found.times), qt_date_times(found.ends))
        compat.date_bands(layer, dict(zip(found.bands, ranges)))


def value_raster(layer: Any, band: int, dates: Dates, limits: tuple[float, float], name: str) -> None:
    """Green for vegetation, warm for temperature, two-sided for anomalies, and viridis otherwise."""
    low, high = _rounded(*limits)
    ramp = "viridis"
    if re.search(r"ndvi|(?<![a-z])(evi|lai)(?![a-z])", name.lower()):
        ramp = "YlGn"
    elif re.search(r"anom", name.lower()) and low < 0 < high:
        ramp = "RdBu_r"
        high = max(high, -low)
        low = -high
    elif re.search(r"(?<![a-z])(lst|sst|temp)", name.lower()):
        ramp = "inferno"
    _ramped(layer, band, ramp, low, high)
    _dated(layer, dates)


def size_raster(layer: Any, band: int, most: float, dates: Dates = None) -> None:
    """For widths, errors and shares: clear at 0, then from pale to dark."""
    _ramped(layer, band, "magma_r", 0, _rounded(0, most)[1], clear_low=True)
    _dated(layer, dates)


def status_raster(layer: Any, band: int, dates: Dates, reasons: Sequence[Note]) -> None:
    """With a legend of the statuses that occur."""
    kinds = {Note.OBSERVED: QColor(LIGHT_GREY), Note.FILLED: QColor(ORANGE), Note.OUTSIDE: QColor(0, 0, 0, 0)}
    kinds.update({note: QColor((BLACK, PURPLE, SKY, GREEN, VERMILION)[at % 5]) for at, note in enumerate(reasons)})
    classes = [
        QgsPalettedRasterRenderer.Class(int(note), colour, f"unfilled: {note.text}" if note in reasons else note.text)
        for note, colour in kinds.items()
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), band, classes))
    _dated(layer, dates)


def flags_raster(layer: Any, band: int, dates: Dates) -> None:
    """Clear where nothing is flagged, with a colour for untested fills and for suspects."""
    kinds = [
        (0, QColor(0, 0, 0, 0), "not flagged"),
        (Mark.UNTESTED, QColor(Flags.UNTESTED.colour), "untested fill"),
        (Mark.SUSPECT, QColor(Flags.SUSPECT.colour), "suspect observation"),
        (Mark.UNTESTED | Mark.SUSPECT, QColor(PURPLE), "suspect, replaced by an untested fill"),
    ]
    classes = [QgsPalettedRasterRenderer.Class(int(value), colour, label) for value, colour, label in kinds]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), band, classes))
    _dated(layer, dates)


def class_raster(layer: Any, band: int, dates: Dates, values: Sequence[float], known: Classes | None) -> None:
    """A legend of the classes in ``values``, in the input's own colours and names where it has them."""
    colours = dict(enumerate(known.colours if known else ()))
    names = dict(enumerate(known.names if known else ()))
    spare = ramp_colours("tab20", 20)
    classes = []
    for place, value in enumerate(values):
        colour = QColor(*colours[int(value)]) if int(value) in colours else spare[place % len(spare)]
        classes.append(QgsPalettedRasterRenderer.Class(value, colour, names.get(int(value)) or f"{value:g}"))
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), band, classes))
    _dated(layer, dates)
