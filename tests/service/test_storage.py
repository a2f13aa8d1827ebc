"""The store and the queue, at moments that a real crash seldom hits."""

import os
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from conceptor_service.config import Config
from conceptor_service.errors import StartupError
from conceptor_service.metrics import Metrics
from conceptor_service.storage import tables
from conceptor_service.storage.scratch import Scratch
from conceptor_service.storage.store import Store
from conceptor_service.work.trainer import Trainer
from tests.servers import wait_for
from tests.service.calls import enqueue


@pytest.fixture
def open_store(tmp_path):
    with ExitStack() as stack:
        yield lambda: stack.enter_context(closing(Store(Config(data_dir=tmp_path))))


def test_the_migrations_build_the_tables_that_the_code_expects(open_store):
    with open_store().database.reading() as connection:
        context = MigrationContext.configure(connection)
        assert compare_metadata(context, tables.metadata) == []
        assert context.get_current_revision() == tables.REVISION


def test_a_catalog_of_a_later_release_is_refused_by_name(open_store, tmp_path):
    open_store()
    with closing(sqlite3.connect(tmp_path / "catalog.sqlite3")) as catalog, catalog:
        catalog.execute("UPDATE alembic_version SET version_num = '0999'")
    with pytest.raises(StartupError, match=r'"0999".*newer'):
        open_store()


def test_each_training_is_claimed_once(open_store):
    stores = [open_store() for _ in range(4)]
    ids = [f"model-{number}" for number in range(20)]
    for id in ids:
        enqueue(stores[0], id)
    with ThreadPoolExecutor(4) as pool:
        claims = pool.map(lambda store: list(iter(store.queue.claim, None)), stores)
    assert sorted(claim.id for each in claims for claim in each) == sorted(ids)


def test_a_server_whose_lease_lapsed_cannot_publish(open_store):
    sleeper, other = open_store(), open_store()
    enqueue(sleeper, "model")
    stale = sleeper.queue.claim()
    assert other.queue.claim() is None
    with other.database.writing() as connection:
        connection.execute(tables.models.update().values(lease_expires=time.time() - 1))
    fresh, published = other.queue.claim(), []
    assert fresh.crashes == 0
    assert not sleeper.queue.renew(stale, 0.5, "")
    assert not sleeper.queue.finish(stale, {}, "", lambda: published.append("stale"))
    assert other.queue.finish(fresh, {}, "", lambda: published.append("fresh"))
    assert published == ["fresh"]


def die_during(open_store, id, progress):
    """A server takes the training, gets that far with it, and dies. Another clears up."""
    doomed, heir = open_store(), open_store()
    claim = doomed.queue.claim()
    assert claim.id == id
    doomed.queue.renew(claim, progress, "")
    heir.queue.release_all_of(doomed.scratch.folder.name)


@contextmanager
def training(store, backend, workers=2):
    trainer = Trainer(store, backend, Config(training_workers=workers), Metrics())
    trainer.start()
    try:
        yield
    finally:
        trainer.stop()
        trainer.join()


def enqueue_training(store, id):
    request = {"kind": "diagonal", "driver": "auto", "seed": 0, "tolerance": None}
    enqueue(store, id, patterns=[], settings={}, **request)
    store.training_folder(id).mkdir()


def test_a_training_fails_once_it_has_been_at_work_at_five_deaths_of_its_server(open_store):
    store = open_store()
    enqueue_training(store, "poison")
    for progress in (0, 0.3, 0, 0.3, 0.3, 0.3):
        die_during(open_store, "poison", progress)
    for _ in range(6):  # Orderly restarts.
        claim = store.queue.claim()
        store.queue.renew(claim, 0.3, "")
        store.queue.release(claim, "")
    assert store.models.get("poison")["interruptions"] == 4
    store.queue.renew(store.queue.claim(), 0.3, "")
    with store.database.writing() as connection:  # This death is only seen by its silence.
        connection.execute(tables.models.update().values(lease_expires=0))
    with training(store, backend=None):
        error = wait_for(lambda: store.models.get("poison")["error"])
    assert error["code"] == "worker_crashed"
    assert "died 5 times" in error["detail"]


def test_a_suspect_training_runs_alone(open_store):
    def backend(job, watch):
        time.sleep(0.2)
        company.append(store.queue.counts()["training"])
        job.target.touch()
        return {}

    store, company = open_store(), []
    enqueue_training(store, "suspect")
    for _ in range(2):
        die_during(open_store, "suspect", 0.3)
    enqueue_training(store, "innocent")
    with training(store, backend, workers=2):
        wait_for(lambda: store.queue.counts() == {"ready": 2})
    assert company == [1, 1]


def test_a_server_that_wakes_inside_its_last_transaction_overwrites_nothing(
    open_store, monkeypatch
):
    def writes(content):
        return lambda job, watch: job.target.write_text(content) and {}

    def frozen_finish(claim, facts, checksum, publish):
        """Its lock is lost while it sleeps, and it goes on as if it still had it."""
        sleeper.queue.release(claim, "")
        asleep.set()
        awake.wait(60)
        publish()

    sleeper, other = open_store(), open_store()
    asleep, awake = threading.Event(), threading.Event()
    monkeypatch.setattr(sleeper.queue, "finish", frozen_finish)
    enqueue_training(sleeper, "model")
    with training(sleeper, writes("stale"), workers=1):
        asleep.wait(60)
        with training(other, writes("fresh")):
            wait_for(lambda: other.queue.counts() == {"ready": 1})
        awake.set()
    assert other.models.file("model").read_text() == "fresh"


def test_a_sweep_removes_what_a_dead_server_left_half_done_and_nothing_else(open_store, tmp_path):
    store, peer = open_store(), open_store()
    dead = tmp_path / "tmp" / "gone_0"
    dead.mkdir()
    enqueue(store, "committed")
    store.training_folder("committed").mkdir()
    for path in (
        *(dead / name for name in ("lock", "half.h5", "uncommitted.1.note", "committed.1.note")),
        *(store.patterns.file(id) for id in ("uncommitted", "of-another-catalog")),
        peer.scratch.folder / "upload",
    ):
        path.touch()
    store.sweep()
    assert not dead.exists()
    assert not store.patterns.file("uncommitted").exists()
    assert store.patterns.file("of-another-catalog").exists()
    assert store.training_folder("committed").exists()
    assert (peer.scratch.folder / "upload").exists()


def test_another_machines_folder_is_left_until_it_has_been_silent_for_long(tmp_path):
    with closing(Scratch(tmp_path, one_machine=False)) as scratch:
        remote = tmp_path / "elsewhere_0"
        remote.mkdir()
        (remote / "lock").touch()
        assert list(scratch.abandoned()) == []
        os.utime(remote, (0, time.time() - 3600))
        assert list(scratch.abandoned()) == [remote]
