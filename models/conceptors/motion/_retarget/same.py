"""The motion of a skeleton on one with the same joints, humanoid or not."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._retarget.figure import rest_frame
from conceptors.motion._rig.aiming import length, swing
from conceptors.motion._rig.anatomy import trunk
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.kinematics import (
    TO_Y_UP,
    in_parents,
    local_rotation,
    local_translation,
    turned,
)
from conceptors.motion._rig.posing import world_pose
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
    """The offsets (pairs, 3) on both rigs; 0 for a root, or for hips that travel below one."""
    travellers = {index for index in trunk(source) if source.translations[index].axes}
    is_bone = [[source.joints[i].parent is not None and i not in travellers] for i in pairs]
    theirs, ours = (
        np.array([rig.joints[index].offset for index in joints]) * np.array(is_bone)
        for rig, joints in ((source, pairs), (target, pairs.values()))
    )
    return theirs, ours


class SameTransfer:
    """Copies each joint's motion. On the same bones that is exact, in any units.

    `namesakes` is from `same_joints`, and `matches` the same with the caller's changes. `still`
    has the values, by channel, that the target keeps where nothing drives it.
    """

    def __init__(
        self,
        source: Rig,
        target: Rig,
        namesakes: dict[int, int],
        matches: dict[int, int],
        still: dict[str, float],
    ) -> None:
        self._source, self.matches = source, matches
        kept = [index for index in namesakes if matches.get(index) == namesakes[index]]
        self._moving = [index for index in kept if source.translations[index].axes]
        self.rig = with_channels(target, list(matches.values()), [matches[i] for i in self._moving])
        self._is_copy = (
            matches == namesakes and self.rig.changed(up_stated=source.up_stated) == source
        )
        self._speller = Speller(self.rig)
        at_rest = zip(self.rig.channels, rest_frame(self.rig)[0], strict=True)
        self._still = np.array([[still.get(channel, value) for channel, value in at_rest]])
        theirs, ours = bones(source, target, namesakes)
        self._scale = _scale(theirs, ours)
        # For each joint, the turn from our zero pose to theirs, which its longest bone shows; and
        # how much further it is from its parent on ours.
        self._changes: dict[int | None, Doubles] = {None: TO_Y_UP[source.up].T @ TO_Y_UP[target.up]}
        self._growth: dict[int, Doubles] = {}
        rows = {index: row for row, index in enumerate(namesakes)}
        for index, row in rows.items():
            parent = source.joints[index].parent
            change = np.eye(3) if parent is None else self._changes[parent]
            below = [rows[child] for child in source.children[index] if child in rows]
            if below:
                longest = below[int(length(ours[below]).argmax())]
                change = swing(change @ ours[longest], theirs[longest]) @ change
            self._changes[index] = change
            self._growth[index] = ours[row] - self._scale * theirs[row] @ self._changes[parent]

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
            pose = world_pose(self._source, values)
            place = (pose if in_world else in_parents(self._source, *pose))[0][index]
        place = self._scale * turned(self._changes[None if in_world else parent].T, place)
        return place if in_world else place + self._growth[index]


def _scale(theirs: Doubles, ours: Doubles) -> float:
    sizes = float(length(theirs).sum()), float(length(ours).sum())
    scale = sizes[1] / sizes[0] if min(sizes) > 0 else 1.0
    return 1.0 if abs(scale - 1) < 1e-5 else scale
