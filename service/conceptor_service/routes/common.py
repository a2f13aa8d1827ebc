"""What the handlers share: their dependencies, and how they describe themselves."""

import pathlib
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from fastapi import Depends, Header, Path, Request
from pydantic import BaseModel
from starlette.requests import HTTPConnection

from conceptor_service.config import Config
from conceptor_service.context import Context
from conceptor_service.errors import ServiceError
from conceptor_service.resources.stored import Info, Resources
from conceptor_service.schemas.base import Form
from conceptor_service.web.uploads import F, receive_form
from conceptor_service.work.intake import Facts
from conceptors import Model, Skeleton

Responses = dict[int | str, dict[str, Any]]


async def _context(connection: HTTPConnection) -> Context:
    return connection.app.state.context


ContextDep = Annotated[Context, Depends(_context)]
Id = Annotated[str, Path(description="As given at creation.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Any text of your choice. A repeat of the request with the same key makes "
        "nothing new, and gives the resource that the first one made.",
    ),
]

# The schemas that handlers read or write by themselves, which FastAPI therefore does not see.
REFERENCED: dict[str, type[BaseModel]] = {}
LOADING_ERRORS = ("model_not_ready", "newer_format", "damaged_file")


def reference(schema: type[BaseModel]) -> dict[str, Any]:
    REFERENCED[schema.__name__] = schema
    return {"$ref": f"#/components/schemas/{schema.__name__}"}


def described(*errors: str, body: type[BaseModel] | None = None) -> dict[str, Any]:
    """The `openapi_extra` of a route: a `body` that its handler reads by itself, and its errors.

    The errors that follow from a route's path, method and inputs are added by openapi.py.
    """
    extra: dict[str, Any] = {"errors": errors}
    if body is not None:
        media_type = "multipart/form-data" if "file" in body.model_fields else "application/json"
        content = {media_type: {"schema": reference(body)}}
        extra["requestBody"] = {"required": True, "content": content}
    return extra


def file_answer(description: str, media_type: str) -> Responses:
    content = {media_type: {"schema": {"type": "string", "format": "binary"}}}
    return {200: {"description": description, "content": content}}


async def store_upload(
    request: Request,
    key: str | None,
    kind: Resources[Info],
    schema: type[F],
    read: Callable[[Form[F], Config, pathlib.Path], Facts],
) -> Info:
    """Store what `read`, in a worker process, makes of the request's form."""
    context: Context = request.app.state.context
    async with context.store.scratch.async_workspace() as workspace:
        form, idempotency = await receive_form(request, context.config, schema, workspace, key)
        task = partial(read, form, context.config)
        return await kind.create(task, form.size, workspace, idempotency)


def skeleton_of(model: Model, code: str) -> Skeleton:
    if model.skeleton is None:
        raise ServiceError(
            code,
            "This model has no skeleton, and so no joint positions. That takes patterns from "
            "files that hold one, such as BVH.",
        )
    return model.skeleton
