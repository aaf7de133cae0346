"""One call for what pandas holds, and one for what NumPy or xarray holds."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Floats
from ..basics.errors import InputError, listing, require
from ..basics.options import Options
from ..basics.progress import Progress
from ..contract.method import Method
from ..contract.raster_method import RasterMethod
from ..data.absent_rows import AbsentRows
from ..data.panel import Panel
from ..data.stack import Stack
from ..methods.rasters.auto import AutoRasters
from ..methods.stations.auto import AutoStations
from .filling import fill
from .frames import LATITUDE_NAMES, LONGITUDE_NAMES, split_frame
from .time_index import TIME_NAMES, holds_dates, read_index
from .variables import fill_variables

#: The attributes in which a DataArray that was not decoded names its missing value.
_NODATA_ATTRIBUTES = ("_FillValue", "missing_value", "nodata")
_MAP_AXES = ("x", "y", *LONGITUDE_NAMES, *LATITUDE_NAMES)


@dataclass(frozen=True)
class _Job:
    """The method and the settings of one call."""

    method: Method[Any] | None
    options: Options
    progress: Progress | None
    absent_rows: AbsentRows = AbsentRows.GAPS

    @classmethod
    def of(cls, method: Any, options: dict[str, Any], progress: Progress | None) -> _Job:
        require(
            method is None or isinstance(method, Method),
            f"method is {method!r}. Give a method with its settings, such as gapmend.Cutoff(), or leave it out.",
        )
        known = [field.name for field in fields(Options)]
        unknown = [name for name in options if name not in known]
        require(not unknown, f"There is no option {listing(unknown)}. The options are {listing(known, len(known))}.")
        return cls(method, Options(**{"validate": False, **options}), progress)

    @property
    def is_for_stations(self) -> bool:
        return self.method is not None and not isinstance(self.method, RasterMethod)

    def fill_panels(self, panels: dict[str, Panel]) -> list[Floats]:
        """Fill one variable, or several with each other's help."""
        require(
            self.method is None or self.is_for_stations,
            f"{type(self.method).__name__} fills images, and these are station series. Choose a station method.",
        )
        method = self.method or AutoStations()
        if len(panels) == 1:
            return [fill(panel, method, self.options, self.progress).filled for panel in panels.values()]
        return [result.filled for result in fill_variables(panels, method, self.options, self.progress).values()]

    def fill_stack(self, stack: Stack) -> Floats:
        require(
            not self.is_for_stations,
            f"{type(self.method).__name__} fills station series, and these are images. Choose a raster method.",
        )
        return fill(stack, self.method or AutoRasters(), self.options, self.progress).filled


