"""/v1/models/{id}/bake"""

import json
from collections.abc import Iterator

from fastapi import APIRouter, Request, Response

import conceptors
from conceptor_service.errors import past_limit
from conceptor_service.routes.common import (
    BODY_ERRORS,
    LOADING_ERRORS,
    ContextDep,
    Id,
    errors,
    file_answer,
    request_body,
)
from conceptor_service.schemas.characters import Bake
from conceptor_service.schemas.formats import FORMATS
from conceptor_service.streams.downloads import attachment, render
from conceptor_service.web.bodies import receive_json

router = APIRouter(tags=["characters"])

_GLB = FORMATS["glb"].media_type
# While an animation is cut, it takes about this many times the memory of its frames.
_WORKING_COPIES = 16


@router.post(
    "/v1/models/{id}/bake",
    response_class=Response,
    openapi_extra=request_body("application/json", Bake),
    responses={
        **file_answer("The file. The header `Conceptors-Warnings` is a JSON list.", _GLB),
        **errors(
            *(*BODY_ERRORS, *LOADING_ERRORS, "invalid_playback", "unknown_pattern", "invalid_file"),
            *("unknown_character", "invalid_pattern", "diverged", "too_many_streams", "disk_full"),
        ),
    },
)
async def bake(id: Id, request: Request, context: ContextDep) -> Response:
    """One GLB file in metres, with a named animation for each gait, idle and action.

    Each animation has the extras `{role, style, loop, speed, turn, velocity, contacts}`.
    """
    body = await receive_json(request, context.config, Bake)
    model, character = await context.model(id), await context.cast(body)
    frames = [
        report.frames
        for report in model.report.patterns
        if report.role != "take"
        and (body.patterns is None or report.name in body.patterns or report.take in body.patterns)
    ]
    width = len(character.skeleton.channels if character else model.channels)
    size = width * max(sum(frames), _WORKING_COPIES * max(frames, default=0))
    if size > (limit := context.config.max_answer_values):
        remedy = 'Name fewer or shorter "patterns".'
        raise past_limit(f"Baking would take {size:,} values", limit, "max_answer_values", remedy)
    arguments, warnings = body.arguments(), []
    arguments["character"] = character

    def pieces() -> Iterator[bytes]:
        yield (glb := conceptors.bake(model, **arguments))
        tree = json.loads(glb[20 : 20 + int.from_bytes(glb[12:16], "little")])
        warnings.extend(tree["scenes"][0]["extras"]["warnings"])

    answer = await render(context.streams, pieces(), _GLB, attachment("baked", "glb"))
    answer.headers["Conceptors-Warnings"] = json.dumps([warning[:300] for warning in warnings[:8]])
    return answer
