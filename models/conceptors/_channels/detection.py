"""Find the types of a table's channels from their names and values, and say what was found."""

import re
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from conceptors._arrays import Doubles, Mask
from conceptors._channels.names import JOINT, OTHER_QUANTITY, ROTATION, YAW, find_groups, words_of
from conceptors._channels.rates import find_rates
from conceptors._channels.rotations import FULL_TURN, ROUNDING, range_start
from conceptors._channels.travel import find_travel
from conceptors._errors import PatternError
from conceptors._memory.channel_types import (
    RATE_ORDERS,
    Axis,
    ChannelType,
    FoundTypes,
    is_quaternion,
    with_up,
)
from conceptors._pattern import Pattern
from conceptors.motion._rig.channels import names_a_body

BODY = ChannelType(type="body")

# So many rows, spread over the table, show whether four columns have length 1.
_SAMPLE = 500
# How far that length may be from 1 in nine rows of ten. Names are evidence enough to allow for a
# quaternion that was filtered as plain numbers; without them, only for three decimals.
_NAMED_SLACK, _UNNAMED_SLACK, _MOST_ROWS = 0.1, 2e-3, 0.9
# Fewer frames could pass any test on values by chance.
_FEWEST_FRAMES = 8
# An angle moves by under a quarter turn a frame, in all but a few frames at gimbal lock.
_FASTEST, _WILD_STEPS = 0.25, 0.05
# Across a true wrap it moves no more than this many times as fast as in the frames around.
_WRAP_SPEED, _AROUND = 3, 3
# An angle that never wraps is typed if its name says so and it comes this near, in turns, so that
# it may mix with one on the other side.
_NEAR_WRAP = 0.1
_OTHER_UNIT = {"degrees": re.compile("rad(ians?)?"), "radians": re.compile("deg(rees?)?")}
# The types found for each pattern. A training asks for them several times, and patterns are frozen.
_FOUND: WeakKeyDictionary[Pattern, FoundTypes] = WeakKeyDictionary()


def types_of(pattern: Pattern) -> tuple[ChannelType, ...]:
    """The types that a pattern holds, or those that detection finds in it."""
    if pattern.skeleton is not None:
        return FoundTypes()
    if pattern.channel_types == "auto":
        if pattern not in _FOUND:
            values, channels = pattern.values, pattern.channels
            rotations = find_rotations(values, channels)
            _FOUND[pattern] = find_types(values, channels, pattern.frame_rate, rotations)
        return _FOUND[pattern]
    check_body(pattern.channel_types, pattern.channels, pattern.name)
    return pattern.channel_types


def check_body(types: Sequence[ChannelType], channels: Sequence[str], name: str) -> None:
    if BODY in types and not names_a_body(channels):
        raise PatternError(
            f'"{name}" cannot be a body: that takes the channels of an AMC clip, "root.tx" to '
            '"root.rz" and then "BONE.dof1", "BONE.dof2" and so forth.'
        )


def is_body(pattern: Pattern) -> bool:
    """Whether a pattern is learned as the motion of a skeleton."""
    if pattern.skeleton is None and pattern.channel_types == "auto":
        return names_a_body(pattern.channels)
    return pattern.skeleton is not None or BODY in types_of(pattern)


def find_types(
    values: Doubles,
    channels: Sequence[str],
    frame_rate: float | None,
    known: Sequence[ChannelType],
    up: Axis | None = None,
) -> FoundTypes:
    """All types of a table without gaps. `known` are its rotations, and any that a producer has."""
    if names_a_body(channels):
        return FoundTypes([BODY])
    if any(kind.type == "position" for kind in known):
        found = [with_up(kind, up) for kind in known]
    else:
        found = find_travel(values, channels, known, up)
    return FoundTypes([*found, *find_rates(values, channels, frame_rate, found)])


