"""What the user can say about a table, to settle what it leaves open."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

from ...algorithms.basics.missing_codes import CodeRange
from ...algorithms.data.absent_rows import AbsentRows
from ...algorithms.data.panel import Duplicates
from ...algorithms.data.timeline import Step
from ..dates import DateFormat
from ..numbers import DecimalMark


class Shape(IntEnum):
    """A table's layout."""

    DETECT = 0
    LONG = 1
    STATION_COLUMNS = 2
    DATE_COLUMNS = 3
    MONTH_COLUMNS = 4
    DAY_COLUMNS = 5
    HOUR_COLUMNS = 6


@dataclass(frozen=True)
class ImportSettings:
    """The parameters of ``importseries``, under their names in lower case."""

    layout: Shape = Shape.DETECT
    station_column: str = ""
    time_column: str = ""
    value_column: str = ""
    x_column: str = ""
    y_column: str = ""
    crs: str = ""
    filter: str = ""
    layer: str = ""
    encoding: str = ""
    decimal: DecimalMark = DecimalMark.DETECT
    date_format: DateFormat = DateFormat.DETECT
    time_zone: str = ""
    step: Step | None = None
    duplicates: Duplicates = Duplicates.REFUSE
    missing_codes: tuple[float | str, ...] | None = None
    other_columns: str = ""
    header_line: int | None = None
    column_names: str = ""
    clock_column: str = ""
    keep_flagged: bool = False
    unit: str = ""
    absent_rows: AbsentRows = AbsentRows.ASK

    @property
    def missing_numbers(self) -> tuple[float, ...] | None:
        """The numbers and ranges among the missing codes. ``None``, as with words alone, looks for the usual codes."""
        numbers = tuple(code for code in self.missing_codes or () if not isinstance(code, str))
        return numbers if numbers or self.missing_codes == () else None

    @property
    def for_other_columns(self) -> ImportSettings:
        """The same without ranges of missing codes: ``<0`` suits the rain, and not the temperature beside it."""
        kept = tuple(code for code in self.missing_codes or () if not isinstance(code, CodeRange))
        return replace(self, missing_codes=kept or None) if self.missing_codes else self

    @property
    def missing_words(self) -> tuple[str, ...]:
        """The words among the missing codes."""
        return tuple(code for code in self.missing_codes or () if isinstance(code, str))


def listed(text: str) -> list[str]:
    """The items of a parameter that has ``;`` between them."""
    return [item.strip() for item in text.split(";") if item.strip()]
