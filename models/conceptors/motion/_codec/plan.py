"""How each channel of a skeleton is encoded. A plan is stored in every model of motion.

An encoded frame holds, in this order: the turn to the next frame, in radians; the step to the
next frame, sideways and ahead, and the height, in leg lengths; then the followers, balls, hinges
and sliders; and last the channels of the `FeetPlan`, if the body has legs.
"""

import math
from functools import cached_property
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from conceptors.motion._rig.anatomy import Index, Leg
from conceptors.motion._rig.joints import Length, Rig, StoredValue, Triple, above

TURN, STEP_X, STEP_Y, HEIGHT, BODY = range(5)
STEP = slice(STEP_X, STEP_Y + 1)

# A velocity counts as much as the distance that it covers in this many seconds.
HORIZON = 0.1
# A small turn θ moves two columns of a matrix by θ √(4/3), on average.
RADIANS_PER_COLUMNS = math.sqrt(3 / 4)
# A contact that comes 20 ms early or late counts as much as a joint that is half a degree off.
_CONTACT_WEIGHT = 0.5


class Anchor(StoredValue):
    """A joint whose position channels p put it at `basis` p + `origin`: on the floor, then up."""

    joint: Index
    basis: tuple[Triple, Triple, Triple]
    origin: Triple


class Ball(StoredValue):
    """A joint that turns about three axes: R = Turn(`up`, heading) · Q · `centre`.

    Q is encoded as a rotation vector, which blends well but breaks at half a turn. A joint that
    strays that far is `wide`, and has the first two columns of Q instead. `up` is set only for
    joints that turn with the heading.

    A joint is `widened` if only a clip that was added later strays that far. Then Q = Q₂ Q₁: the
    earlier clips keep the vector Q₁, and the later ones have the two columns of Q₂ that follow it.
    """

    joint: Index
    centre: Triple
    wide: bool
    up: Triple | None = None
    widened: bool = False


class Hinge(StoredValue):
    """One angle, as radians from `centre`, or if `wide` as the cosine and sine of that."""

    column: Index
    centre: float
    wide: bool


class Yaw(StoredValue):
    """One angle that is the heading itself."""

    column: Index
    sign: Literal[-1, 1]


class Slider(StoredValue):
    """Any other channel that varies, as a multiple of `unit`."""

    column: Index
    unit: float = Field(gt=0, le=1e15)


class FeetPlan(StoredValue):
    """The legs of a body, for which the network also learns how they stand on the floor.

    Its last channels begin with the *treadmill*: the step a frame that the feet make and the root
    does not. Then come the clip's own floor for each ankle and toe, which differs from
    one recording to the next, and last each foot's contact signal.
    """

    legs: tuple[Leg, ...] = Field(min_length=2, max_length=64)
    floors: tuple[tuple[Length, Length], ...]  # of each ankle and toe, in leg lengths
    ahead: float  # radians from the heading to where the body faces

    @property
    def width(self) -> int:
        return 2 + 3 * len(self.legs)

    @property
    def treadmill(self) -> slice:
        return slice(-self.width, 2 - self.width)

    @property
    def floor(self) -> slice:
        return slice(2 - self.width, -len(self.legs))

    @property
    def contacts(self) -> slice:
        return slice(-len(self.legs), None)


class Slots(NamedTuple):
    """The encoded channels of one part of a plan."""

    first: int
    joint: int  # whose motion they are, or −1
    weights: list[float]  # how much one unit of each matters, a radian of one joint being 1


