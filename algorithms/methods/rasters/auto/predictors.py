"""The layers that an image is regressed on. None of them has seen that image.

The equations are in ``docs/methods/automatic-rasters.md``, under "Quick fills" and "The regression".
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....basics.arrays import Array, Bools, Floats, Ints
from ....basics.filters import across_seam, blur_details, smooth_fill, within_seam
from ....basics.progress import Progress, run_jobs
from ....data.stack import Stack
from ....drivers.rasters import RasterDriver
from .calendar import Calendar
from .covers import COVERS, cover_memberships
from .empty_dates import EmptyDates
from .line import LineBlend

#: Dates are compared on this many pixels, which give a correlation to about 0.02.
_SAMPLE_PIXELS = 4000
#: Levels and pattern are fitted in turn so many times; the regression mends what they still lack.
_PATTERN_ROUNDS = 3
#: An image is regressed on this many other dates at most: the time grows with the square of their number.
_MOST_DATES = 20
#: So many of the best of those dates tell the land covers apart.
_COVER_DATES = 8
#: A covariate's local detail is what a blur of this side, in pixels, takes away.
_COVARIATE_BLUR = 5
#: A date with less kriging weight than this changes nothing, and is skipped.
_LEAST_WEIGHT = 1e-3

#: A driver must show this share of an image's gaps to take part in its regression.
_LEAST_DRIVEN_SHARE = 0.1

#: A correlation over this many pixels or fewer is chance.
_TOO_FEW_SHARED = 10
#: A date's clear share under the image's gaps is judged on about this many pixels.
_GAP_SAMPLE = 1000
#: In the ranking of dates, a kriging weight of a half counts as much as a perfect correlation.
_KRIGING_MERIT = 2
#: These keep a date in the ranking when it lacks likeness, or is cloudy over the image's gaps.
_LEAST_MERIT = 0.05
_LEAST_COVERAGE = 0.1

#: The prior variance of a single date's coefficient is this many times less than that of the main layers.
_DATE_PRIOR_DIVISOR = 10
#: The plane's prior is small because a slope fitted beside a cloud overshoots within it.
_PLANE_PRIOR = 0.05
#: A covariate's square is divided by this, so that its curvature is shrunk more than its slope.
_SQUARE_DIVISOR = 4


class _Layers(NamedTuple):
    """Layers × rows × columns, and the prior variance of their coefficients."""

    values: Array
    prior: float = 1.0


class Predictors:
    """What the fills of all images of a stack share.

    Parameters
    ----------
    data : Stack
        Gives the dates, the study area and the covariates.
    values : array
        Its values, scaled to be of order 1, in single precision.
    drivers : list of RasterDriver
        Its drivers, prepared.
    threads : int
        How many images are worked on at once.
    progress : Progress
        Watched for Cancel.

    Attributes
    ----------
    seen : array
        Where there is an observation.
    clear : array
        The share of the study area that each image has.
    rough : array
        Every image with its gaps closed quickly: the usual pattern, shifted to meet the gap's rim.
    calendar : Calendar
        The kriging in time.
    """

    def __init__(
        self, data: Stack, values: Array, drivers: list[RasterDriver], threads: int, progress: Progress
    ) -> None:
        self.values = values
        self._drivers = drivers
        self.inside = data.inside
        self.seam_margin = data.seam_margin
        self.seen: Bools = ~np.isnan(values)
        self.clear: Floats = self.seen.sum(axis=(1, 2)) / max(self.inside.sum(), 1)
        self._fit_pattern(progress)
        self.rough = np.empty(values.shape, np.float32)
        run_jobs(self._fill_quickly, range(len(values)), threads, progress)

        pixels = np.flatnonzero(self.inside)
        self._sampled = pixels[np.random.default_rng(0).permutation(len(pixels))[:_SAMPLE_PIXELS]]
        sample = self.rough.reshape(len(values), -1)[:, self._sampled]
        self._sample = sample - sample.mean(axis=1, keepdims=True)
        self.calendar = Calendar(data.dates, sample, self.clear)
        self._line = self._line_beside(self.calendar.missed, levelled=True)
        self._covariates: list[Array] = []
        if data.covariates is not None:
            self._covariates = [_standardised(layer, self.inside) for layer in data.covariates]

    def empty_dates(self, progress: Progress) -> tuple[EmptyDates, LineBlend]:
        """The models for the dates that have no pixels, fitted to ``rough`` as it stands."""
        sample = self.rough.reshape(len(self.rough), -1)[:, self._sampled]
        model = EmptyDates(self.calendar, sample, self._sampled, self._drivers, progress)
        return model, self._line_beside(model.missed(sample), levelled=False)

    def _line_beside(self, missed: Array, levelled: bool) -> LineBlend:
        observed = self.values.reshape(len(self.values), -1)
        return LineBlend(observed, self.calendar.times, self._sampled, self.calendar.fitted_dates, missed, levelled)

    def level_share(self, image: int) -> float:
        """How far the level of an image's clear part holds for its gaps, from 0 to 1."""
        return self.calendar.level_share(image, self.seen[image].ravel()[self._sampled])

    def _fit_pattern(self, progress: Progress) -> None:
        """Fit ``value = level of the date + pattern of the pixel`` by alternating means."""
        shape = self.inside.shape
        self._count = self.seen.sum(axis=0, dtype=np.float32)
        self._pattern = np.zeros(shape, np.float32)
        self._levels = np.zeros(len(self.values), np.float32)
        for _ in range(_PATTERN_ROUNDS):
            self._total = np.zeros(shape, np.float32)
            for image in np.flatnonzero(self.clear):
                progress.check()
                self._levels[image] = (self.values[image] - self._pattern)[self.seen[image]].mean()
                self._total += self._less_level(image)
            self._pattern = _mean_without_gaps(self._total, self._count)

    def _less_level(self, image: int) -> Array:
        return np.where(self.seen[image], self.values[image] - self._levels[image], 0)

    def _fill_quickly(self, image: int, _: Progress) -> None:
        pattern = self.pattern_without(image)
        departure = smooth_fill(across_seam(self.values[image] - pattern, self.seam_margin))
        quick = pattern + within_seam(departure, self.seam_margin)
        self.rough[image] = np.where(self.seen[image], self.values[image], quick)

    def pattern_without(self, image: int) -> Array:
        """Each pixel's usual departure from its image's level, over all dates but this one."""
        return _mean_without_gaps(self._total - self._less_level(image), self._count - self.seen[image])

    def drivers_for(self, image: int) -> list[RasterDriver]:
        """The drivers that show some of an image's gaps. One that lies under the same clouds would only mislead."""
        gaps = self.inside & ~self.seen[image]
        least = max(_LEAST_DRIVEN_SHARE * np.count_nonzero(gaps), 1)
        return [driver for driver in self._drivers if np.count_nonzero(driver.seen[image] & gaps) >= least]

    def layers_for(self, image: int, drivers: list[RasterDriver]) -> tuple[Array, Array, Floats]:
        """All that an image is regressed on, with these drivers.

        Returns
        -------
        kriged : array
            The image as the other dates predict it; 0 if there are none.
        layers : array
            Layers × rows × columns, with a last one to spare for the response.
        priors : array
            The prior variance of each coefficient, relative to the others.
        """
        groups: list[_Layers] = []
        beyond_last_column = "wrap" if self.seam_margin else "nearest"
        for layer in self._covariates:
            detail = ndimage.uniform_filter(layer, _COVARIATE_BLUR, mode=("nearest", beyond_last_column)) - layer
            groups.append(_Layers(np.array([layer, detail, (layer**2 - 1) / _SQUARE_DIVISOR])))
        groups += [self._from_driver(image, driver) for driver in drivers]
        coordinates = _coordinates(self.inside.shape)
        # A slope from west to east would be a step at the seam.
        groups.append(_Layers(coordinates[:1] if self.seam_margin else coordinates, _PLANE_PRIOR))
        last = np.concatenate([group.values for group in groups])
        if np.count_nonzero(self.clear) > 1:
            kriged, layers, priors = self._from_other_dates(image, len(last) + 1)
        else:
            kriged = np.zeros(self.inside.shape, np.float32)
            layers, priors = np.empty((len(last) + 1, *kriged.shape), np.float32), np.zeros(0)
        layers[len(priors) : -1] = last
        return kriged, layers, np.concatenate([priors, *(np.full(len(own), prior) for own, prior in groups)])

    def _from_other_dates(self, image: int, spare: int) -> tuple[Array, Array, Floats]:
        """The kriged image; the layers that are made of other dates, and room for ``spare`` more; and their priors.

        The layers are most of a fill's memory, so each is computed in its final place.
        """
        others, weights, _ = self.calendar.weights(image)
        pattern = self.pattern_without(image)
        # The quick fills rest on a pattern that holds this very image: take its part out.
        correction = pattern - self._pattern
        kriged, in_gaps = np.zeros((2, *pattern.shape), np.float32)
        for other, weight in zip(others, weights.astype(np.float32)):
            if abs(weight) > _LEAST_WEIGHT:
                kriged += weight * self.rough[other]
                np.add(in_gaps, weight, out=in_gaps, where=~self.seen[other])
        kriged += in_gaps * correction
        kriged = self._line.blended(image, kriged)

        best = self._best_dates(image, others, weights)
        count = 2 + len(best)
        slope_count = 4 if min(pattern.shape) > 1 else 0
        cover_count = min(COVERS, len(self._sampled))
        layers = np.empty((3 * count + slope_count + cover_count + spare, *pattern.shape), np.float32)
        images, details, slopes, covers, _ = np.split(layers, np.cumsum([count, 2 * count, slope_count, cover_count]))
        images[0] = kriged - kriged.mean()
        images[1] = pattern
        for anomaly, date in zip(images[2:], best):
            np.subtract(self.rough[date], pattern, out=anomaly)
            anomaly -= self._levels[date]
            np.add(anomaly, correction, out=anomaly, where=~self.seen[date])
        blur_details(images, self.seam_margin > 0, out=details.reshape(2, *images.shape))
        if slope_count:  # slopes take up a shift between images
            slopes[:] = *self._gradients(images[0]), *self._gradients(images[1])
        cover_memberships(images[: 2 + _COVER_DATES], self._sampled, out=covers)
        of_images = np.append([1, 1], self.clear[best] ** 2 / _DATE_PRIOR_DIVISOR)
        return kriged, layers, np.append(np.tile(of_images, 3), np.ones(slope_count + cover_count))

    def _from_driver(self, image: int, driver: RasterDriver) -> _Layers:
        """A driver's image, and what the kriging in time misses of it, each with its blur."""
        layers = [driver.values[image]]
        if np.count_nonzero(self.clear) > 1:
            others, weights, _ = self.calendar.weights(image)
            missed = driver.values[image].copy()
            for other, weight in zip(others, weights.astype(np.float32)):
                if abs(weight) > _LEAST_WEIGHT:
                    missed -= weight * driver.values[other]
            layers.append(missed)
        centred = np.array([layer - layer.mean() for layer in layers])
        details = np.empty((2, *centred.shape), np.float32)
        blur_details(centred, self.seam_margin > 0, out=details)
        return _Layers(np.concatenate([centred, details[1]]))

    def _gradients(self, layer: Array) -> list[Array]:
        return [within_seam(slope, self.seam_margin) for slope in np.gradient(across_seam(layer, self.seam_margin))]

    def _best_dates(self, image: int, others: Ints, weights: Floats) -> Ints:
        """The dates that look most like an image or that the kriging favours, and that are clear over its gaps."""
        shared = self.seen[image].ravel()[self._sampled]
        r_squared = np.zeros(len(others))
        if shared.sum() > _TOO_FEW_SHARED:
            sample = self._sample[np.append(others, image)][:, shared]
            sample = sample - sample.mean(axis=1, keepdims=True)
            theirs = sample[:-1]
            own = sample[-1]
            r_squared = (theirs @ own) ** 2 / ((theirs**2).sum(axis=1) * (own @ own) + 1e-12)
        gaps = np.flatnonzero(self.inside & ~self.seen[image])
        gaps = gaps[:: len(gaps) // _GAP_SAMPLE + 1]
        coverage = self.seen.reshape(len(self.seen), -1)[np.ix_(others, gaps)].mean(axis=1)
        likeness = r_squared + _KRIGING_MERIT * np.abs(weights) + _LEAST_MERIT
        merit = likeness * (coverage + _LEAST_COVERAGE) * np.sqrt(self.clear[others])
        return others[np.argsort(-merit, kind="stable")[:_MOST_DATES]]


def _mean_without_gaps(total: Array, count: Array) -> Array:
    return smooth_fill(total / np.where(count > 0, count, np.nan))


def _coordinates(shape: tuple[int, ...]) -> Array:
    """Each pixel's row and column from the centre, in units of the grid's longer side."""
    rows, columns = (np.linspace(-0.5, 0.5, size, dtype=np.float32) * size / max(shape) for size in shape)
    return np.array(np.broadcast_arrays(rows[:, None], columns))


def _standardised(layer: Floats, inside: Bools) -> Array:
    known = layer[inside & ~np.isnan(layer)]
    if not len(known) or not known.std():
        return np.zeros(layer.shape, np.float32)
    return smooth_fill(((layer - known.mean()) / known.std()).astype(np.float32))
