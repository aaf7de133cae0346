"""CF station NetCDF (featureType timeSeries), in its array and ragged forms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ....algorithms.basics.arrays import Array, Bools, Floats, Ints
from ....algorithms.basics.errors import InputError, counted, listing, require
from ....algorithms.basics.progress import Progress
from ....algorithms.basics.times import DAY, distinct_times
from ... import cf_time
from ...cf_missing import cf_missing
from ...date_order import DateFormat
from ...gdal_calls import checked, open_dataset
from ...words import has_role, require_column
from ..read.assemble import LongSeries
from ..reading import ColumnRole, ImportAccount, TableReading
from ..settings import ImportSettings, listed

SUFFIXES = frozenset({".nc", ".nc4", ".cdf"})
#: Times that differ by less than this share of the mean step are one time, stored with a rounding error.
_ROUNDING_ERROR = 1e-3
_SHORTEST_MONTH = 27 * DAY


def is_netcdf(path: Path) -> bool:
    """Tell by its name or its first bytes whether a file is NetCDF."""
    with path.open("rb") as file:
        return path.suffix.lower() in SUFFIXES or file.read(4) in (b"CDF\x01", b"CDF\x02", b"\x89HDF")


@dataclass
class StationSeries:
    """The stations' ``ids`` and ``names``, their coordinates as text, and the ``series``, the main one first."""

    ids: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    positions: dict[str, set[tuple[str, str]]] = field(default_factory=dict)
    series: list[LongSeries] = field(default_factory=list)


class _Variable:
    def __init__(self, array: Any) -> None:
        self._array = array
        self.name = str(array.GetName())
        self.dimensions = tuple(dimension.GetName() for dimension in array.GetDimensions())
        self.shape = tuple(dimension.GetSize() for dimension in array.GetDimensions())
        self.attributes = {item.GetName(): item.Read() for item in array.GetAttributes(["SHOW_ALL=YES"])}
        self.unit = str(array.GetUnit() or self.attributes.get("units", ""))
        self.is_text = array.GetDataType().GetClass() == gdal.GEDTC_STRING

    def numbers(self, progress: Progress | None = None) -> Floats:
        """Unpacked, with NaN where the variable's attributes say that a value is missing."""
        stored = np.asarray(self._array.ReadAsArray())
        scale = self._array.GetScale() or 1.0
        offset = self._array.GetOffset() or 0.0
        rule = cf_missing({"scale_factor": scale, "add_offset": offset, **self.attributes}, stored.dtype, stored)
        missing = rule.mask(stored)
        if progress and (invalid := int((missing & ~np.isnan(stored) & ~np.isin(stored, rule.codes)).sum())):
            progress.warn(f"'{self.name}': {invalid:,} values lie outside its valid range, and are taken as gaps.")
        # Single precision is widened by its shortest text, so that 0.1 stays 0.1.
        values = (stored.astype(str) if stored.dtype == np.float32 else stored).astype(np.float64)
        return np.asarray(np.where(missing, np.nan, values) * scale + offset)

    def texts(self) -> list[str]:
        if self.is_text:
            return [(text or "").strip() for text in self._array.Read()]
        stored = np.atleast_1d(self._array.ReadAsArray())
        is_characters = stored.ndim == 2 or any("char" in name for name in self.dimensions)
        if stored.dtype.itemsize == 1 and is_characters:
            return [row.tobytes().rstrip(b"\0 ").decode(errors="replace") for row in np.atleast_2d(stored)]
        return [f"{number:.15g}" for number in stored.tolist()]

    def along(self, values: Array, larger: _Variable) -> Array:
        """Values of this variable's shape, repeated over a larger variable's and flattened."""
        order = [self.dimensions.index(name) for name in larger.dimensions if name in self.dimensions]
        sizes = [size if name in self.dimensions else 1 for name, size in zip(larger.dimensions, larger.shape)]
        return np.broadcast_to(values.reshape(self.shape).transpose(order).reshape(sizes), larger.shape).ravel()


