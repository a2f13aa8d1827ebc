"""Two replicas on a real PostgreSQL and a real Dask cluster, all on loopback."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from functools import wraps
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest

from conceptor_service.config import Config
from conceptor_service.storage.store import Store
from tests.servers import (
    SYSTEM_PATH,
    free_port,
    is_listening,
    need,
    server_environment,
    stop,
    wait_for,
)
from tests.service.calls import (
    accepted,
    enqueue,
    frames_of,
    is_alive,
    refused,
    serving,
    wave,
)


class Postgres:
    def __init__(self, folder):
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        self._bin = Path(
            need(debian[-1] if debian else shutil.which("initdb"), "PostgreSQL")
        ).parent
        self._folder, self._port = folder, free_port()
        self._user = "postgres" if os.getuid() == 0 else None  # It refuses to run as root.
        if self._user:
            shutil.chown(folder, self._user)
        self.url = f"postgresql://test@127.0.0.1:{self._port}/postgres"
        self._run("initdb", "--auth=trust", "--username=test", "--no-sync", "--encoding=UTF8")

    def start(self):
        options = f"-h 127.0.0.1 -p {self._port} -k {self._folder} -F"
        self._run("pg_ctl", "start", "--wait", "--log=log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    @contextmanager
    def hung(self):
        main = psutil.Process(int(Path(self._folder, "data/postmaster.pid").read_text().split()[0]))
        main.suspend()
        processes = [main, *main.children()]
        try:
            for process in filter(is_alive, processes):
                process.suspend()
            yield
        finally:
            for process in filter(is_alive, processes):
                process.resume()

    def create(self, name, encoding="UTF8"):
        """The URL of a further, empty database."""
        import psycopg

        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(
                f"CREATE DATABASE {name} TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'"
            )
        return self.url.removesuffix("postgres") + name

    @contextmanager
    def behind_pgbouncer(self, url):
        """`url` through a PgBouncer in transaction mode, whose clients share one session."""
        program = need(shutil.which("pgbouncer", path=SYSTEM_PATH), "PgBouncer")
        port, settings = free_port(), Path(self._folder, "pgbouncer.ini")
        settings.write_text(
            f"[databases]\n* = host=127.0.0.1 port={self._port} user=test\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
        )
        process = subprocess.Popen([program, settings], user=self._user)
        try:
            wait_for(lambda: is_listening(port), what="PgBouncer")
            yield url.replace(f":{self._port}/", f":{port}/")
        finally:
            stop(process)

    def _run(self, program, *args):
        command = [self._bin / program, "-D", "data", *args]
        subprocess.run(command, cwd=self._folder, user=self._user, check=True)


@pytest.fixture(scope="module")
def postgres():
    need(importlib.util.find_spec("psycopg"), "psycopg")
    with tempfile.TemporaryDirectory() as folder:
        database = Postgres(folder)
        database.start()
        yield database
        database.stop()


@contextmanager
def dask_command(folder, *args):
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *args, *quiet]
    process = subprocess.Popen(command, cwd=folder, env=server_environment({"TMPDIR": folder}))
    try:
        yield process
    finally:
        # A nanny's worker ends with it, and our workers with that.
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A client of a scheduler that has two workers, one with a nanny and one without."""
    need(importlib.util.find_spec("distributed"), "Dask distributed")
    from distributed import Client

    folder, port = tmp_path_factory.mktemp("dask"), free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        stack.enter_context(dask_command(folder, "scheduler", "--port", str(port)))
        worker = "worker", address, "--nthreads", "1"
        for nanny in ("--nanny", "--no-nanny"):
            stack.enter_context(dask_command(folder, *worker, nanny))
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.fixture(scope="module")
def replica(postgres, dask, tmp_path_factory):
    """Starts one more replica."""
    data_dir = tmp_path_factory.mktemp("shared")
    shared = {"database_url": postgres.url, "dask_scheduler": dask.scheduler.address}
    return lambda **settings: serving(data_dir, **shared, **settings)


@pytest.fixture(scope="module")
def one(replica):
    with replica() as api:
        yield api


@pytest.fixture(scope="module")
def other(replica):
    with replica() as api:
        yield api


def test_any_replica_serves_any_model_and_each_is_trained_once(one, other):
    patterns = one.add_waves()
    ids = [api.queue(patterns, seed=seed) for seed, api in enumerate((one, other, one))]
    for id in ids:
        other.reaches(id, "ready")
        assert one.records(id, pattern="slow", steps=9) == other.records(
            id, pattern="slow", steps=9
        )
    log = one.server.output() + other.server.output()
    assert [log.count(f'"training started","model":"{id}"') for id in ids] == [1, 1, 1]
    assert not (one.server.data_dir / "catalog.sqlite3").exists()
    shrunk = other.train([], base=ids[0], remove=["quick"])
    assert [pattern["name"] for pattern in one.model(shrunk)["report"]["patterns"]] == ["slow"]
    assert one.delete(f"/v1/models/{ids[0]}").status_code == 204
    refused(other.post(f"/v1/models/{ids[0]}/generate", json={"pattern": "slow"}), 404, "not_found")


