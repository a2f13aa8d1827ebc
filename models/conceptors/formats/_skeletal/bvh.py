"""BVH: a hierarchy of joints, then one line of channel values a frame."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import NO_MOTION, FormatError, LimitError
from conceptors._rotations import CONVERSION_TOLERANCE
from conceptors.formats._output import Output
from conceptors.formats._skeletal.clip import make_clip
from conceptors.formats._skeletal.decimals import RowWriter
from conceptors.formats._skeletal.text import TRUNCATED, Text, split
from conceptors.formats._source import Source
from conceptors.formats._table import RigMotion
from conceptors.formats._text import quoted
from conceptors.motion._rig import posing
from conceptors.motion._rig.channels import usual_rotations
from conceptors.motion._rig.joints import (
    BVH_CHANNELS,
    ZERO,
    Joint,
    Rig,
    UniqueNames,
    animated,
    is_joint_name,
    validated,
)

# Either sign will do, so that a damaged file is refused as BVH and not read as a table.
_SIGNS = re.compile(
    r"\A\ufeff?\s*+HIERARCHY\s*+(?:ROOT\b|\Z)|\{\s*+OFFSET[ \t]++[-+−.\d]", re.IGNORECASE
)
_FRAMES = re.compile(r"\s*Frames\s*+:?[ \t]*+(\S{1,40})", re.IGNORECASE)
_FRAME_TIME = re.compile(r"\s*Frame[ \t_]*+Time\s*+:?[ \t]*+(\S{1,40})", re.IGNORECASE)

_OPENING = re.compile(r"^[ \t]*+(?:HIERARCHY[ \t]*+$|(?:HIERARCHY )?ROOT\b)", re.MULTILINE)
_WORD = re.compile(r"\s*([{}]|#|//|[^\s{}]{1,200})")
_NAME = re.compile(r"[^\n{}]{0,1000}")
_NUMBERS = re.compile(r"(?:\s+[-+−.\d][^\s{}]*){0,9}")
_CHANNELS = re.compile(r"\s+(\d{1,9})((?:[\s,]+[a-z](?:pos|rot|sca|tra)\w*){0,99})", re.IGNORECASE)
_KINDS = {kind.lower(): kind for kind in BVH_CHANNELS}
_KINDS |= {axis + "translation": axis.upper() + "position" for axis in "xyz"}

# A frame time is taken for a usual rate's, cut short, if it is within its last digit of that, but
# within no less than single precision and no more than a twentieth of the gap from 30 to 29.97.
_LEAST_SLACK, _MOST_SLACK = 1e-7, 5e-5
_DEEPEST_INDENT = 40


def is_bvh(source: Source) -> bool:
    return _SIGNS.search(source.text[:65536]) is not None


def read_bvh(source: Source) -> RigMotion:
    return make_clip(source, *parse_bvh(source))


def parse_bvh(source: Source) -> RigMotion:
    """The frames as they stand in the file."""
    text = Text(source.text, f'"{source.name}"')
    rig, position = _read_hierarchy(text, source)

    found: dict[re.Pattern[str], tuple[int, str]] = {}
    for pattern in (_FRAMES, _FRAME_TIME, _FRAMES):
        if pattern not in found and (match := pattern.match(text.body, position)):
            position = match.end()
            found[pattern] = text.line_at(position), match[1].replace(",", ".")
    if _FRAME_TIME not in found:
        advice = TRUNCATED if len(text.body) < position + 20 else "Add it, in seconds."
        line = text.line_at(position) + 1
        raise text.error(line, f'"Frame Time:" should follow MOTION and "Frames:". {advice}')
    frame_rate = _frame_rate(text, *found[_FRAME_TIME], source)

    values, last_line = _read_frames(text, position, len(rig.channels), source)
    if _FRAMES in found:
        line, word = found[_FRAMES]
        stated = text.numbers(line, [word])[0]
        # Some exporters count one frame too many; more than that has been lost on the way.
        if len(values) < stated - 1:
            raise text.error(
                last_line,
                f"the file ends after {len(values)} frames, but line {line} says {word}. "
                f'{TRUNCATED} If it was cut on purpose, write "Frames: {len(values)}" there.',
            )
        if len(values) != stated:
            source.warn(
                f"Line {line} says {word} frames, but the file has {len(values)}, ending on "
                f"line {last_line}. All were read."
            )
    if any(channel.endswith("scale") for channel in rig.channels):
        source.warn("Scale channels are kept, but 3-D joint positions leave them out.")
    return RigMotion(rig, values, frame_rate)


def _frame_rate(text: Text, line: int, word: str, source: Source) -> float | None:
    """The rate, as the whole or NTSC one if the frame time is that, cut short."""
    seconds = text.numbers(line, [word])[0]
    if seconds < 1e-9:
        source.warn(f"The Frame Time on line {line} is {word}, so the frame rate is unknown.")
        return None
    if seconds > 1:
        source.warn(
            f"The Frame Time on line {line} is {word} seconds. If it is not, give the frame rate."
        )
    rate, last_digit = 1 / seconds, 10.0 ** int(Decimal(word).as_tuple().exponent)
    slack = min(max(last_digit, _LEAST_SLACK * seconds), _MOST_SLACK * seconds)
    for usual in (round(rate), round(rate * 1.001) * 1000 / 1001):
        if usual and abs(1 / usual - seconds) <= slack:
            return usual
    return rate


def _read_frames(text: Text, position: int, width: int, source: Source) -> tuple[Doubles, int]:
    """The values and the number of their last line. A frame may run over several lines."""
    values = array("d")
    per_line: list[int] = []  # how many values are on each line of the first frame
    first = line = text.line_at(position)
    part = 0
    words: list[str] = []
    earlier = words
    for line, content in text.lines(position):
        if not (found := split(content)):
            continue
        earlier, words = words, found
        if len(values) < width:
            first = first if per_line else line
            per_line.append(len(words))
            if len(values) + len(words) > width:
                raise text.error(first, _mismatch(per_line[0], width))
        else:
            if len(words) != per_line[part]:
                text.numbers(line, words[:1], gaps=True)
                if len(words) < per_line[part] and text.body.rstrip().endswith(content.rstrip()):
                    values.extend([0.0] * len(words))
                    break
                cause = f"it has {len(words)} values, but line {first + part} has {per_line[part]}."
                raise text.error(
                    line, _mismatch(len(words), width) if len(per_line) == 1 else cause
                )
            part = (part + 1) % len(per_line)
        values.extend(text.numbers(line, words, gaps=True))
        source.check_shape(len(values) // width, width)
    if count := len(values) % width:
        raise text.error(line, f"the last frame has {count} of {width} values. {TRUNCATED}")
    if words:
        text.check_last_number(line, words, earlier)
    return np.frombuffer(values).reshape(-1, width), line


def _mismatch(count: int, width: int) -> str:
    return (
        f"the frame has {count} values, but the hierarchy has {width} channels. "
        "Correct the line or export the file again."
    )


@dataclass
class _JointBlock:
    name: str
    parent: int | None
    end_site: bool
    offset: list[float] | None = None
    channels: list[str] | None = None


def _read_hierarchy(text: Text, source: Source) -> tuple[Rig, int]:
    """The joints, and the position after the word MOTION."""
    parser = _Parser(text)
    nodes = parser.read(source)
    names = UniqueNames(node.name for node in nodes)
    joints: list[dict[str, Any]] = []
    renamed = []
    for node in nodes:
        if node.end_site and node.parent is not None:
            unique = names.new(f"{joints[node.parent]['name']}_End")
        elif (unique := names.keep(node.name or "Joint")) != node.name:
            renamed.append(unique)
        joints.append(vars(node) | {"name": unique, "channels": node.channels or []})
    if renamed:
        source.warn(
            f"{len(renamed)} joint(s) had no name of their own and were renamed, "
            f'"{renamed[0]}" first.'
        )
    layout = [index for index, node in enumerate(nodes) if node.channels]
    rig = validated(Rig, {"family": "bvh", "joints": joints, "layout": layout}, text.label)
    return rig, parser.position


class _Parser:
    """Reads one statement at a time, so that no depth of nesting can overflow the stack."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._open: list[int] = []
        self._joints: list[_JointBlock] = []
        # Some tools and people put a title above the hierarchy.
        opening = _OPENING.search(text.body, 0, 65536)
        self.position = opening.start() if opening else 0
        self._channel_count = self._line = self._counted = 0

    def read(self, source: Source) -> list[_JointBlock]:
        """All joints, up to the word MOTION."""
        most = 2 * source.limits.max_channels
        while (word := self._word()).upper().rstrip(":") != "MOTION":
            self._statement(word)
            source.check_shape(0, self._channel_count)
            if len(self._joints) > most:
                raise LimitError(f'"{source.name}" has over {most:,} joints. Export fewer.')
        if self._open:
            name = self._joints[self._open[-1]].name or "End Site"
            raise self._error(f'MOTION comes before the "}}" that closes {quoted(name)}.')
        if not self._channel_count:
            raise self._error("no joint has CHANNELS, so the file holds no motion.", NO_MOTION)
        return self._joints

    def _error(self, cause: str, subcode: str | None = None) -> FormatError:
        if len(self._text.body) < self.position + 20 and TRUNCATED not in cause:
            cause += f" {TRUNCATED}"
        return self._text.error(self._line_number(), cause, subcode)

    def _statement(self, word: str) -> None:
        keyword = word.upper().rstrip(":")
        if keyword in ("ROOT", "JOINT", "END", "ENDSITE"):
            self._begin(keyword)
        elif keyword == "HIERARCHY" and not self._joints:
            pass
        elif keyword not in ("OFFSET", "CHANNELS", "}"):
            expected = "JOINT, End Site, OFFSET, CHANNELS or }" if self._open else "ROOT or MOTION"
            raise self._error(f"found {quoted(word)}, not {expected}.")
        elif not self._open:
            raise self._error(f'{quoted(word)} is outside every joint. Is there a "}}" too many?')
        elif keyword == "OFFSET":
            self._offset(self._joints[self._open[-1]])
        elif keyword == "CHANNELS":
            self._channels(self._open[-1])
        elif (node := self._joints[self._open.pop()]).offset is None:
            raise self._error(f"{quoted(node.name or 'End Site')} ends without an OFFSET.")

    def _line_number(self) -> int:
        self._line += self._text.body.count("\n", self._counted, self.position)
        self._counted = self.position
        return self._line + 1

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._text.body, self.position):
            self.position = match.end()
        return match

    def _word(self) -> str:
        while match := self._take(_WORD):
            if match[1] not in ("#", "//"):
                return match[1]
            end = self._text.body.find("\n", self.position)
            self.position = len(self._text.body) if end < 0 else end
        raise self._error(f"the file ends before its MOTION section. {TRUNCATED}")

    def _begin(self, keyword: str) -> None:
        parent = self._open[-1] if self._open else None
        if keyword == "ROOT" and parent is not None:
            raise self._error('a ROOT starts inside another joint. Is a "}" missing above?')
        if keyword != "ROOT" and parent is None:
            raise self._error(f'{keyword} is outside every ROOT. Is there a "}}" too many above?')
        if parent is not None and self._joints[parent].end_site:
            raise self._error(f'{keyword} is inside an End Site. Is a "}}" missing above?')
        match = self._take(_NAME)
        end_site = keyword.startswith("END")
        name = "" if end_site or not match else match[0].replace("\t", " ").strip()
        if name and not is_joint_name(name, "bvh"):
            raise self._error(f"the name {quoted(name)} has control characters. Remove them.")
        if (word := self._word()) != "{":
            raise self._error(f'found {quoted(word)}, not the "{{" that opens {quoted(name)}.')
        self._open.append(len(self._joints))
        self._joints.append(_JointBlock(name, parent, end_site))

    def _offset(self, node: _JointBlock) -> None:
        match = self._take(_NUMBERS)
        words = split(match[0]) if match else []
        if node.offset is not None:
            raise self._error('a joint has a second OFFSET. Is a "}" or a JOINT missing above?')
        if len(words) != 3:
            raise self._error(f"OFFSET has {len(words)} numbers, and it needs 3.")
        node.offset = self._text.numbers(self._line_number(), words)

    def _channels(self, index: int) -> None:
        node, match = self._joints[index], self._take(_CHANNELS)
        if match is None:
            raise self._error("CHANNELS must be followed by their number and their names.")
        words = match[2].replace(",", " ").split()
        if unknown := [word for word in words if word.lower() not in _KINDS]:
            raise self._error(f"{quoted(unknown[0])} is none of {', '.join(BVH_CHANNELS)}.")
        kinds = [_KINDS[word.lower()] for word in words]
        if len(kinds) != int(match[1]):
            raise self._error(f"CHANNELS says {match[1]}, but {len(kinds)} channel names follow.")
        if len(set(kinds)) < len(kinds):
            raise self._error("a channel is named twice. Export with three different axes.")
        if node.channels is not None or (
            kinds and (node.end_site or index < len(self._joints) - 1)
        ):
            raise self._error("CHANNELS belongs once in a joint, ahead of the joints in it.")
        node.channels = kinds
        self._channel_count += len(kinds)


