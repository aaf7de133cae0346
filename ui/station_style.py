"""How a station layer looks: each station once over the whole record, and its value at the map's time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsProperty,
    QgsRendererRange,
    QgsRuleBasedRenderer,
    QgsStyle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime
from qgis.PyQt.QtGui import QColor

from ..algorithms.basics.arrays import Floats
from ..algorithms.basics.flags import WORD_FLAGS, Flags, count_flags, flag_words
from ..algorithms.basics.notes import is_filled
from ..algorithms.basics.times import DAY, has_clock, is_calendar
from ..algorithms.data.panel import Panel
from ..algorithms.data.timeline import Timeline
from ..algorithms.pipeline.result import Result
from ..formats.flag_fields import FLAG
from . import compat
from .layer_times import LayerTimes, keep_times
from .palette import BLACK, GREY, VERMILION
from .qt_times import time_text
from .styles import point_symbol, ramp_colours

#: The keys of the rules that draw the values at the map's time, and the fills among them.
VALUES_RULE = "gapmend-values"
FILLS_RULE = "gapmend-fills"
#: The property of a layer that names its field of times.
TIME_FIELD = "gapmend/time_field"
#: The upper ends of the classes of a station's share, after the class of none at all.
_SHARE_LIMITS = 0.02, 0.1, 0.25, 0.5, 1.0
_VALUE_CLASSES = 5
#: For steps that divide a month: their days, and the day on which the last begins, which runs to the month's end.
_PARTS_OF_MONTH = {"dekad": (10, 21), "half-month": (15, 16)}
#: The classes of the values are taken from about so many of them.
_SAMPLE_SIZE = 200_000

_column = QgsExpression.quotedColumnRef
_Rule = QgsRuleBasedRenderer.Rule
#: Values by period are shown in so many classes of equal count, the same for every period.
_PERIOD_CLASSES = 6


@dataclass(frozen=True, eq=False)
class _Network:
    """What the style needs of a network. ``edges`` lie between the classes of its values."""

    stations: Sequence[str]
    shares: Floats
    timeline: Timeline
    edges: Sequence[float]
    unit: str
    id_field: str
    time_field: str
    flag_counts: Mapping[Flags, int]


def filled_style(result: Result[Panel], id_field: str, time_field: str) -> Callable[[Any], None]:
    """The style of a fill's output, whose station and time are in these fields."""
    panel = result.data
    shares = is_filled(result.notes).mean(axis=0)
    edges = _edges(result.filled)
    counts = {**result.mark_counts, Flags.UNTESTED: result.untested_count}
    network = _Network(panel.stations, shares, panel.timeline, edges, result.options.unit, id_field, time_field, counts)
    return partial(_style, network=network, value="filled")


def series_style(panel: Panel, unit: str = "") -> Callable[[Any], None]:
    """The style of a layer with the fields station, time and value."""
    shares = np.isnan(panel.values).mean(axis=0)
    counts = {} if panel.flags is None else count_flags(panel.flags)
    network = _Network(panel.stations, shares, panel.timeline, _edges(panel.values), unit, "station", "time", counts)
    return partial(_style, network=network, value="value")


