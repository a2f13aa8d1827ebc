"""More clips for a codec of motion, whose plan may grow but never changes what it has.

A joint that the earlier clips left still gets encoded channels, in which those clips are constant.
"""

from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles, Mask
from conceptors._memory.codec import Fit
from conceptors.motion._codec.codec import MotionCodec
from conceptors.motion._codec.plan import MotionPlan
from conceptors.motion._codec.planning import DUST, channel_units, grown
from conceptors.motion._codec.sharing import conformed, on_one_rig
from conceptors.motion._rig.anatomy import trunk
from conceptors.motion._rig.posing import joint_pose, set_joint_pose
from conceptors.motion._rig.skeleton import Recording

_UNTURNED = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)  # the first two columns of no rotation


def extend(codec: MotionCodec, own: Recording, patterns: Sequence[Recording]) -> Fit:
    """`own` is any clip that the codec has encoded."""
    old = codec.plan
    clips, warnings = on_the_rig_of(codec, own, patterns)
    held, units = np.array(old.constants, float), channel_units(old.rig, old.leg_length)
    freed = np.max([np.abs(clip - held).max(axis=0) for clip in clips], axis=0) > DUST * units
    clips = [_without_flips(old, clip, freed) for clip in clips]
    plan = grown(old, freed, clips, is_base=True)

    # Where the base's encoded channels are now, and what its clips have in the others.
    places, rest = list[int](), np.zeros(plan.width)
    for (kind, number), (first, _, weights) in plan.slots.items():
        if kind == "ball" and len(weights) > 3:
            rest[first : first + len(weights)][-6:] = _UNTURNED
        elif kind == "hinge":
            rest[first] = len(weights) > 1  # the cosine of a wide one
        elif kind == "slider":
            rest[first] = held[number] / units[number]
        if known := old.slots.get((kind, number)):
            places += range(first, first + len(known.weights))
    rest[places] = 0
    warnings += _shortcomings(old, freed)
    return Fit(MotionCodec(plan), clips, warnings, np.array(places, np.int64), rest)


def on_the_rig_of(
    codec: MotionCodec, own: Recording, patterns: Sequence[Recording]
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


def _without_flips(plan: MotionPlan, clip: Doubles, freed: Mask) -> Doubles:
    """A joint that becomes three hinges must not change its Euler branch from frame to frame."""
    rig, clip = plan.rig, clip.copy()
    for joint, (columns, _) in enumerate(rig.rotations):
        hinged = np.array([plan.constants[column] is None for column in columns], bool)
        if len(columns) == 3 and freed[columns].any() and (hinged | freed[columns]).all():
            set_joint_pose(rig, clip, joint, None, joint_pose(rig, clip, joint)[1], near=clip[0])
    return clip


def _shortcomings(plan: MotionPlan, freed: Mask) -> list[str]:
    """What the new clips would have in a model of their own, and cannot have beside these."""
    rig, warnings = plan.rig, []
    if not plan.feet and rig.family != "bare":
        warnings.append(
            "The base has no foot contacts: it is of format 1, or no legs were found in it. So the "
            "new clips have no planted feet and no strides either, and `move` and `path` cannot "
            "steer them. Train all the clips together for that."
        )
    travels = any(freed[rig.translations[joint].columns].any() for joint in trunk(rig))
    turns = freed[rig.rotations[0].columns].any()
    if (travels and not plan.traveller) or (turns and not plan.has_heading):
        warnings.append(
            "The root of the base's clips does not travel or turn. So where that of a new clip "
            "does, it goes back to its start with every loop."
        )
    return warnings
