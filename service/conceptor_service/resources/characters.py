"""The stored characters. Each is kept as the very file that was uploaded."""

from contextlib import suppress
from functools import partial
from typing import BinaryIO

from anyio.to_thread import run_sync

from conceptor_service.errors import ServiceError
from conceptor_service.resources.base import Resources
from conceptor_service.schemas.characters import CharacterInfo
from conceptor_service.storage.store import Store
from conceptor_service.work import intake
from conceptor_service.work.reading import ReadingPool
from conceptors import Character


class Characters(Resources[CharacterInfo]):
    _schema = CharacterInfo

    def __init__(self, store: Store, reading: ReadingPool) -> None:
        super().__init__(store, reading, store.characters, store.character_file)

    async def load(self, id: str) -> tuple[Character, int]:
        """The character and roughly its bytes. The file is a caller's, so a worker parses it."""
        facts, file = await run_sync(self.open, id)
        file.close()
        task = partial(intake.load_character, self.file(id), facts)
        try:
            character, found = await self._reading.run(task, facts["bytes"])
        except FileNotFoundError:
            raise self.catalog.missing(id) from None
        if found != facts:
            with suppress(ServiceError):  # It must play even while nothing can be written.
                await run_sync(self.catalog.describe, id, found)
        return character, facts["bytes"]

    def open(self, id: str) -> tuple[intake.Facts, BinaryIO]:
        with self.catalog.holding(id) as row:
            return row["facts"], self._whole_file(row).open("rb")
