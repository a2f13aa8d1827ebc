"""From a skeleton's clip to the arrays in which gaits and actions are found."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors._locomotion.analysis.movement import Columns, Movement
from conceptors.motion._codec.encoding import marker_positions, root_path
from conceptors.motion._codec.plan import HEIGHT, STEP, TURN, Feet, Plan
from conceptors.motion._rig.anatomy import outline
from conceptors.motion._rig.posing import positions_of


def movement_of(plan: Plan, feet: Feet, values: Doubles, encoded: Doubles) -> Movement:
    rig, length = plan.rig, plan.leg_length
    heading, root = root_path(plan, values)

    def located(joints: list[int]) -> Doubles:
        return np.roll(positions_of(rig, values, joints), 2 - rig.up, axis=-1) / length

    def from_root(places: Doubles) -> Doubles:
        flat = (places[..., :2] - root[:, None, :2] / length) @ [1, 1j]
        flat *= np.exp(-1j * heading)[:, None]
        return np.stack([flat.real, flat.imag, places[..., 2]], axis=-1)

    markers = marker_positions(rig, feet.legs, values) / length
    hips, places = located([leg.hip for leg in feet.legs]), located(outline(rig, values))
    lengths = np.array([leg.length for leg in feet.legs]) / length
    return Movement(
        frame_rate=plan.frame_rate,
        leg_length=length,
        ahead=feet.ahead,
        encoded=encoded,
        columns=Columns(TURN, STEP, HEIGHT, feet.belt, feet.floor, feet.contacts),
        markers=from_root(markers.reshape(len(values), -1, 3)).reshape(markers.shape),
        hips=from_root(hips).mean(axis=1),
        straightness=(hips[..., 2] - markers[:, :, 0, 2]) / lengths,
        joints=from_root(places),
        places=places,
    )