def _edges(values: Floats) -> list[float]:
    sample = values.ravel()[:: values.size // _SAMPLE_SIZE + 1]
    known = sample[~np.isnan(sample)]
    if not len(known):
        return []
    low, high = np.quantile(known, [0.02, 0.98]).tolist()
    # Two digits of the values' spread are enough for a legend.
    digits = 1 - int(np.floor(np.log10(high - low or 1.0)))
    inner = np.quantile(known, np.arange(1, _VALUE_CLASSES) / _VALUE_CLASSES)
    return list(np.unique(inner.round(digits)).tolist())


def _style(layer: Any, network: _Network, value: str) -> None:
    index = layer.fields().lookupField(network.time_field)
    if index < 0 or layer.fields().lookupField(network.id_field) < 0:  # a shapefile cuts long names
        return
    timeline = network.timeline
    keep_times(layer, LayerTimes(timeline.times, timeline.step))
    layer.setCustomProperty(TIME_FIELD, network.time_field)
    follows_time = follow_time(layer, timeline)
    if layer.isSpatial():
        root = _Rule(None)
        root.appendChild(_whole_record(layer, network, value, follows_time))
        if follows_time:
            root.appendChild(_at_map_time(layer, network, value))
        layer.setRenderer(QgsRuleBasedRenderer(root))


def follow_time(layer: Any, timeline: Timeline) -> bool:
    """Make each value of a styled layer last one step in the Temporal Controller. False if its times are no dates."""
    field = layer.customProperty(TIME_FIELD, "")
    index = layer.fields().lookupField(field)
    if index < 0 or not is_calendar(timeline.times):
        return False
    first = layer.minimumValue(index)
    time = _column(field)
    step = timeline.step
    properties = layer.temporalProperties()
    properties.setStartField(field)
    if isinstance(first, QDateTime) and not step.follows_calendar:
        properties.setMode(compat.INSTANT)
        properties.setDurationUnits(compat.SECONDS)
        properties.setFixedDuration(step.seconds)
    elif isinstance(first, QDate) and step.seconds == DAY:
        # A database compares these as text, many times quicker than QGIS converts dates.
        properties.setMode(compat.EXPRESSIONS)
        properties.setStartExpression(f"{time} || 'T00:00:01'")
        properties.setEndExpression(f"{time} || 'T23:59:59'")
    elif isinstance(first, (QDate, QDateTime)) or _is_iso(first, timeline):
        properties.setMode(compat.EXPRESSIONS)
        properties.setStartExpression(f"to_datetime({time})")
        properties.setEndExpression(f"{_next_step(f'to_datetime({time})', timeline)} - to_interval('1 second')")
    else:
        return False
    properties.setIsActive(True)
    return True


def _is_iso(first: Any, timeline: Timeline) -> bool:
    return isinstance(first, str) and first[:10] == str(timeline.times[0])[:10]


def _days_later(start: str, days: int) -> str:
    """Through noon, as QGIS adds hours on the machine's own clock, which may change to summer time between."""
    return f"to_datetime(to_date({start} + make_interval(days:={days}, hours:=12)))"


def _in_later_month(start: str, later: int, day: str) -> str:
    months = f"(year({start}) * 12 + month({start}) - 1 + {later})"
    return f"make_datetime({months} // 12, {months} % 12 + 1, {day}, 0, 0, 0)"


def _next_step(start: str, timeline: Timeline) -> str:
    """An expression for the time one step after ``start``. QGIS's own month is always 30 days."""
    step = timeline.step
    if step.unit == "M":
        return _in_later_month(start, step.size, f"min(day({start}), 28)")
    if step.size == 1 and step.unit in _PARTS_OF_MONTH:
        days, last_start = _PARTS_OF_MONTH[step.unit]
        within = _days_later(start, days)
        return f"if(day({start}) < {last_start}, {within}, {_in_later_month(start, 1, '1')})"
    spacing = np.diff(timeline.times).astype(np.int64)
    # Of other uneven steps the shortest is taken, so that two values never show at once.
    seconds = int(spacing.min()) if len(spacing) else round(step.seconds)
    if has_clock(timeline.times):
        return f"{start} + make_interval(seconds:={seconds})"
    return _days_later(start, seconds // DAY)


def at_first_time(layer: Any, field: str) -> str:
    """An expression for the features at a layer's first time."""
    first = layer.minimumValue(layer.fields().lookupField(field))
    if isinstance(first, QDateTime):
        # A database compares text, in which the same time may be written with or without fractions.
        return f"{_column(field)} < make_datetime({first.addSecs(1).toString('yyyy, M, d, H, m, s')})"
    return str(
        QgsExpression.createFieldEqualityExpression(
            field, first.toString("yyyy-MM-dd") if isinstance(first, QDate) else first
        )
    )


def _rule(label: str, condition: str, symbol: Any = None) -> Any:
    return _Rule(symbol, 0, 0, condition, label)


def _the_rest() -> Any:
    """A rule that draws nothing, but keeps QGIS from adding its sisters' conditions to the layer's request.

    With one variable of the map in that request, QGIS would read every feature rather than let the database choose.
    """
    return _rule("(others are not drawn)", "ELSE")


def check_rule(layer: Any, key: str, checked: bool) -> bool:
    """Tick or untick one of a station layer's rules in its legend. False if the layer has no such rule."""
    renderer = layer.renderer() if isinstance(layer, QgsVectorLayer) else None
    if not isinstance(renderer, QgsRuleBasedRenderer) or renderer.rootRule().findRuleByKey(key) is None:
        return False
    if renderer.legendSymbolItemChecked(key) != checked:
        renderer.checkLegendSymbolItem(key, checked)
        compat.show_new_style(layer)
    return True


def _whole_record(layer: Any, network: _Network, value: str, follows_time: bool) -> Any:
    """Every station has a feature at the first time, which stands for it."""
    rule = _rule(
        f"Share {'filled' if value == 'filled' else 'missing'}, whole record",
        at_first_time(layer, network.time_field),
    )
    limits = (0.0, *_SHARE_LIMITS)
    labels = ["none", *(f"{100 * low:g} – {100 * high:g}%" for low, high in zip(limits, limits[1:]))]
    classes = np.searchsorted(limits, network.shares)
    for number, (label, colour) in enumerate(zip(labels, ramp_colours("YlOrRd", len(limits)))):
        names = [QgsExpression.quotedString(network.stations[at]) for at in np.flatnonzero(classes == number)]
        if names:
            members = f"{_column(network.id_field)} IN ({', '.join(names)})"
            members = f"@map_start_time IS NULL AND {members}" if follows_time else members
            rule.appendChild(_rule(label, members, point_symbol(layer, colour)))
    rule.appendChild(_the_rest())
    return rule


def _value_classes(value: str, edges: Sequence[float]) -> list[tuple[str, str]]:
    """The label and the condition of each class."""
    column = _column(value)
    if not edges:
        return [("observed", f"{column} IS NOT NULL")]
    between = [
        (f"{low:g} – {high:g}", f"{column} > {low!r} AND {column} <= {high!r}") for low, high in zip(edges, edges[1:])
    ]
    lowest = f"up to {edges[0]:g}", f"{column} <= {edges[0]!r}"
    return [lowest, *between, (f"over {edges[-1]:g}", f"{column} > {edges[-1]!r}")]


def _at_map_time(layer: Any, network: _Network, value: str) -> Any:
    unit = f" ({network.unit})" if network.unit else ""
    rule = _rule(f"Value at the map's time{unit}", "")
    rule.setRuleKey(VALUES_RULE)
    # A database may also hand over the step at which the frame ends, and without the plugin it hands over all.
    start = f"to_datetime({_column(network.time_field)})"
    end = _next_step(start, network.timeline)
    current = f"@map_start_time IS NOT NULL AND {start} < @map_end_time AND {end} > @map_start_time"
    observed = f"{current} AND \"status\" <> 'filled'" if value == "filled" else current
    classes = _value_classes(value, network.edges)
    colours = ramp_colours("viridis", len(classes))
    for (label, condition), colour in zip(classes, colours):
        rule.appendChild(_rule(label, f"{observed} AND {condition}", point_symbol(layer, colour)))
    if value == "filled":
        symbol = point_symbol(layer, QColor("white"), "diamond")
        cases = " ".join(f"WHEN {condition} THEN '{own.name()}'" for (_, condition), own in zip(classes, colours))
        outline = symbol.symbolLayer(0)
        outline.setStrokeColor(QColor(VERMILION))
        outline.setDataDefinedProperty(compat.FILL_COLOUR, QgsProperty.fromExpression(f"CASE {cases} END"))
        fills = _rule("filled, in the same colours", f"{current} AND \"status\" = 'filled'", symbol)
        fills.setRuleKey(FILLS_RULE)
        rule.appendChild(fills)
    for flag in filter(network.flag_counts.get, WORD_FLAGS):
        frame = point_symbol(layer, QColor(0, 0, 0, 0), "square")
        frame.symbolLayer(0).setStrokeColor(QColor(flag.colour))
        words = ", ".join(sorted({f"'{flag_words(flag, is_fill)[0]}'" for is_fill in (False, True)}))
        rule.appendChild(_rule(f"flagged as {flag.word}", f"{current} AND {_column(FLAG)} IN ({words})", frame))
    empty = point_symbol(layer, QColor(GREY), "cross2")
    rule.appendChild(_rule("no value", f"{current} AND {_column(value)} IS NULL", empty))
    rule.appendChild(_the_rest())
    return rule


def period_points(layer: Any, field: str, values: Floats) -> None:
    """Colour the stations by a field, and show each feature in the Temporal Controller from ``time`` until ``end``.

    While the controller is off, each station is drawn once, with its mean over the periods.
    """
    known = values[~np.isnan(values)]
    if layer.isSpatial() and len(known):
        edges = np.unique(np.quantile(known, np.linspace(0, 1, _PERIOD_CLASSES + 1))).tolist()
        spans = list(zip(edges, edges[1:])) or [(edges[0], edges[0])]
        ramp = QgsStyle.defaultStyle().colorRamp("Viridis")
        classes = []
        for number, (low, high) in enumerate(spans):
            symbol = QgsMarkerSymbol.createSimple({"size": "4", "outline_color": BLACK})
            if ramp:
                symbol.setColor(ramp.color(1 - number / max(len(spans) - 1, 1)))
            classes.append(QgsRendererRange(low, high, symbol, f"{low:.4g} – {high:.4g}"))
        column = _column(field)
        whole = f'CASE WHEN {at_first_time(layer, "time")} THEN mean({column}, group_by:="station") END'
        layer.setRenderer(QgsGraduatedSymbolRenderer(f"if(@map_start_time IS NULL, {whole}, {column})", classes))
    if compat.has_type(layer.fields().field("time"), compat.DATE, compat.DATE_TIME):
        starts = layer.uniqueValues(layer.fields().lookupField("time"))
        if len(starts) > 1:
            timeline = Timeline.covering(np.array([time_text(start)[:19] for start in starts], "datetime64[s]"))[0]
            keep_times(layer, LayerTimes(timeline.times, timeline.step))
            layer.setCustomProperty(TIME_FIELD, "time")
        # Older QGIS compares a date with the map's time as text. A period ends just before the next one begins.
        properties = layer.temporalProperties()
        properties.setMode(compat.EXPRESSIONS)
        properties.setStartExpression('to_datetime("time")')
        properties.setEndExpression('to_datetime("end") - make_interval(seconds:=1)')
        properties.setIsActive(True)
