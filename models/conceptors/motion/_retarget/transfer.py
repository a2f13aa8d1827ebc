"""Putting one rig's motion on another: its joints copy leaders, whose world poses are known."""

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._compiled import lean
from conceptors._rotations import (
    CONVERSION_TOLERANCE,
    inverse,
    plus,
    product,
    quaternion,
    rotated,
    vector,
)
from conceptors.motion._rig.joints import ZERO, Rig
from conceptors.motion._rig.posing import (
    Poser,
    in_blocks,
    place_at,
    put,
    spell,
    spelling_only,
    turn_at,
)

# A `joint` that `turns` or `moves` as its `leader` does. Its rotation, and then its place, is
# measured from the leader `above`, or from the world at −1. `change` and `changes` are the turns
# from our zero pose to that of those leaders, and `growth` is how much further from its parent the
# joint lies.
COPY = np.dtype(
    [
        *[("leader", "i8"), ("joint", "i8"), ("turns", "?"), ("moves", "?")],
        *[("above", "i8", 2), ("changes", "f8", (2, 4)), ("change", "f8", 4), ("growth", "f8", 3)],
    ],
    align=True,
)


class Transfer:
    """Makes poses of `rig` from those of a source, chunk after chunk.

    The leaders of the `copies` are the source's joints, whose places are taken at a `scale`. All
    else stays as in the frame `still`. `matches` has, for each joint of the source, the one that
    follows it. `state` has so many numbers for the `feet`, and then the angles of the frame before.
    """

    matches: dict[int, int]
    is_copy = False  # whether the source's own values will do
    may_slide = False  # whether the feet may slide, since other bones get the same angles

    def __init__(
        self,
        source: Rig,
        rig: Rig,
        still: Doubles,
        copies: NDArray[np.void],
        scale: float = 1.0,
        feet: int = 0,
    ) -> None:
        self.rig, self.source, self._still = rig, Poser(source), still
        self._copies, self._scale, poser = copies, scale, Poser(rig)
        turning, moving = (copies["joint"][copies[kind]] for kind in ("turns", "moves"))
        self._still_pose = poser.read(still)
        self._joints = spelling_only(poser.joints, turning, moving)
        self._columns = poser.joints["turns"][turning].ravel()
        self.state = np.zeros(feet + len(self._columns))
        self._angles = self.state[feet:]

    def pose(self, source: Doubles) -> Doubles:
        """The next frames' pose, from that of the source."""
        pose = self._still_pose.repeat(len(source), axis=0)
        copy(self._copies, self._scale, self._leaders(self.source.in_world(source)), pose)
        return pose

    def spelled(self, pose: Doubles) -> Doubles:
        values, last = self._still.repeat(len(pose), axis=0), np.zeros(self._still.shape[1])
        last[self._columns] = self._angles
        spell(self._joints, pose, CONVERSION_TOLERANCE, last, values)
        self._angles[:] = last[self._columns]
        return values

    def apply(self, values: Doubles) -> Doubles:
        """The next frames in the channels of `rig`, from those in the source's."""
        if self.is_copy:
            return values
        blocks = in_blocks(values)
        return np.vstack([self.spelled(self.pose(self.source.read(block))) for block in blocks])

    def _leaders(self, world: Doubles) -> Doubles:
        """The world pose of the leaders, from that of the source."""
        return world


@lean
def copy(copies: NDArray[np.void], scale: float, world: Doubles, pose: Doubles) -> None:
    for n in range(len(world)):
        for row in copies:
            joint, leader, above = row["joint"], row["leader"], row["above"]
            place, turn = place_at(pose, n, joint), turn_at(pose, n, joint)
            if row["turns"]:
                back = inverse(product(turn_at(world, n, above[0]), quaternion(row["changes"][0])))
                turn = product(back, product(turn_at(world, n, leader), quaternion(row["change"])))
            if row["moves"]:
                origin = place_at(world, n, above[1]) if above[1] >= 0 else ZERO
                frame = product(turn_at(world, n, above[1]), quaternion(row["changes"][1]))
                place = plus(place_at(world, n, leader), origin, -1.0)
                place = plus(vector(row["growth"]), rotated(inverse(frame), place), scale)
            put(pose, n, joint, place, turn)
