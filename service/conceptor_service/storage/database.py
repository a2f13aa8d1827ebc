"""Connections, transactions and migrations, for SQLite and PostgreSQL alike."""

import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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


class Database:
    def __init__(self, url: str | None, data_dir: Path) -> None:
        self.engine = _engine(url, data_dir)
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
        if self.is_sqlite:
            with self._one_writer:
                self._keep_reserve()
                with self.reading() as connection:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                    yield connection
                    connection.commit()
        else:
            with self.reading() as connection:
                if exclusive:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
                yield connection
                connection.commit()

    def migrate(self) -> None:
        with self.writing(exclusive=True) as connection:
            found = None
            if sa.inspect(connection).has_table("alembic_version"):
                found = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
            if found != REVISION:
                _upgrade(connection, found)

    def _keep_reserve(self) -> None:
        """Hold some disk back, and let go of it when the disk is full: deleting needs room too."""
        with suppress(OSError):
            free = shutil.disk_usage(self._reserve.parent).free
            if free < RESERVE_BYTES / 4:
                self._reserve.unlink()
            elif free > 4 * RESERVE_BYTES and not self._reserve.exists():
                self._reserve.write_bytes(bytes(RESERVE_BYTES))


def _engine(url: str | None, data_dir: Path) -> sa.Engine:
    try:
        default = sa.URL.create("sqlite", database=str(data_dir / "catalog.sqlite3"))
        address = sa.make_url(url) if url else default
    except (exc.ArgumentError, ValueError):
        address = sa.URL.create("unknown")
    backend = address.get_backend_name()
    if backend == "sqlite" and address.database not in (None, "", ":memory:"):
        engine = sa.create_engine(address, connect_args={"timeout": 30, "isolation_level": None})
        sa.event.listen(engine, "connect", _make_durable)
        return engine
    if backend not in ("postgres", "postgresql"):
        raise StartupError(
            "CONCEPTORS_DATABASE_URL must look like postgresql://USER:PASSWORD@HOST/DATABASE."
        )
    try:
        return sa.create_engine(
            address.set(drivername="postgresql+psycopg"),
            pool_pre_ping=True,
            connect_args={"connect_timeout": 5, "tcp_user_timeout": 10_000},
        )
    except ImportError:
        raise StartupError(
            "PostgreSQL needs its extra: pip install 'conceptor-service[postgres]'."
        ) from None


def _make_durable(connection: sqlite3.Connection, _record: Any) -> None:
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")


def _upgrade(connection: sa.Connection, found: str | None) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if found is not None and found not in known:
        raise StartupError(
            f'The catalog has revision "{found}", which is newer than this release\'s '
            f'"{REVISION}". It was left as it is. Upgrade conceptor-service.'
        )
    command.upgrade(config, "head")


def _explain(error: exc.SQLAlchemyError) -> ServiceError:
    cause = getattr(error, "orig", error)
    if (
        getattr(cause, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
        or getattr(cause, "sqlstate", None) == "53100"
    ):
        return disk_full()
    # The database's own words name its host and user, so they are for the log alone.
    return ServiceError(
        "catalog_unavailable",
        "The catalog's database cannot be used.",
        reason=str(cause).partition("\n")[0],
    )
