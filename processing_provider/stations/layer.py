"""From a layer with a feature for each station and time to a panel."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProviderRegistry,
)
from qgis.PyQt.QtCore import QDate

from ...algorithms.arrays import Array, Floats, Ints
from ...algorithms.errors import Conflict, InputError, RowError, listing, require
from ...algorithms.progress import Progress
from ...algorithms.stations.panel import Duplicates, Panel
from ...algorithms.stations.timeline import Step
from ...formats.dates import DateFormat, ReadTimes, read_times
from ...formats.numbers import DecimalMark, NumberReader
from ...formats.tables.collect import Vocabulary
from ...ui import compat
from ...ui.qt_times import time_text
from ..frame.run import Run
from ..frame.settings import Choice, Text, explained, labelled
from ..frame.sinks import BATCH
from .fields import USUAL_NAMES, find_fields

#: With more attribute values than this, features are fetched again for writing rather than kept.
_MOST_KEPT = 2_000_000
_METRES_IN_A_DEGREE = 111_195

READING = (
    Text(
        "STEP",
        "Time step",
        "Such as '1 day', '15 minutes' or '1 month'. Left empty, it is inferred.",
        lambda text: Step.parse(text) if text else None,
        default=None,
    ),
    Choice(
        "DATE_FORMAT",
        "Form of the times",
        "For times written as text or numbers that could be read in more than one way.",
        labelled(DateFormat, "detect", "day first", "month first", "spreadsheet serial numbers", "step numbers"),
        default=DateFormat.DETECT,
    ),
    Choice(
        "DECIMAL",
        "Decimal mark",
        "For numbers written as text, such as 1,234, where no other number tells.",
        labelled(DecimalMark, "detect", "point", "comma"),
        default=DecimalMark.DETECT,
    ),
    Choice(
        "DUPLICATES",
        "Different values for one station and time",
        "Rows that agree always merge.",
        labelled(
            Duplicates,
            "refuse",
            "keep the first",
            "keep the last",
            "take the mean",
            "take the least",
            "take the greatest",
        ),
        default=Duplicates.REFUSE,
    ),
)


def station_parameters(usual_value: str = "value") -> list[Any]:
    """The layer and its three fields."""
    source = QgsProcessingParameterFeatureSource("INPUT", "Station layer", [QgsProcessing.SourceType.TypeVector])
    helps = {
        "ID_FIELD": ("Station field", "The station's id."),
        "TIME_FIELD": ("Time field", "A date, a date and time, text or a step number."),
        "VALUE_FIELD": ("Value field", "The readings. A NULL is a gap, and so is an absent row."),
    }
    defaults = {**USUAL_NAMES, "VALUE_FIELD": usual_value}
    return [
        explained(
            source, "Points or a table, with one feature for each station and time. 'Import station series' makes one."
        ),
        *(
            explained(
                QgsProcessingParameterField(name, label, defaults[name], "INPUT", optional=True),
                f"{help} Left empty, it is the one field that fits.",
            )
            for name, (label, help) in helps.items()
        ),
    ]


def note_input(run: Run, layer: Any) -> None:
    """Keep outputs from being written over this layer."""
    if layer:
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        if path := parts.get("path"):
            run.input_files.append(Path(path))
            run.input_tables.append(f'{Path(path).name}\' table="{parts.get("layerName") or Path(path).stem}"')


@dataclass(frozen=True, eq=False)
class StationLayer:
    """``rows`` is times × stations: the number of each cell's feature, or -1 where it has none.

    ``fetch`` gives features by those numbers. ``models`` has one feature of each station, with
    its id and place, and ``next_fid`` is the first free key if the layer has a field of keys.
    """

    panel: Panel
    rows: Array
    fetch: Callable[[Ints], list[QgsFeature]]
    models: list[QgsFeature]
    times: ReadTimes
    next_fid: int | None


class StationSource:
    """Opened on the main thread, and read on any. It keeps a layer's selection and filter."""

    def __init__(self, run: Run, usual_value: str = "value") -> None:
        self._run, algorithm = run, run.algorithm
        self._source = algorithm.parameterAsSource(run.parameters, "INPUT", run.context)
        if self._source is None:
            given = run.parameters.get("INPUT")
            raise InputError(
                f"INPUT{f' ({given})' if isinstance(given, str) else ''} cannot be opened as a vector layer or a "
                "table. Check that it exists."
            )
        layer = algorithm.parameterAsVectorLayer(run.parameters, "INPUT", run.context)
        note_input(run, layer)
        name = self._source.sourceName()
        run.input_name = (
            Path(name).stem if run.input_files and name.endswith(run.input_files[0].suffix or "/") else name
        )
        self.fields, self.shape, self.crs = (
            list(self._source.fields()),
            self._source.wkbType(),
            self._source.sourceCrs(),
        )
        sample = [feature.attributes() for feature in self._features(QgsFeatureRequest().setLimit(50))]
        require(sample, "INPUT has no features. Check its filter and selection, or choose another layer.")
        asked = {
            name: algorithm.parameterAsString(run.parameters, name, run.context) if run.parameters.get(name) else ""
            for name in USUAL_NAMES
        }
        if asked["VALUE_FIELD"] == usual_value:
            asked["VALUE_FIELD"] = ""
        found = find_fields(self.fields, sample, asked, usual_value)
        self.id, self.time, self.value = (found[name] for name in ("ID_FIELD", "TIME_FIELD", "VALUE_FIELD"))
        run.values.update({name: self.fields[index].name() for name, index in found.items()})
        self.fid = next((index for index, field in enumerate(self.fields) if field.name().lower() == "fid"), None)
        self._step = run["STEP"]

    def _features(self, request: Any) -> Any:
        return self._source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)

    def read(self, progress: Progress, keep: bool = False) -> StationLayer:
        """``keep`` holds on to the features, if they are to be written out again and fit in memory."""
        run, columns = self._run, _Columns(self, self._run["DECIMAL"])
        count = max(self._source.featureCount(), 1)
        kept: list[QgsFeature] = []
        features = self._features(QgsFeatureRequest())
        progress.info(
            "The station is in '{ID_FIELD}', the time in '{TIME_FIELD}' and the value in '{VALUE_FIELD}'.".format(
                **run.values
            )
        )
        try:
            while batch := list(islice(features, BATCH)):
                progress(min(columns.count / count, 1))
                columns.add(batch)
                keep = keep and max(columns.count, count) * (len(self.fields) + 5) <= _MOST_KEPT
                kept[len(kept) if keep else 0 :] = batch if keep else []
            panel, cells, values, times = columns.panel(run["DATE_FORMAT"], self._step, run["DUPLICATES"], progress)
        except Conflict as error:
            where = " and ".join(str(columns.feature_id(row)) for row in error.rows)
            raise InputError(
                f"{error} They are in features {where}. Correct them, or choose a rule in DUPLICATES."
            ) from None
        except RowError as error:
            raise InputError(f"'{run.input_name}', feature {columns.feature_id(error.rows[0])}: {error}") from None
        progress.info(panel.summary)
        ids, placed = np.concatenate(columns.feature_ids), np.concatenate(columns.placed)

        def fetch(rows: Ints) -> list[QgsFeature]:
            if kept:
                return [QgsFeature(kept[row]) for row in rows.tolist()]
            wanted = ids[rows].tolist()
            found = {feature.id(): feature for feature in self._features(QgsFeatureRequest().setFilterFids(wanted))}
            require(len(found) == len(wanted), "INPUT changed while it was being read. Save its edits, and run again.")
            return [found[key] for key in wanted]

        # Of several rows for one cell, one that holds the value used stands for it.
        rows = np.full(panel.values.size, -1, np.int32)
        for chosen in (np.ones(len(cells), bool), values == panel.values.ravel()[cells]):
            rows[cells[chosen][::-1]] = np.flatnonzero(chosen)[::-1]
        rows = rows.reshape(panel.values.shape)
        # A station that has moved is taken to stand where it last did.
        worth = (rows >= 0) * (1 + placed[rows].astype(np.int8))
        models = fetch(rows[len(rows) - 1 - worth[::-1].argmax(axis=0), np.arange(rows.shape[1])])
        panel = replace(panel, coordinates=self._degrees([model.geometry() for model in models], progress))
        return StationLayer(panel, rows, fetch, models, times, columns.next_fid())

    def _degrees(self, geometries: Sequence[QgsGeometry], progress: Progress) -> Floats | None:
        points = [None if geometry.isEmpty() else geometry.centroid().asPoint() for geometry in geometries]
        if all(point is None for point in points):
            return None
        if self.crs.isValid():
            transform = QgsCoordinateTransform(
                self.crs, QgsCoordinateReferenceSystem("EPSG:4326"), self._run.context.transformContext()
            )
            try:
                points = [None if point is None else transform.transform(point) for point in points]
            except QgsCsException:
                raise InputError(
                    "The stations cannot be placed on the globe with the layer's CRS "
                    f"({self.crs.authid()}). Correct it."
                ) from None
        xy = np.array([(np.nan, np.nan) if point is None else (point.x(), point.y()) for point in points])
        if (np.abs(xy) > (360, 90)).any():
            progress.warn("The layer has no CRS, or one that its coordinates do not fit, so they are taken as metres.")
            return np.asarray((xy - np.nanmean(xy, axis=0)) / _METRES_IN_A_DEGREE)
        return xy


