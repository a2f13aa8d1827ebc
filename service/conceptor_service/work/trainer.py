"""Threads that take trainings from the queue and see each through to its outcome."""

import logging
import threading
import time
from functools import partial
from pathlib import Path

from conceptor_service.config import Config
from conceptor_service.errors import ServiceError, explain
from conceptor_service.metrics import Metrics
from conceptor_service.storage import files
from conceptor_service.storage.queue import ALONE_AFTER, Claim
from conceptor_service.storage.store import Store
from conceptor_service.work.intake import Facts
from conceptor_service.work.pool import WorkerDiedError
from conceptor_service.work.training import (
    Backend,
    Progress,
    Training,
    inputs_of,
    options_of,
    verify,
)

# One death may be bad luck, such as another process's hunger for memory; three are the training's.
MOST_CRASHES = 3
# Servers also die for reasons of their own, so a training is given more of these.
MOST_INTERRUPTIONS = 5
# How soon a training that another replica queued or dropped is found.
POLL_SECONDS = 1
# A renewal also shows the progress and learns of a cancel, so it comes far more often than a lease
# would need.
RENEW_SECONDS = 0.25
# The pause after the catalog has failed, so that the log stays readable.
BACK_OFF_SECONDS = 2

log = logging.getLogger(__name__)


class _AbandonedError(Exception):
    """The training was canceled, deleted or taken over, or this server is stopping."""


class Trainer:
    def __init__(self, store: Store, backend: Backend, config: Config, metrics: Metrics) -> None:
        self._store = store
        self._queue = store.queue
        self._backend = backend
        self._config = config
        self._metrics = metrics
        self._running: list[Claim] = []
        self._claiming = threading.Lock()
        self._work = threading.Event()
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._serve, name="trainer", daemon=True)
            for _ in range(config.trainings_at_once)
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def wake(self) -> None:
        self._work.set()

    def stop(self) -> None:
        """Running trainings go back to the queue."""
        self._stopping.set()
        self.wake()

    def join(self) -> None:
        for thread in self._threads:
            thread.join()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            self._work.clear()
            try:
                if claim := self._next_claim():
                    self._run_claimed(claim)
                else:
                    self._work.wait(POLL_SECONDS)
            except Exception as error:  # The lease will lapse, and the training will run again.
                log.warning("The queue cannot be served: %s", error)
                self._stopping.wait(BACK_OFF_SECONDS)

    def _next_claim(self) -> Claim | None:
        with self._claiming:
            running = list(self._running)
            is_reserved = any(other.interruptions >= ALONE_AFTER for other in running)
            may_claim = not (is_reserved or self._stopping.is_set())
            claim = self._queue.claim(is_busy=bool(running)) if may_claim else None
            if claim:
                self._running.append(claim)
        return claim

    def _run_claimed(self, claim: Claim) -> None:
        log.info("training started", extra={"fields": {"model": claim.id}})
        began = time.monotonic()
        try:
            with self._store.changing(claim.id):
                outcome = self._attempt(claim)
        finally:
            self._running.remove(claim)
        seconds = time.monotonic() - began
        self._metrics.trainings.labels(outcome).observe(seconds)
        fields = {"model": claim.id, "outcome": outcome, "seconds": round(seconds, 2)}
        log.info("training ended", extra={"fields": fields})

    def _attempt(self, claim: Claim) -> str:
        try:
            self._train(claim)
        except _AbandonedError:
            self._queue.release(claim, "Queued again: its server stopped")
            return "abandoned"
        except WorkerDiedError as error:
            self._crashed(claim, str(error))
            return "crashed"
        except Exception as error:
            cause = explain(error)
            if cause.code == "catalog_unavailable":
                raise
            if cause.code == "internal_error":
                log.exception("training failed", extra={"fields": {"model": claim.id}})
            self._queue.fail(claim, cause)
            return "failed"
        return "ready"

    def _train(self, claim: Claim) -> None:
        if claim.interruptions >= MOST_INTERRUPTIONS:
            raise ServiceError(
                "worker_crashed",
                f"The server died {claim.interruptions} times while it ran this training. That "
                "usually means that the training takes all of its container's memory; use fewer "
                "neurons or less data, or give the container more.",
            )
        folder = self._store.training_folder(claim.id)
        for stale in folder.glob("*.draft"):  # See `_publish`.
            files.remove(stale)
        inputs = inputs_of(claim.facts)
        verify(folder, inputs)
        options = options_of(claim.facts, self._config)
        with self._store.scratch.workspace() as workspace:
            training = Training(
                folder, inputs, claim.facts["seed"], options, workspace / "model.h5"
            )
            facts = self._backend(training, _Heartbeat(self._store, claim, self._stopping))
            self._publish(claim, claim.facts | facts, training.target)

    def _publish(self, claim: Claim, facts: Facts, made: Path) -> None:
        """A server that froze inside `finish` would wake without its lock, and overwrite the file
        of the one that took over. So the file waits as a draft, which the next attempt removes."""
        checksum = files.seal(made)
        draft = self._store.training_folder(claim.id) / f"{made.parent.name}.draft"
        publish = partial(files.publish, draft, self._store.models.file(claim.id))
        try:
            made.replace(draft)
            is_ours = self._queue.finish(claim, facts, checksum, publish)
        except FileNotFoundError:
            if draft.exists():  # Then it is the folder of models that is missing.
                raise
            is_ours = False
        if not is_ours:
            raise _AbandonedError

    def _crashed(self, claim: Claim, cause: str) -> None:
        # A signal to the whole process group takes the worker along with the server.
        blamed = not self._stopping.wait(RENEW_SECONDS)
        if blamed and claim.crashes + 1 >= MOST_CRASHES:
            detail = (
                f"The training's worker process died {MOST_CRASHES} times, last with: {cause}. "
                "SIGKILL usually means that memory ran out; use fewer neurons or less data."
            )
            self._queue.fail(claim, ServiceError("worker_crashed", detail))
        else:
            self._queue.release(claim, f"Queued again: its worker died ({cause})", crashed=blamed)


class _Heartbeat:
    """Renews the lease and records the progress, and so learns of a cancel on any replica."""

    def __init__(self, store: Store, claim: Claim, stopping: threading.Event) -> None:
        self._renew = partial(store.queue.renew, claim)
        self._stopping = stopping
        self._due = 0.0
        self._has_begun = False

    def __call__(self, progress: Progress) -> None:
        if self._stopping.is_set():
            raise _AbandonedError
        # The first progress is recorded at once: from then on, a server's death counts.
        has_begun = progress[0] > 0
        if time.monotonic() < self._due and has_begun == self._has_begun:
            return
        self._has_begun = has_begun
        try:
            if not self._renew(*progress):
                raise _AbandonedError
        except ServiceError:
            pass  # The catalog may be back by the time that the model is done.
        self._due = time.monotonic() + RENEW_SECONDS
