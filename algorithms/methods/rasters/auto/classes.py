"""Fill classes, such as land cover: a multinomial logit on the votes of a gap's neighbours in space and time.

The equations are in ``docs/methods/automatic-rasters.md``, under "Classes".
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, optimize, spatial, special

from ....basics.arrays import Array, Cells, Floats, Ints, groups, stretches
from ....basics.options import Options
from ....basics.progress import Progress, run_jobs
from ....contract.method import Request
from ....data.estimate import Estimate
from ....data.stack import Stack
from ....evaluation.folds import Fold
from ....evaluation.raster_folds import raster_folds
from ....evaluation.trial_fills import TrialFill, run_trial_fills

#: The votes for a class, and the weights θ that they have before a stack's own are learnt: a pixel's own
#: past counts most, except right beside observed pixels that shared that past.
VOTES = {
    "Its class before the gap": 1.0,
    "Its class after the gap": 1.0,
    "Its classes on similar dates": 2.0,
    "The nearest observed pixels": 1.0,
    "Those pixels, as far as they are close": 2.0,
    "Those of them that share its classes before and after": 3.0,
    "What became of its class elsewhere in the image": 0.5,
}
DEFAULT_WEIGHTS = tuple(VOTES.values())

#: So many observed pixels vote, taken from this near to a gap: a ring of two pixels on one side of it.
_NEIGHBOURS = 12
_RIM_PIXELS = 3
#: A vote of pixels is halved when their weights sum to this, as one pixel two steps away does.
_HALF_WEIGHT = 0.25
#: So many of the nearest dates vote.
_DATES = 16
#: A date's weight is its agreement with the image to this power, so that one of 84% counts half as much as a twin...
_AGREEMENT_POWER = 4
#: ...as judged on about this many pixels.
_AGREEMENT_SAMPLE = 4000
#: Votes are held for so many cells at a time: 15 MB with 64 classes.
_CELLS_AT_ONCE = 8192
#: The weights are learnt on so many trial fills, and at most so many cells of each. They are only seven.
_TRIALS = 2
_TRIAL_CELLS = 4000
#: The penalty on a weight's squared distance from its default, against the log likelihood of all those cells.
_RIDGE = 2.0
_UNKNOWN = -1


def fill_classes(data: Stack, request: Request, weights: tuple[float, ...], progress: Progress) -> Estimate:
    """Give each requested cell its likeliest class. The estimate's spread is the chance that this is wrong."""
    voters = _Voters(data)
    estimate = Estimate.blank(len(request.cells))

    def fill_image(members: Ints, watch: Progress) -> None:
        for part, votes in voters.votes(request.cells[members], watch):
            chances = special.softmax(np.tensordot(np.array(weights, np.float32), votes, 1), axis=1)
            estimate.values[members[part]] = voters.codes[chances.argmax(axis=1)]
            estimate.spread[members[part]] = 1 - chances.max(axis=1)

    run_jobs(fill_image, groups(data.locate(request.cells)[0]), request.threads, progress)
    return estimate


