"""``MORE_FIELDS``: the further variables of a station fill, each with settings of its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...algorithms.basics.errors import InputError, listing, require
from ...algorithms.basics.options import Kind, Options
from ...algorithms.basics.progress import Progress
from ...algorithms.basics.transforms import Transform
from ...algorithms.contract.method import Method
from ...algorithms.data.panel import Panel
from ...algorithms.pipeline.result import Result
from ...algorithms.pipeline.variables import fill_variables
from ...algorithms.screening.driver_values import about, codes_in
from ...formats.words import find_column
from ...ui.reports.variables import variables_metrics, variables_report
from ..support.common import fill_numbers
from ..support.run import Run
from ..support.settings import Text
from ..support.sinks import write_table
from .drivers import Fields, chosen_fields
from .layer import StationLayer, StationSource
from .variable import FIELD_UNITS, VARIABLE, variable_of

_EXAMPLE = "humidity.MAX_VALUE=100; wind.KIND=2; wind.UNIT=degrees"
#: The settings that each variable has for itself, and how their text is read.
_OWN_SETTINGS: dict[str, Any] = {
    "KIND": lambda text: Kind(int(text)),
    "MIN_VALUE": float,
    "MAX_VALUE": float,
    "TRANSFORM": lambda text: dict(enumerate([*Transform, None]))[int(text)],
    "UNIT": str,
}

MORE_PARAMETERS = (
    Fields(
        "MORE_FIELDS",
        "More fields to fill",
        "Each helps the others, and adds NAME_filled, NAME_status, NAME_flag and the other fields of a fill. An order "
        "that the observations keep, such as tmin <= tmax, is kept by the fills.",
    ),
    Text(
        "MORE_SETTINGS",
        "Settings of the further fields",
        f"{', '.join(_OWN_SETTINGS)} apply to the value field alone. Give those of the others here, such as "
        f"{_EXAMPLE}. Left empty, each has the defaults.",
    ),
)


class MoreFields:
    """A run's further variables. It is opened on the main thread, with the ``options`` of the main one."""

    def __init__(self, run: Run, source: StationSource, method: Method[Panel], options: Options) -> None:
        self._run = run
        self._method = method
        self.fields = chosen_fields(run, source, "MORE_FIELDS")
        self._flagged = {name: source.flag_fields(name) for name in self.fields}
        self._main = str(run.values.get(VARIABLE, ""))
        if self._main in ("", *self.fields, *source.other_number_fields):
            self._main = source.fields[source.value].name()
        given = _own_settings(run.values.get("MORE_SETTINGS", ""), self.fields)
        transform = None if method.automatic else Transform.NONE
        plain = replace(options, kind=Kind.DETECT, min_value=None, max_value=None, transform=transform)
        self._options = {self._main: options}
        for name in self.fields:
            self._options[name] = replace(plain, **{"unit": variable_of(source.record, name).unit, **given[name]})
        if units := {name: self._options[name].unit for name in self.fields if self._options[name].unit}:
            run.values[FIELD_UNITS] = units

    def fill(self, layer: StationLayer, progress: Progress) -> dict[str, Result[Panel]]:
        """Fill all variables. The main one comes first."""
        progress.info(
            f"{listing(self._options, len(self._options))} are filled in turn, each with the others' help. Where the "
            "log speaks of KIND, a bound or TRANSFORM for a further field, give it in MORE_SETTINGS, such as "
            f"{self.fields[0]}.KIND=1."
        )
        panels = {self._main: layer.panel}
        options = dict(self._options)
        for name in self.fields:
            flags = self._flagged[name].for_next_run(layer.words)
            panels[name] = replace(layer.panel, values=layer.further[name], flags=flags)
            codes = codes_in(layer.further[name], options[name].missing_codes, about(name, progress))
            options[name] = replace(options[name], missing_codes=codes)
        return fill_variables(panels, self._method, options, progress)

    def finish(self, results: Mapping[str, Result[Panel]]) -> dict[str, Any]:
        """Write the report and the scores of all variables, and return the numbers of the main one."""
        run = self._run
        run.write_report(
            lambda: variables_report(results, run.input_name, run.settings_in_words, run.warnings, run.progress)
        )
        write_table(run, "METRICS", variables_metrics(results))
        run.present("METRICS", "scores")
        return fill_numbers(results[self._main])


def _own_settings(text: str, fields: list[str]) -> dict[str, dict[str, Any]]:
    """For each field, what ``MORE_SETTINGS`` gives, by the names of :class:`Options`."""
    given: dict[str, dict[str, Any]] = {name: {} for name in fields}
    for item in filter(None, map(str.strip, text.split(";"))):
        target, _, value = item.partition("=")
        name, _, setting = (part.strip() for part in target.rpartition("."))
        require(
            name and setting.upper() in _OWN_SETTINGS,
            f"MORE_SETTINGS has '{item}'. Write a field, one of {', '.join(_OWN_SETTINGS)}, and its value, such as "
            f"{_EXAMPLE}.",
        )
        index = find_column(name, fields)
        if index is None:
            raise InputError(f"MORE_SETTINGS names '{name}', which is not among MORE_FIELDS. Add it there.")
        try:
            given[fields[index]][setting.lower()] = _OWN_SETTINGS[setting.upper()](value.strip())
        except (KeyError, ValueError):
            raise InputError(
                f"MORE_SETTINGS has '{item}'. Give a number that {setting.upper()} takes, with a point for decimals."
            ) from None
    return given
