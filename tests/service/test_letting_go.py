"""Callers who hang up or stop reading cost nothing, and those who come early are not refused."""

import fcntl
import json
import os
import socket
import subprocess
import sys
import termios
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import anyio
import httpx
import numba
import numpy as np
import psutil
import pytest
from websockets.exceptions import ConnectionClosed

from conceptor_client import Client, StreamError
from conceptor_service.config import Config
from conceptor_service.errors import ServiceError
from conceptor_service.work.deadline import Deadline
from conceptor_service.work.pool import WorkerPool
from conceptor_service.work.reading import ReadingPool
from conceptors import load_model, recognize
from tests.servers import free_port, is_listening, serve_command, server_environment, stop, wait_for
from tests.service.calls import accepted, refused, serving, stored_files, wave, workers_of

LIMITS = {"live_timeout_seconds": 1.5, "max_waiting_bytes": 150_000, "max_request_bytes": 300_000}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("strict"), **LIMITS) as api:
        yield api


@pytest.fixture(scope="module")
def model(strict, model_file):
    return strict.add_model(model_file)


@contextmanager
def posted(api, path, body, missing=0):
    """A caller who has sent a request, but for its last `missing` bytes, and reads no answer."""
    content = json.dumps(body).encode()
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(content)}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", urlsplit(api.server.url).port)) as caller:
        caller.sendall(head.encode() + content[: len(content) - missing])
        yield


@contextmanager
def unreadable(file):
    """Whoever reads the file meanwhile has to wait, since a silent pipe stands in its place."""
    aside = file.rename(file.with_suffix(".aside"))
    os.mkfifo(file)
    with file.open("r+b", buffering=0):
        try:
            yield
        finally:
            aside.replace(file)


def has_a_task(worker):
    """Whether bytes are waiting in a pipe of this frozen process."""
    for link in Path(f"/proc/{worker.pid}/fd").iterdir():
        if link.is_fifo() and int(link.name) > 2:
            with os.fdopen(os.open(link, os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
                if any(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4))):
                    return True
    return False


def abandoned(api):
    return api.metric("conceptors_requests_total", status="499")


def test_trackings_whose_callers_hung_up_are_dropped_and_hold_up_no_short_cue(strict, model):
    recording = strict.add_pattern("long", wave(40, 100_000), channels=["x", "y", "still"])
    route, before = f"/v1/models/{model}/recognize", abandoned(strict)
    body = {"recording": recording, "track": True}
    with unreadable(strict.server.data_dir / f"patterns/{recording}.h5"):
        with ExitStack() as callers:
            for _ in range(200):
                callers.enter_context(posted(strict, route, body))
            wait_for(lambda: strict.metric("conceptors_open_streams") == 200, what="the callers")
            found = accepted(strict.post(route, json={"values": wave(25, 30).tolist()}))
            assert found["pattern"] == "quick"
            assert strict.metric("conceptors_open_streams") == 200
        wait_for(lambda: strict.metric("conceptors_open_streams") < 100, what="the hang-ups")
    wait_for(lambda: strict.metric("conceptors_open_streams") == 0, what="the work to end")
    assert abandoned(strict) - before > 100


def test_tracking_stops_when_its_progress_raises(model_file, tmp_path):
    def give_up(fraction, message):
        raise KeyboardInterrupt(fraction)

    (tmp_path / "model.h5").write_bytes(model_file)
    with pytest.raises(KeyboardInterrupt) as stopped:
        recognize(load_model(tmp_path / "model.h5"), wave(40, 30_000), track=True, progress=give_up)
    assert 0 < stopped.value.args[0] < 0.5


def test_an_abandoned_upload_ends_its_worker_and_leaves_nothing(strict, model):
    strict.add_pattern("first", wave(9))
    stored, before = stored_files(strict.server.data_dir), abandoned(strict)
    for worker in (workers := workers_of(strict.server.process)):
        worker.suspend()
        assert not has_a_task(worker)
    with posted(strict, "/v1/patterns", {"name": "left", "values": [1, 2, 3, 4]}):
        wait_for(lambda: stored_files(strict.server.data_dir) != stored, what="the body")
        wait_for(lambda: any(map(has_a_task, workers)), what="a worker to be given the task")
    wait_for(lambda: abandoned(strict) > before, what="the request to be dropped")
    gone, left = psutil.wait_procs(workers, 0)
    for worker in left:
        worker.resume()
    assert len(gone) == 1
    assert stored_files(strict.server.data_dir) == stored


def test_large_requests_wait_within_a_limit_that_small_ones_do_not_feel(strict, model):
    def ask(frames):
        return strict.post(route, json={"values": wave(40, frames).tolist(), "track": True})

    def is_refused_beside_another():
        """Of two large requests, the server refuses the one whose bytes pass the limit. If that
        is the other one, there is nothing to see."""
        with posted(strict, route, {"values": wave(40, 3000).tolist()}, missing=1):
            accepted(ask(30))
            if (answer := ask(3000)).status_code != 200:
                accepted(ask(30))
                return refused(answer, 429, "too_much_waiting")

    route = f"/v1/models/{model}/recognize"
    wait_for(is_refused_beside_another, 20, "a refusal")
    # Alone, it is let in although it takes more than the limit.
    wait_for(lambda: ask(3000).status_code == 200, 20, "room")


