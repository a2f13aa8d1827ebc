"""The motion of one humanoid on another, whatever their proportions and rest poses.

A joint's `turn` here is how far it has turned in the world since the pose of reference. A joint
that nothing drives turns with its parent.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._retarget.body import Body
from conceptors.motion._retarget.feet import Feet
from conceptors.motion._retarget.figure import UP, lineage
from conceptors.motion._retarget.names import SIDES
from conceptors.motion._retarget.roles import FINGER_ROLES, LIMB_ROLES
from conceptors.motion._rig.aiming import across, cross, length, swing, two_bone, unit
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.kinematics import TO_Y_UP, turned
from conceptors.motion._rig.spelling import Speller, with_channels

_BLOCK_FRAMES = 256


class Link(NamedTuple):
    """A joint follows the part that lies a `share` of the way from one source joint to another."""

    first: int
    second: int
    share: float


class HumanoidTransfer:
    """`pairs` are further joints of the target, such as a tail's, and those that they follow."""

    def __init__(self, source: Body, target: Body, pairs: Mapping[int, int], rate: float) -> None:
        self._source, self._target = source, target
        self._scale = target.leg_length / source.leg_length
        self._parents = tree_of(target)
        self._feet = Feet(source, target, rate)
        self.rig = rig_for(target, pairs)
        self._speller = Speller(self.rig)

        links, frames = _links(source, target, pairs)
        self.matches = {
            own.first if own.share <= 0.5 else own.second: j for j, own in links.items()
        }
        self.matches |= {
            source.roles[role]: j
            for role, j in target.roles.items()
            if role in source.roles and j in links
        }
        self._driven = sorted(links)
        self._followed = np.array([links[joint][:2] for joint in self._driven]).T
        shares = np.array([links[joint].share for joint in self._driven])
        self._blended = np.flatnonzero(shares)
        self._shares = shares[self._blended, None, None, None]
        # What takes a source joint's world rotation to the turn of the joint that follows it.
        self._changes = np.array(
            [
                [
                    source.rotations[j].T @ frames[joint][end]
                    for joint, j in zip(self._driven, row, strict=True)
                ]
                for end, row in enumerate(self._followed)
            ]
        )[:, :, None]
        # For each joint, the row of its turn. The last row is for joints that never turn.
        rows = {joint: row for row, joint in enumerate(self._driven)}
        self._rows = np.array(
            [
                next((rows[j] for j in lineage(self._parents, joint) if j in rows), -1)
                for joint in range(len(self._parents))
            ]
        )
        # The rows of the left and right feet, and of the toes if both are driven.
        ends = ([target.roles.get(f"{side}_{part}") for side in SIDES] for part in ("foot", "toes"))
        self._foot_parts = [
            self._rows[np.array(pair)] for pair in ends if links.keys() >= set(pair)
        ]
        self._turning = [joint for joint in self._driven if not self.rig.joints[joint].end_site]
        self._moving = moving_joints(target)
        self._still = self._reference_frame()

    @property
    def state(self) -> Doubles:
        return np.concatenate([self._feet.state, self._speller.previous[self._turning].ravel()])

    @state.setter
    def state(self, numbers: Doubles) -> None:
        self._feet.state = numbers[: Feet.STATE_SIZE].copy()
        self._speller.previous[self._turning] = numbers[Feet.STATE_SIZE :].reshape(-1, 3)

    def apply(self, values: Doubles) -> Doubles:
        """The next frames, in the channels of `rig`."""
        result = np.repeat(self._still, len(values), axis=0)
        for start in range(0, len(values), _BLOCK_FRAMES):
            block = slice(start, start + _BLOCK_FRAMES)
            self._spell(*self._pose(values[block]), result[block])
        return result

    def _pose(self, values: Doubles) -> tuple[Doubles, Doubles]:
        """The turns (rows, frames, 3, 3), and the place (frames, 3) of the pelvis."""
        source, target, rows = self._source, self._target, self._rows
        positions, rotations = source.figure.pose(values)
        turns = np.empty((len(self._driven) + 1, len(values), 3, 3))
        turns[:-1], turns[-1] = rotations[self._followed[0]] @ self._changes[0], np.eye(3)
        others = rotations[self._followed[1, self._blended]] @ self._changes[1, self._blended]
        turns[self._blended] = _between(turns[self._blended], others, self._shares)

        # A bone with twist joints or position channels in it does not quite follow its joint.
        theirs, ours = (np.vstack([body.legs, body.arms]) for body in (source, target))
        bones, limbs = np.diff(target.positions[ours], axis=1)[:, :, None], rows[ours[:, :2]]
        aims = np.diff(positions[theirs], axis=1)
        turns[limbs] = swing(turned(turns[limbs], bones), aims) @ turns[limbs]

        given = self._scale * (positions[source.legs] - source.floor * UP) + target.floor * UP
        return turns, self._stand(turns, given)

    def _stand(self, turns: Doubles, given: Doubles) -> Doubles:
        """Turn the legs to stand as the source's `given` joints do, and place the pelvis."""
        target, rows, feet = self._target, self._rows, self._feet
        waist = np.unique(rows[[target.pelvis, target.roles["hips"]]])
        turns[waist] = feet.levelling(turned(turns[waist[0]], target.axes[:, 0])) @ turns[waist]
        thighs, ankles = target.legs[:, 0], target.legs[:, 2]
        soles = target.frames[ankles, None]
        step = feet.step(given[:, 2], turns[rows[ankles]] @ soles)
        for part in self._foot_parts:
            turns[part] = feet.flattening(step, turned(turns[part], soles[..., 1])) @ turns[part]

        hips = np.stack([self._from_pelvis(turns, joint) for joint in thighs])
        pelvis = (given[0, 0] + given[1, 0] - hips[0] - hips[1]) / 2
        limbs = rows[target.legs[:, :2]]
        bones = turned(turns[limbs], np.diff(target.positions[target.legs], axis=1)[:, :, None])
        legs = np.cumsum(np.concatenate([(pelvis + hips)[:, None], bones], axis=1), axis=1)
        goals, shift = feet.place(step, turns[rows[ankles]] @ soles, legs)
        knees = turned(turns[limbs[:, 0]], target.frames[thighs, None, :, 2])
        bends = two_bone(bones[:, 0], bones[:, 1], goals - legs[:, 0] - shift, knees)
        turns[limbs] = np.stack(bends, axis=1) @ turns[limbs]
        return pelvis + shift

    def _from_pelvis(self, turns: Doubles, joint: int | None) -> Doubles:
        """Where a joint is (frames, 3), were the pelvis at the origin and its ancestors with it."""
        target, place = self._target, np.zeros((turns.shape[1], 3))
        for child in lineage(self._parents, joint):
            if child == target.pelvis:
                break
            parent = self._parents[child]
            assert parent is not None
            bone = target.positions[child] - target.positions[parent]
            place = place + turned(turns[self._rows[parent]], bone)
        return place

    def _place(self, turns: Doubles, pelvis: Doubles, joint: int) -> Doubles:
        if self._target.pelvis in lineage(self._parents, joint):
            return pelvis + self._from_pelvis(turns, joint)
        return self._target.positions[joint]

    def _spell(self, turns: Doubles, pelvis: Doubles, values: Doubles) -> None:
        rig, reference = self.rig, self._target.rotations
        to_y_up = TO_Y_UP[rig.up]

        def back(parent: int | None) -> Doubles:
            """From the world into a joint's frame."""
            if parent is None:
                return to_y_up.T
            return (turns[self._rows[parent]] @ reference[parent]).swapaxes(1, 2)

        for joint in self._turning:
            local = back(rig.joints[joint].parent) @ (turns[self._rows[joint]] @ reference[joint])
            values[:, rig.rotations[joint].columns] = self._speller.angles(joint, local)
        for joint in self._moving:
            own, place = rig.joints[joint], self._place(turns, pelvis, joint)
            parent = None if own.placement == "world" else own.parent
            if parent is not None:
                place = place - self._place(turns, pelvis, parent)
            place = turned(back(parent), np.broadcast_to(place, pelvis.shape))
            values[:, rig.translations[joint].columns] = self._speller.shifts(joint, place)

    def _reference_frame(self) -> Doubles:
        """The values (1, channels) of the pose of reference, which undriven joints keep."""
        rig, figure, speller = self.rig, self._target.figure, Speller(self.rig)
        known = dict(zip(figure.rig.channels, np.median(figure.frames, axis=0), strict=True))
        values = np.array([[known.get(channel, 0.0) for channel in rig.channels]])
        for index, joint in enumerate(rig.joints):
            local = self._target.turns[index]
            local = TO_Y_UP[rig.up].T @ local if joint.parent is None else local
            if len(columns := rig.rotations[index].columns) == 3:
                values[:, columns] = speller.angles(index, local[None])
            elif np.allclose(local, np.eye(3)):
                values[:, columns] = 0.0
        return values


