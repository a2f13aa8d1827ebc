"""The one path that requests take, over either of httpx's clients."""

import asyncio
import ipaddress
import json
import os
import time
import uuid
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import httpx

from conceptor_client._blocking import settled
from conceptor_client._errors import ClientError, TransportError, refusal
from conceptor_client._retry import Backoff, retry_after
from conceptor_client._selection import to_json

T = TypeVar("T")


class Answer:
    """A response whose body is still to be read. Leaving `async with` closes it."""

    def __init__(self, response: httpx.Response, *, blocks: bool) -> None:
        self.headers = response.headers
        self._response: Any = response
        self._blocks = blocks
        self._chunks: Any = response.iter_bytes() if blocks else response.aiter_bytes()
        self._buffer = bytearray()

    async def __aenter__(self) -> "Answer":
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def read(self) -> bytes:
        """The next bytes; none at the end."""
        with _translated(self._response.url):
            return next(self._chunks, b"") if self._blocks else await anext(self._chunks, b"")

    async def read_all(self) -> bytes:
        async with self:
            while chunk := await self.read():
                self._buffer += chunk
        return bytes(self._buffer)

    async def line(self) -> bytes:
        searched = 0
        while (end := self._buffer.find(b"\n", searched)) < 0:
            searched = len(self._buffer)
            await self._fill()
        return await self.take(end + 1)

    async def take(self, count: int) -> bytes:
        while len(self._buffer) < count:
            await self._fill()
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        return taken

    async def close(self) -> None:
        await settled(self._response.close() if self._blocks else self._response.aclose())

    async def _fill(self) -> None:
        """A body of records says itself when it is over, so running dry is an error."""
        if not (chunk := await self.read()):
            raise TransportError("The answer stopped before its last record.", "broken")
        self._buffer += chunk


class Session:
    """Connections to one service. With `blocks`, no method ever suspends."""

    def __init__(
        self,
        url: str | None,
        api_key: str | None,
        timeout: float | None,
        retries: int,
        transport: Any,
        *,
        blocks: bool,
    ) -> None:
        self.url = _parse_url(url or os.environ.get("CONCEPTORS_URL") or "http://127.0.0.1:8000")
        key = (os.environ.get("CONCEPTORS_API_KEY", "") if api_key is None else api_key).strip()
        if not (key.isascii() and key.isprintable()):
            raise ValueError("The API key holds characters that a header cannot. Copy it again.")
        self.headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.timeout = timeout
        self.retries = retries
        self.blocks = blocks
        # A proxy from the environment would reach its own machine, not this one.
        self.direct = _is_loopback(self.url.host)
        self._known = False
        self._http: Any = (httpx.Client if blocks else httpx.AsyncClient)(
            base_url=self.url,
            headers=self.headers,
            timeout=httpx.Timeout(timeout, connect=min(timeout or 10.0, 10.0)),
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=20),
            transport=transport,
            mounts={f"all://{self.url.netloc.decode()}": None} if self.direct else None,
        )

    async def open(self, method: str, path: str, *, body: Any = None, **request: Any) -> Answer:
        """Send once, with `body` as JSON, and raise unless the answer is a success."""
        if body is not None:
            request["content"] = to_json(body)
            request["headers"] = {**request.get("headers", {}), "Content-Type": "application/json"}
        built = self._http.build_request(method, path, **request)
        with _translated(self.url):
            response = await settled(self._http.send(built, stream=True))
        self._known = True
        answer = Answer(response, blocks=self.blocks)
        if not response.is_success:
            asked = retry_after(response.headers.get("Retry-After"))
            raise refusal(response.status_code, await answer.read_all(), asked)
        return answer

    async def fetch(self, method: str, path: str, **request: Any) -> bytes:
        """The whole answer to one try."""
        return await (await self.open(method, path, **request)).read_all()

    async def call(self, method: str, path: str, **request: Any) -> Any:
        """The JSON answer to a request that is safe to repeat."""
        body = await self.retrying(lambda: self.fetch(method, path, **request))
        try:
            return json.loads(body)
        except ValueError:
            raise refusal(200, body) from None

    async def create(self, path: str, **request: Any) -> Any:
        """POST under one Idempotency-Key, so that a retry cannot create a second resource."""
        headers: Mapping[str, str] = {"Idempotency-Key": str(uuid.uuid4())}
        return await self.call("POST", path, headers=headers, **request)

    async def retrying(self, attempt: Callable[[], Awaitable[T]]) -> T:
        backoff = Backoff(self.retries)
        while True:
            try:
                return await attempt()
            except ClientError as error:
                await self.recover(error, backoff)

    async def recover(self, error: ClientError, backoff: Backoff) -> None:
        """Wait until it is time for another try, or raise `error` if there should be none."""
        pause = backoff.pause(error, known=self._known)
        if pause is None:
            raise error
        await settled((time.sleep if self.blocks else asyncio.sleep)(pause))

    async def close(self) -> None:
        await settled(self._http.close() if self.blocks else self._http.aclose())


def _parse_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text if "://" in text else f"http://{text}")
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise ValueError(f'"{text}" is not a service address. One looks like http://host:8000.')
    return url


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@contextmanager
def _translated(url: httpx.URL) -> Iterator[None]:
    try:
        yield
    except httpx.RequestError as error:
        where, why = f"{url.scheme}://{url.netloc.decode()}", str(error).rstrip(".") or "no reason"
        if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
            detail = f"Cannot reach {where} ({why}). Start `conceptors serve`, or check the URL."
            raise TransportError(detail, "unreachable") from error
        if isinstance(error, httpx.TimeoutException):
            detail = f"{where} did not answer in time. Try again, or allow a longer timeout."
            raise TransportError(detail, "timeout") from error
        raise TransportError(f"The connection to {where} broke ({why}).", "broken") from error
