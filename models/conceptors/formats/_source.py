"""A file on its way in, with the views of it by which a format recognises its own.

It may be a gzip or a zip, which is unpacked no further than the limit.
"""

from __future__ import annotations

import gzip
import io
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from conceptors._errors import FormatError, LimitError
from conceptors.formats._options import ReadLimits, ReadOptions, room_for
from conceptors.formats._text import counted, decode, listed, quoted

_GZIP_MAGIC, _ZIP_MAGIC = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_MOST_MEMBERS = 50_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, OverflowError)
# Keys stand for the frames between them, so a few bytes can ask for any number of frames. A clip
# may have this many frames, and so many more for each key.
_FREE_FRAMES, _FRAMES_PER_KEY = 20_000, 100


@dataclass
class Source:
    """The bytes of a file and all that the caller said of it. Each view is worked out once.

    Every step of reading gets it, for the options and the limits, and to refuse or to warn.
    """

    data: bytes
    name: str
    limits: ReadLimits = field(default_factory=ReadLimits)
    options: ReadOptions = field(default_factory=ReadOptions)
    # The ASF file that came with it. The reader that uses it sets this to None.
    skeleton: bytes | None = None
    # Whether it came out of an archive.
    unpacked: bool = False
    warnings: list[str] = field(default_factory=list)

    def error(self, cause: str, subcode: str | None = None) -> FormatError:
        """A refusal that opens with the file's name and goes on with `cause`."""
        return FormatError(f'"{self.name}" {cause}', subcode=subcode)

    def warn(self, warning: str) -> None:
        self.warnings.append(warning)

    def check_shape(self, frames: int, channels: int) -> None:
        self.limits.check_shape(self.name, frames, channels)

    def check_bytes(self, size: int) -> None:
        self.limits.check_bytes(self.name, size)

    def set_options(self, **changes: Any) -> None:
        """Change the options for the later steps. None marks one that has done its work."""
        self.options = self.options.model_copy(update=changes)

    @cached_property
    def archive(self) -> zipfile.ZipFile | None:
        """The file as a zip whose members fit the limits, or None if it is no zip."""
        if not self.data.startswith(_ZIP_MAGIC):
            return None
        if self.data.count(b"PK\x01\x02") > _MOST_MEMBERS:
            raise LimitError(
                f'"{self.name}" holds more than {_MOST_MEMBERS:,} members. Save fewer.'
            )
        with self._unpacking():
            archive = zipfile.ZipFile(io.BytesIO(self.data))
        for member in archive.infolist():
            if member.flag_bits & 1:
                raise self.error("is protected by a password. Save it without one.")
            # zipfile cannot bound what the other methods unpack in one step.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise self.error("is packed by a method other than deflate. Unpack it.")
        self.check_bytes(sum(member.file_size for member in archive.infolist()))
        return archive

    @cached_property
    def members(self) -> list[str]:
        """The files in a zip, less what macOS puts beside them. An NPZ's end in ".npy"."""
        return [
            member
            for member in dict.fromkeys(self.archive.namelist() if self.archive else ())
            if not member.endswith("/")
            and not member.startswith("__MACOSX/")
            and not member.rpartition("/")[2].startswith(".")
        ]

    @cached_property
    def size(self) -> int:
        """The bytes that are really there, with a zip unpacked."""
        members = self.archive.infolist() if self.archive else ()
        return len(self.data) + sum(member.file_size for member in members)

    def member(self, member: str) -> bytes:
        assert self.archive is not None
        with self._unpacking(), self.archive.open(member) as stream:
            # Asking for the stated size bounds the memory, should the statement be false.
            return stream.read(self.archive.getinfo(member).file_size)

    def is_gzip(self) -> bool:
        return self.data.startswith(_GZIP_MAGIC)

    def unpack(self) -> Source:
        """The one recording in a gzip or a zip."""
        if self.unpacked:
            raise self.error("is an archive within an archive. Unpack it.")
        if self.is_gzip():
            data = self._gunzipped()
        else:
            # phyphox describes the phone in a folder "meta" beside the recording.
            members = [member for member in self.members if not member.startswith("meta/")]
            # `variable` may be meant for what is inside the only member.
            is_alone = len(members) == 1 and self.options.variable not in members
            data = self.member(members[0] if is_alone else self.choose(members, "file"))
        return replace(self, data=data, unpacked=True)

    @property
    def text(self) -> str:
        """The file as text with "\\n" line ends, or "" if it is not text."""
        return self._decoded if isinstance(self._decoded, str) else ""

    def require_text(self) -> str:
        """The text, or the FormatError that says why there is none."""
        if isinstance(self._decoded, FormatError):
            raise self._decoded
        return self._decoded

    def choose(self, names: Collection[str], noun: str) -> str:
        """Which of a file's animations, say, to read: the only one, or the one in `variable`."""
        wanted = self.options.variable
        if wanted is not None and wanted in names:
            self.set_options(variable=None)
            return wanted
        if not names:
            raise self.error(f"holds no {noun}.")
        if wanted is None and len(names) == 1:
            return next(iter(names))
        problem = f"holds several {noun}s" if wanted is None else f"has no {noun} {quoted(wanted)}"
        raise self.error(f"{problem}. Set variable to one of {listed(names, 30)}.")

    def check_keys(self, frames: int, channels: int, keys: int, *times: float) -> None:
        """Refuse keys that stand for too many frames, before any is made. `times` bound them."""
        too_sparse = frames > _FREE_FRAMES + _FRAMES_PER_KEY * keys
        if too_sparse or 8 * frames * channels > room_for(self.size):
            raise LimitError(
                f'"{self.name}" has a key at {max(times, key=abs):,.0f} s, which would make '
                f"{frames:,} frames out of {keys:,} keys. Delete that key if it is a stray one, or "
                "export a shorter part."
            )
        self.check_shape(frames, channels)

    def choose_take(self, takes: int) -> int:
        """Which of so many takes to read: the first, or the one in `take`."""
        if (take := self.options.take or 0) >= takes:
            raise self.error(
                f"holds {counted(takes, 'take')}, counted from 0, so there is no take {take}."
            )
        self.set_options(take=None)
        return take

    def free(self) -> None:
        """Let go of the bytes and the text, before the numbers are worked on."""
        self.data = b""
        vars(self).pop("_decoded", None)

    def _gunzipped(self) -> bytes:
        # The first pass keeps nothing, so a bomb is refused without the memory being spent.
        with self._unpacking(), gzip.GzipFile(fileobj=io.BytesIO(self.data)) as stream:
            size = 0
            while block := stream.read(2**20):
                size += len(block)
                self.check_bytes(size)
            stream.seek(0)
            return stream.read(size)

    @contextmanager
    def _unpacking(self) -> Iterator[None]:
        try:
            yield
        except LimitError:
            raise
        except (*_DAMAGE, NotImplementedError) as error:
            raise self.error(
                f"is an archive that is cut off or damaged ({error}). Copy or export it again."
            ) from None

    @cached_property
    def _decoded(self) -> str | FormatError:
        if self.archive is not None:
            return self.error("is a zip archive, not text.")
        self.check_bytes(len(self.data))
        try:
            return decode(self.data, self.name, self.options.encoding, self.warnings)
        except FormatError as error:
            return error
