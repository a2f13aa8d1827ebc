"""/v1/models/{id}/recognize"""

from functools import partial

from anyio.from_thread import check_cancelled
from fastapi import APIRouter, Request

import conceptors
from conceptor_service.routes.common import (
    BODY_ERRORS,
    LOADING_ERRORS,
    ContextDep,
    Id,
    errors,
    request_body,
)
from conceptor_service.schemas.recognition import Recognition, Recognize
from conceptor_service.web.bodies import receive_json

router = APIRouter(tags=["recognition"])


@router.post(
    "/v1/models/{id}/recognize",
    responses=errors(
        *BODY_ERRORS, *LOADING_ERRORS, "invalid_cue", "unknown_pattern", "too_many_streams"
    ),
    openapi_extra=request_body("application/json", Recognize),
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
