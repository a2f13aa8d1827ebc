"""A model apart from playing it: following its training, and looking inside."""

from __future__ import annotations

import json
import math
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias, TypeVar

from conceptor_client._errors import ClientError, TrainingError, WaitTimeoutError, warn
from conceptor_client._files import Location, download
from conceptor_client._resources import (
    Array,
    Character,
    JointMap,
    ModelInfo,
    Skeleton,
    id_of,
    route,
)
from conceptor_client._retry import Backoff
from conceptor_client._selection import as_text, given

M = TypeVar("M", bound=ModelInfo)
Progress: TypeAlias = bool | Callable[[float, str], object] | None
_UNFINISHED = ("queued", "training")
_BAR_WIDTH = 24


async def refresh(model: M) -> M:
    """The model as it is now."""
    data = await model._session.call("GET", route("models", model.id))
    return model._from_json(data, model._session)


async def cancel(model: M) -> M:
    """Stop a queued or running training, and return the model as it is then."""
    data = await model._session.call("POST", route("models", model.id, "cancel"))
    return model._from_json(data, model._session)


async def wait(model: M, *, timeout: float | None = None, progress: Progress = None) -> M:
    """The trained model. A service that restarts meanwhile is waited for, too.

    `progress` is True or False for a bar, or a function of (fraction, message); by default there
    is a bar on a terminal and in a notebook. Raises `TrainingError`, or `WaitTimeoutError` after
    `timeout` seconds. A model that misses its tolerance is returned, with a warning.
    """
    bar = _ProgressBar()
    if progress is True or (progress is None and _is_interactive()):
        progress = bar
    try:
        model = await _follow(model, timeout, progress or (lambda fraction, message: None))
    finally:
        bar.close()
    if model.status == "canceled":
        raise TrainingError(f'The training of "{model.name}" was canceled.', "canceled")
    if model.error is not None:
        raise TrainingError(model.error["detail"], model.error["code"])
    if model.report is not None:
        warn(model.report["warnings"])
    return model


async def _follow(model: M, timeout: float | None, report: Callable[[float, str], object]) -> M:
    session, path = model._session, route("models", model.id, "events")
    deadline = math.inf if timeout is None else time.monotonic() + timeout
    backoff = Backoff(session.retries)
    while model.status in _UNFINISHED:
        left = deadline - time.monotonic()
        if left <= 0:
            raise WaitTimeoutError(
                f'"{model.name}" (id {model.id}) is still {model.status} after {timeout:g} s. '
                "Wait for it again, or cancel it.",
                "wait_timeout",
            )
        try:
            patience = min(left, session.timeout or 60.0)
            async with await session.open("GET", path, timeout=patience) as events:
                # A new connection is due once a silent read could outlast the deadline by much.
                while model.status in _UNFINISHED and deadline - time.monotonic() > patience * 0.9:
                    line = await events.line()
                    if line.startswith(b"data:"):
                        model = model._from_json(json.loads(line[5:]), session)
                        backoff.reset()
                        report(model.progress, model.message or model.status)
        except ClientError as error:
            if time.monotonic() < deadline:
                await session.recover(error, backoff)
    return model


class _ProgressBar:
    """Redraws one line on a terminal or in a notebook; elsewhere writes a line per message."""

    def __init__(self) -> None:
        self._redraws = _is_interactive()
        self._shown = ""

    def __call__(self, fraction: float, message: str) -> None:
        # Messages quote pattern names, which must not act as terminal commands.
        message = "".join(c if c.isprintable() else " " for c in message)
        filled = round(_BAR_WIDTH * min(max(fraction, 0.0), 1.0))
        line = f"[{'#' * filled:-<{_BAR_WIDTH}}] {fraction:4.0%} {message}"
        if self._redraws:
            line = line[: shutil.get_terminal_size().columns - 1]
            print("\r" + line.ljust(len(self._shown)), end="", file=sys.stderr, flush=True)
            self._shown = line
        elif message != self._shown:
            print(line, file=sys.stderr, flush=True)
            self._shown = message

    def close(self) -> None:
        if self._redraws and self._shown:
            print(file=sys.stderr)


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


async def save(model: ModelInfo, to: Location) -> Path:
    """Download the model's HDF5 file, which `import_model` takes on any service."""
    return await download(model._session, "GET", route("models", model.id, "file"), to)


async def conceptor(model: ModelInfo, pattern: str) -> Array:
    """A pattern's conception vector, one weight a neuron, or the spectrum of its matrix."""
    import numpy as np

    data = await model._session.call("GET", route("models", model.id, "conceptors", pattern))
    return np.array(data["values"], dtype=np.float64)


async def target(model: ModelInfo, pattern: str, steps: int | None = None) -> Array | None:
    """A pattern's recording as the model was asked to learn it, or None if it is not stored.

    It has the model's rate and skeleton, and the numbers that a run with free feet should have.
    """
    import numpy as np

    path, query = route("models", model.id, "target"), given(pattern=pattern, steps=steps)
    body = await model._session.retrying(lambda: model._session.fetch("GET", path, params=query))
    return np.array(json.loads(body)["values"], dtype=np.float64) if body else None


async def skeleton(model: ModelInfo, character: Character | str | None = None) -> Skeleton:
    """The up axis and the joints, parents first, in the order of `output="positions"`.

    With `character`, they are those that the output has on that character.
    """
    owner = ("models", model.id) if character is None else ("characters", id_of(character))
    return await model._session.call("GET", route(*owner, "skeleton"))


async def joint_map(
    model: ModelInfo, character: Character | str, overrides: JointMap | None = None
) -> dict[str, str]:
    """For each joint of the model that drives one, the character's joint."""
    query = as_text(given(character=id_of(character), joint_map=overrides))
    data = await model._session.call("GET", route("models", model.id, "joint_map"), params=query)
    return data["joint_map"]
