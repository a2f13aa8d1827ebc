"""State tokens: all that a run needs to go on exactly, as text. They come back untrusted."""

from __future__ import annotations

import base64
import binascii
import zlib
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from conceptors._arrays import Doubles
from conceptors._core.selection import Weights, from_json, to_json
from conceptors._errors import StateError
from conceptors._model import Model
from conceptors._playback.ensemble import MAX_FADING, Ensemble
from conceptors._playback.goals import FASTEST, MAX_EXPRESSIONS, SLOWEST
from conceptors._playback.voice import Conceptors, Voice

_VERSION = 1

_Count = Annotated[int, Field(ge=0, le=2**62)]
_Amount = Annotated[float, Field(ge=-1e9, le=1e9)]
_Speed = Annotated[float, Field(ge=SLOWEST, le=FASTEST)]
_Mix = Annotated[list[tuple[Any, _Amount]], Field(min_length=1)]


@dataclass(eq=False)
class Place:
    """How far a run has come in its request, and what it carries from frame to frame."""

    request: int  # a checksum of the request's arguments
    played: int
    lead: int  # frames of the transition that the request began with
    carry: Doubles  # a skeleton's position, heading and angles
    last: Doubles  # the frame that is held, or empty


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _VoiceHead(_Strict):
    mixes: tuple[_Mix, _Mix]
    shares: tuple[_Amount, _Amount]
    blocks: list[_Count]
    nudged: bool
    trim: _Amount


class _Head(_Strict):
    model: int
    request: int
    played: _Count
    lead: _Count
    holds: bool
    position: _Count
    length: _Count
    speeds: tuple[_Speed, _Speed]
    voices: list[_VoiceHead] = Field(min_length=1)


def encode(ensemble: Ensemble, place: Place) -> str:
    """Base 64 of a checksum, a version, a line of JSON, then the arrays in little-endian order."""
    head = _Head(
        model=ensemble.model._parts.fingerprint,
        request=place.request,
        played=place.played,
        lead=place.lead,
        holds=bool(place.last.size),
        position=ensemble.position,
        length=ensemble.length,
        speeds=ensemble.speeds,
        voices=[
            _VoiceHead(
                mixes=(_listed(voice.mixes[0]), _listed(voice.mixes[1])),
                shares=voice.shares,
                blocks=list(voice.blocks),
                nudged=voice.nudged,
                trim=voice.trim,
            )
            for voice in ensemble.voices
        ],
    )
    arrays = [place.carry.astype("<f8"), place.last.astype("<f8")]
    arrays += [voice.state.astype("<f4") for voice in ensemble.voices]
    body = b"".join(
        [bytes([_VERSION]), head.model_dump_json().encode(), b"\n", *map(bytes, arrays)]
    )
    return base64.urlsafe_b64encode(zlib.crc32(body).to_bytes(4) + body).decode()


def decode(token: str, model: Model) -> tuple[Ensemble, Place]:
    try:
        raw = base64.b64decode(token, altchars=b"-_", validate=True)
    except (binascii.Error, ValueError):
        raw = b""
    if len(raw) < 6 or zlib.crc32(raw[4:]).to_bytes(4) != raw[:4]:
        raise StateError("The state token is damaged. Send it back exactly as it came.")
    if raw[4] != _VERSION:
        raise StateError(f"The state token has version {raw[4]}, from a later release.")
    text, _, arrays = raw[5:].partition(b"\n")
    try:
        head = _Head.model_validate_json(text)
        if head.model == model._parts.fingerprint:
            return _restored(head, arrays, model)
    except (ValueError, TypeError, OverflowError):
        raise StateError("The state token does not describe a run of this model.") from None
    raise StateError("The state token belongs to another model. Send it to the one it came from.")


def _listed(mix: Weights) -> list[tuple[Any, float]]:
    return [(to_json(term), weight) for term, weight in mix.items()]


def _restored(head: _Head, arrays: bytes, model: Model) -> tuple[Ensemble, Place]:
    """Raises ValueError for anything that the kernel could not step safely."""
    parts, conceptors = model._parts, Conceptors(model._parts)
    carried = parts.codec.carry_size if parts.codec else 0
    doubles = np.frombuffer(arrays, "<f8", carried + head.holds * len(model.channels))
    states = np.frombuffer(arrays, "<f4", offset=doubles.nbytes)
    mixes = [[{from_json(t): w for t, w in mix} for mix in voice.mixes] for voice in head.voices]
    terms = {term for pair in mixes for mix in pair for term in mix}
    if (
        not (np.isfinite(doubles).all() and np.isfinite(states).all())
        or head.position >= max(head.length, 1)
        or len(head.voices) > 2 * len(model.names) + MAX_FADING + MAX_EXPRESSIONS
        or sum(not isinstance(term, str) for term in terms) > MAX_FADING + MAX_EXPRESSIONS
        or (model.driver != "phase" and head.speeds != (1, 1))
    ):
        raise ValueError
    for term in terms:
        parts.check_names(term)

    voices, sizes = [], np.diff(parts.network.edges)
    for voice, (low, high) in zip(head.voices, mixes, strict=True):
        blocks = tuple(sorted({*voice.blocks, *conceptors.blocks(low, high)}))
        if list(blocks) != voice.blocks or blocks[-1] >= len(sizes):
            raise ValueError
        state, states = np.split(states, [size := sizes[voice.blocks].sum()])
        if len(state) != size:
            raise ValueError
        state = state.astype(np.float32)
        voices.append(Voice((low, high), voice.shares, blocks, state, voice.nudged, voice.trim))
    ensemble = Ensemble(model, conceptors, voices, head.speeds, head.position, head.length)
    if len(states) or not ensemble.weights():
        raise ValueError
    carry, last = doubles[:carried].astype(np.float64), doubles[carried:].astype(np.float64)
    return ensemble, Place(head.request, head.played, head.lead, carry, last)
