"""Choosing, from the clips of a model, how each channel is encoded."""

import math
from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles, Mask
from conceptors._locomotion.analysis.contacts import marker_floors
from conceptors._locomotion.root_motion import as_complex, usual_stance
from conceptors._rotations import angle_between, from_euler, from_vector, mean_rotation, to_vector
from conceptors.motion._codec.encoding import located, marker_positions, off_centre, travel_of
from conceptors.motion._codec.plan import Anchor, Ball, Hinge, MotionPlan, Slider, Yaw
from conceptors.motion._rig.anatomy import Leg, find_legs, limb_length, trunk
from conceptors.motion._rig.channels import channel_rotation, channel_translation, sampled
from conceptors.motion._rig.joints import ZERO, Rig, validated
from conceptors.motion._rig.posing import world_pose

# Converters leave rounding dust in channels that never move. In radians and leg lengths.
DUST = 1e-5
# Beyond this angle from its centre, a rotation vector is too near its break at π.
_WIDE = math.radians(135)
# Hips that are closer than this share of a leg tell no direction.
_NARROWEST_HIPS = 0.05
# Cosines to the up axis: of an axis that a heading can turn about, and of one that is a height.
_VERTICAL, _NEARLY_VERTICAL = 0.99, 0.9


def make_plan(
    rig: Rig, clips: Sequence[Doubles], frame_rate: float, limb: tuple[int, int]
) -> MotionPlan:
    """The plan for `clips`, which are all in the channels of `rig`."""
    frame = clips[0][0]
    height = np.abs(channel_translation(rig, clips[0], 0)[:, rig.up]).mean()
    legs = find_legs(rig, clips)
    sizes = (
        [np.mean([leg.length for leg in legs])] if legs else [limb_length(rig, *limb), height, 1]
    )
    length = next(float(size) for size in sizes if size > 1e-9)

    units = channel_units(rig, length)
    low = np.array([clip.min(axis=0) for clip in clips])
    high = np.array([clip.max(axis=0) for clip in clips])
    moves = (high - low).max(axis=0) > DUST * units
    varies = high.max(axis=0) - low.min(axis=0) > DUST * units

    if legs:
        # Even if every clip was animated on the spot, a body with legs can be steered.
        steered = _steering_columns(rig, varies)
        moves[steered] = varies[steered] = True

    # The plan begins with the root, since other joints are measured from its heading.
    root, balls, yaw = _Root(rig, frame, moves, varies), [], None
    turns = rig.rotations[joint := root.heading_joint].columns
    if varies[turns].sum() == 3:
        up = root.up_in(joint)
        stance = usual_stance(channel_rotation(rig, np.vstack(clips), joint), up)
        balls = [Ball(joint=joint, centre=stance.tolist(), wide=False, up=up.tolist())]
    else:
        turns = [yaw.column] if (yaw := root.yaw()) else []
    fields = {
        "rig": rig,
        "frame_rate": frame_rate,
        "hips": limb[0],
        "foot": limb[1],
        "leg_length": length,
        "constants": [None if column in turns else value for column, value in enumerate(frame)],
        "traveller": root.traveller,
        "followers": root.followers(),
        "yaw": yaw,
        "balls": balls,
        "hinges": (),
        "sliders": (),
    }
    varies[turns] = False
    plan = grown(validated(MotionPlan, fields, "The motion"), varies, clips)
    if not legs:
        return plan
    floors = marker_floors([marker_positions(plan, legs, clip) for clip in clips]).tolist()
    return plan.changed(feet={"legs": legs, "floors": floors, "ahead": _ahead(plan, legs, clips)})


