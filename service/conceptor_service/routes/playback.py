"""/v1/models/{id}/generate, morph, sequence and recognize."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, TypeVar

from anyio.from_thread import check_cancelled
from fastapi import APIRouter, Request, Response

import conceptors
from conceptor_service.context import Context
from conceptor_service.errors import ServiceError, past_limit
from conceptor_service.routes.common import (
    LOADING_ERRORS,
    ContextDep,
    Id,
    Responses,
    described,
    reference,
)
from conceptor_service.schemas.formats import FORMATS, JSON
from conceptor_service.schemas.playback import Generate, Morph, Playback, Sequence
from conceptor_service.schemas.recognition import Recognition, Recognize
from conceptor_service.schemas.records import EXAMPLE_RECORDS, Record, Trajectory
from conceptor_service.streams.downloads import attachment, render, trajectory_pieces
from conceptor_service.streams.encodings import JSON_LINES, BareFloats, NpyLines, negotiate
from conceptor_service.streams.playhead import HTTP_HEADERS, Playhead, Starter
from conceptor_service.streams.trajectory import TrajectoryStream
from conceptor_service.web.bodies import receive_json

P = TypeVar("P", bound=Playback)

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_TEXT = {"schema": {"type": "string"}}
_TRAJECTORY: Responses = {
    200: {
        "description": f"""A trajectory, in the user's own channels and units.
- By default JSON Lines, each line a `Record`: a header, frames, and an end or an error.
- With `Accept: {NpyLines.media_type}`, the same lines; but a frames record has \
`bytes` in place of `values`, and is followed by that many bytes of one float64 NPY array.
- With `Accept: {BareFloats.media_type}`, bare little-endian float32 rows. A failure or a \
shutdown cuts the connection.
- With `stream: false`, one `Trajectory`. With `format`, a file.""",
        "headers": {
            name: {"description": f"On files and bare rows: {meaning}", **_TEXT}
            for name, meaning in HTTP_HEADERS.items()
        },
        "content": {
            JSON_LINES.media_type: {
                "schema": reference(Record),
                "examples": {record["type"]: {"value": record} for record in EXAMPLE_RECORDS},
            },
            NpyLines.media_type: _BINARY,
            BareFloats.media_type: _BINARY,
            **{format.media_type: _TEXT if format.text else _BINARY for format in FORMATS.values()},
            JSON.media_type: {"schema": reference(Trajectory)},
        },
    },
}
_ERRORS = (
    *LOADING_ERRORS,
    *("invalid_playback", "unknown_pattern", "invalid_state", "invalid_file", "diverged"),
    *("invalid_cue", "unknown_character", "invalid_pattern", "too_many_streams", "disk_full"),
)

router = APIRouter(prefix="/v1/models/{id}")


def _plays(schema: type[Playback]) -> dict[str, Any]:
    """How a route that answers with a trajectory describes itself."""
    answer = {"response_class": Response, "responses": _TRAJECTORY}
    return {"tags": ["playback"], **answer, "openapi_extra": described(*_ERRORS, body=schema)}


@router.post("/generate", **_plays(Generate))
async def generate(id: Id, request: Request) -> Response:
    """Play a pattern or a mix. Without `steps`, the stream runs until the caller hangs up."""
    return await _play(request, id, Generate, Starter.generate)


@router.post("/morph", **_plays(Morph))
async def morph(id: Id, request: Request) -> Response:
    """Go from one pattern to another, in `before + steps + after` frames."""
    return await _play(request, id, Morph, Starter.morph)


@router.post("/sequence", **_plays(Sequence))
async def sequence(id: Id, request: Request) -> Response:
    """Play segments one after another, with a transition before each but the first."""
    return await _play(request, id, Sequence, Starter.sequence)


@router.post(
    "/recognize",
    tags=["recognition"],
    openapi_extra=described(
        *LOADING_ERRORS, "invalid_cue", "unknown_pattern", "too_many_streams", body=Recognize
    ),
)
async def recognize(id: Id, request: Request, context: ContextDep) -> Recognition:
    """Name the pattern that some observed frames show, or say that the model knows none."""
    body = await receive_json(request, context.config, Recognize)
    with context.streams.open():  # This bounds how many may wait for a thread.
        work = partial(
            conceptors.recognize,
            await context.model(id),
            track=body.track,
            progress=lambda fraction, message: check_cancelled(),
        )
        found = await context.with_cue(body, work, is_long=body.track)
    return Recognition.model_validate(found, from_attributes=True)


async def _play(
    request: Request, id: str, schema: type[P], begin: Callable[[Starter, P], Awaitable[Playhead]]
) -> Response:
    # Not dependencies, since FastAPI takes as long to resolve those as the first frames take.
    context: Context = request.app.state.context
    body = await receive_json(request, context.config, schema)
    playhead = await begin(await context.starter(id), body)
    if not body.is_whole:
        encoding = negotiate(request.headers.get("accept", ""))
        return TrajectoryStream(context.streams, playhead, encoding)
    if playhead.run.steps is None:
        raise ServiceError("invalid_request", 'This run has no end of its own. Give "steps".')
    if (size := playhead.run.steps * len(playhead.columns)) > (
        limit := context.config.max_answer_values
    ):
        remedy = 'Ask for fewer steps, or for a stream: leave out "format" and "stream".'
        raise past_limit(
            f"The answer would hold {size:,} values", limit, "max_answer_values", remedy
        )
    headers = playhead.http_headers() | (
        attachment(schema.__name__.lower(), body.format) if body.format else {}
    )
    format = FORMATS[body.format or JSON.name]
    pieces = trajectory_pieces(playhead, format)
    return await render(context.streams, pieces, format.media_type, headers)
