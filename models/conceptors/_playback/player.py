"""A player: one state of the network, under a mix of conceptors that a transition may change."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from conceptors._arrays import Singles
from conceptors._core.conceptor import Conceptor, repack
from conceptors._core.kernel import Morph, Ramp
from conceptors._core.memory import Memory
from conceptors._core.selection import Term, Weights
from conceptors._drivers.interface import Driver, Ingredient
from conceptors._playback.mixing import driver_of, rotation_of

# Over a longer transition a trim is too small for a float32 phase to follow.
_LONGEST_TRIMMED = 100_000
_EXPRESSIONS_KEPT = 64
# What interrupted transitions leave behind fades, and is dropped below this weight.
_FAINTEST = 1e-7


class Conceptors:
    """The conceptors of the terms that a run has met; an expression is evaluated once."""

    def __init__(self, memory: Memory) -> None:
        self.memory = memory
        self._expressions: dict[Term, Conceptor] = {}

    def __getitem__(self, term: Term) -> Conceptor:
        if isinstance(term, str):
            return self.memory.patterns[term].conceptor
        if term not in self._expressions:
            if len(self._expressions) >= _EXPRESSIONS_KEPT:
                del self._expressions[next(iter(self._expressions))]
            self._expressions[term] = self.memory.conceptor_of(term)
        return self._expressions[term]

    def blocks(self, *mixes: Weights) -> tuple[int, ...]:
        return tuple(
            sorted({block for mix in mixes for term in mix for block in self[term].blocks})
        )

    def start(self, mix: Weights, blocks: tuple[int, ...]) -> Singles:
        """The mix of the stored start states, packed over `blocks`."""
        patterns = [(self.memory.pattern_of(term), weight) for term, weight in mix.items()]
        network = self.memory.network
        return sum(  # type: ignore[return-value]
            np.float32(weight) * repack(network, stored.start, stored.conceptor.blocks, blocks)
            for stored, weight in patterns
        )


@dataclass(eq=False)
class Player:
    """In a transition it goes from the mix `source` to `target`. Otherwise the two are one."""

    conceptors: Conceptors
    source: Weights
    target: Weights
    share: Ramp  # of the output
    blocks: tuple[int, ...]
    state: Singles  # packed over `blocks`
    nudged: bool = False
    trim: float = 0.0
    _morph: Morph | None = field(default=None, repr=False)

    @classmethod
    def at_start(cls, conceptors: Conceptors, mix: Weights, share: Ramp) -> Player:
        blocks = conceptors.blocks(mix)
        return cls(conceptors, mix, mix, share, blocks, conceptors.start(mix, blocks))

    @property
    def driver(self) -> Driver:
        return driver_of(self.conceptors.memory, self.target)

    def frozen_at(self, along: float) -> Player:
        """This player, held where it is at a fraction of its transition."""
        source, mix = self.source, self.target
        if along < 1 and source != mix:
            mix = {t: (1 - along) * source.get(t, 0) + along * mix.get(t, 0) for t in source | mix}
            mix = {term: weight for term, weight in mix.items() if abs(weight) > _FAINTEST}
        share = (1 - along) * self.share.start + along * self.share.end
        return Player(self.conceptors, mix, mix, Ramp(share, share), self.blocks, self.state)

    def heading_for(self, mix: Weights, share: float, *, nudged: bool = False) -> Player:
        """This player, frozen, at the start of a transition."""
        blocks = tuple(sorted({*self.blocks, *self.conceptors.blocks(mix)}))
        ramp = Ramp(self.share.start, share)
        return Player(self.conceptors, self.source, mix, ramp, blocks, self._over(blocks), nudged)

    def settled(self) -> Player:
        """This player after its transition, without the blocks that it has left."""
        mix, share = self.target, Ramp(self.share.end, self.share.end)
        blocks = self.conceptors.blocks(mix)
        return Player(self.conceptors, mix, mix, share, blocks, self._over(blocks))

    def morph(self, speed: Ramp) -> Morph:
        """Built once: a player is replaced whenever its transition or the speed changes."""
        if self._morph is None:
            self._morph = self._built(speed)
        return self._morph

    def rewind(self, frames: float) -> None:
        """Move the state back by `frames` along its loop."""
        if frames:
            network = self.conceptors.memory.network
            self.driver.rewind(network, self._built(Ramp(1.0, 1.0)), self.state, frames)

    def land_on_a_frame(self, length: int, speed: Ramp) -> None:
        """Trim the phase along a transition, by half a frame at most, to end on a recorded frame.

        A short cycle that is sampled between its frames looks like another pattern.
        """
        memory, (term, *others) = self.conceptors.memory, self.target
        if not self.driver.has_clock or others or self.nudged or speed.end != 1:
            return
        period = memory.pattern_of(term).report.period
        if not (period and period.is_integer() and length <= _LONGEST_TRIMMED):
            return
        network = memory.network
        x, y = network.feedback[:2, network.neurons_of(self.blocks)] @ self.state
        low, high = rotation_of(memory, self.source), rotation_of(memory, self.target)
        along = np.arange(1, length + 1) / length
        radians = np.angle(low) + along * (np.angle(high) - np.angle(low))
        added = radians * (speed.start + along * (speed.end - speed.start) - 1)
        turned = np.angle(low + along[:-1] * (high - low))
        arrival = math.atan2(y, x) + added.sum() + turned.sum()
        self.trim = -math.remainder(arrival, 2 * math.pi / period) / length

    def _over(self, blocks: tuple[int, ...]) -> Singles:
        return repack(self.conceptors.memory.network, self.state, self.blocks, blocks)

    def _built(self, speed: Ramp) -> Morph:
        memory, terms = self.conceptors.memory, list(self.source | self.target)
        mix = [
            Ingredient(
                self.conceptors[term],
                Ramp(self.source.get(term, 0), self.target.get(term, 0)),
                memory.pattern_of(term).report.period,
            )
            for term in terms
        ]
        morph = self.driver.morph(memory.network, mix, self.blocks)
        pure = len(terms) == 1 and isinstance(terms[0], str) and not self.nudged
        return morph._replace(
            # z ← (1 − μ) z + μ z(0) of the target (De Jong 2021, section 5.4.3).
            nudge=self.conceptors.start(self.target, self.blocks) if self.nudged else morph.nudge,
            speed=Ramp(*map(float, speed)),
            share=Ramp(*map(float, self.share)),
            trim=self.trim,
            normalise=self.driver.has_clock and not pure,
        )
