"""The last steps in reading a BVH or AMC clip: gaps, an added pose, and the skeleton."""

import math

import numpy as np

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors.formats._gaps import describe_gaps
from conceptors.formats._source import Source
from conceptors.formats._table import RigMotion
from conceptors.motion._rig.conventions import (
    doubt_about_up,
    find_placements,
    judge_up_axis,
    starts_with_added_pose,
    up_evidence,
)
from conceptors.motion._rig.joints import Rig


def make_clip(source: Source, rig: Rig, values: Doubles, frame_rate: float | None) -> RigMotion:
    """`values` (frames, channels) may hold NaN, and are changed in place."""
    if len(values) < MIN_FRAMES:  # `finish_clip` refuses it as too short.
        return RigMotion(rig, values, frame_rate)
    _fill_gaps(source, rig, values)
    if starts_with_added_pose(rig, values):
        values = values[1:]
        source.warn(
            "The first frame is a T-pose or other reference pose, not part of the motion, "
            f"so it was dropped; {len(values)} frames remain."
        )
    if rig.family == "bvh":
        rig, remarks = find_placements(rig, values)
        source.warnings += remarks
    if rig.family != "bare" and source.options.up_axis is None:
        up, in_doubt = judge_up_axis([up_evidence(rig, values)])
        rig = rig.changed(up=up)
        if in_doubt:
            source.warn(doubt_about_up(source.name, up))
    return RigMotion(rig, values, frame_rate)


def _fill_gaps(source: Source, rig: Rig, values: Doubles) -> None:
    missing = np.isnan(values)
    source.warnings += describe_gaps(values, rig.channels)
    angles = {column for turns in rig.rotations for column in turns.columns}
    turn = math.tau / rig.radians_per_unit
    for column in np.flatnonzero(missing.any(axis=0)):
        gaps, known = np.flatnonzero(missing[:, column]), np.flatnonzero(~missing[:, column])
        if not len(known):
            raise source.error(
                f'has no number in any frame of "{rig.channels[column]}". '
                "Export it again, with that joint solved or left out."
            )
        given = values[known, column]
        series = np.unwrap(given, period=turn) if column in angles else given
        # A filled angle stays on the same turn as the known one before it.
        before = np.maximum(np.searchsorted(known, gaps) - 1, 0)
        values[gaps, column] = np.interp(gaps, known, series) + (given - series)[before]
