"""What the channels of a table mean, where they are more than plain numbers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import FiniteFloat, TypeAdapter, ValidationError, model_validator

from conceptors._arrays import Indices
from conceptors._errors import PatternError
from conceptors._memory.role import Value

Axis = Literal["x", "y", "z"]
AXES: tuple[Axis, ...] = ("x", "y", "z")
# The types of rates, each with the power of the speed that it grows by.
RATE_ORDERS = {"velocity": 1, "acceleration": 2}

_COUNTS = {"quaternion": (4,), "position": (1, 2, 3), "heading": (1, 4), "body": (0,)}


class ChannelType(Value):
    """The meaning of some channels of a pattern."""

    type: Literal[
        "quaternion",
        "degrees",
        "radians",
        "position",
        "heading",
        "body",
        "velocity",
        "acceleration",
    ]
    """A unit quaternion; angles that wrap, in degrees or radians; a point that travels; a
    quaternion or an angle that turns with the travel; all channels as those of an AMC clip; or
    rates of change, which follow the speed."""
    channels: tuple[str, ...] = ()
    """For a quaternion or a point, in the order x, y, z, w, wherever they stand in the table. A
    body names none."""
    up: Axis | None = None
    """The vertical axis of a position. It is judged if left out."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        counts, count = _COUNTS.get(self.type), len(self.channels)
        if count not in counts if counts else count == 0:
            needed = " or ".join(map(str, counts)) if counts else "1 or more"
            raise ValueError(f'the type "{self.type}" takes {needed} channels, not {count}')
        if self.up and (self.type, count) != ("position", 3):
            raise ValueError("only a position of three channels has an up axis")
        return self


def with_up(kind: ChannelType, up: Axis | None) -> ChannelType:
    """With this up axis, if one is given and this is a position that can have one."""
    has_height = kind.type == "position" and len(kind.channels) == 3
    return kind.model_copy(update={"up": up}) if up and has_height else kind


def is_quaternion(kind: ChannelType) -> bool:
    """Whether its channels are the four parts of one rotation."""
    return kind.type in ("quaternion", "heading") and len(kind.channels) == 4


class RateSource(NamedTuple):
    """The channel `rate` is `gain` times a derivative of the channel `source`, within `slack`."""

    rate: int
    source: int
    order: Literal[1, 2]
    gain: FiniteFloat
    slack: FiniteFloat


def rate_orders(types: Sequence[ChannelType], channels: Sequence[str]) -> Indices:
    """For each channel, 1 if it is a velocity, 2 if it is an acceleration, and otherwise 0."""
    orders = {channel: RATE_ORDERS.get(kind.type, 0) for kind in types for channel in kind.channels}
    return np.array([orders.get(channel, 0) for channel in channels], np.int64)


class FoundTypes(tuple[ChannelType, ...]):
    """Types that were detected. Unlike those that a user states, they give way to others."""

    __slots__ = ()


# As a pattern holds them: "auto" until detection has run.
ChannelTypes = Literal["auto"] | tuple[ChannelType, ...]
GivenTypes = Literal["auto", "none"] | Sequence[ChannelType | Mapping[str, Any]] | None

_LIST = TypeAdapter(tuple[ChannelType, ...])


def checked_types(given: GivenTypes, channels: Sequence[str], name: str) -> ChannelTypes:
    """The types as a pattern holds them. Raises PatternError if they do not fit its channels."""
    if given is None or given == "auto":
        return "auto"
    if given == "none":
        return ()
    try:
        types = _LIST.validate_python(given)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise PatternError(
            f'The channel_types of "{name}" are not valid: {cause}. Give "auto", "none" or a list '
            'such as [{"type": "degrees", "channels": ["yaw"]}].'
        ) from None
    fault = _fault(types, channels)
    if isinstance(given, FoundTypes):
        return "auto" if fault else given
    if fault:
        raise PatternError(f'The channel_types of "{name}" {fault}')
    return types


def _fault(types: Sequence[ChannelType], channels: Sequence[str]) -> str | None:
    known = set(channels)
    if unknown := [channel for kind in types for channel in kind.channels if channel not in known]:
        shown = ", ".join(f'"{channel}"' for channel in channels[:12])
        return f'name "{unknown[0]}", which is not one of its channels. Those begin with {shown}.'
    # A heading of one channel only adds to what "degrees" or "radians" says of it.
    yaws = [k.channels[0] for k in types if k.type == "heading" and not is_quaternion(k)]
    uses = Counter(channel for kind in types for channel in kind.channels) - Counter(set(yaws))
    if twice := [channel for channel, count in uses.items() if count > 1]:
        return f'name "{twice[0]}" twice. Give each channel one type.'
    angles = {c for kind in types if kind.type in ("degrees", "radians") for c in kind.channels}
    if not angles.issuperset(yaws):
        return 'have a heading of one channel without its unit. List it as "degrees" or "radians".'
    sizes = {len(kind.channels) for kind in types if kind.type == "position"}
    if len(sizes) > 1 or len({kind.up for kind in types} - {None}) > 1:
        return "have positions that differ in their number of channels or in their up axis."
    if any(kind.type == "heading" for kind in types) and max(sizes, default=0) < 2:
        return "have a heading, which needs a position of two or three channels beside it."
    if len(types) > 1 and any(kind.type == "body" for kind in types):
        return 'have "body" beside other types, but a body takes all channels.'
    return None
