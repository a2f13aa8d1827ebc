"""The store and the queue, at moments that a real crash seldom hits."""

import os
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from conceptor_service.config import Config
from conceptor_service.errors import StartupError
from conceptor_service.storage import tables
from conceptor_service.storage.scratch import Scratch
from conceptor_service.storage.store import Store


@pytest.fixture
def open_store(tmp_path):
    with ExitStack() as stack:
        yield lambda: stack.enter_context(closing(Store(Config(data_dir=tmp_path))))


def enqueue(store, id):
    with store.database.writing() as connection:
        state = {"status": "queued", "progress": 0, "message": "", "crashes": 0}
        store.models.add(connection, id, None, facts={}, **state)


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


def test_a_sweep_removes_what_a_dead_server_left_half_done_and_nothing_else(open_store, tmp_path):
    store, peer = open_store(), open_store()
    dead = tmp_path / "tmp" / "gone_0"
    dead.mkdir()
    enqueue(store, "committed")
    store.training_folder("committed").mkdir()
    for path in (
        *(dead / name for name in ("lock", "half.h5", "uncommitted.1.note", "committed.1.note")),
        *(store.pattern_file(id) for id in ("uncommitted", "of-another-catalog")),
        peer.scratch.folder / "upload",
    ):
        path.touch()
    store.sweep()
    assert not dead.exists()
    assert not store.pattern_file("uncommitted").exists()
    assert store.pattern_file("of-another-catalog").exists()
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
