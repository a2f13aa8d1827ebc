"""What a writer is told of the frames that it is about to get."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from conceptors._arrays import Doubles
from conceptors._errors import FormatError
from conceptors.motion._retarget.character import Character
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.skeleton import Skeleton, rig_in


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

    def motion(self, format: str) -> tuple[Rig, float]:
        """The rig and the frame rate, for a format that needs both."""
        if self.skeleton is None:
            raise FormatError(
                f"{format} needs a skeleton, and these patterns have none. Upload whole clips of "
                "motion, and AMC clips together with their ASF file; or ask for CSV or NPY."
            )
        if self.frame_rate is None:
            raise FormatError(
                f"{format} needs a frame rate. Upload the clips again and give theirs."
            )
        return rig_in(self.skeleton), self.frame_rate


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
