"""The network's weights, and the plain float64 step that defines what they mean."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Floats, Indices, Singles

NO_DIAGONAL = -1  # the shift of a diagonal that a block does not have
UNBOUNDED = 1e30  # no feedback reaches this, and unlike infinity it can be stored


class Network(NamedTuple):
    """W = W* + W_in A, or a dense W. A named tuple, so that the compiled kernel can take it.

    The N neurons are cut into blocks. W* couples neurons within a block through D cyclically
    shifted diagonals; the blocks meet in the M driver channels, u = A z. A block whose bounds
    for a channel are both 0 does not use it, so blocks of any width can stand side by side.
    """

    edges: Indices  # (blocks + 1,) where each block begins
    shifts: Indices  # (blocks, D)
    diagonals: Singles  # (D, N)
    dense: Singles  # (N, N), or (0, 0)
    input: Singles  # (M, N): W_in, transposed
    feedback: Singles  # (M, N): A
    bounds: Singles  # (blocks, 2, M): the low and the high at which A z saturates
    bias: Singles  # (N,)
    readout: Singles  # (outputs, N)
    leak: float
    reads_activation: bool

    @property
    def neurons(self) -> int:
        return len(self.bias)

    def neurons_of(self, blocks: Sequence[int]) -> Indices:
        """Indices of the neurons in some blocks."""
        return np.concatenate([np.arange(self.edges[b], self.edges[b + 1]) for b in blocks])

    def is_coupled(self, blocks: Sequence[int] | Indices) -> bool:
        """Whether any of these blocks has recurrent weights W*."""
        return bool((self.shifts[list(blocks)] != NO_DIAGONAL).any())

    def bounds_of(self, blocks: Sequence[int]) -> Singles:
        """The widest bounds (2, M) that these blocks have for each driver channel."""
        bounds = self.bounds[list(blocks)]
        used = bounds.any(axis=1)
        low = np.where(used, bounds[:, 0], np.inf).min(axis=0)
        high = np.where(used, bounds[:, 1], -np.inf).max(axis=0)
        return np.where(used.any(axis=0), [low, high], np.float32(0))

    def read_blocks(self) -> Indices:
        """1 for each block that has readout weights."""
        return np.logical_or.reduceat(self.readout.any(axis=0), self.edges[:-1]).astype(np.int64)


def singles(values: Floats) -> Singles:
    """A copy of the one array type that the kernel is compiled for.

    It begins on a cache line, which makes a step up to a tenth faster.
    """
    spare = np.empty(values.size + 16, np.float32)
    first = -spare.ctypes.data % 64 // 4
    copy = spare[first : first + values.size].reshape(values.shape)
    copy[...] = values
    return copy


def unbounded(blocks: int, channels: int) -> Singles:
    """Bounds that leave the feedback as it is."""
    return singles(np.tile([[-UNBOUNDED], [UNBOUNDED]], (blocks, 1, channels)))


def one_block(
    input_weights: Floats,
    bias: Floats,
    shifts: Indices | None = None,
    diagonals: Floats | None = None,
) -> Network:
    """A network that can be driven, but is not loaded yet."""
    neurons = len(bias)
    return Network(
        edges=np.array([0, neurons], dtype=np.int64),
        shifts=np.zeros((1, 0), dtype=np.int64) if shifts is None else shifts[None, :].copy(),
        diagonals=singles(np.zeros((0, neurons)) if diagonals is None else diagonals),
        dense=np.zeros((0, 0), dtype=np.float32),
        input=singles(input_weights),
        feedback=np.zeros(input_weights.shape, dtype=np.float32),
        bounds=unbounded(1, len(input_weights)),
        bias=singles(bias),
        readout=np.zeros((0, neurons), dtype=np.float32),
        leak=1.0,
        reads_activation=False,
    )


def join(parts: Sequence[Network]) -> Network:
    """Factored networks side by side, sharing their driver channels and their outputs."""
    if len(parts) == 1:
        return parts[0]

    def beside(matrices: list[Singles]) -> Singles:
        rows = max(len(matrix) for matrix in matrices)
        return singles(np.hstack([np.pad(m, ((0, rows - len(m)), (0, 0))) for m in matrices]))

    def below(arrays: list[NDArray[Any]], padding: int) -> NDArray[Any]:
        width = max(array.shape[-1] for array in arrays)
        pads = ([(0, 0)] * (a.ndim - 1) + [(0, width - a.shape[-1])] for a in arrays)
        return np.concatenate(
            [np.pad(a, pad, constant_values=padding) for a, pad in zip(arrays, pads, strict=True)]
        )

    sizes = np.concatenate([[0], *(np.diff(part.edges) for part in parts)])
    return parts[0]._replace(
        edges=np.cumsum(sizes, dtype=np.int64),
        shifts=below([part.shifts for part in parts], NO_DIAGONAL),
        diagonals=beside([part.diagonals for part in parts]),
        input=beside([part.input for part in parts]),
        feedback=beside([part.feedback for part in parts]),
        bounds=below([part.bounds for part in parts], 0),
        bias=singles(np.concatenate([part.bias for part in parts])),
        readout=beside([part.readout for part in parts]),
    )


def activation(network: Network, state: Doubles, driver: Floats) -> Doubles:
    """r = tanh(W* z + W_in u + b) for the driver u."""
    total = driver.astype(np.float64) @ network.input + network.bias
    if network.dense.size:
        total += network.dense @ state
    for block, shifts in enumerate(network.shifts):
        span = slice(network.edges[block], network.edges[block + 1])
        for shift, diagonal in zip(shifts, network.diagonals, strict=True):
            total[span] += diagonal[span] * np.roll(state[span], -shift)
    return np.tanh(total)


def reference_step(network: Network, conceptor: Doubles, state: Doubles) -> tuple[Doubles, Doubles]:
    """One free step under a vector (N,) or a matrix (N, N): the new state and the output."""
    opened = conceptor.reshape(network.neurons, -1).any(axis=1)
    blocks = np.flatnonzero(np.logical_or.reduceat(opened, network.edges[:-1])).tolist()
    r = activation(network, state, (network.feedback @ state).clip(*network.bounds_of(blocks)))
    selected = conceptor * r if conceptor.ndim == 1 else conceptor @ r
    state = (1 - network.leak) * state + network.leak * selected
    return state, network.readout @ (r if network.reads_activation else state)
