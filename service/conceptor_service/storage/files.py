"""Writing files so that they survive a crash, and knowing that they are still whole."""

import hashlib
import os
import shutil
import sys
from pathlib import Path

from conceptor_service.errors import ServiceError


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def verify(path: Path, expected: str, what: str) -> None:
    try:
        if checksum(path) == expected:
            return
        fault = "damaged: its checksum has changed"
    except FileNotFoundError:
        fault = "missing from the data directory"
    raise ServiceError(
        "damaged_file",
        f"The file of {what} is {fault}. Restore it from a backup, or delete it and make it again.",
    )


def sync(path: Path) -> None:
    """Put a file's contents, or a folder's entries, on the disk itself."""
    if sys.platform == "win32" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def seal(path: Path) -> str:
    """Make a finished file durable, and return its checksum."""
    sync(path)
    return checksum(path)


def publish(sealed: Path, target: Path) -> None:
    sealed.replace(target)
    sync(target.parent)


def share(source: Path, target: Path) -> None:
    """Give a file a second name, by copying it where there are no hard links."""
    try:
        target.hardlink_to(source)
    except FileNotFoundError:
        raise
    except OSError:
        shutil.copyfile(source, target)
        sync(target)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
