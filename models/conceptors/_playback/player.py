"""A player: one state of the network, under a mix of conceptors that a transition may change."""

from __future__ import annotations

import cmath
import math
from copy import copy
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from conceptors._arrays import Doubles, Singles
from conceptors._core import phase_kernel
from conceptors._core.conceptor import Conceptor, repack
from conceptors._core.kernel import Morph, Ramp
from conceptors._core.selection import Term, Weights
from conceptors._drivers import DRIVERS
from conceptors._drivers.interface import Ingredient
from conceptors._memory.memory import Memory
from conceptors._playback.mixing import NO_ROLE, Voice, rotation_of

# Over a longer transition a trim is too small for a float32 phase to follow.
_LONGEST_TRIMMED = 100_000
_EXPRESSIONS_KEPT = 64
# What interrupted transitions leave behind fades, and is dropped below this weight.
FAINTEST = 1e-7


class Mode(StrEnum):
    """What a player is doing. `transitions` lists the changes from one to another."""

    LOOPING = "looping"
    ONCE = "once"  # it plays to the end of its clip
    STOPPED = "stopped"  # it stands still for good
    WAITING = "waiting"  # it stands at the first frame of its clip, until that is due
    STANDING_IN = "standing in"  # it plays a stride, until a clip that opens like it is due


@dataclass(slots=True)
class Fader:
    """A value that moves evenly from the start of a transition to its end."""

    start: float
    end: float

    def at(self, along: float) -> float:
        return self.end if along == 1 else self.start + along * (self.end - self.start)

    def hold(self, along: float) -> None:
        self.start = self.end = self.at(along)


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
        """The blocks that the mixes open. It raises for an expression that cannot be evaluated."""
        return tuple(sorted({b for mix in mixes for term in mix for b in self[term].blocks}))

    def start(self, mix: Weights, blocks: tuple[int, ...]) -> Singles:
        """The mix of the stored start states, packed over `blocks`. With none it is the driver."""
        total, memory = np.zeros(1, np.float32), self.memory
        for term, weight in mix.items():
            stored = memory.pattern_of(term)
            if blocks:
                own = repack(memory.network, stored.start, stored.conceptor.blocks, blocks)
            total = total + np.float32(weight) * (own if blocks else memory.start_drivers[term])
        return total


