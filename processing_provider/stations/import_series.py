"""Bring tables in as station layers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingUtils,
)

from ...algorithms.basics.arrays import Array
from ...algorithms.basics.errors import InputError, listing, require
from ...algorithms.basics.progress import Progress
from ...formats.codes import parse_table_codes
from ...formats.flag_fields import distinct_cases
from ...formats.tables.containers.rows import GEOMETRY_COLUMNS, Sheet
from ...formats.tables.containers.sheet import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, open_sheets
from ...formats.tables.series import Network, files_in, read_network
from ...formats.tables.settings import ImportSettings, Shape
from ...ui import compat
from ...ui.station_style import series_style
from ..support.base import Algorithm
from ..support.destinations import layer_output
from ..support.run import Run
from ..support.settings import Choice, Flag, Group, Text, Whole, explained, is_given, labelled
from ..support.sinks import unused_name
from .features import Column, flag_columns, write_series
from .layer import READING
from .variable import FIELD_UNITS, UNIT, VARIABLE

_FOUND = "Left empty, it is found by its name."


class ImportSeries(Algorithm):
    """Turns a table, a folder or an archive into a station layer."""

    key, title, section = "importseries", "Import station series", "data"
    keywords = "csv excel xlsx netcdf table wide long zip logger ghcn usgs"
    multiplies = False
    summary = (
        "Turns a table, or a folder of tables, into a station layer that can be filled.\n"
        "It reads text tables, xlsx, ods, vector layers and station NetCDF, also zipped, and knows the formats of "
        "many agencies and loggers. A table may be long, or have a column for each station, date, month, day or hour. "
        "The log gives each column's role and the reason for each row that is left out. What is ambiguous is refused "
        "with the parameter that settles it.\n"
        "For a folder, type or paste its path as the input."
    )
    _settings_group = Group(
        ImportSettings,
        [
            Text(
                "VALUE_COLUMN", "Value column", "The column or variable to import, where there are several.", main=True
            ),
            Choice(
                "LAYOUT",
                "Layout",
                "How the table is laid out.",
                labelled(
                    Shape,
                    "detect",
                    "long",
                    "a column for each station",
                    "a column for each date",
                    "a column for each month",
                    "a column for each day",
                    "a column for each hour",
                ),
            ),
            Text(
                "STATION_COLUMN",
                "Station column",
                f"The column of station ids, or several with ; between them. {_FOUND}",
            ),
            Text("TIME_COLUMN", "Time column", f"The column of times, or those of year;month;day. {_FOUND}"),
            Text("X_COLUMN", "X column", f"The column of longitudes or eastings. {_FOUND}"),
            Text("Y_COLUMN", "Y column", f"The column of latitudes or northings. {_FOUND}"),
            Text("FILTER", "Keep only rows with", "Written as column=value, with ; between several."),
            Text(
                "LAYER",
                "Sheet, layer or files",
                "The one to read, in a file that has several. In a folder or zip file, a part of the names of the "
                "files to read.",
            ),
            Text("ENCODING", "Text encoding", "Such as cp1250. Left empty: UTF-8, UTF-16 or else Windows-1252."),
            Text(
                "TIME_ZONE",
                "Time zone",
                "Such as Europe/Berlin, for clock times that follow daylight saving. They are moved to UTC.",
            ),
            *READING,
            Text(
                "MISSING_CODES",
                "Values that mean missing",
                "Numbers, ranges or words with ; between them, such as -999; <0; 990..999; Ice. In a word, * stands "
                "for any text. Without numbers, -999, -9999 and their like are taken as gaps where they stand far "
                "outside the other values. 'none' takes every number as data. Ranges do not apply to OTHER_COLUMNS.",
                parse_table_codes,
            ),
            Text(
                "OTHER_COLUMNS",
                "Further variables to keep",
                "Columns or variables with ; between them, or * for all. Each becomes a field of the layer.",
            ),
            Whole("HEADER_LINE", "Line of the header", "Counted from 1. Left empty, the header is looked for.", 1),
            Text(
                "COLUMN_NAMES",
                "Names of the columns",
                "For a table without a header or with a poor one, such as station;year;month;day;value. "
                "An empty name keeps the column's own.",
            ),
            Text("CLOCK_COLUMN", "Time-of-day column", "The column of hours or clock times, beside the dates."),
            Flag(
                "KEEP_FLAGGED",
                "Keep flagged values",
                "In a known format, keep the values that the provider flags as failed, doubtful or filled in.",
            ),
            Text("UNIT", "Unit", "For the layer and its reports. Left empty, it is what the file says."),
        ],
    )

    def declare(self) -> Iterable[Any]:
        stations = QgsProcessingParameterFeatureSource(
            "STATIONS", "Station list", [QgsProcessing.SourceType.TypeVector], optional=True
        )
        return [
            explained(
                # QGIS's own filter is *.*, by which the dialog would refuse a folder whose name has no dot.
                QgsProcessingParameterFile("INPUT", "Table, or folder of tables", fileFilter="All files (*)"),
                "A file, or a folder or zip file with a file for each station.",
            ),
            explained(stations, "A table or a layer of station ids with their coordinates."),
            self._settings_group,
            explained(
                QgsProcessingParameterCrs("CRS", "CRS of the coordinates", optional=True),
                "For coordinates in columns. Left empty, they are longitude and latitude in WGS 84.",
                main=False,
            ),
            layer_output(
                "OUTPUT",
                "Station series",
                "A feature for each station and step, with the fields station, time and value; with station_name if "
                "the input names its stations, a field for each of OTHER_COLUMNS, and flag and flag_bits if its "
                "provider flags any value.",
            ),
            QgsProcessingOutputNumber("STATION_COUNT", "Stations"),
            QgsProcessingOutputNumber("MISSING_COUNT", "Values missing"),
        ]

    def open_inputs(self, run: Run) -> None:
        crs = self.parameterAsCrs(run.parameters, "CRS", run.context)
        require(
            crs.isValid() or not isinstance(given := run.parameters.get("CRS"), str) or not given,
            "CRS is not known. Give a code such as EPSG:32632.",
        )
        run.values["CRS"] = crs.authid() or crs.toWkt()
        self._reading = replace(self._settings_group.build(run.values), crs=crs.toWkt())
        given = run.parameters.get("INPUT", "")
        self._path = (
            given.source() if hasattr(given, "source") else self.parameterAsString(run.parameters, "INPUT", run.context)
        )
        path = Path(self._path.partition("|")[0])
        require(self._path and path.exists(), f"INPUT: there is no file or folder '{path}'. Check its path.")
        run.input_name = path.name if path.is_dir() else path.stem
        # A GeoPackage in the folder may be an earlier run's output, which this run is to replace.
        run.reads(*([file for file in files_in(path) if file.suffix != ".gpkg"] if path.is_dir() else [path]))
        self._stations = self._station_list(run) if is_given(run.parameters.get("STATIONS")) else None

    def _station_list(self, run: Run) -> Sheet:
        """A table's file is read by our own rules, which keep leading zeros and know more forms than QGIS's."""
        given = run.parameters["STATIONS"]
        loaded = isinstance(given, str) and QgsProcessingUtils.mapLayerFromString(given, run.context, False)
        if (
            isinstance(given, str)
            and not (loaded and loaded.isSpatial())
            and Path(given).suffix.lower() in (TEXT_SUFFIXES | WORKBOOK_SUFFIXES) - {""}
        ):
            run.reads(Path(given))
            return open_sheets(given, ImportSettings(encoding=self._reading.encoding))[0]
        source = self.parameterAsSource(run.parameters, "STATIONS", run.context)
        if source is None:
            raise InputError(f"STATIONS ({given}) cannot be opened as a vector layer or a table. Check that it exists.")
        placed = source.wkbType() != compat.NO_GEOMETRY
        rows = [_texts(feature, placed) for feature in source.getFeatures()]

        def numbered() -> Iterator[tuple[int, list[str]]]:
            return enumerate(rows, 1)

        return Sheet(
            f"'{source.sourceName()}'",
            source.fields().names() + (GEOMETRY_COLUMNS if placed else []),
            numbered,
            "a layer",
            source.sourceCrs().toWkt(),
        )

    def execute(self, run: Run) -> dict[str, int]:
        network = read_network(self._path, self._reading, self._stations, run.progress.part(0, 0.4))
        places = network.locations
        panel = network.panel
        columns, units = _further_columns(network, run.progress)
        run.values.update({VARIABLE: network.reading.variable, UNIT: network.reading.unit, FIELD_UNITS: units or None})
        xy, crs = (places.xy, places.crs) if places else (None, "")
        write_series(run, panel, xy, crs, run.progress.part(0.4, 1), columns)
        run.present("OUTPUT", network.reading.variable or "station series", series_style(panel, network.reading.unit))
        return {"STATION_COUNT": len(panel.stations), "MISSING_COUNT": int(np.isnan(panel.values).sum())}


def _further_columns(network: Network, progress: Progress) -> tuple[dict[str, Column], dict[str, str]]:
    """The fields after station, time and value, with those of flags last; and the units of those that have one."""
    columns = {}
    units = {}
    flags = _flags_named("", network.panel.flags)
    if network.names:
        station = np.broadcast_to(np.arange(len(network.names)), network.panel.values.shape)
        columns["station_name"] = Column(station, [name or None for name in network.names])
    for field in network.fields:
        taken = ["fid", "geom", "station", "time", "value", *columns, *flags]
        name = unused_name(re.sub(r'["\';]', "", field.name), taken)
        if field.words:
            columns[name] = Column(np.nan_to_num(field.values, nan=-1).astype(np.int32), [*field.words, None])
        else:
            columns[name] = Column(field.values)
        if field.unit:
            units[name] = field.unit
        own = _flags_named(f"{name}_", field.flags)
        flags |= {unused_name(wanted, columns): column for wanted, column in own.items()}
    if network.fields:
        progress.info(f"The further variables are in the fields {listing(list(columns)[-len(network.fields) :], 250)}.")
    return columns | flags, units


def _flags_named(prefix: str, flags: Array | None) -> dict[str, Column]:
    found = {} if flags is None else flag_columns(*distinct_cases(flags))
    return {prefix + name: column for name, column in found.items()}


def _texts(feature: Any, placed: bool) -> list[str]:
    texts = ["" if compat.is_null(value) else str(value) for value in feature.attributes()]
    if not placed or feature.geometry().isEmpty():
        return texts
    point = feature.geometry().centroid().asPoint()
    return [*texts, repr(point.x()), repr(point.y())]