def fill_frame(
    frame: Any,
    method: Method[Panel] | None = None,
    *,
    time: Hashable = None,
    station: Hashable = None,
    value: Any = None,
    drivers: Any = None,
    absent_rows: AbsentRows = AbsentRows.ASK,
    progress: Progress | None = None,
    **options: Any,
) -> Any:
    """Fill the gaps in a pandas Series or DataFrame of station series.

    A wide table has a column for each station. A long table has a row for each station and time. Gaps are NaN, or
    missing-value codes such as -999. Absent rows are not added.

    Parameters
    ----------
    frame : pandas.Series or pandas.DataFrame
        The times are in its index or in a column, in any order. They are dates, periods, durations, ISO text or
        numbers, on one step of any length.
    method : Method, optional
        A station method, such as ``Cutoff()``. Left out, it is :class:`AutoStations`.
    time, station : str, optional
        The column or index level of the times, and in a long table that of the stations' ids. Left out, they are
        found by their types and names.
    value : str or list of str, optional
        The columns to fill. In a long table each is a variable, and they help one another as in
        :func:`fill_variables`. Left out, they are all numeric columns of a wide table, or the one column of readings
        in a long table.
    drivers : str, list of str or mapping, optional
        The columns that explain the values, such as rain for a river. They stay as they are. In a wide table each
        serves all stations. A mapping holds other tables by name, as in :meth:`Panel.from_frame`.
    absent_rows : AbsentRows, optional
        Whether the times without a row are gaps or zeros. Left out, they are gaps, but a list of wet days is refused.
    progress : Progress, optional
        Receives the log and the warnings, and can cancel.
    **options
        The fields of :class:`Options`, such as ``max_gap``. For intervals and scores, call :func:`fill`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        A copy with the same rows and columns. Readings are ``float64``, with NaN where a gap stays open. A column
        of integers without a gap stays as it is.

    Raises
    ------
    InputError
        If the layout is ambiguous, or the times are not on one step.

    Examples
    --------
    >>> import pandas as pd
    >>> from gapmend import Rule, Simple, fill_frame
    >>> at_10_hz = pd.Series([1.0, None, 3.0, 5.0], [0.0, 0.1, 0.2, 0.4])
    >>> fill_frame(at_10_hz, Simple(Rule.LINEAR)).tolist()
    [1.0, 2.0, 3.0, 5.0]
    >>> long = pd.DataFrame({
    ...     "site": ["A", "A", "A", "B", "B", "B"],
    ...     "date": ["2024-01-01", "2024-01-02", "2024-01-03"] * 2,
    ...     "flow": [1.0, None, 3.0, 10.0, None, 30.0],
    ... })
    >>> fill_frame(long, Simple(Rule.LINEAR))["flow"].tolist()
    [1.0, 2.0, 3.0, 10.0, 20.0, 30.0]

    The flood in a gap is found from the rain:

    >>> import numpy as np
    >>> rain = pd.Series(np.random.default_rng(0).gamma(0.5, 4, 600), pd.date_range("2020-01-01", periods=600))
    >>> flow = rain.ewm(halflife=3).mean()
    >>> river = pd.DataFrame({"rain": rain, "flow": flow.drop(flow.index[300:330])})
    >>> bool((fill_frame(river, drivers="rain")["flow"] - flow).abs().max() < 0.3)
    True
    """
    job = replace(_Job.of(method, options, progress), absent_rows=absent_rows)
    if _is_data_array(frame):
        require(drivers is None, "With drivers, give the values as a DataFrame, such as array.to_pandas().")
        return _fill_data_array(frame, None, time, job)
    require(
        isinstance(frame, (pd.Series, pd.DataFrame)),
        f"fill_frame takes a pandas Series or DataFrame, and not a {type(frame).__name__}. For an array or one "
        "variable of an xarray Dataset, call fill_array.",
    )
    return _fill_pandas(frame, job, time, station, value, drivers)


def _fill_pandas(
    frame: Any, job: _Job, time: Hashable = None, station: Hashable = None, value: Any = None, drivers: Any = None
) -> Any:
    if isinstance(frame, pd.Series):
        filled = _fill_pandas(frame.to_frame("value"), job, time, station, "value", drivers)["value"]
        return filled.rename(frame.name)
    if time is None and holds_dates(frame.columns) and not holds_dates(frame.index):
        return _fill_pandas(frame.T, job, time, station, value, drivers).T
    # By position, as names may repeat in the index and among the columns.
    copy = frame.copy()
    copy.columns = pd.RangeIndex(frame.shape[1])
    variables = {str(frame.columns[own.positions[0]]): own for own in split_frame(frame, time, station, value, drivers)}
    filled = job.fill_panels(
        {name: own.panel.with_absent_rows(own.cells, job.absent_rows, job.progress) for name, own in variables.items()}
    )
    for columns, matrix in zip(variables.values(), filled):
        values = matrix.take(columns.cells)
        for position, series in zip(columns.positions, values.T):
            given = copy[position].to_numpy()
            if given.dtype.kind not in "iu" or not np.array_equal(given, series):
                copy[position] = series
    copy.columns = frame.columns
    return copy


