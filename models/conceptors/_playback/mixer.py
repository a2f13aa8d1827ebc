"""The mixer: the players of a run, and the transition that they are in."""

from __future__ import annotations

import math
from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core import kernel
from conceptors._core.kernel import Morph, Ramp
from conceptors._core.selection import Weights
from conceptors._memory.memory import Memory
from conceptors._memory.stage import Chunk
from conceptors._playback.inertia import Inertia
from conceptors._playback.matching import in_step, match
from conceptors._playback.mixing import Destination, Part, role_of, share_a_state, smooth_length
from conceptors._playback.player import FAINTEST, Conceptors, Player
from conceptors._playback.ramps import ONE, ZERO, at, floats, held_at, sampled
from conceptors._playback.unscaling import Constants, unscaled

# Transitions that interrupt each other leave players that are still fading. Only so many are kept.
MAX_FADING = 32
# A sum of speeds within this of a frame is at that frame.
_ROUNDING = 1e-6
_NEVER = 2**62
_NONE = Constants()


@dataclass(eq=False)
class Mixer:
    """The output is the readout of Σ share · state: a blend of states.

    Between transitions a player may *switch*: a gait to its stride, a stand-in to the clip that it
    awaits, a one-shot to standing still. `inertia` hides the difference.
    """

    conceptors: Conceptors
    players: list[Player] = field(default_factory=list)
    speed: Ramp = ONE
    position: int = 0  # frames since the last transition began, or if there is none, ended
    length: int = 0  # of the transition; 0 when there is none
    controls: dict[str, Ramp] = field(default_factory=dict)
    inertia: Inertia | None = None
    recalling: bool = False  # whether this is the first pass of one recording, and nothing else
    _constants: tuple[list[Player], Constants] | None = None

    @property
    def memory(self) -> Memory:
        return self.conceptors.memory

    def begin(self, destination: Destination, speed: float) -> None:
        """Stand just before the first frame."""
        term, *others = destination.weights
        if isinstance(term, str) and not (others or destination.controls):
            self.begin_at(term, 0, speed)
            return
        self.speed = Ramp(speed, speed)
        self.controls = {name: Ramp(value, value) for name, value in destination.controls.items()}
        self.players = [self._rewound(part, part.share, speed - 1) for part in destination.parts]

    def begin_at(self, name: str, frame: float, speed: float) -> None:
        """Stand just before a frame of one recording."""
        self.speed, self.recalling = Ramp(speed, speed), True
        self.players = [self._rewound(Part({name: 1.0}, 1.0), 1.0, speed - 1 - frame)]

    def parts(self) -> tuple[Part, ...]:
        """What the players that outlast the transition were asked to play."""
        return tuple(player.part for player in self.players if player.share.end)

    def destination(self) -> Destination:
        return Destination(self.weights(), "auto", self.parts(), (), self._final_controls())

    def plays_as(self, destination: Destination) -> bool:
        """Whether it is playing the destination, or on its way there, at whatever speed."""
        return destination.is_played_by(self.parts(), self._final_controls())

    def _final_controls(self) -> dict[str, float]:
        return {name: ramp.end for name, ramp in self.controls.items()}

    def weights(self, *, at_start: bool = False) -> Weights:
        """How much of each term is in the output at the end of the transition, or at its start."""
        total: Weights = {}
        for p in self.players:
            mix, share = (p.source, p.share.start) if at_start else (p.target, p.share.end)
            for term, weight in mix.items():
                total[term] = total.get(term, 0) + share * weight
        return {term: weight for term, weight in total.items() if weight}

    def is_heading_for(self, destination: Destination, speed: float) -> bool:
        return self.plays_as(destination) and speed == self.speed.end

    def frames_to(self, destination: Destination, speed: float, source: Weights) -> int:
        """The length of a transition from `source`, if the caller gives none."""
        pauses = bool(speed) != bool(self.speed.end) and self.plays_as(destination)
        if pauses:
            return self.memory.braking(self.players[0].stored.report.frames)
        return smooth_length(self.memory, source or destination.weights, destination)

    @property
    def has_finished(self) -> bool:
        """Whether a clip that was to play once has done so."""
        return any(p.once and p.held and p.share.end and not p.awaits for p in self.players)

    def head_for(
        self,
        destination: Destination,
        frames: int,
        speed: float,
        *,
        afresh: bool = False,
        once: bool = False,
    ) -> None:
        """Start a transition from wherever the last one has got to.

        A player that can go on does, unless all are to begin `afresh`. A new one reaches its first
        frame as the transition ends; a new stride falls into step. With `once`, the one clip of the
        destination stops at its end, as a one-shot always does.
        """
        same = not afresh and self.plays_as(destination)
        if same and speed == self.speed.end:
            return
        self._freeze()
        now, length = self.speed.start, max(frames, 1)
        old = sorted(self.players, key=lambda player: -abs(player.share.start))
        self.speed, self.length = Ramp(now, speed), length
        self.controls = _ramps(self.controls, destination.controls)
        # The sum of the speeds along the transition, and the part of a step that the speed adds.
        lead_in = frames * now + (speed - now) * (frames + 1) / 2 * (frames > 0) + speed - 1
        alone, players = len(destination.parts) == 1, []
        for part in destination.parts:
            player = None if afresh else self._going_on(old, part, destination, same=same)
            player = player or self._entering(old, part, lead_in, afresh=afresh, once=once)
            clip = self.memory.patterns[player.awaits] if player.awaits else player.stored
            if not same and part.tempo:
                ends = once or (alone and clip.role.kind == "one-shot" and not afresh)
                player = _stopping(player, ends)
            players.append(player)
        for player in old[: MAX_FADING + len(self.memory.patterns)]:
            player = player.but(awaits=None)
            plays_once = player.role.kind == "one-shot" and player.tempo.start > 0
            player = _stopping(player, player.once or plays_once)
            players.append(player.heading_for(Part(player.source, 0.0, player.tempo.start)))
        first, *others = players
        self.recalling &= not (others or self.controls) and first.target == self.players[0].target
        self.players = players

    def brake(self, frames: int, frame: float) -> None:
        """Slow down evenly in `frames`, to stand still when the run has come to `frame`."""
        self._freeze()
        self.length = frames
        for index, player in enumerate(self.players):
            tempo = player.tempo.start
            short = frame - player.frame - self.speed.end * (frames - 1) / 2
            trim = short * tempo * player.morph(self.speed).radians.end / frames
            self.players[index] = player.but(tempo=Ramp(tempo, 0.0), trim=trim)

    def stand_still(self) -> None:
        """Stop every player that can be stopped, where it is."""
        self._freeze()
        self.players = [p.but(tempo=ZERO) if p.driver.has_clock else p for p in self.players]

    def ease_from(self, inertia: Inertia) -> None:
        self.inertia = inertia.plus(self.inertia, self.memory)

    def step(self, count: int) -> Chunk:
        """Up to `count` frames. It stops where the transition ends, or a player switches."""
        count = min(count, self.switch_due())
        if self.length:
            count = min(count, self.length - self.position)
        encoded = self._encoded(count)
        if self.inertia and not self.inertia.add_to(encoded, self.memory):
            self.inertia = None
        frames = self.position, self.length, count
        extras = {name: sampled(ramp, *frames) for name, ramp in self.controls.items()}
        chunk = Chunk(encoded, sampled(self.speed, *frames), encoded, self.recalling, extras)
        self.position += count
        if self.position == self.length:
            travelled = self._travelled(self.length)
            self.players = [p.settled(travelled) for p in self.players if p.share.end]
            self.controls = {n: Ramp(r.end, r.end) for n, r in self.controls.items() if r.end}
            self.speed, self.position, self.length = Ramp(self.speed.end, self.speed.end), 0, 0
        return chunk

    def _encoded(self, count: int) -> Doubles:
        memory = self.memory
        scaling, rates = memory.scaling, memory.codec.rates
        outputs, added = np.zeros((count, len(scaling.columns))), None
        for player in self.players:
            morph = player.morph(self.speed)
            scale = player.rate_scale(morph) if len(rates) else ONE
            if scale == ONE:
                self._play(player, morph, outputs)
                continue
            own = self._play(player, morph, np.zeros(outputs.shape))
            added = np.zeros((count, len(rates))) if added is None else added
            ramps, progress = (morph.share, floats(scale)), (self.position, self.length)
            kernel.add_scaled(own, *memory.rate_scaling, *ramps, *progress, outputs, added)
        constants = _NONE if self.length else self._constants_now(without_rates=added is not None)
        encoded = unscaled(outputs, scaling, constants)
        if added is not None:
            encoded[:, rates] += added
        return encoded

    def _play(self, player: Player, morph: Morph, out: Doubles) -> Doubles:
        """Add a player's share to `out`."""
        if morph.speed == ZERO and not self.length:
            # Stepped on the spot, a float32 phase would creep.
            frame = np.zeros((1, out.shape[1]))
            self.memory.stepper.play(morph, 0, 0, player.state.copy(), frame)
            out += frame
        else:
            self.memory.stepper.play(morph, self.position, self.length, player.state, out)
        return out

    def _constants_now(self, *, without_rates: bool) -> Constants:
        """Channels that are constant in every pattern being played, and their exact values."""
        if self._constants is None or self._constants[0] is not self.players:
            weights = self.weights()
            table = np.array([self.memory.pattern_of(term).constants for term in weights])
            values = table[0] + np.array(list(weights.values())) @ (table - table[0])
            if without_rates:
                values[self.memory.codec.rates] = np.nan
            named = all(isinstance(term, str) for term in weights)
            columns = np.flatnonzero(np.isfinite(values) & named)
            self._constants = (self.players, Constants(columns, values[columns]))
        return self._constants[1]

    def _travelled(self, position: int) -> float:
        """The sum of the speeds of so many frames from position 0."""
        start, end = self.speed
        return position * start + (end - start) * position * (position + 1) / (2 * self.length or 1)

    def _along(self) -> float:
        return self.position / self.length if self.length else 1.0

    def _freeze(self) -> None:
        """End the transition where it has got to, and count the position from here."""
        along, travelled = self._along(), self._travelled(self.position)
        frozen = [player.frozen_at(along, travelled) for player in self.players]
        self.players = [player for player in frozen if abs(player.share.start) > FAINTEST]
        self.controls = {name: held_at(ramp, along) for name, ramp in self.controls.items()}
        self.speed = held_at(self.speed, along)
        self.position = self.length = 0

    def _going_on(
        self, old: list[Player], part: Part, destination: Destination, *, same: bool = False
    ) -> Player | None:
        """One of the `old` players, taken from them and heading for the part, if any can."""
        for player in old:
            asked, stands = player.part, player.held and not player.awaits
            if (stands and not same) or bool(asked.tempo) != bool(part.tempo):
                continue
            alike = asked.mix.keys() == part.mix.keys()
            terms = (player.target if player.awaits else asked.mix) | part.mix
            if not alike and (
                player.held or not share_a_state(self.memory, terms, destination.method)
            ):
                continue
            old.remove(player)
            in_first_pass = player.role.kind == "gait"
            if alike and (player.awaits or (in_first_pass and part.tempo == asked.tempo)):
                return player.heading_for(part._replace(mix=player.target))
            if in_first_pass:
                player = self._switched(player, self._stride_after(player))
            nudged = destination.method == "nudge"
            player = player.heading_for(part, nudged=nudged)
            player.awaits = None
            player.land_on_a_frame(self.length, self.speed)
            return player
        return None

    def _entering(
        self, old: list[Player], part: Part, lead_in: float, *, afresh: bool, once: bool
    ) -> Player:
        term, *others = part.mix
        role = role_of(self.memory, term)
        if role.kind == "stride" and (others or not afresh):
            player = self._rewound(part._replace(tempo=1.0), 0.0, 0)
            player.tempo = Ramp(part.tempo, part.tempo)
            recent = sum(
                p.share.start * p.preview(self.speed.start, -2, 2)
                for p in self.players
                if p.driver.has_clock
            )
            return in_step(
                player, np.zeros((2, self.memory.codec.width)) + recent, self.speed.start
            )
        if role.cut_from:
            term, part = role.cut_from, part._replace(mix={role.cut_from: 1.0})
        waits = once or role.kind in ("one-shot", "idle", "action")
        if others or not (waits and part.tempo and isinstance(term, str)):
            return self._rewound(part, 0.0, lead_in)
        if role.opens_in_stride and not afresh and (found := self._striding_into(old, term, part)):
            return found
        player = self._rewound(part._replace(tempo=1.0), 0.0, -1)
        tempo = Ramp(part.tempo, part.tempo)
        return player.but(tempo=tempo, frame=-1 - lead_in, awaits=term, held=True)

    def _rewound(self, part: Part, share: float, lead_in: float) -> Player:
        """A new player whose share begins at `share`, and which is `lead_in` early at tempo 1."""
        player = Player.at_start(self.conceptors, part.mix, Ramp(share, part.share))
        player.tempo, player.frame = Ramp(part.tempo, part.tempo), -1 - lead_in
        standing = 0 if part.tempo else player.role.stands_at or 0
        player.rewind(lead_in * part.tempo + (part.tempo - 1) - standing)
        return player

    def _striding_into(self, old: list[Player], name: str, part: Part) -> Player | None:
        """A stand-in for a clip that opens in its stride: the likest stride, until in step."""
        memory, opening = (
            self.memory,
            Player.at_start(self.conceptors, {name: 1.0}).preview(1, 0, 2),
        )
        strides = [key for key, stored in memory.patterns.items() if stored.role.kind == "stride"]
        if not strides:
            return None
        found, stride = min((match(self.conceptors, {s: 1.0}, opening, 1), s) for s in strides)
        part = part._replace(mix={stride: 1.0})
        destination = Destination(part.mix, "auto", (part,), ())
        player = self._going_on(old, part, destination)
        if player and player.role.kind == "gait":
            player = self._switched(player, self._stride_after(player))
        player = player or self._entering(old, part, 0, afresh=False, once=False)
        player = player.but(tempo=Ramp(player.tempo.start, 1.0))
        # Where the phase will be as the transition ends, in frames of that stride.
        morph, along = player.morph(self.speed), np.linspace(0, 1, 33)
        turned = np.mean(at(morph.radians, along) * at(morph.speed, along)) * self.length
        frame = (player.phase() - morph.radians.start + turned) * found.period / math.tau
        late = (found.frame - 2 - frame) % found.period
        travelled = self._travelled(self.length)
        # It may also take over early, if that is nearer, but not in the first half.
        late -= found.period * (found.period - late < min(late, travelled / 2))
        return player.but(awaits=name, frame=-1 - travelled - late)

    def switch_due(self) -> int:
        """Make the switches that are due. Returns the frames until the next."""
        soonest = _NEVER
        for index in range(len(self.players)):
            while (left := self._frames_left(player := self.players[index])) == 0:
                self.recalling = False
                if (successor := self._successor(player)) is not None:
                    self.players = [*self.players]
                    self.players[index] = self._switched(player, successor)
            soonest = min(soonest, left)
        return soonest

    def _frames_left(self, player: Player) -> int:
        report = player.stored.report
        if player.awaits:
            return self._frames_until(-2 * _ROUNDING - player.frame)
        if player.held or not (self.recalling or player.once or _hands_over(player)):
            return _NEVER
        turn = player.once and report.nature == "cycle" and report.period
        return self._frames_until(min(turn or math.inf, report.frames) - 1 - player.frame)

    def frames_before(self, frame: float) -> int:
        """How many more frames the run can give without passing a frame of its clip."""
        distance, speed = frame - self.players[0].frame, self.speed.end
        if (frames := self._frames_until(distance)) < _NEVER or not (self.length and speed):
            return frames
        beyond = (distance + _ROUNDING - self._travelled(self.length)) / speed
        return self.length - self.position + int(min(beyond, _NEVER / 2))

    def _frames_until(self, distance: float) -> int:
        """How many more frames fit within a sum of speeds from position 0."""
        distance += _ROUNDING
        if self.length:
            positions = range(self.length + 1)
            fitting = bisect_right(positions, distance, self.position, key=self._travelled)
            return _NEVER if fitting > self.length else max(fitting - 1 - self.position, 0)
        speed = self.speed.end
        return max(int(min(distance / speed, _NEVER)) - self.position, 0) if speed else _NEVER

    def _successor(self, player: Player) -> Player | None:
        """What takes over from a player whose time is up, if anything does."""
        travelled = self._travelled(self.position)
        if player.awaits:
            part = Part({player.awaits: 1.0}, 1.0, player.tempo.end)
            successor = self._rewound(part, 1.0, -1 - player.frame - travelled)
            return successor.but(frame=player.frame, once=player.once)
        if player.once:
            return player.but(held=True, trim=0.0)
        return self._stride_after(player) if _hands_over(player) else None

    def _stride_after(self, gait: Player) -> Player:
        speed, stride = at(self.speed, self._along()), gait.role.stride
        assert stride
        player = Player.at_start(self.conceptors, {stride: 1.0}).but(tempo=gait.tempo)
        return in_step(player, self._recent(gait), speed * gait.tempo.start)

    def _switched(self, player: Player, successor: Player) -> Player:
        """The successor in the player's place, with the difference left to die away."""
        share = at(player.share, self._along())
        self.ease_from(Inertia.between(*(share * self._recent(p) for p in (player, successor))))
        return successor.but(share=player.share)

    def _recent(self, player: Player) -> Doubles:
        """The last two frames of a player, as they would have been."""
        along = self._along()
        return player.frozen_at(along, 0).preview(at(self.speed, along), -2, 2)


def _hands_over(player: Player) -> bool:
    """Whether it plays a gait's recording, which is no cycle itself."""
    return (
        player.role.kind == "gait"
        and player.stored.report.nature != "cycle"
        and player.tempo.end > 0
    )


def _stopping(player: Player, once: bool) -> Player:
    """The player, set to stop at the end of the pass that it is in, or not to."""
    period = player.stored.report.period
    if once and not (player.once or player.awaits) and period and player.frame > 0:
        return player.but(once=True, frame=player.frame % period)
    return player if once == player.once else player.but(once=once)


def _ramps(now: dict[str, Ramp], ends: dict[str, float]) -> dict[str, Ramp]:
    return {name: Ramp(now.get(name, ZERO).start, ends.get(name, 0.0)) for name in now | ends}
