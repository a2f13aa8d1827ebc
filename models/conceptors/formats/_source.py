"""A file on its way in, with the views of it by which a format recognises its own."""

from __future__ import annotations

import zipfile
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

from conceptors._errors import FormatError, LimitError
from conceptors.formats._archive import ZIP_MAGIC, open_zip, read_member
from conceptors.formats._options import ReadLimits, ReadOptions, room_for
from conceptors.formats._table import listed, quoted
from conceptors.formats._text import decode

# Keys stand for the frames between them, so a few bytes can ask for any number of frames. A clip
# may have this many frames, and so many more for each key.
_FREE_FRAMES, _FRAMES_PER_KEY = 20_000, 100


@dataclass
class Source:
    """The bytes of a file and all that the caller said of it. Each view is worked out once."""

    data: bytes
    name: str
    options: ReadOptions
    limits: ReadLimits
    # The ASF file that came with it. The reader that uses it sets this to None.
    skeleton: bytes | None = None
    # Whether it came out of an archive.
    unpacked: bool = False
    # These go before the warnings of what the reader returns.
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def archive(self) -> zipfile.ZipFile | None:
        """The file as a zip whose members fit the limits, or None if it is no zip."""
        if not self.data.startswith(ZIP_MAGIC):
            return None
        return open_zip(self.data, self.name, self.limits)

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
        return read_member(self.archive, member, self.name)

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
            self.use_variable()
            return wanted
        if not names:
            raise FormatError(f'"{self.name}" holds no {noun}.')
        if wanted is None and len(names) == 1:
            return next(iter(names))
        problem = f"holds several {noun}s" if wanted is None else f"has no {noun} {quoted(wanted)}"
        raise FormatError(f'"{self.name}" {problem}. Set variable to one of {listed(names, 30)}.')

    def check_length(self, frames: int, channels: int, keys: int, *times: float) -> None:
        """Refuse keys that stand for too many frames, before any is made. `times` are their ends."""
        too_sparse = frames > _FREE_FRAMES + _FRAMES_PER_KEY * keys
        if too_sparse or 8 * frames * channels > room_for(self.size):
            raise LimitError(
                f'"{self.name}" has a key at {max(times, key=abs):,.0f} s, which would make '
                f"{frames:,} frames out of {keys:,} keys. Delete that key if it is a stray one, or "
                "export a shorter part."
            )
        self.limits.check_shape(self.name, frames, channels)

    def use_variable(self) -> None:
        """Note that `variable` has done its work, so that no later step looks for it."""
        self.options = self.options.model_copy(update={"variable": None})

    @cached_property
    def _decoded(self) -> str | FormatError:
        if self.archive is not None:
            return FormatError(f'"{self.name}" is a zip archive, not text.')
        self.limits.check_bytes(self.name, len(self.data))
        warnings: list[str] = []
        try:
            text = decode(self.data, self.name, self.options.encoding, warnings)
        except FormatError as error:
            return error
        self.warnings += warnings
        return text
