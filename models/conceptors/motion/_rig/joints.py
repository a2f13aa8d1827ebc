"""The joints of a skeleton and the meaning of each of their channels."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Literal, NamedTuple, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from conceptors._errors import FormatError

LARGEST_LENGTH = 1e12
BVH_CHANNELS = tuple(axis + kind for kind in ("position", "rotation", "scale") for axis in "XYZ")
ASF_CHANNELS = ("tx", "ty", "tz", "rx", "ry", "rz", "l")
# An AMC file without its ASF says only how many values a bone has.
BARE_CHANNELS = ASF_CHANNELS[:6] + tuple(f"dof{count}" for count in range(1, 8))

# A BVH name ends at a brace or the line's end; an AMC name at a space or a comment.
_BVH_NAME = re.compile(r"(?!\s)[^\x00-\x1f\x85\u2028\u2029{}\ud800-\udfff]+(?<!\s)")
_BONE_NAME = re.compile(r"(?!:)[^\x00-\x1f\s{}#\ud800-\udfff]+")

Length = Annotated[float, Field(ge=-LARGEST_LENGTH, le=LARGEST_LENGTH)]
Triple = tuple[Length, Length, Length]
Family = Literal["bvh", "asf", "bare"]
ZERO = (0.0, 0.0, 0.0)


class StoredValue(BaseModel):
    """A frozen value that is stored as JSON and checked when it comes back."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    subject: ClassVar[str] = "The motion"

    def changed(self, **fields: object) -> Self:
        """A checked copy with other fields. Unlike `model_copy`, it forgets any cached tables."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return validated(type(self), kept | fields, self.subject)


StoredValueT = TypeVar("StoredValueT", bound=StoredValue)


def validated(kind: type[StoredValueT], fields: object, subject: str) -> StoredValueT:
    """Build a stored value from untrusted fields."""
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        cause = first["msg"].removeprefix("Value error, ") + (f" (at {place})" if place else "")
        raise FormatError(f"{subject} is not valid: {cause}.") from None


class Joint(StoredValue):
    """One joint, or an end site. Its local rotation is `before` · channels · `after`.

    `before` and `after` are rotation vectors, which hold an ASF bone's axes. `placement` says
    whether position channels replace the offset, add to it, or are in world space.
    """

    name: str
    parent: int | None
    offset: Triple
    channels: tuple[str, ...] = ()
    end_site: bool = False
    placement: Literal["replace", "add", "world"] = "replace"
    before: Triple = ZERO
    after: Triple = ZERO
    # The axes of its glTF or FBX node in the zero pose, as a rotation vector in the world.
    axes: Triple | None = None
    # The part of a humanoid that the file says it is, such as "left_upper_leg".
    role: str | None = Field(default=None, max_length=40)


class Columns(NamedTuple):
    """Where some of a joint's channels are in a frame, and the axis (0 to 2) of each."""

    columns: list[int]
    axes: list[int]


