"""Trainings and their candidates on a Dask cluster.

Dask cannot stop a running task, so each task hands its work to a process of ours and kills that
when nobody wants the result any more. A cancel, or the death of a replica, thus runs down the
chain: the training's task, its process, that process's connection, the candidates' tasks.

Patterns and models travel through the scheduler, so workers need neither the data directory nor
the catalog.
"""

import logging
import multiprocessing
import pickle
import secrets
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from distributed import Client, KilledWorker, get_worker, secede
from distributed.client import ClosedClientError

from conceptor_service.work.intake import Facts
from conceptor_service.work.pool import WATCH_SECONDS, WorkerDiedError, WorkerPool
from conceptor_service.work.training import Progress, Training, Watch, train_in_worker

P = ParamSpec("P")
T = TypeVar("T")

# A shutdown waits for the attempt to connect that is under way.
CONNECT_SECONDS = 5
_TOPIC = "conceptors-progress"

log = logging.getLogger(__name__)


class Cluster:
    """The replica's side: a training backend. A training waits for as long as Dask is away."""

    def __init__(self, scheduler: str, niceness: int) -> None:
        self._scheduler = scheduler
        self._niceness = niceness
        self._client: Client | None = None
        self._connector = ThreadPoolExecutor(1, "dask-connector")
        self._progress: dict[str, Progress] = {}

    def __call__(self, training: Training, watch: Watch) -> Facts:
        while True:
            connecting = self._connector.submit(self._connect)
            while not wait([connecting], WATCH_SECONDS).done:
                watch((0, "Waiting for the Dask scheduler"))
            if client := connecting.result():
                with suppress(CancelledError, ClosedClientError):
                    return self._train(client, training, watch)

    def close(self) -> None:
        self._connector.shutdown(cancel_futures=True)
        if self._client is not None:
            self._client.close()

    def _train(self, client: Client, training: Training, watch: Watch) -> Facts:
        key = f"training-{secrets.token_hex(12)}"
        contents = [(training.folder / each.file).read_bytes() for each in training.inputs]
        open_executor = partial(CandidateExecutor, self._scheduler, self._niceness)
        job = pickle.dumps((replace(training, open_executor=open_executor), contents))
        future = client.submit(_run_training, job, self._niceness, key=key)
        self._progress[key] = 0, "Waiting for a Dask worker"
        try:
            while not future.done():
                if client.status != "running":
                    raise CancelledError
                watch(self._progress[key])
                time.sleep(WATCH_SECONDS)
            facts, model = future.result()
        except KilledWorker as error:
            raise WorkerDiedError("Dask gave it up after losing its workers") from error
        finally:
            del self._progress[key]
            future.release()
        training.target.write_bytes(model)
        return facts

    def _connect(self) -> Client | None:
        if self._client is not None and self._client.status != "running":
            self._client.close()
            self._client = None
        if self._client is None:
            try:
                self._client = Client(
                    self._scheduler, timeout=CONNECT_SECONDS, set_as_default=False
                )
                self._client.subscribe_topic(_TOPIC, self._note_progress)
            except (OSError, ValueError) as error:
                log.warning("The Dask scheduler cannot be reached: %s", error)
                time.sleep(1)
        return self._client

    def _note_progress(self, event: tuple[float, dict[str, Any]]) -> None:
        _, news = event
        if news["key"] in self._progress:
            self._progress[news["key"]] = news["fraction"], news["message"]


class CandidateExecutor(Executor):
    """What `train` submits its candidates to, from within the training's process."""

    def __init__(self, scheduler: str, niceness: int) -> None:
        self._client = Client(scheduler, set_as_default=False)
        self._executor = self._client.get_executor(pure=False)
        self._niceness = niceness

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        task = pickle.dumps(partial(fn, *args, **kwargs))
        return self._executor.submit(_run_candidate, task, self._niceness)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._client.close()


def _run_training(job: bytes, niceness: int) -> tuple[Facts, bytes]:
    worker = get_worker()
    key = worker.get_current_task()
    told: Progress | None = None

    def relay(progress: Progress) -> None:
        nonlocal told
        _stop_if_unwanted()
        if progress != told:
            told = progress
            worker.log_event(_TOPIC, {"key": key, "fraction": told[0], "message": told[1]})

    secede()  # This task mostly waits for its candidates, which need the slot.
    training, contents = pickle.loads(job)
    with tempfile.TemporaryDirectory(dir=worker.local_directory) as folder:
        for each, content in zip(training.inputs, contents, strict=True):
            Path(folder, each.file).write_bytes(content)
        training = replace(training, folder=Path(folder), target=Path(folder, "model.h5"))
        return train_in_worker(_workers(niceness), training, relay), training.target.read_bytes()


def _run_candidate(task: bytes, niceness: int) -> Any:
    return _workers(niceness).run(pickle.loads(task), _stop_if_unwanted)


def _stop_if_unwanted() -> None:
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled" or worker.status.name.startswith("clos"):
        raise CancelledError


@cache
def _workers(niceness: int) -> WorkerPool:
    # A Dask worker is a daemon, and multiprocessing lets those have no children, for fear of
    # orphans. Ours end with their parent.
    multiprocessing.current_process().daemon = False
    return WorkerPool(niceness)
