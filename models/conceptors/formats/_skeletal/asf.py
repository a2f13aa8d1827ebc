"""ASF: the skeleton that gives the numbers in an AMC file their meaning.

Each bone becomes a joint at the bone's start. With C the bone's `axis`, and R the turns of its
`dof` about fixed axes in the order given, the joint rotates by C R C⁻¹.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import LimitError
from conceptors._rotations import from_euler, to_vector
from conceptors.formats._skeletal.text import TRUNCATED, Text, split
from conceptors.formats._source import Source
from conceptors.formats._text import quoted
from conceptors.motion._rig.joints import ASF_CHANNELS, Rig, UniqueNames, validated

_Statement = tuple[int, list[str]]


@dataclass
class _Block:
    """The lines of the root or of one bone, by their first word."""

    text: Text
    line: int
    lines: dict[str, _Statement] = field(default_factory=dict)

    def words(self, key: str) -> _Statement:
        if key not in self.lines or not self.lines[key][1]:
            raise self.text.error(self.line, f'the section that begins here has no "{key}".')
        return self.lines[key]

    def numbers(self, key: str, count: int) -> Doubles:
        line, words = self.words(key)
        if len(words) < count:
            raise self.text.error(line, f'"{key}" has {len(words)} numbers and needs {count}.')
        return np.array(self.text.numbers(line, words[:count]))

    def channels(self, key: str) -> list[str]:
        line, words = self.lines.get(key, (self.line, []))
        kinds = [word.lower() for word in words]
        if len(set(kinds).intersection(ASF_CHANNELS)) < len(kinds):
            raise self.text.error(line, f'"{key}" takes {", ".join(ASF_CHANNELS)}, each once.')
        return kinds

    def rotation(self, key: str, radians: bool) -> Doubles:
        """The rotation vector of the x, y and z angles under `key`, in the order of "axis"."""
        if key not in self.lines:
            return np.zeros(3)
        angles = self.numbers(key, 3) * (1 if radians else np.pi / 180)
        line, words = self.lines.get("axis", (self.line, []))
        order = "".join(words[3 if key == "axis" else 0 :]).lower() or "xyz"
        if sorted(order) != ["x", "y", "z"]:
            raise self.text.error(line, f"{quoted(order)} is not an order of axes, such as XYZ.")
        axes = ["xyz".index(axis) for axis in reversed(order)]
        return to_vector(from_euler(angles[None, axes], axes)[0])


def looks_like_asf(text: str) -> bool:
    return bool(re.search(r"(?:^|[\r\n])[ \t]*:(?:bonedata|root)\b", text[:65536], re.IGNORECASE))


def read_asf(asf: str, source: Source) -> Rig:
    """The skeleton, with its channels in the hierarchy's order."""
    text = Text(asf, f'The skeleton of "{source.name}"')
    root, bones, links, radians = _sections(text, source)
    children = _children(text, bones, links)
    root.words("order")
    position = root.numbers("position", 3) if "position" in root.lines else np.zeros(3)
    orientation = root.rotation("orientation", radians)
    if position.any() or orientation.any():
        source.warn(
            "The skeleton's root has a position or orientation of its own, which is taken to "
            "move and turn the whole clip. Some tools ignore it."
        )

    names = UniqueNames(bone.words("name")[1][0] for bone in bones.values())
    joints: list[dict[str, object]] = []
    waiting: list[tuple[str, int | None, Doubles]] = [("root", None, position)]
    while waiting:
        key, parent, offset = waiting.pop()
        if parent is None:
            bone_name, reach = "root", np.zeros(3)
            joint = {"channels": root.channels("order"), "before": orientation.tolist()}
        else:
            bone = bones.pop(key)
            bone_name, axis = bone.words("name")[1][0], bone.rotation("axis", radians)
            direction = bone.numbers("direction", 3)
            reach = direction / (np.linalg.norm(direction) or 1) * bone.numbers("length", 1)
            joint = {"channels": bone.channels("dof"), "before": axis.tolist()}
            joint["after"] = (0.0 - axis).tolist()
        index = len(joints)
        joints.append(
            {"name": bone_name, "parent": parent, "offset": offset.tolist(), "placement": "add"}
            | joint
        )
        waiting += [(child, index, reach) for child in reversed(children.get(key, []))]
        if key not in children:
            tip = reach.tolist()
            end = names.new(f"{bone_name}_End")
            joints.append({"name": end, "parent": index, "offset": tip, "end_site": True})
    for key, bone in bones.items():
        if bone.channels("dof"):
            raise text.error(bone.line, f'no line of ":hierarchy" leads to {quoted(key)}.')
    for key in list(bones)[:10]:
        source.warn(f"The bone {quoted(key)} hangs from nothing, and was left out.")
    layout = [index for index, joint in enumerate(joints) if joint.get("channels")]
    fields = {"family": "asf", "joints": joints, "layout": layout, "radians": radians}
    return validated(Rig, fields, text.label)


