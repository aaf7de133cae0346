"""Filled series and images, and values by period, with their intervals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.basics.arrays import Array, Bools, Floats, Ints
from ...algorithms.basics.flags import WORD_FLAGS, Flags
from ...algorithms.basics.notes import Note, is_filled
from ...algorithms.basics.times import time_labels
from ...algorithms.pipeline.result import Result
from ...formats.rasters.grid import Grid
from ..palette import BLUE, GREY, LIGHT, ORANGE, VERMILION, Theme
from .canvas import WIDTH, literal, picture, plain_axes, stretch, time_axis
from .maps import draw_image
from .time_scale import TimeScale

_SHOWN_STEPS = 150
#: A long series is thinned to so many strips, about one for each pixel of a wide chart.
_STRIPS = 1200
#: A flagged value gets a ring in its flag's colour. These have their own shape and size, to stand out in grey too.
_FLAG_MARKERS = {Flags.UNTESTED: ("x", 1.6), Flags.SUSPECT: ("s", 2.4)}
_RING = "o", 1.8
#: A summary's report shows this many stations.
_MOST_STATIONS = 4


@dataclass(frozen=True)
class FilledSeries:
    """One station or pixel. ``values`` are observed or filled; ``band`` names the interval.

    ``flags`` are each value's :class:`Flags`, if they are known. ``unknown`` marks the values that may
    be either observed or filled.
    """

    name: str
    times: Array
    values: Floats
    filled: Bools
    lower: Floats
    upper: Floats
    band: str = "interval"
    flags: Array | None = None
    unknown: Bools | bool = False


def _thinned(x: Floats, values: Floats, chosen: Bools) -> Ints:
    """The chosen entries that a screen can tell apart: of many, the least and the greatest in each narrow strip."""
    index = np.flatnonzero(chosen)
    if len(index) <= 2 * _STRIPS:
        return index
    strip = ((x[index] - x[0]) / (x[-1] - x[0] or 1.0) * _STRIPS).astype(np.int64)
    order = np.lexsort((values[index], strip))
    firsts = np.flatnonzero(np.diff(strip[order], prepend=-1))
    return np.unique(index[order[np.concatenate([firsts, firsts - 1])]])


def line_of(x: Floats, values: Floats, breaks: Array) -> tuple[Floats, Floats]:
    """The points of a line through a series. It is open at empty values, and before each index in ``breaks``."""
    empty = np.isnan(values)
    first_empty = np.flatnonzero(empty & ~np.roll(empty, 1))
    kept = np.union1d(_thinned(x, values, ~empty), first_empty)
    cuts = np.searchsorted(kept, breaks)
    return np.insert(x[kept], cuts, np.nan), np.insert(values[kept], cuts, np.nan)


def _draw_band(axes: Any, series: FilledSeries, x: Floats, step: float) -> None:
    """Each value's band spans its own step, so that a lone one shows too."""
    banded = series.filled & ~np.isnan(series.lower)
    if not banded.any():
        return
    x, lower, upper = x[banded], series.lower[banded], series.upper[banded]
    if len(x) > _STRIPS:
        step = max(step, float(np.ptp(x)) / _STRIPS)
        strip, firsts = np.unique(np.round((x - x[0]) / step), return_index=True)
        x, lower, upper = x[0] + strip * step, np.minimum.reduceat(lower, firsts), np.maximum.reduceat(upper, firsts)
    joined = np.append(np.diff(x) <= 1.5 * step, False)
    kept = np.column_stack([np.ones((len(joined), 2), bool), ~joined])
    edges = (x[:, None] + (-step / 2, step / 2, np.nan))[kept]
    low, high = (np.repeat(end[:, None], 3, axis=1)[kept] for end in (lower, upper))
    axes.fill_between(edges, low, high, color=ORANGE, alpha=0.35, linewidth=0, label=series.band)


def draw_series(
    axes: Any, series: FilledSeries, scale: TimeScale | None = None, part: slice = slice(None), theme: Theme = LIGHT
) -> None:
    """Observed values as dots, filled ones as diamonds within their band. Only ``part`` of the series is drawn."""
    scale = scale or TimeScale(series.times)
    scale.label(axes)
    x = scale.x[part]
    values = series.values[part]
    filled = series.filled[part]
    size = 4.0 if len(x) <= 400 else 2.0
    _draw_band(axes, replace(series, filled=filled, lower=series.lower[part], upper=series.upper[part]), x, scale.step)
    breaks = scale.breaks - (part.start or 0)
    axes.plot(*line_of(x, values, breaks[breaks > 0]), color=GREY, linewidth=0.7)
    known = ~np.isnan(values)
    unknown = known & np.broadcast_to(series.unknown, series.values.shape)[part]
    kinds: list[tuple[str, Bools, str, dict[str, Any]]] = [
        ("observed", known & ~filled & ~unknown, "o", {"color": theme.observed, "markersize": 0.8 * size}),
        ("filled", known & filled, "D", {"color": VERMILION, "markerfacecolor": theme.paper, "markersize": size}),
        ("unknown", unknown, "s", {"color": GREY, "markersize": 0.8 * size}),
    ]
    for flag in reversed(WORD_FLAGS if series.flags is not None else ()):
        marker, larger = _FLAG_MARKERS.get(flag, _RING)
        style = {"markerfacecolor": "none", "markeredgewidth": 1.1, "color": flag.colour, "markersize": larger * size}
        kinds.append((flag.word, known & flag.is_set(np.asarray(series.flags)[part]), marker, style))
    for label, chosen, marker, style in kinds:
        if chosen.any():
            shown = _thinned(x, values, chosen)
            axes.plot(x[shown], values[shown], marker, label=label, **style)
    plain_axes(axes, title=literal(series.name, 48))


