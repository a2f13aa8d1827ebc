"""/v1/models: training, looking inside, export and import."""

from contextlib import suppress
from functools import partial
from typing import Annotated

from anyio.to_thread import run_sync
from fastapi import APIRouter, Path, Query, Request, Response

from conceptor_service.errors import ServiceError
from conceptor_service.routes.common import (
    LOADING_ERRORS,
    ContextDep,
    Id,
    IdempotencyKey,
    described,
    file_answer,
    reference,
    skeleton_of,
    store_upload,
)
from conceptor_service.schemas.base import Paging
from conceptor_service.schemas.characters import Matches, MatchesQuery
from conceptor_service.schemas.formats import FormatList
from conceptor_service.schemas.models import (
    Conception,
    ModelInfo,
    ModelPage,
    ModelUpload,
    NewModel,
    SkeletonInfo,
    TargetQuery,
)
from conceptor_service.schemas.patterns import PatternValues
from conceptor_service.storage.tables import READY
from conceptor_service.streams.downloads import (
    FileDownload,
    attachment,
    formats_of,
    pattern_pieces,
    render,
)
from conceptor_service.streams.encodings import Frames
from conceptor_service.streams.events import ProgressEvents
from conceptor_service.web.bodies import receive_json
from conceptor_service.web.uploads import idempotency_of
from conceptor_service.work import intake
from conceptors import PatternError, UnknownPatternError, generate, training_target

router = APIRouter(prefix="/v1/models", tags=["models"])

HDF5 = "application/x-hdf5"
_DATA = {
    "type": "string",
    "contentMediaType": "application/json",
    "contentSchema": reference(ModelInfo),
}


@router.post(
    "",
    status_code=202,
    openapi_extra=described(
        *(*LOADING_ERRORS, "unknown_pattern", "unknown_model", "queue_full"),
        *("invalid_pattern", "invalid_settings", "invalid_file"),
        body=NewModel,
    ),
)
async def train_model(
    request: Request, context: ContextDep, key: IdempotencyKey = None
) -> ModelInfo:
    """Queue a training. Only `patterns` is needed; the rest is derived from the data.

    With `base`, the new model is that one, plus `patterns`, less the names in `remove`.
    """
    body = await receive_json(request, context.config, NewModel)
    return await context.models.train(
        body, idempotency_of(key, body.model_dump(exclude_defaults=True))
    )


@router.post(
    "/import",
    status_code=201,
    openapi_extra=described("invalid_file", "newer_format", body=ModelUpload),
)
async def import_model(
    request: Request, context: ContextDep, key: IdempotencyKey = None
) -> ModelInfo:
    """Store a model from its HDF5 file. It is ready at once."""
    return await store_upload(request, key, context.models, ModelUpload, intake.read_model)


@router.get("")
def list_models(paging: Annotated[Paging, Query()], context: ContextDep) -> ModelPage:
    """List the models, newest first."""
    return ModelPage(**context.models.page(paging))


@router.get("/{id}")
async def get_model(id: Id, context: ContextDep) -> ModelInfo:
    """Describe a model: its status and, once it is ready, its settings and report."""
    await context.wait_for_demo(id)
    return await run_sync(context.models.get, id)


@router.delete("/{id}", status_code=204)
def delete_model(id: Id, context: ContextDep) -> None:
    """Delete a model, stopping its training if need be. Open streams play on."""
    context.models.delete(id)


@router.post("/{id}/cancel")
def cancel_training(id: Id, context: ContextDep) -> ModelInfo:
    """Stop a queued or running training. A finished one is left as it is."""
    return context.models.cancel(id)


@router.get(
    "/{id}/events",
    response_class=Response,
    responses={
        200: {
            "description": "Server-sent events. The data of each is the model, as JSON.",
            "content": {
                ProgressEvents.media_type: {
                    "schema": {"type": "object", "properties": {"data": _DATA}},
                    "example": 'data: {"id":"0d94…","status":"training","progress":0.4,…}\n\n',
                }
            },
        }
    },
    openapi_extra=described("too_many_streams"),
)
async def follow_training(id: Id, context: ContextDep) -> Response:
    """Follow a training. The stream ends after the status ready, failed or canceled. If it ends
    sooner, the model was deleted or the server is stopping: ask for the model."""
    await context.wait_for_demo(id)
    return ProgressEvents(context.streams, partial(context.models.get, id))


