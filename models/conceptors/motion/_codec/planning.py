"""Choosing, from the clips of a model, how each channel is encoded."""

import math
from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._codec.heading import heading_of, unturned, usual_stance
from conceptors.motion._codec.plan import Ball, Hinge, Plan, Slider
from conceptors.motion._codec.root import Root
from conceptors.motion._rig.anatomy import leg_length
from conceptors.motion._rig.joints import Rig, checked
from conceptors.motion._rig.kinematics import (
    angle_between,
    channel_rotation,
    channel_translation,
    from_vector,
)

# Converters leave rounding dust in channels that never move. In radians and leg lengths.
_DUST = 1e-5
# Beyond this angle from its centre, a rotation vector is too near its break at π.
_WIDE = math.radians(135)


def make_plan(rig: Rig, clips: Sequence[Doubles], frame_rate: float, leg: tuple[int, int]) -> Plan:
    """The plan for `clips`, which are all in the channels of `rig`."""
    frame = clips[0][0]
    height = np.abs(channel_translation(rig, clips[0], 0)[:, rig.up]).mean()
    length = next(size for size in (leg_length(rig, *leg), float(height), 1.0) if size > 1e-9)

    units = np.ones(len(rig.channels))
    for turns, shifts in zip(rig.rotations, rig.translations, strict=True):
        units[turns.columns], units[shifts.columns] = 1 / rig.radians_per_unit, length
    low = np.array([clip.min(axis=0) for clip in clips])
    high = np.array([clip.max(axis=0) for clip in clips])
    moves = (high - low).max(axis=0) > _DUST * units
    varies = high.max(axis=0) - low.min(axis=0) > _DUST * units

    root = Root(rig, frame, moves, varies)
    followers = root.followers()
    # With one angle fixed, the others cannot change branch, and each is a hinge.
    free = [index for index in rig.layout if varies[rig.rotations[index].columns].sum() == 3]
    yaw = None if root.turner in free else root.yaw()
    balls, headings = [], None
    if root.turner in free:
        ball, headings = _turner(rig, clips, root.turner, root.up_in(root.turner))
        balls.append(ball)
    elif yaw:
        headings = [clip[:, yaw.column] * yaw.sign * rig.radians_per_unit for clip in clips]
    roots = {anchor.joint for anchor in followers if rig.joints[anchor.joint].parent is None}
    for index in free:
        if index != root.turner:
            rotations = np.concatenate([channel_rotation(rig, clip, index) for clip in clips])
            up = root.up_in(index) if headings and index in roots else None
            if headings and up is not None:
                rotations = unturned(rotations, up, np.concatenate(headings))
            balls.append(_ball(index, rotations, _mean_rotation(rotations), up))

    left = set(np.flatnonzero(varies).tolist()) - {yaw.column if yaw else None}
    left -= {column for index in free for column in rig.rotations[index].columns}
    for anchor in filter(None, [root.traveller, *followers]):
        left -= set(rig.translations[anchor.joint].columns)
    angles = left & {column for turns in rig.rotations for column in turns.columns}
    fields = {
        "rig": rig,
        "frame_rate": frame_rate,
        "hips": leg[0],
        "foot": leg[1],
        "leg_length": length,
        "constants": [None if v else value for v, value in zip(varies, frame, strict=True)],
        "traveller": root.traveller,
        "followers": followers,
        "yaw": yaw,
        "balls": balls,
        "hinges": [_hinge(rig, clips, column) for column in sorted(angles)],
        "sliders": [Slider(column=column, unit=units[column]) for column in sorted(left - angles)],
    }
    return checked(Plan, fields, "The motion")


def _turner(
    rig: Rig, clips: Sequence[Doubles], index: int, up: Doubles
) -> tuple[Ball, list[Doubles]]:
    rotations = [channel_rotation(rig, clip, index) for clip in clips]
    every = np.concatenate(rotations)
    centre = usual_stance(every, up)
    headings = [heading_of(clip @ from_vector(centre).T, up) for clip in rotations]
    return _ball(index, unturned(every, up, np.concatenate(headings)), centre, up), headings


def _mean_rotation(rotations: Doubles) -> Doubles:
    from scipy.spatial.transform import Rotation

    return Rotation.from_matrix(rotations).mean().as_rotvec()


def _ball(index: int, rotations: Doubles, centre: Doubles, up: Doubles | None) -> Ball:
    wide = bool(angle_between(rotations, from_vector(centre)).max() > _WIDE)
    axis = None if up is None else up.tolist()
    return Ball(joint=index, centre=centre.tolist(), wide=wide, up=axis)


def _hinge(rig: Rig, clips: Sequence[Doubles], column: int) -> Hinge:
    points = np.exp(1j * rig.radians_per_unit * np.concatenate([c[:, column] for c in clips]))
    centre = float(np.angle(points.mean()))
    wide = bool(np.abs(np.angle(points * np.exp(-1j * centre))).max() > _WIDE)
    return Hinge(column=column, centre=centre, wide=wide)
