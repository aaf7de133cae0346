"""From finished tiles to the pieces of the filled stack, and to its overview."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Array, Floats, Ints, ceiling_division, divide
from ...basics.flags import Flags, count_flags, no_flags
from ...basics.notes import Note, is_filled
from ...data.stack import Stack
from .store import Store
from .tiles import Tile
from .windows import Window

#: The overview has about this many cells at most: enough for a report's pictures, and 70 MB.
_OVERVIEW_CELLS = 2_000_000
_NOTE_CODES = 256


@dataclass(frozen=True)
class Piece:
    """A window of one finished image.

    Attributes
    ----------
    image : int
        The image's position among the dates.
    window : Window
        Where the piece lies. The arrays have its shape.
    notes : array
        Each cell's ``Note``.
    values, lower, upper : array
        The fills and the ends of their intervals; NaN elsewhere.
    flags : array
        Each cell's ``Flags`` bits.
    """

    image: int
    window: Window
    notes: Array
    values: Floats
    lower: Floats
    upper: Floats
    flags: Array


class Joiner:
    """Puts the tiles over one window together. Where they overlap, they fade into each other."""

    def __init__(self, store: Store, window: Window, tiles: list[Tile]) -> None:
        self._store = store
        self._window = window
        self._inside = store.inside(window).ravel()
        #: Each tile, with the place in the window (or -1) and the weight of each of its pixels.
        self._tiles: list[tuple[Tile, Array, Floats]] = []
        for tile in tiles:
            kept = tile.core.grown(tile.margin, store.shape)
            shared = kept.shared_with(window)
            if shared.size:
                places = np.full(kept.shape, -1, np.int32)
                places[shared.within(kept)] = np.arange(window.size).reshape(window.shape)[shared.within(window)]
                self._tiles.append((tile, places.ravel(), tile.core.feather(tile.margin, store.shape).ravel()))

    def piece(self, image: int) -> Piece:
        """The window of one image. A gap counts as filled if any tile has filled it.

        A suspect stays an observation unless it was filled.
        """
        shape = self._window.shape
        notes = np.where(self._inside, np.uint8(Note.OBSERVED), np.uint8(Note.OUTSIDE))
        flags = self._store.flags_in(image, self._window).ravel()
        total_weight = np.zeros(self._window.size)
        parts = []
        for tile, places, weights in self._tiles:
            records = tile.records(image, self._store.shape[0])
            records = records[places[records["pixel"]] >= 0]
            at = places[records["pixel"]]
            filled = is_filled(records["note"])
            notes[at] = np.where(filled | ~is_filled(notes[at]), records["note"], notes[at])
            flags[at] |= records["flags"]
            weight = weights[records["pixel"][filled]]
            total_weight[at[filled]] += weight
            parts.append((at[filled], weight, records[filled]))
        notes[Flags.SUSPECT.is_set(flags) & ~is_filled(notes)] = Note.OBSERVED

        def blended(field: str) -> Floats:
            plane = np.where(total_weight > 0, 0.0, np.nan)
            for at, weight, records in parts:
                plane[at] += divide(weight, total_weight[at]) * records[field]
            return plane.reshape(shape)

        return Piece(
            image=image,
            window=self._window,
            notes=notes.reshape(shape),
            values=blended("value"),
            lower=blended("lower"),
            upper=blended("upper"),
            flags=flags.reshape(shape),
        )


class Overview:
    """Counts the notes of all pieces, and keeps every n-th row and column for the report's pictures.

    ``filled``, ``notes``, ``flags``, ``lower`` and ``upper`` are as in a ``Result``, on that thinned grid.
    ``flag_counts`` is of the whole grid.
    """

    def __init__(self, store: Store) -> None:
        images, rows, columns = store.shape
        self._store = store
        self._stride = math.ceil(math.sqrt(math.prod(store.shape) / _OVERVIEW_CELLS))
        shape = images, ceiling_division(rows, self._stride), ceiling_division(columns, self._stride)
        self._observed, self.filled, self.lower, self.upper = np.full((4, *shape), np.nan)
        self.notes = np.zeros(shape, np.uint8)
        self.flags = no_flags(shape)
        self.flag_counts = dict.fromkeys(Flags, 0)
        self._counts = np.zeros((_NOTE_CODES, images), np.int64)

    def add(self, piece: Piece) -> None:
        """Count a piece, and keep its share of the thinned grid."""
        self._counts[:, piece.image] += np.bincount(piece.notes.ravel(), minlength=_NOTE_CODES)
        for flag, count in count_flags(piece.flags).items():
            self.flag_counts[flag] += count
        kept, place = piece.window.thinned(self._stride)
        target = piece.image, *place
        is_observed = piece.notes[kept] == Note.OBSERVED
        stored = self._store.image(piece.image, piece.window)[kept]
        self.notes[target] = piece.notes[kept]
        self.flags[target] = piece.flags[kept]
        self._observed[target] = np.where(is_observed | Flags.SUSPECT.is_set(piece.flags[kept]), stored, np.nan)
        self.filled[target] = np.where(is_observed, stored, piece.values[kept])
        self.lower[target] = piece.lower[kept]
        self.upper[target] = piece.upper[kept]

    def stack(self) -> Stack:
        """The observed values on the thinned grid, without the suspects that were set aside."""
        values = self._observed
        if self._store.hides_suspects:
            values = np.where(Flags.SUSPECT.is_set(self.flags), np.nan, values)
        store = self._store
        return Stack(values, store.dates, store.seasons, self.notes[0] != Note.OUTSIDE, quantity=store.quantity)

    def suspect_values(self) -> Floats:
        """The suspects on the thinned grid, as they were given."""
        return np.asarray(self._observed[Flags.SUSPECT.is_set(self.flags)])

    def by_time(self) -> dict[Note, Ints]:
        """For each note that occurs, the number of cells that have it in each whole image."""
        return {Note(code): counts for code, counts in enumerate(self._counts) if counts.any()}
