"""/v1/patterns"""

from functools import partial
from typing import Annotated

from anyio.to_thread import run_sync
from fastapi import APIRouter, Query, Request, Response

from conceptor_service.routes.common import ContextDep, Id, IdempotencyKey, described, store_upload
from conceptor_service.schemas.base import Paging, Rounding
from conceptor_service.schemas.patterns import (
    Animations,
    FileUpload,
    NewPattern,
    PatternInfo,
    PatternPage,
    PatternUpload,
    PatternValues,
)
from conceptor_service.streams.downloads import pattern_pieces, render
from conceptor_service.web.uploads import receive_body, receive_form
from conceptor_service.work import intake

router = APIRouter(prefix="/v1/patterns", tags=["patterns"])


@router.post(
    "", status_code=201, openapi_extra=described("invalid_pattern", "invalid_file", body=NewPattern)
)
async def create_pattern(
    request: Request, context: ContextDep, key: IdempotencyKey = None
) -> PatternInfo:
    """Store a pattern that is given as numbers."""
    async with context.store.scratch.async_workspace() as workspace:
        body = workspace / "body"
        idempotency = await receive_body(request, context.config, body, key)
        task = partial(intake.read_json, body, context.config)
        return await context.patterns.create(task, body.stat().st_size, workspace, idempotency)


@router.post(
    "/upload",
    status_code=201,
    openapi_extra=described("invalid_pattern", "invalid_file", body=PatternUpload),
)
async def upload_pattern(
    request: Request, context: ContextDep, key: IdempotencyKey = None
) -> PatternInfo:
    """Store a pattern from a file, just as it was exported."""
    return await store_upload(request, key, context.patterns, PatternUpload, intake.read_upload)


@router.post("/animations", openapi_extra=described("invalid_file", body=FileUpload))
async def list_animations(request: Request, context: ContextDep) -> Animations:
    """Name the animations in a file, so that each can be uploaded. Nothing is stored."""
    async with context.store.scratch.async_workspace() as workspace:
        form, _ = await receive_form(request, context.config, FileUpload, workspace, None)
        task = partial(intake.list_animations, form, context.config)
        return Animations(animations=await context.reading.run(task, form.size))


@router.get("")
def list_patterns(paging: Annotated[Paging, Query()], context: ContextDep) -> PatternPage:
    """List the patterns, newest first."""
    return PatternPage(**context.patterns.page(paging))


@router.get("/{id}")
def get_pattern(id: Id, context: ContextDep) -> PatternInfo:
    """Describe a pattern."""
    return context.patterns.get(id)


@router.get(
    "/{id}/values",
    response_model=PatternValues,
    openapi_extra=described("newer_format", "too_many_streams", "damaged_file", "disk_full"),
)
async def get_pattern_values(
    id: Id, rounding: Annotated[Rounding, Query()], context: ContextDep
) -> Response:
    """Give a pattern's frames, as they were read."""
    async with context.patterns.few_loaded:
        pattern = await run_sync(context.patterns.load, id)
        pieces = pattern_pieces(pattern.values, pattern, rounding.digits)
        return await render(context.streams, pieces, "application/json", {})


@router.delete("/{id}", status_code=204)
def delete_pattern(id: Id, context: ContextDep) -> None:
    """Delete a pattern. Models of it, trained or still queued, are not affected."""
    context.patterns.delete(id)
