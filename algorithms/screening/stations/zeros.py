"""Zeros that were keyed for missing readings: the series drops to them and comes back, as real values never do."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Bools, Floats
from ...basics.flags import Flags
from ...basics.gaps import runs
from ...basics.progress import Progress
from ..check import Check
from .neighbours import LEAST_READINGS, Station

#: The usual large change, and the usual large difference from the neighbours, are this quantile of all.
_USUAL_QUANTILE = 0.95
#: A run of zeros is out of place if both its ends, or the neighbours, lie so many of those away.
_FAR = 1.5
#: Where values pass through 0, a run is also out of place if the chance of so many repeats is below exp(-this),
#: and most such runs begin and end with large changes. Freezing water comes to 0 gently.
_SURPRISE = 12.0
#: Where 0 is the least value it may well be real, unless this share of the station's zeros are out of place.
_MOST_OF_THEM = 0.5
#: It is also real if most readings beside it lie below this quantile, as light winds lie beside a calm.
_LOW_QUANTILE = 0.12
#: Fewer zeros than this show no habit, and are left to the check for spikes.
_LEAST_ZEROS = 3


class KeyedZeros(Check[Station]):
    """Data that is often dry is left to the check for a blocked gauge."""

    flag = Flags.KEYED_ZERO

    @classmethod
    def learn(cls, sample: Station, progress: Progress) -> KeyedZeros | None:
        others = np.count_nonzero(sample.values)
        applies = sample.quantity.is_additive and not sample.quantity.intermittent
        return cls() if applies and 2 * LEAST_READINGS <= others < len(sample.values) else None

    def find(self, part: Station, progress: Progress) -> Bools:
        zero = part.values == 0
        _, starts, lengths = runs(zero[:, None])
        changes = np.diff(part.scaled)
        ordinary = changes[~zero[1:] & ~zero[:-1]]
        if len(ordinary) < LEAST_READINGS:
            return np.zeros(len(zero), bool)
        padded = np.concatenate([[np.nan], np.abs(changes), [np.nan]])
        entering, leaving = padded[starts], padded[starts + lengths]
        # Across a gap, a large change is no surprise.
        spacing = np.sqrt(np.diff(part.steps, prepend=part.steps[0] - 1, append=part.steps[-1] + 1))
        spacing /= np.median(spacing)
        abruptness = np.fmin(entering / spacing[starts], leaving / spacing[starts + lengths])
        # A river rises fast and falls slowly, and the gentler of the two counts.
        usual_change = np.abs(np.quantile(ordinary, [(1 - _USUAL_QUANTILE) / 2, (1 + _USUAL_QUANTILE) / 2])).min()
        odd = abruptness > _FAR * usual_change

        differences = np.abs(part.scaled - part.expected)
        if np.count_nonzero(~np.isnan(differences[~zero])) >= LEAST_READINGS:
            usual = np.nanquantile(differences[~zero], _USUAL_QUANTILE)
            in_run = np.repeat(np.arange(len(starts)), lengths)
            against, agreeing = (
                np.bincount(in_run, own[zero]) > lengths / 2
                for own in (differences > 2 * _FAR * usual, differences < usual)
            )
            odd = against | (odd & ~agreeing)

        if np.any(part.values < 0):
            chance_of_repeat = (np.count_nonzero(ordinary == 0) + 1) / (len(ordinary) + 2)
            improbable = -(lengths - 1) * np.log(chance_of_repeat) >= _SURPRISE
            sudden = odd | (entering + leaving > 2 * usual_change)
            # A station that keys zeros does so in winter too, when nothing else shows it.
            odd |= improbable & (np.count_nonzero(sudden & improbable) >= _MOST_OF_THEM * np.count_nonzero(improbable))
        elif lengths[odd].sum() < _MOST_OF_THEM * lengths.sum() or _come_from_low_values(part.values):
            odd[:] = False
        zero[zero] = np.repeat(odd, lengths) & (lengths[odd].sum() >= _LEAST_ZEROS)
        return zero


def _come_from_low_values(values: Floats) -> bool:
    positive = values > 0
    beside = positive & ~(np.append(positive[1:], True) & np.append(True, positive[:-1]))
    return bool(np.median(values[beside]) <= np.quantile(values[positive], _LOW_QUANTILE))
