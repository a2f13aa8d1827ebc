"""What one joint's channels say, as matrices and vectors for a whole recording."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import from_euler, from_vector, turned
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
