"""The weights of the models, learnt from hidden values; and how rain keeps its dry days (section 7)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....basics.arrays import Bools, Floats, Ints, groups
from ....basics.gaps import length_classes
from ....basics.progress import Progress
from .candidates import Candidates, Model, usual_estimate
from .correction import Correction
from .loss import Loss, parts_of_time

#: With fewer hidden values than this, the models keep their usual weights.
LEAST_VALUES = 30
#: Another start that cuts the loss by more than luck would counts fully from this share on, and partly below it.
_CLEAR_GAIN = 0.02
#: The slopes for the times when a whole network is out must cut the loss by this share.
_LEAST_OUTAGE_GAIN = 0.05
#: The ridges that cross-validation chooses from, relative to the loss.
_RIDGES = (0.3, 0.03, 0.003)
_PARTS = 4
#: From a log distance of 4, or 55 steps, a station's own values say no more about the gap.
_FAR_LOG_DISTANCE = 4
#: The gain on wet steps lies this far from the one with the least error towards the one that keeps the total.
_TOWARDS_TOTAL = 0.25
_GAIN_LIMITS = (0.8, 1.25)

_SINGLE = np.eye(len(Model))
#: The row ``STRUCTURAL`` holds the usual estimate, and the structural model only for a short lone series.
_USUAL_START = _SINGLE[Model.STRUCTURAL]


def _starts(intermittent: bool) -> list[Floats]:
    """The usual weights, then those that may prove clearly better."""
    models = [Model.MAIN, Model.WHOLE_RECORD, Model.SAME_TIME, Model.OTHER_SCALE, Model.SMOOTHED]
    models += [Model.WITHOUT_DRIVERS, Model.WITH_DRIVERS]
    if not intermittent:
        models.append(Model.LINE)
    return [_USUAL_START, (_USUAL_START + _SINGLE[Model.SMOOTHED]) / 2, *_SINGLE[models]]


def _departures(candidates: Candidates, intermittent: bool) -> Floats:
    """Models × cells: each estimate less the main one, in deviations of the station."""
    values = candidates.values
    departures = (values - values[Model.MAIN]) / candidates.unit
    # These rows repeat the usual estimate where they have no model, and would then count it several times.
    departures[Model.STRUCTURAL :] = (values[Model.STRUCTURAL :] - usual_estimate(values)) / candidates.unit
    if intermittent:  # a line between two wet days would draw a storm across the day between them
        departures[Model.LINE] = 0
    return np.asarray(departures)


def _gates(candidates: Candidates) -> Floats:
    """3 × cells: a constant, how far the cell is from its station's values, and how little the others tell."""
    far = np.log(candidates.distance).clip(0, _FAR_LOG_DISTANCE) / _FAR_LOG_DISTANCE
    return np.array([np.ones(len(far)), far - 0.5, candidates.unexplained - 0.5])


def _remoteness(candidates: Candidates) -> Floats:
    """From 0 within a station's record or near it, to 1 where its own values say no more."""
    return np.where(candidates.beyond, (np.log(candidates.distance) - _FAR_LOG_DISTANCE + 1).clip(0, 1), 0.0)


def _without_own_values(candidates: Candidates) -> Candidates:
    """With the main model in place of those that would carry a station's last value on for years."""
    values = candidates.values.copy()
    values[[Model.SMOOTHED, Model.LINE]] = values[Model.MAIN]
    return replace(candidates, values=values)


def _alone(candidates: Candidates) -> Bools:
    """The cells at whose step no other station has a value."""
    return np.asarray(candidates.unexplained > 1 - 1e-9)


def _driven(candidates: Candidates) -> Bools:
    """The cells in whose estimates the drivers have a part."""
    return np.asarray(candidates.values[Model.WITH_DRIVERS] != candidates.values[Model.DRIVERS_ALONE])


