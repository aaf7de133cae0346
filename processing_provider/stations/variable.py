"""What a station layer's values are: the variable's name and unit, kept in the layer's metadata."""

from __future__ import annotations

from typing import Any, NamedTuple

from ...formats.provenance import Provenance
from ...ui.layer_provenance import provenance_of

#: The keys among an output's recorded settings. ``FIELD_UNITS`` maps each further field to its unit.
VARIABLE = "VARIABLE"
UNIT = "UNIT"
FIELD_UNITS = "FIELD_UNITS"


class Variable(NamedTuple):
    """A variable's name and unit. Each is empty if it is not known."""

    name: str
    unit: str


def variable_of(record: Provenance, field: str) -> Variable:
    """What a field holds, by the record of its layer.

    ``value`` and ``filled`` hold the layer's main variable. Any other field is named after itself, and ``NAME_filled``
    after the field that it fills.
    """
    settings = record.settings
    if field in (settings.get("VALUE_FIELD", "value"), "filled"):
        return Variable(str(settings.get(VARIABLE, "")), str(settings.get(UNIT, "")))
    if field.removesuffix("_filled") in str(settings.get("MORE_FIELDS", "")).split(";"):
        field = field.removesuffix("_filled")
    units = settings.get(FIELD_UNITS)
    return Variable("" if field == "value" else field, str(units.get(field, "")) if isinstance(units, dict) else "")


def observed_field(layer: Any, asked: str) -> str:
    """The field with a filled layer's observations, if ``asked`` is its fills or the default; else an empty text."""
    if not layer or asked not in ("", "value", "filled") or not {"filled", "status"} <= set(layer.fields().names()):
        return ""
    field = str(provenance_of(layer).settings.get("VALUE_FIELD", "value"))
    return field if field in layer.fields().names() else ""
