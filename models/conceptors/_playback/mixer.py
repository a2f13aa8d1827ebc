"""The mixer: the players of a run, and how far they are into their transition.

The output is the blend of the players' outputs, each by its share. The module `transitions`
decides which players there are, and where they are heading.
"""

from __future__ import annotations

from bisect import bisect_right
from copy import copy

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.selection import Weights
from conceptors._errors import DivergedError
from conceptors._memory.stage import CONTROL_COLUMNS, NO_STATE, Chunk, Controls
from conceptors._playback.blending import Inertia, blend, keep_in_range
from conceptors._playback.mixing import (
    UNSTEERED,
    Destination,
    Voice,
)
from conceptors._playback.player import FAINTEST, Conceptors, Fader, Mode, Player

NEVER = 2**62
# A sum of speeds within this of a frame is at that frame.
ROUNDING = 1e-6


class Diverged(DivergedError):
    """Raised with the row of a chunk, which the run turns into the number of a frame."""


class Mixer:
    """Steps its players together, and blends their outputs into encoded frames."""

    def __init__(self, conceptors: Conceptors, speed: float) -> None:
        self.conceptors, self.memory = conceptors, conceptors.memory
        self.players: list[Player] = []
        self.speed = Fader(float(speed), float(speed))
        self.controls = self.final_controls = UNSTEERED  # at the transition's start and end
        self.position = 0  # frames since the last transition began, or if there is none, ended
        self.length = 0  # of the transition; 0 when there is none
        self.inertia: Inertia | None = None
        self.recalling = False  # whether this is the first pass of one recording, and nothing else
        self._constants: Doubles | None = None

    @classmethod
    def before(cls, conceptors: Conceptors, destination: Destination, speed: float) -> Mixer:
        """A mixer that stands just before the first frame of a destination."""
        term, *others = destination.weights
        if isinstance(term, str) and not (others or destination.is_steered):
            return cls.before_frame(conceptors, term, 0, speed)
        mixer = cls(conceptors, speed)
        mixer.set_controls(destination.controls)
        mixer.players = [mixer.rewound(v, v.share, speed - 1) for v in destination.voices]
        return mixer

    @classmethod
    def before_frame(cls, conceptors: Conceptors, name: str, frame: float, speed: float) -> Mixer:
        """A mixer that stands just before a frame of one recording."""
        mixer = cls(conceptors, speed)
        mixer.players = [mixer.rewound(Voice({name: 1.0}, 1.0), 1.0, speed - 1 - frame)]
        mixer.recalling = True
        return mixer

    def destination(self) -> Destination:
        """What the players that outlast the transition were asked to play."""
        return Destination(self.weights(), "auto", self._voices(), (), self.final_controls)

    def rewound(self, voice: Voice, share: float, lead_in: float) -> Player:
        """A new player whose share begins at `share`, and which is `lead_in` early at tempo 1."""
        mix, tempo = voice.mix, voice.tempo
        player = Player(self.conceptors, mix, Fader(share, voice.share), Fader(tempo, tempo))
        player.frame, standing = -1 - lead_in, 0 if tempo else player.role.stands_at or 0
        player.rewind(lead_in * tempo + (tempo - 1) - standing)
        return player

    def replace(self, index: int, player: Player) -> None:
        self.players[index], self._constants = player, None

    def plays_as(self, destination: Destination) -> bool:
        """Whether it is playing the destination, or on its way there, at whatever speed."""
        return destination.has_controls(self.final_controls) and destination.has(self._voices())

    def weights(self, *, at_start: bool = False) -> Weights:
        """How much of each term is in the output at the end of the transition, or at its start."""
        total: Weights = {}
        for p in self.players:
            mix, share = (p.source, p.share.start) if at_start else (p.target, p.share.end)
            if len(self.players) == 1 == share:
                return mix
            for term, weight in mix.items():
                total[term] = total.get(term, 0) + share * weight
        return {term: weight for term, weight in total.items() if weight}

    @property
    def has_finished(self) -> bool:
        """Whether a clip that was to play once has done so."""
        return any(player.mode is Mode.STOPPED and player.share.end for player in self.players)

    def frame_of(self, player: Player) -> float:
        """The frame of its clip that a player gave last, if its tempo has not changed."""
        return (player.frame + self.travelled(self.position)) * player.tempo.end

    def recent(self) -> Doubles:
        """The last two encoded frames (2, width), as they would have been without a transition."""
        along = self.along()
        frames = np.sum([p.share.at(along) * self.recent_of(p) for p in self.players], axis=0)
        inertia = self.inertia
        return inertia.added(frames, inertia.age - 1, self.memory) if inertia else frames

    def recent_of(self, player: Player) -> Doubles:
        along = self.along()
        return player.preview(along, self.speed.at(along), -2, 2)

    @property
    def is_blending(self) -> bool:
        return any(p.share.start != p.share.end or p.source != p.target for p in self.players)

    def phase(self) -> float | None:
        """The last frame's phase, from 0 to 1, if the player with the largest share has a clock."""
        along, player = self.along(), self.players[0]
        if len(self.players) > 1:
            player = max(self.players, key=lambda player: abs(player.share.at(along)))
        return player.last_phase(along) if player.has_clock and player.stored.rotation else None

    def copy(self) -> Mixer:
        twin = copy(self)
        twin.players, twin.inertia = [p.copy() for p in self.players], copy(self.inertia)
        twin.speed = Fader(self.speed.start, self.speed.end)
        return twin

    def set_controls(self, controls: Controls) -> None:
        """Change the controls at once, without a transition."""
        self.controls = self.final_controls = controls

    def set_tempo(self, tempo: float) -> None:
        """Change the first player's tempo at once. It must be playing one clip."""
        player, travelled = self.players[0], self.travelled(self.position)
        player.frame = self.frame_of(player) / tempo - travelled
        player.tempo = Fader(tempo, tempo)

    def brake(self, frames: int, frame: float) -> None:
        """Slow down evenly in `frames`, to stand still when the run has come to `frame`."""
        self.freeze()
        self.length = frames
        for player in self.players:
            short = frame - player.frame - self.speed.end * (frames - 1) / 2
            player.trim = float(short * player.tempo.start * player.radians[1] / frames)
            player.tempo.end = 0.0

    def stand_still(self) -> None:
        """Stop every player that can be stopped, where it is."""
        self.freeze()
        for player in self.players:
            if player.has_clock:
                player.tempo = Fader(0.0, 0.0)

    def ease_from(self, inertia: Inertia) -> None:
        self.inertia = inertia.plus(self.inertia, self.memory)

    def step(self, count: int) -> Chunk:
        """Up to `count` frames. It stops where the transition ends."""
        memory, position, length = self.memory, self.position, self.length
        count = int(min(count, length - position if length else count))
        scaling, speed, players = memory.scaling, self.speed, self.players
        outputs = np.empty((len(players), count, len(scaling.columns)))
        ramps = [*self.controls, speed.start, *self.final_controls, speed.end]
        for index, player in enumerate(players):
            share = player.share
            ramps += share.start, share.end, *player.play(speed, position, length, outputs[index])
        encoded = np.empty((count, len(scaling.centre)))
        controls = np.empty((count, CONTROL_COLUMNS))
        constants = NO_STATE if length else self._constant_channels()
        row = blend(
            *(scaling.columns, scaling.centre, scaling.spread, memory.rates, constants, outputs),
            *(np.array(ramps, float), position, length, encoded, controls),
        )
        if row >= 0:
            raise Diverged(row)
        if inertia := self.inertia:
            inertia.added(encoded, inertia.age + 1, memory)
            inertia.age += count
            self.inertia = None if inertia.is_over(memory) else inertia
        if memory.bounds[0]:
            self._keep_in_range(encoded)
        self.position += count
        if self.position == length:
            self.freeze()
        return Chunk(encoded, controls, encoded, self.recalling)

    def frames_before(self, frame: float) -> int:
        """How many more frames the run can give without passing a frame of its clip."""
        distance, speed = frame - self.players[0].frame, self.speed.end
        if (frames := self.frames_until(distance)) < NEVER or not (self.length and speed):
            return frames
        beyond = (distance + ROUNDING - self.travelled(self.length)) / speed
        return self.length - self.position + int(min(beyond, NEVER / 2))

    def _voices(self) -> tuple[Voice, ...]:
        return tuple(
            [Voice(p.asked, p.share.end, p.tempo.end) for p in self.players if p.share.end]
        )

    def _keep_in_range(self, encoded: Doubles) -> None:
        """Only a weighted sum of patterns with bounds has a known range."""
        (rows, bounds), terms = self.memory.bounds, []
        for p in self.players:
            mix = p.source | p.target
            if not mix.keys() <= rows.keys() or (p.blocks and len(mix) > 1):
                return
            for term in mix:
                weights = p.source.get(term, 0), p.target.get(term, 0)
                terms.append((rows[term], p.share.start, p.share.end, *weights))
        centre, table = self.memory.scaling.centre, np.array(terms, float)
        reach = np.empty(bounds.shape[1:])
        keep_in_range(bounds, centre, table, self.position, self.length, reach, encoded)

    def _constant_channels(self) -> Doubles:
        """The exact values of the channels that are constant in every pattern being played."""
        if self._constants is None:
            weights = self.weights()
            table = np.array([self.memory.pattern_of(term).constants for term in weights])
            values = table[0] + np.array(list(weights.values())) @ (table - table[0])
            self._constants = values if all(isinstance(term, str) for term in weights) else NO_STATE
        return self._constants

    def travelled(self, position: int) -> float:
        """The sum of the speeds of so many frames from position 0."""
        start, end = self.speed.start, self.speed.end
        return position * start + (end - start) * position * (position + 1) / (2 * self.length or 1)

    def along(self) -> float:
        """The share of the transition that is over."""
        return self.position / self.length if self.length else 1.0

    def freeze(self) -> None:
        """End the transition where it has got to, and count the position from here."""
        along, travelled = self.along(), self.travelled(self.position)
        for player in self.players:
            player.freeze(along, travelled)
        self.players = [player for player in self.players if abs(player.share.start) > FAINTEST]
        if along < 1 and self.controls != self.final_controls:
            pairs = zip(self.controls, self.final_controls, strict=True)
            self.final_controls = Controls._make([a + along * (b - a) for a, b in pairs])
        self.controls, self._constants = self.final_controls, None
        self.speed.hold(along)
        self.position = self.length = 0

    def frames_until(self, distance: float) -> int:
        """How many more frames fit within a sum of speeds from position 0."""
        distance += ROUNDING
        if self.length:
            positions = range(self.length + 1)
            fitting = bisect_right(positions, distance, self.position, key=self.travelled)
            return NEVER if fitting > self.length else max(fitting - 1 - self.position, 0)
        speed = self.speed.end
        return max(int(min(distance / speed, NEVER)) - self.position, 0) if speed else NEVER
