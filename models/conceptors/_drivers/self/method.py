"""The self driver, step by step as in De Jong (2021).

The pattern p drives the reservoir, r = tanh(W* z + W_in p + b) and z ← (1 − a) z + a C r, and the
reservoir learns to do without it. One thing is added to the thesis: noise on the driver, against
clean targets, which makes the pattern attract.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Singles
from conceptors._core.conceptor import Conceptor
from conceptors._core.kernel import Morph, Ramp
from conceptors._core.network import Network, one_block, singles
from conceptors._core.settings import Kind, Settings
from conceptors._core.stepping import NOTHING, drive, mixture
from conceptors._drivers.interface import Group, Ingredient, LoadedGroup, LoadedPattern, for_each
from conceptors._drivers.regression import BATCH_ROWS, Regression
from conceptors._drivers.reservoir import random_sparse, shifted_diagonals
from conceptors._drivers.self.autoconceptor import adapt
from conceptors._drivers.self.schedule import Schedule, is_classical, schedule, with_washout
from conceptors._drivers.stage_one import stage_one

# The pass with large noise only has to show the way back, which takes few frames.
_RECOVERY_FRAMES = 1500
# A factored network is verified with its matrix conceptors cut; a dense one keeps them whole.
_MATRIX_FLOORS = {"factored": 1e-4, "dense": 1e-9}
# A channel that varies less in a group, in the network's units, is constant there.
_LEAST_SPREAD = 1e-4


class _Batch(NamedTuple):
    """Rows of stage 2."""

    states: Singles  # z(n − 1)
    targets: Doubles  # its own frame p(n − 1), then the next input: p(n), or all of W z
    activations: Singles  # r(n), if that is read out
    frames: Doubles  # p(n)


def load(group: Group, kind: Kind, recipe: Settings, rng: Generator) -> LoadedGroup:
    """Train one group in one block."""
    network = _reservoir(rng, group, recipe)
    recipe = with_washout(recipe, network, group)
    loading = Regression(network.neurons)
    reading = Regression(network.neurons) if network.reads_activation else None
    loaded, apertures = [], for_each(recipe.aperture, len(group))
    for place, (pattern, aperture) in enumerate(zip(group, apertures, strict=True)):
        plan = schedule(pattern, place, kind, recipe)
        conceptor, in_loop, state = _learn_conceptor(network, plan, kind, aperture, recipe, rng)
        first = plan.stage2.start - plan.origin
        learned = range(first, min(len(pattern.values), first + len(plan.stage2)))
        loaded.append(LoadedPattern(conceptor, state, learned, plan.period))

        # Stage 2 (section 4.3): drive under the conceptor, and collect the states.
        deviation = pattern.values.std(axis=0)
        passes = [(plan.stage2, (recipe.noise or 0) * deviation, 1.0)]
        if recipe.recovery:
            passes.append((plan.stage2[:_RECOVERY_FRAMES], deviation, recipe.recovery))
        for rows, noise, weight in passes:
            for batch in _stage_two(network, in_loop, state.copy(), plan.signal, rows, noise, rng):
                loading.add(batch.states, batch.targets, weight)
                if reading:
                    reading.add(batch.activations, batch.frames, weight)

    assert recipe.ridge is not None and recipe.loading_ridge is not None
    outputs = group[0].values.shape[1]
    # The readout (section 3.2): ridge regression from the states to the frames.
    readout = singles((reading or loading).solve(recipe.ridge, slice(0, outputs)))
    # Loading (section 3.2): W z ≈ W* z + W_in p, kept whole or as W = W* + W_in A with A z ≈ p.
    weights = singles(loading.solve(recipe.loading_ridge, slice(outputs, None)))
    if recipe.weights == "dense":
        none = np.zeros((0, network.neurons), np.float32)
        network = network._replace(dense=weights, input=none, feedback=none)
    else:
        network = network._replace(feedback=weights)
    return LoadedGroup(network._replace(readout=readout), loaded, recipe)


def _learn_conceptor(
    network: Network, plan: Schedule, kind: Kind, aperture: float, recipe: Settings, rng: Generator
) -> tuple[Conceptor, Conceptor, Singles]:
    """The washout and stage 1 (section 4.3), under a random initial vector (section 7.1.1).

    Returns the conceptor, the one that stage 2 runs under, and the state that it starts from.
    """
    weights = rng.random(network.neurons)
    initial = Conceptor.diagonal(weights if recipe.initial == "random" else np.ones_like(weights))
    state = np.zeros(network.neurons, np.float32)
    _wash_out(network, initial, state, plan.signal[: plan.stage1.start])
    washed_out = state.copy()
    frames = plan.signal[plan.stage1.start : plan.stage1.stop]
    floor = _MATRIX_FLOORS[recipe.weights or "factored"]
    if recipe.learning == "autoconceptor":  # sections 3.4.3 and 6
        conceptor = adapt(network, initial, state, frames, kind, aperture, recipe, floor)
    else:
        conceptor = stage_one(_states(network, initial, state, frames), kind, aperture, floor)

    in_loop = initial if is_classical(kind, recipe) else conceptor
    if plan.stage2.start == plan.stage1.stop:
        return conceptor, in_loop, state
    # Stage 2 uses the frames of stage 1 again (section 7.1.3).
    if not recipe.loop:
        return conceptor, in_loop, washed_out  # as the author's scripts do
    state[:] = 0
    _wash_out(network, in_loop, state, plan.signal[: plan.stage2.start])
    return conceptor, in_loop, state


def _stage_two(
    network: Network,
    conceptor: Conceptor,
    state: Singles,
    signal: Doubles,
    rows: range,
    noise: Doubles,
    rng: Generator,
) -> Iterator[_Batch]:
    for first in range(rows.start, rows.stop, BATCH_ROWS):
        stop = min(first + BATCH_ROWS, rows.stop)
        frames, before = signal[first:stop], state.copy()
        activations = NOTHING
        if network.reads_activation:
            activations = np.empty((len(frames), len(state)), np.float32)
        noisy = frames + noise * rng.standard_normal(frames.shape)
        states = np.vstack([before, drive(network, conceptor, state, noisy, activations)[:-1]])
        wanted = frames
        if network.dense.size:
            wanted = states.astype(np.float64) @ network.dense.T + frames @ network.input
        yield _Batch(states, np.hstack([signal[first - 1 : stop - 1], wanted]), activations, frames)


def morph(network: Network, mix: Sequence[Ingredient], used: tuple[int, ...]) -> Morph:
    """z ← (Σ μⱼ Cⱼ) r (section 3.4.2). Nothing steers it; the mean step only tells of its loop."""
    steps = [(part.mu, 2 * math.pi / part.period) for part in mix if part.period]
    radians = Ramp(*(math.fsum(mu[end] * step for mu, step in steps) for end in (0, 1)))
    mixed = mixture(network, [(part.conceptor, part.mu) for part in mix], used)
    return mixed._replace(radians=radians)


def _reservoir(rng: Generator, group: Group, recipe: Settings) -> Network:
    """The random weights W*, W_in and b (section 4.1)."""
    assert recipe.neurons and recipe.leak and recipe.input_scale
    assert recipe.radius is not None and recipe.bias_scale is not None
    neurons, channels = recipe.neurons, group[0].values.shape[1]
    inputs = recipe.input_scale * rng.standard_normal((channels, neurons))
    bias = recipe.bias_scale * rng.standard_normal(neurons)
    if recipe.scaling == "shared":
        # The group may fill only a corner of the model's range; it is spread out again here.
        centre = np.mean([pattern.values.mean(axis=0) for pattern in group], axis=0)
        squares = [np.mean((pattern.values - centre) ** 2, axis=0) for pattern in group]
        spread = 2 * np.sqrt(np.mean(squares, axis=0))
        inputs /= np.where(spread > _LEAST_SPREAD, spread, 1)[:, None]
        bias -= centre @ inputs
    if recipe.weights == "dense":
        dense = singles(random_sparse(rng, neurons, recipe.radius))
        network = one_block(inputs, bias)._replace(dense=dense)
    else:
        network = one_block(inputs, bias, *shifted_diagonals(rng, neurons, recipe.radius))
    return network._replace(leak=recipe.leak, reads_activation=recipe.readout == "activation")


def _states(
    network: Network, conceptor: Conceptor, state: Singles, signal: Doubles
) -> Iterator[Doubles]:
    for first in range(0, len(signal), BATCH_ROWS):
        yield drive(network, conceptor, state, signal[first : first + BATCH_ROWS]).astype(float)


def _wash_out(network: Network, conceptor: Conceptor, state: Singles, signal: Doubles) -> None:
    for _ in _states(network, conceptor, state, signal):
        pass
