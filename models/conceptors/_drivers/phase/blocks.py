"""The phase driver's random blocks: a clock, and two kinds of block that give the detail."""

import math

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Floats, Singles
from conceptors._core.network import Network, one_block, singles
from conceptors._core.settings import Settings
from conceptors._drivers.reservoir import shifted_diagonals
from conceptors._signals.loops import Loop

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
_RINGS = 32
# Beyond this multiple of the gain, a neuron's harmonics are below float32 rounding.
_HARMONICS_PER_GAIN = 10
# Channels that are solved at a time, which bounds the memory of the FFTs.
_CHANNELS_AT_ONCE = 16


def circle(phases: Doubles) -> Doubles:
    return np.column_stack([np.cos(phases), np.sin(phases)])


def clock_block(rng: Generator, neurons: int) -> Network:
    """Its neurons saturate, so once it is loaded the circle attracts."""
    angles = rng.uniform(0, np.pi) + np.pi / neurons * np.arange(neurons)
    bias = rng.uniform(-_CLOCK_BIAS, _CLOCK_BIAS, neurons)
    return one_block(_CLOCK_GAIN * circle(angles).T, bias)


def rounded_in_tune(feedback: Floats, states: Floats, targets: Doubles) -> Singles:
    """A clock's A in float32, rounded so that the errors in frequency cancel: they add up."""
    tangents = np.column_stack([-targets[:, 1], targets[:, 0]])
    effect = (tangents.T @ states / len(states)).ravel()  # of each weight on the mean angle
    rounded = singles(feedback).ravel()
    for index in np.argsort(-np.abs(effect * np.spacing(rounded))):
        change = -(effect @ rounded) / effect[index] if effect[index] else 0
        limit = _TUNING_STEPS * abs(np.spacing(rounded[index]))
        rounded[index] += np.clip(change, -limit, limit)
    return rounded.reshape(feedback.shape)


def steep_block(rng: Generator, neurons: int, patterns: int, recipe: Settings) -> Network:
    """Neuron i is tanh(g (cos(φ − θ) + β)): a bump with two edges, each about 1/g wide."""
    assert recipe.gain and recipe.radius is not None
    gains, bias = _bumps(rng, recipe.gain, neurons)
    # A few neurons without input carry each pattern's mean, which bumps would leave a ripple on.
    level = min(patterns + 2, neurons // 16)
    gains[:level], bias[:level] = 0, _LEVEL_BIAS
    directions = circle(rng.uniform(0, 2 * np.pi) + _GOLDEN_ANGLE * np.arange(neurons))
    return one_block(directions.T * gains, bias, *shifted_diagonals(rng, neurons, recipe.radius))


def _bumps(rng: Generator, gain: float, count: int) -> tuple[Doubles, Doubles]:
    """Gains g and biases g β."""
    gains = gain * np.exp(rng.uniform(math.log(_GAIN_RANGE), 0, count))
    return gains, gains * rng.uniform(-_LARGEST_OFFSET, _LARGEST_OFFSET, count)


def ring_block(rng: Generator, neurons: int, gain: float, loop: Loop, ridge: float) -> Network:
    """A block for one long pattern, whose readout gives `loop` from the activations r.

    Its neurons form rings. Within a ring they differ only in their angle, and the angles are evenly
    spaced, so a ring's output is a circular convolution of its weights. Ridge regression then falls
    apart into one small problem for each frequency, which FFTs solve. Spare neurons stay unused.
    """
    from scipy.fft import next_fast_len

    size = neurons // _RINGS
    gains, biases = _bumps(rng, gain, _RINGS)
    offsets = rng.uniform(0, 2 * np.pi, _RINGS)

    # Harmonic k of the output hears only frequency k mod size of the weights along each ring.
    classes = next_fast_len(math.ceil(2 * _HARMONICS_PER_GAIN * gain / size))
    count = classes * size
    phases = 2 * np.pi * np.arange(count)[:, None] / count
    responses = np.fft.fft(np.tanh(gains * np.cos(phases - offsets) + biases), axis=0) / count
    responses = responses.reshape(classes, size, _RINGS).transpose(1, 0, 2)
    adjoint = responses.conj().transpose(0, 2, 1)
    solver = np.linalg.solve(adjoint @ responses + (ridge / size + 1e-24) * np.eye(_RINGS), adjoint)

    channels = loop.harmonics.shape[1]
    readout = np.zeros((channels, neurons))
    for first in range(0, channels, _CHANNELS_AT_ONCE):
        some = slice(first, first + _CHANNELS_AT_ONCE)
        part = Loop(loop.period, loop.harmonics[:, some])
        wanted = (np.fft.fft(part.grid(count), axis=0) / count).reshape(classes, size, -1)
        weights: Doubles = np.fft.ifft(solver @ wanted.transpose(1, 0, 2), axis=0).real
        readout[some, : size * _RINGS] = weights.reshape(size * _RINGS, -1).T

    angles = (2 * np.pi * np.arange(size)[:, None] / size + offsets).ravel()
    inputs = np.stack([np.cos(angles), np.sin(angles)]) * np.tile(gains, size)
    spare = (0, neurons - size * _RINGS)
    block = one_block(np.pad(inputs, ((0, 0), spare)), np.pad(np.tile(biases, size), spare, "wrap"))
    return block._replace(readout=readout.astype(np.float32))