def grown(
    plan: MotionPlan, freed: Mask, clips: Sequence[Doubles], is_base: bool = False
) -> MotionPlan:
    """The plan with the `freed` channels encoded too, each around its mean in `clips`.

    What a base has encoded must keep its meaning. So there a channel is encoded around the value
    that it had, and a ball that strays too far is only widened.
    """
    rig, values, units = plan.rig, np.vstack(clips), channel_units(plan.rig, plan.leg_length)
    usual = np.array([plan.constants], float) if is_base else values
    heading = np.concatenate([travel_of(plan, clip).heading for clip in clips])
    roots = {anchor.joint for anchor in plan.followers if rig.parents[anchor.joint] is None}

    balls = list(plan.balls)
    # With one angle fixed, the others cannot change branch, and each is a hinge.
    for joint in (j for j in rig.layout if freed[rig.rotations[j].columns].sum() == 3):
        ball = Ball(joint=joint, centre=ZERO, wide=False)
        if joint in roots and plan.has_heading and not is_base:
            ball = ball.changed(up=from_vector(rig.joints[joint].before)[rig.up].tolist())
        centre = to_vector(mean_rotation(off_centre(rig, ball, usual, heading)))
        balls.append(ball.changed(centre=centre.tolist()))
    for place, ball in enumerate(balls):
        strays = angle_between(off_centre(rig, ball, values, heading), np.eye(3)).max() > _WIDE
        if strays and not ball.wide:
            is_kept = is_base and place < len(plan.balls)
            balls[place] = ball.changed(wide=not is_kept, widened=is_kept)

    left = set(np.flatnonzero(freed).tolist())
    left -= {column for ball in balls for column in rig.rotations[ball.joint].columns}
    left -= {column for anchor in plan.anchors for column in rig.translations[anchor.joint].columns}
    angles = left & {column for turns in rig.rotations for column in turns.columns}
    hinges = [_hinge(c, values[:, c] / units[c], usual[:, c] / units[c]) for c in sorted(angles)]
    sliders = [Slider(column=column, unit=units[column]) for column in sorted(left - angles)]
    return plan.changed(
        constants=[None if freed[column] else x for column, x in enumerate(plan.constants)],
        balls=balls,
        hinges=(*plan.hinges, *hinges),
        sliders=(*plan.sliders, *sliders),
    )


def channel_units(rig: Rig, leg_length: float) -> Doubles:
    """A radian or a leg length, in the unit of each channel."""
    units = np.ones(len(rig.channels))
    for turns, shifts in zip(rig.rotations, rig.translations, strict=True):
        units[turns.columns], units[shifts.columns] = 1 / rig.radians_per_unit, leg_length
    return units


def _steering_columns(rig: Rig, varies: Mask) -> list[int]:
    """The channels that move and turn the whole body, at the first joint that moves it at all."""
    placed = [index for index in trunk(rig) if len(rig.translations[index].axes) == 3]
    used = (
        i for i in placed if varies[rig.translations[i].columns + rig.rotations[i].columns].any()
    )
    joint = next(used, placed[0] if placed else None)
    if joint is None:
        return []
    balls = [i for i in trunk(rig) if i >= joint and len(rig.rotations[i].axes) == 3]
    turning = [i for i in balls if varies[rig.rotations[i].columns].any()] or balls
    return rig.translations[joint].columns + (rig.rotations[turning[0]].columns if turning else [])


def _ahead(plan: MotionPlan, legs: list[Leg], clips: Sequence[Doubles]) -> float:
    """Two knees point ahead. Of four legs, the front ones lie ahead of the hips.

    Knees splay unevenly, so the direction is then set square to the line between two hips.
    """
    directions, spans = [], []
    for clip in clips:
        spot = as_complex(located(plan, sampled(clip), range(len(plan.rig.joints)))[..., :2]).T
        ways = [
            spot[x.knee] - (spot[x.hip] + spot[x.ankle]) / 2
            if len(legs) == 2
            else spot[x.hip] - spot[plan.hips]
            for x in legs
        ]
        unturn = np.exp(-1j * sampled(travel_of(plan, clip).heading))
        directions.append(np.mean(ways * unturn))
        spans.append(np.mean((spot[legs[0].hip] - spot[legs[1].hip]) * unturn))
    ahead, square = np.mean(directions), 1j * np.mean(spans)
    square *= np.sign((square * ahead.conjugate()).real)
    is_sound = len(legs) == 2 and abs(square) > _NARROWEST_HIPS
    return float(np.angle(square if is_sound else ahead))