def test_an_idempotency_key_holds_across_replicas(one, other):
    request = {"json": {"name": "ü", "values": [1, 2, 3, 4]}, "headers": {"Idempotency-Key": "k"}}
    first, second = (accepted(api.post("/v1/patterns", **request), 201) for api in (one, other))
    assert first == second


@contextmanager
def endless_candidates(client, folder):
    """Each candidate's process names itself by a file in `folder`, and then waits to be killed."""

    def wait():
        (folder / str(os.getpid())).touch()
        time.sleep(3600)

    def replace():
        from cloudpickle import dumps

        from conceptor_service.work import cluster

        run = cluster._run_candidate
        cluster._run_candidate = wraps(run)(lambda task, niceness: run(dumps(wait), niceness))

    def restore():
        from conceptor_service.work import cluster

        cluster._run_candidate = cluster._run_candidate.__wrapped__

    client.run(replace)
    try:
        yield
    finally:
        client.run(restore)


def test_a_cancel_on_either_replica_stops_the_candidates_on_the_cluster(one, other, dask, tmp_path):
    def running():
        return sum(dask.run(lambda dask_worker: len(dask_worker.active_keys)).values())

    with endless_candidates(dask, tmp_path):
        id = one.queue(one.add_waves())
        begun = wait_for(lambda: list(tmp_path.iterdir()), 120, "a candidate")
        processes = [psutil.Process(int(file.name)) for file in begun]
        wait_for(lambda: other.model(id)["progress"] > 0, what="progress from the cluster")
        assert running() >= 2  # The training and a candidate.
        assert accepted(other.post(f"/v1/models/{id}/cancel"))["status"] == "canceled"
        wait_for(lambda: running() == 0, 10, "the cluster to be idle")
    assert not any(map(is_alive, processes))


def test_a_lost_database_fails_readiness_but_no_loaded_model(postgres, one, model_file):
    id = one.add_model(model_file)
    frames = one.frames(id, pattern="slow", steps=5)
    postgres.stop()
    try:
        refused(one.get("/readyz"), 503, "catalog_unavailable")
        refused(one.get("/v1/models"), 503, "catalog_unavailable")
        assert (one.frames(id, pattern="slow", steps=5) == frames).all()
    finally:
        postgres.start()
    accepted(one.get("/readyz"))


FREEZE = """
import os, signal, sqlalchemy
from conceptor_service.config import Config
from conceptor_service.storage.store import Store

store = Store(Config())
print(flush=True)
while (claim := store.queue.claim()) is None:
    pass
freeze = lambda connection: os.kill(os.getpid(), signal.SIGSTOP)
sqlalchemy.event.listen(store.database.engine, "commit", freeze)
with store.database.writing(exclusive=True) as connection:
    connection.execute(sqlalchemy.text("UPDATE models SET progress = 0.5"))
"""


def test_a_replica_that_freezes_with_its_locks_holds_up_no_other(postgres, tmp_path):
    url = postgres.create("frozen")
    settings = {"DATABASE_URL": url, "DATA_DIR": tmp_path, "LEASE_SECONDS": 1}
    env = server_environment({f"CONCEPTORS_{name}": value for name, value in settings.items()})
    with (
        serving(tmp_path, database_url=url, training_workers=0) as api,
        subprocess.Popen([sys.executable, "-c", FREEZE], env=env, stdout=subprocess.PIPE) as frozen,
        closing(Store(Config(data_dir=tmp_path, database_url=url))) as successor,
    ):
        try:
            frozen.stdout.readline()
            id = api.queue(api.add_waves())
            wait_for(lambda: psutil.Process(frozen.pid).status() == "stopped", what="the freeze")
            api.add_pattern("meanwhile", wave(9))
            assert wait_for(successor.queue.claim, 20, "the lease to lapse").id == id
        finally:
            frozen.kill()


FREEZE_WHILE_WAITING = """
import os, signal, threading, time
from conceptor_service.config import Config
from conceptor_service.storage.store import Store

def write():
    with store.database.writing(exclusive=True):
        pass

store = Store(Config())
with store.database.writing(exclusive=True):
    for _ in range(4):
        threading.Thread(target=write).start()
    time.sleep(1)
    os.kill(os.getpid(), signal.SIGSTOP)
"""