class Player:
    """Plays the mix `target`, to which a transition leads from the mix `source`.

    Its `state` has the neurons of its `blocks`. While the phase kernel can play all its terms, it
    has no blocks, and the state is the driver alone.
    """

    def __init__(self, conceptors: Conceptors, mix: Weights, share: Fader, tempo: Fader) -> None:
        self.conceptors, self.memory = conceptors, conceptors.memory
        self.share = share  # of the output
        self.tempo = tempo  # as a multiple of the run's speed
        self.mode = Mode.LOOPING
        self.frame = 0.0  # of its clip, when the mixer's position was 0
        # The clip that takes its place when `frame` reaches 0, and the mode in which that begins.
        self.awaits: str | None = None
        self.then = Mode.LOOPING
        self.nudged = False
        self.trim = 0.0  # radians by which each step is turned further
        self.blocks = () if mix.keys() <= self.memory.rows.keys() else conceptors.blocks(mix)
        self.state = conceptors.start(mix, self.blocks)
        self.set_mixes(mix, mix)

    def set_mixes(self, source: Weights, target: Weights) -> None:
        """Change what it plays, and bring the state into the form that this needs."""
        memory, terms = self.memory, source | target
        self.source, self.target = source, target
        # The same mix as each of the two kernels takes it, made when it is first played.
        self._rows: Doubles | None = None
        self._mix: Morph | None = None
        self._radians: tuple[float, float] | None = None  # as the kernel last gave them
        first = next(iter(terms))
        self.stored = memory.pattern_of(next(iter(target)))
        role = memory.patterns[first].role if isinstance(first, str) else NO_ROLE
        # It has the role of its one pattern, or of the first of a mix of strides.
        self.role = role if len(terms) == 1 or role.kind == "stride" else NO_ROLE
        if self.nudged or not terms.keys() <= memory.rows.keys():
            blocks = self.conceptors.blocks(terms)
            self.state, self.blocks = self._neurons(blocks), blocks
        elif self.blocks:
            self.state, self.blocks = memory.stepper.driver_of(self.state, self.blocks), ()

    @property
    def has_clock(self) -> bool:
        return DRIVERS[self.stored.driver].has_clock

    @property
    def stands(self) -> bool:
        return self.mode is Mode.STOPPED or self.mode is Mode.WAITING

    @property
    def radians(self) -> tuple[float, float]:
        """How far a step at speed 1 turns the phase, at both ends of the transition."""
        low, high = rotation_of(self.memory, self.source), rotation_of(self.memory, self.target)
        return cmath.phase(low), cmath.phase(high)

    @property
    def asked(self) -> Weights:
        """What it was asked to play: a stride for a gait, and a clip for its stand-in."""
        name = self.awaits or self.role.stride
        return {name: 1.0} if name else self.target

    def freeze(self, along: float, travelled: float) -> None:
        """Hold it where it is at a fraction of its transition, after so many frames at speed 1."""
        source, mix = self.source, self.target
        if along < 1 and source != mix:
            mix = {
                t: weight
                for t in source | mix
                if abs(weight := (1 - along) * source.get(t, 0) + along * mix.get(t, 0)) > FAINTEST
            }
        self.share.hold(along)
        self.tempo.hold(along)
        self.frame += travelled * (self.mode is not Mode.STOPPED)
        is_steady, self.nudged, self.trim = source is mix and not self.nudged, False, 0.0
        if not is_steady:
            self.set_mixes(mix, mix)

    def head_for(self, voice: Voice, *, nudged: bool = False) -> None:
        """Begin a transition, from where it was frozen."""
        self.share.end, self.tempo.end, self.nudged = voice.share, voice.tempo, nudged
        self.set_mixes(self.source, voice.mix)

    def wait_for(self, clip: str, mode: Mode, frame: float) -> None:
        self.mode, self.awaits, self.then, self.frame = mode, clip, Mode.LOOPING, frame

    def give_up_waiting(self) -> None:
        if self.awaits:
            self.mode = Mode.STOPPED if self.mode is Mode.WAITING else self.then
            self.awaits = None

    def set_once(self, once: bool) -> None:
        """Have it stop at the end of the pass that it is in or waits for, or have it loop."""
        mode = Mode.ONCE if once else Mode.LOOPING
        if self.awaits:
            self.then = mode
        elif self.mode is not mode and self.mode is not Mode.STOPPED:
            if once and (period := self.stored.report.period) and self.frame > 0:
                self.frame %= period
            self.mode = mode

    def play(self, speed: Fader, position: int, length: int, out: Doubles) -> tuple[float, float]:
        """Write its outputs. Returns what its rates are multiplied by, at both ends."""
        start, end = (0.0, 0.0) if self.stands else (self.tempo.start, self.tempo.end)
        pace = speed.start * start, speed.end * end
        if length or pace != (0, 0):
            low, high = self._step(pace, position, length, self.state, out)
        else:  # Stepped on the spot, a float32 phase would creep.
            low, high = self._step(pace, 0, 0, self.state.copy(), out[:1])
            out[1:] = out[:1]
        self._radians = low, high
        if self.role.kind != "stride":
            return start, end
        # A stride's rates are stored as if it took a second.
        per_second = self.memory.frames_a_second / math.tau
        return start * low * per_second, end * high * per_second

    def rewind(self, frames: float) -> None:
        """Move the state back by `frames` along its loop."""
        if frames and self.blocks:
            driver = DRIVERS[self.stored.driver]
            driver.rewind(self.memory.network, self._morph(), self.state, frames)
        elif frames:
            self._step((-float(frames), -float(frames)), 0, 0, self.state, np.empty((1, 0)))

    def copy(self) -> Player:
        twin = copy(self)
        twin.share = Fader(self.share.start, self.share.end)
        twin.tempo, twin.state = Fader(self.tempo.start, self.tempo.end), self.state.copy()
        return twin

    def preview(self, along: float, speed: float, first: int, count: int) -> Doubles:
        """Its encoded frames, if it were frozen and played alone. The next one is number 0."""
        twin, outputs = self.copy(), np.empty((count, len(self.memory.scaling.columns)))
        twin.freeze(along, 0)
        twin.rewind(-first * speed * twin.tempo.end * (not twin.stands))
        _, factor = twin.play(Fader(float(speed), float(speed)), 0, 1, outputs)
        encoded = self.memory.scaling.undo(outputs)
        encoded[:, self.memory.codec.rates] *= factor
        return encoded

    def phase(self) -> float:
        """The phase of the next frame at speed 1, in radians."""
        state, blocks = self.state, self.blocks
        x, y = (self.memory.stepper.driver_of(state, blocks) if blocks else state).tolist()
        return math.atan2(y, x)

    def last_phase(self, along: float) -> float:
        """The phase of the frame that it gave last, from 0 to 1."""
        return (self.phase() - Fader(*self._radians or self.radians).at(along)) / math.tau % 1

    def disturb(self, noise: Doubles, keep: bool) -> None:
        """Add to each neuron of its conceptors, or replace it unless its state is to be kept."""
        if not self.blocks:
            blocks = self.conceptors.blocks(self.source, self.target)
            noise = self.memory.stepper.driver_of(noise.astype(np.float32), blocks).astype(float)
        self.state[:] = self.state + noise if keep else noise

    def neuron_count(self) -> int:
        blocks = self.conceptors.blocks(self.source, self.target)
        return int(np.diff(self.memory.network.edges)[list(blocks)].sum())

    def land_on_a_frame(self, length: int, speed: Fader) -> None:
        """Trim the phase along a transition, by half a frame at most, to end on a recorded frame.

        A short cycle that is sampled between its frames looks like another pattern.
        """
        if self.role.kind == "stride" or len(self.target) > 1 or self.nudged or self.stands:
            return
        period, paces = self.stored.report.period, (self.tempo.start, self.tempo.end, speed.end)
        is_whole = period and period.is_integer() and length <= _LONGEST_TRIMMED
        if not (period and is_whole and self.has_clock and paces == (1, 1, 1)):
            return
        low, high = rotation_of(self.memory, self.source), rotation_of(self.memory, self.target)
        along = np.arange(1, length + 1) / length
        radians = np.angle(low) + along * (np.angle(high) - np.angle(low))
        added = radians * (speed.start + along * (speed.end - speed.start) - 1)
        turned = np.angle(low + along[:-1] * (high - low))
        arrival = self.phase() + added.sum() + turned.sum()
        self.trim = -math.remainder(arrival, 2 * math.pi / period) / length

    def _neurons(self, blocks: tuple[int, ...]) -> Singles:
        """The state, packed over `blocks`."""
        if self.blocks:
            return repack(self.memory.network, self.state, self.blocks, blocks)
        return self.memory.stepper.state_of(self.state, blocks)

    def _step(
        self, pace: tuple[float, float], position: int, length: int, state: Singles, out: Doubles
    ) -> tuple[float, float]:
        """Returns the radians of a step at speed 1, at both ends of the transition."""
        stepper = self.memory.stepper
        if self.blocks:
            morph = self._morph()._replace(speed=Ramp(*pace), trim=self.trim)
            stepper.play(morph, position, length, state, out)
            return morph.radians
        if (mix := self._rows) is None:
            rows, source, target = self.memory.rows, self.source, self.target
            numbers: list[float] = []
            for term in source | target:
                numbers += rows[term], source.get(term, 0.0), target.get(term, 0.0)
            mix = self._rows = np.array(numbers, np.float64)
        return phase_kernel.play(
            stepper.tables, mix, pace, self.trim, position, length, state, stepper.room(), out
        )

    def _morph(self) -> Morph:
        if self._mix is None:
            memory, terms = self.memory, list(self.source | self.target)
            mix = [
                Ingredient(
                    self.conceptors[term],
                    Ramp(self.source.get(term, 0), self.target.get(term, 0)),
                    memory.pattern_of(term).report.period,
                )
                for term in terms
            ]
            morph = DRIVERS[self.stored.driver].morph(memory.network, mix, self.blocks)
            if self.nudged:  # z ← (1 − μ) z + μ z(0) of the target (De Jong 2021, section 5.4.3).
                morph = morph._replace(nudge=self.conceptors.start(self.target, self.blocks))
            is_pure = len(terms) == 1 and isinstance(terms[0], str) and not self.nudged
            self._mix = morph._replace(normalise=self.has_clock and not is_pure)
        return self._mix
