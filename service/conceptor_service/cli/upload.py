"""`conceptors upload`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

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
    find,
    is_path,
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
UpAxis = Annotated[
    Literal["x", "y", "z"] | None, typer.Option(help="The vertical axis, if it is misjudged.")
]
ChannelTypes = Annotated[
    str | None,
    typer.Option(
        metavar="none|JSON",
        help='In place of their detection, such as [{"type": "degrees", "channels": ["yaw"]}].',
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
    variable: Annotated[str | None, typer.Option(help="Which array, sheet or animation.")] = None,
    frame_rate: Annotated[float | None, typer.Option(help="The file's frames a second.")] = None,
    resample: Annotated[float | None, typer.Option(help="Convert to this frame rate.")] = None,
    smoothing: Annotated[float | None, typer.Option(help="A Gaussian's sigma, in frames.")] = None,
    up_axis: UpAxis = None,
    channel_types: ChannelTypes = None,
    read: ReadOption = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Store files as patterns.

    The format is recognised by content, and an AMC clip's ASF is found beside it. Each animation
    of a glTF or FBX file becomes a pattern. A refused file does not hold up the others.
    """
    with connected(url) as api:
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
            "up_axis": up_axis,
            "channel_types": channel_types,
        }
        options |= reading_options(read)
        clips = find_clips(api, paths, skeleton, options)
        if name is not None and len(clips) > 1:
            raise CommandError(f"--name names one pattern, but there are {len(clips)}.")
        outcomes = list(upload_clips(api, clips, options))
        if stored := list(filter(None, outcomes)):
            describe.patterns(stored)
        if None in outcomes:
            raise typer.Exit(1)


def reading_options(texts: Sequence[str] | None) -> dict[str, str]:
    options = assignments(texts, "--read")
    if {"file", "skeleton", "api"} & set(options):
        raise CommandError("--read cannot name a file. Use the arguments and --skeleton.")
    return options


def find_clips(
    api: Client, paths: Sequence[Path], skeleton: Path | None, options: Mapping[str, Any]
) -> list[Clip]:
    """One for each file, or for each of its animations unless the options choose one."""
    clips, skipped = gather(paths, skeleton)
    if skipped:
        terminal.remark(f"Passing over {', '.join(file.name for file in skipped)}.")
    if options.get("variable") is not None:
        return clips
    return [each for clip in clips for each in _animations(api, clip, is_alone=len(clips) == 1)]


def _animations(api: Client, clip: Clip, *, is_alone: bool) -> list[Clip]:
    names = []
    if clip.may_hold_several:
        with suppress(ServiceError, OSError):  # The upload will meet the same, and report it.
            names = api.animations(clip.path)
    if len(names) < 2:
        return [clip]
    # Two files may each have a "Walk", and the patterns of a model need different names.
    prefix = "" if is_alone else f"{clip.path.stem}."
    return [replace(clip, animation=name, name=prefix + name) for name in names]


@contextmanager
def recording(
    api: Client, source: str, skeleton: Path | None, options: Mapping[str, Any]
) -> Iterator[Pattern]:
    """The stored pattern of that name, or a file that is stored only for the while."""
    if not is_path(source):
        yield find(source, api.patterns(), "file or stored pattern")
        return
    clip, *others = gather([Path(source)], skeleton)[0]
    if others:
        raise CommandError(f'"{source}" holds several recordings. Name one.')
    pattern = api.upload(clip.path, skeleton=clip.skeleton, **options)
    try:
        yield pattern
    finally:
        api.delete(pattern)


def upload_clips(
    api: Client, clips: Sequence[Clip], options: Mapping[str, Any]
) -> Iterator[Pattern | None]:
    """The patterns that were stored, and None for each refusal, which is printed with its file.

    A folder's files that hold no motion, such as a body's shape or a T-pose, are only mentioned.
    """
    still = 0
    with terminal.progress("Uploading") as report:
        for index, clip in enumerate(clips):
            report(index / len(clips), clip.path.name)
            if clip.skeleton is not None:
                terminal.remark(f"{clip.path.name} gets the skeleton {clip.skeleton.name}.")
            chosen = {"variable": clip.animation, "name": clip.name} if clip.animation else {}
            try:
                yield api.upload(clip.path, skeleton=clip.skeleton, **{**options, **chosen})
            except AccessError:
                raise
            except (ServiceError, OSError) as error:
                if clip.is_found and getattr(error, "subcode", None) == "no_motion":
                    still += 1
                    terminal.remark(f"Passing over {clip.path.name}: {error}")
                else:
                    terminal.remark(f"{clip.path}: {explain(error)}", "Error", "red")
                    yield None
    if clips and still == len(clips):
        raise CommandError("None of the files holds any motion.")
