"""State tokens: all that a run needs to go on exactly, as text. They come back untrusted."""

from __future__ import annotations

import base64
import binascii
import zlib
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from conceptors._arrays import Doubles
from conceptors._core.kernel import Ramp
from conceptors._core.selection import Weights, from_json, names_in, to_json
from conceptors._errors import StateError
from conceptors._memory.codec import DECODING
from conceptors._memory.memory import Memory
from conceptors._playback.inertia import Inertia
from conceptors._playback.layers import MAX_LAYERS, Overlay
from conceptors._playback.mixer import MAX_FADING, Mixer
from conceptors._playback.mixing import FASTEST, MAX_EXPRESSIONS, Destination, Part, share_a_state
from conceptors._playback.player import Conceptors, Player

# Version 1 has none of the fields that have a default. Its one stage is the decoding.
_VERSION = 2
_AS_THEY_ARE = ("nudged", "trim", "frame", "awaits", "once", "held")
# Larger numbers in an offset could overflow.
_LARGEST_OFFSET = 1e200

_Count = Annotated[int, Field(ge=0, le=2**62)]
_Amount = Annotated[float, Field(ge=-1e9, le=1e9)]
_Speed = Annotated[float, Field(ge=0, le=FASTEST)]
_Tempo = Annotated[float, Field(ge=0, le=1e9)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Frame = Annotated[float, Field(ge=-1e20, le=1e20)]
_Mix = Annotated[list[tuple[Any, _Amount]], Field(min_length=1)]


class Halt(NamedTuple):
    """The end of a clip that does not loop: it stands from its frame `last` on."""

    last: Annotated[float, Field(ge=0, le=1e20)]
    braking: _Count  # the frames in which it slows down
    hold_from: Annotated[int, Field(ge=-(2**62), le=2**62)] | None  # None while that is not known
    # Checksums, by which a later request that goes on with this movement knows it.
    movement: int
    goal: int


@dataclass(eq=False)
class Playhead:
    """How far a run has come in its request, and what it carries from frame to frame."""

    request: int  # a checksum of the request's arguments
    stages: dict[str, Doubles]  # the state of each stage when the run began
    played: int = 0
    lead: int = 0  # frames of the transition that the request began with
    speed: float = 1.0  # of the segments of a sequence that have none of their own
    last: Doubles = field(default_factory=lambda: np.zeros(0))  # the frame that is held, if any
    layers: list[Overlay] = field(default_factory=list)
    after: Destination | None = None  # where to return to, while a clip plays once
    halt: Halt | None = None

    def stands_from(self, mixer: Mixer) -> int:
        """The frame from which a run with a halt stands, or one just after if that is not known."""
        assert self.halt
        last, braking, hold_from, *_ = self.halt
        if hold_from is not None:
            return hold_from
        return self.played + mixer.frames_before(last) + braking + 2


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _PlayerHead(_Strict):
    mixes: tuple[_Mix, _Mix]
    shares: tuple[_Amount, _Amount]
    blocks: list[_Count]
    nudged: bool
    trim: _Amount
    tempo: tuple[_Tempo, _Tempo] = (1.0, 1.0)
    frame: _Frame = 0.0
    awaits: str | None = None
    once: bool = False
    held: bool = False


class _MixerHead(_Strict):
    position: _Count
    length: _Count
    speeds: tuple[_Speed, _Speed]
    players: list[_PlayerHead] = Field(min_length=1, alias="voices")
    controls: dict[str, tuple[_Amount, _Amount]] = Field(default_factory=dict, max_length=8)
    inertia: _Count | None = None  # its age
    recalling: bool = False


class _LayerHead(_MixerHead):
    pattern: str
    joints: tuple[str, ...]
    weight: tuple[_Share, _Share]
    fade: tuple[_Count, _Count]  # its position and its length


class _DestinationHead(_Strict):
    parts: list[tuple[_Mix, _Amount, _Tempo]] = Field(min_length=1)
    controls: dict[str, _Amount] = Field(max_length=8)


class _Head(_MixerHead):
    layers: list[_LayerHead] = Field(default_factory=list, max_length=2 * MAX_LAYERS)
    after: _DestinationHead | None = None
    halt: Halt | None = None
    model: int
    request: int
    played: _Count
    lead: _Count
    holds: bool
    speed: _Speed = 1.0
    stages: dict[str, _Count] | None = None  # the size of each one's state


def encode(mixer: Mixer, playhead: Playhead, stages: dict[str, Doubles]) -> str:
    """Base 64 of a checksum, a version, a line of JSON, then the arrays in little-endian order."""
    arrays = [array.astype("<f8") for array in (*stages.values(), playhead.last)]
    after = playhead.after
    head = _Head(
        **_described(mixer, arrays),
        layers=[
            _LayerHead(
                **_described(layer.mixer, arrays),
                pattern=layer.pattern,
                joints=layer.joints,
                weight=layer.weight,
                fade=(layer.position, layer.length),
            )
            for layer in playhead.layers
        ],
        after=after
        and _DestinationHead(
            parts=[(_listed(mix), share, tempo) for mix, share, tempo in after.parts],
            controls=after.controls,
        ),
        halt=playhead.halt,
        model=mixer.memory.fingerprint,
        request=playhead.request,
        played=playhead.played,
        lead=playhead.lead,
        holds=bool(playhead.last.size),
        speed=playhead.speed,
        stages={name: len(state) for name, state in stages.items()},
    )
    text = head.model_dump_json(by_alias=True, exclude_defaults=True).encode()
    body = b"".join([bytes([_VERSION]), text, b"\n", *map(bytes, arrays)])
    return base64.urlsafe_b64encode(zlib.crc32(body).to_bytes(4) + body).decode()


def _described(mixer: Mixer, arrays: list[Any]) -> dict[str, Any]:
    """The fields of a mixer's head. Its arrays are added to `arrays`."""
    arrays += [player.state.astype("<f4") for player in mixer.players]
    if inertia := mixer.inertia:
        arrays += [inertia.offset.astype("<f8"), inertia.velocity.astype("<f8")]
    players = [
        _PlayerHead(
            mixes=(_listed(player.source), _listed(player.target)),
            shares=player.share,
            blocks=list(player.blocks),
            **{name: getattr(player, name) for name in _AS_THEY_ARE},
            tempo=player.tempo,
        )
        for player in mixer.players
    ]
    return {
        "position": mixer.position,
        "length": mixer.length,
        "speeds": mixer.speed,
        "voices": players,
        "controls": mixer.controls,
        "inertia": inertia and inertia.age,
        "recalling": mixer.recalling,
    }


def decode(token: str, memory: Memory) -> tuple[Mixer, Playhead]:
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
        head = _Head.model_validate_json(text)
        if head.model == memory.fingerprint:
            return _restored(head, _Arrays(arrays), memory)
    except (ValueError, TypeError, OverflowError):
        raise StateError("The state token does not describe a run of this model.") from None
    raise StateError("The state token belongs to another model. Send it to the one it came from.")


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


def _restored(head: _Head, arrays: _Arrays, memory: Memory) -> tuple[Mixer, Playhead]:
    """Raises ValueError for anything that the kernel could not step safely."""
    codec = memory.codec
    sizes = {DECODING: codec.carry_size} if head.stages is None else head.stages
    _require(sizes.get(DECODING, 0) == codec.carry_size)
    stages = {name: arrays.take("f8", size) for name, size in sizes.items()}
    last = arrays.take("f8", head.holds * len(codec.channels))
    mixer = _mixer(head, arrays, memory)
    playhead = Playhead(head.request, stages, head.played, head.lead, head.speed, last)
    for layer in head.layers:
        own, columns = _mixer(layer, arrays, memory), codec.joint_channels(layer.joints)
        weight = Ramp(*layer.weight)
        playhead.layers.append(
            Overlay(layer.pattern, layer.joints, columns, own, weight, *layer.fade)
        )
    playhead.after = _destination(head.after, memory) if head.after else None
    playhead.halt = head.halt
    _require(not arrays.left)
    return mixer, playhead


def _destination(head: _DestinationHead, memory: Memory) -> Destination:
    parts = tuple(Part({from_json(t): w for t, w in mix}, *rest) for mix, *rest in head.parts)
    _check_terms([part.mix for part in parts], len(parts), memory)
    weights = {term: share * weight for mix, share, _ in parts for term, weight in mix.items()}
    _require(all(part.share for part in parts) and any(weights.values()))
    return Destination(weights, "auto", parts, (), head.controls)


def _check_terms(mixes: list[Weights], states: int, memory: Memory) -> None:
    terms = {term for mix in mixes for term in mix}
    _require(states <= 2 * len(memory.patterns) + MAX_FADING + MAX_EXPRESSIONS)
    _require(sum(not isinstance(term, str) for term in terms) <= MAX_FADING + MAX_EXPRESSIONS)
    _require(all(name in memory.patterns for term in terms for name in names_in(term)))
    _require(all(share_a_state(memory, mix, "conceptor") for mix in mixes))


def _mixer(head: _MixerHead, arrays: _Arrays, memory: Memory) -> Mixer:
    mixes = [[{from_json(t): w for t, w in mix} for mix in player.mixes] for player in head.players]
    _check_terms([source | target for source, target in mixes], len(mixes), memory)
    _require(head.position < head.length or not head.length)

    conceptors, players, sizes = Conceptors(memory), [], np.diff(memory.network.edges)
    for saved, (source, target) in zip(head.players, mixes, strict=True):
        blocks = tuple(sorted({*saved.blocks, *conceptors.blocks(source, target)}))
        _require(list(blocks) == saved.blocks and blocks[-1] < len(sizes))
        state, share = arrays.take("f4", sizes[saved.blocks].sum()), Ramp(*saved.shares)
        player = Player(conceptors, source, target, share, blocks, state, tempo=Ramp(*saved.tempo))
        players.append(player.but(**{name: getattr(saved, name) for name in _AS_THEY_ARE}))
        _require(saved.awaits is None or saved.awaits in memory.names)
    controls = {name: Ramp(*ends) for name, ends in head.controls.items()}
    mixer = Mixer(conceptors, players, Ramp(*head.speeds), head.position, head.length, controls)
    mixer.recalling = head.recalling
    if head.inertia is not None:
        offset, velocity = arrays.take("f8", 2 * memory.codec.width).reshape(2, -1)
        _require(np.abs([offset, velocity]).max() < _LARGEST_OFFSET)
        mixer.inertia = Inertia(offset, velocity, head.inertia)
    _require(mixer.weights())
    return mixer
