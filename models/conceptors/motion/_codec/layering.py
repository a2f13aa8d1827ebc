"""Keeps a layered limb at its recorded tilt, however the trunk below it leans."""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._compiled import lean
from conceptors._rotations import (
    about,
    arc,
    as_rotation_vector,
    inverse,
    product,
    quaternion,
    rotated,
    size3,
    store,
    unit3,
    unit_vector,
)
from conceptors.motion._codec.decoding import Decoder
from conceptors.motion._codec.plan import MotionPlan
from conceptors.motion._rig.joints import ZERO, above, below
from conceptors.motion._rig.posing import Joints, rest_positions, turn_at, unframed

# A whole arm reaches further than this many leg lengths. A forearm or a head does not, and would
# look broken if it did not move with its parent.
_LONG_LIMB = 0.55
# A joint has this much to spare to make up for the lean.
_MOST_CORRECTION = math.radians(30)


class Uprighting:
    """For the topmost joints of a layer that turn freely and carry a long limb."""

    def __init__(self, plan: MotionPlan, decoder: Decoder, moved: Collection[int]) -> None:
        self._decoder, self._up = decoder, plan.rig.up
        rig, rest = plan.rig, rest_positions(plan.rig)
        free, is_limb = {ball.joint for ball in plan.balls if ball.joint in moved}, []
        for ball in plan.balls:
            parents = above(rig, ball.joint)[:-1]
            reach = np.linalg.norm(rest[below(rig, ball.joint)] - rest[ball.joint], axis=1).max()
            is_topmost = ball.joint in free and ball.up is None and free.isdisjoint(parents)
            is_limb.append(is_topmost and reach > _LONG_LIMB * plan.leg_length)
        self._limbs = decoder.tables.balls[np.array(is_limb, bool)]

    def __call__(self, layered: Doubles, own: Doubles) -> None:
        """Correct the encoded frames `layered`, whose limbs were taken from the frames `own`."""
        if len(self._limbs):
            assert layered.shape == own.shape
            poser, pose = self._decoder.poser, self._decoder.pose_of(np.vstack([layered, own]))
            _correct(poser.joints, self._limbs, self._up, pose, poser.in_world(pose), layered)


@lean
def _correct(
    joints: Joints,
    limbs: NDArray[np.void],
    up: int,
    pose: Doubles,
    world: Doubles,
    layered: Doubles,
) -> None:
    """`pose` and `world` have the `layered` frames, and then those of the layer's own."""
    for limb in limbs:
        joint = joints[limb["row"]]
        for n in range(len(layered)):
            # Up, as the limb's channels see it in the layer and as they do now.
            own, before = len(layered) + n, quaternion(joint["before"])
            upright = inverse(product(turn_at(world, own, joint["parent"]), before))
            leaning = inverse(product(turn_at(world, n, joint["parent"]), before))
            was, now = rotated(upright, unit_vector(up)), rotated(leaning, unit_vector(up))
            lean = as_rotation_vector(arc(was, now))
            # Towards upside down the axis is lost, so the correction fades there.
            angle = min(size3(lean), math.pi - size3(lean), _MOST_CORRECTION)
            turn = product(
                about(unit3(lean), angle), unframed(joint, turn_at(pose, own, limb["row"]))
            )
            turn = product(turn, inverse(quaternion(limb["centre"])))
            # The channels are those of `encoding.ball_channels`.
            channels, width = layered[n, limb["slot"] :], limb["width"]
            store(channels, as_rotation_vector(turn) if width == 3 else ZERO)
            if width > 3:
                store(channels[width - 6 :], rotated(turn, unit_vector(0)))
                store(channels[width - 3 :], rotated(turn, unit_vector(1)))
