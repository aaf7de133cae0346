"""The fill of one image, stage by stage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ....basics.arrays import Array
from ....basics.filters import across_seam, within_seam
from ....basics.progress import Progress
from ....drivers.rasters import RasterDriver
from .empty_dates import EmptyDates
from .field import interpolate_residual
from .line import LineBlend
from .predictors import Predictors
from .regression import regress
from .variogram import LAGS, fit_field

#: Fewer observed pixels cannot even fix a plane: such an image starts from the other dates alone.
LEAST_PIXELS = 5


@dataclass(frozen=True)
class Stages:
    """An image's estimate after each stage, as rows × columns.

    Attributes
    ----------
    kriged : array
        From the other dates alone.
    regressed : array
        After the regression on the image's own clear pixels.
    final : array
        With the interpolated residual added.
    error : array
        The size of the error to be expected of ``final``.
    """

    kriged: Array
    regressed: Array
    final: Array
    error: Array


def regressed_image(predictors: Predictors, image: int, progress: Progress) -> Stages:
    """Estimate an image that has ``LEAST_PIXELS`` or more: kriging in time, regression, and the residual.

    Where its drivers are missing too, it is estimated without them.
    """
    drivers = predictors.drivers_for(image)
    stages = _regressed_on(predictors, image, drivers, progress)
    undriven = predictors.inside & ~predictors.seen[image]
    for driver in drivers:
        undriven &= ~driver.seen[image]
    if not (drivers and undriven.any()):
        return stages
    alone = _regressed_on(predictors, image, [], progress)
    return Stages(**{name: np.where(undriven, own, getattr(stages, name)) for name, own in vars(alone).items()})


def _regressed_on(predictors: Predictors, image: int, drivers: list[RasterDriver], progress: Progress) -> Stages:
    values = predictors.values[image]
    seen = predictors.seen[image]
    kriged, layers, priors = predictors.layers_for(image, drivers)
    progress.check()
    level = (values - kriged)[seen].mean()
    layers[-1] = np.nan_to_num(values - kriged - level)
    regressed = kriged + np.float32(predictors.level_share(image) * level) + regress(layers, seen, priors)
    del layers
    final, error = _with_residual(predictors, image, regressed, progress)
    return Stages(kriged=kriged, regressed=regressed, final=final, error=error)


def unseen_image(predictors: Predictors, model: EmptyDates, line: LineBlend, image: int, progress: Progress) -> Stages:
    """Estimate an image that has next to no pixels, from the other dates and the drivers."""
    kriged = np.zeros(predictors.inside.shape, np.float32)
    error = 1.0  # without another date, that of the scaled values themselves
    if np.delete(predictors.clear, image).any():
        kriged, error = model.estimate(image, predictors.rough)
        if not model.is_driven(image):
            kriged = line.blended(image, kriged)
    final = _with_residual(predictors, image, kriged, progress)[0] if predictors.clear[image] else kriged
    return Stages(kriged=kriged, regressed=kriged, final=final, error=np.full(kriged.shape, error, np.float32))


def _with_residual(predictors: Predictors, image: int, trend: Array, progress: Progress) -> tuple[Array, Array]:
    """The trend with its interpolated residual, and the error: the variogram's root at the distance from data."""
    seen = predictors.seen[image]
    residual = predictors.values[image] - trend
    field = fit_field(residual)
    unknown = predictors.inside & ~seen
    # A grid that wraps around gets a halo from its other end, as a tile gets one from its neighbours.
    margin = predictors.seam_margin
    residual = across_seam(residual, margin)
    unknown = across_seam(unknown, margin)
    distance = ndimage.distance_transform_edt(np.isnan(residual))
    if unknown.any():
        residual[unknown] = interpolate_residual(residual, unknown, distance, field, progress)
    final = np.where(seen, predictors.values[image], trend + np.nan_to_num(within_seam(residual, margin)))
    variance = np.interp(np.log(np.maximum(within_seam(distance, margin), 1)), np.log(LAGS), field.variogram)
    return final, np.sqrt(variance).astype(np.float32)
