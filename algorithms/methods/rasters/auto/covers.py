"""Sort pixels into land covers by their other dates, so that each cover may change in its own way."""

from __future__ import annotations

import numpy as np

from ....basics.arrays import Array, Ints, stretches

#: Enough for the crops, woods and waters of a scene; each is one more layer in the regression.
COVERS = 32
#: The covers are found on so many principal axes of the layers; further axes hold mostly noise.
_AXES = 6
#: The centres need only be spread over the pixels, so k-means is not run to its end.
_ROUNDS = 4
#: A centre counts as this much of a member, so that one without members stays where it is.
_OWN_WEIGHT = 1e-3
#: Keeps the memberships finite when all pixels are alike.
_LEAST_WIDTH = 1e-6
#: Smaller exponents would give subnormal numbers, which are slow.
_LEAST_EXPONENT = -30
#: So many pixels' memberships stay in the processor's cache.
_PIXELS_AT_ONCE = 4096


def cover_memberships(layers: Array, sampled: Ints, out: Array) -> None:
    """How much each pixel resembles each of some typical ones.

    A pixel at x belongs to the cover with centre c in proportion to ``exp(-|x - c|² / width)``,
    where the width is twice the mean squared distance of a pixel from its nearest centre.

    Parameters
    ----------
    layers : array
        Layers × rows × columns, without gaps.
    sampled : array
        The flat indices, in random order, of the pixels on which the centres are found.
    out : array
        Gets the memberships, as covers × rows × columns, scaled to the size of the layers.
    """
    flat = layers.reshape(len(layers), -1)
    sample = flat[:, sampled]
    if len(sampled) > 1:
        axes = np.linalg.eigh(np.cov(sample))[1][:, -_AXES:].astype(np.float32)
    else:
        axes = np.eye(len(flat), dtype=np.float32)
    points = axes.T @ flat
    sample = axes.T @ sample
    centres, nearest = _k_means(sample)
    width = np.float32(2 * ((sample - centres[nearest].T) ** 2).sum(axis=0).mean() + _LEAST_WIDTH)
    # |x|² is the same for all covers, and so drops out.
    slopes = 2 * centres / width
    offsets = (centres**2).sum(axis=1, keepdims=True) / width
    size = sample.std()
    memberships = out.reshape(len(centres), -1)
    for part in stretches(flat.shape[1], _PIXELS_AT_ONCE):
        exponents = slopes @ points[:, part]
        exponents -= offsets
        exponents -= exponents.max(axis=0)
        np.maximum(exponents, _LEAST_EXPONENT, out=exponents)
        likeness = np.exp(exponents, out=exponents)
        np.multiply(likeness, size / likeness.sum(axis=0), out=memberships[:, part])


def _k_means(sample: Array) -> tuple[Array, Ints]:
    """The centres, as covers × axes, of a sample of axes × pixels; and each pixel's nearest one."""
    centres = sample[:, :COVERS].T.copy()
    for _ in range(_ROUNDS):
        nearest = ((centres**2).sum(axis=1, keepdims=True) - 2 * centres @ sample).argmin(axis=0)
        members = (nearest == np.arange(len(centres))[:, None]).astype(np.float32)
        centres = (members @ sample.T + _OWN_WEIGHT * centres) / (members.sum(axis=1, keepdims=True) + _OWN_WEIGHT)
    return centres, nearest
