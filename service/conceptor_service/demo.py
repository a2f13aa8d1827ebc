"""The models of `serve --demo`. They are stored and trained like anyone else's."""

import asyncio
import json
import shlex
from functools import partial
from typing import Literal, get_args

from anyio.to_thread import run_sync

from conceptor_service.context import Context
from conceptor_service.errors import ServiceError
from conceptor_service.schemas.models import ModelInfo, NewModel
from conceptor_service.storage.tables import CANCELED, FAILED, UNFINISHED
from conceptor_service.work.intake import write_pattern
from conceptors import example_patterns

Name = Literal["periodic", "chaotic", "figure"]
MODELS: tuple[Name, ...] = get_args(Name)


async def prepare_demo(context: Context) -> list[ModelInfo]:
    """Train those that are not there yet, and wait for them."""
    for name in MODELS:
        row = await run_sync(context.store.models.find, name)
        if row and row["status"] in (FAILED, CANCELED):
            await run_sync(context.models.delete, name)
            row = None
        if row is None:
            print(f'Training the demo model "{name}"', flush=True)
            await _queue(context, name)
    return [await _outcome(context, name) for name in MODELS]


def curl_line(url: str, model: ModelInfo, *, needs_key: bool) -> str:
    body = json.dumps({"pattern": model.patterns[0].name, "steps": 100})
    key = ' -H "Authorization: Bearer $CONCEPTORS_API_KEY"' if needs_key else ""
    return (
        f"curl -N {url}/v1/models/{model.id}/generate{key} "
        f"-H 'Content-Type: application/json' -d {shlex.quote(body)}"
    )


async def _queue(context: Context, name: Name) -> None:
    ids = []
    for index, pattern in enumerate(await run_sync(example_patterns, name)):
        async with context.store.scratch.async_workspace() as workspace:
            task = partial(write_pattern, pattern)
            stored = await context.patterns.create(task, 0, workspace, None, f"{name}-{index}")
        ids.append(stored.id)
    while True:
        try:
            await context.models.train(NewModel(patterns=ids, name=name), None, name)
            return
        except ServiceError as error:
            if error.code != "queue_full":
                raise
        await asyncio.sleep(1)


async def _outcome(context: Context, name: str) -> ModelInfo:
    while (model := await run_sync(context.models.get, name)).status in UNFINISHED:
        await asyncio.sleep(0.1)
    if model.error:
        raise ServiceError(model.error.code, model.error.detail)
    return model
