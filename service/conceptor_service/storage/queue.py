"""The queue of trainings: rows of the models table, each leased to one server at a time."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from conceptor_service.config import Config
from conceptor_service.errors import ServiceError
from conceptor_service.storage.database import Database
from conceptor_service.storage.tables import (
    CANCELED,
    FAILED,
    QUEUED,
    READY,
    TRAINING,
    UNFINISHED,
    models,
)

# A training can kill its server, by taking all of a container's memory. One that was running at two
# deaths runs alone from then on, so that no other training is blamed with it.
ALONE_AFTER = 2

# The count for a row whose server is gone. Without progress, the training had not begun to work.
_INTERRUPTIONS = models.c.interruptions + sa.case((models.c.progress > 0, 1), else_=0)
_NO_LEASE = {"lease": None, "lease_expires": None}


@dataclass(frozen=True)
class Claim:
    id: str
    lease: str
    crashes: int
    interruptions: int
    facts: dict[str, Any]


class TrainingQueue:
    def __init__(self, database: Database, server: str, config: Config) -> None:
        self._database = database
        self._server = server
        self._config = config

    def counts(self) -> dict[str, int]:
        query = sa.select(models.c.status, sa.func.count()).group_by(models.c.status)
        with self._database.reading() as connection:
            return dict(connection.execute(query).all())

    def check_room(self, connection: sa.Connection) -> None:
        query = sa.select(sa.func.count()).where(models.c.status == QUEUED)
        if connection.execute(query).scalar_one() >= (limit := self._config.max_queued_jobs):
            raise ServiceError(
                "queue_full",
                f"The queue is at its limit of {limit:,} (CONCEPTORS_MAX_QUEUED_JOBS). "
                "Try again when a training has started, or cancel one.",
            )

    def claim(self, *, is_busy: bool = False) -> Claim | None:
        """Take the oldest training that is queued, or whose server has gone silent.

        If that one must run alone, a server that `is_busy` gets nothing until it is idle.
        """
        lapsed = (models.c.status == TRAINING) & (models.c.lease_expires < self._database.now)
        free = (models.c.status == QUEUED) | lapsed
        oldest = sa.select(models.c.id, _INTERRUPTIONS).where(free).order_by(models.c.number)
        while True:
            with self._database.reading() as connection:
                id, interruptions = connection.execute(oldest.limit(1)).first() or (None, 0)
            if id is None or (is_busy and interruptions >= ALONE_AFTER):
                return None
            lease = f"{self._server}/{secrets.token_hex(6)}"
            take = models.update().where(models.c.id == id, free)
            take = take.values(status=TRAINING, lease=lease, interruptions=_INTERRUPTIONS)
            take = take.values(self._alive(0, "Starting"))
            with self._database.writing() as connection:
                if connection.execute(take).rowcount:
                    row = connection.execute(models.select().filter_by(id=id)).one()
                    return Claim(id, lease, row.crashes, row.interruptions, row.facts)

    def renew(self, claim: Claim, progress: float, message: str) -> bool:
        """False once the training is canceled, deleted or another server's."""
        return self._update(models.c.lease == claim.lease, **self._alive(progress, message))

    def release(self, claim: Claim, message: str, *, crashed: bool = False) -> None:
        self._requeue(models.c.lease == claim.lease, message, crashes=claim.crashes + crashed)

    def release_all_of(self, server: str) -> None:
        """For a server that has died. One that stops in order releases each training itself."""
        theirs = models.c.lease.startswith(f"{server}/", autoescape=True)
        self._requeue(theirs, "Queued again: its server died", interruptions=_INTERRUPTIONS)

    def fail(self, claim: Claim, error: ServiceError) -> None:
        self._update(
            models.c.lease == claim.lease,
            status=FAILED,
            message="Failed",
            error={"code": error.code, "detail": error.detail},
            **_NO_LEASE,
        )

    def finish(
        self, claim: Claim, facts: dict[str, Any], checksum: str, publish: Callable[[], None]
    ) -> bool:
        """Publish the file while the row is locked, so that only the lease's holder can."""
        done = models.update().where(models.c.status == TRAINING, models.c.lease == claim.lease)
        done = done.values(
            status=READY, progress=1, message="Ready", facts=facts, checksum=checksum, **_NO_LEASE
        )
        with self._database.writing() as connection:
            if held := connection.execute(done).rowcount > 0:
                publish()
        return held

    def cancel(self, id: str) -> None:
        self._update(models.c.id == id, status=CANCELED, message="Canceled", **_NO_LEASE)

    def _alive(self, progress: float, message: str) -> dict[str, Any]:
        return {
            "progress": min(max(progress, 0), 1),
            "message": self._database.storable(message),
            "lease_expires": self._database.now + self._config.lease_seconds,
        }

    def _requeue(self, which: sa.ColumnElement[bool], message: str, **values: Any) -> None:
        self._update(which, status=QUEUED, progress=0, message=message, **_NO_LEASE, **values)

    def _update(self, which: sa.ColumnElement[bool], **values: Any) -> bool:
        update = models.update().where(models.c.status.in_(UNFINISHED), which).values(**values)
        with self._database.writing() as connection:
            return connection.execute(update).rowcount > 0
