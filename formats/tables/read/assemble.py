"""From a variable's entries, of a table or a NetCDF file, to a panel on a regular timeline."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ....algorithms.basics.arrays import Array, Bools, Floats, Ints, value_range
from ....algorithms.basics.errors import InputError, RowError, counted
from ....algorithms.basics.flags import Flags, counts_in_words, given_flags, no_flags
from ....algorithms.basics.missing_codes import USUAL_CODES, coded_cells, log_code
from ....algorithms.basics.progress import Progress
from ....algorithms.basics.times import DAY, MINUTE, count_of, distinct_times, has_clock, is_calendar, time_labels
from ....algorithms.data.absent_rows import AbsentRows
from ....algorithms.data.panel import Duplicates, Panel
from ....algorithms.data.timeline import Timeline
from ..settings import ImportSettings

#: Rows without a value that lie between the steps are a logger's events if they are fewer than this share of the rest.
_MOST_EVENTS = 0.3


def _no_entries() -> Ints:
    return np.empty(0, np.int64)


@dataclass
class LongSeries:
    """One variable as long arrays, with an entry for each value."""

    name: str
    unit: str
    #: Each entry's place among the ids.
    station: Array
    stamps: Array
    #: Each entry's place in ``stamps``.
    time: Array
    values: Floats
    #: For a variable of text, which the values are places in.
    words: Sequence[str] = ()
    #: The entries that are totals of several days, and their numbers of days.
    totals: Ints = field(default_factory=_no_entries)
    days_in_totals: Ints = field(default_factory=_no_entries)
    #: The entries whose amount is part of their station's next value.
    accumulated: Ints = field(default_factory=_no_entries)
    #: Each entry's :class:`Flags`, if its provider gives any.
    flags: Array | None = None


@dataclass(frozen=True)
class FurtherVariable:
    """A further variable on the main one's times × stations. With ``words``, its values are places in that list."""

    name: str
    unit: str
    values: Floats
    words: Sequence[str] = ()
    flags: Array | None = None


def clear_codes(series: LongSeries, settings: ImportSettings, progress: Progress) -> None:
    """Turn the user's missing-value codes, or else the usual ones, into gaps."""
    if series.words:
        return
    values = series.values
    values[coded_cells(values, settings.missing_numbers, progress)] = np.nan
    low, high = value_range(values)
    if settings.missing_numbers is None and low == high and low in USUAL_CODES and len(values) > 2:
        log_code(low, int((values == low).sum()), True, progress)
        values[:] = np.nan


def drop_events(series: LongSeries, settings: ImportSettings, progress: Progress) -> None:
    """Take the times that have no value, and lie off the step of those that have, out of the series."""
    if settings.step or not is_calendar(series.stamps):
        return
    used = np.zeros(len(series.stamps), bool)
    used[series.time] = True
    valued = np.zeros(len(series.stamps), bool)
    valued[series.time[~np.isnan(series.values)]] = True
    if valued.sum() < 3 or np.array_equal(used, valued):
        return
    with suppress(InputError):  # a fault of the readings' own times is reported later
        events = used & ~valued & _off_step(series.stamps, Timeline.covering(series.stamps[valued])[0])
        count = len(np.unique(series.stamps[events]))
        if count and (count < _MOST_EVENTS * valued.sum() + 1 or not _is_regular(series.stamps[used])):
            first = time_labels(np.sort(series.stamps[events]))[0]
            series.stamps = np.where(events, series.stamps[valued][0], series.stamps)
            progress.info(f"Left out, as without a value and off the step: {counted(count, 'time')}, first {first}.")


def _off_step(stamps: Array, timeline: Timeline) -> Bools:
    # An empty day or month between sparser readings is a gap, and no event.
    if timeline.step.follows_calendar or timeline.step.size > DAY:
        return np.asarray(count_of(stamps - timeline.times[0] + np.datetime64(0, "s"), "s") % DAY != 0)
    return np.asarray((stamps - timeline.times[0]).astype(np.int64) % timeline.step.size != 0)


def _is_regular(stamps: Array) -> bool:
    try:
        return Timeline.covering(stamps)[0].step.seconds >= MINUTE
    except InputError:
        return False


def settle_clock(every: Sequence[LongSeries], settings: ImportSettings, is_utc: bool, progress: Progress) -> None:
    """Keep only the dates if the main variable, which comes first, has one time of day; else apply ``TIME_ZONE``."""
    used = np.zeros(len(every[0].stamps), bool)
    used[every[0].time] = True
    stamps = every[0].stamps[used]
    if not has_clock(stamps):
        return
    if np.ptp(count_of(stamps, "s") % DAY) == 0:
        progress.info("There is one time of day throughout, so only the dates are kept.")
        for series in every:
            series.stamps = series.stamps.astype("datetime64[D]").astype("datetime64[s]")
    elif settings.time_zone and not is_utc:
        for series in every:
            series.stamps, series.time = distinct_times(
                _to_utc(series.stamps[series.time], series.station, settings.time_zone)
            )
        progress.info(f"Times are moved from {settings.time_zone} to UTC.")