def write_bvh(output: Output) -> Iterator[bytes]:
    """From the channels of a BVH or an ASF skeleton."""
    source, frame_rate = output.motion("BVH")
    rig = source
    tables: Iterable[Doubles] = output.chunks
    if source.family != "bvh":
        if stretched := [name for name in source.channels if name.endswith(".l")]:
            raise FormatError(
                f'"{stretched[0]}" stretches a bone, which BVH cannot hold. Ask for AMC or CSV.'
            )
        rig = _as_bvh(source)
        tables = _converted(source, rig, tables)
    timing = f"MOTION\nFrames: {output.frames}\nFrame Time: {_plain(1 / frame_rate)}\n"
    rows = RowWriter(["", *[" "] * (len(rig.channels) - 1)])
    return chain([(_hierarchy(rig) + timing).encode()], map(rows, tables))


def _plain(number: float) -> str:
    """Every digit and no exponent, which not all readers know."""
    return np.format_float_positional(number + 0.0, trim="0")


def _hierarchy(rig: Rig) -> str:
    lines = ["HIERARCHY"]
    unclosed: list[int] = []

    def add(line: str) -> None:
        lines.append("\t" * min(len(unclosed), _DEEPEST_INDENT) + line)

    def close_up_to(parent: int | None) -> None:
        while unclosed and unclosed[-1] != parent:
            unclosed.pop()
            add("}")

    for index, joint in enumerate(rig.joints):
        close_up_to(joint.parent)
        keyword = "ROOT" if joint.parent is None else "JOINT"
        add("End Site" if joint.end_site else f"{keyword} {joint.name}")
        add("{")
        unclosed.append(index)
        add("OFFSET " + " ".join(map(_plain, joint.offset)))
        if not joint.end_site:
            add(" ".join(["CHANNELS", str(len(joint.channels)), *joint.channels]))
    close_up_to(None)
    return "\n".join(lines) + "\n"


