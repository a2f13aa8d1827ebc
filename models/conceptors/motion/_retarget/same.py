"""The motion of a skeleton on one with the same joints, humanoid or not."""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import (
    TO_Y_UP,
    arc,
    dot,
    from_quaternion,
    from_vector,
    length,
    to_quaternion,
)
from conceptors.motion._retarget.names import meaning
from conceptors.motion._retarget.transfer import COPY, Transfer
from conceptors.motion._rig.anatomy import trunk
from conceptors.motion._rig.channels import by_name, rest_frame, with_channels
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.posing import rest_positions

# Two skeletons are one if no bone differs by more than this share of the longest.
_SAME = 0.002
# Two exports of one armature share this much of their joints, of which so many may be shifted.
_MOST, _SHIFTED = 0.8, 0.4
_LIMBS = frozenset(("lower_leg", "foot", "lower_arm"))
# Performers on one rig differ in the directions of their long bones by less than this. A T-pose
# and an A-pose differ by more.
_SAME_POSE = math.cos(math.radians(25))
# A bone is long if it is this share of the longest.
_LONG = 0.5


class JointFit(NamedTuple):
    """How a source skeleton lies on a target. All keys are joints of the source."""

    namesakes: dict[int, int]
    # The joint in whose frame its namesake is placed: as a rule its parent. None is the world.
    above: dict[int, int | None]
    # The turn from the target's zero pose to the source's.
    changes: dict[int | None, Doubles]
    scale: float
    # The joints whose places are copied, and how much further from its parent each then lies.
    moving: list[int]
    growth: dict[int, Doubles]
    # Whether the bones are the same too.
    is_exact: bool
    # The frame that the target's other joints must keep, if it matters.
    still: Doubles | None


def _same_joints(source: Rig, target: Rig) -> dict[int, int] | None:
    """For each joint of `source` its namesake, if all have one and they hang together alike."""
    found: dict[int, int] = {}
    for name, index in source.indices.items():
        parent, joint = source.parents[index], target.indices.get(name)
        if joint is None or target.parents[joint] != (None if parent is None else found[parent]):
            return None
        found[index] = joint
    return found


def same_zero_pose(rig: Rig, other: Rig) -> bool:
    """Whether the two differ in nothing but their channels. Older files store no axes."""
    return len(rig.joints) == len(other.joints) and all(
        (one.name, one.parent, one.offset) == (two.name, two.parent, two.offset)
        and (one.axes == two.axes or None in (one.axes, two.axes))
        for one, two in zip(rig.joints, other.joints, strict=True)
    )


def differs(rig: Rig, other: Rig) -> bool:
    """Whether the same angles would not give the same pose: other joints, or another zero pose."""
    if "bare" in (rig.family, other.family) or rig.joints == other.joints:
        return False
    if rig.posed or other.posed:
        return not same_zero_pose(rig, other)
    pairs = _same_joints(rig, other)
    if pairs is None or _same_joints(other, rig) is None:
        return True
    first, second = _bones(rig, other, pairs)
    sizes = length(first), length(second)
    is_long = (sizes[0] > _LONG * sizes[0].max()) & (sizes[1] > _LONG * sizes[1].max())
    return bool((is_long & (dot(first, second) < _SAME_POSE * sizes[0] * sizes[1])).any())


def is_same_build(source: Rig, target: Rig) -> bool:
    """Whether the two have the same joints and, but for their units, the same bones."""
    return (fit := fit_joints(source, target)) is not None and fit.is_exact


def fit_joints(source: Rig, target: Rig) -> JointFit | None:
    """How one skeleton's joints stand for another's, if they are the same joints."""
    pairs = _same_joints(source, target)
    fit = None if same_zero_pose(source, target) else _fit_nodes(source, target)
    return fit if fit or pairs is None else _fit_bones(source, target, pairs)


def _bones(source: Rig, target: Rig, pairs: dict[int, int]) -> tuple[Doubles, Doubles]:
    """The offsets (pairs, 3) on both rigs; 0 for a root, or for hips that travel below one."""
    travellers = {index for index in trunk(source) if source.translations[index].axes}
    is_bone = [[source.joints[i].parent is not None and i not in travellers] for i in pairs]
    theirs, ours = (
        np.array([rig.joints[index].offset for index in joints]) * np.array(is_bone)
        for rig, joints in ((source, pairs), (target, pairs.values()))
    )
    return theirs, ours


def _fit_bones(source: Rig, target: Rig, pairs: dict[int, int]) -> JointFit:
    """For two trees that are alike. A joint's longest bone shows how its zero pose is turned."""
    theirs, ours = _bones(source, target, pairs)
    scale, growth = _scale(theirs, ours), {}
    changes: dict[int | None, Doubles] = {None: TO_Y_UP[source.up].T @ TO_Y_UP[target.up]}
    rows = {index: row for row, index in enumerate(pairs)}
    for index, row in rows.items():
        parent = source.joints[index].parent
        change = np.eye(3) if parent is None else changes[parent]
        if below := [rows[child] for child in source.children[index] if child in rows]:
            longest = below[int(length(ours[below]).argmax())]
            change = (
                from_quaternion(np.array(arc(change @ ours[longest], theirs[longest]))) @ change
            )
        changes[index] = change
        growth[index] = ours[row] - scale * theirs[row] @ changes[parent]
    above = {index: source.joints[index].parent for index in pairs}
    moving = [index for index in pairs if source.translations[index].axes]
    is_exact = bool(np.abs(scale * theirs - ours).max() <= _SAME * length(ours).max())
    return JointFit(pairs, above, changes, scale, moving, growth, is_exact, None)


