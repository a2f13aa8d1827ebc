"""The state of a run, and the token that holds all of it as text. Tokens come back untrusted."""

from __future__ import annotations

import base64
import binascii
import json
import zlib
from collections.abc import Iterable
from copy import copy
from dataclasses import astuple, dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from conceptors._arrays import Doubles
from conceptors._core.selection import Weights, from_json, names_in, to_json
from conceptors._errors import StateError
from conceptors._locomotion.control.matching import Order, Wish
from conceptors._memory.codec import DECODING
from conceptors._memory.memory import Memory
from conceptors._memory.stage import NO_STATE, Controls
from conceptors._playback import transitions
from conceptors._playback.blending import Inertia
from conceptors._playback.halting import Halt
from conceptors._playback.layers import MAX_LAYERS, Overlay
from conceptors._playback.mixer import Mixer
from conceptors._playback.mixing import FASTEST, MAX_EXPRESSIONS, Destination, Voice, share_a_state
from conceptors._playback.pilots import MovePilot, matcher_of, ordered
from conceptors._playback.player import Conceptors, Fader, Mode, Player
from conceptors._playback.transitions import MAX_FADING, Entry

_VERSION = 3
_AS_THEY_ARE = ("nudged", "trim", "frame", "mode", "awaits", "then")
# Larger numbers in an offset could overflow.
_LARGEST_OFFSET = 1e200
# No run gives so many frames. A count from below it can still grow, and fit in the next token.
_LONGEST_RUN = 2**61

