"""Seasonal means that leave out the cycle being filled: the C̄ and R̄ of CUTOFF."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ...basics.arrays import Floats, Ints, divide
from ...basics.errors import require
from ...data.timeline import Seasons

#: Turns distances between cycles, in bandwidths, into weights.
Kernel = Callable[[Floats], Floats]
#: A weight below this share of the greatest is lost in rounding, so the kernel is cut there.
_NEGLIGIBLE_WEIGHT = 1e-14


def uniform(t: Floats) -> Floats:
    """The uniform kernel: 1/2 where the distance ``t`` is at most one bandwidth, else 0."""
    return np.where(np.abs(t) <= 1, 0.5, 0.0)


def epanechnikov(t: Floats) -> Floats:
    """Epanechnikov's kernel: 3/4 (1 - t²) where the distance ``t`` is within one bandwidth, else 0."""
    return 0.75 * np.maximum(1 - t**2, 0.0)


def gaussian(t: Floats) -> Floats:
    """The Gaussian kernel: the standard normal density at the distance ``t``, in bandwidths."""
    return np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi)


def cosine(t: Floats) -> Floats:
    """The cosine kernel: π/4 cos(πt/2) where the distance ``t`` is within one bandwidth, else 0."""
    return np.where(np.abs(t) < 1, np.pi / 4 * np.cos(np.pi / 2 * t), 0.0)


class Normals:
    """Each station's sum and count of values in a season, over all cycles but the one being filled.

    For monthly data, a cycle is a year and a slot is a month. ``split`` is from :func:`split_gaps`. The ``adjacent``
    slots on each side count too, wrapping round within the cycle. A ``kernel``, ``bandwidth`` cycles wide, weights the
    cycles by their distance, and the counts are then sums of weights. ``overall`` is each station's mean.
    """

    def __init__(self, split: Floats, seasons: Seasons, adjacent: int, kernel: Kernel | None, bandwidth: float) -> None:
        cycles = int(seasons.cycle[-1]) + 1
        slots = seasons.slots
        self._stations = split.shape[2]
        self._slot = seasons.slot.astype(np.int64)
        # A period is one slot of one cycle, such as March 1987.
        self._period = seasons.cycle.astype(np.int64) * slots + self._slot
        sums = split
        if not np.array_equal(self._period, np.arange(cycles * slots)):
            periods, starts = np.unique(self._period, return_index=True)
            sums = np.zeros((2, cycles * slots, self._stations))
            sums[:, periods] = np.add.reduceat(split, starts, axis=1)
        sums = sums.reshape(2, cycles, slots, self._stations)
        if adjacent:
            shifts = {shift % slots for shift in range(-adjacent, adjacent + 1)}
            sums = np.sum([np.roll(sums, shift, axis=2) for shift in sorted(shifts)], axis=0)
        all_cycles = sums.sum(axis=1)
        self.overall = divide(*all_cycles.sum(axis=1))
        self._all_cycles = all_cycles.reshape(2, -1) if kernel is None else None
        if kernel is not None:
            weights = _kernel_weights(kernel, bandwidth, cycles)
            sums = ndimage.correlate1d(sums, weights, axis=1, mode="constant")
        self._by_period = sums.reshape(2, -1)

    def at(self, times: Ints, stations: Ints) -> Floats:
        """The seasonal sums (first row) and counts (second row) for these times and stations, which broadcast."""
        sums = self._by_period.take(self._period[times] * self._stations + stations, axis=1)
        if self._all_cycles is None:  # the kernel has already left out the cycle itself
            return sums
        return self._all_cycles.take(self._slot[times] * self._stations + stations, axis=1) - sums


def _kernel_weights(kernel: Kernel, bandwidth: float, cycles: int) -> Floats:
    """The weights of the cycles before and after the one being filled, which is in the middle and weighs 0."""
    distance = np.arange(1 - cycles, cycles)
    weights = np.array(kernel(distance / bandwidth), dtype=np.float64)
    require(
        weights.shape == distance.shape and np.isfinite(weights).all() and (weights >= 0).all(),
        "The kernel must turn an array of distances into as many finite weights of 0 or more.",
    )
    weights[cycles - 1] = 0.0
    reach = np.abs(distance[weights > _NEGLIGIBLE_WEIGHT * weights.max()]).max(initial=0)
    return weights[np.abs(distance) <= reach]
