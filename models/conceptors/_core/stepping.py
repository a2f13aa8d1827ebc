"""Running a network: what the compiled kernels are given, and which of them is called."""

import cmath
import math
import threading
from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles, Floats, Singles
from conceptors._core import kernel, phase_kernel
from conceptors._core.conceptor import Conceptor, repack
from conceptors._core.kernel import Morph, Ramp
from conceptors._core.network import UNBOUNDED, Network, singles
from conceptors._core.phase_kernel import NEURON_ROWS, PATTERN, SEGMENT, STRIP, TILE, Tables
from conceptors._core.ring import Ring

NOTHING = np.empty((0, 0), np.float32)
_NO_RANK = np.empty((2, 0), np.float32)
# A phase-driven pattern: its conceptor, the frames of its turn, and its ring if it has one.
Phased = tuple[Conceptor, float | None, Ring | None]
# A ring's rows of sums are padded to a multiple of this, which fills whole vector registers.
_LANES = 16
_THREAD = threading.local()


def unchanging(conceptor: Conceptor) -> Morph:
    """One conceptor that stays in the loop."""
    weights, spectrum = np.stack([conceptor.weights] * 2), np.stack([conceptor.spectrum] * 2)
    return Morph(conceptor.block_numbers, weights, conceptor.basis, spectrum)


def mixture(
    network: Network, parts: Sequence[tuple[Conceptor, Ramp]], blocks: tuple[int, ...]
) -> Morph:
    """C = Σ μⱼ Cⱼ over `blocks`, while each μⱼ moves along its ramp.

    This is the morph equation of De Jong (2021), sections 3.3.2 and 3.4.2.
    """
    numbers = np.array(blocks, np.int64)
    weights = np.zeros((2, int(np.diff(network.edges)[numbers].sum())), np.float32)
    for conceptor, mu in parts:
        own = repack(network, conceptor.weights, conceptor.blocks, blocks)
        weights += np.array(mu, np.float32)[:, None] * own
    matrices = [(conceptor, mu) for conceptor, mu in parts if len(conceptor.spectrum)]
    if not matrices:
        return Morph(numbers, weights, np.empty((0, weights.shape[1]), np.float32), _NO_RANK)
    bases = [repack(network, matrix.basis, matrix.blocks, blocks) for matrix, _ in matrices]
    spectra = [np.array(mu, np.float32)[:, None] * matrix.spectrum for matrix, mu in matrices]
    basis = bases[0] if len(bases) == 1 else np.vstack(bases)
    return Morph(numbers, weights, basis, np.concatenate(spectra, axis=1))


def drive(
    network: Network,
    conceptor: Conceptor,
    state: Singles,
    driver: Floats,
    activations: Singles = NOTHING,
) -> Singles:
    """The states (steps, n) under a driver (steps, K); `state` is advanced in place.

    Driver channels after the first K are fed back by the network itself.
    """
    states = np.empty((len(driver), len(state)), np.float32)
    morph = unchanging(conceptor)
    kernel.advance(network, morph, 0, 0, state, len(driver), singles(driver), states, activations)
    return states


def skip(network: Network, morph: Morph, state: Singles, steps: int) -> None:
    """Run freely without reading out."""
    kernel.advance(network, morph, 0, 0, state, steps, NOTHING, NOTHING, NOTHING)


