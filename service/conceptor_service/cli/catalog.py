"""`conceptors list`, `inspect`, `character`, `export`, `import` and `delete`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from conceptor_client import Character, Model, Pattern
from conceptor_service.cli import describe, terminal
from conceptor_service.cli.connection import (
    DEFAULT_URL,
    AsJson,
    CommandError,
    Joints,
    ModelName,
    Url,
    connected,
    find,
    find_first,
    joint_map_of,
    matching,
    ready_model,
)


def list_all(
    what: Annotated[
        Literal["models", "patterns", "characters"] | None, typer.Argument(help="Only these.")
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Show the stored models, patterns and characters."""
    with connected(url) as api:
        kinds = [what] if what else ["models", "patterns", "characters"]
        found = {kind: getattr(api, kind)() for kind in kinds}
        if as_json:
            terminal.print_json(found[what] if what else found)
            return
        filled = [kind for kind in kinds if found[kind]]
        for kind in filled:
            if kind != filled[0]:
                terminal.say("")
            getattr(describe, kind)(found[kind])
        if not filled:
            terminal.remark("There are none yet. Begin with `conceptors train FOLDER`.")


def inspect(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A model, pattern or character, by name or id.")
    ],
    character: Annotated[
        str | None, typer.Option(help="Show which of this character's joints the model drives.")
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Show a model's report, a pattern's channels, or a character's joints."""
    with connected(url) as api:
        if character is not None:
            model = ready_model(api, name)
            matches = model.joint_map(find(character, api.characters(), "character"))
            if as_json:
                terminal.print_json(matches)
            else:
                terminal.table(["Model's joint", "Character's joint"], matches.items())
            return
        item = find_first(
            name, "model, pattern or character", api.models, api.patterns, api.characters
        )
        if as_json:
            terminal.print_json(item)
        elif isinstance(item, Pattern):
            describe.pattern(item)
        elif isinstance(item, Character):
            describe.character(item)
            describe.warnings(item.warnings)
        else:
            describe.model(item)
            describe.details(item)


def add_character(
    file: Annotated[Path, typer.Argument(help="A rigged GLB, glTF, FBX or BVH file.")],
    name: Annotated[str | None, typer.Option(help="A name in place of the file's.")] = None,
    joint: Joints = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Store a character to put motion on."""
    with connected(url) as api:
        describe.character(api.upload_character(file, name=name, joint_map=joint_map_of(joint)))


def export(
    model: ModelName,
    out: Annotated[Path, typer.Option("--out", "-o", dir_okay=False, help="The file to write.")],
    url: Url = DEFAULT_URL,
) -> None:
    """Download a model as a self-contained HDF5 file."""
    with connected(url) as api:
        ready_model(api, model).save(out)
        terminal.remark(f"Wrote {out}.")


def import_model(
    file: Annotated[Path, typer.Argument(help="A file from `conceptors export`.")],
    url: Url = DEFAULT_URL,
) -> None:
    """Add a model from its HDF5 file."""
    with connected(url) as api:
        describe.models([api.import_model(file)])


def delete(
    names: Annotated[
        list[str], typer.Argument(help="Models, patterns or characters, by name or id.")
    ],
    url: Url = DEFAULT_URL,
) -> None:
    """Delete models, patterns or characters. A name must fit only one."""
    with connected(url) as api:
        items: list[Model | Pattern | Character] = [
            *api.models(),
            *api.patterns(),
            *api.characters(),
        ]
        chosen = {}
        for name in names:
            if len(found := matching(name, items)) > 1:
                ids = ", ".join(item.id for item in found)
                raise CommandError(f'{len(found)} are called "{name}". Give an id: {ids}.')
            item = find(name, items, "model, pattern or character")
            chosen[item.id] = item
        for item in chosen.values():
            api.delete(item)
            terminal.remark(f'Deleted the {type(item).__name__.lower()} "{item.name}".')