def find_rotations(
    values: Doubles, channels: Sequence[str], known: Sequence[ChannelType] = ()
) -> list[ChannelType]:
    """`known`, and the quaternions and angles among the other channels. Values may be missing."""
    taken = {channel for kind in known for channel in kind.channels}
    free = np.array([channel not in taken for channel in channels])
    types = list(known)
    for columns in _quaternions(values, channels, free):
        types.append(ChannelType(type="quaternion", channels=tuple(channels[c] for c in columns)))
        free[list(columns)] = False
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    for unit, turn in reversed(FULL_TURN.items()):
        is_bounded = (low >= -(0.5 + ROUNDING) * turn) & (high <= (1 + ROUNDING) * turn)
        is_large = np.maximum(high, -low) > (0.5 - _NEAR_WRAP) * turn
        candidates = np.flatnonzero(free & is_bounded & is_large).tolist()
        if angles := [c for c in candidates if _is_angle(values[:, c], channels[c], unit)]:
            names = [channels[column] for column in angles]
            types.append(ChannelType.model_validate({"type": unit, "channels": names}))
            free[angles] = False
    return types


def has_unit_length(quaternions: Doubles) -> bool:
    return _length_error(quaternions) <= _NAMED_SLACK


def _quaternions(values: Doubles, channels: Sequence[str], free: Mask) -> list[tuple[int, ...]]:
    """The columns of each, as x, y, z, w."""
    sample, free = values[:: len(values) // _SAMPLE + 1].clip(-2, 2), free.copy()
    named: list[tuple[int, ...]] = []
    unordered: list[tuple[int, ...]] = []
    splits = np.zeros(len(channels) + 1, bool)  # whether an x, y, z lies on both sides of an edge
    for group in find_groups(channels):
        columns = list(group.columns)
        is_named = len(columns) == 4 and (group.mentions(ROTATION) or not group.is_numbered)
        if is_named and free[columns].all() and has_unit_length(sample[:, columns]):
            (unordered if group.is_numbered else named).append(group.columns)
            free[columns] = False
        elif not group.is_numbered:
            splits[min(columns) + 1 : max(columns) + 1] = True
    if len(values) >= _FEWEST_FRAMES:
        unordered += _unit_windows(sample, free, splits)
    # Most rotations are small, so w is the larger of the outer parts. One table keeps one order.
    lead = sum(np.nansum(np.abs(sample[:, q[0]]) - np.abs(sample[:, q[3]])) for q in unordered)
    return sorted(named + [(*q[1:], q[0]) if lead > 0 else q for q in unordered])


def _unit_windows(sample: Doubles, free: Mask, splits: Mask) -> list[tuple[int, ...]]:
    """Runs of four columns that have length 1: as many as can lie side by side, and the best."""
    usable = free & ~(np.abs(sample) > 1 + _UNNAMED_SLACK).any(axis=0)
    # Most windows are far from length 1 in most rows, which shows for all of them at once.
    squares = sliding_window_view(np.pad(sample**2, ((0, 0), (0, 3))), 4, axis=1).sum(axis=2)
    near = (np.abs(np.sqrt(squares) - 1) <= 2 * _UNNAMED_SLACK).sum(axis=0)
    may_begin = 2 * near >= (squares > 0).sum(axis=0)
    # For the columns from each one on: how many windows, their error negated, and where they begin.
    best: list[tuple[int, float, tuple[int, ...]]] = [(0, 0.0, ())] * (len(free) + 1)
    for at in reversed(range(len(free) - 3)):
        best[at], window = best[at + 1], sample[:, at : at + 4]
        if not may_begin[at] or splits[at] or splits[at + 4] or not usable[at : at + 4].all():
            continue
        if (error := _length_error(window)) <= _UNNAMED_SLACK and _needs_all_four(window, error):
            count, merit, starts = best[at + 4]
            best[at] = max(best[at], (count + 1, merit - error, (at, *starts)))
    return [tuple(range(at, at + 4)) for at in best[0][2]]


def _length_error(vectors: Doubles) -> float:
    """How far the length is from 1 in most rows, leaving out those that are missing or zero."""
    lengths = np.linalg.norm(vectors, axis=1)
    lengths = lengths[lengths > 0]
    return float(np.quantile(np.abs(lengths - 1), _MOST_ROWS)) if len(lengths) else np.inf


def _needs_all_four(window: Doubles, error: float) -> bool:
    """Not so for flags of which one is set, or for a direction beside a channel of small values."""
    window = window[np.isfinite(window).all(axis=1)]
    if len(np.unique(window, axis=0)) < _FEWEST_FRAMES or (window % 1 == 0).all():
        return False
    if np.count_nonzero(np.abs(window).max(axis=0) > _UNNAMED_SLACK) == 3:
        return False
    return min(_length_error(window[:, :3]), _length_error(window[:, 1:])) >= error / 2


def _is_angle(series: Doubles, name: str, unit: str) -> bool:
    turn, series = FULL_TURN[unit], series[np.isfinite(series)]
    if (start := range_start(series, turn)) is None:
        return False
    steps = np.diff(series) / turn
    speeds = np.abs(steps - np.rint(steps))
    wraps = np.flatnonzero(np.abs(steps) > 1 - _FASTEST)
    if any(map(_OTHER_UNIT[unit].fullmatch, words_of(name))):
        return False
    # Small degrees would pass for radians from 0 to 2π, so those must be seen to wrap.
    could_wrap = (start < 0 or unit == "degrees") and _nears_wrap(series, start, turn)
    if _names_a_bearing(name) and (len(wraps) or could_wrap):
        return True
    if not len(wraps) or len(series) < _FEWEST_FRAMES or np.mean(speeds > _FASTEST) > _WILD_STEPS:
        return False
    ordinary = np.pad(np.where(np.abs(steps) > 0.5, 0, speeds), _AROUND)
    around = np.lib.stride_tricks.sliding_window_view(ordinary, 2 * _AROUND + 1)[wraps].max(axis=1)
    return bool(np.mean(speeds[wraps] <= _WRAP_SPEED * around + ROUNDING) >= 0.5)


def _names_a_bearing(name: str) -> bool:
    """A robot's joint is none, even "wrist_roll": it has stops, and must go the long way."""
    words = set(words_of(name)) - {"angle", "angles", "euler"}
    is_rate = re.search(r"/\s*s", name) or any(map(OTHER_QUANTITY.fullmatch, words))
    if is_rate or any(map(JOINT.fullmatch, words)):
        return False
    return "roll" in words or any(map(YAW.fullmatch, words))


def _nears_wrap(series: Doubles, start: float, turn: float) -> bool:
    return bool(np.abs((series - start) / turn - 0.5).max() > 0.5 - _NEAR_WRAP)


def describe(types: Sequence[ChannelType]) -> list[str]:
    """The warning that tells of types that were found, if any were."""
    if not types:
        return []

    def some(groups: Sequence[Sequence[str]]) -> str:
        shown = "; ".join(", ".join(f'"{name}"' for name in group) for group in groups[:2])
        return shown if len(groups) <= 2 else f"{shown}; and {len(groups) - 2} more"

    found = []
    if BODY in types:
        found.append('the names, from "root.tx" on, are those of a body that travels and turns')
    if quaternions := [kind.channels for kind in types if is_quaternion(kind)]:
        found.append(f"quaternions as x, y, z, w ({some(quaternions)})")
    for unit in FULL_TURN:
        if angles := [[c] for kind in types if kind.type == unit for c in kind.channels]:
            found.append(f"angles in {unit} that wrap ({some(angles)})")
    if points := [kind for kind in types if kind.type == "position"]:
        up = f" with {points[0].up} up" if points[0].up else ""
        found.append(f"positions that travel{up} ({some([kind.channels for kind in points])})")
    if headings := [kind.channels for kind in types if kind.type == "heading"]:
        found.append(f"their heading ({some(headings[:1])})")
    if rates := [[c] for kind in types if kind.type in RATE_ORDERS for c in kind.channels]:
        found.append(f"rates that follow the speed ({some(rates)})")
    return [
        f"Found channels that are more than plain numbers: {', '.join(found)}. If that is wrong, "
        'list the right ones in channel_types, or set it to "none".'
    ]
