"""Small JSON bodies: bounded in size and nesting, and parsed by orjson."""

import codecs
from collections.abc import Callable, Coroutine
from typing import Any

import orjson
from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import Headers
from starlette.types import Message

from conceptor_service.config import Config
from conceptor_service.errors import ServiceError, past_limit
from conceptor_service.work.intake import not_json

_JSON_TYPE = (b"content-type", b"application/json")


def limited(request: Request, limit: int, setting: str) -> Request:
    """The same request, refused as soon as its body is known to pass `limit` bytes."""
    size = 0

    def check(known: int) -> None:
        if known > limit:
            raise ServiceError(
                "body_too_large",
                f"The body has at least {known:,} bytes; the limit is {limit:,} "
                f"(CONCEPTORS_{setting.upper()}). Send less at a time.",
            )

    async def receive() -> Message:
        nonlocal size
        message = await request.receive()
        size += len(message.get("body", b""))
        check(size)
        return message

    check(int(request.headers.get("content-length", 0)))
    return Request(request.scope, receive)


def parse_json(text: str | bytes, max_nesting: int) -> Any:
    try:
        value = orjson.loads(
            text.removeprefix(codecs.BOM_UTF8) if isinstance(text, bytes) else text
        )
    except orjson.JSONDecodeError as error:
        raise not_json(error) from None
    level = [value]
    for _ in range(max_nesting + 1):
        level = [item for item in level if isinstance(item, dict | list)]
        if not level:
            return value
        level = [
            part for item in level for part in (item.values() if isinstance(item, dict) else item)
        ]
    raise past_limit("The JSON is nested too deeply", max_nesting, "max_nesting", "Flatten it.")


class JsonRoute(APIRoute):
    """Reads a declared body as JSON whatever its Content-Type, since `curl -d` gives a wrong one.
    Forms that other sites post are kept out by `Access`."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle

        async def read_then_handle(request: Request) -> Response:
            config: Config = request.app.state.context.config
            limit = min(
                (config.max_request_bytes, "max_request_bytes"),
                (config.max_body_bytes, "max_body_bytes"),
            )
            body = await limited(request, *limit).body()
            return await handle(_ReadRequest(request, body, parse_json(body, config.max_nesting)))

        return read_then_handle


class _ReadRequest(Request):
    def __init__(self, request: Request, body: bytes, value: Any) -> None:
        super().__init__(request.scope, request.receive)
        self._content, self._value = body, value
        self._typed = Headers(raw=[_JSON_TYPE, *request.scope["headers"]])

    @property
    def headers(self) -> Headers:
        return self._typed

    async def body(self) -> bytes:
        return self._content

    async def json(self) -> Any:
        return self._value
