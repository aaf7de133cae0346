"""What became of each cell. The codes are stored in users' rasters: only ever append."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
import pandas as pd

from .arrays import Array, Bools, Ints

#: Codes from here up mark a cell that a fallback filled; the status raster shows them as 1.
FIRST_FALLBACK = 128


class Note(IntEnum):
    """What became of a cell.

    0 is observed, 1 filled and 2 outside the study area. Codes from 3 to 127 are the reasons
    to stay unfilled, and those from 128 name the fallback that filled a cell.

    Examples
    --------
    >>> from gapmend import Note
    >>> Note(3).text
    'the gap is longer than MAX_GAP'
    """

    OBSERVED = 0
    FILLED = 1
    OUTSIDE = 2
    GAP_TOO_LONG = 3
    EMPTY_DATE = 4
    TOO_FEW_IMAGES = 5
    TOO_FEW_PIXELS = 6
    NO_ESTIMATE = 7
    IMPLAUSIBLE = 8
    BEYOND_RECORD = 9
    EMPTY_STATION = 10
    NO_REFERENCE = 11
    REFERENCES_MISSING = 12
    WINDOW_TOO_LARGE = 13
    NO_COORDINATES = 14
    TOO_FEW_DATES = 15
    NO_NEIGHBOUR = 16
    LEADING_GAP = 17
    UNSEEN_SEASON = 18
    COARSER_STEP = 19

    NEXT_STATION = 128
    DIFFERENCE = 129
    ALL_SEASONS = 130
    BEST_STATION = 131
    FOURIER_ALONE = 132
    NEIGHBOURS_ALONE = 133
    STRAIGHT_LINE = 134
    SPATIAL_STAGE = 135
    NIGHT = 136

    @property
    def text(self) -> str:
        """The words for the ``note`` field, the log and the report."""
        return _TEXT[self]


_TEXT = {
    Note.OBSERVED: "observed",
    Note.FILLED: "filled",
    Note.OUTSIDE: "outside the study area",
    Note.GAP_TOO_LONG: "the gap is longer than MAX_GAP",
    Note.EMPTY_DATE: "nothing was observed anywhere at this time",
    Note.TOO_FEW_IMAGES: "too few images with data near this date",
    Note.TOO_FEW_PIXELS: "too few observed pixels on this date",
    Note.NO_ESTIMATE: "the method found no estimate",
    Note.IMPLAUSIBLE: "the estimate lay far outside the observed values",
    Note.BEYOND_RECORD: "before the first or after the last observation, and EXTEND is off",
    Note.EMPTY_STATION: "the station has no observation",
    Note.NO_REFERENCE: "no station correlates with this one (too little overlap, or constant)",
    Note.REFERENCES_MISSING: "no correlated station was observed at this time",
    Note.WINDOW_TOO_LARGE: "the window needed to reach enough data does not fit in MEMORY",
    Note.NO_COORDINATES: "the station has no coordinates",
    Note.TOO_FEW_DATES: "the pixel was observed on too few dates",
    Note.NO_NEIGHBOUR: "too few stations were observed around this time to find a similar one",
    Note.LEADING_GAP: "the Fourier fill needs values before the gap",
    Note.UNSEEN_SEASON: "this season or hour was never observed, and EXTRAPOLATE is off",
    Note.COARSER_STEP: "the station reports at a coarser step, and EXTRAPOLATE is off",
    Note.FOURIER_ALONE: "no similar time was found: the Fourier fill alone was used",
    Note.NEIGHBOURS_ALONE: "nothing comes before the gap: lagged k-NN alone was used",
    Note.STRAIGHT_LINE: "the curve could not be fitted here: a straight line was used",
    Note.SPATIAL_STAGE: "too few pairs with other dates: the departure was carried in from the edge",
    Note.NIGHT: "it is night, when the readings are 0",
    Note.NEXT_STATION: "all references were missing: the next best station was used",
    Note.DIFFERENCE: "a difference was used, as a ratio is unsafe here",
    Note.ALL_SEASONS: "no other value in this season: means of all seasons were used",
    Note.BEST_STATION: "no station reached the cutoff: the best correlated one was used",
}


def is_filled(notes: Array) -> Bools:
    """Where the method, or one of its fallbacks, gave a value."""
    return (notes == Note.FILLED) | (notes >= FIRST_FALLBACK)


def is_unfilled(notes: Array) -> Bools:
    """Where a gap in the study area stays open."""
    return (notes > Note.OUTSIDE) & (notes < FIRST_FALLBACK)


def count_by_time(notes: Array) -> dict[Note, Ints]:
    """For each note that occurs, the number of cells that have it at each time."""
    matrix = notes.reshape(len(notes), -1)
    found = [Note(int(code)) for code in pd.unique(notes.ravel())]
    return {note: np.count_nonzero(matrix == note, axis=1) for note in sorted(found)}