def _to_utc(times: Array, station: Array, zone: str) -> Array:
    """Of a station's two readings in the hour that comes twice, the first in the file is the earlier."""
    local = pd.DatetimeIndex(times)
    repeated = pd.DataFrame({"station": station, "time": times}).duplicated().to_numpy()
    falling = np.median(np.sign(np.diff(times.astype(np.int64)))) < 0
    try:
        zoned = local.tz_localize(zone, ambiguous=repeated == falling, nonexistent="NaT")
    except (KeyError, ValueError):
        raise InputError(f"TIME_ZONE '{zone}' is not known. Give a name such as Europe/Berlin.") from None
    if zoned.isna().any():
        row = int(zoned.isna().argmax())
        raise RowError(
            f"The time {local[row]} does not exist in {zone}: the clocks skip it. If the readings "
            "ignore daylight saving, leave TIME_ZONE empty.",
            row,
        )
    return np.asarray(zoned.tz_convert(None).to_numpy().astype("datetime64[s]"))


def as_panel(series: LongSeries, ids: Sequence[str], settings: ImportSettings, progress: Progress) -> Panel:
    """Put a series on its timeline. A ``RowError`` names entries of the series."""
    panel, cells = Panel.from_codes(
        ids, series.station, series.stamps, series.time, series.values, settings.step, settings.duplicates
    )
    if merged := int(np.isnan(panel.values).sum() - panel.values.size + (~np.isnan(series.values)).sum()):
        rule = "they agree" if settings.duplicates == Duplicates.REFUSE else "DUPLICATES says"
        progress.info(f"Merged with another of the same station and time, as {rule}: {counted(merged, 'value')}.")
    panel = panel.with_absent_rows(cells, settings.absent_rows, progress)
    flags = None if series.flags is None else _flags_of_cells(series, series.flags, cells, panel, settings.duplicates)
    wet = series.values[series.totals] > 0
    ends = cells[series.totals[wet]].astype(np.int64)
    days = series.days_in_totals[wet]
    width = len(panel.stations)
    covered = np.repeat(ends, days) - (np.arange(days.sum()) - np.repeat(days.cumsum() - days, days)) * width
    # The reading that ends a run of accumulated days is their total.
    marked = cells[series.accumulated].astype(np.int64)
    closing = np.setdiff1d(marked + width, marked)
    closing = closing[closing < panel.values.size]
    if len(ends) or len(marked):
        progress.warn(
            f"{len(ends) + len(closing):,} values are totals of several days, not one day's amount. They and the "
            f"days that they cover ({days.sum() + len(marked) + len(closing):,} in all) are imported as gaps."
        )
        flags = no_flags(panel.values.shape) if flags is None else flags
        Flags.ACCUMULATED.set(flags.ravel(), np.concatenate([covered[covered >= 0], marked, closing]))
        panel = panel.without(np.concatenate([covered[covered >= 0], closing]))
    if flags is None or not (flags := given_flags(flags, panel.values)).any():
        return panel
    progress.info(f"Marked with the provider's flags: {counts_in_words(flags)}.")
    return replace(panel, flags=flags)


def _flags_of_cells(series: LongSeries, flags: Array, cells: Array, panel: Panel, duplicates: Duplicates) -> Array:
    """A cell has the flags of the entries that its value came from, and a gap those of all its entries."""
    entries = np.flatnonzero(flags)
    own, kept = series.values[entries], panel.values.take(cells[entries])
    used = ~np.isnan(own) if duplicates == Duplicates.MEAN else own == kept
    entries = entries[used | np.isnan(kept)]
    plane = no_flags(panel.values.shape)
    np.bitwise_or.at(plane.ravel(), cells[entries], flags[entries])
    return plane


def as_field(
    series: LongSeries, ids: Sequence[str], main: Panel, settings: ImportSettings, progress: Progress
) -> FurtherVariable:
    """Put a further variable on the main one's times and stations."""
    duplicates = Duplicates.FIRST if series.words else settings.duplicates
    own = as_panel(
        series,
        ids,
        replace(settings, step=main.timeline.step, duplicates=duplicates, absent_rows=AbsentRows.GAPS),
        progress,
    )
    index = Timeline.covering(np.concatenate([main.times, own.times]), main.timeline.step)[1]
    rows = index[len(main.times) :] - index[0]
    columns = pd.Index(main.stations).get_indexer(own.stations)
    in_period = (rows >= 0) & (rows < len(main.times))
    target, source = np.ix_(rows[in_period], columns[columns >= 0]), np.ix_(in_period, columns >= 0)
    values = np.full(main.values.shape, np.nan)
    values[target] = own.values[source]
    flags = None
    if own.flags is not None:
        flags = no_flags(values.shape)
        flags[target] = own.flags[source]
    if lost := int((~np.isnan(own.values)).sum() - (~np.isnan(values)).sum()):
        progress.warn(f"Left out, as beyond the main variable's period or stations: {counted(lost, 'value')}.")
    return FurtherVariable(series.name, series.unit, values, series.words, flags)
