"""A station's difference from its neighbours, with its breaks."""

from __future__ import annotations

from itertools import groupby
from typing import Any

import numpy as np

from ...algorithms.basics.arrays import ceiling_division
from ...algorithms.data.breaks import Shift
from ...algorithms.data.panel import Panel
from ..palette import BLUE, VERMILION
from .canvas import WIDTH, literal, picture, plain_axes, time_axis

#: A report draws so many stations.
_MOST_CHARTS = 8


@picture
def difference_series(figure: Any, panel: Panel) -> None:
    """One chart for each station and kind of break, with the level of each stretch."""
    ordered = sorted(panel.breaks, key=lambda found: (found.station, found.shift.value))
    charts = [list(own) for _, own in groupby(ordered, lambda found: (found.station, found.shift))][:_MOST_CHARTS]
    columns = min(len(charts), 2)
    rows = ceiling_division(len(charts), columns)
    figure.set_size_inches(WIDTH, 0.2 + 2.1 * rows)
    unit = f" ({panel.quantity.unit})" if panel.quantity.unit else ""
    labels = {Shift.LEVEL: f"Difference{unit}", Shift.SCALE: "Ratio", Shift.CLOCK: "Steps late"}
    for number, breaks in enumerate(charts, 1):
        axes = figure.add_subplot(rows, columns, number)
        steps, values = breaks[0].curve
        x = time_axis(axes, panel.times)
        axes.plot(x[steps], values, ".", color=BLUE, markersize=3, zorder=3)
        edges = [steps[0], *(max(found.step, steps[0]) for found in breaks), max(steps[-1], breaks[-1].step)]
        levels = [breaks[0].before, *(found.after for found in breaks)]
        axes.plot(x[np.repeat(edges, 2)[1:-1]], np.repeat(levels, 2), color=VERMILION, linewidth=3, alpha=0.6)
        if breaks[0].shift == Shift.CLOCK:
            axes.locator_params(axis="y", integer=True)
        plain_axes(axes, y=literal(labels[breaks[0].shift]), title=literal(panel.stations[breaks[0].station], 40))