class _Columns:
    """The three fields as compact arrays, gathered a batch of features at a time."""

    def __init__(self, source: StationSource, decimal: DecimalMark) -> None:
        self._source, self.count = source, 0
        self._stations, self._times = Vocabulary(), Vocabulary()
        self._reader = None if source.fields[source.value].isNumeric() else NumberReader(decimal)
        self._parts: tuple[list[Array], ...] = [], [], [], []
        self.feature_ids: list[Array] = []
        self.placed: list[Array] = []

    def feature_id(self, row: int) -> int:
        return int(np.concatenate(self.feature_ids)[row])

    def add(self, features: list[QgsFeature]) -> None:
        source, (stations, times, values, keys) = self._source, self._parts
        self.feature_ids.append(np.fromiter(map(QgsFeature.id, features), np.int64, len(features)))
        self.placed.append(np.fromiter(map(QgsFeature.hasGeometry, features), bool, len(features)))
        stations.append(self._stations.encode(self._texts(features, source.id, "station id")))
        times.append(self._times.encode(self._texts(features, source.time, "time")))
        found = map(QgsFeature.attribute, features, repeat(source.value))
        if self._reader:
            self._reader.add(np.array(["" if compat.is_null(value) else str(value).strip() for value in found], object))
        else:
            values.append(np.array([value if type(value) in (float, int) else np.nan for value in found], np.float64))
        if source.fid is not None:
            keys.append(
                np.array(
                    [
                        key if type(key) is int else -1
                        for key in map(QgsFeature.attribute, features, repeat(source.fid))
                    ],
                    np.int64,
                )
            )
        self.count += len(features)

    def _texts(self, features: list[QgsFeature], index: int, what: str) -> Array:
        values = list(map(QgsFeature.attribute, features, repeat(index)))
        kinds = set(map(type, values))
        if kinds == {QDate}:  # far quicker than a text for each
            codes, days = pd.factorize(np.fromiter(map(QDate.toJulianDay, values), np.int64, len(values)))
            texts = np.array([time_text(QDate.fromJulianDay(day)) for day in days.tolist()], object)[codes]
        elif kinds == {str}:
            texts = np.array(list(map(str.strip, values)), object)
        else:
            texts = np.array(
                ["" if compat.is_null(value) else time_text(value).strip().removesuffix(".0") for value in values],
                object,
            )
        if (empty := texts == "").any():
            name = self._source.fields[index].name()
            raise RowError(
                f"The {what} in the field '{name}' is missing. Fill it in, or remove the feature.",
                self.count + int(empty.argmax()),
            )
        return texts

    def next_fid(self) -> int | None:
        keys = np.concatenate([np.zeros(0, np.int64), *self._parts[3]])
        return int(keys.max()) + 1 if len(keys) and keys.min() >= 0 and pd.Index(keys).is_unique else None

    def panel(
        self, form: DateFormat, step: Step | None, duplicates: Duplicates, progress: Progress
    ) -> tuple[Panel, Ints, Floats, ReadTimes]:
        station, time = (np.concatenate(part) for part in self._parts[:2])
        values = self._reader.finish(progress) if self._reader else np.concatenate(self._parts[2])
        for part in self._parts[:3]:
            part.clear()
        field = self._source.fields[self._source.time]
        try:
            read = read_times(self._times.texts, form, field.name())
        except RowError as error:
            raise RowError(str(error), int((time == error.rows[0]).argmax())) from None
        if not compat.has_type(field, compat.DATE, compat.DATE_TIME):
            (progress.warn if read.assumed else progress.info)(f"Times are read as {read.description}.")
        names = self._stations.texts
        require(
            len(names) < max(0.9 * len(station), 50),
            f"Nearly every feature has its own id ({listing(names, 3)}), so ID_FIELD cannot be the station's. Choose "
            "another field.",
        )
        return (
            *Panel.from_rows(pd.Categorical.from_codes(station, names), read.times[time], values, step, duplicates),
            values,
            read,
        )
