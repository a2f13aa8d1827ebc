"""gzip and zip, unpacked no further than the limit."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from conceptors._errors import FormatError, LimitError
from conceptors.formats._options import ReadLimits

GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

_MOST_MEMBERS = 50_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, OverflowError)


def gunzip(data: bytes, name: str, limits: ReadLimits) -> bytes:
    # The first pass keeps nothing, so a bomb is refused without the memory being spent.
    with _unpacking(name), gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        size = 0
        while block := stream.read(2**20):
            size += len(block)
            limits.check_bytes(name, size)
        stream.seek(0)
        return stream.read(size)


def open_zip(data: bytes, name: str, limits: ReadLimits) -> zipfile.ZipFile:
    if data.count(b"PK\x01\x02") > _MOST_MEMBERS:
        raise LimitError(f'"{name}" holds more than {_MOST_MEMBERS:,} members. Save fewer.')
    with _unpacking(name):
        archive = zipfile.ZipFile(io.BytesIO(data))
    for member in archive.infolist():
        if member.flag_bits & 1:
            raise FormatError(f'"{name}" is protected by a password. Save it without one.')
        # zipfile cannot bound what the other methods unpack in one step.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FormatError(f'"{name}" is packed by a method other than deflate. Unpack it.')
    limits.check_bytes(name, sum(member.file_size for member in archive.infolist()))
    return archive


def read_member(archive: zipfile.ZipFile, member: str, name: str) -> bytes:
    with _unpacking(name), archive.open(member) as stream:
        # Asking for the stated size bounds the memory, should the statement be false.
        return stream.read(archive.getinfo(member).file_size)


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except LimitError:
        raise
    except (*_DAMAGE, NotImplementedError) as error:
        raise FormatError(
            f'"{name}" is an archive that is cut off or damaged ({error}). Copy or export it again.'
        ) from None
