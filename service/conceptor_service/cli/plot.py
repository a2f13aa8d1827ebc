"""`conceptors plot`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from conceptor_client import Pattern
from conceptor_service.cli import terminal
from conceptor_service.cli.connection import (
    DEFAULT_URL,
    CommandError,
    Url,
    connected,
    find_first,
    trained,
)


def plot(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A model's or pattern's name or id.")],
    out: Annotated[
        Path, typer.Option("--out", "-o", dir_okay=False, help="A PNG, SVG or PDF file.")
    ] = Path("plot.png"),
    pattern: Annotated[
        list[str] | None, typer.Option(help="Of a model, only this pattern; repeat it.")
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(help="A channel to draw; repeat it. By default those that move most."),
    ] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Draw a model's output over its recordings, or a pattern."""
    with connected(url) as api:
        if find_spec("matplotlib") is None:
            raise CommandError('Plots need matplotlib: pip install "conceptor-service[plot]"')
        if out.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise CommandError(f'Cannot tell a format for "{out}". End it in .png, .svg or .pdf.')
        from conceptor_service.cli import figures

        item = find_first(name, "model or pattern", api.models, api.patterns)
        item = item if isinstance(item, Pattern) else trained(item)
        for wanted in channel or ():
            if wanted not in item.channels:
                raise CommandError(
                    f'"{item.name}" has no channel "{wanted}". It has {", ".join(item.channels)}.'
                )
        with terminal.waiting(f"Drawing {out}"), figures.style():
            if isinstance(item, Pattern):
                figure = figures.of_pattern(item, api.values(item), channel)
            else:
                figure = figures.of_model(item, pattern, channel)
            figure.savefig(out)
        terminal.remark(f"Wrote {out}.")
