"""A command's client: its address, its errors in words, and names in place of ids."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from conceptor_client import (
    AccessError,
    Character,
    Client,
    ClientError,
    Model,
    Pattern,
    ServiceWarning,
)
from conceptor_service.cli import terminal

Item = TypeVar("Item", bound=Model | Pattern | Character)

Url = Annotated[
    str,
    typer.Option("--url", envvar="CONCEPTORS_URL", metavar="URL", help="The service's address."),
]
DEFAULT_URL = "http://127.0.0.1:8000"
ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A model's name or id.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Joints = Annotated[
    list[str] | None,
    typer.Option(
        "--joint",
        metavar="ROLE=JOINT",
        help="Correct the matching: a role such as hips, or a joint of the motion, and the "
        "character's joint or none.",
    ),
]


class CommandError(Exception):
    """A command cannot go on. The message says why and what to do."""


class UnknownNameError(CommandError):
    """Nothing that is stored has the name."""


@contextmanager
def connected(url: str) -> Iterator[Client]:
    """A client. Warnings are printed, and an error ends the command with status 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", ServiceWarning)
        warnings.showwarning = lambda message, *_, **__: terminal.remark(str(message), "Warning")
        try:
            # Reading a large upload is the longest that the service stays silent.
            with Client(url, timeout=300) as api:
                try:
                    yield api
                except UnknownNameError as error:
                    if api.is_ready():
                        raise
                    raise CommandError(
                        f"{error} The service is not ready yet, so it may still come."
                    ) from None
        except BrokenPipeError:
            raise
        except (ClientError, CommandError, OSError, ValueError) as error:
            terminal.remark(explain(error), "Error", "red")
            raise typer.Exit(1) from error


def explain(error: Exception) -> str:
    if isinstance(error, AccessError):
        return f"{error} This command takes the key from CONCEPTORS_API_KEY."
    if isinstance(error, OSError) and error.filename is not None:
        return f'Cannot use "{error.filename}": {error.strerror}.'
    return str(error)


def matching(name: str, items: Sequence[Item]) -> list[Item]:
    """The item with this id, or else those with this name, newest first."""
    found = [item for item in items if item.id == name]
    found = found or [item for item in items if item.name == name]
    return sorted(found, key=lambda item: item.created_at, reverse=True)


def find(name: str, items: Sequence[Item], what: str) -> Item:
    """The item with this id, or else the newest with this name."""
    found = matching(name, items)
    if not found:
        from difflib import get_close_matches

        near = get_close_matches(name, [item.name for item in items], n=1)
        hint = f'Did you mean "{near[0]}"?' if near else "`conceptors list` shows what there is."
        raise UnknownNameError(f'There is no {what} "{name}". {hint}')
    if len(found) > 1:
        terminal.remark(f'{len(found)} are called "{name}"; using the newest, {found[0].id}.')
    return found[0]


def find_first(name: str, what: str, *listings: Callable[[], Sequence[Any]]) -> Any:
    """As `find`, in the first of the listings that has the name."""
    passed: list[Any] = []
    for listing in listings:
        passed += listing()
        if matching(name, passed):
            break
    return find(name, passed, what)


def ready_model(api: Client, name: str) -> Model:
    return trained(find(name, api.models(), "model"))


def trained(model: Model) -> Model:
    """The model once it is ready, waiting with a bar if it is not yet."""
    if model.status == "ready":
        return model
    if model.status in ("failed", "canceled"):
        return model.wait()  # Raises, with the cause.
    with terminal.progress("Training") as report:
        return model.wait(progress=report)


def is_path(source: str) -> bool:
    try:
        return bool(source) and Path(source).exists()
    except OSError:  # Too long for a path.
        return False


def joint_map_of(texts: Sequence[str] | None) -> dict[str, str | None] | None:
    pairs = assignments(texts, "--joint")
    return {key: None if joint == "none" else joint for key, joint in pairs.items()} or None


def assignments(texts: Sequence[str] | None, option: str) -> dict[str, str]:
    """NAME=VALUE options as a dict. The last "=" divides, since a pattern's name may hold one."""
    pairs = {}
    for text in texts or ():
        name, _, value = text.rpartition("=")
        if not name or not value:
            raise CommandError(f'{option} takes NAME=VALUE, which "{text}" is not.')
        if name in pairs:
            raise CommandError(f'{option} gives "{name}" twice. Keep one.')
        pairs[name] = value
    return pairs