@router.get(
    "/{id}/file",
    response_class=Response,
    responses=file_answer("The self-contained HDF5 file.", HDF5),
    openapi_extra=described(*LOADING_ERRORS, "too_many_streams"),
)
async def export_model(id: Id, context: ContextDep) -> Response:
    """Download a model."""
    await context.wait_for_demo(id, [READY])
    facts, file = await run_sync(context.models.open, id)
    return FileDownload(context.streams, file, HDF5, attachment(facts["name"], "h5"))


@router.get("/{id}/conceptors/{pattern:path}", openapi_extra=described(*LOADING_ERRORS))
async def get_conceptor(
    id: Id, pattern: Annotated[str, Path(description="The pattern's name.")], context: ContextDep
) -> Conception:
    """Give a pattern's conception vector, or the spectrum of its conceptor matrix."""
    model = await context.model(id)
    try:
        values = await run_sync(model.conception, pattern)
    except UnknownPatternError as error:
        raise ServiceError("not_found", str(error)) from None
    return Conception(pattern=pattern, kind=model.kind, values=values.tolist())


@router.get(
    "/{id}/target",
    response_model=PatternValues,
    responses={204: {"description": "The recording is not stored here."}},
    openapi_extra=described(*LOADING_ERRORS, "unknown_pattern", "too_many_streams", "disk_full"),
)
async def get_target(
    id: Id, query: Annotated[TargetQuery, Query()], context: ContextDep
) -> Response:
    """Give a pattern's recording as the model was asked to learn it: at the model's rate, on its
    skeleton, and in the numbers that a run with free feet should have."""
    model, load = await context.model(id), context.patterns.load

    def target() -> Frames | None:
        model.steps_of(name := query.pattern)  # This refuses a name that the model lacks.
        source = next(each.take or name for each in model.report.patterns if each.name == name)
        if source in (ids := context.models.trained_with(id, source)):
            with suppress(PatternError):  # An imported model's namesake may be another recording.
                together = map(load, ids.values())
                return training_target(model, name, load(ids[source]), query.steps, together)
        return None

    async with context.patterns.few_loaded:
        if (values := await run_sync(target)) is None:
            return Response(status_code=204)
        pieces = pattern_pieces(values, model, query.digits)
        return await render(context.streams, pieces, "application/json", {})


@router.get("/{id}/skeleton", openapi_extra=described(*LOADING_ERRORS))
async def get_skeleton(id: Id, context: ContextDep) -> SkeletonInfo:
    """Give the hierarchy of joints. A model that has none answers 404."""
    return SkeletonInfo.of(skeleton_of(await context.model(id), "not_found"))


@router.get("/{id}/formats", openapi_extra=described(*LOADING_ERRORS))
async def list_formats(id: Id, context: ContextDep) -> FormatList:
    """List the formats in which this model's output can be written."""
    return FormatList(items=await run_sync(formats_of, await context.model(id)))


@router.get(
    "/{id}/joint_map",
    openapi_extra=described(
        *LOADING_ERRORS, "unknown_character", "invalid_pattern", "invalid_playback"
    ),
)
async def match_joints(
    id: Id, query: Annotated[MatchesQuery, Query()], context: ContextDep
) -> Matches:
    """Say which joints of a character the model's joints drive."""
    model, character = await context.model(id), await context.cast(query)
    skeleton = skeleton_of(model, "invalid_playback")
    assert character is not None

    def match() -> dict[str, str]:
        # Some rigs have a rest pose that looks like no body, and are known by their frames.
        frames = generate(model, model.names[0], model.steps_of(model.names[0])).read()
        return character.matches(skeleton, frames)

    return Matches(joint_map=await run_sync(match))
