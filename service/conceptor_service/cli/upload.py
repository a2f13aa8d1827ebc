"""`conceptors upload`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from conceptor_client import AccessError, Client, Pattern, ServiceError
from conceptor_service.cli import describe, terminal
from conceptor_service.cli.clips import Clip, gather
from conceptor_service.cli.connection import (
    DEFAULT_URL,
    CommandError,
    Url,
    assignments,
    connected,
    explain,
)

SkeletonFile = Annotated[
    Path | None,
    typer.Option(
        exists=True, dir_okay=False, help="The AMC clips' ASF file, if it is not beside them."
    ),
]
ReadOption = Annotated[
    list[str] | None,
    typer.Option(
        "--read", metavar="NAME=VALUE", help="Any reading option, such as encoding=cp1252."
    ),
]


def upload(
    paths: Annotated[list[Path], typer.Argument(help="Files, or folders of them.")],
    name: Annotated[str | None, typer.Option(help="A name in place of the file's.")] = None,
    skeleton: SkeletonFile = None,
    start: Annotated[int | None, typer.Option(help="The first frame to keep, from 0.")] = None,
    stop: Annotated[int | None, typer.Option(help="The frame to stop before.")] = None,
    channel: Annotated[list[str] | None, typer.Option(help="A channel to keep; repeat it.")] = None,
    take: Annotated[int | None, typer.Option(help="Which of several takes, from 0.")] = None,
    variable: Annotated[str | None, typer.Option(help="Which array, sheet or section.")] = None,
    frame_rate: Annotated[float | None, typer.Option(help="The file's frames a second.")] = None,
    resample: Annotated[float | None, typer.Option(help="Convert to this frame rate.")] = None,
    smoothing: Annotated[float | None, typer.Option(help="A Gaussian's sigma, in frames.")] = None,
    read: ReadOption = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Store files as patterns.

    The format is recognised by content, and an AMC clip's ASF is found beside it. A refused file
    does not hold up the others.
    """
    with connected(url) as api:
        clips = find_clips(paths, skeleton)
        if name is not None and len(clips) > 1:
            raise CommandError(f"--name names one pattern, but there are {len(clips)} files.")
        options = {
            "name": name,
            "start": start,
            "stop": stop,
            "channels": channel,
            "take": take,
            "variable": variable,
            "frame_rate": frame_rate,
            "resample": resample,
            "smoothing": smoothing,
        }
        stored = list(upload_clips(api, clips, options | reading_options(read)))
        if stored:
            describe.patterns(stored)
        if len(stored) < len(clips):
            raise typer.Exit(1)


def reading_options(texts: Sequence[str] | None) -> dict[str, str]:
    options = assignments(texts, "--read")
    if {"file", "skeleton", "api"} & set(options):
        raise CommandError("--read cannot name a file. Use the arguments and --skeleton.")
    return options


def find_clips(paths: Sequence[Path], skeleton: Path | None) -> list[Clip]:
    clips, skipped = gather(paths, skeleton)
    if skipped:
        terminal.remark(f"Passing over {', '.join(file.name for file in skipped)}.")
    return clips


def upload_clips(
    api: Client, clips: Sequence[Clip], options: Mapping[str, Any]
) -> Iterator[Pattern]:
    """The patterns that were stored. Each refusal is printed with its file."""
    with terminal.progress("Uploading") as report:
        for index, clip in enumerate(clips):
            report(index / len(clips), clip.path.name)
            if clip.skeleton is not None:
                terminal.remark(f"{clip.path.name} gets the skeleton {clip.skeleton.name}.")
            try:
                yield api.upload(clip.path, skeleton=clip.skeleton, **options)
            except AccessError:
                raise
            except (ServiceError, OSError) as error:
                terminal.remark(f"{clip.path}: {explain(error)}", "Error", "red")