def _harmed_classes(candidates: Candidates, fills: Floats, truth: Floats, loss: Loss) -> tuple[int, ...]:
    """The classes of distance in which these fills are worse than the usual estimate without drivers.

    The loss on all cells cannot show that, as the large errors of long gaps outweigh those of short ones.
    """
    driven = np.flatnonzero(_driven(candidates))
    classes = length_classes(candidates.distance)
    errors, plain = (truth - [fills, candidates.values[Model.WITHOUT_DRIVERS]]) / candidates.unit
    harmed = []
    for members in groups(classes[driven]):
        own = driven[members]
        if len(own) >= LEAST_VALUES and loss.take(own)(errors[own]) > loss.take(own)(plain[own]):
            harmed.append(int(classes[own[0]]))
    return tuple(harmed)


def _luck(candidates: Candidates) -> float:
    """The share of the loss that the best of several choices may gain by luck on so many hidden values."""
    # In a lone series, the errors of one gap are more alike.
    return float((2 if _alone(candidates).all() else 1) / np.sqrt(len(candidates.unit)))


def _learn_start(candidates: Candidates, truth: Floats, loss: Loss) -> Floats:
    """a: the usual weights, moved towards others as far as those prove better."""
    starts = _starts(loss.squared_only)
    losses = [loss((truth - start @ candidates.values) / candidates.unit) for start in starts]
    if not min(losses) < (1 - _luck(candidates)) * losses[0]:
        return _USUAL_START
    share = min((1 - min(losses) / losses[0]) / _CLEAR_GAIN, 1)
    return share * starts[int(np.argmin(losses))] + (1 - share) * _USUAL_START


def _learn_slopes(candidates: Candidates, errors: Floats, time: Ints, loss: Loss, least_gain: float) -> Floats:
    """β, as gates × models, with the ridge that has the least loss in cross-validation over stretches of time.

    It is 0 unless that loss is lower than without it by the share ``least_gain``.
    """
    gates = _gates(candidates)
    slopes = np.zeros((len(gates), len(Model)))
    if len(errors) < LEAST_VALUES:
        return slopes
    departures = _departures(candidates, loss.squared_only)
    used = departures.any(axis=1)
    design = np.concatenate([departures[used] * gate for gate in gates]).T
    part = parts_of_time(time, _PARTS)
    left = np.tile(errors, (len(_RIDGES), 1))
    for index in range(_PARTS):
        own = part == index
        if own.any() and not own.all():
            training = (design[~own], errors[~own])
            left[:, own] -= np.array([loss.take(~own).regress(*training, ridge) for ridge in _RIDGES]) @ design[own].T
    losses = [loss(own_errors) for own_errors in left]
    if min(losses) < (1 - least_gain) * loss(errors):
        slopes[:, used] = loss.regress(design, errors, _RIDGES[int(np.argmin(losses))]).reshape(len(gates), -1)
    return slopes


def _slopes_by_company(candidates: Candidates, errors: Floats, time: Ints, loss: Loss) -> Floats:
    """β for the cells with other stations at their step, and for those without.

    An outage of a whole network has large errors that are all alike. A few of them would outweigh all other cells,
    and are easily fitted by luck.
    """
    alone = _alone(candidates)
    gain_when_alone = _luck(candidates) if alone.all() else _LEAST_OUTAGE_GAIN
    # Rain needs its slopes anyway: without them the fill is a median, and its totals are far too low.
    regimes = ((~alone, 0.0), (alone, 0.0 if loss.squared_only else gain_when_alone))
    return np.array(
        [_learn_slopes(candidates.take(own), errors[own], time[own], loss.take(own), gain) for own, gain in regimes]
    )


