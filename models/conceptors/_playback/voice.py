"""A voice: one state of the network, under a mix of conceptors that moves along a ramp."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from conceptors._arrays import Singles
from conceptors._core.conceptor import Conceptor, repack
from conceptors._core.kernel import Gate
from conceptors._core.selection import Term, Weights
from conceptors._core.stepping import skip
from conceptors._model import Model, Parts
from conceptors._playback.goals import radians_a_step, rotation

# Steps after which a phase-driven network with recurrent weights has forgotten a leap in phase.
_SETTLING = 40
_LONGEST_TRIMMED = 100_000


class Conceptors:
    """The conceptors of the terms that a run has met; an expression is evaluated once."""

    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        self._expressions: dict[Term, Conceptor] = {}

    def __getitem__(self, term: Term) -> Conceptor:
        if isinstance(term, str):
            return self.parts.memories[term].conceptor
        if term not in self._expressions:
            if len(self._expressions) >= 64:
                del self._expressions[next(iter(self._expressions))]
            self._expressions[term] = self.parts.conceptor_of(term)
        return self._expressions[term]

    def blocks(self, *mixes: Weights) -> tuple[int, ...]:
        return tuple(
            sorted({block for mix in mixes for term in mix for block in self[term].blocks})
        )

    def start(self, mix: Weights, blocks: tuple[int, ...]) -> Singles:
        """The mix of the stored start states, packed over `blocks`."""
        memories = [(self.parts.memory_of(term), weight) for term, weight in mix.items()]
        network = self.parts.network
        return sum(  # type: ignore[return-value]
            np.float32(weight) * repack(network, memory.start, memory.conceptor.blocks, blocks)
            for memory, weight in memories
        )


@dataclass(eq=False)
class Voice:
    """Pairs hold the values at the start and at the end of the current ramp."""

    mixes: tuple[Weights, Weights]
    shares: tuple[float, float]
    blocks: tuple[int, ...]
    state: Singles  # packed over `blocks`
    nudged: bool = False
    trim: float = 0.0
    _gate: Gate | None = field(default=None, repr=False)

    @classmethod
    def at_start(cls, conceptors: Conceptors, mix: Weights, shares: tuple[float, float]) -> Voice:
        blocks = conceptors.blocks(mix)
        return cls((mix, mix), shares, blocks, conceptors.start(mix, blocks))

    def frozen_at(self, along: float) -> Voice:
        """This voice, held where it is at a fraction of its ramp."""
        low, high = self.mixes
        mix = high
        if along < 1 and low != high:
            mix = {t: (1 - along) * low.get(t, 0) + along * high.get(t, 0) for t in low | high}
            # What interrupted transitions leave behind fades, and is dropped in the end.
            mix = {term: weight for term, weight in mix.items() if abs(weight) > 1e-7}
        share = (
            self.shares[1] if along == 1 else (1 - along) * self.shares[0] + along * self.shares[1]
        )
        return Voice((mix, mix), (share, share), self.blocks, self.state)

    def heading_for(
        self, conceptors: Conceptors, mix: Weights, share: float, *, nudged: bool = False
    ) -> Voice:
        """This voice, frozen, at the start of a ramp."""
        blocks = tuple(sorted({*self.blocks, *conceptors.blocks(mix)}))
        state = repack(conceptors.parts.network, self.state, self.blocks, blocks)
        return Voice((self.mixes[0], mix), (self.shares[0], share), blocks, state, nudged)

    def settled(self, conceptors: Conceptors) -> Voice:
        """This voice after its ramp, without the blocks that it has left."""
        mix, share = self.mixes[1], self.shares[1]
        blocks = conceptors.blocks(mix)
        state = repack(conceptors.parts.network, self.state, self.blocks, blocks)
        return Voice((mix, mix), (share, share), blocks, state)

    def gate(self, model: Model, conceptors: Conceptors, speeds: tuple[float, float]) -> Gate:
        """Built once: a voice is replaced whenever its ramp or the speeds change."""
        if self._gate is None:
            self._gate = self._built(model, conceptors, speeds)
        return self._gate

    def rewind(self, model: Model, conceptors: Conceptors, frames: float) -> None:
        """Move a voice from its start to `frames` before it, along its loop."""
        gate, network = self._built(model, conceptors, (1, 1)), model._parts.network
        if model.driver == "phase" and frames:
            settling = _SETTLING if network.diagonals.size else 0
            leap = gate.motion.copy()
            leap[:, 1] = -frames - settling
            skip(network, gate._replace(motion=leap), self.state, 1)
            skip(network, gate, self.state, settling)
        elif frames and (turn := abs(gate.motion[1, 0])):
            skip(network, gate, self.state, round(-frames % (2 * math.pi / turn)))

    def land_on_a_frame(self, model: Model, length: int, speeds: tuple[float, float]) -> None:
        """Trim the phase along a ramp, by half a frame in all at most, to end on a recorded frame.

        A short cycle that is sampled between its frames looks like another pattern.
        """
        parts, (term, *others) = model._parts, self.mixes[1]
        if model.driver != "phase" or others or self.nudged or speeds[1] != 1:
            return
        period = parts.memory_of(term).report.period
        if not (period and period.is_integer() and length <= _LONGEST_TRIMMED):
            return
        x, y = parts.network.feedback[:, parts.network.neurons_of(self.blocks)] @ self.state
        low, high = (rotation(parts, mix) for mix in self.mixes)
        along = np.arange(1, length + 1) / length
        radians = np.angle(low) + along * (np.angle(high) - np.angle(low))
        added = radians * (speeds[0] + along * (speeds[1] - speeds[0]) - 1)
        turned = np.angle(low + along[:-1] * (high - low))
        arrival = math.atan2(y, x) + added.sum() + turned.sum()
        self.trim = -math.remainder(arrival, 2 * math.pi / period) / length

    def _built(self, model: Model, conceptors: Conceptors, speeds: tuple[float, float]) -> Gate:
        network, terms = model._parts.network, list(self.mixes[0] | self.mixes[1])
        weights = np.zeros((2, len(self.state)), np.float32)
        bases, spectra = [], []
        for term in terms:
            conceptor = conceptors[term]
            amounts = np.array([[mix.get(term, 0)] for mix in self.mixes], np.float32)
            weights += amounts * repack(network, conceptor.weights, conceptor.blocks, self.blocks)
            bases.append(repack(network, conceptor.basis, conceptor.blocks, self.blocks))
            spectra.append(amounts * conceptor.spectrum)
        turns = [radians_a_step(model._parts, mix) for mix in self.mixes]
        nudge = conceptors.start(self.mixes[1], self.blocks) if self.nudged else weights[0, :0]
        pure = len(terms) == 1 and isinstance(terms[0], str) and not self.nudged
        return Gate(
            blocks=np.array(self.blocks, np.int64),
            weights=weights,
            basis=bases[0] if len(bases) == 1 else np.vstack(bases),
            spectrum=np.hstack(spectra),
            nudge=nudge,
            motion=np.array(list(zip(turns, speeds, self.shares, strict=True)), np.float64),
            trim=self.trim,
            normalise=model.driver == "phase" and not pure,
        )
