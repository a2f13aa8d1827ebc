"""What becomes of a training when it is canceled, or its worker or its server dies."""

import os
import signal
import sqlite3
import time
from contextlib import closing, suppress
from functools import partial

import anyio
import psutil
import pytest

from conceptor_service.config import Config
from conceptor_service.errors import ServiceError
from conceptor_service.work.pool import WorkerPool
from conceptor_service.work.reading import ReadingPool
from tests.servers import wait_for
from tests.service.calls import (
    accepted,
    is_alive,
    refused,
    serving,
    stored_files,
    training_row,
    workers_of,
)


def test_cancel_kills_the_worker_and_streams_run_meanwhile(api, waves):
    with api.held_training() as (id, worker):
        assert worker.nice() > psutil.Process(api.server.process.pid).nice() or os.nice(0) == 19
        assert len(api.frames(waves, pattern="slow", steps=100)) == 100
        assert accepted(api.post(f"/v1/models/{id}/cancel"))["status"] == "canceled"
        wait_for(lambda: not is_alive(worker), 10, "the worker to end")
    assert api.model(id)["status"] == "canceled"
    assert "canceled" in refused(
        api.post(f"/v1/models/{id}/generate", json={}), 409, "model_not_ready"
    )
    wait_for(lambda: id not in str(stored_files(api.server.data_dir)), 10, "its files to go")


def test_a_training_that_kills_three_workers_fails_with_the_cause(tmp_path):
    with serving(tmp_path) as api:
        id = api.queue_long_training()
        wait_for(lambda: api.model(id)["progress"] > 0, what="progress")
        for deaths in (1, 2, 3):
            api.busy_worker().kill()
            crashes = {"name": "conceptors_training_seconds_count", "outcome": "crashed"}
            wait_for(lambda n=deaths, c=crashes: api.metric(**c) == n, what="the crash to be seen")
        model = api.model(id)
        assert (model["status"], model["error"]["code"]) == ("failed", "worker_crashed")
        assert "SIGKILL" in model["error"]["detail"]


def test_a_training_outlasts_its_server_blamelessly_and_no_worker_does(tmp_path):
    # A lease that long shows that a restart does not wait for it.
    with serving(tmp_path, lease_seconds=3600, training_workers=1) as api:
        # It waits behind another while the workers are frozen, and so begins but cannot finish.
        with api.held_training() as (ahead, _):
            id = api.queue(api.add_waves())
            for worker in workers_of(api.server.process):
                worker.suspend()
            for path in (f"patterns/{api.model(ahead)['patterns'][0]['id']}", f"models/{ahead}"):
                assert api.delete(f"/v1/{path}").status_code == 204
        api.reaches(id, "training")
        helpers = psutil.Process(api.server.process.pid).children(recursive=True)
        assert workers_of(api.server.process)
        api.server.kill()
    wait_for(lambda: not any(map(is_alive, helpers)), 30, "the workers to end")
    assert training_row(tmp_path, id) == ("training", 0)
    with serving(tmp_path, lease_seconds=3600) as api:
        api.reaches(id, "ready")
        assert training_row(tmp_path, id) == ("ready", 0)
        wait_for(lambda: len(stored_files(tmp_path)) == 3, 10, "two patterns and a model alone")


def test_a_training_that_takes_its_server_with_it_is_not_tried_for_ever(tmp_path):
    """As when Kubernetes kills a container that is out of memory, here for the fifth time."""
    with serving(tmp_path) as api, api.held_training() as (id, worker):
        api.server.kill()
        with suppress(psutil.NoSuchProcess):
            worker.kill()
    with closing(sqlite3.connect(tmp_path / "catalog.sqlite3")) as catalog, catalog:
        catalog.execute("UPDATE models SET interruptions = interruptions + 4")
    with serving(tmp_path) as api:
        assert "died 5 times" in api.reaches(id, "failed")["error"]["detail"]


def test_a_task_that_crashes_or_hangs_is_refused_and_the_next_one_runs():
    async def attempts():
        with pytest.raises(ServiceError, match=r"crashed its process twice.*SIGKILL"):
            await patient.run(partial(signal.raise_signal, signal.SIGKILL), 0)
        assert await patient.run(partial(abs, -7), 0) == 7
        with pytest.raises(ServiceError, match="stopped after 1 s"):
            await hasty.run(partial(time.sleep, 60), 0)

    with closing(WorkerPool(niceness=0)) as workers:
        patient, hasty = (
            ReadingPool(workers, Config()),
            ReadingPool(workers, Config(read_seconds=0.6)),
        )
        anyio.run(attempts)
