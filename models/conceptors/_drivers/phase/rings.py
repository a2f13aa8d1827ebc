"""A block for one long pattern, whose readout follows from FFTs instead of a regression of N³.

Its neurons form rings. Within a ring they differ only in their angle, and the angles are evenly
spaced, so a ring's output is a circular convolution of its weights. Ridge regression then falls
apart into one small problem for each frequency of the weights along the rings.
"""

import math

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles
from conceptors._core.network import Network, one_block
from conceptors._signals.loops import Loop

_RINGS = 32
# Beyond this multiple of the gain, a neuron's harmonics are below float32 rounding.
_REACH = 10


def ring_block(rng: Generator, neurons: int, gain: float, loop: Loop, ridge: float) -> Network:
    """A block whose readout gives `loop` from the activations r. Spare neurons stay unused."""
    from scipy.fft import next_fast_len

    size = neurons // _RINGS
    gains = gain * np.exp(rng.uniform(math.log(0.6), 0, _RINGS))
    biases = gains * rng.uniform(-0.8, 0.8, _RINGS)
    offsets = rng.uniform(0, 2 * np.pi, _RINGS)

    # Harmonic k of the output hears only frequency k mod size of the weights along each ring.
    classes = next_fast_len(math.ceil(2 * _REACH * gain / size))
    count = classes * size
    phases = 2 * np.pi * np.arange(count)[:, None] / count
    responses = np.fft.fft(np.tanh(gains * np.cos(phases - offsets) + biases), axis=0) / count
    responses = responses.reshape(classes, size, _RINGS).transpose(1, 0, 2)
    adjoint = responses.conj().transpose(0, 2, 1)
    solver = np.linalg.solve(adjoint @ responses + (ridge / size + 1e-24) * np.eye(_RINGS), adjoint)

    channels = loop.harmonics.shape[1]
    readout = np.zeros((channels, neurons))
    for first in range(0, channels, 16):
        part = Loop(loop.period, loop.harmonics[:, first : first + 16])
        wanted = (np.fft.fft(part.grid(count), axis=0) / count).reshape(classes, size, -1)
        weights: Doubles = np.fft.ifft(solver @ wanted.transpose(1, 0, 2), axis=0).real
        readout[first : first + 16, : size * _RINGS] = weights.reshape(size * _RINGS, -1).T

    angles = (2 * np.pi * np.arange(size)[:, None] / size + offsets).ravel()
    inputs = np.stack([np.cos(angles), np.sin(angles)]) * np.tile(gains, size)
    spare = (0, neurons - size * _RINGS)
    block = one_block(np.pad(inputs, ((0, 0), spare)), np.pad(np.tile(biases, size), spare, "wrap"))
    return block._replace(readout=readout.astype(np.float32))
