"""`conceptors generate`, `morph`, `live` and `bake`."""

import csv
import inspect
import json
import math
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import chain, islice
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from conceptor_client import Character, Client, ClientError, Live, Model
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
    ready_model,
)
from conceptor_service.cli.upload import recording

Out = Annotated[
    Path | None,
    typer.Option(
        "--out", "-o", dir_okay=False, help="The file to write; otherwise CSV on standard output."
    ),
]
Format = Annotated[
    str | None,
    typer.Option(help="Any that the service writes, such as bvh, if the ending does not tell."),
]
Rig = Annotated[
    str | None,
    typer.Option(metavar="FILE|NAME", help="Put the motion on this rig, or on a stored one."),
]
Seconds = Annotated[float | None, typer.Option(help="The length as a time.")]


def _shared_options(
    speed: Annotated[
        float | None, typer.Option(help="The tempo, as a multiple of the recorded one.")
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
        bool,
        typer.Option("--contacts", help="Add which feet are down, to a JSON file or to live rows."),
    ] = False,
    derivatives: Annotated[
        int | None,
        typer.Option(min=0, max=2, help="Add columns: 1 for velocities, 2 accelerations too."),
    ] = None,
    character: Rig = None,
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
    move: Annotated[
        float | None,
        typer.Option(
            metavar="SPEED", help="In place of PATTERN: go at this many length units a second."
        ),
    ] = None,
    turn: Annotated[
        float | None, typer.Option(help="With --move: degrees a second; left is positive.")
    ] = None,
    velocity: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="In place of PATTERN: go at this velocity on the floor."),
    ] = None,
    facing: Annotated[
        str | None, typer.Option(metavar="A,B", help="Face this way, and not that of --velocity.")
    ] = None,
    path: Annotated[
        str | None,
        typer.Option(
            metavar='"A,B A,B ..."', help="With --move: follow these points on the floor."
        ),
    ] = None,
    among: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="When moving: use only these clips; repeat it."),
    ] = None,
    layer: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATTERN=JOINT,...[@WEIGHT]",
            help="These joints, and all below them, follow that pattern.",
        ),
    ] = None,
    out: Out = None,
    format: Format = None,
    steps: Annotated[
        int | None, typer.Option(help="How many frames; by default one pass of the pattern.")
    ] = None,
    seconds: Seconds = None,
    ending: Annotated[
        Literal["loop", "hold", "stop", "rest"], typer.Option(help="What a clip does at its end.")
    ] = "loop",
    start_at: Annotated[
        str | None, typer.Option(metavar="X,Y,...", help="Bend the movement to begin here.")
    ] = None,
    goal: Annotated[
        str | None, typer.Option(metavar="X,Y,...", help="Bend the movement to end here.")
    ] = None,
    cue: Annotated[
        str | None,
        typer.Option(metavar="FILE|NAME", help="Go on from the end of this recording or pattern."),
    ] = None,
    **shared: Any,
) -> None:
    """Play a pattern, a mix, a move or a path into a file."""
    with _playing(model, **shared) as (api, found, options):
        weights = _weights(mix)
        chosen = sum(
            choice is not None for choice in (pattern, weights or None, move, velocity or facing)
        )
        if chosen > 1 or not (chosen or cue):
            names = ", ".join(f'"{name}"' for name in found.patterns)
            raise CommandError(
                f"Give either one pattern, --mix, --move or --velocity. The model has {names}."
            )
        if steps is not None and seconds is not None:
            raise CommandError("Give either --steps or --seconds.")
        if seconds is not None:
            steps = _frames_in(seconds, found)
        if steps is None and not (pattern or weights or path) and ending != "stop":
            raise CommandError("This has no length of its own. Give --steps or --seconds.")
        options |= _travel(move, turn, path, among, velocity=velocity, facing=facing)
        options |= {"layers": _layers(layer), "ending": ending}
        options["start_at"] = start_at and _numbers(start_at, "--start-at")
        options["goal"] = goal and _numbers(goal, "--goal")
        with (
            recording(api, cue, None, {}) if cue else nullcontext() as observed,
            _destination(out, format) as file,
        ):
            found.generate(weights or pattern, steps, cue=observed, **options, **file)


@_plays
def morph(
    model: ModelName,
    source: Annotated[str, typer.Argument(help="The pattern to begin with.")],
    target: Annotated[str, typer.Argument(help="The pattern to arrive at.")],
    out: Out = None,
    format: Format = None,
    before: Annotated[int, typer.Option(help="Frames of SOURCE first.")] = 0,
    steps: Annotated[int, typer.Option(help="Frames that the change takes.")] = 120,
    after: Annotated[int, typer.Option(help="Frames of TARGET last.")] = 0,
    mu_start: Annotated[float, typer.Option(help="TARGET's share at first.")] = 0.0,
    mu_end: Annotated[float, typer.Option(help="TARGET's share at last.")] = 1.0,
    **shared: Any,
) -> None:
    """Turn one pattern into another, into a file."""
    with _playing(model, **shared) as (_, found, options), _destination(out, format) as file:
        options |= file | {"before": before, "after": after, "mu_start": mu_start, "mu_end": mu_end}
        found.morph(source, target, steps, **options)


