"""Many paced streams at once, on loopback: how late they are, and what each costs."""

import asyncio
import gc
import itertools
import json
import math
import re
import tempfile
import threading
import time
from urllib.parse import urlsplit

import numpy as np
import psutil
from websockets.asyncio.client import connect

from benchmarks.locomotion import PERFORMERS, read_folder
from benchmarks.speed.serving import FRAME_RATE, served
from benchmarks.speed.timing import against, note
from conceptor_client import Client
from conceptors import example_patterns, save_model, train
from tests.servers import running_server
from tests.shared_data import DATA

SECONDS = 15
FIGURES = 150, 250
_START = re.compile(rb'{"type":"frames","start":(\d+)')


async def _paced(url, model, name):
    """The lines of one stream over HTTP."""
    address = urlsplit(url)
    reader, writer = await asyncio.open_connection(address.hostname, address.port, limit=2**22)
    body = json.dumps({"pattern": name, "steps": FRAME_RATE * SECONDS, "realtime": True})
    writer.write(
        f"POST /v1/models/{model.id}/generate HTTP/1.1\r\nHost: {address.netloc}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
    )
    yield b""
    while not (line := await reader.readline()).startswith(b'{"type":"end"'):
        assert line, "The stream broke off."
        yield line
    writer.close()


def _connect(address):
    # An overloaded server is slow to shake hands. That should not end the run.
    return connect(address, proxy=None, compression=None, open_timeout=None, close_timeout=1)


async def _live(url, model, name):
    """The messages of one live socket."""
    address = f"ws{url.removeprefix('http')}/v1/models/{model.id}/live"
    async with _connect(address) as socket:
        await socket.send(json.dumps({"pattern": name}))
        yield b""
        end = time.perf_counter() + SECONDS
        while time.perf_counter() < end:
            yield await socket.recv(decode=False)


async def _driven(url, model, name):
    """The messages of a figure that gets a new `move` ten times a second. Its feet are planted."""
    query = "output=positions&contacts=true&digits=6"
    address = f"ws{url.removeprefix('http')}/v1/models/{model.id}/live?{query}"
    speeds = [gait["speed"] for gait in model.steering["gaits"].values()]
    walk, run = min(speeds), max(speeds)

    async def steer():
        due = time.perf_counter()
        for tick in itertools.count(model.patterns.index(name) * 7):
            speed = walk + (run - walk) * (1 + math.sin(tick / 9)) / 2
            move = {"speed": speed, "turn": 15 * math.sin(tick / 7)}
            await socket.send(json.dumps({"move": move}))
            due += 0.1
            await asyncio.sleep(due - time.perf_counter())

    async with _connect(address) as socket:
        steering = asyncio.create_task(steer())
        yield b""
        end = time.perf_counter() + SECONDS
        while time.perf_counter() < end:
            message = await socket.recv(decode=False)
            assert not message.startswith(b'{"type":"error"'), message
            yield message
        steering.cancel()


def _crowd(server, model, count, lines):
    """The lateness of every chunk in seconds, the bytes received, and the server's peak memory."""
    late, received, peak = [], 0, 0
    process = psutil.Process(server.process.pid)

    async def one(index):
        nonlocal received, peak
        await asyncio.sleep(2 * index / count)
        async for line in lines(server.url, model, model.patterns[index % len(model.patterns)]):
            received += len(line)
            if not line:
                # A frame's time counts from the request, so a slow start makes every chunk late.
                asked = time.perf_counter()
            elif start := _START.match(line):
                late.append(time.perf_counter() - asked - int(start[1]) / model.frame_rate)
                peak = max(peak, process.memory_info().rss) if index == 0 else peak

    async def everyone():
        await asyncio.wait_for(asyncio.gather(*map(one, range(count))), 4 * SECONDS)

    gc.freeze()  # A full collection in this process would count as the server's lateness.
    asyncio.run(everyone())
    return np.array(late), received, peak


def punctuality():
    def report(condition):
        late = _crowd(server, model, 200, _paced)[0]
        note(f"{condition}: 99th percentile of lateness", f"{np.quantile(late, 0.99) * 1e3:.1f} ms")
        against(f"{condition}: per cent within 50 ms", 100 * np.mean(late <= 0.05), least=99)

    def keep_training():
        while not finished.is_set():
            api.train(model.pattern_ids, kind="matrix", progress=False)

    with served() as (server, api, model):
        model.generate(model.patterns[0], steps=1)
        report("200 streams")
        finished, trainer = threading.Event(), threading.Thread(target=keep_training)
        trainer.start()
        try:
            report("200 streams during trainings")
        finally:
            finished.set()
            trainer.join()


def capacity():
    cases = [("paced", _paced, 200), ("paced", _paced, 600), ("live", _live, 50)]
    for label, lines, count in cases:
        with served() as (server, _, model):
            model.generate(model.patterns[0], steps=1)
            process = psutil.Process(server.process.pid)
            idle, before = process.memory_info().rss, sum(process.cpu_times()[:2])
            late, received, peak = _crowd(server, model, count, lines)
            cores = (sum(process.cpu_times()[:2]) - before) / SECONDS
        note(
            f"{count} {label}",
            f"{cores:.2f} cores, {idle / 1e6:.0f} MB idle and {(peak - idle) / count / 1e3:.0f} kB "
            f"a stream, {8 * received / count / SECONDS / 1e6:.2f} Mbit/s a stream, "
            f"99% within {np.quantile(late, 0.99) * 1e3:.0f} ms",
        )


def characters():
    """The demo's figure, and each of the real performers and the takes, if they are there."""
    _steered("the demo's figure", example_patterns("steerable"))
    for folder in (*PERFORMERS, DATA / "takes"):
        if folder.is_dir():
            _steered(folder.name, read_folder(folder))


def _steered(label, patterns):
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(folder) as server,
        Client(server.url) as api,
    ):
        save_model(train(patterns), file := f"{folder}/figure.h5")
        model = api.import_model(file)
        model.generate(move={"speed": 0}, steps=100, output="positions")
        process = psutil.Process(server.process.pid)
        for count in FIGURES:
            before = sum(process.cpu_times()[:2])
            late, received, _ = _crowd(server, model, count, _driven)
            cores = (sum(process.cpu_times()[:2]) - before) / SECONDS
            note(
                f"{label}, {count} steered",
                f"{cores:.2f} cores, {len(late) / count / SECONDS:.0f} chunks a second each, "
                f"{8 * received / count / SECONDS / 1e6:.2f} Mbit/s each, "
                f"99% within {np.quantile(late, 0.99) * 1e3:.0f} ms",
            )
        against(f"{label}: per cent within 50 ms", 100 * np.mean(late <= 0.05), least=99)
