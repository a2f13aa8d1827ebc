"""ROS's JointTrajectory message as JSON: named joints, and waypoints at any times."""

import math
from typing import Any

import numpy as np

from conceptors._arrays import MIN_FRAMES
from conceptors._errors import FormatError
from conceptors._resampling import interpolated
from conceptors.formats._source import Source
from conceptors.formats._table import Table, distinct

# Uneven waypoints are resampled at this rate or more, so that the frames pass through each.
_LEAST_RATE = 100
# Times that are even to within this share of a step are only rounded.
_EVEN = 1e-3


def find_trajectory(document: Any, depth: int = 4) -> dict[str, Any] | None:
    """The message, which an action's goal, a plan of MoveIt or rosbridge may have wrapped."""
    if not isinstance(document, dict) or not depth:
        return None
    points, names = document.get("points"), document.get("joint_names")
    if names and isinstance(names, list) and isinstance(points, list):
        return document if points and isinstance(points[0], dict) else None
    return next(filter(None, (find_trajectory(x, depth - 1) for x in document.values())), None)


def read_trajectory(message: dict[str, Any], source: Source) -> Table:
    name, joints = source.name, distinct(list(map(str, message["joint_names"])), source.warnings)
    source.check_shape(count := len(message["points"]), len(joints))
    times, values = np.zeros(count), np.empty((count, len(joints)))
    for row, point in enumerate(message["points"]):
        try:
            times[row] = _seconds(point.get("time_from_start", {}))
            values[row] = np.array(point["positions"], float).reshape(len(joints))
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            values[row] = np.nan
        if not np.isfinite(values[row].sum() + times[row]):
            raise FormatError(
                f'In "{name}", point {row + 1} needs a time_from_start, and a number in positions '
                f"for each of the {len(joints)} joint_names."
            )
    steps = np.diff(times)
    if source.options.frame_rate or source.options.time_column == "none" or not steps.any():
        return Table(source, values, joints, literal=set(joints))
    if not 1e-9 < steps.min() <= steps.max() < 1e9:
        row = int(steps.argmin() if steps.min() <= 1e-9 else steps.argmax()) + 2
        raise FormatError(
            f'In "{name}", point {row} has the time {times[row - 1]:g} s, which does not follow '
            f"{times[row - 2]:g} s. To use the points as they stand, set frame_rate."
        )
    duration = float(times[-1] - times[0])
    if np.ptp(steps) > _EVEN * steps.mean() or count < MIN_FRAMES:
        frames = math.ceil(duration * max(_LEAST_RATE, 1 / np.median(steps)) - _EVEN) + 1
        source.check_keys(frames, len(joints), count, times[0], times[-1])
        values = interpolated(times, values, np.linspace(times[0], times[-1], frames))
        source.warn(f"The {len(times):,} points are few or unevenly timed, and were resampled.")
    rate = float(f"{(len(values) - 1) / duration:.7g}")
    return Table(source, values, joints, rate, literal=set(joints))


def _seconds(time: Any) -> float:
    """ROS 2 has "sec" and "nanosec", ROS 1 "secs" and "nsecs", and some tools a plain number."""
    if not isinstance(time, dict):
        return float(time)
    return sum(
        float(part) * (1e-9 if key.lstrip("_")[:1] == "n" else 1) for key, part in time.items()
    )
