"""The motion of one humanoid on another, whatever their proportions and rest poses.

A joint's `turn` here is how far it has turned in the world since the pose of reference. A joint
that nothing drives turns with its parent.
"""

from collections.abc import Iterable

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import TO_Y_UP, across, swing, turned, unit
from conceptors.motion._retarget.body import Body
from conceptors.motion._retarget.feet import Feet
from conceptors.motion._retarget.figure import UP, lineage
from conceptors.motion._retarget.links import Pairs, find_links, linkable
from conceptors.motion._retarget.names import SIDES
from conceptors.motion._rig.aiming import two_bone
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.spelling import Speller, with_channels

_BLOCK_FRAMES = 256


class HumanoidTransfer:
    def __init__(self, source: Body, target: Body, pairs: Pairs, rate: float) -> None:
        self._source, self._target = source, target
        self._scale = target.leg_length / source.leg_length
        self._feet = Feet(source, target, rate)
        self.rig = rig_for(target, pairs)
        self._speller = Speller(self.rig)
        self._still = self._reference_frame()

        links = find_links(source, target, pairs)
        # For each source joint, the one that follows it most.
        self.matches = {own.joints[int(own.share > 0.5)]: joint for joint, own in links.items()}
        shared = (
            role for role in target.roles if role in source.roles and target.roles[role] in links
        )
        self.matches |= {source.roles[role]: target.roles[role] for role in shared}
        self._followed = np.array([own.joints for own in links.values()]).T
        shares = np.array([own.share for own in links.values()])
        self._blended = np.flatnonzero(shares)
        self._shares = shares[self._blended, None, None, None]
        # What takes a source joint's world rotation to the turn of the joint that follows it.
        changes = np.array([own.changes for own in links.values()]).swapaxes(0, 1)
        self._changes = (source.rotations[self._followed].swapaxes(2, 3) @ changes)[:, :, None]

        # For each joint, the row of its turn: those of the links, the carrier's, and no turn.
        rows = {joint: row for row, joint in enumerate(links)}
        if target.steers and target.carrier is not None:
            rows[target.carrier] = -2
        lines = (lineage(target.parents, joint) for joint in range(len(target.parents)))
        self._rows = np.array([next((rows[j] for j in line if j in rows), -1) for line in lines])
        # The rows of the left and right feet, and of the toes if both are driven.
        ends = ([target.roles.get(f"{side}_{part}") for side in SIDES] for part in ("foot", "toes"))
        self._foot_parts = [self._rows[np.array(two)] for two in ends if links.keys() >= set(two)]
        self._turning = [joint for joint in sorted(rows) if not self.rig.joints[joint].end_site]
        self._moving = _moving_joints(target)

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
        turns = np.empty((self._followed.shape[1] + 2, len(values), 3, 3))
        turns[:-2], turns[-2:] = rotations[self._followed[0]] @ self._changes[0], np.eye(3)
        others = rotations[self._followed[1, self._blended]] @ self._changes[1, self._blended]
        turns[self._blended] = _between(turns[self._blended], others, self._shares)

        # A bone with twist joints or position channels in it does not quite follow its joint.
        theirs, ours = (np.vstack([body.legs, body.arms]) for body in (source, target))
        bones, limbs = np.diff(target.positions[ours], axis=1)[:, :, None], rows[ours[:, :2]]
        aims = np.diff(positions[theirs], axis=1)
        turns[limbs] = swing(turned(turns[limbs], bones), aims) @ turns[limbs]

        given = self._scale * (positions[source.legs] - source.floor * UP) + target.floor * UP
        pelvis = self._stand(turns, given)
        if target.steers:
            hips = turns[rows[target.pelvis]]
            turns[-2] = swing(hips[..., 1], np.broadcast_to(UP, pelvis.shape)) @ hips
        return turns, pelvis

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

        hips = np.stack([self._reach(turns, target.pelvis, joint) for joint in thighs])
        pelvis = (given[0, 0] + given[1, 0] - hips[0] - hips[1]) / 2
        limbs = rows[target.legs[:, :2]]
        bones = turned(turns[limbs], np.diff(target.positions[target.legs], axis=1)[:, :, None])
        legs = np.cumsum(np.concatenate([(pelvis + hips)[:, None], bones], axis=1), axis=1)
        goals, shift = feet.place(step, turns[rows[ankles]] @ soles, legs)
        knees = turned(turns[limbs[:, 0]], target.frames[thighs, None, :, 2])
        bends = two_bone(bones[:, 0], bones[:, 1], goals - legs[:, 0] - shift, knees)
        turns[limbs] = np.stack(bends, axis=1) @ turns[limbs]
        return pelvis + shift

    def _reach(self, turns: Doubles, top: int | None, joint: int) -> Doubles:
        """The way (frames, 3) from a joint `top` to one that hangs from it."""
        target, way = self._target, np.zeros((turns.shape[1], 3))
        while joint != top and (parent := target.parents[joint]) is not None:
            bone = target.positions[joint] - target.positions[parent]
            way, joint = way + turned(turns[self._rows[parent]], bone), parent
        return way

    def _place(self, turns: Doubles, pelvis: Doubles, joint: int) -> Doubles:
        """Where a joint is (frames, 3): with the pelvis, on the floor below it, or where it was."""
        target, line = self._target, lineage(self._target.parents, joint)
        if target.pelvis in line:
            return pelvis + self._reach(turns, target.pelvis, joint)
        if target.carrier is None or target.carrier not in line:
            return np.broadcast_to(target.positions[joint], pelvis.shape)
        carrier = pelvis - self._reach(turns, target.carrier, target.pelvis)
        carrier[:, 1] = target.positions[target.carrier, 1]
        return carrier + self._reach(turns, target.carrier, joint)

    def _spell(self, turns: Doubles, pelvis: Doubles, values: Doubles) -> None:
        rig, reference = self.rig, self._target.rotations[:, None]
        rotations = turns[self._rows] @ reference

        def back(parent: int | None) -> Doubles:
            """From the world into a joint's frame."""
            return TO_Y_UP[rig.up].T if parent is None else rotations[parent].swapaxes(1, 2)

        for joint in self._turning:
            local = back(rig.joints[joint].parent) @ rotations[joint]
            values[:, rig.rotations[joint].columns] = self._speller.angles(joint, local)
        for joint in self._moving:
            own, place = rig.joints[joint], self._place(turns, pelvis, joint)
            parent = None if own.placement == "world" else own.parent
            if parent is not None:
                place = place - self._place(turns, pelvis, parent)
            shifts = self._speller.shifts(joint, turned(back(parent), place))
            values[:, rig.translations[joint].columns] = shifts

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


def rig_for(body: Body, extra: Iterable[int] = ()) -> Rig:
    """The body's rig, with all the channels that another's motion needs."""
    rig = body.figure.rig
    turning = {*linkable(body), *extra}
    turning |= {body.carrier} if body.steers and body.carrier is not None else set()
    joints = [joint for joint in turning if not rig.joints[joint].end_site]
    return with_channels(rig, joints, _moving_joints(body))


def _moving_joints(body: Body) -> list[int]:
    """The joints that their parents do not carry to where they should be."""
    return [
        index
        for index, joint in enumerate(body.figure.rig.joints)
        if not joint.end_site
        if index in (body.pelvis, body.carrier)
        or joint.parent != body.parents[index]
        or joint.placement == "world"
    ]


def _between(first: Doubles, second: Doubles, share: Doubles) -> Doubles:
    """A rotation between two near ones: their weighted mean, made square again."""
    mean = first + share * (second - first)
    x = unit(mean[..., 0])
    y = unit(across(mean[..., 1], x))
    return np.stack([x, y, np.cross(x, y)], axis=-1)
