"""The limits of a robot's joints, from its URDF file."""

import math
import re
from collections.abc import Sequence
from xml.etree import ElementTree

from conceptors._channels.names import words_of
from conceptors._errors import FormatError
from conceptors._memory.limits import Limit
from conceptors.formats._text import decode, listed, quoted

_ATTRIBUTES = {"min": "lower", "max": "upper", "velocity": "velocity"}
# The words that may stand beside a joint's name in that of its position.
_POSITION = re.compile(
    r"q|q?pos(itions?)?|angles?|rad|dofs?|joints|states?|observations?|actions?|cmd|commands?"
    r"|targets?|desired|des|actual|measured|ref(erence)?|robot|field|data|values?"
)


def read_limits(data: bytes | str, channels: Sequence[str]) -> dict[str, Limit]:
    """The `limits` for `train` that a URDF file gives to these channels.

    A channel is a joint's if it has its name, with or without "_joint", alone or beside words for
    a position, as in "dof_pos.left_knee".
    """
    text = data if isinstance(data, str) else decode(data, "the URDF", None, [])
    try:
        robot = ElementTree.fromstring(text.lstrip("\ufeff \t\r\n"))
    except (ElementTree.ParseError, ValueError) as error:
        raise FormatError(f"The URDF is not valid XML: {error}.") from None
    # Only the robot's own joints: a transmission names them again, without their limits.
    joints = {
        tuple(word for word in words_of(joint.get("name", "")) if word != "joint"): joint
        for joint in robot.findall("joint[limit]")
    }
    limits = {}
    for channel in channels:
        words = tuple(word for word in words_of(channel) if word != "joint")
        name = max((name for name in joints if _is_position_of(words, name)), key=len, default=None)
        if name is not None:
            limits[channel] = _limit(joints[name])
    if not limits:
        names = listed(joint.get("name", "") for joint in joints.values()) or "none"
        raise FormatError(
            f"No channel is named after a joint of the URDF. The joints with limits are {names}, "
            f"and the channels {listed(channels)}. Rename them, or give the limits by channel."
        )
    return limits


def _is_position_of(words: tuple[str, ...], name: tuple[str, ...]) -> bool:
    for at in range(len(words) - len(name) + 1):
        if words[at : at + len(name)] == name:
            return all(map(_POSITION.fullmatch, words[:at] + words[at + len(name) :]))
    return False


def _limit(joint: ElementTree.Element) -> Limit:
    given = joint.findall("limit")[0].attrib
    try:
        values = {field: float(given.get(name, 0)) for field, name in _ATTRIBUTES.items()}
        # Exporters write zeros for what they were not told, and a continuous joint has no stops.
        if joint.get("type") == "continuous" or values["min"] == values["max"] == 0:
            del values["min"], values["max"]
        values["velocity"] = max(values["velocity"], 0) or math.inf
        return Limit(**{field: value for field, value in values.items() if not math.isinf(value)})
    except ValueError:
        raise FormatError(
            f"The joint {quoted(joint.get('name', ''))} of the URDF has limits that are no "
            "numbers, or are the wrong way round. If the file is a xacro, run xacro on it first."
        ) from None
