"""DINEOF (Beckers and Rixen 2003): fill from the stack's leading empirical orthogonal functions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..arrays import Floats, Ints, low_rank
from ..errors import require
from ..evaluation.hiding import make_folds
from ..method import Estimate, Request, Table
from ..notes import Note
from ..options import Options
from ..progress import Progress
from .method import RasterMethod
from .stack import Stack

#: The search for the rank ends after this many in a row have been no better.
_PATIENCE = 3


@dataclass(frozen=True)
class Eof(RasterMethod):
    """Modes are added one at a time, each iterated until the fills settle to ``tolerance``.

    With ``rank=None``, values set aside in the shape of clouds choose how many.
    """

    name: ClassVar[str] = "rastereof"
    title: ClassVar[str] = "DINEOF"
    citation: ClassVar[str] = (
        "Beckers and Rixen (2003), EOF calculations and data filling from incomplete oceanographic datasets"
    )

    rank: int | None = None
    max_rank: int = 20
    iterations: int = 100
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        least = min(self.max_rank, self.iterations, 1 if self.rank is None else self.rank)
        require(
            least >= 1 and self.tolerance > 0, "RANK, MAX_RANK and ITERATIONS must be 1 or more, and TOLERANCE above 0."
        )

    def check(self, data: Stack) -> None:
        data.require_dates(3, self.title)
        dates = len(data.values)
        require(
            (self.rank or 0) < dates, f"RANK is {self.rank}, but must be below the number of dates, {dates}. Lower it."
        )

    def candidates(self, data: Stack) -> tuple[str, Sequence[int]]:
        return "rank", [rank for rank in (1, 2, 3, 4, 6, 8, 12, 16, 20) if rank < len(data.values)]

    def fill(self, data: Stack, request: Request, progress: Progress) -> Estimate:
        seen = ~np.isnan(data.matrix)
        dates, pixels = seen.any(axis=1), seen.any(axis=0)
        image, place = data.locate(request.cells)
        usable = dates[image] & pixels[place]
        estimate = Estimate.blank(len(image))
        estimate.notes[~pixels[place]], estimate.notes[~dates[image]] = Note.TOO_FEW_DATES, Note.EMPTY_DATE
        if not usable.any():
            return estimate

        def compact(cells: Ints) -> Ints:
            row, column = data.locate(cells)
            return (np.cumsum(dates) - 1)[row] * pixels.sum() + (np.cumsum(pixels) - 1)[column]

        matrix = data.matrix[np.ix_(dates, pixels)]
        mean = np.nanmean(matrix)
        matrix -= mean
        rank = self.rank
        if rank is None:
            folds = make_folds(data, data.gaps(Options()), Options(seed=request.seed + 1))
            errors = self._errors(matrix, compact(folds[0].hidden), progress.part(0, 0.6)) if folds else [0.0]
            rank = int(np.argmin(errors)) + 1
            caption = f"{rank} modes had the least error on values set aside."
            estimate.tables.append(
                Table("Number of modes", caption, ("RANK", "RMSE"), list(enumerate(errors, 1)), rank - 1)
            )
        for _ in self._modes(matrix, rank, progress.part(0.6, 1)):
            pass
        estimate.values[usable] = matrix.ravel()[compact(request.cells[usable])] + mean
        return estimate

    def _errors(self, matrix: Floats, hidden: Ints, progress: Progress) -> list[float]:
        """The RMSE on the hidden cells with 1, 2 and more modes."""
        shown, errors = matrix.copy(), []
        shown.ravel()[hidden] = np.nan
        for _ in self._modes(shown, min(self.max_rank, max(min(matrix.shape) - 1, 1)), progress):
            errors.append(float(np.sqrt(np.mean((shown.ravel()[hidden] - matrix.ravel()[hidden]) ** 2))))
            if len(errors) - np.argmin(errors) > _PATIENCE:
                break
        return errors

    def _modes(self, matrix: Floats, most: int, progress: Progress) -> Iterator[int]:
        """Fill the centred matrix in place, pausing after each rank."""
        gaps, flat = np.flatnonzero(np.isnan(matrix)), matrix.ravel()
        flat[gaps] = 0.0
        allowed = self.tolerance**2 * len(gaps) * (flat @ flat) / max(matrix.size - len(gaps), 1)
        for rank in range(1, most + 1):
            for _ in range(self.iterations):
                progress((rank - 1) / most)
                change = low_rank(matrix, rank).ravel()[gaps] - flat[gaps]
                flat[gaps] += change
                if change @ change <= allowed:
                    break
            yield rank
