"""From a layer with a feature for each station and time to a panel."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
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
)

from ...algorithms.basics.arrays import Array, Floats, Ints, stretches
from ...algorithms.basics.errors import Conflict, InputError, RowError, require
from ...algorithms.basics.progress import Progress
from ...algorithms.data.absent_rows import AbsentRows
from ...algorithms.data.panel import Duplicates, Panel
from ...algorithms.data.timeline import Step
from ...formats.bulk.rows import BATCH, CHANGED, IrregularTable, Rows, StoredTable
from ...formats.dates import DateFormat, ReadTimes
from ...formats.flag_fields import FlagFields
from ...formats.numbers import DecimalMark
from ...ui.layer_provenance import provenance_of
from ..support.guard import file_of
from ..support.run import Run
from ..support.settings import Choice, Text, explained, labelled
from ..support.sinks import geometry_of
from .columns import Columns, FieldPositions
from .fields import USUAL_NAMES, find_fields, find_further, number_fields
from .stored import is_plain, stored_table

#: With more attribute values than this, features are fetched again for writing rather than kept.
_MOST_KEPT = 2_000_000
#: So many features show what each field holds.
_SAMPLE_SIZE = 50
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
        labelled(
            DateFormat, "detect", "day first", "month first", "spreadsheet serial numbers", "step numbers", "year first"
        ),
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
    Choice(
        "ABSENT_ROWS",
        "Times without a row",
        "Many rain registers list only the wet days. A row with an empty value is always a gap.",
        labelled(AbsentRows, "are gaps, but ask if only wet days seem listed", "are gaps", "are zeros"),
        default=AbsentRows.ASK,
    ),
)


def station_parameters(usual_value: str = "value") -> list[Any]:
    """The parameters of a station layer and its three fields."""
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


@dataclass(frozen=True, eq=False)
class StationLayer:
    """A layer's panel, and the way back from its cells to the features.

    ``rows`` is times × stations: the number of each cell's feature, or -1 where it has none.

    ``fetch`` gives batches of features by those numbers. ``ids`` and ``geometries`` are each station's, as the
    layer has them, and ``next_fid`` is the first free key if the layer has a field of keys.

    ``further`` holds the other fields that were asked for, each as times × stations with NaN in its gaps.
    ``words`` holds the text fields that were asked for: each cell's place in a list of texts, and that list.

    ``stored`` gives rows by their numbers too, if the layer's file was read in bulk.
    """

    panel: Panel
    rows: Array
    fetch: Callable[[Iterable[Ints]], Iterator[list[QgsFeature]]]
    ids: list[Any]
    geometries: list[QgsGeometry]
    times: ReadTimes
    next_fid: int | None
    further: dict[str, Floats]
    words: dict[str, tuple[Array, list[str]]]
    stored: Callable[[Ints], Rows] | None


def _rows_of(panel: Panel, cells: Array, values: Floats) -> Array:
    """Of several rows for one cell, the first that holds the value used stands for it; or else the first."""
    rows = np.full(panel.values.size, -1, np.int32)
    for any_row in (True, False):
        for part in reversed(stretches(len(cells))):
            chosen = np.flatnonzero(any_row | (values[part] == panel.values.take(cells[part])))[::-1]
            rows[cells[part][chosen]] = part.start + chosen
    return rows.reshape(panel.values.shape)


def _last_placed_rows(rows: Array, placed: Array) -> Ints:
    """Each station's last row with a geometry, or else its last. One that has moved stands where it last did."""
    preference = np.where(rows < 0, np.int8(0), np.where(placed[rows], np.int8(2), np.int8(1)))
    last_best = len(rows) - 1 - preference[::-1].argmax(axis=0)
    return rows[last_best, np.arange(rows.shape[1])]


def _words_of_cells(codes: Array, words: list[str], rows: Array) -> tuple[Array, list[str]]:
    """A cell without a feature gets an empty text."""
    return np.where(rows < 0, np.int32(len(words)), codes[rows]), [*words, ""]


