"""Where on the floor a body is, as its carry tells, and how it walks in encoded frames."""

import cmath

import numpy as np

from conceptors._arrays import Doubles
from conceptors._locomotion.root_motion import FLOOR_X, FLOOR_Y, HEADING
from conceptors.motion._codec.decoding import Decoder
from conceptors.motion._codec.plan import HEIGHT, STEP, TURN, Feet, Plan


class BodyOnGround:
    def __init__(self, plan: Plan, feet: Feet, decoder: Decoder) -> None:
        self.leg_length, self._up, self._ahead = plan.leg_length, plan.rig.up, feet.ahead
        self._feet, self._decoder = feet, decoder
        self._ankles = np.array([leg.ankle for leg in feet.legs])
        self._from_ahead = np.array([1, 1j]) * cmath.rect(1, -feet.ahead)

    @classmethod
    def of(cls, plan: Plan, decoder: Decoder) -> "BodyOnGround | None":
        """None unless the body has legs, and a root that can go anywhere and turn."""
        turns = plan.yaw or (plan.balls and plan.balls[0].up)
        if not (plan.feet and plan.traveller and turns):
            return None
        return cls(plan, plan.feet, decoder)

    def on_floor(self, points: Doubles) -> np.ndarray:
        # The carry's axes are the two that follow the up axis, which for y is z and then x.
        return points @ ([1j, 1] if self._up == 1 else [1, 1j])

    def whereabouts(self, carry: Doubles) -> tuple[complex, float]:
        return complex(carry[FLOOR_X], carry[FLOOR_Y]), float(carry[HEADING] + self._ahead)

    def placed(self, carry: Doubles, point: complex, facing: float) -> Doubles:
        carry = carry.copy()
        carry[[FLOOR_X, FLOOR_Y, HEADING]] = point.real, point.imag, facing - self._ahead
        return carry

    def feet(self, encoded: Doubles) -> Doubles:
        world = self._decoder.poser.in_world(self._decoder.pose_of(encoded))
        ankles = world[:, self._ankles, :3] / self.leg_length
        ankles[..., self._up] -= encoded[:, HEIGHT, None]
        return ankles

    def contacts(self, encoded: Doubles) -> Doubles:
        return encoded[:, self._feet.contacts]

    def turns(self, encoded: Doubles) -> Doubles:
        return encoded[:, TURN]

    def steps(self, encoded: Doubles) -> np.ndarray:
        return (encoded[:, STEP] + encoded[:, self._feet.belt]) @ self._from_ahead
