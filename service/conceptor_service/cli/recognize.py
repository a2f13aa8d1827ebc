"""`conceptors recognize`."""

import dataclasses
from typing import Annotated

import typer

from conceptor_client import Recognition
from conceptor_service.cli import terminal
from conceptor_service.cli.connection import (
    DEFAULT_URL,
    AsJson,
    ModelName,
    Url,
    connected,
    ready_model,
)
from conceptor_service.cli.upload import ReadOption, SkeletonFile, reading_options, recording

_SCORES_SHOWN = 5


def recognize(
    model: ModelName,
    source: Annotated[
        str, typer.Argument(metavar="FILE", help="A recording, or a stored pattern's name or id.")
    ],
    track: Annotated[
        bool, typer.Option(help="Label all of it, or only name the pattern that it ends in.")
    ] = True,
    skeleton: SkeletonFile = None,
    read: ReadOption = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Say which of a model's patterns a recording shows, and when."""
    with connected(url) as api:
        found = ready_model(api, model)
        with recording(api, source, skeleton, reading_options(read)) as pattern:
            result = found.recognize(pattern, track=track)
        if as_json:
            segments = result.segments and [segment._asdict() for segment in result.segments]
            terminal.print_json(dataclasses.asdict(result) | {"segments": segments})
        elif track:
            _show_segments(result, pattern.frame_rate or found.frame_rate)
        else:
            _show_match(result)


def _show_segments(result: Recognition, rate: float | None) -> None:
    rows = [
        [name or "(unknown)", start, stop, rate and f"{start / rate:.2f} to {stop / rate:.2f}"]
        for name, start, stop in result.segments or ()
    ]
    terminal.table(
        ["Class" if result.label_scores else "Pattern", "Start", "Stop", "Seconds"], rows
    )


def _show_match(result: Recognition) -> None:
    if result.label_scores:
        terminal.say(f'Its class is "{result.label}".' if result.label else "It is of no class.")
        best = list(result.label_scores.items())[:_SCORES_SHOWN]
        terminal.table(["Class", "Probability"], ([name, f"{p:.2f}"] for name, p in best))
        return
    if result.pattern is None:
        terminal.say("The model knows nothing like it.")
    else:
        place = "" if result.frame is None else f", frame {result.frame:.1f}"
        tempo = "" if result.speed is None else f", at {result.speed:.2f} times its tempo"
        terminal.say(f'It ends in "{result.pattern}"{place}{tempo}.')
    terminal.say("")
    best = list(result.scores.items())[:_SCORES_SHOWN]
    terminal.table(["Pattern", "Score"], ([name, f"{score:.2f}"] for name, score in best))
