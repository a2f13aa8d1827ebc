"""Local files on their way to and from the service."""

from __future__ import annotations

import io
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias
from uuid import uuid4

from conceptor_client._errors import warn

if TYPE_CHECKING:
    from conceptor_client._session import Session

Location: TypeAlias = str | os.PathLike[str]
Upload: TypeAlias = Location | bytes | BinaryIO


@contextmanager
def form_part(source: Upload) -> Iterator[tuple[str, bytes | BinaryIO]]:
    """A file name and a content that can be sent again on a retry."""
    if isinstance(source, bytes):
        yield "unnamed", source
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
        with path.open("rb") as file:
            yield _sendable(path.name), file if file.seekable() else file.read()
    elif isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
        raise TypeError(
            f"Cannot upload a {type(source).__name__}. Give a path, bytes or a file opened with "
            '"rb"; arrays go to create_pattern().'
        )
    else:
        yield _sendable(Path(str(getattr(source, "name", "unnamed"))).name), source.read()


def limits_in(file: Location) -> Any:
    """The object in a JSON file, or else the text, which the service reads as a URDF."""
    data = Path(file).read_bytes()
    text = data.decode(json.detect_encoding(data), "replace")
    return json.loads(text) if text.lstrip().startswith("{") else text


def _sendable(name: str) -> str:
    """File names may hold bytes that are not UTF-8."""
    return name.encode(errors="replace").decode()


async def download(session: Session, method: str, path: str, to: Location, **request: Any) -> Path:
    """Write an answer to a file, which appears whole or not at all."""
    target = Path(to)
    if target.is_dir():
        raise IsADirectoryError(f'"{target}" is a folder. Give the name of a file.')
    if not target.parent.is_dir():
        raise FileNotFoundError(f'The folder "{target.parent}" does not exist. Create it first.')
    # Renaming onto a link, a pipe or a device would replace it. Those are written through.
    through = target.is_symlink() or (target.exists() and not target.is_file())
    partial = Path(tempfile.gettempdir() if through else target.parent, f".{uuid4().hex}.part")

    async def attempt() -> list[str]:
        async with await session.open(method, path, **request) as answer:
            with partial.open("wb") as file:
                while chunk := await answer.read():
                    file.write(chunk)
        return json.loads(answer.headers.get("Conceptors-Warnings", "[]"))

    try:
        warnings = await session.retrying(attempt)
        if through:
            with partial.open("rb") as source, target.open("wb") as sink:
                shutil.copyfileobj(source, sink)
        else:
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    warn(warnings)
    return target
