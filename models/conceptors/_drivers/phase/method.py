"""The phase driver, step by step beside De Jong (2021).

The thesis drives the network with the pattern. Here the driver is u = (cos φ, sin φ), one turn for
each pattern, and the pattern is only read out. So the conceptor selects a pattern but does not
depend on its shape.

Each conceptor opens two blocks. A small block of low-gain neurons, the pattern's *clock*, is loaded
to turn the phase on by one frame. A block of steep neurons gives the readout its detail. It is a
*ring* if the pattern has it to itself, and is drawn at random if a group shares it. One block could
do both, but a loop through steep neurons drifts by frames over a long run, and may not return from
a random state.
"""

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy
from numpy.random import Generator

from conceptors._arrays import Doubles, Floats, Singles, shortened
from conceptors._core.conceptor import Conceptor, stage_one
from conceptors._core.kernel import Morph, Ramp
from conceptors._core.network import Network, join, one_block, singles
from conceptors._core.ring import Ring, circle, ring_block
from conceptors._core.settings import Kind, Settings
from conceptors._core.stepping import drive, mixture
from conceptors._drivers.interface import (
    Group,
    Ingredient,
    LoadedGroup,
    LoadedPattern,
    TrainingPattern,
    for_each,
)
from conceptors._drivers.phase.rings import fitted_ring
from conceptors._drivers.regression import BATCH_ROWS, Regression
from conceptors._drivers.reservoir import shifted_diagonals
from conceptors._signals.loops import Loop

# Steps after which a network with recurrent weights W* has forgotten its state.
WASHOUT = 40
# Three neurons are the fewest that can hold a point on a circle.
_SMALLEST_CLOCK = 3
# Directions that a matrix conceptor weighs less carry nothing that the readout needs.
_MATRIX_FLOOR = 1e-3
# A neuron's edge is about 1/gain radians wide, so this puts three samples on each.
_SAMPLES_PER_GAIN, _FEWEST_SAMPLES = 20, 32
# Steep neurons are saturated nearly all the time, so a few phases give their energy.
_ENERGY_SAMPLES = 64
# Where the readout is divided by the conception weights, none may be near 0.
_LOWEST_INITIAL = 0.3
# Binary digits of a ring's conception weights. The readout makes up for their rounding.
_CONCEPTION_BITS = 8
_CLOCK_SAMPLES, _CLOCK_APERTURE = 128, 2
# Over half a circle, 16 neurons of gain 2 cancel every overtone down to float32 rounding.
CLOCK_NEURONS, _CLOCK_GAIN = 16, 2.0
# The bias lets a run leave the state 0; a larger one would make the phase wobble.
_CLOCK_BIAS = 1e-9
# A weight may move by so many float32 steps to tune a clock, which leaves its shape as it is.
_TUNING_STEPS = 4
# The golden angle spreads any run of neurons evenly round the circle.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# The lowest gain over the highest. A narrow range needs half the neurons that a wide one does.
_GAIN_RANGE = 0.6
# The largest β. Beyond it the two edges of a bump merge, and the neuron hardly changes.
_LARGEST_OFFSET = 0.8
# Saturates a neuron without input, which then carries a constant.
_LEVEL_BIAS = 3