def _sections(
    text: Text, source: Source
) -> tuple[_Block, dict[str, _Block], list[_Statement], bool]:
    """The root, the bones by their names in lower case, the hierarchy, and the angle's unit."""
    root, bone, bones, links = None, None, dict[str, _Block](), list[_Statement]()
    section, radians, unclosed, line = "", False, False, 1
    most = source.limits.max_channels
    for line, content in text.lines():
        words = split(content.replace("(", " ").replace(")", " ")) or [""]
        if words[0].startswith(":"):
            if bone is not None:
                raise text.error(line, f'the bone that begins on line {bone.line} has no "end".')
            section, words, unclosed = words[0].lower(), words[1:] or [""], False
            root = _Block(text, line) if section == ":root" else root
        key, rest = words[0].lower(), words[1:]
        if section == ":units" and key == "angle":
            unit = "".join(rest).lower()[:3]
            if unit not in ("deg", "rad"):
                raise text.error(line, 'the "angle" must be deg or rad.')
            radians = unit == "rad"
        elif section == ":root" and root is not None:
            root.lines[key] = line, rest
        elif section == ":hierarchy" and key:
            if key in ("begin", "end") and not rest:
                unclosed = key == "begin"
            else:
                links.append((line, [word.lower() for word in words]))
        elif section == ":bonedata" and key:
            if (key == "begin") != (bone is None):
                raise text.error(line, 'each bone belongs between one "begin" and one "end".')
            if bone is None:
                bone = _Block(text, line)
            elif key == "end":
                named, (given, *_) = bone.words("name")
                if given.lower() in bones or given.lower() == "root":
                    raise text.error(named, f"a second bone is called {quoted(given)}. Rename it.")
                bones[given.lower()], bone = bone, None
            elif key in ("name", "direction", "length", "axis", "dof"):
                bone.lines[key] = line, rest
        if max(len(bones), len(links), len(root.lines) if root else 0) > most:
            raise LimitError(f'"{source.name}" has over {most:,} bones. Export fewer.')
    if root is None:
        raise text.error(line, 'it has no ":root" section, so it is not an ASF file.')
    unlinked = bones.keys() - {key for _, (_, *below) in links for key in below}
    if bone is not None or (unlinked and (unclosed or not links)):
        raise text.error(line, f'the file ends before its ":hierarchy" does. {TRUNCATED}')
    return root, bones, links, radians


def _children(
    text: Text, bones: dict[str, _Block], links: list[_Statement]
) -> dict[str, list[str]]:
    children: dict[str, list[str]] = {}
    placed = {"root"}
    for line, (parent, *below) in links:
        for key in (parent, *below):
            if key != "root" and key not in bones:
                raise text.error(line, f'{quoted(key)} is not a bone in ":bonedata".')
        for key in below:
            if key in placed:
                raise text.error(line, f"{quoted(key)} is given a second parent.")
            placed.add(key)
            children.setdefault(parent, []).append(key)
    return children
