"""The stored models, from the request for a training to their deletion."""

from functools import partial
from pathlib import Path
from typing import ClassVar

from anyio.to_thread import run_sync

from conceptor_service.config import Config
from conceptor_service.errors import ServiceError, missing_as, past_limit
from conceptor_service.metrics import Metrics
from conceptor_service.resources.stored import Resources
from conceptor_service.schemas.base import NAME_LENGTH
from conceptor_service.schemas.models import ModelInfo, NewModel
from conceptor_service.storage import files
from conceptor_service.storage.catalog import Idempotency, Row
from conceptor_service.storage.store import Store
from conceptor_service.storage.tables import QUEUED, READY, UNFINISHED
from conceptor_service.work import training
from conceptor_service.work.intake import ANY_SIZE, Facts, limits_as_json
from conceptor_service.work.reading import ReadingPool
from conceptor_service.work.trainer import Trainer
from conceptors import Model, formats, load_model

# The recordings of an imported model are looked for among so many of the newest patterns.
_NAMESAKES = 2000
_QUEUED = {"status": QUEUED, "progress": 0, "message": "Queued", "crashes": 0}


class Models(Resources[ModelInfo]):
    _schema = ModelInfo
    _columns: ClassVar = {"status": READY, "progress": 1, "message": "Imported", "crashes": 0}

    def __init__(
        self, store: Store, reading: ReadingPool, trainer: Trainer, config: Config, metrics: Metrics
    ) -> None:
        super().__init__(store.models, store, reading)
        self._metrics = metrics
        self._trainer = trainer
        self._config = config

    async def train(
        self, request: NewModel, idempotency: Idempotency | None, id: str | None = None
    ) -> ModelInfo:
        """Queue a training, unless it is sure to be refused."""
        if row := await run_sync(self.catalog.earlier, idempotency):
            return self._info(row)
        base = await run_sync(self._base, request.base)
        patterns = await run_sync(self._admit, request.patterns, len(_kept(base, request.remove)))
        facts = _requested(request, patterns, base)
        if isinstance(limits := request.limits, str):
            read = partial(formats.read_limits, limits, facts["channels"])
            limits = await self._reading.run(read, len(limits))
        facts["limits"] = None if limits is None else limits_as_json(limits)
        inputs = training.inputs_of(facts)
        async with self._store.scratch.async_workspace() as workspace:
            folder = workspace / "inputs"
            await run_sync(self._link, request, folder, inputs)
            check = partial(
                training.check, folder, inputs, training.options_of(facts, self._config)
            )
            await self._reading.run(check, _size(patterns))
            model = await self._add(id, idempotency, folder, facts=facts, **_QUEUED)
        self._trainer.wake()
        return model

    def cancel(self, id: str) -> ModelInfo:
        self.catalog.get(id)
        with self._store.changing(id):
            self._store.queue.cancel(id)
        return self.get(id)

    async def load(self, id: str) -> tuple[Model, int]:
        """The model and its bytes."""

        def read() -> Model:
            with self.catalog.holding(id) as row:
                return load_model(self._whole_file(row), max_bytes=ANY_SIZE)

        model = await run_sync(read)
        self._metrics.loads.inc()
        return model, model.nbytes

    def trained_with(self, id: str, name: str) -> dict[str, str]:
        """By name, the ids of the patterns that were trained along with `name` and still exist.

        An imported model knows no ids, so the newest patterns of the same names stand in.
        """
        facts, patterns = self.catalog.get(id)["facts"], self._store.patterns
        is_new = any(each["name"] == name for each in facts["patterns"])
        batch = facts["patterns"] if is_new else (facts.get("base") or {}).get("kept", [])
        rows = [] if all(each["id"] for each in batch) else patterns.page(_NAMESAKES, None)[0]
        newest = {row["facts"]["name"]: row["id"] for row in reversed(rows)}
        ids = {each["name"]: each["id"] or newest.get(each["name"], "") for each in batch}
        existing = patterns.existing(list(ids.values()))
        return {name: id for name, id in ids.items() if id in existing}

    def _whole_file(self, row: Row) -> Path:
        return super()._whole_file(_ready(row))

    def _info(self, row: Row) -> ModelInfo:
        facts = row["facts"]
        if base := facts.get("base"):
            facts = facts | {"base": base["id"], "patterns": base["kept"] + facts["patterns"]}
        reports = (facts.get("report") or {}).get("patterns", ())
        parts = [{"id": None, "name": each["name"]} for each in reports if each.get("take")]
        return ModelInfo.model_validate({**row, **facts, "patterns": facts["patterns"] + parts})

    def _base(self, id: str | None) -> Row | None:
        if id is None:
            return None
        with missing_as("unknown_model"):
            return _ready(self.catalog.get(id))

    def _admit(self, ids: list[str], kept: int) -> list[Row]:
        if (count := kept + len(ids)) > (limit := self._config.max_patterns):
            remedy = "Split them over several models."
            raise past_limit(f"There are {count:,} patterns", limit, "max_patterns", remedy)
        found = self._store.patterns.find_all(ids)
        if missing := [id for id in ids if id not in found]:
            raise ServiceError("unknown_pattern", self._store.patterns.missing(missing[0]).detail)
        patterns = [found[id] for id in ids]
        if (size := _size(patterns)) > (limit := self._config.max_training_bytes):
            what = f"The patterns alone take {size:,} bytes of memory"
            raise past_limit(what, limit, "max_training_bytes", "Use fewer or shorter ones.")
        with self._store.database.reading() as connection:
            self._store.queue.check_room(connection)
        return patterns

    def _link(self, request: NewModel, folder: Path, inputs: list[training.Input]) -> None:
        """The training holds links of its own, so deleting a pattern or its base cannot harm it."""
        folder.mkdir()
        sources = [(self._store.patterns, id) for id in request.patterns]
        if request.base is not None:
            sources.append((self.catalog, request.base))
        for (catalog, id), linked in zip(sources, inputs, strict=True):
            try:
                files.share(catalog.file(id), folder / linked.file)
            except FileNotFoundError:  # If its row is still there, the check names the damage.
                with missing_as(f"unknown_{catalog.noun}"):
                    catalog.get(id)
        files.sync(folder)


