"""More clips for a codec of motion, whose plan may grow but never changes what it has.

A joint that the earlier clips left still gets encoded channels, in which those clips are constant.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from conceptors._arrays import Doubles, Mask
from conceptors._memory.codec import Fit
from conceptors._rotations import angle_between, to_euler, to_vector
from conceptors.motion._codec.codec import MotionCodec
from conceptors.motion._codec.conform import conformed
from conceptors.motion._codec.encoding import off_centre, root_path
from conceptors.motion._codec.plan import BODY, Ball, Hinge, Plan, Slider
from conceptors.motion._codec.planning import DUST, WIDE, channel_units
from conceptors.motion._codec.sharing import on_one_rig
from conceptors.motion._rig.anatomy import trunk
from conceptors.motion._rig.channels import channel_rotation
from conceptors.motion._rig.joints import checked
from conceptors.motion._rig.skeleton import Clip

_UNTURNED = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)  # the first two columns of no rotation


def extend(codec: MotionCodec, own: Clip, patterns: Sequence[Clip]) -> Fit:
    """`own` is any clip that the codec has encoded."""
    old = codec.plan
    clips, warnings = on_the_rig_of(codec, own, patterns)
    held = np.array([np.nan if value is None else value for value in old.constants])
    units = channel_units(old.rig, old.leg_length)
    freed = np.max([np.abs(clip - held).max(axis=0) for clip in clips], axis=0) > DUST * units
    clips = [_without_flips(old, clip, freed) for clip in clips]
    plan, rests = _grown(old, clips, held, freed, units)

    slots = {slot: place for place, slot in enumerate(_slots(plan))}
    rest = np.array([rests.get(slot, 0.0) for slot in slots])
    places = np.array([slots[slot] for slot in _slots(old)], np.int64)
    warnings += _shortcomings(old, freed)
    return Fit(MotionCodec(plan), clips, warnings, places, rest)


def on_the_rig_of(
    codec: MotionCodec, own: Clip, patterns: Sequence[Clip]
) -> tuple[list[Doubles], list[str]]:
    """Clips in the codec's channels, retargeted if need be, and warnings."""
    plan = codec.plan
    shared = on_one_rig([own, *patterns], patterns[0].frame_rate or plan.frame_rate)
    warnings = [warning for warning in shared.warnings if not warning.startswith("The output has")]
    if lost := [channel for channel in shared.rig.channels if channel not in codec.channels]:
        warnings.append(
            f'The base lacks {len(lost)} channel(s) that the new clips move, "{lost[0]}" first. '
            "They are left out; train all the clips together to keep them."
        )
    limb = plan.hips, plan.foot
    return [conformed(plan.rig, limb, shared.rig, clip) for clip in shared.values[1:]], warnings


def _without_flips(plan: Plan, clip: Doubles, freed: Mask) -> Doubles:
    """A joint that becomes three hinges must not change its Euler branch from frame to frame."""
    rig, clip = plan.rig, clip.copy()
    for joint, (columns, axes) in enumerate(rig.rotations):
        hinged = np.array([plan.constants[column] is None for column in columns], bool)
        if len(columns) == 3 and freed[columns].any() and (hinged | freed[columns]).all():
            start = clip[0, columns] * rig.radians_per_unit
            angles = to_euler(channel_rotation(rig, clip, joint), axes, start)
            clip[:, columns] = angles / rig.radians_per_unit
    return clip


def _grown(
    old: Plan, clips: list[Doubles], held: Doubles, freed: Mask, units: Doubles
) -> tuple[Plan, dict[Hashable, float]]:
    """The plan with the `freed` channels, and what the earlier clips have in its new slots."""
    rig, values = old.rig, np.vstack(clips)
    heading = np.concatenate([root_path(old, clip)[0] for clip in clips])
    rests: dict[Hashable, float] = {}

    def strays(ball: Ball) -> bool:
        return bool(angle_between(off_centre(rig, ball, values, heading), np.eye(3)).max() > WIDE)

    balls, left = [], set(np.flatnonzero(freed).tolist())
    for ball in old.balls:
        if not (ball.wide or ball.widened) and strays(ball):
            ball = ball.model_copy(update={"widened": True})
            rests |= {("ball", ball.joint, 3 + k): value for k, value in enumerate(_UNTURNED)}
        balls.append(ball)
    for joint, (columns, _) in enumerate(rig.rotations):
        if freed[columns].sum() == 3:
            centre = to_vector(channel_rotation(rig, held[None], joint))[0]
            ball = Ball(joint=joint, centre=centre.tolist(), wide=False)
            balls.append(ball := ball.model_copy(update={"wide": strays(ball)}))
            rests |= {("ball", joint, k): value * ball.wide for k, value in enumerate(_UNTURNED)}
            left -= set(columns)

    # An anchor has all three coordinates already.
    left -= {column for anchor in old.anchors for column in rig.translations[anchor.joint].columns}
    angles = left & {column for turns in rig.rotations for column in turns.columns}
    hinges, sliders = list(old.hinges), list(old.sliders)
    for column in sorted(angles):
        turned = (values[:, column] - held[column]) * rig.radians_per_unit
        wide = bool(np.abs(np.angle(np.exp(1j * turned))).max() > WIDE)
        hinges.append(Hinge(column=column, centre=held[column] * rig.radians_per_unit, wide=wide))
        rests["hinge", column, 0] = float(wide)
    for column in sorted(left - angles):
        sliders.append(Slider(column=column, unit=units[column]))
        rests["slider", column] = held[column] / units[column]

    constants = [None if free else value for value, free in zip(old.constants, freed, strict=True)]
    grown = {"constants": constants, "balls": balls, "hinges": hinges, "sliders": sliders}
    return checked(Plan, dict(old) | grown, "The motion"), rests


def _slots(plan: Plan) -> list[Hashable]:
    """A name for each encoded channel, which it keeps when the plan grows."""
    slots: list[Hashable] = [("root", k) for k in range(BODY + 3 * len(plan.followers))]
    slots += [("ball", ball.joint, k) for ball in plan.balls for k in range(ball.width)]
    slots += [("hinge", hinge.column, k) for hinge in plan.hinges for k in range(1 + hinge.wide)]
    slots += [("slider", slider.column) for slider in plan.sliders]
    return slots + [("feet", k) for k in range(plan.feet.width if plan.feet else 0)]


def _shortcomings(plan: Plan, freed: Mask) -> list[str]:
    """What the new clips would have in a model of their own, and cannot have beside these."""
    rig, warnings = plan.rig, []
    if not plan.feet and rig.family != "bare":
        warnings.append(
            "The base has no foot contacts: it is of format 1, or no legs were found in it. So the "
            "new clips have no planted feet and no strides either, and `move` and `path` cannot "
            "steer them. Train all the clips together for that."
        )
    has_heading = plan.yaw or (plan.balls and plan.balls[0].up)
    travels = any(freed[rig.translations[joint].columns].any() for joint in trunk(rig))
    if (travels and not plan.traveller) or (
        freed[rig.rotations[0].columns].any() and not has_heading
    ):
        warnings.append(
            "The root of the base's clips does not travel or turn. So where that of a new clip "
            "does, it goes back to its start with every loop."
        )
    return warnings
