"""From a file, a folder or an archive to a panel with its stations' places and names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...algorithms.basics.errors import Conflict, InputError, RowError, listing, require
from ...algorithms.basics.progress import Progress
from ...algorithms.data.panel import Panel
from ...algorithms.data.timeline import Timeline
from ...algorithms.screening.driver_values import about
from ..archives import unpacked
from ..words import has_role, key, plain
from .containers import netcdf
from .containers.rows import Sheet
from .containers.sheet import WORKBOOK_SUFFIXES
from .layout.names import split_unit
from .layout.sources import Sources, sources_in_file, sources_in_folder
from .read import locations
from .read.assemble import FurtherVariable, LongSeries, as_field, as_panel, clear_codes, drop_events, settle_clock
from .read.collect import INSTRUMENT_MARK, Collector, tidy_id
from .read.conflicts import explain_conflict
from .read.locations import Locations
from .read.resolve import as_series, read_collected_times
from .reading import ImportAccount, Remark, log_reading, remarking
from .settings import ImportSettings, listed


@dataclass(frozen=True)
class Network:
    """An imported network."""

    panel: Panel
    #: The stations' places in their own CRS, if any are known.
    locations: Locations | None
    #: How the input was understood, with the variable's name and unit.
    reading: ImportAccount = field(default_factory=ImportAccount)
    #: Each station's name beside its id; none if the input has no names.
    names: Sequence[str] = ()
    #: The variables of ``OTHER_COLUMNS``.
    fields: Sequence[FurtherVariable] = ()


def files_in(folder: Path) -> list[Path]:
    """List the entries of a folder that an import looks at."""
    return sorted(entry for entry in folder.iterdir() if entry.name[0] not in ".~")


def read_network(
    source: str,
    settings: ImportSettings | None = None,
    station_list: Sheet | None = None,
    progress: Progress | None = None,
) -> Network:
    """Read a file, perhaps with ``|layername=`` after its path, or every table in a folder or an archive.

    A ``station_list`` gives ids and coordinates. The log gets the account of the reading, also if the import fails.
    """
    progress = progress or Progress()
    reading = ImportAccount()
    try:
        return _Import(settings or ImportSettings(), station_list, reading, remarking(reading, progress)).read(source)
    finally:
        log_reading(reading, progress)


@dataclass
class _Import:
    settings: ImportSettings
    station_list: Sheet | None
    reading: ImportAccount
    progress: Progress

    def read(self, source: str) -> Network:
        path = Path(source.partition("|")[0])
        require(path.exists(), f"There is no file '{path}'. Check its path.")
        entries = files_in(path) if path.is_dir() else [path]
        for inner in filter(Path.is_dir, entries):
            self._skip(inner, "is a folder, and is left out.")
        with unpacked([entry for entry in entries if entry.is_file()], self.progress) as files:
            if path.is_dir() or len(files) > 1:
                files = self._chosen_by_layer(files)
            if cubes := [file for file in files if netcdf.is_netcdf(file)]:
                for file in files:
                    if file not in cubes:
                        self._skip(file, "is left out, as the folder's series are in NetCDF.")
                return self._from_netcdf(cubes)
            if path.is_dir() or len(files) != 1:
                sources = sources_in_folder(path.name, files, self.settings, self.reading, self.progress)
                return self._from_tables(sources, path.is_dir() or len(sources.series) > 1)
            only = source if files == [path] else str(files[0])
            return self._from_tables(sources_in_file(only, self.settings, self.reading), False)

    def _chosen_by_layer(self, files: list[Path]) -> list[Path]:
        """``LAYER`` chooses files if it is part of some names; if not, it is a sheet's name."""
        chosen = [file for file in files if self.settings.layer.lower() in file.name.lower()]
        if not chosen or any(file.suffix.lower() in WORKBOOK_SUFFIXES | {".gpkg"} for file in chosen):
            return files
        for file in sorted(set(files) - set(chosen)):
            self._skip(file, "is left out, as LAYER is no part of its name.")
        return chosen

    def _skip(self, path: Path, why: str) -> None:
        self.reading.skipped_files[f"'{path.name}'"] = Remark(why, False)

    def _from_tables(self, sources: Sources, one_of_many: bool) -> Network:
        collector = self._collect(sources, one_of_many)
        raw_ids = collector.stations.texts
        ids = _final_ids(raw_ids, len(sources.series) > 1)
        if any(item.sheet.guessed_encoding for item in sources.series) and not "".join(ids).isascii():
            odd = listing([name for name in ids if not name.isascii()], 3)
            self.progress.warn(f"Text that is not UTF-8 is read as Windows-1252. If {odd} looks wrong, set ENCODING.")
        _warn_of_near_twins(ids, self.progress)
        positions: dict[str, set[tuple[str, str]]] = {}
        for raw, final in zip(raw_ids, ids):
            positions.setdefault(final, set()).update(collector.positions.get(raw, ()))
        crs = next((item.sheet.crs for item in sources.series if item.sheet.crs), self.settings.crs)
        places = self._places(
            ids, {name: pairs for name, pairs in positions.items() if pairs}, crs, sources.station_lists
        )
        ids = list(places.ids) if places else ids
        names = {final: tidy_id(collector.names[raw]) for raw, final in zip(raw_ids, ids) if raw in collector.names}

        read = read_collected_times(collector, self.settings, self.progress)
        every = [collector.main, *(entries for entries in collector.others.values() if entries.parts)]
        logs = [self.progress, *(about(f"'{entries.name}'", self.progress) for entries in every[1:])]
        series = [as_series(entries, read.times, self.settings, log) for entries, log in zip(every, logs)]
        for each, log in zip(series, logs):
            clear_codes(each, self.settings if each is series[0] else self.settings.for_other_columns, log)
            drop_events(each, self.settings, log)
        current = collector.main
        try:
            settle_clock(series, self.settings, "UTC" in read.description, self.progress)
            panel = as_panel(series[0], ids, self.settings, self.progress)
            fields = []
            for current, each, log in list(zip(every, series, logs))[1:]:  # noqa: B007
                fields.append(as_field(each, ids, panel, self.settings, log))
        except Conflict as error:
            raise InputError(explain_conflict(error, current, self.settings)) from None
        except RowError as error:
            raise InputError(f"{current.place(error.rows[0])}: {error}") from None
        return self._network(panel, places, series[0], names, fields)

    def _collect(self, sources: Sources, one_of_many: bool) -> Collector:
        collector = Collector(sources.series[0].layout.variables[0], self.settings, self.progress)
        for number, item in enumerate(sources.series):
            self.progress(number / len(sources.series))
            self.reading.tables.append(table := item.describe())
            collector.add(item.sheet, item.layout, item.lone_station(self.settings, one_of_many), table)
        require(collector.main.count, "No row is left to import. Check FILTER, and the table itself.")
        found = {
            key(name)
            for item in sources.series
            for variable in item.layout.variables
            for name in (variable.name, item.sheet.header[variable.columns[0]], f"column {variable.columns[0] + 1}")
        }
        for wanted in listed(self.settings.other_columns):
            require(
                wanted == "*" or {key(wanted), key(split_unit(wanted)[0])} & found,
                f"OTHER_COLUMNS names '{wanted}', which the input does not have. Choose among "
                f"{listing(sources.series[0].sheet.header, 40)}, with ; between them, or give * for all.",
            )
        return collector

    def _places(
        self, ids: Sequence[str], positions: Mapping[str, set[tuple[str, str]]], crs: str, beside: Sequence[Sheet] = ()
    ) -> Locations | None:
        if self.station_list:
            for sheet in beside:
                self.reading.skipped_files[sheet.name] = Remark("is a station list, left out for STATIONS.", False)
            return locations.from_lists(ids, [self.station_list], self.settings, self.progress)
        # Of a provider's lists, those of one form belong together; the one named for stations is the surest.
        lists = sorted(beside, key=lambda sheet: "station" not in sheet.name.lower())
        for sheet in lists:
            what = (
                "is taken as the station list."
                if sheet.header == lists[0].header
                else "is a second station list, and is left out."
            )
            self.reading.skipped_files[sheet.name] = Remark(what, False)
        if lists:
            return locations.from_lists(
                ids, [s for s in lists if s.header == lists[0].header], self.settings, self.progress
            )
        if positions:
            return locations.from_table(ids, positions, crs, "The table", self.progress)
        require(
            not self.settings.x_column, f"X_COLUMN names '{self.settings.x_column}', which the table does not have."
        )
        self.progress.info("There are no coordinates, so the layer has no points. STATIONS can give them.")
        return None

    def _from_netcdf(self, paths: list[Path]) -> Network:
        found = netcdf.read_station_netcdf(paths, self.settings, self.reading, self.progress)
        places = self._places(found.ids, found.positions, self.settings.crs)
        ids = places.ids if places else found.ids
        main, *others = found.series
        clear_codes(main, self.settings, self.progress)
        panel = as_panel(main, ids, self.settings, self.progress)
        fields = []
        for series in others:
            log = about(f"'{series.name}'", self.progress)
            clear_codes(series, self.settings.for_other_columns, log)
            fields.append(as_field(series, ids, panel, self.settings, log))
        return self._network(panel, places, main, dict(zip(ids, found.names)), fields)

    def _network(
        self,
        panel: Panel,
        places: Locations | None,
        main: LongSeries,
        names: Mapping[str, str],
        fields: list[FurtherVariable],
    ) -> Network:
        if panel.timeline.step.unit == "M":
            starts = panel.times.astype("datetime64[M]").astype("datetime64[s]")
            panel = replace(panel, timeline=Timeline(starts, panel.timeline.step))
        if places:
            names = {**places.names, **{station: name for station, name in names.items() if name}}
            row_of = {name: row for row, name in enumerate(places.ids)}
            places = Locations(panel.stations, places.xy[[row_of[name] for name in panel.stations]], places.crs)
            panel = replace(panel, coordinates=locations.to_degrees(places.xy, places.crs))
        reading = self.reading
        reading.variable = "" if has_role(main.name, "value") else main.name
        reading.unit = self.settings.unit or main.unit
        if reading.variable or reading.unit:
            unit = f"in {reading.unit}" if reading.unit else "whose unit is not stated"
            self.progress.info(f"The variable is {repr(reading.variable) + ', ' if reading.variable else ''}{unit}.")
        self.progress.info(panel.summary)
        if np.isnan(panel.values).all():
            self.progress.warn(
                "No value is left: all are gaps. Check VALUE_COLUMN, MISSING_CODES and the counts above."
            )
        has_names = any(names.get(station, "") not in ("", station) for station in panel.stations)
        return Network(panel, places, reading, [names.get(s, "") for s in panel.stations] if has_names else (), fields)


def _warn_of_near_twins(ids: Sequence[str], progress: Progress) -> None:
    spellings: dict[str, set[str]] = {}
    for name in ids:
        spellings.setdefault(plain(name).strip(".,"), set()).add(name)
    if twins := [name for names in spellings.values() if len(names) > 1 for name in sorted(names)]:
        progress.warn(f"Ids that are spelt nearly alike are kept as different stations: {listing(twins)}.")


def _final_ids(raw_ids: list[str], several_files: bool) -> list[str]:
    """The stations' ids as the layer has them.

    An instrument's number stays only at a site that has several. One file may have 433 where another has 00433, and
    both then get the longer spelling.
    """
    sites = [tidy_id(name).partition(INSTRUMENT_MARK) for name in raw_ids]
    instruments = Counter(site for site, mark, _ in sites if mark)
    ids = [f"{site}-{instrument}" if instruments[site] > 1 else site for site, _, instrument in sites]
    longest = {locations.loose(name): name for name in sorted(ids, key=len) if name.isdigit()}
    return [longest[locations.loose(name)] if several_files and name.isdigit() else name for name in ids]