def load(group: Group, kind: Kind, recipe: Settings, rng: Generator) -> LoadedGroup:
    """Train one group. Its network has the shared block first, then the clocks."""
    assert recipe.neurons
    loops = [pattern.loop for pattern in group if pattern.loop]
    size, sharing = min(CLOCK_NEURONS, recipe.neurons // (2 * len(loops))), [[x] for x in loops]
    if size < _SMALLEST_CLOCK:  # too few neurons for a clock each
        size, sharing = recipe.neurons // 2, [loops]
    neurons = recipe.neurons - size * len(sharing)
    ring = None
    if gets_a_ring(len(loops), kind, recipe.radius):
        ring, vector = _ring(rng, neurons, group[0], recipe)
        shared, conceptors = ring.block(vector.weights), [vector]
        starts = [ring.start(vector.weights, loops[0].period)]
    else:
        shared, conceptors = _read_out(rng, neurons, loops, kind, recipe)
        starts = [_start(shared, *pair) for pair in zip(conceptors, loops, strict=True)]

    networks = [shared]
    loaded: list[LoadedPattern] = []
    for members in sharing:
        clock, vectors = _load_clock(rng, size, members, recipe)
        networks.append(clock)
        for loop, vector in zip(members, vectors, strict=True):
            pattern, conceptor = group[len(loaded)], conceptors[len(loaded)]
            start = np.concatenate([starts[len(loaded)], _start(clock, vector, loop)])
            both = _with_clock(conceptor, vector, len(networks) - 1, kind)
            learned = range(len(pattern.values))
            loaded.append(LoadedPattern(both, start, learned, loop.period, ring=ring))
    return LoadedGroup(join(networks), loaded, recipe)


def _read_out(
    rng: Generator, neurons: int, loops: list[Loop], kind: Kind, recipe: Settings
) -> tuple[Network, list[Conceptor]]:
    """The shared block, with a conceptor for each pattern and one readout for them all."""
    assert recipe.gain and recipe.ridge is not None
    block = _steep_block(rng, neurons, len(loops), recipe)
    samples = max(_FEWEST_SAMPLES, math.ceil(_SAMPLES_PER_GAIN * recipe.gain))
    readout, conceptors = Regression(neurons), []
    for loop, aperture in zip(loops, for_each(recipe.aperture, len(loops)), strict=True):
        # Stage 1 (section 4.3): drive under a random vector, and learn the conceptor.
        run = _driven(block, _initial(rng, neurons, recipe, lowest=0), loop, samples)
        conceptors.append(stage_one((z for z, _ in run), kind, aperture, _MATRIX_FLOOR))
        # Stage 2 (section 4.3): drive under that conceptor, and collect the states.
        weight = 1 / sum(map(len, _times(block, loop, samples)))
        for states, frames in _driven(block, conceptors[-1], loop, samples):
            readout.add(states, frames, weight)
    # The readout (section 3.2): ridge regression from the states to the frames.
    return block._replace(readout=singles(readout.solve(recipe.ridge))), conceptors


def _load_clock(
    rng: Generator, neurons: int, loops: list[Loop], recipe: Settings
) -> tuple[Network, list[Conceptor]]:
    """Loading (section 3.2): fit A so that A z(φ) = (cos, sin)(φ + ω) replaces the driver."""
    clock = _clock_block(rng, neurons)
    phases = np.linspace(0, 2 * np.pi, _CLOCK_SAMPLES, endpoint=False)
    r = np.tanh(circle(phases) @ clock.input)
    initials = [_initial(rng, neurons, recipe, _LOWEST_INITIAL) for _ in loops]
    vectors = [stage_one([c.weights * r], "diagonal", _CLOCK_APERTURE) for c in initials]
    states = np.vstack([vector.weights * r for vector in vectors])
    targets = np.vstack([circle(phases + 2 * np.pi / loop.period) for loop in loops])
    feedback = np.linalg.lstsq(states, targets, rcond=1e-6)[0].T
    return clock._replace(feedback=_rounded_in_tune(feedback, states, targets)), vectors


def _clock_block(rng: Generator, neurons: int) -> Network:
    """A clock's neurons saturate, so once it is loaded the circle attracts."""
    angles = rng.uniform(0, np.pi) + np.pi / neurons * np.arange(neurons)
    bias = rng.uniform(-_CLOCK_BIAS, _CLOCK_BIAS, neurons)
    return one_block(_CLOCK_GAIN * circle(angles).T, bias)


def _rounded_in_tune(feedback: Floats, states: Floats, targets: Doubles) -> Singles:
    """A clock's A in float32, rounded so that the errors in frequency cancel: they add up."""
    tangents = np.column_stack([-targets[:, 1], targets[:, 0]])
    effect = (tangents.T @ states / len(states)).ravel()  # of each weight on the mean angle
    rounded = singles(feedback).ravel()
    for index in np.argsort(-np.abs(effect * np.spacing(rounded))):
        change = -(effect @ rounded) / effect[index] if effect[index] else 0
        limit = _TUNING_STEPS * abs(np.spacing(rounded[index]))
        rounded[index] += np.clip(change, -limit, limit)
    return rounded.reshape(feedback.shape)


def _steep_block(rng: Generator, neurons: int, patterns: int, recipe: Settings) -> Network:
    """Neuron i is tanh(g (cos(φ − θ) + β)): a bump with two edges, each about 1/g wide."""
    assert recipe.gain and recipe.radius is not None
    gains = recipe.gain * np.exp(rng.uniform(math.log(_GAIN_RANGE), 0, neurons))
    bias = gains * rng.uniform(-_LARGEST_OFFSET, _LARGEST_OFFSET, neurons)
    # A few neurons without input carry each pattern's mean, which bumps would leave a ripple on.
    level = min(patterns + 2, neurons // 16)
    gains[:level], bias[:level] = 0, _LEVEL_BIAS
    directions = circle(rng.uniform(0, 2 * np.pi) + _GOLDEN_ANGLE * np.arange(neurons))
    return one_block(directions.T * gains, bias, *shifted_diagonals(rng, neurons, recipe.radius))


def morph(network: Network, mix: Sequence[Ingredient], used: tuple[int, ...]) -> Morph:
    """z ← (Σ μⱼ Cⱼ) r (section 3.4.2). The clocks then share one phase, and vote on its step."""
    start = rotation([(part.mu.start, part.period) for part in mix])
    end = rotation([(part.mu.end, part.period) for part in mix])
    mixed = mixture(network, [(part.conceptor, part.mu) for part in mix], used)
    return mixed._replace(radians=Ramp(cmath.phase(start), cmath.phase(end)))


def rotation(mix: Iterable[tuple[float, float | None]]) -> complex:
    """What a step multiplies e^{iφ} by, under clocks that are given as (weight, period)."""
    return sum([cmath.rect(weight, math.tau / period) for weight, period in mix if period])


def gets_a_ring(patterns: int, kind: Kind, radius: float | None) -> bool:
    """Whether a group's block is a ring, which needs no regression however large it is."""
    return patterns == 1 and kind == "diagonal" and not radius


def _ring(
    rng: Generator, neurons: int, pattern: TrainingPattern, recipe: Settings
) -> tuple[Ring, Conceptor]:
    """The block of a lone pattern, and its conceptor from stage 1 (section 4.3)."""
    assert recipe.gain and recipe.ridge is not None and pattern.loop
    ring = fitted_ring(pattern, neurons, recipe.gain, recipe.ridge)
    block = ring_block(neurons, ring.gain, ring.bias)
    initial = _initial(rng, neurons, recipe, _LOWEST_INITIAL)
    run = _driven(block, initial, pattern.loop, _ENERGY_SAMPLES)
    conceptor = stage_one((z for z, _ in run), "diagonal", for_each(recipe.aperture, 1)[0])
    return ring, Conceptor.diagonal(shortened(conceptor.weights, _CONCEPTION_BITS))


def _initial(rng: Generator, neurons: int, recipe: Settings, lowest: float) -> Conceptor:
    random = rng.uniform(lowest, 1, neurons)
    return Conceptor.diagonal(random if recipe.initial == "random" else np.ones(neurons))


def _times(block: Network, loop: Loop, samples: int) -> list[np.ndarray]:
    """Passes round a loop, which between them visit `samples` phases or more."""
    if not block.diagonals.size:
        # Without W* a state depends on the phase alone, so the step size does not matter.
        return [np.arange(samples) * (loop.period / samples)]
    passes = math.ceil(samples / loop.period)
    return [k / passes + np.arange(math.ceil(loop.period)) for k in range(passes)]


def _driven(
    block: Network, conceptor: Conceptor, loop: Loop, samples: int
) -> Iterator[tuple[Singles, Doubles]]:
    """States with their frames, at `samples` phases or more, also between the recorded ones."""
    for frames in _times(block, loop, samples):
        targets = loop.at(frames) if block.diagonals.size else loop.grid(samples)
        driver = circle(2 * np.pi / loop.period * frames)
        state = _start(block, conceptor, loop, frames[0])
        for first in range(0, len(frames), BATCH_ROWS):
            rows = slice(first, first + BATCH_ROWS)
            yield _drive(block, conceptor, state, driver[rows]), targets[rows]


def _drive(block: Network, conceptor: Conceptor, state: Singles, driver: Doubles) -> Singles:
    """As `drive`. Without W* or a matrix it is one product, and no kernel has to be compiled."""
    if block.diagonals.size or len(conceptor.spectrum):
        return drive(block, conceptor, state, driver)
    states = conceptor.weights * np.tanh(driver.astype(np.float32) @ block.input + block.bias)
    state[:] = states[-1]
    return states


def _start(block: Network, conceptor: Conceptor, loop: Loop, frame: float = 0) -> Singles:
    """The driven state just before a frame."""
    state = np.zeros(block.neurons, np.float32)
    before = np.arange(-WASHOUT if block.diagonals.size else -1, 0) + frame
    _drive(block, conceptor, state, circle(2 * np.pi / loop.period * before))
    return state


def _with_clock(shape: Conceptor, clock: Conceptor, block: int, kind: Kind) -> Conceptor:
    if kind == "diagonal":
        return Conceptor.diagonal(np.concatenate([shape.weights, clock.weights]), (0, block))
    basis = scipy.linalg.block_diag(shape.basis, np.eye(len(clock.weights)))
    return Conceptor.matrix(basis, np.concatenate([shape.spectrum, clock.weights]), (0, block))
