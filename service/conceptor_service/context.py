"""The parts of a running server: how they are put together, started and stopped."""

import asyncio
import gc
import logging
from collections.abc import Callable, Collection
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from anyio import CapacityLimiter
from anyio.to_thread import run_sync
from threadpoolctl import threadpool_limits

from conceptor_service import machine
from conceptor_service.config import Config
from conceptor_service.errors import ServiceError, StartupError, missing_as, shutting_down
from conceptor_service.metrics import Metrics
from conceptor_service.resources.cache import Cache
from conceptor_service.resources.models import Models
from conceptor_service.resources.stored import Characters, Patterns
from conceptor_service.schemas.characters import Casting
from conceptor_service.schemas.recognition import Cue
from conceptor_service.storage.store import Store
from conceptor_service.storage.tables import READY, STATUSES
from conceptor_service.streams.playhead import Starter
from conceptor_service.streams.registry import Streams
from conceptor_service.web.access import find_keys
from conceptor_service.work import intake
from conceptor_service.work.pool import WorkerPool
from conceptor_service.work.reading import ReadingPool
from conceptor_service.work.trainer import Trainer
from conceptor_service.work.training import Backend, train_in_worker
from conceptors import Character, Model, warm_up

if TYPE_CHECKING:
    from conceptor_service.work.cluster import Cluster

T = TypeVar("T")

# How soon another replica's deletion or death is noticed.
UPKEEP_SECONDS = 1
DEMO_POLL_SECONDS = 0.25

log = logging.getLogger(__name__)


class Context:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.metrics = Metrics()
        self._workers = WorkerPool(config.worker_niceness)
        self._cluster = _cluster(config)
        backend: Backend = self._cluster or partial(train_in_worker, self._workers)
        self.store = Store(config)
        self.store.sweep()
        self.keys = find_keys(config, self.store)
        self.streams = Streams(config.max_streams, self.metrics)
        self.reading = ReadingPool(self._workers, config)
        self._trainer = Trainer(self.store, backend, config, self.metrics)
        self.patterns = Patterns(self.store, self.reading)
        self.models = Models(self.store, self.reading, self._trainer, config, self.metrics)
        self.characters = Characters(self.store.characters, self.store, self.reading)
        self._cache = Cache(config.cache_bytes, self.metrics)
        # Tracking can take many seconds, so it has threads of its own and holds up no short cue.
        threads = max(2, machine.cores() // 2)
        self._recognizers, self._trackers = CapacityLimiter(threads), CapacityLimiter(threads)
        # The ids of the demo's models, until they are trained.
        self.promised: Collection[str] = ()
        # What /readyz waits for, in words; None once there is nothing.
        self.starting: str | None = "compiling its kernels"
        # The kernels that figures need are ready first, and then all of them.
        self._figures_warm, self._warm = asyncio.Event(), asyncio.Event()

    async def model(self, id: str) -> Model:
        await self._figures_warm.wait()
        await self.wait_for_demo(id, [READY])
        model = await self._cache.get(self.models, id)
        if not (model.skeleton and (model.kind, model.driver) == ("diagonal", "phase")):
            await self._warm.wait()
        return model

    @property
    def is_warm(self) -> bool:
        return self._warm.is_set()

    async def starter(self, id: str) -> Starter:
        return Starter(await self.model(id), self, self.metrics.frames.inc)

    async def character(self, id: str) -> Character:
        return await self._cache.get(self.characters, id)

    async def cast(self, casting: Casting) -> Character | None:
        """The character that a request names, with the request's corrections to its joint map."""
        if casting.character is None:
            return None
        await self._warm.wait()
        with missing_as("unknown_character"):
            character = await self.character(casting.character)
        if not casting.joint_map:
            return character
        return await run_sync(character.with_joint_map, casting.joint_map)

    async def with_cue(self, cue: Cue, work: Callable[..., T], *, is_long: bool = False) -> T:
        """Call `work(cue=…)` in a thread. A recording takes no memory until its turn has come."""

        def run() -> T:
            if cue.recording is None:
                return work(cue=cue.to_library())
            with missing_as("unknown_pattern"):
                recording = self.patterns.load(cue.recording)
            return work(cue=recording)

        return await run_sync(run, limiter=self._trackers if is_long else self._recognizers)

    async def wait_for_demo(self, id: str, statuses: Collection[str] = STATUSES) -> None:
        """If `id` is a demo model that is still to come, wait until it has one of the statuses."""
        while id in self.promised:
            row = await run_sync(self.store.models.find, id)
            if row and row["status"] in statuses:
                return
            if self.streams.draining:
                raise shutting_down()
            await asyncio.sleep(DEMO_POLL_SECONDS)

    async def start(self) -> None:
        """Returns once figures can be trained and played."""
        self._trainer.start()
        self._workers.prepare(intake.wake)
        await run_sync(_warm_up_figures)
        self._figures_warm.set()

    async def warm_up(self) -> None:
        await run_sync(warm_up)
        # A full collection over everything that was imported would stall the streams for 100 ms.
        gc.freeze()
        self._warm.set()

    async def keep_up(self) -> None:
        """Runs until it is cancelled."""
        while True:
            await asyncio.sleep(UPKEEP_SECONDS)
            self._cache.measure_again()
            try:
                await self._cache.drop_deleted()
                await run_sync(self.store.sweep)
            except (ServiceError, OSError) as error:
                log.warning("Upkeep failed: %s", error)

    def check_ready(self) -> None:
        if self.streams.draining:
            raise shutting_down()
        if self.starting:
            raise ServiceError("not_ready", f"The server is {self.starting}. Try again shortly.")
        self.store.check()

    async def drain(self, seconds: float) -> None:
        self.store.database.give_up_after(self.config.drain_seconds)
        self._trainer.stop()
        await self.streams.drain(seconds)

    def close(self) -> None:
        self.store.database.give_up_after(self.config.drain_seconds)
        self.reading.close()
        self._trainer.stop()
        self._trainer.join()
        if self._cluster:
            self._cluster.close()
        self._workers.close()
        self.store.close()


def _warm_up_figures() -> None:
    warm_up(figures_only=True)
    # Streams are many and their products small. Workers are other processes, and keep all cores.
    threadpool_limits(1)


def _cluster(config: Config) -> "Cluster | None":
    if not config.dask_scheduler:
        return None
    try:
        from conceptor_service.work.cluster import Cluster
    except ImportError:
        raise StartupError("Dask needs its extra: pip install 'conceptor-service[dask]'.") from None
    return Cluster(config.dask_scheduler, config.worker_niceness)
