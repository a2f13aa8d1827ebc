"""Keeping feet in step through mixes and transitions, and warnings for where that cannot be."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.selection import Weights
from conceptors._memory.memory import Memory
from conceptors._memory.role import Gait, Role

# A clip with less weight hardly shows in a mix.
_FAINT = 0.1
# Gaits make one between them unless a foot lands this share of a stride apart in the two, one
# steps this many times as often, or their directions lie so many degrees apart.
_OTHER_FOOTFALL, _OTHER_CADENCE, _OTHER_DIRECTION = 0.2, 2.2, 120
# No body changes its movement in fewer seconds.
_ABRUPT = 0.15
# A steered figure changes course in so many seconds at least and at most. It takes longer for a
# change of speed, which it makes at this many leg lengths a second squared.
_QUICKEST_MOVE, _SLOWEST_MOVE, _ACCELERATION = 0.35, 1.25, 5.0
# The phases of a stride that are compared. A parabola then finds the best one between them.
PHASES = 48
# A velocity counts as much as the way that it makes in this many seconds.
_LOOK_AHEAD = 0.1


class PhaseMatch(NamedTuple):
    cost: float
    frame: float  # of the stride, at the second of the two frames
    period: float


def nearest_phase(
    memory: Memory, stride: Doubles, period: float, frames: Doubles, speed: float
) -> PhaseMatch:
    """Where a stride is most like two `frames` of another motion, which are `speed` frames apart.

    Both are encoded. `stride` has PHASES even steps through its `period`, on from the frame −1.
    """
    spacing, horizon = period / PHASES, _LOOK_AHEAD * memory.frames_a_second
    slopes = (np.roll(stride, -1, axis=0) - np.roll(stride, 1, axis=0)) / (2 * spacing)
    slope = (frames[1] - frames[0]) / speed if speed else 0 * frames[0]
    squares = (stride - frames.mean(axis=0)) ** 2 + (horizon * (slopes - slope)) ** 2
    costs = (squares * memory.codec.stride_weights**2).sum(axis=1)
    best = int(np.argmin(costs))
    left, middle, right = costs[best - 1], costs[best], costs[(best + 1) % PHASES]
    between = (left - right) / (2 * bend) if (bend := left - 2 * middle + right) > 0 else 0.0
    return PhaseMatch(middle, (best + between + 1) * spacing - 1 + speed / 2, period)


def move_frames(memory: Memory, source: Weights, target: Weights) -> int:
    """The length of the transition in which a steered figure goes from one mix to another."""
    assert memory.codec.ground
    change = abs(_speed_of(memory, target) - _speed_of(memory, source))
    seconds = _QUICKEST_MOVE + change / memory.codec.ground.leg_length / _ACCELERATION
    return math.ceil(min(seconds, _SLOWEST_MOVE) * memory.frames_a_second)


def _speed_of(memory: Memory, mix: Weights) -> float:
    speed = 0.0
    for term, weight in mix.items():
        if isinstance(term, str) and (gait := memory.patterns[term].role.gait):
            speed += gait.speed * weight
    return speed


def gait_warnings(memory: Memory, weights: Weights, method: str) -> list[str]:
    """What will look wrong in a mix."""
    for (first, a), (second, b) in combinations(_roles(memory, weights).items(), 2):
        both = f'"{first}" and "{second}"'
        if a.gait and b.gait:
            if method == "blend":
                return [f'Method "blend" lets {both} fall out of step. Leave `method` out.']
            if cause := _difference(a.gait, b.gait):
                return [f"{both} {cause}, so no natural gait lies between them."]
        elif a.steps and b.steps:
            return [f"{both} are not both gaits, so their steps cannot be kept in time in a mix."]
    return []


def transition_warnings(memory: Memory, source: Weights, target: Weights, frames: int) -> list[str]:
    """What will look wrong on the way from one mix to another."""
    before = _roles(memory, source)
    after = before and _roles(memory, target)
    if not (before and after and memory.frame_rate) or before.keys() == after.keys():
        return []
    warnings = []
    if frames < _ABRUPT * memory.frame_rate:
        warnings.append(
            f"A transition of {frames} frames is too short for a body to follow, so it will jerk "
            f"and the feet may slip. Give it {math.ceil(_ABRUPT * memory.frame_rate)} or more."
        )
    for first, a in before.items():
        for second, b in after.items():
            if a.gait and b.gait and (cause := _difference(a.gait, b.gait)):
                warnings.append(
                    f'"{first}" and "{second}" {cause}, so the feet shuffle between them.'
                )
    return warnings[:2]


def _roles(memory: Memory, weights: Weights) -> dict[str, Role]:
    """The roles of a body's clips that show in a mix, by the names that callers know."""
    roles = {}
    for term, weight in weights.items():
        if isinstance(term, str) and abs(weight) >= _FAINT:
            role = memory.patterns[term].role
            if role.kind not in (None, "clip"):
                roles[role.cut_from or term] = role
    return roles


def _difference(a: Gait, b: Gait) -> str | None:
    apart = (math.remainder(x - y, 1) for x, y in zip(a.footfalls, b.footfalls, strict=False))
    if max(map(abs, apart), default=0) > _OTHER_FOOTFALL:
        return "put their feet down in another order"
    quicker, slower = sorted([a.stride_seconds, b.stride_seconds])
    if slower / quicker > _OTHER_CADENCE:
        return "step at very different rates"
    if abs(math.remainder(a.direction - b.direction, 360)) > _OTHER_DIRECTION:
        return "go opposite ways"
    return None
