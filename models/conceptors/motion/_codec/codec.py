"""The codec of a skeleton: between the channels of its clips and those that a network learns."""

from __future__ import annotations

from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from conceptors._arrays import MIN_FRAMES, Doubles, Floats, Mask, shortened
from conceptors._core.scaling import Scaling
from conceptors._errors import PlaybackError
from conceptors._locomotion.analysis.takes import survey
from conceptors._locomotion.root_motion import ROOT_SIZE
from conceptors._memory.codec import (
    Codec,
    Features,
    Fit,
    Measurement,
    Metric,
    PlayedLoop,
    Recall,
    decoded,
    moving_outputs,
)
from conceptors._memory.options import DEFAULTS, Options, check_without_feet, check_without_skeleton
from conceptors._memory.role import USUAL_RATE, Finding
from conceptors._memory.stage import Chunk, Pipeline, Stage
from conceptors._rotations import angle_between
from conceptors.motion._codec import encoding, observing, planting
from conceptors.motion._codec.decoding import Decoder, PoseDecoding, Spelling
from conceptors.motion._codec.ground import BodyOnGround, movement_of
from conceptors.motion._codec.layering import Uprighting
from conceptors.motion._codec.plan import STEP_X, STEP_Y, TURN, MotionPlan
from conceptors.motion._codec.planning import make_plan
from conceptors.motion._codec.pose_views import (
    CharacterStage,
    ContactsView,
    PoseView,
    PositionsView,
)
from conceptors.motion._codec.review import review
from conceptors.motion._codec.sharing import on_one_rig
from conceptors.motion._retarget.names import advice_on_controls, stand_in
from conceptors.motion._rig.channels import channel_rotation, sampled
from conceptors.motion._rig.joints import BVH_CHANNELS, ZERO, Joint, Rig, below, validated
from conceptors.motion._rig.mirror import mirror_image
from conceptors.motion._rig.skeleton import Recording, Skeleton

# Turns the mean RMS error of encoded rotations into an error for which 0.02 is one degree.
_ROTATION_ERROR = 2.4
_DEGREES_PER_TOLERANCE = 50
# A channel that sweeps less, in radians, is left out of the NRMSE, unless nothing sweeps ten times
# as far.
_VISIBLE_ANGLE, _VISIBLE_SHARE = 0.035, 0.1
# At the usual tolerance of 0.02, rounding may turn a joint by 0.002 radians, which is 0.1°. Moving
# a joint by some leg lengths counts as much as turning one by so many times as many radians.
_ROUNDING_ANGLE, _LEVER_WORTH = 0.1, 2.5
# A standing foot shows the speed of an error, not its size. So above this frame rate, a foot's
# place counts in proportion to the rate.
_STEADY_FOOT_RATE = 30
# Levers are measured in so many poses, by a change that is small enough to be linear.
_LEVER_POSES, _NUDGE = 4, 1e-4
# To tell the phase, a contact signal is scaled to sweep as far as a hip does.
_CONTACT_IN_STRIDE = 3.0
# A carry keeps so many binary digits of the first frame. It only needs them to choose among
# Euler angles that mean the same.
_LAST_FRAME_BITS = 11


def warm_up() -> Skeleton:
    """Compile or load the kernels, on a pelvis with two legs, which is returned."""
    joints = [Joint(name="hips", parent=None, offset=ZERO, channels=BVH_CHANNELS[:6])]
    for side in "LR":
        for depth, bone in enumerate(("hip", "knee", "ankle")):
            parent, turns = len(joints) - 1 if depth else 0, BVH_CHANNELS[3:6]
            joints.append(Joint(name=side + bone, parent=parent, offset=(0, -1, 0), channels=turns))
    rig = Rig(family="bvh", joints=tuple(joints), layout=tuple(range(len(joints))))
    values = np.linspace(np.zeros(len(rig.channels)), 0.03, MIN_FRAMES)  # so that all are learned
    codec = MotionCodec(make_plan(rig, [values], USUAL_RATE, (0, 0)))
    encoded = codec.encode(values)
    for output in ("channels", "pose"):
        chunk = Chunk.at_pace(encoded, 1.0)
        pipeline = codec.pipeline({**DEFAULTS, "output": output}, codec.start(values))
        for stage in (*pipeline.edits, *pipeline.views):
            stage.apply(chunk)
    codec.uprighting(["Lhip"])(encoded, encoded)
    return Skeleton(rig)


