"""The `conceptors` command. Commands import what is heavy when they run, so help is instant."""

import io
import sys
from typing import Annotated

import typer

from conceptor_service import VERSION
from conceptor_service.cli import catalog, play, plot, recognize, serve, train, upload

app = typer.Typer(
    help="Store motions and other patterns in one recurrent network; play, mix and morph them.",
    epilog="Every command but serve talks to a running service. If that needs a key, set "
    "CONCEPTORS_API_KEY.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"conceptor-service {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


app.command()(serve.serve)
app.command()(upload.upload)
app.command("character")(catalog.add_character)
app.command()(train.train)
app.command()(play.generate)
app.command()(play.morph)
app.command()(play.live)
app.command()(play.bake)
app.command()(recognize.recognize)
app.command("list")(catalog.list_all)
app.command()(catalog.inspect)
app.command()(plot.plot)
app.command()(catalog.export)
app.command("import")(catalog.import_model)
app.command()(catalog.delete)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name may hold letters that the terminal's code page lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="conceptors")
