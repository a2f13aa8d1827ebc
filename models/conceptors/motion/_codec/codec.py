"""Between the channels of motion clips and the channels that a network learns."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from conceptors._arrays import Doubles, Floats
from conceptors._errors import PatternError
from conceptors._pattern import Pattern
from conceptors.motion._codec import decoding, encoding
from conceptors.motion._codec.conform import check_joints, conformed, fellows, widened
from conceptors.motion._codec.drift import steadied
from conceptors.motion._codec.plan import Plan
from conceptors.motion._codec.planning import find_leg, leg_length, make_plan
from conceptors.motion._rig.bare import bare_rig
from conceptors.motion._rig.conventions import find_up_axis
from conceptors.motion._rig.joints import Rig, checked
from conceptors.motion._rig.kinematics import angle_between, channel_rotation
from conceptors.motion._rig.skeleton import Skeleton, rig_of

_USUAL_RATE = 60.0


def is_motion(pattern: Pattern) -> bool:
    """Whether a pattern has a skeleton, or is an AMC clip without one."""
    return rig_of(pattern) is not None


def warm_up() -> None:
    """Compile or load the kernels."""
    rig = bare_rig(["bone.dof1"])
    assert rig is not None
    codec = MotionCodec(make_plan(rig, [np.zeros((2, 1))], _USUAL_RATE, (0, 0)))
    codec.decode(np.zeros((1, codec.width)), np.zeros(codec.carry_size), np.ones(1))


class MotionCodec:
    """Rotations in a continuous form, and travel and heading as velocities.

    `weights` (width,) says how much one unit of each encoded channel matters, a radian of one
    joint being 1. `skeleton` is None for AMC clips without their ASF.
    """

    def __init__(self, plan: Plan, warnings: Sequence[str] = ()) -> None:
        self._plan = plan
        self._tables = decoding.tabulate(plan)
        self.skeleton = None if plan.rig.family == "bare" else Skeleton(plan.rig)
        self.channels = plan.rig.channels
        self.weights = encoding.channel_weights(plan)
        self.width = len(self.weights)
        self.carry_size = decoding.CARRIED_TRACK + len(self.channels)
        self.warnings = tuple(warnings)

    @classmethod
    def fit(cls, patterns: Sequence[Pattern]) -> MotionCodec:
        """The codec for clips of one frame rate. Its skeleton is that of the first."""
        first, rigs = patterns[0], [_rig(pattern) for pattern in patterns]
        rig, ups = rigs[0], Counter[int]()
        for pattern, other in zip(patterns, rigs, strict=True):
            check_joints(rigs[0], first.name, other, pattern.name)
            if other != rigs[0]:
                rig = widened(rig, other, pattern.values)
            ups[find_up_axis(other, pattern.values) if other.family == "bare" else other.up] += 1
        rig = rig.changed(up=ups.most_common(1)[0][0])
        leg = find_leg(rigs[0].changed(up=rig.up), first.values)

        warnings = []
        if added := [channel for channel in rig.channels if channel not in first.channels]:
            warnings.append(
                f'The output has {len(added)} channel(s) that "{first.name}" lacks and other '
                f'clips need, "{added[0]}" first.'
            )
        for pattern, other in zip(patterns[1:], rigs[1:], strict=True):
            warnings += _differences(rig, first.name, other, pattern.name, leg)
        clips = [_conform(rig, leg, pattern) for pattern in patterns]
        return cls(make_plan(rig, clips, first.frame_rate or _USUAL_RATE, leg), warnings)

    def encode(self, pattern: Pattern) -> Doubles:
        """The pattern as (frames, width)."""
        return encoding.encode(self._plan, self._own(pattern))

    def start(self, pattern: Pattern, frame: int = 0) -> Doubles:
        """The carry from which the encoded pattern, from `frame` on, decodes to itself."""
        values = self._own(pattern)
        heading, place = encoding.track(self._plan, values)
        return np.concatenate([[heading[frame]], place[frame, :2], values[frame]])

    def decode(
        self, encoded: Floats, carry: Doubles, pace: Floats, in_place: bool = False
    ) -> tuple[Doubles, Doubles]:
        """Values (frames, channels) and the next carry. `pace` (frames,) scales the velocities."""
        frames = len(encoded)
        shapes = (frames, self.width), (self.carry_size,), (frames,)
        if (encoded.shape, carry.shape, pace.shape) != shapes:
            raise ValueError(f"The frames, carry and pace must have the shapes {shapes}.")
        after = _bounded(carry, decoding.LARGEST_CARRY)
        values = decoding.decode(
            self._tables, _bounded(encoded), after, _bounded(pace), not in_place
        )
        return values, after

    def steady(self, loop: Doubles, bridge: int = 0) -> Doubles:
        """An encoded loop that goes straight or stays on its spot, if it nearly did.

        For a clip closed by `bridge` added frames, only those change.
        """
        return steadied(loop, bridge)

    def joint_error(self, values: Doubles, pattern: Pattern, frame: int = 0) -> float:
        """The joint error of decoded values against the pattern's frames from `frame` on."""
        return self.decoded_error(values, self._own(pattern)[frame:])

    def decoded_error(self, values: Doubles, expected: Doubles) -> float:
        """Degrees between joint rotations, the mean over joints and the frames that both have."""
        rig, frames = self._plan.rig, min(len(values), len(expected))
        errors = [
            angle_between(*(channel_rotation(rig, v[:frames], index) for v in (values, expected)))
            for index in rig.layout
            if rig.rotations[index].axes
        ]
        return math.degrees(np.mean(errors)) if errors else 0.0

    def to_dict(self) -> dict[str, Any]:
        return self._plan.model_dump(mode="json", exclude_defaults=True)

    @classmethod
    def from_dict(cls, fields: object) -> MotionCodec:
        return cls(checked(Plan, fields, "The model's encoding of motion"))

    def _own(self, pattern: Pattern) -> Doubles:
        return _conform(self._plan.rig, (self._plan.hips, self._plan.foot), pattern)


