"""AMC clips without their ASF, whose channel names are all that is known of the skeleton."""

from collections.abc import Sequence
from itertools import groupby

from conceptors.motion._rig.joints import BARE_CHANNELS, ZERO, Joint, Rig, is_joint_name

MOST_DOFS = 7


def bare_channels(bone: str, count: int) -> tuple[str, ...]:
    """Names for a bone's values. A root with six is taken to have the usual ones."""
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
