"""The rasters that the algorithms leave."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ....algorithms.basics.arrays import Array, Bools, Floats
from ....algorithms.basics.flags import Flags, count_flags, marks_of
from ....algorithms.basics.notes import FIRST_FALLBACK, Note
from ....algorithms.basics.options import Options
from ....algorithms.basics.progress import Progress
from ....algorithms.basics.times import count_of, is_calendar, time_labels
from ....algorithms.data.stack import Stack
from ....algorithms.pipeline.tiling.run import Piece
from ....algorithms.pipeline.tiling.store import Store
from ....algorithms.pipeline.tiling.windows import Window, chunks
from ..discover.dating import AXIS
from ..discover.labels import key_of, words_of
from ..discover.names import date_in
from ..grid import Grid
from ..known.recognition import underscored
from ..series import ImageSeries
from .storage import Storage
from .writer import RasterLayout, RasterWriter, band_numbers, is_netcdf

#: A NetCDF output has these variables of its own.
_TAKEN_NAMES = "time", "band", "lat", "lon", "x", "y", "crs", "gapmend"


@dataclass(frozen=True)
class StoredStack:
    """One variable: its images, their working copy, how values go back into their type, and its options."""

    series: ImageSeries
    store: Store
    storage: Storage
    options: Options


def _variable_name(series: ImageSeries) -> str:
    """The variable's name, or the words that all its bands' names share."""
    shared = {words_of(band.description) for band in series.present}
    return series.name or ("_".join(shared.pop()) if len(shared) == 1 else "")


def _descriptions(series: ImageSeries, labels: Sequence[str], several: bool) -> list[str]:
    """The input's band names where they hold the date. Among several variables, each also names its own."""
    descriptions = []
    for image, label in zip(series.written, labels):
        own = series.images[image][0].description if series.images[image] else None
        kept = own is not None and (not is_calendar(series.dates) or date_in(own) == series.dates[image])
        description = own if own is not None and kept else label
        if several and not set(key_of(series.name)) <= set(key_of(description)):
            description = f"{label}_{series.name}"
        descriptions.append(description)
    return descriptions


def _layout_like(stack: StoredStack, metadata: Mapping[str, str], several: bool) -> RasterLayout:
    """That of a stack with the input's grid, dates, data type, scale and offset."""
    series = stack.series
    dates = series.dates[series.written]
    labels = time_labels(dates)
    times = _time_axis(dates) if is_calendar(dates) else None
    axes = [parts[0].axis for parts in (series.images[image] for image in series.written) if parts and parts[0].axis]
    if series.dated_from == AXIS and len(axes) == len(dates) and len({(a.units, a.calendar) for a in axes}) == 1:
        times = [axis.offset for axis in axes], axes[0].units, axes[0].calendar
    name = _variable_name(series)
    variable = name if name.isidentifier() else underscored(name)
    return RasterLayout(
        grid=series.grid,
        dtype=stack.storage.dtype,
        nodata=stack.storage.nodata,
        descriptions=_descriptions(series, labels, several),
        variable=f"{variable}_value" if variable in _TAKEN_NAMES else variable or "value",
        unit=stack.options.unit,
        packing=series.packing[series.written].tolist(),
        dates=labels if is_calendar(dates) else (),
        times=times,
        metadata=metadata,
        name=name,
        classes=series.classes,
    )


def _fitted(layouts: Sequence[RasterLayout], path: Path, progress: Progress) -> list[RasterLayout]:
    """As the format can hold them: NetCDF has one packing for a variable, and GeoTIFF one type for all."""
    if is_netcdf(path):
        fitted = list(layouts)
        for index, layout in enumerate(layouts):
            if len(set(map(tuple, layout.packing))) > 1:
                progress.info(f"NetCDF holds one packing, so '{layout.variable}' is written unpacked, as floats.")
                fitted[index] = replace(layout, dtype=np.dtype(np.float64), nodata=np.nan, packing=())
        return fitted
    if len({(layout.dtype, str(layout.nodata)) for layout in layouts}) == 1:
        return list(layouts)
    dtype = np.result_type(np.float32, *(layout.dtype for layout in layouts))
    progress.info(f"The variables differ in type or nodata, so the GeoTIFF holds their stored numbers as {dtype}.")
    return [replace(layout, dtype=dtype, nodata=np.nan) for layout in layouts]


