"""The `conceptors` command. Commands import what is heavy when they run, so help is instant."""

import typer

from conceptor_service.cli.serve import serve

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(serve)


@app.callback()
def conceptors() -> None:
    """Store motions and other patterns in one recurrent network; play, mix and morph them."""


def main() -> None:
    app(prog_name="conceptors")
