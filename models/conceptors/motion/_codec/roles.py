"""The role of a clip of a body with legs: a gait, a one-shot, an idle, or some other action."""

import cmath
import math

import numpy as np

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors._locomotion.analysis import strides
from conceptors._locomotion.analysis.contacts import cyclic_signals, floor_of, velocity
from conceptors._locomotion.analysis.strides import MOVING, Movement, Window
from conceptors._memory.role import Finding, Gait, Role
from conceptors._signals.loops import Loop
from conceptors.motion._codec.encoding import marker_positions, root_path
from conceptors.motion._codec.plan import HEIGHT, STEP, STEP_X, STEP_Y, TURN, Feet, Plan
from conceptors.motion._rig.posing import positions_of

# How lively a body is: its fastest joint's speed in leg lengths a second, over so many seconds.
_LIVELINESS_SECONDS = 0.15
# It stands still below the first of these. It has come to rest below the second, or below this
# share of its liveliest moment.
_STILL, _AT_REST, _CALMED = 0.5, 0.6, 0.3
# An idle may breathe and sway: none of its joints strays this far from its mean place.
_IDLE_RANGE = 0.2
# On straight legs, a hip is at least this share of thigh and shin above its ankle.
_UPRIGHT = 0.8
# A clip opens in its stride if it moves in its first so many seconds, and lifts a foot.
_OPENING_SECONDS = 0.4
# A body slows down for a sharp turn. Its stride is quickened, by at most the second factor, to this
# share of the clip's speed, so that the gait does not flag after its recording.
_LEAST_SPEED, _MOST_HASTE = 0.94, 1.3


def find_role(plan: Plan, values: Doubles, encoded: Doubles) -> Finding:
    if (feet := plan.feet) is None:
        return Finding()
    heading, root = root_path(plan, values)
    markers = marker_positions(plan.rig, feet.legs, values) / plan.leg_length
    on_floor = markers[..., 0] + 1j * markers[..., 1]
    beside = on_floor - (root[:, :2] @ [1, 1j])[:, None, None] / plan.leg_length
    beside *= np.exp(-1j * heading)[:, None, None]
    movement = Movement(
        frame_rate=plan.frame_rate,
        feet=np.stack([beside.real, beside.imag, markers[..., 2]], -1).reshape(len(values), -1),
        contacts=encoded[:, feet.contacts],
        steps=(encoded[:, STEP] + encoded[:, feet.belt]) @ [1, 1j],
        turns=encoded[:, TURN],
    )
    if window := strides.find_stride(movement):
        frames = slice(window.start, window.start + window.length)
        stride, first = _stride(plan, feet, encoded, window, movement.speeds)
        # A captured floor may tilt, so the stride is set on that of the whole clip.
        stride[:, HEIGHT] -= floor_of(markers[frames], encoded[0, feet.floor].reshape(-1, 2))
        role = Role(kind="gait", gait=_gait(plan, feet, stride), steps=True)
        return Finding(role, stride, first)
    return Finding(_other_role(plan, feet, values, movement))


def _stride(
    plan: Plan, feet: Feet, encoded: Doubles, window: Window, speeds: Doubles
) -> tuple[Doubles, int]:
    """The window as a cycle in the common phase, and the recording's frame nearest its start."""
    frames = slice(window.start, window.start + window.length)
    cycle = strides.closed(encoded, window, plan.frame_rate)
    down = encoded[frames, feet.contacts] > 0
    cycle[:, feet.contacts] = cyclic_signals(down, plan.frame_rate)
    if not window.turning:
        cycle[:, TURN] -= cycle[:, TURN].mean()
    shift = strides.origin(cycle[:, feet.contacts]) * window.length
    haste = np.clip(_LEAST_SPEED * speeds.mean() / speeds[frames].mean(), 1, _MOST_HASTE)
    length = max(int(window.length / haste), MIN_FRAMES)
    stride = Loop.through(cycle).at(shift + np.arange(length) * (window.length / length))
    stride[:, [TURN, STEP_X, STEP_Y]] *= window.length / length
    stride[:, feet.belt] *= window.length / length
    still = np.ptp(encoded, axis=0) == 0
    stride[:, still] = encoded[0, still]
    return stride, window.start + round(shift) % window.length


def _gait(plan: Plan, feet: Feet, stride: Doubles) -> Gait:
    turns = stride[:, TURN]
    # The heading sways with the hips. Steps are measured against its mean course.
    sway = np.cumsum(turns - turns.mean()) - turns
    course = np.exp(1j * (sway - sway.mean()))
    step, belt = ((stride[:, columns] @ [1, 1j] * course).mean() for columns in (STEP, feet.belt))
    return Gait(
        speed=abs(step + belt) * plan.frame_rate * plan.leg_length,
        turn=round(math.degrees(turns.mean()) * plan.frame_rate, 9) + 0.0,
        direction=math.degrees(cmath.phase((step + belt) * cmath.exp(-1j * feet.ahead))),
        stride_seconds=len(stride) / plan.frame_rate,
        footfalls=tuple(strides.footfalls(stride[:, feet.contacts]).round(3).tolist()),
        in_place=bool(abs(belt) > abs(step)),
    )


def _other_role(plan: Plan, feet: Feet, values: Doubles, movement: Movement) -> Role:
    from scipy.ndimage import uniform_filter1d

    rate, down = plan.frame_rate, movement.contacts.min(axis=1) > 0
    joints = positions_of(plan.rig, values, range(len(plan.rig.joints))) / plan.leg_length
    fastest = np.linalg.norm(velocity(joints, rate), axis=2).max(axis=1)
    lively = uniform_filter1d(fastest, max(1, round(_LIVELINESS_SECONDS * rate)), mode="nearest")
    heights = joints[..., plan.rig.up] * plan.leg_length
    straightness = [(heights[:, x.hip] - heights[:, x.ankle]) / x.length for x in feet.legs]
    upright = down & (np.mean(straightness, axis=0) > _UPRIGHT)
    stands = upright & (lively < _STILL)
    stands_at = next((frame for frame in (0, len(values) - 1) if stands[frame]), None)
    opening = slice(max(1, round(_OPENING_SECONDS * rate)))
    role = Role(
        kind="action",
        stands_at=stands_at,
        opens_in_stride=bool(movement.speeds[opening].min() > MOVING and not down[opening].all()),
        steps=not down.all(),
    )
    if upright.all() and np.linalg.norm(joints - joints.mean(axis=0), axis=2).max() < _IDLE_RANGE:
        return role.model_copy(update={"kind": "idle", "stands_at": 0})
    if lively[-1] < max(_AT_REST, _CALMED * lively.max()) and movement.speeds[-1] < MOVING:
        return role.model_copy(update={"kind": "one-shot"})
    return role
