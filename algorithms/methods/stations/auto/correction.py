"""A small neural network that corrects the blend where there are plenty of hidden values (section 7.2).

The blend is linear. Where a plume has reached some neighbours and not others, which model is right
depends on how they disagree. The network looks at that, and gives each model a weight for each cell.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....basics.arrays import Array, Floats, Ints, stretches
from ....basics.progress import Progress
from .candidates import Candidates
from .loss import Loss, parts_of_time

#: With fewer hidden values than this, the network learns their noise.
LEAST_VALUES = 10_000
#: So many networks are averaged. Each is trained without one part of the time, on which it is then judged.
_NETWORKS = 3
_HIDDEN_UNITS = 48
#: Adam with weight decay: passes over the values, the most batches, their size, and the first learning rate.
_PASSES = 5
_MOST_BATCHES = 350
_BATCH = 512
_LEARNING_RATE = 0.01
#: A strong decay, as the errors of one gap are alike and the values are far fewer than they seem.
_WEIGHT_DECAY = 2.0
_MOMENTUM = 0.9
_SQUARES_MOMENTUM = 0.99
#: The loss is absolute beyond this share of the mean error.
#: It has this share of a squared loss besides, up to so many mean errors.
_SMALL_ERROR = 0.3
_SQUARED_SHARE = 0.15
_LARGE_ERROR = 10
#: A departure is cut at so many times its mean size, and scaled so that a weight of 1 moves the fill a little.
_MOST_DEPARTURE = 8
_DEPARTURE_SCALE = 0.3
#: A departure's mean size is raised by this share of the mean error, as some are always 0.
_LEAST_DEPARTURE = 0.05
#: The shares of one network's correction that are tried on the part that it left out.
#: The best must cut the loss to this share.
_STRENGTHS = (0.2, 0.35)
_BETTER = 0.999
#: The mean of the networks has far less noise than one of them, and is applied this many times as strongly.
_ENSEMBLE_GAIN = 2
_CELLS_AT_ONCE = 50_000


@dataclass(frozen=True)
class _Network:
    """The correction is ``sum(g_k D_k)`` over the departures D, with the gates g = max(X W + b, 0) U."""

    first: Array
    bias: Array
    second: Array

    def __call__(self, inputs: Array, departures: Array) -> Array:
        return ((np.maximum(inputs @ self.first + self.bias, 0) @ self.second) * departures).sum(axis=1)

    def gradients(self, inputs: Array, departures: Array, errors: Array) -> tuple[Array, Array, Array]:
        """Those of the mean loss with respect to W, b and U."""
        hidden = np.maximum(inputs @ self.first + self.bias, 0)
        excess = ((hidden @ self.second) * departures).sum(axis=1) - errors
        slope = (excess / _SMALL_ERROR).clip(-1, 1) + _SQUARED_SHARE * excess.clip(-_LARGE_ERROR, _LARGE_ERROR)
        to_gates = slope[:, None] * departures / len(errors)
        to_hidden = (to_gates @ self.second.T) * np.sign(hidden)
        return inputs.T @ to_hidden, to_hidden.sum(axis=0), hidden.T @ to_gates

    @classmethod
    def trained(cls, inputs: Array, departures: Array, errors: Array, rng: np.random.Generator) -> _Network:
        """Start from no correction, and descend with a learning rate that falls to 0."""
        network = cls(
            first=(rng.standard_normal((inputs.shape[1], _HIDDEN_UNITS)) / np.sqrt(inputs.shape[1])).astype(np.float32),
            bias=np.zeros(_HIDDEN_UNITS, np.float32),
            second=np.zeros((_HIDDEN_UNITS, departures.shape[1]), np.float32),
        )
        weights = (network.first, network.bias, network.second)
        means = [np.zeros_like(own) for own in weights]
        squares = [np.zeros_like(own) for own in weights]
        batches = min(_PASSES * len(errors) // _BATCH, _MOST_BATCHES)
        for batch in range(batches):
            rows = rng.integers(len(errors), size=_BATCH)
            gradients = network.gradients(inputs[rows], departures[rows], errors[rows])
            rate = _LEARNING_RATE * (1 - batch / batches)
            for own, gradient, mean, square in zip(weights, gradients, means, squares):
                mean += (1 - _MOMENTUM) * (gradient - mean)
                square += (1 - _SQUARES_MOMENTUM) * (gradient**2 - square)
                size = np.sqrt(square / (1 - _SQUARES_MOMENTUM ** (batch + 1))) + 1e-8
                own -= rate * (mean / size + _WEIGHT_DECAY * own)
        return network


def _departures(candidates: Candidates, fills: Floats) -> Floats:
    """Cells × estimates: each model's estimate and each clue less the blend's fill, in deviations of the station."""
    return ((np.vstack([candidates.values, candidates.clues]) - fills) / candidates.unit).T


@dataclass(frozen=True, eq=False)
class Correction:
    """The networks, with the scales that their inputs had among the hidden values.

    Attributes
    ----------
    error_size : float
        The blend's mean absolute error, in deviations of the station.
    departure_sizes : estimates
        The same of each departure.
    centre, scale : features
        The mean and deviation of each feature of the situation.
    strength : float
        The share of the networks' mean that is applied.
    """

    error_size: float
    departure_sizes: Floats
    centre: Floats
    scale: Floats
    networks: tuple[_Network, ...] = ()
    strength: float = 0.0

    def _inputs(self, departures: Floats, situation: Floats) -> tuple[Array, Array]:
        """X and D. The last column of D is a constant."""
        scores = ((situation.T - self.centre) / self.scale).clip(-_MOST_DEPARTURE, _MOST_DEPARTURE)
        inputs = np.hstack([np.arcsinh((departures / self.departure_sizes).astype(np.float32)), scores])
        scaled = (departures / np.maximum(self.departure_sizes, self.error_size)).clip(
            -_MOST_DEPARTURE, _MOST_DEPARTURE
        )
        gated = np.column_stack([_DEPARTURE_SCALE * scaled, np.ones(len(scaled))])
        return inputs.astype(np.float32), gated.astype(np.float32)

    def __call__(self, candidates: Candidates, fills: Floats) -> Floats:
        """What to add to the linear blend's fills, in the data's units."""
        change = np.zeros(len(fills))
        for part in stretches(len(fills), _CELLS_AT_ONCE):
            some = candidates.take(part)
            inputs = self._inputs(_departures(some, fills[part]), some.situation)
            change[part] = np.mean([network(*inputs) for network in self.networks], axis=0)
        return np.asarray(self.strength * self.error_size * candidates.unit * change)

    @classmethod
    def learn(
        cls, candidates: Candidates, fills: Floats, truth: Floats, time: Ints, loss: Loss, progress: Progress
    ) -> Correction | None:
        """The correction of the blend's ``fills`` of hidden cells; ``None`` if it does not clearly help."""
        errors = (truth - fills) / candidates.unit
        error_size = float(np.abs(errors).mean())
        part = parts_of_time(time, _NETWORKS)
        if len(truth) < LEAST_VALUES or not error_size > 0 or len(np.unique(part)) < _NETWORKS:
            return None
        departures = _departures(candidates, fills)
        correction = cls(
            error_size=error_size,
            departure_sizes=np.abs(departures).mean(axis=0) + _LEAST_DEPARTURE * error_size,
            centre=candidates.situation.mean(axis=1),
            scale=candidates.situation.std(axis=1) + 1e-6,
        )
        inputs, gated = correction._inputs(departures, candidates.situation)
        scaled_errors = (errors / error_size).astype(np.float32)
        rng = np.random.default_rng(0)
        networks = []
        left_out = np.empty(len(errors))
        for index in range(_NETWORKS):
            progress(index / _NETWORKS)
            own = part == index
            networks.append(_Network.trained(inputs[~own], gated[~own], scaled_errors[~own], rng))
            left_out[own] = error_size * networks[-1](inputs[own], gated[own])
        strength = min(_STRENGTHS, key=lambda strength: loss(errors - strength * left_out))
        if not loss(errors - strength * left_out) < _BETTER * loss(errors):
            return None
        return replace(correction, networks=tuple(networks), strength=_ENSEMBLE_GAIN * strength)
