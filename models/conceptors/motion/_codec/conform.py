"""One skeleton for clips that have the same joints but other bone lengths or channels."""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import PatternError
from conceptors.motion._rig.anatomy import limb_length, trunk
from conceptors.motion._rig.channels import channel_kinds, channel_translation, with_kinds
from conceptors.motion._rig.joints import Joint, Rig
from conceptors.motion._rig.posing import joint_pose, set_joint_pose, world_pose

# A position channel that strays less from the offset, plus this share of it, is only rounded.
_ROUNDING, _RELATIVE_ROUNDING = 1e-4, 1e-3
# What is worth a warning: a difference in leg length, and the angle between two rest poses at a
# bone that is at least this share of a leg.
_OTHER_SIZE, _OTHER_POSE, _LONG_BONE = 0.01, math.radians(30), 0.2
_REMEDY = "Clips in one model need the same joints, unless they are humanoids."


def check_joints(first: Rig, first_name: str, other: Rig, name: str) -> None:
    """Raise PatternError unless `other` can be conformed to `first`."""
    if (first.family == "bare") != (other.family == "bare"):
        bare, whole = (first_name, name) if first.family == "bare" else (name, first_name)
        raise PatternError(
            f'"{whole}" has a skeleton but "{bare}" has none. Upload "{bare}" with its ASF file.'
        )
    ours, theirs = _parents(first), _parents(other)
    for joint in {**ours, **theirs}:
        if joint not in ours or joint not in theirs:
            has, lacks = (first_name, name) if joint in ours else (name, first_name)
            raise PatternError(
                f'"{name}" has {len(other.channels)} channels and "{first_name}" has '
                f'{len(first.channels)}, on other joints: "{joint}" is in "{has}" but not in '
                f'"{lacks}". {_REMEDY}'
            )
        if ours[joint] != theirs[joint]:
            raise PatternError(
                f'The joint "{joint}" hangs from "{ours[joint]}" in "{first_name}" but from '
                f'"{theirs[joint]}" in "{name}". {_REMEDY}'
            )
    if first.family == "bare" and (odd := set(first.channels) ^ set(other.channels)):
        raise PatternError(
            f'Only one of "{first_name}" and "{name}" has the channel "{min(odd)}". '
            "Upload both with their ASF files."
        )


def _matching_joints(rig: Rig, other: Rig) -> dict[int, int]:
    """For each joint of `rig` but the end sites, its index in `other`."""
    found = {joint.name: index for index, joint in enumerate(other.joints)}
    return {i: found[joint.name] for i, joint in enumerate(rig.joints) if not joint.end_site}


def widened(rig: Rig, other: Rig, values: Doubles) -> Rig:
    """`rig`, with whatever channels it lacks to hold the motion `values` of `other`."""
    kinds, wanted = channel_kinds(rig), dict[int, list[str]]()
    for index, match in _matching_joints(rig, other).items():
        source, needed = other.joints[match], wanted.setdefault(index, [])
        if values[:, other.rotations[match].columns].any() and not _fits(rig, index, other, match):
            needed += kinds[3:6]
        rest = (0.0 if source.placement == "add" else 1.0) * np.array(source.offset)
        shift = np.abs(channel_translation(other, values, match) - rest).max(axis=0)
        rounding = _ROUNDING + _RELATIVE_ROUNDING * np.linalg.norm(source.offset)
        needed += [kinds[axis] for axis in range(3) if shift[axis] > rounding]
        if rig.family == other.family:
            needed += [kind for kind in source.channels if kind in kinds[6:]]
    return with_kinds(rig, wanted)


def conformed(rig: Rig, leg: tuple[int, int], other: Rig, values: Doubles) -> Doubles:
    """The motion `values` of `other`, in the channels of `rig`."""
    if (rig.joints, rig.layout, rig.radians) == (other.joints, other.layout, other.radians):
        return values
    scale = _travel_scale(rig, leg, other)
    result = np.zeros((len(values), len(rig.channels)))
    columns = {name: column for column, name in enumerate(other.channels)}
    for column, name in enumerate(rig.channels):
        if name in columns:
            result[:, column] = values[:, columns[name]]
        elif name.endswith("scale"):
            result[:, column] = 1.0

    body = trunk(rig)
    for index, match in _matching_joints(rig, other).items():
        joint, (turns, axes) = rig.joints[index], rig.rotations[index]
        if _fits(rig, index, other, match):
            result[:, turns] *= other.radians_per_unit / rig.radians_per_unit
        elif len(axes) == 3:
            set_joint_pose(rig, result, index, rotations=joint_pose(other, values, match)[1])
        if rig.translations[index].columns:
            position = _position(joint, other, values, match) * scale
            if index not in body and joint.parent is not None and joint.placement != "world":
                position += np.array(joint.offset) - np.array(other.joints[match].offset) * scale
            set_joint_pose(rig, result, index, position)
    return result


def differences(rig: Rig, first: str, other: Rig, name: str, leg: tuple[int, int]) -> list[str]:
    """Warnings for the clip `name`, which is conformed to the rig of the clip `first`."""
    warnings = []
    if abs((scale := _travel_scale(rig, leg, other)) - 1) > _OTHER_SIZE:
        warnings.append(
            f'"{name}" plays on the bones of "{first}", with its travel scaled by {scale:.3g} '
            "to suit the legs."
        )
    for index, match in _matching_joints(rig, other).items():
        ours, theirs = np.array(rig.joints[index].offset), np.array(other.joints[match].offset)
        lengths = np.linalg.norm(ours), np.linalg.norm(theirs)
        is_long = index > leg[0] and lengths[0] > _LONG_BONE * limb_length(rig, *leg)
        if is_long and ours @ theirs < math.cos(_OTHER_POSE) * lengths[0] * lengths[1]:
            warnings.append(
                f'"{name}" has another rest pose than "{first}" (see "{rig.joints[index].name}"), '
                "so its rotations will look different there. Only humanoids can be retargeted."
            )
            break
    return warnings


def _travel_scale(rig: Rig, leg: tuple[int, int], other: Rig) -> float:
    """Travel scales with the legs, or the feet would slide, float or sink."""
    matches = _matching_joints(rig, other)
    ours, theirs = limb_length(rig, *leg), limb_length(other, matches[leg[0]], matches[leg[1]])
    return ours / theirs if min(ours, theirs) > 1e-9 else 1.0


def _parents(rig: Rig) -> dict[str, str]:
    return {
        joint.name: "nothing" if joint.parent is None else rig.joints[joint.parent].name
        for joint in rig.joints
        if not joint.end_site
    }


def _fits(rig: Rig, index: int, other: Rig, match: int) -> bool:
    """Whether the angles of a joint of `other` mean the same in `rig`, as they are."""
    theirs = other.rotations[match].axes
    shared = [axis for axis in rig.rotations[index].axes if axis in theirs]
    return rig.family == other.family and shared == theirs


def _position(joint: Joint, other: Rig, values: Doubles, match: int) -> Doubles:
    """Where a joint of `other` is, in the world or its parent's frame as `joint` has it."""
    source = other.joints[match]
    if source.parent is None or (joint.placement == "world") == (source.placement == "world"):
        return joint_pose(other, values, match)[0]
    positions, rotations = world_pose(other, values)
    if joint.placement == "world":
        return positions[match]
    reach = positions[match] - positions[source.parent]
    return np.einsum("fij,fi->fj", rotations[source.parent], reach)
