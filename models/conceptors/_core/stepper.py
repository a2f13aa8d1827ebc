"""Free runs of one network, each by the kernel that suits it."""

from collections.abc import Iterable

import numpy as np

from conceptors._arrays import Doubles, Singles
from conceptors._core import kernel, ring_kernel
from conceptors._core.conceptor import Conceptor
from conceptors._core.kernel import Morph
from conceptors._core.network import Network, singles
from conceptors._core.ring import Ring
from conceptors._core.ring_kernel import CLOCK, OTHER, SEGMENT, Rings
from conceptors._core.stepping import skip
from conceptors._core.vector_sums import LANES


class Stepper:
    """`rings` come with their patterns' conceptors, whose blocks are the ring and its clock."""

    def __init__(self, network: Network, rings: Iterable[tuple[Conceptor, Ring | None]] = ()):
        self._network, self._read_blocks = network, network.read_blocks()
        found = [(conceptor, ring) for conceptor, ring in rings if ring]
        self._rings = _tabulate(network, found) if found else None
        self.nbytes = self._rings.sums.nbytes + self._rings.vectors.nbytes if self._rings else 0

    def play(self, morph: Morph, position: int, length: int, state: Singles, out: Doubles) -> None:
        """From `position` in a transition of `length` steps, add the morph's share to `out`."""
        if not (self._rings and ring_kernel.play(self._rings, morph, position, length, state, out)):
            kernel.play(self._network, morph, position, length, state, self._read_blocks, out)

    def run(self, morph: Morph, state: Singles, steps: int) -> Doubles:
        """The outputs (steps, outputs) of a free run; `state` is advanced in place."""
        out = np.zeros((steps, len(self._network.readout)))
        self.play(morph, 0, 0, state, out)
        return out

    def skip(self, morph: Morph, state: Singles, steps: int) -> None:
        """Run freely without reading out."""
        nothing = np.empty((steps, 0))
        if not (self._rings and ring_kernel.play(self._rings, morph, 0, 0, state, nothing)):
            skip(self._network, morph, state, steps)


def _tabulate(network: Network, found: list[tuple[Conceptor, Ring]]) -> Rings:
    rows, vectors = np.full(len(network.shifts), OTHER), np.zeros(network.neurons, np.float32)
    outputs, row = len(network.readout), 0
    count = sum(ring.neurons - 1 + SEGMENT for _, ring in found)
    means = np.zeros((len(rows), outputs), np.float32)
    directions = np.zeros((2, count), np.float32)
    sums = singles(np.zeros((count, outputs + -outputs % LANES), np.float32))
    for conceptor, ring in found:
        block, clock = conceptor.blocks
        rows[block], rows[clock], neurons = row, CLOCK, network.neurons_of([block])
        vectors[neurons], means[block] = conceptor.weights[: ring.neurons], ring.means
        order = np.arange(ring.neurons - 1 + SEGMENT) % (ring.neurons - 1)
        directions[:, row : row + len(order)] = network.input[:2, neurons[order]]
        sums[row : row + len(order), :outputs] = ring.weights().cumsum(axis=0)[order]
        row += len(order)
    weights = network.edges, network.input, network.feedback, network.bias
    return Rings(*weights, vectors, rows, means, directions, sums)
