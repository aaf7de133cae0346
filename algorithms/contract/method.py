"""What a method is asked, and what it must offer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import Enum
from typing import Any, ClassVar, Generic

import numpy as np

from ..basics.arrays import Cells, Floats
from ..basics.notes import Note
from ..basics.options import Kind, Options
from ..basics.progress import Progress
from ..data.dataset import Data
from ..data.estimate import Estimate, Table


@dataclass(frozen=True)
class Request:
    """The missing cells that a method is to estimate.

    Attributes
    ----------
    cells : array of int
        Ascending flat indices into the data's values.
    level : float, optional
        The coverage of the method's own intervals, if they are wanted.
    final : bool
        Whether this is the real fill and no trial. Only the real fill needs tables and draws.
    seed : int
        The source of any random numbers.
    threads : int
        How many the method may use. This never changes a result.
    """

    cells: Cells
    level: float | None = None
    final: bool = False
    seed: int = 1
    threads: int = 1


class Method(ABC, Generic[Data]):
    """A way to fill gaps: a frozen dataclass of settings with one entry point, :meth:`fill`.

    A method sees transformed values and knows nothing of bounds, files or validation.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    #: The Processing algorithm's id.
    name: ClassVar[str]
    #: Its name for people.
    title: ClassVar[str]
    #: Its source, as a report names it.
    citation: ClassVar[str]
    #: It gives intervals of its own when the request has a level.
    has_intervals: ClassVar[bool] = False
    #: Its own intervals are meant to hold a whole gap at once, not each value.
    joint_intervals: ClassVar[bool] = False
    #: It learns its settings from the data in :meth:`settle`.
    automatic: ClassVar[bool] = False
    #: It fills class codes by itself.
    fills_classes: ClassVar[bool] = False

    @property
    def own_kinds(self) -> tuple[Kind, ...]:
        """The kinds that it fills by itself. All others reach it as amounts."""
        return (Kind.CLASS,) if self.fills_classes else ()

    @property
    def label(self) -> str:
        """Its name in comparisons and reports."""
        return self.title

    def settings(self) -> dict[str, Any]:
        """What the user can set, as plain values."""
        plain = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        return {
            name: value.name.lower() if isinstance(value, Enum) else getattr(value, "__name__", value)
            for name, value in plain.items()
        }

    def check(self, data: Data) -> None:
        """Raise ``InputError`` if these settings cannot work on data of this shape."""

    def advice(self, note: Note) -> str:
        """What the user can do about gaps left open for this reason."""
        return ""

    def candidates(self, data: Data) -> tuple[str, Sequence[Any]]:
        """The main setting, and the values that ``TUNE`` tries for it; none by default."""
        return "", ()

    def sweep(self, data: Data, request: Request, setting: str, values: Sequence[Any], progress: Progress) -> Floats:
        """The estimates under each value of a setting. Override it to share work among them."""
        tried = [replace(self, **{setting: value}) for value in values]
        return np.array([method.fill(data, request, progress.silent()).values for method in tried])

    def for_trials(self) -> Method[Data]:
        """The method as validation settles it, which may be in a quicker way that is no more accurate."""
        return self

    def settle(self, data: Data, options: Options, progress: Progress) -> tuple[Method[Data], list[Table]]:
        """The method with what it learns by trial fills of its own, and tables that say why."""
        return self, []

    @abstractmethod
    def fill(self, data: Data, request: Request, progress: Progress) -> Estimate:
        """Estimate the requested cells from the observed ones.

        Parameters
        ----------
        data : Panel or Stack
            The transformed values, read-only, with NaN in the gaps.
        request : Request
            The cells to estimate, which may be only some of the gaps.
        progress : Progress
            To be called at least twice a second.

        Returns
        -------
        Estimate
            An entry for each requested cell, in their order; see :meth:`Estimate.of`.
        """