def _kept(base: Row | None, remove: list[str]) -> list[Facts]:
    """The id and the name of each pattern that stays, also of those that the base inherited."""
    if base is None:
        return []
    facts = base["facts"]
    held = [*(facts.get("base") or {}).get("kept", ()), *facts["patterns"]]
    return [{"id": each["id"], "name": each["name"]} for each in held if each["name"] not in remove]


def _requested(request: NewModel, patterns: list[Row], base: Row | None) -> Facts:
    first, kept = (base or patterns[0])["facts"], _kept(base, request.remove)
    names = ", ".join(each["name"] for each in [*kept, *(row["facts"] for row in patterns)])
    facts = {
        **request.model_dump(include={"kind", "driver", "seed", "tolerance", "labels"}),
        **{fact: first[fact] for fact in ("channels", "frame_rate", "has_skeleton")},
        "name": request.name or (names if len(names) <= NAME_LENGTH else f"{names[:60]}…"),
        "patterns": [
            {"id": row["id"], "name": row["facts"]["name"], "checksum": row["checksum"]}
            for row in patterns
        ],
        "settings": request.model_dump(mode="json", exclude_unset=True).get("settings") or {},
        "report": None,
    }
    if base is None:
        return facts
    described = {
        "id": base["id"],
        "name": first["name"],
        "checksum": base["checksum"],
        "kept": kept,
    }
    kind = first["kind"] if request.kind == "diagonal" else request.kind  # The default gives way.
    return facts | {"base": described, "remove": request.remove, "kind": kind}


def _size(patterns: list[Row]) -> int:
    return sum(8 * row["facts"]["frames"] * len(row["facts"]["channels"]) for row in patterns)


def _ready(row: Row) -> Row:
    if row["status"] == READY:
        return row
    if row["status"] in UNFINISHED:
        remedy = f"Wait until it is; GET /v1/models/{row['id']}/events reports its progress."
    else:
        remedy = row["error"]["detail"] if row["error"] else "Train it again."
    raise ServiceError(
        "model_not_ready",
        f'The model "{row["facts"]["name"]}" is not ready: its status is {row["status"]}. {remedy}',
    )
