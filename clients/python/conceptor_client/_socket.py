"""A WebSocket of either kind behind coroutines, as `Session` is for HTTP."""

import asyncio
import threading
from collections.abc import Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager
from typing import Any
from urllib.parse import urlencode

from conceptor_client._blocking import settled
from conceptor_client._errors import StreamError, TransportError, refusal
from conceptor_client._retry import retry_after
from conceptor_client._session import Session

try:
    from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
except ImportError as missing:
    raise ImportError(
        'Live steering needs websockets. Install it with: pip install "conceptor-client[live]"'
    ) from missing

# The close codes after which a new socket would fare no better: a refusal, and too big a message.
_REFUSALS = (1008, 1009)


class Lock:
    """A lock for threads or for tasks."""

    def __init__(self, *, blocks: bool) -> None:
        self._lock = threading.Lock() if blocks else asyncio.Lock()

    async def __aenter__(self) -> None:
        await settled(self._lock.acquire())

    async def __aexit__(self, *exception: object) -> None:
        self._lock.release()


class Socket:
    def __init__(self, session: Session, path: str) -> None:
        self._session = session
        base = str(session.url).rstrip("/").replace("http", "ws", 1)
        self._url = base + path
        self._stack = AsyncExitStack()
        self._connection: Any = None

    async def open(self, query: Mapping[str, str]) -> None:
        url = f"{self._url}?{urlencode(query)}"
        options: dict[str, Any] = {
            "additional_headers": self._session.headers,
            "proxy": None if self._session.direct else True,
            "open_timeout": self._session.timeout,
            # A reader that has paused cannot see pongs or the closing handshake behind the frames
            # that wait for it. Silence is caught by the timeout on receiving.
            "ping_interval": None,
            "close_timeout": 1,
            "compression": None,
            "max_size": None,
        }
        try:
            if self._session.blocks:
                from websockets.sync.client import connect

                self._connection = self._stack.enter_context(connect(url, **options))
            else:
                from websockets.asyncio.client import connect as connect_async

                connecting = connect_async(url, **options)
                self._connection = await self._stack.enter_async_context(connecting)
        except InvalidStatus as error:
            answer = error.response
            asked = retry_after(answer.headers.get("Retry-After"))
            raise refusal(answer.status_code, bytes(answer.body), asked) from None
        except (OSError, EOFError, WebSocketException) as error:
            detail = f"Cannot open a WebSocket to {self._session.url.netloc.decode()} ({error})."
            raise TransportError(detail, "unreachable") from error

    async def send(self, text: str) -> None:
        with _translated():
            await settled(self._connection.send(text))

    async def receive(self) -> str:
        with _translated():
            if self._session.blocks:
                return self._connection.recv(self._session.timeout)
            async with asyncio.timeout(self._session.timeout):
                return await self._connection.recv()

    async def close(self) -> None:
        await self._stack.aclose()


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except ConnectionClosed as error:
        detail = f"The live run was cut off ({error})."
        if error.rcvd and error.rcvd.code in _REFUSALS:
            raise StreamError(detail, "incomplete") from error
        raise TransportError(detail, "broken") from error
    except TimeoutError as error:
        raise TransportError("The live run fell silent.", "timeout") from error
