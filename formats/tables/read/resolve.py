"""Turn a variable's collected cells into numbers with their times, and apply what its format declares."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ....algorithms.basics.arrays import Array, Bools, Floats
from ....algorithms.basics.errors import InputError, RowError, counted, listing
from ....algorithms.basics.flags import OF_GAPS, Flags, no_flags
from ....algorithms.basics.missing_codes import equals_code
from ....algorithms.basics.progress import Progress
from ....algorithms.basics.times import count_of, is_calendar, start_of
from ...date_order import DateFormat
from ...dates import ReadTimes, read_times
from ..known.declaration import declared_for
from ..reading import Remark
from ..settings import ImportSettings
from .assemble import LongSeries
from .collect import ChunkCells, Collector, Entries


def read_collected_times(collector: Collector, settings: ImportSettings, progress: Progress) -> ReadTimes:
    """Read the distinct times of all rows, and say how they were understood."""
    first = collector.main.parts[0]
    layout = first.layout
    is_plain = (
        "date" in layout.time and layout.variables[0].across not in ("day", "hour") and "clock" not in layout.time
    )
    name = first.sheet.header[layout.time["date"]] if is_plain else "date"
    form = settings.date_format or layout.date_order
    try:
        read = read_times(collector.times.texts, form, name, first.sheet.known.date_order)
    except RowError as error:
        for entries in (collector.main, *collector.others.values()):
            for part in entries.parts:
                if (found := np.broadcast_to(part.time, part.shape).ravel() == error.rows[0]).any():
                    raise InputError(f"{entries.place(part.start + int(found.argmax()))}: {error}") from None
        raise
    if read.assumed and form == DateFormat.DETECT:
        progress.warn(f"Times are read as {read.description}. If that is wrong, set DATE_FORMAT.")
    else:
        progress.info(f"Times are read as {read.description}.")
    return read


def as_series(entries: Entries, row_times: Array, settings: ImportSettings, progress: Progress) -> LongSeries:
    """One entry for each cell of a variable. ``row_times`` are the times of the collector's vocabulary."""
    if entries.words is None:
        try:
            values = entries.numbers.finish(progress)
        except RowError as error:
            raise InputError(f"{entries.place(error.rows[0])}: {error}") from None
    else:
        words = entries.words.texts
        values = np.where(np.array(words, object) == "", np.nan, np.arange(len(words)))[
            np.concatenate(entries.word_numbers)
        ]
    station = np.empty(len(values), np.int32)
    time = np.empty(len(values), np.int32)
    stamps = [row_times]
    known_stamps = len(row_times)
    flags = no_flags(len(values)) if any(part.flagged for part in entries.parts) and not entries.words else None
    gaps: Counter[Remark] = Counter()
    for part in entries.parts:
        station[part.span].reshape(part.shape)[:] = part.station
        time[part.span].reshape(part.shape)[:] = part.time
        if part.variable.across in ("month", "day", "hour"):
            own, unreal = _times_across(part, row_times[part.time])
            time[part.span] = known_stamps + np.arange(own.size)
            stamps.append(own.ravel())
            known_stamps += own.size
            _clear_unreal_days(values[part.span], unreal.ravel(), gaps)
        _apply_format(part, values[part.span], settings, gaps)
        if flags is not None:
            _apply_flags(part, values[part.span], flags[part.span], settings.keep_flagged, gaps)
    for word, count in entries.numbers.word_counts.items():
        gaps[Remark(f"Taken as gaps, for the word '{word}'", False)] += count
    for remark, count in (+gaps).items():
        (progress.warn if remark.is_warning else progress.info)(f"{remark.text}: {counted(count, 'value')}.")
    if len(entries.units) > 1:
        progress.warn(f"The values are in several units: {listing(sorted(entries.units))}. None is converted.")
    unit = min(entries.units) if len(entries.units) == 1 else ""
    series = LongSeries(entries.name, unit, station, np.concatenate(stamps), time, values, flags=flags)
    series.words = entries.words.texts if entries.words else ()
    _note_totals(entries, series)
    _drop_second_choices(entries, series, progress)
    return series


