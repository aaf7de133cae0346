"""What became of each cell. The codes are stored in users' rasters: only ever append."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .arrays import Array, Bools, Ints
from .labels import LabelledCode

#: Codes from here up mark a cell that a fallback filled; the status raster shows them as 1.
FIRST_FALLBACK = 128


class Note(LabelledCode):
    """What became of a cell.

    0 is observed, 1 filled and 2 outside the study area. Codes from 3 to 127 are the reasons
    to stay unfilled, and those from 128 name the fallback that filled a cell.

    Examples
    --------
    >>> from gapmend import Note
    >>> Note(3).text
    'the gap is longer than MAX_GAP'
    """

    OBSERVED = 0, "observed"
    FILLED = 1, "filled"
    OUTSIDE = 2, "outside the study area"
    GAP_TOO_LONG = 3, "the gap is longer than MAX_GAP"
    EMPTY_DATE = 4, "nothing was observed anywhere at this time"
    TOO_FEW_IMAGES = 5, "too few images with data near this date"
    TOO_FEW_PIXELS = 6, "too few observed pixels on this date"
    NO_ESTIMATE = 7, "the method found no estimate"
    IMPLAUSIBLE = 8, "the estimate lay far outside the observed values"
    BEYOND_RECORD = 9, "before the first or after the last observation, and EXTEND is off"
    EMPTY_STATION = 10, "the station has no observation"
    NO_REFERENCE = 11, "no station correlates with this one (too little overlap, or constant)"
    REFERENCES_MISSING = 12, "no correlated station was observed at this time"
    WINDOW_TOO_LARGE = 13, "the window needed to reach enough data does not fit in MEMORY"
    NO_COORDINATES = 14, "the station has no coordinates"
    TOO_FEW_DATES = 15, "the pixel was observed on too few dates"
    NO_NEIGHBOUR = 16, "too few stations were observed around this time to find a similar one"
    LEADING_GAP = 17, "the Fourier fill needs values before the gap"
    UNSEEN_SEASON = 18, "this season or hour was never observed, and EXTRAPOLATE is off"
    COARSER_STEP = 19, "the station reports at a coarser step, and EXTRAPOLATE is off"

    NEXT_STATION = 128, "all references were missing: the next best station was used"
    DIFFERENCE = 129, "a difference was used, as a ratio is unsafe here"
    ALL_SEASONS = 130, "no other value in this season: means of all seasons were used"
    BEST_STATION = 131, "no station reached the cutoff: the best correlated one was used"
    FOURIER_ALONE = 132, "no similar time was found: the Fourier fill alone was used"
    NEIGHBOURS_ALONE = 133, "nothing comes before the gap: lagged k-NN alone was used"
    STRAIGHT_LINE = 134, "the curve could not be fitted here: a straight line was used"
    SPATIAL_STAGE = 135, "too few pairs with other dates: the departure was carried in from the edge"
    NIGHT = 136, "it is night, when the readings are 0"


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
