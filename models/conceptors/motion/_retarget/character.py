"""A character: a rig that motion can be put on."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import Doubles
from conceptors._errors import PatternError
from conceptors.motion._retarget.body import Body
from conceptors.motion._retarget.humanoid import rig_for
from conceptors.motion._retarget.joint_roles import Roles
from conceptors.motion._retarget.rig_matching import MismatchError, NamedRig, match, overridden
from conceptors.motion._retarget.same import same_zero_pose
from conceptors.motion._retarget.transfer import Transfer
from conceptors.motion._retarget.trial import trial_warnings
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.skeleton import Skeleton, rig_in


@dataclass(frozen=True, eq=False, repr=False)
class Character:
    """A rig to put motion on, with its meshes if it has any. `formats.read_character` makes one."""

    name: str
    # Its rig, and the frames that show how it stands.
    _named: NamedRig
    _remarks: tuple[str, ...] = ()
    # The whole of it as one GLB file, if it came as glTF or has meshes.
    _glb: bytes | None = None
    # Its unit of length in metres, if its file says.
    _unit: float | None = None
    # If its loose pieces were hung together: reads it with the file's own tree and control bones.
    _read_with_controls: Callable[[], Character] | None = None
    _overrides: Mapping[str, str | None] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f'<Character "{self.name}" of {len(self.joints)} joints>'

    @property
    def joints(self) -> tuple[str, ...]:
        """The names of its joints, parents first, without end sites."""
        return tuple(self._named.rig.indices)

    @cached_property
    def skeleton(self) -> Skeleton:
        """Its joints, with the channels that another humanoid's motion takes on it."""
        return Skeleton(rig_for(self._body) if self._body else self._named.rig)

    @property
    def joint_map(self) -> dict[str, str]:
        """The joint for each role that it has, such as "hips" or "left_upper_leg"."""
        return {role: self._named.rig.joints[joint].name for role, joint in self._roles.items()}

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What its reader changed or left out, and what will go wrong when it takes motion."""
        if self._body:
            return *self._remarks, *trial_warnings(self._body, self._named.skin)
        lack = self._named.lack(self._roles)
        return (
            *self._remarks,
            f"This is not a whole humanoid: {lack}. It takes only the motion of its own skeleton, "
            "unless the joint map is corrected.",
        )

    def with_joint_map(self, overrides: Mapping[str, str | None]) -> Character:
        """A copy with parts of the map changed. Raises PatternError for a joint that it lacks.

        A key is a role, or a joint of the skeleton whose motion it will get. A value is one of the
        character's joints, or None to have nothing follow the key. A map that names a control bone
        which rehanging left out gives the character with the file's own tree.
        """
        missing = set(overrides.values()) - {None, *self._named.places}
        if missing and (whole := self._with_controls) and not missing.isdisjoint(whole.joints):
            return whole.with_joint_map({**self._overrides, **overrides})
        overridden(self._named, overrides)
        return replace(self, _overrides={**self._overrides, **overrides})

    def matches(self, skeleton: Skeleton, values: ArrayLike | None = None) -> dict[str, str]:
        """For each joint of `skeleton` that drives one of the character's, the name of that one.

        `values` are some frames of its motion, which help where its zero pose is not a body that
        stands. Raises PatternError, with the joints that are missing, if the two do not match.
        """
        rig, clips = rig_in(skeleton), []
        if values is not None:
            clips.append(np.asarray(values, dtype=np.float64))
            skeleton.positions(clips[0][:1])  # checks the shape
        transfer = transfer_onto(self, rig, clips, frame_rate=1.0)
        pairs = (
            (rig.joints[i], transfer.rig.joints[j]) for i, j in sorted(transfer.matches.items())
        )
        return {theirs.name: ours.name for theirs, ours in pairs if not ours.end_site}

    @cached_property
    def _with_controls(self) -> Character | None:
        return self._read_with_controls() if self._read_with_controls else None

    @cached_property
    def _roles(self) -> Roles:
        return self._named.finder.roles(overridden(self._named, self._overrides))

    @cached_property
    def _body(self) -> Body | None:
        """None unless it is a whole humanoid."""
        return None if self._named.lack(self._roles) else Body(self._named.sample, self._roles)


def is_rehung(character: Character) -> bool:
    return character._read_with_controls is not None


def glb_of(character: Character) -> bytes | None:
    return character._glb


def unit_of(character: Character) -> float | None:
    return character._unit


def transfer_onto(
    character: Character, rig: Rig, clips: Sequence[Doubles], frame_rate: float
) -> Transfer:
    source = NamedRig("the source skeleton", rig, clips)
    try:
        return match(source, character._named, character._overrides, frame_rate)
    except MismatchError as error:
        raise PatternError(
            f"{error} If a joint was overlooked or mistaken, name it in the joint map."
        ) from None


def has_joints_of(character: Character, rig: Rig) -> bool:
    """Whether frames of `rig` are on the character already."""
    return rig.up == character._named.rig.up and same_zero_pose(rig, character._named.rig)