class MotionPlan(StoredValue):
    """`constants` has a value for each channel that never varies, and None for the others.

    The leg runs from `hips` to `foot`. The *traveller* is the joint that moves the body over the
    floor; its steps are in the heading's frame. *Followers* are placed in the world too, and are
    encoded relative to it.
    """

    rig: Rig
    frame_rate: float = Field(gt=0)
    hips: Index
    foot: Index
    leg_length: float = Field(ge=1e-9, le=1e15)
    constants: tuple[float | None, ...]
    traveller: Anchor | None
    followers: tuple[Anchor, ...]
    yaw: Yaw | None
    balls: tuple[Ball, ...]
    hinges: tuple[Hinge, ...]
    sliders: tuple[Slider, ...]
    feet: FeetPlan | None = None  # never in format 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        """The compiled decoder trusts these indices."""
        rig = self.rig
        joints = [self.hips, self.foot, *(part.joint for part in self.anchors)]
        if max(joints + [ball.joint for ball in self.balls]) >= len(rig.joints):
            raise ValueError("it names a joint that the skeleton lacks")
        if any(len(rig.rotations[ball.joint].axes) != 3 for ball in self.balls):
            raise ValueError("it turns a joint about more axes than it has")
        if any(ball.wide and ball.widened for ball in self.balls):
            raise ValueError("it widens a joint that is wide")
        if len(self.constants) != len(rig.channels):
            raise ValueError("it does not fit the skeleton's channels")
        columns = [hinge.column for hinge in self.hinges] + [part.column for part in self.sliders]
        columns += [self.yaw.column] if self.yaw else []
        columns += [c for ball in self.balls for c in rig.rotations[ball.joint].columns]
        varying = [column for column, value in enumerate(self.constants) if value is None]
        placed = {c for part in self.anchors for c in rig.translations[part.joint].columns}
        if sorted(columns) != [column for column in varying if column not in placed]:
            raise ValueError("it does not give each channel once")
        if self.followers and not self.traveller:
            raise ValueError("it has followers but no traveller")
        if len({follower.joint for follower in self.followers}) < len(self.followers):
            raise ValueError("it names a follower twice")
        if self.feet and len(self.feet.floors) != len(self.feet.legs):
            raise ValueError("it does not give each foot a floor")
        for leg in self.feet.legs if self.feet else ():
            chain = above(rig, leg.toe) if leg.toe < len(rig.joints) else []
            if not (leg.hip < leg.knee < leg.ankle and {leg.hip, leg.knee, leg.ankle} <= {*chain}):
                raise ValueError("the joints of a leg do not hang from each other")
        return self

    @property
    def anchors(self) -> tuple[Anchor, ...]:
        return (self.traveller, *self.followers) if self.traveller else self.followers

    @property
    def has_heading(self) -> bool:
        return bool(self.yaw or (self.balls and self.balls[0].up))

    @cached_property
    def slots(self) -> dict[tuple[str, int], Slots]:
        """The parts of an encoded frame in their order, by names that last when the plan grows."""
        slots, width = {}, 0
        rate, owners = HORIZON * self.frame_rate, self.rig.owners

        def add(kind: str, number: int, joint: int, weights: list[float]) -> None:
            nonlocal width
            slots[kind, number], width = Slots(width, joint, weights), width + len(weights)

        add("root", 0, -1, [rate, rate, rate, 1.0])
        for follower in self.followers:
            add("follower", follower.joint, follower.joint, [1.0] * 3)
        for ball in self.balls:
            columns = [RADIANS_PER_COLUMNS] * 6 * (ball.wide or ball.widened)
            add("ball", ball.joint, ball.joint, [1.0] * 3 * (not ball.wide) + columns)
        for hinge in self.hinges:
            add("hinge", hinge.column, owners[hinge.column], [1.0] * (1 + hinge.wide))
        for slider in self.sliders:
            add("slider", slider.column, owners[slider.column], [1.0])
        if self.feet:
            add("floor", 0, -1, [rate, rate] + [1.0, 1.0] * len(self.feet.legs))
            for number, leg in enumerate(self.feet.legs):
                add("contact", number, leg.hip, [_CONTACT_WEIGHT])
        return slots

    @cached_property
    def width(self) -> int:
        return sum(len(part.weights) for part in self.slots.values())

    @property
    def pose_width(self) -> int:
        """The number of encoded channels before those of the feet."""
        return self.width - (self.feet.width if self.feet else 0)
