"""The fill of a whole stack: scale its values, estimate its images in the right order, and scale back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....basics.arrays import Array, Bools, Floats, groups, value_range
from ....basics.progress import Progress, run_jobs
from ....contract.method import Request
from ....data.stack import Stack
from ....drivers.rasters import prepared_drivers
from .image import LEAST_PIXELS, Stages, regressed_image, unseen_image
from .predictors import Predictors

#: A date with this much kriging weight for an empty one is filled properly first, not just quickly.
_TELLING_WEIGHT = 0.05
#: The centre and the scale need only be roughly right, and come from about this many values.
_SCALING_SAMPLE = 200_000
#: The share of the progress that the images with pixels take: the empty ones are quick.
_REGRESSED_SHARE = 0.95


def estimate_stages(
    data: Stack, request: Request, names: Sequence[str], rooted: bool, progress: Progress
) -> dict[str, Floats]:
    """Estimate the requested cells of a stack that has at least one observation.

    Parameters
    ----------
    data : Stack
        The images.
    request : Request
        The cells to estimate, and the number of threads.
    names : sequence of str
        The attributes of ``Stages`` to return. "error" needs "final".
    rooted : bool
        Whether to work on the square roots of the values.
    progress : Progress
        Told the share done, and watched for Cancel.

    Returns
    -------
    dict
        For each name, a value for each cell, in the data's units.
    """
    scaled, centre, scale = _scaled(data.values, rooted)
    predictors = Predictors(data, scaled, prepared_drivers(data, rooted, progress), request.threads, progress.silent())
    stages = dict(zip(names, _estimate_images(data, predictors, request, names, progress)))
    for name, values in stages.items():
        values *= scale
        if name != "error":
            values += centre
    if rooted:
        _square(stages)
    return stages


def _scaled(values: Floats, rooted: bool) -> tuple[Array, float, float]:
    """The values or their roots, standardised and in single precision; and their centre and scale."""
    if rooted:
        values = np.sign(values) * np.sqrt(np.abs(values))
    low, high = value_range(values)
    sample = values.ravel()[:: values.size // _SCALING_SAMPLE + 1]
    sample = np.append(sample[~np.isnan(sample)], [low, high])
    centre = float(sample.mean()) if high > low else low
    scale = float(sample.std()) if high > low else 0.0
    scaled = np.empty(values.shape, np.float32)
    for plane, source in zip(scaled, values):
        plane[:] = (source - centre) / (scale or 1)
    return scaled, centre, scale


def _square(stages: dict[str, Floats]) -> None:
    """Turn roots back into values, in place. An error e of the root r becomes (|r| + e)² - r²."""
    if "error" in stages:
        stages["error"] *= 2 * np.abs(stages["final"]) + stages["error"]
    for name, values in stages.items():
        if name != "error":
            values *= np.abs(values)


def _estimate_images(
    data: Stack, predictors: Predictors, request: Request, names: Sequence[str], progress: Progress
) -> Floats:
    """Names × cells, in scaled units. Images with pixels come first, as the empty ones are made of their fills."""
    image_of, pixel_of = data.locate(request.cells)
    wanted = {int(image_of[members[0]]): members for members in groups(image_of)}
    has_pixels = predictors.seen.sum(axis=(1, 2)) >= LEAST_PIXELS
    empty = [image for image in wanted if not has_pixels[image]]
    sources = _sources_of(empty, predictors, has_pixels)
    found: dict[int, Array] = {}

    def keep(image: int, stages: Stages) -> None:
        if image in wanted:
            pixels = pixel_of[wanted[image]]
            found[image] = np.array([getattr(stages, name).ravel()[pixels] for name in names])

    def regress(image: int, watch: Progress) -> Array | None:
        stages = regressed_image(predictors, image, watch)
        keep(image, stages)
        return stages.final if image in sources else None

    regressed = sorted({image for image in wanted if has_pixels[image]} | sources)
    finals = run_jobs(regress, regressed, request.threads, progress.part(0, _REGRESSED_SHARE))
    # Only now, so that no image's fill depends on which thread finished first.
    for image, final in zip(regressed, finals):
        if final is not None:
            predictors.rough[image] = final
    del finals
    if empty:
        models = predictors.empty_dates(progress)

        def krige(image: int, watch: Progress) -> None:
            keep(image, unseen_image(predictors, *models, image, watch))

        run_jobs(krige, empty, request.threads, progress.part(_REGRESSED_SHARE, 1))
    return np.concatenate([found.pop(image) for image in wanted], axis=1, dtype=np.float64)


def _sources_of(empty: list[int], predictors: Predictors, has_pixels: Bools) -> set[int]:
    """The partly cloudy dates on which the fills of the empty ones rest."""
    sources: set[int] = set()
    if not has_pixels.any():
        return sources
    for image in empty:
        others, weights, _ = predictors.calendar.weights(image)
        telling = (np.abs(weights) > _TELLING_WEIGHT) & has_pixels[others] & (predictors.clear[others] < 1)
        sources.update(others[telling].tolist())
    return sources