def _rig(pattern: Pattern) -> Rig:
    if (rig := rig_of(pattern)) is None:
        raise PatternError(
            f'"{pattern.name}" has no skeleton, so it cannot share a model with motion clips.'
        )
    return rig


def _bounded(array: Floats, limit: float = decoding.LARGEST_INPUT) -> Doubles:
    bounded = np.minimum(array, limit, dtype=np.float64, order="C")
    return np.maximum(bounded, -limit, out=bounded)


def _scale(rig: Rig, leg: tuple[int, int], other: Rig) -> float:
    """Travel scales with the legs, or the feet would slide, float or sink."""
    match = fellows(rig, other)
    ours, theirs = leg_length(rig, *leg), leg_length(other, match[leg[0]], match[leg[1]])
    return ours / theirs if min(ours, theirs) > 1e-9 else 1.0


def _conform(rig: Rig, leg: tuple[int, int], pattern: Pattern) -> Doubles:
    other = _rig(pattern)
    return conformed(rig, other, pattern.values, _scale(rig, leg, other))


def _differences(rig: Rig, first: str, other: Rig, name: str, leg: tuple[int, int]) -> list[str]:
    warnings = []
    if abs((scale := _scale(rig, leg, other)) - 1) > 0.01:
        warnings.append(
            f'"{name}" plays on the bones of "{first}", with its travel scaled by {scale:.3g} '
            "to suit the legs."
        )
    for index, fellow in fellows(rig, other).items():
        ours, theirs = np.array(rig.joints[index].offset), np.array(other.joints[fellow].offset)
        lengths = np.linalg.norm(ours), np.linalg.norm(theirs)
        is_long = index > leg[0] and lengths[0] > 0.2 * leg_length(rig, *leg)
        if is_long and ours @ theirs < math.cos(math.radians(30)) * lengths[0] * lengths[1]:
            warnings.append(
                f'"{name}" has another rest pose than "{first}" (see "{rig.joints[index].name}"), '
                "so its rotations will look different there. Retarget one to the other first."
            )
            break
    return warnings
