"""The motion of a skeleton on one with the same joints, humanoid or not."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._rig.aiming import length, swing
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.kinematics import (
    TO_Y_UP,
    local_rotation,
    local_translation,
    turned,
    world_pose,
)
from conceptors.motion._rig.spelling import Speller, with_channels

# Two skeletons are one if no bone differs by more than this share of the longest.
_SAME = 0.002


def same_joints(source: Rig, target: Rig) -> dict[int, int] | None:
    """For each joint of `source` its namesake, if all have one and they hang together alike."""
    places = {joint.name: index for index, joint in enumerate(target.joints) if not joint.end_site}
    found: dict[int, int] = {}
    for index, joint in enumerate(source.joints):
        if not joint.end_site:
            parent = None if joint.parent is None else found[joint.parent]
            if joint.name not in places or target.joints[places[joint.name]].parent != parent:
                return None
            found[index] = places[joint.name]
    return found


def is_same_build(source: Rig, target: Rig) -> bool:
    """Whether the two have the same joints and, but for their units, the same bones."""
    if (pairs := same_joints(source, target)) is None:
        return False
    theirs, ours = bones(source, target, pairs)
    return bool(np.abs(_scale(theirs, ours) * theirs - ours).max() <= _SAME * length(ours).max())


def bones(source: Rig, target: Rig, pairs: dict[int, int]) -> tuple[Doubles, Doubles]:
    """The offsets (pairs, 3) on both rigs; 0 for a root, or the hips that travel below it."""
    travels = [
        (parent := source.joints[index].parent) is None
        or (
            source.joints[parent].parent is None
            and bool(source.translations[index].axes)
            and source.children[parent][0] == index
            and len(source.children[index]) > 1
        )
        for index in pairs
    ]
    theirs, ours = (
        np.array([rig.joints[index].offset for index in joints]) * np.logical_not(travels)[:, None]
        for rig, joints in ((source, pairs), (target, pairs.values()))
    )
    return theirs, ours


class SameTransfer:
    """Copies each joint's motion. On the same bones that is exact, in any units."""

    def __init__(
        self, source: Rig, target: Rig, pairs: dict[int, int], still: dict[str, float]
    ) -> None:
        """`still` has the values of the target's channels at rest."""
        self._source, self.matches = source, pairs
        self._moving = [index for index in pairs if source.translations[index].axes]
        self.rig = with_channels(target, list(pairs.values()), [pairs[i] for i in self._moving])
        self._is_copy = self.rig == source
        self._speller = Speller(self.rig)
        self._still = np.array([[still.get(channel, 0.0) for channel in self.rig.channels]])
        theirs, ours = bones(source, target, pairs)
        self._scale = _scale(theirs, ours)
        # For each joint, the turn from our zero pose to theirs, which its longest bone shows.
        self._changes: dict[int | None, Doubles] = {None: TO_Y_UP[source.up].T @ TO_Y_UP[target.up]}
        self._growth: dict[int, Doubles] = {}
        rows = {index: row for row, index in enumerate(pairs)}
        for index in pairs:
            parent = source.joints[index].parent
            change = np.eye(3) if parent is None else self._changes[parent]
            below = [rows[child] for child in source.children[index] if child in rows]
            if below and ours[longest := max(below, key=lambda row: length(ours[row])[0])].any():
                change = swing(change @ ours[longest], theirs[longest]) @ change
            self._changes[index] = change
            self._growth[index] = (
                ours[rows[index]] - self._scale * theirs[rows[index]] @ self._changes[parent]
            )

    @property
    def state(self) -> Doubles:
        return self._speller.previous[[] if self._is_copy else list(self.matches.values())].ravel()

    @state.setter
    def state(self, numbers: Doubles) -> None:
        if not self._is_copy:
            self._speller.previous[list(self.matches.values())] = numbers.reshape(-1, 3)

    def apply(self, values: Doubles) -> Doubles:
        """The next frames, in the channels of `rig`."""
        if self._is_copy:
            return values
        source, rig, result = self._source, self.rig, np.repeat(self._still, len(values), axis=0)
        if not len(values):
            return result
        for index, joint in self.matches.items():
            back = self._changes[source.joints[index].parent].T
            local = back @ local_rotation(source, values, index) @ self._changes[index]
            result[:, rig.rotations[joint].columns] = self._speller.angles(joint, local)
            if index in self._moving:
                place = self._place(values, index, rig.joints[joint].placement == "world")
                result[:, rig.translations[joint].columns] = self._speller.shifts(joint, place)
        return result

    def _place(self, values: Doubles, index: int, in_world: bool) -> Doubles:
        joint, parent = self._source.joints[index], self._source.joints[index].parent
        if parent is None or in_world == (joint.placement == "world"):
            place = local_translation(self._source, values, index)
        else:
            positions, rotations = world_pose(self._source, values)
            local = turned(rotations[parent].swapaxes(1, 2), positions[index] - positions[parent])
            place = positions[index] if in_world else local
        place = self._scale * turned(self._changes[None if in_world else parent].T, place)
        return place if in_world else place + self._growth[index]


def _scale(theirs: Doubles, ours: Doubles) -> float:
    sizes = float(length(theirs).sum()), float(length(ours).sum())
    scale = sizes[1] / sizes[0] if min(sizes) > 0 else 1.0
    return 1.0 if abs(scale - 1) < 1e-5 else scale
