"""Choosing, from the clips of a model, how each channel is encoded."""

import math
from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles, Mask
from conceptors._locomotion.analysis.contacts import marker_floors
from conceptors._locomotion.root_motion import heading_of, unturned, usual_stance
from conceptors._rotations import angle_between, from_euler, from_vector
from conceptors.motion._codec.encoding import marker_positions, root_path
from conceptors.motion._codec.plan import Anchor, Ball, Feet, Hinge, Plan, Slider, Yaw
from conceptors.motion._rig.anatomy import Leg, find_legs, limb_length, trunk
from conceptors.motion._rig.channels import channel_rotation, channel_translation, sampled
from conceptors.motion._rig.joints import Rig, checked
from conceptors.motion._rig.posing import world_pose

# Converters leave rounding dust in channels that never move. In radians and leg lengths.
DUST = 1e-5
# Beyond this angle from its centre, a rotation vector is too near its break at π.
WIDE = math.radians(135)
# Hips that are closer than this share of a leg tell no direction.
_NARROWEST_HIPS = 0.05
# Cosines to the up axis: of an axis that a heading can turn about, and of one that is a height.
_VERTICAL, _NEARLY_VERTICAL = 0.99, 0.9


def make_plan(rig: Rig, clips: Sequence[Doubles], frame_rate: float, limb: tuple[int, int]) -> Plan:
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
    root = Root(rig, frame, moves, varies)
    followers = root.followers()
    # With one angle fixed, the others cannot change branch, and each is a hinge.
    free = [index for index in rig.layout if varies[rig.rotations[index].columns].sum() == 3]
    yaw = None if root.heading_joint in free else root.yaw()
    balls, headings = [], None
    if root.heading_joint in free:
        ball, headings = _heading_ball(
            rig, clips, root.heading_joint, root.up_in(root.heading_joint)
        )
        balls.append(ball)
    elif yaw:
        headings = [clip[:, yaw.column] * yaw.sign * rig.radians_per_unit for clip in clips]
    roots = {anchor.joint for anchor in followers if rig.joints[anchor.joint].parent is None}
    for index in free:
        if index != root.heading_joint:
            rotations = np.concatenate([channel_rotation(rig, clip, index) for clip in clips])
            up = root.up_in(index) if headings and index in roots else None
            if headings and up is not None:
                rotations = unturned(rotations, up, np.concatenate(headings))
            balls.append(_ball(index, rotations, _mean_rotation(rotations), up))

    left = set(np.flatnonzero(varies).tolist()) - {yaw.column if yaw else None}
    left -= {column for index in free for column in rig.rotations[index].columns}
    for anchor in filter(None, [root.traveller, *followers]):
        left -= set(rig.translations[anchor.joint].columns)
    angles = left & {column for turns in rig.rotations for column in turns.columns}
    fields = {
        "rig": rig,
        "frame_rate": frame_rate,
        "hips": limb[0],
        "foot": limb[1],
        "leg_length": length,
        "constants": [None if v else value for v, value in zip(varies, frame, strict=True)],
        "traveller": root.traveller,
        "followers": followers,
        "yaw": yaw,
        "balls": balls,
        "hinges": [_hinge(rig, clips, column) for column in sorted(angles)],
        "sliders": [Slider(column=column, unit=units[column]) for column in sorted(left - angles)],
    }
    plan = checked(Plan, fields, "The motion")
    return (
        checked(Plan, fields | {"feet": _feet(plan, legs, clips)}, "The motion") if legs else plan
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


def _feet(plan: Plan, legs: list[Leg], clips: Sequence[Doubles]) -> Feet:
    markers = [marker_positions(plan.rig, legs, clip) / plan.leg_length for clip in clips]
    floors = marker_floors(markers).tolist()
    return Feet(legs=tuple(legs), floors=floors, ahead=_ahead(plan, legs, clips))


def _ahead(plan: Plan, legs: list[Leg], clips: Sequence[Doubles]) -> float:
    """Two knees point ahead. Of four legs, the front ones lie ahead of the hips.

    Knees splay unevenly, so the direction is then set square to the line between two hips.
    """
    directions, spans = [], []
    for clip in clips:
        joints = np.roll(world_pose(plan.rig, sampled(clip))[0], 2 - plan.rig.up, axis=-1)
        spot = joints[..., 0] + 1j * joints[..., 1]
        ways = [
            spot[x.knee] - (spot[x.hip] + spot[x.ankle]) / 2
            if len(legs) == 2
            else spot[x.hip] - spot[plan.hips]
            for x in legs
        ]
        unturn = np.exp(-1j * sampled(root_path(plan, clip)[0]))
        directions.append(np.mean(ways * unturn))
        spans.append(np.mean((spot[legs[0].hip] - spot[legs[1].hip]) * unturn))
    ahead, square = np.mean(directions), 1j * np.mean(spans)
    square *= np.sign((square * ahead.conjugate()).real)
    is_sound = len(legs) == 2 and abs(square) > _NARROWEST_HIPS * plan.leg_length
    return float(np.angle(square if is_sound else ahead))


def _heading_ball(
    rig: Rig, clips: Sequence[Doubles], index: int, up: Doubles
) -> tuple[Ball, list[Doubles]]:
    rotations = [channel_rotation(rig, clip, index) for clip in clips]
    every = np.concatenate(rotations)
    centre = usual_stance(every, up)
    headings = [heading_of(clip @ from_vector(centre).T, up) for clip in rotations]
    return _ball(index, unturned(every, up, np.concatenate(headings)), centre, up), headings


def _mean_rotation(rotations: Doubles) -> Doubles:
    from scipy.spatial.transform import Rotation

    return Rotation.from_matrix(rotations).mean().as_rotvec()


def _ball(index: int, rotations: Doubles, centre: Doubles, up: Doubles | None) -> Ball:
    wide = bool(angle_between(rotations, from_vector(centre)).max() > WIDE)
    axis = None if up is None else up.tolist()
    return Ball(joint=index, centre=centre.tolist(), wide=wide, up=axis)


def _hinge(rig: Rig, clips: Sequence[Doubles], column: int) -> Hinge:
    points = np.exp(1j * rig.radians_per_unit * np.concatenate([c[:, column] for c in clips]))
    centre = float(np.angle(points.mean()))
    wide = bool(np.abs(np.angle(points * np.exp(-1j * centre))).max() > WIDE)
    return Hinge(column=column, centre=centre, wide=wide)


class Root:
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
                along = (self.up_in(self.heading_joint) @ from_euler(fixed, axes[:count])[0])[
                    axes[count]
                ]
                vertical = abs(along) > _VERTICAL
                return Yaw(column=column, sign=1 if along > 0 else -1) if vertical else None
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
