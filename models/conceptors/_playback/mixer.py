"""The mixer: the players of a run, and the transition that they are in.

The output is the blend of the players' outputs, each by its share. A request begins a transition,
which the players go on into, enter, or fade out of. Between requests, a player *switches* when its
time is up, and inertialization hides the difference. These are all the changes of its `Mode`:

    From          When                                    To
    (entering)    it is a stride, a cycle or a plain clip LOOPING
    (entering)    it is a one-shot, an idle or an action  WAITING; STANDING_IN if it opens in stride
    WAITING       its clip is due                         LOOPING, or ONCE for a one-shot or `once`
    STANDING_IN   its clip is due                         the same
    LOOPING       a gait's recording ends                 LOOPING, in the gait's stride
    ONCE          its clip ends                           STOPPED
    LOOPING, ONCE a request keeps it                      whichever the request asks for
    WAITING       a request drops it                      STOPPED, and it fades out
    STANDING_IN   a request drops its clip                LOOPING or ONCE, in its stride
"""

from __future__ import annotations

import cmath
import math
from bisect import bisect_right
from copy import copy
from enum import Enum, auto

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.selection import Weights
from conceptors._errors import DivergedError
from conceptors._locomotion.control.footwork import PHASES, PhaseMatch, nearest_phase
from conceptors._memory.stage import CONTROL_COLUMNS, NO_STATE, Chunk, Controls
from conceptors._playback.blending import Inertia, blend, keep_in_range
from conceptors._playback.limiting import lengthened
from conceptors._playback.mixing import (
    UNSTEERED,
    Destination,
    Voice,
    role_of,
    rotation_of,
    share_a_state,
    smooth_length,
)
from conceptors._playback.player import FAINTEST, Conceptors, Fader, Mode, Player

# Transitions that interrupt each other leave players that are still fading. Only so many are kept.
MAX_FADING = 32
NEVER = 2**62
# A sum of speeds within this of a frame is at that frame.
_ROUNDING = 1e-6
# These wait at their first frame while a transition leads into them.
_WAITING_ROLES = ("one-shot", "idle", "action", "take")


