"""The inverse of kinematics.py: from the joints' rotations and places to a rig's channels."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import Doubles
from conceptors.motion._rig.euler import to_euler
from conceptors.motion._rig.joints import ASF_CHANNELS, BVH_CHANNELS, ZERO, Rig, animated
from conceptors.motion._rig.kinematics import from_vector, turned

POSITIONS = BVH_CHANNELS[:3]


def usual_rotations(up: int, bone: ArrayLike | None) -> tuple[str, ...]:
    """The BVH rotation channels for a joint whose bone points along `bone`, or for a root.

    Gimbal lock comes at ±90° of the middle angle, so that is the one least likely to get there:
    the twist about the bone, or for a root a lean.
    """
    axes = [up, *(axis for axis in range(3) if axis != up)]
    if bone is not None:
        middle = int(np.argmax(np.abs(bone)))
        last, first = (axis for axis in range(3) if axis != middle)
        axes = [first, middle, last]
    return tuple(BVH_CHANNELS[3 + axis] for axis in axes)


def with_channels(rig: Rig, turning: Collection[int] = (), moving: Collection[int] = ()) -> Rig:
    """`rig`, where the `turning` joints have three angles and the `moving` three positions."""
    kinds = BVH_CHANNELS if rig.family == "bvh" else ASF_CHANNELS
    joints = list(rig.joints)
    for index in {*turning, *moving}:
        own = joints[index].channels
        moves = [kind for kind in kinds[:3] if index in moving and kind not in own]
        turns = [kind for kind in kinds[3:6] if index in turning and kind not in own]
        joints[index] = joints[index].model_copy(update={"channels": (*moves, *own, *turns)})
    if tuple(joints) == rig.joints:
        return rig
    layout = animated(joints)
    if rig.family != "bvh":
        layout = list(dict.fromkeys([*rig.layout, *layout]))
    return rig.changed(joints=joints, layout=layout)


class Speller:
    """Gives a joint's channels, chunk after chunk, with angles that stay continuous."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._axes = {
            index: (from_vector(joint.before).T, from_vector(joint.after).T)
            for index, joint in enumerate(rig.joints)
            if not joint.before == joint.after == ZERO
        }
        self.previous = np.zeros((len(rig.joints), 3))  # the last angles, in radians

    def angles(self, index: int, rotation: Doubles) -> Doubles:
        """The values of `rig.rotations[index]`, all three, for a local rotation (frames, 3, 3)."""
        if index in self._axes:
            rotation = self._axes[index][0] @ rotation @ self._axes[index][1]
        angles = to_euler(rotation, self._rig.rotations[index].axes, self.previous[index])
        self.previous[index] = angles[-1]
        return angles / self._rig.radians_per_unit

    def shifts(self, index: int, place: Doubles) -> Doubles:
        """The values of `rig.translations[index]`: the inverse of `local_translation`."""
        joint = self._rig.joints[index]
        if joint.placement == "add":
            place = place - joint.offset
            place = turned(self._axes[index][0], place) if index in self._axes else place
        return place[:, self._rig.translations[index].axes]
