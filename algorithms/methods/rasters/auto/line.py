"""The straight line in time as a second opinion beside the kriging.

The kriging weighs whole images. A line joins each pixel's own observations, however cloudy their dates, and where
fields change one by one that is worth more. Each gets the weight that it earns on left-out dates.
"""

from __future__ import annotations

import numpy as np

from ....basics.arrays import Array, Floats, Ints, divide

#: A line is trusted less the further it reaches. Its spans are told apart at these numbers of usual steps.
_SPAN_EDGES = 3.5, 8.5
#: Beyond a pixel's record the line is level, which is the last class.
_ONE_SIDED = len(_SPAN_EDGES) + 1
#: A class of span's own weight counts as much as that of all spans when it has been tried on so many dates.
_CLASS_PRIOR = 5
#: The line earns a share of this size by chance, and is given only what lies beyond it.
_BY_CHANCE = 0.15
#: No line reaches further than so many dates to either side.
_MOST_DATES = 30


class LineBlend:
    """The line's share in the estimate, for each class of span.

    Parameters
    ----------
    values : array
        Dates × pixels, with NaN in gaps.
    times : array
        The dates as plain numbers.
    sampled, images : array of int
        The pixels and the dates to learn on.
    missed : array
        Those dates × those pixels: what the kriging misses when the date is left out.
    levelled : bool
        Whether an image's own pixels will give its level, so that only its pattern counts.
    """

    def __init__(
        self, values: Array, times: Floats, sampled: Ints, images: Ints, missed: Floats, levelled: bool
    ) -> None:
        self._values = values
        self._times = times
        steps = np.diff(np.unique(times[images]))
        self._edges = np.array(_SPAN_EDGES) * (np.median(steps) if len(steps) else 1.0)
        sample = values[:, sampled]
        gains, squares, tried = np.zeros((3, _ONE_SIDED + 1))
        for image, error in zip(images, missed):
            line, spans = self._line(sample, image)
            lead = line - (sample[image] - error)
            known = ~np.isnan(lead)
            if known.any():
                if levelled:
                    error, lead = error - error[known].mean(), lead - lead[known].mean()
                # A date counts by its errors' size, not their square, so that one odd date cannot decide.
                size = np.sqrt(np.mean(error[known] ** 2 + (error - lead)[known] ** 2)) or 1.0
                gains += np.bincount(spans[known], (error * lead)[known] / size, len(gains))
                squares += np.bincount(spans[known], lead[known] ** 2 / size, len(gains))
                tried += np.bincount(spans[known], minlength=len(gains)) / len(sampled)
        own = np.nan_to_num(divide(gains, squares)).clip(0, 1)
        common = np.clip(gains.sum() / (squares.sum() or 1), 0, 1)
        shares = common + tried / (tried + _CLASS_PRIOR) * (own - common)
        self._shares = ((shares - _BY_CHANCE) / (1 - _BY_CHANCE)).clip(0)

    def blended(self, image: int, kriged: Array) -> Array:
        """The kriged image, moved towards the line where a pixel has one."""
        if not self._shares.any():
            return kriged
        line, spans = self._line(self._values, image)
        lead = np.nan_to_num(line - kriged.ravel())
        return np.asarray(kriged + (self._shares[spans] * lead).reshape(kriged.shape), np.float32)

    def _line(self, values: Array, image: int) -> tuple[Floats, Ints]:
        """Each pixel's line between the other dates, or NaN; and the class of its span."""
        (before, start), (after, end) = (
            self._nearest(values, dates[:_MOST_DATES])
            for dates in (range(image - 1, -1, -1), range(image + 1, len(values)))
        )
        share = np.nan_to_num(divide(self._times[image] - start, end - start), nan=0.5)
        line = before + share * (after - before)
        one_sided = np.isnan(line)
        spans = np.where(one_sided, _ONE_SIDED, np.searchsorted(self._edges, end - start))
        return np.where(one_sided, np.fmax(before, after), line), spans

    def _nearest(self, values: Array, images: range) -> tuple[Floats, Floats]:
        """Each pixel's first value among some images, and its time."""
        found, times = np.full((2, values.shape[1]), np.nan)
        waiting = np.arange(values.shape[1])
        for image in images:
            own = values[image, waiting]
            found[waiting], times[waiting] = own, self._times[image]
            waiting = waiting[np.isnan(own)]
            if not len(waiting):
                break
        return found, times
