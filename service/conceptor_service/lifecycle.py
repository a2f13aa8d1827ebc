"""A server's life under uvicorn: getting ready, announcing itself, and draining."""

import asyncio
import logging
import socket
import tempfile
from contextlib import closing, suppress
from types import FrameType

import uvicorn
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from conceptor_service.app import create_app
from conceptor_service.config import Config, url_of
from conceptor_service.context import Context
from conceptor_service.demo import MODELS, curl_line, prepare_demo
from conceptor_service.errors import ServiceError, StartupError
from conceptor_service.routes.live import TRY_AGAIN_LATER

# Longer than a load balancer keeps an idle connection, which is usually a minute.
KEEP_ALIVE_SECONDS = 75
# What the kernel may queue for a stalled reader: about one chunk of JSON. See `_limit_unsent`.
UNSENT_BYTES = 2**18
# Loading the kernels from their cache takes less than this.
QUIET_START_SECONDS = 5

log = logging.getLogger(__name__)


def run(config: Config, listener: socket.socket, demo: bool) -> None:
    with closing(_open(config)) as context:
        # Bodies and answers are spooled to the data volume, not to a /tmp that may be memory.
        tempfile.tempdir = str(context.store.scratch.folder)
        server = Lifecycle(context, listener, demo)
        server.run([listener])
    if server.fault:
        raise server.fault


class ImpatientWebSocket(WebSocketsSansIOProtocol):
    """Drops a socket that leaves a ping unanswered, as one does whose reader has stopped.

    uvicorn would first wait to send what it has queued, which that reader never takes.
    """

    def keepalive_timeout(self) -> None:
        self.conn.fail(TRY_AGAIN_LATER, "The socket was not read. Resume from the last state.")
        super().keepalive_timeout()
        self.transport.abort()


class Lifecycle(uvicorn.Server):
    """`fault` is set if the server had to stop because it could not get ready."""

    def __init__(self, context: Context, listener: socket.socket, demo: bool) -> None:
        config = context.config
        super().__init__(
            uvicorn.Config(
                create_app(context),
                lifespan="off",
                log_config=None,
                access_log=False,
                server_header=False,
                timeout_keep_alive=KEEP_ALIVE_SECONDS,
                timeout_graceful_shutdown=max(1, int(config.drain_seconds / 2)),
                ws=ImpatientWebSocket,
                ws_ping_interval=config.live_timeout_seconds / 3,
                ws_ping_timeout=config.live_timeout_seconds * 2 / 3,
                ws_max_size=config.max_request_bytes,
                ws_per_message_deflate=False,
            )
        )
        self.fault: Exception | None = None
        self._context = context
        self._demo = demo
        context.promised = MODELS.keys() if demo else ()
        self._port = listener.getsockname()[1]
        _limit_unsent(listener, UNSENT_BYTES)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        keys = self._context.keys
        if keys and keys.is_new:
            print(f"Generated API key: {keys.full}")
        if keys and keys.file:
            print(f"The API key is kept in {keys.file}")
        print(f"Listening on {url_of(self._context.config.host, self._port)}", flush=True)
        self._background = asyncio.create_task(self._run_background())

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        log.info("draining")
        self._background.cancel()
        for connection in self.server_state.connections:
            _limit_unsent(connection.transport.get_extra_info("socket"), 2**30)
        # First, since uvicorn closes a WebSocket without letting it say where it had got to.
        await self._context.drain(self._context.config.drain_seconds / 2)
        await super().shutdown(sockets)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Unlike uvicorn's, this does not raise the signal again: a drained server exits with 0.
        self.force_exit = self.should_exit
        self.should_exit = True

    async def _run_background(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                await self._start()
                tasks.create_task(self._context.keep_up())
                demo = [self._show_demo()] if self._demo else []
                await asyncio.gather(self._context.warm_up(), *demo)
                self._context.starting, self._context.promised = None, ()
                log.info("ready")
        except Exception as error:
            self.fault, self.should_exit = error, True

    async def _start(self) -> None:
        start = asyncio.create_task(self._context.start())
        if not (await asyncio.wait([start], timeout=QUIET_START_SECONDS))[0]:
            print("Compiling the kernels. The first start takes about half a minute.", flush=True)
        await start

    async def _show_demo(self) -> None:
        context = self._context
        context.starting = "training its demo models"
        try:
            models = await prepare_demo(context)
        except ServiceError as error:
            log.error("The demo could not be prepared: %s", error)
            return
        host = context.config.host
        url = url_of("127.0.0.1" if host in ("0.0.0.0", "::") else host, self._port)
        periodic = next(model for model in models if model.id == "periodic")
        curl = curl_line(url, periodic, needs_key=context.keys is not None)
        print(f"The demo is ready. Open {url}, or stream a pattern:\n  {curl}", flush=True)


def _limit_unsent(connection: socket.socket, size: int) -> None:
    """Left alone, the kernel queues megabytes for a reader that has stalled. Keeping that room
    free until a shutdown lets it take a stream's last records, and deliver them after our exit."""
    if hasattr(socket, "TCP_NOTSENT_LOWAT"):
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, size)


def _open(config: Config) -> Context:
    try:
        return Context(config)
    except ServiceError as error:
        raise StartupError(str(error)) from None
    except OSError as error:
        raise StartupError(f"The data directory cannot be used: {error}.") from None
