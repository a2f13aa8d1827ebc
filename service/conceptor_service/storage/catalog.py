"""Rows of patterns, characters and models: finding, listing, adding and removing them."""

import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from conceptor_service.errors import ServiceError
from conceptor_service.storage.database import Database

Row = sa.RowMapping

_ID = re.compile(r"[a-z0-9-]{1,64}")


def new_id() -> str:
    return secrets.token_hex(12)


def is_id(text: str) -> bool:
    """Ids name files, so nothing else may be taken for one."""
    return _ID.fullmatch(text) is not None


@dataclass(frozen=True)
class Idempotency:
    """An Idempotency-Key, and a digest of the request that it came with."""

    key: str
    fingerprint: str


class Catalog:
    """The rows of one table. Their files lie in the folder of its name, under `root`."""

    def __init__(self, database: Database, table: sa.Table, root: Path, ending: str = "") -> None:
        self._database = database
        self._table = table
        self.noun = table.name.removesuffix("s")
        # Building a path takes longer than the `stat` that each request to play makes of it.
        self.file = lru_cache(maxsize=1024)(lambda id: root / table.name / f"{id}{ending}")

    def find(self, id: str) -> Row | None:
        return next(iter(self.find_all([id]).values()), None)

    def find_all(self, ids: list[str]) -> dict[str, Row]:
        query = self._table.select().where(self._table.c.id.in_(list(filter(is_id, ids))))
        with self._database.reading() as connection:
            return {row["id"]: row for row in connection.execute(query).mappings()}

    def existing(self, ids: list[str]) -> set[str]:
        query = sa.select(self._table.c.id).where(self._table.c.id.in_(ids))
        with self._database.reading() as connection:
            return set(connection.scalars(query))

    def get(self, id: str) -> Row:
        if (row := self.find(id)) is None:
            raise self.missing(id)
        return row

    @contextmanager
    def holding(self, id: str) -> Iterator[Row]:
        """A row, to open its file. If the file vanishes because of a deletion, that is a 404."""
        row = self.get(id)
        try:
            yield row
        except Exception:
            self.get(id)
            raise

    def missing(self, id: str) -> ServiceError:
        return ServiceError(
            "not_found",
            f'There is no {self.noun} with the id "{id[:80]}". '
            f"GET /v1/{self._table.name} lists those that exist.",
        )

    def page(self, limit: int, cursor: str | None) -> tuple[list[Row], str | None]:
        """Newest first. The cursor is a row's number, so it outlasts additions and deletions."""
        number = self._table.c.number
        query = self._table.select().order_by(number.desc()).limit(limit + 1)
        if cursor is not None:
            query = query.where(number < sa.literal(int(cursor), sa.BigInteger))
        with self._database.reading() as connection:
            rows = list(connection.execute(query).mappings())
        return rows[:limit], str(rows[limit - 1]["number"]) if len(rows) > limit else None

    def earlier(self, idempotency: Idempotency | None) -> Row | None:
        """The row that an earlier request with this Idempotency-Key made."""
        if idempotency is None:
            return None
        query = self._table.select().where(self._table.c.idempotency_key == idempotency.key)
        with self._database.reading() as connection:
            row = connection.execute(query).mappings().first()
        if row is not None and row["fingerprint"] != idempotency.fingerprint:
            raise ServiceError(
                "idempotency_key_reused",
                f"This Idempotency-Key made the {self.noun} {row['id']} from a different "
                "request. Use a new key for a new request.",
            )
        return row

    def add(
        self, connection: sa.Connection, id: str, idempotency: Idempotency | None, **values: Any
    ) -> Row:
        if idempotency is not None:
            values |= {"idempotency_key": idempotency.key, "fingerprint": idempotency.fingerprint}
        connection.execute(self._table.insert().values(id=id, created_at=time.time(), **values))
        return connection.execute(self._table.select().filter_by(id=id)).mappings().one()

    def describe(self, id: str, facts: dict[str, Any]) -> None:
        with self._database.writing() as connection:
            connection.execute(self._table.update().filter_by(id=id).values(facts=facts))

    def remove(self, id: str) -> None:
        with self._database.writing() as connection:
            if not connection.execute(self._table.delete().filter_by(id=id)).rowcount:
                raise self.missing(id)
