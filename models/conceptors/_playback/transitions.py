"""Transitions: the state machine by which a mixer's players come, go on and go.

A request begins a transition, which the players go on into, enter, or fade out of. Between
requests, a player *switches* when its time is up, and inertialization hides the difference. These
are all the changes of its `Mode`:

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

import math
from enum import Enum, auto

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.selection import Weights
from conceptors._locomotion.control.footwork import PHASES, PhaseMatch, nearest_phase
from conceptors._memory.stage import Chunk
from conceptors._playback.blending import Inertia
from conceptors._playback.mixer import NEVER, ROUNDING, Mixer
from conceptors._playback.mixing import (
    UNSTEERED,
    Destination,
    Voice,
    role_of,
    rotation_of,
    share_a_state,
    smooth_length,
)
from conceptors._playback.player import Fader, Mode, Player

# Transitions that interrupt each other leave players that are still fading. Only so many are kept.
MAX_FADING = 32
# These wait at their first frame while a transition leads into them.
_WAITING_ROLES = ("one-shot", "idle", "action", "take")


class Entry(Enum):
    """How a transition enters its destination."""

    GO_ON = auto()  # with the players that can go on into it
    AFRESH = auto()  # from the first frame, whatever is playing
    ONCE = auto()  # the same, and its one clip stops at its end


def head_for(
    mixer: Mixer, destination: Destination, frames: int, speed: float, entry: Entry = Entry.GO_ON
) -> None:
    """Start a transition from wherever the last one has got to.

    A new player reaches its first frame as the transition ends, and a new stride falls into
    step. A one-shot that is gone on into stops at its end.
    """
    frames, speed = int(frames), float(speed)  # A NumPy scalar would compile the kernels anew.
    goes_on = entry is Entry.GO_ON
    is_same = goes_on and mixer.plays_as(destination)
    if is_same and speed == mixer.speed.end:
        return
    mixer.freeze()
    now, recalled, old = mixer.speed.start, mixer.players[0].target, mixer.players[:]
    old.sort(key=lambda player: -abs(player.share.start))
    mixer.speed.end, mixer.length = speed, max(frames, 1)
    mixer.final_controls = destination.controls
    # The sum of the speeds along the transition, and the part of a step that the speed adds.
    lead_in = frames * now + (speed - now) * (frames + 1) / 2 * (frames > 0) + speed - 1
    players = []
    for voice in destination.voices:
        player = _going_on(mixer, old, voice, destination, is_same) if goes_on else None
        player = player or _entering(mixer, old, voice, lead_in, entry)
        if voice.tempo and not is_same:
            clip = mixer.memory.patterns[player.awaits] if player.awaits else player.stored
            is_lone = clip.role.kind == "one-shot" and len(destination.voices) == 1
            player.set_once(entry is Entry.ONCE or (is_lone and goes_on))
        players.append(player)
    for player in old[: MAX_FADING + len(mixer.memory.patterns)]:
        player.give_up_waiting()
        if player.role.kind == "one-shot" and player.tempo.start > 0:
            player.set_once(True)
        player.share.end = 0.0
        players.append(player)
    if mixer.recalling:
        is_plain = len(players) == 1 and mixer.controls == mixer.final_controls == UNSTEERED
        mixer.recalling = is_plain and players[0].target == recalled
    mixer.players = players


def change_speed(mixer: Mixer, speed: float, frames: int) -> None:
    """Change the speed within `frames`, and end a blend that is under way in that time too.

    But the blend keeps its own time if it would jump, or if the model's limits have set that time.
    """
    is_kept = mixer.is_blending and (frames <= 1 or mixer.memory.limits)
    left = mixer.length - mixer.position if is_kept else 0
    head_for(mixer, mixer.destination(), max(frames, left), speed)
    if frames <= 1:
        mixer.speed.start = mixer.speed.end
        for player in mixer.players:  # Landing on a frame in one step would be a jolt.
            player.trim *= bool(left)


def cut_to(mixer: Mixer, destination: Destination, frame: float = 0.0, haste: float = 1.0) -> None:
    """Switch at once, to this frame of a clip, or to the phase of a stride that fits best.

    The difference dies away with this `haste`.
    """
    recent, speed = mixer.recent(), mixer.speed.end
    mixer.freeze()
    mixer.speed.start = mixer.speed.end = speed
    mixer.set_controls(destination.controls)
    mixer.players, mixer.inertia, mixer.recalling = [], None, False
    for voice in destination.voices:
        if role_of(mixer.memory, next(iter(voice.mix))).kind == "stride":
            player = _in_step(mixer, voice, recent, speed * voice.tempo)
            player.share.start = voice.share
        else:
            player = mixer.rewound(voice, voice.share, speed - 1 - frame / (voice.tempo or 1))
        mixer.players.append(player)
    mixer.inertia = Inertia.between(recent, mixer.recent())
    mixer.inertia.haste = haste


def next_chunk(mixer: Mixer, count: int) -> Chunk:
    """Up to `count` frames. It stops where the transition ends, or a player switches."""
    return mixer.step(min(count, switch_due(mixer)))


def next_frames(mixer: Mixer, count: int) -> Doubles:
    """The next `count` encoded frames, whatever happens on the way."""
    pieces = []
    while count:
        pieces.append(next_chunk(mixer, count).encoded)
        count -= len(pieces[-1])
    return np.vstack(pieces)


def switch_due(mixer: Mixer) -> int:
    """Make the switches that are due. Returns the frames until the next."""
    soonest = NEVER
    for index, player in enumerate(mixer.players):
        while (left := _frames_left(mixer, player)) == 0:
            mixer.recalling = False
            mixer.replace(index, player := _successor(mixer, player))
        soonest = min(soonest, left)
    return soonest


def frames_to(mixer: Mixer, destination: Destination, speed: float, source: Weights) -> int:
    """The length of a transition from `source`, if the caller gives none."""
    if bool(speed) != bool(mixer.speed.end) and mixer.plays_as(destination):  # a pause or its end
        return mixer.memory.braking(mixer.players[0].stored.report.frames)
    return smooth_length(mixer.memory, source or destination.weights, destination)


def _going_on(
    mixer: Mixer, old: list[Player], voice: Voice, destination: Destination, is_same: bool = False
) -> Player | None:
    """One of the `old` players, taken from them and heading for the voice, if any can."""
    for player in old:
        has_stopped = player.mode is Mode.STOPPED and not is_same
        if has_stopped or bool(player.tempo.end) != bool(voice.tempo):
            continue
        asked, in_first_pass = player.asked, player.role.kind == "gait"
        if not (is_alike := asked.keys() == voice.mix.keys()):
            terms = (player.target if player.awaits else asked) | voice.mix
            if player.stands or not share_a_state(mixer.memory, terms, destination.method):
                continue
        old.remove(player)
        if is_alike and (player.awaits or (in_first_pass and voice.tempo == player.tempo.end)):
            player.head_for(voice._replace(mix=player.target))
            return player
        if in_first_pass:
            player = _switched(mixer, player, _stride_after(mixer, player))
        player.head_for(voice, nudged=destination.method == "nudge")
        player.give_up_waiting()
        player.land_on_a_frame(mixer.length, mixer.speed)
        return player
    return None


def _entering(
    mixer: Mixer, old: list[Player], voice: Voice, lead_in: float, entry: Entry
) -> Player:
    """A new player for the voice, whose share begins at 0."""
    term, *others = voice.mix
    role = role_of(mixer.memory, term)
    if role.kind == "stride" and (others or entry is Entry.GO_ON):
        recent = np.zeros((2, mixer.memory.codec.width))
        for player in mixer.players:
            recent += player.share.start * mixer.recent_of(player) if player.has_clock else 0
        return _in_step(mixer, voice, recent, mixer.speed.start)
    if role.cut_from:
        term, voice = role.cut_from, voice._replace(mix={role.cut_from: 1.0})
    waits = entry is Entry.ONCE or role.kind in _WAITING_ROLES
    if others or not (waits and voice.tempo and isinstance(term, str)):
        return mixer.rewound(voice, 0.0, lead_in)
    if role.opens_in_stride and entry is Entry.GO_ON and (found := _stand_in(mixer, old, voice)):
        return found
    player = mixer.rewound(voice._replace(tempo=1.0), 0.0, -1)
    player.tempo = Fader(voice.tempo, voice.tempo)
    player.wait_for(term, Mode.WAITING, -1 - lead_in)
    return player


def _match(mixer: Mixer, mix: Weights, frames: Doubles, speed: float) -> PhaseMatch:
    """Where a mix of strides is most like two encoded frames, which are `speed` apart."""
    period = math.tau / (abs(np.angle(rotation_of(mixer.memory, mix))) or 1.0)
    table = mixer.rewound(Voice(mix, 1.0), 1.0, 0).preview(1, period / PHASES, 0, PHASES)
    return nearest_phase(mixer.memory, table, period, frames, speed)


def _in_step(mixer: Mixer, voice: Voice, frames: Doubles, speed: float) -> Player:
    """A new player of strides that follows on from two encoded frames. Its share is 0."""
    player = mixer.rewound(voice._replace(tempo=1.0), 0.0, 0)
    player.rewind(-1 - _match(mixer, voice.mix, frames, speed).frame)
    player.tempo = Fader(voice.tempo, voice.tempo)
    return player


def _stand_in(mixer: Mixer, old: list[Player], voice: Voice) -> Player | None:
    """A player of the stride that is most like a clip's opening, to wait for it in step."""
    patterns, (clip,) = mixer.memory.patterns, voice.mix
    opening = mixer.rewound(Voice(voice.mix, 1.0), 1.0, 0).preview(1, 1, 0, 2)
    strides = [name for name, stored in patterns.items() if stored.role.kind == "stride"]
    if not strides:
        return None
    found, stride = min((_match(mixer, {name: 1.0}, opening, 1), name) for name in strides)
    voice = voice._replace(mix={stride: 1.0})
    player = _going_on(mixer, old, voice, Destination(voice.mix, "auto", (voice,), ()))
    if player and player.role.kind == "gait":
        player = _switched(mixer, player, _stride_after(mixer, player))
    player = player or _entering(mixer, old, voice, 0, Entry.GO_ON)
    player.tempo.end = 1.0
    # Where the phase will be as the transition ends, in frames of that stride.
    low, high = player.radians
    paces = np.linspace(mixer.speed.start * player.tempo.start, mixer.speed.end, 33)
    turned = np.mean(np.linspace(low, high, 33) * paces) * mixer.length
    frame = (player.phase() - low + turned) * found.period / math.tau
    late, travelled = (found.frame - 2 - frame) % found.period, mixer.travelled(mixer.length)
    # The clip may also take over early, if that is nearer, but not in the first half.
    late -= found.period * (found.period - late < min(late, travelled / 2))
    player.wait_for(str(clip), Mode.STANDING_IN, float(-1 - travelled - late))
    return player


