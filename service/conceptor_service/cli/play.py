"""`conceptors generate` and `conceptors morph`."""

import math
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import typer

from conceptor_client import Model
from conceptor_service.cli import terminal
from conceptor_service.cli.connection import (
    DEFAULT_URL,
    CommandError,
    ModelName,
    Url,
    assignments,
    connected,
    find,
    trained,
)

Formats: TypeAlias = Literal["bvh", "amc", "csv", "npy", "json"]

Out = Annotated[
    Path | None,
    typer.Option(
        "--out", "-o", dir_okay=False, help="The file to write; otherwise CSV on standard output."
    ),
]
Format = Annotated[Formats | None, typer.Option(help="The format, if the ending does not tell.")]
Speed = Annotated[float | None, typer.Option(help="The tempo, from 0.25 to 4.")]
Method = Annotated[
    Literal["auto", "conceptor", "nudge", "blend"], typer.Option(help="How patterns are joined.")
]
InPlace = Annotated[bool, typer.Option("--in-place", help="Keep a skeleton from travelling.")]
Positions = Annotated[bool, typer.Option("--positions", help="Write 3-D joint positions.")]


def generate(
    model: ModelName,
    pattern: Annotated[str | None, typer.Argument(help="The pattern to play.")] = None,
    mix: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN=WEIGHT", help="A part of a mix, in place of PATTERN."),
    ] = None,
    out: Out = None,
    steps: Annotated[
        int | None, typer.Option(help="How many frames; by default one pass of the pattern.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="The length as a time instead.")] = None,
    ending: Annotated[
        Literal["loop", "hold", "stop"], typer.Option(help="What a clip does at its end.")
    ] = "loop",
    speed: Speed = None,
    method: Method = "auto",
    in_place: InPlace = False,
    positions: Positions = False,
    format: Format = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Play a pattern or a mix into a file."""
    with connected(url) as api:
        found = trained(find(model, api.models(), "model"))
        weights = _weights(mix)
        if (pattern is None) == (not weights):
            names = ", ".join(f'"{name}"' for name in found.patterns)
            raise CommandError(f"Give either one pattern or --mix. The model has {names}.")
        if steps is not None and seconds is not None:
            raise CommandError("Give either --steps or --seconds.")
        if seconds is not None:
            steps = _frames_in(seconds, found)
        with _destination(out, format) as (path, chosen):
            found.generate(
                weights or pattern or "",
                steps,
                to=path,
                format=chosen,
                ending=ending,
                speed=speed,
                method=method,
                in_place=in_place,
                output="positions" if positions else "channels",
            )


def morph(
    model: ModelName,
    source: Annotated[str, typer.Argument(help="The pattern to begin with.")],
    target: Annotated[str, typer.Argument(help="The pattern to arrive at.")],
    out: Out = None,
    before: Annotated[int, typer.Option(help="Frames of SOURCE first.")] = 0,
    steps: Annotated[int, typer.Option(help="Frames that the change takes.")] = 120,
    after: Annotated[int, typer.Option(help="Frames of TARGET last.")] = 0,
    mu_start: Annotated[float, typer.Option(help="TARGET's share at first.")] = 0.0,
    mu_end: Annotated[float, typer.Option(help="TARGET's share at last.")] = 1.0,
    speed: Speed = None,
    method: Method = "auto",
    in_place: InPlace = False,
    positions: Positions = False,
    format: Format = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Turn one pattern into another, into a file."""
    with connected(url) as api:
        found = trained(find(model, api.models(), "model"))
        with _destination(out, format) as (path, chosen):
            found.morph(
                source,
                target,
                steps,
                to=path,
                format=chosen,
                before=before,
                after=after,
                mu_start=mu_start,
                mu_end=mu_end,
                speed=speed,
                method=method,
                in_place=in_place,
                output="positions" if positions else "channels",
            )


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
def _destination(out: Path | None, format: Formats | None) -> Iterator[tuple[Path, Formats | None]]:
    """Where and how to download, for `out` or for standard output."""
    if out is not None and str(out) != "-":
        with terminal.waiting(f"Writing {out}"):
            yield out, format
        terminal.remark(f"Wrote {out}.")
        return
    if format == "npy" and sys.stdout.isatty():
        raise CommandError("NPY is not text. Name a file with --out.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "frames")
        yield path, format or "csv"
        with path.open("rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer)
