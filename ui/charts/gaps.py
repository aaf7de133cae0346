"""Where the gaps are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import cm, colors, patches

from ...algorithms.basics.arrays import Array, Floats
from ...algorithms.basics.notes import Note, is_filled, is_unfilled
from ...algorithms.basics.times import time_labels
from ...algorithms.evaluation.description import Description
from ...algorithms.pipeline.result import Result
from ...formats.rasters.grid import Grid
from ..durations import Durations
from ..palette import BLACK, BLUE, LIGHT_GREY, ORANGE
from .canvas import WIDTH, binned, literal, percent_axis, picture, plain_axes, stretch, time_axis
from .maps import draw_image

_COLUMNS, _ROWS = 900, 300


def _heat_map(axes: Any, image: Array, times: Array, names: Sequence[str], title: str, **colours: Any) -> None:
    """Places down and time across; without names, the places are pixels and the dates are not to scale."""
    ends = np.array([-0.5, len(times) - 0.5])
    if names:
        positions = time_axis(axes, times)
        half = np.ptp(positions) / max(2 * len(times) - 2, 1) or 0.5
        ends = positions[[0, -1]] + (-half, half)
        ticks = np.arange(0, len(names), len(names) // 26 + 1)
        axes.set_yticks(ticks)
        axes.set_yticklabels([literal(names[tick], 18) for tick in ticks])
    else:
        date_ticks(axes, times)
        axes.set_yticks([])
    axes.imshow(
        image, aspect="auto", interpolation="nearest", extent=(*ends, max(len(names), 1) - 0.5, -0.5), **colours
    )
    plain_axes(axes, y="" if names else "a sample of pixels", title=title, grid="").tick_params(axis="y", labelsize=8)


def date_ticks(axes: Any, times: Array) -> None:
    """Name a few of the dates along an x axis that counts the images."""
    ticks = np.unique(np.linspace(0, len(times) - 1, 7).round().astype(int))
    axes.set_xticks(ticks)
    axes.set_xticklabels([label[:10] for label in time_labels(times[ticks])])


def _status_legend(figure: Any) -> None:
    kinds = {"observed": LIGHT_GREY, "filled": ORANGE, "unfilled": BLACK}
    handles = [patches.Patch(color=colour, label=name) for name, colour in kinds.items()]
    figure.axes[0].legend(
        handles=handles, ncol=3, frameon=False, fontsize=9, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0
    )


@picture
def station_status(figure: Any, result: Result[Any]) -> None:
    """Each station's observed, filled and unfilled steps."""
    names = result.data.stations
    figure.set_size_inches(WIDTH, np.clip(1.2 + 0.16 * len(names), 1.8, 4.8))
    # The root makes one missing step among the many of a screen pixel still show.
    filled, unfilled = (
        binned(kind(result.notes).T, _ROWS, _COLUMNS)[..., None] ** 0.4 for kind in (is_filled, is_unfilled)
    )
    grey, orange, black = (np.array(colors.to_rgb(colour)) for colour in (LIGHT_GREY, ORANGE, BLACK))
    image = (grey + filled * (orange - grey)) * (1 - unfilled) + unfilled * black
    _heat_map(figure.subplots(), image.clip(0, 1), result.data.times, names, "")
    _status_legend(figure)


@picture
def date_status(figure: Any, result: Result[Any]) -> None:
    """Each date's filled and unfilled share of the study area."""
    figure.set_size_inches(WIDTH, 2.5)
    axes, times = plain_axes(figure.subplots(), y="share of pixels", grid=""), result.data.times
    notes = np.array([note for note in result.by_time if note != Note.OUTSIDE])
    counts = np.array([result.by_time[Note(note)] for note in notes])
    filled, unfilled = (counts[kind(notes)].sum(axis=0) / counts.sum(axis=0) for kind in (is_filled, is_unfilled))
    edges = np.arange(len(times) + 1) - 0.5
    for top, colour in ((np.ones(len(times)), LIGHT_GREY), (filled + unfilled, BLACK), (filled, ORANGE)):
        axes.fill_between(edges, np.append(top, top[-1]), step="post", linewidth=0, color=colour)
    if len(times) <= 150:
        axes.vlines(edges, 0, 1, color="white", linewidth=1)
    axes.margins(0)
    percent_axis(axes.yaxis)
    date_ticks(axes, times)
    _status_legend(figure)