def tree_of(body: Body) -> list[int | None]:
    """Each joint's parent, where a limb's joint that hangs elsewhere hangs from its limb."""
    parents = list(body.figure.parents)
    for limb in (*body.legs.tolist(), *body.arms.tolist()):
        for above, joint in zip([body.roles["hips"], *limb], limb, strict=False):
            if (body.pelvis if joint == limb[0] else above) not in lineage(parents, joint):
                parents[joint] = above
    return parents


def moving_joints(body: Body) -> list[int]:
    """The joints that their parents do not carry to where they should be."""
    joints, parents = body.figure.rig.joints, tree_of(body)
    return [
        index
        for index, joint in enumerate(joints)
        if index == body.pelvis or joint.parent != parents[index] or joint.placement == "world"
        if not joint.end_site
    ]


def rig_for(body: Body, extra: Mapping[int, int]) -> Rig:
    """The body's rig, with all the channels that another's motion needs."""
    rig = body.figure.rig
    chains = body.chain("spine", "chest") + body.chain("neck", "head")
    turning = {body.pelvis, *body.roles.values(), *chains, *extra, *_palms(body)}
    return with_channels(
        rig, [j for j in turning if not rig.joints[j].end_site], moving_joints(body)
    )


def _palms(body: Body) -> dict[int, int]:
    """On a rig with no hand joint, each finger starts at the wrist. All turn as the hand does."""
    parents, offsets = body.figure.parents, body.figure.offsets
    return {
        joint: hand
        for hand in body.arms[:, 2].tolist()
        for joint, parent in enumerate(parents)
        if parent == parents[hand]
        and length(offsets[joint] - offsets[hand]) < 1e-3 * body.leg_length
        and body.figure.rig.children[joint]
    }


