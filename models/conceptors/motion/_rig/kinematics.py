"""One joint's channels through a whole recording, read as matrices and vectors and written back."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import from_euler, from_vector, to_euler, turned
from conceptors.motion._rig.joints import ZERO, Rig


def channel_rotation(rig: Rig, values: Doubles, index: int) -> Doubles:
    """The rotation (frames, 3, 3) that a joint's channels spell."""
    columns, axes = rig.rotations[index]
    return from_euler(values[:, columns] * rig.radians_per_unit, axes)


def local_rotation(rig: Rig, values: Doubles, index: int) -> Doubles:
    """A joint's rotation (frames, 3, 3) from its rest pose, in its parent's frame."""
    joint, rotation = rig.joints[index], channel_rotation(rig, values, index)
    if joint.before == joint.after == ZERO:
        return rotation
    return from_vector(joint.before) @ rotation @ from_vector(joint.after)


def channel_translation(rig: Rig, values: Doubles, index: int) -> Doubles:
    """A joint's position channels as (frames, 3); an axis without a channel stays at rest."""
    joint, (columns, axes) = rig.joints[index], rig.translations[index]
    translation = np.tile(ZERO if joint.placement == "add" else joint.offset, (len(values), 1))
    translation[:, axes] = values[:, columns]
    return translation


def local_translation(rig: Rig, values: Doubles, index: int) -> Doubles:
    """A joint's place (frames, 3) in its parent's frame, or the world's if it is placed there."""
    joint, translation = rig.joints[index], channel_translation(rig, values, index)
    if joint.placement != "add":
        return translation
    if joint.before != ZERO:
        translation = translation @ from_vector(joint.before).T
    return translation + joint.offset


def set_rotation(
    rig: Rig, values: Doubles, index: int, rotation: Doubles, near: Doubles | None = None
) -> None:
    """The inverse of `local_rotation`. Three angles go on from the frame `near`, if given."""
    joint, (columns, axes) = rig.joints[index], rig.rotations[index]
    if not joint.before == joint.after == ZERO:
        rotation = from_vector(joint.before).T @ rotation @ from_vector(joint.after).T
    previous = None if near is None else near[columns] * rig.radians_per_unit
    angles = to_euler(rotation, [*axes, *(axis for axis in range(3) if axis not in axes)], previous)
    values[:, columns] = angles[:, : len(axes)] / rig.radians_per_unit


def set_translation(rig: Rig, values: Doubles, index: int, place: Doubles) -> None:
    """The inverse of `local_translation`."""
    joint, (columns, axes) = rig.joints[index], rig.translations[index]
    if joint.placement == "add":
        place = (place - joint.offset) @ from_vector(joint.before)
    values[:, columns] = place[:, axes]


def rest_positions(rig: Rig) -> Doubles:
    """Positions (joints, 3) with every channel at rest and each root at the origin."""
    positions = np.zeros((len(rig.joints), 3))
    for index, joint in enumerate(rig.joints):
        if joint.parent is not None:
            positions[index] = positions[joint.parent] + joint.offset
    return positions


def sampled(values: Doubles, count: int = 100) -> Doubles:
    """At most `count` frames, spread over the clip."""
    return values[:: -(-len(values) // count)]


def in_parents(rig: Rig, positions: Doubles, rotations: Doubles) -> tuple[Doubles, Doubles]:
    """A world pose, with each joint in its parent's frame instead. Roots stay as they are."""
    joints = [index for index, joint in enumerate(rig.joints) if joint.parent is not None]
    parents = [joint.parent for joint in rig.joints if joint.parent is not None]
    places, turns, back = positions.copy(), rotations.copy(), rotations[parents].swapaxes(2, 3)
    places[joints] = turned(back, positions[joints] - positions[parents])
    turns[joints] = back @ rotations[joints]
    return places, turns
