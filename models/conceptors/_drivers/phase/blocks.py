"""The phase driver's random blocks: a clock, and a block that several patterns can share."""

import math

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Floats, Singles
from conceptors._core.network import Network, one_block, singles
from conceptors._core.ring import circle
from conceptors._core.settings import Settings
from conceptors._drivers.reservoir import shifted_diagonals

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
    gains = recipe.gain * np.exp(rng.uniform(math.log(_GAIN_RANGE), 0, neurons))
    bias = gains * rng.uniform(-_LARGEST_OFFSET, _LARGEST_OFFSET, neurons)
    # A few neurons without input carry each pattern's mean, which bumps would leave a ripple on.
    level = min(patterns + 2, neurons // 16)
    gains[:level], bias[:level] = 0, _LEVEL_BIAS
    directions = circle(rng.uniform(0, 2 * np.pi) + _GOLDEN_ANGLE * np.arange(neurons))
    return one_block(directions.T * gains, bias, *shifted_diagonals(rng, neurons, recipe.radius))
