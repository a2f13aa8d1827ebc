"""Kill a server at random moments under mixed load, and check that it kept every promise.

    python benchmarks/soak.py [--kills 100] [--seed 0]

Callers upload patterns and characters, train, import, cancel, delete and stream, and repeat each
request until it is answered.
In the end the server must hold exactly what it acknowledged, every training must have
finished, and no temporary file or worker process may be left.
"""

import argparse
import io
import json
import random
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil

PATIENCE_SECONDS = 300
STREAM = {"pattern": "wave", "realtime": True, "checkpoints": True}
RIG = b"""HIERARCHY
ROOT base { OFFSET 0 0 0 CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  End Site { OFFSET 0 1 0 } }
MOTION
Frames: 2
Frame Time: 0.1
0 0 0 0 0 0
0 0 0 0 0 0
"""


class BrokenPromiseError(Exception):
    pass


def require(condition: object, promise: str) -> None:
    if not condition:
        raise BrokenPromiseError(promise)


class Server:
    def __init__(self, folder: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.data, self.log = folder / "data", folder / "server.log"
        url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=url, timeout=PATIENCE_SECONDS, trust_env=False)
        self.descendants: list[psutil.Process] = []

    def start(self) -> None:
        place = ["--host", "127.0.0.1", "--port", str(self.port), "--data-dir", str(self.data)]
        with self.log.open("ab") as log:
            command = [sys.executable, "-m", "conceptor_service", "serve", *place]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def kill(self) -> None:
        require(self.process.poll() is None, "the server runs until it is killed")
        self.descendants += psutil.Process(self.process.pid).children(recursive=True)
        self.process.kill()
        self.process.wait()

    def call(self, method: str, path: str, *also_fine: int, **request: Any) -> httpx.Response:
        """Repeats the request until some server answers it."""
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                answer = self.http.request(method, path, headers=headers, **request)
                if answer.status_code != 503:
                    fine = answer.is_success or answer.status_code in also_fine
                    require(fine, f"{method} {path} succeeds, but it gave {answer.text}")
                    return answer
            time.sleep(0.05)
        raise BrokenPromiseError(f"{method} {path} is answered in time")

    def listed(self, kind: str) -> dict[str, Any]:
        items, page = {}, {"limit": 1000}
        while True:
            answer = self.call("GET", f"/v1/{kind}", params=page).json()
            items |= {item["id"]: item for item in answer["items"]}
            if answer["next"] is None:
                return items
            page["cursor"] = answer["next"]


class Load:
    """The callers, and their ledger of what the server acknowledged."""

    def __init__(self, server: Server, seed: int) -> None:
        self.server, self.random = server, random.Random(seed)
        self.patterns: dict[str, np.ndarray] = {}
        self.models: dict[str, np.ndarray | None] = {}  # What each must play; None if canceled.
        self.characters: dict[str, bytes] = {}
        self.done: Counter[str] = Counter()
        self.streamed: list[list[float]] = []
        self.checkpoint: tuple[int, str | None] = 0, None
        self.upload_character()  # Any kernel that it needs is compiled before the kills begin.
        self.first = self.train()
        self.wait_for_trainings(0)
        self.file = server.call("GET", f"/v1/models/{self.first}/file").content

    def add_pattern(self, frames: int = 200) -> str:
        values = np.sin(2 * np.pi * np.arange(frames) / self.random.randint(10, 40))[:, None]
        if frames < 1000:
            body = {"name": "wave", "values": values.tolist(), "frame_rate": 120}
            answer = self.server.call("POST", "/v1/patterns", json=body)
        else:
            np.save(file := io.BytesIO(), values)
            answer = self.server.call(
                "POST", "/v1/patterns/upload", files={"file": file.getvalue()}
            )
        self.patterns[answer.json()["id"]] = values
        self.done["patterns stored"] += 1
        return answer.json()["id"]

    def delete(self, kind: str, id: str) -> None:
        # A repeat finds nothing, if the first try got through but its answer did not.
        self.server.call("DELETE", f"/v1/{kind}/{id}", 404)
        del getattr(self, kind)[id]
        self.done[f"{kind} deleted"] += 1

    def upload(self) -> None:
        id = self.add_pattern(self.random.choice([200, 50_000]))
        if self.random.random() < 0.5:
            self.delete("patterns", id)

    def upload_character(self) -> None:
        id = self.server.call("POST", "/v1/characters", files={"file": RIG}).json()["id"]
        self.characters[id] = RIG
        self.done["characters stored"] += 1
        if self.random.random() < 0.5:
            self.delete("characters", id)

    def train(self) -> str:
        self.wait_for_trainings(2)
        pattern = self.add_pattern()
        id = self.server.call("POST", "/v1/models", json={"patterns": [pattern]}).json()["id"]
        self.models[id] = self.patterns[pattern]
        self.done["trainings"] += 1
        self.delete("patterns", pattern)
        if self.done["trainings"] % 5 == 0:
            status = self.server.call("POST", f"/v1/models/{id}/cancel").json()["status"]
            if status == "canceled":
                self.models[id] = None
                self.done["trainings canceled"] += 1
        return id

    def copy_model(self) -> None:
        id = self.server.call("POST", "/v1/models/import", files={"file": self.file}).json()["id"]
        self.models[id] = self.models[self.first]
        self.done["models imported"] += 1
        if self.random.random() < 0.5:
            self.delete("models", id)

    def stream(self) -> None:
        """One long run, taken up again from its last checkpoint after each break."""
        kept, state = self.checkpoint
        del self.streamed[kept:]
        path, body = f"/v1/models/{self.first}/generate", STREAM | {"state": state, "steps": 240}
        with (
            suppress(httpx.TransportError),
            self.server.http.stream("POST", path, json=body) as answer,
        ):
            require(answer.is_success, "a stream can be resumed")
            self.done["streams resumed"] += 1
            for record in map(json.loads, answer.iter_lines()):
                self.streamed += record.get("values", [])
                if "state" in record:
                    self.checkpoint = len(self.streamed), record["state"]

    def wait_for_trainings(self, most: int) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            lines = self.server.call("GET", "/metrics").text.splitlines()
            names = tuple(f'conceptors_models{{status="{s}"}}' for s in ("queued", "training"))
            if sum(float(line.split()[1]) for line in lines if line.startswith(names)) <= most:
                return
            require(time.monotonic() < deadline, "trainings finish")
            time.sleep(0.1)

    def play(self, id: str, steps: int) -> np.ndarray:
        body = {"pattern": "wave", "steps": steps, "stream": False}
        return np.array(
            self.server.call("POST", f"/v1/models/{id}/generate", json=body).json()["values"]
        )