class Rig(StoredValue):
    """Joints in depth-first order. `layout` lists those with channels, in a frame's order."""

    subject = "The skeleton"

    family: Family
    joints: tuple[Joint, ...] = Field(min_length=1)
    layout: tuple[int, ...] = Field(min_length=1)
    up: int = Field(default=1, ge=0, le=2)
    # Whether the file or the caller said which axis is up, so that it is not judged again.
    up_stated: bool = False
    radians: bool = False
    # Whether the file had no skin, so that the zero pose may be any frame of an animation.
    posed: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        name, count = Counter(joint.name for joint in self.joints).most_common(1)[0]
        if count > 1:
            raise ValueError(f'{count} joints are called "{name}"')
        ancestors: list[int] = []
        for index, joint in enumerate(self.joints):
            while ancestors and ancestors[-1] != joint.parent:
                ancestors.pop()
            if not ancestors and (joint.parent is not None or joint.end_site):
                raise ValueError(f'"{joint.name}" does not follow its parent')
            if not joint.end_site:
                ancestors.append(index)
            _check_joint(joint, self.family)
        layout = list(self.layout) if self.family == "bvh" else sorted(self.layout)
        if layout != animated(self.joints):
            raise ValueError("the layout does not list each joint that has channels")
        if self.radians and self.family != "asf":
            raise ValueError("only an ASF skeleton can be in radians")
        return self

    @cached_property
    def channels(self) -> tuple[str, ...]:
        joints = (self.joints[index] for index in self.layout)
        return tuple(f"{joint.name}.{kind}" for joint in joints for kind in joint.channels)

    @cached_property
    def owners(self) -> list[int]:
        """The joint of each channel."""
        return [index for index in self.layout for _ in self.joints[index].channels]

    @cached_property
    def rotations(self) -> list[Columns]:
        """Each joint's rotation channels, in the order in which their matrices multiply."""
        if self.family == "bvh":
            return self._find(BVH_CHANNELS[3:6])
        found = self._find(ASF_CHANNELS[3:6])
        if self.family == "bare":
            for index, guess in enumerate(self._find(BARE_CHANNELS[6:9])):
                if len(self.joints[index].channels) <= 3:
                    found[index] = guess
        # Acclaim turns about fixed axes, so the first channel is the last factor.
        return [Columns(columns[::-1], axes[::-1]) for columns, axes in found]

    @cached_property
    def translations(self) -> list[Columns]:
        return self._find((BVH_CHANNELS if self.family == "bvh" else ASF_CHANNELS)[:3])

    @cached_property
    def indices(self) -> dict[str, int]:
        """The indices of all joints but the end sites, by name."""
        return {joint.name: index for index, joint in enumerate(self.joints) if not joint.end_site}

    @cached_property
    def parents(self) -> list[int | None]:
        return [joint.parent for joint in self.joints]

    @cached_property
    def children(self) -> list[list[int]]:
        return children_of(self.parents)

    @property
    def radians_per_unit(self) -> float:
        return 1.0 if self.radians else math.pi / 180

    def _find(self, kinds: tuple[str, ...]) -> list[Columns]:
        found = [Columns([], []) for _ in self.joints]
        every = ((index, kind) for index in self.layout for kind in self.joints[index].channels)
        for column, (index, kind) in enumerate(every):
            if kind in kinds:
                found[index].columns.append(column)
                found[index].axes.append(kinds.index(kind))
        return found


class UniqueNames:
    """Hands out names, none twice. A made-up name avoids all of the `given` ones."""

    def __init__(self, given: Iterable[str], numbered: str = "{}_{}") -> None:
        self._taken, self._kept, self._numbered = set(given), set[str](), numbered
        self._tries = Counter[str]()

    def keep(self, name: str) -> str:
        """A given name: itself the first time, and numbered after that."""
        if name in self._kept or name not in self._taken:
            name = self.new(name)
        self._kept.add(name)
        return name

    def new(self, stem: str) -> str:
        name = stem
        while name in self._taken:
            self._tries[stem] += 1
            name = self._numbered.format(stem, self._tries[stem] + 1)
        self._taken.add(name)
        return name


def animated(joints: Iterable[Joint]) -> list[int]:
    """The indices of the joints that have channels."""
    return [index for index, joint in enumerate(joints) if joint.channels]


def below(rig: Rig, top: int) -> list[int]:
    """A joint and all that hang from it, which in depth-first order come right after it."""
    last = top
    while rig.children[last]:
        last = rig.children[last][-1]
    return list(range(top, last + 1))


def children_of(parents: Sequence[int | None]) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in parents]
    for joint, parent in enumerate(parents):
        if parent is not None:
            children[parent].append(joint)
    return children


def above(rig: Rig, index: int) -> list[int]:
    """The joints from the root down to this one."""
    return lineage(rig.parents, index)[::-1]


def lineage(parents: Sequence[int | None], joint: int | None) -> list[int]:
    """The joint, its parent, and so on up to its root."""
    line = []
    while joint is not None:
        line.append(joint)
        joint = parents[joint]
    return line


def meeting(parents: Sequence[int | None], first: int, second: int) -> int | None:
    """The lowest joint from which both hang."""
    others = set(lineage(parents, second))
    return next((joint for joint in lineage(parents, first) if joint in others), None)


def carrying(rig: Rig, joints: Sequence[int]) -> list[int]:
    """Some joints and all that they hang from, parents first."""
    return sorted({index for joint in joints for index in above(rig, joint)})


def is_joint_name(name: str, family: Family) -> bool:
    """Whether a file of this family can hold the name and give it back."""
    return (_BVH_NAME if family == "bvh" else _BONE_NAME).fullmatch(name) is not None


def _check_joint(joint: Joint, family: Family) -> None:
    if not is_joint_name(joint.name, family):
        raise ValueError(f"{joint.name[:40]!r} cannot be the name of a joint")
    known = {"bvh": BVH_CHANNELS, "asf": ASF_CHANNELS, "bare": BARE_CHANNELS}[family]
    usable = set() if joint.end_site else set(known).intersection(joint.channels)
    if len(usable) != len(joint.channels):
        raise ValueError(f'"{joint.name}" has unknown or repeated channels')
