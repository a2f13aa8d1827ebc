"""Tell a table that travels from one that merely ends elsewhere, and find its floor and heading.

There are two kinds of evidence: a cloud of points that moves as a whole, and a *pose*, which is a
position beside its rotation.
"""

from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels.names import (
    HAND,
    OTHER_QUANTITY,
    POSITION,
    ROOT,
    ROTATION,
    YAW,
    Group,
    find_groups,
    words_of,
)
from conceptors._channels.rotations import FULL_TURN
from conceptors._locomotion.root_motion import heading_of, usual_stance
from conceptors._memory.channel_types import AXES, Axis, ChannelType, is_quaternion, with_up
from conceptors._rotations import floor_axes, from_quaternion, normalised, yawed

# So many frames, spread over the table, are enough to judge it by.
_SAMPLE = 2000
# Three named points make a cloud. Bare columns could line up by chance, so it takes more.
_FEWEST_NAMED, _FEWEST_UNNAMED = 3, 5
# A cloud travels if it gets this share of its own size away, which a short step does, and if three
# quarters of its points go along, to within half of that distance. In a reach, the trunk stays.
_SHORTEST_TRAVEL, _MOST_POINTS, _TOGETHER = 0.25, 0.75, 0.5
# A point that goes less than this share of the way belongs to the room.
_LEFT_BEHIND = 0.1
# A limb swings by up to twice its length, so a cloud that comes back from farther has travelled.
_ROUND_TRIP = 2
# A path comes back if it ends within these shares of the body's size or of its own extent.
_CREEP_OF_SIZE, _CREEP_OF_PATH = 0.1, 0.2
# No stair is steeper. Channels that all rise alike are ramps, not points.
_STEEPEST = 0.8
# The lowest point of a body is within this share of its size from the floor.
_ON_THE_FLOOR = 0.1
# Most robots and laboratories have z up, so y must do better by this factor.
_FOR_Z = 2
# A body's height changes by less than this many times its lowest.
_HIGHEST_LEAP = 4
# A path bends less from frame to frame than it advances; noise bends by √3 times as much.
_ROUGHEST = 1.2
# A reading of a heading must fit better by this much to overrule the first guess.
_CLEARLY = 0.02
# This share of a vehicle's way lies along its yaw, which allows for about 18° of slip.
_AHEAD = 0.95
# The words of the names "c0", "c1" and so forth.
_UNNAMED = ("c",)