def _frames_left(mixer: Mixer, player: Player) -> int:
    """The frames until a player switches, or until the first pass of a recording is over."""
    if player.awaits:
        return mixer.frames_until(-2 * ROUNDING - player.frame)
    is_once, report = player.mode is Mode.ONCE, player.stored.report
    if player.mode is Mode.STOPPED or not (mixer.recalling or is_once or _hands_over(player)):
        return NEVER
    turn = is_once and report.nature == "cycle" and report.period
    return mixer.frames_until(min(turn or math.inf, report.frames) - 1 - player.frame)


def _successor(mixer: Mixer, player: Player) -> Player:
    """What takes over from a player whose time is up. A plain loop goes on as it is."""
    if player.awaits:
        lead_in = -1 - player.frame - mixer.travelled(mixer.position)
        voice = Voice({player.awaits: 1.0}, 1.0, player.tempo.end)
        successor = mixer.rewound(voice, 1, lead_in)
        successor.frame, successor.mode = player.frame, player.then
    elif player.mode is Mode.ONCE:
        successor = player.copy()
        successor.mode, successor.trim = Mode.STOPPED, 0.0
    elif _hands_over(player):
        successor = _stride_after(mixer, player)
    else:
        return player
    return _switched(mixer, player, successor)


def _stride_after(mixer: Mixer, gait: Player) -> Player:
    assert gait.role.stride
    speed = mixer.speed.at(mixer.along()) * gait.tempo.start
    player = _in_step(mixer, Voice({gait.role.stride: 1.0}, 1.0), mixer.recent_of(gait), speed)
    player.tempo, player.frame = Fader(gait.tempo.start, gait.tempo.end), 0.0
    return player


def _switched(mixer: Mixer, player: Player, successor: Player) -> Player:
    """The successor in the player's place, with the difference left to die away."""
    share = player.share.at(mixer.along())
    mixer.ease_from(Inertia.between(*(share * mixer.recent_of(p) for p in (player, successor))))
    successor.share = Fader(player.share.start, player.share.end)
    return successor


def _hands_over(player: Player) -> bool:
    """Whether it plays a gait's recording, which is no cycle itself."""
    is_recording = player.role.kind == "gait" and player.stored.report.nature != "cycle"
    return is_recording and player.tempo.end > 0