@picture
def value_heat_maps(figure: Any, matrix: Floats, times: Array, names: Sequence[str]) -> None:
    """The values with their gaps in white: in the order given, and by missingness."""
    figure.set_size_inches(WIDTH, 2 * np.clip(1.0 + 0.15 * matrix.shape[1], 1.6, 3.8))
    missing, both = np.isnan(matrix), figure.subplots(2)
    values, gaps = binned(matrix.T, matrix.shape[1], _COLUMNS), binned(missing.T, matrix.shape[1], _COLUMNS)
    low, high = stretch(values)
    orders = np.arange(len(values)), np.argsort(missing.sum(axis=0), kind="stable")
    for axes, order, title in zip(both, orders, ("In order", "By missing share, the fullest first")):
        ordered = [names[index] for index in order] if names else []
        opacity = 1 - binned(gaps[order], _ROWS, _COLUMNS) ** 0.4
        _heat_map(
            axes,
            binned(values[order], _ROWS, _COLUMNS),
            times,
            ordered,
            title,
            cmap="viridis",
            vmin=low,
            vmax=high,
            alpha=opacity,
        )
    scale = cm.ScalarMappable(colors.Normalize(low, high), "viridis")
    figure.colorbar(scale, ax=both, shrink=0.6, extend="both").ax.tick_params(labelsize=9)


@picture
def gap_statistics(figure: Any, description: Description, durations: Durations) -> None:
    """The missing share by time and by season, and the lengths of the gaps."""
    figure.set_size_inches(WIDTH, 5)
    axes = figure.subplot_mosaic([["t", "t"], ["s", "l"]])
    share = description.missing / max(description.places, 1)
    both = np.column_stack([time_axis(axes["t"], description.times), share])
    starts = np.unique(np.linspace(0, len(both), _COLUMNS, endpoint=False).astype(int))
    positions, share = (np.add.reduceat(both, starts) / np.diff(starts, append=len(both))[:, None]).T
    if len(share) <= 200:
        axes["t"].vlines(positions, 0, share, color=BLUE, linewidth=2)
        axes["t"].plot(positions, share, ".", color=BLUE)
    else:
        axes["t"].fill_between(positions, share, step="mid", color=BLUE, linewidth=0)
    plain_axes(axes["t"], title="Missing share by time").set_ylim(bottom=0)
    seasons, lengths = description.by_season(), description.by_gap_length()
    plain_axes(axes["s"], title="By season").bar(list(seasons), list(seasons.values()), color=BLUE)
    axes["s"].tick_params(axis="x", labelsize=8)
    axes["s"].set_xlim(-0.6, max(len(seasons), 4) - 0.4)
    values = [count / max(description.missing_count, 1) for _, count in lengths.values()]
    plain_axes(axes["l"], title="Missing values, by length of gap", grid="x").barh(
        [durations.of_class(label) for label in lengths], values, color=BLUE
    )
    for axis in (axes["t"].yaxis, axes["s"].yaxis, axes["l"].xaxis):
        percent_axis(axis)


@picture
def gap_maps(figure: Any, panels: dict[str, Floats], grid: Grid | None) -> None:
    """A map for each titled image, which is NaN outside the study area."""
    figure.set_size_inches(WIDTH, 3.8)
    for axes, (title, values) in zip(figure.subplots(1, len(panels)), panels.items()):
        shown = draw_image(axes, values, np.isnan(values), grid, cmap="magma_r", vmin=0)
        axes.set_title(title, fontsize=10, loc="left")
        figure.colorbar(shown, ax=axes, shrink=0.8).ax.tick_params(labelsize=9)