class _Writers(ExitStack):
    """The writers of those of a run's rasters that have a path, closed together."""

    def __init__(
        self, paths: Mapping[str, Path], stacks: Sequence[StoredStack], metadata: Mapping[str, str], progress: Progress
    ) -> None:
        super().__init__()
        self._paths = paths
        self._stacks = stacks
        self._writers: dict[str, RasterWriter] = {}
        self._like = [_layout_like(stack, metadata, len(stacks) > 1) for stack in stacks]
        self._output = _fitted(self._like, paths["OUTPUT"], progress)

    def _open(self, layouts: Mapping[str, Sequence[RasterLayout]]) -> None:
        with ExitStack() as opened:
            for name in (name for name in layouts if name in self._paths):
                writer = RasterWriter(self._paths[name], layouts[name], self._stacks[0].options.workers)
                self._writers[name] = opened.enter_context(writer)
            self.push(opened.pop_all())

    def _derived(self, what: str, dtype: np.dtype[np.generic]) -> list[RasterLayout]:
        """The layouts of a raster that says something of each value: in its unit, or else in codes."""
        layouts = []
        for like in self._like:
            variable = f"{like.variable}_{what}" if len(self._like) > 1 else what
            name = f"{like.name} {what}" if len(self._like) > 1 else ""
            layout = replace(like, dtype=dtype, nodata=np.nan, packing=(), variable=variable, name=name, classes=None)
            layouts.append(layout if dtype.kind == "f" else replace(layout, nodata=None, unit=""))
        return layouts

    def _encoded(self, variable: int, image: int, stored: Floats) -> Array:
        """Stored numbers, with NaN in gaps, as ``OUTPUT`` holds them."""
        stack = self._stacks[variable]
        layout = self._output[variable]
        if not layout.packing:
            scale, offset = stack.store.packing[image]
            return np.asarray(stored.astype(np.float64) * scale + offset)
        return Storage(layout.dtype, layout.nodata).encode(stored)

    def annotate(self, metadata: Mapping[str, str]) -> None:
        """Give every raster those of the metadata items that were not known when it was opened."""
        for writer in self._writers.values():
            writer.annotate({name: text for name, text in metadata.items() if name not in self._like[0].metadata})

    def first_variable(self, output: str) -> tuple[str, list[int]]:
        """Where an output has the first variable: its name if that is needed to open it, and its bands from 1."""
        if not is_netcdf(self._paths.get(output, Path())):
            return "", band_numbers(self._like)[0]
        name = self._like[0].variable + ("" if output == "OUTPUT" else f"_{output.lower()}")
        return name if len(self._like) > 1 else "", band_numbers(self._like[:1])[0]


class FillOutputs(_Writers):
    """Takes the pieces of a fill and writes those of the rasters that have a path.

    ``companions`` are the metadata items by which ``OUTPUT`` points to the others.
    """

    def __init__(
        self,
        paths: Mapping[str, Path],
        stacks: Sequence[StoredStack],
        metadata: Mapping[str, str],
        companions: Mapping[str, str],
        progress: Progress,
    ) -> None:
        super().__init__(paths, stacks, metadata, progress)
        #: The number of written cells with each mark.
        self.marked: Counter[Flags] = Counter()
        precise = np.result_type(np.float32, *(stack.storage.dtype for stack in stacks))
        self._open(
            {
                "OUTPUT": [replace(own, metadata={**metadata, **companions}, recorded=True) for own in self._output],
                "UNCERTAINTY": self._derived("uncertainty", np.dtype(np.float32)),
                "LOWER": self._derived("lower", precise),
                "UPPER": self._derived("upper", precise),
                "STATUS": self._derived("status", np.dtype(np.uint8)),
                "FLAGS": self._derived("flags", np.dtype(np.uint8)),
            }
        )

    def take(self, variable: int, piece: Piece) -> None:
        """Write one window of one image of one of the stacks."""
        stack = self._stacks[variable]
        band = int(stack.series.position[piece.image])
        if band < 0:
            return
        scale, offset = stack.store.packing[piece.image]
        stored = stack.store.stored.read(piece.image, piece.window).astype(np.float64)
        done = ~np.isnan(piece.values)
        marks = marks_of(piece.flags)
        if not stack.options.validate:
            Flags.UNTESTED.set(marks, done)
        self.marked.update(count_flags(marks))
        low, high = sorted((np.array(stack.options.bounds(stack.store.census.limits[0])) - offset) / scale)
        stored[done] = stack.storage.rounded((piece.values[done] - offset) / scale, (low, high))
        planes = {"OUTPUT": self._encoded(variable, piece.image, stored), "FLAGS": marks}
        if self._writers.keys() & {"UNCERTAINTY", "LOWER", "UPPER"}:
            # The interval holds the value as it is written; where observed, it is that value.
            values = np.where(done | (piece.notes == Note.OBSERVED), stored * scale + offset, np.nan)
            lower = np.where(done, np.minimum(piece.lower, values), values)
            upper = np.where(done, np.maximum(piece.upper, values), values)
            planes |= {"UNCERTAINTY": upper - lower, "LOWER": lower, "UPPER": upper}
        planes["STATUS"] = np.where(piece.notes >= FIRST_FALLBACK, np.uint8(Note.FILLED), piece.notes)
        for name, writer in self._writers.items():
            writer.write(band, piece.window, planes[name], variable)
        self._writers["OUTPUT"].mark_filled(band, piece.window, done, variable)


