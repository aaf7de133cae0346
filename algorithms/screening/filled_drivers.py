"""Notice a driver that was itself filled in the gaps of the values.

Such a driver tells nothing there, but is real wherever validation hides a value. Its scores would be far too good.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..basics.arrays import Bools, Floats, Ints, ceiling_division, groups
from ..basics.errors import counted
from ..basics.gaps import runs
from ..basics.progress import Progress

#: From this length on, a gap is compared with a cubic, which also finds splines and held readings. A shorter one would
#: fit any cubic, and is compared with the straight line that includes its two ends.
_LEAST_FOR_A_CUBIC = 7
#: Rounding leaves errors of 0.29 of its step, as a root mean square. A curve that leaves no more than this is exact.
_EXACT = 0.4
#: Numbers of single precision are rounded to this share of their size.
_SINGLE_PRECISION = 1e-7
#: So is one that leaves this share of what the driver's smoothest stretches do, as a line through a rating curve does.
_FAR_SMOOTHER = 0.25
_SMOOTHEST = 0.01
#: A smooth gap is a sign only if less than this share of like stretches beside observed values are as smooth.
_TELLING = 0.2
#: So many of those stretches are looked at.
_MOST_STRETCHES = 300
#: The driver was filled if chance would make so many gaps smooth less often than this, and they hold this share of the
#: steps in the gaps that could tell.
_SIGNIFICANCE = 0.005
_LEAST_SHARE = 0.1
#: If they hold this share, the gaps that are too short to tell were filled too.
_MOSTLY = 0.7
#: A driver repeats the values if it equals them in this share of their common cells.
_REPEATED_SHARE = 0.99
#: It keeps in step with them if their ranks correlate so closely, on about so many steps.
_IN_STEP = 0.999
_MOST_STEPS = 2_000
#: With fewer distinct numbers, a series is often smooth, or equal to another, by chance.
_LEAST_DISTINCT = 10


def without_own_fills(values: Floats, driver: Floats, progress: Progress) -> Floats:
    """The driver with NaN in the gaps through which it was interpolated. A warning says so, or that it may have been.

    Both are times × stations.
    """
    filled = interpolated(np.isnan(values), driver, progress)
    alike = np.isnan(values[~np.isnan(driver)]).any() and (repeats(values, driver) or _in_step(values, driver))
    if filled.any():
        progress.warn(
            f"It {'all but equals the values, and ' if alike else ''}seems to have been filled where the values are "
            "missing: it is a line or a smooth curve there, unlike elsewhere, as if interpolated. It counts as missing "
            f"in {counted(len(runs(filled)[0]), 'gap')}, for the fills and for their scores."
        )
        return np.where(filled, np.nan, driver)
    if alike:
        progress.warn(
            "It all but equals the values, so it gives hidden values away. If it was filled in their gaps, or worked "
            "out from an earlier fill of them, the scores and intervals are far too good: leave it out."
        )
    return driver


def repeats(values: Floats, driver: Floats) -> bool:
    """Whether a driver is a copy of the values wherever both are present, as an earlier fill of them is."""
    both = ~np.isnan(values) & ~np.isnan(driver)
    if not both.any() or np.mean(values[both] == driver[both]) < _REPEATED_SHARE:
        return False
    return len(np.unique(values[both])) >= _LEAST_DISTINCT


def _in_step(values: Floats, driver: Floats) -> bool:
    """Whether a driver rises or falls with the values at most stations, as a river's stage does with its flow."""
    found = []
    for own_values, own_driver in zip(values.T, driver.T):
        steps = np.flatnonzero(~np.isnan(own_values + own_driver))
        steps = steps[:: len(steps) // _MOST_STEPS + 1]
        ranks = [np.unique(own[steps], return_inverse=True)[1] for own in (own_values, own_driver)]
        if min(own.max(initial=0) for own in ranks) >= _LEAST_DISTINCT:
            found.append(abs(np.corrcoef(ranks)[0, 1]))
    return bool(found and np.median(found) >= _IN_STEP)


def interpolated(gaps: Bools, driver: Floats, progress: Progress) -> Bools:
    """The gaps in which a driver is a line or a smooth curve, at the stations where that is too common for chance."""
    found = np.zeros(gaps.shape, bool)
    for station in np.flatnonzero(gaps.any(axis=0)):
        progress.check()
        found[:, station] = _interpolated_at(gaps[:, station], driver[:, station])
    return found


def _interpolated_at(gaps: Bools, driver: Floats) -> Bools:
    """The same for one station."""
    found = np.zeros(len(gaps), bool)
    levels = np.unique(driver[np.isfinite(driver)])
    if len(levels) < _LEAST_DISTINCT:
        return found
    rounding = max(np.diff(levels).min(), _SINGLE_PRECISION * np.abs(levels).max())
    beside_values = np.flatnonzero(~gaps & np.isfinite(driver))
    _, starts, lengths = runs(gaps[:, None])
    smooth_count, by_chance, telling_steps = 0, 0.0, 0
    for own in groups(lengths):
        length = int(lengths[own[0]])
        rim, degree = (1, 1) if length < _LEAST_FOR_A_CUBIC else (0, 3)
        first = starts[own][(starts[own] >= rim) & (starts[own] + length + rim <= len(gaps))]
        inside = _roughness(driver, first - rim, length + 2 * rim, degree, levels)
        if np.isnan(inside).all():
            continue
        usual = _usual_roughness(driver, beside_values, length + 2 * rim, degree, levels)
        if not len(usual):
            continue
        limit = max(_EXACT * rounding, _FAR_SMOOTHER * np.quantile(usual, _SMOOTHEST))
        # With twice the limit, a driver that is nearly that smooth anyway raises no alarm.
        chance = (np.count_nonzero(usual <= 2 * limit) + 0.5) / (len(usual) + 0.5)
        if chance < _TELLING:
            telling = np.count_nonzero(~np.isnan(inside))
            smooth_count += np.count_nonzero(inside <= limit)
            by_chance += chance * telling
            telling_steps += length * telling
            found[first[inside <= limit, None] + np.arange(length)] = True
    if not smooth_count or special.pdtrc(smooth_count - 1, by_chance) > _SIGNIFICANCE:
        return np.zeros(len(gaps), bool)
    share = found.sum() / telling_steps
    return gaps & ~np.isnan(driver) if share >= _MOSTLY else found & (share >= _LEAST_SHARE)


def _usual_roughness(driver: Floats, steps: Ints, length: int, degree: int, levels: Floats) -> Floats:
    """The roughness of some unbroken stretches of this length among the steps; of the longest, if none is that long."""
    known = np.zeros((len(driver), 1), bool)
    known[steps] = True
    length = min(length, int(runs(known)[2].max(initial=0)))
    if length <= degree + 1:
        return np.zeros(0)
    first = steps[: 1 - length][steps[length - 1 :] - steps[: 1 - length] == length - 1]
    found = _roughness(driver, first[:: ceiling_division(len(first), _MOST_STRETCHES)], length, degree, levels)
    return found[~np.isnan(found)]


def _roughness(driver: Floats, first: Ints, length: int, degree: int, levels: Floats) -> Floats:
    """The root mean square departure from a polynomial, in the stretches that start at these steps.

    It is NaN where the driver has a gap, or rests at an end of its ``levels``: rain and light do so for long, and a
    sensor may well fail just then.
    """
    stretches = driver[first[:, None] + np.arange(length)]
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, length), degree + 1))[0]
    errors = stretches - stretches @ basis @ basis.T
    inner = stretches[:, 1:-1]
    at_rest = (inner == levels[0]).all(axis=1) | (inner == levels[-1]).all(axis=1)
    return np.where(at_rest, np.nan, np.sqrt((errors**2).sum(axis=1) / (length - degree - 1)))
