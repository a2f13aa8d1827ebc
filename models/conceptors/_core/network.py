"""The network's weights, and the plain float64 step that defines what they mean."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Floats, Indices, Singles


class Network(NamedTuple):
    """W = W* + W_in A, or a dense W. A named tuple, so that the compiled kernel can take it.

    The N neurons are cut into blocks. W* couples neurons within a block through D cyclically
    shifted diagonals; the blocks meet in the M driver channels, u = A z.
    """

    edges: Indices  # (blocks + 1,) where each block begins
    shifts: Indices  # (blocks, D)
    diagonals: Singles  # (D, N)
    dense: Singles  # (N, N), or (0, 0)
    input: Singles  # (M, N): W_in, transposed
    feedback: Singles  # (M, N): A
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

    count = max(part.shifts.shape[1] for part in parts)
    sizes = np.concatenate([[0], *(np.diff(part.edges) for part in parts)])
    return parts[0]._replace(
        edges=np.cumsum(sizes, dtype=np.int64),
        shifts=np.vstack(
            [np.pad(part.shifts, ((0, 0), (0, count - part.shifts.shape[1]))) for part in parts]
        ),
        diagonals=beside([part.diagonals for part in parts]),
        input=beside([part.input for part in parts]),
        feedback=beside([part.feedback for part in parts]),
        bias=singles(np.concatenate([part.bias for part in parts])),
        readout=beside([part.readout for part in parts]),
    )


def activation(network: Network, state: Doubles, driver: Floats | None = None) -> Doubles:
    """r = tanh(W* z + W_in u + b), where u = A z unless a driver is given."""
    if driver is None:
        driver = network.feedback @ state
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
    r = activation(network, state)
    selected = conceptor * r if conceptor.ndim == 1 else conceptor @ r
    state = (1 - network.leak) * state + network.leak * selected
    return state, network.readout @ (r if network.reads_activation else state)
