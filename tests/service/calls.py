"""Plain HTTP calls, since the client package would hide the wire, and small made-up data."""

import io
import json
import os
import sqlite3
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import h5py
import httpx
import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from tests.servers import running_server, wait_for

RATE = 120
PERIODS = {"slow": 40, "quick": 25}


def wave(period, frames=200):
    """Two channels that turn, and one that stands at 0.1."""
    angle = 2 * np.pi * np.arange(frames) / period
    return np.column_stack([np.sin(angle), 3 + np.cos(2 * angle), np.full(frames, 0.1)])


def npy(values):
    file = io.BytesIO()
    np.save(file, values)
    return file.getvalue()


def edited(content, change):
    buffer = io.BytesIO(content)
    with h5py.File(buffer, "r+") as file:
        change(file)
    return buffer.getvalue()


class Api(httpx.Client):
    def __init__(self, server, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(
            base_url=server.url, headers=headers, timeout=60, trust_env=False, verify=False
        )
        self.server = server

    def add_pattern(self, name, values, **fields):
        body = {"name": name, "values": np.asarray(values).tolist(), **fields}
        return accepted(self.post("/v1/patterns", json=body), 201)["id"]

    def add_waves(self):
        return [
            self.add_pattern(name, wave(period), channels=["x", "y", "still"], frame_rate=RATE)
            for name, period in PERIODS.items()
        ]

    def queue(self, patterns, **fields):
        return accepted(self.post("/v1/models", json={"patterns": patterns, **fields}), 202)["id"]

    def queue_long_training(self):
        """One that takes many seconds. `held_training` gives one that cannot end at all."""
        noise = np.random.default_rng(0).normal(size=60_000)
        pattern = accepted(self.post("/v1/patterns/upload", files={"file": npy(noise)}), 201)
        return self.queue([pattern["id"]], driver="self", settings={"neurons": 4000})

    def busy_worker(self):
        """The worker process that is at work. Idle ones use next to no processor time."""
        first_seen = {}

        def has_worked(worker):
            with suppress(psutil.NoSuchProcess):
                used = worker.cpu_times().user
                return used > first_seen.setdefault(worker, used) + 0.1

        def find():
            return next(filter(has_worked, workers_of(self.server.process)), None)

        return wait_for(find, what="a busy worker")

    @contextmanager
    def held_training(self):
        """The id of a training that has made progress, and its worker, which is frozen."""
        id = self.queue_long_training()
        wait_for(lambda: self.model(id)["progress"] > 0, what="progress")
        worker = self.busy_worker()
        worker.suspend()
        try:
            yield id, worker
        finally:
            with suppress(psutil.NoSuchProcess):
                worker.resume()

    def add_model(self, file):
        return accepted(self.post("/v1/models/import", files={"file": file}), 201)["id"]

    def model(self, id):
        return accepted(self.get(f"/v1/models/{id}"))

    def reaches(self, id, *statuses):
        def look():
            model = self.model(id)
            return model if model["status"] in (*statuses, "failed") else None

        model = wait_for(look, 120, f"the status {statuses}")
        assert model["status"] in statuses, model["error"]
        return model

    def train(self, patterns, **fields):
        return self.reaches(self.queue(patterns, **fields), "ready")["id"]

    def records(self, id, route="generate", **body):
        response = self.post(f"/v1/models/{id}/{route}", json=body)
        assert response.status_code == 200, response.text
        return [json.loads(line) for line in response.iter_lines()]

    def frames(self, id, route="generate", **body):
        records = self.records(id, route, **body)
        assert records[-1]["type"] == "end", records[-1]
        return frames_of(records)

    @contextmanager
    def streaming(self, id, **body):
        """An iterator over the records of an open stream."""
        with self.stream("POST", f"/v1/models/{id}/generate", json=body) as response:
            assert response.status_code == 200, response.read()
            yield map(json.loads, response.iter_lines())

    def live(self, id, query="", **options):
        url = f"{self.server.url.replace('http', 'ws')}/v1/models/{id}/live{query}"
        return connect(url, proxy=None, close_timeout=0.2, **options)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples]
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def everything(self, kind):
        return accepted(self.get(f"/v1/{kind}", params={"limit": 1000}))["items"]


@contextmanager
def serving(data_dir, *args, key=None, prefix=(), **settings):
    """An `Api` on a server of its own. `settings` are those of the environment, less the prefix."""
    env = {f"CONCEPTORS_{name.upper()}": value for name, value in settings.items()}
    with running_server(data_dir, *args, env=env, prefix=prefix) as server, Api(server, key) as api:
        yield api


def accepted(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, status, code):
    """The detail of a well-formed problem document."""
    problem = accepted(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert (problem["status"], problem["code"]) == (status, code), problem
    assert problem["type"].endswith(code)
    assert problem["title"]
    return problem["detail"]


def frames_of(records):
    rows = []
    for record in records:
        if record["type"] == "frames":
            assert record["start"] == len(rows)
            rows += record["values"]
    return np.array(rows)


def stored_files(data_dir):
    """All but the catalog and the running servers' locks."""
    # Unlike Path.glob, os.walk passes over a folder that the server removes meanwhile.
    return sorted(
        os.path.relpath(f"{folder}/{name}", data_dir)
        for top in filter(Path.is_dir, data_dir.iterdir())
        for folder, _, names in os.walk(top)
        for name in names
        if name != "lock"
    )


def enqueue(store, id, **facts):
    with store.database.writing() as connection:
        state = {"status": "queued", "progress": 0, "message": "", "crashes": 0}
        store.models.add(connection, id, None, facts=facts, **state)


def training_row(data_dir, id):
    """The status, and how many crashes are held against the training."""
    with closing(sqlite3.connect(data_dir / "catalog.sqlite3")) as catalog:
        return catalog.execute("SELECT status, crashes FROM models WHERE id = ?", [id]).fetchone()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def workers_of(process):
    """The worker processes among the descendants of one that a test started."""
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        try:
            if "LokyProcess" in " ".join(child.cmdline()):
                found.append(child)
        except psutil.NoSuchProcess:
            continue
    return found
