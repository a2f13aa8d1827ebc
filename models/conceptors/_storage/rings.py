"""Rings in a model file, where their few whole numbers stand in for their weights."""

import numpy as np
from pydantic import Field

from conceptors._arrays import Indices, Singles
from conceptors._core.ring import Ring
from conceptors._errors import FormatError
from conceptors._storage.hdf5 import Hdf5Reader, Hdf5Writer, Metadata

# A ring's weights become a readout and running sums, by way of float64.
_BYTES_PER_WEIGHT = 28


class RingEntry(Metadata):
    block: int = Field(ge=0)
    gain: float = Field(gt=0, le=1e6)
    coefficients: int = Field(ge=1, le=2**31)


def entries_of(rings: dict[int, Ring]) -> list[RingEntry]:
    return [
        RingEntry(block=block, gain=ring.gain, coefficients=len(ring.steps))
        for block, ring in rings.items()
    ]


def write_rings(writer: Hdf5Writer, rings: list[Ring]) -> None:
    if rings:
        counts = np.concatenate([ring.counts for ring in rings])
        # As 0, −1, 1, −2, … → 0, 1, 2, 3, …, a small count has only one byte that is not 0.
        writer.array("rings/counts", (counts << 1) ^ (counts >> 31))
        writer.array("rings/steps", np.concatenate([ring.steps for ring in rings]))
        writer.array("rings/scales", np.array([ring.scales for ring in rings]))
        writer.array("rings/means", np.array([ring.means for ring in rings]))


def read_rings(
    reader: Hdf5Reader, entries: list[RingEntry], edges: Indices, bias: Singles, outputs: int
) -> dict[int, Ring]:
    """The rings by their blocks, in order."""
    if not entries:
        return {}
    blocks, ends = [e.block for e in entries], np.cumsum([0, *(e.coefficients for e in entries)])
    if blocks != sorted(set(blocks)) or blocks[-1] >= len(edges) - 1:
        raise FormatError("The model file contradicts itself in the blocks of its rings.")
    zigzag = reader.array("rings/counts", "i4", ends[-1], 2, outputs)
    counts = (zigzag >> 1) ^ -(zigzag & 1)
    steps = reader.array("rings/steps", "f4", ends[-1])
    scales = reader.array("rings/scales", "f4", len(entries), outputs)
    means = reader.array("rings/means", "f4", len(entries), outputs)
    reader.reserve(
        "the weights of its rings", _BYTES_PER_WEIGHT * outputs * int(np.diff(edges)[blocks].sum())
    )
    rings = {}
    for index, entry in enumerate(entries):
        biases = bias[edges[entry.block] : edges[entry.block + 1]]
        if np.ptp(biases) or 2 * entry.coefficients >= len(biases) - 1:
            raise FormatError("The model file contradicts itself in the neurons of a ring.")
        rows = slice(ends[index], ends[index + 1])
        parts = counts[rows], steps[rows], scales[index], means[index]
        rings[entry.block] = Ring(len(biases), entry.gain, float(biases[0]), *parts)
    return rings