@_plays
def live(model: ModelName, seconds: Seconds = None, **shared: Any) -> None:
    """Print CSV rows in real time, and take changes as lines of JSON on standard input.

    The first line starts the run. A line is {"pattern": "walk"}, {"move": {"speed": 150}},
    {"once": "jump"}, or any other live message. The run ends after --seconds, or with Ctrl-C.
    """
    with _playing(model, **shared) as (_, found, options):
        left = math.inf if seconds is None else _frames_in(seconds, found)
        messages = (line for line in sys.stdin if line.strip())
        first = options | _message(next(messages, "{}"), found.live, *options)
        with found.live(**first) as run:
            threading.Thread(target=_steer, args=(run, messages), daemon=True).start()
            rows = csv.writer(sys.stdout, lineterminator="\n")
            endings = ("", ".velocity", ".acceleration")[: 1 + (options["derivatives"] or 0)]
            names = [name + ending for ending in endings for name in run.channels]
            rows.writerow(map(_as_text, (*names, *(f"{foot}.contact" for foot in run.feet))))
            while left > 0:
                parts = next(run), run.velocities, run.accelerations, run.contacts
                blocks = [(part * 1).tolist() for part in parts if part is not None]
                count = int(min(left, len(blocks[0])))
                rows.writerows(chain(*row) for row in islice(zip(*blocks, strict=True), count))
                sys.stdout.flush()
                left -= count


def _steer(run: Live, messages: Iterator[str]) -> None:
    for line in messages:
        try:
            run.steer(**_message(line, run.steer))
        except (ClientError, CommandError, TypeError, ValueError) as error:
            terminal.remark(str(error), "Error", "red")


def _message(line: str, method: Callable[..., Any], *also: str) -> dict[str, Any]:
    """The arguments of the client's `method` for a live message."""
    try:
        message = {**json.loads(line)}
    except (ValueError, TypeError):
        raise CommandError(f"A line must be a JSON object, which {line.strip()} is not.") from None
    message["selection"] = message.pop("pattern", None) or message.pop("mix", None)
    if unknown := message.keys() - {*inspect.signature(method).parameters, *also}:
        raise CommandError(f'This line cannot have "{min(unknown)}".')
    return message


def _as_text(name: str) -> str:
    """A spreadsheet would run a heading that begins like a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def bake(
    model: ModelName,
    out: Annotated[
        Path, typer.Option("--out", "-o", dir_okay=False, help="The GLB file to write.")
    ],
    patterns: Annotated[
        list[str] | None, typer.Argument(help="Patterns or takes; by default all of them.")
    ] = None,
    character: Rig = None,
    joint: Joints = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="Leave travel and turning out of the root bone.")
    ] = False,
    unit: Annotated[
        float | None, typer.Option(help="Metres in one unit of length, if they are misjudged.")
    ] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Write one GLB file for a game, with an animation for each gait, idle and action."""
    with connected(url) as api:
        found = ready_model(api, model)
        options: dict[str, Any] = {"patterns": patterns or None, "in_place": in_place, "unit": unit}
        with _character(api, character) as rig, _destination(out, "glb") as file:
            found.bake(file["to"], character=rig, joint_map=joint_map_of(joint), **options)


@contextmanager
def _playing(
    model: str,
    *,
    url: str,
    positions: bool,
    character: str | None,
    joint: list[str] | None,
    **options: Any,
) -> Iterator[tuple[Client, Model, dict[str, Any]]]:
    """The client, the model, and its keyword arguments for the shared options."""
    with connected(url) as api:
        found = ready_model(api, model)
        options["output"] = "positions" if positions else "channels"
        with _character(api, character) as rig:
            yield api, found, options | {"character": rig, "joint_map": joint_map_of(joint)}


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


def _travel(
    speed: float | None,
    turn: float | None,
    path: str | None,
    among: list[str] | None,
    **pairs: str | None,
) -> dict[str, Any]:
    """The `move` or the `path` that the flags ask for."""
    if any(pairs.values()) and turn is None and path is None:
        move = {name: _numbers(text, f"--{name}") for name, text in pairs.items() if text}
        return {"move": move | {"among": among or None}}
    if speed is None:
        if turn is not None or path is not None or among:
            raise CommandError("--turn, --path and --among need a speed. Give it with --move.")
        return {}
    if path is None:
        return {"move": {"speed": speed, "turn": turn, "among": among or None}}
    if turn is not None:
        raise CommandError("A path decides the turns. Leave out --turn.")
    points = [
        _numbers(point, "--path") for point in re.split(r"(?<![,\s])[\s;]+(?![,\s])", path.strip())
    ]
    return {"path": {"points": points, "speed": speed, "among": among or None}}


def _layers(texts: Sequence[str] | None) -> list[dict[str, Any]] | None:
    layers = []
    for pattern, text in assignments(texts, "--layer").items():
        joints, _, weight = text.partition("@")
        layer = {"pattern": pattern, "joints": joints.split(",")}
        layers.append(layer | {"weight": _numbers(weight or "1", "--layer")[0]})
    return layers or None


def _numbers(text: str, option: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise CommandError(f'{option} has "{text}" where numbers like 0.5,2 belong.') from None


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