def _times_across(part: ChunkCells, row_times: Array) -> tuple[Array, Bools]:
    """Each cell's time, and whether its day does not exist, such as 30 February. Such a cell gets its month's first."""
    if not is_calendar(row_times):
        raise InputError(
            f"The rows of {part.sheet.name} must be dated, as it has a column for each {part.variable.across}. "
            "Check TIME_COLUMN."
        )
    periods = np.array(part.variable.labels, np.int64)
    if part.variable.across == "hour":
        return row_times + periods, np.zeros(part.shape, bool)
    months = count_of(row_times, "M")
    if part.variable.across == "month":
        within = row_times - start_of(months, "M")
        months = months + periods - 1
    else:
        within = (periods - 1).astype("timedelta64[D]") + (row_times - row_times.astype("datetime64[D]"))
    starts = start_of(months, "M")
    unreal = count_of(starts + within, "M") != months
    return np.where(unreal, starts, starts + within), unreal


def _clear_unreal_days(values: Floats, unreal: Bools, gaps: Counter[Remark]) -> None:
    padding = values[unreal]
    # One number throughout, or a negative one, is what pads the short months.
    held = padding[padding > 0]
    if len(np.unique(held)) > 1 or 0 < len(held) < len(padding) / 2:
        gaps[Remark("Left out, as there is no such day in the month", True)] += len(held)
    values[unreal] = np.nan


def _apply_format(part: ChunkCells, values: Floats, settings: ImportSettings, gaps: Counter[Remark]) -> None:
    known = part.sheet.known
    name = part.variable.name
    if part.variable.is_text:
        return
    declared = [code for codes in declared_for(name, known.codes) for code in codes]
    for code in () if settings.missing_numbers == () else dict.fromkeys([*declared, *part.layout.heading.codes]):
        coded = equals_code(values, code)
        values[coded] = np.nan
        whose = "format" if code in declared else "heading"
        gaps[Remark(f"Taken as gaps, for the {whose}'s code {code:g}", False)] += int(coded.sum())
    for code in declared_for(name, known.traces):
        traces = values == code
        values[traces] = 0
        gaps[Remark(f"Read as 0, as {code:g} stands for a trace", False)] += int(traces.sum())


def _apply_flags(part: ChunkCells, values: Floats, flags: Array, keep: bool, gaps: Counter[Remark]) -> None:
    """Set the provider's flags, and turn the values that they find fault with into gaps unless they are to be kept."""
    for flag, cells in part.flagged:
        flag.mark.set(flags, cells)
        if not flag.fault:
            continue
        readings = cells[~np.isnan(values[cells])]
        verdict = "Kept, though" if keep else "Taken as gaps unless KEEP_FLAGGED is set, being"
        gaps[Remark(f"{verdict} flagged by the provider ({flag.fault})", True)] += len(readings)
        if not keep:
            values[readings] = np.nan
            if not flag.mark & OF_GAPS:
                Flags.WITHHELD.set(flags, readings)


def _note_totals(entries: Entries, series: LongSeries) -> None:
    series.accumulated = np.concatenate([part.start + part.accumulated for part in entries.parts])
    series.values[series.accumulated] = np.nan
    dated = [(part.start, part.days_in_total) for part in entries.parts if part.days_in_total is not None]
    if dated:
        series.totals = np.concatenate([start + np.flatnonzero(days > 1) for start, days in dated])
        series.days_in_totals = np.concatenate([days[days > 1] for _, days in dated]).astype(np.int64)


def _drop_second_choices(entries: Entries, series: LongSeries, progress: Progress) -> None:
    if not any(part.ranks is not None and part.ranks.any() for part in entries.parts):
        return
    ranks = np.zeros(len(series.values), np.int8)
    for part in entries.parts:
        if part.ranks is not None:
            ranks[part.span] = np.repeat(part.ranks, part.shape[1])
    moment = np.unique(series.stamps, return_inverse=True)[1][series.time]
    cell = np.unique(moment * (int(series.station.max()) + 1) + series.station, return_inverse=True)[1]
    best = np.full(cell.max() + 1, ranks.max())
    np.minimum.at(best, cell, ranks)
    beaten = (ranks > best[cell]) & ~np.isnan(series.values)
    series.values[beaten] = np.nan
    if beaten.any():
        reasons = " or ".join(choice.meaning for choice in entries.parts[0].sheet.known.second_choices)
        progress.info(
            f"Left out for another row of the same time: {counted(int(beaten.sum()), 'value')} that {reasons}."
        )
