"""Copy a series into a store, once, in the order in which its files are quickest to read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path

import numpy as np
from scipy import ndimage

from ....algorithms.basics.arrays import Array, Bools
from ....algorithms.basics.errors import require
from ....algorithms.basics.missing_codes import digest, equals_code, log_code, suspected_codes
from ....algorithms.basics.options import Options
from ....algorithms.basics.progress import Progress
from ....algorithms.pipeline.tiling.census import take_census
from ....algorithms.pipeline.tiling.store import Planes, Store
from ....algorithms.pipeline.tiling.windows import Window, chunks
from ..bands import Band, in_ranges
from ..discover.findings import InputLayers
from ..known.products import FlagLayer
from ..series import ImageSeries
from ..write.storage import NodataSearch, Storage
from .overlays import MASK_MISSES, open_covariates, open_mask, own_mask
from .placing import PlacedBand, footprint, readings
from .undeclared_masks import MaskSearch

_SIDE = 1024


class _Quality(IntEnum):
    """What the flags say of a cell."""

    UNFLAGGED = 0
    GOOD = 1
    BAD = 2
    CLOUDY = 3
    NO_SCENE = 4


class _PixelState(IntEnum):
    """Bits for what any date has shown of a pixel."""

    SEEN = 1
    CLOUDY = 2
    CODED_OUTSIDE = 4
    FLAGGED_OUTSIDE = 8


def survey(
    series: ImageSeries, inputs: InputLayers, options: Options, buffer: int, folder: Path, progress: Progress
) -> tuple[Store, Storage]:
    """The store, and how filled values are to be written back. ``buffer`` is ``CLOUD_BUFFER``."""
    area = Planes(folder / "area.bin", (1, *series.grid.shape), "?").create()
    _write_mask(series, inputs, area, progress)
    covariates = _write_covariates(series, inputs, folder, progress)
    copy = _Copy(series, options, buffer, folder)
    copy.read(progress.part(0, 0.8))
    copy.log(progress)

    given = options.missing_codes
    codes = suspected_codes(np.concatenate(copy.digests)) if given is None else given
    first = series.present[0]
    if given is None and not series.classes:
        zero_is_real = first.valid.low == 0 or bool(series.products and series.unit.startswith("mm"))
        for warning in copy.mask_search.warnings(codes, zero_is_real):
            progress.warn(warning)
    drop_unseen = not (inputs.mask or options.fill_unseen or sum(map(bool, series.images)) == 1)
    copy.settle_area(area, codes, drop_unseen, progress)
    census, counts = take_census(copy.stored, area, covariates, series.packing, codes, False, progress.part(0.8, 1))
    for code, count in zip(codes, counts):
        log_code(code, count, given is None, progress)
    store = Store(
        copy.stored, area, covariates, series.packing, series.dates, series.seasons, census, series.grid.wraps
    )
    return store, copy.tally.storage([code for code, count in zip(codes, counts) if count])


def _write_mask(series: ImageSeries, inputs: InputLayers, area: Planes, progress: Progress) -> None:
    grid = series.grid
    mask = open_mask(inputs.mask, grid) if inputs.mask else own_mask(series.present, grid, progress)
    any_inside = False
    for window in chunks(grid.shape, _SIDE, _SIDE):
        progress.check()
        inside = np.nan_to_num(mask.read(window)) != 0 if mask else np.ones(window.shape, bool)
        any_inside |= bool(inside.any())
        area.write(0, window, inside)
    require(any_inside, MASK_MISSES)


def _write_covariates(series: ImageSeries, inputs: InputLayers, folder: Path, progress: Progress) -> Planes | None:
    layers = open_covariates(inputs.covariates, series.grid)
    if not layers:
        return None
    planes = Planes(folder / "covariates.bin", (len(layers), *series.grid.shape), "<f4").create()
    for index, layer in enumerate(layers):
        covered = False
        for window in chunks(series.shape, _SIDE, _SIDE):
            progress.check()
            values = layer.read(window)
            covered |= not np.isnan(values).all()
            planes.write(index, window, values)
        require(covered, "One of COVARIATES has no value over the stack. Check its place and its CRS.")
    return planes


def _qualities(reading: PlacedBand, layer: FlagLayer) -> Array:
    flags = reading.values
    good = np.all([rule.holds(flags) for rule in layer.good], axis=0)
    qualities = np.where(good, _Quality.GOOD, _Quality.BAD).astype(np.uint8)
    if layer.cloudy:
        qualities[~good & layer.cloudy.holds(flags)] = _Quality.CLOUDY
    # Some files call their best flag, 0, nodata; so nodata alone does not make a flag bad.
    qualities[~good & (reading.nodata | (flags == layer.fill))] = _Quality.NO_SCENE
    return qualities


class _Copy:
    """The working copy while it is made. Each round adds one more scene to every image that has one."""

    def __init__(self, series: ImageSeries, options: Options, buffer: int, folder: Path) -> None:
        self._series = series
        self._given_codes = options.missing_codes
        self._buffer = buffer
        self._counts: Counter[str] = Counter()
        self.mask_search = MaskSearch()
        self.tally = NodataSearch(series.present)
        self.digests: list[Array] = []
        exact = "<f4" if np.can_cast(self.tally.dtype, np.float32) else "<f8"
        self.stored = Planes(folder / "values.bin", series.shape, exact).create()
        self._states = Planes(folder / "states.bin", (1, *series.grid.shape), "u1").create()
        self._qualities = Planes(folder / "qualities.bin", series.shape, "u1").create() if series.flags else None
        self._clouds = Planes(folder / "clouds.bin", series.shape, "?").create() if buffer else None

    def read(self, progress: Progress) -> None:
        series = self._series
        whole = Window.over(series.shape)
        covers = {grid: footprint(grid, series.grid) == whole for grid in {band.grid for band in series.present}}
        for image, own in enumerate(series.images):
            if not (own and covers[own[0].grid]):
                for window in chunks(series.shape, _SIDE, series.shape[2]):
                    progress.check()
                    self.stored.write(image, window, np.full(window.shape, np.nan, self.stored.dtype))
        rounds = max(map(len, series.images))
        for turn in range(rounds):
            parts = [(image, own[turn]) for image, own in enumerate(series.images) if len(own) > turn]
            share = progress.part(turn / rounds, (turn + 1) / rounds)
            self._read_flags(parts, turn, share.part(0, 0.3))
            for reading in readings(parts, series.grid, share.part(0.3 if series.flags else 0, 1)):
                self._add(reading, turn)
        if outside := series.outside:
            for reading in readings([(0, band) for band in outside.bands], series.grid, progress.silent()):
                flagged = (_qualities(reading, outside.layer) == _Quality.GOOD) & reading.covered
                self._note_states(reading.window, {_PixelState.FLAGGED_OUTSIDE: flagged})

    def _read_flags(self, parts: Sequence[tuple[int, Band]], turn: int, progress: Progress) -> None:
        flags = self._series.flags
        planes = self._qualities
        grid = self._series.grid
        if not (flags and planes):
            return
        for image, _ in parts if turn else ():
            for window in chunks(grid.shape, _SIDE, grid.shape[1]):
                planes.write(image, window, np.zeros(window.shape, np.uint8))
        for reading in readings([(image, flag) for image, band in parts for flag in flags.bands[band]], grid, progress):
            qualities = _qualities(reading, flags.layer)
            before = planes.read(reading.image, reading.window)
            # Where tiles of flags overlap, the empty edge of one does not hide the other.
            keep = ~reading.covered | ((qualities == _Quality.NO_SCENE) & (before != _Quality.UNFLAGGED))
            planes.write(reading.image, reading.window, np.where(keep, before, qualities))

    def _add(self, reading: PlacedBand, turn: int) -> None:
        band = reading.band
        window = reading.window
        stored = reading.values
        outside = in_ranges(stored, band.outside_codes) & ~reading.nodata
        cloudy = in_ranges(stored, band.cloud_codes) & ~reading.nodata
        invalid = (band.is_invalid(stored) | cloudy) & ~reading.nodata & ~outside
        missing = reading.nodata | invalid | outside
        values = np.where(missing, np.nan, stored).astype(self.stored.dtype, copy=False)
        self.digests.append(digest(values))
        self.tally.add(values, self.digests[-1])
        self._counts.update(invalid=int(invalid.sum()), valid=int((~missing).sum()), cloudy=int(cloudy.sum()))
        clouds = missing & ~outside & reading.covered
        if self._qualities:
            qualities = self._qualities.read(reading.image, window)
            flagged = ~missing & (qualities != _Quality.GOOD)
            self._counts.update(flagged=int(flagged.sum()), unflagged=int((flagged & (qualities == 0)).sum()))
            values[flagged] = np.nan
            cloudy |= flagged & (qualities == _Quality.CLOUDY)
            clouds = ((qualities == _Quality.BAD) | (qualities == _Quality.CLOUDY)) & reading.covered
        self.mask_search.add(values)
        if turn:
            before = self.stored.read(reading.image, window)
            values = np.where(np.isnan(before) | self._is_given_code(before), values, before)
        self.stored.write(reading.image, window, values)
        self._note_states(window, {_PixelState.CLOUDY: cloudy, _PixelState.CODED_OUTSIDE: outside})
        if self._clouds:
            coded = self._is_given_code(values)
            clouds |= self._clouds.read(reading.image, window) | (coded if self._qualities is None else False)
            self._clouds.write(reading.image, window, clouds & (np.isnan(values) | coded))

    def _is_given_code(self, values: Array) -> Bools:
        return _is_code(values, self._given_codes or ())

    def _note_states(self, window: Window, found: dict[_PixelState, Bools]) -> None:
        for bit, where in found.items():
            if where.any():
                states = self._states.read(0, window)
                states[where] |= np.uint8(bit)
                self._states.write(0, window, states)

    def log(self, progress: Progress) -> None:
        """Say how many values became gaps, and why."""
        series = self._series
        counts = self._counts
        if counts["invalid"]:
            progress.info(f"{counts['invalid']:,} values are codes or outside the valid range, and are taken as gaps.")
        if counts["invalid"] - counts["cloudy"] > counts["valid"]:
            advice = "If the files were rescaled since their download, set PRODUCT and MISSING_CODES to 'none'."
            require(counts["valid"], f"Every value is a code or lies outside the valid range. {advice}")
            progress.warn(f"Most values are codes or lie outside the valid range. {advice}")
        if series.flags:
            name = series.flags.name
            require(
                counts["unflagged"] < counts["valid"] or not counts["valid"],
                f"The flags '{name}' cover no pixel of the stack. Check their place and their CRS.",
            )
            require(
                counts["flagged"] < counts["valid"] or not counts["valid"],
                f"The flags '{name}' reject every value. Check GOOD_VALUES and QUALITY_BITS, or set QUALITY_VARIABLE "
                "to 'none'.",
            )
            progress.info(f"{counts['flagged']:,} values are flagged by '{name}' and taken as gaps.")
        if counts["unflagged"]:
            progress.warn(f"{counts['unflagged']:,} of them lie beyond the extent of the flags.")

    def settle_area(self, area: Planes, codes: Sequence[float], drop_unseen: bool, progress: Progress) -> None:
        """Take water and the like out of the study area, and widen the clouds within it."""
        counts: Counter[str] = Counter()
        for window in chunks(area.shape, _SIDE, _SIDE):
            seen = np.zeros(window.shape, bool)
            for image in range(self.stored.shape[0]):
                progress.check()
                values = self.stored.read(image, window)
                seen |= ~(np.isnan(values) | _is_code(values, codes))
                if seen.all():
                    break
            self._note_states(window, {_PixelState.SEEN: seen})
            states = self._states.read(0, window)
            cloudy, coded, flagged = (states & np.uint8(bit) > 0 for bit in list(_PixelState)[1:])
            inside = area.read(0, window)
            outside = inside & (coded | (flagged & ~seen & ~cloudy))
            inside &= ~outside
            unseen = inside & ~seen & ~cloudy if drop_unseen else np.zeros(window.shape, bool)
            area.write(0, window, inside & ~unseen)
            never_clear = inside & cloudy & ~seen
            counts.update(outside=int(outside.sum()), unseen=int(unseen.sum()), cloudy=int(never_clear.sum()))
        if counts["outside"]:
            progress.info(f"{counts['outside']:,} pixels are outside the study area by the product's codes or flags.")
        if counts["unseen"]:
            progress.info(
                f"{counts['unseen']:,} pixels are never observed and are taken as outside. FILL_UNSEEN or a MASK "
                "would fill them."
            )
        if counts["cloudy"]:
            progress.info(f"{counts['cloudy']:,} pixels are never clear of cloud. They are gaps on every date.")
        if self._clouds:
            self._widen(self._clouds, area, progress)

    def _widen(self, clouds: Planes, area: Planes, progress: Progress) -> None:
        """Pixels that show nothing on any date, such as the sea, are no cloud."""
        count = 0
        for window in chunks(clouds.shape, _SIDE, _SIDE):
            around = window.grown(self._buffer, clouds.shape)
            ground = self._states.read(0, around) & np.uint8(_PixelState.SEEN | _PixelState.CLOUDY) > 0
            inside = area.read(0, window)
            for image in range(clouds.shape[0]):
                progress.check()
                cloud = clouds.read(image, around) & ground
                if cloud.any():
                    near = ndimage.distance_transform_edt(~cloud)[window.within(around)] <= self._buffer
                    values = self.stored.read(image, window)
                    rim = near & inside & ~np.isnan(values) & ~self._is_given_code(values)
                    count += int(rim.sum())
                    self.stored.write(image, window, np.where(rim, np.nan, values))
        progress.info(f"{count:,} values lie within CLOUD_BUFFER ({self._buffer}) of a cloud, and are taken as gaps.")


def _is_code(values: Array, codes: Sequence[float]) -> Bools:
    found = np.zeros(values.shape, bool)
    for code in codes:
        found |= equals_code(values, code)
    return found
