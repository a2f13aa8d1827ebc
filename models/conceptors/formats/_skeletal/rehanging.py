"""Hanging the bones that deform a mesh together as one body, wherever the file has them.

Rigify and its like hold those bones together with constraints, which no export keeps. In the file
they are loose *pieces*, under control bones or side by side, so that turning the hips moves no arm.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Mask
from conceptors.motion._retarget.names import SIDES, Meaning

Tree = dict[int, int | None]

# Lengths are shares of the body's size. A piece can hang from a bone that is this near.
_REACH = 0.2
# Files do not say where a last bone ends. It may be this long, but the further along it a piece
# starts, the less likely it is to hang there: this share of the way counts as distance.
_LONGEST, _DOUBT = 0.3, 0.2
# More than a rig with a whole face has. The work grows with the cube of this.
_MOST_BONES = 800


class Bone(NamedTuple):
    """A joint at rest in the world."""

    name: Meaning
    start: Doubles
    along: Doubles  # the direction in which it points
    deforms: bool


def rehung(tree: Tree, every: Mapping[int, Bone], up: int) -> Tree:
    """Each joint's parent, or `tree` itself if the body is in one piece. It lists parents first.

    Joints outside the pieces are left out, unless a piece still hangs from them.
    """
    joints = [joint for joint in tree if every[joint].deforms]
    bones = [every[joint] for joint in joints]
    legs = [[i for i, bone in enumerate(bones) if _is_part(bone, side, "leg")] for side in SIDES]
    middle = [i for i, bone in enumerate(bones) if bone.name.side is None]
    if min(map(len, legs)) < 2 or not middle or len(bones) > _MOST_BONES:
        return tree
    reach = _REACH * np.ptp([bone.start for bone in bones], axis=0).max()
    gaps = _gaps(bones, np.array([tree[joint] for joint in joints]) == np.c_[joints], reach)
    thighs = [max(leg, key=lambda i: bones[i].start[up]) for leg in legs]
    hips = joints[middle[gaps[np.ix_(middle, thighs)].sum(axis=1).argmin()]]

    def is_at_hips(joint: int | None) -> bool:
        return joint is not None and np.linalg.norm(every[joint].start - every[hips].start) < reach

    # A piece is a bone that deforms and all that hangs from it, less any controls in between.
    carriers, result, tops = _above(tree, hips), dict(tree), dict[int, int]()
    for joint, parent in tree.items():
        if parent in tops and not every[joint].name.is_helper:
            tops[joint] = tops[parent]
        elif every[joint].deforms and joint not in carriers:
            holder = next((above for above in _above(tree, joint) if above in tops), None)
            tops[joint], result[joint] = (
                (joint, parent) if holder is None else (tops[holder], holder)
            )
    held = [
        top
        for top in set(tops.values())
        if top == hips
        or (is_at_hips(top) and any(map(is_at_hips, set(_above(tree, top)) & set(carriers))))
    ]
    pieces, moved = np.array([tops.get(joint, -1) for joint in joints]), []
    is_held, gaps[~_may_hang(bones, up)] = np.isin(pieces, held), np.inf
    # The body grows by the nearest piece within reach: first its named parts, then a face, say.
    costs = np.where(gaps < reach, gaps + [reach * (not bone.name.parts) for bone in bones], np.inf)
    while (loose := np.flatnonzero((pieces == joints) & ~is_held)).size:
        near = np.where(is_held[:, None], costs[:, loose], np.inf)
        if near.min() == np.inf:
            break
        bone, top = np.unravel_index(near.argmin(), near.shape)
        result[joints[loose[top]]] = joints[bone]
        is_held |= pieces == joints[loose[top]]
        moved.append(bones[loose[top]])
    # Feet and hands that hang from the root, for IK, are usual. Retargeting takes them as they are.
    if all(bone.name.parts in (("foot",), ("hand",)) for bone in moved):
        return tree
    kept = {*tops, *(joint for top in set(tops.values()) for joint in _above(result, top))}
    return {joint: parent for joint, parent in result.items() if joint in kept}


def _is_part(bone: Bone, side: str, word: str) -> bool:
    return bone.name.side == side and any(word in part for part in bone.name.parts)


def _above(tree: Tree, joint: int) -> list[int]:
    """Its parent, and so on up to the root."""
    line = []
    while (parent := tree[joint]) is not None:
        line.append(joint := parent)
    return line


def _gaps(bones: Sequence[Bone], is_child: Mask, reach: float) -> Doubles:
    """How far (bones, bones) it is from each bone, anywhere along it, to where each one starts."""
    starts, gaps = np.array([bone.start for bone in bones]), []
    for bone, children in zip(bones, is_child, strict=True):
        along = np.maximum((starts - bone.start) @ bone.along, 0)
        end = along[children].max() if children.any() else reach * _LONGEST / _REACH
        along = np.minimum(along, end)
        aside = np.linalg.norm(starts - bone.start - np.outer(along, bone.along), axis=1)
        gaps.append(aside if children.any() else aside + _DOUBT * along)
    return np.array(gaps)


def _may_hang(bones: Sequence[Bone], up: int) -> Mask:
    """Whether (bones, bones) one may carry another: on its own side, or from the middle.

    A bone whose name tells no part of the body carries no such part. The neck carries only itself
    and the head, although a chin or a collarbone may start nearer to it than to anything else.
    """
    sides = np.array([bone.name.side or "" for bone in bones])
    is_named = np.array([bool(bone.name.parts) for bone in bones])
    heights, is_trunk = np.array([bone.start[up] for bone in bones]), is_named & (sides == "")
    is_arm = [any(_is_part(bone, side, "arm") for side in SIDES) for bone in bones]
    shoulders, head = (heights[own].max(initial=-np.inf) for own in (is_arm, is_trunk))
    is_neck = is_trunk & (heights > shoulders) & (heights < head)
    fits = (is_named[:, None] | ~is_named) & (is_trunk | ~is_neck[:, None])
    return fits & ((sides[:, None] == sides) | (sides[:, None] == ""))
