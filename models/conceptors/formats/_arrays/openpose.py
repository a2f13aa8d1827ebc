"""OpenPose, which writes a JSON file for each frame of a video. They are read from one zip."""

import re
from dataclasses import replace

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import FormatError
from conceptors.formats._arrays.json import parse_json
from conceptors.formats._source import Source
from conceptors.formats._table import Table
from conceptors.formats._text import quoted

_FRAME_FILE = re.compile(r"(.*?)[_-]?(?<!\d)(\d{1,15})(?:_keypoints)?\.json", re.DOTALL)
_OPENING = re.compile(r'\s*+\{\s*+(?:"version"\s*+:[^,]{1,20},\s*+)?"people"\s*+:\s*+\[')
_KEYPOINTS = re.compile(r"(pose|face|hand_left|hand_right)_keypoints(?:_([23])d)?")
_ARMS = ["Nose", "Neck", "RShoulder", "RElbow", "RWrist", "LShoulder", "LElbow", "LWrist"]
_LEGS = ["RHip", "RKnee", "RAnkle", "LHip", "LKnee", "LAnkle"]
_HEAD = ["REye", "LEye", "REar", "LEar"]
_FEET = ["LBigToe", "LSmallToe", "LHeel", "RBigToe", "RSmallToe", "RHeel"]
# The models COCO and BODY_25, by their number of points.
_BODIES = {18: [*_ARMS, *_LEGS, *_HEAD], 25: [*_ARMS, "MidHip", *_LEGS, *_HEAD, *_FEET]}

# For each part of the body, its points (points, coordinates + 1). The last column is confidence.
_Person = dict[str, Doubles]


def is_frame(source: Source) -> bool:
    """One document that opens as a frame does; a log of them has `people` again."""
    return _OPENING.match(source.text) is not None and source.text.count('"people"') == 1


def is_openpose(source: Source) -> bool:
    first = next(filter(_FRAME_FILE.fullmatch, source.members), None)
    return first is not None and bool(_OPENING.match(source.member(first)[:200].decode("latin-1")))


def read_openpose(source: Source) -> Table:
    videos: dict[str, dict[int, str]] = {}
    for member in source.members:
        if found := _FRAME_FILE.fullmatch(member):
            videos.setdefault(found[1] or "video", {})[int(found[2])] = member
    files = videos[source.choose(videos, "video")]
    numbers = sorted(files)
    frames = [_people(source, files[number]) for number in numbers]
    followed = _follow(frames, source)
    shapes = {part: points.shape for person in followed for part, points in person.items()}
    names = [name for part, shape in shapes.items() for name in _names(part, shape, shapes)]
    source.check_shape(len(frames), len(names))
    parts = []
    for part, shape in shapes.items():
        points = np.zeros((len(frames), *shape))
        for row, person in enumerate(followed):
            if part in person and person[part].shape != shape:
                raise _damaged(source, files[numbers[row]], "it has another number of points")
            points[row] = person.get(part, 0)
        points[points[..., -1] == 0, :-1] = np.nan
        parts.append(points.reshape(len(frames), -1))
    return Table(source, np.column_stack([numbers, *parts]), ["frame", *names], literal=set(names))


def _people(source: Source, member: str) -> list[_Person]:
    document = parse_json(replace(source, data=source.member(member), name=member, warnings=[]))
    try:
        people = [
            {
                key: np.array(values, np.float64).reshape(-1, int(found[2] or 2) + 1)
                for key, values in person.items()
                if values and (found := _KEYPOINTS.fullmatch(key))
            }
            for person in document["people"]
        ]
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise _damaged(source, member, "it holds no list of people with keypoints") from None
    return [person for person in people if _size(person) > 0]


def _follow(frames: list[list[_Person]], source: Source) -> list[_Person]:
    """One person through all frames. OpenPose lists people in no fixed order.

    The person is chosen by size in the first of the fullest frames if `take` is given, and else in
    the frame where anyone is largest. From there each frame gives whoever is nearest to where the
    person last was, unless that is farther than the person is tall.
    """
    most, take = max(map(len, frames)), source.options.take
    if not most:
        raise FormatError(f'OpenPose found no person in any frame of "{source.name}".')
    rank = source.choose_take(most)
    if most == 1:
        return [people[0] if people else {} for people in frames]
    source.warn(
        f"Up to {most} people are in a frame. One was followed: the largest, unless take gives "
        "another rank by size."
    )
    merits = [max(map(_size, each), default=0) if take is None else len(each) for each in frames]
    first = int(np.argmax(merits))
    chosen = sorted(frames[first], key=_size, reverse=True)[rank]
    followed: list[_Person] = [{} for _ in frames]
    for rows in (range(first, len(frames)), range(first, -1, -1)):
        last = chosen
        for row in rows:
            distances = [_distance(person, last) for person in frames[row]]
            if distances and min(distances) <= _size(chosen):
                followed[row] = last = frames[row][int(np.argmin(distances))]
    return followed


def _size(person: _Person) -> float:
    points = next(iter(person.values()), np.zeros((0, 3)))
    seen = points[points[:, -1] > 0, :-1]
    return float(np.linalg.norm(np.ptp(seen, axis=0))) if len(seen) else 0.0


def _distance(person: _Person, other: _Person) -> float:
    """The mean distance of the points that were seen of both."""
    ours, theirs = (next(iter(each.values())) for each in (person, other))
    if ours.shape != theirs.shape or not (seen := ours[:, -1] * theirs[:, -1] > 0).any():
        return np.inf
    return float(np.linalg.norm((ours - theirs)[seen, :-1], axis=1).mean())


def _names(key: str, shape: tuple[int, ...], keys: dict[str, tuple[int, ...]]) -> list[str]:
    part, (count, width) = key.partition("_keypoints")[0], shape
    known = _BODIES.get(count) if part == "pose" else None
    prefix = "3d." if width == 4 and any(other[1] == 3 for other in keys.values()) else ""
    return [
        f"{prefix}{point}.{axis}"
        for point in known or [f"{part}.{index}" for index in range(count)]
        for axis in [*"XYZ"[: width - 1], "confidence"]
    ]


def _damaged(source: Source, member: str, cause: str) -> FormatError:
    return FormatError(
        f'In "{source.name}", {quoted(member)} is not an OpenPose frame like the others: {cause}. '
        "Remove it from the zip."
    )
