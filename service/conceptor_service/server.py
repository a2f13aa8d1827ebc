"""`conceptors serve`: the process, from its settings to its last stream."""

import asyncio
import logging
import os
import socket
import sys
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from types import FrameType
from typing import Any

import uvicorn
from pydantic import ValidationError

from conceptor_service.app import create_app
from conceptor_service.config import Config
from conceptor_service.context import Context
from conceptor_service.demo import curl_line, prepare_demo
from conceptor_service.errors import ServiceError, StartupError
from conceptor_service.logs import configure_logging

KEEP_ALIVE_SECONDS = 75

log = logging.getLogger(__name__)


def serve(host: str | None, port: int | None, data_dir: Path | None, demo: bool) -> None:
    """Run until SIGTERM or Ctrl+C. Arguments that are None come from the environment."""
    try:
        config = _configure(host=host, port=port, data_dir=data_dir)
        configure_logging(config.log_level)
        _allow_many_files()
        with _listen(config) as listener, closing(_open(config)) as context:
            # Bodies and answers are spooled to the data volume, not to a /tmp that may be memory.
            tempfile.tempdir = str(context.store.scratch.folder)
            server = _Server(context, listener, demo)
            server.run([listener])
        if server.fault:
            raise server.fault
    except StartupError as error:
        raise SystemExit(f"Cannot start: {error}") from None


class _Server(uvicorn.Server):
    def __init__(self, context: Context, listener: socket.socket, demo: bool) -> None:
        config = context.config
        super().__init__(
            uvicorn.Config(
                create_app(context),
                lifespan="off",
                log_config=None,
                access_log=False,
                server_header=False,
                # Longer than a load balancer keeps an idle connection, which is usually a minute.
                timeout_keep_alive=KEEP_ALIVE_SECONDS,
                timeout_graceful_shutdown=max(1, int(config.drain_seconds / 2)),
                ws_max_size=config.max_request_bytes,
                ws_per_message_deflate=False,
            )
        )
        self.fault: Exception | None = None
        self._context = context
        self._demo = demo
        self._port = listener.getsockname()[1]

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        keys = self._context.keys
        if keys and keys.is_new:
            print(f"Generated API key: {keys.full}")
        if keys and keys.file:
            print(f"The API key is kept in {keys.file}")
        print(f"Listening on {_url(self._context.config.host, self._port)}", flush=True)
        self._background = asyncio.create_task(self._run_background())

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        log.info("draining")
        self._background.cancel()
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
                await self._context.start()
                tasks.create_task(self._context.keep_up())
                if self._demo:
                    await self._show_demo()
                self._context.starting = None
                log.info("ready")
        except Exception as error:
            self.fault, self.should_exit = error, True

    async def _show_demo(self) -> None:
        context = self._context
        context.starting = "training its demo models"
        try:
            models = await prepare_demo(context)
        except ServiceError as error:
            log.error("The demo could not be prepared: %s", error)
            return
        host = context.config.host
        url = _url("127.0.0.1" if host in ("0.0.0.0", "::") else host, self._port)
        curl = curl_line(url, models[0], needs_key=context.keys is not None)
        print(f"The demo is ready. Open {url}, or stream a pattern:\n  {curl}", flush=True)


def _configure(**arguments: object) -> Config:
    given: dict[str, Any] = {name: value for name, value in arguments.items() if value is not None}
    try:
        return Config(**given)
    except ValidationError as error:
        faults = (f"CONCEPTORS_{str(f['loc'][0]).upper()}: {f['msg']}." for f in error.errors())
        raise StartupError(" ".join(faults)) from None


def _open(config: Config) -> Context:
    try:
        return Context(config)
    except ServiceError as error:
        raise StartupError(error.detail) from None
    except OSError as error:
        raise StartupError(f"The data directory cannot be used: {error}.") from None


def _listen(config: Config) -> socket.socket:
    family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
    try:
        listener = socket.create_server((config.host, config.port), family=family, backlog=2048)
    except OSError as error:
        reason = os.strerror(error.errno) if (error.errno or 0) > 0 else error
        raise StartupError(
            f"Cannot listen on {_url(config.host, config.port)}: {reason}. "
            "Choose another --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _allow_many_files() -> None:
    """Each stream is a socket, and the usual soft limit is 1,024 files, or 256 on macOS."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        most = 10_240 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most), hard))


def _url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
