"""The role of a stored pattern: how playback enters it, mixes it and goes on after it."""

from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from conceptors._arrays import Doubles

# Frames a second that are assumed where a model has no rate.
USUAL_RATE = 60.0

_Amount = Annotated[float, Field(ge=-1e15, le=1e15)]


class Value(BaseModel):
    """What a model file keeps as JSON: it is frozen, and takes only finite numbers."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class Gait(Value):
    """How a gait goes on once its recording has ended."""

    speed: _Amount = Field(ge=0)
    """In the skeleton's length units a second."""
    turn: _Amount
    """In degrees a second; left is positive."""
    direction: _Amount
    """Degrees from where it faces to where it goes: 180 is backwards."""
    stride_seconds: _Amount = Field(gt=0)
    """The time in which each foot steps once."""
    footfalls: tuple[_Amount, ...]
    """For each foot, the middle of its stance as a fraction of the stride."""
    in_place: bool
    """It was made on the spot, so its feet give the speed."""


# The way of moving that `move` uses unless `among` selects another.
PLAIN = "plain"


class Span(Value):
    """The frames from `start` up to `stop` show locomotion in one style, standing included."""

    start: int = Field(ge=0, le=2**40)
    stop: int = Field(ge=1, le=2**40)
    style: str = PLAIN


class LeftOut(Value):
    """Frames of a take that are of no use, from `start` up to `stop`."""

    reason: str
    """"T-pose", "glitch", or "other level" of the floor."""
    start: int = Field(ge=0)
    stop: int = Field(ge=0)


class Role(Value):
    """A codec that understands its patterns gives them roles. Without one a pattern just loops.

    - A `gait` plays its recording once, and then its *stride*: one cycle that was cut from it.
      The stride also stands for it in mixes and transitions.
    - A `stride` is such a cycle. Callers never see it. All strides share one phase, and their
      rates are stored as if each took a second, so that a mix has their mean stride length.
    - A `one-shot` ends at rest, and stays so after a transition has led into it.
    - An `idle` stands about, and an `action` is any other clip. All three wait at their first
      frame while a transition leads into them.
    - A `take` is a long, uncut recording, which plays as an action does. Its *parts* are gaits,
      idles and actions that were cut from it, and are stored as patterns of their own.
    - A `clip` is one that its codec has nothing to say of. Models of format 1 have no roles.

    A stride or an action may be `mirrored`. Callers never see it, and only steering plays it.
    """

    kind: Literal["gait", "stride", "one-shot", "idle", "action", "take", "clip"] | None = None
    stride: str | None = None  # of a gait: the name under which it is stored
    cut_from: str | None = None  # of a stride or a mirror image: the pattern that it was made of
    mirrored: bool = False
    gait: Gait | None = None  # of both
    stands_at: int | None = Field(default=None, ge=0, le=2**40)  # a frame in which it stands still
    opens_in_stride: bool = False  # a clip that is no gait, but begins like one
    steps: bool = False  # whether a foot leaves the floor
    take: str | None = None  # of a part: the name of its take
    style: str = PLAIN  # of a gait or an idle: "crouch", for one
    # The frames that motion matching may play, in order. T-poses, glitches and actions are in none.
    spans: tuple[Span, ...] = ()
    # Of a self-driven pattern: the outputs that drive it, if later patterns have added others.
    hears: tuple[int, ...] | None = None


class Finding(NamedTuple):
    """What a codec makes of one recording."""

    role: Role = Role()
    stride: Doubles | None = None  # (frames, width) of a gait, leading into its own first frame
    first_frame: int = 0  # the frame of the recording that the stride begins with
    # Only of a take: the role that it has if it is cut up, and what was found in it.
    take: Role | None = None
    parts: tuple["TakePart", ...] = ()
    left_out: tuple[LeftOut, ...] = ()


class TakePart(NamedTuple):
    """Frames of a take that are worth a pattern of their own."""

    name: str  # such as "walk-left"
    start: int
    encoded: Doubles  # (frames, width)
    finding: Finding
