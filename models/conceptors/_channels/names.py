"""What the names of channels tell: which belong together, and what they measure."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[^\d()\[\]][)\]]$|\s*\[\]$")
# The part stands last, as in "pos_x", "LASIx" and "q[0]", or by itself, as in "X1" and "x_pos".
_LAST = re.compile(r"(.*)([xyzw])()", re.IGNORECASE | re.DOTALL)
_APART = re.compile(r"(.*?)(?<![a-z])([xyzw])(?![a-z])(.*)", re.IGNORECASE | re.DOTALL)
_NUMBERED = re.compile(r"(.*?)(?<!\d)(\d+)(\]?)", re.DOTALL)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
# No name of a quantity is longer, so longer ones are spared the patterns.
_LONGEST = 200

POSITION = re.compile(r"p|t|xyz|q?pos(e|itions?)?|trans(l|lations?)?|loc(ations?)?|points?")
ROTATION = re.compile(r"q|quat(ernions?|s)?|rot(ations?|s)?|ori(ent(ations?)?)?|att(itude)?")
YAW = re.compile(r"yaw|heading|azimuth|bearing|theta|psi")
ROOT = re.compile(r"root|base|pelvis|hips|trunk|torso|odom")
# What a robot's joints are called after.
JOINT = re.compile(
    r"joints?|dof|motor|servo|actuator|shoulder|elbow|forearm|arm|wrist|hip|knee|ankle|waist|neck"
)
# What reaches, and so does not travel.
HAND = re.compile(r"hand|wrist|ee|eef|tcp|tool\w*|gripper|effector|finger\w*|pen|stylus|tip|flange")
# These two are searched for among a name's words, with spaces between. A "twist" may be a joint.
VELOCITY = re.compile(r"\b(q?vel|veloc\w*|twist (linear|angular)|gyr\w*|omega|dq|qd)\b")
RATE = re.compile(rf"{VELOCITY.pattern}|\b(q?acc\w*|speed|rates?|v[xyz]|ddq|qdd|\w?d?dot)\b")
OTHER_QUANTITY = re.compile(
    r"acc\w*|gyr\w*|mag|magnet\w*|vel|veloc\w*|speed|rates?|twist|forces?|moments?|torques?|grf|cop"
    r"|angles?|angular|euler|power|error|joint|dofs?"
)


class Group(NamedTuple):
    """Channels whose names differ only in their part: x, y, z and w, or a number."""

    words: tuple[str, ...]  # of the rest of the name, in lower case
    columns: tuple[int, ...]  # in the order x, y, z, w, or of their numbers
    is_numbered: bool

    def mentions(self, pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, self.words))

    @property
    def owner(self) -> tuple[str, ...]:
        """What it is the position or rotation of."""
        return tuple(w for w in self.words if not (POSITION.fullmatch(w) or ROTATION.fullmatch(w)))


def words_of(name: str) -> tuple[str, ...]:
    return tuple(word.lower() for word in _WORD.findall(name[:_LONGEST]))


def find_groups(channels: Sequence[str]) -> list[Group]:
    """All groups of two or more channels, in the order of the table. No channel is in two."""
    names = {at: _UNIT.sub("", name) for at, name in enumerate(channels) if len(name) <= _LONGEST}
    groups = []
    for pattern in (_LAST, _APART, _NUMBERED):
        stems: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
        for column, name in names.items():
            if found := pattern.fullmatch(name):
                stems[found[1], found[3]][found[2].lower()] = column
        for rest, parts in stems.items():
            order = sorted(parts, key=int) if pattern is _NUMBERED else [*"xyzw"[: len(parts)]]
            if len(parts) > 1 and set(order) == set(parts):
                columns = tuple(parts[part] for part in order)
                groups.append(Group(words_of(" ".join(rest)), columns, pattern is _NUMBERED))
                for column in columns:
                    del names[column]
    return sorted(groups, key=lambda group: min(group.columns))