def test_the_waiting_writes_of_a_frozen_replica_hold_up_no_other(postgres, tmp_path):
    url = postgres.create("queued")
    env = server_environment({"CONCEPTORS_DATABASE_URL": url, "CONCEPTORS_DATA_DIR": tmp_path})
    with (
        closing(Store(Config(data_dir=tmp_path, database_url=url))) as healthy,
        subprocess.Popen([sys.executable, "-c", FREEZE_WHILE_WAITING], env=env) as frozen,
    ):
        try:
            wait_for(lambda: psutil.Process(frozen.pid).status() == "stopped", what="the freeze")
            with healthy.database.writing(exclusive=True) as connection:
                healthy.patterns.add(connection, "meanwhile", None, facts={}, checksum="")
            assert healthy.patterns.find("meanwhile")
        finally:
            frozen.kill()


def test_a_hung_database_stalls_no_probe_request_or_shutdown(postgres, tmp_path):
    url = postgres.create("hung")
    with serving(tmp_path, database_url=url, drain_seconds=1) as api, postgres.hung():
        assert "conceptors_open_streams" in api.get("/metrics").text
        refused(api.get("/readyz"), 503, "catalog_unavailable")
        refused(api.get("/v1/models"), 503, "catalog_unavailable")
        api.server.process.terminate()
        assert api.server.process.wait(30) == 0


def test_replicas_share_a_session_of_pgbouncer(postgres, tmp_path):
    with postgres.behind_pgbouncer(postgres.create("pooled")) as url, ExitStack() as stack:
        config = Config(data_dir=tmp_path, database_url=url)
        stores = [stack.enter_context(closing(Store(config))) for _ in range(2)]
        # psycopg would prepare a statement at its sixth use, under the same name in each replica.
        for number in range(16):
            enqueue(stores[number % 2], f"model-{number}")
            assert stores[number % 2].queue.claim().id == f"model-{number}"


@pytest.mark.parametrize(
    ("encoding", "shown"), [("SQL_ASCII", "歩く"), ("LATIN1", r"\u6b69\u304f")]
)
def test_a_database_need_not_be_in_unicode(postgres, tmp_path, encoding, shown):
    url = postgres.create(encoding.lower(), encoding)
    with closing(Store(Config(data_dir=tmp_path, database_url=url))) as store:
        enqueue(store, "model", name="歩く")
        assert store.queue.renew(store.queue.claim(), 0.5, "歩く")
        row = store.models.get("model")
        assert (row["facts"]["name"], row["message"]) == ("歩く", shown)


def test_a_dump_of_the_catalog_restores(postgres, tmp_path):
    """The commands of docs/deployment.md, as they stand there."""
    manual = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text()
    dump, restore = re.findall(r"`((?:pg_dump|psql) -f [^`]+)`", manual)
    original, copy = postgres.create("original"), postgres.create("restored")
    (tmp_path / "backup").mkdir()
    with closing(Store(Config(data_dir=tmp_path, database_url=original))) as store:
        enqueue(store, "saved", name="歩く")
        for command, url in ((dump, original), (restore, copy)):
            subprocess.run(command.replace("URL", url).split(), cwd=tmp_path, check=True)
    with closing(Store(Config(data_dir=tmp_path, database_url=copy))) as store:
        enqueue(store, "later")
        assert store.models.get("saved")["facts"] == {"name": "歩く"}
        assert [claim.id for claim in iter(store.queue.claim, None)] == ["saved", "later"]


def test_a_training_and_a_stream_outlast_a_worker_and_a_replica(one, other, dask, model_file):
    played = one.add_model(model_file)
    # Frozen workers hold the training still until both kills have been made.
    frozen = [psutil.Process(pid) for pid in dask.run(os.getpid).values()]
    addresses = list(dask.run(os.getpid))
    for process in frozen:
        process.suspend()
    try:
        id = one.queue(one.add_waves())
        busy = wait_for(lambda: [a for a, keys in dask.processing().items() if keys])[0]
        frozen[addresses.index(busy)].kill()
        owner, survivor = (one, other) if f'"model":"{id}"' in one.server.output() else (other, one)
        heard = []
        with owner.streaming(played, pattern="slow", realtime=True, checkpoints=True) as records:
            heard += [next(records), next(records)]
            owner.server.kill()
            with pytest.raises(httpx.TransportError):
                heard.extend(records)
    finally:
        for process in filter(is_alive, frozen):
            process.resume()
    rest = survivor.frames(played, pattern="slow", steps=50, state=heard[1]["state"])
    resumed = np.concatenate([frames_of(heard[:2]), rest])
    assert (resumed == survivor.frames(played, pattern="slow", steps=len(resumed))).all()
    survivor.reaches(id, "ready")
    np.testing.assert_allclose(survivor.frames(id, pattern="slow", steps=200), wave(40), atol=0.05)