def find_travel(
    values: Doubles, channels: Sequence[str], rotations: Sequence[ChannelType], up: Axis | None
) -> list[ChannelType]:
    """The `rotations`, with those that turn with the travel as headings, and the positions."""
    values = values[:: len(values) // _SAMPLE + 1]
    place = {channel: column for column, channel in enumerate(channels)}
    groups = find_groups(channels)
    quaternions = [
        _quaternion_group([place[c] for c in kind.channels], groups)
        for kind in rotations
        if is_quaternion(kind)
    ]
    typed = {place[channel] for kind in rotations for channel in kind.channels}
    points, poses = _points(values, groups, quaternions, typed)
    # Joint angles may be named like points, so those that are sure to be points get a second try.
    sure = [point for point in points if point in poses or point.mentions(POSITION)]
    travellers = (
        _travelling_cloud(values, points, bool(poses))
        or _travelling_cloud(values, sure, bool(poses))
        or _lone_point(values, points, poses)
    )
    if len(travellers) == 1 and travellers[0] not in poses:
        return [*_vehicle(values, channels, travellers[0], rotations), *rotations]
    if not travellers:
        return list(rotations)

    coordinates = values[:, [point.columns for point in travellers]]
    vertical = AXES.index(up) if up else judge_up(coordinates)
    # Points in a plane are seen from the side, so only the first axis lies on the floor.
    axes = 3 if coordinates.shape[2] == 3 else 1
    types = [
        with_up(_typed("position", p.columns[:axes], channels), AXES[vertical]) for p in travellers
    ]
    leaders = sorted((p for p in travellers if p in poses), key=lambda p: not p.mentions(ROOT))
    headings = [poses[point] for point in leaders]
    is_misread = bool(leaders) and _is_misread(values, leaders[0], headings[0], vertical)
    for q in dict.fromkeys([*headings, *quaternions]):
        columns = _swapped(q.columns) if is_misread and q.is_numbered else q.columns
        types.append(_typed("heading" if q in headings else "quaternion", columns, channels))
    return types + [kind for kind in rotations if not is_quaternion(kind)]


def judge_up(points: Doubles) -> int:
    """The vertical axis, y or z, of points (frames, points, 3) that travel."""
    if points.shape[2] < 3:
        return 2
    roaming = np.ptp(points.mean(axis=1), axis=0)
    low, size = points.min(axis=(0, 1)), np.ptp(points, axis=1).mean(axis=0)
    if points.shape[1] >= _FEWEST_NAMED:
        if roaming.argmax() > 0:  # The main way lies on the floor.
            return 3 - int(roaming.argmax())
        stands, flatness = np.abs(low) < _ON_THE_FLOOR * size.max(), 1 / (size + 1e-300)
    else:
        stands, flatness = low > _ON_THE_FLOOR * np.abs(points).max(axis=(0, 1)), roaming
        # An axis far from its origin seems above the floor too, but the way along it is long.
        stands &= roaming < _HIGHEST_LEAP * low
    if stands[1] != stands[2]:
        return 1 if stands[1] else 2
    return 1 if _FOR_Z * flatness[1] < flatness[2] else 2


def comes_back(way: Doubles, extent: float, size: float) -> bool:
    """Whether a path was meant to end where it began. `size` is the body's, or 0 if unknown."""
    return bool(np.linalg.norm(way) <= max(_CREEP_OF_SIZE * size, _CREEP_OF_PATH * extent))


def _typed(kind: str, columns: Sequence[int], channels: Sequence[str]) -> ChannelType:
    return ChannelType.model_validate({"type": kind, "channels": [channels[c] for c in columns]})


def _points(
    values: Doubles, groups: list[Group], quaternions: list[Group], typed: set[int]
) -> tuple[list[Group], dict[Group, Group]]:
    """The groups that may be positions, and the quaternion of each that has one."""
    points = [v for v in groups if _is_point(v) and typed.isdisjoint(v.columns)]
    if points := [point for point in points if len(point.columns) == 3] or points:
        return points, {
            p: q for p in points if (q := _rotation_beside(p, quaternions, len(points)))
        }
    if typed:
        poses = _unnamed_pose(values, groups, quaternions)
        return [point for point in poses if typed.isdisjoint(point.columns)], poses
    width = values.shape[1]
    is_bare = [group.words for group in groups] == [_UNNAMED] and width % 3 == 0
    firsts = range(0, width if is_bare else 0, 3)
    return [Group(_UNNAMED, (at, at + 1, at + 2), True) for at in firsts], {}


def _lone_point(values: Doubles, points: list[Group], poses: dict[Group, Group]) -> list[Group]:
    """The only point, or the root among points that are given relative to it."""
    if len(poses) >= _FEWEST_NAMED:  # The links of a robot that stays where it is.
        return []
    alone = points if len(points) == 1 else [point for point in points if point.mentions(ROOT)]
    if len(alone) != 1 or alone[0].mentions(HAND):
        return []
    path = values[:, alone[0].columns]
    height = max(path[:, judge_up(path[:, None])].min(), 0) if path.shape[1] == 3 else 0
    extent = float(np.linalg.norm(np.ptp(path, axis=0)))
    goes = not comes_back(path[-1] - path[0], extent, height) or extent > _ROUND_TRIP * height > 0
    return alone if goes and _is_path(path) else []


def _quaternion_group(columns: list[int], groups: list[Group]) -> Group:
    """With the words of its name, if it has one of its own."""
    named = next((group for group in groups if set(group.columns) == set(columns)), None)
    return Group(named.words if named else (), tuple(columns), not named or named.is_numbered)


def _swapped(columns: tuple[int, ...]) -> tuple[int, ...]:
    """The other reading of four columns: w last instead of first, or the reverse."""
    first, *rest = ordered = sorted(columns)
    return (*rest, first) if list(columns) == ordered else tuple(ordered)


def _is_point(group: Group) -> bool:
    if group.mentions(ROTATION) or any(map(OTHER_QUANTITY.fullmatch, set(group.words) - {"joint"})):
        return False
    if not group.is_numbered:
        return len(group.columns) <= 3
    # An array (frames, points, 3) is named "c0.0", "c0.1" and so forth, or after its points.
    return len(group.columns) == 3 and group.words != _UNNAMED


def _rotation_beside(point: Group, quaternions: list[Group], points: int) -> Group | None:
    """The quaternion of the same thing, by its name or as the neighbour of a plain position."""
    if len(point.columns) < 3:
        return None
    is_position = point.mentions(POSITION) or not point.words
    for quaternion in quaternions:
        if quaternion.words and quaternion.owner == point.owner and (is_position or point.owner):
            return quaternion
    edges = min(point.columns) - 1, max(point.columns) + 1
    beside = (q for q in quaternions if not set(edges).isdisjoint(q.columns))
    is_plain = (is_position and points == 1) or point.mentions(ROOT)
    return next(beside, None) if is_plain else None


def _unnamed_pose(
    values: Doubles, groups: list[Group], quaternions: list[Group]
) -> dict[Group, Group]:
    """A row that opens with a position and a quaternion, perhaps after a clock, as `qpos` does."""
    for row in groups if quaternions else ():
        if not row.is_numbered or not (
            row.words == _UNNAMED or row.mentions(POSITION) or row.mentions(ROOT)
        ):
            continue
        first = min(quaternions, key=lambda q: (q.columns[0] not in row.columns, min(q.columns)))
        before = [column for column in row.columns if column < min(first.columns)]
        is_timed = len(before) == 4 and (np.diff(values[:, before[0]]) > 0).all()
        if first.columns[0] in row.columns and (len(before) == 3 or is_timed):
            return {Group(row.words, tuple(before[-3:]), True): first}
    return {}


def _travelling_cloud(values: Doubles, points: list[Group], has_pose: bool) -> list[Group]:
    """The points that move off together, if most of them do."""
    is_unnamed = any(point.words[:1] == _UNNAMED and point.is_numbered for point in points)
    if len(points) < (2 if has_pose else _FEWEST_UNNAMED if is_unnamed else _FEWEST_NAMED):
        return []
    if all(point.mentions(HAND) for point in points):
        return []
    cloud = values[:, [point.columns for point in points]]
    moves = cloud - cloud[0]
    common = np.median(moves, axis=1)
    farthest = int(np.argmax(np.linalg.norm(common, axis=1)))
    way, moves = common[farthest], moves[farthest]
    distance = np.linalg.norm(way)
    together = np.linalg.norm(moves - way, axis=1) < _TOGETHER * distance
    if together.mean() < _MOST_POINTS or np.abs(way[1:]).min() > _STEEPEST * np.abs(way).max():
        return []
    size = np.linalg.norm(np.ptp(cloud[0, together], axis=0))
    # A cloud that comes back has swung or swayed, unless it was far off or is known to be a body.
    reach = distance if has_pose or distance > _ROUND_TRIP * size else np.linalg.norm(common[-1])
    if reach < _SHORTEST_TRAVEL * size or not size or not _is_path(common):
        return []
    roams = np.linalg.norm(np.ptp(cloud, axis=0), axis=1) > _LEFT_BEHIND * distance
    return [point for point, goes in zip(points, roams, strict=True) if goes]


def _is_path(point: Doubles) -> bool:
    point = point[np.diff(point, axis=0, prepend=np.inf).any(axis=1)]  # Some files repeat frames.
    steps, bends = (np.linalg.norm(np.diff(point, order, axis=0)) for order in (1, 2))
    return bool(bends <= _ROUGHEST * steps)


def _vehicle(
    values: Doubles, channels: Sequence[str], point: Group, rotations: Sequence[ChannelType]
) -> list[ChannelType]:
    """A point on the x, y plane and its yaw, if it keeps going the way that it faces."""
    steps = np.diff(values[:, point.columns[:2]] @ [1, 1j])
    if not steps.any() or not (point.mentions(POSITION) or point.mentions(ROOT) or not point.words):
        return []
    typed = {channel: kind.type for kind in rotations for channel in kind.channels}
    for column, channel in enumerate(channels):
        if typed.get(channel) == "quaternion" or not any(map(YAW.fullmatch, words_of(channel))):
            continue
        ahead = {
            name: np.abs((steps * np.exp(-2j * np.pi * values[:-1, column] / turn)).real).sum()
            for name, turn in FULL_TURN.items()
            if typed.get(channel, name) == name
        }
        best = max(ahead, key=ahead.__getitem__)
        if ahead[best] > _AHEAD * np.abs(steps).sum():
            kinds = ["heading"] if channel in typed else ["heading", best]
            position = with_up(_typed("position", point.columns, channels), "z")
            return [position, *(_typed(kind, [column], channels) for kind in kinds)]
    return []


def _is_misread(values: Doubles, point: Group, quaternion: Group, up: int) -> bool:
    """Whether a quaternion whose names give no order has its w at the other end."""
    if not quaternion.is_numbered:
        return False
    orders = quaternion.columns, _swapped(quaternion.columns)
    given, other = (_misfit(values[:, point.columns], values[:, order], up) for order in orders)
    return other < given - _CLEARLY


def _misfit(path: Doubles, quaternions: Doubles, up: int) -> float:
    """Low if, with the heading taken out, the body keeps its tilt and its direction of travel."""
    rotations, vertical = from_quaternion(quaternions), np.eye(3)[up]
    heading = heading_of(rotations, usual_stance(rotations, vertical), vertical)
    rest = yawed(normalised(quaternions)[:, None], -heading, up)[:, 0]
    tilting = 1 - np.linalg.eigvalsh(rest.T @ rest / len(rest))[-1]
    steps = np.diff(path[:, floor_axes(up)] @ [1, 1j]) * np.exp(-1j * heading[:-1])
    return float(tilting + 1 - np.abs(steps.sum()) / (np.abs(steps).sum() or 1))
