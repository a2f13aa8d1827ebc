"""What a writer is told of the frames that it is about to get."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from conceptors._arrays import Doubles
from conceptors.motion._retarget.character import Character
from conceptors.motion._rig.skeleton import Skeleton


@dataclass(frozen=True)
class Output:
    """Finite chunks of shape (n, channels), none empty, with exactly `frames` frames in all."""

    chunks: Iterator[Doubles]
    frames: int
    channels: tuple[str, ...]
    frame_rate: float | None
    skeleton: Skeleton | None
    # If there is one, `skeleton` has its joints.
    character: Character | None = None


@dataclass(frozen=True)
class OutputFormat:
    """A format that `write` can write. `name` is also the usual ending of its files."""

    name: str
    media_type: str
    description: str
    # Whether it is UTF-8 text.
    text: bool
    # Whether it holds a skeleton's joint channels, and so no others, such as joint positions.
    joint_channels: bool
    # Raises FormatError for what the format cannot hold, before it draws any chunk.
    _write: Callable[[Output], Iterator[bytes]] = field(repr=False)
