"""The codec of a skeleton: between the channels of its clips and those that a network learns."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from conceptors._arrays import Doubles, Floats
from conceptors._core.codec import Codec, Figure, Fit, Metric, moving_outputs
from conceptors._core.features import Features
from conceptors._core.options import Options
from conceptors._core.plain import no_positions
from conceptors._core.scaling import Scaling
from conceptors._core.stage import Pipeline, Stage
from conceptors._errors import PatternError
from conceptors.motion._codec import decoding, encoding, observing
from conceptors.motion._codec.conform import check_joints, conformed, differences, widened
from conceptors.motion._codec.drift import steadied
from conceptors.motion._codec.plan import Plan
from conceptors.motion._codec.planning import make_plan
from conceptors.motion._codec.stages import Decoding, InPlace, Positions
from conceptors.motion._rig.anatomy import find_leg
from conceptors.motion._rig.bare import bare_rig
from conceptors.motion._rig.conventions import find_up_axis
from conceptors.motion._rig.joints import Rig, checked
from conceptors.motion._rig.kinematics import angle_between, channel_rotation
from conceptors.motion._rig.skeleton import Clip, Skeleton, rig_of

_USUAL_RATE = 60.0
# Turns the mean RMS error of encoded rotations into an error for which 0.02 is one degree.
_ROTATION_ERROR = 2.4
_DEGREES_PER_TOLERANCE = 50
# A channel that sweeps less, in radians, is left out of the NRMSE, unless nothing sweeps ten times
# as far.
_VISIBLE_ANGLE, _VISIBLE_SHARE = 0.035, 0.1


def is_motion(clip: Clip) -> bool:
    """Whether a clip has a skeleton, or is an AMC clip without one."""
    return rig_of(clip) is not None


def warm_up() -> None:
    """Compile or load the kernels."""
    rig = bare_rig(["bone.dof1"])
    assert rig is not None
    codec = MotionCodec(make_plan(rig, [np.zeros((2, 1))], _USUAL_RATE, (0, 0)))
    codec.decode(np.zeros((1, codec.width)), np.zeros(codec.carry_size))


class MotionCodec(Codec):
    """Rotations in a continuous form, and travel and heading as velocities.

    In `weights`, a radian of one joint is 1. `skeleton` is None for AMC clips without their ASF.
    """

    kind = "motion"
    weights: Doubles
    may_be_stationary = False
    # A body needs about this long to get from one pose to another.
    bridge_seconds = 0.3
    transition_seconds: tuple[float, float] | None = (0.35, 1.25)

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._tables = decoding.tabulate(plan)
        self.skeleton = None if plan.rig.family == "bare" else Skeleton(plan.rig)
        self.channels = plan.rig.channels
        self.weights = encoding.channel_weights(plan)
        self.width = len(self.weights)
        self.carry_size = decoding.LAST_FRAME + len(self.channels)

    @classmethod
    def fit(cls, clips: Sequence[Clip]) -> Fit:
        """The codec for clips of one frame rate. Its skeleton is that of the first."""
        first, rigs = clips[0], [_rig(clip) for clip in clips]
        rig, ups = rigs[0], Counter[int]()
        for clip, other in zip(clips, rigs, strict=True):
            check_joints(rigs[0], first.name, other, clip.name)
            if other != rigs[0]:
                rig = widened(rig, other, clip.values)
            ups[find_up_axis(other, clip.values) if other.family == "bare" else other.up] += 1
        rig = rig.changed(up=ups.most_common(1)[0][0])
        leg = find_leg(rigs[0].changed(up=rig.up), first.values)

        warnings = []
        if added := [channel for channel in rig.channels if channel not in first.channels]:
            warnings.append(
                f'The output has {len(added)} channel(s) that "{first.name}" lacks and other '
                f'clips need, "{added[0]}" first.'
            )
        for clip, other in zip(clips[1:], rigs[1:], strict=True):
            warnings += differences(rig, first.name, other, clip.name, leg)
        values = [conformed(rig, leg, _rig(clip), clip.values) for clip in clips]
        plan = make_plan(rig, values, first.frame_rate or _USUAL_RATE, leg)
        return Fit(cls(plan), values, warnings)

    def conform(self, clip: Clip) -> Doubles:
        """A clip of the same joints, in this codec's channels."""
        plan = self._plan
        return conformed(plan.rig, (plan.hips, plan.foot), _rig(clip), clip.values)

    def encode(self, values: Doubles) -> Doubles:
        return encoding.encode(self._plan, values)

    def start(self, values: Doubles, frame: int = 0) -> Doubles:
        heading, position = encoding.root_path(self._plan, values)
        return np.concatenate([[heading[frame]], position[frame, :2], values[frame]])

    def features(self, values: Doubles) -> Features:
        return observing.features(self._plan, values)

    def respelled(self, values: Doubles, like: Doubles) -> Doubles:
        return observing.respelled(self._plan, values, like)

    def decode(self, encoded: Floats, carry: Doubles) -> Doubles:
        """The values (frames, channels) of encoded frames at their own pace, with no edits."""
        return Decoding(self._tables, carry).decode(encoded, np.ones(len(encoded)))

    def pipeline(self, options: Options, carry: Doubles) -> Pipeline:
        edits: list[Stage] = [InPlace()] if options.in_place else []
        edits.append(Decoding(self._tables, carry))
        if options.output == "channels":
            return Pipeline(edits, (), self.channels)
        if self.skeleton is None:
            raise no_positions()
        return Pipeline(edits, [Positions(self.skeleton)], self.skeleton.position_channels)

    def steady(self, loop: Doubles, bridge: int = 0) -> Doubles:
        return steadied(loop, bridge)

    def metric(self, encoded: Doubles, scaling: Scaling) -> Metric:
        sweep = np.ptp(encoded, axis=0) * self.weights
        visible = sweep[scaling.columns] >= min(_VISIBLE_ANGLE, _VISIBLE_SHARE * sweep.max())
        units = scaling.spread * self.weights[scaling.columns]
        weights = units * _ROTATION_ERROR / self.width
        return Metric(moving_outputs(encoded, scaling) & visible, weights, units)

    def recall(
        self, generated: Doubles, recorded: Doubles, carry: Doubles, tolerance: float
    ) -> dict[str, Figure]:
        error = self.joint_error(self.decode(generated, carry), self.decode(recorded, carry))
        limit = _DEGREES_PER_TOLERANCE * tolerance
        return {"joint_error": Figure("joint error in degrees", error, limit)}

    def joint_error(self, values: Doubles, expected: Doubles) -> float:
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


def _rig(clip: Clip) -> Rig:
    if (rig := rig_of(clip)) is None:
        raise PatternError(
            f'"{clip.name}" has no skeleton, so it cannot share a model with motion clips.'
        )
    return rig
