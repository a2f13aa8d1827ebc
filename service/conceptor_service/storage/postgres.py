"""PostgreSQL, with a bound on every wait, whoever it is that hangs."""

import time
from collections.abc import Callable
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.abc import PQGen

# Each bound is longer than the one before, so that the party at fault is the one that fails.
# The database ends the transaction of a frozen replica, and so frees its locks, after this:
IDLE_SECONDS = 4
# It gives up on a statement, such as one that waits for a lock, after this:
STATEMENT_SECONDS = 6
# We give up on a database that says nothing at all after this:
SILENCE_SECONDS = 7
CONNECT_SECONDS = 4

# For each transaction, since PgBouncer refuses start-up options and hands sessions round.
_BOUNDS = (
    f"SET LOCAL idle_in_transaction_session_timeout = '{IDLE_SECONDS}s'; "
    f"SET LOCAL statement_timeout = '{STATEMENT_SECONDS}s'"
)


def create_engine(
    address: sa.URL, pool_seconds: float, out_of_time: Callable[[], bool]
) -> sa.Engine:
    """All waits end as soon as `out_of_time()` is true."""

    class Connection(psycopg.Connection[Any]):
        """A hung database's host still acknowledges packets, so TCP's timeouts never fire."""

        def wait(self, gen: PQGen[Any], *args: Any, **kwargs: Any) -> Any:
            return super().wait(self._bounded(gen), *args, **kwargs)

        def _bounded(self, steps: PQGen[Any]) -> PQGen[Any]:
            deadline = time.monotonic() + SILENCE_SECONDS
            try:
                wanted = next(steps)
                while True:
                    # psycopg resumes this several times a second, with nothing if nothing came.
                    if ready := (yield wanted):
                        deadline = time.monotonic() + SILENCE_SECONDS
                    elif time.monotonic() > deadline or out_of_time():
                        self.pgconn.finish()
                        raise psycopg.OperationalError("The database does not answer.")
                    wanted = steps.send(ready)
            except StopIteration as done:
                return done.value

    def connect(_dialect: Any, _record: Any, args: Any, options: dict[str, Any]) -> Connection:
        if out_of_time():
            raise psycopg.OperationalError("The server is stopping.")
        return Connection.connect(*args, **options)

    engine = sa.create_engine(
        address.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        pool_timeout=pool_seconds,
        connect_args={
            "connect_timeout": CONNECT_SECONDS,
            # Otherwise a SQL_ASCII database answers with bytes in place of text.
            "client_encoding": "utf8",
            # A prepared statement belongs to a session, and PgBouncer may give us another next.
            "prepare_threshold": None,
        },
    )
    sa.event.listen(engine, "do_connect", connect)
    sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql(_BOUNDS))
    return engine
