"""Connections, transactions and migrations, for SQLite and PostgreSQL alike."""

import math
import shutil
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc

from conceptor_service.errors import ServiceError, StartupError, disk_full
from conceptor_service.storage.tables import REVISION

MIGRATIONS = Path(__file__).parent / "migrations"
# Room for SQLite's log to record a few deletions on a full disk.
RESERVE_BYTES = 2**19
# Any number that no other user of the database locks. This one spells "conc".
_ADVISORY_LOCK = 0x636F6E63
# A commit waits for the disk, which can take this long behind the writing of a large upload.
_SQLITE_SECONDS = 30
# Twice the time after which PostgreSQL takes its lock from a frozen replica.
_LOCK_SECONDS, _LOCK_POLL_SECONDS = 8, 0.01
# All connections are busy for this long only if the database is in trouble.
_POOL_SECONDS = 5


class Database:
    def __init__(self, url: str | None, data_dir: Path) -> None:
        self._last_moment = math.inf
        self.engine = _engine(url, data_dir, self._is_out_of_time)
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        self._reserve = Path(f"{self.engine.url.database}.reserve")
        self._one_writer = threading.Lock()

    @property
    def now(self) -> sa.ColumnElement[float]:
        """Seconds since 1970 by the database's clock, the one that all replicas share."""
        if self.is_sqlite:
            return sa.literal_column("((julianday('now') - 2440587.5) * 86400)", sa.Double)
        return sa.literal_column("date_part('epoch', clock_timestamp())", sa.Double)

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except exc.IntegrityError:
            raise
        except (exc.DBAPIError, exc.TimeoutError) as error:
            raise _explain(error) from error

    @contextmanager
    def writing(self, *, exclusive: bool = False) -> Iterator[sa.Connection]:
        """One durable transaction. Those that are `exclusive` take turns, across replicas."""
        turn = self._turn() if self.is_sqlite or exclusive else nullcontext()
        with turn, self.reading() as connection:
            if self.is_sqlite:
                self._keep_reserve()
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif exclusive:
                _take_lock(connection)
            yield connection
            connection.commit()

    def migrate(self) -> None:
        with self.reading() as connection:
            if _revision(connection) == REVISION:
                return
        upgrade = _load_migrations()  # This is slow, and a transaction must not stand idle.
        with self.writing(exclusive=True) as connection:
            upgrade(connection)

    def give_up_after(self, seconds: float) -> None:
        """For a shutdown, which must not wait out a hung database once for each last write."""
        self._last_moment = min(self._last_moment, time.monotonic() + seconds)

    def storable(self, text: str) -> str:
        """`text` with escapes for whatever a text column of this database cannot hold."""
        return text.replace("\0", "").encode(self._encoding, "backslashreplace").decode()

    @cached_property
    def _encoding(self) -> str:
        if self.is_sqlite:
            return "utf-8"
        with self.reading() as connection:
            name = connection.scalar(sa.text("SHOW server_encoding"))
        return "utf-8" if name in ("UTF8", "SQL_ASCII") else "ascii"

    def _is_out_of_time(self) -> bool:
        return time.monotonic() > self._last_moment

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """This server's writers queue here, since the wait for the database's lock is not fair."""
        if not self._one_writer.acquire(
            timeout=_SQLITE_SECONDS if self.is_sqlite else _LOCK_SECONDS
        ):
            raise _unavailable("Another transaction does not end.")
        try:
            yield
        finally:
            self._one_writer.release()

    def _keep_reserve(self) -> None:
        """Hold some disk back, and let go of it when the disk is full: deleting needs room too."""
        with suppress(OSError):
            free = shutil.disk_usage(self._reserve.parent).free
            if free < RESERVE_BYTES / 4:
                self._reserve.unlink()
            elif free > 4 * RESERVE_BYTES and not self._reserve.exists():
                self._reserve.write_bytes(bytes(RESERVE_BYTES))


def _take_lock(connection: sa.Connection) -> None:
    """Ask until the lock is free. A replica that froze in PostgreSQL's queue would be handed the
    lock, once for each of its waiting writes, and hold up all others each time."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while not connection.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(_ADVISORY_LOCK))):
        if time.monotonic() > deadline:
            raise _unavailable("Another replica's transaction does not end.")
        time.sleep(_LOCK_POLL_SECONDS)


def _engine(url: str | None, data_dir: Path, out_of_time: Callable[[], bool]) -> sa.Engine:
    try:
        default = sa.URL.create("sqlite", database=str(data_dir / "catalog.sqlite3"))
        address = sa.make_url(url) if url else default
    except (exc.ArgumentError, ValueError):
        address = sa.URL.create("unknown")
    backend = address.get_backend_name()
    if backend == "sqlite" and address.database not in (None, "", ":memory:"):
        engine = sa.create_engine(
            address, connect_args={"timeout": _SQLITE_SECONDS, "isolation_level": None}
        )
        sa.event.listen(engine, "connect", _make_durable)
        return engine
    if backend not in ("postgres", "postgresql"):
        raise StartupError(
            "CONCEPTORS_DATABASE_URL must look like postgresql://USER:PASSWORD@HOST/DATABASE."
        )
    try:
        from conceptor_service.storage import postgres

        return postgres.create_engine(address, _POOL_SECONDS, out_of_time)
    except ImportError:
        raise StartupError(
            "PostgreSQL needs its extra: pip install 'conceptor-service[postgres]'."
        ) from None


def _make_durable(connection: sqlite3.Connection, _record: Any) -> None:
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))


def _load_migrations() -> Callable[[sa.Connection], None]:
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}

    def upgrade(connection: sa.Connection) -> None:
        if (found := _revision(connection)) not in (None, *known):
            raise StartupError(
                f'The catalog has revision "{found}", which is newer than this release\'s '
                f'"{REVISION}". It was left as it is. Upgrade conceptor-service.'
            )
        config.attributes["connection"] = connection
        command.upgrade(config, "head")

    return upgrade


def _explain(error: exc.SQLAlchemyError) -> ServiceError:
    cause = getattr(error, "orig", error)
    if (
        getattr(cause, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
        or getattr(cause, "sqlstate", None) == "53100"
    ):
        return disk_full()
    return _unavailable(str(cause).partition("\n")[0])


def _unavailable(reason: str) -> ServiceError:
    # The database's own words name its host and user, so they are for the log alone.
    return ServiceError("catalog_unavailable", "The catalog's database cannot be used.", reason)
