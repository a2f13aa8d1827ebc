"""Playing a model: generate, morph and sequence, each whole or as a stream."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, Unpack

from conceptor_client._errors import ServiceError, warn
from conceptor_client._feed import HttpFeed
from conceptor_client._files import Location, download
from conceptor_client._recognition import Observed, cue_fields
from conceptor_client._resources import Array, Character, JointMap, ModelInfo, id_of, route
from conceptor_client._selection import (
    FloorPath,
    Layer,
    Method,
    Move,
    Segment,
    Selection,
    expression,
    given,
    segment_fields,
    selected,
)

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Output: TypeAlias = Literal["channels", "positions", "pose"]
_BESIDE_FRAMES = ("contacts", "derivatives")
_CONVERSIONS: dict[str, Callable[[Any], Any]] = {"character": id_of, "cue": cue_fields}


class Perturbation(TypedDict):
    step: int
    size: float


class OutputOptions(TypedDict, total=False):
    """What the frames hold. These stay the same through a live run."""

    feet: Literal["planted", "free"] | None
    contacts: bool
    derivatives: int
    character: Character | str | None
    joint_map: JointMap | None
    digits: int | None


class Options(OutputOptions, total=False):
    speed: float | None
    state: str | None
    start: Literal["stored", "zero", "random"]
    seed: int
    in_place: bool
    output: Output
    realtime: bool


class GenerateOptions(Options, total=False):
    ending: Literal["loop", "hold", "stop", "rest"]
    move: Move | None
    path: FloorPath | None
    layers: Sequence[Layer] | None
    start_at: ArrayLike | None
    goal: ArrayLike | None
    method: Method
    transition: int | None
    perturbation: Perturbation | None
    cue: Observed | None
    changes: Sequence[Mapping[str, Any]]


class MorphOptions(Options, total=False):
    before: int
    after: int
    mu_start: float
    mu_end: float
    method: Method


def stream(
    model: ModelInfo,
    selection: Selection | None = None,
    steps: int | None = None,
    **options: Unpack[GenerateOptions],
) -> HttpFeed:
    """Play a pattern, a mix or an expression in chunks: `steps` frames, or without end."""
    return _feed(model, "generate", **selected(selection), steps=steps, **options)


def stream_morph(
    model: ModelInfo,
    source: Selection,
    target: Selection,
    steps: int = 120,
    **options: Unpack[MorphOptions],
) -> HttpFeed:
    """`morph` in chunks."""
    ends = {"source": expression(source), "target": expression(target)}
    return _feed(model, "morph", **ends, steps=steps, **options)


def stream_sequence(
    model: ModelInfo, segments: Iterable[Segment], **options: Unpack[Options]
) -> HttpFeed:
    """`sequence` in chunks."""
    listed = list(map(segment_fields, segments))
    return _feed(model, "sequence", segments=listed, **options)


# `Array | Any` has type checkers treat the result as the array that it is without `to`. Overloads
# would be exact, but do not survive the decorator that makes the blocking methods.


async def generate(
    model: ModelInfo,
    selection: Selection | None = None,
    steps: int | None = None,
    *,
    to: Location | None = None,
    format: str | None = None,
    **options: Unpack[GenerateOptions],
) -> Array | Any:
    """`steps` frames of a pattern, a mix or an expression, as a (frames, channels) array.

    A `move`, a `path` or a `cue` can stand in place of the selection. Without `steps` it is one
    pass of the pattern or the path. With `to`, the frames go to that file instead, in the format
    of its ending or in `format`, and the result is its path.
    """
    feed = stream(model, selection, steps, **options)
    if (
        steps is None
        and to is None
        and format is None
        and not any(map(options.get, _BESIDE_FRAMES))
    ):
        import numpy as np

        # Such a stream would have no end; the service knows how long one pass is.
        whole = await feed.session.call("POST", feed.path, body=feed.body | {"stream": False})
        warn(whole["warnings"])
        return np.array(whole["values"], dtype=np.float64)
    return await _deliver(feed, to, format)


async def morph(
    model: ModelInfo,
    source: Selection,
    target: Selection,
    steps: int = 120,
    *,
    to: Location | None = None,
    format: str | None = None,
    **options: Unpack[MorphOptions],
) -> Array | Any:
    """`before` frames of `source`, `steps` on the way to `target`, and `after` frames of that.

    The result is an array or a file, as for `generate`.
    """
    return await _deliver(stream_morph(model, source, target, steps, **options), to, format)


async def sequence(
    model: ModelInfo,
    segments: Iterable[Segment],
    *,
    to: Location | None = None,
    format: str | None = None,
    **options: Unpack[Options],
) -> Array | Any:
    """Segments one after another, joined by transitions: an array or a file, as for `generate`."""
    return await _deliver(stream_sequence(model, segments, **options), to, format)


async def bake(
    model: ModelInfo,
    to: Location,
    *,
    character: Character | str | None = None,
    joint_map: JointMap | None = None,
    patterns: Sequence[str] | None = None,
    in_place: bool = False,
    unit: float | None = None,
) -> Path:
    """Write one GLB file for a game, with an animation for each gait, idle and action.

    It is in metres. Travel and turning are on a root bone, or are left out with `in_place`.
    """
    body = request_fields({"character": character, "joint_map": joint_map})
    body |= given(patterns=patterns, in_place=in_place, unit=unit)
    return await download(model._session, "POST", route("models", model.id, "bake"), to, body=body)


def request_fields(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options as the wire has them."""
    fields = given(**options)
    for name, convert in _CONVERSIONS.items():
        if name in fields:
            fields[name] = convert(fields[name])
    return fields


def _feed(model: ModelInfo, action: str, /, **fields: Any) -> HttpFeed:
    return HttpFeed(model._session, route("models", model.id, action), request_fields(fields))


async def _deliver(feed: HttpFeed, to: Location | None, format: str | None) -> Array | Path:
    if to is None:
        if format is not None:
            raise ValueError("`format` is the format of a file. Name the file with `to`.")
        for name in filter(feed.body.get, _BESIDE_FRAMES):
            raise ValueError(f"An array has no place for `{name}`. Use a stream, which has them.")
        return await feed.read()
    body = {**feed.body, "format": format or Path(to).suffix.lower().removeprefix(".")}
    try:
        return await download(feed.session, "POST", feed.path, to, body=body)
    except ServiceError as error:
        # Only the service knows which formats there are.
        if error.code == "invalid_request" and error.detail.startswith("format: "):
            raise ValueError(
                f'Cannot tell a format for "{to}". End the name in one, or give the {error.detail}'
            ) from None
        raise
