"""A request ends when its caller hangs up, and those that wait share a limit on their memory."""

import asyncio

import anyio
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from conceptor_service.errors import ServiceError

_HOLD = "conceptors.hold"


def hold(connection: HTTPConnection, size: int) -> None:
    """Count `size` more bytes as taken until the next answer is sent, or refuse the request."""
    connection.scope[_HOLD](size)


class Attendance:
    """Cancels a handler when its caller hangs up, whatever it is waiting for.

    Work that a thread has begun is waited for, so a write to the catalog is never cut in two.
    Long work in a thread should call `anyio.from_thread.check_cancelled` now and then.
    """

    def __init__(self, app: ASGIApp, max_waiting_bytes: int) -> None:
        self._app = app
        self._limit = max_waiting_bytes
        self._held = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        caller, own = _Caller(receive), 0

        def hold_more(size: int) -> None:
            nonlocal own
            # A request that is alone is let in, or a large one could be refused for ever.
            if self._held > own and self._held + size > self._limit:
                raise ServiceError(
                    "too_much_waiting",
                    f"The requests that are waiting would take more than {self._limit:,} bytes "
                    "(CONCEPTORS_MAX_WAITING_BYTES). Try again in a moment.",
                )
            self._held, own = self._held + size, own + size

        def release() -> None:
            nonlocal own
            self._held, own = self._held - own, 0

        async def answer(message: Message) -> None:
            release()
            await send(message)

        scope[_HOLD] = hold_more
        if scope.get("method") == "GET":  # Its handler never asks for a body.
            caller.listen()
        try:
            with caller.presence:
                await self._app(scope, caller.receive, answer)
        finally:
            release()
            caller.stop_listening()


class _Caller:
    """Reads one message ahead of the handler, and so is the first to see a hang-up."""

    def __init__(self, receive: Receive) -> None:
        self.presence = anyio.CancelScope()
        self._receive = receive
        self._inbox = asyncio.Queue[Message](1)
        self._listener: asyncio.Task[None] | None = None

    async def receive(self) -> Message:
        # No sooner, since reading tells a caller who sent "Expect: 100-continue" to go ahead.
        self.listen()
        return await self._inbox.get()

    def listen(self) -> None:
        self._listener = self._listener or asyncio.create_task(self._listen())

    def stop_listening(self) -> None:
        if self._listener:
            self._listener.cancel()

    async def _listen(self) -> None:
        while not (message := await self._receive())["type"].endswith(".disconnect"):
            await self._inbox.put(message)
        self.presence.cancel()
