"""Amounts that are often exactly 0, such as daily rain: whether there is any is a question of its own."""

from __future__ import annotations

import numpy as np

from ....basics.arrays import Bools, Cells, Floats
from ....basics.gaps import flanks
from ....basics.progress import Progress
from ....contract.method import Request
from ....data.stack import Stack
from .stages import estimate_stages

#: A cell is wet if that is likelier than not.
_LEAST_CHANCE = 0.5


def with_dry_cells(
    data: Stack, request: Request, amounts: Floats, errors: Floats, progress: Progress
) -> tuple[Floats, Floats]:
    """The estimated amounts with 0 where it was probably dry, and their errors with the doubt about that.

    The chance of a wet cell is the fill of a stack that has 1 for wet and 0 for dry.
    """
    wet = data.with_values(np.sign(data.values))
    chance = estimate_stages(wet, request, ("final",), False, progress)["final"].clip(0, 1)
    del wet
    dry = (chance < _LEAST_CHANCE) | _unobserved_in_dry_spell(data, request.cells)
    positive = data.values[data.values > 0]
    usual_amount = float(positive.mean()) if len(positive) else 0.0
    return np.where(dry, 0.0, amounts), errors + chance * (1 - chance) * usual_amount


def _unobserved_in_dry_spell(data: Stack, cells: Cells) -> Bools:
    """Which cells lie in an empty image, at a pixel that was dry when it was last seen and when it was next."""
    image, pixel = data.locate(cells)
    dry = np.isnan(data.matrix).all(axis=1)[image]
    if dry.any():
        # Beyond the record there is one neighbour; the other index then falls on a gap, which says nothing.
        neighbours = np.clip(flanks(data.matrix, cells[dry]), 0, len(data.values) - 1)
        dry[dry] = np.fmax(*data.matrix[neighbours, pixel[dry]]) <= 0
    return dry
