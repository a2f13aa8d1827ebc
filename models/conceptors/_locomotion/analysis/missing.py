"""What a figure cannot do with the gaits that it has, in a few words each."""

import math
from collections.abc import Collection

from conceptors._memory.role import Gait

# A gait goes a way if it is within so many degrees of it, and straight if it turns by less than so
# many degrees a second.
_SAME_WAY, _STRAIGHT = 35.0, 20.0
_WAYS = {"forward": 0, "backward": 180, "left sideways": 90, "right sideways": -90}
# People break into a run at about this many leg lengths a second.
_RUNNING = 2.1


def missing(gaits: Collection[Gait], leg_length: float) -> list[str]:
    lacks = []
    if ahead := [gait for gait in gaits if _goes(gait, 0)]:
        rightmost, leftmost = min(g.turn for g in ahead), max(g.turn for g in ahead)
        found = {
            "cannot go straight": rightmost < _STRAIGHT and leftmost > -_STRAIGHT,
            "no left turn": leftmost > _STRAIGHT,
            "no right turn": rightmost < -_STRAIGHT,
            "no run": max(gait.speed for gait in ahead) > _RUNNING * leg_length,
        }
        lacks = [lack for lack, is_there in found.items() if not is_there]
    ways = [name for name, way in _WAYS.items() if not any(_goes(gait, way) for gait in gaits)]
    return lacks + [f"no {name} walk" for name in ways]


def _goes(gait: Gait, way: float) -> bool:
    return abs(math.remainder(gait.direction - way, 360)) < _SAME_WAY
