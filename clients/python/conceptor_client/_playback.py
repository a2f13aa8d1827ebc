"""Playing a model: generate, morph and sequence, each whole or as a stream."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypedDict, Unpack

from conceptor_client._errors import warn
from conceptor_client._files import Location, download
from conceptor_client._reader import Reader
from conceptor_client._resources import Array, ModelInfo, route
from conceptor_client._selection import Method, Segment, Selection, expression, given, selected

Format: TypeAlias = Literal["json", "csv", "npy", "bvh", "amc"]
Output: TypeAlias = Literal["channels", "positions"]
_FORMATS = ("json", "csv", "npy", "bvh", "amc")


class Perturbation(TypedDict):
    step: int
    size: float


class Options(TypedDict, total=False):
    speed: float | None
    state: str | None
    start: Literal["stored", "zero", "random"]
    seed: int
    in_place: bool
    output: Output
    realtime: bool


class GenerateOptions(Options, total=False):
    ending: Literal["loop", "hold", "stop"]
    method: Method
    transition: int | None
    perturbation: Perturbation | None


class MorphOptions(Options, total=False):
    before: int
    after: int
    mu_start: float
    mu_end: float
    method: Method


def stream(
    model: ModelInfo,
    selection: Selection,
    steps: int | None = None,
    **options: Unpack[GenerateOptions],
) -> Reader:
    """Play a pattern, a mix or an expression in chunks: `steps` frames, or without end."""
    return _reader(model, "generate", **selected(selection), steps=steps, **options)


def stream_morph(
    model: ModelInfo,
    source: Selection,
    target: Selection,
    steps: int = 120,
    **options: Unpack[MorphOptions],
) -> Reader:
    """`morph` in chunks."""
    ends = {"source": expression(source), "target": expression(target)}
    return _reader(model, "morph", **ends, steps=steps, **options)


def stream_sequence(
    model: ModelInfo, segments: Iterable[Segment], **options: Unpack[Options]
) -> Reader:
    """`sequence` in chunks."""
    listed = [
        selected(part.selection)
        | given(steps=part.steps, transition=part.transition, speed=part.speed, method=part.method)
        for part in segments
    ]
    return _reader(model, "sequence", segments=listed, **options)


# `Array | Any` has type checkers treat the result as the array that it is without `to`. Overloads
# would be exact, but do not survive the decorator that makes the blocking methods.


async def generate(
    model: ModelInfo,
    selection: Selection,
    steps: int | None = None,
    *,
    to: Location | None = None,
    format: Format | None = None,
    **options: Unpack[GenerateOptions],
) -> Array | Any:
    """`steps` frames of a pattern, a mix or an expression, as a (frames, channels) array.

    Without `steps` it is one pass of the pattern. With `to`, the frames go to that file instead,
    in the format of its ending or in `format`, and the result is its path.
    """
    reader = stream(model, selection, steps, **options)
    if steps is None and to is None and format is None:
        import numpy as np

        # Such a stream would have no end; the service knows how long one pass is.
        whole = await reader.session.call("POST", reader.path, body=reader.body | {"stream": False})
        warn(whole["warnings"])
        return np.array(whole["values"], dtype=np.float64)
    return await _deliver(reader, to, format)


async def morph(
    model: ModelInfo,
    source: Selection,
    target: Selection,
    steps: int = 120,
    *,
    to: Location | None = None,
    format: Format | None = None,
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
    format: Format | None = None,
    **options: Unpack[Options],
) -> Array | Any:
    """Segments one after another, joined by transitions: an array or a file, as for `generate`."""
    return await _deliver(stream_sequence(model, segments, **options), to, format)


def _reader(model: ModelInfo, action: str, /, **fields: Any) -> Reader:
    return Reader(model._session, route("models", model.id, action), given(**fields))


async def _deliver(reader: Reader, to: Location | None, format: str | None) -> Array | Path:
    if to is None:
        if format is not None:
            raise ValueError("`format` is the format of a file. Name the file with `to`.")
        return await reader.read()
    format = format or Path(to).suffix.lower().removeprefix(".")
    if format not in _FORMATS:
        raise ValueError(
            f'Cannot tell a format for "{to}". End the name in one of {", ".join(_FORMATS)}, '
            "or give the format."
        )
    body = {**reader.body, "format": format}
    return await download(reader.session, "POST", reader.path, to, body=body)
