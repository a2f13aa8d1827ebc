"""The direction that a body faces, also while it lies down or turns head over heels."""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._rig.kinematics import from_vector, to_vector

_UPRIGHT = math.cos(math.radians(60))


def usual_stance(rotations: Doubles, up: Doubles) -> Doubles:
    """The least rotation, as a vector, that stands a joint as it mostly is in `rotations`."""
    spine = (up @ rotations).mean(axis=0)
    axis = np.cross(spine, up)
    angle = math.atan2(np.linalg.norm(axis), spine @ up)
    if np.linalg.norm(axis) < 1e-9:  # upright already, or upside down
        axis = np.cross(up, np.eye(3)[np.argmin(np.abs(up))])
    return angle * axis / np.linalg.norm(axis)


def heading_of(rotations: Doubles, up: Doubles) -> Doubles:
    """A continuous angle about `up` for rotations (frames, 3, 3) from the usual stance.

    While the body is upright this is its twist about `up`. Twist means little once it has tipped
    over, and nothing upside down, so there the heading follows the spin about `up`, with a
    steady correction that makes it meet the twist again.
    """
    from scipy.spatial.transform import Rotation

    quaternions = Rotation.from_matrix(rotations).as_quat()
    twist = 2 * np.arctan2(quaternions[:, :3] @ up, quaternions[:, 3])
    spin = to_vector(rotations[1:] @ rotations[:-1].swapaxes(1, 2)) @ up
    spun = np.concatenate([[0.0], np.cumsum(spin)])
    uprightness = (rotations @ up) @ up
    upright = np.flatnonzero(uprightness >= min(_UPRIGHT, uprightness.max()))
    correction = np.unwrap((twist - spun)[upright])
    return spun + np.interp(np.arange(len(rotations)), upright, correction)


def unturned(rotations: Doubles, up: Doubles, heading: Doubles) -> Doubles:
    """What is left of `rotations` with the heading taken out."""
    return from_vector(-heading[:, None] * up) @ rotations
