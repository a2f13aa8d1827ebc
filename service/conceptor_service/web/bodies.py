"""JSON bodies: bounded in size and nesting, and parsed by orjson."""

import codecs
import re
from typing import Any, TypeVar

import orjson
from anyio.to_thread import run_sync
from fastapi import Request
from pydantic import BaseModel, ValidationError
from starlette.requests import HTTPConnection
from starlette.types import Message

from conceptor_service.config import Config
from conceptor_service.errors import ServiceError, not_json, past_limit
from conceptor_service.schemas.base import invalid_request
from conceptor_service.web.attendance import hold

S = TypeVar("S", bound=BaseModel)

# Checking an item takes some microseconds with the GIL held. The numbers of a cue take far less,
# and so only its rows count.
MOST_ITEMS = 50_000
_CUE_NUMBERS = re.compile(rb'"values"\s*:\s*\[[-+.\deEnul,\s\[\]]*')
# Up to this, parsing is over sooner than a thread would wake. Such a body is too small to count
# among the waiting bytes, and so large requests never crowd it out.
SMALL_BYTES = 2**14
# A Python float, and its places in the parsed list and in the checked one.
PARSED_ITEM_BYTES = 40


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


async def receive_json(request: Request, config: Config, schema: type[S]) -> S:
    """The Content-Type is ignored, since `curl -d` gives a wrong one. Forms that other sites post
    are kept out by `Access`."""
    limit = min(
        (config.max_request_bytes, "max_request_bytes"), (config.max_body_bytes, "max_body_bytes")
    )
    body = bytearray()
    async for block in limited(request, *limit).stream():
        body += block
        if len(body) > SMALL_BYTES:
            hold(request, len(block))
    return await parse(request, bytes(body), config, schema)


async def parse(connection: HTTPConnection, text: bytes, config: Config, schema: type[S]) -> S:
    if len(text) <= SMALL_BYTES:
        return _parse(text, config, schema)
    hold(connection, len(text) + PARSED_ITEM_BYTES * text.count(b","))
    return await run_sync(_parse, text, config, schema)


def _parse(text: bytes, config: Config, schema: type[S]) -> S:
    try:
        return schema.model_validate(_decode(text, config.max_nesting))
    except ValidationError as error:
        raise invalid_request(error) from None


def _decode(text: bytes, max_nesting: int) -> Any:
    lists = text.count(b"[")
    if len(text) > MOST_ITEMS and max(_CUE_NUMBERS.sub(b"", text).count(b","), lists) > MOST_ITEMS:
        raise ServiceError(
            "limit_exceeded", f"The JSON has more than {MOST_ITEMS:,} items. Send fewer at a time."
        )
    try:
        value = orjson.loads(text.removeprefix(codecs.BOM_UTF8))
    except orjson.JSONDecodeError as error:
        raise not_json(error) from None
    level = [value] if lists + text.count(b"{") > max_nesting else []
    for _ in range(max_nesting + 1):
        level = [item for item in level if isinstance(item, dict | list)]
        if not level:
            return value
        level = [
            part for item in level for part in (item.values() if isinstance(item, dict) else item)
        ]
    raise past_limit("The JSON is nested too deeply", max_nesting, "max_nesting", "Flatten it.")
