"""Motion matching: the phase of a stride that is most like two frames of some other motion."""

import math
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.selection import Weights
from conceptors._memory.role import USUAL_RATE
from conceptors._playback.mixing import rotation_of
from conceptors._playback.player import Conceptors, Player

# Phases that are compared. A parabola then finds the best one between them.
_PHASES = 48
# A velocity counts as much as the way that it makes in this many seconds.
_LOOK_AHEAD = 0.1


class Match(NamedTuple):
    cost: float
    frame: float  # of the stride, at the second of the two frames
    period: float


def match(conceptors: Conceptors, mix: Weights, frames: Doubles, speed: float) -> Match:
    """`frames` (2, width) are encoded, and `speed` recorded frames apart."""
    memory = conceptors.memory
    period = math.tau / (abs(np.angle(rotation_of(memory, mix))) or 1.0)
    spacing = period / _PHASES
    # The start state stands at frame −1, and each step goes on by the spacing.
    table = Player.at_start(conceptors, mix).preview(spacing, 0, _PHASES)
    slopes = (np.roll(table, -1, axis=0) - np.roll(table, 1, axis=0)) / (2 * spacing)
    slope = (frames[1] - frames[0]) / speed if speed else 0 * frames[0]
    horizon = _LOOK_AHEAD * (memory.frame_rate or USUAL_RATE)
    squares = (table - frames.mean(axis=0)) ** 2 + (horizon * (slopes - slope)) ** 2
    costs = (squares * memory.codec.stride_weights**2).sum(axis=1)
    best = int(np.argmin(costs))
    left, middle, right = costs[best - 1], costs[best], costs[(best + 1) % _PHASES]
    between = (left - right) / (2 * bend) if (bend := left - 2 * middle + right) > 0 else 0.0
    return Match(middle, (best + between + 1) * spacing - 1 + speed / 2, period)


def in_step(player: Player, frames: Doubles, speed: float) -> Player:
    """A player of strides that stands at its start, moved on to follow the two frames."""
    player = player.but(state=player.state.copy())
    player.rewind(-1 - match(player.conceptors, player.target, frames, speed).frame)
    return player
