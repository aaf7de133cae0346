"""What all charts share: colours, the look of axes, and the way to a PNG."""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from matplotlib import dates, ticker

from ...algorithms.basics.arrays import Array
from ...algorithms.basics.times import is_calendar
from ..palette import LIGHT_GREY

WIDTH = 9.4
_drawing = threading.Lock()


def picture(draw: Callable[..., None]) -> Callable[..., bytes]:
    """Turn a function that draws on a figure, its first argument, into one that returns a PNG."""

    @wraps(draw)
    def render(*arguments: Any) -> bytes:
        # These are slow to load, and most runs draw nothing.
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        # Figures share matplotlib's fonts, so one is drawn at a time. Its warnings are about
        # glyphs that the font lacks and cramped layouts, which users can do nothing about.
        with _drawing, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            figure, file = Figure((WIDTH, 3), dpi=110, constrained_layout=True), io.BytesIO()
            draw(figure, *arguments)
            FigureCanvasAgg(figure).print_png(file)
        return file.getvalue()

    return render


def literal(text: str, most: int = 32) -> str:
    """Users' text, cut short, and kept from being read as a formula."""
    text = " ".join(text.split())
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def plain_axes(axes: Any, x: str = "", y: str = "", title: str = "", grid: str = "y") -> Any:
    """Give axes the common look and their labels."""
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)
    if grid:
        axes.grid(axis=grid, color=LIGHT_GREY, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=9)
    axes.set_xlabel(x, fontsize=9.5)
    axes.set_ylabel(y, fontsize=9.5)
    axes.set_title(title, fontsize=10, loc="left")
    return axes


def time_axis(axes: Any, times: Array) -> Array:
    """Label the x axis with times, and return their positions on it."""
    if not is_calendar(times):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        return times.astype(np.float64)
    locator = dates.AutoDateLocator(minticks=3, maxticks=9)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    axes.xaxis.get_offset_text().set_fontsize(9)
    return np.asarray(dates.date2num(times))


def percent_axis(axis: Any) -> None:
    """Show shares as percentages."""
    axis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%"))


def stretch(values: Array) -> tuple[float, float]:
    """The 2nd and 98th percentiles of what is not NaN, kept apart."""
    known = values[~np.isnan(values)]
    low, high = np.quantile(known[:: len(known) // 200_000 + 1], [0.02, 0.98]).tolist() if len(known) else (0.0, 1.0)
    return low, high if high > low else low + (abs(low) or 1.0)


def binned(matrix: Array, rows: int, columns: int) -> Array:
    """Means over blocks, without NaN, so that it has at most this shape."""
    total, count = np.nan_to_num(matrix), ~np.isnan(matrix)
    for axis, most in enumerate((rows, columns)):
        starts = np.unique(np.linspace(0, matrix.shape[axis], most, endpoint=False).astype(int))
        total, count = (np.add.reduceat(part, starts, axis, dtype=np.float32) for part in (total, count))
    return np.asarray(total / np.where(count > 0, count, np.nan))
