"""What the files of one program or device mean, where nothing in them says so.

The general readers know none of these. Producers whose text has a header of its own form are in
`_tables/preambles.py`.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conceptors._channels.detection import has_unit_length
from conceptors._memory.channel_types import Axis, ChannelType
from conceptors.formats._clock import rate_of_period
from conceptors.formats._table import Table

# An Xsens DOT counts microseconds at up to 120 frames a second, so at least 8,333 a frame. Their
# other sensors count 10,000 a second, so under 2,500 a frame at any usual rate.
_XSENS_MICROSECOND_STEP = 2500
# A stamp that advances by this much a row counts nanoseconds, at any rate below 100 kHz.
_NANOSECOND_STEP = 1e4
# Standing up or lunging moves the pelvis by less than this share of its height; a step, by more.
_OPENSIM_TRAVEL = 0.6
# Where the quaternions of its humanoid and its dog begin, by the length of a row. Some of its files
# have them a tenth off unit length, so that their values do not give them away.
_DEEPMIMIC_JOINTS = {44: (8, 12, 16, 21, 25, 30, 35, 39), 84: range(8, 84, 4)}


def _usual_step(table: Table, column: str) -> float:
    steps = np.diff(table.column(column))
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else 0.0


def _xsens_fine_time(table: Table) -> None:
    for column in table.names:
        if column.lower() == "sampletimefine":
            in_microseconds = _usual_step(table, column) > _XSENS_MICROSECOND_STEP
            table.ticks[column] = 1e-6 if in_microseconds else 1e-4


def _rostopic_stamps(table: Table) -> None:
    for column in table.names:
        if re.search("time|stamp", column) and _usual_step(table, column) >= _NANOSECOND_STEP:
            table.ticks[column] = 1e-9


def _pose(table: Table, columns: list[int], up: Axis) -> None:
    """`columns` are those of the root: its position, and its quaternion as x, y, z, w."""
    if len(table.names) > max(columns) and has_unit_length(table.values[:, columns[3:]]):
        names = tuple(table.names[column] for column in columns)
        table.types += [
            ChannelType(type="position", channels=names[:3], up=up),
            ChannelType(type="heading", channels=names[3:]),
        ]


def _motion_imitation(table: Table) -> None:
    _pose(table, [0, 1, 2, 3, 4, 5, 6], "z")


def _opensim(table: Table) -> None:
    """The pelvis turns by three angles, none of which is a heading."""
    names = ("pelvis_tx", "pelvis_ty", "pelvis_tz")
    if not set(names) <= set(table.names):
        return
    forward, height, sideways = map(table.column, names)
    way = np.hypot(*(np.fmax.reduce(axis) - np.fmin.reduce(axis) for axis in (forward, sideways)))
    if way > _OPENSIM_TRAVEL * np.fmax.reduce(height) > 0:
        table.types.append(ChannelType(type="position", channels=names, up="y"))


def _deepmimic(table: Table) -> None:
    """Each row opens with its duration. That of the last row means nothing."""
    column, durations = table.names[0], table.values[:-1, 0]
    if len(table.names) < 2 or not len(durations) or not (durations > 0).all():
        return
    _pose(table, [1, 2, 3, 5, 6, 7, 4], "y")
    for w in _DEEPMIMIC_JOINTS.get(len(table.names), ()) if table.types else ():
        names = tuple(table.names[at] for at in (w + 1, w + 2, w + 3, w))
        table.types.append(ChannelType(type="quaternion", channels=names))
    table.bookkeeping.add(column)
    if np.allclose(durations, durations[0], rtol=1e-3, atol=0):
        table.frame_rate = rate_of_period(float(np.median(durations)))
    else:
        elapsed = np.concatenate([[0], np.cumsum(durations)])
        table.values = np.column_stack([table.values, elapsed])
        table.names.append("elapsed")
        table.stamps.add("elapsed")


class _Producer(NamedTuple):
    # A file is this producer's if each of these matches a column, or a variable beside the table.
    signs: tuple[str, ...]
    # Columns that are no channels.
    bookkeeping: str = ""
    describe: Callable[[Table], None] | None = None


_PRODUCERS = {
    "Xsens": _Producer(
        ("(?i)PacketCounter",), r"(?i)SampleTimeCoarse|Year|Month|Day|Second|UTC_\w+"
    ),
    "Xsens, with its fine clock": _Producer(("(?i)SampleTimeFine",), describe=_xsens_fine_time),
    "rostopic echo -p": _Producer(("field.*",), describe=_rostopic_stamps),
    "LeRobot": _Producer(
        ("(?i)episode.index", "(?i)frame.index"),
        r"(?i)(episode.|task.)?index|next\.\w+|.*_is_pad(\.\d+)?",
    ),
    "pandas": _Producer((r"__index_level_\d+__",), r"__index_level_\d+__"),
    "DeepMimic": _Producer(("Frames", "Loop"), describe=_deepmimic),
    "motion_imitation": _Producer(("Frames", "LoopMode"), describe=_motion_imitation),
    "OpenSim": _Producer(("pelvis_tx", "pelvis_ty", "pelvis_tz"), describe=_opensim),
}


def apply_producers(table: Table) -> None:
    """Add to a table what is known of the program that wrote it."""
    keys = [*table.names, *table.variables]
    for producer in _PRODUCERS.values():
        if all(any(map(re.compile(sign).fullmatch, keys)) for sign in producer.signs):
            table.bookkeeping.update(
                filter(re.compile(producer.bookkeeping).fullmatch, table.names)
            )
            if producer.describe:
                producer.describe(table)
