"""Hanging the bones that deform a mesh together as one body, wherever the file has them.

Rigify and its like hold those bones together with constraints, which no export keeps. In the file
they are loose *pieces*, under control bones or side by side, so that turning the hips moves no arm.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._retarget.names import SIDES, meaning

Tree = dict[int, int | None]

# Lengths are shares of the body's size. A piece can hang from a bone that is this near.
_REACH = 0.2
# Files do not say where a last bone ends. It may be this long, but the further along it a piece
# starts, the less likely it is to hang there: this share of the way counts as distance.
_LONGEST, _DOUBT = 0.3, 0.2
# More than a rig with a whole face has. The work grows with the square of this.
_MOST_BONES = 1500


class Bone(NamedTuple):
    """A bone that deforms the mesh, at rest in the world."""

    name: str
    along: Doubles  # the direction in which it points


def rehung(tree: Tree, places: Mapping[int, Doubles], bones: Mapping[int, Bone], up: int) -> Tree:
    """Each joint's parent, or `tree` itself if the body is in one piece. It lists parents first.

    Joints that deform nothing, and neither hang from the body nor carry it, are left out.
    """
    names = [meaning(bone.name) for bone in bones.values()]
    legs = [
        [i for i, name in enumerate(names) if name.side == side and "leg" in "".join(name.parts)]
        for side in SIDES
    ]
    middle = [i for i, name in enumerate(names) if name.side is None]
    if min(map(len, legs)) < 2 or not middle or len(bones) > _MOST_BONES:
        return tree
    joints, heads = list(bones), np.array([places[joint] for joint in bones])
    size = np.ptp(heads, axis=0).max()
    gaps = _gaps(tree, places, bones, _LONGEST * size)
    # A bone hangs from one on its own side, or from one in the middle.
    sides = np.array([name.side or "" for name in names])
    gaps[(sides[:, None] != sides) & (sides[:, None] != "")] = np.inf
    thighs = [max(leg, key=lambda i: heads[i, up]) for leg in legs]
    hips = joints[middle[gaps[np.ix_(middle, thighs)].sum(axis=1).argmin()]]

    # Each joint's piece is named after its top. What carries the hips is in no piece.
    carriers, tops, forks = _above(tree, hips), dict[int | None, int](), Tree()
    for joint, parent in tree.items():
        forks[joint] = None if parent is None else parent if parent in carriers else forks[parent]
        if parent in tops or (joint in bones and joint not in carriers):
            tops[joint] = tops.get(parent, joint)

    def is_at_hips(joint: int | None) -> bool:
        return joint is not None and np.linalg.norm(places[joint] - places[hips]) < _REACH * size

    pieces = np.array([tops.get(joint, -1) for joint in joints])
    is_top, result = pieces == joints, dict(tree)
    held = [hips, *(top for top in pieces[is_top] if is_at_hips(top) and is_at_hips(forks[top]))]
    is_held, moved = np.isin(pieces, held), []
    # The body grows by the nearest piece, as long as one is within reach.
    while (loose := np.flatnonzero(is_top & ~is_held)).size:
        near = np.where(is_held[:, None], gaps[:, loose], np.inf)
        bone, top = np.unravel_index(near.argmin(), near.shape)
        if not near[bone, top] < _REACH * size:
            break
        result[joints[loose[top]]] = joints[bone]
        is_held |= pieces == joints[loose[top]]
        moved.append(names[loose[top]])
    # Feet and hands that hang from the root, for IK, are usual. Retargeting takes them as they are.
    if all(name.parts in (("foot",), ("hand",)) for name in moved):
        return tree
    kept = tops.keys() | {joint for top in set(tops.values()) for joint in _above(result, top)}
    return {joint: parent for joint, parent in result.items() if joint in kept}


def _above(tree: Tree, joint: int) -> set[int]:
    found = set()
    while (parent := tree[joint]) is not None:
        found.add(joint := parent)
    return found


def _gaps(
    tree: Tree, places: Mapping[int, Doubles], bones: Mapping[int, Bone], longest: float
) -> Doubles:
    """How far (bones, bones) it is from each bone, anywhere along it, to where each one starts."""
    heads, gaps = np.array([places[joint] for joint in bones]), []
    parents = np.array([tree[joint] for joint in bones])
    for joint, bone in bones.items():
        offsets, is_child = heads - places[joint], parents == joint
        along = np.maximum(offsets @ bone.along, 0)
        along = np.minimum(along, along[is_child].max() if is_child.any() else longest)
        aside = np.linalg.norm(offsets - np.outer(along, bone.along), axis=1)
        gaps.append(aside if is_child.any() else aside + _DOUBT * along)
    return np.array(gaps)
