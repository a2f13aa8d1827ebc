"""A pattern: a named series of frames in the user's own channels and units."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors._errors import NO_MOTION, PatternError
from conceptors._memory.channel_types import ChannelTypes, FoundTypes, GivenTypes, checked_types
from conceptors.motion import Skeleton

# Squares of larger values overflow in the variance.
LARGEST_VALUE = 1e150


@dataclass(frozen=True, eq=False, init=False)
class Pattern:
    """Finite values of shape (frames, channels); a flat series is one channel.

    `skeleton` is set when the channels are the joint channels of a BVH or AMC clip.
    `warnings` says what a reader changed on the way in.
    `channel_types` names the quaternions, wrapping angles and travelling positions: a list of
    `ChannelType`, "none", or "auto" to have them detected when they are needed.
    """

    name: str
    values: Doubles
    channels: tuple[str, ...]
    frame_rate: float | None
    skeleton: Skeleton | None
    warnings: tuple[str, ...]
    channel_types: ChannelTypes

    def __init__(
        self,
        name: str,
        values: ArrayLike,
        channels: Sequence[str] | None = None,
        frame_rate: float | None = None,
        skeleton: Skeleton | None = None,
        warnings: Sequence[str] = (),
        channel_types: GivenTypes = "auto",
    ) -> None:
        if not name.strip():
            raise PatternError("A pattern needs a name that is not blank.")
        table = _table(name, values)
        names = _channel_names(name, channels, table.shape[1])
        _check_finite(name, table, names)
        if frame_rate is not None and not (math.isfinite(frame_rate) and frame_rate > 0):
            raise PatternError(f'"{name}" has frame rate {frame_rate}; it must be above 0.')
        types = checked_types(channel_types, names, name)
        if skeleton is not None and types != "auto":
            if types and not isinstance(types, FoundTypes):
                raise PatternError(
                    f'"{name}" has a skeleton, which says what its channels mean. Leave out '
                    "channel_types or the skeleton."
                )
            types = "auto"
        vars(self).update(
            name=name,
            values=table,
            channels=names,
            frame_rate=None if frame_rate is None else float(frame_rate),
            skeleton=skeleton,
            warnings=tuple(warnings),
            channel_types=types,
        )

    @property
    def frames(self) -> int:
        """The number of frames."""
        return len(self.values)


def check_length(name: str, frames: int) -> None:
    if frames < MIN_FRAMES:
        count = "1 frame" if frames == 1 else f"{frames} frames"
        raise PatternError(
            f'"{name}" is too short: it has {count}, and a pattern needs at least {MIN_FRAMES}.',
            subcode=NO_MOTION,
        )


def _table(name: str, values: Any) -> Doubles:
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        table = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        cause = _ragged(values) or f"holds values that are not real numbers ({error})."
        raise PatternError(f'"{name}" {cause}') from None
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2:
        raise PatternError(f'"{name}" has shape {table.shape}; give one row of numbers a frame.')
    check_length(name, len(table))
    if table.shape[1] == 0:
        raise PatternError(f'"{name}" has no channels: its rows are empty.')
    table.flags.writeable = False
    return table


def _ragged(values: Any) -> str | None:
    if not isinstance(values, list | tuple):
        return None
    widths = [len(row) if isinstance(row, list | tuple | np.ndarray) else 1 for row in values]
    for index, width in enumerate(widths):
        if width != widths[0]:
            return (
                f"has ragged rows: row {index + 1} has {width} values but row 1 has {widths[0]}. "
                "Every row needs one value a channel."
            )
    return None


def _channel_names(name: str, channels: Sequence[str] | None, width: int) -> tuple[str, ...]:
    if channels is None:
        return tuple(f"c{index}" for index in range(width))
    if len(channels) != width:
        raise PatternError(
            f'"{name}" has {len(channels)} channel names but {width} values in a row. '
            "Give one name a column."
        )
    for channel, count in Counter(channels).items():
        if count > 1:
            raise PatternError(f'"{name}" has {count} channels called "{channel}". Rename them.')
    return tuple(channels)


def _check_finite(name: str, table: Doubles, channels: tuple[str, ...]) -> None:
    if table.min() >= -LARGEST_VALUE and table.max() <= LARGEST_VALUE:
        return
    row, column = np.argwhere(~(np.abs(table) <= LARGEST_VALUE))[0]
    raise PatternError(
        f'"{name}" has {table[row, column]} in row {row + 1}, channel "{channels[column]}". '
        f"Values must be finite numbers, no larger than {LARGEST_VALUE:g}."
    )
