"""The slight turn or creep of a loop, which would add up over its repeats."""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors._locomotion.analysis.contacts import cyclic_signals
from conceptors._signals.cycles import single_cycle
from conceptors.motion._codec.plan import HEIGHT, STEP, TURN, Plan

# What a loop may turn and travel by accident, in radians and leg lengths. A cycle is cut
# wherever the hips happen to point, so it is allowed their sway on top, within a bound.
_CYCLE_TURN, _MOST_SWAY, _CLIP_TURN = np.radians([6, 35, 20])
_TRAVEL = 0.15


def join_cycle(plan: Plan, encoded: Doubles) -> None:
    """If a clip is exactly one cycle, as a game's is, make its two ends agree, in place.

    The last frame's turn and step, and the contacts near the ends, are otherwise only guessed. The
    hips sway by degrees in a frame, so a wrong guess would set the body on another course for good.
    """
    poses = encoded[:, HEIGHT : encoded.shape[1] - (plan.feet.width if plan.feet else 0)]
    if (period := single_cycle(poses)) is None:
        return
    turns = encoded[:-1, TURN]
    if period < len(encoded):
        encoded[-1, :HEIGHT] = encoded[0, :HEIGHT]
    elif abs(turns.sum()) <= np.abs(turns).max():  # It goes straight.
        encoded[-1, TURN] = -turns.sum()
    if feet := plan.feet:
        contacts = cyclic_signals(encoded[:period, feet.contacts] > 0, plan.frame_rate)
        encoded[:, feet.contacts] = contacts[np.arange(len(encoded)) % period]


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
