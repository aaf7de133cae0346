"""The series that the inspector shows, and that of a pixel."""

from __future__ import annotations

import csv
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.basics.arrays import Array
from ...algorithms.basics.errors import InputError
from ...algorithms.basics.flags import FLAG_TYPE, counts_in_words, flag_words
from ...algorithms.basics.times import time_labels
from ...formats.rasters.bands import RasterSource
from ...formats.rasters.read.pixel import pixel_at, read_pixel, unit_at
from ..charts.fills import FilledSeries
from ..reports.facts import unit_in_words

_CENTRED = "interval's width, centred"


@dataclass(frozen=True)
class InspectedSeries(FilledSeries):
    """A station's or a pixel's series. A station has a note for each time, and a pixel the band of each."""

    unit: str = ""
    notes: Array | None = None
    bands: tuple[int, ...] = ()

    @cached_property
    def status(self) -> Array:
        """For each time: observed, filled, unfilled or unknown."""
        cases = [np.isnan(self.values), self.filled, np.broadcast_to(self.unknown, self.filled.shape)]
        return np.select(cases, ["unfilled", "filled", "unknown"], "observed")

    @property
    def summary(self) -> str:
        """Its counts, in a few words."""
        filled, empty, unknown = (int((self.status == word).sum()) for word in ("filled", "unfilled", "unknown"))
        if unknown:
            return f"nothing records whether {unknown:,} of {len(self.values):,} values were observed or filled"
        marked = "" if self.flags is None else counts_in_words(self.flags)
        return f"{filled:,} filled and {empty:,} empty of {len(self.values):,}, {marked}".removesuffix(", ")

    def observed_only(self) -> InspectedSeries:
        """The series with its gaps open again."""
        return replace(self, values=np.where(self.filled, np.nan, self.values))

    def words_at(self, index: int) -> list[str]:
        """The words of one time's flags, the weightiest first."""
        return [] if self.flags is None else flag_words(int(self.flags[index]), bool(self.filled[index]))

    def in_words(self, index: int) -> str:
        """One time's value, status, interval and note."""
        when = time_labels(self.times[[index]])[0].replace("T", " ")
        value = self.values[index]
        note = "" if self.notes is None else self.notes[index]
        if np.isnan(value):
            return f"{when}: no value" + (f" ({note})" if note else "")
        words = [f"{value:.5g} {unit_in_words(self.unit)}".strip(), str(self.status[index])]
        lower, upper = self.lower[index], self.upper[index]
        if not np.isnan(lower):
            ends = (
                f"interval {upper - lower:.3g} wide"
                if self.band == _CENTRED
                else f"{self.band} {lower:.5g} to {upper:.5g}"
            )
            words.append(ends)
        words += [note] if note else self.words_at(index)
        return f"{when}: {', '.join(words)}"


def shown_band(layer: Any) -> int:
    """The band that the map draws, which tells the variable in a file of several."""
    bands = layer.renderer().usesBands() if layer.renderer() else []
    return max([*bands[:1], 1])


def pixel_series(layer: Any, point: Any) -> InspectedSeries:
    """The series of the pixel at a point in the layer's CRS, with the intervals in the other rasters of its run."""
    source = RasterSource(layer.source())
    pixel = pixel_at(source, point.x(), point.y()) if layer.providerType() == "gdal" else None
    if pixel is None:
        raise InputError(f"There is no pixel of '{layer.name()}' here. Click on one.")
    row, column = pixel
    dates, found = read_pixel(source, row, column, shown=shown_band(layer))
    order = np.argsort(dates, kind="stable")
    found = {name: series[order] for name, series in found.items()}
    values = found["OUTPUT"]
    filled = found["FILLED"] == 1
    has_ends = {"LOWER", "UPPER"} <= found.keys()
    half = found.get("UNCERTAINTY", np.nan) / 2
    return InspectedSeries(
        name=f"Row {row}, column {column}",
        times=dates[order],
        values=values,
        filled=filled,
        lower=np.where(filled, found["LOWER"] if has_ends else values - half, np.nan),
        upper=np.where(filled, found["UPPER"] if has_ends else values + half, np.nan),
        band="interval" if has_ends else _CENTRED,
        flags=np.nan_to_num(found["FLAGS"]).astype(FLAG_TYPE) if "FLAGS" in found else None,
        unknown=np.isnan(found["FILLED"]),
        unit=unit_at(source, shown_band(layer)),
        bands=tuple((order + 1).tolist()),
    )


def write_csv(series: InspectedSeries, path: Path) -> None:
    """Save a series with a row for each time. If only an interval's width is known, that stands for its ends."""
    ends = (
        {"width": series.upper - series.lower}
        if series.band == _CENTRED
        else {"lower": series.lower, "upper": series.upper}
    )
    values, *more = (
        ["" if np.isnan(value) else value for value in part.tolist()] for part in (series.values, *ends.values())
    )
    flags = [" ".join(series.words_at(index)) for index in range(len(values))]
    rows = zip(time_labels(series.times), values, series.status, *more, flags)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("time", "value", "status", *ends, "flags"), *rows])
