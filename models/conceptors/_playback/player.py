"""A player: one state of the network, under a mix of conceptors that a transition may change."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from conceptors._arrays import Doubles, Singles
from conceptors._core.conceptor import Conceptor, repack
from conceptors._core.kernel import Morph, Ramp
from conceptors._core.selection import Term, Weights
from conceptors._drivers import DRIVERS
from conceptors._drivers.interface import Driver, Ingredient
from conceptors._memory.memory import Memory, StoredPattern
from conceptors._memory.role import USUAL_RATE, Role
from conceptors._playback.mixing import NO_ROLE, Part, role_of, rotation_of
from conceptors._playback.ramps import ONE, ZERO, at, floats

# Over a longer transition a trim is too small for a float32 phase to follow.
_LONGEST_TRIMMED = 100_000
_EXPRESSIONS_KEPT = 64
# What interrupted transitions leave behind fades, and is dropped below this weight.
FAINTEST = 1e-7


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
        return tuple(sorted({b for mix in mixes for term in mix for b in self[term].blocks}))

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
    tempo: Ramp = ONE  # its own speed, as a multiple of the run's
    frame: float = 0.0  # of its clip, or of `awaits`, when the mixer's position was 0
    awaits: str | None = None  # the clip that takes its place when `frame` reaches 0
    once: bool = False  # whether it stops at the end of its clip
    held: bool = False  # whether it stands still, before or after its clip
    stored: StoredPattern = field(init=False)  # the first pattern of its mix
    driver: Driver = field(init=False)
    role: Role = field(init=False)  # of its one pattern, or of the first of a mix of strides
    _morph: Morph | None = field(default=None, init=False, repr=False)

    @classmethod
    def at_start(cls, conceptors: Conceptors, mix: Weights, share: Ramp = ONE) -> Player:
        blocks = conceptors.blocks(mix)
        return cls(conceptors, mix, mix, share, blocks, conceptors.start(mix, blocks))

    def __post_init__(self) -> None:
        memory, terms = self.conceptors.memory, self.source | self.target
        self.stored = memory.pattern_of(next(iter(self.target)))
        self.driver = DRIVERS[self.stored.driver]
        role = role_of(memory, next(iter(terms)))
        self.role = role if len(terms) == 1 or role.kind == "stride" else NO_ROLE

    def but(self, **changes: Any) -> Player:
        """A changed copy. A steer makes several, and `dataclasses.replace` is five times slower."""
        changed = object.__new__(Player)
        changed.__dict__ = {**self.__dict__, **changes, "_morph": None}
        if changed.source is not self.source or changed.target is not self.target:
            changed.__post_init__()
        return changed

    @property
    def part(self) -> Part:
        """What it was asked to play: a stride for a gait, and a clip for its stand-in."""
        name = self.awaits or self.role.stride
        return Part({name: 1.0} if name else self.target, self.share.end, self.tempo.end)

    def frozen_at(self, along: float, travelled: float) -> Player:
        """This player, held where it is at a fraction of its transition."""
        source, mix = self.source, self.target
        if along < 1 and source != mix:
            mix = {
                t: weight
                for t in source | mix
                if abs(weight := (1 - along) * source.get(t, 0) + along * mix.get(t, 0)) > FAINTEST
            }
        share = (1 - along) * self.share.start + along * self.share.end
        tempo = self.tempo.end if along == 1 else at(self.tempo, along)
        return self.but(
            source=mix,
            target=mix,
            share=Ramp(share, share),
            tempo=Ramp(tempo, tempo),
            nudged=False,
            trim=0.0,
            frame=self.frame + travelled * bool(self.awaits or not self.held),
        )

    def heading_for(self, part: Part, *, nudged: bool = False) -> Player:
        """This player, frozen, at the start of a transition."""
        blocks = tuple(sorted({*self.blocks, *self.conceptors.blocks(part.mix)}))
        share, tempo = Ramp(self.share.start, part.share), Ramp(self.tempo.start, part.tempo)
        return self.but(target=part.mix, share=share, tempo=tempo, nudged=nudged)._over(blocks)

    def settled(self, travelled: float) -> Player:
        """This player after its transition, without the blocks that it has left."""
        return self.frozen_at(1.0, travelled)._over(self.conceptors.blocks(self.target))

    def morph(self, speed: Ramp) -> Morph:
        """Built once: a player is replaced whenever its transition or the speed changes."""
        if self._morph is None:
            tempo = ZERO if self.held else self.tempo
            self._morph = self._built(Ramp(speed.start * tempo.start, speed.end * tempo.end))
        return self._morph

    def rate_scale(self, morph: Morph) -> Ramp:
        """What its rates are multiplied by, beside the run's speed."""
        if self.held:
            return ZERO
        if self.role.kind != "stride":
            return self.tempo
        # A stride's rates are stored as if it took a second.
        per_second = (self.conceptors.memory.frame_rate or USUAL_RATE) / math.tau
        tempo, radians = self.tempo, morph.radians
        return Ramp(tempo.start * radians.start * per_second, tempo.end * radians.end * per_second)

    def rewind(self, frames: float) -> None:
        """Move the state back by `frames` along its loop."""
        if frames:
            network = self.conceptors.memory.network
            self.driver.rewind(network, self._built(ONE), self.state, frames)

    def preview(self, speed: float, first: int, count: int) -> Doubles:
        """Encoded frames of a copy of this frozen player, alone. The next one is number 0."""
        memory = self.conceptors.memory
        copy = self.but(share=ONE, state=self.state.copy())
        morph = copy.morph(Ramp(speed, speed))
        copy.rewind(-first * morph.speed.end)
        encoded = memory.scaling.undo(memory.stepper.run(morph, copy.state, count))
        encoded[:, memory.codec.rates] *= copy.rate_scale(morph).end
        return encoded

    def phase(self) -> float:
        """That of the next frame at speed 1, in radians."""
        network = self.conceptors.memory.network
        x, y = network.feedback[:2, network.neurons_of(self.blocks)] @ self.state
        return math.atan2(y, x)

    def land_on_a_frame(self, length: int, speed: Ramp) -> None:
        """Trim the phase along a transition, by half a frame at most, to end on a recorded frame.

        A short cycle that is sampled between its frames looks like another pattern.
        """
        memory, period = self.conceptors.memory, self.stored.report.period
        plain = len(self.target) == 1 and self.tempo == ONE and not (self.nudged or self.held)
        if not (self.driver.has_clock and plain and speed.end == 1 and self.role.kind != "stride"):
            return
        if not (period and period.is_integer() and length <= _LONGEST_TRIMMED):
            return
        low, high = rotation_of(memory, self.source), rotation_of(memory, self.target)
        along = np.arange(1, length + 1) / length
        radians = np.angle(low) + along * (np.angle(high) - np.angle(low))
        added = radians * (speed.start + along * (speed.end - speed.start) - 1)
        turned = np.angle(low + along[:-1] * (high - low))
        arrival = self.phase() + added.sum() + turned.sum()
        self.trim = -math.remainder(arrival, 2 * math.pi / period) / length

    def _over(self, blocks: tuple[int, ...]) -> Player:
        if blocks == self.blocks:
            return self
        state = repack(self.conceptors.memory.network, self.state, self.blocks, blocks)
        return self.but(blocks=blocks, state=state)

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
            speed=floats(speed),
            share=floats(self.share),
            trim=self.trim,
            normalise=self.driver.has_clock and not pure,
        )
