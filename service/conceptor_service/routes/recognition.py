"""/v1/models/{id}/recognize"""

from functools import partial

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
from conceptor_service.streams.cost import RECOGNIZERS, in_thread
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
        model, cue = await context.model(id), await context.observed(body)
        work = partial(conceptors.recognize, model, cue, track=body.track)
        found = await in_thread(work, RECOGNIZERS)
    return Recognition.model_validate(found, from_attributes=True)