def _as_bvh(rig: Rig) -> Rig:
    """The same joints in the form that every tool reads: three angles each, and a moving root."""
    joints = []
    for index, joint in enumerate(rig.joints):
        has_bone = joint.parent is not None and rig.children[index]
        bone = rig.joints[rig.children[index][0]].offset if has_bone else None
        moves = joint.parent is None or rig.translations[index].axes
        channels = [*BVH_CHANNELS[: 3 if moves else 0], *usual_rotations(rig.up, bone)]
        joints.append(
            Joint(
                name=joint.name,
                parent=joint.parent,
                # Tools disagree on whether a root's offset counts; at zero they cannot.
                offset=ZERO if joint.parent is None else joint.offset,
                channels=() if joint.end_site else tuple(channels),
                end_site=joint.end_site,
            )
        )
    return rig.changed(family="bvh", joints=joints, layout=animated(joints), radians=False)


def _converted(source: Rig, rig: Rig, tables: Iterable[Doubles]) -> Iterator[Doubles]:
    poser, joints, last = posing.Poser(source), posing.tabulate(rig), np.zeros(len(rig.channels))
    for table in tables:
        values = np.empty((len(table), len(last)))
        posing.spell(
            joints, poser.in_parents(poser.read(table)), CONVERSION_TOLERANCE, last, values
        )
        yield values