class SimulationOutputs(_Writers):
    """Takes the cells that a simulation hides, and writes the stack without them."""

    def __init__(
        self, paths: Mapping[str, Path], stack: StoredStack, metadata: Mapping[str, str], progress: Progress
    ) -> None:
        super().__init__(paths, [stack], metadata, progress)
        self._open({"OUTPUT": self._output, "HIDDEN": self._derived("hidden", np.dtype(np.uint8))})

    def take(self, window: Window, hidden: Bools) -> None:
        """Write one window of all images."""
        stack = self._stacks[0]
        for image, marked in enumerate(hidden):
            kept = np.where(marked, np.nan, stack.store.stored.read(image, window))
            planes = {"OUTPUT": self._encoded(0, image, kept), "HIDDEN": marked}
            for name, writer in self._writers.items():
                writer.write(int(stack.series.position[image]), window, planes[name])


def map_writer(path: Path, grid: Grid, names: Sequence[str], metadata: Mapping[str, str]) -> RasterWriter:
    """For a raster of named bands that are not dates."""
    return RasterWriter(path, [RasterLayout(grid, np.dtype(np.float32), np.nan, names, "value", metadata=metadata)])


def write_errors(path: Path, grid: Grid, errors: pd.DataFrame, metadata: Mapping[str, str], progress: Progress) -> None:
    """A band for each method of :meth:`Comparison.by_place`, with its RMSE."""
    band, names = pd.factorize(errors["method"])
    row, column = np.divmod(errors["place"].to_numpy(), grid.shape[1])
    rmse = errors["rmse"].to_numpy()
    with map_writer(path, grid, list(names), metadata) as writer:
        for window in chunks(grid.shape, 1024, 1024):
            progress.check()
            planes = np.full((len(names), *window.shape), np.nan, np.float32)
            inside = (row >= window.top) & (row < window.bottom) & (column >= window.left) & (column < window.right)
            planes[band[inside], row[inside] - window.top, column[inside] - window.left] = rmse[inside]
            writer.write_all(window, planes)


def write_stack(path: Path, stack: Stack, grid: Grid, variable: str, metadata: Mapping[str, str]) -> None:
    """A dated stack that is in memory, in single precision."""
    labels = time_labels(stack.dates)
    layout = RasterLayout(
        grid,
        np.dtype(np.float32),
        -9999.0,
        labels,
        variable,
        dates=labels,
        times=_time_axis(stack.dates),
        metadata=metadata,
    )
    with RasterWriter(path, [layout]) as writer:
        writer.write_all(Window.over(grid.shape), np.nan_to_num(stack.values, nan=-9999.0))


def _time_axis(dates: Array) -> tuple[Sequence[float], str, str]:
    return count_of(dates, "s").tolist(), "seconds since 1970-01-01 00:00:00", "proleptic_gregorian"
