"""The HIERARCHY section of a BVH file."""

import re
from dataclasses import dataclass
from typing import Any

from conceptors._errors import FormatError, LimitError
from conceptors.formats._options import ReadLimits
from conceptors.formats._skeletal.text import TRUNCATED, Text, quoted, split
from conceptors.motion._rig.joints import BVH_CHANNELS, Rig, UniqueNames, checked, is_joint_name

_OPENING = re.compile(r"^[ \t]*+(?:HIERARCHY[ \t]*+$|(?:HIERARCHY )?ROOT\b)", re.MULTILINE)
_WORD = re.compile(r"\s*([{}]|#|//|[^\s{}]{1,200})")
_NAME = re.compile(r"[^\n{}]{0,1000}")
_NUMBERS = re.compile(r"(?:\s+[-+−.\d][^\s{}]*){0,9}")
_CHANNELS = re.compile(r"\s+(\d{1,9})((?:[\s,]+[a-z](?:pos|rot|sca|tra)\w*){0,99})", re.IGNORECASE)
_KINDS = {kind.lower(): kind for kind in BVH_CHANNELS}
_KINDS |= {axis + "translation": axis.upper() + "position" for axis in "xyz"}


@dataclass
class _Node:
    name: str
    parent: int | None
    end_site: bool
    offset: list[float] | None = None
    channels: list[str] | None = None


def read_hierarchy(text: Text, name: str, limits: ReadLimits) -> tuple[Rig, int, list[str]]:
    """The joints, the position after the word MOTION, and warnings."""
    parser = _Parser(text)
    while parser.step():
        limits.check_shape(name, 0, parser.channel_count)
        if len(parser.nodes) > 2 * limits.max_channels:
            raise LimitError(f'"{name}" has over {2 * limits.max_channels:,} joints. Export fewer.')
    nodes = parser.nodes
    if not parser.channel_count:
        raise parser.error("no joint has CHANNELS, so the file holds no motion.")

    names = UniqueNames(node.name for node in nodes)
    joints: list[dict[str, Any]] = []
    renamed = []
    for node in nodes:
        if node.end_site and node.parent is not None:
            unique = names.new(f"{joints[node.parent]['name']}_End")
        elif (unique := names.keep(node.name or "Joint")) != node.name:
            renamed.append(unique)
        joints.append(vars(node) | {"name": unique, "channels": node.channels or []})
    warnings = [
        f'{len(renamed)} joint(s) had no name of their own and were renamed, "{renamed[0]}" first.'
        for _ in renamed[:1]
    ]
    layout = [index for index, node in enumerate(nodes) if node.channels]
    rig = checked(Rig, {"family": "bvh", "joints": joints, "layout": layout}, text.label)
    return rig, parser.position, warnings


class _Parser:
    """Reads one statement at a time, so that no depth of nesting can overflow the stack."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._open: list[int] = []
        self.nodes: list[_Node] = []
        # Some tools and people put a title above the hierarchy.
        opening = _OPENING.search(text.body, 0, 65536)
        self.position = opening.start() if opening else 0
        self.channel_count = self._line = self._counted = 0

    def error(self, cause: str) -> FormatError:
        if len(self._text.body) < self.position + 20 and TRUNCATED not in cause:
            cause += f" {TRUNCATED}"
        return self._text.error(self._line_number(), cause)

    def step(self) -> bool:
        """Read a statement; False once it was MOTION."""
        word = self._word()
        keyword = word.upper().rstrip(":")
        if keyword == "MOTION":
            if self._open:
                name = self.nodes[self._open[-1]].name or "End Site"
                raise self.error(f'MOTION comes before the "}}" that closes {quoted(name)}.')
            return False
        if keyword in ("ROOT", "JOINT", "END", "ENDSITE"):
            self._begin(keyword)
        elif keyword == "HIERARCHY" and not self.nodes:
            pass
        elif keyword not in ("OFFSET", "CHANNELS", "}"):
            expected = "JOINT, End Site, OFFSET, CHANNELS or }" if self._open else "ROOT or MOTION"
            raise self.error(f"found {quoted(word)}, not {expected}.")
        elif not self._open:
            raise self.error(f'{quoted(word)} is outside every joint. Is there a "}}" too many?')
        elif keyword == "OFFSET":
            self._offset(self.nodes[self._open[-1]])
        elif keyword == "CHANNELS":
            self._channels(self._open[-1])
        elif (node := self.nodes[self._open.pop()]).offset is None:
            raise self.error(f"{quoted(node.name or 'End Site')} ends without an OFFSET.")
        return True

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
        raise self.error(f"the file ends before its MOTION section. {TRUNCATED}")

    def _begin(self, keyword: str) -> None:
        parent = self._open[-1] if self._open else None
        if keyword == "ROOT" and parent is not None:
            raise self.error('a ROOT starts inside another joint. Is a "}" missing above?')
        if keyword != "ROOT" and parent is None:
            raise self.error(f'{keyword} is outside every ROOT. Is there a "}}" too many above?')
        if parent is not None and self.nodes[parent].end_site:
            raise self.error(f'{keyword} is inside an End Site. Is a "}}" missing above?')
        match = self._take(_NAME)
        end_site = keyword.startswith("END")
        name = "" if end_site or not match else match[0].replace("\t", " ").strip()
        if name and not is_joint_name(name, "bvh"):
            raise self.error(f"the name {quoted(name)} has control characters. Remove them.")
        if (word := self._word()) != "{":
            raise self.error(f'found {quoted(word)}, not the "{{" that opens {quoted(name)}.')
        self._open.append(len(self.nodes))
        self.nodes.append(_Node(name, parent, end_site))

    def _offset(self, node: _Node) -> None:
        match = self._take(_NUMBERS)
        words = split(match[0]) if match else []
        if node.offset is not None:
            raise self.error('a joint has a second OFFSET. Is a "}" or a JOINT missing above?')
        if len(words) != 3:
            raise self.error(f"OFFSET has {len(words)} numbers, and it needs 3.")
        node.offset = self._text.numbers(self._line_number(), words)

    def _channels(self, index: int) -> None:
        node, match = self.nodes[index], self._take(_CHANNELS)
        if match is None:
            raise self.error("CHANNELS must be followed by their number and their names.")
        words = match[2].replace(",", " ").split()
        if unknown := [word for word in words if word.lower() not in _KINDS]:
            raise self.error(f"{quoted(unknown[0])} is none of {', '.join(BVH_CHANNELS)}.")
        kinds = [_KINDS[word.lower()] for word in words]
        if len(kinds) != int(match[1]):
            raise self.error(f"CHANNELS says {match[1]}, but {len(kinds)} channel names follow.")
        if len(set(kinds)) < len(kinds):
            raise self.error("a channel is named twice. Export with three different axes.")
        if node.channels is not None or (kinds and (node.end_site or index < len(self.nodes) - 1)):
            raise self.error("CHANNELS belongs once in a joint, ahead of the joints in it.")
        node.channels = kinds
        self.channel_count += len(kinds)
