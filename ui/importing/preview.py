"""What the dialogs show of an input, found by the readers that the algorithms use. It needs no window."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...algorithms.basics.errors import InputError, counted, listing, require
from ...algorithms.basics.progress import Progress
from ...algorithms.basics.times import time_labels
from ...formats.archives import unpacked
from ...formats.rasters.discover.account import log_findings
from ...formats.rasters.discover.findings import Findings, InputLayers, examine
from ...formats.rasters.discover.sources import RasterSource, find_files, is_collection, unpack
from ...formats.rasters.discover.variables import find_variables
from ...formats.rasters.settings import SeriesSettings
from ...formats.tables.containers.netcdf import is_netcdf
from ...formats.tables.containers.rows import Sheet
from ...formats.tables.containers.sheet import open_sheets
from ...formats.tables.series import Network, files_in, read_network
from ...formats.tables.settings import ImportSettings
from ..reports.facts import period_in_words

_SHOWN_ROWS = 12
_SHOWN_IMAGES = 2_000
#: Of a folder that cannot be read, so many files are tried for their first rows.
_TRIED_FILES = 20


@dataclass
class Preview:
    """An input as it was understood."""

    #: Why it cannot be read with these settings; empty if it can.
    problem: str = ""
    #: What was found, such as the period, under its name.
    facts: dict[str, str] = field(default_factory=dict)
    #: A table to show, and what each of its columns is taken for.
    header: Sequence[str] = ()
    roles: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    #: The columns that are left out.
    unused: set[int] = field(default_factory=set)
    #: The columns or variables that a drop-down can offer.
    choices: Sequence[str] = ()
    warnings: list[str] = field(default_factory=list)
    log: list[str] = field(default_factory=list)

    def listening(self, progress: Progress) -> Progress:
        """A ``Progress`` whose messages are kept here."""
        return replace(progress, info=self.log.append, warn=self.warnings.append)


def table_preview(source: str, settings: ImportSettings, station_list: str, progress: Progress) -> Preview:
    """Read a table or a folder of tables in full, as ``importseries`` would. One that is refused keeps its rows."""
    preview = Preview()
    table = None
    try:
        stations = open_sheets(station_list, ImportSettings(encoding=settings.encoding))[0] if station_list else None
        network = read_network(source, settings, stations, preview.listening(progress))
        preview.facts = _network_facts(network)
        table = next(iter(network.reading.tables), None)
    except InputError as error:
        preview.problem = str(error)
    _add_first_rows(preview, Path(source), settings, table.name if table else "", progress)
    if table:
        if len(preview.header) != len(table.columns):
            preview.header = preview.choices = [column.name for column in table.columns]
            preview.rows = ()
        preview.roles = [column.role if column.is_used else "left out" for column in table.columns]
        preview.unused = {at for at, column in enumerate(table.columns) if not column.is_used}
    return preview


def _network_facts(network: Network) -> dict[str, str]:
    reading = network.reading
    panel = network.panel
    placed = 0 if panel.coordinates is None else int(np.isfinite(panel.coordinates).all(axis=1).sum())
    places = "all with coordinates" if placed == len(panel.stations) else f"{placed or 'none'} with coordinates"
    first, last = time_labels(panel.times[[0, -1]])
    missing = np.isnan(panel.values)
    known = "" if missing.all() else f"from {np.nanmin(panel.values):g} to {np.nanmax(panel.values):g}; "
    return {
        "Format": ", ".join(dict.fromkeys(table.known_format for table in reading.tables if table.known_format)),
        "Variable": ", in ".join(filter(None, (reading.variable or "not named", reading.unit))),
        "Stations": f"{len(panel.stations):,}, {places}: {listing(panel.stations, 5)}",
        "Period": f"{first} to {last}, in steps of {panel.timeline.step}",
        "Values": f"{known}{missing.sum():,} of {missing.size:,} are missing ({missing.mean():.1%})",
    }


def _add_first_rows(preview: Preview, path: Path, settings: ImportSettings, name: str, progress: Progress) -> None:
    """From the table of this name, or else from the largest file that can be opened."""
    entries = [entry for entry in (files_in(path) if path.is_dir() else [path]) if entry.is_file()]
    with suppress(InputError), unpacked(entries, progress.silent()) as files:
        ranked = sorted(files, key=lambda file: (file.name not in name, -file.stat().st_size))
        for file in ranked[:_TRIED_FILES]:
            progress.check()
            with suppress(InputError):
                sheets: list[Sheet] = [] if is_netcdf(file) else open_sheets(str(file), settings)
                for sheet in sorted(sheets, key=lambda sheet: sheet.name != name):
                    preview.rows = sheet.sample[:_SHOWN_ROWS].tolist()
                    preview.header = preview.choices = sheet.header
                    return


def raster_preview(source: str, settings: SeriesSettings, progress: Progress) -> Preview:
    """Find a raster's or a folder's product, variables, dates and flags, without reading a value."""
    preview = Preview()
    try:
        require(is_collection(source) or Path(source).exists(), f"There is no file or folder '{source}'.")
        files = find_files(source, "INPUT")[0] if is_collection(source) else [source]
        with tempfile.TemporaryDirectory() as folder:
            sources = unpack([RasterSource(file) for file in files], Path(folder), progress)[0]
            every = find_variables(sources, replace(settings, variable=""), progress)[0]
            preview.choices = [variable.title for variable in every]
            findings = examine(InputLayers(sources), settings, progress)
            log_findings(findings, preview.listening(progress))
            _add_images(preview, findings)
    except InputError as error:
        preview.problem = str(error)
    return preview


def _add_images(preview: Preview, findings: Findings) -> None:
    series = findings.series[0]
    flags = series.flags
    rule = (flags.layer.meaning or " and ".join(map(str, flags.layer.good))) if flags else ""
    named = [", in ".join(filter(None, (own.name or "not named", own.unit))) for own in findings.series]
    origin = f"; from {series.dated_from}" if series.dated_from else ""
    preview.facts = {
        "Product": " and ".join(series.products) or "none that is known",
        "Variable": "; ".join(named),
        "Dates": period_in_words(series.dates, "image") + origin,
        "Grid": f"{series.grid.shape[1]:,} × {series.grid.shape[0]:,} pixels, {counted(len(series.images), 'image')}",
        "Flags": f"'{flags.name}' keeps {rule}" if flags else "none",
    }
    preview.header = "Date", "Image", "Flags"
    preview.rows = [
        (
            date,
            ", ".join(map(str, image)),
            ", ".join(str(own) for band in image for own in flags.bands.get(band, ())) if flags else "",
        )
        for date, image in zip(time_labels(series.dates[:_SHOWN_IMAGES]), series.images)
    ]
