"""Keeps a layered limb at its recorded tilt, however the trunk below it leans."""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._compiled import compiled
from conceptors.motion._codec import decoding
from conceptors.motion._codec.plan import BODY, Plan
from conceptors.motion._rig import posing
from conceptors.motion._rig.joints import above, below
from conceptors.motion._rig.kinematics import rest_positions
from conceptors.motion._rig.vectors import (
    as_matrix,
    as_rotation_vector,
    cross,
    dot,
    from_rotation_vector,
    inverse,
    product,
    rotated,
    scaled,
    unit_vector,
    vector,
)

# A whole arm reaches further than this many leg lengths. A forearm or a head does not, and would
# look broken if it did not move with its parent.
_LONG_LIMB = 0.55
# A joint has this much to spare to make up for the lean.
_MOST_CORRECTION = math.radians(30)

# A ball's row among the joints, and its encoded channels: from `slot`, so many.
_LIMB = np.dtype([("row", "i8"), ("slot", "i8"), ("width", "i8"), ("centre", "f8", 3)])


class Uprighting:
    """For the topmost joints of a layer that turn freely and carry a long limb."""

    def __init__(self, plan: Plan, tables: decoding.Tables, moved: Collection[int]) -> None:
        self._tables, self._up, rig, rest = tables, plan.rig.up, plan.rig, rest_positions(plan.rig)
        free = {ball.joint for ball in plan.balls if ball.joint in moved}
        balls, slot = [], BODY + 3 * len(plan.followers)
        for ball in plan.balls:
            parents = above(rig, ball.joint)[:-1]
            reach = np.linalg.norm(rest[below(rig, ball.joint)] - rest[ball.joint], axis=1).max()
            is_topmost = ball.joint in free and ball.up is None and free.isdisjoint(parents)
            if is_topmost and reach > _LONG_LIMB * plan.leg_length:
                balls.append((ball, slot))
            slot += ball.width
        used = posing.carrying(rig, [ball.joint for ball, _ in balls])
        rows = [(used.index(ball.joint), slot, ball.width, ball.centre) for ball, slot in balls]
        self._joints, self._limbs = posing.tabulate(rig, used), np.array(rows, _LIMB)

    def __call__(self, layered: Doubles, own: Doubles) -> None:
        """Correct the encoded frames `layered`, whose limbs were taken from the frames `own`."""
        if len(self._limbs):
            assert layered.shape == own.shape == (len(own), self._tables.width)
            values = decoding.decode_apart(self._tables, np.concatenate([layered, own]))
            _, rotations = posing.posed(self._joints, values, True)
            _correct(self._joints, self._limbs, self._up, rotations, layered)


@compiled
def _correct(
    joints: posing.Joints, limbs: NDArray[np.void], up: int, rotations: Doubles, layered: Doubles
) -> None:
    """`rotations` are those of the `layered` frames, and then those of the layer's own."""
    vertical = unit_vector(up)
    for limb in limbs:
        row, end = limb["row"], limb["slot"] + limb["width"]
        off_centre = inverse(from_rotation_vector(vector(limb["centre"])))
        for n in range(len(layered)):
            leaning, _ = posing.around_channels(joints[row], row, rotations, n)
            axes, turned = posing.around_channels(joints[row], row, rotations, len(layered) + n)
            # Up, as the limb's parent sees it in the layer and as it does now.
            was, now = rotated(inverse(axes), vertical), rotated(inverse(leaning), vertical)
            axis = cross(was, now)
            sine = math.sqrt(dot(axis, axis))
            angle = math.atan2(sine, dot(was, now))
            # Towards upside down the axis is lost, so the correction fades there.
            angle = min(angle, math.pi - angle, _MOST_CORRECTION)
            correction = from_rotation_vector(scaled(axis, angle / max(sine, 1e-12)))
            turn = product(correction, product(product(inverse(axes), turned), off_centre))
            # The channels are those of `encoding.ball_channels`.
            short, matrix = as_rotation_vector(turn), as_matrix(turn)
            for k in range(3):
                layered[n, limb["slot"] + k] = short[k] if limb["width"] == 3 else 0.0
                if limb["width"] > 3:
                    layered[n, end - 6 + k], layered[n, end - 3 + k] = matrix[k][0], matrix[k][1]
