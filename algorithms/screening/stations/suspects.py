"""Find the suspect readings of a network, and name them."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ...basics.arrays import Array, Floats
from ...basics.errors import counted
from ...basics.options import Kind
from ...basics.progress import Progress
from ...basics.times import DAY, time_labels
from ...data.estimate import Table
from ...data.panel import Panel
from .neighbours import Neighbourhood
from .spikes import LEAST_READINGS, find_spikes, high_level, impossibly_high, spikes_in_total
from .stuck import find_stuck

#: The log names this many runs, and the report's table this many.
_MOST_LOGGED = 5
_MOST_LISTED = 1_000


class Fault(IntEnum):
    """Why a reading is a suspect; 0 for one that is not."""

    SPIKE = 1
    STUCK = 2

    @property
    def text(self) -> str:
        """The words for the ``note`` field, the log and the report."""
        return "far from its neighbours in space and time" if self == Fault.SPIKE else "the sensor seems stuck"


def find_faults(panel: Panel, kind: Kind, progress: Progress) -> Array:
    """Times × stations: the :class:`Fault` of each suspect reading, and 0 elsewhere."""
    values = panel.values
    faults = np.zeros(values.shape, np.uint8)
    if kind == Kind.CLASS:
        return faults
    network = Neighbourhood.of(values)
    high = _high_levels(values, network)
    # The highest value, if several stations reach it, is the end of their instruments' range.
    ceiling = panel.limits[1] if np.count_nonzero(np.fmax.reduce(values) == panel.limits[1]) > 1 else np.nan
    subdaily = bool(panel.timeline.step.unit) and panel.timeline.step.seconds < DAY
    for station in np.flatnonzero((~np.isnan(values)).sum(axis=0) > 2):
        progress(station / values.shape[1])
        steps = np.flatnonzero(~np.isnan(values[:, station]))
        readings = values[steps, station]
        if kind == Kind.RUNNING_TOTAL:
            faults[steps[spikes_in_total(readings)], station] = Fault.SPIKE
            continue
        neighbours = network.closest[station]
        around = np.fmax.reduce(values[np.ix_(steps, neighbours)] / high[neighbours], axis=1, initial=np.nan)
        intermittent = network.intermittent[station]
        spikes = impossibly_high(readings / high[station], around, cloudbursts=subdaily and intermittent)
        scaled = network.scaled[steps, station]
        suggested, expected = network.expectations(station, steps)
        if kind == Kind.DIRECTION:
            spikes = np.abs(readings) > 360
        elif intermittent:
            spikes |= readings < -high[station]
        elif len(steps) >= LEAST_READINGS:
            spikes |= find_spikes(scaled, steps, suggested, expected, network.skewed[station])
        faults[steps[spikes], station] = Fault.SPIKE
        faults[steps[find_stuck(readings, scaled, expected) & (readings != ceiling)], station] = Fault.STUCK
    return faults


def _high_levels(values: Floats, network: Neighbourhood) -> Floats:
    """Each station's high level, by size. One with too few readings takes the network's highest.

    Storms fall anywhere, so an intermittent station's is no lower than the usual one of its like.
    """
    high = np.array([high_level(np.abs(series)) for series in values.T])
    known = ~np.isnan(high)
    if (known & network.intermittent).any():
        usual = np.median(high[known & network.intermittent])
        high[network.intermittent] = np.fmax(high[network.intermittent], usual)
    return np.where(np.isnan(high), np.fmax.reduce(high), high)


def list_faults(panel: Panel, faults: Array) -> tuple[str, Table]:
    """A sentence that names the longest runs of suspects, and a table of them."""
    station, time = np.nonzero(faults.T)
    fault = faults[time, station]
    values = panel.values[time, station]
    # A stuck run goes on across gaps for as long as its value does.
    goes_on = (np.diff(time) == 1) | ((fault[1:] == Fault.STUCK) & (np.diff(values) == 0))
    starts = np.flatnonzero(np.append(True, (np.diff(station) != 0) | (np.diff(fault) != 0) | ~goes_on))
    lengths = np.diff(np.append(starts, len(time)))
    labels = time_labels(panel.times[np.append(time[starts], time[starts + lengths - 1])])
    rows = [
        (panel.stations[station[start]], first, last, int(length), float(values[start]), Fault(fault[start]).text)
        for start, length, first, last in zip(starts, lengths, labels, labels[len(starts) :])
    ]
    rows.sort(key=lambda row: -row[3])
    named = [
        f"'{name}' reads {value:g} at {first} ({why})"
        if length == 1
        else f"'{name}' has {length:,} from {first} to {last}, beginning with {value:g} ({why})"
        for name, first, last, length, value, why in rows[:_MOST_LOGGED]
    ]
    if len(rows) > _MOST_LOGGED:
        named.append(f"the report lists more of the {len(rows):,} cases")
    caption = f"{counted(len(time), 'reading')} in {counted(len(rows), 'case')}, the longest first."
    columns = "Station", "From", "To", "Readings", "First value", "Why"
    return "; ".join(named) + ".", Table("Suspect observations", caption, columns, rows[:_MOST_LISTED])
