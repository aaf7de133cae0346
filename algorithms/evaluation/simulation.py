"""Known gaps, punched into data to try methods on."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ..basics.arrays import Bools, Ints
from ..basics.errors import require
from .blocks import BlockModel


class Pattern(IntEnum):
    """The shape of simulated gaps.

    Attributes
    ----------
    RANDOM
        Single values.
    WHOLE_DATES
        Every place at some times.
    BLOCKS, FITTED_BLOCKS
        Runs from a :class:`BlockModel`: the one given, or one fitted to the data's own gaps.
    CLOUDS
        For rasters: the real gaps of other dates.

    Examples
    --------
    >>> from gapmend import Pattern, Simulation
    >>> Simulation(Pattern.CLOUDS).pattern.name
    'CLOUDS'
    """

    RANDOM = 0
    WHOLE_DATES = 1
    BLOCKS = 2
    FITTED_BLOCKS = 3
    CLOUDS = 4


@dataclass(frozen=True)
class Simulation:
    """Known gaps to punch into data, so that a fill can be checked against the truth.

    Parameters
    ----------
    pattern : Pattern
        The shape of the gaps.
    share : float
        The share of the observed values to hide. Blocks ignore it.
    blocks : BlockModel
        The model of ``Pattern.BLOCKS``.
    seed : int
        The same seed gives the same gaps.

    Examples
    --------
    >>> import numpy as np
    >>> from gapmend import Pattern, Simulation
    >>> observed = np.ones((10, 3), bool)
    >>> int(Simulation(Pattern.WHOLE_DATES, share=0.2).hide(observed).sum())
    6
    """

    pattern: Pattern = Pattern.RANDOM
    share: float = 0.1
    blocks: BlockModel = field(default_factory=BlockModel)
    seed: int = 1

    def __post_init__(self) -> None:
        require(0 < self.share < 1, f"SHARE is {self.share:g}. Give one between 0 and 1, such as 0.1.")
        require(self.seed >= 0, "SEED cannot be negative.")

    def hide(self, observed: Bools) -> Bools:
        """Which observed cells of a times × places mask become gaps."""
        return GapSimulator(self, observed.sum(axis=1), observed.shape[1], ~observed)(observed)


class GapSimulator:
    """A simulation made ready for one dataset, whose places may then come a few at a time.

    ``counts`` are the observed values at each time, and ``sample`` shows some places' gaps.
    """

    def __init__(self, simulation: Simulation, counts: Ints, places: int, sample: Bools) -> None:
        self._simulation = simulation
        self._rng = np.random.default_rng([simulation.seed, 2])
        self._blocks = simulation.blocks
        if simulation.pattern == Pattern.FITTED_BLOCKS:
            self._blocks = BlockModel.fitted_to(sample[:, ~sample.all(axis=0)])
        # A target is a date that loses values, and its donor the date whose clouds it gets.
        self._targets = self._rng.permutation(np.flatnonzero(counts))
        self._donors = self._targets
        lost = counts[self._targets].astype(np.float64)
        if simulation.pattern == Pattern.CLOUDS:
            cloudy = np.flatnonzero((counts > 0) & (counts < places))
            require(
                len(cloudy) and len(self._targets) > 1,
                "There is no partly cloudy date whose clouds could be moved to another. Choose another PATTERN.",
            )
            self._donors = np.resize(self._rng.permutation(cloudy), len(self._targets))
            same = self._donors == self._targets
            self._donors[same] = cloudy[(np.searchsorted(cloudy, self._donors[same]) + 1) % len(cloudy)]
            lost *= np.where(self._donors == self._targets, 0.0, 1 - counts[self._donors] / places)
        # Dates are taken in turn, up to the one that comes nearest to the share.
        missed = np.abs(np.cumsum(lost) - simulation.share * counts.sum())
        taken = int(np.where(np.cumsum(lost) > 0, missed, np.inf).argmin()) + 1 if len(lost) else 0
        self._targets = self._targets[:taken]
        self._donors = self._donors[:taken]

    def __call__(self, observed: Bools) -> Bools:
        """Which of these places' observed cells become gaps."""
        pattern = self._simulation.pattern
        hidden = np.zeros(observed.shape, bool)
        if pattern == Pattern.RANDOM:
            cells = np.flatnonzero(observed)
            hidden.ravel()[self._rng.choice(cells, round(self._simulation.share * len(cells)), replace=False)] = True
        elif pattern == Pattern.WHOLE_DATES:
            hidden[self._targets] = True
        elif pattern == Pattern.CLOUDS:
            hidden[self._targets] = ~observed[self._donors]
        else:
            hidden = self._blocks.simulate(observed.shape, self._rng)
        return hidden & observed
