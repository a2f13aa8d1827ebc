"""`conceptors train`."""

import json
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from conceptor_client import Client, Pattern, ServiceError
from conceptor_service.cli import describe, terminal
from conceptor_service.cli.connection import (
    DEFAULT_URL,
    CommandError,
    Url,
    assignments,
    connected,
    find,
    is_path,
    ready_model,
    trained,
)
from conceptor_service.cli.upload import (
    ChannelTypes,
    ReadOption,
    SkeletonFile,
    UpAxis,
    find_clips,
    reading_options,
    upload_clips,
)


def train(
    sources: Annotated[
        list[str] | None, typer.Argument(help="Files, folders, or stored patterns by name or id.")
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Make a new model that adds to this one.")
    ] = None,
    remove: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Leave out this pattern of --base; repeat it."),
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN=CLASS", help="A class; * in PATTERN is any text. Repeat it."),
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The model's name; for one folder, the folder's.")
    ] = None,
    cycles: Annotated[
        bool, typer.Option("--cycles", help="Cut every clip to one cycle, so that gaits mix.")
    ] = False,
    cycle: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Cut only this clip; repeat it.")
    ] = None,
    kind: Annotated[
        Literal["diagonal", "matrix"], typer.Option(help="Conceptors. With --base, that model's.")
    ] = "diagonal",
    driver: Annotated[
        Literal["auto", "self", "phase"], typer.Option(help="What drives the network.")
    ] = "auto",
    seed: Annotated[int, typer.Option(help="The same seed gives the same model.")] = 0,
    tolerance: Annotated[float | None, typer.Option(help="The NRMSE to aim for.")] = None,
    setting: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A setting, such as neurons=2000."),
    ] = None,
    limits: Annotated[
        Path | None,
        typer.Option(
            exists=True, dir_okay=False, help="A URDF file, or JSON with limits by channel."
        ),
    ] = None,
    skeleton: SkeletonFile = None,
    up_axis: UpAxis = None,
    channel_types: ChannelTypes = None,
    read: ReadOption = None,
    wait: Annotated[bool, typer.Option(help="Follow the training; Ctrl-C cancels it.")] = True,
    url: Url = DEFAULT_URL,
) -> None:
    """Store patterns in one network, uploading those that are files.

    No setting is needed. If a file or the request is refused, nothing stays stored.
    """
    sources = sources or []
    if not (sources or remove or (base and label)):
        raise typer.BadParameter("Name files, folders or patterns, or give --base and --remove.")
    with connected(url) as api:
        parent = ready_model(api, base) if base else None
        settings = {key: _value(text) for key, text in assignments(setting, "--set").items()}
        if cycles or cycle:
            settings["cycles"] = cycles or cycle
        paths = [Path(source) for source in sources if is_path(source)]
        stored = _stored(api, [source for source in sources if not is_path(source)])
        options = {"up_axis": up_axis, "channel_types": channel_types} | reading_options(read)
        clips = find_clips(api, paths, skeleton, options)
        if name is None and parent is None and len(sources) == 1 and paths and paths[0].is_dir():
            name = paths[0].resolve().name or None
        uploaded: list[Pattern] = []
        try:
            is_refused = False
            for pattern in upload_clips(api, clips, options):
                uploaded += [pattern] if pattern else []
                is_refused |= pattern is None
            if is_refused:
                raise CommandError("Nothing was trained. Mend or leave out the refused files.")
            names = [pattern.name for pattern in uploaded + stored]
            names += (
                [kept for kept in parent.patterns if kept not in (remove or ())] if parent else []
            )
            model = api.train(
                uploaded + stored,
                name=name,
                base=parent,
                remove=remove or (),
                labels=_labels(assignments(label, "--label"), names) or None,
                kind=kind,
                driver=driver,
                seed=seed,
                tolerance=tolerance,
                settings=settings or None,
                limits=limits,
                wait=False,
            )
        except (CommandError, ServiceError, ValueError):
            for own in uploaded:
                api.delete(own)
            raise
        try:
            describe.model(trained(model) if wait else model)
        except KeyboardInterrupt:
            if model.refresh().status in ("queued", "training"):
                model.cancel()
                terminal.remark("The training was canceled.")
            raise


def _stored(api: Client, names: Sequence[str]) -> list[Pattern]:
    patterns = api.patterns() if names else []
    return [find(name, patterns, "file, folder or stored pattern") for name in names]


def _labels(classes: dict[str, str], names: Sequence[str]) -> dict[str, str]:
    """The class of each name that a key matches. A key without a match is left for the service."""
    labels: dict[str, str] = {}
    for key, label in classes.items():
        matches = [] if key in names else [name for name in names if fnmatchcase(name, key)]
        labels |= dict.fromkeys(matches or [key], label)
    return labels


def _value(text: str) -> Any:
    """A number, list or truth value where the text is one in JSON, and else the text."""
    try:
        return json.loads(text)
    except ValueError:
        return text
