"""What the automatic fill decides once for a whole network: its scale (section 1) and its blend."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....basics.arrays import Bools, Floats, ceiling_division
from ....data.anomalies import FEW_READINGS
from ....data.panel import Panel
from ....data.quantities.shape import SKEWED, tail_ratio
from .blend import Blend
from .structural import suits

#: The powers λ that are tried, mildest first, with their names.
ROOTS = {1.0: "none", 1 / 2: "square root", 1 / 3: "cube root"}
#: The skewness is measured on stations that hold about this many cells.
_SAMPLE_CELLS = 2_000_000


def constant_stations(values: Floats) -> Bools:
    """Which stations have enough readings to show that they never vary."""
    enough = (~np.isnan(values)).sum(axis=0) >= FEW_READINGS
    return np.asarray(enough & (np.fmin.reduce(values) == np.fmax.reduce(values)))


@dataclass(frozen=True, eq=False)
class Choices:
    """What holds for all the clusters of a network.

    Attributes
    ----------
    powers : (float, float)
        λ of the main scale, and of the second one.
    blend : Blend
        How the models' estimates are joined.
    structural : bool
        Whether the data is a short lone series, which gets the structural model.
    with_clues : bool
        Whether the candidates need what the nonlinear correction looks at.
    """

    powers: tuple[float, float]
    blend: Blend
    structural: bool = False
    with_clues: bool = False

    @classmethod
    def for_data(cls, data: Panel, may_transform: bool) -> Choices:
        """The mildest root that takes most of the skewness away, and the usual blend. Constant stations have no say."""
        varying = np.flatnonzero(np.fmin.reduce(data.values) < np.fmax.reduce(data.values))
        if not len(varying):
            return cls((1.0, 1.0), Blend(intermittent=False))
        sample = data.values[:, varying[:: ceiling_division(len(data.values) * len(varying), _SAMPLE_CELLS)]]
        intermittent = data.quantity.intermittent
        powers = _powers(sample, intermittent) if may_transform else (1.0, 1.0)
        return cls(powers, Blend(intermittent), structural=len(varying) == 1 and suits(sample) and not intermittent)


def _powers(values: Floats, intermittent: bool) -> tuple[float, float]:
    signed = np.fmin.reduce(values) < 0
    if signed.mean() >= 0.5:
        return 1.0, 1.0
    for power in ROOTS:
        # No root takes away the skewness that zeros make.
        if (intermittent and power < 1) or tail_ratio(values[:, ~signed] ** power) <= SKEWED:
            break
    return power, 1.0 if power < 1 else 0.5
