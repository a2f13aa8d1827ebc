"""What a caller can say about a file, and how large a file may turn out to be."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Literal

import orjson
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, WithJsonSchema, field_validator

from conceptors._errors import LimitError
from conceptors._memory.channel_types import Axis, ChannelType

# Any file may turn into this many bytes, and so many more for each of its own: twice what the
# best compression of a zip gives.
_FREE_BYTES, _BYTES_PER_BYTE = 2**25, 2000
_AS_TEXT = WithJsonSchema({"type": "string"})
_TYPES = TypeAdapter(list[ChannelType])


class ReadOptions(BaseModel):
    """Choices for reading a file. None is needed unless a refusal names it."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    start: int | None = Field(default=None, ge=0)
    """The first frame to keep, counted from 0."""
    stop: int | None = Field(default=None, ge=1)
    """The frame to stop before, counted from 0."""
    channels: list[str] | None = Field(default=None, min_length=1)
    """The channels to keep, in this order. A marker's name stands for its axes."""
    take: int | None = Field(default=None, ge=0)
    """Which of several takes to read, counted from 0."""
    variable: str | None = Field(default=None, min_length=1)
    """Which array, sheet, section, member or animation to read. Several arrays, with commas between
    their names, are read side by side."""
    frame_rate: float | None = Field(default=None, gt=0)
    """The file's frames a second, in place of any rate or clock that it holds."""
    resample: float | None = Field(default=None, gt=0)
    """Convert to this many frames a second."""
    smoothing: float | None = Field(default=None, ge=0, le=1000)
    """Smooth with a Gaussian of this standard deviation, in the file's frames."""
    encoding: str | None = Field(default=None, min_length=1)
    """The text encoding, such as cp1252 or shift_jis."""
    separator: Literal["comma", "semicolon", "tab", "space", "pipe"] | None = None
    """What stands between a table's columns."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark of a table's numbers."""
    header_rows: int | None = Field(default=None, ge=0, le=100_000)
    """How many lines of a table stand above its first frame, empty ones included."""
    time_column: str | None = Field(default=None, min_length=1)
    """The column that holds the clock, or "none" to keep every column as a channel."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """The unit of the clock."""
    frame_axis: int | None = Field(default=None, ge=0)
    """The axis of an array that counts frames: 1 if each row is a channel."""
    up_axis: Axis | None = None
    """The vertical axis, where the reader judges it wrongly."""
    rehang: bool | None = None
    """With false, a rig that was exported in loose pieces, as Rigify's are, keeps the file's own
    tree with its control bones. By default it is hung together as one body."""
    channel_types: Annotated[Literal["auto", "none"] | list[ChannelType], _AS_TEXT] | None = None
    """The quaternions, wrapping angles and travelling positions of a table, as a JSON list of
    {"type", "channels"}. They are detected by default; "none" keeps every channel plain."""

    @field_validator("channel_types", mode="before")
    @classmethod
    def _from_json(cls, given: object) -> object:
        """A form field or a flag can only be text."""
        if isinstance(given, list) and len(given) == 1 and isinstance(given[0], str):
            given = given[0] or None  # A form gives each field that may be a list as one.
        if isinstance(given, str) and given not in ("auto", "none"):
            with suppress(orjson.JSONDecodeError):
                given = orjson.loads(given)
            if not isinstance(given, list):
                raise ValueError('give "auto", "none" or a JSON list of {"type", "channels"}')
        # Checked here, a list's fault is not buried under those of the field's other forms.
        return _TYPES.validate_python(given) if isinstance(given, list) else given


@dataclass(frozen=True)
class ReadLimits:
    """The most that a file may hold. `max_bytes` bounds it unpacked, and as 8-byte numbers."""

    max_frames: int = 10_000_000
    max_channels: int = 10_000
    max_bytes: int = 2**30

    def check_shape(self, name: str, frames: int, channels: int) -> None:
        """Raise LimitError if a table of this shape is too large. Call it before allocating."""
        if channels > self.max_channels:
            raise LimitError(
                f'"{name}" has {channels:,} channels; the limit is {self.max_channels:,}. '
                "Export fewer channels."
            )
        if frames > self.max_frames:
            raise LimitError(
                f'"{name}" has at least {frames:,} frames; the limit is {self.max_frames:,}. '
                "Export a shorter part."
            )
        self.check_bytes(name, 8 * frames * channels)

    def check_bytes(self, name: str, size: int) -> None:
        """Raise LimitError if `size` unpacked bytes are too many."""
        if size > self.max_bytes:
            raise LimitError(
                f'"{name}" unpacks to at least {size:,} bytes; the limit is {self.max_bytes:,}. '
                "Export a shorter part or fewer channels."
            )


def room_for(size: int) -> int:
    """The most bytes that a file of this size can really hold. More than that it only declares."""
    return _FREE_BYTES + _BYTES_PER_BYTE * size
