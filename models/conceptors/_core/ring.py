"""A ring: a block of neurons that differ only in the phase at which they switch.

Neuron j of n is r = tanh(g cos(φ − 2πj/n) + b). An output is then a circular convolution of its
weights with one neuron's response, so each Fourier coefficient of the weights, taken round the
ring, sets one harmonic of the output. That makes them quick to fit and small to store.

One more neuron, the *level*, ends the block. It has no input, and carries the means of the outputs.
On the ring, a large mean would drown a faint movement in float32 rounding.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Indices, Mask, Singles
from conceptors._core.network import Network, one_block, singles

# The least conception weight that a readout is divided by.
_FAINTEST = 1e-20


def circle(phases: Doubles) -> Doubles:
    return np.column_stack([np.cos(phases), np.sin(phases)])


def ring_block(neurons: int, gain: float, bias: float) -> Network:
    directions = circle(np.linspace(0, 2 * np.pi, neurons - 1, endpoint=False))
    return one_block(gain * np.pad(directions.T, ((0, 0), (0, 1))), np.full(neurons, bias))


def outside(rings: Iterable[int], edges: Indices) -> Mask:
    """The neurons (N,) that are in none of these blocks."""
    return np.repeat(~np.isin(np.arange(len(edges) - 1), list(rings)), np.diff(edges))


@dataclass(frozen=True, eq=False)
class Ring:
    """For output c, coefficient k + 1 of the weights is counts · steps[k] · scales[c]."""

    neurons: int  # with the level
    gain: float
    bias: float
    counts: NDArray[np.int32]  # (coefficients, 2, outputs): the real and the imaginary parts
    steps: Singles  # (coefficients,)
    scales: Singles  # (outputs,)
    means: Singles  # (outputs,)

    def weights(self) -> Doubles:
        """(neurons − 1, outputs), from the activations r round the ring. They sum to 0."""
        spectrum = np.zeros((len(self.steps) + 1, len(self.scales)), complex)
        spectrum[1:] = (self.counts[:, 0] + 1j * self.counts[:, 1]) * self.steps[:, None]
        return np.fft.irfft(spectrum * self.scales, self.neurons - 1, axis=0)

    def block(self, vector: Singles) -> Network:
        """The ring with its readout from the states z = c r, for the conception vector c."""
        weights = np.vstack([self.weights(), self.means / np.tanh(self.bias)])
        readout = singles(weights.T / vector.clip(_FAINTEST))
        return ring_block(self.neurons, self.gain, self.bias)._replace(readout=readout)

    def start(self, vector: Singles, period: float) -> Singles:
        """The state one frame before phase 0."""
        block = ring_block(self.neurons, self.gain, self.bias)
        driver = circle(np.array([-2 * np.pi / period]))[0]
        return singles(vector * np.tanh(driver @ block.input + self.bias))

    def widened(self, width: int, outputs: Indices, factors: Singles) -> Ring:
        """The ring with `width` outputs, among which its own are `outputs`, each times a factor."""
        counts = np.zeros((len(self.steps), 2, width), np.int32)
        scales, means = np.zeros((2, width), np.float32)
        counts[..., outputs] = self.counts
        scales[outputs], means[outputs] = self.scales * factors, self.means * factors
        return replace(self, counts=counts, scales=scales, means=means)
