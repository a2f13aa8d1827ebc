"""The slight turn or creep of a loop, which would add up over its repeats."""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._codec.plan import STEP, TURN

# What a loop may turn and travel by accident, in radians and leg lengths. A cycle is cut
# wherever the hips happen to point, so it is allowed their sway on top, within a bound.
_CYCLE_TURN, _MOST_SWAY, _CLIP_TURN = np.radians([6, 35, 20])
_TRAVEL = 0.15


def steadied(loop: Doubles, bridge: int) -> Doubles:
    """The encoded loop without them: made good in its last `bridge` frames, or else all along."""
    loop, share = loop.copy(), np.ones(len(loop))
    if bridge:
        share[:-bridge] = 0
        share[-bridge:] = np.hanning(bridge + 2)[1:-1]
    share /= share.sum()

    turns = loop[:, TURN]
    sway = min(np.ptp(np.cumsum(turns - turns.mean())), _MOST_SWAY)
    excess = math.remainder(turns.sum(), math.tau)
    if abs(excess) < (_CLIP_TURN if bridge else _CYCLE_TURN + sway):
        turns -= excess * share

    facing = np.exp(1j * (np.cumsum(turns) - turns))
    travel = (loop[:, STEP] @ [1, 1j]) @ facing
    if abs(travel) < _TRAVEL:
        creep = travel * share / facing
        loop[:, STEP] -= np.column_stack([creep.real, creep.imag])
    return loop
