"""The parts of a body, told from its hierarchy and its motion, never from names."""

import math

from conceptors._arrays import Doubles
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.kinematics import sampled, world_pose


def trunk(rig: Rig) -> list[int]:
    """The root, and the joints below it that still carry the whole body, from the top down."""
    chain = [0]
    while True:
        limbs = [child for child in rig.children[chain[-1]] if _has_joints(rig, child)]
        if len(limbs) != 1:
            return chain
        limb = limbs[0]
        is_bone = any(rig.joints[limb].offset) and not rig.translations[limb].axes
        if is_bone and len(rig.children[limb]) == 1:
            return chain
        chain.append(limb)


def _has_joints(rig: Rig, index: int) -> bool:
    return any(not rig.joints[child].end_site for child in rig.children[index])


def find_leg(rig: Rig, values: Doubles) -> tuple[int, int]:
    """The joint that carries the body, and the joint that is lowest on average."""
    heights = world_pose(rig, sampled(values))[0][:, :, rig.up].mean(axis=1)
    body = trunk(rig)
    hips = next((index for index in body if len(rig.children[index]) > 1), body[0])
    if len(body) > 1 and len(rig.children[body[-1]]) > 1:
        hips = body[-1]
    below = {hips}
    for index, joint in enumerate(rig.joints):
        if joint.parent in below and not joint.end_site:
            below.add(index)
    return hips, min(sorted(below - {hips}), key=lambda index: heights[index], default=hips)


def leg_length(rig: Rig, hips: int, foot: int) -> float:
    length, index = 0.0, foot
    while index != hips and (parent := rig.joints[index].parent) is not None:
        length += math.hypot(*rig.joints[index].offset)
        index = parent
    return length
