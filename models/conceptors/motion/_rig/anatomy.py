"""The parts of a body, told from its hierarchy and its motion, never from names."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from conceptors._arrays import Doubles
from conceptors._rotations import from_vector
from conceptors.motion._rig.channels import sampled
from conceptors.motion._rig.joints import Rig, StoredValue, Triple, above, below
from conceptors.motion._rig.posing import world_pose

Index = Annotated[int, Field(ge=0)]

# Frames of all clips together that are looked at, and the fewest of each.
_SAMPLES, _FEWEST_SAMPLES = 600, 12
# A foot comes within this share of the body's size of its lowest point, in this share of a clip's
# frames. Even a sprinter's foot is down that long.
_NEAR_FLOOR, _SOMETIMES = 0.08, 0.15
# Thigh and shin may skip twist joints, which lengthen the way along them by less than this share.
_STRAIGHT = 1e-4
# Legs come in pairs, whose lengths differ by less than this share. A tail has no twin.
_ALIKE = 0.1
# As shares of thigh and shin together: the least length of either bone, the greatest length of the
# foot, and how far the ankle must hang below the hip in the most upright frames.
_SHORTEST_BONE, _LONGEST_FOOT, _LEAST_DROP = 0.25, 0.9, 0.5
# The quantiles of that drop which count as upright. The second serves a dog that mostly sits.
_OFTEN_UPRIGHT, _SELDOM_UPRIGHT = 0.75, 0.95
# A leg is at least this share of the body's size, which leaves out toes and fingers.
_SHORTEST_LEG = 0.12
# So many joints show all that a body does, but for its fingers and its face.
_OUTLINE_JOINTS = 32


class Leg(StoredValue):
    """Four joints down one limb. The ankle and the toe are its two *markers*."""

    model_config = ConfigDict(populate_by_name=True)

    hip: Index
    knee: Index
    ankle: Index
    # It is the ankle again, if nothing hangs from that. Model files call it the ball of the foot.
    toe: Index = Field(validation_alias="ball", serialization_alias="ball")
    axis: Triple  # about which the knee bends further, in the frame of the knee's parent
    length: float = Field(gt=0, le=1e15)  # of thigh and shin

    @property
    def markers(self) -> list[int]:
        return [self.ankle, self.toe]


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


def find_hips(rig: Rig) -> int:
    """The joint that carries the body. A static root above it is no part of the body."""
    chain = trunk(rig)
    if len(chain) > 1 and len(rig.children[chain[-1]]) > 1:
        return chain[-1]
    return next((index for index in chain if len(rig.children[index]) > 1), chain[0])


def find_legs(rig: Rig, clips: Sequence[Doubles]) -> list[Leg]:
    """The limbs that reach down to the floor and have a knee, however many there are."""
    if rig.family == "bare":
        return []
    hips, count = find_hips(rig), max(_SAMPLES // len(clips), _FEWEST_SAMPLES)
    body, samples = below(rig, hips), [sampled(clip, count) for clip in clips]
    positions, rotations = world_pose(rig, np.vstack(samples))
    size = np.ptp(positions[body], axis=0).mean(axis=0).max()
    legs: dict[int, Leg] = {}
    for end in (index for index in body if not rig.children[index]):
        chain = [index for index in above(rig, end) if index > hips]
        if leg := _leg_in(rig, chain, positions, rotations, _SHORTEST_LEG * size):
            # A twist joint that hangs from the knee makes a shorter leg than the foot does.
            known = legs.setdefault(leg.knee, leg)
            legs[leg.knee] = leg if leg.length > known.length * (1 + _STRAIGHT) else known
    if not legs:
        return []
    # Helper joints may rest on the floor for ever, so the lowest point is sought among the limbs.
    soles = np.array([positions[below(rig, leg.ankle), :, rig.up].min(0) for leg in legs.values()])
    each = np.split(soles - soles.min(axis=0), np.cumsum([len(s) for s in samples])[:-1], axis=1)
    clearance = np.median([np.quantile(clip, _SOMETIMES, axis=1) for clip in each], axis=0)
    found = [
        leg for leg, gap in zip(legs.values(), clearance, strict=True) if gap < _NEAR_FLOOR * size
    ]
    return [a for a in found if sum(abs(b.length / a.length - 1) < _ALIKE for b in found) > 1]


def _leg_in(
    rig: Rig, chain: list[int], positions: Doubles, rotations: Doubles, shortest: float
) -> Leg | None:
    """The hip, knee and ankle of a chain of joints: those whose shorter bone is the longest."""

    def bone(upper: int, lower: int) -> float:
        path = positions[[index for index in chain if upper <= index <= lower]]
        length = np.linalg.norm(path[-1] - path[0], axis=1).mean()
        detour = np.linalg.norm(np.diff(path, axis=0), axis=2).mean(axis=1).sum() - length
        return float(length) * (detour <= _STRAIGHT * length)

    if any(rig.joints[index].placement == "world" for index in chain):
        return None
    bones = {pair: bone(*pair) for pair in combinations(chain, 2)}
    fitting = []
    for hip, knee, ankle in combinations(chain, 3):
        thigh, shin = bones[hip, knee], bones[knee, ankle]
        length, turns = thigh + shin, rig.rotations[hip].axes and rig.rotations[knee].axes
        forks = sum(_has_joints(rig, child) for child in rig.children[hip]) > 1
        if turns and not forks and length > shortest and min(thigh, shin) > _SHORTEST_BONE * length:
            foot = np.linalg.norm(positions[chain[-1]] - positions[ankle], axis=1).mean()
            drops = (positions[hip] - positions[ankle])[:, rig.up] / length
            often, seldom = np.quantile(drops, [_OFTEN_UPRIGHT, _SELDOM_UPRIGHT]) > _LEAST_DROP
            if foot < _LONGEST_FOOT * length and seldom:
                fitting.append((often, round(min(thigh, shin) / shortest, 6), -ankle, hip, knee))
    if not fitting:
        return None
    *_, ankle, hip, knee = max(fitting)
    ankle = -ankle
    toe = next((j for j in chain if j > ankle and any(rig.joints[j].offset)), ankle)
    axis = _knee_axis(rig, (hip, knee, ankle), positions, rotations)
    length = bones[hip, knee] + bones[knee, ankle]
    return Leg(hip=hip, knee=knee, ankle=ankle, toe=toe, axis=axis.tolist(), length=length)


def _knee_axis(
    rig: Rig, joints: tuple[int, int, int], positions: Doubles, rotations: Doubles
) -> Doubles:
    hip, knee, ankle = joints
    normals = np.cross(positions[knee] - positions[hip], positions[ankle] - positions[knee])
    parent = rotations[rig.joints[knee].parent]
    # The frames in which the knee is bent most tell best which way it bends.
    weights = np.linalg.norm(normals, axis=1)
    axis = np.einsum("f,fij,fi->j", weights, parent, normals)
    own = from_vector(rig.joints[knee].before).T[rig.rotations[knee].axes]
    if len(own) < 3 or not axis.any():  # a hinge has no choice
        nearest = own[np.argmax(np.abs(own @ axis))]
        return nearest * math.copysign(1, nearest @ axis)
    return axis / np.linalg.norm(axis)


def outline(rig: Rig, values: Doubles) -> list[int]:
    """Joints from all over the body. Each is the furthest from those that were chosen before."""
    body = below(rig, find_hips(rig))
    positions = world_pose(rig, sampled(values, _FEWEST_SAMPLES))[0][body]
    chosen, gaps = [0], np.full(len(body), np.inf)
    while len(chosen) < min(_OUTLINE_JOINTS, len(body)):
        gaps = np.minimum(gaps, np.linalg.norm(positions - positions[chosen[-1]], axis=2).mean(1))
        chosen.append(int(gaps.argmax()))
    return sorted({body[place] for place in chosen})


def find_lowest_limb(rig: Rig, values: Doubles) -> tuple[int, int]:
    """The hips, and the joint below them that is lowest on average. It sets a body's scale."""
    heights = world_pose(rig, sampled(values))[0][:, :, rig.up].mean(axis=1)
    hips = find_hips(rig)
    joints = [index for index in below(rig, hips)[1:] if not rig.joints[index].end_site]
    return hips, min(joints, key=lambda index: heights[index], default=hips)


def limb_length(rig: Rig, hips: int, foot: int) -> float:
    return sum(math.hypot(*rig.joints[index].offset) for index in above(rig, foot) if index > hips)
