"""The last steps in reading a BVH or AMC clip: gaps, an added pose, and the skeleton."""

import math

import numpy as np

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors._errors import FormatError
from conceptors._pattern import Pattern
from conceptors.formats._gaps import describe_gaps
from conceptors.formats._table import Table
from conceptors.motion._rig.conventions import (
    doubt_about_up,
    find_placements,
    judge_up_axis,
    starts_with_added_pose,
    up_evidence,
)
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.skeleton import Skeleton


def make_clip(
    name: str, rig: Rig, values: Doubles, frame_rate: float | None, warnings: list[str]
) -> Pattern:
    """The pattern for `values` (frames, channels), which may hold NaN and are changed in place."""
    if len(values) < MIN_FRAMES:  # too short, as Pattern will say
        return Pattern(name, values)
    warnings = warnings + _fill_gaps(name, rig, values)
    if starts_with_added_pose(rig, values):
        values = values[1:]
        warnings.append(
            "The first frame is a T-pose or other reference pose, not part of the motion, "
            f"so it was dropped; {len(values)} frames remain."
        )
    if rig.family == "bare":
        return Pattern(name, values, rig.channels, frame_rate, None, warnings)
    if rig.family == "bvh":
        rig, remarks = find_placements(rig, values)
        warnings += remarks
    up, in_doubt = judge_up_axis([up_evidence(rig, values)])
    warnings += [doubt_about_up(name, up)] * in_doubt
    return Pattern(name, values, rig.channels, frame_rate, Skeleton(rig.changed(up=up)), warnings)


def _fill_gaps(name: str, rig: Rig, values: Doubles) -> list[str]:
    missing, warnings = np.isnan(values), describe_gaps(Table(values, list(rig.channels)))
    angles = {column for turns in rig.rotations for column in turns.columns}
    turn = math.tau / rig.radians_per_unit
    for column in np.flatnonzero(missing.any(axis=0)):
        gaps, known = np.flatnonzero(missing[:, column]), np.flatnonzero(~missing[:, column])
        if not len(known):
            raise FormatError(
                f'"{name}" has no number in any frame of "{rig.channels[column]}". '
                "Export it again, with that joint solved or left out."
            )
        given = values[known, column]
        series = np.unwrap(given, period=turn) if column in angles else given
        # A filled angle stays on the same turn as the known one before it.
        before = np.maximum(np.searchsorted(known, gaps) - 1, 0)
        values[gaps, column] = np.interp(gaps, known, series) + (given - series)[before]
    return warnings
