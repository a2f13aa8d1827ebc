"""Forward kinematics for all joints at once, since a live stream asks for few frames at a time."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._kinematics import from_vector
from conceptors.motion._rig import ZERO, Rig

# The cross product with each axis as a matrix K; a turn by θ is I + sin θ K + (1 − cos θ) K².
_CROSS = -np.cross(np.eye(3)[:, None], np.eye(3))


class Poser:
    """A rig as arrays with one row a joint."""

    def __init__(self, rig: Rig) -> None:
        count = len(rig.joints)
        self._unit = rig.radians_per_unit
        self._angle_columns = np.zeros((3, count), dtype=np.int64)
        self._cross = np.zeros((3, count, 1, 3, 3))
        self._shift_columns = np.zeros((count, 3), dtype=np.int64)
        self._shift = np.zeros((count, 3, 3))
        self._offsets = np.array([joint.offset for joint in rig.joints])
        self._before = from_vector([joint.before for joint in rig.joints])
        self._after = from_vector([joint.after for joint in rig.joints])
        self._has_axes = any(not j.before == j.after == ZERO for j in rig.joints)
        depths: list[int] = []
        levels: dict[int, list[tuple[int, int, bool]]] = {}
        for index, joint in enumerate(rig.joints):
            for factor, (column, axis) in enumerate(zip(*rig.rotations[index], strict=True)):
                self._angle_columns[factor, index], self._cross[factor, index] = (
                    column,
                    _CROSS[axis],
                )
            columns, axes = rig.translations[index]
            self._shift_columns[index, axes] = columns
            if joint.placement == "add":
                self._shift[index, axes] = self._before[index].T[axes]
            else:
                self._shift[index, axes, axes], self._offsets[index, axes] = 1.0, 0.0
            depths.append(0 if joint.parent is None else depths[joint.parent] + 1)
            if joint.parent is not None:
                link = index, joint.parent, joint.placement != "world"
                levels.setdefault(depths[-1], []).append(link)
        # For each depth: its joints, their parents, and the rows that hang from the parent.
        self._levels = [
            (joints, parents, np.flatnonzero(attached))
            for joints, parents, attached in (np.array(links).T for links in levels.values())
        ]

    def pose(self, values: Doubles) -> tuple[Doubles, Doubles]:
        """World positions (joints, frames, 3) and rotations (joints, frames, 3, 3)."""
        angles = self._unit * values.T[self._angle_columns][..., None, None]
        cross = self._cross
        turns = np.eye(3) + np.sin(angles) * cross + (1 - np.cos(angles)) * (cross @ cross)
        rotations = turns[0] @ turns[1] @ turns[2]
        if self._has_axes:
            rotations = self._before[:, None] @ rotations @ self._after[:, None]
        shifts = values[:, self._shift_columns].swapaxes(0, 1)[:, :, None] @ self._shift[:, None]
        positions = self._offsets[:, None] + shifts[:, :, 0]
        for joints, parents, attached in self._levels:
            above = rotations[parents]
            rotations[joints] = above @ rotations[joints]
            placed = positions[parents] + (above @ positions[joints][..., None])[..., 0]
            positions[joints[attached]] = placed[attached]
        return positions, rotations


def world_pose(rig: Rig, values: Doubles) -> tuple[Doubles, Doubles]:
    return Poser(rig).pose(values)
