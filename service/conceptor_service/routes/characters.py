"""/v1/characters, and a model's animations baked onto one."""

import json
from collections.abc import Iterator
from typing import Annotated

from anyio.to_thread import run_sync
from fastapi import APIRouter, Query, Request, Response

import conceptors
from conceptor_service.errors import past_limit
from conceptor_service.routes.common import (
    LOADING_ERRORS,
    ContextDep,
    Id,
    IdempotencyKey,
    described,
    file_answer,
    store_upload,
)
from conceptor_service.schemas.base import Paging
from conceptor_service.schemas.characters import Bake, CharacterInfo, CharacterPage, CharacterUpload
from conceptor_service.schemas.formats import FORMATS
from conceptor_service.schemas.models import SkeletonInfo
from conceptor_service.streams.downloads import FileDownload, attachment, render
from conceptor_service.web.bodies import receive_json
from conceptor_service.work import intake
from conceptors.formats import write_character

router = APIRouter(tags=["characters"])

_BYTES, _GLB = "application/octet-stream", FORMATS["glb"].media_type
# While an animation is cut, it takes about this many times the memory of its frames.
_WORKING_COPIES = 16


@router.post(
    "/v1/characters",
    status_code=201,
    openapi_extra=described("invalid_pattern", "invalid_file", body=CharacterUpload),
)
async def upload_character(
    request: Request, context: ContextDep, key: IdempotencyKey = None
) -> CharacterInfo:
    """Store a rig, with or without animation, to put motion on."""
    read = intake.read_character
    return await store_upload(request, key, context.characters, CharacterUpload, read)


@router.get("/v1/characters")
def list_characters(paging: Annotated[Paging, Query()], context: ContextDep) -> CharacterPage:
    """List the characters, newest first."""
    return CharacterPage(**context.characters.page(paging))


@router.get("/v1/characters/{id}")
def get_character(id: Id, context: ContextDep) -> CharacterInfo:
    """Describe a character."""
    return context.characters.get(id)


@router.get("/v1/characters/{id}/skeleton", openapi_extra=described("damaged_file"))
async def get_character_skeleton(id: Id, context: ContextDep) -> SkeletonInfo:
    """Give the hierarchy of joints that output on this character has."""
    return SkeletonInfo.of((await context.character(id)).skeleton)


@router.get(
    "/v1/characters/{id}/file",
    response_class=Response,
    responses=file_answer("The file, as it was uploaded.", _BYTES),
    openapi_extra=described("damaged_file", "too_many_streams"),
)
def download_character(id: Id, context: ContextDep) -> Response:
    """Download a character."""
    facts, file = context.characters.open(id)
    return FileDownload(context.streams, file, _BYTES, attachment(facts["name"], facts["ending"]))


@router.get(
    "/v1/characters/{id}/glb",
    response_class=Response,
    responses={
        **file_answer("A GLB file without animations.", _GLB),
        204: {"description": "The character is only a skeleton."},
    },
    openapi_extra=described("damaged_file"),
)
async def get_character_glb(id: Id, context: ContextDep) -> Response:
    """Give its meshes in the zero pose of its skeleton, with each joint's node named as the joint
    is. `output: "pose"` moves them."""
    glb = await run_sync(write_character, await context.character(id))
    return Response(glb, media_type=_GLB) if glb else Response(status_code=204)


@router.delete("/v1/characters/{id}", status_code=204)
def delete_character(id: Id, context: ContextDep) -> None:
    """Delete a character. Open streams play on."""
    context.characters.delete(id)


@router.post(
    "/v1/models/{id}/bake",
    response_class=Response,
    responses=file_answer("The file. The header `Conceptors-Warnings` is a JSON list.", _GLB),
    openapi_extra=described(
        *LOADING_ERRORS,
        *("invalid_playback", "unknown_pattern", "invalid_file", "unknown_character"),
        *("invalid_pattern", "diverged", "too_many_streams", "disk_full"),
        body=Bake,
    ),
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