def series_legend(axes: Any, theme: Theme = LIGHT) -> None:
    """Put the legend of all the figure's series above these axes, at the right."""
    entries: dict[str, Any] = {}
    for own in axes.figure.axes:
        handles, labels = own.get_legend_handles_labels()
        entries.update(zip(labels, handles))
    if not entries:
        return
    legend = axes.legend(
        entries.values(),
        entries.keys(),
        ncol=9,
        frameon=False,
        fontsize=9,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        columnspacing=1,
        handletextpad=0.3,
    )
    for text in legend.get_texts():
        text.set_color(theme.ink)


def _examples(counts: Array, most: int) -> list[int]:
    """Some of the entries with fills, from those with many down to those with few."""
    ranked = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return list(ranked[np.unique(np.linspace(0.1, 0.7, most) * len(ranked) // 1).astype(int)].tolist())


@picture
def filled_series(figure: Any, result: Result[Any], label: str) -> None:
    """Stretches of a few stations, each where fills and observations mix the most."""
    done = is_filled(result.notes)
    stations = _examples(done.sum(axis=0), 3)
    figure.set_size_inches(WIDTH, 0.2 + 2 * len(stations))
    for axes, station in zip(figure.subplots(len(stations), squeeze=False)[:, 0], stations):
        steps, running = min(_SHOWN_STEPS, len(done)), np.append(0, np.cumsum(done[:, station]))
        inside = running[steps:] - running[:-steps]
        best = np.flatnonzero((fit := np.where(inside > 0, np.abs(inside - steps / 4), np.inf)) == fit.min())
        best = best[: np.append(np.diff(best) > 1, True).argmax() + 1]
        part = slice(best[len(best) // 2], best[len(best) // 2] + steps)
        values, lower, upper = (plane[part, station] for plane in (result.filled, result.lower, result.upper))
        name, band = result.data.stations[station], f"{100 * result.options.level:g}% interval"
        times = result.data.times[part]
        flags = result.flags[part, station]
        draw_series(axes, FilledSeries(name, times, values, done[part, station], lower, upper, band, flags))
        axes.set_ylabel(literal(label, 26), fontsize=9)
    series_legend(figure.axes[0])


@picture
def filled_images(figure: Any, result: Result[Any], unit: str, grid: Grid | None) -> None:
    """A few dates before and after, with the interval's width."""
    counts = is_filled(result.notes).sum(axis=(1, 2))
    partly = counts * ~np.isnan(result.data.matrix).all(axis=1)
    images = sorted(_examples(partly if partly.any() else counts, 3))
    widths = result.upper[images] - result.lower[images]
    # With the suspects that were kept, or they would look like the fill's work.
    observed = np.where(result.notes[images] == Note.OBSERVED, result.filled[images], np.nan)
    panels = {"observed": observed, "filled": result.filled[images]}
    if not np.isnan(widths).all():
        panels["width of the interval"] = widths
    rows, columns = result.filled.shape[1:]
    figure.set_size_inches(WIDTH, len(images) * (np.clip(2.5 * rows / columns, 1, 2.8) + 0.35))
    all_axes = figure.subplots(len(images), len(panels), squeeze=False)
    for row, label in enumerate(time_labels(result.data.times[images])):
        for column, (title, planes) in enumerate(panels.items()):
            low, high = (0, stretch(widths)[1]) if column == 2 else stretch(panels["filled"][row])
            axes = all_axes[row, column]
            ramp = "magma_r" if column == 2 else "viridis"
            outside = result.notes[images[row]] == Note.OUTSIDE
            shown = draw_image(axes, planes[row], outside, grid, cmap=ramp, vmin=low, vmax=high)
            axes.set_title(title if column else f"{label}: {title}", fontsize=10, loc="left")
            axes.tick_params(labelleft=not column, labelbottom=row == len(images) - 1)
            if column:
                bar = figure.colorbar(shown, ax=axes, shrink=0.85)
                bar.ax.tick_params(labelsize=8)
                bar.set_label(literal(unit, 20), fontsize=8)


@picture
def period_values(figure: Any, table: pd.DataFrame, statistic: str, label: str, band: str) -> None:
    """One statistic at a few stations, from one that had much filled to one that had little."""
    shares = table[table[statistic].notna()].groupby("station", sort=False)["filled_share"].mean()
    ranked = shares.sort_values(ascending=False, kind="mergesort").index
    names = ranked[np.unique(np.linspace(0, 0.8 * (len(ranked) - 1), _MOST_STATIONS).round().astype(np.int64))]
    figure.set_size_inches(WIDTH, 0.3 + 1.8 * len(names))
    for axes, name in zip(figure.subplots(len(names), squeeze=False)[:, 0], names):
        rows = table[table["station"] == name]
        x = time_axis(axes, rows["time"].to_numpy())
        values, lower, upper = (rows[statistic + end].to_numpy() for end in ("", "_lower", "_upper"))
        exact = rows["filled_share"].to_numpy() == 0
        thickness = float(np.clip(300 / len(x), 1, 7))
        axes.vlines(x[~exact], lower[~exact], upper[~exact], color=ORANGE, alpha=0.55, linewidth=thickness, label=band)
        axes.plot(x, values, color=GREY, linewidth=0.7)
        axes.plot(x[exact], values[exact], "o", color=BLUE, markersize=3.5, label="all observed")
        axes.plot(
            x[~exact], values[~exact], "D", color=VERMILION, markerfacecolor="white", markersize=4, label="with fills"
        )
        plain_axes(axes, y=literal(label), title=literal(f"{name} ({shares[name]:.0%} filled)", 48))
    series_legend(figure.axes[0])
