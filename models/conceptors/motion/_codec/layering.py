"""Keeps a layered limb at its recorded tilt, however the trunk below it leans."""

import math
from collections.abc import Collection

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._codec import decoding
from conceptors.motion._codec.encoding import ball_channels
from conceptors.motion._codec.plan import BODY, Plan
from conceptors.motion._rig.anatomy import above, below
from conceptors.motion._rig.kinematics import (
    channel_rotation,
    from_vector,
    local_rotation,
    rest_positions,
    turned,
)

# A whole arm reaches further than this many leg lengths. A forearm or a head does not, and would
# look broken if it did not move with its parent.
_LONG_LIMB = 0.55
# A joint has this much to spare to make up for the lean.
_MOST_CORRECTION = math.radians(30)


class Uprighting:
    """For the topmost joints of a layer that turn freely and carry a long limb."""

    def __init__(self, plan: Plan, tables: decoding.Tables, moved: Collection[int]) -> None:
        self._plan, self._tables, rig, rest = plan, tables, plan.rig, rest_positions(plan.rig)
        free = {ball.joint for ball in plan.balls if ball.joint in moved}
        self._balls, slot = [], BODY + 3 * len(plan.followers)
        for ball in plan.balls:
            parents = sorted(set(above(rig, ball.joint)) - {ball.joint})
            reach = np.linalg.norm(rest[below(rig, ball.joint)] - rest[ball.joint], axis=1).max()
            is_topmost = ball.joint in free and ball.up is None and free.isdisjoint(parents)
            if is_topmost and reach > _LONG_LIMB * plan.leg_length:
                self._balls.append((ball, parents, slice(slot, slot + ball.width)))
            slot += ball.width

    def __call__(self, layered: Doubles, own: Doubles) -> None:
        """Correct the encoded frames `layered`, whose limbs were taken from the frames `own`."""
        if not self._balls:
            return
        rig, count = self._plan.rig, len(own)
        values = decoding.decode_apart(self._tables, np.vstack([layered, own]))
        for ball, parents, columns in self._balls:
            up = np.eye(3)[rig.up]  # as each parent in turn sees it
            for index in parents:
                up = turned(local_rotation(rig, values, index).swapaxes(1, 2), up)
            up = turned(from_vector(rig.joints[ball.joint].before).T, up + np.zeros((2 * count, 3)))
            axis = np.cross(up[count:], up[:count])
            sine = np.linalg.norm(axis, axis=1, keepdims=True)
            angle = np.arctan2(sine, (up[count:] * up[:count]).sum(axis=1, keepdims=True))
            # Towards upside down the axis is lost, so the correction fades there.
            angle = np.minimum(np.minimum(angle, math.pi - angle), _MOST_CORRECTION)
            correction = from_vector(axis * angle / np.maximum(sine, 1e-12))
            rotation = correction @ channel_rotation(rig, values[count:], ball.joint)
            off_centre = rotation @ from_vector(ball.centre).T
            layered[:, columns] = np.hstack(ball_channels(ball, off_centre))