class Stepper:
    """Runs one network freely. The patterns that the phase kernel can play have `rows`."""

    def __init__(self, network: Network, phased: Sequence[Phased] = ()) -> None:
        self._network, self._read_blocks = network, network.read_blocks()
        phased = [pattern for pattern in phased if pattern[1] and self._has_no_memory(pattern[0])]
        self.rows = {conceptor: row for row, (conceptor, *_) in enumerate(phased)}
        self.tables = _tabulate(network, phased)
        patterns, padded = self.tables.patterns, self.tables.sums.shape[1] + _LANES
        shared = int(patterns["block"][patterns["row"] == 0, 1].max(initial=SEGMENT))
        self._room_width = max(min(shared + -shared % _LANES, STRIP), padded)
        read = np.where(patterns["arc"], 2 * patterns["arc"], patterns["block"][:, 1])
        self.step_bytes = int(read.max(initial=1)) * self.tables.sums[0].nbytes
        self.nbytes = sum(table.nbytes for table in self.tables if table is not network.readout)

    def play(self, morph: Morph, position: int, length: int, state: Singles, out: Doubles) -> None:
        """Step all neurons, from `position` in a transition of `length` steps, and fill `out`."""
        kernel.play(self._network, morph, position, length, state, self._read_blocks, out)

    def run(self, morph: Morph, state: Singles, steps: int) -> Doubles:
        """The outputs (steps, outputs) of a free run; `state` is advanced in place."""
        self.play(morph, 0, 0, state, out := np.empty((steps, len(self._network.readout))))
        return out

    def recall(
        self,
        conceptor: Conceptor,
        state: Singles,
        steps: int,
        speed: float = 1.0,
        reads: bool = True,
    ) -> Doubles:
        """Like `run`, under one conceptor. Only the phase kernel can play at another speed."""
        out = np.empty((steps, len(self._network.readout) * reads))
        if conceptor in self.rows:
            mix, pace = np.array([self.rows[conceptor], 1.0, 1.0]), (float(speed), float(speed))
            driver = self.driver_of(state, conceptor.blocks)
            phase_kernel.play(self.tables, mix, pace, 0.0, 0, 0, driver, self.room(), out)
            state[:] = self.state_of(driver, conceptor.blocks)
        elif reads:
            self.play(unchanging(conceptor), 0, 0, state, out)
        else:
            skip(self._network, unchanging(conceptor), state, steps)
        return out

    def room(self) -> Singles:
        """Space for the phase kernel. A thread's runs share it, so that it stays in the cache."""
        room: Singles = getattr(_THREAD, "room", NOTHING)
        if room.shape[1] < self._room_width:
            room = _THREAD.room = singles(np.zeros((2 * TILE + 2, self._room_width), np.float32))
        return room

    def driver_of(self, state: Singles, blocks: Sequence[int]) -> Singles:
        """The driver (cos φ, sin φ) that a state, which is packed over `blocks`, feeds back."""
        return (self._feedback(blocks) * state).sum(axis=1).astype(np.float32)

    def state_of(self, driver: Singles, blocks: Sequence[int]) -> Singles:
        """The least state that feeds back this driver."""
        feedback = self._feedback(blocks)
        return (np.linalg.pinv(feedback @ feedback.T) @ driver @ feedback).astype(np.float32)

    def _feedback(self, blocks: Sequence[int]) -> Doubles:
        edges, feedback = self._network.edges, self._network.feedback
        return np.hstack([feedback[:2, edges[b] : edges[b + 1]] for b in blocks], dtype=float)

    def _has_no_memory(self, conceptor: Conceptor) -> bool:
        """Whether it opens only a block that is read out and a clock, and no W* or leak."""
        network, blocks = self._network, conceptor.blocks
        if len(blocks) != 2 or len(conceptor.spectrum) or len(network.input) < 2:
            return False
        low, high = network.bounds_of(blocks)
        is_plain = network.leak == 1 and not (network.dense.size or network.reads_activation)
        is_free = (np.minimum(-low, high)[:2] >= np.float32(UNBOUNDED)).all()
        others = network.is_coupled(blocks), low[2:].any(), high[2:].any()
        crossed = self._feedback(blocks[:1]).any(), self._read_blocks[blocks[1]]
        return bool(is_plain and is_free and not any((*others, *crossed)))


def _tabulate(network: Network, phased: Sequence[Phased]) -> Tables:
    """Each block is laid out once, with SEGMENT more neurons: those that follow round a ring."""
    rings = {conceptor.blocks[0]: ring for conceptor, _, ring in phased if ring}
    sizes, columns, rows, neurons = np.diff(network.edges), {}, {}, [np.zeros(0, np.int64)]
    outputs, column, row = len(network.readout), 0, 1
    count = 1 + sum(ring.neurons + SEGMENT for ring in rings.values())
    sums = singles(np.zeros((count, outputs + -outputs % _LANES), np.float32))
    for block in dict.fromkeys(block for conceptor, *_ in phased for block in conceptor.blocks):
        sizes[block] -= block in rings  # A ring's level has no place on the circle.
        order = np.arange(sizes[block] + SEGMENT) % sizes[block]
        neurons.append(network.edges[block] + order)
        columns[block], column = column, column + len(order)
        if ring := rings.get(block):
            rows[block], row = row, row + 1 + len(order)
            sums[rows[block], :outputs] = ring.means
            sums[rows[block] + 1 : row, :outputs] = ring.weights().cumsum(axis=0)[order]

    patterns, vectors, place = np.zeros(len(phased), PATTERN), [np.zeros(0, np.float32)], 0
    for pattern, (conceptor, period, ring) in zip(patterns, phased, strict=True):
        block, clock = conceptor.blocks
        vectors.append(conceptor.weights[-sizes[clock] :] if ring else conceptor.weights)
        pattern["rotation"] = cmath.rect(1, math.tau / (period or 1))
        pattern["block"], place = (columns[block], sizes[block], place), place + len(vectors[-1])
        pattern["clock"] = columns[clock], sizes[clock], place - sizes[clock]
        pattern["neuron"], pattern["row"] = network.edges[block], rows[block] if ring else 0
        if ring:
            pattern["near"], pattern["arc"] = phase_kernel.arcs(ring.gain, ring.bias, sizes[block])
    order, weights = np.concatenate(neurons), np.zeros((NEURON_ROWS, column), np.float32)
    if phased:
        weights[:] = *network.input[:2, order], network.bias[order], *network.feedback[:2, order]
    return Tables(patterns, weights, np.concatenate(vectors), network.readout, sums)