class StationSource:
    """A run's station layer with its selection and filter. It is opened on the main thread, and read on any."""

    def __init__(self, run: Run, usual_value: str = "value") -> None:
        self._run = run
        algorithm = run.algorithm
        self._source = algorithm.parameterAsSource(run.parameters, "INPUT", run.context)
        if self._source is None:
            given = run.parameters.get("INPUT")
            raise InputError(
                f"INPUT{f' ({given})' if isinstance(given, str) else ''} cannot be opened as a vector layer or a "
                "table. Check that it exists, or read it with 'Import station series', which knows more forms."
            )
        layer = algorithm.parameterAsVectorLayer(run.parameters, "INPUT", run.context)
        name = self._source.sourceName()
        file = file_of(layer) if layer else None
        run.input_name = Path(name).stem if file and file.suffix and name.endswith(file.suffix) else name
        self.fields = list(self._source.fields())
        self.shape = self._source.wkbType()
        self.crs = self._source.sourceCrs()
        sample = [feature.attributes() for feature in self._features(QgsFeatureRequest().setLimit(_SAMPLE_SIZE))]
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
        self.record = provenance_of(layer)
        self._step = run["STEP"]
        self._sample = sample
        self._table = stored_table(layer, run.parameters.get("INPUT"))
        self._used = [index for index in (self.id, self.time, self.value, self.fid) if index is not None]

    @property
    def other_number_fields(self) -> list[str]:
        """The fields that hold numbers, apart from the station, the time, the value and the key."""
        found = number_fields(self.fields, self._sample)
        return [self.fields[index].name() for index in found if index not in self._used]

    def further_fields(self, names: Sequence[str], parameter: str) -> list[str]:
        """The layer's own spelling of the fields that ``parameter`` names. Each must be another field of numbers."""
        found = find_further(self.fields, self._sample, names, parameter, self._used)
        return [self.fields[index].name() for index in found]

    def flag_fields(self, field: str) -> FlagFields:
        """Where the layer keeps the flags of a field's values."""
        return FlagFields.of(field, [own.name() for own in self.fields], self.record)

    def _features(self, request: Any) -> Any:
        return self._source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)

    def read(
        self,
        progress: Progress,
        keep: bool = False,
        further: Sequence[str] = (),
        words: Sequence[str] = (),
        optional: Sequence[str] = (),
    ) -> StationLayer:
        """Read the layer, with the ``further`` fields of numbers and the text fields in ``words``.

        The ``optional`` fields join the further ones if they can be read as numbers, and never fail the run.
        With ``keep``, features that had to be read are held for writing out again, if they fit in memory.
        """
        run = self._run
        names = [field.name() for field in self.fields]
        others = find_further(self.fields, self._sample, further, "A parameter", self._used)
        tried = [index for index, name in enumerate(names) if name in optional and index not in (*self._used, *others)]
        texts = [names.index(name) for name in dict.fromkeys(words)]
        wanted = FieldPositions(self.id, self.time, self.value, self.fid, further=others, words=texts, optional=tried)
        progress.info(
            "The station is in '{ID_FIELD}', the time in '{TIME_FIELD}' and the value in '{VALUE_FIELD}'.".format(
                **run.values
            )
        )
        table = None
        kept: list[QgsFeature] = []
        try:
            if self._table and all(is_plain(self.fields[index]) for index in (self.id, *wanted.numbers)):
                with suppress(IrregularTable):
                    columns = Columns(self.fields, wanted, run["DECIMAL"], self._sample)
                    self._read_rows(self._table, columns, wanted, progress)
                    table = self._table
            if table is None:
                columns = Columns(self.fields, wanted, run["DECIMAL"])
                kept = self._read_features(columns, keep, progress)
            panel, cells, values, times = columns.panel(run["DATE_FORMAT"], self._step, run["DUPLICATES"], progress)
        except Conflict as error:
            where = " and ".join(str(columns.feature_ids[row]) for row in error.rows)
            raise InputError(
                f"{error} They are in features {where}. Correct them, or choose a rule in DUPLICATES."
            ) from None
        except RowError as error:
            raise InputError(f"'{run.input_name}', feature {columns.feature_ids[error.rows[0]]}: {error}") from None
        rows = _rows_of(panel, cells, values)
        panel = panel.with_absent_rows(cells, run["ABSENT_ROWS"], progress)
        progress.info(panel.summary)
        del cells, values
        ids = columns.feature_ids

        def fetch(batches: Iterable[Ints]) -> Iterator[list[QgsFeature]]:
            if kept:
                return ([QgsFeature(kept[row]) for row in batch.tolist()] for batch in batches)
            return self._again(ids[batch] for batch in batches)

        stored = (lambda numbers: table.rows(ids[numbers])) if table else None
        chosen = _last_placed_rows(rows, columns.placed)
        if stored:  # GDAL would read through a whole CSV file to find a few features
            found = stored(chosen)
            station_ids = list(found.columns[self.id])
            geometries = list(map(geometry_of, [None] * len(found) if found.geometries is None else found.geometries))
        else:
            features = next(fetch([chosen]))
            station_ids = [feature.attribute(self.id) for feature in features]
            geometries = [feature.geometry() for feature in features]
        return StationLayer(
            panel=replace(panel, coordinates=self._degrees(geometries, progress)),
            rows=rows,
            fetch=fetch,
            ids=station_ids,
            geometries=geometries,
            times=times,
            next_fid=columns.next_fid(),
            further=columns.further,
            words={names[index]: _words_of_cells(*columns.words(index), rows) for index in wanted.words},
            stored=stored,
        )

    @property
    def example_time(self) -> Any:
        """A time of the layer, as its features give it."""
        return self._sample[0][self.time]

    def _read_rows(self, table: StoredTable, columns: Columns, wanted: FieldPositions, progress: Progress) -> None:
        count = self._source.featureCount()
        fields = [*wanted.texts, *wanted.numbers]
        # A GeoPackage's first field is its key, which each row's id gives already.
        if self.fid is not None and not (self.fid == 0 and self.fields[0].isNumeric()):
            fields.append(self.fid)
        with closing(table.scan(fields, progress)) as batches:
            for batch in batches:
                progress(min(columns.count / max(count, 1), 1))
                columns.add_rows(batch)
        if columns.count != count:  # as when GDAL understands a filter otherwise than SQLite alone
            raise IrregularTable

    def _read_features(self, columns: Columns, keep: bool, progress: Progress) -> list[QgsFeature]:
        """Returns the features, if they are to be kept and fit in memory."""
        count = max(self._source.featureCount(), 1)
        kept: list[QgsFeature] = []
        features = self._features(QgsFeatureRequest())
        while batch := list(islice(features, BATCH)):
            progress(min(columns.count / count, 1))
            columns.add(batch)
            keep = keep and max(columns.count, count) * (len(self.fields) + 5) <= _MOST_KEPT
            if keep:
                kept += batch
            else:
                kept.clear()
        return kept

    def _by_id(self, ids: Array) -> list[QgsFeature]:
        wanted = ids.tolist()
        found = {feature.id(): feature for feature in self._features(QgsFeatureRequest().setFilterFids(wanted))}
        require(len(found) == len(wanted), CHANGED)
        return [found[key] for key in wanted]

    def _again(self, batches: Iterable[Array]) -> Iterator[list[QgsFeature]]:
        """Features by their ids. While they are wanted in the layer's order, it is quicker to read through it."""
        # An open cursor could lock a database that the output is written to.
        through = self._features(QgsFeatureRequest()) if "OUTPUT" in self._run.staged else None
        for ids in batches:
            found = [] if through is None else list(islice(through, len(ids)))
            if list(map(QgsFeature.id, found)) != ids.tolist():
                through = None
                found = self._by_id(ids)
            yield found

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