class MotionCodec(Codec):
    """Rotations in a continuous form, and travel and heading as velocities.

    In `weights`, a radian of one joint is 1. `skeleton` is None for AMC clips without their ASF.
    """

    kind = "motion"
    weights: Doubles
    may_be_stationary = bends = False
    # A body needs about this long to get from one pose to another.
    bridge_seconds = 0.3
    transition_seconds: tuple[float, float] | None = (0.35, 1.25)

    def __init__(self, plan: MotionPlan) -> None:
        self.plan = plan
        self._decoder = Decoder(plan)
        self.skeleton = None if plan.rig.family == "bare" else Skeleton(plan.rig)
        self.channels = plan.rig.channels
        self.width, self.carry_size = plan.width, ROOT_SIZE + len(self.channels)
        self.weights = np.concatenate([part.weights for part in plan.slots.values()])
        self._owners = [part.joint for part in plan.slots.values() for _ in part.weights]
        self.inferred = np.arange(plan.pose_width, plan.width)
        self.rates = np.append([TURN, STEP_X, STEP_Y], self.inferred[:2])  # and the treadmill
        # The phase of a stride shows in the legs and the contacts.
        self.stride_weights = np.zeros(plan.width)
        if feet := plan.feet:
            self.stride_weights[np.isin(self._owners, [(x.hip, x.knee) for x in feet.legs])] = 1
            self.stride_weights[feet.contacts] = _CONTACT_IN_STRIDE
            if plan.traveller and plan.has_heading:
                self.ground = BodyOnGround(plan, feet, self._decoder)

    @classmethod
    def fit(cls, clips: Sequence[Recording]) -> Fit:
        """The codec for clips of one frame rate. Its skeleton is that of the first."""
        rate = clips[0].frame_rate or USUAL_RATE
        rig, limb, values, warnings = on_one_rig(clips, rate)
        return Fit(cls(make_plan(rig, values, rate, limb)), values, warnings)

    def encode(self, values: Doubles) -> Doubles:
        return encoding.encode(self.plan, values)

    def start(self, values: Doubles, frame: int = 0) -> Doubles:
        last = shortened(values[frame], _LAST_FRAME_BITS)
        return np.append(encoding.travel_of(self.plan, values).carry(frame), last)

    def features(self, values: Doubles) -> Features:
        return observing.features(self.plan, values)

    def respelled(self, values: Doubles, like: Doubles) -> Doubles:
        return observing.respelled(self.plan, values, like)

    def decode(self, encoded: Floats, carry: Doubles) -> Doubles:
        """The values (frames, channels) of encoded frames at their own pace, with no edits."""
        return decoded(self, encoded, 1.0, carry)[0]

    def find_role(self, values: Doubles, encoded: Doubles) -> Finding:
        feet = self.plan.feet
        return survey(movement_of(self.plan, feet, values, encoded)) if feet else Finding()

    def mirror_image(self, encoded: Doubles) -> Doubles | None:
        plan, unturned = self.plan, sampled(encoded).copy()
        if not (plan.feet and self.ground):
            return None
        unturned[:, self.rates] = 0
        values, still = (self.decode(x, np.zeros(self.carry_size)) for x in (encoded, unturned))
        ankles = [leg.ankle for leg in plan.feet.legs]
        return mirror_image(plan.rig, values, still, ankles, plan.leg_length)

    def pipeline(
        self, options: Options, carry: Doubles, recall: Recall | None = None, spells: bool = False
    ) -> Pipeline:
        plan, feet, skeleton = self.plan, self.plan.feet, self.skeleton
        decoding = PoseDecoding(self._decoder, carry, options["in_place"])
        spelling, character = Spelling(self._decoder, decoding), options["character"]
        if skeleton is None:
            warnings = check_without_skeleton(options)
            return Pipeline([decoding, spelling], (), self.channels, warnings)
        edits: list[Stage] = [decoding]
        views: list[Stage] = []
        warnings = () if feet else check_without_feet(options)
        if feet and options["feet"] != "free":
            edits.append(planting.Planting(self._legs))
        if feet and options["contacts"]:
            views.append(ContactsView(len(feet.legs)))
        shows_channels = shows_own = options["output"] == "channels"
        if character is not None:
            assert recall
            stage = CharacterStage(character, plan.rig, recall(), plan.frame_rate, shows_channels)
            views, shows_own = [*views, stage], shows_channels and stage.is_copy
            skeleton, warnings = stage.skeleton, (*warnings, *stage.warnings)
        if spells or shows_own:
            edits.append(spelling)
        channels = skeleton.channels
        if not shows_channels:
            view = PoseView(skeleton) if options["output"] == "pose" else PositionsView(skeleton)
            views, channels = [*views, view], view.channels
        names = tuple(plan.rig.joints[leg.ankle].name for leg in feet.legs) if feet else ()
        return Pipeline(edits, views, channels, warnings, names, skeleton)

    def joint_channels(self, joints: Sequence[str]) -> Mask:
        return np.isin(self._owners, list(self._moved(joints)))

    def uprighting(self, joints: Sequence[str]) -> Uprighting:
        return Uprighting(self.plan, self._decoder, self._moved(joints))

    def _moved(self, joints: Sequence[str]) -> set[int]:
        rig, known = self.plan.rig, self.plan.rig.indices
        joints = [stand_in(name, known) for name in joints]
        for name in joints:
            if name not in known:
                near = ", ".join(f'"{x}"' for x in get_close_matches(name, known, 5, cutoff=0))
                raise PlaybackError(
                    f'The skeleton has no joint "{name}". The nearest are {near}.'
                    f"{advice_on_controls(known)}"
                )
        return {index for name in joints for index in below(rig, known[name])}

    def review(self, loop: PlayedLoop) -> dict[str, Measurement]:
        return review(self.plan, loop)

    @cached_property
    def _legs(self) -> planting.Legs:
        return planting.tabulate(self.plan, self._decoder.poser.joints)

    def steady(self, loop: Doubles, bridge: int = 0) -> Doubles:
        return encoding.steadied(loop, bridge)

    def metric(self, encoded: Doubles, scaling: Scaling) -> Metric:
        sweep = np.ptp(encoded, axis=0) * self.weights
        visible = sweep[scaling.columns] >= min(_VISIBLE_ANGLE, _VISIBLE_SHARE * sweep.max())
        visible &= scaling.columns < self.plan.pose_width  # how the feet stand is no part of a pose
        units = scaling.spread * self.weights[scaling.columns]
        weights = units * _ROTATION_ERROR / self.width
        worth = np.hypot(self.weights, _LEVER_WORTH * self._levers(encoded))
        rounding = _ROUNDING_ANGLE / (worth[scaling.columns] * scaling.spread)
        return Metric(moving_outputs(encoded, scaling) & visible, weights, units, rounding)

    def _levers(self, encoded: Doubles) -> Doubles:
        """The most leg lengths that a unit of each channel moves a joint by, as an RMS over poses.

        Without a skeleton, every joint is taken to swing half a leg.
        """
        if self.skeleton is None:
            return self.weights / 2
        plan, poser = self.plan, self._decoder.poser
        worth = np.full((len(plan.rig.joints), 1), 1 / plan.leg_length)
        feet = [marker for leg in (plan.feet.legs if plan.feet else ()) for marker in leg.markers]
        worth[feet] *= max(1, plan.frame_rate / _STEADY_FOOT_RATE)
        squares = []
        for frame in encoded[np.linspace(0, len(encoded) - 1, _LEVER_POSES).astype(int)]:
            nudged = frame + _NUDGE * np.eye(self.width + 1, self.width)
            nudged[:, self.rates] = 0
            joints = worth * poser.in_world(self._decoder.pose_of(nudged))[..., :3]
            squares.append(((joints[:-1] - joints[-1]) ** 2).sum(axis=2).max(axis=1))
        return np.sqrt(np.mean(squares, axis=0)) / _NUDGE

    def recall(
        self, generated: Doubles, recorded: Doubles, carry: Doubles, tolerance: float
    ) -> dict[str, Measurement]:
        errors = self._errors(self.decode(generated, carry), self.decode(recorded, carry))
        limit = _DEGREES_PER_TOLERANCE * tolerance
        return {
            "joint_error": Measurement("joint error in degrees", float(errors.mean()), limit),
            "worst_joint_error": Measurement("", float(errors.max())),
        }

    def _errors(self, values: Doubles, expected: Doubles) -> Doubles:
        """Degrees (joints, frames) between joint rotations, in the frames that both have."""
        rig, frames = self.plan.rig, min(len(values), len(expected))
        errors = [
            angle_between(*(channel_rotation(rig, v[:frames], index) for v in (values, expected)))
            for index in rig.layout
            if rig.rotations[index].axes
        ]
        return np.degrees(errors) if errors else np.zeros(1)

    def to_dict(self) -> dict[str, Any]:
        return self.plan.model_dump(mode="json", by_alias=True, exclude_defaults=True)

    @classmethod
    def from_dict(cls, fields: object) -> MotionCodec:
        return cls(validated(MotionPlan, fields, "The model's encoding of motion"))