def fill_array(
    values: Any,
    dates: Any = None,
    method: Method[Any] | None = None,
    *,
    time: Hashable = None,
    progress: Progress | None = None,
    **options: Any,
) -> Any:
    """Fill the gaps in a NumPy array or an xarray DataArray.

    Parameters
    ----------
    values : array_like or xarray.DataArray
        A stack of images over time, one image, or one series. Gaps are NaN or masked. Two axes are taken as times
        and stations if one of them is known to be time, or if ``method`` is a station method.
    dates : array_like, optional
        The time of each image or reading, in any order. Left out, a DataArray's own times are used, and else the
        steps are numbered.
    method : Method, optional
        Left out, it is :class:`AutoRasters` for images and :class:`AutoStations` for series.
    time : int or str, optional
        The number of the time axis, or its name in a DataArray. Left out, it is the dimension that holds dates or
        is named for time, and else the first.
    progress : Progress, optional
        Receives the log and the warnings, and can cancel.
    **options
        The fields of :class:`Options`, such as ``max_value``. For intervals and scores, call :func:`fill`.

    Returns
    -------
    numpy.ndarray or xarray.DataArray
        A ``float64`` copy of the same shape, with NaN where a gap stays open. A DataArray keeps its name,
        coordinates and attributes.

    Raises
    ------
    InputError
        If the values are not real numbers, or have more than two axes beside time.

    Examples
    --------
    >>> import numpy as np
    >>> from gapmend import Temporal, fill_array
    >>> rows_columns_dates = np.array([[[0.2, np.nan, 0.6], [0.1, 0.2, 0.3]]])
    >>> dates = ["2024-05-01", "2024-05-17", "2024-06-02"]
    >>> fill_array(rows_columns_dates, dates, Temporal(), time=-1)[0, 0].round(2).tolist()
    [0.2, 0.4, 0.6]
    """
    job = _Job.of(method, options, progress)
    if _is_data_array(values):
        return _fill_data_array(values, dates, time, job)
    if isinstance(values, pd.Series) or (isinstance(values, pd.DataFrame) and holds_dates(values.index)):
        require(dates is None, "pandas holds the times in its index. Leave dates out, or give values.to_numpy().")
        return _fill_pandas(values, job, time)
    require(
        not hasattr(values, "data_vars"),
        "fill_array takes one variable of an xarray Dataset, such as dataset['ndvi']. To fill each, call "
        "dataset.map(gapmend.fill_array).",
    )
    numbers = _as_numbers(values)
    if time is not None and not (isinstance(time, (int, np.integer)) and -numbers.ndim <= time < numbers.ndim):
        raise InputError(f"time is {time!r}, and the array has {numbers.ndim} axes. Give the number of one.")
    return _fill_numbers(numbers, dates, None if time is None else int(time), job)


