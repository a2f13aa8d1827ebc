"""Which part of the source's body each joint of the target follows."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import length
from conceptors.motion._retarget.body import Body
from conceptors.motion._retarget.joint_roles import FINGER_ROLES, LIMB_ROLES
from conceptors.motion._retarget.names import SIDES
from conceptors.motion._rig.joints import lineage

_CHAINS = ("spine", "chest"), ("neck", "head")
# These have frames of their own. Toes and fingers take that of the part that they hang from.
_FRAMED = (*LIMB_ROLES, *(f"{side}_shoulder" for side in SIDES))
_SMALL = (*FINGER_ROLES, *(f"{side}_toes" for side in SIDES))
# Joints that are this near, in leg lengths, are in one place.
_TOGETHER = 1e-3

# Further joints of the target, such as a tail's, and those that they follow. None switches a
# joint off, with all below it.
Pairs = Mapping[int, int | None]


class Link(NamedTuple):
    """A joint follows the part that lies a `share` of the way from one source joint to another."""

    joints: tuple[int, int]
    share: float
    # For both of them, the frame of their part times the inverse of that of the joint's.
    changes: Doubles


def find_links(source: Body, target: Body, pairs: Pairs) -> dict[int, Link]:
    links: dict[int, Link] = {}

    def link(joint: int, first: int, second: int | None = None, share: float = 0.0) -> None:
        joints = first, first if second is None else second
        links[joint] = Link(joints, share, source.frames[list(joints)] @ target.frames[joint].T)

    base = source.roles["hips"]
    link(target.pelvis, base)
    link(target.roles["hips"], base)
    for ends in _CHAINS:
        theirs, ours = [base, *source.chain(*ends)], target.chain(*ends)
        if ends[1] in source.roles.keys() - target.roles.keys():
            theirs = theirs[:-1] or theirs
        for joint, followed in zip(ours, _spread(source, theirs, target, ours), strict=True):
            link(joint, *followed)
        base = theirs[-1]
    shared = source.roles.keys() & target.roles.keys()
    for role in filter(shared.__contains__, _FRAMED):
        link(target.roles[role], source.roles[role])
    links |= {joint: links[hand] for joint, hand in _palms(target).items()}
    small = {target.roles[role]: source.roles[role] for role in _SMALL if role in shared}
    extra = {joint: follows for joint, follows in pairs.items() if follows is not None}
    for joint, follows in sorted((small | extra).items()):
        above = next((j for j in lineage(target.parents, joint) if j in links), target.pelvis)
        links[joint] = Link((follows, follows), 0.0, links[above].changes[[0, 0]])
    off = pairs.keys() - extra.keys()
    return {j: own for j, own in links.items() if off.isdisjoint(lineage(target.parents, j))}


def linkable(body: Body) -> set[int]:
    """The joints that some humanoid's motion could turn."""
    chains = (joint for ends in _CHAINS for joint in body.chain(*ends))
    return {body.pelvis, *body.roles.values(), *chains, *_palms(body)}


def _palms(body: Body) -> dict[int, int]:
    """On a rig with no hand joint, each finger starts at the wrist. All turn as the hand does."""
    parents, offsets = body.sample.parents, body.sample.offsets
    return {
        joint: hand
        for hand in body.arms[:, 2].tolist()
        for joint, parent in enumerate(parents)
        if parent == parents[hand]
        and length(offsets[joint] - offsets[hand]) < _TOGETHER * body.leg_length
        and body.sample.rig.children[joint]
    }


def _spread(
    source: Body, theirs: list[int], target: Body, ours: list[int]
) -> Iterator[tuple[int, int, float]]:
    """Spread the bend of a spine or neck over another number of joints.

    `theirs` starts with the joint that the chain hangs from. A bone follows the source's bones
    at the same share of the chain's length, and the last joint follows the last.
    """
    places = np.arange(1.0, len(ours) + 1)
    if ours and len(theirs) != len(ours) + 1:
        known = [0.0, *_middles(source.positions[theirs[1:]])][: len(theirs)]
        places = np.interp(_middles(target.positions[ours]), known, np.arange(len(theirs)))
    ends = [*theirs, theirs[-1]]
    return ((ends[int(place)], ends[int(place) + 1], place % 1) for place in places)


def _middles(joints: Doubles) -> list[float]:
    """How far along a chain the middle of each bone is, and then its last joint, from 0 to 1."""
    bones = length(np.diff(joints, axis=0))[:, 0] + 1e-12
    return [*((np.cumsum(bones) - bones / 2) / bones.sum()), 1.0]
