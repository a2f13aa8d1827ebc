"""A humanoid measured in a pose of reference, so that its joints' axes no longer matter.

Each part of the body gets a frame that means the same on every skeleton. A limb's bone has the
frame (along the bone, along the hinge of the knee or elbow, their cross product). The trunk and the
feet have the frame (left, up, ahead). To copy a pose is to make the frames of two bodies agree.
"""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import across, dot, from_vector, length, mean_rotation, turned, unit
from conceptors.motion._retarget.joint_roles import Roles
from conceptors.motion._retarget.limbs import ARM, LEG
from conceptors.motion._retarget.names import FINGERS, SIDES
from conceptors.motion._retarget.sample import UP, RigSample
from conceptors.motion._rig.joints import ZERO, lineage, meeting

# Lengths here are in leg lengths.
# A zero pose is a T-pose or A-pose if its left and right mirror each other within this.
_MIRRORED = 0.12
_STRAIGHT_LEGS = math.cos(math.radians(35))
# A joint's own axis is taken for the body's if it is within this angle of it.
_SAME_AXIS = math.cos(math.radians(22))
# If nothing else shows how a trunk is bent, it is taken within this wider one.
_OWN_AXIS = math.cos(math.radians(35))
# An elbow or knee that is bent this far shows where its hinge is.
_BENT = math.sin(math.radians(20))
# Joints above the hips that stay this near to them are part of the pelvis.
_PELVIS = 0.35
# A root that moves further than this travels, and one that turns further, in radians, steers.
_TRAVEL, _TURN = 0.25, 0.05
# A foot stands flat while its ankle is this near its lowest, unless it is tipped over.
_LOW_ANKLE, _TIPPED = 0.02, math.cos(math.radians(40))
# The shin above a flat foot leans no further than this, even in a crouch.
_STANDING_SHIN = math.cos(math.radians(60))
# A sprinter's heel never comes down, so frames correct the pitch of a T-pose's foot only this far.
_HEEL = math.sin(math.radians(10))
# A foot points where its toe is, if that is roughly ahead and not right under the ankle.
_FORWARD, _SHORTEST_FOOT = math.cos(math.radians(60)), 0.04
# From a person's ankle to the toe joint. A rig without toes is given such a point, level
# with its ankle, so that the ankle rises as the foot rolls and yet keeps its place.
USUAL_FOOT = 0.15
# The lower foot is on the floor for more than this share of a clip, even if it hops.
_GROUNDED = 0.1
# The height of the toe joint, where no frame shows the floor.
_SOLE = 0.025


