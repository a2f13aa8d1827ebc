"""Patterns on the wire."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from conceptor_service.schemas.base import Input, Name, Page, Schema, Upload, examples
from conceptors import ChannelType
from conceptors.formats import ReadOptions

Row = Annotated[list[Annotated[float, Field(strict=True)]], Field(fail_fast=True)]
Rows = Annotated[list[Row], Field(fail_fast=True)]

_WALK = {
    "id": "5f0c2d7e9a41b36c8d17e204",
    "name": "walk",
    "frames": 240,
    "channels": ["hip.x", "hip.y"],
    "frame_rate": 120.0,
    "has_skeleton": False,
    "warnings": [],
    "created_at": "2026-01-15T09:30:00Z",
}
_SWING = {"channels": ["x", "y"], "frame_rate": 30, "values": [[0, 1], [1, 0], [0, -1], [-1, 0]]}


def shape_of(values: Any) -> str:
    nested = isinstance(values, list) and values and isinstance(values[0], list)
    return "<rows>" if nested else "<flat>"


def _form_of(types: Any) -> str:
    return "<word>" if isinstance(types, str) else "<list>"


class NewPattern(Input):
    model_config = examples({"name": "swing", **_SWING})

    name: Name
    """What a model will call the pattern."""
    values: Annotated[
        Annotated[Annotated[Rows, Field(min_length=1)], Tag("<rows>")]
        | Annotated[Row, Tag("<flat>")],
        Discriminator(shape_of),
    ]
    """A row of numbers for each frame, or a flat list for one channel."""
    channels: Annotated[list[Name], Field(fail_fast=True)] | None = None
    """A name for each column; c0, c1 and so on by default."""
    frame_rate: float | None = Field(default=None, gt=0)
    """Frames a second."""
    channel_types: Annotated[
        Annotated[Literal["auto", "none"], Tag("<word>")]
        | Annotated[list[ChannelType], Tag("<list>")],
        Discriminator(_form_of),
    ] = "auto"
    """The quaternions, wrapping angles and travelling positions. By default they are detected
    when a model is trained; `none` keeps every channel plain."""


class _Files(Input):
    file: Upload
    """Motion, such as BVH, glTF, FBX or C3D; a table; or an array."""
    skeleton: Upload = None
    """The ASF file that goes with an AMC file."""
    name: Name | None = None
    """By default, the file's name less its end."""


class PatternUpload(ReadOptions, _Files):
    """A file in any supported format, which is recognised by its content."""


class FileUpload(Input):
    file: Upload


class Animations(Schema):
    model_config = examples({"animations": ["Idle", "Walk", "Run"]})

    animations: list[str]
    """Values for `variable`. There are none unless the file is glTF or FBX, or a zip of one."""


class PatternInfo(Schema):
    model_config = examples(_WALK)

    id: str
    name: str
    frames: int
    channels: list[str]
    frame_rate: float | None
    has_skeleton: bool
    channel_types: list[ChannelType] | None = None
    """Those that were stated or detected. Null if they are left to be detected in training."""
    warnings: list[str]
    """What the reader changed on the way in."""
    created_at: datetime


class PatternPage(Page[PatternInfo]):
    model_config = examples({"items": [_WALK], "next": None})


class PatternValues(Schema):
    model_config = examples(_SWING)

    channels: list[str]
    frame_rate: float | None
    values: list[list[float]]
    """A row for each frame."""
