"""The stored patterns."""

import asyncio

from conceptor_service.resources.base import Resources
from conceptor_service.schemas.patterns import PatternInfo
from conceptor_service.storage.store import Store
from conceptor_service.work.intake import ANY_SIZE
from conceptor_service.work.reading import ReadingPool
from conceptors import Pattern, load_pattern


class Patterns(Resources[PatternInfo]):
    _schema = PatternInfo

    def __init__(self, store: Store, reading: ReadingPool) -> None:
        super().__init__(store, reading, store.patterns, store.pattern_file)
        # To be held while a whole pattern is in memory.
        self.few_loaded = asyncio.Semaphore(2)

    def load(self, id: str) -> Pattern:
        with self.catalog.holding(id) as row:
            return load_pattern(self._whole_file(row), max_bytes=ANY_SIZE)
