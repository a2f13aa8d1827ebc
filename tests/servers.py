"""A real `conceptors serve` on a free loopback port."""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest

START_SECONDS = 240
# Debian puts servers in /usr/sbin, which is not on the path of an ordinary user.
SYSTEM_PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])


@dataclass
class Server:
    url: str
    process: subprocess.Popen
    data_dir: Path
    log: Path

    def output(self):
        """All that the server has written so far, to stdout and stderr."""
        return self.log.read_text(errors="replace")

    def kill(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def frozen(self):
        """Nothing is answered meanwhile, and no live run moves on."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)


def wait_for(condition, seconds=60, what="the condition"):
    """Poll until `condition()` is truthy, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Waited {seconds} s in vain for {what}."
        time.sleep(0.03)
    return value


def need(found, what):
    if not found:
        required = os.environ.get("CONCEPTORS_TEST_REQUIRE_ALL") == "1"
        (pytest.fail if required else pytest.skip)(f"{what} is not installed")
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def server_environment(env=None):
    """This process's environment less the developer's own settings, plus `env`."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("CONCEPTORS_")}
    # Tests run side by side, and would starve each other's workers at the usual priority.
    shared_cores = {"CONCEPTORS_WORKER_NICENESS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return inherited | shared_cores | {key: str(value) for key, value in (env or {}).items()}


def serve_command(data_dir, *args):
    serve = [sys.executable, "-m", "conceptor_service", "serve"]
    return [*serve, "--port", "0", "--data-dir", str(data_dir), *map(str, args)]


@contextmanager
def running_server(data_dir, *args, env=None, prefix=()):
    """Yield a ready `Server`. `args` go to `serve`, and `prefix` before the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "server.log"
        with log.open("ab") as output:
            process = subprocess.Popen(
                [*prefix, *serve_command(data_dir, *args)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=server_environment(env),
            )
        try:
            server = Server("", process, Path(data_dir), log)
            with httpx.Client(timeout=30, trust_env=False, verify=False) as http:
                wait_for(lambda: _is_ready(server, http), START_SECONDS, "the server to start")
            yield server
        finally:
            stop(process)


def stop(process):
    process.terminate()
    try:
        process.wait(15)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _is_ready(server, http):
    assert server.process.poll() is None, f"The server ended:\n{server.output()}"
    listening = re.search(r"Listening on http://\S+:(\d+)\s", server.output())
    if not listening:
        return False
    server.url = f"http://127.0.0.1:{listening[1]}"
    return http.get(f"{server.url}/readyz").status_code == 200
