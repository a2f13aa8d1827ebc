"""`conceptors list`, `inspect`, `export`, `import` and `delete`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from conceptor_client import Model, Pattern
from conceptor_service.cli import describe, terminal
from conceptor_service.cli.connection import (
    DEFAULT_URL,
    CommandError,
    ItemName,
    ModelName,
    Url,
    connected,
    find,
    find_any,
    matching,
    trained,
)

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


def list_all(
    what: Annotated[
        Literal["models", "patterns"] | None, typer.Argument(help="Only these.")
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Show the stored models and patterns."""
    with connected(url) as api:
        models = [] if what == "patterns" else api.models()
        patterns = [] if what == "models" else api.patterns()
        if as_json:
            both = {"models": models, "patterns": patterns}
            _print_json(both[what] if what else both)
            return
        if models:
            describe.models(models)
        if models and patterns:
            terminal.say("")
        if patterns:
            describe.patterns(patterns)
        if not models and not patterns:
            terminal.remark("There are none yet. Begin with `conceptors train FOLDER`.")


def inspect(name: ItemName, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """Show a model's report, or a pattern's channels and warnings."""
    with connected(url) as api:
        item = find_any(api, name)
        if as_json:
            _print_json(item)
        elif isinstance(item, Pattern):
            describe.pattern(item)
        else:
            describe.model(item)
            describe.details(item)


def export(
    model: ModelName,
    out: Annotated[Path, typer.Option("--out", "-o", dir_okay=False, help="The file to write.")],
    url: Url = DEFAULT_URL,
) -> None:
    """Download a model as a self-contained HDF5 file."""
    with connected(url) as api:
        trained(find(model, api.models(), "model")).save(out)
        terminal.remark(f"Wrote {out}.")


def import_model(
    file: Annotated[Path, typer.Argument(help="A file from `conceptors export`.")],
    url: Url = DEFAULT_URL,
) -> None:
    """Add a model from its HDF5 file."""
    with connected(url) as api:
        describe.models([api.import_model(file)])


def delete(
    names: Annotated[list[str], typer.Argument(help="Models or patterns, by name or id.")],
    url: Url = DEFAULT_URL,
) -> None:
    """Delete models or patterns. A name must fit only one."""
    with connected(url) as api:
        items: list[Model | Pattern] = [*api.models(), *api.patterns()]
        chosen = {}
        for name in names:
            if len(found := matching(name, items)) > 1:
                ids = ", ".join(item.id for item in found)
                raise CommandError(f'{len(found)} are called "{name}". Give an id: {ids}.')
            item = find(name, items, "model or pattern")
            chosen[item.id] = item
        for item in chosen.values():
            api.delete(item)
            terminal.remark(f'Deleted the {type(item).__name__.lower()} "{item.name}".')


def _print_json(value: object) -> None:
    def fields(item: Any) -> object:
        if not dataclasses.is_dataclass(item):
            return item.isoformat()
        public = (f.name for f in dataclasses.fields(item) if not f.name.startswith("_"))
        return {name: getattr(item, name) for name in public}

    print(json.dumps(value, default=fields, indent=2))
