"""Loaded models and characters, the least recently used dropped first.

Only the event loop touches the cache.
"""

import asyncio
from collections import OrderedDict
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from anyio.to_thread import run_sync

from conceptor_service.metrics import Metrics
from conceptor_service.resources.models import Models
from conceptor_service.resources.stored import Characters
from conceptor_service.storage.catalog import Catalog, is_id
from conceptors import Model

# Loading takes twice a model's memory for a moment. With two, a large one holds up no small one.
_LOADS_AT_ONCE = 2


class _Key(NamedTuple):
    kind: Models | Characters
    id: str
    # When its file was written, since a demo model's id can be used again; 0 if there is no file.
    written: int


class Cache:
    def __init__(self, max_bytes: int, metrics: Metrics) -> None:
        self._max_bytes = max_bytes
        self._metrics = metrics
        self._kept: OrderedDict[_Key, tuple[Any, int]] = OrderedDict()
        self._bytes = 0
        # Streams hold on to what was dropped; later streams share that.
        self._alive: WeakValueDictionary[tuple[_Key, int], Any] = WeakValueDictionary()
        self._loading: dict[_Key, asyncio.Task[Any]] = {}
        self._turns = asyncio.Semaphore(_LOADS_AT_ONCE)

    async def get(self, kind: Models | Characters, id: str) -> Any:
        """For what is in memory this costs one `stat`, which shows another replica's deletion."""
        key = _Key(kind, id, _written(kind.catalog, id))
        if key in self._kept:
            self._kept.move_to_end(key)
            return self._kept[key][0]
        if key not in self._loading:
            self._loading[key] = asyncio.create_task(self._fetch(key))
        return await asyncio.shield(self._loading[key])

    async def drop_deleted(self) -> None:
        """Frees their memory, and covers network file systems that answer `stat` from a cache."""
        for kind in {key.kind for key in self._kept}:
            keys = [key for key in self._kept if key.kind is kind]
            existing = await run_sync(kind.catalog.existing, [key.id for key in keys])
            for key in keys:
                if key.id not in existing:
                    self._drop(key)

    def measure_again(self) -> None:
        """A model grows when it first hears a cue."""
        for key, (value, size) in list(self._kept.items()):
            if key in self._kept and isinstance(value, Model) and value.nbytes != size:
                self._drop(key)
                self._keep(key, value, value.nbytes)

    async def _fetch(self, key: _Key) -> Any:
        try:
            alive = ((value, size) for (its, size), value in self._alive.items() if its == key)
            if found := next(alive, None):
                await run_sync(key.kind.catalog.get, key.id)
            else:
                async with self._turns:
                    found = await key.kind.load(key.id)
        finally:
            del self._loading[key]
        if key.written:
            self._keep(key, *found)
        return found[0]

    def _keep(self, key: _Key, value: Any, size: int) -> None:
        self._alive[key, size] = value
        if size <= self._max_bytes:
            self._kept[key] = value, size
            self._count(size)
            while self._bytes > self._max_bytes:
                self._drop(next(iter(self._kept)))

    def _drop(self, key: _Key) -> None:
        if key in self._kept:
            self._count(-self._kept.pop(key)[1])

    def _count(self, change: int) -> None:
        self._bytes += change
        self._metrics.cache_bytes.set(self._bytes)


def _written(catalog: Catalog, id: str) -> int:
    try:
        return catalog.file(id).stat().st_mtime_ns if is_id(id) else 0
    except OSError:
        return 0
