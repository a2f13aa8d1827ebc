"""Giving a rig the channels that a motion needs."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike

from conceptors.motion._rig.joints import ASF_CHANNELS, BVH_CHANNELS, Rig, animated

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
    kinds, wanted = channel_kinds(rig), defaultdict[int, list[str]](list)
    for joints, needed in ((moving, kinds[:3]), (turning, kinds[3:6])):
        for index in joints:
            wanted[index] += needed
    return with_kinds(rig, wanted)


def with_kinds(rig: Rig, wanted: Mapping[int, Collection[str]]) -> Rig:
    """`rig` with more channels on some joints: positions before their own, and others after."""
    kinds, joints = channel_kinds(rig), list(rig.joints)
    for index, needed in wanted.items():
        own = joints[index].channels
        added = [kind for kind in kinds if kind in needed and kind not in own]
        moves = [kind for kind in added if kind in kinds[:3]]
        channels = (*moves, *own, *added[len(moves) :])
        joints[index] = joints[index].model_copy(update={"channels": channels})
    if tuple(joints) == rig.joints:
        return rig
    layout = animated(joints)
    if rig.family != "bvh":
        layout = list(dict.fromkeys([*rig.layout, *layout]))
    return rig.changed(joints=joints, layout=layout)


def channel_kinds(rig: Rig) -> tuple[str, ...]:
    """The channels that a joint can be given: three positions, three angles, and then others."""
    return BVH_CHANNELS if rig.family == "bvh" else ASF_CHANNELS
