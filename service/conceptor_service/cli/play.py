"""`conceptors generate` and `conceptors morph`."""

import inspect
import math
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from conceptor_client import Character, Client, Model
from conceptor_service.cli import terminal
from conceptor_service.cli.connection import (
    DEFAULT_URL,
    CommandError,
    Joints,
    ModelName,
    Url,
    assignments,
    connected,
    find,
    is_path,
    joint_map_of,
    trained,
)


def _shared_options(
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            dir_okay=False,
            help="The file to write; otherwise CSV on standard output.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(help="Any that the service writes, such as bvh, if the ending does not tell."),
    ] = None,
    speed: Annotated[
        float | None, typer.Option(help="The tempo, from 0.25 to 4; 0 pauses.")
    ] = None,
    method: Annotated[
        Literal["auto", "conceptor", "nudge", "blend"],
        typer.Option(help="How patterns are joined."),
    ] = "auto",
    in_place: Annotated[
        bool, typer.Option("--in-place", help="Keep a skeleton from travelling.")
    ] = False,
    positions: Annotated[
        bool, typer.Option("--positions", help="Write 3-D joint positions.")
    ] = False,
    feet: Annotated[
        Literal["planted", "free"] | None,
        typer.Option(help="Keep feet on the floor from sliding, or not. Planted by default."),
    ] = None,
    contacts: Annotated[
        bool, typer.Option("--contacts", help="Add which feet are down, to a JSON file.")
    ] = False,
    character: Annotated[
        str | None,
        typer.Option(metavar="FILE|NAME", help="Put the motion on this rig, or on a stored one."),
    ] = None,
    joint: Joints = None,
    digits: Annotated[
        int | None, typer.Option(help="Round to this many significant digits.")
    ] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """The flags of every command that plays. `_playing` passes on all that it does not name."""


def _plays(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the shared options in place of the command's `**shared`."""
    *own, _ = inspect.signature(command).parameters.values()
    parameters = [*own, *inspect.signature(_shared_options).parameters.values()]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


@_plays
def generate(
    model: ModelName,
    pattern: Annotated[str | None, typer.Argument(help="The pattern to play.")] = None,
    mix: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN=WEIGHT", help="A part of a mix, in place of PATTERN."),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(help="How many frames; by default one pass of the pattern.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="The length as a time instead.")] = None,
    ending: Annotated[
        Literal["loop", "hold", "stop"], typer.Option(help="What a clip does at its end.")
    ] = "loop",
    **shared: Any,
) -> None:
    """Play a pattern or a mix into a file."""
    with _playing(model, **shared) as (found, options):
        weights = _weights(mix)
        if (pattern is None) == (not weights):
            names = ", ".join(f'"{name}"' for name in found.patterns)
            raise CommandError(f"Give either one pattern or --mix. The model has {names}.")
        if steps is not None and seconds is not None:
            raise CommandError("Give either --steps or --seconds.")
        if seconds is not None:
            steps = _frames_in(seconds, found)
        found.generate(weights or pattern or "", steps, ending=ending, **options)


@_plays
def morph(
    model: ModelName,
    source: Annotated[str, typer.Argument(help="The pattern to begin with.")],
    target: Annotated[str, typer.Argument(help="The pattern to arrive at.")],
    before: Annotated[int, typer.Option(help="Frames of SOURCE first.")] = 0,
    steps: Annotated[int, typer.Option(help="Frames that the change takes.")] = 120,
    after: Annotated[int, typer.Option(help="Frames of TARGET last.")] = 0,
    mu_start: Annotated[float, typer.Option(help="TARGET's share at first.")] = 0.0,
    mu_end: Annotated[float, typer.Option(help="TARGET's share at last.")] = 1.0,
    **shared: Any,
) -> None:
    """Turn one pattern into another, into a file."""
    with _playing(model, **shared) as (found, options):
        options |= {"before": before, "after": after, "mu_start": mu_start, "mu_end": mu_end}
        found.morph(source, target, steps, **options)


@contextmanager
def _playing(
    model: str,
    *,
    url: str,
    out: Path | None,
    format: str | None,
    positions: bool,
    character: str | None,
    joint: list[str] | None,
    **options: Any,
) -> Iterator[tuple[Model, dict[str, Any]]]:
    """The model, and the client's keyword arguments for the shared options."""
    with connected(url) as api:
        found = trained(find(model, api.models(), "model"))
        options |= {"output": "positions" if positions else "channels"}
        with _character(api, character) as rig, _destination(out, format) as destination:
            yield (
                found,
                options | destination | {"character": rig, "joint_map": joint_map_of(joint)},
            )


@contextmanager
def _character(api: Client, source: str | None) -> Iterator[Character | None]:
    """The stored character of that name, or a file that is stored only for the while."""
    if source is None:
        yield None
    elif not is_path(source):
        yield find(source, api.characters(), "file or stored character")
    else:
        character = api.upload_character(source)
        try:
            yield character
        finally:
            api.delete(character)


def _weights(mix: Sequence[str] | None) -> dict[str, float]:
    weights = {}
    for name, text in assignments(mix, "--mix").items():
        try:
            weights[name] = float(text)
        except ValueError:
            raise CommandError(f'The weight of "{name}" is "{text}". Write it like 0.5.') from None
    return weights


def _frames_in(seconds: float, model: Model) -> int:
    if model.frame_rate is None:
        raise CommandError(f'"{model.name}" has no frame rate to count seconds by. Use --steps.')
    if not 0 < seconds < math.inf:
        raise CommandError("--seconds must be more than 0.")
    return max(1, round(seconds * model.frame_rate))


@contextmanager
def _destination(out: Path | None, format: str | None) -> Iterator[dict[str, Any]]:
    """Where and how to download, for `out` or for standard output."""
    if out is not None and str(out) != "-":
        with terminal.waiting(f"Writing {out}"):
            yield {"to": out, "format": format}
        terminal.remark(f"Wrote {out}.")
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "frames")
        yield {"to": path, "format": format or "csv"}
        with path.open("rb") as file:
            if sys.stdout.isatty() and b"\0" in file.peek():
                raise CommandError(f"{format} is not text. Name a file with --out.")
            shutil.copyfileobj(file, sys.stdout.buffer)
