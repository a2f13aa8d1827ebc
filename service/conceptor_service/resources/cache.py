"""Loaded models, the least recently used dropped first. Only the event loop touches it."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable
from functools import lru_cache
from weakref import WeakValueDictionary

from anyio import CapacityLimiter
from anyio.to_thread import run_sync

from conceptor_service.metrics import Metrics
from conceptor_service.storage.catalog import is_id
from conceptor_service.storage.store import Store
from conceptors import Model

# An id, and the time at which its file was written: a demo model's id can be used again.
Key = tuple[str, int]


# Loading takes twice a model's memory for a moment. With two, a large one holds up no small one.
_LOADS_AT_ONCE = 2


class ModelCache:
    def __init__(
        self, store: Store, load: Callable[[str], Model], max_bytes: int, metrics: Metrics
    ) -> None:
        self._store = store
        self._load = load
        self._max_bytes = max_bytes
        self._metrics = metrics
        self._kept: OrderedDict[Key, Model] = OrderedDict()
        self._bytes = 0
        # Streams hold on to models that were dropped; later streams share those.
        self._alive: WeakValueDictionary[Key, Model] = WeakValueDictionary()
        self._loading: dict[Key, asyncio.Task[Model]] = {}
        self._turns = CapacityLimiter(_LOADS_AT_ONCE)
        self._file_of = lru_cache(maxsize=1024)(store.model_file)

    async def get(self, id: str) -> Model:
        """For a model in memory this costs one `stat`, which shows another replica's deletion."""
        key = self._key(id)
        if key in self._kept:
            self._kept.move_to_end(key)
            return self._kept[key]
        if key not in self._loading:
            self._loading[key] = asyncio.create_task(self._fetch(key))
        return await asyncio.shield(self._loading[key])

    async def drop_deleted(self) -> None:
        """Frees their memory, and covers network file systems that answer `stat` from a cache."""
        if keys := list(self._kept):
            existing = await run_sync(self._store.models.existing, [id for id, _ in keys])
            for key in keys:
                if key[0] not in existing:
                    self._drop(key)

    def _key(self, id: str) -> Key:
        try:
            return id, self._file_of(id).stat().st_mtime_ns if is_id(id) else 0
        except OSError:
            return id, 0

    async def _fetch(self, key: Key) -> Model:
        try:
            model = self._alive.get(key)
            if model is None:
                model = await run_sync(self._load, key[0], limiter=self._turns)
                self._metrics.loads.inc()
            else:
                await run_sync(self._store.models.get, key[0])
        finally:
            del self._loading[key]
        if key[1]:
            self._keep(key, model)
        return model

    def _keep(self, key: Key, model: Model) -> None:
        self._alive[key] = model
        if model.nbytes <= self._max_bytes:
            self._kept[key] = model
            self._count(model.nbytes)
            while self._bytes > self._max_bytes:
                self._drop(next(iter(self._kept)))

    def _drop(self, key: Key) -> None:
        if key in self._kept:
            self._count(-self._kept.pop(key).nbytes)

    def _count(self, change: int) -> None:
        self._bytes += change
        self._metrics.cache_bytes.set(self._bytes)
