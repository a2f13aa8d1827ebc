"""The self driver, step by step as in De Jong (2021).

The pattern p drives the reservoir, r = tanh(W* z + W_in p + b) and z ← (1 − a) z + a C r, and the
reservoir learns to do without it. The steps stand in their order: the reservoir, stage 1, stage 2,
loading and the readout, and the morph. `training.load` takes a group of patterns through them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Mask, Singles
from conceptors._core.conceptor import Conceptor, adapt_matrix, adapt_vector, low_rank, stage_one
from conceptors._core.kernel import Morph, Ramp
from conceptors._core.network import Network, activation, one_block, singles
from conceptors._core.settings import Kind, Settings
from conceptors._core.stepping import NOTHING, drive, mixture
from conceptors._drivers.interface import Group, Ingredient
from conceptors._drivers.regression import BATCH_ROWS, Regression, Weight, regression_for
from conceptors._drivers.reservoir import random_sparse, shifted_diagonals
from conceptors._drivers.self.inputs import Inputs, opening_line
from conceptors._drivers.self.schedule import Schedule, is_classical
from conceptors._errors import SettingsError

# A factored network is verified with its matrix conceptors cut; a dense one keeps them whole.
_MATRIX_FLOORS = {"factored": 1e-4, "dense": 1e-9}


def reservoir(group: Group, inputs: Inputs, recipe: Settings, rng: Generator) -> Network:
    """The random weights W*, W_in and b (section 4.1)."""
    assert recipe.leak and recipe.radius is not None
    weights, bias = inputs.weights(group, recipe, rng)
    if recipe.weights == "dense":
        dense = singles(random_sparse(rng, len(bias), recipe.radius))
        network = one_block(weights, bias)._replace(dense=dense)
    else:
        network = one_block(weights, bias, *shifted_diagonals(rng, len(bias), recipe.radius))
    network = network._replace(leak=recipe.leak, reads_activation=recipe.readout == "activation")
    return inputs.with_line(network)


class Learned(NamedTuple):
    """A pattern after stage 1."""

    plan: Schedule
    conceptor: Conceptor
    in_loop: Conceptor  # the one that stage 2 runs under
    start: Singles  # the state that stage 2 starts from


def learn_conceptor(
    network: Network,
    plan: Schedule,
    kind: Kind,
    aperture: float,
    recipe: Settings,
    rng: Generator,
) -> Learned:
    """The washout and stage 1 (section 4.3), under a random initial vector (section 7.1.1)."""
    neurons = int(network.edges[1])
    weights = rng.random(neurons)
    initial = Conceptor.diagonal(weights if recipe.initial == "random" else np.ones_like(weights))
    initial, state = opening_line(network, initial), np.zeros(network.neurons, np.float32)
    wash_out(network, initial, state, plan.signal[: plan.stage1.start])
    washed_out = state.copy()
    frames = plan.signal[plan.stage1.start : plan.stage1.stop]
    floor = _MATRIX_FLOORS[recipe.weights or "factored"]
    if recipe.learning == "autoconceptor":  # sections 3.4.3 and 6
        conceptor = adapt(network, initial, state, frames, kind, aperture, recipe, floor)
    else:
        states = (z[:, :neurons].astype(float) for z in _states(network, initial, state, frames))
        conceptor = opening_line(network, stage_one(states, kind, aperture, floor))

    in_loop = initial if is_classical(kind, recipe) else conceptor
    if plan.stage2.start == plan.stage1.stop:
        return Learned(plan, conceptor, in_loop, state)
    # Stage 2 uses the frames of stage 1 again (section 7.1.3).
    if not recipe.loop:
        return Learned(plan, conceptor, in_loop, washed_out)  # as the author's scripts do
    state[:] = 0
    wash_out(network, in_loop, state, plan.signal[: plan.stage2.start])
    return Learned(plan, conceptor, in_loop, state)


def adapt(
    network: Network,
    initial: Conceptor,
    state: Singles,
    signal: Doubles,
    kind: Kind,
    aperture: float,
    recipe: Settings,
    floor: float,
) -> Conceptor:
    """Stage 1 for an autoconceptor, which adapts in the loop. `state` is advanced in place."""
    rate = np.asarray(recipe.learning_rate, dtype=np.float64)
    z, c = state.astype(np.float64), initial.weights.astype(np.float64)
    if kind == "matrix":
        c = np.diag(c)
    for frame in signal:
        r = activation(network, z, frame)
        z = (1 - network.leak) * z + network.leak * (c * r if kind == "diagonal" else c @ r)
        if kind == "diagonal":
            c = adapt_vector(c, z, rate, aperture)
            continue
        if rate * (z @ z + aperture**-2) > 2:
            raise SettingsError(
                f"A learning_rate of {rate:g} makes this matrix autoconceptor diverge. "
                f"Keep it below {1 / (network.neurons + aperture**-2):.2g}."
            )
        c = adapt_matrix(c, z, float(rate), aperture)
    state[:] = z
    if kind == "diagonal":
        return Conceptor.diagonal(c)
    # The rule keeps C symmetric only on average.
    return low_rank(*np.linalg.eigh((c + c.T) / 2), floor)


class Batch(NamedTuple):
    """Rows of stage 2."""

    states: Singles  # z(n − 1)
    targets: Doubles  # its own frame p(n − 1), then the next input: p(n), or all of W z
    activations: Singles = NOTHING  # r(n), if that is read out
    frames: Doubles = np.empty(0)  # p(n), likewise

    def only(self, chosen: Mask) -> Batch:
        return Batch._make(part[chosen] if len(part) else part for part in self)


def stage_two(network: Network, learned: Learned, rows: range, noise: Doubles) -> Iterator[Batch]:
    """Drive under the conceptor, and collect the states (section 4.3).

    `noise` (rows, channels) is added to the driver but not to the targets, so the pattern attracts.
    """
    signal, state = learned.plan.signal, learned.start.copy()
    wash_out(network, learned.in_loop, state, signal[learned.plan.stage2.start : rows.start])
    for first in range(rows.start, rows.stop, BATCH_ROWS):
        stop = min(first + BATCH_ROWS, rows.stop)
        frames, before = signal[first:stop], state.copy()
        activations = NOTHING
        if network.reads_activation:
            activations = np.empty((len(frames), len(state)), np.float32)
        noisy = frames + noise[first - rows.start : stop - rows.start]
        after = drive(network, learned.in_loop, state, noisy, activations)
        states, wanted = np.vstack([before, after[:-1]]), frames
        if network.dense.size:
            wanted = states.astype(np.float64) @ network.dense.T + frames @ network.input
        yield Batch(states, np.hstack([signal[first - 1 : stop - 1], wanted]), activations, frames)


def driven_states(
    network: Network, learned: Learned, last: int | None = None
) -> tuple[Singles, Singles]:
    """Drive without noise through stage 2, and keep all of its frames or the `last` ones.

    Returns the state before each frame, and the activation that the frame causes.
    """
    frames, state = learned.plan.frames, learned.start.copy()
    first = max(len(frames) - last, 0) if last else 0
    wash_out(network, learned.in_loop, state, frames[:first])
    before, activations = state.copy(), np.empty((len(frames) - first, len(state)), np.float32)
    after = drive(network, learned.in_loop, state, frames[first:], activations)
    return np.vstack([before, after[:-1]]), activations


class Loading:
    """The two ridge regressions of section 3.2, over the rows of all of a group's patterns.

    If the network holds patterns already, they fit the change to its weights, as in Jaeger's
    incremental loading (2014, section 3.11).
    """

    def __init__(self, network: Network, outputs: int, recipe: Settings) -> None:
        assert recipe.ridge is not None and recipe.loading_ridge is not None
        self.network, self._outputs, self._neurons = network, outputs, int(network.edges[1])
        self._ridge, self._loading_ridge = recipe.ridge, recipe.loading_ridge
        summed = network.dense.size or recipe.rehearsals
        least = 0 if summed else min(recipe.ridge, recipe.loading_ridge)
        self._of_states = regression_for(self._neurons, 2 * outputs, least)
        self._of_activations = Regression(self._neurons)
        self.is_loaded = bool(len(network.readout))

    def add(self, rows: Batch, weight: Weight = 1.0) -> None:
        states, targets, activations, frames = rows
        if self.is_loaded:
            targets = targets - states @ self._so_far
            frames = frames - activations @ self.network.readout.T if len(activations) else frames
        if len(states):
            self._of_states.add(states[:, : self._neurons], targets, weight)
        if len(activations):
            self._of_activations.add(activations[:, : self._neurons], frames, weight)

    def keep(self, states: Singles, activations: Singles, weight: Weight, like: Singles) -> None:
        """Ask that the weights give for these states what they gave before for those of `like`."""
        self._of_states.add(states[:, : self._neurons], (like - states) @ self._so_far, weight)
        if self.network.reads_activation:
            unchanged = np.zeros((len(states), self._outputs))
            self._of_activations.add(activations[:, : self._neurons], unchanged, weight)

    @property
    def _so_far(self) -> Doubles:
        """The weights (neurons, targets) that the network has, in the order of `Batch.targets`."""
        both = [self.network.readout, self.network.feedback[: self._outputs]]
        return np.vstack(both).T.astype(np.float64)

    def penalise(self, matrix: Singles) -> None:
        """Ask that the weights w keep wᵀ matrix w small."""
        assert isinstance(self._of_states, Regression)
        self._of_states.penalise(matrix[: self._neurons, : self._neurons])
        if self.is_loaded:
            self._of_states.retarget(matrix[:, : self._neurons], -self._so_far)

    def retarget(self, states: Singles, change: Doubles) -> None:
        """Change the next frames that were asked for these states, which come weighted."""
        assert isinstance(self._of_states, Regression)
        self._of_states.retarget(states[:, : self._neurons], np.hstack([0 * change, change]))

    def solve(self) -> Network:
        network, outputs, neurons = self.network, self._outputs, self._neurons
        # The readout: from the states to the frames.
        reading = self._of_activations if network.reads_activation else self._of_states
        readout = singles(
            network.readout if self.is_loaded else np.zeros((outputs, network.neurons))
        )
        readout[:, :neurons] += reading.solve(self._ridge, slice(0, outputs))
        network = network._replace(readout=readout)
        # Loading: W z ≈ W* z + W_in p, kept whole or as W = W* + W_in A with A z ≈ p.
        weights = self._of_states.solve(self._loading_ridge, slice(outputs, None))
        if network.dense.size:
            none, bounds = np.zeros((0, neurons), np.float32), np.zeros((1, 2, 0), np.float32)
            return network._replace(
                dense=singles(weights), input=none, feedback=none, bounds=bounds
            )
        feedback = singles(network.feedback)
        feedback[:outputs, :neurons] += weights
        return network._replace(feedback=feedback)


def morph(network: Network, mix: Sequence[Ingredient], used: tuple[int, ...]) -> Morph:
    """z ← (Σ μⱼ Cⱼ) r (section 3.4.2). Nothing steers it; the mean step only tells of its loop."""
    steps = [(part.mu, 2 * math.pi / part.period) for part in mix if part.period]
    radians = Ramp(*(math.fsum(mu[end] * step for mu, step in steps) for end in (0, 1)))
    mixed = mixture(network, [(part.conceptor, part.mu) for part in mix], used)
    return mixed._replace(radians=radians)


def wash_out(network: Network, conceptor: Conceptor, state: Singles, signal: Doubles) -> None:
    """Drive `state` on, in place."""
    for _ in _states(network, conceptor, state, signal):
        pass


def _states(
    network: Network, conceptor: Conceptor, state: Singles, signal: Doubles
) -> Iterator[Singles]:
    for first in range(0, len(signal), BATCH_ROWS):
        yield drive(network, conceptor, state, signal[first : first + BATCH_ROWS])
