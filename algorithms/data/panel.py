"""A network's series on one regular timeline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Array, Bools, Cells, Floats, distinct, mean_of_present, std_of_present, stretches
from ..basics.errors import Conflict, InputError, RowError, counted, listing, require
from ..basics.gaps import flanks
from ..basics.notes import Note
from ..basics.options import Options
from ..basics.progress import Progress
from ..basics.times import as_times, time_labels
from .absent_rows import AbsentRows, dry_cells
from .alignment import on_timeline
from .breaks import Break
from .dataset import Dataset
from .driver_gaps import drivers_in_trial
from .estimate import Estimate
from .quantities import Quantity
from .situations import Trait, station_situations
from .timeline import Step, Timeline

#: A larger panel would not fit in memory, and nearly always comes from a mistyped time.
MOST_CELLS = 200_000_000
#: A gap that lacks this share of the drivers is vouched for only by hidden values that lack as many.
_UNDRIVEN_SHARE = 0.5


class Duplicates(IntEnum):
    """What to do with different values for one station and time."""

    REFUSE = 0
    FIRST = 1
    LAST = 2
    MEAN = 3
    MIN = 4
    MAX = 5


@dataclass(frozen=True, eq=False)
class Panel(Dataset):
    """The series of a network of stations, on one regular timeline.

    Parameters
    ----------
    values : array
        Times × stations, with NaN in the gaps.
    timeline : Timeline
        Every step of the period.
    stations : tuple of str
        The stations' ids.
    coordinates : array, optional
        Stations × 2: longitude and latitude in degrees, NaN where unknown.
    drivers : mapping of str to array, optional
        Other variables that explain the values, each times × stations with NaN in its gaps.
    quantity : Quantity
        What the values are. A fill decides that, and its result's ``data`` has it.
    flags : array, optional
        Times × stations: the :class:`Flags` that the values come with, such as their provider's. A fill hands them on.
    breaks : tuple of Break
        The lasting changes at its stations, which a fill finds likewise.

    Examples
    --------
    >>> import pandas as pd
    >>> from gapmend import Panel
    >>> days = pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-04"])
    >>> Panel.from_frame(pd.DataFrame({"A": [1.0, 2.0, 4.0]}, days)).summary
    '1 station from 2024-01-01 to 2024-01-04 in steps of 1 day; 1 of 4 values are missing.'
    """

    timeline: Timeline
    stations: tuple[str, ...]
    coordinates: Floats | None = None
    drivers: Mapping[str, Floats] = field(default_factory=dict)
    quantity: Quantity = field(default_factory=Quantity)
    flags: Array | None = None
    breaks: tuple[Break, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        shape = (len(self.timeline), len(self.stations))
        require(
            self.values.shape == shape,
            f"The values have shape {self.values.shape}, but times × stations is {shape}.",
        )
        require(
            self.flags is None or (np.shape(self.flags) == shape and np.asarray(self.flags).dtype.kind in "iu"),
            f"The flags must be whole numbers in the shape of the values, {shape}.",
        )
        drivers = {str(name): np.asarray(driver, np.float64) for name, driver in self.drivers.items()}
        object.__setattr__(self, "drivers", drivers)
        for name, driver in drivers.items():
            require(
                driver.shape == shape, f"The driver '{name}' has shape {driver.shape}, but the values have {shape}."
            )

    @classmethod
    def from_rows(
        cls,
        stations: Any,
        times: Any,
        values: Floats,
        step: Step | None = None,
        duplicates: Duplicates = Duplicates.REFUSE,
        absent_rows: AbsentRows = AbsentRows.ASK,
    ) -> tuple[Panel, Cells]:
        """Build a panel from long rows in any order; also return each row's cell.

        ``stations`` holds text ids, plain or as a ``pandas.Categorical``; the panel has them
        sorted. Rows that repeat a station and time merge if they agree or one is empty.
        ``absent_rows`` says what the times without a row are.
        """
        named = pd.Categorical(stations)
        ids = named.categories.to_numpy(dtype=object)
        panel, cells = cls.from_codes(ids, named.codes, times, np.arange(len(values)), values, step, duplicates)
        return panel.with_absent_rows(cells, absent_rows), cells.astype(np.int64)

    @classmethod
    def from_codes(
        cls,
        names: Any,
        station: Array,
        stamps: Any,
        time: Array,
        values: Floats,
        step: Step | None = None,
        duplicates: Duplicates = Duplicates.REFUSE,
    ) -> tuple[Panel, Array]:
        """Build a panel from long rows in little memory; also return each row's cell.

        ``station`` and ``time`` are each row's places in ``names`` and ``stamps``.
        """
        require(len(values), "The input has no rows. Choose one that has values.")
        parts = stretches(len(values))
        name_used = np.zeros(len(names), bool)
        stamp_used = np.zeros(len(stamps), bool)
        for part in parts:
            name_used[station[part]] = True
            stamp_used[time[part]] = True
        column = np.zeros(len(names), np.int32)
        row = np.zeros(len(stamps), np.int32)
        ids, column[name_used] = np.unique(np.asarray(names, object)[name_used], return_inverse=True)
        try:
            timeline, row[stamp_used] = Timeline.covering(np.asarray(stamps)[stamp_used], step)
        except RowError as error:
            raise RowError(str(error), int((time == np.flatnonzero(stamp_used)[error.rows[0]]).argmax())) from None
        _refuse_too_many_cells(timeline, len(ids))

        matrix = np.full((len(timeline), len(ids)), np.nan)
        cells = np.empty(len(values), np.int32)
        known = ~np.isnan(values)
        for part in parts:
            cells[part] = row[time[part]] * len(ids) + column[station[part]]
            matrix.ravel()[cells[part][known[part]]] = values[part][known[part]]
        panel = cls(matrix, timeline, tuple(ids))
        overwritten = np.concatenate([matrix.take(cells[part]) != values[part] for part in parts])
        clashes = np.flatnonzero(known & overwritten)
        if len(clashes):
            if duplicates == Duplicates.REFUSE:
                raise _conflict(panel, cells, values, clashes)
            repeated = known & np.isin(cells, cells[clashes])
            merged = pd.Series(values[repeated]).groupby(cells[repeated]).agg(duplicates.name.lower())
            matrix.ravel()[merged.index] = merged.to_numpy()
        return panel, cells

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, drivers: Mapping[str, Any] | None = None) -> Panel:
        """Build a panel from a table indexed by time, with a column for each station, kept in that order.

        Parameters
        ----------
        frame : pandas.DataFrame
            The values.
        drivers : mapping of str to pandas.DataFrame or pandas.Series, optional
            Other variables that explain them. A DataFrame has a column for each station, and a Series serves all.
            One on another step is averaged or interpolated onto that of the values.

        Examples
        --------
        >>> import pandas as pd
        >>> from gapmend import Panel
        >>> flow = pd.DataFrame({"A": [1.0, None, 4.0]}, pd.date_range("2024-01-01", periods=3))
        >>> air = pd.Series([2.0, 4.0, 5.0, 7.0], pd.date_range("2024-01-01", periods=4, freq=pd.Timedelta(hours=12)))
        >>> Panel.from_frame(flow, drivers={"air": air}).drivers["air"].tolist()
        [[3.0], [6.0], [nan]]
        """
        timeline, time = Timeline.covering(frame.index.to_numpy())
        require(frame.index.is_unique, "The index repeats a time. Keep one row for each.")
        matrix = np.full((len(timeline), frame.shape[1]), np.nan)
        matrix[time] = frame.to_numpy(dtype=np.float64, na_value=np.nan)
        panel = cls(matrix, timeline, tuple(str(name) for name in frame.columns))
        return panel if drivers is None else panel.with_drivers(drivers)

    def with_absent_rows(self, cells: Array, rule: AbsentRows, progress: Progress | None = None) -> Panel:
        """The panel with this rule for the times without a row. ``cells`` are those of its rows."""
        dry = dry_cells(self.values, cells, self.timeline.step, self.stations, rule, progress or Progress())
        return self.with_values(np.where(dry, 0.0, self.values)) if dry.any() else self

    def with_drivers(self, drivers: Mapping[str, Any]) -> Panel:
        """The panel with these drivers too, each a pandas DataFrame or Series as in :meth:`from_frame`."""
        require(hasattr(drivers, "items"), "Give the drivers by name, such as drivers={'rain': rain}.")
        added = {str(name): self._driver_from(str(name), table) for name, table in drivers.items()}
        return replace(self, drivers={**self.drivers, **added})

    def _driver_from(self, name: str, table: Any) -> Floats:
        require(
            isinstance(table, (pd.Series, pd.DataFrame)),
            f"The driver '{name}' is a {type(table).__name__}. Give a pandas Series or DataFrame, indexed by time.",
        )
        if isinstance(table, pd.DataFrame):
            table = table.rename(columns=str)
            require(
                table.columns.is_unique and table.columns.isin(self.stations).any(),
                f"The driver '{name}' has the columns {listing(table.columns)}, and the stations are "
                f"{listing(self.stations)}. Name a column after each station, or give one Series for all.",
            )
            table = table.reindex(columns=self.stations)
        try:
            values = table.to_numpy(dtype=np.float64, na_value=np.nan).reshape(len(table), -1)
        except (TypeError, ValueError):
            raise InputError(f"The driver '{name}' is not numbers. Convert it with pandas.to_numeric.") from None
        index = table.index.to_timestamp() if isinstance(table.index, pd.PeriodIndex) else table.index
        aligned = on_timeline(name, as_times(index.to_numpy()), values, self.timeline).values
        return np.array(np.broadcast_to(aligned, self.values.shape))

    def hiding(self, cells: Cells) -> Panel:
        """A copy in which these cells are gaps, and lack their drivers as the real gaps do."""
        shown = self.without(cells)
        return replace(shown, drivers=drivers_in_trial(self.values, self.drivers, cells)) if self.drivers else shown

    @property
    def times(self) -> Array:
        return self.timeline.times

    @property
    def ranges(self) -> Floats:
        """Each station's own range of values, as their units may differ."""
        return np.asarray(np.fmax.reduce(self.values) - np.fmin.reduce(self.values))

    @property
    def summary(self) -> str:
        """Its size, period and gaps in one sentence."""
        first, last = time_labels(self.times[[0, -1]])
        step = self.timeline.step if self.timeline.step.unit else self.timeline.step.size
        return (
            f"{counted(len(self.stations), 'station')} from {first} to {last} in steps of {step}; "
            f"{np.isnan(self.values).sum():,} of {self.values.size:,} values are missing."
        )

    def describe(self, cell: int) -> str:
        time, station = divmod(cell, len(self.stations))
        return f"station '{self.stations[station]}' at {time_labels(self.times[[time]])[0]}"

    def require_stations(self, least: int, method: str) -> None:
        """Raise ``InputError`` unless so many stations have values."""
        count = int((~np.isnan(self.values).all(axis=0)).sum())
        require(
            count >= least,
            f"{method} fills a station from others and needs {least} or more with values; the "
            f"input has {count}. Add stations, check ID_FIELD, or use 'Fill station series'.",
        )

    def same_time_estimate(self, values: Floats, cells: Cells) -> Estimate:
        """The estimate of a method that needs other stations at the same time, with its reason where none is."""
        estimate = Estimate.of(values)
        estimate.notes[np.isnan(self.values).all(axis=1)[self.locate(cells)[0]]] = Note.EMPTY_DATE
        return estimate

    def study_area(self, options: Options) -> Bools:
        return np.ones(len(self.stations), bool)

    def ruled_out(self, cells: Cells, options: Options) -> Array:
        notes = super().ruled_out(cells, options)
        if not options.extend:
            before, after = flanks(self.values, cells)
            notes[(before < 0) | (after == len(self.values))] = Note.BEYOND_RECORD
        notes[np.isnan(self.values).all(axis=0)[self.locate(cells)[1]]] = Note.EMPTY_STATION
        return notes

    def situations(self, cells: Cells) -> tuple[Array, Floats]:
        traits, extent = station_situations(self.values, self.times, cells)
        traits[self._share_of_drivers_missing(cells) >= _UNDRIVEN_SHARE] |= np.uint8(Trait.UNDRIVEN)
        return traits, extent

    def _share_of_drivers_missing(self, cells: Cells) -> Floats:
        if not self.drivers:
            return np.zeros(len(cells))
        return np.asarray(np.mean([np.isnan(driver.take(cells)) for driver in self.drivers.values()], axis=0))

    def surroundings(self, cells: Cells, progress: Progress) -> dict[str, Floats]:
        time, station = self.locate(cells)
        used, column = distinct(station, len(self.stations))
        series = self.values[:, used]
        before, after = flanks(self.values, cells)
        steps = len(self.values)
        nearest = np.minimum(np.where(before < 0, steps, time - before), np.where(after == steps, steps, after - time))
        around = {
            "centre": mean_of_present(series)[column],
            "scale": std_of_present(series)[column],
            "distance": np.log(nearest),
            "company": np.log1p((~np.isnan(self.values)).sum(axis=1))[time],
        }
        if self.drivers:
            around["drivers missing"] = self._share_of_drivers_missing(cells)
        return around


def _refuse_too_many_cells(timeline: Timeline, stations: int) -> None:
    if len(timeline) * stations > MOST_CELLS:
        first, last = time_labels(timeline.times[[0, -1]])
        raise InputError(
            f"{stations:,} stations from {first} to {last} in steps of {timeline.step} make "
            f"more than {MOST_CELLS:,} values. Look for a mistyped time, set STEP, or split "
            "the network."
        )


def _conflict(panel: Panel, cells: Array, values: Floats, clashes: Array) -> Conflict:
    """The error for the first of the rows whose value another row overwrote."""
    cell = int(cells[clashes[0]])
    rival = np.flatnonzero((cells == cell) & (values == panel.values.flat[cell]))[0]
    first, second = sorted([clashes[0], rival])
    return Conflict(
        f"There are two different values for {panel.describe(cell)}: "
        f"{float(values[first])!r} and {float(values[second])!r} "
        f"({len(np.unique(cells[clashes])):,} such cases in all).",
        first,
        second,
    )
