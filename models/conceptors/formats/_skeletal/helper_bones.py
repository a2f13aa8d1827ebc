"""Bones outside the body, such as Unreal's `ik_foot_l`, which no retargeted motion moves.

They hang from a root on the floor, and would stay behind with it. In an engine they are the goals
of inverse kinematics, so each has to stay with the limb on which it lies in the rest pose.
"""

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import turned
from conceptors.formats._skeletal.armature import Armature
from conceptors.motion._retarget.character import Character
from conceptors.motion._rig.channels import rest_frame
from conceptors.motion._rig.joints import Rig, above
from conceptors.motion._rig.posing import world_pose

# A bone this near to the root, as a share of the way to the hips, marks the floor and not a limb.
_AT_ROOT = 0.05


class HelperBones:
    """`rig` is the character's own, but for its channels.

    Poses are (joints, frames, ...), in a space into which the matrix `space` takes the rig's own.
    """

    def __init__(
        self, character: Character, armature: Armature | None, rig: Rig, space: Doubles
    ) -> None:
        """A character without a mesh has no armature, and rests in its zero pose."""
        still = armature.clip(armature.rest.__getitem__, 1) if armature else (rig, rest_frame(rig))
        at_rest = world_pose(*still)[0][:, 0]
        self._rest = rest = turned(space, at_rest)
        self._along_floor = np.arange(3) != np.abs(space[:, rig.up]).argmax()
        numbers = {joint.name: index for index, joint in enumerate(rig.joints)}
        roles = {role: numbers[name] for role, name in character.joint_map.items()}
        self._hips = roles.get("hips", 0)
        # For each helper, the joint of the body that carries it, or None for the floor.
        self._carriers: dict[int, int | None] = {}
        self._has_begun = False
        # Motion of the character's own skeleton has other channels, and moves them as it should.
        if "hips" not in roles or rig.channels != character.skeleton.channels:
            return
        body, height = list(roles.values()), np.linalg.norm(rest[self._hips] - rest[0])
        on_the_way = {index for joint in body for index in above(rig, joint)}
        for index in set(range(len(rest))) - on_the_way:
            if set(above(rig, index)).isdisjoint(body):
                nearest = body[np.linalg.norm(rest[body] - rest[index], axis=1).argmin()]
                is_at_root = np.linalg.norm(rest[index] - rest[0]) <= _AT_ROOT * height
                self._carriers[index] = None if is_at_root else nearest

    def carry(
        self, positions: Doubles, rotations: Doubles, floor: tuple[Doubles, Doubles] | None = None
    ) -> None:
        """Move the helpers, in place. `floor` is the pose of a root, by default below the hips."""
        rest = self._rest
        if not self._has_begun:  # Whatever the first frames move is not left behind.
            # Heights do not count, since a figure without a mesh has been set down on its floor.
            self._has_begun, slack = True, 1e-5 * np.ptp(rest)
            self._carriers = {
                index: carrier
                for index, carrier in self._carriers.items()
                if np.abs((positions[index] - rest[index]) * self._along_floor).max() <= slack
                and np.allclose(rotations[index], np.eye(3), atol=1e-5)
            }
        if floor is None:
            shift = (positions[self._hips] - rest[self._hips]) * self._along_floor
            floor = shift, np.eye(3)
        for index, carrier in self._carriers.items():
            place, turn = floor if carrier is None else (positions[carrier], rotations[carrier])
            offset = rest[index] if carrier is None else rest[index] - rest[carrier]
            positions[index], rotations[index] = place + turned(turn, offset), turn
