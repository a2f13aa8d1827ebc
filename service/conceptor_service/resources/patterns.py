"""The stored patterns."""

import asyncio
from functools import partial
from pathlib import Path

from anyio.to_thread import run_sync

from conceptor_service.schemas.base import Paging
from conceptor_service.schemas.patterns import PatternInfo, PatternPage
from conceptor_service.storage import files
from conceptor_service.storage.catalog import Idempotency, Row, new_id
from conceptor_service.storage.store import Store
from conceptor_service.work.intake import Task
from conceptor_service.work.reading import ReadingPool
from conceptor_service.work.training import ANY_SIZE
from conceptors import Pattern, load_pattern


class Patterns:
    def __init__(self, store: Store, reading: ReadingPool) -> None:
        self._store = store
        self._catalog = store.patterns
        self._reading = reading
        # To be held while a whole pattern is in memory.
        self.few_loaded = asyncio.Semaphore(2)

    async def create(
        self,
        task: Task,
        size: int,
        workspace: Path,
        idempotency: Idempotency | None,
        id: str | None = None,
    ) -> PatternInfo:
        """Store what `task` makes of an input of `size` bytes."""
        if row := await run_sync(self._catalog.earlier, idempotency):
            return _info(row)
        id = id or new_id()
        made = workspace / "pattern.h5"
        facts, checksum = await self._reading.make(task, size, made)
        add = partial(
            self._catalog.add, id=id, idempotency=idempotency, facts=facts, checksum=checksum
        )
        target = self._store.pattern_file(id)
        return _info(
            await run_sync(self._store.create, self._catalog, id, idempotency, made, target, add)
        )

    def get(self, id: str) -> PatternInfo:
        return _info(self._catalog.get(id))

    def page(self, paging: Paging) -> PatternPage:
        rows, cursor = self._catalog.page(paging.limit, paging.cursor)
        return PatternPage(items=list(map(_info, rows)), next=cursor)

    def load(self, id: str) -> Pattern:
        path = self._store.pattern_file(id)
        with self._catalog.holding(id) as row:
            files.verify(path, row["checksum"], f'the pattern "{row["facts"]["name"]}"')
            return load_pattern(path, max_bytes=ANY_SIZE)

    def delete(self, id: str) -> None:
        self._store.delete(self._catalog, id)


def _info(row: Row) -> PatternInfo:
    return PatternInfo.model_validate({**row, **row["facts"]})
