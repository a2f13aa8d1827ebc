"""What patterns, characters and models share: a row in the catalog, and a file beside it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from anyio.to_thread import run_sync
from pydantic import BaseModel

from conceptor_service.schemas.base import Paging
from conceptor_service.storage import files
from conceptor_service.storage.catalog import Catalog, Idempotency, Row, new_id
from conceptor_service.storage.store import Store
from conceptor_service.work.intake import Task
from conceptor_service.work.reading import ReadingPool

Info = TypeVar("Info", bound=BaseModel)


class Resources(Generic[Info]):
    _schema: type[Info]
    # The further columns of a row that `create` adds.
    _columns: ClassVar[dict[str, Any]] = {}

    def __init__(
        self, store: Store, reading: ReadingPool, catalog: Catalog, file: Callable[[str], Path]
    ) -> None:
        self.catalog = catalog
        self.file = file
        self._store = store
        self._reading = reading

    async def create(
        self,
        task: Task,
        size: int,
        workspace: Path,
        idempotency: Idempotency | None,
        id: str | None = None,
    ) -> Info:
        """Store what `task` makes of an input of `size` bytes."""
        if row := await run_sync(self.catalog.earlier, idempotency):
            return self._info(row)
        id, made = id or new_id(), workspace / "made"
        facts, checksum = await self._reading.make(task, size, made)
        columns = {"facts": facts, "checksum": checksum, **self._columns}
        add = partial(self.catalog.add, id=id, idempotency=idempotency, **columns)
        create = partial(self._store.create, self.catalog, id, idempotency)
        return self._info(await run_sync(create, made, self.file(id), add))

    def get(self, id: str) -> Info:
        return self._info(self.catalog.get(id))

    def page(self, paging: Paging) -> dict[str, Any]:
        """The fields of a page."""
        rows, cursor = self.catalog.page(paging.limit, paging.cursor)
        return {"items": list(map(self._info, rows)), "next": cursor}

    def delete(self, id: str) -> None:
        self._store.delete(self.catalog, id)

    def _whole_file(self, row: Row) -> Path:
        path = self.file(row["id"])
        files.verify(path, row["checksum"], f'the {self.catalog.noun} "{row["facts"]["name"]}"')
        return path

    def _info(self, row: Row) -> Info:
        return self._schema.model_validate({**row, **row["facts"]})