@dataclass(frozen=True, eq=False)
class Blend:
    """The fill from the models' estimates x_k: ``sum(a_k x_k) + s D β``, and a nonlinear correction.

    Attributes
    ----------
    intermittent : bool
        Whether the data is often exactly 0, as daily rain is.
    start : models, optional
        The weights a of the models; the usual ones by default.
    slopes : 2 × gates × models, optional
        β, which corrects them according to the cell's situation: with other stations at its step, and without.
    correction : Correction, optional
        What a small neural network adds.
    remote : Blend, optional
        The linear blend for cells far beyond their station's record.
    harmed : tuple of int
        The classes of distance from a station's values in which a cell does without its drivers.
    threshold, gain : float
        For intermittent data, fills up to ``threshold`` deviations of their station become 0,
        and the others are multiplied by ``gain`` to make up for them.
    """

    intermittent: bool
    start: Floats | None = None
    slopes: Floats | None = None
    correction: Correction | None = None
    remote: Blend | None = None
    harmed: tuple[int, ...] = ()
    threshold: float = 0.0
    gain: float = 1.0

    def __call__(self, candidates: Candidates) -> Floats:
        """The fill of each cell, in the data's units."""
        fills = (_USUAL_START if self.start is None else self.start) @ candidates.values
        if self.slopes is not None:
            with_company, alone = self.slopes @ _departures(candidates, self.intermittent)
            by_gate = np.where(_alone(candidates), alone, with_company)
            fills += candidates.unit * (by_gate * _gates(candidates)).sum(axis=0)
        correction = 0.0 if self.correction is None else self.correction(candidates, fills)
        if self.remote is not None and len(far := np.flatnonzero(share := _remoteness(candidates))):
            fills[far] += share[far] * (self.remote(_without_own_values(candidates.take(far))) - fills[far])
        fills += correction
        if self.harmed:
            plain = _driven(candidates) & np.isin(length_classes(candidates.distance), self.harmed)
            fills[plain] = candidates.values[Model.WITHOUT_DRIVERS, plain]
        if self.intermittent:
            fills = np.where(fills <= self.threshold * candidates.unit, 0.0, self.gain * fills)
        return np.minimum(fills, candidates.ceiling)

    @classmethod
    def learn(
        cls,
        candidates: Candidates,
        truth: Floats,
        time: Ints,
        intermittent: bool,
        progress: Progress,
        extending: bool = False,
    ) -> Blend:
        """The blend that best gives the ``truth`` of hidden cells, which lie at the steps ``time``.

        ``extending`` tells that it is also to fill beyond some station's record.
        """
        # A cell that must stay dry gets nothing from any weights.
        free = candidates.ceiling > 0
        if free.sum() < LEAST_VALUES:
            return cls(intermittent)
        candidates, truth, time = candidates.take(free), truth[free], time[free]
        loss = Loss.at(time, squared_only=intermittent)

        blend = cls._linear(candidates, truth, time, loss)
        if extending and not intermittent:
            blend = replace(blend, remote=cls._linear(_without_own_values(candidates), truth, time, loss))
        progress(0.5)
        if len(candidates.clues) and not intermittent:
            correction = Correction.learn(candidates, blend(candidates), truth, time, loss, progress.part(0.5, 1))
            blend = replace(blend, correction=correction)
        if _driven(candidates).any():
            blend = replace(blend, harmed=_harmed_classes(candidates, blend(candidates), truth, loss))
        if intermittent:
            return blend._with_dry_steps(blend(candidates) / candidates.unit, truth / candidates.unit)
        return blend

    @classmethod
    def _linear(cls, candidates: Candidates, truth: Floats, time: Ints, loss: Loss) -> Blend:
        start = _learn_start(candidates, truth, loss)
        errors = (truth - start @ candidates.values) / candidates.unit
        return cls(loss.squared_only, start, _slopes_by_company(candidates, errors, time, loss))

    def _with_dry_steps(self, fills: Floats, truth: Floats) -> Blend:
        """The blend with the threshold that makes as many fills dry as the truth is. Both are in deviations."""
        threshold = float(np.quantile(fills, float(np.mean(truth == 0))))
        wet = np.where(fills > threshold, fills, 0)
        least_error = wet @ truth / max(wet @ wet, 1e-12)
        same_total = truth.sum() / max(wet.sum(), 1e-12)
        gain = (1 - _TOWARDS_TOTAL) * least_error + _TOWARDS_TOTAL * same_total
        return replace(self, threshold=threshold, gain=float(np.clip(gain, *_GAIN_LIMITS)))
