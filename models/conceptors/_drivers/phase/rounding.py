"""Rounding a readout to as few binary digits as its fit deserves, so that a model file compresses.

The weights stay float32. Neighbouring neurons are much alike, so the error of rounding one weight
is passed on to those that are not rounded yet, and only what they cannot make up for remains. This
is Babai's nearest-plane rounding.
"""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import Network, singles
from conceptors._core.stepping import drive
from conceptors._drivers.phase.blocks import circle
from conceptors._signals.loops import Loop

# The rounding error as a share of the fit's own. They add in squares, so the fit is 2% worse.
_SHARE = 0.2
# With fewer outputs the readout is a small part of the file.
_FEWEST_OUTPUTS = 8
# Passing errors on takes time that is cubic in the neurons. A larger block stays as it is.
_MOST_NEURONS = 1200
# Phases at which the states are compared, for each neuron, and frames that show the fit's error.
_SAMPLES_PER_NEURON, _FRAMES = 3, 200
# An output may be a rate, whose slow errors add up to a drift. So harmonics below the first number
# count by their period, and the mean counts as a harmonic of the second.
_SLOW, _SLOWEST = 30, 0.03
# Directions of less energy are taken to have this much, which bounds the steps.
_RIDGE = 1e-8


def rounded(block: Network, conceptor: Conceptor, loop: Loop) -> Network:
    """A block without recurrent weights that holds one pattern, with its readout rounded."""
    outputs, neurons = block.readout.shape
    if outputs < _FEWEST_OUTPUTS or neurons > _MOST_NEURONS:
        return block

    def states(frames: Doubles) -> Doubles:
        phases = circle(2 * np.pi / loop.period * frames)
        return drive(block, conceptor, np.zeros(neurons, np.float32), phases).astype(np.float64)

    frames = np.arange(0.0, loop.period, math.ceil(loop.period / _FRAMES))
    weights = block.readout.astype(np.float64)
    errors = np.sqrt(np.mean((states(frames) @ weights.T - loop.at(frames)) ** 2, axis=0))
    # Rounding to a step s leaves an error of s / √12, and each neuron gets an equal part.
    allowed = _SHARE * errors[:, None] * math.sqrt(12 / neurons)

    seen = states(np.linspace(0, loop.period, _SAMPLES_PER_NEURON * neurons, endpoint=False))
    spectrum = np.fft.rfft(seen, axis=0)
    spectrum *= np.maximum(1, _SLOW / (np.arange(len(spectrum)) + _SLOWEST))[:, None]
    seen = np.fft.irfft(spectrum, len(seen), axis=0)
    stacked = np.vstack([seen / math.sqrt(len(seen)), math.sqrt(_RIDGE) * np.eye(neurons)])
    factor = np.asarray(np.linalg.qr(stacked, mode="r"))
    own = np.diag(factor)  # what a neuron has that those before it do not
    steps, changes = _power_of_two(allowed / np.abs(own)).T, np.zeros((neurons, outputs))
    for i in reversed(range(neurons)):
        wanted = weights[:, i] - factor[i, i + 1 :] @ changes[i + 1 :] / own[i]
        nearest = np.rint(wanted / steps[i]) * steps[i]
        changes[i], weights[:, i] = nearest - weights[:, i], nearest
    return block._replace(readout=singles(weights + 0.0))  # which makes every zero positive


def _power_of_two(steps: Doubles) -> Doubles:
    return 2 ** np.rint(np.log2(steps.clip(np.finfo(np.float32).tiny)))
