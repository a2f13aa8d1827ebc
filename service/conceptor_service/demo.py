"""The models of `serve --demo`. They are stored and trained like anyone else's."""

import asyncio
import json
import shlex
from functools import partial
from typing import Literal

from anyio.to_thread import run_sync

from conceptor_service.context import Context
from conceptor_service.errors import ServiceError
from conceptor_service.schemas.models import ModelInfo, NewModel
from conceptor_service.storage.tables import CANCELED, FAILED, READY, UNFINISHED
from conceptor_service.work.intake import write_pattern
from conceptors import example_patterns

Examples = Literal["periodic", "chaotic", "steerable"]
# The id of each model, and its patterns. The figure is what the page shows, so it is trained first.
MODELS: dict[str, Examples] = {"figure": "steerable", "periodic": "periodic", "chaotic": "chaotic"}


async def prepare_demo(context: Context) -> list[ModelInfo]:
    """Train those that are not there yet, and wait for them."""
    wanted = dict(MODELS)
    figure = await run_sync(context.store.models.find, "figure")
    if figure and figure["status"] == READY and not figure["facts"].get("steering"):
        # The first release made this one. Programs may rely on its numbers, so it stays.
        wanted["steerable"] = "steerable"
        print('The model "figure" is an earlier release\'s. To steer, use "steerable".', flush=True)
    for id, examples in wanted.items():
        row = await run_sync(context.store.models.find, id)
        if row and row["status"] in (FAILED, CANCELED):
            await run_sync(context.models.delete, id)
            row = None
        if row is None:
            print(f'Training the demo model "{id}"', flush=True)
            await _queue(context, id, examples)
    return [await _outcome(context, id) for id in wanted]


def curl_line(url: str, model: ModelInfo, *, needs_key: bool) -> str:
    body = json.dumps({"pattern": model.patterns[0].name, "steps": 100})
    key = ' -H "Authorization: Bearer $CONCEPTORS_API_KEY"' if needs_key else ""
    return (
        f"curl -N {url}/v1/models/{model.id}/generate{key} "
        f"-H 'Content-Type: application/json' -d {shlex.quote(body)}"
    )


async def _queue(context: Context, name: str, examples: Examples) -> None:
    ids = []
    for index, pattern in enumerate(await run_sync(example_patterns, examples)):
        async with context.store.scratch.async_workspace() as workspace:
            task = partial(write_pattern, pattern)
            stored = await context.patterns.create(task, 0, workspace, None, f"{examples}-{index}")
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
