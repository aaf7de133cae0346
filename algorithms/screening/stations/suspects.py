"""Find the suspect readings of a network, and name them."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Array
from ...basics.errors import counted
from ...basics.flags import Flags, no_flags
from ...basics.progress import Progress
from ...basics.times import time_labels
from ...data.estimate import Table
from ...data.panel import Panel
from ..check import Check
from .neighbours import Neighbourhood, Station
from .spikes import Spikes
from .stuck import StuckSensor
from .units import OtherUnits
from .zeros import KeyedZeros

#: Every check of a station's readings, in the order in which they are made.
CHECKS: tuple[type[Check[Station]], ...] = (StuckSensor, KeyedZeros, OtherUnits, Spikes)
#: The log names this many runs, and the report's table this many.
_MOST_LOGGED = 5
_MOST_LISTED = 1_000


def find_suspects(panel: Panel, progress: Progress) -> Array:
    """Times × stations: each reading's :class:`Flags`. A suspect has the flag of the first check that found it."""
    flags = no_flags(panel.values.shape)
    impossible = panel.quantity.impossible(panel.values)
    Flags.IMPOSSIBLE.set(flags, impossible)
    if not panel.quantity.has_intervals:
        return flags
    if impossible.any():
        panel = panel.without(np.flatnonzero(impossible))
    network = Neighbourhood.of(panel)
    for number in np.flatnonzero((~np.isnan(panel.values)).sum(axis=0) > 2).tolist():
        progress(number / len(panel.stations))
        station = Station(network, number)
        for check in filter(None, (kind.learn(station, progress) for kind in CHECKS)):
            check.flag.set(station.flags, check.find(station, progress) & (station.flags == 0))
        flags[station.steps, number] = station.flags
    return flags


def list_suspects(panel: Panel, flags: Array) -> tuple[str, Table]:
    """A sentence that names the longest runs of suspects, and a table of them."""
    station, time = np.nonzero(flags.T)
    fault = flags[time, station]
    values = panel.values[time, station]
    # A run goes on across gaps, until a sound reading comes.
    rank = np.cumsum(~np.isnan(panel.values), axis=0, dtype=np.int32)[time, station]
    goes_on = np.diff(rank) == 1
    starts = np.flatnonzero(np.append(True, (np.diff(station) != 0) | (np.diff(fault) != 0) | ~goes_on))
    lengths = np.diff(np.append(starts, len(time)))
    labels = time_labels(panel.times[np.append(time[starts], time[starts + lengths - 1])])
    rows = [
        (
            panel.stations[station[start]],
            first,
            last,
            int(length),
            float(values[start]),
            Flags.among(fault[start])[-1].text,
        )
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
