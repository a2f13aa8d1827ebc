"""A test pose for a new character, which shows what a plausible joint map can still get wrong."""

from collections.abc import Mapping

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import from_vector, turned
from conceptors.motion._retarget.body import Body
from conceptors.motion._rig.joints import lineage

# The turn of each role in the test pose, in radians about the body's left, up and ahead.
_BENDS = {
    "hips": (0.0, 1.5, 0.0),
    "spine": (0.7, 0.0, 0.0),
    "neck": (0.0, 0.0, 0.3),
    "upper_leg": (-0.4, 0.0, 0.0),
    "lower_leg": (0.4, 0.0, 0.0),
    "upper_arm": (0.3, 0.3, 0.0),
    "lower_arm": (0.3, 0.3, 0.0),
}
# Lengths are in leg lengths. The body steps this far, and two bones part if they open this gap.
_STEP, _GAP = 5.0, 0.2
# Feet point backwards if their toes or their skin lie this far behind the ankles.
_BEHIND = 0.02


def trial_warnings(body: Body, skin: Mapping[int, Doubles]) -> list[str]:
    """`skin` has the middle of the mesh that each joint moves, as an offset in the zero pose."""
    found = []
    if parted := [body.sample.rig.joints[joint].name for joint in _parted(body, list(skin))]:
        found.append(
            f'In a test pose the skin comes apart: {len(parted)} of its bones, "{parted[0]}" '
            "first, do not follow the body. Parent them to the body's bones, or correct the joint "
            "map."
        )
    toes = [skin.get(foot, np.zeros(3)) @ body.axes[:, 2] for foot in body.legs[:, 2].tolist()]
    if max(toes + body.toes[:, 2] * _has_toes(body)) < -_BEHIND * body.leg_length:
        found.append(
            "Its feet point against the way that it will travel, so it will seem to walk "
            "backwards. If so, swap left and right in the joint map."
        )
    return found


def _has_toes(body: Body) -> Doubles:
    return np.array([f"{side}_toes" in body.roles for side in ("left", "right")], float)


def _parted(body: Body, skinned: list[int]) -> list[int]:
    """The skinned joints that nothing joins to the hips once the body has bent and stepped away."""
    rest, parents = body.positions, body.parents
    bends = {
        joint: from_vector(body.axes @ _BENDS[part])
        for role, joint in body.roles.items()
        if (part := role.removeprefix("left_").removeprefix("right_")) in _BENDS
    }
    bends[body.pelvis] = bends.pop(body.roles["hips"])
    places, turns = rest.copy(), np.tile(np.eye(3), (len(rest), 1, 1))
    for joint in sorted(range(len(rest)), key=lambda joint: len(lineage(parents, joint))):
        if (parent := parents[joint]) is not None:
            places[joint] = places[parent] + turns[parent] @ (rest[joint] - rest[parent])
            turns[joint] = turns[parent]
        turns[joint] = turns[joint] @ bends.get(joint, np.eye(3))
        places[joint] += (joint == body.pelvis) * _STEP * body.leg_length * body.axes[:, 2]

    # A root that some stray vertices follow is meant to stay on the floor.
    carriers = lineage(parents, body.pelvis)
    links = sorted({*skinned, *body.roles.values()}.difference(carriers))
    joined, loose = [body.pelvis], np.array(links, int)
    for joint in joined:
        # Two bones hold together if either would carry the other's start to where it is.
        ours = places[joint] + (rest[loose] - rest[joint]) @ turns[joint].T - places[loose]
        theirs = places[loose] + turned(turns[loose], rest[joint] - rest[loose]) - places[joint]
        holds = np.linalg.norm([ours, theirs], axis=2).min(axis=0) < _GAP * body.leg_length
        joined += loose[holds].tolist()
        loose = loose[~holds]
    # What lies above the shoulders has to bend with the spine, and cannot ride on the hips.
    is_high = (rest - rest[body.arms[:, 0]].mean(axis=0)) @ body.axes[:, 1] > 0
    rides = is_high & (turns == turns[body.pelvis]).all(axis=(1, 2)) & ("spine" in body.roles)
    return [j for j in sorted(skinned) if j in loose or (rides[j] and j not in carriers)]