class Body:
    """`roles` holds all the required ones. Everything is seen with y up."""

    def __init__(self, sample: RigSample, roles: Roles) -> None:
        self.sample, self.roles = sample, roles
        self.legs = np.array([[roles[f"{side}_{part}"] for part in LEG] for side in SIDES])
        self.arms = np.array([[roles[f"{side}_{part}"] for part in ARM] for side in SIDES])
        bones = length(np.diff(sample.positions[self.legs], axis=1))
        self.leg_length = float(np.median(bones, axis=2).sum() / 2)
        self.hip_width = float(
            np.median(length(np.diff(sample.positions[self.legs[:, 0]], axis=0)))
        )
        self.pelvis = self._find_pelvis()
        self.parents = self._tree()
        above = lineage(sample.parents, sample.parents[self.pelvis])
        # A game's clips may move a root along the floor, and turn it. Others' must do the same.
        travels = np.ptp(sample.positions[above], axis=1).max(axis=1) > _TRAVEL * self.leg_length
        self.carrier = above[np.flatnonzero(travels)[-1]] if travels.any() else None
        self.steers = self.carrier is not None and bool(
            np.ptp(sample.rotations[self.carrier], axis=0).max() > _TURN
        )

        turns, mean = sample.rest_turns(), mean_rotation(sample.local[1])
        self.positions = sample.assembled(turns)[0]
        rests = self._is_at_ease()
        turns = turns if rests else mean
        turns[above] = sample.local[1][above, 0]
        # The pose of reference: each joint's local rotation, world position and world rotation.
        self.turns, (self.positions, self.rotations) = turns, sample.assembled(turns)

        # Rigs whose zero pose is no pose have each bone along an axis of its joint.
        shins = unit(sample.offsets[self.legs[:, 1:]])
        has_axes = not rests and bool(np.abs(shins).max(axis=-1).min() > 0.999)
        self.axes = axes = _squared(self._trunk_axes(), self.rotations[roles["hips"]])
        # For each joint, the frame (3, 3) of its part of the body, in the pose of reference.
        self.frames = np.array(
            [_squared(axes, own) if has_axes else axes for own in self.rotations]
        )
        if sample.rig.posed and not rests:
            self._straighten_trunk()
        for side in SIDES:
            self._measure_limb([roles[f"{side}_{part}"] for part in ARM], axes[:, 2], rests)
            self._measure_limb([roles[f"{side}_{part}"] for part in LEG], -axes[:, 2], rests)
            if sample.rig.posed or not rests:
                self._measure_hand(side)
        # From each ankle to its toe joint, in the foot's frame.
        self.toes = np.array([self._measure_foot(side, rests) for side in SIDES])
        self.floor = self._find_floor()

    def heel_lift(self, feet: Doubles) -> Doubles:
        """How far the ankles (2, frames) rise, with the feet's frames, if the toes stay down."""
        return self.toes[:, None, 1] - turned(feet, self.toes[:, None])[..., 1]

    def chain(self, first: str, last: str) -> list[int]:
        """The joints from one role down to another, as far as the map has them."""
        ends = [self.roles[role] for role in (first, last) if role in self.roles]
        line = lineage(self.sample.parents, ends[-1]) if ends else []
        return line[: line.index(ends[0]) + 1][::-1] if line and ends[0] in line else ends

    def _find_pelvis(self) -> int:
        """The highest joint that moves with the hips. A root on the floor does not."""
        parents, positions = self.sample.parents, self.sample.positions
        shared = meeting(parents, self.roles["hips"], self.roles.get("chest", self.roles["hips"]))
        top, *above = lineage(parents, self.roles["hips"] if shared is None else shared)
        for joint in above:
            if length(positions[joint] - positions[top]).max() > _PELVIS * self.leg_length:
                break
            top = joint
        return top

    def _tree(self) -> list[int | None]:
        """Each joint's parent, where a limb's joint that hangs elsewhere hangs from its limb."""
        parents = list(self.sample.parents)
        for limb in (*self.legs.tolist(), *self.arms.tolist()):
            for above, joint in zip([self.pelvis, *limb], limb, strict=False):
                if above not in lineage(parents, joint):
                    parents[joint] = above
        return parents

    def _trunk_axes(self) -> Doubles:
        hips, shoulders = self.positions[self.legs[:, 0]], self.positions[self.arms[:, 0]]
        return _frame(hips[0] - hips[1], shoulders.mean(axis=0) - hips.mean(axis=0))

    def _straighten_trunk(self) -> None:
        """Where the pose of reference may be a crouch, let the nodes' axes give the trunk's frames.

        No pose changes where the limbs start on the hips and on the chest, so that shows which axes
        mean left and up there. The other joints, up to the head, usually have those of the chest.
        """
        roles, at = self.roles, self.positions
        line = [roles["hips"], *self.chain("spine", "chest"), *self.chain("neck", "head")]
        if (chest := roles.get("chest")) not in line[1:-1]:
            return
        own = self._node_axes(line)
        arms = [roles.get(f"{side}_shoulder", roles[f"{side}_upper_arm"]) for side in SIDES]
        for place, (left, right) in ((0, self.legs[:, 0]), (line.index(chest), arms)):
            rough = _frame(at[left] - at[right], at[line[place + 1]] - at[line[place]])
            self.frames[line[place]] = _squared(rough, own[place], _OWN_AXIS)
        local = own[place].T @ self.frames[chest]
        if np.abs(local).max(axis=0).min() > _SAME_AXIS:
            self.frames[line[1:]] = own[1:] @ local
        self.frames[arms] = self.frames[chest]

    def _is_at_ease(self) -> bool:
        axes, hips = self._trunk_axes(), self.positions[self.legs[:, 0]]
        limbs = (self.positions[np.hstack([self.legs, self.arms])] - hips.mean(axis=0)) @ axes
        mirrored = length(limbs[0] - limbs[1] * [-1, 1, 1]).max() < _MIRRORED * self.leg_length
        # A frame of a swimmer is as straight and as even as a T-pose.
        is_prone = self.sample.rig.posed and axes[1, 1] < _STRAIGHT_LEGS
        return bool(
            mirrored and not is_prone and unit(limbs[0, 0] - limbs[0, 2])[1] > _STRAIGHT_LEGS
        )

    def _measure_limb(self, limb: list[int], flexing: Doubles, rests: bool) -> None:
        """`flexing` is the way in which the lower bone goes when the limb bends."""
        upper, lower = unit(np.diff(self.positions[limb], axis=0))
        hinge, bent = np.cross(upper, flexing), np.cross(upper, lower)
        # A modeller may have bent an arm sideways; a performer cannot.
        if length(bent) > _BENT and (not rests or dot(unit(bent), unit(hinge)) > 0.5):
            hinge = bent
        self.frames[limb] = _frame(upper, hinge), _frame(lower, hinge), _frame(lower, hinge)

    def _measure_hand(self, side: str) -> None:
        """Where the wrist may be bent in the pose of reference, let the hand show its own frame.

        No pose moves the knuckles on the hand. In a T-pose they lie beyond the wrist, with the
        index finger ahead. Without them, the hand's node is taken to rest as the forearm's does.
        """
        roles, at = self.roles, self.positions
        forearm, hand = roles[f"{side}_lower_arm"], roles[f"{side}_hand"]
        if self.sample.rig.joints[hand].axes is None:
            return
        above, own = self._node_axes([forearm, hand])
        fingers = (f"{side}_{finger}_1" for finger in FINGERS[1:])
        knuckles = at[[roles[role] for role in fingers if role in roles]] - at[hand]
        if len(knuckles) > 1 and (along := knuckles.mean(axis=0)).any():
            rough = _frame(along, np.cross(along, knuckles[0] - knuckles[-1]))
            self.frames[hand] = _squared(rough, own)
        else:
            self.frames[hand] = own @ _squared(above.T @ self.frames[forearm], np.eye(3), _OWN_AXIS)

    def _node_axes(self, joints: list[int]) -> Doubles:
        """The axes of the joints' glTF or FBX nodes, in the pose of reference."""
        stored = [self.sample.rig.joints[joint].axes or ZERO for joint in joints]
        return self.rotations[joints] @ from_vector(stored)

    def _measure_foot(self, side: str, rests: bool) -> Doubles:
        """Set a foot's frame by how it stands on the floor, which a zero pose need not show."""
        foot, toes = self.roles[f"{side}_foot"], self.roles.get(f"{side}_toes")
        left, up, ahead = self.axes.T
        if self.sample.rig.posed and not rests:
            # The trunk may lean. A foot is level if its shin stands, and else square to the shin.
            shin = unit(self.positions[self.roles[f"{side}_lower_leg"]] - self.positions[foot])
            up = UP if shin[1] > _STANDING_SHIN else shin
            left, up, ahead = _frame(across(left, up), up).T
        ups = UP @ (self.sample.rotations[foot] @ self.rotations[foot].T)
        heights, slack = self.sample.positions[foot, :, 1], _LOW_ANKLE * self.leg_length
        flat = [
            ups[frames[heights[frames] <= heights[frames].min() + slack]]
            for frames in self.sample.by_clip(ups @ up > _TIPPED)
        ]
        if flat:
            up = unit(np.concatenate(flat).mean(axis=0))
            if rests:
                up = unit(across(up, ahead) + np.clip(dot(up, ahead), -_HEEL, _HEEL) * ahead)
        toe = np.zeros(3) if toes is None else self.positions[toes] - self.positions[foot]
        level = across(toe, up)
        if dot(unit(level), ahead) > _FORWARD and length(level) > _SHORTEST_FOOT * self.leg_length:
            left = np.cross(up, toe)
        self.frames[foot] = _frame(across(left, up), up)
        if toes is None and not self.sample.rig.joints[foot].end_site:
            return np.array([0, 0, USUAL_FOOT * self.leg_length])
        return toe @ self.frames[foot]

    def _find_floor(self) -> float:
        """The height of an ankle whose foot stands flat on the floor."""
        ankles = self.legs[:, 2]
        fitted = self.rotations[ankles].swapaxes(1, 2) @ self.frames[ankles]
        feet = self.sample.rotations[ankles] @ fitted[:, None]
        heights = self.sample.positions[ankles, :, 1] - np.maximum(self.heel_lift(feet), 0)
        lower = np.where(feet[..., 1, 1] > _TIPPED, heights, np.inf).min(axis=0)
        floors = [np.quantile(lower[own], _GROUNDED) for own in self.sample.by_clip(lower < np.inf)]
        guess = _SOLE * self.leg_length - self.toes[:, 1].mean()
        return float(np.median(floors) if floors else guess)


def _frame(first: Doubles, second: Doubles) -> Doubles:
    """The rotation whose columns are along `first`, towards `second`, and square to both."""
    first = unit(first)
    if length(across(unit(second), first)) < 1e-6:
        second = np.eye(3)[np.abs(first).argmin()]
    second = unit(across(second, first))
    return np.stack([first, second, np.cross(first, second)], axis=-1)


def _squared(axes: Doubles, own: Doubles, near: float = _SAME_AXIS) -> Doubles:
    """`axes`, moved onto the nearest axes of a joint with the rotation `own`, if those are near."""
    local = own.T @ axes
    if np.abs(local).max(axis=0).min() < near:
        return axes
    return own @ (np.sign(local) * (np.abs(local) >= near))
