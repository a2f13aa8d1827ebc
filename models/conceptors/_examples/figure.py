"""A stick figure and its motions, computed from paths for its hips and feet.

Lengths are in centimetres, Y is up and the figure faces +Z. Phase runs from 0 to 1 over a cycle;
in both gaits the left foot lands at 0.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from conceptors._arrays import Doubles
from conceptors._pattern import Pattern
from conceptors.motion._rig.joints import BVH_CHANNELS, Joint, Rig, Triple, animated
from conceptors.motion._rig.skeleton import Skeleton

Curve = Doubles | float
# Channels by their names. A motion also has "ahead", "lift" and "pitch" for each sole, from which
# `_with_legs` finds the legs' channels.
Curves = dict[str, Curve]
Motion = Callable[[Doubles], Curves]
CourseKeys = Mapping[float, tuple[float, float]]

FRAME_RATE = 60.0
_REPEATS = 4
_HARMONICS = 8
_THIGH, _SHIN, _ANKLE, _HEEL, _TOE, _HIP_DROP = 43.0, 42.0, 7.0, 5.0, 16.0, 4.0
_STANDING = _HIP_DROP + _THIGH + _SHIN + _ANKLE - 0.6
_WALK_STRIDE, _RUN_STRIDE = 132.0, 220.0
_SIDES = (("Left", 1.0), ("Right", -1.0))
# Degrees a second: brisk enough to steer by hand.
_WALK_TURN, _RUN_TURN = 80.0, 70.0
# Centimetres by which the steerable gaits carry their hips lower, so that a leg on the outside of
# a curve still reaches the floor.
_CROUCH = 1.5
# Centimetres from the middle to each hip, and by which a foot is lifted in the shortest steps.
_HIP_SPAN, _SHORT_STEP_LIFT = 9.0, 6.0
_GRAVITY = 981.0
# Where a foot lands, ahead of the hips, and the share of a stride for which it stays there.
_WALK_LANDING, _WALK_STANCE, _RUN_LANDING, _RUN_STANCE = 31.0, 0.6, 22.0, 0.33
# Changes of course, as {second: (share of the gait's speed, degrees that the figure faces)}.
_DASH = {0.3: (0, 0), 0.95: (1, 0), 1.6: (1, 0), 2.25: (0, 0)}
_PIVOT = {0.3: (0, 0), 0.85: (1, 0), 1.0: (1, 0), 1.45: (0, 90), 1.95: (1, 180), 2.5: (0, 180)}
_TURNS = {0.3: (0, 0), 0.9: (0, 90), 1.8: (0, 90), 3.1: (0, -90)}
# Frames of a walking stride in them. A body takes shorter, quicker steps to change its course.
_QUICK_STRIDE = 52


def demo_motions() -> list[Pattern]:
    """Walk, run, wave and jump, each as exact repeats of one cycle."""
    skeleton = Skeleton(_rig())
    motions = (
        ("walk", _walk, 64, _WALK_STRIDE),
        ("run", _run, 44, _RUN_STRIDE),
        ("wave", _wave, 80, 0.0),
        ("jump", _jump, 76, 0.0),
    )
    patterns = []
    for name, motion, period, stride in motions:
        curves = _with_legs(motion(np.arange(period) / period))
        cycle = _frames(skeleton, {channel: _rounded(curve) for channel, curve in curves.items()})
        values = np.tile(cycle, (_REPEATS, 1))
        values[:, 2] = np.arange(len(values)) * stride / period
        patterns.append(Pattern(name, values, skeleton.channels, FRAME_RATE, skeleton))
    return patterns


def steerable_motions() -> list[Pattern]:
    """All that a game character needs: those four, standing, four turns and two one-shots.

    Five more clips start, stop, pivot and turn on the spot.

    Its gaits are not rounded off, so a foot that is down stays exactly where it is.
    """
    skeleton = Skeleton(_rig())
    walk = partial(_along_a_curve, _walk, 64, _WALK_STRIDE)
    run = partial(_along_a_curve, _run, 44, _RUN_STRIDE)
    quick = _QUICK_STRIDE, _WALK_STRIDE * _QUICK_STRIDE / 64
    walking = partial(
        _changing_course, _walk, *quick, _WALK_LANDING * _QUICK_STRIDE / 64, _WALK_STANCE
    )
    running = partial(_changing_course, _run, 44, _RUN_STRIDE, _RUN_LANDING, _RUN_STANCE)
    motions = {
        "walk": walk(0),
        "run": run(0),
        "wave": _with_legs(_wave(np.arange(_REPEATS * 80) / 80 % 1)),
        "jump": _with_legs(_jump(np.arange(_REPEATS * 76) / 76 % 1)),
        "stand": _with_legs(_stand(np.arange(180) / 180)),
        "walk_left": walk(_WALK_TURN),
        "walk_right": walk(-_WALK_TURN),
        "run_left": run(_RUN_TURN),
        "run_right": run(-_RUN_TURN),
        "leap": _with_legs(_leap(np.linspace(0, 1, 110))),
        "kick": _with_legs(_kick(np.linspace(0, 1, 90))),
        "walk_stop": walking(_DASH),
        "run_stop": running(_DASH),
        "walk_pivot": walking(_PIVOT),
        "run_pivot": running(_PIVOT),
        "turn_around": walking(_TURNS),
    }
    return [
        Pattern(name, _frames(skeleton, curves), skeleton.channels, FRAME_RATE, skeleton)
        for name, curves in motions.items()
    ]


def _frames(skeleton: Skeleton, curves: Curves) -> Doubles:
    columns = [curves.get(channel, 0.0) for channel in skeleton.channels]
    return np.column_stack(np.broadcast_arrays(*columns)).astype(np.float64)


def _rig() -> Rig:
    joints: list[Joint] = []

    def chain(parent: int, prefix: str, bones: Mapping[str, Triple], tip: Triple) -> None:
        for name, offset in bones.items():
            turns = ("Xrotation", "Zrotation", "Yrotation")
            joints.append(Joint(name=prefix + name, parent=parent, offset=offset, channels=turns))
            parent = len(joints) - 1
        joints.append(
            Joint(name=f"{joints[-1].name}_End", parent=parent, offset=tip, end_site=True)
        )

    root = (*BVH_CHANNELS[:3], "Yrotation", "Xrotation", "Zrotation")
    joints.append(Joint(name="Hips", parent=None, offset=(0, 0, 0), channels=root))
    back = {"Spine": (0, 12, 0), "Chest": (0, 36, 0), "Head": (0, 9, 1)}
    chain(0, "", back, (0, 20, 1))
    for side, sign in _SIDES:
        arm = {"Arm": (18 * sign, -2, 0), "ForeArm": (0, -29, 0), "Hand": (0, -26, 0)}
        chain(2, side, arm, (0, -14, 0))
    for side, sign in _SIDES:
        leg = {
            "UpLeg": (_HIP_SPAN * sign, -_HIP_DROP, 0),
            "Leg": (0, -_THIGH, 0),
            "Foot": (0, -_SHIN, 0),
        }
        chain(0, side, leg, (0, -_ANKLE, _TOE))
    return Rig(family="bvh", joints=tuple(joints), layout=tuple(animated(joints)))


def _walk(phase: Doubles) -> Curves:
    height = _STANDING - 1.5 + 1.6 * _cos(2 * (phase - 0.3))
    curves = _trunk(phase, height, lean=3, twist=7)
    for side, sign in _SIDES:
        own = (phase + (sign < 0) / 2) % 1
        pitch = _keyed(own, {0: -18, 0.1: 0, 0.36: 0, 0.5: 17, 0.66: 58, 0.82: 10, 0.94: -15})
        lift = _keyed(own, {0: 0, 0.6: 0, 0.78: 2.5, 0.93: 1.5})
        ahead = _stepping(own, _WALK_STRIDE, _WALK_STANCE, _WALK_LANDING)
        curves |= _sole(side, ahead, lift, pitch)
        curves |= _arm(side, sign, -2 - 18 * _cos(own - 0.02), 24 - 13 * _cos(own - 0.06))
    return curves


def _run(phase: Doubles) -> Curves:
    height = _STANDING - 3.5 - 4 * _cos(2 * (phase - 0.15))
    curves = _trunk(phase, height, lean=10, twist=12)
    for side, sign in _SIDES:
        own = (phase + (sign < 0) / 2) % 1
        pitch = _keyed(own, {0: -6, 0.06: 0, 0.16: 3, 0.34: 55, 0.55: 105, 0.76: 35, 0.92: -8})
        lift = _keyed(own, {0: 0, 0.33: 0, 0.45: 11, 0.6: 25, 0.75: 21, 0.9: 8})
        ahead = _stepping(own, _RUN_STRIDE, _RUN_STANCE, _RUN_LANDING)
        curves |= _sole(side, ahead, lift, pitch)
        curves |= _arm(side, sign, -6 - 36 * _cos(own + 0.12), 88 - 16 * _cos(own + 0.1))
    return curves


def _wave(phase: Doubles) -> Curves:
    height = _STANDING - 0.4 + 0.3 * _cos(phase)
    curves = _trunk(phase, height, lean=0, twist=0) | _arm("Left", 1, 2 * _cos(phase), 12)
    for side, sign in _SIDES:
        curves |= _sole(side, 3 * sign - 1, 0, 0)
    return curves | {
        "Spine.Zrotation": -3 + 1.5 * _cos(phase),
        "Head.Zrotation": 5 + 3 * _cos(phase - 0.1),
        "RightArm.Xrotation": -30.0,
        "RightArm.Zrotation": -72 - 6 * _cos(2 * phase + 0.05),
        "RightArm.Yrotation": -55.0,
        "RightForeArm.Xrotation": -92 - 26 * _cos(2 * phase),
        "RightHand.Xrotation": -16 * _cos(2 * phase - 0.12),
    }


def _jump(phase: Doubles) -> Curves:
    # From 0.36 to 0.72 it falls freely: 0.46 s, so 25 cm.
    flight = 25 * np.maximum(0, 1 - ((phase - 0.54) / 0.18) ** 2)
    crouch = _keyed(phase, {0: 2, 0.19: 29, 0.29: 15, 0.36: -8, 0.72: -8, 0.77: 10, 0.84: 20})
    height = _STANDING - crouch + flight
    pitch = _keyed(phase, {0.27: 0, 0.37: 38, 0.54: 42, 0.71: 36, 0.79: 0})
    bend = _keyed(phase, {0: 8, 0.19: 42, 0.38: 4, 0.6: 0, 0.72: 8, 0.85: 28})
    swing = _keyed(phase, {0: 0, 0.17: -50, 0.3: 45, 0.42: 145, 0.55: 155, 0.72: 80, 0.86: 45})
    curves = _trunk(phase, height, lean=bend, twist=0)
    for side, sign in _SIDES:
        curves |= _sole(side, 4, 1.2 * flight, pitch)
        curves |= _arm(side, sign, swing, 22 + 8 * _cos(phase - 0.3))
    return curves


def _stand(phase: Doubles) -> Curves:
    """One breath."""
    breath = (1 - _cos(phase)) / 2
    return _on_the_spot(1.2 + 0.3 * breath, lean=1 - 1.5 * breath, swing=2 * breath)


def _leap(time: Doubles) -> Curves:
    # From 0.39 to 0.64 it falls freely: 0.45 s, so 25 cm.
    flight = 25 * np.maximum(0, 1 - ((time - 0.515) / 0.125) ** 2)
    crouch = {0.06: 1.2, 0.26: 29, 0.34: 14, 0.39: -7, 0.64: -7, 0.675: 10, 0.73: 20, 0.94: 1.2}
    swing = {0.06: 0, 0.24: -50, 0.34: 45, 0.43: 145, 0.52: 155, 0.64: 80, 0.74: 45, 0.94: 0}
    return _on_the_spot(
        _keyed(time, crouch) - flight,
        lean=_keyed(time, {0.06: 1, 0.26: 42, 0.41: 4, 0.56: 0, 0.64: 8, 0.74: 28, 0.94: 1}),
        swing=_keyed(time, swing),
        lift=1.2 * flight,
        pitch=_keyed(time, {0.32: 0, 0.4: 38, 0.52: 42, 0.63: 36, 0.69: 0}),
    )


def _kick(time: Doubles) -> Curves:
    effort = _keyed(time, {0.06: 0, 0.4: 1, 0.55: 1, 0.94: 0})
    curves = _on_the_spot(1.2 + 3 * effort, lean=1 - 14 * effort, swing=0 * time)
    ahead = _keyed(time, {0.17: 0, 0.32: 22, 0.45: 66, 0.5: 66, 0.64: 24, 0.8: 0})
    lift = _keyed(time, {0.12: 0, 0.32: 42, 0.45: 78, 0.5: 78, 0.64: 42, 0.86: 0})
    pitch = _keyed(time, {0.12: 0, 0.3: 30, 0.45: -65, 0.5: -65, 0.66: 25, 0.86: 0})
    curves |= _sole("Right", ahead, lift, pitch)
    curves |= _arm("Left", 1, 45 * effort, 12 + 85 * effort)
    return curves | _arm("Right", -1, -35 * effort, 12 + 40 * effort)


def _on_the_spot(
    crouch: Doubles, lean: Doubles, swing: Doubles, lift: Curve = 0, pitch: Curve = 0
) -> Curves:
    """Both feet under the hips, and both arms alike."""
    curves = _trunk(np.zeros_like(crouch), _STANDING - crouch, lean, twist=0)
    for side, sign in _SIDES:
        curves |= _sole(side, 0, lift, pitch) | _arm(side, sign, swing, 12)
    return curves


def _along_a_curve(gait: Motion, period: int, stride: float, turn: float) -> Curves:
    """Strides that turn left by `turn` degrees a second.

    The straight line of the gait is bent into a circle, with its footprints on it, so a foot that
    stayed put still does. The body leans into the curve.
    """
    strides = np.arange(_REPEATS * period) / period
    speed = stride * FRAME_RATE / period
    curvature = np.radians(turn) / speed
    # A rigid body would lean twice as far, but the legs' slant does the rest.
    lean = np.degrees(np.arctan(speed**2 * curvature / _GRAVITY)) / 2
    curves = gait(strides % 1)
    curves["Hips.Yposition"] -= _CROUCH
    place = _arc(stride * strides, curvature)
    return _with_legs(curves, curvature) | {
        "Hips.Xposition": place.imag,
        "Hips.Zposition": place.real,
        "Hips.Yrotation": np.degrees(curvature * stride * strides),
        "Spine.Zrotation": -lean,
        "Head.Yrotation": curves["Head.Yrotation"] + turn / 5,
    }


def _changing_course(
    gait: Motion, period: int, stride: float, landing: float, stance: float, keys: CourseKeys
) -> Curves:
    """From standing to standing, along a course whose speed and facing go through `keys`.

    Each foot lands where the hips will pass over it, so a slow course makes short steps.
    """
    from scipy.interpolate import PchipInterpolator

    frames = np.arange(round(max(keys) * FRAME_RATE) + period, dtype=float)
    first, *_, last = keys.values()
    through = PchipInterpolator([0, *keys, len(frames) / FRAME_RATE], [first, *keys.values(), last])
    effort, facing = through(frames / FRAME_RATE).T
    heading = np.radians(facing)
    place = np.cumsum(effort * stride / period * np.exp(1j * heading))
    # The figure sets off with its left foot in the middle of its stance.
    middle = landing / stride
    strides = (frames - min(keys) * FRAME_RATE) / period + middle
    moving, still = gait(strides % 1), _stand(np.zeros(len(frames)))
    curves = still | {n: still[n] + effort * (curve - still[n]) for n, curve in moving.items()}
    turning = np.abs(np.gradient(facing)) * FRAME_RATE / _RUN_TURN
    height = np.asarray(curves["Hips.Yposition"]) - _CROUCH * np.tanh(2 * effort + turning)
    for side, sign in _SIDES:
        own = strides + (sign < 0) / 2
        step = np.floor(own - middle)
        # The frames at which the hips are over the footprints before and after this step.
        ends = np.interp([step + middle, step + middle + 1], own, frames)
        yaws = np.interp(ends, frames, heading)
        prints = np.interp(ends, frames, place) + _HIP_SPAN * 1j * sign * np.exp(1j * yaws)
        swing = np.clip((own - step - stance) / (1 - stance), 0, 1)
        along, size = swing**2 * (3 - 2 * swing), np.abs(prints[1] - prints[0]) / stride
        sole = (prints[0] + along * (prints[1] - prints[0]) - place) * np.exp(-1j * heading)
        yaw = yaws[0] + along * (yaws[1] - yaws[0]) - heading
        lift, pitch = (np.minimum(size, 1) * moving[f"{side}.{part}"] for part in ("lift", "pitch"))
        lift += _SHORT_STEP_LIFT * np.sin(np.pi * swing) * np.tanh(40 * size) * (1 - size).clip(0.2)
        curves |= _leg(side, height, sole, yaw, lift, pitch)
    speeding = np.gradient(effort) * stride / period * FRAME_RATE**2
    return curves | {
        "Hips.Xposition": place.imag,
        "Hips.Yposition": height,
        "Hips.Zposition": place.real,
        "Hips.Yrotation": facing,
        "Spine.Xrotation": curves["Spine.Xrotation"]
        + np.degrees(np.arctan(speeding / _GRAVITY)) / 3,
    }


def _arc(length: Doubles, curvature: float) -> np.ndarray:
    """Where an arc that sets off ahead ends, as ahead + i · left."""
    half = curvature * length / 2
    return length * np.sinc(half / np.pi) * np.exp(1j * half)


def _trunk(phase: Doubles, height: Doubles, lean: Curve, twist: float) -> Curves:
    return {
        "Hips.Yposition": height,
        "Spine.Xrotation": lean,
        "Chest.Yrotation": twist * _cos(phase),
        "Head.Xrotation": -0.5 * lean,
        "Head.Yrotation": -0.8 * twist * _cos(phase),
    }


def _arm(side: str, sign: float, forward: Doubles, bend: Curve) -> Curves:
    return {
        f"{side}Arm.Xrotation": -forward,
        f"{side}Arm.Zrotation": 6 * sign,
        f"{side}ForeArm.Xrotation": -bend,
    }


def _sole(side: str, ahead: Curve, lift: Curve, pitch: Curve) -> Curves:
    """A sole that is `ahead` of the hips, `lift` up, and `pitch` degrees toe down."""
    return {f"{side}.ahead": ahead, f"{side}.lift": lift, f"{side}.pitch": pitch}


def _with_legs(curves: Curves, curvature: float = 0) -> Curves:
    """The motion with the angles that put its soles in place. "Ahead" is along an arc."""
    for side, sign in _SIDES:
        names = "Hips.Yposition", f"{side}.ahead", f"{side}.lift", f"{side}.pitch"
        height, ahead, lift, pitch = np.broadcast_arrays(*(curves[name] for name in names))
        yaw = curvature * ahead
        sole = _arc(ahead, curvature) + 1j * _HIP_SPAN * sign * np.exp(1j * yaw)
        curves = curves | _leg(side, height, sole, yaw, lift, pitch)
    return curves


def _leg(
    side: str, height: Doubles, sole: np.ndarray, yaw: Doubles, lift: Doubles, pitch: Doubles
) -> Curves:
    """The angles for a sole at ahead + i · left. The leg's plane turns by `yaw` with the foot."""
    from scipy.spatial.transform import Rotation

    # In the plane of the leg, as ahead + i · up. The foot rolls over its heel or toe.
    pivot = np.where(pitch > 0, _TOE, -_HEEL)
    ankle = 1j * lift + pivot + (1j * _ANKLE - pivot) * np.exp(-1j * np.radians(pitch))
    # From the hip to the ankle, along the foot and to its left.
    level = (sole - 1j * _HIP_SPAN * dict(_SIDES)[side]) * np.exp(-1j * yaw) + ankle.real
    down = height - _HIP_DROP - ankle.imag
    thigh, knee = _bend(level.real - 1j * np.hypot(down, level.imag))
    slant = np.arctan2(level.imag, down)
    upper = Rotation.from_euler("YZX", np.column_stack([yaw, slant, -thigh]))
    lower = Rotation.from_euler("YZX", np.column_stack([yaw, slant, knee - thigh]))
    foot = Rotation.from_euler("YX", np.column_stack([yaw, np.radians(pitch)]))
    curves: Curves = {f"{side}Leg.Xrotation": np.degrees(knee)}
    for joint, rotation in (("UpLeg", upper), ("Foot", lower.inv() * foot)):
        # Rounding leaves exact zeros where a straight gait does not move a channel.
        angles = rotation.as_euler("XZY", degrees=True).round(9)
        curves |= {f"{side}{joint}.{axis}rotation": angles[:, i] for i, axis in enumerate("XZY")}
    return curves


