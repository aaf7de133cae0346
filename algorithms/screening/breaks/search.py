"""Search a network for breaks, decide whose each one is, and put them into words."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...basics.arrays import Floats, Ints, mean_of_present, standardised
from ...basics.errors import counted
from ...basics.progress import Progress
from ...basics.times import DAY, HOUR, time_labels
from ...data.breaks import Adjustment, Break, Shift
from ...data.panel import Panel
from ..stations.neighbours import LEAST_READINGS, Neighbourhood, closest
from .clocks import Agreement, lags_for
from .differences import Blocks, Differences
from .levels import shifts_in

#: A station is set against so many neighbours: enough for a majority where one or two have breaks of their own.
_WITNESSES = 6
#: Neighbours are chosen by their means over so many steps, which a day's delay leaves much alike.
_SMOOTHING = 4
#: Changes are cut off at this quantile, so that the shift itself does not decide their correlation.
_ORDINARY_QUANTILE = 0.95
#: The log names so many breaks.
_MOST_LOGGED = 5

#: Gives the breaks of one station, by its number, in times × stations.
_Search = Callable[[Floats, int], list[Break]]


def find_breaks(panel: Panel, progress: Progress) -> tuple[Break, ...]:
    """The breaks of a network whose suspects have been set aside: first in the clocks, then in the levels."""
    if len(panel.stations) < 2 or len(panel.values) < LEAST_READINGS or not panel.quantity.is_additive:
        return ()
    network = Neighbourhood.of(panel)
    neighbours = _neighbours(network.clipped)
    step = panel.timeline.step
    blocks = Blocks.of(panel.timeline)
    # Rain falls on the same day all over a network, where a flood or a tide takes its time.
    has_no_delay = panel.quantity.intermittent and step.unit == "s" and step.seconds == DAY
    # A shift can make one station look skewed, so the network decides.
    is_skewed = bool(network.skewed.mean() > 0.5)
    is_amount = is_skewed or panel.quantity.sometimes_dry
    is_rain = is_skewed and panel.quantity.sometimes_dry

    def in_clock(scores: Floats, station: int) -> list[Break]:
        expected = mean_of_present(scores[:, neighbours[station]], axis=1)
        return Agreement(scores[:, station], expected, step).breaks(station, neighbours[station], has_no_delay)

    def in_level(values: Floats, station: int) -> list[Break]:
        differences = Differences(values[:, station], values[:, neighbours[station]], blocks, is_amount)
        return shifts_in(differences, station, neighbours[station], is_rain)

    stations = np.flatnonzero([len(own) for own in neighbours])
    clocks: list[Break] = []
    if len(lags_for(step)):
        clocks = _blame(in_clock, standardised(network.clipped)[0], stations, progress.part(0, 0.5))
    on_time = Adjustment(clocks, len(panel.values)).evened(panel.values)
    levels = _blame(in_level, np.asfortranarray(on_time), stations, progress.part(0.5, 1))
    return tuple(sorted([*clocks, *levels], key=lambda found: (found.station, found.step)))


def _neighbours(values: Floats) -> list[Ints]:
    """Each station's best correlated others. Where a large shift leaves it none, those whose changes it shares."""
    smooth = pd.DataFrame(values).rolling(_SMOOTHING, min_periods=_SMOOTHING // 2).mean()
    found = closest(smooth.to_numpy())
    if min(map(len, found)) < min(2, len(found) - 1):
        changes = smooth.diff(_SMOOTHING)
        ordinary = changes.abs().quantile(_ORDINARY_QUANTILE).to_numpy()
        by_changes = closest(changes.to_numpy().clip(-ordinary, ordinary))
        found = [own if len(own) >= 2 else max(own, other, key=len) for own, other in zip(found, by_changes)]
    return [own[:_WITNESSES] for own in found]


def _blame(search: _Search, values: Floats, stations: Ints, progress: Progress) -> list[Break]:
    """A station's break also shows at its neighbours. So the likeliest culprit is mended, and the others tried again.

    That is the one with the most witnesses, and then the one whose own series is most steadied by the mending.
    """
    accused = []
    for number, station in enumerate(stations.tolist()):
        progress(number / len(stations))
        if found := search(values, station):
            steadied = np.nanstd(_mended(found, values[:, station]))
            rank = -max(len(own.witnesses) for own in found), round(steadied / np.nanstd(values[:, station]), 3)
            accused.append((rank, station))
    breaks: list[Break] = []
    for _, station in sorted(accused):
        progress.check()
        found = search(values, station)
        values[:, station] = _mended(found, values[:, station])
        breaks += found
    return breaks


def _mended(found: list[Break], series: Floats) -> Floats:
    return Adjustment([replace(own, station=0) for own in found], len(series)).evened(series[:, None])[:, 0]


def size_in_words(found: Break, panel: Panel) -> str:
    """Such as ``rises by 3.1 °C``, or ``is 1 day late, having been on time``."""
    if found.shift == Shift.LEVEL:
        change = found.after - found.before
        return f"{'rises' if change > 0 else 'falls'} by {abs(change):.3g} {panel.quantity.unit}".strip()
    if found.shift == Shift.SCALE:
        return f"reads {found.after / found.before:.3g} times as much as before"
    before, after = (_lateness(lag * panel.timeline.step.seconds) for lag in (found.before, found.after))
    return f"is {after} throughout" if found.last < 0 else f"is {after}, having been {before}"


def _lateness(seconds: float) -> str:
    days, rest = divmod(abs(seconds), DAY)
    amount = counted(round(rest / HOUR), "hour") if rest else counted(round(days), "day")
    return f"{amount} {'late' if seconds > 0 else 'early'}" if seconds else "on time"


def breaks_in_words(panel: Panel) -> str:
    """A sentence that names a panel's first few breaks, with their dates and sizes."""
    logged = panel.breaks[:_MOST_LOGGED]
    dates = time_labels(panel.times[[found.first for found in logged]])
    named = [
        f"from {date}, '{panel.stations[found.station]}' {size_in_words(found, panel)}"
        + (f" (or else '{panel.stations[found.witnesses[0]]}' changed)" if len(found.witnesses) == 1 else "")
        for found, date in zip(logged, dates)
    ]
    if len(panel.breaks) > len(logged):
        named.append("the report lists them all")
    return f"{counted(len(panel.breaks), 'break')} against the neighbours: {'; '.join(named)}."
