"""The outermost layer: a request id, a log line, metrics, and an answer whatever goes wrong."""

import asyncio
import logging
import os
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from conceptor_service.errors import shutting_down
from conceptor_service.logs import request_id
from conceptor_service.metrics import Metrics
from conceptor_service.web.problems import problem_response, reported

_PLAIN_ID = re.compile(rb"[\w.:=/+-]{1,128}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_FIRST_MESSAGES = {"http.response.start", "websocket.accept", "websocket.http.response.start"}
# nginx's status for a caller who hung up before the answer. It is only logged.
_ABANDONED = 499

log = logging.getLogger(__name__)


class Telemetry:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        began = answered = time.perf_counter()
        status = 0
        id = _id_of(scope)
        request_id.set(id.decode())

        async def send_with_id(message: Message) -> None:
            nonlocal status, answered
            if message["type"] in _FIRST_MESSAGES:
                status, answered = message.get("status", 101), time.perf_counter()
                ours = (b"x-request-id", id), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *ours]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except (Exception, asyncio.CancelledError) as error:
            # uvicorn cancels the requests that outlast a drain.
            cause = reported(error) if isinstance(error, Exception) else shutting_down()
            if not status:
                await problem_response(cause)(scope, receive, send_with_id)
        finally:
            self._record(scope, status or _ABANDONED, answered - began, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, to_first_byte: float, seconds: float) -> None:
        method = scope.get("method", "GET")
        # Labels come from fixed sets, or callers could fill the memory with new ones.
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.requests.labels(
            method if method in _METHODS else "other", route, status
        ).inc()
        self._metrics.first_byte.labels(route).observe(to_first_byte)
        # No query and no headers: that is where keys would be.
        fields = {
            "method": method,
            "path": scope["path"][:200],
            "status": status,
            "seconds": round(seconds, 4),
            "client": (scope.get("client") or [None])[0],
        }
        log.info("request", extra={"fields": fields})


def _id_of(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _PLAIN_ID.fullmatch(value):
            return value
    return os.urandom(8).hex().encode()
