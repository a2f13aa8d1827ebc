"""Exceptions as problem documents."""

import logging
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import Response

from conceptor_service.errors import ServiceError, explain
from conceptor_service.schemas.base import Problem, invalid_request
from conceptors import ConceptorError

MEDIA_TYPE = "application/problem+json"
RETRY_SECONDS = {"queue_full": 5}

log = logging.getLogger(__name__)


def reported(error: BaseException) -> ServiceError:
    """What to tell the caller. What is the server's fault is also logged."""
    cause = explain(error)
    if cause.code == "internal_error":
        log.error("unexpected error", exc_info=error)
    elif cause.status >= 500 and cause.code not in ("not_ready", "shutting_down"):
        log.error("%s", cause, extra={"fields": {"code": cause.code}})
    return cause


def problem_response(error: ServiceError, headers: Mapping[str, str] | None = None) -> Response:
    body = Problem.of(error).model_dump_json(exclude_none=True)
    response = Response(body, error.status, headers, MEDIA_TYPE)
    if error.status in (429, 503):
        response.headers["Retry-After"] = str(RETRY_SECONDS.get(error.code, 1))
    elif error.status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def answer_errors(app: FastAPI) -> None:
    expected = (ServiceError, ConceptorError, OSError, MemoryError)
    for kind in (*expected, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _answer)


async def _answer(request: HTTPConnection, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        # FastAPI begins each location with "body", "query" or "header".
        found: list[Any] = [{**fault, "loc": fault["loc"][1:]} for fault in error.errors()]
        return problem_response(invalid_request(found))
    if isinstance(error, HTTPException):
        return problem_response(_from_router(request, error), error.headers)
    return problem_response(reported(error))


def _from_router(request: HTTPConnection, error: HTTPException) -> ServiceError:
    route = f"{request.scope.get('method')} {request.scope['path'][:200]}"
    if error.status_code in (404, 405):
        code = "not_found" if error.status_code == 404 else "method_not_allowed"
        return ServiceError(code, f"There is no route {route}; /docs lists those that there are.")
    return ServiceError("invalid_request", f"The body cannot be read: {error.detail}")
