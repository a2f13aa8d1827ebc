"""The pattern file: `values` (frames, channels) in float64, and `metadata`."""

from typing import Any

from conceptors._errors import FormatError, PatternError
from conceptors._memory.channel_types import ChannelType, FoundTypes
from conceptors._pattern import Pattern
from conceptors._storage.hdf5 import FilePath, Metadata, reading, writing
from conceptors.motion import Skeleton


class _PatternMetadata(Metadata):
    name: str
    channels: list[str]
    frame_rate: float | None
    skeleton: dict[str, Any] | None
    warnings: list[str]
    # None in format 1, and wherever detection has yet to run.
    channel_types: list[ChannelType] | None = None
    types_were_found: bool = False


def save_pattern(pattern: Pattern, path: FilePath) -> None:
    """Write a pattern as an HDF5 file."""
    metadata = _PatternMetadata(
        name=pattern.name,
        channels=list(pattern.channels),
        frame_rate=pattern.frame_rate,
        skeleton=pattern.skeleton.to_dict() if pattern.skeleton else None,
        warnings=list(pattern.warnings),
        channel_types=None if pattern.channel_types == "auto" else list(pattern.channel_types),
        types_were_found=isinstance(pattern.channel_types, FoundTypes),
    )
    with writing(path, "pattern") as writer:
        writer.text("metadata", metadata.model_dump_json())
        writer.array("values", pattern.values)


def load_pattern(path: FilePath, *, max_bytes: int = 2 * 2**30) -> Pattern:
    """Read a file that `save_pattern` wrote, refusing one that would take over `max_bytes`."""
    with reading(path, "pattern", max_bytes) as reader:
        about = _PatternMetadata.read(reader)
        values = reader.array("values", "f8", None, len(about.channels))
    skeleton = Skeleton.from_dict(about.skeleton) if about.skeleton else None
    types = FoundTypes(about.channel_types or ()) if about.types_were_found else about.channel_types
    try:
        return Pattern(
            about.name, values, about.channels, about.frame_rate, skeleton, about.warnings, types
        )
    except PatternError as error:
        raise FormatError(f"The file holds no valid pattern: {error}") from None
