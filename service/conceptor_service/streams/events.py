"""A training's progress as server-sent events. It is read from the catalog, so it can be
followed on any replica."""

import time
from collections.abc import Callable

from anyio.to_thread import run_sync
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from conceptor_service.errors import ServiceError
from conceptor_service.schemas.models import ModelInfo
from conceptor_service.storage.tables import UNFINISHED
from conceptor_service.streams.registry import Streams
from conceptor_service.streams.trajectory import UNBUFFERED

# Often enough for a progress bar to move smoothly.
POLL_SECONDS = 0.15
# Well within the time after which proxies close a silent connection.
KEEP_ALIVE_SECONDS = 5


class ProgressEvents(Response):
    media_type = "text/event-stream"

    def __init__(self, streams: Streams, look: Callable[[], ModelInfo]) -> None:
        self.status_code, self.background = 200, None
        self.init_headers(UNBUFFERED)
        self._streams = streams
        self._look = look

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def write(text: str, *, more: bool = True) -> None:
            await send({"type": "http.response.body", "body": text.encode(), "more_body": more})

        model, told, quiet_until = await run_sync(self._look), None, 0.0
        with self._streams.open() as stream:
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            while True:
                if model != told or time.monotonic() > quiet_until:
                    await write(": waiting\n\n" if model == told else _event(model))
                    told, quiet_until = model, time.monotonic() + KEEP_ALIVE_SECONDS
                if model.status not in UNFINISHED or stream.stopped:
                    break
                await stream.sleep(POLL_SECONDS)
                try:
                    model = await run_sync(self._look)
                except ServiceError:  # Asking for the model will tell the caller why.
                    break
            await write("", more=False)


def _event(model: ModelInfo) -> str:
    return f"data: {model.model_dump_json()}\n\n"
