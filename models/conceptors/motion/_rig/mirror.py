"""The mirror image of a motion, on a skeleton whose left and right are alike.

Each joint takes over the motion of its *twin* on the other side. Rigs orient the axes of twins in
many ways, so each joint has a reflection S of its own: its local rotation R becomes S_parent R S.
"""

import re

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._rig.channels import sampled
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.posing import joint_pose, positions_of, set_joint_pose

# The diagonals of the reflections that keep the axes: one axis is flipped, or all three are.
_REFLECTIONS = np.vstack([1 - 2 * np.eye(3), -np.ones(3)])
_SIDE = re.compile("left|right|[lr]", re.IGNORECASE)
_SIDES = [("left", "right"), ("Left", "Right"), ("LEFT", "RIGHT"), ("l", "r"), ("L", "R")]
_OTHER_SIDE = dict(_SIDES) | {right: left for left, right in _SIDES}
# A skeleton is symmetric if its feet come within so many leg lengths of their true mirror image.
_SYMMETRIC = 0.04


def mirror_image(
    rig: Rig, values: Doubles, unturned: Doubles, feet: list[int], leg_length: float
) -> Doubles | None:
    """The mirror image of `values` (frames, channels), or None if the rig is not symmetric.

    `unturned` has some of the same frames, all at the origin and with the same heading.
    """
    twins = _twins(rig)
    if any(twins.get(foot, foot) == foot for foot in feet):
        return None
    signs, image = _reflections(rig, twins, unturned, leg_length), values.copy()
    for index, twin in twins.items():
        above = signs[rig.joints[index].parent]
        places, turns = joint_pose(rig, values, twin)
        set_joint_pose(rig, image, index, above * places, above[:, None] * turns * signs[index])
    true = signs[None] * positions_of(rig, sampled(values), [twins[foot] for foot in feet])
    errors = np.linalg.norm(positions_of(rig, sampled(image), feet) - true, axis=2)
    return image if errors.mean(axis=0).max() < _SYMMETRIC * leg_length else None


def _twins(rig: Rig) -> dict[int, int]:
    """By their names. A joint in the middle is its own twin, and a prop on one hand has none."""
    twins: dict[int, int] = {}
    for name, index in rig.indices.items():
        parent = rig.joints[index].parent
        above = None if parent is None else twins.get(parent, -1)
        sides = ((s.start(), s.end(), _OTHER_SIDE.get(s[0], "")) for s in _SIDE.finditer(name))
        names = [*(name[:start] + other + name[end:] for start, end, other in sides), name]
        for twin in (rig.indices[other] for other in names if other in rig.indices):
            if rig.joints[twin].parent == above:
                twins.setdefault(index, twin)
        # Where the names are spelled differently, an only child can have no other twin.
        only = [rig.children[j] for j in (parent, above) if j is not None and j >= 0]
        if [len(children) for children in only] == [1, 1]:
            twins.setdefault(index, only[1][0])
    return twins


def _reflections(
    rig: Rig, twins: dict[int, int], frames: Doubles, leg_length: float
) -> dict[int | None, Doubles]:
    """Those that best turn each joint's mean pose into its twin's. That of None is the world's.

    Each joint's choice bears on its children's, so costs are summed from the tips to the root.
    """
    costs: dict[int | None, Doubles] = {index: np.zeros(4) for index in twins}
    costs[None] = np.where(_REFLECTIONS[:, rig.up] < 0, np.inf, 0.0)
    choices = {}
    means = [[x.mean(0) for x in joint_pose(rig, frames, j)] for j in range(len(rig.joints))]
    for index, twin in reversed(twins.items()):
        (own_place, own), (other_place, other) = means[index], means[twin]
        # One row for each reflection of the parent, and one column for each of the joint.
        turned = _REFLECTIONS[:, None, :, None] * other * _REFLECTIONS[None, :, None, :]
        table = np.linalg.norm(turned - own, axis=(2, 3)) + costs[index]
        misplaced = np.linalg.norm(_REFLECTIONS * other_place - own_place, axis=1) / leg_length
        choices[index] = table.argmin(axis=1)
        costs[rig.joints[index].parent] += table.min(axis=1) + misplaced
    chosen: dict[int | None, int] = {None: int(costs[None].argmin())}
    for index in twins:
        chosen[index] = choices[index][chosen[rig.joints[index].parent]]
    return {index: _REFLECTIONS[choice] for index, choice in chosen.items()}
