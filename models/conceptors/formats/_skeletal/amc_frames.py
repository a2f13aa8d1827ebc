"""The text of an AMC file: a header, then frames of a number and one line a bone."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from conceptors.formats._options import ReadLimits
from conceptors.formats._skeletal.text import TRUNCATED, Text, quoted, split

_LOST = "Restore the line or export the file again."


class Bone(NamedTuple):
    name: str
    column: int
    dofs: int
    line: int


@dataclass
class Frames:
    """`bones` are those of the first frame, by their names in lower case."""

    radians: bool | None = None
    frame_rate: float | None = None
    fully_specified: bool = False
    bones: dict[str, Bone] = field(default_factory=dict)
    width: int = 0
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    values: "array[float]" = field(default_factory=lambda: array("d"))


def read_frames(text: Text, name: str, limits: ReadLimits) -> Frames:
    frames = Frames()
    lines = _after_header(text, frames)
    bones, values = frames.bones, frames.values
    seen: set[str] = set()
    row: list[float] = []
    line = start = given = 0
    words: list[str] = []
    earlier: list[str] = []

    def close(is_last: bool) -> None:
        if len(seen) < len(bones):
            lost = next(bone.name for key, bone in bones.items() if key not in seen)
            cause = f"frame {frames.numbers[-1]:.0f}, from line {start}, has no {quoted(lost)}."
            if is_last:
                raise text.error(line, f"{cause} {TRUNCATED}")
            if frames.fully_specified or len(values) > 4 * given + 10_000:
                raise text.error(line, f"{cause} {_LOST}")
        elif not bones:
            raise text.error(start, f"the frame has no bones. {TRUNCATED if is_last else _LOST}")
        limits.check_shape(name, len(frames.numbers), frames.width)
        values.extend(row)

    for line, content in lines:
        if not (words := split(content)):
            continue
        if len(words) == 1:
            if not _is_frame_number(words[0]):
                if words[0].lower() in bones or (len(frames.numbers) > 1 and not seen):
                    raise text.error(line, f"{quoted(words[0])} has no values. {TRUNCATED}")
                continue  # a bone that cannot move
            if frames.numbers:
                close(is_last=False)
                if int(words[0]) <= frames.numbers[-1]:
                    cause = f"frame {words[0]} comes after frame {frames.numbers[-1]:.0f}."
                    ended = text.body.endswith("\n" + content)
                    raise text.error(line, f"{cause} {TRUNCATED if ended else 'Renumber them.'}")
            frames.numbers.append(int(words[0]))
            start, row = line, [math.nan] * frames.width
            seen.clear()
            continue
        key, count = words[0].lower(), len(words) - 1
        if key in seen:
            raise text.error(
                line, f"{quoted(words[0])} comes twice in a frame. Is a frame number missing?"
            )
        if len(frames.numbers) == 1:
            bones[key] = Bone(words[0], frames.width, count, line)
            frames.width += count
            limits.check_shape(name, 1, frames.width)
            earlier += words[1:]
        if (bone := bones.get(key)) is None:
            raise text.error(line, f"the bone {quoted(words[0])} is not in the first frame.")
        if count != bone.dofs:
            raise text.error(
                line,
                f"{quoted(bone.name)} has {count} values, but {bone.dofs} on line {bone.line}. "
                + (TRUNCATED if text.body.rstrip().endswith(content.rstrip()) else _LOST),
            )
        row[bone.column : bone.column + count] = text.numbers(line, words[1:], gaps=True)
        seen.add(key)
        given += count
    close(is_last=True)
    if len(words) > 1:
        text.check_last_number(line, words[1:], earlier)
    return frames


def _is_frame_number(word: str) -> bool:
    return word.removeprefix("-").isdecimal() and len(word) < 13


def _after_header(text: Text, frames: Frames) -> Iterator[tuple[int, str]]:
    """Note the header's keywords, and give the lines from the first frame's number on."""
    lines, line = text.lines(), 1
    for line, content in lines:
        key, *rest = split(content.lower()) or [":"]
        if _is_frame_number(key) and not rest:
            return chain([(line, content)], lines)
        if not key.startswith(":"):
            raise text.error(line, f"found {quoted(content.strip())}, not the number of a frame.")
        if key in (":degrees", ":radians"):
            frames.radians = key == ":radians"
        elif key == ":fully-specified":
            frames.fully_specified = True
        elif key == ":samples-per-second":
            frames.frame_rate = text.numbers(line, rest[:1] or [""])[0]
            if frames.frame_rate < 1e-9:
                raise text.error(line, "the samples per second must be above 0.")
    raise text.error(line, f"the file ends before its first frame. {TRUNCATED}")
