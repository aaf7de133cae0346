"""The rasters that a fill leaves."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...algorithms.notes import FIRST_FALLBACK, Note
from ...algorithms.options import Options
from ...algorithms.tiling.run import Piece
from ...algorithms.tiling.store import Store
from ...algorithms.times import count_of, is_calendar, time_labels
from .names import date_in
from .series import Series
from .storage import Storage
from .writer import Layout, RasterWriter


def layout_like(series: Series, storage: Storage, metadata: Mapping[str, str]) -> Layout:
    """That of a stack with the input's grid, dates, data type, scale and offset."""
    order, first = np.argsort(series.position), series.present[0]
    bands, dates = [series.bands[image] for image in order], series.dates[order]
    labels, dated = time_labels(dates), is_calendar(dates)
    descriptions = [
        band.description if band and (not dated or date_in(band.description) == date) else label
        for band, date, label in zip(bands, dates, labels)
    ]
    axes = [band.axis for band in bands if band and band.axis]
    times = (count_of(dates, "s").tolist(), "seconds since 1970-01-01 00:00:00", "proleptic_gregorian") if dated else None
    if series.dated_by_axis and len(axes) == len(bands) and len({(a.units, a.calendar) for a in axes}) == 1:
        times = [axis.offset for axis in axes], axes[0].units, axes[0].calendar
    return Layout(
        series.grid,
        storage.dtype,
        storage.nodata,
        descriptions,
        first.variable or "value",
        first.unit,
        series.packing[order].tolist(),
        labels if dated else (),
        times,
        metadata,
    )


class FillOutputs(ExitStack):
    """Takes the pieces of a fill and writes those of the rasters that have a path."""

    def __init__(
        self, paths: Mapping[str, Path], series: Series, store: Store, storage: Storage, options: Options, metadata: Mapping[str, str]
    ) -> None:
        super().__init__()
        self._series, self._store, self._storage = series, store, storage
        self._bounds = np.array(options.bounds(store.census.limits[0]))
        self._writers: dict[str, RasterWriter] = {}
        like = layout_like(series, storage, metadata)
        floats = replace(like, dtype=np.result_type(storage.dtype, np.float32), nodata=np.nan, packing=())
        layouts = {
            "OUTPUT": like,
            "UNCERTAINTY": replace(floats, dtype=np.dtype(np.float32), variable="uncertainty"),
            "LOWER": replace(floats, variable="lower"),
            "UPPER": replace(floats, variable="upper"),
            "STATUS": replace(floats, dtype=np.dtype(np.uint8), nodata=None, variable="status", unit=""),
        }
        with ExitStack() as opened:
            for name, path in paths.items():
                self._writers[name] = opened.enter_context(RasterWriter(path, layouts[name], options.workers))
            self.push(opened.pop_all())

    def take(self, piece: Piece) -> None:
        """Write one window of one image."""
        scale, offset = self._store.packing[piece.image]
        stored = self._store.stored.read(piece.image, piece.window).astype(np.float64)
        done = ~np.isnan(piece.values)
        low, high = sorted((self._bounds - offset) / scale)
        stored[done] = self._storage.rounded((piece.values[done] - offset) / scale, (low, high))
        planes = {"OUTPUT": self._storage.encode(stored)}
        if self._writers.keys() & {"UNCERTAINTY", "LOWER", "UPPER"}:
            # The interval holds the value as it is written; where observed, it is that value.
            values = np.where(done | (piece.notes == Note.OBSERVED), stored * scale + offset, np.nan)
            lower = np.where(done, np.minimum(piece.lower, values), values)
            upper = np.where(done, np.maximum(piece.upper, values), values)
            planes |= {"UNCERTAINTY": upper - lower, "LOWER": lower, "UPPER": upper}
        planes["STATUS"] = np.where(piece.notes >= FIRST_FALLBACK, np.uint8(Note.FILLED), piece.notes)
        for name, writer in self._writers.items():
            writer.write(int(self._series.position[piece.image]), piece.window, planes[name])
