"""`conceptors serve`. Settings and the port are checked before anything heavy is imported."""

import gc
import os
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from conceptor_service import machine
from conceptor_service.config import Config, url_of
from conceptor_service.logs import configure_logging

# Python looks for garbage after 700 new objects. One round of live runs holds more than that.
YOUNG_OBJECTS = 10_000


def serve(host: str | None, port: int | None, data_dir: Path | None, demo: bool) -> None:
    """Run until SIGTERM or Ctrl+C. Arguments that are None come from the environment."""
    config = _configure(host=host, port=port, data_dir=data_dir)
    configure_logging(config.log_level)
    _allow_many_files()
    _keep_kernels(config.data_dir)
    with _listen(config) as listener:
        # Imports make no garbage, and looking for it would take a fifth of the start-up time.
        gc.disable()
        from conceptor_service import lifecycle
        from conceptor_service.errors import StartupError

        gc.freeze()
        gc.set_threshold(YOUNG_OBJECTS)
        gc.enable()
        try:
            lifecycle.run(config, listener, demo)
        except StartupError as error:
            raise _refusal(str(error)) from None


def _refusal(cause: str) -> SystemExit:
    return SystemExit(f"Cannot start: {cause}")


def _configure(**arguments: object) -> Config:
    given: dict[str, Any] = {name: value for name, value in arguments.items() if value is not None}
    try:
        return Config(**given).within(machine.memory_limit())
    except ValidationError as error:
        faults = (f"CONCEPTORS_{str(f['loc'][0]).upper()}: {f['msg']}." for f in error.errors())
        raise _refusal(" ".join(faults)) from None


def _listen(config: Config) -> socket.socket:
    family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
    try:
        listener = socket.create_server((config.host, config.port), family=family, backlog=2048)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise _refusal(
            f"Cannot listen on {url_of(config.host, config.port)}: {reason}. "
            "Choose another --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _keep_kernels(data_dir: Path) -> None:
    """Numba caches beside the code, or else in the home folder. If neither can be written, every
    worker would compile for itself, so the cache goes into the data directory."""
    homes = Path(__file__).parent, Path(os.path.expanduser("~"))  # noqa: PTH111 (it never raises)
    if not any(os.access(folder, os.W_OK) for folder in homes):
        os.environ.setdefault("NUMBA_CACHE_DIR", str(data_dir.resolve() / "kernels"))


def _allow_many_files() -> None:
    """Each stream is a socket, and the usual soft limit is 1,024 files, or 256 on macOS."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        most = 10_240 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most), hard))
