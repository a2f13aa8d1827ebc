"""The web page at `/`, and its files under /studio/."""

import mimetypes
from pathlib import Path

from fastapi import FastAPI, Request, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

FOLDER = Path(__file__).parents[1] / "studio"

_HEADERS = {
    # Asked for again each time, so that an upgrade never mixes old files with new.
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data: blob:; "
    "base-uri 'none'; frame-ancestors 'none'",
}


class _StudioFiles(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def serve_studio(app: FastAPI) -> None:
    # Some Windows registries say text/plain, and browsers refuse to run modules of that type.
    mimetypes.add_type("text/javascript", ".js")
    files = _StudioFiles(directory=FOLDER, check_dir=False)

    async def page(request: Request) -> Response:
        return await files.get_response("index.html", request.scope)

    app.add_route("/", page, include_in_schema=False)
    app.mount("/studio", files)
