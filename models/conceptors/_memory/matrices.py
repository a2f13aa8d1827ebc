"""A memory as plain matrices, for a caller who wants to study it or step it elsewhere."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conceptors._core.conceptor import repack
from conceptors._core.network import NO_DIAGONAL
from conceptors._errors import LimitError
from conceptors._memory.memory import Memory

# Numbers that are written out at most: 2 GiB of them.
MOST_NUMBERS = 2**28


def matrices(memory: Memory, names: Sequence[str]) -> dict[str, NDArray[Any]]:
    """The arrays of `Model.weights`, over the blocks that these patterns use."""
    network, scaling, stored = memory.network, memory.scaling, [memory.patterns[n] for n in names]
    blocks = sorted({block for pattern in stored for block in pattern.conceptor.blocks})
    if tuple(names) == memory.names:
        blocks = list(range(len(network.shifts)))
    neurons = network.neurons_of(blocks)
    n, coupled = len(neurons), network.is_coupled(blocks) or bool(network.dense.size)
    if n * (n * coupled + len(names) * (n if memory.kind == "matrix" else 2)) > MOST_NUMBERS:
        raise LimitError(
            f"The matrices of {n:,} neurons would take over 2 GiB. Name fewer patterns, as in "
            f"weights({names[0]!r})."
        )
    recurrent, first = np.zeros((n * coupled,) * 2), 0
    if network.dense.size:
        recurrent += network.dense
    for block in blocks:
        own = network.neurons_of([block])
        rows = np.arange(len(own))
        for shift, diagonal in zip(network.shifts[block], network.diagonals, strict=True):
            if shift != NO_DIAGONAL:
                recurrent[first + rows, first + (rows + shift) % len(own)] += diagonal[own]
        first += len(own)

    conceptors, starts = [], []
    for pattern in stored:
        c = pattern.conceptor
        weights, basis, start = (
            repack(network, part, c.blocks, blocks).astype(float)
            for part in (c.weights, c.basis, pattern.start)
        )
        conceptors.append(weights if memory.kind == "diagonal" else basis.T * c.spectrum @ basis)
        starts.append(start)
    readout = np.zeros((len(scaling.centre), n))
    readout[scaling.columns] = scaling.spread[:, None] * network.readout[:, neurons]
    bounds = np.array([network.bounds_of(pattern.conceptor.blocks) for pattern in stored], float)
    return {
        "neurons": neurons,
        "W": recurrent,
        "W_in": network.input[:, neurons].T.astype(float),
        "A": network.feedback[:, neurons].astype(float),
        "b": network.bias[neurons].astype(float),
        "W_out": readout,
        "offset": scaling.centre.copy(),
        "leak": np.array(network.leak),
        "reads_activation": np.array(network.reads_activation),
        "C": np.array(conceptors),
        "start": np.array(starts),
        "low": bounds[:, 0],
        "high": bounds[:, 1],
        "constants": np.array([pattern.constants for pattern in stored]),
    }