def learn_weights(data: Stack, options: Options, progress: Progress) -> tuple[float, ...]:
    """The weights θ under which values that are hidden like the real gaps are likeliest."""
    folds = [
        Fold(fold.hidden, fold.scored[:: len(fold.scored) // _TRIAL_CELLS + 1])
        for fold in raster_folds(data, data.gaps(options), options)[:_TRIALS]
    ]

    def gather(trial: TrialFill[Stack], watch: Progress) -> list[tuple[Array, Ints]]:
        if np.isnan(trial.shown.values).all():
            return []
        voters = _Voters(trial.shown)
        known = np.isin(trial.truth, voters.codes)
        cells = trial.request.cells[known]
        truth = np.searchsorted(voters.codes, trial.truth[known])
        images = groups(data.locate(cells)[0])
        parts = [(votes, truth[own[part]]) for own in images for part, votes in voters.votes(cells[own], watch)]
        if not parts:
            return []
        votes, classes = zip(*parts)
        return [(np.concatenate(votes, axis=1), np.concatenate(classes))]

    examples = [example for found in run_trial_fills(data, folds, options, gather, progress) for example in found]

    def cost(weights: Floats) -> tuple[float, Floats]:
        progress.check()
        total = _RIDGE * ((weights - DEFAULT_WEIGHTS) ** 2).sum()
        gradient = 2 * _RIDGE * (weights - DEFAULT_WEIGHTS)
        for votes, truth in examples:
            log_chances = special.log_softmax(np.tensordot(weights, votes, 1), axis=1)
            right = np.arange(len(truth)), truth
            total -= log_chances[right].sum()
            misfit = np.exp(log_chances)
            misfit[right] -= 1
            gradient += np.tensordot(votes, misfit, 2)
        return total, gradient

    return tuple(optimize.minimize(cost, np.array(DEFAULT_WEIGHTS), jac=True, method="L-BFGS-B").x.tolist())


class _Voters:
    """A stack's classes, numbered from 0 in the order of their ``codes``, and each cell's neighbours in time."""

    def __init__(self, data: Stack) -> None:
        self._times = data.positions
        self._inside = data.inside
        self._wraps = data.wraps
        self.codes = np.unique(np.concatenate([np.unique(image[~np.isnan(image)]) for image in data.matrix]))
        self._classes = np.empty(data.matrix.shape, np.min_scalar_type(-len(self.codes) - 1))
        for row, image in zip(self._classes, data.matrix):
            row[:] = np.where(np.isnan(image), _UNKNOWN, np.searchsorted(self.codes, image))
        self._before = _last_known(self._classes)
        self._after = _last_known(self._classes[::-1])[::-1]
        self._observed = np.flatnonzero((self._classes != _UNKNOWN).any(axis=1))

    def votes(self, cells: Cells, progress: Progress) -> Iterator[tuple[slice, Array]]:
        """Stretches of some missing cells of one image, each with its ``VOTES`` × cells × classes."""
        images, pixels = np.divmod(cells, self._classes.shape[1])
        image = int(images[0])
        own = self._classes[image]
        dates, date_weights = self._similar_dates(image)
        # The class that each pixel has on the most similar date that saw it.
        reference = np.full(len(own), _UNKNOWN, np.int64)
        for date in dates[::-1]:
            reference = np.where(self._classes[date] == _UNKNOWN, reference, self._classes[date])
        log_transitions = self._log_transitions(reference, own)
        seen = (own != _UNKNOWN).reshape(self._inside.shape)
        beyond_edge = "wrap" if self._wraps else "nearest"
        near_gap = ndimage.maximum_filter(~seen & self._inside, 2 * _RIM_PIXELS + 1, mode=("nearest", beyond_edge))
        rim = np.flatnonzero(seen & near_gap)
        # Rows never wrap, so their period is too long to matter.
        periods = (2 * sum(seen.shape), seen.shape[1]) if self._wraps else None
        tree = spatial.cKDTree(self._rows_and_columns(rim), boxsize=periods) if len(rim) else None
        past = self._pasts(image)
        for part in stretches(len(pixels), _CELLS_AT_ONCE):
            progress.check()
            some = pixels[part]
            votes = np.zeros((len(VOTES), len(some), len(self.codes)), np.float32)
            votes[0] = self._shares(self._before[image, some, None], 1.0)
            votes[1] = self._shares(self._after[image, some, None], 1.0)
            votes[2] = self._shares(self._classes[np.ix_(dates, some)].T, date_weights)
            if tree:
                distance, nearest = _nearest_pixels(tree, self._rows_and_columns(some))
                neighbours = own[rim[nearest]]
                same_past = past[rim[nearest]] == past[some, None]
                votes[3] = self._shares(neighbours, distance**-2)
                votes[4] = self._shares(neighbours, distance**-2, _HALF_WEIGHT)
                votes[5] = self._shares(np.where(same_past, neighbours, _UNKNOWN), 1 / distance, _HALF_WEIGHT)
            votes[6] = log_transitions[reference[some]]
            yield part, votes

    def _pasts(self, image: int) -> Ints:
        """For each pixel, a number for its pair of classes before and after an image."""
        unknown = np.full(self._classes.shape[1], _UNKNOWN)
        before = self._before[image - 1] if image > 0 else unknown
        after = self._after[image + 1] if image + 1 < len(self._classes) else unknown
        # A pixel that was seen on one side only is taken not to have changed.
        earlier = np.where(before == _UNKNOWN, after, before).astype(np.int64)
        later = np.where(after == _UNKNOWN, before, after)
        return np.asarray(earlier * (len(self.codes) + 1) + later)

    def _rows_and_columns(self, pixels: Ints) -> Ints:
        return np.column_stack(np.divmod(pixels, self._inside.shape[1]))

    def _similar_dates(self, image: int) -> tuple[Ints, Floats]:
        """The nearest other dates that have values, the most similar first, and their weights."""
        others = self._observed[self._observed != image]
        others = others[np.argsort(np.abs(self._times[others] - self._times[image]), kind="stable")[:_DATES]]
        seen = np.flatnonzero(self._classes[image] != _UNKNOWN)
        seen = seen[:: len(seen) // _AGREEMENT_SAMPLE + 1]
        theirs = self._classes[np.ix_(others, seen)]
        # Laplace's rule, which leaves dates without a shared pixel to be told apart by their nearness.
        agreement = ((theirs == self._classes[image, seen]).sum(axis=1) + 1) / ((theirs != _UNKNOWN).sum(axis=1) + 2)
        weights = agreement**_AGREEMENT_POWER / np.sqrt(np.arange(1, len(others) + 1))
        order = np.argsort(-weights, kind="stable")
        return others[order], weights[order]

    def _log_transitions(self, reference: Ints, own: Array) -> Floats:
        """The logarithm of each class's share among an image's pixels with each reference class; last, with none."""
        count = len(self.codes)
        seen = own != _UNKNOWN
        pairs = reference[seen] % (count + 1) * count + own[seen]
        table = np.bincount(pairs, minlength=(count + 1) * count).reshape(count + 1, count).astype(np.float64)
        table[-1] = table.sum(axis=0)
        # One pixel more has kept its class, and one is shared among all classes.
        table += np.eye(count + 1, count) + 1 / count
        return np.asarray(np.log(table / table.sum(axis=1, keepdims=True)))

    def _shares(self, classes: Array, weights: float | Floats, half_weight: float = 0.0) -> Floats:
        """Cells × classes: the weighted share of each class among cells × voters, some of which are unknown."""
        count = len(self.codes)
        known = classes != _UNKNOWN
        slots = (np.arange(len(classes))[:, None] * count + classes)[known]
        sums = np.bincount(slots, np.broadcast_to(weights, classes.shape)[known], len(classes) * count)
        sums = sums.reshape(len(classes), count)
        totals = sums.sum(axis=1, keepdims=True) + half_weight
        return np.asarray(sums / np.where(totals > 0, totals, 1))


def _nearest_pixels(tree: spatial.cKDTree, places: Ints) -> tuple[Floats, Ints]:
    """Places × neighbours: the distances to the pixels that vote, and their numbers in the tree.

    Pixels that are equally far vote together or not at all, as the tree would prefer one side. The others
    are put infinitely far.
    """
    distance, nearest = tree.query(places, list(range(1, min(_NEIGHBOURS + 1, tree.n) + 1)))
    if tree.n > _NEIGHBOURS:
        distance[(distance == distance[:, -1:]) & (distance > distance[:, :1])] = np.inf
    return distance, nearest


def _last_known(classes: Array) -> Array:
    """Dates × pixels: each cell's own class, or else the last one that its pixel had."""
    last = classes.copy()
    for image in range(1, len(last)):
        last[image] = np.where(last[image] == _UNKNOWN, last[image - 1], last[image])
    return last