def audit(load: Load) -> None:
    server = load.server
    load.wait_for_trainings(0)
    models = server.listed("models")
    require(
        server.listed("patterns").keys() == load.patterns.keys(), "no pattern is lost or doubled"
    )
    require(models.keys() == load.models.keys(), "no model is lost or doubled")
    for id, values in load.patterns.items():
        stored = server.call("GET", f"/v1/patterns/{id}/values").json()["values"]
        require(stored == values.tolist(), f"the pattern {id} has its values")
    stored = server.listed("characters")
    require(stored.keys() == load.characters.keys(), "no character is lost or doubled")
    for id, content in load.characters.items():
        file = server.call("GET", f"/v1/characters/{id}/file").content
        require(file == content, f"the character {id} has its file")
    ready = {id: values for id, values in load.models.items() if values is not None}
    for id, model in models.items():
        status = "ready" if id in ready else "canceled"
        require(
            model["status"] == status,
            f"{id} is {status}, but is {model['status']}: {model['error']}",
        )
    for id, values in ready.items():
        require(
            np.allclose(load.play(id, len(values)), values, atol=0.1), f"{id} plays its pattern"
        )
    if load.streamed:
        unbroken = load.play(load.first, len(load.streamed)).tolist()
        require(load.streamed == unbroken, "a resumed stream has no gap and no repeat")
    server.process.terminate()
    require(server.process.wait(PATIENCE_SECONDS) == 0, "the server stops cleanly")
    files = {path.relative_to(server.data).as_posix() for path in server.data.glob("*/*")}
    needed = {f"patterns/{id}.h5" for id in load.patterns} | {f"models/{id}.h5" for id in ready}
    needed |= {f"characters/{id}" for id in load.characters}
    require(files == needed, f"the files match the catalog, but these do not: {files ^ needed}")
    _, alive = psutil.wait_procs(server.descendants, timeout=0)
    alive = [process for process in alive if process.status() != psutil.STATUS_ZOMBIE]
    require(not alive, f"no process outlives its server, but these did: {alive}")


def soak(server: Server, kills: int, seed: int) -> Counter[str]:
    load, chance, stop = Load(server, seed), random.Random(seed), threading.Event()

    def repeat(action: Any) -> None:
        while not stop.wait(0.05):
            action()

    with ThreadPoolExecutor() as pool:
        actions = load.upload, load.upload_character, load.train, load.copy_model, load.stream
        callers = [pool.submit(repeat, action) for action in actions]
        try:
            for _ in range(kills):
                # Most kills come once requests get through; the rest, during start-up.
                if chance.random() < 0.85:
                    before, deadline = load.done["patterns stored"], time.monotonic() + 60
                    while load.done["patterns stored"] == before and time.monotonic() < deadline:
                        time.sleep(0.02)
                time.sleep(chance.uniform(0, 2))
                server.kill()
                server.start()
                load.done["kills"] += 1
                if any(caller.done() for caller in callers):
                    break
        finally:
            stop.set()
    for caller in callers:
        caller.result()
    audit(load)
    with closing(sqlite3.connect(server.data / "catalog.sqlite3")) as catalog:
        (most,) = catalog.execute("SELECT max(interruptions) FROM models").fetchone()
    load.done["kills at most under one working training"] = most
    return load.done


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder))
        server.start()
        try:
            done = soak(server, arguments.kills, arguments.seed)
        except BrokenPromiseError as promise:
            lines = server.log.read_text().splitlines()
            print(*[line for line in lines if '"level":"info"' not in line][-30:], sep="\n")
            sys.exit(f"Expected that {promise}")
        finally:
            server.process.kill()
            server.process.wait()
    print(
        "Nothing lost, doubled or left over:", ", ".join(f"{n} {what}" for what, n in done.items())
    )


if __name__ == "__main__":
    main()