def _links(
    source: Body, target: Body, pairs: Mapping[int, int]
) -> tuple[dict[int, Link], dict[int, Doubles]]:
    """What drives each driven joint, and for both ends of the link, F_source · F_targetᵀ."""
    links: dict[int, Link] = {}
    changes: dict[int, Doubles] = {}

    def link(joint: int, own: Link) -> None:
        links[joint] = own
        changes[joint] = source.frames[[own.first, own.second]] @ target.frames[joint].T

    def whole(joint: int) -> Link:
        return Link(joint, joint, 0.0)

    for joint in (target.pelvis, target.roles["hips"]):
        link(joint, whole(source.roles["hips"]))
    base = source.roles["hips"]
    for ends in (("spine", "chest"), ("neck", "head")):
        theirs, ours = [base, *source.chain(*ends)], target.chain(*ends)
        for joint, own in zip(ours, _along(source, theirs, target, ours), strict=True):
            link(joint, own)
        base = theirs[-1]
    for role in (*LIMB_ROLES, *(f"{side}_shoulder" for side in SIDES)):
        if role in source.roles and role in target.roles:
            link(target.roles[role], whole(source.roles[role]))

    # Toes, fingers and the like take the frame of the part that they hang from.
    small = (*FINGER_ROLES, *(f"{side}_toes" for side in SIDES))
    both = [role for role in small if role in source.roles and role in target.roles]
    for joint, hand in _palms(target).items():
        links[joint], changes[joint] = links[hand], changes[hand]
    parents = tree_of(target)
    followers = {target.roles[role]: source.roles[role] for role in both} | dict(pairs)
    for joint, followed in sorted(followers.items()):
        above = next((j for j in lineage(parents, joint) if j in links), target.pelvis)
        links[joint], changes[joint] = whole(followed), changes[above][[0, 0]]
    return links, changes


def _along(source: Body, theirs: list[int], target: Body, ours: list[int]) -> list[Link]:
    """Spread the bend of a spine or neck over another number of joints.

    `theirs` starts with the joint that the chain hangs from. A bone follows the source's bones
    at the same share of the chain's length, and the last joint follows the last.
    """
    if not ours:
        return []
    if len(theirs) == len(ours) + 1:
        return [Link(joint, joint, 0.0) for joint in theirs[1:]]
    places = np.interp(
        _middles(target.positions[ours]),
        [0.0, *_middles(source.positions[theirs[1:]])][: len(theirs)],
        np.arange(len(theirs)),
    )
    places[-1] = len(theirs) - 1
    ends = [*theirs, theirs[-1]]
    return [Link(ends[int(place)], ends[int(place) + 1], place % 1) for place in places]


def _middles(joints: Doubles) -> list[float]:
    """How far along a chain the middle of each bone is, and then its last joint, from 0 to 1."""
    bones = length(np.diff(joints, axis=0))[:, 0] + 1e-12
    return [*((np.cumsum(bones) - bones / 2) / bones.sum()), 1.0]


def _between(first: Doubles, second: Doubles, share: Doubles) -> Doubles:
    """A rotation between two near ones: their weighted mean, made square again."""
    mean = first + share * (second - first)
    x = unit(mean[..., 0])
    y = unit(across(mean[..., 1], x))
    return np.stack([x, y, cross(x, y)], axis=-1)
