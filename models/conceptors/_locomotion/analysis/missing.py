"""What a figure cannot do with the gaits and idles that it has, in a few words each."""

import math
from collections.abc import Sequence

from conceptors._memory.role import PLAIN, Gait, Role

# A gait goes a way if it is within so many degrees of it, and straight if it turns by less than so
# many degrees a second.
_SAME_WAY, _STRAIGHT = 35.0, 20.0
_WAYS = {"forward": 0, "backward": 180, "left sideways": 90, "right sideways": -90}


def missing(roles: Sequence[Role]) -> list[str]:
    """For plain locomotion or, in a model without any, for all styles together."""
    if any(role.gait and role.style == PLAIN for role in roles):
        roles = [role for role in roles if role.style == PLAIN]
    found = [role.gait for role in roles if role.gait]
    stands = any(role.stands_at is not None for role in roles)
    lacks = [] if stands else ["cannot stand"]
    if not found:
        return [*lacks, "no gait"]
    ahead = [gait.turn for gait in found if _goes(gait, 0)]
    if ahead and (min(ahead) > _STRAIGHT or max(ahead) < -_STRAIGHT):
        lacks.append("cannot go straight")
    for side, sign in (("left", 1), ("right", -1)):
        if ahead and max(sign * turn for turn in ahead) < _STRAIGHT:
            lacks.append(f"no {side} turn")
    for name, way in _WAYS.items():
        if not any(_goes(gait, way) for gait in found):
            lacks.append(f"no {name} walk")
    return lacks


def _goes(gait: Gait, way: float) -> bool:
    return abs(math.remainder(gait.direction - way, 360)) < _SAME_WAY