def _bend(reach: np.ndarray) -> tuple[Doubles, Doubles]:
    """The radians of the thigh, forwards, and of the knee that put the ankle at `reach`."""
    # A knee snaps as it straightens, so the last centimetre is approached softly.
    length = _THIGH + _SHIN - 0.5 * np.logaddexp(0, (_THIGH + _SHIN - np.abs(reach)) / 0.5)
    knee = np.arccos((length**2 - _THIGH**2 - _SHIN**2) / (2 * _THIGH * _SHIN))
    return np.angle(1j * reach) + np.arcsin(_SHIN * np.sin(knee) / length), knee


def _stepping(phase: Doubles, stride: float, stance: float, landing: float) -> Doubles:
    """How far a foot is ahead of the hips: it stays put, then swings on by one stride."""
    swing = np.clip((phase - stance) / (1 - stance), 0, 1)
    return landing + stride * (swing**2 * (3 - 2 * swing) - phase)


def _keyed(phase: Doubles, keys: Mapping[float, float]) -> Doubles:
    """A periodic curve through {phase: value} that does not overshoot."""
    from scipy.interpolate import PchipInterpolator

    times = [time + turn for turn in (-1, 0, 1) for time in keys]
    return PchipInterpolator(times, 3 * list(keys.values()))(phase)


def _cos(turns: Doubles) -> Doubles:
    return np.cos(2 * np.pi * turns)


def _rounded(curve: Curve) -> Curve:
    """The curve without its sharpest corners."""
    if np.ptp(curve) == 0:
        return curve
    spectrum = np.fft.rfft(curve)
    spectrum *= np.exp(-((np.arange(len(spectrum)) / _HARMONICS) ** 4))
    return np.fft.irfft(spectrum, np.size(curve))
