"""What the handlers share: their dependencies, and how they declare their errors."""

from typing import Annotated, Any

from fastapi import Depends, Header, Path
from pydantic import BaseModel
from starlette.requests import HTTPConnection

from conceptor_service.context import Context
from conceptor_service.errors import PROBLEM_TYPES, ServiceError
from conceptor_service.web.problems import MEDIA_TYPE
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

BODY_ERRORS = (
    *("body_too_large", "invalid_request", "limit_exceeded"),
    *("out_of_memory", "too_much_waiting"),
)
CREATION_ERRORS = (*BODY_ERRORS, "idempotency_key_reused", "disk_full")
LOADING_ERRORS = ("not_found", "model_not_ready", "newer_format", "damaged_file")
_EVERYWHERE = (
    *("unauthorized", "foreign_host", "foreign_origin", "internal_error"),
    *("shutting_down", "catalog_unavailable", "store_unavailable"),
)


def reference(schema: type[BaseModel]) -> dict[str, Any]:
    return {"$ref": f"#/components/schemas/{schema.__name__}"}


def request_body(media_type: str, schema: type[BaseModel]) -> dict[str, Any]:
    """Describes a body that the handler reads by itself."""
    return {
        "requestBody": {"required": True, "content": {media_type: {"schema": reference(schema)}}}
    }


def file_answer(description: str, media_type: str) -> Responses:
    content = {media_type: {"schema": {"type": "string", "format": "binary"}}}
    return {200: {"description": description, "content": content}}


def errors(*codes: str, always: tuple[str, ...] = _EVERYWHERE) -> Responses:
    responses: Responses = {}
    for code, kind in PROBLEM_TYPES.items():
        if code in codes or code in always:
            content = {"schema": {"$ref": "#/components/schemas/Problem"}, "examples": {}}
            response = responses.setdefault(
                kind.status, {"description": "", "content": {MEDIA_TYPE: content}}
            )
            response["description"] += f"- `{code}`: {kind.title}.\n"
            example = {"$ref": f"#/components/examples/{code}"}
            response["content"][MEDIA_TYPE]["examples"][code] = example
            if kind.status in (429, 503):
                retry = {"description": "Seconds to wait.", "schema": {"type": "integer"}}
                response["headers"] = {"Retry-After": retry}
    return responses


def skeleton_of(model: Model, code: str) -> Skeleton:
    if model.skeleton is None:
        raise ServiceError(
            code,
            "This model has no skeleton, and so no joint positions. That takes patterns from "
            "files that hold one, such as BVH.",
        )
    return model.skeleton