def _hinge(column: int, angles: Doubles, usual: Doubles) -> Hinge:
    centre = float(np.angle(np.exp(1j * usual).mean()))
    wide = bool(np.abs(np.angle(np.exp(1j * (angles - centre)))).max() > _WIDE)
    return Hinge(column=column, centre=centre, wide=wide)


class _Root:
    """Which joints move a body through the world: one travels, one has the heading, some follow.

    `moves` marks the channels that change within a clip, `varies` also those that only differ
    between clips. `frame` is any one frame, for the pose of the joints that stand still.
    """

    def __init__(self, rig: Rig, frame: Doubles, moves: Mask, varies: Mask) -> None:
        self._rig, self._frame, self._moves, self._varies = rig, frame, moves, varies
        self._positions, self._rotations = world_pose(rig, frame[None])
        self._trunk = trunk(rig)
        self.traveller = self._find_traveller(moves) or self._find_traveller(varies)
        self.heading_joint = self._find_heading_joint()

    def up_in(self, index: int) -> Doubles:
        """The world's up, in the frame in which a joint's rotation channels turn it."""
        return (self._above(index) @ from_vector(self._rig.joints[index].before))[self._rig.up]

    def yaw(self) -> Yaw | None:
        """The heading joint's outermost varying angle, if that is about the vertical."""
        columns, axes = self._rig.rotations[self.heading_joint]
        for count, column in enumerate(columns):
            if self._varies[column]:
                fixed = self._frame[None, columns[:count]] * self._rig.radians_per_unit
                axis = from_euler(fixed, axes[:count])[0, :, axes[count]]
                along = float(self.up_in(self.heading_joint) @ axis)
                is_vertical = abs(along) > _VERTICAL
                return Yaw(column=column, sign=1 if along > 0 else -1) if is_vertical else None
        return None

    def followers(self) -> list[Anchor]:
        """Further roots, and joints with positions in world space."""
        if self.traveller is None:
            return []
        return [
            self._anchor(index)
            for index, joint in enumerate(self._rig.joints)
            if (joint.parent is None or joint.placement == "world")
            and index > self.traveller.joint
            and self._varies[self._rig.translations[index].columns].any()
        ]

    def _find_traveller(self, mask: Mask) -> Anchor | None:
        for index in self._trunk:
            anchor = self._anchor(index)
            if self._leaves_its_spot(anchor, mask):
                return anchor
            if self._turns(index, self._moves):
                break
        return None

    def _find_heading_joint(self) -> int:
        """The traveller, or a joint below it if the rig splits the two jobs."""
        if self.traveller is None:
            return 0
        below = [index for index in self._trunk if index >= self.traveller.joint]
        turning = (i for mask in (self._moves, self._varies) for i in below if self._turns(i, mask))
        return next(turning, below[0])

    def _turns(self, index: int, mask: Mask) -> bool:
        return bool(mask[self._rig.rotations[index].columns].any())

    def _leaves_its_spot(self, anchor: Anchor, mask: Mask) -> bool:
        columns, axes = self._rig.translations[anchor.joint]
        return bool((mask[columns] & (np.abs(anchor.basis[2])[axes] < _NEARLY_VERTICAL)).any())

    def _above(self, index: int) -> Doubles:
        parent = self._rig.joints[index].parent
        return np.eye(3) if parent is None else self._rotations[parent, 0]

    def _anchor(self, index: int) -> Anchor:
        joint = self._rig.joints[index]
        basis, origin = np.eye(3), np.zeros(3)
        if joint.parent is not None and joint.placement != "world":
            basis, origin = self._above(index), self._positions[joint.parent, 0]
        if joint.placement == "add":
            basis, origin = basis @ from_vector(joint.before), origin + basis @ joint.offset
        rows = [(self._rig.up + shift) % 3 for shift in (1, 2, 0)]
        return Anchor(joint=index, basis=basis[rows].tolist(), origin=origin[rows].tolist())
