"""/v1/models/{id}/generate, morph and sequence."""

from fastapi import APIRouter, Request, Response

from conceptor_service.context import Context
from conceptor_service.errors import ServiceError, past_limit
from conceptor_service.routes.common import (
    BODY_ERRORS,
    LOADING_ERRORS,
    Id,
    Responses,
    errors,
    reference,
)
from conceptor_service.schemas.playback import Generate, Morph, Playback, Sequence
from conceptor_service.schemas.records import EXAMPLE_RECORDS, Record, Trajectory
from conceptor_service.streams import runs
from conceptor_service.streams.downloads import MEDIA_TYPES, attachment, render, trajectory_pieces
from conceptor_service.streams.encodings import JSON_LINES, BareFloats, NpyLines, negotiate
from conceptor_service.streams.source import HTTP_HEADERS, Source
from conceptor_service.streams.trajectory import TrajectoryStream
from conceptor_service.web.bodies import JsonRoute
from conceptors import Model, Run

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
                "example": b"".join(map(JSON_LINES.record, EXAMPLE_RECORDS)).decode(),
            },
            MEDIA_TYPES["json"]: {"schema": reference(Trajectory)},
            NpyLines.media_type: _BINARY,
            BareFloats.media_type: _BINARY,
            MEDIA_TYPES["npy"]: _BINARY,
            MEDIA_TYPES["csv"]: _TEXT,
            MEDIA_TYPES["bvh"]: _TEXT,
        },
    },
    **errors(
        *BODY_ERRORS,
        *LOADING_ERRORS,
        *("invalid_playback", "unknown_pattern", "invalid_state", "invalid_file", "diverged"),
        *("too_many_streams", "disk_full"),
    ),
}

router = APIRouter(
    prefix="/v1/models/{id}",
    tags=["playback"],
    route_class=JsonRoute,
    default_response_class=Response,
    responses=_TRAJECTORY,
)


@router.post("/generate")
async def generate(id: Id, body: Generate, request: Request) -> Response:
    """Play a pattern or a mix. Without `steps`, the stream runs until the caller hangs up."""
    model = await _context(request).model(id)
    return await _answer(request, body, model, await runs.generate(model, body), "generated")


@router.post("/morph")
async def morph(id: Id, body: Morph, request: Request) -> Response:
    """Go from one pattern to another, in `before + steps + after` frames."""
    model = await _context(request).model(id)
    return await _answer(request, body, model, await runs.morph(model, body), "morph")


@router.post("/sequence")
async def sequence(id: Id, body: Sequence, request: Request) -> Response:
    """Play segments one after another, with a transition before each but the first."""
    model = await _context(request).model(id)
    return await _answer(request, body, model, await runs.sequence(model, body), "sequence")


def _context(request: Request) -> Context:
    # Not a dependency, since resolving one takes as long as the first frames do.
    return request.app.state.context


async def _answer(request: Request, body: Playback, model: Model, run: Run, name: str) -> Response:
    context = _context(request)
    source = Source(model, run, body, context.metrics, paced=body.realtime)
    if not body.is_whole:
        encoding = negotiate(request.headers.get("accept", ""))
        return TrajectoryStream(context.streams, source, encoding, checkpoints=body.checkpoints)
    if run.steps is None:
        raise ServiceError("invalid_request", 'This run has no end of its own. Give "steps".')
    if (size := run.steps * len(source.channels)) > (limit := context.config.max_answer_values):
        remedy = 'Ask for fewer steps, or for a stream: leave out "format" and "stream".'
        raise past_limit(
            f"The answer would hold {size:,} values", limit, "max_answer_values", remedy
        )
    headers = source.http_headers() | (attachment(name, body.format) if body.format else {})
    format = body.format or "json"
    pieces = trajectory_pieces(source, format)
    return await render(context.streams, request.receive, pieces, MEDIA_TYPES[format], headers)