class _File:
    """The variables of one file, by their roles."""

    def __init__(self, path: Path, variables: list[_Variable]) -> None:
        self._path = path
        self._variables = variables
        self._bounds = {variable.attributes.get("bounds") for variable in variables}
        time = self._first(lambda v: cf_time.is_time_unit(v.unit) and v.name not in self._bounds and v.dimensions)
        if time is None:
            raise InputError(f"'{path.name}' has no time axis with units such as 'days since 1950-01-01'.")
        self._time = time
        self._x = self._first(
            lambda v: v.unit.startswith("degree") and v.unit.endswith(("east", "E")), lambda v: has_role(v.name, "x")
        )
        self._y = self._first(
            lambda v: v.unit.startswith("degree") and v.unit.endswith(("north", "N")), lambda v: has_role(v.name, "y")
        )
        require(
            not (self._x and self._y and self._x.dimensions != self._y.dimensions),
            f"'{path.name}' holds a grid, not stations. Open it with a raster algorithm.",
        )
        self._counts = self._first(lambda v: "sample_dimension" in v.attributes)
        self._index = self._first(lambda v: "instance_dimension" in v.attributes)
        self._ids = self._first(
            lambda v: v.attributes.get("cf_role") == "timeseries_id",
            lambda v: has_role(v.name, "station") and v is not self._index,
        )
        self._names = self._first(lambda v: has_role(v.name, "station_name") and v is not self._ids)
        roles = [
            (self._x, "coordinates"),
            (self._y, "coordinates"),
            (self._counts, "station"),
            (self._index, "station"),
        ]
        roles += [(self._ids, "station"), (self._names, "station name"), (time, "time")]
        self._roles = {variable.name: role for variable, role in roles if variable}

    def _first(self, *tests: Callable[[_Variable], object]) -> _Variable | None:
        return next((variable for test in tests for variable in self._variables if test(variable)), None)

    def _is_series(self, variable: _Variable) -> bool:
        has_role_already = variable.name in self._roles or variable.name in self._bounds
        along_time = set(self._time.dimensions) <= set(variable.dimensions) and len(variable.dimensions) <= 2
        return along_time and not has_role_already and not variable.is_text

    def choose(self, settings: ImportSettings) -> list[_Variable]:
        """The main variable, which need not be named if there is only one, and those of ``OTHER_COLUMNS``."""
        source = f"'{self._path.name}'"
        series = list(filter(self._is_series, self._variables))
        labels = [variable.name for variable in series]
        measured = [
            variable
            for variable in series
            if not has_role(variable.name, "flag") and "flag_meanings" not in variable.attributes
        ]
        if settings.value_column:
            main = series[require_column(settings.value_column, labels, "VALUE_COLUMN", source)]
        else:
            require(
                len(measured) == 1, f"Set VALUE_COLUMN to one of the variables of {source}: {listing(labels, 250)}."
            )
            main = measured[0]
        others: list[_Variable] = []
        for name in listed(settings.other_columns):
            others += measured if name == "*" else [series[require_column(name, labels, "OTHER_COLUMNS", source)]]
        return list(dict.fromkeys([main, *others]))

    def describe(self, chosen: Sequence[_Variable]) -> TableReading:
        used = self._roles | {variable.name: "further variable" for variable in chosen} | {chosen[0].name: "values"}
        other = "other variables (VALUE_COLUMN or OTHER_COLUMNS takes them)"
        columns = [
            ColumnRole(
                v.name, used.get(v.name, other if self._is_series(v) else "no series of numbers"), v.name in used
            )
            for v in self._variables
        ]
        return TableReading(f"'{self._path.name}'", f"CF NetCDF with times in '{self._time.unit}'", "", "", columns)

    def station_of(self, data: _Variable) -> Ints:
        """Each value's station; -1 for a cell of a ragged array that belongs to none."""
        size = int(np.prod(data.shape))
        if self._counts:
            counts = np.nan_to_num(self._counts.numbers()).astype(np.int64)
            station = np.repeat(np.arange(len(counts)), counts)
            return np.append(station, np.full(max(size - len(station), 0), -1))[:size]
        if self._index:
            return np.nan_to_num(self._index.numbers(), nan=-1).astype(np.int64)
        if len(data.dimensions) < 2:
            return np.zeros(size, np.int64)
        own = [
            v.dimensions[0] for v in (self._ids, self._x) if v and v.dimensions and v.dimensions[0] in data.dimensions
        ]
        axis = data.dimensions.index(own[0]) if own else 1 - data.dimensions.index(self._time.dimensions[-1])
        return np.asarray(np.indices(data.shape)[axis].ravel())

    def add_stations(self, count: int, found: StationSeries) -> None:
        ids = (
            self._ids.texts() if self._ids else [self._path.stem] if count == 1 else [str(n + 1) for n in range(count)]
        )
        require(
            len(ids) >= count,
            f"'{self._path.name}' has values for {count} stations, but {len(ids)} ids. Mend the file.",
        )
        names = self._names.texts() if self._names else []
        found.ids += ids
        found.names += names if len(names) == len(ids) else [""] * len(ids)
        if self._x and self._y:
            points = zip(ids, np.ravel(self._x.numbers()).tolist(), np.ravel(self._y.numbers()).tolist())
            found.positions |= {name: {(repr(x), repr(y))} for name, x, y in points if not np.isnan(x + y)}

    def times_of(self, data: _Variable, settings: ImportSettings, progress: Progress) -> tuple[Array, Bools]:
        """The times of the values that have one, and which values those are."""
        every = self._time.along(self._time.numbers(), data)
        dated = ~np.isnan(every)
        offsets, index = np.unique(every[dated], return_inverse=True)
        if settings.date_format == DateFormat.STEPS:
            step = np.diff(offsets).min() if len(offsets) > 1 else 1
            return np.round((offsets - offsets[0]) / step).astype(np.int64)[index], dated
        calendar = str(self._time.attributes.get("calendar", ""))
        times, unreal = cf_time.decode(offsets, self._time.unit, calendar)
        by_steps = "To keep every value, set DATE_FORMAT to 'step numbers'."
        stay_apart = np.diff(times[~unreal].astype(np.int64)).all()
        require(
            stay_apart or np.diff(offsets).min() < _ROUNDING_ERROR * np.ptp(offsets) / len(offsets),
            f"The times of '{self._path.name}' differ by fractions of a second, which are not kept. {by_steps}",
        )
        if unreal.any() and len(times) > 1 and np.median(np.diff(times.astype(np.int64))) < _SHORTEST_MONTH:
            progress.warn(
                f"The calendar '{calendar}' has days that ours lacks, such as 30 February, and their "
                f"{counted(int(unreal[index].sum()), 'value')} of '{data.name}' are left out. Days that it lacks are "
                f"gaps. {by_steps}"
            )
            dated[dated] = ~unreal[index]
            index = index[~unreal[index]]
        return times[index], dated


