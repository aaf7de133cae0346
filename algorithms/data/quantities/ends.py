"""Where a quantity's values end: at 0, or where they pile up. A few strays beyond such an end do not remove it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import ndimage

from ...basics.arrays import Floats, mean_of_present, standardised
from ...basics.gaps import runs
from .sample import Specimen
from .shape import OFTEN_DRY, SKEWED, SOMETIMES_DRY, STRAY_SHARE

#: A pile has this many values and this share of all, and this multiple of those beside it.
_PILE_VALUES = 5
_PILE_SHARE = 0.005
_PILE_RATIO = 2.5
#: It also outdoes every value in this outer share of them by this factor, as round numbers are favoured everywhere.
_OUTER_SHARE = 0.1
_OUTER_RATIO = 1.5
#: It lies within this share of the range from the next value. A heap that stands further apart is a code.
_PILE_DISTANCE = 0.25
#: Real values pass an end in spells of so many readings that vary. Strays come alone, or repeat one code.
_LEAST_SPELL = 3
#: The end is none if this share of the values beyond it lie in such spells, which strays almost never do by chance.
_LEAST_IN_SPELLS = 0.1
#: A step is ordinary up to this quantile of a place's steps, and stations are low below this standard score.
_ORDINARY_QUANTILE = 0.95
_LOW_SCORE = -0.5
#: A sensor's offset at rest is no more than this share of its high readings.
_LARGEST_OFFSET = 0.02
#: Readings at rest are this many times as common as those just above, or the values merely pass through 0.
_REST_RATIO = 4


def pile_at_top(observed: Floats, sign: int = 1) -> float:
    """The value at which the data piles up at its top, as humidity does at 100, or with ``sign`` -1 at its bottom.

    It is infinite if there is none.
    """
    specimen = Specimen(sign * observed if sign < 0 else observed)
    levels, counts = np.unique(specimen.values, return_counts=True)
    total = counts.sum()
    above = total - np.cumsum(counts)
    if len(levels) < 2 * _PILE_VALUES:
        return sign * np.inf
    top = int(np.where(above <= STRAY_SHARE * total, counts, 0).argmax())
    outer = counts[:top][above[:top] <= above[top] + counts[top] + _OUTER_SHARE * total]
    is_pile = (
        top >= _PILE_VALUES
        and counts[top] >= max(_PILE_VALUES, _PILE_SHARE * total, above[top])
        and counts[top] >= max(_PILE_RATIO * counts[top - _PILE_VALUES : top].mean(), _OUTER_RATIO * outer.max())
        and levels[top] - levels[top - 1] <= _PILE_DISTANCE * (levels[top] - np.quantile(specimen.values, STRAY_SHARE))
    )
    return sign * (float(levels[top]) if is_pile and _only_strays_beyond(specimen, levels[top], 1) else np.inf)


def is_never_negative(specimen: Specimen) -> bool:
    """Whether 0 is the least that the quantity can be, and any negative value is a stray.

    Data that is like rain or skewed crowds toward 0. Other data, such as a mild place's temperature, may just
    reach below it, and then comes there gently.
    """
    negative = specimen.matrix[specimen.matrix < 0]
    if not len(negative):
        return True
    crowds = specimen.dry_share >= SOMETIMES_DRY or specimen.tail_ratio > SKEWED
    if crowds and not np.ptp(negative):  # one code, however often
        return True
    if not (crowds or specimen.of_stations) and _come_in_patches(specimen):
        return False
    return _only_strays_beyond(specimen, 0.0, -1) and (crowds or _gentle_share(specimen) < 0.5)


def _come_in_patches(specimen: Specimen) -> bool:
    """Whether most of a stack's negative values adjoin others and are no larger than the rest, as a flood's NDVI."""
    negative = specimen.observed < 0
    likely = negative & (specimen.observed > -np.quantile(specimen.values, 1 - 2 * STRAY_SHARE))
    sizes = np.bincount(ndimage.label(likely, np.ones((3, 3, 3)))[0].ravel())[1:]
    return bool(2 * sizes[sizes >= _LEAST_SPELL].sum() > negative.sum())


def _only_strays_beyond(specimen: Specimen, end: float, sign: int) -> bool:
    excess = sign * (specimen.matrix - end)
    count = np.count_nonzero(excess > 0)
    if count > STRAY_SHARE * np.count_nonzero(~np.isnan(excess)):
        return False
    lines = [excess] if specimen.of_stations else [excess, sign * (specimen.rows - end)]
    return not count or max(map(_count_in_spells, lines)) < _LEAST_IN_SPELLS * count


def _count_in_spells(excess: Floats) -> int:
    """How many positive cells lie in runs, down a column, that last and vary. A gap does not end a run."""
    excess = excess[:, (excess > 0).any(axis=0)]
    column, start, length = runs(pd.DataFrame(excess).ffill().to_numpy() > 0)
    spells = (excess[start[run] :, column[run]][: length[run]] for run in np.flatnonzero(length >= _LEAST_SPELL))
    readings = (spell[spell > 0] for spell in spells)
    return sum(len(own) for own in readings if len(own) >= _LEAST_SPELL and np.ptp(own))


def _gentle_share(specimen: Specimen) -> float:
    """The share of the negative values that lie an ordinary step from an adjacent one, while other stations are low."""
    matrix = specimen.matrix
    series = matrix[:, (matrix < 0).any(axis=0)]
    changes = np.abs(np.diff(series, axis=0, prepend=np.nan, append=np.nan))
    changes[changes == 0] = np.nan  # a repeated code bears out nothing
    usual = pd.DataFrame(changes).quantile(_ORDINARY_QUANTILE).to_numpy()
    gentle = np.fmin(changes[:-1], changes[1:]) <= usual
    if specimen.of_stations and matrix.shape[1] > 1:
        others = mean_of_present(standardised(np.where(matrix < 0, np.nan, matrix))[0], axis=1)
        gentle &= ~(others > _LOW_SCORE)[:, None]
    return float(gentle[series < 0].mean())


def offset_at_rest(specimen: Specimen) -> float:
    """How far a sensor reads below 0 when there is nothing to measure, as a pyranometer does at night; or 0."""
    values = specimen.values
    offset = -float(np.quantile(values, 2 * STRAY_SHARE))
    at_rest = np.mean(np.abs(values) <= offset)
    just_above = np.mean((offset < values) & (values <= 3 * offset))  # in a band of the same width
    if offset <= 0 or at_rest < max(OFTEN_DRY, _REST_RATIO * just_above):
        return 0.0
    # It must be small at every station, or a small river's flow could pass for the offset of a large one's gauge.
    highest = np.fmax.reduce(specimen.matrix) if specimen.of_stations else np.nan
    high = np.fmin(np.quantile(values, 1 - 2 * STRAY_SHARE), np.fmin.reduce(highest, axis=None))
    return offset if offset <= _LARGEST_OFFSET * high else 0.0
