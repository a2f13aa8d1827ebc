"""The service, from a client on the same machine."""

import asyncio
import http.client
import json
import re
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from functools import partial
from urllib.parse import urlsplit

import httpx
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import thesis_data
from benchmarks.speed import peers
from benchmarks.speed.stepping import OUTPUTS, our_rate
from benchmarks.speed.timing import against, best_seconds, note, rate
from conceptor_client import Client
from conceptors import train
from tests.servers import running_server

STREAMS, FRAME_RATE, PACED_SECONDS = 200, 120, 15
_JSON = {"Content-Type": "application/json"}


@contextmanager
def _served():
    """A server with its default priorities that holds the default model of motion15."""
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(folder, env={"CONCEPTORS_WORKER_NICENESS": 10}) as server,
        Client(server.url) as api,
    ):
        motions = thesis_data.patterns("motion15")
        uploaded = [api.create_pattern(m.name, m.values, frame_rate=FRAME_RATE) for m in motions]
        yield urlsplit(server.url), api, api.train(uploaded, progress=False)


def one_stream():
    local = train(thesis_data.patterns("motion15"))
    with threadpool_limits(1):
        dense = peers.dense_rate(local.settings.neurons, OUTPUTS)
    ours = our_rate(local)
    with _served() as (address, _, model):
        connection = http.client.HTTPConnection(address.hostname, address.port)

        def drain(steps):
            body = json.dumps({"pattern": model.patterns[0], "steps": steps})
            connection.request("POST", f"/v1/models/{model.id}/generate", body, _JSON)
            response, tail = connection.getresponse(), b""
            while block := response.read1(2**20):
                tail = tail[-20_000:] + block[-20_000:]
            response.close()
            assert json.loads(tail.splitlines()[-1])["steps"] == steps

        streamed = rate(drain, 200_000, repeats=3)
        binary = rate(lambda steps: model.generate(model.patterns[0], steps=steps), 200_000, 3)
    note(f"dense loop at N = {local.settings.neurons}", f"{dense:,.0f} steps/s")
    note("ours in this process", f"{ours:,.0f} steps/s")
    note("JSON over HTTP, received but not parsed", f"{streamed:,.0f} frames/s")
    note("NPY over HTTP, into an array by the Python client", f"{binary:,.0f} frames/s")
    against("JSON over the dense loop", streamed / dense, least=50)
    against("JSON over our own rate", streamed / ours, least=0.5)


def first_frames():
    with _served() as (address, _, model), httpx.Client(base_url=address.geturl()) as client:
        path, request = (
            f"/v1/models/{model.id}/generate",
            {"pattern": model.patterns[0], "steps": 4},
        )
        bare = http.client.HTTPConnection(address.hostname, address.port)

        def ask(*arguments):
            bare.request(*arguments)
            return bare.getresponse().read()

        pairs = {
            "httpx": (
                lambda: client.get("/healthz"),
                lambda: client.post(path, json=request).content,
            ),
            "http.client": (
                lambda: ask("GET", "/healthz"),
                lambda: ask("POST", path, json.dumps(request).encode(), _JSON),
            ),
        }
        for name, calls in pairs.items():
            assert b'"frames"' in calls[1]()
            times = np.median(
                [[best_seconds(call, 1) for call in calls] for _ in range(300)], axis=0
            )
            note(f"{name}: /healthz, and 4 frames to their end", f"{np.round(times * 1e3, 2)} ms")
            against(f"{name}: first frames over /healthz", times[1] / times[0], most=3)


async def _lateness(address, model, index):
    """Seconds by which each chunk of one paced stream came after its time."""
    await asyncio.sleep(index / STREAMS)
    reader, writer = await asyncio.open_connection(address.hostname, address.port, limit=2**22)
    name, steps = model.patterns[index % len(model.patterns)], FRAME_RATE * PACED_SECONDS
    body = json.dumps({"pattern": name, "steps": steps, "realtime": True})
    writer.write(
        f"POST /v1/models/{model.id}/generate HTTP/1.1\r\nHost: {address.netloc}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
    )
    # A frame's time counts from the request, so a slow start makes every chunk late.
    asked, late = time.perf_counter(), []
    while not (line := await reader.readline()).startswith(b'{"type":"end"'):
        assert line, "The stream broke off."
        if start := re.match(rb'{"type":"frames","start":(\d+)', line):
            late.append(time.perf_counter() - asked - int(start[1]) / FRAME_RATE)
    writer.close()
    return late


def paced_streams():
    async def all_streams():
        streams = asyncio.gather(*(_lateness(address, model, index) for index in range(STREAMS)))
        return np.concatenate(await asyncio.wait_for(streams, 4 * PACED_SECONDS))

    def report(condition):
        late = asyncio.run(all_streams())
        note(f"{condition}: 99th percentile of lateness", f"{np.quantile(late, 0.99) * 1e3:.1f} ms")
        against(f"{condition}: per cent within 50 ms", 100 * np.mean(late <= 0.05), least=99)

    def keep_training():
        while not finished.is_set():
            api.train(model.pattern_ids, kind="matrix", progress=False)

    with _served() as (address, api, model):
        report("alone")
        finished, trainer = threading.Event(), threading.Thread(target=keep_training)
        trainer.start()
        try:
            report("during trainings")
        finally:
            finished.set()
            trainer.join()


def start_up():
    with tempfile.TemporaryDirectory() as folder:
        for start in ("first", "second"):
            began = time.perf_counter()
            with running_server(folder):
                note(f"{start} start until /readyz", f"{time.perf_counter() - began:.2f} s")
    commands = {
        "python alone": ["-c", ""],
        "conceptors --help": ["-m", "conceptor_service", "--help"],
        "import conceptor_client": ["-c", "import conceptor_client"],
    }
    for name, words in commands.items():
        run = partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True)
        note(name, f"{best_seconds(run):.2f} s")
