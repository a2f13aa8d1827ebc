"""The channels of a rig: what they say of one joint, and how a rig gets those that it needs."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import Doubles
from conceptors._rotations import from_euler
from conceptors.motion._rig.joints import (
    ASF_CHANNELS,
    BARE_CHANNELS,
    BVH_CHANNELS,
    ZERO,
    Joint,
    Rig,
    animated,
    is_joint_name,
)

POSITIONS = BVH_CHANNELS[:3]
MOST_DOFS = 7


def channel_rotation(rig: Rig, values: Doubles, index: int) -> Doubles:
    """The rotation (frames, 3, 3) that a joint's channels spell."""
    columns, axes = rig.rotations[index]
    return from_euler(values[:, columns] * rig.radians_per_unit, axes)


def channel_translation(rig: Rig, values: Doubles, index: int) -> Doubles:
    """A joint's position channels as (frames, 3); an axis without a channel stays at rest."""
    joint, (columns, axes) = rig.joints[index], rig.translations[index]
    translation = np.tile(ZERO if joint.placement == "add" else joint.offset, (len(values), 1))
    translation[:, axes] = values[:, columns]
    return translation


def rest_frame(rig: Rig) -> Doubles:
    """The values (1, channels) of the zero pose."""
    values = np.array([[float(channel.endswith("scale")) for channel in rig.channels]])
    for joint, (columns, axes) in zip(rig.joints, rig.translations, strict=True):
        if joint.placement != "add":
            values[0, columns] = np.array(joint.offset)[axes]
    return values


def by_name(rig: Rig, other: Rig, values: Doubles) -> Doubles:
    """Frames of `other` in the channels of the same names in `rig`. Its others are at rest."""
    result = rest_frame(rig).repeat(len(values), axis=0)
    _, ours, theirs = np.intersect1d(rig.channels, other.channels, return_indices=True)
    result[:, ours] = values[:, theirs]
    return result


def sampled(values: Doubles, count: int = 100) -> Doubles:
    """At most `count` frames, spread over the clip."""
    return values[:: -(-len(values) // count)]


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


def bare_channels(bone: str, count: int) -> tuple[str, ...]:
    """Names for a bone's values in an AMC file without its ASF. A root's six are the usual ones."""
    if bone.lower() == "root" and count == 6:
        return BARE_CHANNELS[:6]
    return BARE_CHANNELS[6 : 6 + count]


def bare_rig(channels: Sequence[str]) -> Rig | None:
    """The bones behind channels named by `bare_channels`, or None for any other names."""
    joints = []
    parts = (channel.rpartition(".") for channel in channels)
    for bone, group in groupby(parts, key=lambda part: part[0]):
        kinds = tuple(kind for _, _, kind in group)
        if kinds != bare_channels(bone, len(kinds)) or not is_joint_name(bone, "bare"):
            return None
        joints.append(Joint(name=bone, parent=None, offset=ZERO, channels=kinds))
    if not joints or len({joint.name for joint in joints}) < len(joints):
        return None
    # The root leads; the true hierarchy is unknown, so the others hang from it.
    root = next((i for i, joint in enumerate(joints) if joint.name.lower() == "root"), None)
    others = [joint.model_copy(update={"parent": 0}) for i, joint in enumerate(joints) if i != root]
    if root is None:
        top, layout = Joint(name="root", parent=None, offset=ZERO), range(1, len(joints) + 1)
        return Rig(family="bare", joints=(top, *others), layout=tuple(layout))
    order = (*range(1, root + 1), 0, *range(root + 1, len(joints)))
    return Rig(family="bare", joints=(joints[root], *others), layout=order)


def names_a_body(channels: Sequence[str]) -> bool:
    # Other data may well have channels called "arm.dof1", but hardly with such a root.
    return "root.tx" in map(str.lower, channels) and bare_rig(channels) is not None