_Count = Annotated[int, Field(ge=0, le=2**62)]
_Amount = Annotated[float, Field(ge=-1e9, le=1e9)]
_Speed = Annotated[float, Field(ge=0, le=FASTEST)]
_Tempo = Annotated[float, Field(ge=0, le=1e9)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Frame = Annotated[float, Field(ge=-1e20, le=1e20)]
_Mix = Annotated[list[tuple[Any, _Amount]], Field(min_length=1)]
_Controls = Annotated[tuple[_Amount, ...], Field(max_length=len(Controls._fields))]
# The first four fields of a wish, and `among`.
_Order = tuple[tuple[_Tempo, _Amount, _Amount | None, _Amount | None], tuple[str, ...]]
_HoldFrom = Annotated[int, Field(ge=-(2**62), le=2**62)] | None


@dataclass(eq=False)
class RunState:
    """How far a run has come in its request, and all that it carries from frame to frame."""

    mixer: Mixer
    request: int  # a checksum of the request's arguments
    stages: dict[str, Doubles]  # the state of each stage, and of a pilot
    played: int = 0
    lead: int = 0  # frames of the transition that the request began with
    speed: float = 1.0  # of the segments of a sequence that have none of their own
    last: Doubles = field(default_factory=NO_STATE.copy)  # the frame that is held, if any
    layers: list[Overlay] = field(default_factory=list)
    after: Destination | None = None  # where to return to, while a clip plays once
    halt: Halt | None = None
    pilot: MovePilot | None = None

    def destination(self) -> Destination:
        """What it was last asked to play."""
        pilot, mixer = self.pilot, self.mixer
        return ordered(mixer.memory, pilot.order) if pilot else mixer.destination()

    def head_for(
        self,
        destination: Destination,
        frames: int,
        speed: float,
        entry: Entry = Entry.GO_ON,
        is_timed: bool = False,
    ) -> None:
        """Start a transition, or hand a move to the pilot, which finds its own way there.

        But a speed and a turn are blended into, if the caller has given the `frames`.
        """
        mixer, order = self.mixer, destination.order
        if order is None:
            self.pilot = None
            transitions.head_for(mixer, destination, frames, speed, entry)
            return
        blends = (is_timed and order.wish.direction is None) or not all(
            p.has_clock for p in mixer.players
        )
        if self.pilot:
            self.pilot.obey(order, mixer, self.played)
        else:
            self.pilot = MovePilot(matcher_of(mixer.memory, order.among), order, due=self.played)
            if not blends:
                self.pilot.take_over(mixer)
        if blends:
            transitions.head_for(mixer, destination, frames, speed)
            self.pilot.rest_until(self.played + frames)
        elif speed != mixer.speed.end:
            transitions.head_for(mixer, mixer.destination(), frames, speed)

    def copy(self) -> RunState:
        """A copy that can be played on by itself. It shares the pilot and the stages' arrays."""
        layers = [copy(layer) for layer in self.layers]
        for layer in layers:
            layer.mixer = layer.mixer.copy()
        return replace(
            self, mixer=self.mixer.copy(), layers=layers, halt=self.halt and replace(self.halt)
        )


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _PlayerHead(_Strict):
    mixes: tuple[_Mix, _Mix]
    shares: tuple[_Amount, _Amount]
    blocks: list[_Count]
    nudged: bool = False
    trim: _Amount = 0.0
    tempo: tuple[_Tempo, _Tempo] = (1.0, 1.0)
    frame: _Frame = 0.0
    mode: Mode = Mode.LOOPING
    awaits: str | None = None
    then: Mode = Mode.LOOPING


class _MixerHead(_Strict):
    position: _Count
    length: _Count
    speeds: tuple[_Speed, _Speed]
    players: list[_PlayerHead] = Field(min_length=1)
    controls: tuple[_Controls, _Controls] = (Controls(), Controls())
    inertia: _Count | None = None  # its age
    haste: Annotated[float, Field(ge=1, le=10)] = 1.0
    recalling: bool = False


class _LayerHead(_MixerHead):
    pattern: str
    joints: tuple[str, ...]
    weight: tuple[_Share, _Share]
    fade: tuple[_Count, _Count]  # its position and its length


class _DestinationHead(_Strict):
    voices: list[tuple[_Mix, _Amount, _Tempo]] = Field(min_length=1)
    controls: _Controls
    order: _Order | None = None


class _Head(_MixerHead):
    layers: list[_LayerHead] = Field(default_factory=list, max_length=2 * MAX_LAYERS)
    after: _DestinationHead | None = None
    halt: tuple[Annotated[_Frame, Field(ge=0)], _Count, _HoldFrom, int, int] | None = None
    pilot: tuple[_Order, _Amount, _Amount, _Count, bool, _Tempo] | None = None
    model: int
    request: int
    played: _Count
    lead: _Count
    holds: bool
    speed: _Speed = 1.0
    stages: dict[str, _Count] | None = None  # the size of each state; by default only the carry


def encode(state: RunState) -> str:
    """Base 64 of a checksum, a version, a line of JSON, then the arrays in little-endian order."""
    arrays, after = [x.astype("<f8") for x in (*state.stages.values(), state.last)], state.after
    pilot = state.pilot
    head = _Head(
        **_described(state.mixer, arrays),
        layers=[
            _LayerHead(
                **_described(layer.mixer, arrays),
                pattern=layer.pattern,
                joints=layer.joints,
                weight=astuple(layer.weight),
                fade=(layer.position, layer.length),
            )
            for layer in state.layers
        ],
        after=after
        and _DestinationHead(
            voices=[(_listed(mix), share, tempo) for mix, share, tempo in after.voices],
            controls=after.controls,
            order=after.order and _saved(after.order),
        ),
        pilot=pilot
        and (
            _saved(pilot.order),
            pilot.velocity.real,
            pilot.velocity.imag,
            pilot.due,
            pilot.is_matching,
            pilot.calm,
        ),
        halt=state.halt and astuple(state.halt),
        model=state.mixer.memory.fingerprint,
        request=state.request,
        played=state.played,
        lead=state.lead,
        holds=bool(state.last.size),
        speed=state.speed,
        stages={name: len(numbers) for name, numbers in state.stages.items()},
    )
    text = head.model_dump_json(exclude_defaults=True).encode()
    body = b"".join([bytes([_VERSION]), text, b"\n", *map(bytes, arrays)])
    return base64.urlsafe_b64encode(zlib.crc32(body).to_bytes(4) + body).decode()


def _saved(order: Order) -> Any:
    return order.wish[:4], order.among


def _order(saved: Any, memory: Memory) -> Order:
    matcher_of(memory, saved[1])  # It raises if there is nothing to steer by.
    return Order(Wish(*saved[0]), saved[1])


def _described(mixer: Mixer, arrays: list[Any]) -> dict[str, Any]:
    """The fields of a mixer's head. Its arrays are added to `arrays`."""
    arrays += [player.state.astype("<f4") for player in mixer.players]
    if inertia := mixer.inertia:
        arrays += [inertia.offset.astype("<f8"), inertia.velocity.astype("<f8")]
    players = [
        _PlayerHead(
            mixes=(_listed(player.source), _listed(player.target)),
            shares=(player.share.start, player.share.end),
            tempo=(player.tempo.start, player.tempo.end),
            blocks=list(player.blocks),
            **{name: getattr(player, name) for name in _AS_THEY_ARE},
        )
        for player in mixer.players
    ]
    return {
        "position": mixer.position,
        "length": mixer.length,
        "speeds": (mixer.speed.start, mixer.speed.end),
        "players": players,
        "controls": (mixer.controls, mixer.final_controls),
        "inertia": inertia and inertia.age,
        "haste": inertia.haste if inertia else 1.0,
        "recalling": mixer.recalling,
    }


def decode(token: str, memory: Memory) -> RunState:
    try:
        raw = base64.b64decode(token, altchars=b"-_", validate=True)
    except (binascii.Error, ValueError):
        raw = b""
    checksum, body = raw[:4], raw[4:]
    if len(body) < 2 or zlib.crc32(body).to_bytes(4) != checksum:
        raise StateError("The state token is damaged. Send it back exactly as it came.")
    if not 1 <= (version := body[0]) <= _VERSION:
        raise StateError(f"The state token has version {version}, from a later release.")
    text, _, arrays = body[1:].partition(b"\n")
    try:
        head = _Head.model_validate_json(text if version == _VERSION else _upgraded(text))
        if head.model == memory.fingerprint:
            state = _restored(head, _Arrays(arrays), memory)
            if version < 3 and "character" in state.stages:
                state.stages["character"] = _upgraded_character(state.stages["character"])
            return state
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise StateError("The state token does not describe a run of this model.") from None
    raise StateError("The state token belongs to another model. Send it to the one it came from.")


def _upgraded(text: bytes) -> str:
    """The head of a token of version 1 or 2, which has flags for modes and names for controls."""
    head = json.loads(text)
    for mixer in (head, *head.get("layers", ())):
        mixer["players"], named = mixer.pop("voices"), mixer.get("controls", {})
        ramps = [named.get(name, (0, 0)) for name in ("bend", "travel")]
        mixer["controls"] = list(zip(*ramps, strict=True))
        for player in mixer["players"]:
            once, held = player.pop("once", False), player.pop("held", False)
            player["mode"] = player["then"] = Mode.ONCE if once else Mode.LOOPING
            if player.get("awaits"):
                player["mode"] = Mode.WAITING if held else Mode.STANDING_IN
            elif held:
                player["mode"] = Mode.STOPPED
    if after := head.get("after"):
        controls = [after["controls"].get(name, 0) for name in ("bend", "travel")]
        head["after"] = {"voices": after["parts"], "controls": controls}
    return json.dumps(head)


def _upgraded_character(saved: Doubles) -> Doubles:
    """Version 2 has a character's angles in radians. If it has feet, 25 numbers come first."""
    feet = 25 * (len(saved) % 3 == 1)
    return np.append(saved[:feet], np.degrees(saved[feet:].clip(-1e12, 1e12)))


def _listed(mix: Weights) -> list[tuple[Any, float]]:
    return [(to_json(term), weight) for term, weight in mix.items()]


class _Arrays:
    """Takes arrays of finite numbers off the front of some bytes."""

    def __init__(self, data: bytes) -> None:
        self.left = memoryview(data)

    def take(self, dtype: str, count: int) -> Any:
        values = np.frombuffer(self.left, f"<{dtype}", count)
        self.left = self.left[values.nbytes :]
        _require(np.isfinite(values).all())
        return values.astype(dtype)


def _require(holds: object) -> None:
    if not holds:
        raise ValueError


def _is_whole(weights: Iterable[float]) -> bool:
    """Whether they sum to 1, less what interrupted transitions may have dropped."""
    return abs(sum(weights) - 1) < 0.9


def _restored(head: _Head, arrays: _Arrays, memory: Memory) -> RunState:
    """Raises ValueError for anything that the kernels could not step safely."""
    codec = memory.codec
    sizes = {DECODING: codec.carry_size} if head.stages is None else head.stages
    _require(sizes.get(DECODING, 0) == codec.carry_size and head.played < _LONGEST_RUN)
    stages = {name: arrays.take("f8", size) for name, size in sizes.items()}
    last = arrays.take("f8", head.holds * len(codec.channels))
    mixer = _mixer(head, arrays, memory)
    state = RunState(mixer, head.request, stages, head.played, head.lead, head.speed, last)
    for layer in head.layers:
        own, weight = _mixer(layer, arrays, memory), Fader(*layer.weight)
        state.layers.append(Overlay(layer.pattern, layer.joints, own, weight, *layer.fade))
    state.after = _destination(head.after, memory) if head.after else None
    state.halt = Halt(*head.halt) if head.halt else None
    if head.pilot:
        saved, ahead, left, due, is_matching, calm = head.pilot
        order = _order(saved, memory)
        matcher = matcher_of(memory, order.among)
        state.pilot = MovePilot(matcher, order, complex(ahead, left), due, is_matching, calm)
    _require(not arrays.left)
    return state


def _destination(head: _DestinationHead, memory: Memory) -> Destination:
    voices = tuple(Voice({from_json(t): w for t, w in mix}, *rest) for mix, *rest in head.voices)
    _check_terms([voice.mix for voice in voices], memory)
    weights = {term: share * weight for mix, share, _ in voices for term, weight in mix.items()}
    _require(all(voice.share and _is_whole(voice.mix.values()) for voice in voices))
    _require(_is_whole(voice.share for voice in voices) and any(weights.values()))
    order = _order(head.order, memory) if head.order else None
    return Destination(weights, "auto", voices, (), Controls(*head.controls), order)


def _check_terms(mixes: list[Weights], memory: Memory) -> None:
    terms = {term for mix in mixes for term in mix}
    _require(len(mixes) <= 2 * len(memory.patterns) + MAX_FADING + MAX_EXPRESSIONS)
    _require(sum(not isinstance(term, str) for term in terms) <= MAX_FADING + MAX_EXPRESSIONS)
    _require(all(name in memory.patterns for term in terms for name in names_in(term)))
    _require(all(share_a_state(memory, mix, "conceptor") for mix in mixes))


def _mixer(head: _MixerHead, arrays: _Arrays, memory: Memory) -> Mixer:
    mixes = [[{from_json(t): w for t, w in mix} for mix in player.mixes] for player in head.players]
    _check_terms([source | target for source, target in mixes], memory)
    _require(head.position < (head.length or _LONGEST_RUN))
    _require(all(_is_whole(mix.values()) for pair in mixes for mix in pair))
    _require(all(map(_is_whole, zip(*(player.shares for player in head.players), strict=True))))

    mixer, sizes = Mixer(Conceptors(memory), 0), np.diff(memory.network.edges)
    for saved, (source, target) in zip(head.players, mixes, strict=True):
        player = Player(mixer.conceptors, target, Fader(*saved.shares), Fader(*saved.tempo))
        vars(player).update({name: getattr(saved, name) for name in _AS_THEY_ARE})
        is_waiting = saved.mode in (Mode.WAITING, Mode.STANDING_IN)
        _require(saved.awaits in memory.names if is_waiting else saved.awaits is None)
        _require(saved.then in (Mode.LOOPING, Mode.ONCE))
        if blocks := tuple(saved.blocks):
            _require(blocks == tuple(sorted({*blocks, *mixer.conceptors.blocks(source, target)})))
        else:
            _require((source | target).keys() <= memory.rows.keys())
        player.blocks = blocks
        player.state = arrays.take("f4", sizes[saved.blocks].sum() if blocks else 2)
        player.set_mixes(source, target)
        mixer.players.append(player)
    mixer.speed, mixer.position, mixer.length = Fader(*head.speeds), head.position, head.length
    mixer.controls, mixer.final_controls = (Controls(*controls) for controls in head.controls)
    mixer.recalling = head.recalling
    if head.inertia is not None:
        offset, velocity = arrays.take("f8", 2 * memory.codec.width).reshape(2, -1)
        _require(np.abs([offset, velocity]).max() < _LARGEST_OFFSET)
        mixer.inertia = Inertia(offset, velocity, head.inertia, head.haste)
    return mixer