class Entry(Enum):
    """How a transition enters its destination."""

    GO_ON = auto()  # with the players that can go on into it
    AFRESH = auto()  # from the first frame, whatever is playing
    ONCE = auto()  # the same, and its one clip stops at its end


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
        mixer.players = [mixer._rewound(v, v.share, speed - 1) for v in destination.voices]
        return mixer

    @classmethod
    def before_frame(cls, conceptors: Conceptors, name: str, frame: float, speed: float) -> Mixer:
        """A mixer that stands just before a frame of one recording."""
        mixer = cls(conceptors, speed)
        mixer.players = [mixer._rewound(Voice({name: 1.0}, 1.0), 1.0, speed - 1 - frame)]
        mixer.recalling = True
        return mixer

    def destination(self) -> Destination:
        """What the players that outlast the transition were asked to play."""
        return Destination(self.weights(), "auto", self._voices(), (), self.final_controls)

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

    def frames_to(self, destination: Destination, speed: float, source: Weights) -> int:
        """The length of a transition from `source`, if the caller gives none."""
        if bool(speed) != bool(self.speed.end) and self.plays_as(destination):  # a pause or its end
            return self.memory.braking(self.players[0].stored.report.frames)
        return smooth_length(self.memory, source or destination.weights, destination)

    @property
    def has_finished(self) -> bool:
        """Whether a clip that was to play once has done so."""
        return any(player.mode is Mode.STOPPED and player.share.end for player in self.players)

    def frame_of(self, player: Player) -> float:
        """The frame of its clip that a player gave last, if its tempo has not changed."""
        return (player.frame + self._travelled(self.position)) * player.tempo.end

    def recent(self) -> Doubles:
        """The last two encoded frames (2, width), as they would have been without a transition."""
        along = self._along()
        frames = np.sum([p.share.at(along) * self._recent(p) for p in self.players], axis=0)
        inertia = self.inertia
        return inertia.added(frames, inertia.age - 1, self.memory) if inertia else frames

    def head_for(
        self, destination: Destination, frames: int, speed: float, entry: Entry = Entry.GO_ON
    ) -> None:
        """Start a transition from wherever the last one has got to.

        A new player reaches its first frame as the transition ends, and a new stride falls into
        step. A one-shot that is gone on into stops at its end.
        """
        frames, speed = int(frames), float(speed)  # A NumPy scalar would compile the kernels anew.
        goes_on = entry is Entry.GO_ON
        is_same = goes_on and self.plays_as(destination)
        if is_same and speed == self.speed.end:
            return
        self._freeze()
        now, recalled, old = self.speed.start, self.players[0].target, self.players[:]
        old.sort(key=lambda player: -abs(player.share.start))
        self.speed.end, self.length = speed, max(frames, 1)
        self.final_controls = destination.controls
        # The sum of the speeds along the transition, and the part of a step that the speed adds.
        lead_in = frames * now + (speed - now) * (frames + 1) / 2 * (frames > 0) + speed - 1
        players = []
        for voice in destination.voices:
            player = self._going_on(old, voice, destination, is_same) if goes_on else None
            player = player or self._entering(old, voice, lead_in, entry)
            if voice.tempo and not is_same:
                clip = self.memory.patterns[player.awaits] if player.awaits else player.stored
                is_lone = clip.role.kind == "one-shot" and len(destination.voices) == 1
                player.set_once(entry is Entry.ONCE or (is_lone and goes_on))
            players.append(player)
        for player in old[: MAX_FADING + len(self.memory.patterns)]:
            player.give_up_waiting()
            if player.role.kind == "one-shot" and player.tempo.start > 0:
                player.set_once(True)
            player.share.end = 0.0
            players.append(player)
        if self.recalling:
            is_plain = len(players) == 1 and self.controls == self.final_controls == UNSTEERED
            self.recalling = is_plain and players[0].target == recalled
        self.players = players

    def change_speed(self, speed: float, frames: int) -> None:
        """Change the speed within `frames`. A blend that is under way is not hurried by that."""
        left = self.length - self.position if self.is_blending else 0
        self.head_for(self.destination(), max(frames, left), speed)
        if frames <= 1:
            self.speed.start = self.speed.end
            for player in self.players:  # Landing on a frame in one step would be a jolt.
                player.trim *= bool(left)

    @property
    def is_blending(self) -> bool:
        return any(p.share.start != p.share.end or p.source != p.target for p in self.players)

    def within_limits(
        self, destination: Destination, frames: int, speed: float, afresh: bool
    ) -> tuple[int, list[str]]:
        """The frames that a transition from here needs for the model's limits, and warnings."""
        if not self.memory.limits:
            return frames, []
        along, weights, voices = self._along(), Weights(), []
        for p in self.players:
            ends = {t: (p.source.get(t, 0), p.target.get(t, 0)) for t in p.source | p.target}
            mix = {term: Fader(*pair).at(along) for term, pair in ends.items()}
            voices.append(Voice(mix, share := p.share.at(along), p.tempo.at(along)))
            weights |= {term: weights.get(term, 0) + share * w for term, w in mix.items()}
        now = Destination(weights, "auto", tuple(voices), ())
        fastest = max(speed, self.speed.at(along))
        return lengthened(self.memory, now, destination, fastest, frames, afresh=afresh)

    def phase(self) -> float | None:
        """The last frame's phase, from 0 to 1, if the player with the largest share has a clock."""
        along = self._along()
        player = max(self.players, key=lambda player: abs(player.share.at(along)))
        if not (player.has_clock and player.stored.report.period):
            return None
        ends = (cmath.phase(rotation_of(self.memory, x)) for x in (player.source, player.target))
        return (player.phase() - Fader(*ends).at(along)) / math.tau % 1

    def copy(self) -> Mixer:
        twin = copy(self)
        twin.players, twin.inertia = [p.copy() for p in self.players], copy(self.inertia)
        twin.speed = Fader(self.speed.start, self.speed.end)
        return twin

    def cut_to(self, destination: Destination, frame: float = 0.0, haste: float = 1.0) -> None:
        """Switch at once, to this frame of a clip, or to the phase of a stride that fits best.

        The difference dies away with this `haste`.
        """
        recent, speed = self.recent(), self.speed.end
        self._freeze()
        self.speed.start = self.speed.end = speed
        self.set_controls(destination.controls)
        self.players, self.inertia, self.recalling = [], None, False
        for voice in destination.voices:
            if role_of(self.memory, next(iter(voice.mix))).kind == "stride":
                player = self._in_step(voice, recent, speed * voice.tempo)
                player.share.start = voice.share
            else:
                player = self._rewound(voice, voice.share, speed - 1 - frame / (voice.tempo or 1))
            self.players.append(player)
        self.inertia = Inertia.between(recent, self.recent())
        self.inertia.haste = haste

    def set_controls(self, controls: Controls) -> None:
        """Change the controls at once, without a transition."""
        self.controls = self.final_controls = controls

    def set_tempo(self, tempo: float) -> None:
        """Change the first player's tempo at once. It must be playing one clip."""
        player, travelled = self.players[0], self._travelled(self.position)
        player.frame = self.frame_of(player) / tempo - travelled
        player.tempo = Fader(tempo, tempo)

    def brake(self, frames: int, frame: float) -> None:
        """Slow down evenly in `frames`, to stand still when the run has come to `frame`."""
        self._freeze()
        self.length = frames
        for player in self.players:
            short = frame - player.frame - self.speed.end * (frames - 1) / 2
            radians = np.angle(rotation_of(self.memory, player.target))
            player.trim = float(short * player.tempo.start * radians / frames)
            player.tempo.end = 0.0

    def stand_still(self) -> None:
        """Stop every player that can be stopped, where it is."""
        self._freeze()
        for player in self.players:
            if player.has_clock:
                player.tempo = Fader(0.0, 0.0)

    def ease_from(self, inertia: Inertia) -> None:
        self.inertia = inertia.plus(self.inertia, self.memory)

    def step(self, count: int) -> Chunk:
        """Up to `count` frames. It stops where the transition ends, or a player switches."""
        memory, position, length = self.memory, self.position, self.length
        count = int(min(count, self.switch_due(), length - position if length else count))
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
            self._freeze()
        return Chunk(encoded, controls, encoded, self.recalling)

    def take(self, count: int) -> Doubles:
        """The next `count` encoded frames, whatever happens on the way."""
        pieces = []
        while count:
            pieces.append(self.step(count).encoded)
            count -= len(pieces[-1])
        return np.vstack(pieces)

    def switch_due(self) -> int:
        """Make the switches that are due. Returns the frames until the next."""
        soonest = NEVER
        for index, player in enumerate(self.players):
            while (left := self._frames_left(player)) == 0:
                self.recalling = False
                self.players[index] = player = self._successor(player)
            soonest = min(soonest, left)
        return soonest

    def frames_before(self, frame: float) -> int:
        """How many more frames the run can give without passing a frame of its clip."""
        distance, speed = frame - self.players[0].frame, self.speed.end
        if (frames := self._frames_until(distance)) < NEVER or not (self.length and speed):
            return frames
        beyond = (distance + _ROUNDING - self._travelled(self.length)) / speed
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

    def _travelled(self, position: int) -> float:
        """The sum of the speeds of so many frames from position 0."""
        start, end = self.speed.start, self.speed.end
        return position * start + (end - start) * position * (position + 1) / (2 * self.length or 1)

    def _along(self) -> float:
        return self.position / self.length if self.length else 1.0

    def _freeze(self) -> None:
        """End the transition where it has got to, and count the position from here."""
        along, travelled = self._along(), self._travelled(self.position)
        for player in self.players:
            player.freeze(along, travelled)
        self.players = [player for player in self.players if abs(player.share.start) > FAINTEST]
        if along < 1:
            pairs = zip(self.controls, self.final_controls, strict=True)
            self.final_controls = Controls._make([a + along * (b - a) for a, b in pairs])
        self.controls, self._constants = self.final_controls, None
        self.speed.hold(along)
        self.position = self.length = 0

    def _going_on(
        self, old: list[Player], voice: Voice, destination: Destination, is_same: bool = False
    ) -> Player | None:
        """One of the `old` players, taken from them and heading for the voice, if any can."""
        for player in old:
            has_stopped = player.mode is Mode.STOPPED and not is_same
            if has_stopped or bool(player.tempo.end) != bool(voice.tempo):
                continue
            asked, in_first_pass = player.asked, player.role.kind == "gait"
            if not (is_alike := asked.keys() == voice.mix.keys()):
                terms = (player.target if player.awaits else asked) | voice.mix
                if player.stands or not share_a_state(self.memory, terms, destination.method):
                    continue
            old.remove(player)
            if is_alike and (player.awaits or (in_first_pass and voice.tempo == player.tempo.end)):
                player.head_for(voice._replace(mix=player.target))
                return player
            if in_first_pass:
                player = self._switched(player, self._stride_after(player))
            player.head_for(voice, nudged=destination.method == "nudge")
            player.give_up_waiting()
            player.land_on_a_frame(self.length, self.speed)
            return player
        return None

    def _entering(self, old: list[Player], voice: Voice, lead_in: float, entry: Entry) -> Player:
        """A new player for the voice, whose share begins at 0."""
        term, *others = voice.mix
        role = role_of(self.memory, term)
        if role.kind == "stride" and (others or entry is Entry.GO_ON):
            recent = np.zeros((2, self.memory.codec.width))
            for player in self.players:
                recent += player.share.start * self._recent(player) if player.has_clock else 0
            return self._in_step(voice, recent, self.speed.start)
        if role.cut_from:
            term, voice = role.cut_from, voice._replace(mix={role.cut_from: 1.0})
        waits = entry is Entry.ONCE or role.kind in _WAITING_ROLES
        if others or not (waits and voice.tempo and isinstance(term, str)):
            return self._rewound(voice, 0.0, lead_in)
        if role.opens_in_stride and entry is Entry.GO_ON and (found := self._stand_in(old, voice)):
            return found
        player = self._rewound(voice._replace(tempo=1.0), 0.0, -1)
        player.tempo = Fader(voice.tempo, voice.tempo)
        player.wait_for(term, Mode.WAITING, -1 - lead_in)
        return player

    def _rewound(self, voice: Voice, share: float, lead_in: float) -> Player:
        """A new player whose share begins at `share`, and which is `lead_in` early at tempo 1."""
        mix, tempo = voice.mix, voice.tempo
        player = Player(self.conceptors, mix, Fader(share, voice.share), Fader(tempo, tempo))
        player.frame, standing = -1 - lead_in, 0 if tempo else player.role.stands_at or 0
        player.rewind(lead_in * tempo + (tempo - 1) - standing)
        return player

    def _match(self, mix: Weights, frames: Doubles, speed: float) -> PhaseMatch:
        """Where a mix of strides is most like two encoded frames, which are `speed` apart."""
        period = math.tau / (abs(np.angle(rotation_of(self.memory, mix))) or 1.0)
        table = self._rewound(Voice(mix, 1.0), 1.0, 0).preview(1, period / PHASES, 0, PHASES)
        return nearest_phase(self.memory, table, period, frames, speed)

    def _in_step(self, voice: Voice, frames: Doubles, speed: float) -> Player:
        """A new player of strides that follows on from two encoded frames. Its share is 0."""
        player = self._rewound(voice._replace(tempo=1.0), 0.0, 0)
        player.rewind(-1 - self._match(voice.mix, frames, speed).frame)
        player.tempo = Fader(voice.tempo, voice.tempo)
        return player

    def _stand_in(self, old: list[Player], voice: Voice) -> Player | None:
        """A player of the stride that is most like a clip's opening, to wait for it in step."""
        patterns, (clip,) = self.memory.patterns, voice.mix
        opening = self._rewound(Voice(voice.mix, 1.0), 1.0, 0).preview(1, 1, 0, 2)
        strides = [name for name, stored in patterns.items() if stored.role.kind == "stride"]
        if not strides:
            return None
        found, stride = min((self._match({name: 1.0}, opening, 1), name) for name in strides)
        voice = voice._replace(mix={stride: 1.0})
        player = self._going_on(old, voice, Destination(voice.mix, "auto", (voice,), ()))
        if player and player.role.kind == "gait":
            player = self._switched(player, self._stride_after(player))
        player = player or self._entering(old, voice, 0, Entry.GO_ON)
        player.tempo.end = 1.0
        # Where the phase will be as the transition ends, in frames of that stride.
        low, high = (np.angle(rotation_of(self.memory, x)) for x in (player.source, player.target))
        paces = np.linspace(self.speed.start * player.tempo.start, self.speed.end, 33)
        turned = np.mean(np.linspace(low, high, 33) * paces) * self.length
        frame = (player.phase() - low + turned) * found.period / math.tau
        late, travelled = (found.frame - 2 - frame) % found.period, self._travelled(self.length)
        # The clip may also take over early, if that is nearer, but not in the first half.
        late -= found.period * (found.period - late < min(late, travelled / 2))
        player.wait_for(str(clip), Mode.STANDING_IN, float(-1 - travelled - late))
        return player

    def _frames_left(self, player: Player) -> int:
        """The frames until a player switches, or until the first pass of a recording is over."""
        if player.awaits:
            return self._frames_until(-2 * _ROUNDING - player.frame)
        is_once, report = player.mode is Mode.ONCE, player.stored.report
        if player.mode is Mode.STOPPED or not (self.recalling or is_once or _hands_over(player)):
            return NEVER
        turn = is_once and report.nature == "cycle" and report.period
        return self._frames_until(min(turn or math.inf, report.frames) - 1 - player.frame)

    def _frames_until(self, distance: float) -> int:
        """How many more frames fit within a sum of speeds from position 0."""
        distance += _ROUNDING
        if self.length:
            positions = range(self.length + 1)
            fitting = bisect_right(positions, distance, self.position, key=self._travelled)
            return NEVER if fitting > self.length else max(fitting - 1 - self.position, 0)
        speed = self.speed.end
        return max(int(min(distance / speed, NEVER)) - self.position, 0) if speed else NEVER

    def _successor(self, player: Player) -> Player:
        """What takes over from a player whose time is up. A plain loop goes on as it is."""
        if player.awaits:
            lead_in = -1 - player.frame - self._travelled(self.position)
            voice = Voice({player.awaits: 1.0}, 1.0, player.tempo.end)
            successor = self._rewound(voice, 1, lead_in)
            successor.frame, successor.mode = player.frame, player.then
        elif player.mode is Mode.ONCE:
            successor = player.copy()
            successor.mode, successor.trim = Mode.STOPPED, 0.0
        elif _hands_over(player):
            successor = self._stride_after(player)
        else:
            return player
        return self._switched(player, successor)

    def _stride_after(self, gait: Player) -> Player:
        assert gait.role.stride
        speed = self.speed.at(self._along()) * gait.tempo.start
        player = self._in_step(Voice({gait.role.stride: 1.0}, 1.0), self._recent(gait), speed)
        player.tempo, player.frame = Fader(gait.tempo.start, gait.tempo.end), 0.0
        return player

    def _switched(self, player: Player, successor: Player) -> Player:
        """The successor in the player's place, with the difference left to die away."""
        share = player.share.at(self._along())
        self.ease_from(Inertia.between(*(share * self._recent(p) for p in (player, successor))))
        successor.share, self._constants = Fader(player.share.start, player.share.end), None
        return successor

    def _recent(self, player: Player) -> Doubles:
        along = self._along()
        return player.preview(along, self.speed.at(along), -2, 2)


def _hands_over(player: Player) -> bool:
    """Whether it plays a gait's recording, which is no cycle itself."""
    is_recording = player.role.kind == "gait" and player.stored.report.nature != "cycle"
    return is_recording and player.tempo.end > 0
