"""The phase driver: the network runs an oscillator, and the pattern is only read out.

Each pattern's conceptor opens two blocks. A small ring of low-gain neurons, its clock, is loaded
to turn (cos φ, sin φ) on by one frame. A block of steep neurons, shared by a group of patterns,
gives the readout its detail. One pool of neurons could do both, but a loop through steep neurons
drifts by frames over a long run, and may not return from a random state.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Floats, Singles
from conceptors._core.conceptor import Conceptor, conception_vector, low_rank
from conceptors._core.network import Network, join, one_block, singles
from conceptors._core.settings import Kind, Settings
from conceptors._core.stepping import drive
from conceptors._drivers.interface import Lesson, Loaded, Trace, for_each
from conceptors._drivers.phase.rings import ring_block
from conceptors._drivers.regression import BLOCK_ROWS, Regression
from conceptors._drivers.reservoir import shifted_diagonals
from conceptors._signals.loops import Loop

# Over half a circle, 16 neurons of gain 2 cancel every overtone down to float32 rounding.
CLOCK_NEURONS = 16
_CLOCK_GAIN = 2.0
# The golden angle spreads any run of neurons evenly round the circle.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_WASHOUT = 40
_FEWEST_FOR_FFT = 800
_MATRIX_FLOOR = 1e-3


def load(lessons: Sequence[Lesson], kind: Kind, recipe: Settings, rng: Generator) -> Loaded:
    """Train one group. Its network has the shared block first, then the clocks."""
    assert recipe.neurons
    loops = [lesson.loop for lesson in lessons if lesson.loop]
    ring = min(CLOCK_NEURONS, recipe.neurons // (2 * len(loops)))
    # With too few neurons for a ring each, the patterns have to share one.
    rings = [[loop] for loop in loops] if ring >= 3 else [loops]
    ring = ring if ring >= 3 else recipe.neurons // 2
    neurons = recipe.neurons - ring * len(rings)
    if solves_by_fft(len(loops), kind, recipe.radius) and neurons > _FEWEST_FOR_FFT:
        shared, conceptors = _load_long(rng, neurons, loops[0], recipe)
    else:
        shared, conceptors = _load_shared(rng, neurons, loops, kind, recipe)
    starts = [_start(shared, c, loop) for c, loop in zip(conceptors, loops, strict=True)]

    blocks = [shared]
    traces: list[Trace] = []
    for members in rings:
        clock, vectors = _clock(rng, ring, members, recipe)
        blocks.append(clock)
        for loop, vector in zip(members, vectors, strict=True):
            index = len(traces)
            traces.append(
                Trace(
                    conceptor=_with_clock(conceptors[index], vector, len(blocks) - 1, kind),
                    start=np.concatenate([starts[index], _start(clock, vector, loop)]),
                    learned=range(len(lessons[index].values)),
                    period=loop.period,
                )
            )
    return Loaded(join(blocks), traces, recipe)


def solves_by_fft(patterns: int, kind: Kind, radius: float | None) -> bool:
    """Whether a group's readout can be had without a regression, however many neurons it has."""
    return patterns == 1 and kind == "diagonal" and not radius


def _load_shared(
    rng: Generator, neurons: int, loops: list[Loop], kind: Kind, recipe: Settings
) -> tuple[Network, list[Conceptor]]:
    assert recipe.gain and recipe.ridge is not None
    block = _steep_block(rng, neurons, len(loops), recipe)
    samples = max(32, math.ceil(20 * recipe.gain))
    regression = Regression(neurons)
    conceptors = []
    for loop, aperture in zip(loops, for_each(recipe.aperture, len(loops)), strict=True):
        initial = _initial(rng, neurons, recipe, lowest=0)
        first_pass = (states for states, _ in _driven(block, initial, loop, samples))
        conceptors.append(_stage_one(first_pass, kind, aperture))
        rows = _row_count(block, loop, samples)
        for states, targets in _driven(block, conceptors[-1], loop, samples):
            regression.add(states, targets, 1 / rows)
    return block._replace(readout=singles(regression.solve(recipe.ridge))), conceptors


def _load_long(
    rng: Generator, neurons: int, loop: Loop, recipe: Settings
) -> tuple[Network, list[Conceptor]]:
    assert recipe.gain and recipe.ridge is not None
    block = ring_block(rng, neurons, recipe.gain, loop, recipe.ridge)
    initial = _initial(rng, neurons, recipe, lowest=0.3)
    # Steep neurons are saturated nearly all the time, so a few phases give their energy.
    first_pass = (states for states, _ in _driven(block, initial, loop, samples=64))
    conceptor = _stage_one(first_pass, "diagonal", for_each(recipe.aperture, 1)[0])
    return block._replace(readout=block.readout / conceptor.weights.clip(1e-20)), [conceptor]


def _circle(phases: Doubles) -> Doubles:
    return np.column_stack([np.cos(phases), np.sin(phases)])


def _initial(rng: Generator, neurons: int, recipe: Settings, lowest: float) -> Conceptor:
    random = rng.uniform(lowest, 1, neurons)
    return Conceptor.diagonal(random if recipe.initial == "random" else np.ones(neurons))


