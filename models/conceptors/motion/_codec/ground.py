"""How a body moves over the floor, as the analysis of clips and the steering need to see it."""

import cmath

import numpy as np

from conceptors._arrays import Doubles
from conceptors._locomotion.analysis.movement import Movement, RootColumns
from conceptors._locomotion.root_motion import (
    FLOOR_X,
    FLOOR_Y,
    HEADING,
    Travel,
    as_complex,
    place_in,
)
from conceptors.motion._codec.decoding import Decoder
from conceptors.motion._codec.encoding import located, marker_positions, travel_of
from conceptors.motion._codec.plan import HEIGHT, STEP, TURN, FeetPlan, MotionPlan
from conceptors.motion._rig.anatomy import outline


def movement_of(plan: MotionPlan, feet: FeetPlan, values: Doubles, encoded: Doubles) -> Movement:
    length, (heading, place) = plan.leg_length, travel_of(plan, values)

    def from_root(places: Doubles) -> Doubles:
        flat = Travel(heading, place / length).seen(as_complex(places[..., :2]))
        return np.stack([flat.real, flat.imag, places[..., 2]], axis=-1)

    markers = marker_positions(plan, feet.legs, values)
    hips = located(plan, values, [leg.hip for leg in feet.legs])
    places = located(plan, values, outline(plan.rig, values))
    lengths = np.array([leg.length for leg in feet.legs]) / length
    return Movement(
        frame_rate=plan.frame_rate,
        leg_length=length,
        ahead=feet.ahead,
        encoded=encoded,
        columns=RootColumns(TURN, STEP, HEIGHT, feet.treadmill, feet.floor, feet.contacts),
        markers=from_root(markers.reshape(len(values), -1, 3)).reshape(markers.shape),
        hips=from_root(hips).mean(axis=1),
        straightness=(hips[..., 2] - markers[:, :, 0, 2]) / lengths,
        joints=from_root(places),
        places=places,
    )


class BodyOnGround:
    """The `Ground` of a body that has legs, and a root that can go anywhere and turn."""

    def __init__(self, plan: MotionPlan, feet: FeetPlan, decoder: Decoder) -> None:
        self.leg_length, self._up, self._ahead = plan.leg_length, plan.rig.up, feet.ahead
        self._feet, self._decoder = feet, decoder
        self._ankles = np.array([leg.ankle for leg in feet.legs])
        self._from_ahead = np.array([1, 1j]) * cmath.rect(1, -feet.ahead)

    def on_floor(self, points: Doubles) -> np.ndarray:
        # The carry's axes are the two that follow the up axis, which for y is z and then x.
        return points @ ([1j, 1] if self._up == 1 else [1, 1j])

    def whereabouts(self, carry: Doubles) -> tuple[complex, float]:
        return place_in(carry), float(carry[HEADING] + self._ahead)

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
        return (encoded[:, STEP] + encoded[:, self._feet.treadmill]) @ self._from_ahead
