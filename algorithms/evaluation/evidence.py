"""What is known of an estimate without its truth, and may bear on the size of its error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ..basics.arrays import Array, Bools, Cells, Floats, Ints, divide
from ..basics.gaps import flanks
from ..basics.notes import FIRST_FALLBACK, Note
from ..basics.progress import Progress
from ..data.dataset import Dataset
from ..data.estimate import Estimate
from ..data.panel import Panel
from ..data.situations import Trait, has_trait

#: The correlation ρ that is assumed among the errors of one event. With it, one long gap or one
#: image counts as 33 values at most, and cannot decide the intervals alone.
_EVENT_CORRELATION = 0.03
#: Ordinary gaps of a greater extent are a situation of their own: they are few, and each has a bias of its own.
_LONG_GAP = 27
#: The traits fit in a byte, and leave its upper half for long gaps.
SITUATIONS = 256


@dataclass(frozen=True)
class Evidence:
    """One entry for each estimate. The symbols are those of ``docs/methods/calibration.md``.

    Attributes
    ----------
    estimate : array
        The estimate ŷ, in the input's units.
    scale : array
        The standard deviation s of its station; 1 for a pixel.
    level : array
        How far the estimate lies above its station's mean, in those deviations.
    gap_length : array of int
        The length of its gap, in steps.
    station : array of int
        Its station; 0 for a pixel.
    event : array of int
        The same number for all values of one gap of a station, or of one image. All of a station's
        values in seasons that it does not know are one event, and so is an outage of all stations.
    features : array
        Values × features x, from which the size of the error is predicted.
    traits, extent : array
        Its situation; see :meth:`Dataset.situations`.
    certain : array of bool
        Whether it is known rather than estimated, as the dark of night is.
    least, greatest : array
        Values that the method wants its interval to reach, or NaN.
    """

    estimate: Floats
    scale: Floats
    level: Floats
    gap_length: Ints
    station: Ints
    event: Ints
    features: Floats
    traits: Array
    extent: Floats
    certain: Bools
    least: Floats
    greatest: Floats

    @classmethod
    def gather(
        cls, data: Dataset, cells: Cells, estimate: Estimate, progress: Progress, extended: Cells | None = None
    ) -> Evidence:
        """Collect the evidence on some cells from the data that their estimates were made from.

        In a trial, ``extended`` are those of its :class:`Fold`.
        """
        around = data.surroundings(cells, progress)
        centre = around.pop("centre")
        scale = around.pop("scale")
        level = np.nan_to_num(divide(estimate.values - centre, scale))
        time, place = data.locate(cells)
        lengths = data.gap_lengths(cells)
        by_fallback = estimate.notes >= FIRST_FALLBACK
        traits, extent = data.situations(cells)
        far = np.isin(cells, [] if extended is None else extended)
        traits[far] = traits[far] & ~np.uint8(Trait.OTHER_SEASON) | np.uint8(Trait.BEYOND_RECORD)
        extent[far] = np.inf
        other_season, beyond, alone = (
            has_trait(traits, trait) for trait in (Trait.OTHER_SEASON, Trait.BEYOND_RECORD, Trait.ALONE)
        )
        log_lengths = np.log(lengths)
        of_stations = isinstance(data, Panel)
        event = time
        if of_stations:
            gap_end = np.where(other_season, 0, flanks(data.matrix, cells)[1])
            event = _station_events(data.matrix, time, place, gap_end)
            # The error of an extension grows with the distance in a way of its own, and the gap's length is no matter.
            extending = beyond & ~alone
            # A deeper cut leaves less to learn from, which must not pass for such growth.
            distance = np.where(far, np.minimum(around["distance"], np.log(_LONG_GAP)), around["distance"])
            around["distance"] = np.where(extending, 0, distance)
            around["distance from the record"] = np.where(extending, distance, 0)
            log_lengths[extending] = 0
        return cls(
            estimate=estimate.values,
            scale=scale,
            level=level,
            gap_length=lengths,
            station=place if of_stations else np.zeros_like(cells),
            event=event,
            features=np.column_stack(
                [level, log_lengths, estimate.spread, by_fallback, *around.values(), other_season, beyond, alone]
            ),
            traits=traits,
            extent=extent,
            certain=estimate.notes == Note.NIGHT,
            least=estimate.lower,
            greatest=estimate.upper,
        )

    @classmethod
    def join(cls, parts: Sequence[Evidence]) -> Evidence:
        """The evidence of several trials one after the other, with their events kept apart."""
        parts = [replace(part, event=part.event * len(parts) + number) for number, part in enumerate(parts)]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def take(self, which: Array | slice) -> Evidence:
        """The evidence on a selection of the values."""
        return Evidence(*(getattr(self, field.name)[which] for field in fields(self)))

    @property
    def situation(self) -> Ints:
        """A number below ``SITUATIONS`` for each combination of traits, with long gaps apart from short ones."""
        is_long = (self.extent > _LONG_GAP) & np.isin(self.traits, (0, Trait.UNDRIVEN))
        traits = self.traits.astype(np.int64)
        return np.where(is_long, SITUATIONS - 1 - traits, traits)

    def weights(self) -> tuple[Floats, float]:
        """Each value's weight w = 1 / (1 + ρ (n - 1)) in an event of n values; and the effective number of events."""
        _, event, sizes = np.unique(self.event, return_inverse=True, return_counts=True)
        totals = sizes / (1 + _EVENT_CORRELATION * (sizes - 1))
        return (totals / sizes)[event], float(totals.sum() ** 2 / (totals @ totals))


def _station_events(values: Floats, time: Ints, station: Ints, gap_end: Ints) -> Ints:
    """A number for each gap of a station; and one for each outage of all, whose errors the stations share."""
    steps, stations = values.shape
    observed_steps = np.flatnonzero(~np.isnan(values).all(axis=1))
    following = np.searchsorted(observed_steps, time)
    in_outage = np.append(observed_steps, -1)[following] != time
    return np.where(in_outage, (steps + 1) * stations + following, gap_end * stations + station)