def _as_numbers(values: Any) -> Floats:
    """A ``float64`` copy, with NaN for what is masked."""
    try:
        masked = np.ma.asarray(values)
        if masked.dtype.kind in "biufO":
            return np.array(masked.astype(np.float64).filled(np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"The values are not an array of numbers: {error}. Convert them first.") from None
    raise InputError(f"The values have the type {masked.dtype}. Give real numbers.")


def _fill_numbers(numbers: Floats, dates: Any, axis: int | None, job: _Job, places: Floats | None = None) -> Floats:
    """``axis`` is that of time, where it is known. ``places`` holds the longitude and latitude of any stations."""
    require(numbers.size and numbers.ndim, "The array holds no series or image. Give one that has values.")
    if numbers.ndim == 2 and axis is None and not job.is_for_stations and np.size(dates) == 1:
        return _fill_numbers(numbers[None], None if dates is None else np.ravel(dates), 0, job)[0]
    by_time = np.moveaxis(numbers, axis or 0, 0)
    require(
        dates is None or np.shape(dates) == (len(by_time),),
        f"There are {np.size(dates):,} dates for {len(by_time):,} steps. Give one for each, and their axis in time=.",
    )
    sides = by_time.shape[1:]
    if len(sides) > 2 or job.is_for_stations:  # an axis of one band or level is left out
        sides = tuple(side for side in sides if side > 1)
    require(
        len(sides) <= 2,
        f"The array has the shape {numbers.shape}, with more than two axes beside time. Fill one level at a time.",
    )
    shaped = by_time.reshape(len(by_time), *sides)
    filled = _fill_images(shaped, dates, job) if len(sides) == 2 else _fill_series(shaped, dates, job, places)
    return np.moveaxis(filled.reshape(by_time.shape), 0, axis or 0)


def _fill_images(images: Floats, dates: Any, job: _Job) -> Floats:
    if dates is None:
        return job.fill_stack(Stack.from_array(images))
    times = read_index(dates, "dates")
    order = np.argsort(times, kind="stable")
    return np.asarray(job.fill_stack(Stack.from_array(images[order], times[order]))[np.argsort(order)])


def _fill_series(series: Floats, dates: Any, job: _Job, places: Floats | None) -> Floats:
    frame = pd.DataFrame(series.reshape(len(series), -1), None if dates is None else pd.Index(dates))
    require(frame.index.is_unique, "A time is repeated. Keep one reading for each.")
    (columns,) = split_frame(frame, None, None, None)
    (filled,) = job.fill_panels({"value": replace(columns.panel, coordinates=places)})
    return np.asarray(filled.take(columns.cells))


def _is_data_array(values: Any) -> bool:
    """Told by its attributes, so that xarray need not be installed."""
    return not isinstance(values, (pd.Series, pd.DataFrame)) and all(
        hasattr(values, name) for name in ("dims", "coords", "values", "name")
    )


def _fill_data_array(array: Any, dates: Any, time: Hashable, job: _Job) -> Any:
    numbers = _as_numbers(array.values)
    for name in array.attrs.keys() & _NODATA_ATTRIBUTES:
        codes = _as_numbers(array.attrs[name]).astype(array.dtype if array.dtype.kind == "f" else np.float64)
        numbers[np.isin(numbers, codes)] = np.nan
    coordinate = _time_coordinate(array, time)
    if coordinate is None:
        return array.copy(data=_fill_numbers(numbers, dates, None, job))
    (dimension,) = coordinate.dims
    if dates is None and coordinate.name in array.coords:
        dates = array.indexes[dimension] if coordinate.name == dimension else coordinate.values
    places = _station_places(array, dimension)
    return array.copy(data=_fill_numbers(numbers, dates, array.dims.index(dimension), job, places))


def _time_coordinate(array: Any, time: Hashable) -> Any:
    """The coordinate along the time axis; ``None`` for a single image."""
    names = [*array.dims, *(name for name in array.coords if name not in array.dims and array[name].ndim == 1)]
    if time is not None:
        numbered: dict[Any, Hashable] = dict(enumerate(array.dims)) | dict(enumerate(array.dims, -array.ndim))
        name = time if time in names else numbered.get(time)
        require(name is not None, f"time={time!r} names no dimension. Choose among {listing(array.dims)}.")
        return array[name]
    dated = [name for name in names if holds_dates(array[name].values)]
    found = [name for name in dated if name in array.dims] or dated
    found = found or [name for name in array.dims if str(name).lower() in TIME_NAMES]
    found = [name for name in found if array[name].size > 1] or found[:1]
    require(
        len({array[name].dims for name in found}) <= 1,
        f"The times could be along {listing(found)}. Name one with time=.",
    )
    if not found and array.ndim >= 3:
        found = [name for name in array.dims if str(name).lower() not in _MAP_AXES] or list(array.dims)
    return array[found[0]] if found else None


def _station_places(array: Any, time: Hashable) -> Floats | None:
    """Stations × 2, if the array is times and stations with coordinates named for longitude and latitude."""
    across = tuple(name for name in array.dims if name != time)
    axes = [
        next((array[name] for name in array.coords if str(name).lower() in names), None)
        for names in (LONGITUDE_NAMES, LATITUDE_NAMES)
    ]
    if len(across) != 1 or any(axis is None or axis.dims != across for axis in axes):
        return None
    return np.column_stack([np.asarray(axis, np.float64) for axis in axes])