def test_a_socket_that_is_never_read_loses_its_place_although_its_buffers_are_full(strict, model):
    with strict.live(model, max_queue=1) as live:
        live.send(json.dumps({"pattern": "slow"}))
        assert json.loads(live.recv(20))["type"] == "header"
        # Each is answered by an error that quotes it. The cut may come before the last is sent.
        with suppress(ConnectionClosed):
            for _ in range(1500):
                live.send(json.dumps({letter * 80: 0 for letter in "abcde"}))
        wait_for(lambda: strict.metric("conceptors_open_streams") == 0, 20, "its place")


def test_close_codes_tell_a_stalled_reader_from_too_big_a_message(strict, model):
    def read_all():
        while True:
            live.recv(20)

    with strict.live(model) as live:
        live.protocol.send_frame = lambda frame: None  # It answers no ping.
        with pytest.raises(ConnectionClosed, match="1013"):
            read_all()
    with strict.live(model) as live:
        live.send(" " * 300_001)
        with pytest.raises(ConnectionClosed, match="1009"):
            read_all()


@pytest.mark.parametrize("steers_first", [False, True])
def test_a_client_that_paused_too_long_goes_on_without_a_gap(strict, model, steers_first):
    def take(frames):
        while live.position < frames:
            chunks.append(next(live))

    chunks = []
    with Client(strict.server.url, api_key="") as api, api.model(model).live("slow") as live:
        first = live.steer("quick", transition=60, speed=1.5)
        take(first + 10)
        wait_for(lambda: strict.metric("conceptors_open_streams") == 0, 20, "the cut")
        if not steers_first:
            take(400)
        second = live.steer("slow", transition=20)
        take(second + 30)
    frames = np.concatenate(chunks)
    segments = [
        {"pattern": "slow", "steps": first},
        {"pattern": "quick", "transition": 60, "speed": 1.5, "steps": 2000},
    ]
    unsteered = strict.frames(model, "sequence", segments=segments)
    np.testing.assert_allclose(frames[:second], unsteered[:second], atol=1e-9)
    assert not np.allclose(frames[second:], unsteered[second : len(frames)], atol=0.1)


def test_a_client_without_retries_is_told_of_the_cut(strict, model):
    with (
        Client(strict.server.url, api_key="", retries=0) as api,
        api.model(model).live("slow") as live,
    ):
        wait_for(lambda: strict.metric("conceptors_open_streams") == 0, 20, "the cut")
        with pytest.raises(StreamError, match="not resumed"):
            list(live)


def compile_slowly():
    def slow():
        return 7

    @numba.extending.overload(slow)
    def typed():
        time.sleep(2)
        return slow

    return numba.njit(lambda: slow())()


def spin():
    while True:
        pass


def test_a_deadline_counts_neither_a_workers_start_nor_its_compiling():
    async def attempts():
        assert await hasty.run(compile_slowly, 0) == 7
        with pytest.raises(ServiceError, match="stopped after"):
            await hasty.run(spin, 0)

    with closing(WorkerPool(niceness=0)) as workers:
        hasty = ReadingPool(workers, Config(read_seconds=0.3))
        anyio.run(attempts)


def test_a_deadline_does_not_count_the_wait_for_a_core(monkeypatch):
    """This process is the worker, and an hour passes in which it wants a core and gets none."""

    def task():
        monkeypatch.setattr(time, "time", partial(float, time.time() + 3600))
        return [deadline.has_passed() for _ in range(12)]

    deadline = Deadline(60)
    assert not any(deadline.run(task))
    deadline.clear()


def test_a_deadline_does_not_count_what_a_workers_child_did_before(monkeypatch):
    def task():
        monkeypatch.setattr(time, "time", partial(float, time.time() + 3600))
        return deadline.has_passed()

    deadline = Deadline(1)
    script = "import time\nwhile time.process_time() < 1.1: pass\nprint(flush=True)\ninput()"
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        child.stdout.readline()
        has_passed = deadline.run(task)
        child.kill()
    deadline.clear()
    assert not has_passed


def test_requests_for_a_demo_model_wait_for_it_on_a_first_start(tmp_path):
    port = free_port()
    command = serve_command(tmp_path, "--demo", "--port", port)
    server = subprocess.Popen(command, env=server_environment())
    try:
        wait_for(lambda: is_listening(port), what="the port")
        url = f"http://127.0.0.1:{port}/v1/models"
        with httpx.Client(timeout=240, trust_env=False) as http, ThreadPoolExecutor() as pool:
            body = {"pattern": "sine_8.83", "steps": 6, "stream": False}
            played = pool.submit(http.post, f"{url}/periodic/generate", json=body)
            assert accepted(http.get(f"{url}/periodic"))["id"] == "periodic"
            assert len(accepted(played.result())["values"]) == 6
            refused(http.get(f"{url}/absent"), 404, "not_found")
    finally:
        stop(server)
