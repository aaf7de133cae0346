"""What every station fill does around its method."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from ...algorithms.basics.flags import Flags, in_words
from ...algorithms.basics.notes import Note, is_filled
from ...algorithms.basics.options import Intervals, Options
from ...algorithms.data.panel import Panel
from ...algorithms.methods.stations.flknn import Flknn
from ...algorithms.pipeline.filling import fill
from ...algorithms.pipeline.result import Result
from ...formats.flag_fields import FLAG, FLAG_BITS, distinct_cases
from ...ui.station_style import filled_style
from ..support.base import Algorithm
from ..support.common import break_output, fill_outputs, finish_fill, option_settings
from ..support.destinations import layer_output
from ..support.run import Run
from ..support.settings import Flag, Group
from .drivers import DRIVER_FIELDS, DriverSource, raster_driver_parameters
from .features import Column, flag_columns, write_extended
from .hints import fields_to_try, hint_at_drivers
from .layer import READING, StationLayer, StationSource, station_parameters
from .more_fields import MORE_PARAMETERS, MoreFields
from .variable import UNIT, VARIABLE, variable_of

EXTEND = Flag(
    "EXTEND",
    "Fill beyond each station's record",
    "Also fills before a station's first and after its last observation. "
    "The log and the report count such fills apart.",
    main=True,
)

#: For the progress bar, the time of a fill and of writing its layer, where that of reading the layer is 1.
_AUTOMATIC_COST = 15
_PUBLISHED_COST = 6
_WRITING_COST = 3


def name_variable(run: Run, source: StationSource) -> None:
    """Let the outputs carry on the input's variable, and its unit unless ``UNIT`` gives another."""
    variable = variable_of(source.record, source.fields[source.value].name())
    run.values[UNIT] = run.values.get(UNIT) or variable.unit
    if variable.name:
        run.values[VARIABLE] = variable.name


def filled_columns(result: Result[Panel]) -> dict[str, Column]:
    """The fields that a fill adds to a station layer."""
    places, cases = distinct_cases(result.flags, result.notes)
    filled = {note for note, _ in cases if is_filled(np.array(note))}
    statuses = {Note.OBSERVED.value: "observed", **dict.fromkeys(filled, "filled")}
    # Without validation every fill is untested, which goes without saying in each note.
    untested = 0 if result.options.validate else Flags.UNTESTED
    return {
        "filled": Column(result.filled),
        "status": Column(places, [statuses.get(note, "unfilled") for note, _ in cases]),
        "lower": Column(result.lower),
        "upper": Column(result.upper),
        "note": Column(places, [_note_in_words(*case) for case in cases]),
        **flag_columns(places, [(note, bits | untested if note in filled else bits) for note, bits in cases]),
    }


def _note_in_words(note: int, flags: int) -> str | None:
    words = in_words(flags)
    if note > Note.FILLED:
        words.append(Note(note).text)
    return "; ".join(words) or None


class StationFill(Algorithm):
    """A subclass names its method with that method's settings."""

    section = "fillstations"
    keywords = "station series rain gauge"
    method: ClassVar[Group[Any]]
    #: The words for what ``TUNE`` chooses, if there is a main setting.
    tuned: ClassVar[str] = ""
    #: The default of ``INTERVALS``, for a method that has its own.
    intervals: ClassVar[Intervals | None] = None

    def name(self) -> str:
        return str(self.method.built.name)

    @property
    def _options(self) -> Group[Options]:
        return Group(Options, [*option_settings(self.method.built.automatic, self.intervals, self.tuned), EXTEND])

    def _other_variables(self) -> list[Any]:
        """The parameters of the drivers and the further fields, for the methods that learn from such."""
        if self.method.built.automatic:
            return [DRIVER_FIELDS, *raster_driver_parameters(), *MORE_PARAMETERS]
        return list(MORE_PARAMETERS) if self.method.built is Flknn else []

    def declare(self) -> Iterable[Any]:
        filled = layer_output(
            "OUTPUT",
            "Filled series",
            "A feature for each station and step, with the fields filled, status, lower, upper, note, flag and "
            "flag_bits added.",
        )
        return [
            *station_parameters(),
            self.method,
            *self.more_parameters(),
            self._options,
            *self._other_variables(),
            *READING,
            filled,
            *self.more_outputs(),
            *fill_outputs(),
            break_output(),
        ]

    def more_parameters(self) -> list[Any]:
        """The parameters that are not the method's settings."""
        return []

    def more_outputs(self) -> list[Any]:
        """The outputs that only this method has."""
        return []

    def more_results(self, run: Run, result: Result[Panel], layer: StationLayer) -> dict[str, Column]:
        """Write the method's own outputs, and return any more fields for ``OUTPUT``."""
        return {}

    def open_inputs(self, run: Run) -> None:
        self.source = StationSource(run)
        name_variable(run, self.source)
        self._settled = self.method.build(run.values), self._options.build(run.values)
        self._drivers = DriverSource(run, self.source)
        self._more = MoreFields(run, self.source, *self._settled)
        used = [*self._drivers.fields, *self._more.fields]
        self._unused = fields_to_try(run, self.source, used) if self.method.built.automatic else []

    def execute(self, run: Run) -> dict[str, Any]:
        filling_cost = _AUTOMATIC_COST if self.method.built.automatic else _PUBLISHED_COST
        reading, filling, writing = run.progress.parts(1, filling_cost, _WRITING_COST)
        layer = self._drivers.read(reading, True, self._more.fields, self._unused)
        if self._more.fields:
            results = self._more.fill(layer, filling)
        else:
            results = {run.values["VALUE_FIELD"]: fill(layer.panel, *self._settled, filling)}
        filled_fields = run.values["VALUE_FIELD"], *self._more.fields
        run.quantities = {field: result.data.quantity for field, result in zip(filled_fields, results.values())}
        result = next(iter(results.values()))
        hint_at_drivers(
            result, {name: layer.further[name] for name in self._unused if name in layer.further}, run.progress
        )
        columns = {**filled_columns(result), **self.more_results(run, result, layer)}
        for name in self._more.fields:
            columns.update({f"{name}_{part}": column for part, column in filled_columns(results[name]).items()})
        # Models may count on the places of the fields that were released before those of the flags.
        columns = dict(sorted(columns.items(), key=lambda item: item[0].endswith((FLAG, FLAG_BITS))))
        numbers = self._more.finish(results) if self._more.fields else finish_fill(run, result)
        fields = write_extended(run, self.source, layer, columns, writing)
        what = "filled" if result.method.automatic else f"filled by {result.method.label}"
        run.present(
            "OUTPUT", what, filled_style(result, fields[self.source.id].name(), fields[self.source.time].name())
        )
        return numbers