def read_station_netcdf(
    paths: Sequence[Path], settings: ImportSettings, reading: ImportAccount, progress: Progress
) -> StationSeries:
    """Read the chosen variables of one or more files, and describe each file in ``reading``."""
    found = StationSeries()
    pieces: dict[str, list[tuple[Ints, Array, Floats]]] = {}
    units = {}
    for number, path in enumerate(paths):
        progress(number / len(paths))
        dataset = open_dataset(str(path), gdal.OF_MULTIDIM_RASTER)
        with checked(f"'{path.name}' cannot be read"):
            group = dataset.GetRootGroup()
            file = _File(path, [_Variable(group.OpenMDArray(name)) for name in group.GetMDArrayNames(["SHOW_ALL=YES"])])
            chosen = file.choose(settings)
            require(
                chosen[0].name == next(iter(pieces), chosen[0].name),
                f"The files hold different things: {listing([*pieces, chosen[0].name])}. Import them apart.",
            )
            reading.tables.append(file.describe(chosen))
            first_station = len(found.ids)
            file.add_stations(max(int(file.station_of(data).max()) + 1 for data in chosen), found)
            for data in chosen:
                times, dated = file.times_of(data, settings, progress)
                station = file.station_of(data)[dated]
                values = data.numbers(progress).ravel()[dated]
                owned = station >= 0
                pieces.setdefault(data.name, []).append((station[owned] + first_station, times[owned], values[owned]))
                units[data.name] = data.unit
    for name, parts in pieces.items():
        station, times, values = map(np.concatenate, zip(*parts))
        found.series.append(LongSeries(name, units[name], station, *distinct_times(times), values))
    return found
