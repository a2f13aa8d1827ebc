"""Which joints move a body through the world: one travels, one turns, some follow.

The joint whose rotation holds the heading is the *turner*.
"""

import numpy as np

from conceptors._arrays import Doubles, Mask
from conceptors._rotations import from_euler, from_vector
from conceptors.motion._codec.plan import Anchor, Yaw
from conceptors.motion._rig.anatomy import trunk
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.posing import world_pose

# Cosines to the up axis: of an axis that a heading can turn about, and of one that is a height.
_VERTICAL, _NEARLY_VERTICAL = 0.99, 0.9


class Root:
    """The top of a rig, as the clips use it.

    `moves` marks the channels that change within a clip, `varies` also those that only differ
    between clips. `frame` is any one frame, for the pose of the joints that stand still.
    """

    def __init__(self, rig: Rig, frame: Doubles, moves: Mask, varies: Mask) -> None:
        self._rig, self._frame, self._moves, self._varies = rig, frame, moves, varies
        self._positions, self._rotations = world_pose(rig, frame[None])
        self._trunk = trunk(rig)
        self.traveller = self._find_traveller(moves) or self._find_traveller(varies)
        self.turner = self._find_turner()

    def up_in(self, index: int) -> Doubles:
        """The world's up, in the frame in which a joint's rotation channels turn it."""
        return (self._above(index) @ from_vector(self._rig.joints[index].before))[self._rig.up]

    def yaw(self) -> Yaw | None:
        """The turner's outermost varying angle, if that is about the vertical."""
        columns, axes = self._rig.rotations[self.turner]
        for count, column in enumerate(columns):
            if self._varies[column]:
                fixed = self._frame[None, columns[:count]] * self._rig.radians_per_unit
                along = (self.up_in(self.turner) @ from_euler(fixed, axes[:count])[0])[axes[count]]
                vertical = abs(along) > _VERTICAL
                return Yaw(column=column, sign=1 if along > 0 else -1) if vertical else None
        return None

    def followers(self) -> list[Anchor]:
        """Further roots, and joints with positions in world space."""
        if self.traveller is None:
            return []
        return [
            self._anchor(index)
            for index, joint in enumerate(self._rig.joints)
            if (joint.parent is None or joint.placement == "world")
            and index > self.traveller.joint
            and self._varies[self._rig.translations[index].columns].any()
        ]

    def _find_traveller(self, mask: Mask) -> Anchor | None:
        for index in self._trunk:
            anchor = self._anchor(index)
            if self._leaves_its_spot(anchor, mask):
                return anchor
            if self._turns(index, self._moves):
                break
        return None

    def _find_turner(self) -> int:
        """The traveller, or a joint below it if the rig splits the two jobs."""
        if self.traveller is None:
            return 0
        below = [index for index in self._trunk if index >= self.traveller.joint]
        turning = (i for mask in (self._moves, self._varies) for i in below if self._turns(i, mask))
        return next(turning, below[0])

    def _turns(self, index: int, mask: Mask) -> bool:
        return bool(mask[self._rig.rotations[index].columns].any())

    def _leaves_its_spot(self, anchor: Anchor, mask: Mask) -> bool:
        columns, axes = self._rig.translations[anchor.joint]
        return bool((mask[columns] & (np.abs(anchor.basis[2])[axes] < _NEARLY_VERTICAL)).any())

    def _above(self, index: int) -> Doubles:
        parent = self._rig.joints[index].parent
        return np.eye(3) if parent is None else self._rotations[parent, 0]

    def _anchor(self, index: int) -> Anchor:
        joint = self._rig.joints[index]
        basis, origin = np.eye(3), np.zeros(3)
        if joint.parent is not None and joint.placement != "world":
            basis, origin = self._above(index), self._positions[joint.parent, 0]
        if joint.placement == "add":
            basis, origin = basis @ from_vector(joint.before), origin + basis @ joint.offset
        rows = [(self._rig.up + shift) % 3 for shift in (1, 2, 0)]
        return Anchor(joint=index, basis=basis[rows].tolist(), origin=origin[rows].tolist())