def _steep_block(rng: Generator, neurons: int, patterns: int, recipe: Settings) -> Network:
    """Neuron i is tanh(g (cos(φ − θ) + β)): a bump with two edges, each about 1/g wide."""
    assert recipe.gain and recipe.radius is not None
    # A narrow range of gains needs half the neurons that a wide one does.
    gains = recipe.gain * np.exp(rng.uniform(math.log(0.6), 0, neurons))
    bias = gains * rng.uniform(-0.8, 0.8, neurons)
    # A few neurons without input carry each pattern's mean, which bumps would leave a ripple on.
    level = min(patterns + 2, neurons // 16)
    gains[:level], bias[:level] = 0, 3
    directions = _circle(rng.uniform(0, 2 * np.pi) + _GOLDEN_ANGLE * np.arange(neurons))
    return one_block(directions.T * gains, bias, *shifted_diagonals(rng, neurons, recipe.radius))


def _passes(loop: Loop, samples: int) -> int:
    return math.ceil(samples / loop.period)


def _row_count(block: Network, loop: Loop, samples: int) -> int:
    return _passes(loop, samples) * math.ceil(loop.period) if block.diagonals.size else samples


def _driven(
    block: Network, conceptor: Conceptor, loop: Loop, samples: int
) -> Iterator[tuple[Singles, Doubles]]:
    """States with their frames, at `samples` phases or more, also between the recorded ones."""
    state = np.zeros(block.neurons, np.float32)
    if not block.diagonals.size:
        # Without W* a state depends on the phase alone, so the step size does not matter.
        passes = [(np.arange(samples) * (loop.period / samples), loop.grid(samples))]
    else:
        offsets = np.arange(_passes(loop, samples)) / _passes(loop, samples)
        times = (offset + np.arange(math.ceil(loop.period)) for offset in offsets)
        passes = [(frames, loop.at(frames)) for frames in times]
    for frames, targets in passes:
        driver = _circle(2 * np.pi / loop.period * frames)
        state[:] = _start(block, conceptor, loop, frames[0])
        for first in range(0, len(frames), BLOCK_ROWS):
            rows = slice(first, first + BLOCK_ROWS)
            yield drive(block, conceptor, state, driver[rows]), targets[rows]


def _start(block: Network, conceptor: Conceptor, loop: Loop, frame: float = 0) -> Singles:
    """The driven state just before a frame."""
    state = np.zeros(block.neurons, np.float32)
    before = np.arange(-_WASHOUT if block.diagonals.size else -1, 0) + frame
    drive(block, conceptor, state, _circle(2 * np.pi / loop.period * before))
    return state


def _stage_one(blocks: Iterator[Singles], kind: Kind, aperture: float) -> Conceptor:
    if kind == "diagonal":
        sums = [(np.square(states).sum(axis=0, dtype=np.float64), len(states)) for states in blocks]
        energy = np.sum([total for total, _ in sums], axis=0) / sum(count for _, count in sums)
        return Conceptor.diagonal(conception_vector(energy, aperture))
    # R = ZᵀZ / rows, kept as a factor of no more rows than neurons.
    factor = next(blocks).astype(np.float64)
    rows = len(factor)
    for states in blocks:
        factor = np.asarray(np.linalg.qr(np.vstack([factor, states]), mode="r"))
        rows += len(states)
    _, values, directions = np.linalg.svd(factor, full_matrices=False)
    return low_rank(conception_vector(values**2 / rows, aperture), directions.T, _MATRIX_FLOOR)


def _clock(
    rng: Generator, neurons: int, loops: list[Loop], recipe: Settings
) -> tuple[Network, list[Conceptor]]:
    """A ring with A z(φ) = (cos, sin)(φ + ω). Its neurons saturate, so the circle attracts."""
    angles = rng.uniform(0, np.pi) + np.pi / neurons * np.arange(neurons)
    # The bias lets a run leave the state 0; a larger one would make the phase wobble.
    ring = one_block(_CLOCK_GAIN * _circle(angles).T, rng.uniform(-1e-9, 1e-9, neurons))
    phases = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    r = np.tanh(_circle(phases) @ ring.input)
    vectors = []
    for _ in loops:
        energy = np.mean((_initial(rng, neurons, recipe, lowest=0.3).weights * r) ** 2, axis=0)
        vectors.append(Conceptor.diagonal(conception_vector(energy, aperture=2)))
    states = np.vstack([vector.weights * r for vector in vectors])
    targets = np.vstack([_circle(phases + 2 * np.pi / loop.period) for loop in loops])
    feedback = np.linalg.lstsq(states, targets, rcond=1e-6)[0].T
    return ring._replace(feedback=_rounded_in_tune(feedback, states, targets)), vectors


def _rounded_in_tune(feedback: Floats, states: Floats, targets: Doubles) -> Singles:
    """A in float32, rounded so that the errors in frequency cancel: they add up over a run."""
    tangents = np.column_stack([-targets[:, 1], targets[:, 0]])
    effect = (tangents.T @ states / len(states)).ravel()  # of each weight on the mean angle
    rounded = singles(feedback).ravel()
    for index in np.argsort(-np.abs(effect * np.spacing(rounded))):
        change = -(effect @ rounded) / effect[index] if effect[index] else 0
        limit = 4 * abs(np.spacing(rounded[index]))
        rounded[index] += np.clip(change, -limit, limit)
    return rounded.reshape(feedback.shape)


def _with_clock(shape: Conceptor, clock: Conceptor, block: int, kind: Kind) -> Conceptor:
    if kind == "diagonal":
        return Conceptor.diagonal(np.concatenate([shape.weights, clock.weights]), (0, block))
    from scipy.linalg import block_diag

    basis = block_diag(shape.basis, np.eye(len(clock.weights)))
    return Conceptor.matrix(basis, np.concatenate([shape.spectrum, clock.weights]), (0, block))
