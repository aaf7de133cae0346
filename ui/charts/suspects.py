"""What the screening found in a stack."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colors

from ...algorithms.basics.flags import Flags
from ...algorithms.basics.notes import Note
from ...algorithms.basics.times import time_labels
from ...algorithms.pipeline.result import Result
from ...formats.rasters.grid import Grid
from ..palette import LIGHT_GREY
from .canvas import WIDTH, literal, percent_axis, picture, plain_axes, stretch
from .gaps import date_ticks
from .maps import draw_image

_SHOWN_SCENES = 3


@picture
def suspect_shares(figure: Any, result: Result[Any]) -> None:
    """Each date's suspects, and its other observations, as shares of the study area."""
    figure.set_size_inches(WIDTH, 2.5)
    axes = plain_axes(figure.subplots(), y="share of pixels", grid="")
    suspect = Flags.SUSPECT.is_set(result.flags)
    area = np.count_nonzero(result.notes[0] != Note.OUTSIDE)
    edges = np.arange(len(suspect) + 1) - 0.5
    layers = (
        ("trusted", LIGHT_GREY, suspect | (result.notes == Note.OBSERVED)),
        ("suspect", Flags.SUSPECT.colour, suspect),
    )
    for label, colour, cells in layers:
        shares = np.count_nonzero(cells, axis=(1, 2)) / area
        axes.fill_between(edges, np.append(shares, shares[-1]), step="post", linewidth=0, color=colour, label=label)
    axes.set(xlim=edges[[0, -1]], ylim=(0, 1))
    percent_axis(axes.yaxis)
    date_ticks(axes, result.data.times)
    axes.legend(ncol=2, frameon=False, fontsize=9, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


@picture
def screened_images(figure: Any, result: Result[Any], unit: str, grid: Grid | None) -> None:
    """A few scenes as they came, with their suspects marked, and as they are written."""
    suspect = Flags.SUSPECT.is_set(result.flags)
    given = np.where(result.notes == Note.OBSERVED, result.filled, np.nan)
    given[suspect] = result.suspect_values
    counts = np.count_nonzero(suspect, axis=(1, 2))
    gaps = np.count_nonzero(np.isnan(given) & (result.notes != Note.OUTSIDE), axis=(1, 2))
    # Suspects matter most where they would have steered many fills.
    merit = counts * (gaps + 1.0)
    images = np.sort(np.argsort(-merit, kind="stable")[: min(_SHOWN_SCENES, np.count_nonzero(counts))])
    rows, columns = suspect.shape[1:]
    figure.set_size_inches(WIDTH, len(images) * (np.clip(2.5 * rows / columns, 1, 2.8) + 0.35))
    all_axes = figure.subplots(len(images), 3, squeeze=False)
    marker = colors.ListedColormap([Flags.SUSPECT.colour])
    for row_axes, image, label in zip(all_axes, images, time_labels(result.data.times[images])):
        outside = result.notes[image] == Note.OUTSIDE
        low, high = stretch(np.array([given[image], result.filled[image]]))
        panels = {f"{label}: as given": given[image], "its suspects": given[image], "as written": result.filled[image]}
        for axes, (title, plane) in zip(row_axes, panels.items()):
            shown = draw_image(axes, plane, outside, grid, cmap="viridis", vmin=low, vmax=high)
            axes.set_title(title, fontsize=10, loc="left")
            axes.tick_params(labelleft=axes is row_axes[0], labelbottom=image == images[-1])
        middle = row_axes[1]
        middle.set_autoscale_on(False)
        placing = {"extent": shown.get_extent(), "aspect": middle.get_aspect(), "interpolation": "nearest"}
        middle.imshow(np.where(suspect[image], 1.0, np.nan), cmap=marker, **placing)
        bar = figure.colorbar(shown, ax=row_axes[-1], shrink=0.85)
        bar.ax.tick_params(labelsize=8)
        bar.set_label(literal(unit, 20), fontsize=8)
