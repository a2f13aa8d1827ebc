"""/v1/characters"""

from functools import partial
from typing import Annotated

from anyio.to_thread import run_sync
from fastapi import APIRouter, Query, Request, Response

from conceptor_service.routes.common import (
    CREATION_ERRORS,
    ContextDep,
    Id,
    IdempotencyKey,
    errors,
    file_answer,
    request_body,
)
from conceptor_service.schemas.base import Paging
from conceptor_service.schemas.characters import CharacterInfo, CharacterPage, CharacterUpload
from conceptor_service.schemas.models import SkeletonInfo
from conceptor_service.streams.downloads import FileDownload, attachment
from conceptor_service.web.uploads import receive_form
from conceptor_service.work import intake
from conceptors.formats import write_character

router = APIRouter(prefix="/v1/characters", tags=["characters"])

_BYTES, _GLB = "application/octet-stream", "model/gltf-binary"


@router.post(
    "",
    status_code=201,
    responses=errors(*CREATION_ERRORS, "read_only_key", "invalid_pattern", "invalid_file"),
    openapi_extra=request_body("multipart/form-data", CharacterUpload),
)
async def upload_character(
    request: Request, context: ContextDep, key: IdempotencyKey = None
) -> CharacterInfo:
    """Store a rig, with or without animation, to put motion on."""
    async with context.store.scratch.async_workspace() as workspace:
        form = await receive_form(request, context.config, CharacterUpload, workspace, key)
        fields, limits = form.fields, intake.limits_of(context.config)
        task = partial(
            intake.read_character, fields.file, form.name, form.ending, fields.joint_map, limits
        )
        return await context.characters.create(task, form.size, workspace, form.idempotency)


@router.get("", responses=errors("invalid_request"))
def list_characters(paging: Annotated[Paging, Query()], context: ContextDep) -> CharacterPage:
    """List the characters, newest first."""
    return CharacterPage(**context.characters.page(paging))


@router.get("/{id}", responses=errors("not_found"))
def get_character(id: Id, context: ContextDep) -> CharacterInfo:
    """Describe a character."""
    return context.characters.get(id)


@router.get("/{id}/skeleton", responses=errors("not_found", "damaged_file"))
async def get_character_skeleton(id: Id, context: ContextDep) -> SkeletonInfo:
    """Give the hierarchy of joints that output on this character has."""
    return SkeletonInfo.of((await context.character(id)).skeleton)


@router.get(
    "/{id}/file",
    response_class=Response,
    responses={
        **file_answer("The file, as it was uploaded.", _BYTES),
        **errors("not_found", "damaged_file", "too_many_streams"),
    },
)
def download_character(id: Id, context: ContextDep) -> Response:
    """Download a character."""
    facts, file = context.characters.open(id)
    return FileDownload(context.streams, file, _BYTES, attachment(facts["name"], facts["ending"]))


@router.get(
    "/{id}/glb",
    response_class=Response,
    responses={
        **file_answer("A GLB file without animations.", _GLB),
        204: {"description": "The character is only a skeleton."},
        **errors("not_found", "damaged_file"),
    },
)
async def get_character_glb(id: Id, context: ContextDep) -> Response:
    """Give its meshes in the zero pose of its skeleton, with each joint's node named as the joint
    is. `output: "pose"` moves them."""
    glb = await run_sync(write_character, await context.character(id))
    return Response(glb, media_type=_GLB) if glb else Response(status_code=204)


@router.delete(
    "/{id}", status_code=204, responses=errors("not_found", "read_only_key", "disk_full")
)
def delete_character(id: Id, context: ContextDep) -> None:
    """Delete a character. Open streams play on."""
    context.characters.delete(id)
