"""`conceptors serve`."""

from pathlib import Path
from typing import Annotated

import typer


def serve(
    host: Annotated[
        str | None,
        typer.Option(help="Address to listen on; 127.0.0.1 by default. Any other needs a key."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Port; 8000 by default, 0 for any free one."),
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(file_okay=False, help="Folder that keeps patterns and models.")
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Train the example models on first start.")
    ] = False,
) -> None:
    """Run the service and its web page."""
    from conceptor_service.server import serve as run

    run(host, port, data_dir, demo)
