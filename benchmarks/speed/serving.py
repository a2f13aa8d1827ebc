"""The service, from a client on the same machine."""

import http.client
import json
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from urllib.parse import urlsplit

import httpx
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import thesis_data
from benchmarks.speed import peers
from benchmarks.speed.stepping import OUTPUTS, our_loop
from benchmarks.speed.timing import against, best_seconds, note, rate, rates
from conceptor_client import Client
from conceptors import train
from tests.servers import running_server

FRAME_RATE = 120
_JSON = {"Content-Type": "application/json"}


@contextmanager
def served():
    """A server with its default priorities that holds the default model of motion15."""
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(folder, env={"CONCEPTORS_WORKER_NICENESS": 10}) as server,
        Client(server.url) as api,
    ):
        motions = thesis_data.patterns("motion15")
        uploaded = [api.create_pattern(m.name, m.values, frame_rate=FRAME_RATE) for m in motions]
        yield server, api, api.train(uploaded, progress=False)


def one_stream():
    local = train(thesis_data.patterns("motion15"))
    with threadpool_limits(1):
        runs = {"dense": peers.dense_loop(local.settings.neurons, OUTPUTS), "ours": our_loop(local)}
        dense, ours = rates(runs).values()
    with served() as (server, _, model):
        address = urlsplit(server.url)
        connection = http.client.HTTPConnection(address.hostname, address.port)

        def drain(steps):
            body = json.dumps({"pattern": model.patterns[0], "steps": steps})
            connection.request("POST", f"/v1/models/{model.id}/generate", body, _JSON)
            response, tail = connection.getresponse(), b""
            while block := response.read1(2**20):
                tail = tail[-20_000:] + block[-20_000:]
            response.close()
            assert json.loads(tail.splitlines()[-1])["steps"] == steps

        streamed = rate(drain, 100_000, repeats=8)
        binary = rate(lambda steps: model.generate(model.patterns[0], steps=steps), 200_000, 3)
    note(f"dense loop at N = {local.settings.neurons}", f"{dense:,.0f} steps/s")
    note("ours in this process", f"{ours:,.0f} steps/s")
    note("JSON over HTTP, received but not parsed", f"{streamed:,.0f} frames/s")
    note("NPY over HTTP, into an array by the Python client", f"{binary:,.0f} frames/s")
    against("JSON over the dense loop", streamed / dense, least=50)
    against("JSON over our own rate", streamed / ours, least=0.5)


def first_frames():
    with served() as (server, _, model), httpx.Client(base_url=server.url) as client:
        address = urlsplit(server.url)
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
