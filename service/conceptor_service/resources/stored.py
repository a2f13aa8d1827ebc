"""Things that are a row in the catalog and a file beside it: patterns and characters, and what
models share with them."""

import asyncio
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, ClassVar, Generic, TypeVar

from anyio.to_thread import run_sync
from pydantic import BaseModel

from conceptor_service.errors import ServiceError
from conceptor_service.schemas.base import Paging
from conceptor_service.schemas.characters import CharacterInfo
from conceptor_service.schemas.patterns import PatternInfo
from conceptor_service.storage import files
from conceptor_service.storage.catalog import Catalog, Idempotency, Row, new_id
from conceptor_service.storage.store import Store
from conceptor_service.work.intake import ANY_SIZE, Facts, Task, load_character
from conceptor_service.work.reading import ReadingPool
from conceptors import Character, Pattern, load_pattern

Info = TypeVar("Info", bound=BaseModel)


class Resources(Generic[Info]):
    _schema: type[Info]
    # The further columns of a row that `create` adds.
    _columns: ClassVar[dict[str, Any]] = {}

    def __init__(self, catalog: Catalog, store: Store, reading: ReadingPool) -> None:
        self.catalog = catalog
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
        made = workspace / "made"
        facts = await self._reading.run(partial(task, made), size)
        checksum = await run_sync(files.seal, made)
        return await self._add(
            id, idempotency, made, facts=facts, checksum=checksum, **self._columns
        )

    def get(self, id: str) -> Info:
        return self._info(self.catalog.get(id))

    def page(self, paging: Paging) -> dict[str, Any]:
        """The fields of a page."""
        rows, cursor = self.catalog.page(paging.limit, paging.cursor)
        return {"items": list(map(self._info, rows)), "next": cursor}

    def delete(self, id: str) -> None:
        self._store.delete(self.catalog, id)

    def open(self, id: str) -> tuple[Facts, BinaryIO]:
        with self.catalog.holding(id) as row:
            return row["facts"], self._whole_file(row).open("rb")

    async def _add(
        self, id: str | None, idempotency: Idempotency | None, made: Path, **columns: Any
    ) -> Info:
        add = partial(
            self._store.create, self.catalog, id or new_id(), idempotency, made, **columns
        )
        return self._info(await run_sync(add))

    def _whole_file(self, row: Row) -> Path:
        path = self.catalog.file(row["id"])
        files.verify(path, row["checksum"], f'the {self.catalog.noun} "{row["facts"]["name"]}"')
        return path

    def _info(self, row: Row) -> Info:
        return self._schema.model_validate({**row, **row["facts"]})


class Patterns(Resources[PatternInfo]):
    _schema = PatternInfo

    def __init__(self, store: Store, reading: ReadingPool) -> None:
        super().__init__(store.patterns, store, reading)
        # To be held while a whole pattern is in memory.
        self.few_loaded = asyncio.Semaphore(2)

    def load(self, id: str) -> Pattern:
        with self.catalog.holding(id) as row:
            return load_pattern(self._whole_file(row), max_bytes=ANY_SIZE)


class Characters(Resources[CharacterInfo]):
    """Each is kept as the very file that was uploaded."""

    _schema = CharacterInfo

    async def load(self, id: str) -> tuple[Character, int]:
        """The character and roughly its bytes. The file is a caller's, so a worker parses it."""
        facts, file = await run_sync(self.open, id)
        file.close()
        task = partial(load_character, self.catalog.file(id), facts)
        try:
            character, found = await self._reading.run(task, facts["bytes"])
        except FileNotFoundError:
            raise self.catalog.missing(id) from None
        if found != facts:
            with suppress(ServiceError):  # It must play even while nothing can be written.
                await run_sync(self.catalog.describe, id, found)
        return character, facts["bytes"]