def _fit_nodes(source: Rig, target: Rig) -> JointFit | None:
    """For two exports of one armature, in which a joint takes the world pose of its namesake.

    A clip without a skin has some frame for its zero pose, and may have a few nodes more or fewer.
    Its nodes' axes tell how that pose is turned. A rig whose bones were rehung has another tree.
    """
    places, ours = source.indices, target.indices.values()
    followed = {j: places[name] for name, j in target.indices.items() if name in places}
    if len(followed) < max(_MOST * min(len(places), len(ours)), 2):
        return None
    # For each of our joints, the nearest one above it that has a namesake.
    hooks: dict[int | None, int | None] = {None: None}
    for joint in ours:
        parent = target.joints[joint].parent
        hooks[joint] = parent if parent in followed else hooks[parent]
    above = {i: None if (hook := hooks[j]) is None else followed[hook] for j, i in followed.items()}
    rehung = {index for index in above if above[index] != source.joints[index].parent}

    changes: dict[int | None, Doubles] = {None: TO_Y_UP[source.up].T @ TO_Y_UP[target.up]}
    axes = [(source.joints[i].axes, target.joints[j].axes) for j, i in followed.items()]
    if (source.posed or target.posed) and not any(None in pair for pair in axes):
        first, second = (from_vector(np.array(own)) for own in zip(*axes, strict=True))
        changes |= dict(zip(above, first @ second.swapaxes(1, 2), strict=True))
    elif rehung and len(followed) == min(len(places), len(ours)):
        changes |= dict.fromkeys(above, changes[None])
    else:
        return None

    there, here = rest_positions(source), rest_positions(target)
    spans = {
        i: ((there[i] - there[followed[hook]]) @ changes[above[i]], here[j] - here[hook])
        for j, i in followed.items()
        if (hook := hooks[j]) is not None
    }
    if not (sized := [pair for pair in spans.values() if pair[0].any() and pair[1].any()]):
        return None
    sizes = np.linalg.norm(sized, axis=2)
    scale, slack = float(np.median(sizes[:, 1] / sizes[:, 0])), _SAME * sizes[:, 1].max()
    strays = {i for i, (one, two) in spans.items() if np.abs(scale * one - two).max() > slack}
    if strays and not (source.posed or target.posed):
        return None  # Rehanging moves no joint, so these are two bodies with like names.
    moving = rehung | {index for index in above if source.translations[index].axes}
    # Hips and IK handles hang from the root, and a clip may hold them anywhere. It may shift a few
    # other joints too, but a limb of another length is another body.
    fixed = {index for index in spans if there[above[index]].any()}
    parts = (meaning(source.joints[index].name).parts for index in (strays & fixed) - moving)
    if len(strays & fixed) > _SHIFTED * len(fixed) or not _LIMBS.isdisjoint(chain(*parts)):
        return None
    growth = {
        i: here[hooks[j] or 0] - here[target.joints[j].parent or 0] for j, i in followed.items()
    }
    pairs = {index: joint for joint, index in followed.items()}
    still = rest_frame(target)[0]
    return JointFit(pairs, above, changes, scale, sorted(moving | strays), growth, True, still)


def same_transfer(
    source: Rig, target: Rig, fit: JointFit, matches: dict[int, int], still: Doubles
) -> Transfer:
    """Copies each joint's motion. On the same bones that is exact, in any units.

    `matches` is `fit.namesakes` with the caller's changes. `still` is a frame of the target, whose
    values it keeps where nothing drives it.
    """
    moving = [index for index in fit.moving if matches.get(index) == fit.namesakes[index]]
    rig = with_channels(target, matches.values(), [matches[index] for index in moving])
    frame = by_name(rig, target, (still if fit.still is None else fit.still)[None])

    is_copy = matches == fit.namesakes and _spelled_alike(source, rig)
    changes = dict(zip(fit.changes, to_quaternion(np.array([*fit.changes.values()])), strict=True))
    copies = []
    for index, joint in () if is_copy else matches.items():
        in_world, above = rig.joints[joint].placement == "world", fit.above[index]
        frames = above, None if in_world else above
        rows, backs = [-1 if j is None else j for j in frames], [changes[j] for j in frames]
        moves, growth = index in moving, fit.growth[index] * (not in_world)
        copies.append((index, joint, True, moves, rows, backs, changes[index], growth))
    transfer = Transfer(source, rig, frame, np.array(copies, COPY), fit.scale)
    transfer.matches, transfer.is_copy, transfer.may_slide = matches, is_copy, not fit.is_exact
    return transfer


def _spelled_alike(rig: Rig, other: Rig) -> bool:
    """Whether the same values are the same pose on both."""
    first, second = (
        (own.up, own.radians, own.channels, [(j.placement, j.before, j.after) for j in own.joints])
        for own in (rig, other)
    )
    return first == second and same_zero_pose(rig, other)


def _scale(theirs: Doubles, ours: Doubles) -> float:
    sizes = float(length(theirs).sum()), float(length(ours).sum())
    scale = sizes[1] / sizes[0] if min(sizes) > 0 else 1.0
    return 1.0 if abs(scale - 1) < 1e-5 else scale
