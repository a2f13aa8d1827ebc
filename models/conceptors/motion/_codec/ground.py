"""Where on the floor a body is, as its carry tells."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors._locomotion.root_motion import FLOOR_X, FLOOR_Y, HEADING
from conceptors.motion._codec.plan import Plan


class BodyOnGround:
    def __init__(self, plan: Plan, ahead: float) -> None:
        self.leg_length, self._up, self._ahead = plan.leg_length, plan.rig.up, ahead

    @classmethod
    def of(cls, plan: Plan) -> "BodyOnGround | None":
        """None unless the body has legs, and a root that can go anywhere and turn."""
        turns = plan.yaw or (plan.balls and plan.balls[0].up)
        if not (plan.feet and plan.traveller and turns):
            return None
        return cls(plan, plan.feet.ahead)

    def on_floor(self, points: Doubles) -> np.ndarray:
        # The carry's axes are the two that follow the up axis, which for y is z and then x.
        return points @ ([1j, 1] if self._up == 1 else [1, 1j])

    def whereabouts(self, carry: Doubles) -> tuple[complex, float]:
        return complex(carry[FLOOR_X], carry[FLOOR_Y]), float(carry[HEADING] + self._ahead)

    def placed(self, carry: Doubles, point: complex, facing: float) -> Doubles:
        carry = carry.copy()
        carry[[FLOOR_X, FLOOR_Y, HEADING]] = point.real, point.imag, facing - self._ahead
        return carry
